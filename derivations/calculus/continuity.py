"""Whether a formula is real, finite and continuous throughout a region.

Sums, products and compositions of continuous functions are continuous, so it is enough that each
function's arguments stay inside its domain. False means "not shown".
"""

from collections.abc import Iterable

import sympy as sp
from sympy.core.function import AppliedUndef

from derivations.algebra.cases import known_sign, require_nonzero
from derivations.algebra.region import Region
from derivations.algebra.signs import MINUS, PLUS, ZERO, Signs

_EVERYWHERE = (
    *(sp.Add, sp.Mul, sp.exp, sp.sin, sp.cos, sp.sinh, sp.cosh, sp.tanh, sp.atan),
    *(sp.erf, sp.erfc, sp.Abs, sp.Max, sp.Min, AppliedUndef),
)
_NONZERO, _NOT_NEGATIVE = PLUS | MINUS, PLUS | ZERO


def is_continuous(expr: sp.Expr, variables: Iterable[sp.Symbol], region: Region) -> bool:
    """Use it inside `by_cases`: what depends only on other symbols is split into cases."""
    return _Domains(frozenset(variables), region).contain(expr)


class _Domains:
    def __init__(self, variables: frozenset[sp.Symbol], region: Region) -> None:
        self.variables, self.region = variables, region

    def _is_shown(self, formula: sp.Expr, allowed: Signs) -> bool:
        return self.region.signs(formula) <= allowed

    def _is(self, formula: sp.Expr, allowed: Signs) -> bool:
        """Like `_is_shown`, but a formula in the parameters alone may be split into cases."""
        if self._is_shown(formula, allowed):
            return True
        if formula.free_symbols & self.variables:
            return False
        if allowed != _NONZERO:
            return known_sign(formula, self.region) in allowed
        require_nonzero(formula, self.region)
        return True

    def contain(self, expr: sp.Expr) -> bool:
        if expr.is_Atom:
            return bool(expr.is_Symbol or (expr.is_real and expr.is_finite))
        if isinstance(expr, sp.Sum):
            return self._of_sum(expr)
        if isinstance(expr, sp.Derivative):
            return isinstance(expr.expr, AppliedUndef)
        if expr.is_Pow and expr.exp.is_Integer and isinstance(expr.base, sp.gamma | sp.factorial):
            is_entire = expr.exp < 0  # the reciprocal of the gamma function
            return self.contain(expr.base.args[0] if is_entire else expr.base)
        if (allowed := self._allows(expr)) is None:
            return not expr.free_symbols & self.variables
        return allowed and all(map(self.contain, expr.args))

    def _of_sum(self, total: sp.Sum) -> bool:
        region = self.region
        for k, low, high in reversed(total.limits):
            if high.is_infinite:
                return not total.free_symbols & self.variables
            region = region.under(k, low, high, is_sum=True)
        return _Domains(self.variables | set(total.variables), region).contain(total.function)

    def _allows(self, node: sp.Expr) -> bool | None:
        """Whether the arguments are in the domain; None for a function that is not listed."""
        first, last = node.args[0], node.args[-1]
        if isinstance(node, _EVERYWHERE):
            return True
        if node.is_Pow and last.is_integer:
            return self._is_shown(last, _NOT_NEGATIVE) or self._is(first, _NONZERO)
        if node.is_Pow:
            touches_zero = self._is_shown(last, PLUS) and self._is_shown(first, _NOT_NEGATIVE)
            return touches_zero or self._is(first, PLUS)
        if isinstance(node, sp.log | sp.gamma | sp.polygamma | sp.expint):
            return self._is(last, PLUS)
        if isinstance(node, sp.factorial | sp.binomial):
            return self._is(first + 1, PLUS)
        if isinstance(node, sp.uppergamma) and self._is_shown(last, PLUS):
            return True
        if isinstance(node, sp.uppergamma | sp.lowergamma):
            return self._is(last, _NOT_NEGATIVE) and self._is(first, PLUS)
        if isinstance(node, sp.Ei):
            return self._is(first, _NONZERO)
        if isinstance(node, sp.tan | sp.cot):
            return self._is((sp.cos if isinstance(node, sp.tan) else sp.sin)(first), _NONZERO)
        if isinstance(node, sp.asin | sp.acos):
            return self._is(1 - first**2, _NOT_NEGATIVE)
        if isinstance(node, sp.LambertW) and len(node.args) == 1:
            return self._is(first * sp.E + 1, _NOT_NEGATIVE)
        return None
