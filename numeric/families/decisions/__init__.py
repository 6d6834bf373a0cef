"""Optimal policies. Floating point only guides the searches; exact arithmetic decides."""
