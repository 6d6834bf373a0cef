"""Formulas as mpmath functions, through SymPy's lambdify.

This is plain floating point at mpmath's working precision, with no estimate of the error. It shares
nothing with the evaluation in balls, so the references use it.
"""

from collections.abc import Callable, Mapping
from functools import lru_cache

import mpmath
import sympy as sp
from sympy.printing.pycode import AbstractPythonCodePrinter, MpmathPrinter

from derivations.algebra.nodes import Held, nodes_in_order
from derivations.algebra.staging import Staged
from derivations.errors import UndefinedError
from derivations.model.family import Point

NodeValue = Callable[[sp.Expr], mpmath.mpf]
"""Gives the value of a node that lambdify cannot write as code."""

_LONGEST_SUM = 200  # Python's compiler recurses once for each term
_LARGEST_EXPONENT_BITS = 2**12
_HUGE = 1e100
_HELD = (Held, sp.Integral, sp.Sum)
_ROUNDINGS = 2**16  # values that differ by fewer count as equal; a higher precision narrows that

# Calls that SymPy's printer lacks or gets wrong. Its binomial has a pole where the value is zero.
_CALLS = {
    sp.binomial: "binomial({})",
    sp.floor: "floor(snapped({}))",
    sp.ceiling: "ceil(snapped({}))",
    sp.expint: "expint({})",
    sp.Ei: "ei({})",
    sp.polygamma: "psi({})",
}


def exact(value: mpmath.mpf) -> sp.Expr:
    """An mpmath number as the SymPy number that it stands for."""
    if mpmath.isinf(value):
        return sp.oo if value > 0 else -sp.oo
    return sp.Rational(*mpmath.libmp.to_rational(mpmath.mpf(value)._mpf_))


def mpmath_value(
    expr: sp.Basic, point: Point | None = None, nodes: NodeValue | None = None
) -> mpmath.mpf:
    """The value at mpmath's working precision. Only the branches taken are evaluated.

    It is complex, a truth value or a name where the formula is.
    """
    if isinstance(expr, mpmath.mpf | mpmath.mpc):  # a point may hold these too
        return expr
    if expr.is_Rational:
        return mpmath.mpf(expr.p) / expr.q
    point = point or {}
    function, symbols, held = _compiled(expr)
    arguments = [mpmath_value(point[symbol]) for symbol in symbols]

    def node_value(index: int) -> mpmath.mpf:
        node = held[index]
        return _in_stages(node, point) if isinstance(node, Staged) else nodes and nodes(node)

    try:
        value = function(node_value, *arguments)
    except (ZeroDivisionError, TypeError) as problem:  # TypeError: complex numbers were compared
        raise UndefinedError("the formula has no value here") from problem
    if value is None or (not isinstance(value, bool | str) and mpmath.isnan(value)):
        raise UndefinedError("the formula has no value here")
    return mpmath.mpf(value) if type(value) in (int, float) else value


def _in_stages(node: Staged, point: Point) -> mpmath.mpf:
    """Walks the arithmetic, since compiling thousands of stages would cost more than that."""
    given = {symbol: mpmath_value(point[symbol]) for symbol in node.free_symbols}

    def value(expr: sp.Expr, known: dict[sp.Symbol, mpmath.mpf]) -> mpmath.mpf:
        if expr.is_Symbol:
            return known[expr] if expr in known else given[expr]
        if expr.is_Add or expr.is_Mul:
            combine = mpmath.fsum if expr.is_Add else mpmath.fprod
            return combine(value(part, known) for part in expr.args)
        if expr.is_Pow and expr.exp.is_Integer:
            return value(expr.base, known) ** int(expr.exp)
        return mpmath_value(expr, {s: exact(value(s, known)) for s in expr.free_symbols})

    return node.computed(value)


