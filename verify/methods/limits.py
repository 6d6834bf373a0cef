"""Limits and leading powers, from values ever closer to the target.

A point's closeness is the number of bits in the reciprocal of its distance, or in its size if the
target is infinite. The closeness is multiplied by 2, 4, 16, 256, ..., so a handful of values cover
everything from exponential convergence to that of 1/ln x. A result is an estimate: it says that
the values stopped changing, or kept falling or growing steadily as far as they could be followed.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise
from math import isqrt

import mpmath as mp

from derivations.errors import NotEstablishedError
from verify.methods import Function, OutOfReachError

Near = Callable[[int], mp.mpf]
"""The value at a closeness, right to the working precision; it may raise OutOfReachError."""

# Not a round number, so that a periodic function does not look constant.
_OFFSET = 181 / 128
_MOST_PAIRS = 24
_CANCELLED_ORDERS = (1, 2, 4, 8, 16)  # the powers of the distance that a value may lose
# Values count as falling or growing for ever if they follow at least this power of the closeness,
# and if that power keeps this share of its size.
_LEAST_PACE, _KEPT_PACE = 0.2, 0.9
_UNSETTLED = "the reference values do not settle towards the limit"
_FIRST_SPACING, _LAST_SPACING, _EXTRAPOLATED_VALUES = 8, 512, 40


def _are_alike(a: mp.mpf, b: mp.mpf) -> bool:
    return bool(a == b or (mp.isfinite(a) and abs(a - b) <= abs(a) * 2**10 * mp.eps))


def offset(target: mp.mpf, side: int, closeness: int) -> mp.mpf:
    """From a finite target, the way to a point above it if `side` is 1; or else the point."""
    if mp.isinf(target):
        return mp.sign(target) * mp.ldexp(_OFFSET, closeness)
    return side * mp.ldexp(_OFFSET, -closeness)


def settled(compute: Callable[[], mp.mpf], closeness: int) -> mp.mpf:
    """A value that may cancel to an unknown order: bits are added until it stops changing."""
    bits, previous = mp.mp.prec, None
    for order in _CANCELLED_ORDERS:
        with mp.workprec(bits + order * (closeness + 16)):
            value = compute()
        if value and previous and _are_alike(value, previous):
            return value
        previous = value
    if value:
        raise OutOfReachError("the reference loses all its digits near the limit")
    return value


def _pairs(near: Near, closeness: int) -> Iterator[list[tuple[int, mp.mpf]]]:
    """Values at a closeness and at a quarter more. Out of reach, the steps get shorter."""
    reached, growth = 0, 2
    for _ in range(_MOST_PAIRS):
        try:
            yield [(c, near(c)) for c in (closeness, closeness + closeness // 4 + 1)]
        except OutOfReachError:
            if reached:
                growth = isqrt(closeness // reached)
                if growth < 2:
                    return
            elif closeness < 4:
                raise
            closeness = reached * growth or closeness // 4
        else:
            if closeness.bit_length() > 2 * mp.mp.prec:  # even 1/ln x has settled by now
                return
            reached, closeness, growth = closeness, closeness * growth, growth**2


def limit(near: Near, start: int) -> mp.mpf:
    """`start` is the first closeness, which should lie beyond the scales of the problem."""
    seen: list[tuple[int, mp.mpf]] = []
    for pair in _pairs(near, start):
        seen += pair
        if _are_alike(pair[1][1], pair[0][1]):
            return pair[1][1]
        is_far = abs(mp.mag(seen[-1][1] or 1) - mp.mag(seen[0][1] or 1)) > 8 * mp.mp.prec
        if is_far and (end := _steady_end(seen)) is not None:
            return end
    if (end := _steady_end(seen)) is None:
        raise NotEstablishedError(_UNSETTLED)
    return end


def _steady_end(seen: list[tuple[int, mp.mpf]]) -> mp.mpf | None:
    """Zero or infinity, if the values fall or grow with the closeness at a pace that keeps up."""
    last = seen[-3:]
    if len(last) < 3 or not all(value for _, value in last):
        return None
    spans = [mp.log(mp.mpf(d) / c) for (c, _), (d, _) in pairwise(last)]
    moves = list(pairwise(value for _, value in last))
    earlier, latest = (mp.log(abs(b / a)) / s for (a, b), s in zip(moves, spans, strict=True))
    if max(earlier, latest) < -_LEAST_PACE and latest < _KEPT_PACE * earlier:
        return mp.mpf(0)
    rises = [(b - a) / s for (a, b), s in zip(moves, spans, strict=True)]
    if min(a * b for a, b in moves) > 0 and earlier > 0:
        grows = earlier > _LEAST_PACE and latest > _KEPT_PACE * earlier
        creeps = last[0][0] > 2**64 and rises[1] / rises[0] > 0.99  # as ln ln x does
        if grows or creeps:
            return mp.sign(last[-1][1]) * mp.inf
    return None


def sequence_limit(f: Function) -> mp.mpf:
    """The limit of a sequence with a series in 1/n, by Richardson's extrapolation (Neville).

    It serves where a far value would cost too much, as when n is the length of nested sums.
    """
    bits, spacing = mp.mp.prec, _FIRST_SPACING
    while spacing <= _LAST_SPACING:
        places: list[mp.mpf] = []
        row: list[mp.mpf] = []
        with mp.workprec(2 * bits + 60):  # the extrapolation magnifies rounding errors
            for k in range(_EXTRAPOLATED_VALUES):
                # Both parities, so that a sequence that alternates does not seem to settle.
                places.append(n := mp.mpf(spacing) * (k + 8) + k % 2)
                row, previous = [f(n)], row
                for entry, m in zip(previous, places[-2::-1], strict=False):
                    row.append((n * row[-1] - m * entry) / (n - m))
                change = abs(row[-1] - previous[-1]) if k > 1 else mp.inf
                if change <= mp.ldexp(abs(row[-1]), 10 - bits):
                    return row[-1]
                if max(change, abs(row[-1])) <= mp.ldexp(abs(row[0]), 10 - bits):
                    return mp.mpf(0)
        spacing *= 4
    raise NotEstablishedError(_UNSETTLED)


def power_law(near: Near, start: int, target: mp.mpf, distance: mp.mpf) -> mp.mpf:
    """The power law that the values follow, at a `distance`; for an infinite target, at 1/x."""
    bits = mp.mp.prec
    for closeness in (start, 2 * start, 4 * start, 8 * start):
        step = closeness // 4
        with mp.extraprec(16):
            values = [near(closeness + k * step) for k in range(3)]
            if not all(values):
                return mp.mpf(0)
            rough, order = (mp.log(abs(a / b), 2) / step for a, b in pairwise(values))
            if abs(order - rough) <= mp.ldexp(1, 4 - bits):
                last = abs(offset(target, 1, closeness + 2 * step))
                ratio = distance * last if mp.isinf(target) else distance / last
                is_whole = abs(order - mp.nint(order)) <= mp.ldexp(1, 8 - bits)
                return values[-1] * ratio ** (mp.nint(order) if is_whole else order)
    raise NotEstablishedError("the reference knows only leading terms that are powers")


def leading_power(f: Function, target: mp.mpf, side: int, x: mp.mpf) -> mp.mpf:
    """The value at x of the power law c*distance^k that f follows towards the target."""
    base = 0 if mp.isinf(target) else target

    def near(closeness: int) -> mp.mpf:
        return settled(lambda: f(base + offset(target, side, closeness)), closeness)

    distance = 1 / abs(x) if mp.isinf(target) else side * (x - target)
    return power_law(near, mp.mp.prec + 32, target, distance)
