"""From a derivation to a routine: primitives, stable forms, conditions and gradients."""

from collections.abc import Sequence
from dataclasses import replace

import sympy as sp

from derivations.algebra.region import Region, gap
from derivations.algebra.staging import Staged
from derivations.model.family import Derivation
from derivations.model.model import Model
from numeric.export.complements import direct_complements, near_certainty
from numeric.export.kernels import EXACT_INTEGERS, HIGH_POWER
from numeric.export.nesting import economical
from numeric.export.nodes import Best
from numeric.export.primitives import derivative, primitive
from numeric.export.routine import Routine
from numeric.export.stable import stabilised

_ROUNDING = sp.Rational(1, 2**51)  # four roundings of a double
_LARGEST_NUMBER = 10**250  # leaves room for products before a double overflows


def conditions_of(model: Model, derivation: Derivation, used: set[sp.Symbol]) -> list[sp.Basic]:
    """All that must hold beyond the numeric ends of each argument's range."""
    found = [*derivation.conditions]
    relevant = (r.condition for r in model.requirements if r.condition.free_symbols <= used)
    ranges = Region(model.ranges)
    found += [ranges.decide(c) for c in dict.fromkeys(relevant) if c.free_symbols]
    for symbol, allowed in model.ranges.items():
        if symbol in used:
            bounds = allowed.bounds_on(symbol)
            found += [bound for bound in bounds if {symbol} < bound.free_symbols]
    return [condition for condition in dict.fromkeys(found) if condition is not sp.true]


def prepared_routine(
    draft: Routine,
    region: Region,
    conditions: Sequence[sp.Basic] = (),
    gradient: bool = False,
    has_runtime: bool = True,
    thorough: bool = False,
) -> Routine:
    """The draft with its formula as the code will compute it: NaN unless the conditions hold."""
    region = region.assuming(*conditions)
    formula = primitive(direct_complements(draft.formula, region), region)
    allowed = [primitive(_forgiving(condition), region) for condition in conditions]

    def finished(expr: sp.Expr) -> sp.Expr:
        other = near_certainty(expr, region)
        expr = stabilised(expr, region, thorough or not has_runtime)
        expr = expr if other is None else Best(expr, other)
        cases = (expr, sp.And(*allowed, evaluate=False)), (sp.nan, True)
        return sp.Piecewise(*cases, evaluate=False) if allowed else expr

    varying = [p.symbol for p in draft.arguments if gradient and not p.symbol.is_integer]
    slopes = tuple((p, finished(derivative(formula, p, region))) for p in varying)
    never_cancels = not allowed and _sign(formula, region, {}) is not None
    if not never_cancels:
        formula = finished(formula)
    elif has_runtime:
        formula = economical(formula)
    partials = slopes if gradient else None
    return replace(draft, formula=formula, never_cancels=never_cancels, gradient=partials)


def _forgiving(condition: sp.Basic) -> sp.Basic:
    """p + q <= 1 holds for 0.1 and 0.9, though not for the doubles nearest to them."""
    if not (isinstance(condition, sp.Ge | sp.Le | sp.Eq) and (difference := gap(condition)).is_Add):
        return condition
    if all(symbol.is_integer for symbol in difference.free_symbols):
        return condition
    slack = _ROUNDING * sp.Add(*(sp.Abs(term, evaluate=False) for term in difference.args))
    if isinstance(condition, sp.Eq):
        return sp.Le(sp.Abs(difference, evaluate=False), slack, evaluate=False)
    return sp.Le(-difference if isinstance(condition, sp.Ge) else difference, slack, evaluate=False)


def _sign(expr: sp.Expr, region: Region, known: dict[sp.Basic, int | None]) -> int | None:
    """1 or -1 for arithmetic that cannot cancel, 0 if it has either sign, None if it can cancel."""
    if expr not in known:
        known[expr] = _find_sign(expr, region, known)
    return known[expr]


def _find_sign(expr: sp.Expr, region: Region, known: dict[sp.Basic, int | None]) -> int | None:
    if expr.is_Rational:
        return None if max(abs(expr.p), expr.q) > _LARGEST_NUMBER else int(sp.sign(expr)) or 1
    if isinstance(expr, Staged):
        inner: dict[sp.Basic, int | None] = {}
        for name, value in expr.stages:
            inner[name] = _sign(value, region, inner)
        return _sign(expr.result, region, inner)
    if expr.is_Symbol or (expr.is_Add and len(expr.args) == 2 and _are_exact(expr.args, region)):
        signs = region.signs(expr) - {0}
        return next(iter(signs)) if len(signs) == 1 else 0
    if not (expr.is_Add or expr.is_Mul or (expr.is_Pow and expr.exp.is_Integer)):
        return None
    parts = [_sign(part, region, known) for part in expr.args]
    if None in parts or (expr.is_Pow and abs(expr.exp) >= HIGH_POWER):
        return None
    if expr.is_Add:
        return parts[0] if parts[0] and len(set(parts)) == 1 else None
    if expr.is_Mul:
        return int(sp.Mul(*parts))
    return 1 if expr.exp.is_even else parts[0]


def _are_exact(terms: Sequence[sp.Expr], region: Region) -> bool:
    """Whether the terms reach the code unrounded, so that their difference is accurate."""
    return all(
        (term.is_Integer and abs(term) < EXACT_INTEGERS)
        or term in region.ranges
        or -term in region.ranges
        for term in terms
    )
