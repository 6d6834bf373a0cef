"""Numbers for the optima of a model: choosing the search, and keeping it for the next question."""

from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import sympy as sp

from derivations.algebra.nodes import Held, Quantity, substitute
from derivations.budget import time_limit
from derivations.deriver import Deriver
from derivations.errors import LimitError, NoClosedFormError
from derivations.model.family import Point
from derivations.model.goal import Goal
from numeric.balls.numbers import Number
from numeric.formula import Resolver, Values, exact_values, needed_values, valuer
from numeric.methods.search import RealSearch, Search, WholeSearch
from numeric.optima import Objective

if TYPE_CHECKING:
    from numeric.joint.search import JointSearch

SYMBOLIC_SECONDS = 5.0  # a derivation that takes longer is no short cut to a number


class Optima:
    def __init__(self, deriver: Deriver, resolve: Resolver) -> None:
        self._deriver, self._resolve = deriver, resolve
        self._searches: dict[object, Search | JointSearch] = {}

    def of(self, goal: Goal, quantity: Quantity, values: Values) -> Number:
        """The goal's best value, or its best place in one variable."""
        relevant = set().union(*map(self._deriver.model.symbols_of, goal.formulas))
        values = needed_values(relevant - set(goal.variables), values)
        fixed = exact_values(values)
        key = (goal, frozenset(fixed.items()))
        search = self._searches.get(key) or self._search(goal, fixed, values)
        if len(fixed) == len(values):
            self._searches[key] = search
        if isinstance(search, Search):
            return goal.sense * search.value() if quantity == goal.value else search.location()
        if quantity == goal.value:
            return search.value()
        return search.location(goal.variables[goal.quantities.index(quantity)])

    def _search(self, goal: Goal, fixed: Point, values: Values) -> "Search | JointSearch":
        explicit = self._explicit(goal, fixed)
        if goal.is_plain:
            problem = Objective(goal, explicit.objective, values, self._resolve)
            return WholeSearch(problem) if goal.variable.is_integer else RealSearch(problem)
        from numeric.joint.search import JointSearch  # it loads SciPy

        return JointSearch(explicit, valuer(values, self._resolve))

    def _explicit(self, goal: Goal, fixed: Point) -> Goal:
        """The goal with its quantities written out, if their formulas hold all over its range."""
        if not any(formula.has(Held) for formula in goal.formulas):
            return goal
        with (
            suppress(NoClosedFormError, LimitError),
            time_limit(SYMBOLIC_SECONDS, "the derivation"),
        ):
            found, parts = self._deriver.joint.explicit(goal, fixed)
            if not any(part.conditions for part in parts):
                names = dict(zip(found.variables, goal.variables, strict=True))

                def renamed(formula: sp.Expr) -> sp.Expr:
                    return substitute(formula, names)

                constraints = tuple(replace(c, excess=renamed(c.excess)) for c in found.constraints)
                return replace(goal, objective=renamed(found.objective), constraints=constraints)
        return goal
