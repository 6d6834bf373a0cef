"""Formulas and laws as functions of NumPy arrays, in doubles.

A function that only mpmath knows is interpolated at Chebyshev points, panel by panel. A panel is
halved until its last coefficients are at the level of rounding, which estimates the error.
"""

from collections.abc import Callable, Mapping
from functools import cache, reduce
from itertools import pairwise

import mpmath as mp
import numpy as np
import sympy as sp
from numpy.polynomial import chebyshev
from numpy.typing import NDArray

from derivations.errors import NotEstablishedError
from derivations.random_variables.nodes import OfLaw
from verify.methods import Evaluate, Values

Array = NDArray[np.float64]
Rows = NDArray[np.intp]
Mask = NDArray[np.bool_]
Arrays = Mapping[sp.Symbol, Array]
Compiled = Callable[[Arrays], Array]

DOUBLE_BITS = 70  # for the mpmath values that become doubles
TIE = 1e-14  # values closer than this share are equal but for rounding

_POINTS = chebyshev.chebpts1(16)
_TO_COEFFICIENTS = np.linalg.inv(chebyshev.chebvander(_POINTS, len(_POINTS) - 1))
_SETTLED = 1e-12
_NARROWEST = 2.0**-36
_FEW_VALUES = 64  # so few are cheaper to compute than to interpolate
_PANEL = 2.0  # in ln x


class Interpolant:
    """f between the edges. With `floor`, errors below that size do not count."""

    def __init__(self, f: Callable[[float], float], edges: list[float], floor: float = 0) -> None:
        panels, pending = [], list(pairwise(edges))
        while pending:
            a, b = pending.pop()
            values = np.array([f(x) for x in (a + b) / 2 + (b - a) / 2 * _POINTS])
            if not np.isfinite(values).all():
                raise NotEstablishedError("a function of a random variable has no finite value")
            coefficients = _TO_COEFFICIENTS @ values
            error, size = abs(coefficients[-2:]).sum(), max(abs(values).max(), floor)
            if error > _SETTLED * size and b - a > _NARROWEST:
                pending += [(a, (a + b) / 2), ((a + b) / 2, b)]
            else:
                panels.append((a, b, *coefficients))
        self._starts, self._ends, *self._coefficients = np.array(sorted(panels)).T.copy()

    def __call__(self, x: Array) -> Array:
        """Clenshaw's recurrence."""
        panel = np.searchsorted(self._starts[1:], x, side="right")
        a, b = self._starts[panel], self._ends[panel]
        twice, last, before = 2 * (2 * x - a - b) / (b - a), np.zeros_like(x), np.zeros_like(x)
        for row in self._coefficients[:0:-1]:
            last, before = row[panel] + twice * last - before, last
        return self._coefficients[0][panel] + twice / 2 * last - before


def tabulated(f: Callable[[mp.mpf], mp.mpf]) -> Callable[[Array], Array]:
    """A function of one real argument, interpolated in ln|x| wherever it is asked for."""

    @cache
    def exactly(x: float) -> float:
        with mp.workprec(DOUBLE_BITS):
            return float(f(mp.mpf(x)))

    @cache
    def panel(side: float, number: float) -> Interpolant:
        edges = [number * _PANEL, (number + 1) * _PANEL]
        return Interpolant(lambda s: exactly(side * float(np.exp(s))), edges, floor=1e-30)

    def at(x: Array) -> Array:
        places, where = np.unique(x, return_inverse=True)
        if len(places) <= _FEW_VALUES or (places == np.rint(places)).all():
            return np.array([exactly(place) for place in places])[where].reshape(np.shape(x))
        values, logs = np.empty_like(places), np.log(abs(places) + 1e-300)
        sides, numbers = np.sign(places), np.floor(logs / _PANEL)
        for side, number in np.unique(np.column_stack([sides, numbers]), axis=0):
            chosen = (sides == side) & (numbers == number)
            values[chosen] = panel(side, number)(logs[chosen]) if side else exactly(0.0)
        return values[where].reshape(np.shape(x))

    return at


