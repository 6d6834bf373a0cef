"""Arithmetic on arrays of doubles.

A formula runs on this directly where it needs no error bounds: if it never subtracts, and in the
first steps of Newton's method. A form that is only a series is then NaN, so that `best` drops it.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

Array = NDArray[Any]  # of doubles, or of decimals
Scalar = Any  # one of those in place of an array, which NumPy allows and its type stubs do not


class Doubles:
    """The functions of a formula, in double precision."""

    digits = 16
    eps = 2.0**-53
    tiny = 5e-324  # the smallest double, and so the most that an underflow loses
    pi: Scalar = np.pi
    euler: Scalar = np.euler_gamma
    nan = np.nan
    inf = np.inf
    negate = np.negative
    abs = np.abs
    sqrt = np.sqrt
    exp = np.exp
    expm1 = np.expm1
    log = np.log
    log1p = np.log1p
    sin = np.sin
    cos = np.cos
    atan = np.arctan
    floor = np.floor
    erf = special.erf
    erfc = special.erfc
    gamma = special.gamma
    loggamma = special.gammaln
    ei = special.expi
    lowershare = special.gammainc
    uppershare = special.gammaincc

    def __init__(self, out: Array | None = None) -> None:
        self.out = out

    def divide(self, x: Array, y: Array) -> Array:
        """A formula's last step, straight into the place for its result."""
        return np.divide(x, y, out=self.out)

    def convert(self, x: Array | float) -> Array:
        return np.asarray(x, dtype=float)

    def rounding(self, x: Array) -> Array:
        return self.eps * abs(x)

    def number(self, top: int, bottom: int = 1) -> Scalar:
        return np.float64(top / bottom if abs(top) < bottom << 1023 else np.nan)

    def power(self, x: Array, y: Array) -> Array:
        return np.power(x, y, dtype=float)

    def best(self, x: Array, y: Array) -> Array:
        """With no error bounds to go by, the first of two forms that has a value."""
        return np.where(np.isnan(x), y, x)

    def tail(self, name: str, first: int, x: Array) -> float:
        return np.nan

    def asymptotic(self, a: Array, x: Array) -> float:
        return np.nan

    def polygamma(self, order: int, x: Array) -> Array:
        return special.polygamma(order, x) if order else special.digamma(x)

    def lowergamma(self, a: Array, x: Array) -> Array:
        share = special.gammainc(a, x)
        return np.where((share > 1e-300) | (x == 0), share * special.gamma(a), np.nan)

    def uppergamma(self, a: Array, x: Array) -> Array:
        return np.where(a == 0, special.exp1(x), special.gammaincc(a, x) * special.gamma(a))
