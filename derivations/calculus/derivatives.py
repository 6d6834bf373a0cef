"""Derivatives of formulas that have a case of their own for a single value, such as a = b."""

import sympy as sp

from derivations.algebra.nodes import substitute
from derivations.algebra.rational import tidy
from derivations.algebra.region import Region, comparison, gap, linear_solutions
from derivations.calculus.asymptotics import limit
from derivations.errors import NoClosedFormError, UndefinedError


def derivative(expr: sp.Expr, x: sp.Symbol, region: Region) -> sp.Expr:
    """The formula of such a case says nothing of the values beside it, so there the derivative is
    the limit of the difference quotient. If that is not found, the case is left without a value."""
    slope = tidy(expr.diff(x))
    for tie in _ties(expr, x):
        branches = [(slope, comparison(tie, sp.Ne))]
        roots = [root for s, rise, root in linear_solutions(tie) if s == x and region.sign(rise)]
        try:
            for root in roots:
                quotient = (expr - substitute(expr, {x: root})) / (x - root)
                branches.append((limit(quotient, x, root, region), sp.true))
        except (NoClosedFormError, UndefinedError):
            pass
        slope = sp.Piecewise(*branches)
    return slope


def _ties(expr: sp.Expr, x: sp.Symbol) -> list[sp.Expr]:
    """Formulas in x whose zeros belong to neither of the branches beside them."""
    relations = sorted((r for r in expr.atoms(sp.Rel) if r.has(x)), key=sp.default_sort_key)
    sides = {(r.gts, r.lts, isinstance(r, sp.Gt | sp.Lt)) for r in relations if not _is_tie(r)}
    found: list[sp.Expr] = []
    for relation in relations:
        is_strict = isinstance(relation, sp.Gt | sp.Lt)
        is_tie = _is_tie(relation) or (relation.lts, relation.gts, is_strict) in sides
        if is_tie and gap(relation) not in found and -gap(relation) not in found:
            found.append(gap(relation))
    return found


def _is_tie(relation: sp.Rel) -> bool:
    return isinstance(relation, sp.Eq | sp.Ne)
