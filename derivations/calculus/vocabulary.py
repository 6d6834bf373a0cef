"""How a closed form is written: briefly, in functions that relisym can print and evaluate."""

from contextlib import suppress

import sympy as sp
from sympy.core.function import Application, AppliedUndef

from derivations.algebra.cases import OpenQuestionError
from derivations.algebra.gammas import gamma_of, with_plain_gammas
from derivations.algebra.identity import is_zero
from derivations.algebra.nodes import Held
from derivations.algebra.rational import factored, tidy
from derivations.algebra.region import Region
from derivations.calculus.continuity import is_continuous
from derivations.errors import NoClosedFormError

_LONGEST_SHORTENED = 150  # operations; a longer formula would stay hard to read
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
    has_gammas = found.has(sp.gamma, sp.factorial, sp.binomial)
    has_powers = not all(power.exp.is_Rational for power in found.atoms(sp.Pow))
    if not (has_gammas or has_powers) or found.has(Held, sp.Sum, sp.Integral, sp.oo, -sp.oo):
        return found
    if sp.count_ops(found) > _LONGEST_SHORTENED:
        return found
    forms = [found, *([_in_factorials(found, region)] if has_gammas else [])]
    for short in sorted(map(_with_powers_gathered, forms), key=sp.count_ops):
        if sp.count_ops(short) >= sp.count_ops(found):
            break
        # The shorter form must not have lost any value, as n (n - 1)! has at n = 0.
        with suppress(OpenQuestionError, NoClosedFormError):
            parts = (short, *short.atoms(sp.gamma, sp.factorial))
            if all(is_continuous(p, (), region) for p in parts) and is_zero(short - found, region):
                return short
    return found


def _with_powers_gathered(expr: sp.Expr) -> sp.Expr:
    expr = sp.powsimp(expr, combine="exp")
    return tidy(expr.replace(lambda node: node.is_Pow, lambda p: p.base ** tidy(sp.expand(p.exp))))


def _in_factorials(expr: sp.Expr, region: Region) -> sp.Expr:
    """Gamma functions cancelled against each other, and z Gamma(z) as Gamma(z + 1) or z!."""
    expr = factored(with_plain_gammas(expr, region))
    for call in sorted(expr.atoms(sp.gamma), key=sp.default_sort_key):
        z = call.args[0]
        own, raised = (sp.factorial(s - 1) if z.is_integer else gamma_of(s) for s in (z, z + 1))
        forms = (factored(expr.xreplace({call: value})) for value in (raised / z, own))
        expr = min(forms, key=sp.count_ops)
    return expr
