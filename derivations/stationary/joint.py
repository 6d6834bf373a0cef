"""Optima over several variables, or under constraints."""

from collections.abc import Callable
from dataclasses import replace

import sympy as sp

from derivations.algebra.nodes import Quantity, substitute
from derivations.algebra.region import Region
from derivations.errors import NoClosedFormError
from derivations.model.family import Derivation, Point, map_expressions
from derivations.model.goal import Decision, Goal


class JointOptima:
    """`resolve` turns a formula over a model's quantities into one over its parameters."""

    def __init__(self, resolve: Callable[[sp.Basic, Point], Derivation], region: Region) -> None:
        self._resolve, self._region = resolve, region

    def explicit(self, goal: Goal, fixed: Point) -> tuple[Goal, list[Derivation]]:
        """The goal in formulas that hold all over its open ranges, and how they were derived."""
        decisions, region = [], self._region
        for old in goal.decisions:
            x = old.range.symbol(old.variable.name, bool(old.variable.is_integer))
            allowed = map_expressions(old.range, lambda end: substitute(end, fixed))
            decisions.append(Decision(x, allowed))
            region = region.with_range(x, allowed.interior())
        renamed = {old: new.variable for old, new in zip(goal.variables, decisions, strict=True)}
        parts = []
        for formula in (goal.objective, *(c.excess for c in goal.constraints)):
            found = self._resolve(formula, {**fixed, **renamed})
            conditions = tuple(c for c in found.conditions if not region.holds(c))
            if any(condition.has(*renamed.values()) for condition in conditions):
                raise NoClosedFormError("the model is not valid, or changes form, inside the range")
            parts.append(replace(found, conditions=conditions))
        pairs = zip(goal.constraints, parts[1:], strict=True)
        constraints = tuple(replace(old, excess=new.formula) for old, new in pairs)
        first, *others = decisions
        objective = parts[0].formula
        explicit = Goal(objective, first.variable, first.range, goal.sense, (*others,), constraints)
        return explicit, parts

    def derive(self, goal: Goal, quantity: Quantity, fixed: Point) -> Derivation:
        raise NoClosedFormError("no closed form was found for this optimum")
