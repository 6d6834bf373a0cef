"""The quantities of a `protection` model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import sympy as sp

from derivations.algebra.nodes import Quantity
from derivations.algebra.parameters import NON_NEGATIVE, Parameter
from derivations.algebra.rational import tidy
from derivations.errors import InputError, NoClosedFormError
from derivations.families.catastrophe.family import STAY_QUANTITIES, about_stay, stay_signatures
from derivations.families.catastrophe.race import race
from derivations.families.catastrophe.system import Stay
from derivations.families.protection import reduction as general
from derivations.families.protection.reduction import STATES, reduction
from derivations.families.replacement.cases import in_terms_of_cost
from derivations.families.replacement.guarantee import LifetimeFamily
from derivations.families.replacement.optimum import best
from derivations.families.replacement.policies import Age
from derivations.laws import Law
from derivations.laws.standard import Exponential
from derivations.model.family import (
    Argument,
    Context,
    Derivation,
    Point,
    Requirement,
    Signature,
    Step,
    Table,
    map_expressions,
    symbols_in,
)

_AGE = NON_NEGATIVE.symbol("u")


@dataclass(frozen=True)
class Protection(LifetimeFamily):
    attack_rate: sp.Expr
    preventive_repair: Law
    emergency_repair: Law
    planned_age: Law | None = None  # a randomised control
    origin: str = ""

    def variables(self) -> list[Parameter]:
        return [*super().variables(), Parameter(_AGE, NON_NEGATIVE, free=True)]

    def signatures(self) -> Mapping[str, Sequence[Signature]]:
        found: dict[str, Sequence[Signature]] = {
            "time_to_catastrophe": [(Argument("age"),), *([()] if self.planned_age else [])],
            "optimum.age": [()],
            "optimum.value": [()],
        }
        found |= stay_signatures(STATES) if self.planned_age else {}
        return found | self._class_signatures("bound")

    def main_quantities(self) -> list[Quantity]:
        main = [Quantity("time_to_catastrophe", _AGE), Quantity("optimum.age")]
        main += [Quantity("time_to_catastrophe")] if self.planned_age else []
        if envelope := self.envelope:
            main += [Quantity("optimum.value"), Quantity("bound", envelope.end)]
        return main

    def tables(self, defaults: Point) -> list[Table]:
        laws = self.law, self.preventive_repair, self.emergency_repair
        if not all(law.is_specified for law in laws):
            return []
        rows = [
            ("best", Quantity("optimum.age"), Quantity("optimum.value")),
            ("none", "inf", Quantity("time_to_catastrophe", sp.oo)),
        ]
        if envelope := self.envelope:
            mean = envelope.end
            rows.append(("at the mean, by the bound", mean, Quantity("bound", mean)))
        table = Table("Preventive work", ("plan", "age", "time to catastrophe"), tuple(rows))
        return [table, *self._worst_case_tables()]

    def requirements(self) -> list[Requirement]:
        complaint = f"{self.origin}, attack_rate: it must be positive"
        found = [Requirement.positive(self.attack_rate, complaint)]
        for key, law in (
            ("lifetime", self.lifetime),
            ("preventive_repair", self.preventive_repair),
            ("emergency_repair", self.emergency_repair),
            ("planned_age", self.planned_age),
        ):
            place = f"{self.origin}, {key}: "
            found += law.requirements(place) if law else []
            if isinstance(law, Law):
                found.append(Requirement.positive(law.support.high, f"{place}it must be positive"))
        return found

    def symbols(self, quantity: Quantity) -> set[sp.Symbol]:
        has_no_age = quantity == Quantity("time_to_catastrophe")
        uses_plan = has_no_age or quantity.name in STAY_QUANTITIES
        return symbols_in(self if uses_plan else replace(self, planned_age=None))

    def _threat(self) -> dict[sp.Symbol, sp.Expr]:
        """The values of the general symbols that describe the attacks."""
        attack = Exponential(self.attack_rate)
        return {
            general.ATTACK_RATE: self.attack_rate,
            general.A1: race(self.preventive_repair, attack).completed,
            general.A2: race(self.emergency_repair, attack).completed,
        }

    def as_replacement(self) -> Age:
        """The policy whose cost rate is 1/(M - delay)."""
        reduced, threat = reduction(), self._threat()
        costs = (cost.xreplace(threat) for cost in (reduced.planned, reduced.unplanned))
        return Age(self.law, *costs)

    @property
    def delay(self) -> sp.Expr:
        return reduction().delay.xreplace(self._threat())

    def _cycle(self, failed: sp.Expr, worked: sp.Expr) -> dict[sp.Symbol, sp.Expr]:
        """The general symbols' values, from the chance of an earlier failure and the uptime."""
        return {**self._threat(), general.FAILED: failed, general.UPTIME: worked}

    def _random_cycle(self) -> dict[sp.Symbol, sp.Expr]:
        if self.planned_age is None:
            raise InputError("this needs the model's key planned_age")
        found = race(self.planned_age, self.law)
        return self._cycle(1 - found.completed, found.time)

    def _mean_time(self, quantity: Quantity) -> sp.Expr:
        formula = reduction().mean_time
        if not quantity.arguments:
            return formula.xreplace(self._random_cycle())
        age = quantity.arguments[0]
        if quantity.name == "bound" and (envelope := self.envelope):
            worked = envelope.law.uptime(sp.Min(age, envelope.end))
            return formula.xreplace(self._cycle(1 - envelope.reaches(age), worked))
        stretches = self.law.stretches(age)
        return sp.Piecewise(
            *((formula.xreplace(self._cycle(*cycle)), case) for *cycle, case in stretches)
        )

    def stay(self, quantity: Quantity) -> Stay[sp.Expr]:
        values = self._random_cycle()
        stay = general.STAYS[STATES.index(quantity.arguments[0])]
        return map_expressions(stay, lambda expr: expr.xreplace(values))

    def derive(self, quantity: Quantity, context: Context) -> Derivation:
        name, policy, reduced = quantity.name, self.as_replacement(), reduction()
        if name == "worst_case":
            return self._worst_case(*quantity.arguments)
        if name in STAY_QUANTITIES:
            return Derivation(about_stay(self.stay(quantity), quantity, STATES))
        if name in ("time_to_catastrophe", "bound"):
            found = Derivation(self._mean_time(quantity), (), reduced.steps)
            return self._guaranteed(found, self.proviso(policy, *quantity.arguments or [_AGE]))
        link = Step(
            "The best age is that of age replacement in which planned work and a failure each cost "
            "the chance of an attack during the repair."
        )
        try:
            optimum = best(policy, context.region, _AGE.name)
        except NoClosedFormError as problem:
            raise NoClosedFormError(str(problem), [link, *problem.explanation]) from None
        found = optimum.location
        if name == "optimum.value":
            found = in_terms_of_cost(optimum.value, lambda cost: self.delay + tidy(1 / cost))
        found = replace(found, steps=reduced.steps + found.steps, remarks=(link, *found.remarks))
        return self._guaranteed(found, self.proviso(policy, sp.oo))
