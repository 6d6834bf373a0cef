"""Optimal policies. Floating point only guides the searches; exact arithmetic decides.

`quantities` is the way in, and `solver` picks a method. Small models are solved in fractions
(`exact`, `optima`), with constraints by a linear programme (`relaxation`, `mixtures`) and branch
and bound (`branching`). Large ones get enclosures (`large`, `residuals`, `enclosures`).
"""
