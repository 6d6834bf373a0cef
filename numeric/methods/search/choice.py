"""What every search shares: its samples, and the choice among the points that may be best.

The candidates' values are balls, so one is dropped only when another is certainly lower. If two
overlap, the caller is asked for more precision, and in the end they are taken as tied. The winner
is then compared with the samples. A sample that is lower shows a jump or a pole that the scan did
not resolve, and the search refuses.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from flint import arb, fmpq

from derivations.errors import LimitError, NotEstablishedError, RelisymError, UndefinedError
from numeric.balls import arithmetic
from numeric.balls.caching import per_precision
from numeric.balls.estimates import Traced, mark_estimated
from numeric.balls.numbers import Imprecise, Number, ball, decimal_text, precision, sign
from numeric.methods.roots import Bracket
from numeric.methods.search.problem import Problem
from numeric.methods.search.ties import require_tie

UNKNOWN = arb(0, math.inf)


@dataclass
class Sample:
    value: arb
    case: object = None
    slope: arb | None = None  # only if its sign is certain


Samples = Mapping[fmpq, Sample]


@dataclass(frozen=True)
class Candidate:
    """A point that may be best. Both functions answer at the working precision."""

    location: Callable[[], Number]
    value: Callable[[], Number]
    is_optional: bool = False  # the search goes on without it, if it has no value


class Search(ABC):
    """Scans once, and then answers at any precision."""

    scan_bits: tuple[int, ...]  # the later ones are for what the first leaves open

    def __init__(self, problem: Problem) -> None:
        self.problem, self.is_proved = problem, True
        self.samples: dict[fmpq, Sample] = {}
        self._is_checked = False  # a lone candidate has been compared with the samples

    @abstractmethod
    def _find_candidates(self) -> list[Candidate]:
        """At least one, in rising order."""

    def location(self) -> Number:
        """The best point, or the first of equally good ones."""
        candidates = self._contenders
        if len(candidates) == 1 and self._is_checked:
            return candidates[0].location()
        values = [candidate.value() for candidate in candidates]
        best = 0
        for index, value in enumerate(values[1:], 1):
            try:
                best = index if arithmetic.compare(value, values[best]) < 0 else best
            except Imprecise:
                require_tie(value - values[best], abs(value) + 1, self.problem.tie_bits)
        self._check_against_samples(values[best])
        return candidates[best].location()

    def value(self) -> Number:
        best = arithmetic.smallest(*(candidate.value() for candidate in self._contenders))
        self._check_against_samples(best)
        return best

    @per_precision
    def _contenders(self) -> list[Candidate]:
        candidates = self._candidates.use()
        if not self.is_proved:
            mark_estimated(self.problem.caveat)
        return self._sifted(candidates)

    def _sifted(self, candidates: list[Candidate]) -> list[Candidate]:
        """Without those that can be ruled out by other means than their values."""
        return candidates

    @cached_property
    def _candidates(self) -> Traced[list[Candidate]]:
        return Traced.of(self._find_candidates)

    def _not_beaten(self, candidates: Sequence[Candidate]) -> list[Candidate]:
        """Those that a comparison at the scan's precision leaves in the running."""
        rough: list[tuple[Candidate, arb]] = []
        for candidate in candidates:
            try:
                rough.append((candidate, ball(candidate.value())))
            except Imprecise:
                rough.append((candidate, UNKNOWN))
            except RelisymError:
                if not candidate.is_optional:
                    raise
        least = min((upper(value) for _, value in rough), default=UNKNOWN)
        if len(kept := [pair for pair in rough if not pair[1] > least]) == 1:
            self._check_against_samples(kept[0][1])
            self._is_checked = kept[0][1].is_finite()
        return [candidate for candidate, _ in kept]

    def _check_against_samples(self, best: Number) -> None:
        if self.samples and self.samples[x := self._lowest()].value < ball(best):
            raise NotEstablishedError(self.irregular(x))

    def irregular(self, x: fmpq) -> str:
        place = self._place(x)
        return f"the objective jumps or is unbounded near {place}, so it has no certain optimum"

    def _place(self, x: fmpq) -> str:
        return f"{self.problem.name} = {decimal_text(x, 6)}"

    def _lowest(self) -> fmpq:
        if not self.samples:
            raise NotEstablishedError("the objective could not be evaluated anywhere in its range")
        return min(self.samples, key=lambda x: upper(self.samples[x].value))

    def _end(self, index: int, is_optional: bool = False) -> Candidate:
        def value() -> Number:
            try:
                return self.problem.at_end(index)
            except (LimitError, NotEstablishedError) as cause:
                if not self.samples:
                    raise
                last = self._place((min, max)[index](self.samples))
                raise NotEstablishedError(
                    f"the objective is still improving at {last}, the last point searched, "
                    f"and its limit could not be found: {cause}"
                ) from None

        return Candidate(lambda: self.problem.ends()[index], value, is_optional)

    def _slope(self, x: fmpq) -> arb | None:
        """None if its sign cannot be told."""
        for bits in self.scan_bits:
            with suppress(Imprecise, UndefinedError), precision(bits):
                slope = self.problem.quick_slope(x)
                sign(slope)
                return ball(slope)
        return None

    def _upturns(self) -> Iterator[Bracket]:
        """Neighbours in one smooth piece, between which the function stops falling."""
        for (a, left), (b, right) in pairwise(known_slopes(self.samples)):
            if left < 0 <= right and self.samples[a].case == self.samples[b].case:
                yield a, b


def known_slopes(samples: Samples) -> list[tuple[fmpq, arb]]:
    """Each place where the slope has a certain sign, with the slope; in rising order."""
    return [(x, s.slope) for x, s in sorted(samples.items()) if s.slope is not None]


def upper(value: arb) -> arb:
    """An upper bound that can be sorted on, even for a ball that is not a number."""
    return value.upper() if value.is_finite() or value < 0 else arb.pos_inf()
