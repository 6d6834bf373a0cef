"""The search over a real variable.

The sign of the slope is scanned at distances from 1e-300 to 1e300 of each end, so the unit does not
matter, and a minimum shows even where the values agree to many digits. Each change from falling to
rising is enclosed as a root of the slope. At a break, the point itself and the limits from both
sides compete. A costly function is scanned by its values, coarsely and then where it is low.
"""

from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise

from flint import fmpq

from derivations.errors import LimitError, NotEstablishedError, UndefinedError
from numeric.balls import arithmetic
from numeric.balls.estimates import Traced
from numeric.balls.numbers import (
    Imprecise,
    Number,
    ball,
    midpoint,
    precision,
    widened,
    working_bits,
)
from numeric.methods.roots import GUARD_BITS, Bracket, between, enclose_upcrossing, grid, hull
from numeric.methods.search.choice import Candidate, Sample, known_slopes
from numeric.methods.search.problem import Break, Enclosure, Problem
from numeric.methods.search.scan import BoundingSearch

_FINEST_CELL = fmpq(1, 2**40)  # as a share of its place
_BESIDE_A_BREAK = fmpq(1, 2**60)  # likewise
_SMALLEST_SIZE = fmpq(1, 2**1010)  # stands for the size of 0, below every point of the grid
_END_OCTAVES = (4, 8, 16, 28, 40, 100)  # an end's expansion is tried at these powers of 2 from it
_USUAL_SIZE = 2**40  # a costly function is first scanned between this and its reciprocal
_COARSE_STRIDE = 6  # in points of the grid, which makes a factor of 8
_MOST_VALLEYS = 6
_FLAT_PROBES = (0, 1, 3, 7)  # steps into a stretch whose values cannot be told apart
_ROUGH_BITS = 32  # enough to rank the minima of a costly function


