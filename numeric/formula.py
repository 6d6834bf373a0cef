"""The value of a formula at a point, at the working precision.

One walk over the tree computes each distinct part once, in exact fractions as far as possible and
else in balls. No precision can show that a ball is exactly zero, or a whole number. Where a case, a
root or a floor hangs on that, and the precision is already high, the question is put to algebra.
"""

from collections.abc import Callable, Mapping

import sympy as sp
from flint import arb, fmpq
from sympy.core.function import AppliedUndef

from derivations.algebra.identity import is_zero
from derivations.algebra.nodes import Held, ResidueSum, body_and_ends, substitute
from derivations.algebra.region import TRUE_SIGNS, Region
from derivations.algebra.staging import Staged
from derivations.errors import InputError, NotEstablishedError, UndefinedError
from derivations.model.family import Point
from numeric.balls import arithmetic
from numeric.balls.numbers import (
    Complex,
    Imprecise,
    Number,
    Valuer,
    ball,
    is_exact,
    real,
    to_sympy,
    widened,
    working_bits,
)
from numeric.balls.tape import varies
from numeric.methods.quadrature.formulas import closed, integral_of
from numeric.methods.residues import residue_sum
from numeric.methods.sums import sum_of

Values = Mapping[sp.Symbol, Number | sp.Expr]
"""A SymPy value must be an exact constant."""

Resolver = Callable[[sp.Expr, Values], Number]
"""Gives the value of a node that needs a model or a search; it may decline a sum or an integral."""

# Two balls that still overlap at this precision are worth a symbolic test for equality.
_TIE_BITS = 256


class MissingValueError(InputError):
    def __init__(self, name: str) -> None:
        super().__init__(f"'{name}' has no value; give one with --set {name}=VALUE")


def value_of(
    expr: sp.Expr, values: Values | None = None, resolve: Resolver | None = None
) -> Number:
    """Raises Imprecise if more bits are needed, and UndefinedError if there is no real value."""
    return real(_Walk(values or {}, resolve).value(expr))


def complex_value_of(expr: sp.Expr, values: Values, resolve: Resolver | None = None) -> Complex:
    return _Walk(values, resolve).value(expr)


def truth_of(condition: sp.Basic, values: Values, resolve: Resolver | None = None) -> bool:
    return _Walk(values, resolve).truth(condition)


def needed_values(symbols: set[sp.Symbol], values: Values) -> dict[sp.Symbol, Number | sp.Expr]:
    """The values of `symbols`, all of which must have one."""
    if missing := symbols - values.keys():
        raise MissingValueError(min(symbol.name for symbol in missing))
    return {symbol: values[symbol] for symbol in symbols}


def exact_values(values: Values) -> dict[sp.Symbol, sp.Expr]:
    """Those of the values that are exact, as SymPy constants."""
    return {
        symbol: value if isinstance(value, sp.Basic) else to_sympy(value)
        for symbol, value in values.items()
        if isinstance(value, sp.Basic) or is_exact(value)
    }


def at_exact_values(method: Callable[[Point], Number], inputs: Values) -> Number:
    """The result of a method that takes only exact inputs, where some of them are balls.

    It runs at their midpoints, and once more for each ball, at its upper end. Twice the change goes
    into the radius, which covers it if the result is nearly linear over so tiny a range.
    """
    point = exact_values(inputs)
    inexact = {symbol: ball(value) for symbol, value in inputs.items() if symbol not in point}
    if not all(value.is_finite() for value in inexact.values()):
        raise Imprecise("an argument could not be evaluated")
    point |= {symbol: to_sympy(value) for symbol, value in inexact.items()}
    result = method(point)
    for symbol, value in inexact.items():
        moved = method({**point, symbol: to_sympy(value.upper())})
        if isinstance(result, str) and moved != result:
            raise Imprecise("a value is too close to a threshold")
        if not (isinstance(result, float | str) and moved == result):
            result = widened(result, 2 * ball(moved - result))
    return result


def valuer(values: Values, resolve: Resolver | None = None) -> Valuer:
    return _Walk(values, resolve).valuer


