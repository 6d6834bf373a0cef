"""The numerical methods that all families share."""
