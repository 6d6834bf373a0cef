"""A stable formula with no routine behind it, for plain code and for spreadsheets.

Series are written out by Horner's rule, and whatever needs a loop is refused by name.
"""

import sympy as sp
from sympy.core.function import AppliedUndef

from derivations.algebra.nodes import ResidueSum, nodes_in_order
from derivations.errors import NotEstablishedError
from numeric.export import nodes
from numeric.export.forms import growth, with_growths
from numeric.export.kernels import refuse
from numeric.export.routine import Routine

LEAST_ACCURACY = 1e-6
_ITERATED = {
    nodes.Lowest: "an optimum with no closed form",
    nodes.Along: "an optimum with no closed form",
    nodes.Share: "the solution of a chain",
    ResidueSum: "a sum over the roots of a polynomial",
    sp.Integral: "an integral with no closed form",
    sp.Sum: "a sum with no closed form",
}
_SERIES = {"exp": sp.exp, "sin": sp.sin, "cos": sp.cos}
_TINY = sp.Rational(1, 10**300)
_ROUNDING = sp.Rational(1, 10**16)
_ASYMPTOTIC_TERMS = 10  # each is under 1/32 of the one before


def needs_iteration(subject: str) -> NotEstablishedError:
    return NotEstablishedError(
        f"the formula holds {subject}, which needs iteration; export it to Python or C, "
        "without --plain"
    )


def elementary(routine: Routine) -> sp.Expr:
    if routine.formula.has(AppliedUndef):
        refuse(routine.formula)
    for node in nodes_in_order(routine.formula):
        for kind, subject in _ITERATED.items():
            if isinstance(node, kind):
                raise needs_iteration(subject)
    formula = with_growths(routine.formula, _TINY)
    if not routine.watched:
        return formula
    has_digits = sp.Lt(growth(formula, _TINY), round(LEAST_ACCURACY * 2**53), evaluate=False)
    return sp.Piecewise((formula, has_digits), evaluate=False)


def _horner(coefficients: list[sp.Expr], x: sp.Expr) -> sp.Expr:
    total = coefficients[-1]
    for coefficient in reversed(coefficients[:-1]):
        total = sp.Add(coefficient, sp.Mul(x, total, evaluate=False), evaluate=False)
    return total


def written_series(node: nodes.Tail | nodes.Asymptotic) -> sp.Expr:
    """The series where it has converged to a double's precision, and NaN elsewhere."""
    if isinstance(node, nodes.Asymptotic):
        a, x = node.args
        total = sp.S.One
        for k in range(_ASYMPTOTIC_TERMS, 0, -1):
            total = 1 + sp.Mul(a - k, 1 / x, total, evaluate=False)
        return sp.Piecewise((total, sp.Gt(x, 500 + 32 * abs(a), evaluate=False)), evaluate=False)
    name, first, x = node.args[0].name, int(node.args[1]), node.args[2]
    reach = sp.Rational(1, 10) if name == "log1p" else sp.S.Half
    step = 2 if name in ("sin", "cos") else 1
    weights = [_weight(name, first)]
    while abs(weights[-1] / weights[0]) * reach ** (step * (len(weights) - 1)) > _ROUNDING:
        weights.append(_weight(name, first + step * len(weights)))
    series = sp.Mul(x**first, _horner(weights[:-1], x**step), evaluate=False)
    is_small = sp.Lt(sp.Abs(x, evaluate=False), reach, evaluate=False)
    return sp.Piecewise((series, is_small), evaluate=False)


def _weight(name: str, k: int) -> sp.Expr:
    if name == "log1p":
        return sp.Rational((-1) ** (k + 1), k)
    return _SERIES[name].taylor_term(k, sp.S.One)
