"""The global minimum of a function of one variable.

The sign of the slope is scanned at distances from 1e-300 to 1e300 of each end, so the unit of the
variable does not matter. Where the function accepts whole intervals, cells that might still hide a
better point are then split, which finds dips that are too narrow for any grid. Every local minimum
is refined and compared with the ends.
"""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from flint import arb, fmpq

from derivations.errors import InputError, NotEstablishedError
from numeric.balls import arithmetic
from numeric.balls.numbers import (
    Function,
    Imprecise,
    Number,
    ball,
    decimal_text,
    midpoint,
    precision,
    sign,
    working_bits,
)
from numeric.methods.roots import between, distances, enclose_upcrossing, grid

_SCAN_BITS = (128, 512)
_MAX_SPLITS = 1_500
_FINEST_CELL = fmpq(1, 2**40)
_EXHAUSTIVE_INTEGERS = 1_000
# Minima that still overlap at this precision are taken as tied, and the first is reported.
_TIE_BITS = 512


@dataclass(frozen=True)
class Problem:
    value: Function
    slope: Function  # for a whole-number variable, the rise to the next number
    at_end: Callable[[int], Number]  # the value or limit at the low (0) or high (1) end
    ends: Callable[[], tuple[Number, Number]]
    name: str
    integer: bool = False
    takes_intervals: bool = False


@dataclass(frozen=True)
class _Sample:
    slope_sign: int | None
    value: arb


@dataclass(frozen=True)
class _Candidate:
    location: Number
    value: Callable[[], Number]


