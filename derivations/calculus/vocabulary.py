"""How a closed form is written: briefly, in functions that relisym can print and evaluate."""

import sympy as sp
from sympy.core.function import Application, AppliedUndef

from derivations.algebra.identity import is_zero
from derivations.algebra.rational import tidy
from derivations.algebra.region import Region

_LONGEST_GAP = 4
_KNOWN_FUNCTIONS = (
    *(sp.exp, sp.log, sp.sin, sp.cos, sp.tan, sp.cot, sp.asin, sp.acos, sp.atan),
    *(sp.sinh, sp.cosh, sp.tanh, sp.erf, sp.erfc, sp.Ei, sp.expint, sp.LambertW),
    *(sp.gamma, sp.lowergamma, sp.uppergamma, sp.polygamma, sp.factorial, sp.binomial),
    *(sp.Abs, sp.sign, sp.Heaviside, sp.floor, sp.ceiling, sp.Max, sp.Min, sp.Piecewise),
    *(sp.And, sp.Or, sp.Not, AppliedUndef),
)
_UNFINISHED = (sp.Limit, sp.RootSum, sp.AccumBounds, sp.nan, sp.zoo, sp.I)


def is_readable(found: sp.Expr, source: sp.Expr) -> bool:
    """Whether `found` uses only known functions, and those that stood in `source` already."""
    kinds = (*_KNOWN_FUNCTIONS, *(call.func for call in source.atoms(Application)))
    is_known = all(isinstance(call, kinds) for call in found.atoms(Application))
    return is_known and not found.has(*_UNFINISHED)


def shortened(found: sp.Expr, region: Region) -> sp.Expr:
    """With like powers and factorials gathered, if that is shorter and shown to be the same."""
    if isinstance(found, sp.Piecewise):
        return sp.Piecewise(*((shortened(value, region), case) for value, case in found.args))
    if all(power.exp.is_Rational for power in found.atoms(sp.Pow)) and not found.has(sp.factorial):
        return found
    short = sp.powsimp(
        found.replace(lambda node: node.is_Mul, _over_least_factorial), combine="exp"
    )
    short = tidy(
        short.replace(lambda node: node.is_Pow, lambda p: p.base ** tidy(sp.expand(p.exp)))
    )
    is_shorter = sp.count_ops(short) < sp.count_ops(found)
    return short if is_shorter and is_zero(short - found, region) else found


def _over_least_factorial(product: sp.Expr) -> sp.Expr:
    """(n + 1)!/n! as n + 1."""
    bases = [factor.as_base_exp()[0] for factor in product.args]
    tops = [base.args[0] for base in bases if isinstance(base, sp.factorial)]
    for top in tops:
        gaps = [gap for other in tops if (gap := top - other).is_Integer]
        if 0 < (gap := max(gaps)) <= _LONGEST_GAP:
            lower = sp.factorial(top - gap) * sp.Mul(*(top - j for j in range(gap)))
            product = product.xreplace({sp.factorial(top): lower})
    return product
