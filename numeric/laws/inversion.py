"""The renewal function of any continuous life, by numerical inversion of its Laplace transform.

With phi the life's transform, the failures after the first have the density whose transform is
phi^2/(1 - phi). The trapezoid rule turns the Bromwich integral along a vertical line into the
Fourier series of that function, damped by exp(-a t/P) and repeated with the period P. Unlike
Talbot's contour, this needs phi only to the right of zero, where it exists for every life, and one
series serves a whole octave of times.

Three errors are each held near 2^-bits:
- Aliasing from later periods is exp(-a), so a = bits ln 2.
- Truncation. The terms are faded out by an erfc filter, which smooths the function with a Gaussian.
  That is harmless at P/4 or more from the kink at zero, so the times lie between P/4 and P/2.
- The quadrature for phi: a trapezoid rule, with nodes that crowd double-exponentially at a kink.

Undoing the damping magnifies the last two by up to exp(a/2), so they are held to exp(-3a/2). None
of this bounds the effect of a narrow peak or a later kink. So the error is estimated from a finer
series, and the result is marked as an estimate.
"""

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import accumulate, pairwise, repeat
from operator import mul

from flint import acb, acb_mat, acb_poly, arb, fmpq

from numeric.balls.estimates import mark_estimated
from numeric.balls.numbers import Number, ball, precision, widened
from numeric.laws.life import Life, doublings

# Refinement stops at the smaller of these, and the error that is left shows in the result.
_MAX_TERMS, _MAX_TERMS_PER_BIT = 6_000, 40
_MAX_EXTRA_BITS = 2_000
# Terms and nodes both grow by this factor, so each refinement takes about twice the work.
_REFINEMENT = 1.45
# The quadrature counts time in these shares of the period, and its nodes are even in that unit.
_UNITS_PER_PERIOD = 16
# The trapezoid rule's error is exp(-width (2 pi/step - frequency)), for an integrand that is
# analytic within this width of the real line. The nodes' map allows pi/2, and this leaves a margin.
_STRIP_WIDTH = 1 / 1.2
# The last term turns by 2 pi count/16 in one unit. The map's slope can pass 1, hence this margin.
_FREQUENCY_MARGIN = 8 / 7
ESTIMATE = "the renewal function comes from a numerical Laplace inversion"


def later_renewals(life: Life, x: Number, bits: int, density: bool, only: int = 0) -> arb:
    """What failures after the first add to the density at x, or to the discounted count before x.

    With `only`, it is what the failure of that number adds. The error is `bits` bits below the
    whole, if the limit on the number of terms allows.
    """
    mark_estimated(ESTIMATE)
    octave, accuracy = doublings(x) + 1, 0
    values: list[arb] = []
    floor = ball(1 - life.survival(2 * x)).abs_upper() / (x if density else 1)
    while True:
        values.append(_series(life, octave, bits, len(values)).at(x, density, only))
        if len(values) < 2:
            continue
        size = abs(values[-1]) + floor
        error = (abs(values[-1] - values[-2]) + size / 2**bits).upper()
        earlier, accuracy = accuracy, doublings(size / error)
        if accuracy >= bits - 8:  # callers have more than 8 bits to spare
            return widened(values[-1], error)
        # At a kink the series gains only a bit or two for each refinement. The last differences
        # then understate the error, so a multiple of the larger one is taken.
        has_stalled = len(values) > 3 and 10 < accuracy < earlier + 3
        terms = _resolution(len(values)) * _terms(bits)
        if has_stalled or terms > min(_MAX_TERMS, _MAX_TERMS_PER_BIT * bits):
            return widened(values[-1], 8 * max(error, abs(values[-2] - values[-3:][0]).upper()))


def _resolution(level: int) -> float:
    return _REFINEMENT**level


def _terms(bits: int) -> float:
    """With so many terms, the filter's Gaussian has fallen far enough at a quarter period."""
    return 8 * _nats(bits) / math.pi


def _nats(bits: int) -> float:
    """3a/2: minus the logarithm of the error that is allowed before the damping is undone."""
    return 1.5 * bits * math.log(2)


