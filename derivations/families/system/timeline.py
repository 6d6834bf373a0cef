"""The stretches of time between the tests of all of a system's parts."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import sympy as sp

from derivations.algebra.rational import factored
from derivations.errors import NoClosedFormError
from derivations.families.chains.schedule import Phase, Phases, Timing
from derivations.families.system.parts import Plant
from derivations.model.family import Point


class Stretch(NamedTuple):
    """No test falls inside it. Those at its start have been made."""

    start: sp.Expr
    length: sp.Expr
    last: Mapping[Timing, sp.Expr]  # the time of each one's latest test, the most recent last
    made: Mapping[Timing, int]

    def since(self, schedules: Sequence[Timing]) -> sp.Expr | None:
        """The time from the latest of these tests to the start, if there has been one."""
        times = [time for schedule, time in self.last.items() if schedule in schedules]
        return self.start - times[-1] if times else None


def stretches(schedules: Sequence[Timing], phases: Iterable[Phase]) -> Iterator[Stretch]:
    """One for each phase, even if it has no length."""
    stretch = Stretch(sp.S.Zero, sp.S.Zero, {}, dict.fromkeys(schedules, 0))
    for length, test in phases:
        yield stretch._replace(length=length)
        now, last, made = stretch.start + length, dict(stretch.last), dict(stretch.made)
        if test is not None:
            last.pop(schedules[test], None)
            last[schedules[test]] = now
            made[schedules[test]] += 1
        stretch = Stretch(now, length, last, made)


def once_and_again(
    schedules: Sequence[Timing], lead_in: Phases, cycle: Phases
) -> tuple[list[Stretch], list[Stretch]]:
    """The stretches up to the end of the first cycle, and those of the next.

    Only from the second cycle on has every part been tested before, so only those stretches repeat.
    """
    walk = list(stretches(schedules, [*lead_in, *cycle, *cycle]))
    first, later = walk[: -len(cycle)], walk[-len(cycle) :]
    return [s for s in first if s.length != 0], [s for s in later if s.length != 0]


def in_step(plant: Plant, defaults: Point) -> tuple[Plant, list[sp.Basic]]:
    """The plant with every test interval a fixed multiple of one, and the conditions for that.

    No one formula holds for all ratios of two intervals, so the ratio is that of their values.
    """
    intervals = dict.fromkeys(s.every for part in plant.components for s in part.schedules)
    base = max(intervals, key=lambda every: (every.is_Symbol, bool(every.free_symbols)), default=1)
    multiples = {}
    for every in intervals:
        if not (ratio := factored(every / base)).is_Rational:
            if not (ratio := ratio.xreplace(defaults)).is_Rational:
                raise NoClosedFormError(
                    f"the test intervals {base} and {every} have no fixed ratio; give them values, "
                    "or write one as a multiple of the other"
                )
            multiples[every] = ratio * base

    def moved(schedule: Timing) -> Timing:
        every = multiples.get(schedule.every, schedule.every)
        share = factored(schedule.first / schedule.every)
        return Timing(every, share * every if share.is_Rational else schedule.first)

    parts = (
        replace(
            p, tests=tuple(map(moved, p.tests)), partial_tests=tuple(map(moved, p.partial_tests))
        )
        for p in plant.components
    )
    conditions = [sp.Eq(every, multiple) for every, multiple in multiples.items()]
    return replace(plant, components=tuple(parts)), conditions
