"""The quantities of a `protection` model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self, cast

import sympy as sp

from derivations.algebra.nodes import Quantity
from derivations.algebra.parameters import NON_NEGATIVE, Parameter
from derivations.algebra.rational import tidy
from derivations.errors import NoClosedFormError
from derivations.families.catastrophe.family import about_stay, stay_signatures
from derivations.families.catastrophe.race import race
from derivations.families.catastrophe.system import Stay
from derivations.families.protection import reduction as general
from derivations.families.protection.reduction import STATES, reduction
from derivations.families.replacement import guarantee
from derivations.families.replacement.cases import in_terms_of_cost
from derivations.families.replacement.optimum import best
from derivations.families.replacement.policies import Age
from derivations.laws import Law
from derivations.laws.incomplete import LawClass
from derivations.laws.standard import Exponential
from derivations.model.family import (
    Argument,
    Context,
    Derivation,
    Family,
    Point,
    Requirement,
    Signature,
    Step,
    Table,
    map_expressions,
)

_AGE = NON_NEGATIVE.symbol("u")


@dataclass(frozen=True)
class Protection(Family):
    lifetime: Law | LawClass
    attack_rate: sp.Expr
    preventive_repair: Law
    emergency_repair: Law
    planned_age: Law | None = None  # a randomised control
    origin: str = ""

    @property
    def life(self) -> Law | LawClass:
        return self.lifetime

    def with_life(self, law: Law) -> Self:
        return replace(self, lifetime=law)

    def variables(self) -> list[Parameter]:
        return [*super().variables(), Parameter(_AGE, NON_NEGATIVE, free=True)]

    def signatures(self) -> Mapping[str, Sequence[Signature]]:
        found: dict[str, Sequence[Signature]] = {
            "time_to_catastrophe": [(Argument("age"),), *([()] if self.planned_age else [])],
            "optimum.age": [()],
            "optimum.value": [()],
        }
        found |= stay_signatures(STATES) if self.planned_age else {}
        return found | guarantee.class_signatures(self.lifetime, "bound")

    def main_quantities(self) -> list[Quantity]:
        main = [Quantity("time_to_catastrophe", _AGE), Quantity("optimum.age")]
        main += [Quantity("time_to_catastrophe")] if self.planned_age else []
        if envelope := guarantee.envelope_of(self.lifetime):
            main += [Quantity("optimum.value"), Quantity("bound", envelope.end)]
        return main

    def tables(self, defaults: Point) -> list[Table]:
        life = guarantee.governing_law(self.lifetime)
        if not all(
            law.is_specified for law in (life, self.preventive_repair, self.emergency_repair)
        ):
            return []
        rows = [
            ("best", Quantity("optimum.age"), Quantity("optimum.value")),
            ("none", "inf", Quantity("time_to_catastrophe", sp.oo)),
        ]
        if envelope := guarantee.envelope_of(self.lifetime):
            mean = envelope.end
            rows.append(("at the mean, by the bound", mean, Quantity("bound", mean)))
        table = Table("Preventive work", ("plan", "age", "time to catastrophe"), tuple(rows))
        return [table, *guarantee.worst_case_tables(self.lifetime)]

    def requirements(self) -> list[Requirement]:
        attacks = sp.Gt(self.attack_rate, 0, evaluate=False)
        found = [Requirement(attacks, f"{self.origin}, attack_rate: it must be positive")]
        for key in ("lifetime", "preventive_repair", "emergency_repair", "planned_age"):
            law, place = getattr(self, key), f"{self.origin}, {key}: "
            found += law.requirements(place) if law else []
            if isinstance(law, Law):
                lasts = sp.Gt(law.support.high, 0, evaluate=False)
                found.append(Requirement(lasts, f"{place}it must be positive"))
        return found

    def symbols(self, quantity: Quantity) -> set[sp.Symbol]:
        uses_plan = quantity.name in stay_signatures(()) or quantity == Quantity(
            "time_to_catastrophe"
        )
        return Family.symbols(self if uses_plan else replace(self, planned_age=None), quantity)

    def _threat(self) -> dict[sp.Symbol, sp.Expr]:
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
        return Age(guarantee.governing_law(self.lifetime), *costs)

    @property
    def delay(self) -> sp.Expr:
        return reduction().delay.xreplace(self._threat())

    def _cycle(self, failed: sp.Expr, worked: sp.Expr) -> dict[sp.Symbol, sp.Expr]:
        """The general symbols' values, from the chance of an earlier failure and the uptime."""
        return {**self._threat(), general.FAILED: failed, general.UPTIME: worked}

    def _random_cycle(self) -> dict[sp.Symbol, sp.Expr]:
        found = race(cast(Law, self.planned_age), guarantee.governing_law(self.lifetime))
        return self._cycle(1 - found.completed, found.time)

    def _mean_time(self, quantity: Quantity) -> sp.Expr:
        life, formula = guarantee.governing_law(self.lifetime), reduction().mean_time
        if not quantity.arguments:
            return formula.xreplace(self._random_cycle())
        age = quantity.arguments[0]
        if quantity.name == "bound" and (envelope := guarantee.envelope_of(self.lifetime)):
            worked = envelope.law.uptime(sp.Min(age, envelope.end))
            return formula.xreplace(self._cycle(1 - envelope.reaches(age), worked))
        stretches = life.stretches(age)
        return sp.Piecewise(
            *((formula.xreplace(self._cycle(*cycle)), case) for *cycle, case in stretches)
        )

    def stay(self, quantity: Quantity) -> Stay:
        values = self._random_cycle()
        stay = general.STAYS[STATES.index(quantity.arguments[0])]
        concrete: Stay = map_expressions(stay, lambda expr: expr.xreplace(values))
        return concrete

    def derive(self, quantity: Quantity, context: Context) -> Derivation:
        name, policy, reduced = quantity.name, self.as_replacement(), reduction()
        if name == "worst_case":
            return guarantee.worst_case(self.lifetime, *quantity.arguments)
        if name in stay_signatures(()):
            return Derivation(about_stay(self.stay(quantity), quantity, STATES))
        if name in ("time_to_catastrophe", "bound"):
            found = Derivation(self._mean_time(quantity), (), reduced.steps)
            return guarantee.guaranteed(found, self.lifetime, policy, *quantity.arguments or [_AGE])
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
        return guarantee.guaranteed(found, self.lifetime, policy, sp.oo)
