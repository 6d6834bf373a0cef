"""A life with a location, from the life that starts at zero.

Its formulas would serve as they are. But a power of the time since the location is singular there,
and a running integral crowds its nodes only towards zero. So all is moved to that origin.
"""

import sympy as sp
from flint import fmpq

from derivations.laws.composed import Shifted
from numeric.balls.caching import per_precision
from numeric.balls.numbers import Number, exact
from numeric.formula import value_of
from numeric.laws.life import Life


class ShiftedLife(Life):
    law: Shifted

    def __init__(self, law: Shifted, discount: sp.Expr, unshifted: Life) -> None:
        super().__init__(law, discount)
        self.unshifted = unshifted

    @per_precision
    def location(self) -> Number:
        return value_of(self.law.location)

    def _at(self, name: str, x: Number, *more: sp.Expr) -> Number:
        return getattr(self.unshifted, name)(x - self.location)

    def _after_location(self, lived: Number) -> Number:
        return self.present_length(self.location) + self.present_value(self.location) * lived

    @per_precision
    def mean(self) -> Number:
        return self._after_location(self.unshifted.mean)

    def _uptime_inside(self, x: Number) -> Number:
        return self._after_location(self.unshifted.uptime(x - self.location))

    def hazard_integral(self, x: fmpq | None = None) -> Number:
        since = None if x is None else exact(x - self.low + self.unshifted.low)
        return self.present_value(self.location) * self.unshifted.hazard_integral(since)
