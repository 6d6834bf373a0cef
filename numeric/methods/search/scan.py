"""Sampling a range, and proving by branch and bound that the samples miss nothing.

A cell between two samples is settled if an enclosure shows that the function is no better there
than at a known point, or that its slope changes sign at most once, which the samples then reveal.
Other cells are split, the most promising first, and at the break if there is one. The stretch next
to each end is settled as a whole, from the function's expansion.

The limits on work below only decide between a proof and a result that is marked as an estimate.
"""

import heapq
import math
from abc import abstractmethod
from collections.abc import Iterable
from contextlib import suppress
from itertools import count, pairwise

from flint import arb, fmpq

from derivations.errors import InputError, LimitError, NotEstablishedError
from numeric.balls import arithmetic
from numeric.balls.effort import allowance
from numeric.balls.estimates import estimates
from numeric.balls.numbers import Imprecise, Number, ball, precision
from numeric.methods.quadrature import roughly
from numeric.methods.roots import Bracket
from numeric.methods.search.choice import UNKNOWN, Candidate, Sample, Search, upper
from numeric.methods.search.problem import Enclosure, Problem

MAX_SPLITS = 1_500
_MAX_BREAKS_WITHOUT_BOUNDS = 60
# In the units of `effort`, of which 40,000 take about a second.
_SAMPLE_WORK = 40_000
_PRECAUTION_WORK = 40_000  # for all the samples far from the best one
# A part of the range need not be searched for a gain below this many bits of the value: 1e-30.
_NEGLIGIBLE_BITS = 100


class BoundingSearch(Search):
    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.best = arb.pos_inf()  # no less than the minimum
        self.excluded: set[Bracket] = set()  # cells that are certainly worse
        self.reach: list[Number] = [-math.inf, math.inf]  # what lies beyond these is settled
        self.limits: list[Number | None] = [None, None]
        self._failed: set[fmpq] = set()

    @abstractmethod
    def _scan(self, low: Number, high: Number) -> list[Candidate]:
        """The points that may be best, in rising order."""

    @abstractmethod
    def _split(self, a: fmpq, b: fmpq) -> list[Bracket]:
        """The cells that are left of a cell, once its new ends have been sampled."""

    @abstractmethod
    def _is_settled_by(self, enclosure: Enclosure) -> bool:
        """Whether the shape lets the samples reveal every minimum."""

    def _find_candidates(self) -> list[Candidate]:
        with precision(self.scan_bits[0]), roughly(), estimates() as reasons:
            low, high = self.problem.ends()
            if arithmetic.compare(low, high) > 0:
                raise InputError(f"the range of {self.problem.name} is empty")
            if low == high:
                return [self._end(0)]
            found = self._scan(low, high)
        self.is_proved &= not reasons
        if not found:
            raise NotEstablishedError(self.irregular(self._lowest()))
        return found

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
                place = self._place(x)
                raise InputError(f"at {place}, inside the range to search: {problem}") from None
        return x in self.samples

    def _sampled(self, x: fmpq) -> Sample:
        found = Sample(UNKNOWN)
        for bits in self.scan_bits[:2]:
            with suppress(Imprecise), precision(bits):
                found = Sample(ball(self.problem.quick_value(x)), self.problem.case(x))
                if found.value.rel_accuracy_bits() > 10:  # else try again with more bits
                    break
        return found

    def sample_in_turn(self, places: Iterable[fmpq]) -> None:
        """As far as the allowance for precautions goes."""
        with allowance(_PRECAUTION_WORK) as granted:
            for x in places:
                # A failure with so little left is a failure for want of allowance.
                if not self.sample(x) and granted.left < _PRECAUTION_WORK / 20:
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
        """A limit at an end bounds the minimum, as a sample does."""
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

        def add(cells: Iterable[Bracket]) -> None:
            for a, b in cells:
                if ball(b) > ball(self.reach[0]) and ball(a) < ball(self.reach[1]):
                    promise = min(upper(self.samples[x].value) for x in (a, b))
                    heapq.heappush(pending, (promise, next(order), a, b))

        add(pairwise(sorted(self.samples)))
        with allowance(5 * _PRECAUTION_WORK):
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
