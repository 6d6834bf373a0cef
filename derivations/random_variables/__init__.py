"""Named laws as independent random variables: their functions, expectations and probabilities."""
