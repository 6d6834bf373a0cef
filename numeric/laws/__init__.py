"""Life laws that hold numbers."""
