"""The global minimum of a cost curve: a scan for the sign changes of g, and then root finding.

The shared search compares values. Here the cost can be flat to a billion digits, and each value
can take a Laplace inversion. So this search follows the sign of g, which stays plain where the cost
is flat, and it stops as soon as the policy's own bound rules out later times. Its steps are
relative to the life, so the unit of time does not matter. Roots are enclosed by the shared method.

Where the hazard is monotone, g changes sign once, and the enclosure is a proof. Otherwise a dip
between two samples could be missed, and the optimum is marked as an estimate. Against that, a step
is at most a quarter of an octave and a sixteenth of the probability, and it is split wherever the
failures in it do not match the rates at its ends, or g turns back close to zero.
"""

import math
from collections import deque
from collections.abc import Iterator
from functools import cache
from itertools import pairwise

from flint import arb, fmpq

from derivations.errors import LimitError, NotEstablishedError
from numeric.balls.estimates import mark_estimated, remembered
from numeric.balls.numbers import (
    Imprecise,
    ball,
    decimal_text,
    midpoint,
    precision,
    sign,
    working_bits,
)
from numeric.families.replacement.curves import Curve
from numeric.families.replacement.ties import is_below, is_gain
from numeric.laws.life import doublings
from numeric.laws.renewal import SPARE_BITS
from numeric.methods.roots import between, enclose_upcrossing

Bracket = tuple[fmpq, fmpq]

# Beyond so many doublings of a typical life, each step squares the time in place of adding to it.
_NEAR_DOUBLINGS = 40
_FARTHEST_DOUBLINGS = 2**19  # the last step stays inside the exponents that a fraction may have
_QUARTER_OCTAVE = fmpq(119, 100)
_FINEST = fmpq(1, 2**40)  # the shortest step, as a share of the time
_MAX_SAMPLES = 4_000
_SMALLEST_BURST = fmpq(1, 2**20)  # as a share of the cost of a cycle


def best_time(curve: Curve) -> Bracket | None:
    """Two times that enclose the optimum, or None if never replacing is as good."""
    return _best_time(curve, working_bits())


@remembered(maxsize=64)
def _best_time(curve: Curve, bits: int) -> Bracket | None:
    shape = curve.has_one_minimum()
    if shape is False:
        return None
    if shape is None:
        mark_estimated("the cost may have several dips, and this is the lowest that a scan found")
    brackets, may_never, least = _candidate_brackets(curve, bool(shape))
    found = [_refined(curve, bracket) for bracket in brackets]
    with precision(bits + SPARE_BITS):
        best = None
        for other in found:
            if best is None or is_below(curve.cost(other[0]), curve.cost(best[0])):
                best = other
        if best and may_never and (limit := curve.limit()) != math.inf:
            best = best if is_gain(curve.advantage(best[0]), limit) else None
        if least is not None and least < (_rough_cost(curve, *best) if best else curve.limit()):
            raise NotEstablishedError("the cost is too irregular for its optimum to be certain")
    return best


@remembered(maxsize=64)
def _candidate_brackets(curve: Curve, is_single: bool) -> tuple[list[Bracket], bool, arb | None]:
    """Brackets of the minima that may be best, whether never replacing may be, and a cost seen."""
    with precision(curve.scan_bits[0]):
        slopes, costs = _scan(curve, is_single)
        least = min((cost.upper() for cost in costs.values() if cost.is_finite()), default=None)
        known = [(x, sign(g)) for x, g in sorted(slopes.items()) if g is not None]
        brackets = [(a, b) for (a, left), (b, right) in pairwise(known) if left < 0 <= right]
        if not known or (is_single and not brackets):
            raise LimitError(_beyond(slopes))
        if len(brackets) > 1 or curve.oscillates:
            with precision(curve.scan_bits[0] - SPARE_BITS):
                rough = [_refined(curve, bracket) for bracket in brackets]
            dips = [_rough_cost(curve, *bracket) for bracket in rough]
            others = [*dips, *([curve.limit()] if curve.oscillates else [])]
            pairs = zip(brackets, dips, strict=True)
            brackets = [b for b, cost in pairs if not any(other < cost for other in others)]
        return brackets, curve.oscillates or known[-1][1] < 0, least


def _rough_cost(curve: Curve, a: fmpq, b: fmpq) -> arb:
    if a == b:
        return ball(curve.cost(a))
    dip = abs(ball(curve.slope(a))) * (b - a) / curve.length(a) ** 2
    return ball(curve.cost(a)).union(ball(curve.cost(b))) + arb(0, dip.upper())


def _beyond(slopes: dict[fmpq, arb | None]) -> str:
    last = max((x for x, g in slopes.items() if g is not None), default=min(slopes))
    return f"the optimum lies beyond {decimal_text(ball(last), 2)}, the limit of the search"


def _slope(curve: Curve, x: fmpq) -> arb | None:
    """None if its sign cannot be told."""
    for bits in curve.scan_bits:
        try:
            with precision(bits):
                slope = ball(curve.slope(x))
                sign(slope)
                return slope
        except Imprecise:
            continue
    return None


