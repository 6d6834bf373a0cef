"""Products of a rate over consecutive states, in factorials and powers where that is possible."""

import sympy as sp

from derivations.algebra.parameters import Range, unused_name
from derivations.algebra.rational import factored
from derivations.algebra.region import Region
from derivations.errors import NoClosedFormError


def running_product(
    rate: sp.Expr, j: sp.Symbol, last: sp.Expr, region: Region
) -> tuple[sp.Expr, list[sp.Basic]]:
    """rate(1) ... rate(j) for j from 0 to `last`, and the conditions for each to be positive."""
    inside = region.with_range(j, Range(sp.S.One, last, True, last != sp.oo))
    onwards = region.with_range(j, Range(sp.S.One, low_closed=True))
    constant, varying = factored(rate).as_independent(j, as_Add=False)
    product = sp.S.One
    for factor in sp.Mul.make_args(varying) if varying != 1 else ():
        base, power = factor.as_base_exp()
        if power.has(j) or not power.is_Integer:
            base, power = factor, sp.S.One
        if (sign := _sign(base, onwards) or _sign(base, inside)) is None:
            raise NoClosedFormError("a rate could not be shown to be positive in every state")
        constant *= sign**power
        product *= _of_positive(sign * base, j, inside) ** power
    if region.sign(constant) in (0, -1):
        raise NoClosedFormError("a rate is not positive")
    return constant**j * product, [] if region.sign(constant) == 1 else [sp.Gt(constant, 0)]


def _sign(factor: sp.Expr, region: Region) -> int | None:
    if isinstance(factor, sp.Min | sp.Piecewise):
        parts = [a.expr if isinstance(factor, sp.Piecewise) else a for a in factor.args]
        if all(_sign(part, region) == 1 for part in parts):
            return 1
    return region.sign(factor) or None


def _of_positive(factor: sp.Expr, j: sp.Symbol, region: Region) -> sp.Expr:
    """The product of a positive factor from 1 to j.

    A linear factor gives factorials, a geometric one a power, and min(j, c) the weights of a queue
    with c servers. Any other is the exponential of a sum of logarithms.
    """
    if factor.is_polynomial(j) and sp.degree(factor, j) == 1:
        slope, intercept = sp.Poly(factor, j).all_coeffs()
        if region.sign(slope) == 1:
            start = intercept / slope
            return slope**j * _factorial(start + j) / _factorial(start)
        if region.sign(slope) == -1:
            top = intercept / -slope - 1
            return (-slope) ** j * _factorial(top) / _factorial(top - j)
    base, power = factor.as_base_exp()
    if not base.has(j) and power.is_polynomial(j) and sp.degree(power, j) == 1:
        slope, intercept = sp.Poly(power, j).all_coeffs()
        return base ** (slope * j * (j + 1) / 2 + intercept * j)
    if isinstance(factor, sp.Min) and len(factor.args) == 2 and j in factor.args:
        (servers,) = set(factor.args) - {j}
        if servers.is_integer and not servers.has(j):
            beyond = sp.factorial(servers) * servers ** (j - servers)
            return sp.Piecewise((sp.factorial(j), j < servers), (beyond, True))
    r = sp.Symbol(
        unused_name("r", {s.name for s in factor.free_symbols}), integer=True, positive=True
    )
    return sp.exp(sp.Sum(sp.log(factor.xreplace({j: r})), (r, 1, j)))


def _factorial(x: sp.Expr) -> sp.Expr:
    x = sp.expand(x)
    return sp.factorial(x) if x.is_integer else sp.gamma(x + 1)
