"""The numerical methods of the reference computations, in mpmath at its working precision.

They are chosen to differ from the methods in `numeric`, whose results they check. Their errors are
estimated and not bounded, so the value of a reference settles nothing alone: it can only concur
with the evaluator, or fail to.

Tolerances are written as multiples of `mp.eps`, the size of one rounding. A factor such as 2**16
allows for the roundings of a long computation. Such factors are empirical: the checker works with
guard digits, and repeats a computation at a higher precision before it trusts a difference.
"""

from collections.abc import Callable, Mapping

import mpmath as mp
import sympy as sp

from derivations.errors import NotEstablishedError

Function = Callable[[mp.mpf], mp.mpf]

Values = Mapping[sp.Symbol, sp.Expr | mp.mpf]
"""For each symbol an exact constant, or an mpmath number."""

Evaluate = Callable[[sp.Basic, Values], mp.mpf]
"""Gives the reference's value of any formula at a point."""

SEED = 20_240_229
"""Of all that the checker draws at random, so that a verdict is the same on every run."""


class OutOfReachError(NotEstablishedError):
    """A value would take more bits than the reference allows itself."""


class DerivationFailedError(NotEstablishedError):
    """The reference contradicts a derived result. Other errors only say that it has no value."""
