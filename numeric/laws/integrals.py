"""An integral from zero that is asked for at many upper limits, as in a search for the best age.

The shared `integral` scans every scale afresh for each limit, which would make a search many
times slower. Here each value starts from the nearest known one, and only the stretch between them
goes to the shared Gauss-Legendre panels. Their error is an estimate. So is that of the part beyond
the last stretch, which is taken to fall at least as fast as a power.
"""

from bisect import bisect_left, insort
from collections.abc import Sequence

from flint import arb, fmpq

from derivations.errors import NotEstablishedError
from numeric.balls.estimates import mark_estimated
from numeric.balls.numbers import Function, Imprecise, ball, midpoint, precision, working_bits
from numeric.methods.quadrature import gauss_rule

_MAX_PANELS = 2_000
_MAX_STRIDES = (
    40  # each raises the time to the power 3/2, so they pass any time that FLINT can hold
)
# The integral from x on is taken as at most this times x f(x), as for any power below -1.001.
_TAIL_FACTOR = 2**10
_ESTIMATE = "an integral over the life comes from a quadrature with an estimated error"


class RunningIntegral:
    """Of a function that is bounded near zero, smooth between `kinks`, and fades after `centre`.

    Quadrature is on a log scale, so no unit of time is special.
    """

    def __init__(self, f: Function, centre: fmpq, kinks: Sequence[fmpq] = ()) -> None:
        self.f, self.centre, self.kinks = f, centre, kinks
        self._known: dict[int, list[tuple[fmpq, arb]]] = {}
        self._whole: dict[int, arb] = {}

    def up_to(self, x: fmpq) -> arb:
        mark_estimated(_ESTIMATE)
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
        return total

    def whole(self) -> arb:
        mark_estimated(_ESTIMATE)
        bits = working_bits()
        if bits not in self._whole:
            x = max(self.centre, *self.kinks) if self.kinks else self.centre
            for _ in range(_MAX_STRIDES):
                x = midpoint(ball(max(x * 2, x * ball(x / self.centre).sqrt().mid().fmpq())))
                total, rest = self.up_to(x), abs(ball(self.f(x)) * x)
                if rest < abs(total) * arb(2) ** -bits or rest == 0:
                    self._whole[bits] = total + arb(0, (rest * _TAIL_FACTOR).upper())
                    break
            else:
                raise NotEstablishedError("an integral does not seem to converge")
        return self._whole[bits]

    def _from_zero(self, x: fmpq) -> arb:
        total, octaves = arb(0), 2
        while octaves < 4 * working_bits():
            total += self._between(x / 2**octaves, x, total)
            x, octaves = x / 2**octaves, 2 * octaves
        return total + arb(0, abs(ball(self.f(x)) * x).upper())

    def _between(self, a: fmpq, b: fmpq, beside: arb) -> arb:
        """The error is kept small against the result plus `beside`."""
        bits = working_bits()
        with precision(bits + 24):
            pending, total = [(arb(0), ball(b / a).log())], arb(0)
            for _ in range(_MAX_PANELS):
                low, high = pending.pop()
                previous: arb | None = None
                for order in (2, 6, 16, 16 + bits // 8, 24 + bits // 4):
                    part = self._panel(a, low, high, gauss_rule(order, bits + 24))
                    allowed = (abs(part) + abs(total) + abs(beside)).mid() * arb(2) ** -bits
                    error = abs(part - previous).abs_lower() if previous is not None else None
                    if error is not None and error <= allowed:
                        total += part + arb(0, error)
                        break
                    previous = part
                else:
                    middle = (low + high) / 2
                    pending += [(middle, high), (low, middle)]
                if not pending:
                    return total
        raise NotEstablishedError("an integral could not be computed to the digits asked for")

    def _panel(self, a: fmpq, low: arb, high: arb, rule: list[tuple[arb, arb]]) -> arb:
        half, total = (high - low) / 2, arb(0)
        for node, weight in rule:
            x = a * (low + half * (1 + node)).exp()
            value = ball(self.f(x))
            if not value.is_finite():
                raise Imprecise("an integrand could not be evaluated")
            total += weight * x * value
        return total * half
