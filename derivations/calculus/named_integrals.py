"""Definite integrals that have no elementary antiderivative, each with its condition.

    Gamma    x^p exp(-r x^k) ln(x)^j        from 0 to inf     r > 0, (p + 1)/k > 0
    Beta     (x - a)^p (b - x)^q            from a to b       p > -1, q > -1
    Beta     x^p (c + r x^k)^q              from 0 to inf     c, r > 0, 0 < (p + 1)/k < -q
    Beta     exp(-a x) (1 - exp(-r x))^q    from 0 to inf     a, r > 0, q > -1
    Digamma  1 - (1 - exp(-r x))^q          from 0 to inf     r > 0, q > -1
    Gauss    exp(-a (x - m)^2) erf(c x + d) over all x        a > 0

The second and third Beta rules are the first after a change of variable, and the logarithms are
derivatives in p. A condition that the region leaves open is split into cases.
"""

import sympy as sp

from derivations.algebra.cases import known_sign
from derivations.algebra.gammas import gamma_of
from derivations.algebra.nodes import powers_in
from derivations.algebra.rational import factored
from derivations.algebra.region import Region
from derivations.calculus.antiderivatives import Integrand, degree_of, weight_of
from derivations.calculus.scales import exponential

_LARGEST_POWER = 10_000  # SymPy multiplies out a power of a number


def named_integral(term: sp.Expr, x: sp.Symbol, region: Region) -> sp.Expr | None:
    """The integral of a product over the range of x, on which it must be real and continuous."""
    allowed, parts = region.range_of(x), Integrand.of(term, x, region)
    if (allowed.low, allowed.high) == (-sp.oo, sp.oo):
        return _gauss(parts, x, region)
    if (allowed.low, allowed.high) != (0, sp.oo):
        return _beta(parts, x, allowed.low, allowed.high, region)
    if parts.polynomial == 1 and (found := _exponential_beta(parts, x, region)) is not None:
        return found
    rule = _gamma if parts.exponent != 0 else _ratio_beta
    values = [(w, rule(power * parts.rest, parts, x, region)) for w, power in parts.powers(x)]
    return None if any(v is None for _, v in values) else sp.Add(*(w * v for w, v in values))


def _are_positive(region: Region, *formulas: sp.Expr) -> bool:
    return all(known_sign(formula, region) == 1 for formula in formulas)


def _simplified(formula: sp.Expr) -> sp.Expr:
    return sp.expand(factored(formula))


def _beta_function(a: sp.Expr, b: sp.Expr) -> sp.Expr:
    return gamma_of(_simplified(a)) * gamma_of(_simplified(b)) / gamma_of(_simplified(a + b))


def _gamma(rest: sp.Expr, parts: Integrand, x: sp.Symbol, region: Region) -> sp.Expr | None:
    power, logs = rest.as_coeff_exponent(sp.log(x))
    decay, p = parts.decay(x), degree_of(power, x)
    if decay is None or p is None or not (logs.is_Integer and logs >= 0):
        return None
    constant, w, k = decay
    shape, rate = _simplified((p + 1) / k), factored(weight_of(w, x))
    if shape.is_Rational and shape > _LARGEST_POWER and (logs or rate != 1):
        return None
    if not _are_positive(region, rate, k**2, shape):
        return None
    s = sp.Dummy(positive=True)
    value = (sp.gamma(s) * rate**-s).diff(s, logs) / k**logs
    value = value.xreplace({sp.gamma(s): gamma_of(shape), s: shape})
    weight = exponential(constant) * weight_of(power, x) * known_sign(k, region) / k
    return sp.expand_power_base(weight * value)


def _ratio_beta(rest: sp.Expr, _: Integrand, x: sp.Symbol, region: Region) -> sp.Expr | None:
    sums = [factor for factor in sp.Mul.make_args(rest) if degree_of(factor, x) is None]
    if len(sums) != 1:
        return None
    (base, q), power = sums[0].as_base_exp(), rest / sums[0]
    c, w = base.as_independent(x, as_Add=True)
    k, p = degree_of(w, x), degree_of(power, x)
    if not k or p is None or q.has(x) or (k == 1 and p == 0):  # the last is elementary
        return None
    shape, rate = (p + 1) / k, weight_of(w, x)
    if not _are_positive(region, c, rate, k**2, shape, -q - shape):
        return None
    weight = (
        weight_of(power, x) * c**q * (c / rate) ** _simplified(shape) * known_sign(k, region) / k
    )
    return sp.expand_power_base(weight) * _beta_function(shape, -q - shape)


def _beta(
    parts: Integrand, x: sp.Symbol, low: sp.Expr, high: sp.Expr, region: Region
) -> sp.Expr | None:
    if parts.exponent != 0 or low.is_infinite or high.is_infinite:
        return None
    shapes, weight, length = {low: sp.S.One, high: sp.S.One}, sp.S.One, high - low
    for base, power in powers_in(parts.rest):
        if power.has(x) or not base.is_polynomial(x) or base.diff(x).has(x):
            return None
        root = next((end for end in shapes if factored(base.xreplace({x: end})) == 0), None)
        if root is None:
            return None
        shapes[root] += power
        weight *= factored(base.xreplace({x: low + high - root})) ** power
    if 1 in shapes.values() and parts.polynomial == 1:  # it is elementary
        return None
    if not _are_positive(region, *shapes.values()):
        return None
    u = sp.Dummy()
    terms = sp.Poly(parts.polynomial.xreplace({x: low + length * u}), u).terms()
    total = sp.Add(*(c * _beta_function(shapes[low] + j, shapes[high]) for (j,), c in terms))
    return weight * length * total


def _rising_exponential(factor: sp.Expr, x: sp.Symbol) -> tuple[sp.Expr, sp.Expr] | None:
    """(r, q) if the factor is (1 - exp(-r x))^q."""
    base, q = factor.as_base_exp()
    if not isinstance(fall := 1 - base, sp.exp) or degree_of(fall.exp, x) != 1 or q.has(x):
        return None
    return -weight_of(fall.exp, x), q


def _exponential_beta(parts: Integrand, x: sp.Symbol, region: Region) -> sp.Expr | None:
    rising, decay = _rising_exponential(parts.rest, x), parts.decay(x)
    if rising is None or decay is None or decay[2] != 1:
        return None
    (r, q), a = rising, weight_of(decay[1], x)
    if not _are_positive(region, r, a / r, q + 1):
        return None
    return exponential(decay[0]) * _beta_function(a / r, q + 1) / r


def harmonic_integral(term: sp.Expr, x: sp.Symbol, region: Region) -> sp.Expr | None:
    """The integral of 1 - term, if the term is (1 - exp(-r x))^q."""
    allowed, rising = region.range_of(x), _rising_exponential(term, x)
    if (allowed.low, allowed.high) != (0, sp.oo) or rising is None:
        return None
    r, q = rising
    is_finite = _are_positive(region, r, q + 1)
    return (sp.polygamma(0, q + 1) + sp.EulerGamma) / r if is_finite else None


def _gauss(parts: Integrand, x: sp.Symbol, region: Region) -> sp.Expr | None:
    square, step = parts.completed_square(x), parts.rest
    if square is None or parts.polynomial != 1 or not isinstance(step, sp.erf | sp.erfc):
        return None
    (height, a, centre), line = square, step.args[0]
    if not line.is_polynomial(x) or (slope := line.diff(x)).has(x) or known_sign(a, region) != 1:
        return None
    middle = line.xreplace({x: centre}) / sp.sqrt(factored(1 + slope**2 / a))
    return exponential(height) * sp.sqrt(sp.pi / a) * step.func(factored(middle))
