"""The course of a system in time: chances by factoring, and their averages by quadrature.

Parts that depend on each other form a group with a joint law, and different groups are independent.
Chances are smooth between tests, so an average is integrated from one test to the next. In the long
run it is taken over one common period of all the tests.
"""

import math
from collections.abc import Callable
from functools import cached_property
from itertools import pairwise

import mpmath as mp
import sympy as sp

from derivations import limits
from derivations.errors import NotEstablishedError
from derivations.families.system import System
from numeric.lambdified import mpmath_value
from verify.methods import Function
from verify.methods.quadrature import integrate
from verify.references.laws import Life, life_of
from verify.references.system.factoring import Down, Event, factoring_of, parts_of
from verify.references.system.groups import Group, group_of, tied_sets

_FIRST_PANEL = 16  # at most, in units of 1/pace, so that no mode is a thin layer in it


class Course:
    def __init__(self, system: System, singled_out: str = "", wants_flows: bool = False) -> None:
        self.system, self.plant, self.logic = system, system.plant, factoring_of(system.failure)
        self._options = singled_out, wants_flows
        self._tests = {test for part in self.plant.components for test in part.schedules}

    @cached_property
    def groups(self) -> list[Group]:
        return [group_of(plant, *self._options) for plant in tied_sets(self.plant)]

    def chance_after(self, event: Event, start: sp.Expr, is_long_run: bool = False) -> Function:
        """As a function of the time since `start`, until the next test."""
        needed = [group for group in self.groups if group.names & parts_of(event)]
        laws = [(group.names, group.after(start, is_long_run)) for group in needed]
        return lambda u: self.logic.chance(event, _by_part([(n, law(u)) for n, law in laws]))

    def chance(self, event: Event, time: sp.Expr) -> mp.mpf:
        if time == sp.oo:
            return self.long_run(lambda start: self.chance_after(event, start, True))
        if self.plant.is_read_before_tests and time > 0:
            start = self._times(max(time - self._shortest, sp.S.Zero), time)[-2]
            return self.chance_after(event, start)(mpmath_value(time - start))
        return self.chance_after(event, time)(mp.mpf(0))

    @property
    def _shortest(self) -> sp.Expr:
        return min((test.every for test in self._tests), default=sp.S.One)

    def frequency_after(self, start: sp.Expr) -> Function:
        """Each move of a group, times the chance that the others make it fail the system."""
        logic, events = self.logic, self.logic.events
        laws = [(group.names, group.after(start, True)) for group in self.groups]
        flows = [(group.names, group.flows_after(start)) for group in self.groups]

        def failing(names: Down, before: Down, after: Down) -> Event:
            works = events.negation(logic.given(logic.top, names, before))
            return events.vote(2, [works, logic.given(logic.top, names, after)])

        def frequency(u: mp.mpf) -> mp.mpf:
            now = _by_part([(names, law(u)) for names, law in laws])
            moves = ((names, *flow) for names, of in flows for flow in of(u))
            return mp.fsum(rate * logic.chance(failing(*move), now) for *move, rate in moves)

        return frequency

    def long_run(self, after: Callable[[sp.Expr], Function]) -> mp.mpf:
        if not self._tests:
            return after(sp.S.Zero)(mp.mpf(0))
        ratios = [test.every / self._shortest for test in self._tests]
        if not all(ratio.is_Rational for ratio in ratios):
            raise NotEstablishedError("the tests never repeat their order")
        period = self._shortest * math.lcm(*(ratio.p for ratio in ratios))
        begin = max(test.first for test in self._tests)
        return self.area(after, begin, begin + period) / mpmath_value(period)

    def _times(self, begin: sp.Expr, end: sp.Expr) -> list[sp.Expr]:
        """The two ends, and between them every test and every end of a fixed repair."""
        times = {begin, end}
        for part in self.plant.components:
            delay = (part.repair and part.repair.fixed_value) or 0
            for test in part.schedules:
                low, high = (int(sp.floor((x - test.first) / test.every)) for x in (begin, end))
                if high - low > (most := limits.CHECKED_TESTS):
                    raise NotEstablishedError(f"the reference follows at most {most:,} tests")
                due = [test.first + k * test.every for k in range(max(low - 1, 0), high + 1)]
                times.update(due, (time + delay for time in due))
        return sorted(time for time in times if begin <= time <= end)

    @property
    def lives(self) -> list[Life]:
        laws = dict.fromkeys(part.life for part in self.plant.components)
        return [life_of(law) for law in laws if law]

    @property
    def pace(self) -> mp.mpf:
        return mp.fsum(group.pace for group in self.groups)

    def area(self, after: Callable[[sp.Expr], Function], begin: sp.Expr, end: sp.Expr) -> mp.mpf:
        pace, total = self.pace, mp.mpf(0)
        for start, stop in pairwise(self._times(begin, end)):
            f, length = after(start), mpmath_value(stop - start)
            if not mp.isnan(pace):
                total += smooth_integral(f, length, pace)
                continue
            # The integrand has a kink where a part that was new at a recent test reaches one.
            longest = max((test.every for test in self._tests), default=0)
            births = {sp.S.Zero, *self._times(start - longest, start)}
            marks = {x for life in self.lives for x in (*life.breaks, life.start, life.end)}
            inner = {x - mpmath_value(start - born) for x in marks for born in births}
            total += integrate(f, [0, *sorted(x for x in inner if 0 < x < length), length])
        return total


def _by_part(
    laws: list[tuple[Down, dict[Down, mp.mpf]]],
) -> dict[str, tuple[Down, dict[Down, mp.mpf]]]:
    return {name: law for law in laws for name in law[0]}


def smooth_integral(f: Function, length: mp.mpf, pace: mp.mpf) -> mp.mpf:
    """From 0 to `length`, on panels that shrink towards the start, where the fast modes live."""
    edges = [length]
    while edges[-1] * pace > _FIRST_PANEL:
        edges.append(edges[-1] / 3)
    return integrate(f, [0, *reversed(edges)])
