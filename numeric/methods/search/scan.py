"""Sampling a range, and proving by branch and bound that the samples miss nothing.

A cell between two samples is settled if an enclosure shows that the function is no better there
than at a known point, or that its slope changes sign at most once, which the samples then reveal.
Other cells are split, the most promising first, and at the break if there is one. The stretch next
to each end is settled as a whole, from the function's expansion.
"""

import heapq
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import count, pairwise

from flint import arb, fmpq

from derivations.errors import InputError, LimitError, NotEstablishedError
from numeric.balls import arithmetic
from numeric.balls.effort import allowance
from numeric.balls.estimates import estimates, mark_estimated
from numeric.balls.numbers import Imprecise, Number, ball, decimal_text, precision, working_bits
from numeric.methods.integration import roughly
from numeric.methods.search.problem import Enclosure, Problem

BEST_FOUND = "this is the best point found; relisym could not prove that there is no better one"

MAX_SPLITS = 1_500
_MAX_BREAKS_WITHOUT_BOUNDS = 60
# Work for one sample, and for all those that are only a precaution: each about a second.
_SAMPLE_WORK, SPARE_WORK = 40_000, 40_000
# A part of the range need not be searched for a gain of less than this many bits of the value.
_NEGLIGIBLE_BITS = 100
# Minima that still overlap at this precision are taken as tied, and the first is reported.
TIE_BITS = 512


@dataclass
class Sample:
    value: arb
    case: object = None
    slope_sign: int | None = None


@dataclass(frozen=True)
class Candidate:
    """Both are given at the working precision."""

    location: Callable[[], Number]
    value: Callable[[], Number]