class NamingPrinter(AbstractPythonCodePrinter):
    """A base for lambdify's printers. It writes the `code` of a node in that node's place."""

    summation = "sum"  # the function that adds up a long list

    def __init__(self, code: Mapping[sp.Basic, str]) -> None:
        super().__init__({"fully_qualified_modules": False, "inline": True, "order": "none"})
        self._code = code

    def _print(self, expr: object, **options: object) -> str:
        known = self._code.get(expr) if isinstance(expr, sp.Basic) else None
        return known or str(super()._print(expr, **options))

    def _print_Add(self, expr: sp.Add, order: str | None = None) -> str:
        if len(expr.args) <= _LONGEST_SUM:
            return str(super()._print_Add(expr, order="none"))
        return f"{self.summation}([{', '.join(map(self._print, expr.args))}])"


class _Printer(NamingPrinter, MpmathPrinter):
    summation = "fsum"

    def _print(self, expr: object, **options: object) -> str:
        if isinstance(expr, sp.Function) and expr.func in _CALLS:
            return _CALLS[expr.func].format(", ".join(map(self._print, expr.args)))
        return super()._print(expr, **options)

    def _print_Integer(self, expr: sp.Integer) -> str:
        # Python's own integers would divide in double precision.
        return f"mpf({expr.p:#x})" if expr >= 0 else f"(-mpf({-expr.p:#x}))"

    def _print_Relational(self, expr: sp.Rel) -> str:
        left, right = (self._print(side) for side in expr.args)
        return f"compare({left}, {expr.rel_op!r}, {right})"

    def _print_LambertW(self, expr: sp.LambertW) -> str:
        return f"lambertw({self._print(expr.args[0])}, {int([*expr.args, 0][1])})"


def _erfc(x: mpmath.mpf) -> mpmath.mpf:
    """mpmath's own overflows a float on the way, for a huge argument."""
    if mpmath.im(x) or abs(x) < _HUGE or mpmath.isinf(x):
        return mpmath.erfc(x)
    tail = mpmath.gammainc(0.5, mpmath.fmul(x, x, exact=True), regularized=True)
    return tail if x > 0 else 2 - tail


def _exp(x: mpmath.mpf) -> mpmath.mpf:
    """mpmath would reduce an astronomical argument with as many digits as it has."""
    if mpmath.im(x) or not mpmath.isfinite(x) or mpmath.mag(x) < _LARGEST_EXPONENT_BITS:
        return mpmath.exp(x)
    if mpmath.re(x) > 0:
        raise UndefinedError("an exponential is too large to compute")
    return mpmath.mpf(0)


def _snapped(x: mpmath.mpf) -> mpmath.mpf:
    """A value that only rounding keeps from a whole number is that number, as 53/52 - 1/52 is."""
    whole = mpmath.nint(x)
    return whole if abs(x - whole) <= abs(whole) * mpmath.eps * _ROUNDINGS else x


def _compare(left: mpmath.mpf, operator: str, right: mpmath.mpf) -> bool:
    if mpmath.im(left) or mpmath.im(right):
        return False
    left, right = mpmath.re(left), mpmath.re(right)
    tied = left == right or mpmath.almosteq(left, right, mpmath.eps * _ROUNDINGS, 0)
    if tied and mpmath.isinf(left) == mpmath.isinf(right):
        return "=" in operator and operator != "!="
    return operator == "!=" or ("<" if left < right else ">") in operator


@lru_cache(maxsize=512)
def _compiled(expr: sp.Basic) -> tuple[Callable[..., mpmath.mpf], list[sp.Symbol], list[sp.Expr]]:
    """The function takes one that gives the held nodes by their numbers, and then the symbols."""
    nodes = dict.fromkeys(nodes_in_order(expr, *_HELD))
    held = [node for node in nodes if isinstance(node, _HELD)]
    symbols = [node for node in nodes if node.is_Symbol]
    # The code that lambdify runs sees only names made here, never a user's.
    code = {node: f"held({i})" for i, node in enumerate(held)}
    code |= {symbol: f"x{i}" for i, symbol in enumerate(symbols)}
    printer = _Printer(code)
    arguments = [sp.Symbol("held"), *(sp.Symbol(code[symbol]) for symbol in symbols)]
    modules = [{"compare": _compare, "erfc": _erfc, "snapped": _snapped, "exp": _exp}, "mpmath"]
    function = sp.lambdify(arguments, expr, modules, printer=printer, docstring_limit=0)
    return function, symbols, held
