"""What is wrong with a refuted formula."""
