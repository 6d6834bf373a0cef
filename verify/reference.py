"""The value of a formula from the model's definition alone, in mpmath."""

from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise
from typing import Any

import mpmath as mp
import sympy as sp

from derivations.algebra.nodes import (
    At,
    Diff,
    Extremum,
    Leading,
    Lim,
    Quantity,
    ResidueSum,
    substitute,
)
from derivations.algebra.region import landmarks_of
from derivations.errors import InputError, NotEstablishedError, UndefinedError
from derivations.model.family import Family, Point
from derivations.model.goal import Goal
from derivations.model.model import Model
from numeric.lambdified import exact, mpmath_value
from verify.methods import calculus
from verify.methods.search import minimise

DIGITS = 50
_GUARD_DIGITS = 15
_DOUBLINGS = 4
_Values = frozenset[tuple[sp.Symbol, sp.Expr]]


def working_digits(digits: int) -> list[int]:
    return [(digits + _GUARD_DIGITS) * 2**k for k in range(_DOUBLINGS)]


def agree(left: Any, right: Any, digits: int) -> bool:
    if isinstance(left, str) or isinstance(right, str) or mp.isinf(left) or mp.isinf(right):
        return bool(left == right)
    return bool(abs(left - right) <= max(abs(left), abs(right)) * mp.mpf(10) ** -digits)


class Reference:
    """`hints` may offer points for a search to try, so that a narrow optimum is not overlooked."""

    def __init__(
        self, model: Model, hints: Callable[[Goal, Point], list[Any]] | None = None
    ) -> None:
        self.model, self._hints = model, hints
        self._value = lru_cache(maxsize=4096)(self._compute)
        self._family = lru_cache(maxsize=64)(self._specialise)
        self._optima: dict[object, tuple[mp.mpf, mp.mpf]] = {}

    def value(self, expr: sp.Basic, point: Point) -> Any:
        """At mpmath's working precision; complex where the formula is."""
        try:
            return mpmath_value(expr, point, lambda node: self._node(node, point))
        except (ValueError, OverflowError) as problem:
            if isinstance(problem, InputError):
                raise
            raise UndefinedError(str(problem)) from problem

    def _real(self, expr: sp.Expr, point: Point) -> mp.mpf:
        value = self.value(expr, point)
        if abs(mp.im(value)) > abs(value) * mp.sqrt(mp.eps):
            raise UndefinedError("the value is not a real number")
        return mp.re(value)

    def _exact(self, expr: sp.Expr, point: Point) -> sp.Expr:
        if not self.model.symbols_of(expr) - expr.free_symbols and not expr.has(Quantity):
            plain = substitute(expr, point)
            if plain.is_Rational:
                return plain
        return exact(self._real(expr, point))

    def _along(self, body: sp.Expr, x: sp.Symbol, point: Point) -> calculus.Function:
        return lambda value: self._real(body, {**point, x: exact(value)})

    def _node(self, node: sp.Expr, point: Point) -> Any:
        if isinstance(node, Quantity):
            return self._quantity(node, point)
        if isinstance(node, sp.Integral | sp.Sum):
            *inner, (x, low, high) = node.limits
            f = self._along(node.func(node.function, *inner) if inner else node.function, x, point)
            ends = self._real(low, point), self._real(high, point)
            if isinstance(node, sp.Sum):
                return calculus.add_up(f, *ends)
            switches = [] if inner else landmarks_of(node.function, x)
            kinks = [
                k for b in switches for k in calculus.sign_changes(self._along(b, x, point), *ends)
            ]
            stops = pairwise([ends[0], *sorted(kinks), ends[1]])
            return mp.fsum(calculus.integrate_anywhere(f, a, b) for a, b in stops)
        if isinstance(node, At):
            return self.value(node.body, {**point, node.variable: self._exact(node.args[2], point)})
        if isinstance(node, Extremum):
            goal = Goal(node.body, node.variable, node.range, node.sense)
            return self._optimum(goal, point)[not node.gives_location]
        if isinstance(node, ResidueSum):
            return mp.mpf(substitute(node, point).evalf(mp.mp.dps)._mpf_)
        x, f = node.variable, self._along(node.body, node.variable, point)
        if isinstance(node, Diff):
            return calculus.differentiate(f, self._real(x, point))
        target = self._real(node.args[2], point)
        side = -1 if node.args[2] == self.model.region.range_of(x).high else 1
        if isinstance(node, Lim):
            return calculus.limit(f, target, side)
        if isinstance(node, Leading):
            return calculus.leading_power(f, target, side, self._real(x, point))
        raise NotEstablishedError(f"there is no reference computation for {node.func.__name__}")

    def _quantity(self, quantity: Quantity, point: Point) -> Any:
        if goal := self.model.goal_of(quantity):
            return self._optimum(goal, point)[quantity == goal.value]
        arguments = [a if isinstance(a, str) else self._exact(a, point) for a in quantity.arguments]
        quantity = Quantity(quantity.name, *arguments)
        relevant = self.model.family.symbols(quantity)
        values = frozenset(item for item in point.items() if item[0] in relevant)
        return self._value(quantity, values, mp.mp.prec)

    def _compute(self, quantity: Quantity, values: _Values, bits: int) -> Any:
        for requirement in self.model.argument_requirements(quantity):
            if not requirement.condition.doit():
                raise InputError(requirement.complaint)
        family = self._family(values)
        return self.model.methods.reference(family, quantity)

    def _specialise(self, values: _Values) -> Family:
        point = dict(values)
        for requirement in self.model.requirements:
            condition = requirement.condition
            if condition.free_symbols <= point.keys() and not mpmath_value(condition, point):
                raise InputError(requirement.complaint)
        return self.model.family.with_values(point)

    def _optimum(self, goal: Goal, point: Point) -> tuple[mp.mpf, mp.mpf]:
        point = {symbol: value for symbol, value in point.items() if symbol != goal.variable}
        key = (goal, frozenset(point.items()), mp.mp.prec)
        if key not in self._optima:
            allowed, integer = goal.range, bool(goal.variable.is_integer)
            low, high = self._real(allowed.low, point), self._real(allowed.high, point)
            if integer:
                low = mp.ceil(low) if allowed.low_closed else mp.floor(low) + 1
                high = mp.floor(high) if allowed.high_closed else mp.ceil(high) - 1
            inside = self._along(goal.sense * goal.objective, goal.variable, point)
            ends = ((low, allowed.low_closed), (high, allowed.high_closed))
            excluded = [end for end, closed in ends if not (closed or integer)]

            def f(x: mp.mpf) -> mp.mpf:
                if x in excluded:
                    raise UndefinedError("an open end has only a limit")
                return inside(x)

            hints = self._hints(goal, point) if self._hints else []
            x, least = minimise(f, low, high, integer, hints)
            self._optima[key] = x, goal.sense * least
        return self._optima[key]
