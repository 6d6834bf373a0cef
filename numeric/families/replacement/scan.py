"""Where the shared search should look for the minimum of a cost curve.

The cost can be flat to a billion digits, so the scan follows g, which has the sign of its slope and
stays plain where the cost is flat. It moves outward in steps relative to the life, so the unit of
time does not matter, and it stops as soon as the policy's own floor rules out later times.

Where the hazard is monotone, g changes sign once, and the result is certain. Otherwise a dip
between two samples could be missed, and the optimum is marked as an estimate. Against that, a step
is at most a quarter of an octave and a sixteenth of the probability, and it is split wherever the
failures in it do not match the rates at its ends, or g turns back close to zero.
"""

import math
from collections import deque
from collections.abc import Iterator
from functools import cache
from itertools import chain, pairwise

from flint import arb, fmpq

from derivations import limits
from derivations.errors import LimitError, NotEstablishedError
from numeric.balls.numbers import (
    Number,
    ball,
    decimal_text,
    midpoint,
    precision,
    sign,
    working_bits,
)
from numeric.families.replacement.curves import Curve
from numeric.laws.life import doublings
from numeric.methods.roots import GUARD_BITS, Bracket, between
from numeric.methods.search.choice import UNKNOWN, Samples, known_slopes, upper
from numeric.methods.search.guided import Guide
from numeric.methods.search.ties import is_gain

# Beyond so many doublings of a typical life, each step squares the time in place of adding to it.
_NEAR_DOUBLINGS = 40
_FARTHEST_DOUBLINGS = 2**19  # the last step stays inside the exponents that a fraction may have
_QUARTER_OCTAVE = fmpq(119, 100)
_FINEST_BITS = 40
_FINEST = fmpq(1, 2**_FINEST_BITS)  # the shortest step, as a share of the time
_SMALLEST_BURST = fmpq(1, 2**20)  # as a share of the cost of a cycle


