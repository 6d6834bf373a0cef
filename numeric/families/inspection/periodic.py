"""The best period, by the shared search among the ranges that `periods` could not discard.

The cost has a corner wherever an inspection lands on a kink of the law. For a life with no density
it only rises between the drops, so those are the only candidates.
"""

from bisect import bisect
from functools import lru_cache

from flint import arb, fmpq

from numeric.balls.estimates import remembered
from numeric.balls.numbers import Number, exact, precision, working_bits
from numeric.families.inspection import periods, sums
from numeric.families.inspection.sums import Problem
from numeric.laws import life_of
from numeric.methods.roots import GUARD_BITS
from numeric.methods.search.choice import Samples
from numeric.methods.search.guided import Guide, GuidedSearch


def best_period(problem: Problem) -> tuple[Number, Number]:
    """The shortest of the best periods, and its cost. The working precision has its guard bits."""
    search = _search(problem, working_bits())
    with precision(working_bits() - GUARD_BITS):
        return search.location(), search.value()


@lru_cache(maxsize=64)
def _search(problem: Problem, bits: int) -> GuidedSearch:
    """One for each precision, as are the fractions that stand in for irrational failure times."""
    return GuidedSearch(_Periods(problem))


@remembered(maxsize=256)
def _slope(problem: Problem, h: fmpq, bits: int) -> arb:
    return sums.slope(problem, h)


class _Periods(Guide):
    name = "period"
    caveat = "the best period is picked by a search in double precision"
    tie_bits = 0  # exact ties are common, as for a uniform life, and each value is a long sum

    def __init__(self, problem: Problem) -> None:
        self._problem, self.scan_bits = problem, (working_bits(),)
        self._ranges = periods.around_minima(problem) if problem.law.is_continuous else []
        self._corners = sorted(
            {
                kink / k
                for a, b in self._ranges
                for kink in life_of(problem.law).kinks
                for k in range(int((kink / b).ceil()), int((kink / a).floor()) + 1)
            }
        )

    def value(self, x: Number) -> arb:
        return sums.cost(self._problem, exact(x))

    def slope(self, x: fmpq) -> arb:
        return _slope(self._problem, x, working_bits())

    def places(self, samples: Samples) -> list[fmpq]:
        margin = fmpq(1, 2 ** (working_bits() - GUARD_BITS))
        beside = [h * (1 + side * margin) for h in self._corners for side in (-1, 1)]
        return [*beside, *(h for ends in self._ranges for h in ends if h not in self._corners)]

    def case(self, x: fmpq) -> int:
        return bisect(self._corners, x)

    def corners(self) -> list[fmpq]:
        return self._corners if self._problem.law.is_continuous else periods.at_drops(self._problem)
