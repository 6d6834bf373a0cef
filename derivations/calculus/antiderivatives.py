"""The search for an antiderivative. Nothing here is trusted: integrals.py checks what it finds.

A few rules cover the integrands of reliability in milliseconds: powers times exponentials of a
power, Gaussians, a change of variable, and integration by parts. SymPy is asked only about ratios
of polynomials, roots and trigonometry, since it takes seconds to give up on anything else.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import sympy as sp
from sympy.core.function import AppliedUndef

from derivations.algebra.cases import known_sign
from derivations.algebra.nodes import nodes_in_order, powers_in
from derivations.algebra.parameters import POSITIVE, REAL
from derivations.algebra.rational import factored
from derivations.algebra.region import Region
from derivations.budget import attempt
from derivations.calculus.closed_forms import polynomial_and_rest, terms_of
from derivations.calculus.scales import exponential

# These only bound the search: nested rules, terms of a result, and the wait for SymPy.
_DEEPEST = 5
_HIGHEST_DEGREE = 60
_SYMPY_SECONDS = 1.5
_SIMPLER_BY_PARTS = (
    *(sp.log, sp.erf, sp.erfc, sp.lowergamma, sp.uppergamma, sp.Ei, sp.expint),
    *(sp.atan, sp.asin, sp.acos),
)


def degree_of(expr: sp.Expr, x: sp.Symbol) -> sp.Expr | None:
    """The p for which `expr` is a constant times x^p, for positive x."""
    if expr == x or not expr.has(x):
        return sp.S.One if expr == x else sp.S.Zero
    if expr.is_Pow and not expr.exp.has(x):
        return None if (inner := degree_of(expr.base, x)) is None else inner * expr.exp
    degrees = [degree_of(part, x) for part in expr.args]
    if None in degrees or not (expr.is_Mul or (expr.is_Add and len(set(degrees)) == 1)):
        return None
    return sp.Add(*degrees) if expr.is_Mul else degrees[0]


def weight_of(power: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """The constant of a constant times x^p."""
    return power.xreplace({x: sp.S.One})


@dataclass(frozen=True)
class Integrand:
    """A product, as a polynomial, times the exponential of `exponent`, times the `rest`."""

    polynomial: sp.Expr
    exponent: sp.Expr
    rest: sp.Expr

    @classmethod
    def of(cls, term: sp.Expr, x: sp.Symbol, region: Region) -> "Integrand":
        polynomial, others = polynomial_and_rest(term, x)
        exponent, rest = sp.S.Zero, sp.S.One
        for base, power in powers_in(others):
            if power.has(x) and not base.has(x) and known_sign(base, region) == 1:
                exponent += power * sp.log(base)
            else:
                rest *= base**power
        return cls(polynomial, exponent, rest)

    def powers(self, x: sp.Symbol) -> list[tuple[sp.Expr, sp.Expr]]:
        """The polynomial's terms, each as a weight and a power of x."""
        return [(weight, x**k) for (k,), weight in sp.Poly(self.polynomial, x).terms()]

    def decay(self, x: sp.Symbol) -> tuple[sp.Expr, sp.Expr, sp.Expr] | None:
        """(c, w, k) if the exponent is c - w, where w is a constant times x^k."""
        for exponent in (self.exponent, sp.expand_mul(self.exponent)):
            constant, varying = exponent.as_independent(x, as_Add=True)
            if degree := degree_of(varying, x):
                return constant, -varying, degree
        return None

    def completed_square(self, x: sp.Symbol) -> tuple[sp.Expr, sp.Expr, sp.Expr] | None:
        """(c, a, m) if the exponent is c - a (x - m)^2."""
        if not self.exponent.is_polynomial(x) or sp.degree(self.exponent, x) != 2:
            return None
        second, first, constant = sp.Poly(self.exponent, x).all_coeffs()
        parts = (constant - first**2 / (4 * second), -second, -first / (2 * second))
        return factored(parts[0]), factored(parts[1]), factored(parts[2])


def antiderivative(
    body: sp.Expr, x: sp.Symbol, region: Region, depth: int = _DEEPEST
) -> sp.Expr | None:
    """A candidate, for x in its range in the region. Use it inside `by_cases`."""
    parts = []
    for term, weight in terms_of(body, x).items():
        found = _directly(term, x, region)
        if found is None and depth:
            found = _indirectly(term, x, region, depth - 1)
        if found is None and depth == _DEEPEST and _suits_sympy(term, x):
            found = _by_sympy(term.xreplace({x: (own := sp.Symbol("<x>", **x.assumptions0))}), own)
            found = None if found is None else found.xreplace({own: x})
        if found is None:
            return None
        parts.append(weight * found)
    return sp.Add(*parts)


