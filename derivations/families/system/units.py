"""The independent units of a system, and the fault tree over them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Generic, NamedTuple

import sympy as sp

from derivations.errors import NotEstablishedError
from derivations.families.chains.schedule import Timing
from derivations.families.system.chain import PartsChain
from derivations.families.system.diagram import Chances, Diagram, Group, Pattern, V, diagram_of
from derivations.families.system.structure import Node
from derivations.laws import Law


class Mode(NamedTuple):
    """A way to fail, with a share of a life's hazard, whose age any of the schedules resets."""

    life: Law
    share: sp.Expr
    schedules: tuple[Timing, ...]


@dataclass(frozen=True)
class Unrepaired:
    """A part without repair. It works if it did at the start, and no mode has struck."""

    variables: Group
    probability: sp.Expr
    modes: tuple[Mode, ...]
    coverage: sp.Expr = sp.S.Zero

    @property
    def schedules(self) -> tuple[Timing, ...]:
        return tuple(schedule for mode in self.modes for schedule in mode.schedules)

    def require_density(self) -> None:
        if any(mode.schedules and not mode.life.is_continuous for mode in self.modes):
            raise NotEstablishedError(
                f"the frequency of failures needs a life with a density for {self.variables[0]}"
            )


@dataclass(frozen=True)
class Alternating:
    """A part whose repair starts as soon as it fails."""

    variables: Group
    probability: sp.Expr
    life: Law
    repair: Law
    schedules: tuple[Timing, ...] = ()

    def rates(self) -> tuple[sp.Expr, sp.Expr]:
        if self.life.constant_hazard is None or self.repair.constant_hazard is None:
            raise NotEstablishedError(
                f"{self.variables[0]} has a repair and non-exponential times, for which relisym "
                "has exact answers only in the long run"
            )
        return self.life.constant_hazard, self.repair.constant_hazard

    def means(self) -> tuple[sp.Expr, sp.Expr]:
        return self.life.mean(), self.repair.mean()


Unit = Unrepaired | Alternating | PartsChain


@dataclass(frozen=True, eq=False)
class Layout:
    """A fault tree whose leaves are the variables of independent units."""

    top: Node
    units: tuple[Unit, ...]
    is_read_before_tests: bool = False

    @cached_property
    def diagram(self) -> Diagram:
        groups = frozenset(unit.variables for unit in self.units if len(unit.variables) > 1)
        return diagram_of(self.top, groups) if groups else diagram_of(self.top)

    @property
    def schedules(self) -> list[Timing]:
        return list(dict.fromkeys(schedule for unit in self.units for schedule in unit.schedules))

    @property
    def only_life(self) -> Law | None:
        """The life of the whole, if it is one part or standby group with nothing more to it."""
        unit = self.units[0] if isinstance(self.top, str) else None
        if not isinstance(unit, Unrepaired) or unit.probability != 0 or len(unit.modes) != 1:
            return None
        life, share, schedules = unit.modes[0]
        return life if share == 1 and not schedules else None

    def weights(self, chain: PartsChain, of_failures: bool) -> dict[Pattern, dict[int, sp.Expr]]:
        """Those of the chain, with the patterns merged that the tree cannot tell apart."""
        alike = self.diagram.representatives(chain.variables, dict.fromkeys(chain.patterns))
        return chain.weights(alike, of_failures)

    def frequency(self, chances: Chances[V], inflows: Chances[V], zero: V, one: V) -> V:
        """How often a coherent system fails: the rate at which failures raise its unavailability.

        That is the sum of each unit's inflow times its Birnbaum importance, in one pass.
        """
        duals = {
            group: {p: _Dual(outcomes[p], inflows[group].get(p, zero)) for p in outcomes}
            for group, outcomes in chances.items()
        }
        return self.diagram.probability(duals, _Dual(zero, zero), _Dual(one, zero)).rate


class _Dual(Generic[V]):
    """A dual number: a chance with its rate of change."""

    __slots__ = ("chance", "rate")

    def __init__(self, chance: V, rate: V) -> None:
        self.chance, self.rate = chance, rate

    def __add__(self, other: "_Dual[V]") -> "_Dual[V]":
        return _Dual(self.chance + other.chance, self.rate + other.rate)

    def __mul__(self, other: "_Dual[V]") -> "_Dual[V]":
        rate = self.chance * other.rate + self.rate * other.chance
        return _Dual(self.chance * other.chance, rate)


def two_outcomes(unit: Unit, works: V, fails: V) -> dict[Pattern, V]:
    return {frozenset(): works, frozenset(unit.variables): fails}
