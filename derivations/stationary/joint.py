"""Optima over several variables, or under constraints."""

from collections.abc import Callable
from dataclasses import replace

import sympy as sp

from derivations.algebra.nodes import Quantity, substitute
from derivations.algebra.parameters import unused_name
from derivations.algebra.region import Region
from derivations.budget import attempt
from derivations.errors import InputError, NoClosedFormError
from derivations.model.family import Derivation, Point, Step, map_expressions
from derivations.model.goal import Decision, Goal
from derivations.stationary.elimination import eliminated
from derivations.stationary.system import System

_ELIMINATION_SECONDS = 10.0  # then the optimum is left to the numeric search


class JointOptima:
    """`resolve` turns a formula over a model's quantities into one over its parameters."""

    def __init__(self, resolve: Callable[[sp.Basic, Point], Derivation], region: Region) -> None:
        self._resolve, self._region = resolve, region
        self._known: dict[object, list[Derivation] | tuple[Step, ...]] = {}

    def explicit(self, goal: Goal, fixed: Point) -> tuple[Goal, list[Derivation]]:
        """The goal in formulas that hold all over its open ranges, and how they were derived."""
        decisions, region = [], self._region
        values = (value for symbol, value in fixed.items() if symbol not in goal.variables)
        mentioned = {symbol.name for value in values for symbol in value.free_symbols}
        for old in goal.decisions:
            name = old.variable.name
            if name in mentioned:  # as in at(optimum.value, a=x), where x is not the variable
                name = unused_name(name, mentioned | {symbol.name for symbol in region.ranges})
            x = old.range.symbol(name, bool(old.variable.is_integer))
            allowed = map_expressions(old.range, lambda end: substitute(end, fixed))
            decisions.append(Decision(x, allowed))
            region = region.with_range(x, allowed.interior())
        renamed = {old: new.variable for old, new in zip(goal.variables, decisions, strict=True)}
        parts = []
        for formula in (goal.objective, *(c.excess for c in goal.constraints)):
            found = self._resolve(formula, {**fixed, **renamed})
            conditions = tuple(c for c in found.conditions if not region.holds(c))
            for old_variable, x in renamed.items():
                if any(condition.has(x) for condition in conditions):
                    cause = "the model is not valid, or changes form, inside the range of"
                    raise NoClosedFormError(f"{cause} {old_variable.name}")
            parts.append(replace(found, conditions=conditions))
        pairs = zip(goal.constraints, parts[1:], strict=True)
        constraints = tuple(replace(old, excess=new.formula) for old, new in pairs)
        first, *others = decisions
        objective = parts[0].formula
        explicit = Goal(objective, first.variable, first.range, goal.sense, (*others,), constraints)
        return explicit, parts

    def derive(self, goal: Goal, quantity: Quantity, fixed: Point) -> Derivation:
        """Without a closed form, the error explains the conditions that the optimum meets."""
        key = (goal, frozenset(fixed.items()))
        if key not in self._known:
            self._known[key] = self._derived(goal, fixed)
        found = self._known[key]
        if isinstance(found, tuple):
            raise NoClosedFormError("no closed form was found for this optimum", found)
        return found[goal.quantities.index(quantity)]

    def _derived(self, goal: Goal, fixed: Point) -> list[Derivation] | tuple[Step, ...]:
        explicit, parts = self.explicit(goal, fixed)
        conditions = tuple(condition for part in parts for condition in part.conditions)
        region = self._region.assuming(*conditions)
        for decision in explicit.decisions:
            region = region.with_range(decision.variable, decision.range)
        for constraint in explicit.constraints:
            if region.decide(constraint.condition) is sp.false:
                cause = "is infeasible: no allowed value meets it"
                raise InputError(f"the constraint '{constraint.text}' {cause}")
        system = System(explicit, region)
        found = attempt(lambda: eliminated(explicit, region), _ELIMINATION_SECONDS)
        if found is None:
            opening = Step("No closed form was found; numbers come from a search of the ranges.")
            return (opening, *system.steps(), *system.solutions())
        steps = (
            *(step for part in parts for step in part.steps),
            Step("The objective is", explicit.objective),
            *system.steps(),
            *found.steps,
            *system.at(found.locations),
        )
        formulas = [*(found.locations[x] for x in explicit.variables), found.value]
        return [
            Derivation(f, conditions + found.conditions, steps, found.remarks) for f in formulas
        ]
