"""The renewal function of any continuous life, from its Laplace transform.

On a vertical line the inversion integral is a Fourier series for the damped function, and one
series serves a whole octave of times. A smooth cut-off makes it converge geometrically away from
the function's kinks. The error is estimated from a second, finer series.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import accumulate, pairwise, repeat
from operator import mul

from flint import acb, acb_mat, acb_poly, arb, fmpq

from numeric.balls.numbers import Number, ball, precision
from numeric.laws.life import Life, doublings

_MAX_TERMS = 6_000
_MAX_EXTRA_BITS = 2_000


def later_renewals(life: Life, x: Number, bits: int, density: bool) -> arb:
    """What failures after the first add to the density at x, or to the discounted count before x.

    The error is `bits` bits below the whole, if the limit on the number of terms allows.
    """
    octave, accuracy = doublings(x) + 1, 0
    values: list[arb] = []
    floor = ball(1 - life.survival(2 * x)).abs_upper() / (x if density else 1)
    while True:
        values.append(_series(life, octave, bits, len(values)).at(x, density))
        if len(values) < 2:
            continue
        size = abs(values[-1]) + floor
        error = (abs(values[-1] - values[-2]) + size / 2**bits).upper()
        earlier, accuracy = accuracy, doublings(size / error)
        if accuracy >= bits - 8:
            return values[-1] + arb(0, error)
        # At a kink the series gains only a bit or two for each refinement.
        crawls = len(values) > 3 and 10 < accuracy < earlier + 3
        if crawls or _resolution(len(values)) * _terms(bits) > min(_MAX_TERMS, 40 * bits):
            return values[-1] + arb(0, 8 * max(error, abs(values[-2] - values[-3:][0]).upper()))


def _resolution(level: int) -> float:
    return 1.45**level


def _terms(bits: int) -> float:
    """What a function with no kink but at zero needs."""
    return 8 * 1.5 * bits * math.log(2) / math.pi


class _Series:
    """For times from a quarter to a half of the period."""

    def __init__(self, life: Life, period: fmpq, bits: int, resolution: float) -> None:
        self.period, self.damping = period, arb(bits * math.log(2))
        # Undoing the damping magnifies errors, so the terms need half as many bits again.
        nats = 1.5 * bits * math.log(2)
        count = math.ceil(_terms(bits) * resolution)
        smallness = -doublings(1 - life.survival(period)) if period > life.low else 0
        self.bits = 3 * bits // 2 + 64 + min(max(smallness, 0), _MAX_EXTRA_BITS)
        with precision(self.bits):
            line = [acb(self.damping, 2 * arb.pi() * k) / period for k in range(count)]
            transforms = self._transforms(life, count, nats, resolution)
            width = count / (2 * math.sqrt(nats))
            rates, counts = [], []
            for k, (s, transform) in enumerate(zip(line, transforms, strict=True)):
                renewing = transform * (s + life.discount)
                fade = ((arb(k) - count / 2) / width).erfc() / (1 if k else 2)
                rates.append((fade * renewing**2 / (1 - renewing)).mid())
                counts.append(rates[-1] / s)
            self.rates, self.counts = acb_poly(rates), acb_poly(counts)

    def at(self, x: Number, density: bool) -> arb:
        with precision(self.bits):
            share = ball(x / self.period).mid()
            total = (self.rates if density else self.counts)(acb(2 * share).exp_pi_i().mid())
            return (total.real.mid() * (self.damping * share).exp() / self.period).mid()

    def _transforms(self, life: Life, count: int, nats: float, resolution: float) -> list[acb]:
        """The transform of F along the line. Powers go in two steps, so FLINT does the sums."""
        side = math.isqrt(count - 1) + 1
        survival, discount = life.survival, life.discount
        strides, steps = [], []
        for x, weight in self._nodes(life, count, nats, resolution):
            share = x / self.period
            size = weight * (1 - survival(x)) * (-discount * x).exp()
            turn, leap = (acb(-2 * share * k).exp_pi_i() for k in (1, side))
            first = acb((size * (-self.damping * share).exp()).mid())
            steps.append(list(accumulate(repeat(turn, side - 1), mul, initial=acb(1))))
            strides.append(list(accumulate(repeat(leap, side - 1), mul, initial=first)))
        return (acb_mat(strides).transpose() * acb_mat(steps)).entries()[:count]

    def _nodes(
        self, life: Life, count: int, nats: float, resolution: float
    ) -> Iterator[tuple[arb, arb]]:
        """A trapezoid rule for each smooth piece: even inside, and crowding towards a kink."""
        reach, unit = self.period * fmpq(3, 2), self.period / 16
        step = arb(2 * math.pi / (1.2 * nats * resolution + count * math.pi / 7))
        lead = min(0, doublings(life.horizon / unit) * math.log(2)) - 1
        depth = math.log(nats) + 0.5
        edges = [life.low, *(k for k in life.kinks if life.low < k < reach), reach]
        for a, b in pairwise(edges):
            length, is_open = ball((b - a) / unit), b == reach
            last = float(length) + (0 if is_open else 1 + depth)
            for k in range(int((lead - depth) / float(step)), int(last / float(step)) + 1):
                u = step * k
                near, far = (lead - u).exp(), arb(0) if is_open else (u - length - 1).exp()
                rise = (u - near + far).exp()
                fall = arb(0) if is_open else rise / length.exp()
                slope = (rise / (1 + rise) - fall / (1 + fall)) * (1 + near + far)
                yield (a + unit * (rise.log1p() - fall.log1p())).mid(), unit * slope * step


@lru_cache(maxsize=512)
def _series(life: Life, octave: int, bits: int, level: int) -> _Series:
    return _Series(life, fmpq(2) ** octave, bits + 4 + 4 * level, _resolution(level))
