"""Where an integrand, or the term of a sum, may hide a peak, a step or a corner.

A rule that samples a function cannot see what lies between its nodes. But a formula is narrow only
where one of its parts passes a special value: a product has its mode, the base of a power is zero,
a condition switches. Each such place is a zero of a *guide*, whose sign changes there however
narrow the feature is. Exported code brackets those zeros and splits the range at them.

Periodic parts and the results of other routines get no guide.
"""

from collections.abc import Iterator
from functools import lru_cache
from itertools import combinations

import sympy as sp

from derivations.algebra.nodes import Held, nodes_in_order
from numeric.export import nodes
from numeric.export.forms import whole_form
from numeric.export.kernels import FUNCTIONS

_STEEP_POWER = 20  # below it, exp(-x^k) falls over several nodes of the quadrature
_REPEATING = (sp.sin, sp.cos, sp.floor, sp.ceiling)


@lru_cache(maxsize=64)
def guides(body: sp.Expr, x: sp.Symbol) -> tuple[sp.Expr, ...]:
    """Formulas in x that change sign at the landmarks of `body`."""
    body = whole_form(body)
    body = body.replace(nodes.Expm1, lambda u: sp.exp(u) - 1)
    body = body.replace(nodes.Log1p, lambda u: sp.log(1 + u))
    parts = [part for part in dict.fromkeys(nodes_in_order(body)) if part.has(x)]
    found = []
    for level in (level for part in parts for level in _levels(part, x)):
        if _is_usable(level, x) and sum(term.has(x) for term in sp.Add.make_args(level)) > 1:
            found.append(level.diff(x))  # it turns between two zeros, however close they are
        found.append(level)
    factors = {factor for part in parts if part.is_Mul for factor in part.args}
    humps = [part for part in _terms(body) if part.has(x) and part not in factors]
    found += [_log_slope(hump, x) for hump in humps]
    own = (g for g in found if g.free_symbols <= body.free_symbols and _is_usable(g, x))
    return tuple(g for g in dict.fromkeys(own) if not (g.is_nonnegative or g.is_nonpositive))


def _terms(expr: sp.Basic) -> Iterator[sp.Expr]:
    """The products, powers and exponentials that are not inside a function's argument."""
    if expr.is_Mul or expr.is_Pow or isinstance(expr, sp.exp):
        yield expr
    if isinstance(expr, sp.Piecewise):
        inner = [value for value, _ in expr.args]
    elif isinstance(expr, sp.Integral | sp.Sum):
        inner = [expr.function]
    else:
        inner = list(expr.args) if expr.is_Add or expr.is_Mul else []
    for part in inner:
        yield from _terms(part)


def _levels(node: sp.Basic, x: sp.Symbol) -> Iterator[sp.Expr]:
    """Formulas that are zero where this one node switches, or changes fastest."""
    if isinstance(node, sp.Rel | sp.Max | sp.Min):
        sides = sorted(node.args, key=sp.default_sort_key)
        yield from (one - other for one, other in combinations(sides, 2))
    elif isinstance(node, nodes.INCOMPLETE):
        yield node.args[1] - node.args[0]
    elif isinstance(node, sp.Abs | sp.erf | sp.erfc | sp.atan | sp.Pow | sp.exp):
        yield from (f for f in sp.Mul.make_args(node.args[0]) if f.is_Add)
    for power in sp.Mul.make_args(node.exp) if isinstance(node, sp.exp) else ():
        if power.is_Pow and power.base.has(x) and not power.exp.has(x):
            yield sp.Piecewise((node.exp + 1, power.exp**2 > _STEEP_POWER**2), (1, True))


def _log_slope(expr: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """The derivative of the logarithm, as a sum that cannot underflow as the product does."""
    if not expr.has(x):
        return sp.S.Zero
    if expr.is_Mul:
        # A factor such as 1 - exp(-x) has levels of its own, and hardly moves the others' mode.
        kept = (f for f in expr.args if not (f.is_Add and f.has(sp.Function)))
        return sp.Add(*(_log_slope(factor, x) for factor in kept))
    if isinstance(expr, sp.Piecewise):
        return _log_slope(expr.args[-1][0], x)
    if isinstance(expr, sp.gamma):
        return _log_slope(sp.exp(nodes.LogGamma(*expr.args)), x)
    if expr.is_Pow:
        return expr.exp * _log_slope(expr.base, x) + _slope(expr.exp, x) * sp.log(expr.base)
    return _slope(expr.exp, x) if isinstance(expr, sp.exp) else _slope(expr, x) / expr


def _slope(expr: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """The derivative, by Stirling's formula for a log-gamma; zero if there is no code for it."""
    if not _is_usable(expr, x):
        return sp.S.Zero
    slope = expr.replace(nodes.LogGamma, lambda z: (z - sp.S.Half) * sp.log(z) - z).diff(x)
    return slope if _is_usable(slope, x) or not slope.has(x) else sp.S.Zero


def _is_usable(guide: sp.Expr, x: sp.Symbol) -> bool:
    if not guide.has(x) or guide.has(Held, sp.Integral, sp.Sum, sp.Derivative, sp.I, sp.zoo):
        return False
    calls = guide.atoms(sp.Function) - guide.atoms(sp.Piecewise)
    repeats = any(isinstance(call, _REPEATING) and call.has(x) for call in calls)
    return not repeats and all(call.func in FUNCTIONS for call in calls)
