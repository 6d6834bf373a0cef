"""Turn a formula over a model's quantities into a formula over its parameters.

The work goes from the inside out. The family derives each quantity, and the certified rules of
`derivations.calculus` then take the limits, sums and integrals around it. The conditions of all
parts are gathered for the whole.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import partial

import sympy as sp
from sympy.core.symbol import Str

from derivations.algebra.cases import poles_of
from derivations.algebra.nodes import (
    At,
    Diff,
    Extremum,
    Held,
    Leading,
    Lim,
    Quantity,
    ResidueSum,
    body_and_ends,
    cases_of,
    substitute,
)
from derivations.algebra.rational import is_finite_formula, tidy
from derivations.algebra.region import Region, gap, linear_root
from derivations.calculus.accumulation import accumulated
from derivations.calculus.asymptotics import close_to, leading_term, limit
from derivations.calculus.derivatives import derivative
from derivations.calculus.laplace import expand_residue_sums, merge_residue_sums
from derivations.errors import InputError, NoClosedFormError, UndefinedError
from derivations.model.family import Context, Derivation, Point, Step
from derivations.model.goal import Goal
from derivations.model.model import Model
from derivations.random_variables.expectations import derive_about_laws
from derivations.random_variables.nodes import AboutLaws
from derivations.stationary import Optimum, optimise
from derivations.stationary.joint import JointOptima


class Deriver:
    """Derives formulas for one model, and remembers them.

    `fixed` puts values or formulas in place of parameters before anything is derived. That can
    change the model's structure, as when a rate becomes zero.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        self._region = model.region  # with the ranges of the sums and integrals around the work
        self._known: dict[object, Derivation] = {}
        self.origins: dict[sp.Expr, sp.Expr] = {}  # optima that the family can find itself
        self._optima: dict[object, Optimum] = {}
        self._totals: dict[object, sp.Expr] = {}
        self.joint = JointOptima(self.compact, model.region)

    def derive(self, expr: sp.Expr, fixed: Point | None = None) -> Derivation:
        """The formula as it is shown: reduced, with functions of time written out."""
        found = self.compact(expr, fixed)
        formula = found.formula
        if formula != expr and not isinstance(expr, Quantity):
            formula = tidy(formula if _mixes_time(formula) else merge_residue_sums(formula))
        region = self.model.region.assuming(*found.conditions)
        formula = expand_residue_sums(formula, region)
        poles = poles_of(formula, region) if formula != expr else []
        remarks = [Step("This formula divides by zero where", pole) for pole in poles]
        return replace(found, formula=formula, remarks=(*found.remarks, *remarks))

    def compact(self, expr: sp.Basic, fixed: Point | None = None) -> Derivation:
        """The formula with functions of time left as residue sums, which have no special cases."""
        parts: list[Derivation] = []
        with self._inside(self.model.region):
            formula = self._resolve(expr, dict(fixed or {}), parts)
        conditions = (self.model.region.decide(c) for part in parts for c in part.conditions)
        return Derivation(
            formula,
            tuple(dict.fromkeys(c for c in conditions if c is not sp.true)),
            tuple(dict.fromkeys(step for part in parts for step in part.steps)),
            tuple(dict.fromkeys(remark for part in parts for remark in part.remarks)),
        )

    def _resolve(self, expr: sp.Basic, fixed: Point, parts: list[Derivation]) -> sp.Basic:
        """The formula for `expr`. What it rests on, with its conditions, is added to `parts`."""
        if not expr.has(Held, sp.Integral, sp.Sum):
            return substitute(expr, fixed)
        if isinstance(expr, Quantity):
            parts.append(self._quantity(expr, fixed, parts))
            return parts[-1].formula
        if isinstance(expr, AboutLaws):
            inside = partial(self._resolve, fixed=fixed, parts=parts)
            parts.append(derive_about_laws(expr, inside, self.model.region))
            return parts[-1].formula
        if isinstance(expr, At):
            value = self._resolve(expr.args[2], fixed, parts)
            return self._resolve(expr.body, {**fixed, expr.variable: value}, parts)
        if isinstance(expr, Diff | Lim | Leading):
            return self._operator(expr, fixed, parts)
        if isinstance(expr, sp.Integral | sp.Sum):
            return self._accumulation(expr, fixed, parts)
        if isinstance(expr, Extremum):
            return self._extremum(expr, fixed, parts)
        if isinstance(expr, Held):
            return substitute(expr, fixed)
        arguments = [self._resolve(arg, fixed, parts) for arg in expr.args]
        try:
            return expr.func(*arguments)
        except (TypeError, ValueError):  # SymPy refuses to compare what is not real
            raise UndefinedError("it compares something that has no real value") from None

    @contextmanager
    def _inside(self, region: Region) -> Iterator[None]:
        outside, self._region = self._region, region
        try:
            yield
        finally:
            self._region = outside

    def _accumulation(
        self, node: sp.Integral | sp.Sum, fixed: Point, parts: list[Derivation]
    ) -> sp.Expr:
        body, x, *ends = body_and_ends(node)
        low, high = (self._resolve(end, fixed, parts) for end in ends)
        outside, own = self._region, self._own_variable(x, fixed)
        under = outside.under(own, low, high, is_sum=isinstance(node, sp.Sum))
        inner: list[Derivation] = []
        with self._inside(under):
            others = {symbol: value for symbol, value in fixed.items() if symbol != x}
            body = self._resolve(body, others if own == x else {**others, x: own}, inner)
        for part in inner:
            conditions = (_at_the_ends(c, own, (low, high), under) for c in part.conditions)
            parts.append(replace(part, conditions=tuple(conditions)))
        key = (node.func, body, own, low, high, outside)
        if key not in self._totals:
            self._totals[key] = accumulated(node.func, body, [(own, low, high)], outside)
        return self._totals[key]

    def _quantity(self, quantity: Quantity, fixed: Point, parts: list[Derivation]) -> Derivation:
        relevant = self.model.symbols_of(quantity)
        arguments = [
            arg if isinstance(arg, Str) else self._resolve(arg, fixed, parts)
            for arg in quantity.args
        ]
        fixed = {symbol: value for symbol, value in fixed.items() if symbol in relevant}
        if goal := self.model.goal_of(quantity):
            if not goal.is_plain:
                return self.joint.derive(goal, quantity, fixed)
            optimum = self._optimum(goal, fixed)
            return optimum.location if quantity == goal.location else optimum.value
        key = (*arguments, frozenset(fixed.items()))
        if key not in self._known:
            self._known[key] = self._from_family(Quantity(*arguments), fixed)
        return self._known[key]

    def _from_family(self, quantity: Quantity, fixed: Point) -> Derivation:
        family, region = self.model.family.with_values(fixed), self.model.region
        on_arguments = self.model.argument_requirements(quantity)
        for requirement in (*on_arguments, *(family.requirements() if fixed else ())):
            if region.decide(requirement.condition) is sp.false:
                raise InputError(requirement.complaint)
        found = family.derive(quantity, Context(region, self.model.defaults))
        at_numbers = not any(value.free_symbols for value in fixed.values())
        if self.model.methods.finds_optima and at_numbers:
            asked: sp.Expr = quantity
            for symbol, value in fixed.items():
                asked = At(asked, symbol, value)
            values = (value for value, _ in cases_of(found.formula))
            self.origins |= {value: asked for value in values if isinstance(value, Extremum)}
        return replace(found, conditions=(*(r.condition for r in on_arguments), *found.conditions))

    def _extremum(self, node: Extremum, fixed: Point, parts: list[Derivation]) -> sp.Expr:
        if not any(end.has(Held) for end in node.args[2:]):
            with suppress(NoClosedFormError):
                goal = Goal(node.body, node.variable, node.range, node.sense)
                optimum = self._optimum(goal, fixed)
                found = optimum.location if node.gives_location else optimum.value
                if not found.formula.has(Extremum):
                    parts.append(found)
                    return found.formula
        body, x, _ = self._body(node.body, node.variable, fixed, parts)
        return node.func(body, x, *(self._resolve(end, fixed, parts) for end in node.args[2:]))

    def _optimum(self, goal: Goal, fixed: Point) -> Optimum:
        key = (goal, frozenset(fixed.items()))
        if key not in self._optima:
            explicit, (objective,) = self.joint.explicit(goal, fixed)
            formula, conditions = tidy(explicit.objective), objective.conditions
            region = self.model.region.assuming(*conditions)
            found = optimise(replace(explicit, objective=formula), region)
            steps = (*objective.steps, Step("The objective is", formula))
            self._optima[key] = Optimum(
                *(
                    replace(part, conditions=conditions + part.conditions, steps=steps + part.steps)
                    for part in (found.location, found.value)
                )
            )
        return self._optima[key]

    def _body(
        self, body: sp.Expr, x: sp.Symbol, fixed: Point, parts: list[Derivation]
    ) -> tuple[sp.Expr, sp.Symbol, Region]:
        """An operator's body with its variable free, renamed if a fixed value mentions it."""
        free, region = self._own_variable(x, fixed), self._region
        if free != x:
            region = region.with_range(free, region.range_of(x))
        return self._resolve(body, {**fixed, x: free}, parts), free, region

    @staticmethod
    def _own_variable(x: sp.Symbol, fixed: Point) -> sp.Symbol:
        clashes = any(value.has(x) for symbol, value in fixed.items() if symbol != x)
        return sp.Dummy(x.name, **x.assumptions0) if clashes else x

    def _operator(
        self, node: Diff | Lim | Leading, fixed: Point, parts: list[Derivation]
    ) -> sp.Expr:
        if isinstance(node, Lim) and (settled := self._long_run(node, fixed, parts)) is not None:
            return settled
        inner: list[Derivation] = []
        body, x, region = self._body(node.body, node.variable, fixed, inner)
        if isinstance(node, Diff):
            if x.is_integer:
                raise InputError(f"cannot differentiate with respect to the whole number {x.name}")
            result = derivative(body, x, region)
            step = Step(f"Differentiate with respect to {x.name}.")
        else:
            if node.variable in self.model.symbols_of(node.args[2]):
                raise InputError(f"{x.name} cannot tend to something that depends on {x.name}")
            target = self._resolve(node.args[2], fixed, parts)
            result = (limit if isinstance(node, Lim) else leading_term)(body, x, target, region)
            step = Step(f"Keep the leading term as {x.name} tends to", target)
        here = {x: fixed.get(node.variable, node.variable)}
        for part in inner:
            conditions = part.conditions
            if not isinstance(node, Diff):
                conditions = tuple(close_to(c, x, target, region) for c in conditions)
            parts.append(replace(part, conditions=tuple(substitute(c, here) for c in conditions)))
        parts.append(Derivation(result, steps=(step,)))
        return substitute(result, here)

    def _long_run(self, node: Lim, fixed: Point, parts: list[Derivation]) -> sp.Expr | None:
        """A limit in time, from the quantities' own values at infinity where that is enough."""
        t, quantities = node.variable, node.body.atoms(Quantity)
        marked = node.body.xreplace({quantity: sp.Dummy() for quantity in quantities})
        in_arguments = all(t not in self.model.family.symbols(q) for q in quantities)
        plain = not marked.has(t, Held) and marked.is_rational_function(*marked.atoms(sp.Dummy))
        if node.args[2] != sp.oo or not (quantities and in_arguments and plain):
            return None
        if not all(arg == t or not arg.has(t) for q in quantities for arg in q.args):
            return None
        found: list[Derivation] = []
        try:
            ends = {q: self._resolve(q, {**fixed, t: sp.oo}, found) for q in quantities}
        except UndefinedError:
            return None
        result = node.body.xreplace(ends)
        if not all(is_finite_formula(value) for value in (result, *ends.values())):
            return None
        parts.extend(found)
        return tidy(result)


def _at_the_ends(
    condition: sp.Basic, x: sp.Symbol, ends: tuple[sp.Expr, sp.Expr], under: Region
) -> sp.Basic:
    """A condition on a bound variable, without it where that can be: if linear, at both ends."""
    if not (condition.has(x) and (condition := under.decide(condition)).has(x)):
        return condition
    if not isinstance(condition, sp.Ge | sp.Le) or not linear_root(gap(condition), x):
        return condition
    return sp.And(*(substitute(condition, {x: end}) for end in ends))


def _mixes_time(formula: sp.Expr) -> bool:
    """Whether a time appears outside the residue sums, where merging would hide it."""
    sums = formula.atoms(ResidueSum)
    outside = formula.xreplace({node: sp.Dummy() for node in sums})
    return any(outside.free_symbols & node.time.free_symbols for node in sums)
