"""The parts of a system, and what makes them depend on each other."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import sympy as sp

from derivations.families.chains.schedule import Timing
from derivations.laws import Law
from derivations.model.family import Requirement


@dataclass(frozen=True)
class Component:
    name: str
    life: Law | None = None
    probability: sp.Expr = sp.S.Zero  # of being failed at time 0
    repair: Law | None = None
    tests: tuple[Timing, ...] = ()
    partial_tests: tuple[Timing, ...] = ()
    coverage: sp.Expr = sp.S.Zero  # the share of the failure rate that partial tests reveal
    dormant: Law | None = None  # its life while it waits as a spare
    share: sp.Expr = sp.S.One  # of its failure rate or probability, that no common cause takes
    copy_of: str = ""  # the name in the file, for one of a `count` of copies
    place: str = ""

    @property
    def schedules(self) -> tuple[Timing, ...]:
        return self.tests + self.partial_tests

    @property
    def is_restored(self) -> bool:
        return bool(self.repair or self.schedules)

    @property
    def behaviour(self) -> "Component":
        """What identical parts have in common."""
        return replace(self, name="", copy_of="", place="")

    @property
    def title(self) -> str:
        return self.copy_of or self.name

    def requirements(self) -> Iterator[Requirement]:
        for law in (self.life, self.repair, self.dormant):
            yield from law.requirements(self.place) if law else ()
        yield from _within_one(self.probability, f"{self.place}the probability")
        yield from _within_one(self.coverage, f"{self.place}the coverage")
        for schedule in self.schedules:
            positive = sp.Gt(schedule.every, 0, evaluate=False)
            yield Requirement(positive, f"{self.place}the time between tests must be positive")
            in_time = sp.Ge(schedule.first, 0, evaluate=False)
            yield Requirement(in_time, f"{self.place}the first test cannot come before time 0")
            if self.repair and (delay := self.repair.fixed_value) is not None:
                ended = sp.Lt(delay, schedule.every, evaluate=False)
                yield Requirement(ended, f"{self.place}the repair must end before the next test")


@dataclass(frozen=True)
class Standby:
    """The first member that works carries the load. Each change-over succeeds with `switch`."""

    name: str
    members: tuple[str, ...]
    switch: sp.Expr = sp.S.One
    place: str = ""


@dataclass(frozen=True)
class CommonCause:
    name: str
    members: tuple[str, ...]
    beta: sp.Expr
    place: str = ""


@dataclass(frozen=True)
class Plant:
    """Components are listed in the order in which the crews take them."""

    components: tuple[Component, ...]
    standbys: tuple[Standby, ...] = ()
    causes: tuple[CommonCause, ...] = ()
    crews: sp.Expr = sp.oo
    is_read_before_tests: bool = False  # at the very time of a test; else just after it

    @cached_property
    def named(self) -> dict[str, Component]:
        return {component.name: component for component in self.components}

    def label(self, name: str) -> str:
        """For a reader. The first copy of a component has the plain name in formulas."""
        return f"{name}#1" if name in self.named and self.named[name].copy_of == name else name

    def own_share(self, name: str) -> sp.Expr:
        """The share of a part's failure rate, or of its probability, that strikes it alone."""
        return 1 - sp.Add(*(cause.beta for cause in self.causes if name in cause.members))

    def requirements(self) -> list[Requirement]:
        found = [rule for component in self.components for rule in component.requirements()]
        for standby in self.standbys:
            found += _within_one(standby.switch, f"{standby.place}the switch's chance of success")
        for cause in self.causes:
            found += _within_one(cause.beta, f"{cause.place}beta")
            excess = f"{cause.place}the betas of a component's common causes add up to more than 1"
            shares = {self.own_share(name) for name in cause.members} - {1 - cause.beta}
            found += [Requirement.non_negative(share, excess) for share in shares]
        return list(dict.fromkeys(found))

    def only(self, names: Iterable[str]) -> "Plant":
        """Some components, with all that joins them. None of them may depend on the others."""
        kept = set(names)
        return replace(
            self,
            components=tuple(part for part in self.components if part.name in kept),
            standbys=tuple(standby for standby in self.standbys if standby.members[0] in kept),
            causes=tuple(cause for cause in self.causes if cause.members[0] in kept),
        )


def _within_one(value: sp.Expr, subject: str) -> list[Requirement]:
    if value.is_Rational and 0 <= value.p <= value.q:
        return []
    bounds = sp.Ge(value, 0, evaluate=False), sp.Le(value, 1, evaluate=False)
    return [Requirement(bound, f"{subject} must be between 0 and 1") for bound in bounds]
