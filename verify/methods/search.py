"""The global minimum of a function of one variable, from its values alone.

A grid that is even in the logarithm of the distance from each end finds the dips, and Brent's
method of parabolic steps and golden sections refines the deepest. They compete with the ends and
with both sides of every break. The evaluator's search works from slopes and interval arithmetic
instead. A dip that lies wholly between two points of the grid is found only through a hint.
"""

from bisect import bisect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeVar

import mpmath as mp

from derivations.errors import InputError, NotEstablishedError
from verify.methods import Function
from verify.methods.breaks import TooManyBreaksError, from_ends

_MOST_REFINED = 6
_SCAN_BITS = 64
_WHOLE_NUMBERS_IN_A_ROW = 64
_MOST_ZOOMS = 8
# Values that differ by fewer roundings than this count as equal.
_NOISE = 2**24
# Where to look between two breaks, as shares of the way from either.
_BETWEEN_BREAKS = (1e-7, 1e-4, 0.3)
_ORDINARY = 1e4  # within this factor of 1, a value that cannot be had ends the search

X = TypeVar("X")
Candidate = tuple[mp.mpf, mp.mpf]
"""A place and its value."""


@dataclass(frozen=True)
class Objective:
    """A function on a closed range, whose value at an open or infinite end is its limit."""

    value: Function
    low: mp.mpf
    high: mp.mpf
    at_end: Callable[[int], mp.mpf]  # at the low end (0) or the high one (1)
    breaks: Callable[[mp.mpf, mp.mpf], list[mp.mpf]]  # the kinks and jumps between two points
    is_costly: bool = False  # each value takes a quadrature, so the scan is coarse


