"""The order of the tests in time, as phases: a wait, and the test that ends it.

Once every test has been made, the phases repeat with the least common multiple of the periods.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import sympy as sp

from derivations import limits
from derivations.algebra.rational import factored
from derivations.algebra.region import Region, comparison
from derivations.errors import LimitError, NoClosedFormError
from derivations.model.family import Context


@dataclass(frozen=True)
class Timing:
    """Something that happens at `first`, and then again after `every`."""

    every: sp.Expr
    first: sp.Expr


class Phase(NamedTuple):
    length: sp.Expr
    test: int | None  # its position in the list of tests


Phases = Sequence[Phase]


def duration(phases: Phases) -> sp.Expr:
    return sp.Add(*(phase.length for phase in phases))


class Schedule:
    """If the ranges leave the order of two times open, it is taken from the default values.

    Each order that was taken in this way is added to `conditions`.
    """

    def __init__(self, timings: Sequence[Timing], context: Context | None = None) -> None:
        self._timings, self._defaults = timings, context.defaults if context else {}
        self.region = context.region if context else Region()
        self.conditions: list[sp.Basic] = []

    def phases(self) -> Iterator[Phase]:
        """For ever. Tests that fall together come in the order of the list."""
        due, now = [timing.first for timing in self._timings], sp.S.Zero
        while True:
            test = 0
            for other in range(1, len(due)):
                if not self._is_in_order(due[test], due[other]):
                    test = other
            yield Phase(due[test] - now, test)
            now = due[test]
            due[test] += self._timings[test].every

    def lead_in_and_cycle(self) -> tuple[Phases, Phases]:
        """The phases that come once, and those that then repeat."""
        phases, count = self.phases(), self.tests_in_cycle()
        if count is None:
            raise NoClosedFormError(
                "the periods of the tests are not fixed multiples of a common one, so the tests "
                "never repeat their order; write them as multiples, such as T and T/4"
            )
        _check_count(count, "the tests repeat their order only after")
        lead_in, pending = [], set(range(len(self._timings)))
        while pending:
            lead_in.append(next(phases))
            pending -= {lead_in[-1].test}
            _check_count(len(lead_in), "the last test to begin comes after")
        cycle = list(islice(phases, count))
        while lead_in and lead_in[-1] == cycle[-1]:
            cycle = [lead_in.pop(), *cycle[:-1]]
        return lead_in, cycle

    def tests_in_cycle(self) -> int | None:
        """None if the periods have no common multiple."""
        ratios = [factored(timing.every / self._timings[0].every) for timing in self._timings]
        if not all(ratio.is_Rational for ratio in ratios):
            return None
        common = math.lcm(*(ratio.p for ratio in ratios))
        return sum(int(common / ratio) for ratio in ratios)

    def until(self, phases: Iterator[Phase], time: sp.Expr) -> Phases:
        """The phases up to `time`. A test that is due at that very time has been made."""
        passed: list[Phase] = []
        for phase in phases:
            if not self._is_in_order(phase.length, time):
                break
            passed.append(phase)
            time -= phase.length
            _check_count(len(passed), "this time comes after")
        return [*passed, Phase(time, None)]

    def _is_in_order(self, earlier: sp.Expr, later: sp.Expr) -> bool:
        gap = later - earlier
        if gap.is_Rational:
            return bool(gap.p >= 0)
        signs = self.region.signs(gap)
        if -1 not in signs or signs == {-1}:  # the ranges settle it
            return -1 not in signs
        at_defaults = gap.xreplace(self._defaults).is_nonnegative
        if at_defaults is None:
            names = ", ".join(sorted(symbol.name for symbol in gap.free_symbols))
            raise NoClosedFormError(
                f"the order of the tests depends on {names or 'times that cannot be told apart'}; "
                "give values or ranges that settle it"
            )
        self.conditions.append(comparison(gap, sp.Ge if at_defaults else sp.Lt))
        self.region = self.region.assuming(self.conditions[-1])
        return bool(at_defaults)


def _check_count(count: int, subject: str) -> None:
    if count > limits.TEST_TIMES:
        raise LimitError(
            f"{subject} more than {limits.TEST_TIMES:,} tests, which is the limit; "
            "make the periods simple multiples of one another"
        )
