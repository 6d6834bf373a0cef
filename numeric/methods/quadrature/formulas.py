"""The integral of a formula: with a bound on its error if possible, and else with an estimate.

The bounded rule gets three tries: on the integral as it stands, with its ends moved to exact
places, and with its inner integrals in closed form. Failing those, the range is cut at the kinks
and peaks that the formula shows, and each part goes to a rule with an estimate.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import lru_cache
from itertools import pairwise

import sympy as sp
from flint import fmpq

from derivations.algebra.nodes import Held, body_and_ends, substitute
from derivations.algebra.region import Region, boundaries_of, landmarks_of
from derivations.calculus.accumulation import accumulated
from derivations.errors import NotEstablishedError
from numeric.balls import arithmetic
from numeric.balls.holomorphic import pointwise
from numeric.balls.numbers import Function, Number, Valuer, is_exact, real, with_values
from numeric.balls.tape import Unsupported, varies
from numeric.methods.branches import Piece, cut_at_linear_switches, line_of
from numeric.methods.quadrature.bounded import bounded_integral
from numeric.methods.quadrature.double_exponential import double_exponential
from numeric.methods.quadrature.scanning import integral
from numeric.methods.roots import pieces

_is_rough = ContextVar("is_rough", default=False)


@contextmanager
def roughly() -> Iterator[None]:
    """Prefer a quick estimate to a slow bound, as inside an estimated integral or in a scan."""
    token = _is_rough.set(True)
    try:
        yield
    finally:
        _is_rough.reset(token)


@lru_cache(maxsize=64)
def closed(node: sp.Integral | sp.Sum) -> sp.Expr:
    """Its closed form, if it has one that needs no condition; otherwise the node."""
    return accumulated(node.func, node.function, list(node.limits), Region())


def integral_of(node: sp.Integral, value: Valuer) -> Number:
    body, x, *ends = body_and_ends(node)
    low, high = (real(value(end, {})) for end in ends)
    with suppress(Unsupported):
        return bounded_integral(body, x, low, high, value, quick=_is_rough.get())
    if not (is_exact(low) and is_exact(high)) and (moved := _with_exact_ends(node)):
        return integral_of(moved, value)
    plainer = body.xreplace({node: closed(node) for node in body.atoms(sp.Integral)})
    if plainer != body and not plainer.has(sp.Integral):
        with suppress(Unsupported):
            return bounded_integral(plainer, x, low, high, value, quick=_is_rough.get())
    is_hurried = _is_rough.get() or plainer.has(sp.Integral, sp.Sum)
    with roughly():
        if not (isinstance(low, fmpq) and isinstance(high, fmpq)):
            return _estimated(plainer, x, (low, high), value, is_hurried)
        parts = (
            _estimated(p.formula, x, (p.low, p.high), with_values(value, p.steps), is_hurried)
            for p in cut_at_linear_switches(Piece(plainer, {}, *sorted((low, high))), x, value)
        )
        total = arithmetic.add([fmpq(0), *parts])
        return total if low <= high else -total


@lru_cache(maxsize=64)
def _with_exact_ends(node: sp.Integral) -> sp.Integral | None:
    """From 0 to 1 or to infinity. A singular end such as sqrt(2) is then at an exact place."""
    body, x, low, high = body_and_ends(node)
    if low.is_infinite or high == -sp.oo or body.has(Held, sp.floor, sp.ceiling):
        return None
    s, width = sp.Dummy("s", positive=True), 1 if high == sp.oo else high - low
    moved = substitute(body, {x: low + width * s}).replace(
        lambda part: part.is_Add and part.has(s) and part.is_polynomial(s), sp.factor
    )
    found = sp.Integral(width * moved, (s, 0, sp.oo if high == sp.oo else 1))
    return found if isinstance(found, sp.Integral) else None


def _estimated(
    body: sp.Expr, x: sp.Symbol, ends: tuple[Number, Number], value: Valuer, is_hurried: bool
) -> Number:
    if any(node.has(x) for node in body.atoms(sp.floor, sp.ceiling)):
        raise NotEstablishedError(
            "relisym cannot integrate this: the steps of its floor or ceil could not be located, "
            "or they go on for ever under a tail that has no bound"
        )
    at = pointwise(body, x, value)

    def f(point: Number) -> Number:
        return real(at(point))

    def along(curve: sp.Expr) -> Function:
        return lambda point: real(value(curve, {x: point}))

    def over(low: Number, high: Number) -> Number:
        if is_hurried:
            with suppress(Unsupported):
                return double_exponential(f, low, high)
            with suppress(Unsupported):
                return bounded_integral(body, x, low, high, value)
        return integral(f, low, high)

    lines: list[Number] = []
    curves: list[Function] = []
    for mark in _landmarks(body, x):
        if line := line_of(mark, x):
            slope, intercept = (real(value(part, {})) for part in line)
            lines += [] if slope == 0 else [-intercept / slope]
        else:
            curves.append(along(mark))
    return arithmetic.add([over(a, b) for a, b in pairwise(pieces(curves, *ends, known=lines))])


@lru_cache(maxsize=256)
def _landmarks(body: sp.Expr, x: sp.Symbol) -> list[sp.Expr]:
    """Kinks and peaks. An inner integral has a kink where one of its own reaches its ends."""
    marks = set(landmarks_of(body, x))
    inner: set[sp.Symbol] = set()
    for node in body.atoms(sp.Integral, sp.Sum):
        inner |= set(node.variables)
        function, y, *ends = body_and_ends(node)
        for gap in boundaries_of(function) if isinstance(node, sp.Integral) else ():
            marks |= {gap.xreplace({y: end}) for end in ends if end.is_finite is not False}
    own = (m for m in marks if varies(m, x) and not m.free_symbols & (inner - {x}))
    return sorted(own, key=sp.default_sort_key)
