"""Values of formulas that cancel, by a running error analysis.

Raising the precision until a value stops changing is not enough: (1 - exp(-x))/x is 0 at every
precision below that of x. So each operation reports how many bits it has lost, to first order, and
the formula is evaluated again with that many more. A node that needs a model or a method of its
own is taken to lose no more than a fixed number.
"""

from functools import lru_cache

import mpmath as mp
import sympy as sp

from derivations.algebra.nodes import Held, substitute
from derivations.errors import UndefinedError
from numeric.lambdified import mpmath_value
from verify.methods import Evaluate, OutOfReachError, Values

OPAQUE = (Held, sp.Integral, sp.Sum, sp.Product)
"""The nodes whose values take a model or a numerical method."""

_OPAQUE_LOSS = 8  # bits; the methods work with guard bits of their own
_FEWEST_GOOD_BITS = 8  # with fewer, a first-order analysis means nothing
_MOST_EXTRA_BITS = 2**13
_LARGEST_EXPONENT_BITS = 2**11
_WELL_CONDITIONED = (sp.Abs, sp.Max, sp.Min, sp.LambertW, sp.atan, sp.floor, sp.ceiling, sp.sign)


class _AllLostError(Exception):
    """No digit of an intermediate result is right, so it is not safe to go on."""

    def __init__(self, bits: int) -> None:
        self.bits = bits


def careful_value(
    expr: sp.Expr, point: Values, evaluate: Evaluate, extra: int = 0, precisions: int = 12
) -> mp.mpf:
    """The value, right to the working precision. `evaluate` gives that of an opaque node.

    `extra` bits are used from the start. A formula with opaque nodes, whose cost grows quickly,
    gets no more than `precisions` times the working precision on top of that.
    """
    return _with_loss(expr, point, evaluate, extra, precisions)[0]


def best_value(expr: sp.Expr, point: Values, evaluate: Evaluate, precisions: int = 12) -> mp.mpf:
    """The careful value, or else the plain one: an exact zero cancels at every precision."""
    try:
        return careful_value(expr, point, evaluate, precisions=precisions)
    except OutOfReachError:
        return evaluate(expr, point)


def lost_bits(expr: sp.Expr, point: Values, evaluate: Evaluate) -> int:
    return _with_loss(expr, point, evaluate, 0, 6)[1]


@lru_cache(maxsize=1_024)
def is_opaque(expr: sp.Basic) -> bool:
    return bool(expr.has(*OPAQUE))


