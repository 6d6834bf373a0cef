"""SymPy formulas and conditions as forms on one cell.

A branch is taken only if the sign that selects it is proved on the whole cell, or is assumed for
this case. Otherwise the error names the form, so that the cell can be cut there.
"""

import math
from collections.abc import Callable, Mapping

import sympy as sp

from derivations.algebra.fractions import to_fmpq
from derivations.algebra.region import TRUE_SIGNS, gap
from derivations.algebra.signs import MINUS, PLUS, ZERO, Signs
from verify.inequalities.cells import Cell, OpenSignError
from verify.inequalities.forms import (
    EULER,
    NOUGHT,
    ONE,
    PI,
    Form,
    GiveUpError,
    SingularError,
    cleared,
    exponent_of,
)
from verify.inequalities.functions import call, exp, log, power

Switch = tuple[sp.Expr, Signs]  # the question whether a formula has one of these signs

# A binomial coefficient with one of these below is written out as a product.
_SHORT_PRODUCTS = frozenset(map(sp.Integer, range(51)))
_CONSTANTS = {sp.pi: Form.of(PI), sp.EulerGamma: Form.of(EULER), sp.E: exp(ONE)}
_CALLS = {
    sp.erfc: "erfc",
    sp.loggamma: "loggamma",
    sp.atan: "atan",
    sp.sin: "sin",
    sp.cos: "cos",
    sp.LambertW: "lambertw",
}
_DEFINITIONS: dict[type, Callable[..., sp.Expr]] = {
    sp.erf: lambda x: 1 - sp.erfc(x, evaluate=False),
    sp.sinh: lambda x: (sp.exp(x) - sp.exp(-x)) / 2,
    sp.cosh: lambda x: (sp.exp(x) + sp.exp(-x)) / 2,
    sp.tanh: lambda x: 1 - 2 / (sp.exp(2 * x) + 1),
    sp.tan: lambda x: sp.sin(x) / sp.cos(x),
    sp.factorial: lambda n: sp.gamma(n + 1, evaluate=False),
    sp.binomial: lambda n, k: sp.factorial(n) / (sp.factorial(k) * sp.factorial(n - k)),
    sp.lowergamma: lambda a, x: sp.gamma(a) - sp.uppergamma(a, x, evaluate=False),
    sp.expint: lambda order, x: x ** (order - 1) * sp.uppergamma(1 - order, x, evaluate=False),
    sp.Ei: lambda x: -sp.uppergamma(0, -x, evaluate=False),
}


class OpenSwitchError(OpenSignError):
    """A branch depends on a sign that is not known. Proving both branches also settles it."""

    def __init__(self, form: Form, switch: Switch) -> None:
        self.form, self.switch = form, switch


class Translation:
    """`images` give the symbols, and `assumed` answers some switches."""

    def __init__(
        self, images: Mapping[sp.Expr, Form], cell: Cell, assumed: Mapping[Switch, bool]
    ) -> None:
        self._known, self._cell, self._assumed = dict(images), cell, assumed

    def form(self, expr: sp.Expr) -> Form:
        if expr not in self._known:
            self._known[expr] = self._convert(expr)
        return self._known[expr]

    def truth(self, condition: sp.Basic) -> bool:
        if condition in (sp.true, sp.false):
            return bool(condition)
        if isinstance(condition, sp.Rel):
            return self._has_sign(gap(condition), TRUE_SIGNS[condition.rel_op])
        if isinstance(condition, sp.Not):
            return not self.truth(condition.args[0])
        if not isinstance(condition, sp.And | sp.Or):
            raise GiveUpError
        parts = sorted(condition.args, key=sp.default_sort_key)
        return (all if isinstance(condition, sp.And) else any)(map(self.truth, parts))

    def _has_sign(self, expr: sp.Expr, wanted: Signs, either_at_zero: bool = False) -> bool:
        if (expr, wanted) in self._assumed:
            return self._assumed[expr, wanted]
        form = self.form(expr)
        signs = self._cell.signs(form) - (ZERO if either_at_zero else frozenset())
        if signs <= wanted or not signs & wanted:
            return signs <= wanted
        raise OpenSwitchError(form, (expr, wanted))

    def _convert(self, expr: sp.Expr) -> Form:
        if expr.is_Rational:
            return Form.of(to_fmpq(expr))
        if expr in _CONSTANTS:
            return _CONSTANTS[expr]
        if expr.is_Add:
            return Form.sum(map(self.form, expr.args))
        if expr.is_Mul:
            return math.prod(map(self.form, expr.args), start=ONE)
        if expr.is_Pow:
            return self._power(*map(self.form, expr.args))
        if isinstance(expr, sp.binomial) and expr.args[1] in _SHORT_PRODUCTS:
            n, k = expr.args
            return self.form(sp.Mul(*((n - j) / (j + 1) for j in range(k))))
        if expr.func in _DEFINITIONS:
            return self.form(_DEFINITIONS[expr.func](*expr.args))
        if isinstance(expr, sp.Piecewise | sp.Abs | sp.Max | sp.Min | sp.sign | sp.Heaviside):
            return self.form(self._branch(expr))
        return self._function(expr)

    def _power(self, base: Form, exponent: Form) -> Form:
        if (number := exponent.number) is not None:
            return power(base, exponent_of(number), self._cell)
        if cleared(base)[1]:
            return exp(exponent * log(base, self._cell))
        if (sign := self._cell.sign(exponent)) < 0:
            raise SingularError
        return NOUGHT if sign else ONE

    def _function(self, expr: sp.Expr) -> Form:
        cell = self._cell
        if isinstance(expr, sp.uppergamma):
            return call("uppergamma", cell, *map(self.form, reversed(expr.args)))
        if isinstance(expr, sp.polygamma) and expr.args[0].is_Integer and expr.args[0] >= 0:
            order, x = int(expr.args[0]), self.form(expr.args[1])
            if not order:
                return call("digamma", cell, x)
            scale = (-1) ** (order + 1) * math.factorial(order)
            return call("hurwitz", cell, x, Form.of(order + 1)) * scale
        if len(expr.args) != 1 or expr.func not in (sp.exp, sp.log, sp.gamma, *_CALLS):
            raise GiveUpError
        argument = self.form(expr.args[0])
        if isinstance(expr, sp.exp):
            return exp(argument)
        if isinstance(expr, sp.log):
            return log(argument, cell)
        if isinstance(expr, sp.gamma):
            return exp(call("loggamma", cell, argument))
        return call(_CALLS[expr.func], cell, argument)

    def _branch(self, expr: sp.Expr) -> sp.Expr:
        if isinstance(expr, sp.Piecewise):
            for value, condition in expr.args:
                if self.truth(condition):
                    return value
            raise SingularError
        first, *others = expr.args
        if isinstance(expr, sp.Abs):
            return first if self._has_sign(first, PLUS, either_at_zero=True) else -first
        if isinstance(expr, sp.Max | sp.Min):
            better = PLUS if isinstance(expr, sp.Max) else MINUS
            for other in others:
                if self._has_sign(other - first, better, either_at_zero=True):
                    first = other
            return first
        below, at_zero = (sp.S.Zero, others[0]) if others else (sp.S.NegativeOne, sp.S.Zero)
        if self._has_sign(first, PLUS):
            return sp.S.One
        return below if self._has_sign(first, MINUS) else at_zero