def _scan(curve: Curve, is_single: bool) -> tuple[dict[fmpq, arb | None], dict[fmpq, arb]]:
    slopes: dict[fmpq, arb | None] = {}
    costs: dict[fmpq, arb] = {}
    centre, is_bounded = curve.life.centre, False
    for x in _times(curve, is_single):
        slope = slopes[x] = _slope(curve, x)
        is_rising = slope is not None and slope >= 0
        _check_size(slopes)
        if is_rising and (is_single or slope > (curve.planned + curve.penalty) * 2**100):
            break
        if slope is None and doublings(x / centre) > _NEAR_DOUBLINGS:
            break
        if not is_single and doublings(x / centre) <= _NEAR_DOUBLINGS:
            costs[x] = ball(curve.cost(x))
            if is_bounded := curve.nothing_better_after(x, costs):
                break
    if not is_single:
        # If g is still climbing towards zero, and hardly slowing, it may cross beyond the scan.
        *_, a, b, c = [arb(0), arb(0), arb(0), *(g for g in slopes.values() if g is not None)]
        if not is_bounded and a < b < c < 0 and c - b > (b - a) * fmpq(9, 10):
            raise LimitError(_beyond(slopes))
        _resolve_bursts(curve, slopes, costs)
        _resolve_turns(curve, slopes)
    return slopes, costs


def _times(curve: Curve, is_single: bool) -> Iterator[fmpq]:
    life, end = curve.life, curve.end
    # A cycle costs at least cp, so no time before this one can beat a typical one.
    typical = min(life.centre, life.horizon) / 2
    ceiling = ball(curve.cost(typical) + life.discount * curve.planned).abs_upper()
    if not ceiling.is_finite():
        raise NotEstablishedError("the cost could not be evaluated for this law")
    x = midpoint(ball(curve.planned / ceiling / 2))
    while (far := doublings(x / life.centre)) < _FARTHEST_DOUBLINGS:
        yield x
        if far > (1 if is_single else _NEAR_DOUBLINGS):
            step = x * 2**far
        else:
            step = midpoint(ball(x * (2 if is_single else _QUARTER_OCTAVE)))
        kink = next((k for k in life.kinks if x < k <= step and k != end), None)
        if kink is not None:
            before = kink * (1 - _FINEST)
            step = before if x < before else kink * (1 + _FINEST)
        if not isinstance(end, float) and step >= end:
            gap = (end - x) / end
            if gap < _FINEST**4:
                return
            step = end - end * midpoint(ball(gap * min(fmpq(1, 2), gap * 2**8)))
        while not is_single and step - x > 4 * x * _FINEST and far <= _NEAR_DOUBLINGS:
            if not life.survival(x) - life.survival(step) > fmpq(1, 16):
                break
            step = (x + step) / 2
        x = step


def _resolve_bursts(curve: Curve, slopes: dict[fmpq, arb | None], costs: dict[fmpq, arb]) -> None:
    """Split each step in which more or fewer failures come than the rates at its ends suggest.

    The sign of g can miss a brief burst of failures, and the time just before it may be best.
    """
    shift = curve.life.discount * curve.planned

    @cache
    def state(x: fmpq) -> tuple[arb, arb, arb]:
        """A, cp + k N, and k r."""
        length, gross = ball(curve.length(x)), costs[x] + shift
        return length, gross * length, gross + (slopes[x] or 0) / length

    best = min((cost.upper() for cost in costs.values() if cost.is_finite()), default=arb(0))
    pending = deque(pairwise(sorted(costs)))
    while pending:
        a, b = pending.popleft()
        (short, spent, early), (long, total, late) = state(a), state(b)
        unexplained = abs(total - spent - (early + late) / 2 * (long - short))
        may_be_best = spent / long < best + shift
        if may_be_best and unexplained > total * _SMALLEST_BURST and b - a > 8 * b * _FINEST:
            _check_size(slopes)
            x = between(a, b)
            slopes[x], costs[x] = _slope(curve, x), ball(curve.cost(x))
            pending += [(a, x), (x, b)]


def _check_size(slopes: dict[fmpq, arb | None]) -> None:
    if len(slopes) > _MAX_SAMPLES:
        raise LimitError(f"the search passes the limit of {_MAX_SAMPLES:,} times")


def _resolve_turns(curve: Curve, slopes: dict[fmpq, arb | None]) -> None:
    """Sample more closely wherever g turns back so near to zero that it may have crossed."""
    for _ in range(40):
        known = [(x, g) for x, g in sorted(slopes.items()) if g is not None]
        fresh = []
        for (a, left), (x, g), (b, right) in zip(known, known[1:], known[2:], strict=False):
            retreats = [(other - g) * sign(g) for other in (left, right)]
            if all(r > 0 for r in retreats) and any(r > abs(g) for r in retreats):
                fresh += [between(a, x), between(x, b)] if b - a > 8 * x * _FINEST else []
        fresh = [x for x in fresh if x not in slopes]
        if not fresh:
            return
        slopes |= {x: _slope(curve, x) for x in fresh}


def _refined(curve: Curve, bracket: Bracket) -> Bracket:
    (a, b), bits = bracket, working_bits()
    with precision(bits + SPARE_BITS):
        for kink in curve.life.kinks:
            if a < kink < b:
                before, after = (kink * (1 + fmpq(side, 2**bits)) for side in (-1, 1))
                if curve.slope(before) < 0:
                    if curve.slope(after) >= 0:
                        return (kink, kink) if kink.height_bits() < bits else (before, after)
                    a = after if curve.slope(after) < 0 else a
                elif curve.slope(before) >= 0:
                    b = before
        while b > 4 * a:
            middle = between(a, b)
            slope = _slope(curve, middle)
            if slope is None:
                raise NotEstablishedError("the slope of the cost could not be told from zero")
            a, b = (middle, b) if slope < 0 else (a, middle)
    return enclose_upcrossing(curve.slope, a, b)
