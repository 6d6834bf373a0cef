"""Integrals of functions that can only be evaluated, at any scale of their variable.

The rule is Gauss-Legendre on panels, with rising orders and then halving. `integral` works in the
logarithm of the distance from each end, where a power singularity or tail becomes an exponential
one and no unit is special; it first scans for the peaks, four times in each factor of e out to
e^32 and more thinly beyond. The error is the change between two orders. That is an estimate, which
a narrow peak can fool, and is marked as one.
"""

import math
from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import pairwise

from flint import arb, fmpq

from derivations.errors import NotEstablishedError
from numeric.balls.effort import spend
from numeric.balls.estimates import mark_estimated
from numeric.balls.numbers import (
    Function,
    Imprecise,
    Number,
    ball,
    finite,
    precision,
    sign,
    widened,
    working_bits,
)

ESTIMATED = "the error of an integral is estimated by refining its rule"

_MAX_PANELS = 2_000
_COST_OF_A_NODE = 3  # in the units of `effort`
_MOST_PEAKS = 8  # that get panels of their own
_GUARD_BITS = 32  # against rounding in the nodes, and in the sum of thousands of values
_SCANNED = 96  # |ln d| up to which the scan always goes; the marks beyond serve slow tails
_STEPS = [*(k / 4 for k in range(128)), *range(32, _SCANNED + 1, 2), *(2**k for k in range(7, 14))]
_MARKS = sorted({side * u for u in _STEPS for side in (1, -1)})


def integral(f: Function, low: Number, high: Number) -> Number:
    """Either end may be infinite or singular. A kink inside the range only makes it slow."""
    if isinstance(low, float) and isinstance(high, float):
        return integral(f, low, fmpq(0)) + integral(f, fmpq(0), high)
    if low == high:
        return fmpq(0)
    if isinstance(low, float):
        return -integral(f, high, low)
    bits = working_bits()
    with precision(bits + _GUARD_BITS):
        if isinstance(high, float):
            side = sign(high)
            return side * _over_log_distance(lambda d: f(low + side * d), math.inf, bits)
        half = (high - low) / 2
        return half * _over_log_distance(lambda d: f(low + half * d) + f(high - half * d), 0, bits)


class _Integrand:
    """f(d) d as a function of ln d, with more bits where f cancels, as 1 - F(d) does far out."""

    def __init__(self, f: Function, bits: int) -> None:
        self._f, self._tolerance = f, arb(2) ** -bits
        self.largest, self._more_bits_help = arb(0), True

    def __call__(self, u: arb) -> arb:
        distance = u.exp().mid()
        value = self._at(distance, 1)
        for factor in (2, 4, 8):
            if not self._more_bits_help or value.rad() <= self.largest * self._tolerance:
                break
            rough, value = value, self._at(distance, factor)
            self._more_bits_help = not value.is_finite() or value.rad() < rough.rad() / 2**16
        if not value.is_finite():
            raise Imprecise("the integrand could not be evaluated")
        return value

    def _at(self, distance: arb, factor: int) -> arb:
        with precision(factor * working_bits()):
            value = ball(finite(self._f(distance.fmpq()))) * distance
        if value.is_finite():
            self.largest = self.largest.max(value.abs_lower())
        return value


def _over_log_distance(f: Function, top: float, bits: int) -> Number:
    """The integral of f(d) from 0 to exp(top). On a log scale no unit of d is special."""
    g, tolerance = _Integrand(f, bits), arb(2) ** -bits
    marks = [u for u in _MARKS if u <= top]
    sizes = [arb(0)] * len(marks)
    for i in sorted(range(len(marks)), key=lambda i: abs(marks[i])):
        # Going further out than the integrand matters would only cost precision.
        inner = i - 1 if marks[i] > 0 else i + 1
        if abs(marks[i]) <= _SCANNED or sizes[inner] > g.largest * tolerance:
            sizes[i] = g(arb(marks[i])).abs_upper()
    if max(sizes) == 0:
        mark_estimated("an integrand was zero at every point that was tried")
        return fmpq(0)
    if g.largest < max(sizes) / 2:
        raise Imprecise("the integrand is lost in rounding")
    matters = [i for i, size in enumerate(sizes) if size > g.largest * tolerance]
    first, last = matters[0] - 1, min(matters[-1] + 1, len(marks) - 1)
    if first < 0 or (top > 0 and matters[-1] == last):
        raise NotEstablishedError("the integral does not seem to converge")
    # A narrow peak could fall between the nodes of a wide panel.
    peaks = [i for i in matters if sizes[i] == max(sizes[i - 1 : i + 2])][:_MOST_PEAKS]
    edges = {first, last, *(i + step for i in peaks for step in (-16, -2, 2, 16))}
    edges |= {i for i, u in enumerate(marks) if u % 32 == 0}  # no panel is wider than that
    with precision(bits):
        stops = [arb(marks[i]) for i in sorted(edges) if first <= i <= last]
        total = gauss_panels(g, stops, g.largest, lowest_order=16)
    return widened(total, g.largest * tolerance)


def gauss_panels(
    g: Callable[[arb], Number], edges: Sequence[arb], beside: Number = 0, lowest_order: int = 2
) -> arb:
    """The integral of a smooth g from the first edge to the last, with no search for peaks.

    The error is kept small against the result plus `beside`.
    """
    bits = working_bits()
    # On an analytic function each node gains at least 4 bits, once a panel is short enough.
    orders = sorted({k for k in (2, 6, 16, 16 + bits // 8, 24 + bits // 4) if k >= lowest_order})
    mark_estimated(ESTIMATED)
    with precision(bits + _GUARD_BITS):
        pending, total = list(pairwise(edges))[::-1], arb(0)
        for _ in range(_MAX_PANELS):
            if not pending:
                return total
            low, high = pending.pop()
            previous = None
            for order in orders:
                part = _panel(g, low, high, gauss_rule(order, bits + _GUARD_BITS))
                allowed = (abs(part) + abs(total) + abs(ball(beside))).mid() * arb(2) ** -bits
                if previous is not None and (part - previous).abs_lower() <= allowed:
                    total += widened(part, (part - previous).mid())
                    break
                previous = part
            else:
                pending += [((low + high) / 2, high), (low, (low + high) / 2)]
    raise NotEstablishedError("an integral could not be computed to the digits asked for")


def _panel(g: Callable[[arb], Number], low: arb, high: arb, rule: list[tuple[arb, arb]]) -> arb:
    spend(len(rule) * _COST_OF_A_NODE)
    centre, half = (low + high) / 2, (high - low) / 2
    total = sum((weight * ball(g(centre + half * node)) for node, weight in rule), arb(0))
    if not total.is_finite():
        raise Imprecise("an integrand could not be evaluated")
    return half * total


@lru_cache(maxsize=64)
def gauss_rule(order: int, bits: int) -> list[tuple[arb, arb]]:
    """The nodes and weights of the Gauss-Legendre rule on [-1, 1]."""
    with precision(bits):
        return [arb.legendre_p_root(order, k, weight=True) for k in range(order)]
