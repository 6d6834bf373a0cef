"""The one definition of cost, from which every strategy is derived."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import sympy as sp

from derivations.algebra.parameters import POSITIVE
from derivations.algebra.region import Region
from derivations.laws import Law
from derivations.laws.law import fresh_symbol
from derivations.model.family import Derivation, Step, map_expressions
from derivations.model.goal import Goal
from derivations.stationary import Optimum, optimise

Weights = tuple[sp.Expr, sp.Expr]
"""What each further inspection multiplies the two prices by."""

UNDISCOUNTED: Weights = (sp.S.One, sp.S.One)


def realised(a: sp.Expr, b: sp.Expr, inspections: sp.Expr, downtime: sp.Expr) -> sp.Expr:
    """What one history costs. It is linear, so it holds for expected values too."""
    return a * inspections + b * downtime


@dataclass(frozen=True)
class Costs:
    law: Law
    inspection: sp.Expr
    downtime: sp.Expr

    def of_renewals(self, count: sp.Expr, interval: sp.Expr, mean: sp.Expr) -> sp.Expr:
        """By Wald's identity, detection comes after `count` intervals of the mean length."""
        slot = sp.Dummy()
        total = realised(self.inspection, self.downtime, slot, slot * interval - mean)
        return sp.collect(sp.expand_mul(total, deep=False), slot).xreplace({slot: count})

    def of_interval(
        self, survival: Callable[[sp.Expr], sp.Expr], x: sp.Expr, y: sp.Expr, weights: Weights
    ) -> sp.Expr:
        """What an inspection at y adds, when the one before it is at x."""
        v = self.symbol("v", x, y)
        down = (y - x) * survival(x) - sp.Integral(survival(v), (v, x, y))
        return realised(weights[0] * self.inspection, weights[1] * self.downtime, survival(x), down)

    def symbol(self, stem: str, *beside: object) -> sp.Symbol:
        return fresh_symbol(stem, self, *beside, positive=True, real=True)

    def index(self, stem: str, *beside: object) -> sp.Symbol:
        return fresh_symbol(stem, self, *beside, integer=True, nonnegative=True)

    def least(
        self,
        cost: Callable[["Costs", sp.Symbol, sp.Symbol], sp.Expr],
        stem: str,
        mean: sp.Expr | None = None,
    ) -> Optimum:
        """The optimum of `cost(costs, variable, mean)`, found with plain symbols as its inputs."""
        x = self.symbol(stem)
        a, b, m = (sp.Symbol(f"<{name}>", positive=True) for name in "abm")
        objective = cost(Costs(self.law, a, b), x, m)
        found = optimise(Goal(objective, x, POSITIVE, 1), Region())
        actual = {a: self.inspection, b: self.downtime, m: mean or self.law.mean()}
        opening = Step(f"As a function of {x.name}, the cost is", objective)
        return Optimum(*(_filled(part, opening, actual) for part in (found.location, found.value)))


def _filled(found: Derivation, opening: Step, values: Mapping[sp.Symbol, sp.Expr]) -> Derivation:
    whole = replace(found, steps=(opening, *found.steps))
    return map_expressions(whole, lambda expr: expr.xreplace(values))
