"""A system without repair as a law: the time until it fails."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import sympy as sp

from derivations.algebra.nodes import Quantity, substitute
from derivations.algebra.parameters import Range
from derivations.algebra.region import Region
from derivations.calculus.laplace import expand_residue_sums
from derivations.errors import InputError
from derivations.families.system import structure
from derivations.families.system.diagram import diagram_of, folded
from derivations.families.system.family import System
from derivations.families.system.formulas import formula_for
from derivations.families.system.layout import at_a_time, is_coherent
from derivations.families.system.tasks import Task
from derivations.families.system.units import Layout, Unrepaired
from derivations.laws import Constraints, Law
from derivations.laws.law import fresh_time
from derivations.markov.questions import Measure
from derivations.model.family import Context, symbols_in

_AGE = sp.Symbol("<age>", positive=True)


@dataclass(frozen=True)
class SystemLife(Law):
    system: System

    @classmethod
    def of(cls, system: System) -> "SystemLife":
        for part in system.plant.components:
            if part.is_restored:
                raise InputError(
                    f"a system that is a life has no repair or test, as {part.title} has"
                )
            if part.life is None or not part.life.is_continuous:
                raise InputError(
                    f"in a system that is a life, every part needs a life with a density, and "
                    f"{part.title} has none"
                )
        diagram, parts = diagram_of(system.failure), structure.leaves(system.failure)
        ends = diagram.is_failed(()), diagram.is_failed(parts)
        if ends != (False, True) or not is_coherent(system.plant, system.failure):
            raise InputError("a system that is a life must start working, fail, and stay failed")
        return cls(system)

    @property
    def _laws(self) -> list[Law]:
        parts = self.system.plant.components
        return [law for part in parts for law in (part.life, part.dormant) if law]

    @property
    def is_specified(self) -> bool:
        return all(law.is_specified for law in self._laws)

    @property
    def _layout(self) -> Layout:
        return at_a_time(self.system.plant, self.system.failure)

    @cached_property
    def _lives(self) -> dict[str, Law]:
        """Of the parts and the standby groups that are not chains."""
        units = (unit for unit in self._layout.units if isinstance(unit, Unrepaired))
        return {unit.variables[0]: mode.life for unit in units for mode in unit.modes}

    @cached_property
    def support(self) -> Range:
        lows = {name: life.support.low for name, life in self._lives.items()}
        highs = {name: life.support.high for name, life in self._lives.items()}
        return Range(self._failure_time(lows, sp.S.Zero), self._failure_time(highs, sp.oo))

    def _failure_time(self, times: dict[str, sp.Expr], otherwise: sp.Expr) -> sp.Expr:
        """When the system fails, if its parts do so at these times."""
        if set(times.values()) <= {otherwise}:
            return otherwise
        return folded(
            diagram_of(self._layout.top).modules,
            lambda part: times.get(part, otherwise),
            [sp.oo, sp.S.Zero],
            lambda own, low, high: sp.Min(low, sp.Max(own, high)),
        )

    @property
    def kinks(self) -> tuple[sp.Expr, ...]:
        return tuple(dict.fromkeys(kink for life in self._lives.values() for kink in life.kinks))

    def survival(self, x: sp.Expr) -> sp.Expr:
        return substitute(_reliability(self.system), {_AGE: x})

    def mean(self) -> sp.Expr:
        return self._area(sp.oo) or super().mean()

    def restricted_mean(self, x: sp.Expr) -> sp.Expr:
        found = self._area(end := fresh_time("x", self, x))
        return super().restricted_mean(x) if found is None else substitute(found, {end: x})

    def _area(self, end: sp.Expr) -> sp.Expr | None:
        """The integral of the reliability, if all rates are constant and it has no special case."""
        if any(law.constant_hazard is None for law in self._laws):
            return None
        task = Task(self._layout, Measure.TOTAL_UNTIL, end, failed=False)
        if end == sp.oo:
            task = Task(self._layout, Measure.TOTAL, failed=False)
        region = _region(self.system)
        found = formula_for(task, Context(region))
        is_general = all(map(region.holds, found.conditions))
        return expand_residue_sums(found.formula, region) if is_general else None

    def constraints(self) -> Constraints:
        return [(rule.condition, rule.complaint) for rule in self.system.requirements()]


def _region(system: System) -> Region:
    ranges = Region({symbol: Range.of(symbol) for symbol in symbols_in(system)})
    return ranges.assuming(*(rule.condition for rule in system.requirements()))


@lru_cache(maxsize=32)
def _reliability(system: System) -> sp.Expr:
    region = _region(system)
    found = system.derive(Quantity("availability", _AGE), Context(region))
    return expand_residue_sums(found.formula, region)
