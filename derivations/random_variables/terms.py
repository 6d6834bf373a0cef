"""A formula as a sum of terms in one variable, and how fast a term can grow.

Unlike `calculus.closed_forms.terms_of`, this splits every sum, and takes the constant out of every
exponent, so that the same function of a law is found in different terms and cancels.
"""

from collections import defaultdict
from collections.abc import Callable

import sympy as sp

from derivations.algebra.nodes import body_and_ends
from derivations.algebra.region import Region
from derivations.random_variables.unspecified import AtLeastRenewals, Cdf, RenewalFunction, Sf

Terms = dict[sp.Expr, sp.Expr]
"""Each kernel, the part of a term that holds the variable, with its coefficient."""

_HIGHEST_EXPANDED_POWER = 8  # a higher power of a sum stays one kernel
_BOUNDED = (Sf, Cdf, AtLeastRenewals, sp.erf, sp.erfc, sp.tanh, sp.atan)


def multiplied_out(expr: sp.Expr) -> sp.Expr:
    return sp.expand(expr, power_exp=False, power_base=False, log=False)


def terms_in(expr: sp.Expr, x: sp.Symbol) -> Terms:
    """Products of sums are multiplied out, but the arguments of functions are left as they are."""
    found: Terms = defaultdict(lambda: sp.S.Zero)
    for kernel, coefficient in each_term(expr, x):
        found[kernel] += coefficient
    return {kernel: c for kernel, c in found.items() if multiplied_out(c) != 0}


def each_term(expr: sp.Expr, x: sp.Symbol) -> list[tuple[sp.Expr, sp.Expr]]:
    """Kernels and coefficients, with like terms not yet added up."""
    if x not in expr.free_symbols:
        return [(sp.S.One, expr)]
    if expr.is_Add:
        return [term for part in expr.args for term in each_term(part, x)]
    base, exponent = expr.as_base_exp()
    if x not in base.free_symbols and base.is_positive:
        constant, varying = _apart(exponent, x)
        return [(base**varying, base**constant)]
    if expr.is_Mul:
        factors = list(expr.args)
    elif base.is_Add and exponent.is_Integer and 1 < exponent <= _HIGHEST_EXPANDED_POWER:
        factors = [base] * int(exponent)
    else:
        return [(expr, sp.S.One)]
    product = [(sp.S.One, sp.S.One)]
    for factor in factors:
        product = [(k * j, c * d) for k, c in product for j, d in each_term(factor, x)]
    return product


def _apart(exponent: sp.Expr, x: sp.Symbol) -> tuple[sp.Expr, sp.Expr]:
    """The constant part and the rest. A square is not multiplied out, since it would cancel."""
    parts = (multiplied_out(p) if line(p, x) else p for p in sp.Add.make_args(exponent))
    constant, varying = sp.Add(*parts).as_independent(x, as_Add=True)
    return constant, varying


def added_up(terms: Terms) -> sp.Expr:
    return sp.Add(*(kernel * coefficient for kernel, coefficient in terms.items()))


def under_one_sign(terms: Terms, sign: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
    """The sum or integral of all the terms together. A lone term's coefficient stands in front."""
    if len(terms) == 1:
        ((kernel, coefficient),) = terms.items()
        return coefficient * sign(kernel)
    return sign(added_up(terms)) if terms else sp.S.Zero


def line(expr: sp.Expr, x: sp.Symbol) -> tuple[sp.Expr, sp.Expr] | None:
    """The slope and the value at 0, if `expr` is linear in x and not constant."""
    terms = terms_in(expr, x)
    constant = terms.pop(sp.S.One, sp.S.Zero)
    return (terms[x], constant) if set(terms) == {x} else None


def growth(expr: sp.Expr, x: sp.Symbol, region: Region) -> int | None:
    """An n with |expr| <= C (1 + |x|)^n over the range of x, if one can be read off."""
    if x not in expr.free_symbols or isinstance(expr, _BOUNDED):
        return 0
    if expr == x:
        return 1
    if isinstance(expr, RenewalFunction):
        return growth(expr.time, x, region)
    if isinstance(expr, sp.Integral):
        body, v, _, _ = body_and_ends(expr)
        return 0 if isinstance(body, Sf) and body.time == v else None  # at most the mean
    if expr.is_Add or expr.is_Mul or isinstance(expr, sp.Piecewise | sp.floor | sp.ceiling):
        parts = [case.expr for case in expr.args] if expr.is_Piecewise else expr.args
        orders = [growth(part, x, region) for part in parts]
        known = [order for order in orders if order is not None]
        combine = sum if expr.is_Mul else max
        return int(combine(known)) if len(known) == len(orders) else None
    base, exponent = expr.as_base_exp()
    if x not in base.free_symbols:
        varying = _apart(exponent, x)[1]
        falls = region.sign(base) == 1 and 1 not in region.signs(varying * (base - 1))
        return 0 if falls else None
    if exponent == 1 or x in exponent.free_symbols:
        return None
    if exponent.is_Rational and exponent > 0:
        order = growth(base, x, region)
        return None if order is None else int(sp.ceiling(order * exponent))
    constant, varying = base.as_independent(x, as_Add=True)
    stays_positive = region.sign(constant) == 1 and -1 not in region.signs(varying)
    return 0 if stays_positive and region.sign(exponent) == -1 else None