class _Series:
    """For times from a quarter to a half of the period."""

    def __init__(self, life: Life, period: fmpq, bits: int, resolution: float) -> None:
        self.period, self.damping = period, arb(bits * math.log(2))
        nats, count = _nats(bits), math.ceil(_terms(bits) * resolution)
        # F is found as 1 - S, which loses as many bits as F is small.
        smallness = -doublings(1 - life.survival(period)) if period > life.low else 0
        self.bits = 3 * bits // 2 + 64 + min(max(smallness, 0), _MAX_EXTRA_BITS)
        with precision(self.bits):
            self._line = [acb(self.damping, 2 * arb.pi() * k) / period for k in range(count)]
            pairs = zip(self._line, self._transforms(life, count, nats, resolution), strict=True)
            self._phi = [transform * (s + ball(life.discount)) for s, transform in pairs]
            # The filter is within exp(-nats) of 2 at the start, and of 0 at the end.
            width = count / (2 * math.sqrt(nats))
            self._filter = [((arb(k) - count / 2) / width).erfc() for k in range(count)]
            self._filter[0] /= 2
        self._known: dict[tuple[bool, int], acb_poly] = {}

    def _coefficients(self, density: bool, only: int) -> acb_poly:
        if (density, only) not in self._known:
            terms = []
            for s, phi, weight in zip(self._line, self._phi, self._filter, strict=True):
                rate = (weight * (phi**only if only else phi**2 / (1 - phi))).mid()
                terms.append(rate if density else rate / s)
            self._known[density, only] = acb_poly(terms)
        return self._known[density, only]

    def at(self, x: Number, density: bool, only: int) -> arb:
        with precision(self.bits):
            share = ball(x / self.period).mid()
            total = self._coefficients(density, only)(acb(2 * share).exp_pi_i().mid())
            return (total.real.mid() * (self.damping * share).exp() / self.period).mid()

    def _transforms(self, life: Life, count: int, nats: float, resolution: float) -> list[acb]:
        """The transform of F along the line. Powers go in two steps, so FLINT does the sums."""
        side = math.isqrt(count - 1) + 1
        survival, discount = life.survival, ball(life.discount)
        strides, steps = [], []
        for x, weight in self._nodes(life, count, nats, resolution):
            share = x / self.period
            size = weight * ball(1 - survival(x)) * (-discount * x).exp()
            turn, leap = (acb(-2 * share * k).exp_pi_i() for k in (1, side))
            first = acb((size * (-self.damping * share).exp()).mid())
            steps.append(list(accumulate(repeat(turn, side - 1), mul, initial=acb(1))))
            strides.append(list(accumulate(repeat(leap, side - 1), mul, initial=first)))
        return (acb_mat(strides).transpose() * acb_mat(steps)).entries()[:count]

    def _nodes(
        self, life: Life, count: int, nats: float, resolution: float
    ) -> Iterator[tuple[arb, arb]]:
        """A trapezoid rule for each smooth piece: even inside, and crowding towards a kink.

        At an end, the even variable u maps to the time ln(1 + exp(u - exp(-u))). The rule stops at
        3/2 periods, where the damping has reached exp(-nats).
        """
        reach, unit = self.period * fmpq(3, 2), self.period / _UNITS_PER_PERIOD
        frequency = _FREQUENCY_MARGIN * 2 * math.pi * count / _UNITS_PER_PERIOD
        step = arb(2 * math.pi / (nats * resolution / _STRIP_WIDTH + frequency))
        # Crowding starts below the life's own scale, and stops where the weights are exp(-nats).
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
                x = ball(a + unit * (rise.log1p() - fall.log1p()))
                yield x.mid(), unit * slope * step


@lru_cache(maxsize=512)
def _series(life: Life, octave: int, bits: int, level: int) -> _Series:
    # A finer series also gets more bits, so that its aliasing differs from the coarser one's.
    return _Series(life, fmpq(2) ** octave, bits + 4 + 4 * level, _resolution(level))