def _directly(term: sp.Expr, x: sp.Symbol, region: Region) -> sp.Expr | None:
    """For a polynomial times a power, an exponential, a Gaussian, or x^p exp(-r x^k)."""
    parts = Integrand.of(term, x, region)
    if sp.degree(parts.polynomial, x) > _HIGHEST_DEGREE and parts.exponent != 0:
        return None
    slope, degree = factored(parts.exponent.diff(x)), degree_of(parts.rest, x)
    if slope == 0 and degree is not None:
        terms = (weight * _of_power(power * parts.rest, x) for weight, power in parts.powers(x))
        return exponential(factored(parts.exponent)) * sp.Add(*terms)
    if parts.rest == 1 and not slope.has(x):
        orders = range(sp.degree(parts.polynomial, x) + 1)
        weight = sp.Add(*(-parts.polynomial.diff(x, j) / (-slope) ** (j + 1) for j in orders))
        return weight * (term / parts.polynomial)
    if (
        parts.rest == 1
        and (square := parts.completed_square(x))
        and known_sign(square[1], region) == 1
    ):
        return _of_gaussian(parts, square, x, region)
    if degree is not None and (decay := parts.decay(x)) and x.is_positive:
        values = [_of_decay(power * parts.rest, decay, x, region) for _, power in parts.powers(x)]
        weights = (weight for weight, _ in parts.powers(x))
        return None if None in values else sp.Add(*map(sp.Mul, weights, values))
    return None


def _is_tail(x: sp.Symbol, region: Region) -> bool:
    """Whether the range runs out to infinity, where a small remainder should not cancel."""
    allowed = region.range_of(x)
    return bool(allowed.high == sp.oo and allowed.low not in (0, -sp.oo))


def _of_power(power: sp.Expr, x: sp.Symbol) -> sp.Expr:
    raised = factored(sp.S.One + degree_of(power, x))
    return sp.powsimp(power * x) / raised if raised != 0 else weight_of(power, x) * sp.log(x)


def _of_decay(
    power: sp.Expr, decay: tuple[sp.Expr, ...], x: sp.Symbol, region: Region
) -> sp.Expr | None:
    """x^p exp(-r x^k) is the derivative of an incomplete gamma function of shape (p + 1)/k."""
    constant, w, k = decay
    shape, rate = sp.expand(factored((sp.S.One + degree_of(power, x)) / k)), weight_of(w, x)
    if shape.is_Rational and abs(shape) > _HIGHEST_DEGREE:
        return None
    weight = sp.powsimp(sp.expand_power_base(weight_of(power, x) * rate**-shape))
    if shape.is_Integer and shape > 0:
        primitive = -sp.uppergamma(shape, w)
    elif known_sign(rate, region) != 1:
        primitive = sp.Ei(-w) if shape == 0 else None
    elif region.sign(shape) == 1 and region.sign(k) == 1 and not _is_tail(x, region):
        primitive = sp.lowergamma(shape, w)
    else:
        primitive = -sp.uppergamma(shape, w)
    return None if primitive is None else exponential(constant) * weight * primitive / k


def _of_gaussian(
    parts: Integrand, square: tuple[sp.Expr, ...], x: sp.Symbol, region: Region
) -> sp.Expr:
    """Each power of x is lowered by parts, until a constant is left for the error function."""
    (height, a, centre), rest, lowered = square, sp.Poly(parts.polynomial, x), sp.S.Zero
    while rest.degree() > 0:
        part = -rest.LC() * x ** (rest.degree() - 1) / (2 * a)
        rest = sp.Poly(rest.as_expr() - part.diff(x) + 2 * a * (x - centre) * part, x)
        rest = sp.Poly([factored(c) for c in rest.all_coeffs()], x)
        lowered += part
    z = sp.sqrt(a) * (x - centre)
    area = exponential(height) * sp.sqrt(sp.pi / a) / 2
    primitive = -sp.erfc(z) if _is_tail(x, region) else sp.erf(z)
    return lowered * sp.exp(parts.exponent) + rest.as_expr() * area * primitive


