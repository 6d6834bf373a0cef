"""The search over a whole number.

A short range is searched in full. A longer one is sampled at its first 64 numbers and then at two
points for each doubling, and each valley is narrowed down to one number by bisection. Where the
expansion settles the far part of the range, every number before it is visited or excluded.
"""

from collections.abc import Iterator
from functools import partial
from itertools import pairwise

from flint import fmpq

from numeric.balls.numbers import Number, ball, midpoint
from numeric.methods.roots import Bracket, between, distances
from numeric.methods.search.choice import Candidate
from numeric.methods.search.problem import Enclosure
from numeric.methods.search.scan import MAX_SPLITS, BoundingSearch

_FIRST_NUMBERS = 64
_SHORT_RANGE = 1_000
_END_OCTAVES = (6, 7, 8, 10, 16, 40)  # an end's expansion is tried from 2 to these powers on
_MOST_VALLEYS = 12


class WholeSearch(BoundingSearch):
    # Neighbours near 2^64 differ in the 128th bit at a smooth minimum.
    scan_bits = (192, 512)

    def _scan(self, low: Number, high: Number) -> list[Candidate]:
        ends = [midpoint(end) for end in (low, high) if not isinstance(end, float)]
        if len(ends) == 2 and high - low <= _SHORT_RANGE:
            everything = [ends[0] + k for k in range(int(ends[1] - ends[0]) + 1)]
            self.is_proved = sum(map(self.sample, everything)) == len(everything)
            return self._contenders_among(low, high)

        def around(steps: list[int]) -> Iterator[fmpq]:
            points = (end + side * k for k in steps for end in (*ends, fmpq(0)) for side in (1, -1))
            return (n for n in points if ball(low) <= ball(n) <= ball(high) and self._is_open(n))

        for n in around(list(range(_FIRST_NUMBERS + 1))):
            self.sample(n)
        self.take_limits()
        unsettled = [index for index, end in enumerate((low, high)) if isinstance(end, float)]
        unsettled = [k for k in unsettled if not self._settle(k, _END_OCTAVES[:3], low, high)]
        self.sample_in_turn(around(sorted({int(d.floor()) for d in distances() if d < 2**64})))
        self._narrow_valleys()
        unsettled = [k for k in unsettled if not self._settle(k, _END_OCTAVES, low, high)]
        first, last = max(ball(low), ball(self.reach[0])), min(ball(high), ball(self.reach[1]))
        self.is_proved = not unsettled and all(end in self.samples for end in ends)
        self.divide(is_exhaustive=not unsettled and last - first < MAX_SPLITS)
        self._narrow_valleys()
        return self._contenders_among(low, high)

    def _is_open(self, n: fmpq) -> bool:
        return bool(ball(self.reach[0]) <= ball(n) <= ball(self.reach[1]))

    def _settle(self, index: int, octaves: tuple[int, ...], low: Number, high: Number) -> bool:
        side, other = (-1, high) if index == 0 else (1, low)
        start = fmpq(0) if isinstance(other, float) else max(side * midpoint(other), fmpq(0))
        return self.settle_end(index, (side * (start + 2**k) for k in octaves))

    def _narrow_valleys(self) -> None:
        while True:
            # A longer run has a flat bottom, which bisection cannot narrow.
            runs = [run for run in self.valleys()[:_MOST_VALLEYS] if len(run) <= 4]
            cells = [cell for run in runs for cell in pairwise(run)]
            if not [cell for cell in cells if self._split(*cell)]:
                return

    def _is_settled_by(self, enclosure: Enclosure) -> bool:
        return enclosure.is_monotone

    def _is_settled(self, a: fmpq, b: fmpq, has_break: bool) -> bool:
        return b - a <= 1 or super()._is_settled(a, b, has_break)

    def _split(self, a: fmpq, b: fmpq) -> list[Bracket]:
        if b - a <= 1:
            return []
        middle = max(a + 1, fmpq(between(a, b).floor()))
        if middle in self.samples or not self.sample(middle):
            self.is_proved = False
            return []
        return [(a, middle), (middle, b)]

    def _contenders_among(self, low: Number, high: Number) -> list[Candidate]:
        places = [n for n in sorted(self.samples) if not self.samples[n].value > self.best]
        if not self.samples:
            return []
        at_infinity: tuple[list[Candidate], list[Candidate]] = ([], [])
        for index, end in enumerate((low, high)):
            if not isinstance(end, float):
                continue
            last, limit = (min, max)[index](self.samples), self.limits[index]
            valley = next((run for run in self.valleys() if last in run), [])
            if limit is not None and ball(limit) > self.best:
                continue
            if limit is None and not self._leads_out(valley, last):
                continue
            # Values that merge with the limit are not ties, unless the function is constant there.
            merged = [n for n in places if n in valley and self._merges(n, last, limit)]
            flat = [n for n in merged if any(map(self.problem.is_constant_near, (n, n + 1)))]
            places = [n for n in places if n not in merged or n in flat]
            at_infinity[index].append(self._end(index))
        found = [Candidate(partial(fmpq, n), partial(self.problem.value, n)) for n in places]
        return [*at_infinity[0], *found, *at_infinity[1]]

    def _leads_out(self, valley: list[fmpq], last: fmpq) -> bool:
        """Whether the values are still falling, or flat, at the outermost sample."""
        return bool(valley) and not any(
            self.samples[last].value > self.samples[n].value for n in valley
        )

    def _merges(self, n: fmpq, last: fmpq, limit: Number | None) -> bool:
        value = self.samples[n].value
        target = self.samples[last].value if limit is None else ball(limit)
        return bool(value.overlaps(target)) and not (value == target and n != last)
