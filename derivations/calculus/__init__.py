"""Limits, sums, integrals and Laplace transforms in closed form."""
