"""A stable formula with no runtime behind it, for plain code and for spreadsheets.

Series are written out by Horner's rule, each only as far out as it has converged to a double's
precision. Whatever needs a loop is refused by name.
"""

from abc import abstractmethod

import sympy as sp
from sympy.core.function import AppliedUndef

from derivations.algebra.nodes import ResidueSum, nodes_in_order
from derivations.errors import NotEstablishedError
from numeric.export import nodes
from numeric.export.forms import Picked, PickedGrowth, growth, with_growths
from numeric.export.kernels import ATOM, PRODUCT, SUM, Code, Kernel, refuse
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
_LACKING = {"ei": "the exponential integral Ei", "branch": "Lambert's W", "lambertw": "Lambert's W"}
_TINY = sp.Rational(1, 10**300)  # keeps 0/0 out of the growth of a sum of zeros
_ROUNDING = sp.Rational(1, 10**16)
_ASYMPTOTIC_TERMS = 10  # each is under 1/32 of the one before


class PlainKernel(Kernel):
    """What the targets without a runtime share."""

    @abstractmethod
    def prefers_second(self, x: str, x_growth: str, y: str, y_growth: str) -> str:
        """Whether the form y loses less than x, or is the only one with a value."""

    def number(self, value: sp.Rational) -> Code:
        if abs(value) > 2**1023:
            raise NotEstablishedError("a number in the formula is too large for a double")
        text, tightness = self.literal(abs(value))
        return (f"-{text}", SUM) if value < 0 else (text, tightness)

    def literal(self, size: sp.Rational) -> Code:
        if max(size.p, size.q) >= 10**15:  # a spreadsheet keeps only 15 digits of a whole number
            return repr(size.p / size.q), ATOM
        return (str(size.p), ATOM) if size.is_Integer else (f"{size.p} / {size.q}", PRODUCT)

    def routine(self, expr: sp.Basic) -> Code | None:
        if isinstance(expr, Picked | PickedGrowth):
            parts = [self.named(part) for part in expr.args]
            first, second = parts[::2] if isinstance(expr, Picked) else parts[1::2]
            return self.choice(self.prefers_second(*parts), second, first)
        if isinstance(expr, nodes.Tail | nodes.Asymptotic):
            self.named(expr.args[-1])
            series = _tail(expr) if isinstance(expr, nodes.Tail) else _asymptotic(*expr.args)
            return self.text(series, ATOM), ATOM
        return None


def elementary(routine: Routine) -> sp.Expr:
    """The formula for a `PlainKernel`, in which each choice of forms has its error estimates."""
    if routine.formula.has(AppliedUndef):
        refuse(routine.formula)
    for node in nodes_in_order(routine.formula):
        for kind, subject in _ITERATED.items():
            if isinstance(node, kind):
                raise _needs_iteration(subject)
    formula = with_growths(routine.formula, _TINY)
    if not routine.watched:
        return formula
    has_digits = sp.Lt(growth(formula, _TINY), round(LEAST_ACCURACY * 2**53), evaluate=False)
    return sp.Piecewise((formula, has_digits), evaluate=False)


def lacking(name: str) -> NotEstablishedError:
    """The refusal of a function that the target does not have."""
    return _needs_iteration(_LACKING.get(name, "an incomplete gamma function"))


def _needs_iteration(subject: str) -> NotEstablishedError:
    return NotEstablishedError(
        f"the formula holds {subject}, which needs iteration; export it to Python or C, "
        "without --plain"
    )


def _asymptotic(a: sp.Expr, x: sp.Expr) -> sp.Expr:
    total = sp.S.One
    for k in range(_ASYMPTOTIC_TERMS, 0, -1):
        total = 1 + sp.Mul(a - k, 1 / x, total, evaluate=False)
    return sp.Piecewise((total, sp.Gt(x, 500 + 32 * abs(a), evaluate=False)), evaluate=False)


def _tail(node: nodes.Tail) -> sp.Expr:
    name, first, x = node.args[0].name, int(node.args[1]), node.args[2]
    reach = sp.Rational(1, 10) if name == "log1p" else sp.S.Half
    step = 2 if name in ("sin", "cos") else 1
    weights = [nodes.taylor_coefficient(name, first)]
    while abs(weights[-1] / weights[0]) * reach ** (step * (len(weights) - 1)) > _ROUNDING:
        weights.append(nodes.taylor_coefficient(name, first + step * len(weights)))
    total = weights[-2]  # the last one is negligible
    for weight in reversed(weights[:-2]):
        total = sp.Add(weight, sp.Mul(x**step, total, evaluate=False), evaluate=False)
    is_small = sp.Lt(sp.Abs(x, evaluate=False), reach, evaluate=False)
    return sp.Piecewise((sp.Mul(x**first, total, evaluate=False), is_small), evaluate=False)
