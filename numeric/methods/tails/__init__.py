"""Bounds on a formula all the way to an end of its range: for tails, limits and searches.

The way in is `Approach.expansion`, and a `Tail` then gives the expansion's sign, integral or sum.
`terms` holds that arithmetic, `functions` the elementary functions, and `formulas` the walk over
a formula.
"""

from numeric.methods.tails.formulas import UPWARD, Approach
from numeric.methods.tails.terms import LEAST_START, ONE, ZERO, Expansion, Tail, monomial

__all__ = ["LEAST_START", "ONE", "UPWARD", "ZERO", "Approach", "Expansion", "Tail", "monomial"]
