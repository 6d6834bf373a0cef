"""What the commands return. Results are frozen, and render in Jupyter."""
