"""Exact arithmetic on PRISM's numbers: integers, fractions, and fractions times a formula.

The last kind keeps SymPy out of the common case, a parameter times something of the state.
"""

import operator
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import sympy as sp
from flint import fmpq

from derivations import limits
from derivations.algebra.fractions import to_fmpq, to_rational
from derivations.errors import InputError, LimitError
from relisym.language import builtins

_MAX_BITS = limits.NUMBER_DIGITS * 10 // 3  # three digits take ten bits
_MAX_EXPONENT_BITS = limits.PRISM_EXPONENT_DIGITS * 10 // 3


class Scaled(NamedTuple):
    coefficient: fmpq
    formula: sp.Expr


Value: TypeAlias = int | fmpq | Scaled
"""A whole number is always an `int`, and a truth is a `bool`."""


def parts(value: Value) -> Scaled:
    return value if isinstance(value, Scaled) else Scaled(fmpq(value), sp.S.One)


def to_expr(value: Value) -> sp.Expr:
    coefficient, formula = parts(value)
    return to_rational(coefficient) * formula


def from_expr(expr: sp.Expr) -> Value:
    if expr.has(sp.nan, sp.zoo, sp.oo, -sp.oo, sp.I) or (expr.is_number and not expr.is_real):
        raise InputError("this has no finite real value")
    coefficient, formula = expr.as_coeff_Mul(rational=True)
    return _bounded(to_fmpq(coefficient), formula)


def _bounded(coefficient: fmpq, formula: sp.Expr) -> Value:
    if coefficient.height_bits() > _MAX_BITS:
        raise builtins.too_large()
    if formula is not sp.S.One and coefficient:
        return Scaled(coefficient, formula)
    return int(coefficient.p) if coefficient.q == 1 else coefficient


def add(a: Value, b: Value) -> Value:
    if type(a) is int and type(b) is int:
        return a + b
    (x, f), (y, g) = parts(a), parts(b)
    return _bounded(x + y, f) if f == g else from_expr(to_expr(a) + to_expr(b))


def subtract(a: Value, b: Value) -> Value:
    return a - b if type(a) is int and type(b) is int else add(a, multiply(-1, b))


def multiply(a: Value, b: Value) -> Value:
    if type(a) is int and type(b) is int and a.bit_length() + b.bit_length() < _MAX_BITS:
        return a * b
    (x, f), (y, g) = parts(a), parts(b)
    if f is sp.S.One or g is sp.S.One:
        return _bounded(x * y, g if f is sp.S.One else f)
    return multiply(x * y, from_expr(f * g))


def divide(a: Value, b: Value) -> Value:
    y, g = parts(b)
    if not y:
        raise InputError("division by zero")
    return multiply(a, 1 / y if g is sp.S.One else multiply(1 / y, from_expr(1 / g)))


def _constant(value: Value) -> sp.Expr:
    """A value that can be compared, though it may be irrational."""
    if symbols := parts(value).formula.free_symbols:
        raise InputError(f"'{min(map(str, symbols))}' is compared, so it needs a value")
    return to_expr(value)


def _comparison(relation: Callable[[Any, Any], Any]) -> Callable[[Value, Value], bool]:
    def compare(a: Value, b: Value) -> bool:
        if not isinstance(a, Scaled) and not isinstance(b, Scaled):
            return bool(relation(a, b))
        sign = sp.sign(_constant(subtract(a, b)))
        if not sign.is_Integer:
            raise InputError("the two sides are too close to be compared")
        return bool(relation(int(sign), 0))

    return compare


def _floor(x: Value) -> Value:
    return from_expr(sp.floor(to_expr(x))) if isinstance(x, Scaled) else int(fmpq(x).floor())


def _ceil(x: Value) -> Value:
    return from_expr(sp.ceiling(to_expr(x))) if isinstance(x, Scaled) else int(fmpq(x).ceil())


def _extreme(plain: Callable[..., Value], symbolic: type) -> Callable[..., Value]:
    def extreme(*values: Value) -> Value:
        if any(isinstance(value, Scaled) for value in values):
            return from_expr(symbolic(*map(to_expr, values)))
        return plain(values)

    return extreme


def power(base: Value, exponent: Value) -> Value:
    if type(exponent) is int and not isinstance(base, Scaled) and base:
        if (fmpq(base).height_bits() - 1) * abs(exponent) > _MAX_BITS:
            raise builtins.too_large()
        return _bounded(fmpq(base) ** (exponent % 2 if base in (1, -1) else exponent), sp.S.One)
    if parts(exponent).coefficient.height_bits() > _MAX_EXPONENT_BITS:
        raise LimitError(f"an exponent passes the limit of {limits.PRISM_EXPONENT_DIGITS} digits")
    x, y = to_expr(base), to_expr(exponent)
    if x.is_negative and not y.is_integer:
        raise InputError("a negative number has only whole powers")
    return from_expr(builtins.power(x, y))


def whole_power(base: Value, exponent: Value) -> Value:
    if type(exponent) is int and exponent < 0:
        raise InputError("a power of integers cannot have a negative exponent; write 2.0 for 2")
    return power(base, exponent)


def _mod(i: Value, n: Value) -> Value:
    if type(i) is int and type(n) is int and n > 0:
        return i % n
    if _constant(n) <= 0:
        raise InputError("mod needs a positive divisor")
    return from_expr(_constant(i) % _constant(n))


def _log(x: Value, base: Value) -> Value:
    if not isinstance(base, Scaled) and base <= 0:
        raise InputError("the base of a logarithm must be positive")
    return from_expr(sp.log(to_expr(x), to_expr(base)))


OPERATORS: dict[str, Callable[[Value, Value], Value]] = {
    "+": add,
    "-": subtract,
    "*": multiply,
    "/": divide,
    "=": _comparison(operator.eq),
    "!=": _comparison(operator.ne),
    "<": _comparison(operator.lt),
    "<=": _comparison(operator.le),
    ">": _comparison(operator.gt),
    ">=": _comparison(operator.ge),
}

FUNCTIONS: dict[str, tuple[Callable[..., Value], int | None]] = {
    "min": (_extreme(min, sp.Min), None),
    "max": (_extreme(max, sp.Max), None),
    "floor": (_floor, 1),
    "ceil": (_ceil, 1),
    "round": (lambda x: _floor(add(x, fmpq(1, 2))), 1),
    "pow": (power, 2),
    "mod": (_mod, 2),
    "log": (_log, 2),
}
"""Each with its number of arguments, or None for any number."""
