"""Derivatives of formulas that have a case of their own for a single value, such as a = b."""

from contextlib import suppress

import sympy as sp

from derivations.algebra.identity import is_zero
from derivations.algebra.nodes import bound_symbols, substitute
from derivations.algebra.rational import tidy
from derivations.algebra.region import Region, comparison, gap, linear_root, linear_solutions
from derivations.calculus.asymptotics import limit
from derivations.errors import NoClosedFormError, UndefinedError


def derivative(expr: sp.Expr, x: sp.Symbol, region: Region) -> sp.Expr:
    """The derivative, which at such a value is the limit of the difference quotient.

    The case's own formula says nothing of the values beside it. If the limit is not found, the case
    is left without a value.
    """
    ties, bound = _ties(expr, x), bound_symbols(expr) - {x}
    jumps = (_has_moving_jump(node, x, region) for node in expr.atoms(sp.Integral))
    if any(tie.free_symbols & bound for tie in ties) or any(jumps):
        raise NoClosedFormError(f"a case under a sum or an integral moves with {x.name}")
    slope = tidy(expr.diff(x))
    for tie in ties:
        branches = [(slope, comparison(tie, sp.Ne))]
        if (line := linear_root(tie, x)) and region.sign(line[0]):
            with suppress(NoClosedFormError, UndefinedError):
                quotient = (expr - substitute(expr, {x: line[1]})) / (x - line[1])
                branches.append((limit(quotient, x, line[1], region), sp.true))
        slope = sp.Piecewise(*branches)
    return slope


def _has_moving_jump(node: sp.Integral, x: sp.Symbol, region: Region) -> bool:
    """Whether the integrand may jump at a place that depends on x, which adds to the derivative."""
    relations = node.function.atoms(sp.Rel) if x not in node.variables else ()
    for switch in {gap(r) for r in relations if r.has(x) and r.has(*node.variables)}:
        turns = {r: k for r in relations for k in (1, -1) if gap(r) == k * switch}
        below, above = (
            node.function.xreplace({r: r.func(side * k, 0) for r, k in turns.items()})
            for side in (-1, 1)
        )
        inside = region.throughout(node)
        steps = (substitute(above - below, {s: root}) for s, _, root in linear_solutions(switch))
        if not any(is_zero(inside.simplify(step), inside) for step in steps):
            return True
    return False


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
