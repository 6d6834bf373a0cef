"""Seeded simulations, which confirm what the rules of a model mean."""
