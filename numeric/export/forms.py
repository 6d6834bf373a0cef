"""Choosing between two forms of a formula in code that carries no error bounds.

Each form comes with a formula for its growth of rounding errors, to first order: the relative
errors of a product add up, those of a sum are weighted by each term's share of it, and a function
multiplies its argument's by its condition number. It is an estimate, which serves to choose.
"""

import sympy as sp

from derivations.algebra.nodes import Held
from numeric.export import nodes


class Picked(Held):
    """`(x, growth, y, growth)`: two forms, each with how much it magnifies rounding errors."""


class PickedGrowth(Held):
    """The arguments of a `Picked`: the growth of the form that it takes."""


def with_growths(expr: sp.Expr, least: sp.Expr = sp.S.Zero) -> sp.Expr:
    """`least` is added to the size of each sum, so that one of exact zeros counts as accurate."""
    return expr.replace(nodes.Best, lambda x, y: Picked(x, growth(x, least), y, growth(y, least)))


def whole_form(expr: sp.Expr) -> sp.Expr:
    """The formula with one form of each part, and if possible none that is only a series."""

    def first(*forms: sp.Expr) -> sp.Expr:
        return min(forms, key=lambda form: form.has(nodes.Tail, nodes.Asymptotic))

    return expr.replace(Picked, lambda *parts: first(*parts[::2])).replace(nodes.Best, first)


def _size(expr: sp.Expr) -> sp.Expr:
    return abs(expr) if expr.is_Number else sp.Abs(expr, evaluate=False)


def growth(expr: sp.Expr, least: sp.Expr) -> sp.Expr:
    """Roughly the relative error of a formula, in units of one rounding."""
    if expr.is_Atom:
        return sp.S.Zero
    if isinstance(expr, Picked):
        return PickedGrowth(*expr.args)
    if isinstance(expr, sp.Piecewise):
        return sp.Piecewise(*((growth(x, least), case) for x, case in expr.args), evaluate=False)
    x = expr.args[-1]
    if expr.is_Add and all(term.is_positive for term in expr.args):
        return 1 + sp.Add(*(growth(term, least) for term in expr.args)) / len(expr.args)
    if expr.is_Add:
        inexact = ((term, growth(term, least)) for term in expr.args)
        errors = sp.Add(*(_size(term) * g for term, g in inexact if g != 0))
        return 1 + errors / (_size(expr) + least)
    if expr.is_Mul:
        rounds = len(expr.args) > 2 or expr.args[0] != -1  # a change of sign is exact
        return int(rounds) + sp.Add(*(growth(f, least) for f in expr.args))
    if expr.is_Pow:
        return 1 + _size(x) * growth(expr.base, least)
    if isinstance(expr, sp.log):
        return 1 + growth(x, least) / _size(expr)
    if isinstance(expr, sp.exp | nodes.Expm1 | sp.erfc):
        return 1 + (1 + _size(x)) * growth(x, least)
    if isinstance(expr, nodes.UpperGamma | nodes.UpperShare):
        return (1 + _size(x)) * (1 + growth(x, least))
    if isinstance(expr, nodes.Log1p):
        return 1 + growth(x, least) * (1 + 1 / _size(1 + x))
    return 1 + growth(x, least) if isinstance(x, sp.Expr) else sp.S.One
