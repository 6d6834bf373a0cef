"""Bounds on a formula all the way to an end of its range: for tails, limits and searches."""

from numeric.methods.tails.formulas import UPWARD, Approach
from numeric.methods.tails.terms import LEAST_START, ONE, ZERO, Tail, monomial

__all__ = ["LEAST_START", "ONE", "UPWARD", "ZERO", "Approach", "Tail", "monomial"]
