"""A seeded simulation of a system, event by event. It confirms what the model's rules mean.

Each way to fail has a clock of its own, drawn from its law. No chain or diagram is built.
"""

import math
import random
from collections.abc import Callable
from statistics import fmean, stdev
from typing import NamedTuple

from derivations.families.system import System
from derivations.families.system.parts import Component
from derivations.laws import Law
from tests.simulation.lives import draw
from tests.simulation.processes import Estimate
from verify.references.laws import life_of
from verify.references.system.factoring import factoring_of, parts_of
from verify.references.system.processes import ways_to_fail

_SEED = 20_240_229
_QUANTILE_BITS = 24  # far below the error of sampling


class Outcome(NamedTuple):
    """Of one mission."""

    is_down: bool  # at its end
    downtime: float
    failures: int
    first_failure: float  # or the length of the mission, if there was none


def simulate(
    system: System, length: float, runs: int, *measures: Callable[[Outcome], float]
) -> list[Estimate]:
    """The mean of each measure over many missions, for a system that holds numbers."""
    source = random.Random(_SEED)
    outcomes = [_Mission(system, source).run(length) for _ in range(runs)]
    samples = ([float(measure(outcome)) for outcome in outcomes] for measure in measures)
    return [Estimate(fmean(sample), stdev(sample) / math.sqrt(runs)) for sample in samples]


class _Mission:
    def __init__(self, system: System, source: random.Random) -> None:
        self.plant, self.source, self.now = system.plant, source, 0.0
        self.logic, self.parts = factoring_of(system.failure), system.plant.named
        self.hidden: dict[str, bool] = {}  # for each, whether only a full test finds it
        self.work_left: dict[str, float] = {}  # of the parts that are in repair, or wait for it
        self.stuck: set[str] = set()
        self.on_duty = {standby.name: standby.members[0] for standby in self.plant.standbys}
        self.clocks: dict[tuple[str, ...], float] = {}  # the next failure of a part or a cause
        self.tests = {
            (part.name, test, test in part.tests): float(test.first)
            for part in self.parts.values()
            for test in part.schedules
        }
        self.shares = {members: float(share) for members, share in ways_to_fail(self.plant)}
        for members in self.shares:
            self._set_clock(members)
        for members, share in self.shares.items():
            if source.random() < share * float(self.parts[members[0]].probability):
                self._strike(members, may_stick=False)

    def _draw(self, law: Law | None, share: float = 1.0) -> float:
        """A life with this share of the law's hazard."""
        if law is None or not share:
            return math.inf
        life = life_of(law)
        if share == 1 or life.has_constant_hazard:
            return draw(life, self.source) / share
        return float(life.quantile(1 - self.source.random() ** (1 / share), _QUANTILE_BITS))

    def _is_up(self, name: str) -> bool:
        return name not in self.hidden and name not in self.work_left

    def _is_idle(self, name: str) -> bool:
        groups = (s for s in self.plant.standbys if name in s.members)
        return self._is_up(name) and any(self.on_duty[s.name] != name for s in groups)

    def _set_clock(self, members: tuple[str, ...]) -> None:
        part = self.parts[members[0]]
        if len(members) == 1 and self._is_idle(part.name):
            self.clocks[members] = self.now + self._draw(part.dormant)
        else:
            self.clocks[members] = self.now + self._draw(part.life, self.shares[members])

    def _strike(self, members: tuple[str, ...], may_stick: bool = True) -> None:
        coverage = max(float(self.parts[name].coverage) for name in members)
        is_covered = self.source.random() < coverage
        for part in (self.parts[name] for name in members if name not in self.work_left):
            if part.repair and not part.schedules:
                self.work_left[part.name] = self._draw(part.repair)
            else:
                is_deep = not (is_covered and part.partial_tests)
                self.hidden[part.name] = is_deep or self.hidden.get(part.name, False)
        self._change_over(may_stick)
        self._set_clock(members)

    def _change_over(self, may_stick: bool) -> None:
        for standby in self.plant.standbys:
            before = self.on_duty[standby.name]
            after = next((name for name in standby.members if self._is_up(name)), "")
            is_called = may_stick and after and before and after != before
            if is_called and self.source.random() >= float(standby.switch):
                self.stuck.add(standby.name)
            self.on_duty[standby.name] = after = "" if standby.name in self.stuck else after
            for name in (before, after):
                if name and before != after:
                    self._set_clock((name,))

    def _restore(self, name: str) -> None:
        self.stuck -= {standby.name for standby in self.plant.standbys if name in standby.members}
        self._change_over(may_stick=False)
        self._set_clock((name,))

    def _test(self, part: Component, is_full: bool) -> None:
        if part.name in self.hidden and (is_full or not self.hidden[part.name]):
            del self.hidden[part.name]
            if part.repair:
                self.work_left[part.name] = self._draw(part.repair)
            else:
                self._restore(part.name)
        elif is_full and self._is_up(part.name):
            self._set_clock((part.name,))
        for members in self.shares if is_full else ():
            if len(members) > 1 and part.name in members:
                self._set_clock(members)

    def _is_down(self) -> bool:
        down = {*self.hidden, *self.work_left, *(s for s, on in self.on_duty.items() if not on)}
        return self.logic.given(self.logic.top, parts_of(self.logic.top), frozenset(down)) is True

    def _step(self, length: float) -> None:
        queue = [name for name in self.parts if name in self.work_left]
        served = queue[: int(min(self.plant.crews, len(queue)))]
        ends = {name: self.now + self.work_left[name] for name in served}
        then = min(length, *self.clocks.values(), *self.tests.values(), *ends.values())
        for name in served:
            self.work_left[name] -= then - self.now
        self.now = then
        for name in (name for name, end in ends.items() if end == then):
            del self.work_left[name]
            self._restore(name)
        for members in [members for members, time in self.clocks.items() if time == then]:
            self._strike(members)
        for name, test, is_full in [key for key, time in self.tests.items() if time == then]:
            self.tests[name, test, is_full] += float(test.every)
            self._test(self.parts[name], is_full)

    def run(self, length: float) -> Outcome:
        is_down, downtime, failures = self._is_down(), 0.0, 0
        first = 0.0 if is_down else length
        while self.now < length:
            before, was_down = self.now, is_down
            self._step(length)
            downtime += was_down * (self.now - before)
            if (is_down := self._is_down()) and not was_down:
                failures, first = failures + 1, min(first, self.now)
        return Outcome(is_down, downtime, failures, first)
