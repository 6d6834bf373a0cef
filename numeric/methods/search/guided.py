"""The search for a problem that knows where to look, on the range from 0 to infinity.

The other scans try hundreds of points, and bound a formula between them. A family's cost may have
no formula, may take a second for each value, or may be flat to thousands of digits. But the family
knows its shape. So here it names the points, and the search follows the sign of the slope through
them. Each change from falling to rising is enclosed as a root of the slope, and the bracket bounds
the error. That no better minimum lies between two points is the problem's word, and the result is
marked as an estimate unless the function is known to have only one.
"""

import math
from collections.abc import Iterable
from contextlib import AbstractContextManager

from flint import fmpq

from derivations.errors import NotEstablishedError
from numeric.balls.caching import per_precision
from numeric.balls.numbers import Number, ball, midpoint, precision, widened, working_bits
from numeric.methods.roots import GUARD_BITS, Bracket, enclose_upcrossing, hull
from numeric.methods.search.choice import UNKNOWN, Candidate, Sample, Samples, Search, known_slopes
from numeric.methods.search.problem import Problem


class Guide(Problem):
    """Except in `at_end`, its values and slopes are asked for with `GUARD_BITS` to spare."""

    scan_bits: tuple[int, ...]
    is_unimodal = False

    def ends(self) -> tuple[Number, Number]:
        return fmpq(0), math.inf

    def places(self, samples: Samples) -> Iterable[fmpq]:
        """The points to scan. Each is in `samples` before the next is asked for."""
        raise NotImplementedError

    def quick_value(self, x: fmpq) -> Number:
        """The search itself needs only the slopes."""
        return UNKNOWN

    def corners(self) -> Iterable[fmpq]:
        """Points that may be best although the slope does not vanish there."""
        return ()

    def narrowed(self, a: fmpq, b: fmpq) -> Bracket:
        """The minimum between a point where the function falls and one where it does not."""
        return enclose_upcrossing(self.quick_slope, a, b)

    def may_end_be_best(self, is_falling: bool) -> bool:
        """Given whether the function is falling at the last point scanned."""
        return False

    def is_below_end(self, x: fmpq) -> bool:
        """Whether the value beats the limit at infinity, where the two are very close."""
        raise NotImplementedError


def _with_guard_bits() -> AbstractContextManager[None]:
    return precision(working_bits() + GUARD_BITS)


class GuidedSearch(Search):
    problem: Guide

    def __init__(self, problem: Guide) -> None:
        super().__init__(problem)
        self.scan_bits, self.is_proved = problem.scan_bits, problem.is_unimodal
        self._infinity = self._end(1)

    def _find_candidates(self) -> list[Candidate]:
        problem = self.problem
        with precision(self.scan_bits[0]):
            for x in problem.places(self.samples):
                value = ball(problem.quick_value(x))
                self.samples[x] = Sample(value, problem.case(x), self._slope(x))
            brackets = [*self._upturns(), *((x, x) for x in problem.corners())]
        found = [_Minimum(problem, bracket).candidate() for bracket in sorted(brackets)]
        slopes = known_slopes(self.samples)
        if slopes and problem.may_end_be_best(is_falling=slopes[-1][1] < 0):
            found.append(self._infinity)
        if not found:
            raise NotEstablishedError(
                f"the cost is too flat in the {problem.name} for its minimum to be found"
            )
        with precision(self.scan_bits[0] - GUARD_BITS):
            return self._not_beaten(found) if len(found) > 1 else found

    def _sifted(self, candidates: list[Candidate]) -> list[Candidate]:
        """Infinity wins, unless some point is strictly better."""
        *others, last = candidates
        if last is not self._infinity:
            return candidates
        points = [(candidate, midpoint(candidate.location())) for candidate in others]
        with _with_guard_bits():
            return [candidate for candidate, x in points if self.problem.is_below_end(x)] or [last]


class _Minimum:
    """Each precision starts afresh from the scan's bracket, since a slope may be an estimate."""

    def __init__(self, problem: Guide, start: Bracket) -> None:
        self._problem, self._start = problem, start

    def candidate(self) -> Candidate:
        return Candidate(self._location, lambda: self._value)

    @per_precision
    def _bracket(self) -> Bracket:
        a, b = self._start
        return (a, b) if a == b else self._problem.narrowed(a, b)

    def _location(self) -> Number:
        a, b = self._bracket
        with _with_guard_bits():
            return hull(a, b)

    @per_precision
    def _value(self) -> Number:
        a, b = self._bracket
        with _with_guard_bits():
            value = self._problem.value(a)
            # From a to the minimum, the function is no steeper than at a.
            return value if a == b else widened(value, self._problem.slope(a) * (b - a))