class Scan(Guide):
    name = "time"
    caveat = "the cost may have several dips, and this is the lowest that a scan found"

    def __init__(self, curve: Curve, is_unimodal: bool) -> None:
        self.curve, self.life = curve, curve.life
        self.is_unimodal, self.scan_bits = is_unimodal, curve.scan_bits

    def value(self, x: Number) -> Number:
        return self.curve.cost(x)

    def slope(self, x: fmpq) -> Number:
        return self.curve.g(x) * self.curve.growth(x) / self.curve.length(x) ** 2

    def quick_value(self, x: fmpq) -> Number:
        return self.value(x) if self._takes_short_steps(x) else UNKNOWN

    def quick_slope(self, x: fmpq) -> Number:
        return self.curve.g(x)

    def at_end(self, index: int) -> Number:
        with precision(working_bits() + GUARD_BITS):
            return self.curve.limit() if index else math.inf

    def may_end_be_best(self, is_falling: bool) -> bool:
        return is_falling or self.curve.oscillates

    def is_below_end(self, x: fmpq) -> bool:
        limit = self.curve.limit()
        return limit == math.inf or is_gain(self.curve.advantage(x), limit)

    def narrowed(self, a: fmpq, b: fmpq) -> Bracket:
        """At a kink g may jump across zero, which root finding would approach only bit by bit."""
        bits, g = working_bits(), self.curve.g
        with precision(bits + GUARD_BITS):
            for kink in self.life.kinks:
                if a < kink < b:
                    before, after = (kink * (1 + fmpq(side, 2**bits)) for side in (-1, 1))
                    if (left := g(before)) >= 0:
                        b = before
                    elif left < 0 and (right := g(after)) < 0:
                        a = after
                    elif left < 0 and right >= 0:
                        # A long fraction only stands in for an irrational kink.
                        return (kink, kink) if kink.height_bits() < bits else (before, after)
        return super().narrowed(a, b)

    def places(self, samples: Samples) -> Iterator[fmpq]:
        stages = [self._outward(samples)]
        if not self.is_unimodal:
            stages += [self._in_bursts(samples), self._at_turns(samples)]
        for x in chain(*stages):
            if len(samples) > (most := limits.REPLACEMENT_TIMES):
                raise LimitError(f"the search passes the limit of {most:,} times")
            yield x

    def _takes_short_steps(self, x: fmpq) -> bool:
        return not self.is_unimodal and doublings(x / self.life.centre) <= _NEAR_DOUBLINGS

    def _outward(self, samples: Samples) -> Iterator[fmpq]:
        """From a time that is too short to be best, until no later one can be."""
        curve, costs = self.curve, {}
        # Once g is so many times the costs, it is taken never to come back to zero.
        enough = 0 if self.is_unimodal else (curve.planned + curve.penalty) * 2**100
        for x in self._times():
            yield x
            g = samples[x].slope
            if g is not None and g >= enough:
                return
            if g is None and doublings(x / self.life.centre) > _NEAR_DOUBLINGS:
                break
            if self._takes_short_steps(x):
                costs[x] = samples[x].value
                if curve.nothing_better_after(x, costs):
                    return
        known = known_slopes(samples)
        if self.is_unimodal or not known or _is_heading_for_zero([g for _, g in known]):
            last = decimal_text(ball(known[-1][0] if known else min(samples)), 2)
            raise LimitError(f"the optimum lies beyond {last}, the limit of the search")

    def _times(self) -> Iterator[fmpq]:
        curve, life = self.curve, self.life
        # A cycle costs at least cp, so no time before the first can beat a typical one.
        typical = min(life.centre, life.horizon) / 2
        ceiling = ball(curve.cost(typical) + life.discount * curve.planned).abs_upper()
        if not ceiling.is_finite():
            raise NotEstablishedError("the cost could not be evaluated for this law")
        x: fmpq | None = midpoint(ball(curve.planned / ceiling / 2))
        while x is not None and doublings(x / life.centre) < _FARTHEST_DOUBLINGS:
            yield x
            x = self._after(x)

    def _after(self, x: fmpq) -> fmpq | None:
        """The next time, on both sides of each kink; None at the end of the life."""
        life, end = self.life, self.curve.end
        if is_short := self._takes_short_steps(x):
            later = midpoint(ball(x * _QUARTER_OCTAVE))
        elif (octaves := doublings(x / life.centre)) > 1:
            later = x * 2**octaves
        else:
            later = midpoint(ball(2 * x))
        kink = next((k for k in life.kinks if x < k <= later and k != end), None)
        if kink is not None:
            before = kink * (1 - _FINEST)
            later = before if x < before else kink * (1 + _FINEST)
        if isinstance(end, fmpq) and later >= end:
            # The share of the life that is left is halved, and from 2^-9 on about squared.
            if (left := 1 - x / end) < _FINEST**4:
                return None
            later = end - end * midpoint(ball(left * min(fmpq(1, 2), left * 2**8)))
        while is_short and later - x > 4 * x * _FINEST:
            if not life.survival(x) - life.survival(later) > fmpq(1, 16):
                break
            later = (x + later) / 2
        return later

    def _in_bursts(self, samples: Samples) -> Iterator[fmpq]:
        """Split each step in which more or fewer failures come than the rates at its ends suggest.

        The sign of g can miss a brief burst of failures, and the time just before it may be best.
        """
        curve, shift = self.curve, self.life.discount * self.curve.planned

        @cache
        def state(x: fmpq) -> tuple[arb, arb, arb]:
            """A, cp + k N, and k r, which is the slope of the second against the first."""
            length, gross = ball(curve.length(x)), ball(samples[x].value + shift)
            return length, gross * length, gross + (samples[x].slope or 0) / length

        best = min(upper(sample.value) for sample in samples.values())
        pending = deque(pairwise(filter(self._takes_short_steps, sorted(samples))))
        while pending:
            a, b = pending.popleft()
            (short, spent, early), (long, total, late) = state(a), state(b)
            # What the trapezoid rule leaves over, and the least that the cost can be in the step.
            unexplained = abs(total - spent - (early + late) / 2 * (long - short))
            may_be_best = spent / long < best + shift
            if may_be_best and unexplained > total * _SMALLEST_BURST and b - a > 8 * b * _FINEST:
                yield (x := between(a, b))
                pending += [(a, x), (x, b)]

    def _at_turns(self, samples: Samples) -> Iterator[fmpq]:
        """Sample more closely wherever g turns back so near to zero that it may have crossed."""
        for _ in range(_FINEST_BITS):
            known, fresh = known_slopes(samples), []
            for (a, left), (x, g), (b, right) in zip(known, known[1:], known[2:], strict=False):
                retreats = [(other - g) * sign(g) for other in (left, right)]
                is_close_turn = all(r > 0 for r in retreats) and any(r > abs(g) for r in retreats)
                if is_close_turn and b - a > 8 * x * _FINEST:
                    fresh += [between(a, x), between(x, b)]
            if not (fresh := [x for x in fresh if x not in samples]):
                return
            yield from fresh


def _is_heading_for_zero(slopes: list[arb]) -> bool:
    """Whether g is still climbing towards zero at the last samples, and hardly slowing."""
    if len(slopes) < 3:
        return False
    a, b, c = slopes[-3:]
    return a < b < c < 0 and c - b > (b - a) * fmpq(9, 10)