class Search:
    """Scans once, and then answers at any precision."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def location(self) -> Number:
        candidates = self._candidates()
        values = [candidate.value() for candidate in candidates]
        best = 0
        for index in range(1, len(values)):
            try:
                best = index if arithmetic.compare(values[index], values[best]) < 0 else best
            except Imprecise:
                if working_bits() < _TIE_BITS or not _is_tight(values[index], values[best]):
                    raise Imprecise("two optima are too close in value to tell apart") from None
        self._check_against_scan(values[best])
        return candidates[best].location

    def value(self) -> Number:
        values = [candidate.value() for candidate in self._candidates()]
        best = arithmetic.smallest(*values)
        self._check_against_scan(best)
        return best

    def _check_against_scan(self, best: Number) -> None:
        x, sample = min(self._samples.items(), key=lambda item: _upper(item[1].value))
        if sample.value < ball(best):
            raise NotEstablishedError(self._irregular(x))

    def _irregular(self, x: fmpq) -> str:
        place = f"{self.problem.name} = {decimal_text(x, 6)}"
        return f"the objective jumps or is unbounded near {place}, so it has no certain optimum"

    def _candidates(self) -> list[_Candidate]:
        problem = self.problem
        low, high = problem.ends()
        known = [
            (x, s.slope_sign) for x, s in sorted(self._samples.items()) if s.slope_sign is not None
        ]
        if not known and not problem.integer:
            raise NotEstablishedError("the objective's slope could not be told from zero")
        found = []
        if not known or known[0][1] >= 0:
            found.append(_Candidate(low, lambda: problem.at_end(0)))
        for (a, falling), (b, rising) in pairwise(known):
            if falling < 0 <= rising:
                found.append(self._whole_minimum(a, b) if problem.integer else self._minimum(a, b))
        if known and known[-1][1] < 0:
            found.append(_Candidate(high, lambda: problem.at_end(1)))
        return found

    def _minimum(self, start: fmpq, stop: fmpq) -> _Candidate:
        problem = self.problem
        a, b = enclose_upcrossing(problem.slope, start, stop)
        if a == b:
            return _Candidate(a, lambda: problem.value(a))

        def value() -> Number:
            dip = abs(ball(problem.slope(a))) * (b - a)
            enclosure = ball(problem.value(a)).union(ball(problem.value(b))) + arb(0, dip.upper())
            size = abs(self._samples[start].value) + abs(self._samples[stop].value)
            if not enclosure.rad() <= size / 2**32:
                raise Imprecise(self._irregular(a))
            return enclosure

        return _Candidate(ball(a).union(ball(b)), value)

    def _whole_minimum(self, a: fmpq, b: fmpq) -> _Candidate:
        while b - a > 1:
            middle = fmpq(((a + b) / 2).floor())
            a, b = (middle, b) if sign(self.problem.slope(middle)) < 0 else (a, middle)
        return _Candidate(b, lambda: self.problem.value(b))

    @cached_property
    def _samples(self) -> dict[fmpq, _Sample]:
        with precision(_SCAN_BITS[0]):
            low, high = self.problem.ends()
            if arithmetic.compare(low, high) > 0:
                raise InputError(f"the range of {self.problem.name} is empty")
            places = _whole_grid(low, high) if self.problem.integer else grid(low, high)
            samples = {x: self._sample(x) for x in places}
            if self.problem.takes_intervals and not self.problem.integer:
                self._split_doubtful_cells(samples)
        return samples or {midpoint(low): _Sample(0, ball(self.problem.at_end(0)))}

    def _sample(self, x: fmpq) -> _Sample:
        value = arb(0, math.inf)
        for bits in _SCAN_BITS:
            try:
                with precision(bits):
                    value = ball(self.problem.value(x))
                    return _Sample(sign(self.problem.slope(x)), value)
            except Imprecise:
                continue
            except InputError as problem:
                place = f"{self.problem.name} = {decimal_text(x, 6)}"
                raise InputError(f"at {place}, inside the range to search: {problem}") from None
        return _Sample(None, value)

    def _split_doubtful_cells(self, samples: dict[fmpq, _Sample]) -> None:
        best = min((_upper(sample.value) for sample in samples.values()), default=arb.pos_inf())
        # The sparse far cells are too wide for interval arithmetic to say anything about.
        cells = deque((a, b) for a, b in pairwise(sorted(samples)) if b - a <= min(abs(a), abs(b)))
        for _ in range(_MAX_SPLITS):
            while cells and self._is_settled(*cells[0], samples, best):
                cells.popleft()
            if not cells:
                return
            a, b = cells.popleft()
            middle = between(a, b)
            samples[middle] = self._sample(middle)
            best = min(best, _upper(samples[middle].value))
            cells += [(a, middle), (middle, b)]

    def _is_settled(self, a: fmpq, b: fmpq, samples: dict[fmpq, _Sample], best: arb) -> bool:
        """Whether the cell is monotone, or no better than a known point, or too small to split."""
        if b - a <= max(abs(a), abs(b)) * _FINEST_CELL:
            return True
        cell = ball(a).union(ball(b))
        try:
            slope = ball(self.problem.slope(cell))
            if not slope.contains(0) or slope == 0:
                return True
            floor = best - abs(best) / 2**100
            from_slope = samples[a].value - slope.abs_upper() * (b - a)
            return bool(from_slope >= floor or ball(self.problem.value(cell)) >= floor)
        except (Imprecise, InputError):
            return False


def _upper(value: arb) -> arb:
    return value.upper() if value.is_finite() or value < 0 else arb.pos_inf()


def _is_tight(left: Number, right: Number) -> bool:
    return bool(ball(left - right).rad() < (abs(ball(left)) + 1) / 2 ** (_TIE_BITS // 2))


def _whole_grid(low: Number, high: Number) -> list[fmpq]:
    """Whole numbers from `low` up to the one before `high`."""
    finite = [end for end in (low, high) if not isinstance(end, float)]
    short = len(finite) == 2 and high - low <= _EXHAUSTIVE_INTEGERS
    steps = {*range(_EXHAUSTIVE_INTEGERS if short else 65)}
    steps |= {int(d.floor()) for d in distances() if d < 2**64}
    points = {end + side * k for end in (*finite, fmpq(0)) for side in (1, -1) for k in steps}
    return sorted(x for x in points if ball(low) <= ball(x) < ball(high))