def _indirectly(term: sp.Expr, x: sp.Symbol, region: Region, depth: int) -> sp.Expr | None:
    """By partial fractions, by parts, or by a change of variable."""
    if term.is_rational_function(x) and (fractions := sp.apart(term, x)).is_Add:
        parts = [antiderivative(fraction, x, region, depth) for fraction in fractions.args]
        return None if None in parts else sp.Add(*parts)
    for factor in sp.Mul.make_args(term):
        base, power = factor.as_base_exp()
        if isinstance(base, _SIMPLER_BY_PARTS) and power.is_Integer and power > 0:
            if any(order.has(x) for order in base.args[:-1]):
                return None
            if (outer := antiderivative(term / factor, x, region, depth)) is not None:
                inner = antiderivative(outer * factor.diff(x), x, region, depth)
                if inner is not None:
                    return outer * factor - inner
    for inner, y, changed in _changes_of_variable(term, x, region):
        there = region.with_range(y, POSITIVE if y.is_positive else REAL)
        if (found := antiderivative(changed, y, there, depth)) is not None:
            return found.xreplace({y: inner})
    if term.is_rational_function(x) and sp.degree(sp.denom(term), x) <= 4:  # solvable in radicals
        return _by_sympy(term, x)
    return None


def _changes_of_variable(
    term: sp.Expr, x: sp.Symbol, region: Region
) -> Iterator[tuple[sp.Expr, sp.Symbol, sp.Expr]]:
    """The first part of each kind that could serve as the variable, and the integrand in it."""
    parts = [node for node in nodes_in_order(term) if node.has(x)]
    bases = [n.base for n in parts if n.is_Pow and not (n.exp.is_Integer and n.exp > 0)]
    exponents = [node.exp for node in parts if isinstance(node, sp.exp)]
    nested = [node for outer in (*bases, *exponents) for node in nodes_in_order(outer)]
    y, u = sp.Dummy(positive=True), sp.Dummy(real=True)
    changes: dict[type, tuple[sp.Expr, sp.Symbol, sp.Expr]] = {}
    for node in parts:
        if node.is_Add and node in bases and node.is_polynomial(x) and sp.degree(node, x) == 1:
            line = -node if region.sign(node) == -1 else node
            changes.setdefault(sp.Add, (line, y, (y - line.subs(x, 0)) / line.diff(x)))
        elif isinstance(node, sp.exp) and node in nested and degree_of(node.exp, x) == 1:
            changes.setdefault(sp.exp, (node, y, sp.log(y) / weight_of(node.exp, x)))
        elif isinstance(node, sp.log) and degree_of(node.args[0], x) == 1:
            changes.setdefault(sp.log, (node, u, sp.exp(u) / weight_of(node.args[0], x)))
        elif node.is_Pow and node in nested and x.is_positive and (k := degree_of(node, x)):
            changes.setdefault(sp.Pow, (node, y, (y / weight_of(node, x)) ** (1 / k)))
        elif isinstance(node, AppliedUndef):
            changed = factored(term / node.diff(x))
            if not changed.has(sp.Derivative) and not (changed := changed.subs(node, u)).has(x):
                yield node, u, changed
    for inner, new, inverse in changes.values():
        changed = term.xreplace({inner: new}).xreplace({x: inverse}) * inverse.diff(new)
        yield inner, new, _in_powers_of(new, changed)


def _in_powers_of(y: sp.Symbol, expr: sp.Expr) -> sp.Expr:
    """With exp(a ln y) as y^a, and the powers of y gathered."""

    def rewrite(node: sp.Expr) -> sp.Expr:
        if isinstance(node, sp.exp):
            return exponential(node.exp) if node.has(sp.log(y)) else node
        base = sp.factor_terms(sp.expand_mul(node.base)) if node.base.is_Add else node.base
        return base ** factored(node.exp)

    for _ in range(2):  # gathering makes new powers
        expr = expr.replace(lambda node: node.is_Pow or isinstance(node, sp.exp), rewrite)
        expr = sp.powsimp(sp.expand_power_base(expr), combine="exp")
    return expr


def _suits_sympy(term: sp.Expr, x: sp.Symbol) -> bool:
    trigonometric = (sp.sin, sp.cos, sp.tan, sp.cot, sp.sinh, sp.cosh, sp.tanh)
    calls = [call for call in term.atoms(sp.Function) if call.has(x)]
    if not all(power.exp.is_Rational for power in term.atoms(sp.Pow) if power.has(x)):
        return False
    if not all(
        isinstance(c, (*trigonometric, sp.exp)) and not c.args[0].diff(x).has(x) for c in calls
    ):
        return False
    return not calls or term.has(*trigonometric)


@lru_cache(maxsize=256)
def _by_sympy(term: sp.Expr, x: sp.Symbol) -> sp.Expr | None:
    found = attempt(lambda: sp.integrate(term, x, meijerg=False, conds="none"), _SYMPY_SECONDS)
    if found is None or found.has(sp.Integral):
        return None
    return found.rewrite([sp.asinh, sp.acosh, sp.atanh], sp.log)
