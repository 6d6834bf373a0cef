"""Laws that are made from other continuous laws."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import sympy as sp

from derivations.algebra.parameters import Range
from derivations.algebra.region import Region
from derivations.laws.constraints import (
    Constraints,
    must_not_be_negative,
)
from derivations.laws.discounting import present_length, present_value
from derivations.laws.law import Law


@dataclass(frozen=True)
class Shifted(Law):
    """`location` plus a life: nothing fails before that age."""

    law: Law
    location: sp.Expr

    @property
    def is_parametric(self) -> bool:
        return self.law.is_parametric

    @property
    def is_specified(self) -> bool:
        return self.law.is_specified

    @property
    def support(self) -> Range:
        return Range(self.location + self.law.support.low, self.location + self.law.support.high)

    @property
    def kinks(self) -> tuple[sp.Expr, ...]:
        moved = (self.location + kink for kink in self.law.kinks)
        return tuple(dict.fromkeys((*super().kinks, *moved)))

    def _cases(self, x: sp.Expr, before: sp.Expr, after: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
        """`before` up to the location, and then `after` of the time since it."""
        is_early = x <= self.location
        if is_early is sp.true:
            return before
        return sp.Piecewise((before, is_early), (after(x - self.location), True))

    def survival(self, x: sp.Expr) -> sp.Expr:
        return self.law.survival(x - self.location)

    def survival_everywhere(self, x: sp.Expr) -> sp.Expr:
        return self._cases(x, sp.S.One, self.law.survival_everywhere)

    def density(self, x: sp.Expr) -> sp.Expr:
        return self.law.density(x - self.location)

    def hazard(self, x: sp.Expr) -> sp.Expr:
        return self._at_positive(self.law.hazard, x - self.location)

    def cumulative_hazard(self, x: sp.Expr) -> sp.Expr:
        if x == sp.oo:
            return sp.oo
        return self._cases(x, sp.S.Zero, partial(self._at_positive, self.law.cumulative_hazard))

    def _at_positive(self, function: Callable[[sp.Expr], sp.Expr], since: sp.Expr) -> sp.Expr:
        """Formulas come out simpler for a time that is known to be positive."""
        age = self._variable(since)
        return function(age).xreplace({age: since})

    def quantile(self, p: sp.Expr) -> sp.Expr:
        return self.location + self.law.quantile(p)

    def mean(self) -> sp.Expr:
        return self.location + self.law.mean()

    def restricted_mean(self, x: sp.Expr) -> sp.Expr:
        return self._discounted_uptime(x, sp.S.Zero)

    def _discounted_uptime(self, x: sp.Expr, discount: sp.Expr) -> sp.Expr:
        safe = present_length(self.location, discount)
        value = present_value(self.location, discount)
        return self._cases(
            x, present_length(x, discount), lambda y: safe + value * self.law.uptime(y, discount)
        )

    def transform(self, s: sp.Expr) -> sp.Expr:
        return sp.exp(-s * self.location) * self.law.transform(s)

    def hazard_trend(self, region: Region) -> sp.Expr | None:
        return self.law.hazard_trend(region)

    def final_hazard(self, region: Region) -> sp.Expr:
        return self.law.final_hazard(region)

    def final_hazard_excess(self, region: Region) -> sp.Expr:
        return self.law.final_hazard_excess(region) + self.location * self.final_hazard(region)

    def constraints(self) -> Constraints:
        return [*self.law.constraints(), *must_not_be_negative(self.location, "location")]


@dataclass(frozen=True)
class Mixture(Law):
    """One of several laws, drawn once with the given weights, which add up to 1."""

    parts: tuple[tuple[sp.Expr, Law], ...]

    @property
    def _laws(self) -> list[Law]:
        return [law for weight, law in self.parts if weight != 0]

    def _average(self, of: Callable[[Law], sp.Expr]) -> sp.Expr:
        return sp.Add(*(weight * of(law) for weight, law in self.parts if weight != 0))

    @property
    def is_parametric(self) -> bool:
        return all(law.is_parametric for _, law in self.parts)

    @property
    def is_specified(self) -> bool:
        return all(law.is_specified for law in self._laws)

    @property
    def support(self) -> Range:
        supports = [law.support for law in self._laws]
        return Range(sp.Min(*(s.low for s in supports)), sp.Max(*(s.high for s in supports)))

    @property
    def kinks(self) -> tuple[sp.Expr, ...]:
        return tuple(dict.fromkeys(kink for law in self._laws for kink in law.kinks))

    def survival(self, x: sp.Expr) -> sp.Expr:
        return self._average(lambda law: law.survival_everywhere(x))

    def density(self, x: sp.Expr) -> sp.Expr:
        return self._average(lambda law: law.density_everywhere(x))

    def hazard(self, x: sp.Expr) -> sp.Expr:
        return self.density(x) / self.survival(x)

    def mean(self) -> sp.Expr:
        return self._average(lambda law: law.mean())

    def restricted_mean(self, x: sp.Expr) -> sp.Expr:
        return self._average(lambda law: law.restricted_mean(x))

    def _discounted_uptime(self, x: sp.Expr, discount: sp.Expr) -> sp.Expr:
        return self._average(lambda law: law.uptime(x, discount))

    def expectation(self, f: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
        return self._average(lambda law: law.expectation(f))

    def transform(self, s: sp.Expr) -> sp.Expr:
        return self._average(lambda law: law.transform(s))

    def hazard_trend(self, region: Region) -> sp.Expr | None:
        """A mixture of hazards that never rise never rises. One of rising hazards can do both."""
        if len(self._laws) == 1:
            return self._laws[0].hazard_trend(region)
        for law in self._laws:
            direction = law.hazard_trend(region) if law.support.low == 0 else None
            if direction is None or 1 in region.signs(direction):
                return None
        return sp.S.NegativeOne

    def final_hazard(self, region: Region) -> sp.Expr:
        """In the end, only the part with the least hazard is left."""
        limits = (
            sp.Piecewise((law.final_hazard(region), region.decide(weight > 0)), (sp.oo, True))
            for weight, law in self.parts
        )
        return sp.Min(*limits)

    def constraints(self) -> Constraints:
        found = []
        for number, (weight, law) in enumerate(self.parts, 1):
            own = must_not_be_negative(weight, "weight")
            place = f"in part {number} of the mixture, "
            found += [(rule, place + text) for rule, text in (*own, *law.constraints())]
        return found
