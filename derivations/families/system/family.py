"""A system: its parts, and the event that it is down."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import sympy as sp

from derivations.algebra.nodes import Extremum, Leading, Lim, Quantity
from derivations.algebra.parameters import POSITIVE
from derivations.algebra.rational import tidy
from derivations.errors import InputError, UndefinedError
from derivations.families.system import cut_sets
from derivations.families.system.formulas import formula_for
from derivations.families.system.layout import separated
from derivations.families.system.parts import Plant
from derivations.families.system.structure import Node, leaves
from derivations.families.system.tasks import DEFINITIONS, Task, combined
from derivations.families.system.timeline import in_step
from derivations.model.family import (
    Argument,
    Context,
    Derivation,
    Family,
    Label,
    Point,
    Requirement,
    Signature,
    Step,
    symbols_in,
)

_AT_A_TIME = ("availability", "unavailability", *DEFINITIONS)
_MOST_PLOTTED_TESTS = 500  # a plot cannot show more jumps apart


@dataclass(frozen=True)
class System(Family):
    plant: Plant
    failure: Node
    is_fault_tree: bool = False  # as it was written, and so as it is drawn
    remarks: tuple[str, ...] = ()

    @cached_property
    def is_tested(self) -> bool:
        return any(part.schedules for part in self.plant.components)

    @cached_property
    def events(self) -> tuple[Plant, Node]:
        """The system as its cut sets see it, with each common cause as an event of its own."""
        return separated(self.plant, self.failure, every_cause=True)

    def signatures(self) -> Mapping[str, Sequence[Signature]]:
        time, part = Argument("time"), Label("part", leaves(self.failure))
        return {
            "reliability": [(time,)],
            "availability": [(), (time,)],
            "unavailability": [(), (time,)],
            "mttf": [()],
            "pfd_avg": [(), (Argument("mission time", POSITIVE),)],
            "pfh": [()],
            "cut_sets": [()],
            **{name: [(part,), (part, time)] for name in DEFINITIONS},
        }

    def main_quantities(self) -> list[Quantity]:
        parts, t = self.plant.components, self.variables()[0].symbol
        if not any(part.life for part in parts):
            main = [Quantity("unavailability")]
        elif self.is_tested:
            main = [Quantity("pfd_avg"), Quantity("pfh")]
        elif any(part.repair for part in parts):
            main = [Quantity("unavailability"), Quantity("pfh"), Quantity("mttf")]
        else:
            main = [Quantity("reliability", t), Quantity("mttf")]
        return [*main, Quantity("cut_sets")]

    def requirements(self) -> list[Requirement]:
        return self.plant.requirements()

    def symbols(self, quantity: Quantity) -> set[sp.Symbol]:
        return set() if quantity.name == "cut_sets" else set(self._symbols)

    @cached_property
    def _symbols(self) -> frozenset[sp.Symbol]:
        return frozenset(symbols_in(self.plant))

    def derive(self, quantity: Quantity, context: Context) -> Derivation:
        if quantity.name == "cut_sets":
            step = Step("Count the minimal cut sets on the decision diagram, without listing them.")
            return Derivation(sp.Integer(cut_sets.count(self.events[1])), steps=(step,))
        plant, conditions = self.plant, list[sp.Basic]()
        parts: list[Derivation] = []

        def formula(task: Task) -> sp.Expr:
            parts.append(formula_for(task, context))
            return parts[-1].formula

        if self._needs_common_period(quantity):
            plant, conditions = in_step(plant, context.defaults)
        crews = plant.crews.xreplace(context.defaults)
        if plant.crews.free_symbols and crews.is_Integer:  # each number has a chain of its own
            conditions.append(sp.Eq(plant.crews, crews))
            plant = replace(plant, crews=crews)
        result = combined(plant, self.failure, quantity, formula, _quotient)
        remarks = [DEFINITIONS[quantity.name]] if quantity.name in DEFINITIONS else []
        return Derivation(
            tidy(result) if len(parts) > 1 else result,
            (*conditions, *(condition for part in parts for condition in part.conditions)),
            tuple(step for part in parts for step in part.steps),
            tuple(map(Step, (*remarks, *self.remarks))),
        )

    def _needs_common_period(self, quantity: Quantity) -> bool:
        """At one time, parts that are tested apart from each other need none."""
        times = [a for a in quantity.arguments if not isinstance(a, str) and a != sp.oo]
        plant = self.plant
        is_tied = plant.causes or plant.standbys or plant.crews != sp.oo
        is_tied = is_tied or any(part.repair and part.partial_tests for part in plant.components)
        return self.is_tested and bool(is_tied or not times or quantity.name not in _AT_A_TIME)

    def jump_times(self, defaults: Point, low: sp.Expr, high: sp.Expr) -> list[sp.Expr]:
        times: set[sp.Expr] = set()
        for test in {s for p in self.with_values(defaults).plant.components for s in p.schedules}:
            if test.every.is_Rational and test.first.is_Rational:
                first, last = (sp.floor((end - test.first) / test.every) for end in (low, high))
                counts = range(max(first + 1, 0), last + 1)[: _MOST_PLOTTED_TESTS + 1]
                times |= {test.first + k * test.every for k in counts}
        return sorted(times) if len(times) <= _MOST_PLOTTED_TESTS else []

    def restated(self, node: sp.Expr) -> sp.Expr:
        """Quadrature, extrapolation and search over time would be misled by the jumps at tests."""
        is_integral = isinstance(node, sp.Integral)
        if not self.is_tested or not (is_integral or isinstance(node, Lim | Leading | Extremum)):
            return node
        body, x = (node.function, node.limits[-1][0]) if is_integral else node.args[:2]
        jumping = [q for q in body.atoms(Quantity) if q.name in _AT_A_TIME and q.has(x)]
        if not jumping or (isinstance(node, Lim | Leading) and node.args[2].is_finite):
            return node
        weight, rest = body.as_independent(x, as_Add=False)
        if is_integral and len(node.limits) == 1 and x not in self._symbols:
            _, low, high = node.limits[0]
            if low.is_finite is not False and high.is_finite is not False:
                down = _downtime(high) - _downtime(low)
                if rest == Quantity("unavailability", x):
                    return weight * down
                if rest == Quantity("availability", x):
                    return weight * (high - low - down)
        raise InputError(
            f"{jumping[0].name} jumps at the tests, so relisym does not integrate, search or "
            "follow it over time; pfd_avg and pfd_avg(L) give its averages"
        )


def _downtime(end: sp.Expr) -> sp.Expr:
    return end if end == 0 else end * Quantity("pfd_avg", end)


def _quotient(top: sp.Expr, bottom: sp.Expr) -> sp.Expr:
    if bottom == 0 and top == 0:
        raise UndefinedError("the system cannot be down, so this is 0/0")
    return sp.oo if bottom == 0 else top / bottom