class Search(ABC):
    """Scans once, and then answers at any precision."""

    scan_bits: tuple[int, ...]

    def __init__(self, problem: Problem) -> None:
        self.problem, self.is_proved = problem, True
        self.samples: dict[fmpq, Sample] = {}
        self.best = arb.pos_inf()  # no less than the minimum
        self.excluded: set[tuple[fmpq, fmpq]] = set()  # cells that are certainly worse
        self.reach: list[Number] = [-math.inf, math.inf]  # what lies beyond these is settled
        self.limits: list[Number | None] = [None, None]
        self.is_checked = False  # the scan has compared a lone candidate with the samples
        self._failed: set[fmpq] = set()

    @abstractmethod
    def _scan(self, low: Number, high: Number) -> list[Candidate]:
        """The points that may be best, in rising order."""

    @abstractmethod
    def _split(self, a: fmpq, b: fmpq) -> list[tuple[fmpq, fmpq]]:
        """The cells that are left of a cell, once its new ends have been sampled."""

    @abstractmethod
    def _is_settled_by(self, enclosure: Enclosure) -> bool:
        """Whether the shape lets the samples reveal every minimum."""

    def location(self) -> Number:
        candidates = self._contenders()
        if len(candidates) == 1 and self.is_checked:
            return candidates[0].location()
        values = [candidate.value() for candidate in candidates]
        best = 0
        for index in range(1, len(values)):
            try:
                best = index if arithmetic.compare(values[index], values[best]) < 0 else best
            except Imprecise:
                if working_bits() < TIE_BITS or not _is_tight(values[index], values[best]):
                    raise Imprecise("two optima are too close in value to tell apart") from None
        self.check_against_scan(values[best])
        return candidates[best].location()

    def value(self) -> Number:
        best = arithmetic.smallest(*(candidate.value() for candidate in self._contenders()))
        self.check_against_scan(best)
        return best

    def _contenders(self) -> list[Candidate]:
        candidates = self._candidates
        if not self.is_proved:
            mark_estimated(BEST_FOUND)
        return candidates

    @cached_property
    def _candidates(self) -> list[Candidate]:
        with precision(self.scan_bits[0]), roughly(), estimates() as reasons:
            low, high = self.problem.ends()
            if arithmetic.compare(low, high) > 0:
                raise InputError(f"the range of {self.problem.name} is empty")
            if low == high:
                return [self.end(0)]
            found = self._scan(low, high)
        self.is_proved &= not reasons
        if not found:
            raise NotEstablishedError(self.irregular(self.lowest()))
        return found

    def end(self, index: int) -> Candidate:
        def value() -> Number:
            try:
                return self.problem.at_end(index)
            except (LimitError, NotEstablishedError) as cause:
                if not self.samples:
                    raise
                last = decimal_text((min, max)[index](self.samples), 6)
                raise NotEstablishedError(
                    f"the objective is still improving at {self.problem.name} = {last}, the last "
                    f"point searched, and its limit could not be found: {cause}"
                ) from None

        return Candidate(lambda: self.problem.ends()[index], value)

    def lowest(self) -> fmpq:
        if not self.samples:
            raise NotEstablishedError("the objective could not be evaluated anywhere in its range")
        return min(self.samples, key=lambda x: upper(self.samples[x].value))

    def check_against_scan(self, best: Number) -> None:
        if self.samples and self.samples[x := self.lowest()].value < ball(best):
            raise NotEstablishedError(self.irregular(x))

    def irregular(self, x: fmpq) -> str:
        place = f"{self.problem.name} = {decimal_text(x, 6)}"
        return f"the objective jumps or is unbounded near {place}, so it has no certain optimum"

    def sample(self, x: fmpq) -> bool:
        """Whether there is now a sample at x. A point that costs too much is left out."""
        if x not in self.samples and x not in self._failed:
            try:
                with allowance(_SAMPLE_WORK):
                    self.samples[x] = self._sampled(x)
                self.best = min(self.best, upper(self.samples[x].value))
            except (LimitError, NotEstablishedError):
                self._failed.add(x)
            except InputError as problem:
                place = f"{self.problem.name} = {decimal_text(x, 6)}"
                raise InputError(f"at {place}, inside the range to search: {problem}") from None
        return x in self.samples

    def _sampled(self, x: fmpq) -> Sample:
        found = Sample(arb(0, math.inf))
        for bits in self.scan_bits[:2]:
            with suppress(Imprecise), precision(bits):
                found = Sample(ball(self.problem.quick_value(x)), self.problem.case(x))
                if found.value.rel_accuracy_bits() > 10:
                    break
        return found

    def sample_in_turn(self, places: Iterable[fmpq]) -> None:
        """As far as the allowance for precautions goes."""
        with allowance(SPARE_WORK) as granted:
            for x in places:
                if not self.sample(x) and granted.left < SPARE_WORK / 20:
                    return

    def valleys(self) -> list[list[fmpq]]:
        """Each run of samples between a certain fall and a certain rise, with both; best first."""
        places = [x for x in sorted(self.samples) if upper(self.samples[x].value).is_finite()]
        found, start, is_falling = [], 0, True
        for k, (a, b) in enumerate(pairwise(places)):
            if self.samples[b].value < self.samples[a].value:
                start, is_falling = k, True
            elif self.samples[b].value > self.samples[a].value and is_falling:
                found.append(places[start : k + 2])
                is_falling = False
        found += [places[start:]] if is_falling and places else []
        return sorted(found, key=lambda run: min(upper(self.samples[x].value) for x in run))

    def take_limits(self) -> None:
        self.limits = [self.problem.sure_limit(index) for index in (0, 1)]
        self.best = min([self.best, *(upper(ball(x)) for x in self.limits if x is not None)])

    def settle_end(self, index: int, places: Iterable[fmpq]) -> bool:
        """Try to settle all that lies beyond one of the places."""
        for x in places:
            enclosure = self.problem.beyond(index, x)
            is_settled = enclosure and (enclosure.is_monotone or self.is_no_better(enclosure))
            if is_settled and self.sample(x):
                self.reach[index] = x
                return True
        return False

    def is_no_better(self, enclosure: Enclosure) -> bool:
        margin = abs(self.best) / 2**_NEGLIGIBLE_BITS if self.best.is_finite() else 0
        return bool(ball(enclosure.least) >= self.best - margin)

    def divide(self, is_exhaustive: bool = False) -> None:
        """Branch and bound. Without enclosures it finds the breaks, or visits every point."""
        problem, order = self.problem, count()
        has_proof = problem.has_enclosures or is_exhaustive
        splits = MAX_SPLITS if has_proof else _MAX_BREAKS_WITHOUT_BOUNDS
        self.is_proved &= has_proof
        pending: list[tuple[arb, int, fmpq, fmpq]] = []

        def add(cells: Iterable[tuple[fmpq, fmpq]]) -> None:
            for a, b in cells:
                if ball(b) > ball(self.reach[0]) and ball(a) < ball(self.reach[1]):
                    promise = min(upper(self.samples[x].value) for x in (a, b))
                    heapq.heappush(pending, (promise, next(order), a, b))

        add(pairwise(sorted(self.samples)))
        with allowance(5 * SPARE_WORK):
            while pending:
                *_, a, b = heapq.heappop(pending)
                has_break = self.samples[a].case != self.samples[b].case
                if (has_proof or has_break) and not self._is_settled(a, b, has_break):
                    if splits := max(splits - 1, 0):
                        add(self._split(a, b))
                    else:
                        self.is_proved = False

    def _is_settled(self, a: fmpq, b: fmpq, has_break: bool) -> bool:
        enclosure = self.problem.enclosure(a, b)
        if enclosure is None:
            return False
        if ball(enclosure.least) > self.best:
            self.excluded.add((a, b))
            return True
        # A break may be where a tie begins, and the first of equal points is wanted.
        return not has_break and (self._is_settled_by(enclosure) or self.is_no_better(enclosure))


def upper(value: arb) -> arb:
    return value.upper() if value.is_finite() or value < 0 else arb.pos_inf()


def _is_tight(left: Number, right: Number) -> bool:
    return bool(ball(left - right).rad() < (abs(ball(left)) + 1) / 2 ** (TIE_BITS // 2))
