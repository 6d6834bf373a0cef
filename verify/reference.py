"""The value of a formula as it was written, from the model's definition alone, in mpmath.

Arithmetic is lambdified. A quantity goes to the reference of the model's family, with exact numbers
in place of the parameters, and an operator goes to `verify.methods`. Nothing here knows its own
error: a caller compares the values at two precisions.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import lru_cache

import mpmath as mp
import sympy as sp

from derivations.algebra.nodes import (
    ArgMax,
    ArgMin,
    At,
    Diff,
    Extremum,
    Held,
    Leading,
    Lim,
    Quantity,
    ResidueSum,
    substitute,
)
from derivations.errors import InputError, NotEstablishedError, UndefinedError
from derivations.model.family import Family, Point
from derivations.model.goal import Goal
from derivations.model.model import Model
from derivations.random_variables.nodes import AboutLaws
from numeric.lambdified import exact, mpmath_value
from verify.methods import OutOfReachError, Values
from verify.methods.curves import Curve, real_part
from verify.methods.joint_search import Place
from verify.methods.optima import Optimiser
from verify.methods.rounding import best_value, careful_value, is_opaque

DIGITS = 50
"""The agreement that a proof or a derived formula needs, at one point at least."""

QUICK_DIGITS = 12
"""The agreement that is asked for at further points."""

_GUARD_DIGITS = 8
_DOUBLINGS = 4
_LARGEST_EXACT_EXPONENT = 2**20
_Values = frozenset[tuple[sp.Symbol, sp.Expr | mp.mpf]]


def working_digits(digits: int) -> list[int]:
    """Precisions to try in turn. They come in steps, so that values can be used again."""
    first = 10 * math.ceil((digits + _GUARD_DIGITS) / 10)
    return [first * 2**k for k in range(_DOUBLINGS)]


def agree(left: mp.mpf | str, right: mp.mpf | str, digits: int) -> bool:
    if isinstance(left, str) or isinstance(right, str) or mp.isinf(left) or mp.isinf(right):
        return bool(left == right)
    return bool(abs(left - right) <= max(abs(left), abs(right)) * mp.mpf(10) ** -digits)


def _exactly(value: sp.Expr | mp.mpf) -> sp.Expr:
    if isinstance(value, sp.Basic):
        return value
    if value and mp.isfinite(value) and abs(mp.mag(value)) > _LARGEST_EXACT_EXPONENT:
        raise OutOfReachError("an argument is too large or too small for the reference")
    return exact(value)


class _Total(Held):
    """`_Total(quantity)`: its integral from time 0 to its argument."""


class Reference:
    """`hints` may offer places for a search to try, so that a narrow optimum is not overlooked."""

    def __init__(
        self, model: Model, hints: Callable[[Goal, Point], list[Place]] | None = None
    ) -> None:
        self.model, self._hints = model, hints
        self._symbols = lru_cache(maxsize=1024)(model.symbols_of)
        self._family_symbols = lru_cache(maxsize=1024)(model.family.symbols)
        self._node_value = lru_cache(maxsize=4096)(self._operate)
        self._value = lru_cache(maxsize=4096)(self._compute)
        self._family = lru_cache(maxsize=64)(self._specialise)
        self._optima: dict[object, tuple[Place, mp.mpf]] = {}

    def value(self, expr: sp.Basic, point: Values) -> mp.mpf:
        """At mpmath's working precision. It is complex, or a name, where the formula is."""
        try:
            return mpmath_value(expr, point, lambda node: self._node(node, point))
        except MemoryError:  # mpmath's answer to an exponent with billions of digits
            raise OutOfReachError("a number is too large for the reference") from None
        except (ValueError, OverflowError) as problem:
            if isinstance(problem, InputError):
                raise
            raise UndefinedError(str(problem)) from problem

    def careful_value(self, expr: sp.Expr, point: Values) -> mp.mpf:
        """The same, with as many more bits as the formula loses to cancellation."""
        return best_value(expr, point, self.value, precisions=2)

    def fewer_digits(self, *expressions: sp.Basic) -> int | None:
        """The digits that the values can be trusted to, if no precision would give more."""
        quantities = (q for expr in expressions for q in expr.atoms(Quantity))
        goals = [goal for quantity in quantities if (goal := self.model.goal_of(quantity))]
        parts = [*expressions, *(formula for goal in goals for formula in goal.formulas)]
        if not any(part.has(AboutLaws) for part in parts):
            return None
        from verify.references import random_variables  # it loads NumPy

        digits = random_variables.digits_for(*parts)
        if digits and any(part.has(Diff, Lim, Leading) for part in parts):
            raise NotEstablishedError(
                f"the reference has only {digits} digits of this expectation, "
                "which are too few for a derivative or a limit"
            )
        # A function is flat at its optimum, so the place has only half the digits of the value.
        places = {decision.location for goal in goals for decision in goal.decisions}
        locates = any(expr.has(ArgMin, ArgMax, *places) for expr in expressions)
        return digits // 2 if digits and locates else digits

    def _real(self, expr: sp.Expr, point: Values) -> mp.mpf:
        return real_part(self.value(expr, point))

    def _exact(self, expr: sp.Expr, point: Values) -> sp.Expr:
        if not is_opaque(expr):
            plain = substitute(expr, {s: _exactly(point[s]) for s in expr.free_symbols})
            if plain.is_Rational or plain.is_infinite:
                return plain
        return _exactly(self._real(expr, point))

    def _relevant(self, expr: sp.Expr, point: Values) -> dict[sp.Symbol, sp.Expr | mp.mpf]:
        return {symbol: point[symbol] for symbol in self._symbols(expr) if symbol in point}

    def _curve(self, body: sp.Expr, x: sp.Symbol, point: Values) -> Curve:
        others = {s: value for s, value in self._relevant(body, point).items() if s != x}
        return Curve(self.model, self.value, body, x, others)

    def _node(self, node: sp.Expr, point: Values) -> mp.mpf:
        if isinstance(node, Quantity):
            return self._quantity(node, point)
        if isinstance(node, _Total):
            return self._quantity(node.args[0], point, is_total=True)
        return self._node_value(node, frozenset(self._relevant(node, point).items()), mp.mp.prec)

    def _operate(self, node: sp.Expr, values: _Values, bits: int) -> mp.mpf:
        point = dict(values)
        if isinstance(node, sp.Integral | sp.Sum):
            *inner, (x, low, high) = node.limits
            body = node.func(node.function, *inner) if inner else node.function
            curve = self._curve(body, x, point)
            if isinstance(node, sp.Sum):
                return curve.total(self._real(low, point), self._real(high, point))
            found = self._over_time(curve, low, high, point)
            return found or curve.integral(self._real(low, point), self._real(high, point))
        if isinstance(node, At):
            return self.value(node.body, {**point, node.variable: self._exact(node.args[2], point)})
        if isinstance(node, Extremum):
            goal = Goal(node.body, node.variable, node.range, node.sense)
            place, value = self._optimum(goal, point, node.gives_location)
            return place[0] if node.gives_location else value
        if isinstance(node, ResidueSum):
            known = {symbol: _exactly(value) for symbol, value in point.items()}
            return mp.mpf(substitute(node, known).evalf(mp.mp.dps)._mpf_)
        if isinstance(node, Diff):
            curve = self._curve(node.body, node.variable, point)
            return curve.derivative(self._real(node.variable, point))
        if isinstance(node, Lim | Leading):
            return self._approach(node, point)
        if isinstance(node, AboutLaws):
            from verify.references import random_variables

            return random_variables.value(node, point, self.value)
        raise NotEstablishedError(f"there is no reference computation for {node.func.__name__}")

    def _over_time(self, curve: Curve, low: sp.Expr, high: sp.Expr, point: Values) -> mp.mpf | None:
        """An integral that is linear in the model's functions of time, if the family has a way.

        A quadrature over a chain takes a thousand matrix exponentials, and this takes one.
        """
        x, terms = curve.x, []
        if not self.model.methods.reference_integral or not curve.body.has(Quantity):
            return None
        ends = [(sign, end) for sign, end in ((1, high), (-1, low)) if end != 0]
        common, rest = curve.body.as_independent(x, as_Add=False)
        for term in sp.Add.make_args(rest):
            weight, varying = (common * term).as_independent(x, as_Add=False)
            if x in self._symbols(weight) or not (varying == 1 or self._is_in_time(varying, x)):
                return None
            for sign, end in ends:
                total = end if varying == 1 else _Total(varying.xreplace({x: end}))
                terms.append(sign * weight * total)
        if any(term.has(sp.oo, -sp.oo) and not term.has(_Total) for term in terms):
            return None
        with suppress(InputError, OutOfReachError):  # as for inf - inf, or a total that is zero
            return real_part(careful_value(sp.Add(*terms), point, self.value, precisions=8))
        return None

    def _is_in_time(self, part: sp.Expr, x: sp.Symbol) -> bool:
        if not isinstance(part, Quantity) or self.model.goal_of(part):
            return False
        *others, time = part.args
        return time == x and not sp.Tuple(*others).has(x) and x not in self._family_symbols(part)

    def _approach(self, node: Lim | Leading, point: Values) -> mp.mpf:
        x, end = node.variable, node.args[2]
        side = -1 if end == self.model.region.range_of(x).high else 1
        if is_opaque(end):
            with mp.extraprec(4 * mp.mp.prec):
                target = self._exact(end, point)
        else:
            target = substitute(end, {s: _exactly(point[s]) for s in end.free_symbols})
        curve = self._curve(node.body, x, point)
        if isinstance(node, Lim):
            return curve.limit(target, side)
        return curve.leading(target, side, self._real(x, point))

    def _quantity(self, quantity: Quantity, point: Values, is_total: bool = False) -> mp.mpf:
        if goal := self.model.goal_of(quantity):
            place, value = self._optimum(
                goal, self._relevant(quantity, point), quantity != goal.value
            )
            return (*place, value)[goal.quantities.index(quantity)]
        arguments = [a if isinstance(a, str) else self._exact(a, point) for a in quantity.arguments]
        relevant = self._family_symbols(quantity)
        values = frozenset((s, _exactly(value)) for s, value in point.items() if s in relevant)
        return self._value(Quantity(quantity.name, *arguments), values, is_total, mp.mp.prec)

    def _compute(self, quantity: Quantity, values: _Values, is_total: bool, bits: int) -> mp.mpf:
        for requirement in self.model.argument_requirements(quantity):
            if not requirement.condition.doit():
                raise InputError(requirement.complaint)
        family = self._family(values)
        methods = self.model.methods
        if not (is_total and methods.reference_integral):
            return methods.reference(family, quantity)
        if (total := methods.reference_integral(family, quantity)) is NotImplemented:
            raise OutOfReachError("the family has no way to this integral")
        return total

    def _specialise(self, values: _Values) -> Family:
        point = dict(values)
        for requirement in self.model.requirements:
            condition = requirement.condition
            if condition.free_symbols <= point.keys() and not mpmath_value(condition, point):
                raise InputError(requirement.complaint)
        return self.model.family.with_values(point)

    def _optimum(self, goal: Goal, point: Values, locate: bool) -> tuple[Place, mp.mpf]:
        point = {s: _exactly(value) for s, value in point.items() if s not in goal.variables}
        keys = [(goal, frozenset(point.items()), mp.mp.prec, located) for located in (True, locate)]
        if not any(key in self._optima for key in keys):
            hints = self._hints(goal, point) if self._hints else []
            is_noisy = self.fewer_digits(*goal.formulas) is not None
            optimiser = Optimiser(self.model, self.value, goal, point)
            self._optima[keys[1]] = optimiser.best(hints, locate, is_noisy)
        return next(self._optima[key] for key in keys if key in self._optima)