def exceeds(a: Array, b: Array) -> Mask:
    return a - b > TIE * np.minimum(abs(a), abs(b))


_FOLDED = {sp.Add: np.add, sp.Mul: np.multiply, sp.Min: np.minimum, sp.Max: np.maximum}
_FOLDED |= {sp.And: np.logical_and, sp.Or: np.logical_or}
_APPLIED: dict[type, Callable[..., Array | Mask]] = {
    sp.Pow: np.power,
    sp.exp: np.exp,
    sp.log: np.log,
    sp.sin: np.sin,
    sp.cos: np.cos,
    sp.Abs: np.abs,
    sp.sign: np.sign,
    sp.Heaviside: np.heaviside,
    sp.floor: lambda x: np.floor(x + TIE * abs(x)),
    sp.ceiling: lambda x: np.ceil(x - TIE * abs(x)),
    sp.Not: np.logical_not,
    sp.ITE: np.where,
    sp.Gt: exceeds,
    sp.Lt: lambda a, b: exceeds(b, a),
    sp.Ge: lambda a, b: ~exceeds(b, a),
    sp.Le: lambda a, b: ~exceeds(a, b),
    sp.Ne: lambda a, b: exceeds(a, b) | exceeds(b, a),
    sp.Eq: lambda a, b: ~(exceeds(a, b) | exceeds(b, a)),
}


class Compiler:
    """Makes functions of `symbols`. All else in a formula has its value at `point`."""

    def __init__(self, symbols: set[sp.Symbol], point: Values, evaluate: Evaluate) -> None:
        self._symbols, self._point, self._evaluate = symbols, point, evaluate
        self._known: dict[sp.Basic, Compiled] = {}

    def __call__(self, expr: sp.Basic) -> Compiled:
        if expr not in self._known:
            self._known[expr] = self._compiled(expr)
        return self._known[expr]

    def _varies(self, expr: sp.Basic) -> bool:
        return bool(expr.free_symbols & self._symbols)

    def _compiled(self, expr: sp.Basic) -> Compiled:
        if not self._varies(expr):
            found = self._evaluate(expr, self._point)
            constant = np.array(float(found) if isinstance(expr, sp.Expr) else bool(found))
            return lambda _: constant
        if expr.is_Symbol:
            return lambda arrays: arrays[expr]
        if isinstance(expr, sp.Piecewise):
            return self._by_cases([(self(value), self(case)) for value, case in expr.args])
        if expr.func not in _FOLDED and expr.func not in _APPLIED:
            return self._interpolated(expr)
        parts = [self(arg) for arg in expr.args]
        if expr.func in _FOLDED:
            return lambda arrays: reduce(_FOLDED[expr.func], (part(arrays) for part in parts))
        return lambda arrays: np.asarray(_APPLIED[expr.func](*(f(arrays) for f in parts)), float)

    def _by_cases(self, cases: list[tuple[Compiled, Compiled]]) -> Compiled:
        return lambda arrays: np.select(
            [case(arrays) != 0 for _, case in cases], [value(arrays) for value, _ in cases], np.nan
        )

    def _interpolated(self, expr: sp.Expr) -> Compiled:
        """Through its one argument that varies, or else through its one symbol."""
        arguments: list[sp.Expr] = []
        if isinstance(expr, sp.Integral | sp.Sum):
            arguments = [*expr.limits[-1][1:]]
        elif isinstance(expr, sp.Function | OfLaw):
            arguments = [*expr.args]
        x = sp.Dummy(real=True)
        for argument in filter(self._varies, (*arguments, *expr.free_symbols)):
            if not self._varies(outer := expr.xreplace({argument: x})):
                break
        else:
            raise NotEstablishedError(
                f"the reference cannot average {expr.func.__name__} of several random arguments"
            )
        table = tabulated(lambda at: self._evaluate(outer, {**self._point, x: at}))
        inner = self(argument)
        return lambda arrays: table(inner(arrays))
