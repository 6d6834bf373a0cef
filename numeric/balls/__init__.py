"""Exact fractions and balls: the values that evaluation works with, and their arithmetic."""