class _Walk:
    def __init__(self, values: Values, resolve: Resolver | None) -> None:
        self.values, self.resolve = values, resolve
        self.depth = 0
        self.known: dict[sp.Basic, Complex] = {}
        self._outer: tuple[_Walk, tuple[sp.Symbol, ...]] | None = None

    def valuer(self, expr: sp.Expr, more: Mapping[sp.Symbol, Number]) -> Complex:
        inner = _Walk({**self.values, **more} if more else self.values, self.resolve)
        inner._outer = (self, tuple(more)) if more else None
        return inner.value(expr)

    def value(self, expr: sp.Expr) -> Complex:
        if expr.is_Rational:
            return fmpq(expr.p, expr.q)
        found = self.known.get(expr)
        if found is None:
            self.depth += 1
            try:
                found = self.known[expr] = self._compute(expr)
            finally:
                self.depth -= 1
        return found

    def _compute(self, expr: sp.Expr) -> Complex:
        if expr.is_Symbol:
            if expr not in self.values:
                raise MissingValueError(expr.name)
            given = self.values[expr]
            return self.value(given) if isinstance(given, sp.Basic) else given
        if expr.is_Add:
            return arithmetic.add([self.value(term) for term in expr.args])
        if expr.is_Mul:
            return arithmetic.multiply([self.value(factor) for factor in expr.args])
        if expr.is_Pow:
            return arithmetic.power(self._base(expr.base), self.value(expr.exp))
        if isinstance(expr, sp.floor | sp.ceiling):
            return arithmetic.FUNCTIONS[expr.func](self._whole_if_exactly_so(expr.args[0]))
        if function := arithmetic.FUNCTIONS.get(expr.func):
            return function(*(self.value(arg) for arg in expr.args))
        if isinstance(expr, sp.Piecewise):
            for branch, condition in expr.args:
                if self.truth(condition):
                    return self.value(branch)
            raise UndefinedError("no case of the piecewise formula applies")
        if isinstance(expr, Staged):
            return self._in_stages(expr)
        if isinstance(expr, ResidueSum):
            return residue_sum(expr, lambda part: real(self.value(part)))
        if isinstance(expr, sp.Integral | sp.Sum):
            return self._accumulate(expr)
        if isinstance(expr, Held) and self.resolve:
            value = self.resolve(expr, self.values)
            if isinstance(value, str) and self.depth > 1:
                raise InputError(f"{expr.name} is a name, not a number")
            return value
        return self._constant(expr)

    def _in_stages(self, expr: Staged) -> Complex:
        values = dict(self.values)
        walk = _Walk(values, self.resolve)
        for name, formula in expr.stages:
            value = walk.value(formula)
            # Exact fractions can double in length at every stage.
            is_long = isinstance(value, fmpq) and value.height_bits() > 8 * working_bits()
            values[name] = ball(value) if is_long else value
        return walk.value(expr.result)

    def _base(self, expr: sp.Expr) -> Complex:
        """A power's base; no precision would settle a root or reciprocal of an inexact zero."""
        base = self.value(expr)
        vanishes = not is_exact(base) and ball(base).contains(0) and self._is_exactly_zero(expr)
        return fmpq(0) if vanishes else base

    def _whole_if_exactly_so(self, expr: sp.Expr) -> Complex:
        """No precision would settle which way to round ln(8)/ln(2)."""
        value = self.value(expr)
        whole = value.unique_fmpz() if isinstance(value, arb) else None
        if whole is not None and self._is_exactly_zero(expr - int(whole)):
            return fmpq(whole)
        return value

    def _constant(self, expr: sp.Expr) -> Complex:
        if expr in arithmetic.CONSTANTS:
            return arithmetic.CONSTANTS[expr]()
        if expr in (sp.nan, sp.zoo):
            raise UndefinedError("division by zero")
        if unspecified := expr.atoms(AppliedUndef):
            name = min(call.name for call in unspecified)
            raise InputError(f"the function '{name}' is unspecified, so there is no number for it")
        raise NotEstablishedError(f"relisym has no numeric method for {expr.func.__name__}")

    def _accumulate(self, expr: sp.Integral | sp.Sum) -> Complex:
        if self._outer and not varies(expr, *self._outer[1]):  # once, and not for every term
            return self._outer[0].value(expr)
        if self.resolve and expr.has(Held):
            found = self.resolve(expr, self.values)
            if found is not NotImplemented:
                return found
        if isinstance(expr, sp.Integral):
            return integral_of(expr, self.valuer)
        body, x, low, high = body_and_ends(expr)
        ends = real(self.value(low)), real(self.value(high))
        try:
            return sum_of(body, x, *ends, self.valuer)
        except NotEstablishedError:
            formula = closed(expr)
            if formula.has(sp.Sum) and not body.has(sp.exp):  # the values may settle convergence
                formula = closed(substitute(expr, exact_values(self.values)))
            if formula.has(sp.Sum):
                raise
            return self.value(formula)

    def truth(self, condition: sp.Basic) -> bool:
        if condition in (sp.true, sp.false):
            return bool(condition)
        if isinstance(condition, sp.Rel):
            return self._order(condition) in TRUE_SIGNS[condition.rel_op]
        if isinstance(condition, sp.Not):
            return not self.truth(condition.args[0])
        if not isinstance(condition, sp.And | sp.Or):
            return self.truth(condition.to_nnf(simplify=False))
        # One decisive part settles it, even if another has no value here.
        decisive, trouble = isinstance(condition, sp.Or), None
        for part in condition.args:
            try:
                if self.truth(part) == decisive:
                    return decisive
            except (Imprecise, UndefinedError) as problem:
                trouble = trouble if isinstance(trouble, Imprecise) else problem
        if trouble:
            raise trouble
        return not decisive

    def _order(self, relation: sp.Rel) -> int:
        left, right = self.value(relation.lhs), self.value(relation.rhs)
        try:
            return arithmetic.compare(left, right)
        except Imprecise:
            if self._is_exactly_zero(relation.lhs - relation.rhs):
                return 0
            raise

    def _is_exactly_zero(self, expr: sp.Expr) -> bool:
        if working_bits() < _TIE_BITS or expr.has(Held):
            return False
        exact = exact_values(self.values)
        known = expr.free_symbols <= exact.keys()
        return known and is_zero(substitute(expr, exact), Region(), thorough=False)