class RealSearch(BoundingSearch):
    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.scan_bits = (56, 160, 512) if problem.is_costly else (128, 512)
        self._breaks: dict[fmpq, Break] = {}

    def _scan(self, low: Number, high: Number) -> list[Candidate]:
        is_costly = self.problem.is_costly
        if is_costly:
            self._scan_values(grid(low, high))
        else:
            for x in grid(low, high):
                self.sample(x)
        if self.problem.has_enclosures:
            self.take_limits()
            self.is_proved &= all([self._settle(0, low, high), self._settle(1, high, low)])
        self.divide()
        if is_costly:
            for valley in self.valleys()[:_MOST_VALLEYS]:
                self._add_slopes(valley)
        found = sorted(self._all_candidates(), key=lambda entry: entry[0])
        return self._not_beaten([candidate for _, candidate in found])

    def _sampled(self, x: fmpq) -> Sample:
        found = super()._sampled(x)
        if not self.problem.is_costly:
            found.slope = self._slope(x)
        return found

    def _scan_values(self, places: list[fmpq]) -> None:
        """Coarsely, then by halving the cells of each valley, and then at the remaining places."""
        usual = [x for x in places if fmpq(1, _USUAL_SIZE) < abs(x) < _USUAL_SIZE] or places
        coarse, middle = usual[::_COARSE_STRIDE], len(usual) // _COARSE_STRIDE // 2
        for outward in (coarse[middle:], coarse[middle::-1]):
            for x in outward:
                if not self.sample(x) and self.samples:  # further out it would only cost more
                    break
        position = {x: k for k, x in enumerate(places)}
        tried: set[int] = set()
        while self.samples:
            known = sorted(position[x] for x in self.samples)
            runs = [[position[x] for x in valley] for valley in self.valleys()[:_MOST_VALLEYS]]
            wanted = {
                (j + k) // 2 for run in runs for j, k in pairwise(run[:3] + run[-3:]) if j < k
            }
            if (best := position[self._lowest()]) in (known[0], known[-1]):
                wanted |= {max(best - 2, 0), min(best + 2, len(places) - 1)}
            if not (fresh := wanted - tried):
                return self.sample_in_turn(sorted(places, key=lambda x: abs(position[x] - best)))
            tried |= fresh
            for k in fresh:
                self.sample(places[k])

    def _add_slopes(self, valley: list[fmpq]) -> None:
        """From each side inward, for as long as their signs can be told."""
        for run in (valley, valley[::-1]):
            for x in (run[k] for k in _FLAT_PROBES if k < len(run)):
                sample = self.samples[x]
                if sample.slope is None:
                    with suppress(LimitError, NotEstablishedError):
                        sample.slope = self._slope(x)
                if sample.slope is None:
                    break

    def _settle(self, index: int, end: Number, other: Number) -> bool:
        """Whether the stretch next to this end is certain to hide nothing better."""
        side = 1 - 2 * index
        if isinstance(end, float):
            places = [-side * fmpq(2) ** k for k in _END_OCTAVES]
        else:
            places = [midpoint(end) + side / fmpq(2) ** k for k in _END_OCTAVES]
        if self.settle_end(index, (x for x in places if side * ball(other) > side * ball(x))):
            return True
        if isinstance(end, float) or not self.samples:
            return False
        last = self.problem.enclosure(*(end, (min, max)[index](self.samples))[::side])
        return last is not None and (last.is_monotone or self.is_no_better(last))

    def _is_settled_by(self, enclosure: Enclosure) -> bool:
        return enclosure.is_simple

    def _split(self, a: fmpq, b: fmpq) -> list[Bracket]:
        left, right = self.samples[a], self.samples[b]
        is_wide = a * b > 0 and b - a > 3 * min(abs(a), abs(b))
        if left.case != right.case and None not in (left.case, right.case) and not is_wide:
            with suppress(Imprecise):
                return self._split_at(self.problem.break_between(a, b), a, b)
        if b - a > max(abs(a), abs(b)) * _FINEST_CELL and self.sample(middle := between(a, b)):
            return [(a, middle), (middle, b)]
        self.is_proved = False
        return []

    def _split_at(self, found: Break, a: fmpq, b: fmpq) -> list[Bracket]:
        low, high = found()
        self._breaks[low] = found
        margin = max(abs(low), _SMALLEST_SIZE) * _BESIDE_A_BREAK
        cells = [(a, low - margin), (high + margin, b)]
        inside = [cell for cell in cells if cell[0] < cell[1]]
        sampled = [cell for cell in inside if all(map(self.sample, cell))]
        self.is_proved &= sampled == inside
        return sampled

    def _all_candidates(self) -> Iterator[tuple[fmpq, Candidate]]:
        """Each with a number to sort it by."""
        slopes, has_cases = known_slopes(self.samples), self.problem.has_cases
        if not slopes:
            raise NotEstablishedError("the objective's slope could not be told from zero")
        falls_towards = slopes[0][1] >= 0, slopes[-1][1] < 0
        for index in (0, 1):
            if falls_towards[index] or has_cases:  # a jump can make any end best
                outermost = (min, max)[index]([*self.samples, *self._breaks])
                yield outermost + 2 * index - 1, self._end(index, is_optional=has_cases)
        for a, b in self._upturns():
            if (a, b) not in self.excluded:
                minimum = _Minimum(self, a, b)
                yield (a + b) / 2, Candidate(minimum.location, minimum.value)
        for place, found in self._breaks.items():
            yield place, self._at_break(found)

    def _at_break(self, found: Break) -> Candidate:
        """Its value is the least of that at the break and the limits from both sides."""
        problem = self.problem

        def value() -> Number:
            (low, high), values = found(), []
            step = max(abs(low), _SMALLEST_SIZE) / 2 ** working_bits()
            with precision(working_bits() + _ROUGH_BITS):
                with suppress(UndefinedError):
                    values = [problem.value(low)] if low == high else []
                for x in (low - step, high + step):
                    limit = problem.value(x)
                    if not (isinstance(limit, float) or problem.is_constant_near(x)):
                        limit = widened(limit, 2 * problem.slope(x) * (high - low + step))
                    if not (low == high and values and ball(limit).overlaps(ball(values[0]))):
                        values.append(limit)
            return arithmetic.smallest(*values)

        return Candidate(lambda: hull(*found()), value)


class _Minimum:
    """A change of the slope from falling to rising, whose bracket is kept as it shrinks."""

    def __init__(self, search: RealSearch, start: fmpq, stop: fmpq) -> None:
        self.search, self.problem = search, search.problem
        self.size = abs(search.samples[start].value) + abs(search.samples[stop].value)
        self.width = stop - start
        self._brackets = {0: Traced((start, stop), frozenset())}

    def _bracket(self) -> Bracket:
        bits, guard = working_bits(), GUARD_BITS
        if self.problem.is_costly:
            is_first = len(self._brackets) == 1  # the scan only has to rank the minima
            # Callers ask for more than 16 bits beyond the digits that they need.
            bits, guard = _ROUGH_BITS if is_first else bits - 16, GUARD_BITS // 2
        if bits not in self._brackets:
            found = self._brackets[finest := max(self._brackets)]
            a, b = found.result
            if a != b and bits > finest:
                with precision(bits):
                    found = Traced.of(lambda: enclose_upcrossing(self.problem.slope, a, b, guard))
            self._brackets[bits] = found
        return self._brackets[bits].use()

    def location(self) -> Number:
        return hull(*self._bracket())

    def value(self) -> Number:
        (a, b), problem = self._bracket(), self.problem
        if a == b:
            return problem.value(a)
        # A costly slope is replaced by a generous one, as that search proves nothing anyway.
        slope = self.size / self.width if problem.is_costly else problem.slope(a)
        dip = abs(ball(slope)) * (b - a)
        enclosure = widened(ball(problem.value(a)).union(ball(problem.value(b))), dip)
        if not enclosure.rad() <= self.size / 2**20:  # the bracket holds a pole or a jump
            raise Imprecise(self.search.irregular(a))
        return enclosure
