"""Values that carry a running bound on their rounding error.

This is running error analysis: each operation passes on its operands' bounds and adds one rounding.
It costs a few operations on whole arrays, where interval arithmetic would need directed rounding,
which NumPy lacks. The bounds are themselves rounded, so they are not proofs.
"""

import numpy as np

from numeric.export.runtime.decimals import Decimals
from numeric.export.runtime.doubles import Array, Doubles

Arithmetic = Doubles | Decimals


class Truth:
    """The outcome of a comparison, and where rounding may have changed it."""

    def __init__(self, holds: Array, unsure: Array) -> None:
        self.holds, self.unsure = np.asarray(holds), np.asarray(unsure)

    def __invert__(self) -> "Truth":
        return Truth(~self.holds, self.unsure)

    def __or__(self, other: "Truth") -> "Truth":
        certain = self.holds & ~self.unsure | other.holds & ~other.unsure
        return Truth(self.holds | other.holds, (self.unsure | other.unsure) & ~certain)

    def __and__(self, other: "Truth") -> "Truth":
        return ~(~self | ~other)


class Ball:
    """Values, and bounds on how far rounding has moved them. `raw` is their arithmetic."""

    def __init__(self, raw: Arithmetic, value: Array, error: Array) -> None:
        self.raw, self.value, self.error = raw, value, error

    def _lift(self, other: "Ball | int") -> "Ball":
        if isinstance(other, Ball):
            return other
        return Ball(self.raw, self.raw.number(other), self.raw.number(0))

    def _rounded(self, value: Array, error: Array) -> "Ball":
        return Ball(self.raw, value, error + self.raw.rounding(value))

    def __neg__(self) -> "Ball":
        return Ball(self.raw, self.raw.negate(self.value), self.error)

    def __add__(self, other: "Ball | int") -> "Ball":
        other = self._lift(other)
        return self._rounded(self.value + other.value, self.error + other.error)

    def __sub__(self, other: "Ball | int") -> "Ball":
        return self + -other

    def __rsub__(self, other: int) -> "Ball":
        return -self + other

    def __mul__(self, other: "Ball | int") -> "Ball":
        other = self._lift(other)
        error = abs(self.value) * other.error + (abs(other.value) + other.error) * self.error
        return self._rounded(self.value * other.value, error + self.raw.tiny)

    def __truediv__(self, other: "Ball | int") -> "Ball":
        other = self._lift(other)
        value = self.value / other.value
        error = (self.error + abs(value) * other.error) / other.least()
        return self._rounded(value, error + self.raw.tiny)

    def __rtruediv__(self, other: int) -> "Ball":
        return self._lift(other) / self

    def __pow__(self, exponent: int) -> "Ball":
        if exponent == 1:
            return self
        half = self ** (exponent // 2)
        return half * half * self if exponent % 2 else half * half

    __radd__, __rmul__ = __add__, __mul__

    def least(self) -> Array:
        """The smallest size that the true value can have."""
        return np.maximum(abs(self.value) - self.error, self.raw.number(0))

    def is_within(self, tolerance: float) -> Array:
        """Where the relative error is within the tolerance.

        Near underflow a small absolute error will do, unless the tolerance is one for a sign.
        """
        size = np.maximum(abs(self.value), self.raw.convert(1e-290 if tolerance < 0.01 else 0.0))
        close = (self.error <= size * self.raw.convert(tolerance)) & (size < np.inf)
        return np.asarray(close | (self.error == 0))
