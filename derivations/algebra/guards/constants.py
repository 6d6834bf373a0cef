"""Signs, comparisons and floors of constants, proved in ball arithmetic.

SymPy judges them from a few digits, and does not track the error of most functions. It then takes
max(ln(erf(10)), 0) to be the logarithm, and Lambert's W near its branch point to be complex. Where
such facts contradict each other, it reports one of them at random.
"""

import math
from collections.abc import Callable
from contextlib import ExitStack
from functools import lru_cache
from typing import Any

import sympy as sp
from flint import acb, arb, ctx
from sympy.core import relational
from sympy.core.evalf import PrecisionExhausted
from sympy.functions.elementary import integers

from derivations.algebra.fractions import to_fmpq
from derivations.algebra.guards.patching import patch

_BITS = (64, 512, 8_192)  # the precisions to try; the first settles nearly every constant
_CONSTANTS = {sp.pi: arb.pi, sp.E: arb.const_e, sp.EulerGamma: arb.const_euler}
_SAME_NAME = "exp log gamma erf erfc sinh cosh tanh sin cos tan cot asin acos atan floor"
_OPERATIONS: dict[type, Callable[..., arb]] = {
    **{getattr(sp, name): getattr(arb, name) for name in _SAME_NAME.split()},
    sp.Add: lambda *terms: sum(terms, arb(0)),
    sp.Mul: lambda *factors: math.prod(factors, start=arb(1)),
    sp.Pow: pow,
    sp.Abs: abs,
    sp.ceiling: arb.ceil,
    sp.Ei: arb.ei,
    sp.loggamma: arb.lgamma,
    sp.factorial: lambda x: (x + 1).gamma(),
    sp.LambertW: lambda x, branch=0: x.lambertw(int(float(branch))),
    sp.uppergamma: lambda shape, x: x.gamma_upper(shape),
    sp.lowergamma: lambda shape, x: x.gamma_lower(shape),
    sp.polygamma: lambda order, x: acb(x).polygamma(acb(order)).real if x > 0 else arb.nan(),
    sp.expint: lambda order, x: x.expint(order),
}


def _ball(constant: sp.Expr) -> arb:
    if constant.is_Rational:
        return arb(to_fmpq(constant))
    if constant.is_Atom:
        return _CONSTANTS[constant]()
    return _OPERATIONS[constant.func](*map(_ball, constant.args))


def _enclosure(constant: sp.Expr, is_enough: Callable[[arb], bool]) -> arb | None:
    """A real ball around the constant, as tight as is needed or possible; None if it has none."""
    for bits in _BITS:
        try:
            with ctx.workprec(bits):
                ball = _ball(constant)
                if ball.is_finite() and is_enough(ball):
                    break
        except (KeyError, TypeError, ValueError):  # a symbol, or a function that is not listed
            return None
    return ball if ball.is_finite() else None


@lru_cache(maxsize=20_000)
def certain_sign(constant: sp.Expr) -> int | None:
    """1 or -1; 0 if it is real but too near zero to tell; None if SymPy is left to judge."""
    ball = _enclosure(constant, lambda ball: not ball.contains(0))
    if ball is None:
        return None
    if ball.contains(0):
        return 0 if constant.has(sp.Function) else None  # SymPy proves algebraic zeros
    return 1 if ball > 0 else -1


def _has_no_bound(expr: sp.Expr) -> bool:
    """SymPy's quadrature and its extrapolation of a series can miss a peak altogether."""
    return bool(expr.is_number and expr.has(sp.Integral, sp.Sum))


def guard_constants(undo: ExitStack) -> None:
    guess_sign = sp.Expr._eval_is_extended_positive_negative
    guess_comparable = sp.Expr._eval_is_comparable
    guess_difference, guess_whole_part = relational._n2, integers.get_integer_part
    guess_real = sp.LambertW._eval_is_extended_real

    def has_sign(expr: sp.Expr, positive: bool) -> bool | None:
        sign = certain_sign(expr) if expr.is_number else None
        if sign is None:
            return None if _has_no_bound(expr) else guess_sign(expr, positive)
        return (sign > 0) == positive if sign else None

    def is_comparable(expr: sp.Expr) -> bool:
        return (expr.is_number and certain_sign(expr) is not None) or guess_comparable(expr)

    def difference(left: sp.Expr, right: sp.Expr) -> sp.Expr | None:
        """SymPy looks only at its sign."""
        gap = left - right if left.is_number and right.is_number else None
        if gap is None or gap.is_Atom or (sign := certain_sign(gap)) is None:
            is_open = _has_no_bound(left) or _has_no_bound(right)
            return None if is_open else guess_difference(left, right)
        return sp.Integer(sign) if sign else None

    def whole_part(expr: sp.Expr, direction: int, *more: Any, **options: Any) -> Any:
        rounded = (sp.floor if direction < 0 else sp.ceiling)(expr, evaluate=False)
        ball = _enclosure(rounded, arb.is_exact)
        if ball is not None and ball.is_exact() and abs(ball) < 2 ** _BITS[-1]:
            return int(ball.fmpz()), 0
        if _has_no_bound(expr) or (ball is not None and expr.has(sp.Function)):
            raise PrecisionExhausted
        return guess_whole_part(expr, direction, *more, **options)

    def is_real(w: sp.LambertW) -> bool | None:
        if w.is_number and certain_sign(w) is not None:
            return True
        # SymPy denies that the lower branch is real wherever it cannot show that it is.
        return guess_real(w) or None if w.args[1:] == (-1,) else guess_real(w)

    patch(undo, sp.Expr, "_eval_is_extended_positive_negative", has_sign)
    patch(undo, sp.Expr, "_eval_is_comparable", is_comparable)
    patch(undo, relational, "_n2", difference)
    patch(undo, integers, "get_integer_part", whole_part)
    patch(undo, sp.LambertW, "_eval_is_extended_real", is_real)
    handlers = {**sp.LambertW._prop_handler, "extended_real": is_real}
    patch(undo, sp.LambertW, "_prop_handler", handlers)
