"""Terms whose ratio from one index to the next is a ratio of polynomials, and products of those.

Such terms are called hypergeometric. The ratio is what the algorithms of Gosper and Zeilberger work
on, and its linear factors tell which named series a sum is.
"""

import sympy as sp

from derivations.algebra.gammas import rising
from derivations.algebra.nodes import powers_in
from derivations.algebra.rational import Field, Ratio, factored
from derivations.algebra.region import Region

_LONGEST_STEP = 6  # the m of Gamma(m k), which gives the ratio m factors


def shift_ratio(term: sp.Expr, k: sp.Symbol) -> sp.Expr | None:
    """term(k + 1)/term(k), if that is a ratio of polynomials in k."""
    if not term.has(k):
        return sp.S.One
    if term.is_rational_function(k):
        return term.xreplace({k: k + 1}) / term
    if term.is_Mul:
        ratios = [shift_ratio(factor, k) for factor in term.args]
        return None if None in ratios else sp.Mul(*ratios)
    if term.is_Pow or isinstance(term, sp.exp):
        base, exponent = term.as_base_exp()
        if exponent.is_Integer:
            return None if (ratio := shift_ratio(base, k)) is None else ratio**exponent
        is_geometric = exponent.is_polynomial(k) and not (slope := exponent.diff(k)).has(k)
        return base**slope if is_geometric and not base.has(k) else None
    if isinstance(term, sp.gamma | sp.factorial):
        return _gamma_ratio(term.args[0] + int(isinstance(term, sp.factorial)), k)
    if isinstance(term, sp.binomial):
        top, bottom = term.args
        above, left, right = (_gamma_ratio(z + 1, k) for z in (top, bottom, top - bottom))
        return None if above is None or left is None or right is None else above / left / right
    return None


def _gamma_ratio(shape: sp.Expr, k: sp.Symbol) -> sp.Expr | None:
    step = shape.diff(k) if shape.is_polynomial(k) else k
    return rising(shape, step) if step.is_Integer and abs(step) <= _LONGEST_STEP else None


def linear_factors(
    ratio: sp.Expr, k: sp.Symbol
) -> tuple[sp.Expr, list[sp.Expr], list[sp.Expr]] | None:
    """(z, [a, ...], [b, ...]) such that the ratio is z (k + a) ... / ((k + b) ...)."""
    field = Field([ratio, k])
    whole = field.ratio(ratio)
    if not whole or any(part != k and part.has(k) for part in field.generators):
        return None
    offsets: tuple[list[sp.Expr], list[sp.Expr]] = ([], [])
    for found, part in zip(offsets, (whole.numerator, whole.denominator), strict=True):
        for factor, power in field.factors(part)[1]:
            coefficients = field.coefficients(factor, k)
            if len(coefficients) > 2:
                return None
            if len(coefficients) == 2:
                found += [sp.expand(field.expression(Ratio(*coefficients)))] * power
    highest = (field.coefficients(part, k)[-1] for part in (whole.numerator, whole.denominator))
    return field.expression(Ratio(*highest)), *offsets


def whole_power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    """base^exponent for a whole exponent, split over the factors so that like ones cancel."""
    parts = powers_in(factored(base))
    return sp.Mul(*(b ** (k * exponent) if k.is_Integer else (b**k) ** exponent for b, k in parts))


def rational_product(
    ratio: sp.Expr, k: sp.Symbol, low: sp.Expr, high: sp.Expr, region: Region
) -> sp.Expr | None:
    """The product from low to high >= low - 1, by Gamma(z + 1) = z Gamma(z).

    No factor of the denominator may be zero on the way.
    """
    if (parts := linear_factors(ratio, k)) is None:
        return None
    z, above, below = parts
    gammas = []
    for offsets, power in ((above, 1), (below, -1)):
        for a in offsets:
            if region.sign(low + a) == 1:
                gammas.append((_gamma(high + 1 + a) / _gamma(low + a)) ** power)
            elif region.sign(1 - low - a) == 1:
                z = -z
                if power < 0 or region.sign(-high - a) == 1:
                    gammas.append((_gamma(1 - low - a) / _gamma(-high - a)) ** power)
                else:  # it may pass through zero
                    gammas.append(sp.binomial(-low - a, high - low + 1) * _gamma(high - low + 2))
            else:
                return None
    return whole_power(z, high - low + 1) * sp.Mul(*gammas)


def _gamma(shape: sp.Expr) -> sp.Expr:
    """In factorials where it can be, as (2n)! reads better than Gamma(n + 1/2)."""
    if shape.is_integer:
        return sp.factorial(shape - 1)
    if not shape.is_number and (n := shape - sp.S.Half).is_integer and n.is_nonnegative:
        return sp.factorial(2 * n) * sp.sqrt(sp.pi) / (2 ** (2 * n) * sp.factorial(n))
    return sp.gamma(shape)
