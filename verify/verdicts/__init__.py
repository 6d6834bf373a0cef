"""One judge for each kind of claim, and the evidence that goes with a verdict."""
