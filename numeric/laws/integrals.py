"""An integral from zero that is asked for at many upper limits, as in a search for the best age.

The shared quadrature starts afresh for each limit, singular end and all, which would make a search
many times slower. Here each value starts from the nearest known one, and only the stretch between
them goes to the shared rules: the rigorous one where it applies, and otherwise Gauss-Legendre
panels on a log scale. The error of those is an estimate. So is that of the part beyond the last of
them, which is taken to fall at least as fast as a power.
"""

import math
from bisect import bisect_left, insort
from collections.abc import Callable, Sequence

from flint import arb, fmpq

from derivations.errors import LimitError, NotEstablishedError
from numeric.balls.caching import per_precision
from numeric.balls.effort import allowance
from numeric.balls.estimates import mark_estimated
from numeric.balls.numbers import Function, Imprecise, Number, ball, midpoint, widened, working_bits
from numeric.balls.tape import Unsupported
from numeric.methods.quadrature import ESTIMATED, gauss_panels

# Each stride raises the time to the power 3/2, so these pass any time that FLINT can hold.
_MAX_STRIDES = 40
# The integral from x on is taken as at most this times x f(x), as for any power below -1.001.
_TAIL_FACTOR = 2**10
_EVALUATIONS_PER_BIT = 25  # enough for a singular end; past that, the panels are far quicker
_LOST_BITS = 24  # the rigorous rule aims at 16 bits below the precision

Rule = Callable[[Number, Number], Number]


class RunningIntegral:
    """Of a function that is bounded near zero, smooth between `kinks`, and fades after `centre`.

    `bounded` is the rigorous rule for the same function, which may raise Unsupported.
    """

    def __init__(
        self, f: Function, centre: fmpq, kinks: Sequence[fmpq], bounded: Rule | None = None
    ) -> None:
        self.f, self.centre, self.kinks, self._bounded = f, centre, kinks, bounded
        self._known: dict[int, list[tuple[fmpq, arb]]] = {}
        self._estimated_at: set[int] = set()  # precisions

    def up_to(self, x: fmpq) -> arb:
        """It steps back only from a known limit below 2x, since a longer step could cancel."""
        known = self._known.setdefault(working_bits(), [])
        if not known or x < known[0][0] / 2:
            start = min(x, self.centre, *self.kinks)
            insort(known, (start, self._from_zero(start)), key=lambda entry: entry[0])
        k = bisect_left(known, x, key=lambda entry: entry[0])
        near, total = min(known[max(k - 1, 0) : k + 1], key=lambda entry: abs(entry[0] - x))
        if near > 2 * x:
            near, total = known[k - 1]
        while near != x:
            stop = min(x, max(near * 4, near * near / self.centre))
            crossed = [kink for kink in self.kinks if min(near, stop) < kink < max(near, stop)]
            stop = min(crossed, key=lambda kink: abs(kink - near), default=stop)
            near, total = stop, total + self._between(near, stop, total)
            insort(known, (near, total), key=lambda entry: entry[0])
        mark_estimated(*[ESTIMATED] * (working_bits() in self._estimated_at))
        return total

    @per_precision
    def whole(self) -> arb:
        x = max([self.centre, *self.kinks])
        if (rest := self._with_a_bound(x, math.inf, total := self.up_to(x))) is not None:
            return total + rest
        mark_estimated(ESTIMATED)
        for _ in range(_MAX_STRIDES):
            x = midpoint(ball(max(x * 2, x * ball(x / self.centre).sqrt().mid().fmpq())))
            total, rest = self.up_to(x), abs(ball(self.f(x)) * x)
            if rest < abs(total) * arb(2) ** -working_bits() or rest == 0:
                return widened(total, rest * _TAIL_FACTOR)
        raise NotEstablishedError("an integral does not seem to converge")

    def _from_zero(self, x: fmpq) -> arb:
        if (total := self._with_a_bound(fmpq(0), x, arb(0))) is not None:
            return total
        # The function is bounded, so what lies below x/2^(4 bits) is negligible.
        total, octaves = arb(0), 2
        while octaves < 4 * working_bits():
            total += self._by_panels(x / 2**octaves, x, total)
            x, octaves = x / 2**octaves, 2 * octaves
        return widened(total, self.f(x) * x)

    def _between(self, a: fmpq, b: fmpq, beside: arb) -> arb:
        """The error is kept small against the result plus `beside`."""
        part = self._with_a_bound(a, b, beside)
        return self._by_panels(a, b, beside) if part is None else part

    def _with_a_bound(self, a: fmpq, b: Number, beside: arb) -> arb | None:
        if self._bounded is None or working_bits() in self._estimated_at:
            return None
        try:
            with allowance(_EVALUATIONS_PER_BIT * working_bits()):
                part = ball(self._bounded(a, b))
        except (Unsupported, Imprecise, LimitError):
            return None
        allowed = (abs(part) + abs(beside)) / 2 ** (working_bits() - _LOST_BITS)
        return part if part.rad() <= allowed else None

    def _by_panels(self, a: fmpq, b: fmpq, beside: arb) -> arb:
        self._estimated_at.add(working_bits())
        return gauss_panels(
            lambda u: (x := a * u.exp()) * self.f(x), [arb(0), ball(b / a).log()], beside
        )
