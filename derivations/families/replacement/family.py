"""The quantities of a `replacement` model."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import sympy as sp

from derivations.algebra.nodes import Quantity
from derivations.algebra.parameters import NON_NEGATIVE, Parameter
from derivations.algebra.region import Region
from derivations.errors import InputError, NoClosedFormError
from derivations.families.replacement.cases import in_terms_of_cost
from derivations.families.replacement.guarantee import LifetimeFamily
from derivations.families.replacement.optimum import best
from derivations.families.replacement.policies import Age, Block, MinimalRepair, Policy
from derivations.laws.discounting import present_value
from derivations.model.family import (
    Argument,
    Context,
    Derivation,
    Point,
    Requirement,
    Signature,
    Step,
    Table,
    symbols_in,
)

POLICIES = ("age", "block", "minimal_repair")
_KINDS: Mapping[str, type[Age | Block | MinimalRepair]] = {
    "block": Block,
    "renewals": Block,
    "minimal_repair": MinimalRepair,
}
_TIME = NON_NEGATIVE.symbol("T")


@dataclass(frozen=True)
class Replacement(LifetimeFamily):
    preventive_cost: sp.Expr
    failure_cost: sp.Expr
    repair_cost: sp.Expr
    discount_rate: sp.Expr = sp.S.Zero
    origin: str = ""

    def policy(self, name: str) -> Policy:
        """The policy that a quantity is about; running to failure is a case of `age`."""
        kind = _KINDS.get(name.partition(".")[0], Age)
        if kind is not Age and self.law_class:
            raise InputError("this needs the whole law of the life; a class of laws has only 'age'")
        unplanned = self.repair_cost if kind is MinimalRepair else self.failure_cost
        return kind(self.law, self.preventive_cost, unplanned, self.discount_rate)

    def variables(self) -> list[Parameter]:
        return [*super().variables(), Parameter(_TIME, NON_NEGATIVE, free=True)]

    def signatures(self) -> Mapping[str, Sequence[Signature]]:
        time = (Argument("time"),)
        found: dict[str, Sequence[Signature]] = {"run_to_failure.cost": [()], "renewals": [time]}
        for name in POLICIES:
            found |= {f"{name}.time": [()], f"{name}.cost": [(), time], f"{name}.saving": [()]}
        return found | self._class_signatures("age.bound")

    def _offered(self) -> Sequence[str]:
        return POLICIES[:1] if self.law_class else POLICIES

    def main_quantities(self) -> list[Quantity]:
        main = [Quantity("run_to_failure.cost")]
        for name in self._offered():
            main += [Quantity(f"{name}.cost", _TIME), Quantity(f"{name}.time")]
        return main + ([Quantity("age.bound", _TIME)] if self.envelope else [])

    def tables(self, defaults: Point) -> list[Table]:
        if not self.law.is_specified:
            return []
        columns = ("time", "cost", "saving")
        rows = [(p, *(Quantity(f"{p}.{c}") for c in columns)) for p in self._offered()]
        rows.append(("run_to_failure", "inf", Quantity("run_to_failure.cost"), "0"))
        if envelope := self.envelope:
            mean = envelope.end
            rows.append(("age.bound at the mean", mean, Quantity("age.bound", mean), ""))
        table = Table("Policies", ("policy", *columns), tuple(rows))
        return [table, *self._worst_case_tables()]

    def requirements(self) -> list[Requirement]:
        positive = {
            "preventive_cost": self.preventive_cost,
            "failure_cost": self.failure_cost,
            "repair_cost": self.repair_cost,
        }
        if not self.law_class:
            positive["lifetime"] = self.law.support.high
        discount = f"{self.origin}, discount_rate: it must not be negative"
        return [
            *self.lifetime.requirements(f"{self.origin}, lifetime: "),
            Requirement.non_negative(self.discount_rate, discount),
            *(
                Requirement.positive(value, f"{self.origin}, {key}: it must be positive")
                for key, value in positive.items()
            ),
        ]

    def symbols(self, quantity: Quantity) -> set[sp.Symbol]:
        unused = {"repair_cost"} if not quantity.name.startswith("minimal_repair") else set()
        if quantity.name == "run_to_failure.cost":
            unused |= {"preventive_cost"}
        if quantity.name in ("renewals", "worst_case"):
            unused |= {"preventive_cost", "failure_cost", "discount_rate"}
        return symbols_in(replace(self, **dict.fromkeys(unused, sp.S.One)))

    def derive(self, quantity: Quantity, context: Context) -> Derivation:
        name, arguments, region = quantity.name, quantity.arguments, context.region
        policy = self.policy(name)
        if name == "worst_case":
            return self._worst_case(*arguments)
        if name == "renewals":
            step = Step(
                "If the life has the Laplace transform phi, this has the transform "
                "phi/(s (1 - phi))."
            )
            count = sp.oo if arguments[0] == sp.oo else policy.life.renewals(*arguments)
            return Derivation(count, steps=(step,))
        may_be_zero = self.discount_rate != 0 and region.sign(self.discount_rate) != 1
        conditions = (sp.Gt(self.discount_rate, 0),) if may_be_zero else ()
        found = self._about_policy(policy, quantity, region.assuming(*conditions))
        found = replace(found, conditions=conditions)
        at = arguments[0] if arguments else sp.oo
        return self._guaranteed(found, self.proviso(policy, at))

    def _about_policy(self, policy: Policy, quantity: Quantity, region: Region) -> Derivation:
        part = quantity.name.partition(".")[2]
        if part == "bound" and (envelope := self.envelope):
            (age,) = quantity.arguments
            floor, end = envelope.reaches(age), sp.Min(age, envelope.end)
            planned = present_value(end, policy.discount) * floor
            cost = (policy.unplanned - policy.penalty * planned) / policy.length(end)
            step = Step("Put a floor under the survival of every ageing life:", floor)
            return Derivation(cost - policy.discount * policy.unplanned, steps=(step,))
        if quantity.arguments or quantity.name == "run_to_failure.cost":
            cost = policy.cost(quantity.arguments[0] if quantity.arguments else sp.oo, region)
            step = Step(
                "By the renewal-reward theorem, divide the mean cost of a cycle by its mean "
                "length. With a discount rate, both are present values."
            )
            return Derivation(cost, steps=(step,))
        optimum = best(policy, region)
        if part != "saving":
            return optimum.location if part == "time" else optimum.value
        baseline = self.policy("age").final_cost(region)
        if baseline in (0, sp.oo):
            raise NoClosedFormError("running to failure has no finite, positive cost rate")
        return in_terms_of_cost(optimum.value, lambda cost: 1 - cost / baseline)