def minimise(objective: Objective, hints: Sequence[mp.mpf] = (), locate: bool = True) -> Candidate:
    """`hints` are further points worth trying. They can only improve the answer.

    Without `locate` only the value is wanted, for which half the digits of the place are enough.
    """
    f, low, high, bits = objective.value, objective.low, objective.high, mp.mp.prec
    if low == high:
        return low, objective.at_end(0)
    scan_bits = min(bits, _SCAN_BITS) if objective.is_costly else bits
    with mp.workprec(scan_bits):
        scanned = _values(f, _grid(low, high, objective.is_costly))
        noise = mp.eps * _NOISE
    breaks = _breaks_that_matter(objective, scanned)
    candidates = [(low, objective.at_end(0)), (high, objective.at_end(1))]
    for place in breaks:
        beside = mp.ldexp(abs(place) or mp.eps, 20 - bits)
        sides = _values(f, [place - beside, place, place + beside])
        candidates += [(place, value) for value in sides.values()]
    for a, b in pairwise([low, *breaks, high]) if breaks else ():
        width = b - a if mp.isfinite(b - a) else min(abs(a), abs(b)) or 1
        inside = (x for share in _BETWEEN_BREAKS for x in (a + share * width, b - share * width))
        scanned |= _values(f, [x for x in inside if mp.isfinite(x)])
    brackets = [b for hint in hints for b in _dips(_around(objective, hint), breaks, mp.eps * 2**8)]
    dips = sorted(_dips(scanned, breaks, noise), key=lambda bracket: scanned[bracket[1]])
    brackets += [d for d in dips[:_MOST_REFINED] if not any(d[0] < b[1] < d[2] for b in brackets)]
    with mp.workprec(bits if locate else bits // 2 + 4):
        candidates += [refine_minimum(f, *bracket) for bracket in brackets]
    best = _first_best(candidates, low, high)
    if any(value < best[1] - (abs(value) + abs(best[1])) * noise for value in scanned.values()):
        raise NotEstablishedError("the reference's search found no clear optimum")
    return best


def minimise_whole(objective: Objective, hints: Sequence[mp.mpf], farthest: mp.mpf) -> Candidate:
    """The same over whole numbers. Beyond `farthest`, only the ends and the hints are tried."""
    f, low, high = objective.value, objective.low, objective.high
    anchors = [end for end in (low, high, mp.mpf(0)) if mp.isfinite(end)]
    row = range(-_WHOLE_NUMBERS_IN_A_ROW, _WHOLE_NUMBERS_IN_A_ROW + 1)
    places = {mp.floor(x) for x in _grid(low, high, objective.is_costly)}
    places |= {end + k for end in anchors for k in (range(-8, 9) if objective.is_costly else row)}
    places = {x for x in places if abs(x) <= farthest}
    places |= {mp.nint(x) + k for x in hints if mp.isfinite(x) for k in (-1, 0, 1)}
    scanned = _values(f, sorted(x for x in places if low <= x <= high))
    breaks = _breaks_that_matter(objective, scanned)
    beside = {mp.floor(x) + k for x in breaks for k in (-1, 0, 1, 2)}
    scanned |= _values(f, sorted(x for x in beside if low <= x <= high))
    dips = sorted(_dips(scanned, [], mp.eps * _NOISE), key=lambda bracket: scanned[bracket[1]])
    candidates = [*scanned.items(), *(_whole_minimum(f, a, b) for a, _, b in dips[:_MOST_REFINED])]
    ends = enumerate((low, high))
    candidates += [(end, objective.at_end(k)) for k, end in ends if end not in scanned]
    best = _first_best(candidates, low, high)
    if best[0] not in (low, high) and best[0] in (min(scanned), max(scanned)):
        raise NotEstablishedError("the optimum lies beyond the reference's search")
    return best


def tied_for_least(candidates: Sequence[tuple[X, mp.mpf]]) -> list[tuple[X, mp.mpf]]:
    """The places whose values are the least but for rounding, in order."""
    least = min(value for _, value in candidates)
    margin = 0 if mp.isinf(least) else abs(least) * mp.eps * _NOISE
    return sorted(found for found in candidates if found[1] <= least + margin)


def _first_best(candidates: list[Candidate], low: mp.mpf, high: mp.mpf) -> Candidate:
    tied = tied_for_least(candidates)
    # A function that only flattens out towards its limit shows false dips in the rounding.
    has_flat_tail = high == mp.inf and tied[-1][0] == high and tied[0][0] != low
    return tied[-1] if has_flat_tail else tied[0]


def _values(f: Function, places: Sequence[mp.mpf]) -> dict[mp.mpf, mp.mpf]:
    """The values that can be had. Far out on the grid, a method may well give up."""
    found = {}
    for x in places:
        try:
            found[x] = f(x)
        except (InputError, NotEstablishedError):
            if 1 / _ORDINARY < abs(x) < _ORDINARY:
                raise
    return found


def _around(objective: Objective, hint: mp.mpf) -> dict[mp.mpf, mp.mpf]:
    step = mp.ldexp(abs(hint), -24)
    is_inside = objective.low < hint - step < hint + step < objective.high
    return _values(objective.value, [hint - step, hint, hint + step]) if is_inside else {}


def _dips(
    values: dict[mp.mpf, mp.mpf], breaks: Sequence[mp.mpf], noise: mp.mpf
) -> list[tuple[mp.mpf, mp.mpf, mp.mpf]]:
    """Three neighbouring places with no break among them, of which the middle one is lowest."""
    xs = sorted(values)
    return [
        (a, x, b)
        for a, x, b in zip(xs, xs[1:], xs[2:], strict=False)
        if values[x] <= values[b]
        and values[a] - values[x] > abs(values[x]) * noise
        and bisect(breaks, a) == bisect(breaks, b)
    ]


def _breaks_that_matter(objective: Objective, scanned: dict[mp.mpf, mp.mpf]) -> list[mp.mpf]:
    """All the breaks; of a sawtooth without end, those near the lowest points of the scan."""
    low, high, seen = objective.low, objective.high, dict(scanned)
    for _ in range(_MOST_ZOOMS):
        try:
            return objective.breaks(low, high)
        except TooManyBreaksError:
            xs = sorted(x for x in seen if low <= x <= high)
            lowest = sorted(range(len(xs)), key=lambda k: seen[xs[k]])[:3]
            low, high = xs[max(min(lowest) - 2, 0)], xs[min(max(lowest) + 2, len(xs) - 1)]
            seen |= _values(objective.value, mp.linspace(low, high, 50))
    raise NotEstablishedError("the reference cannot follow so many steps of the objective")


def _grid(low: mp.mpf, high: mp.mpf, is_coarse: bool) -> list[mp.mpf]:
    """Five points to a decade within eight decades of 1, and then ever fewer; or a coarse grid."""
    if is_coarse:
        count, exponents = 12, [k / 2 for k in range(-8, 11)] + [-9, -7, -5, 6, 7, 9]
    else:
        count, exponents = 54, [k / 5 for k in range(-40, 41)]
        exponents += [side * k for side in (1, -1) for k in (*range(9, 20), 22, 26, 30, 36, 45)]
    distances = [mp.mpf(10 ** (exponent + 1 / 37)) for exponent in exponents]  # no round numbers
    even = mp.linspace(low, high, count)[1:-1] if mp.isfinite(high - low) else []
    return sorted({*from_ends(low, high, distances), *even})


def refine_minimum(f: Function, a: mp.mpf, x: mp.mpf, b: mp.mpf) -> Candidate:
    """Shrink a < x < b, with f(x) the least, by parabolic steps guarded by golden sections."""
    bits = mp.mp.prec
    # Near a minimum, half of the digits of a value say nothing about the position.
    with mp.workprec(2 * bits + 40):
        golden = (3 - mp.sqrt(5)) / 2
        best = sorted([(f(x), x), (f(a), a), (f(b), b)])
        floor, earlier_steps = mp.ldexp(b - a, -2 * bits), [b - a, b - a]
        for _ in range(6 * bits):
            (at_x, x), (at_v, v), (at_w, w) = best
            tolerance = max(mp.ldexp(abs(x), -bits), floor)
            if b - a <= 4 * tolerance:
                break
            wider = b - x if b - x > x - a else a - x
            p, q = (x - v) * (at_x - at_w), (x - w) * (at_x - at_v)
            step = ((x - w) * q - (x - v) * p) / (2 * (p - q)) if p != q else mp.inf
            if abs(step) < tolerance:
                step = mp.sign(wider) * tolerance
            elif not (a < x + step < b and abs(step) < earlier_steps[0] / 2):
                step = golden * wider
            earlier_steps = [earlier_steps[1], abs(step)]
            u = x + step
            at_u = f(u)
            if at_u < at_x:
                a, b = (x, b) if u > x else (a, x)
                best = [(at_u, u), *best[:2]]
            else:
                a, b = (a, u) if u > x else (u, b)
                best = [best[0], *sorted([*best[1:], (at_u, u)])[:2]]
        at_x, x = best[0]
        return (mp.mpf(0) if abs(x) <= 4 * floor else x), at_x


def _whole_minimum(f: Function, a: mp.mpf, b: mp.mpf) -> Candidate:
    """Bisection on the sign of the forward difference."""
    while b - a > 1:
        middle = mp.floor((a + b) / 2)
        a, b = (middle, b) if f(middle + 1) < f(middle) else (a, middle)
    return b, f(b)