def _with_loss(
    expr: sp.Expr, point: Values, evaluate: Evaluate, extra: int, precisions: int
) -> tuple[mp.mpf, int]:
    bits = mp.mp.prec
    most = extra + (precisions * bits if is_opaque(expr) else _MOST_EXTRA_BITS)
    while extra <= most:
        extra = 32 * (extra // 32 + 1)  # few distinct precisions keep the caches useful
        try:
            with mp.workprec(bits + extra):
                value, lost = _Walk(point, evaluate).value(expr)
            if lost <= extra:
                return value, lost
            extra = lost
        except _AllLostError as loss:
            extra = max(loss.bits, bits + 2 * extra)
        except ZeroDivisionError:
            raise UndefinedError("the formula has no value here") from None
    raise OutOfReachError("the reference loses all its digits to cancellation")


@lru_cache(maxsize=256)
def _template(call: sp.Expr) -> tuple[sp.Expr, dict[sp.Symbol, sp.Expr]]:
    """A call with a symbol in place of each argument that is not a plain number."""
    slots = [arg if arg.is_Rational else sp.Dummy(real=True) for arg in call.args]
    pairs = zip(slots, call.args, strict=True)
    return call.func(*slots, evaluate=False), {slot: arg for slot, arg in pairs if slot.is_Symbol}


@lru_cache(maxsize=1_024)
def _normal_tail(total: sp.Add) -> tuple[sp.Expr, sp.Expr] | None:
    """2 - erfc(z) or 1 - erf(z) as a multiple of one erfc. No precision would hold such a tail."""
    constant, rest = total.as_coeff_Add()
    weight, call = rest.as_coeff_Mul()
    if isinstance(call, sp.erfc) and constant == -2 * weight:
        return -weight, sp.erfc(-call.args[0], evaluate=False)
    if isinstance(call, sp.erf) and abs(constant) == abs(weight):
        return constant, sp.erfc(-weight / constant * call.args[0], evaluate=False)
    return None


def _size(value: mp.mpf) -> int:
    """The bits before the point, which are negative for a small value."""
    return int(mp.mag(value)) if value and mp.isfinite(value) else 0


class _Walk:
    """One evaluation at the working precision, with the bits that each part loses."""

    def __init__(self, point: Values, evaluate: Evaluate) -> None:
        self.point, self.evaluate = point, evaluate
        self.known: dict[sp.Expr, tuple[mp.mpf, int]] = {}

    def value(self, expr: sp.Expr) -> tuple[mp.mpf, int]:
        """The value, and how many of its bits are wrong."""
        if expr not in self.known:
            self.known[expr] = self._compute(expr)
        return self.known[expr]

    def _allow(self, lost: int) -> int:
        if lost > mp.mp.prec - _FEWEST_GOOD_BITS:
            raise _AllLostError(lost)
        return max(lost, 0)

    def _compute(self, expr: sp.Expr) -> tuple[mp.mpf, int]:
        if expr.is_Atom:
            return mpmath_value(self.point.get(expr, expr)), 0
        if expr.is_Add and (tail := _normal_tail(expr)):
            value, lost = self.value(tail[1])
            return mpmath_value(tail[0]) * value, lost
        if isinstance(expr, sp.Piecewise):
            for branch, condition in expr.args:
                if condition is sp.true or self.evaluate(condition, self.point):
                    return self.value(branch)
        is_call = isinstance(expr, sp.Add | sp.Mul | sp.Pow | sp.Function | sp.Max | sp.Min)
        if not (is_call and all(isinstance(arg, sp.Expr) for arg in expr.args)):
            return self.evaluate(expr, self.point), _OPAQUE_LOSS
        values, losses = zip(*map(self.value, expr.args), strict=True)
        if expr.is_Mul:
            return mp.fprod(values), max(losses)
        if expr.is_Add:
            total = mp.fsum(values)
            sizes = [_size(v) + lost for v, lost in zip(values, losses, strict=True) if v]
            return self._difference(expr, total, max(sizes, default=None))
        if isinstance(expr, sp.log):
            return self._difference(expr, mp.log(values[0]), losses[0])
        if isinstance(expr, sp.exp):
            if _size(values[0]) > _LARGEST_EXPONENT_BITS:
                raise OutOfReachError("an exponent is too large for the reference")
            lost = self._allow(_size(values[0]) + losses[0])
            return mp.exp(values[0]), lost
        if expr.is_Pow:
            logarithm = abs(_size(values[0])).bit_length()
            lost = self._allow(_size(values[1]) + max(losses[0], logarithm + losses[1]))
            return values[0] ** values[1], lost
        # A function such as erfc, which falls like exp(-x^2), magnifies an error by up to x^2.
        growth = 0 if isinstance(expr, _WELL_CONDITIONED) else 2 * max(0, *map(_size, values))
        lost = self._allow(max(losses) + growth)
        template, slots = _template(expr)
        return mpmath_value(template, {s: self.value(arg)[0] for s, arg in slots.items()}), lost

    def _difference(self, expr: sp.Expr, value: mp.mpf, error: int | None) -> tuple[mp.mpf, int]:
        """A result whose absolute error is 2^error roundings, however small the result is."""
        if mp.isnan(value):
            raise UndefinedError("the formula has no value here")
        if error is None or not mp.isfinite(value):
            return value, 0
        lost = error - _size(value) if value else mp.mp.prec
        if lost > mp.mp.prec - _FEWEST_GOOD_BITS and self._is_exactly_zero(expr):
            return mp.mpf(0), 0
        return value, self._allow(min(lost, mp.mp.prec))

    def _is_exactly_zero(self, expr: sp.Expr) -> bool:
        exact = {s: self.point.get(s) for s in expr.free_symbols}
        if is_opaque(expr) or not all(isinstance(value, sp.Expr) for value in exact.values()):
            return False
        return bool(substitute(expr, exact) == 0)
