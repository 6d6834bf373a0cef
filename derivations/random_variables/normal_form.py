"""A normal form for formulas in the functions of unspecified laws.

Every function is written through the survival function S and the density f. Every integral is
split into terms, freed of f by parts where it can be, and written as a difference of values of one
antiderivative; every sum likewise, through partial sums. Each step is an identity for all laws, so
formulas with the same normal form are equal. The converse need not hold.

An infinite end is read as a common cut-off that grows. A term is integrated by parts, or its
variable shifted, only if what that leaves at the cut-off vanishes. For x S(x) the finite mean
ensures it; for a higher power, the convergence of the integral that was written does.
"""

import sympy as sp

from derivations.algebra.nodes import body_and_ends
from derivations.algebra.rational import is_finite_formula
from derivations.algebra.region import Region
from derivations.calculus.accumulation import integral, summation
from derivations.errors import RelisymError
from derivations.random_variables.expectations import derive_expectation
from derivations.random_variables.kernels import (
    antiderivative,
    bound_variable,
    final_value,
    has_finite_total,
    has_poles,
    is_plain_weight,
    leading_function,
    moving_argument,
    primitive_in_survival,
    renamed,
    tends_to_zero,
    vanishes_at_infinity,
)
from derivations.random_variables.nodes import RandomVariable, indicator
from derivations.random_variables.pieces import CHOICES
from derivations.random_variables.sums import steps_ahead
from derivations.random_variables.terms import line, multiplied_out, terms_in
from derivations.random_variables.unspecified import (
    AtLeastRenewals,
    Cdf,
    CumulativeHazard,
    Hazard,
    LawValue,
    Mean,
    Pdf,
    Quantile,
    RenewalFunction,
    Sf,
)

_MOST_WRITTEN_TERMS = 60  # that the shift of a sum may leave outside it


def normal_form(expr: sp.Basic, region: Region) -> sp.Basic:
    if not expr.has(LawValue):
        return expr
    if isinstance(expr, sp.Integral):
        return _integral(*body_and_ends(expr), region)
    if isinstance(expr, sp.Sum):
        return _sum(*body_and_ends(expr), region)
    if isinstance(expr, LawValue):
        arguments = (multiplied_out(normal_form(a, region)) for a in expr.arguments)
        return _function(expr.func(expr.named, *arguments), region)
    built = expr.func(*(normal_form(arg, region) for arg in expr.args))
    return built.doit(deep=False) if isinstance(built, sp.Derivative | sp.Subs) else built


def _function(node: sp.Expr, region: Region) -> sp.Expr:
    if isinstance(node, Mean):
        return antiderivative(Sf(node.named, bound_variable(0)), bound_variable(0), sp.oo)
    if isinstance(node, Cdf):
        return 1 - _function(Sf(*node.args), region)
    if isinstance(node, CumulativeHazard):
        return -sp.log(_function(Sf(*node.args), region))
    if isinstance(node, Hazard) and node.time != sp.oo:
        return Pdf(*node.args) / _function(Sf(*node.args), region)
    if isinstance(node, Sf) and isinstance(node.time, Quantile) and node.time.named == node.named:
        return 1 - node.time.time
    return node


# Integrals


def _integral(
    body: sp.Expr, old: sp.Symbol, low: sp.Expr, high: sp.Expr, region: Region
) -> sp.Expr:
    x = sp.Dummy(old.name, **old.assumptions0)
    low, high = normal_form(low, region), normal_form(high, region)
    inside = region.under(x, low, high, is_sum=False)
    body = normal_form(body.subs(old, x), inside)
    if (found := _as_expectation(body, x, low, high, region)) is not None:
        return normal_form(found, region)
    terms = terms_in(body, x)
    share_a_density = set.intersection(*(k.atoms(Pdf) for k in terms or [body]))
    may_move = len(terms) == 1 or share_a_density or not (low.is_infinite or high.is_infinite)
    total = sp.S.Zero
    for kernel, coefficient in terms.items():
        if not kernel.has(LawValue):
            plain = integral(kernel, x, low, high, region)
            found = None if plain is None or not is_finite_formula(plain) else plain
        elif may_move or (low != -sp.oo and high == sp.oo and has_finite_total(kernel, x, inside)):
            found = _reduced(kernel, x, low, high, region)
        else:
            found = None
        if found is None:
            found = antiderivative(kernel, x, high) - antiderivative(kernel, x, low)
        total += coefficient * found
    return total


def _as_expectation(
    body: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr, region: Region
) -> sp.Expr | None:
    """An integral of cases against a density is split as an expectation is."""
    densities = [node for node in body.atoms(Pdf) if node.time == x]
    if len(densities) != 1 or not any(choice.has(x) for choice in body.atoms(*CHOICES)):
        return None
    if body.has(sp.Integral, sp.Sum) or (high != sp.oo and -1 in region.signs(high - low)):
        return None
    weight = body.subs(densities[0], 1)
    if sp.piecewise_fold(multiplied_out(body - weight * densities[0])) != 0:
        return None
    life = RandomVariable(densities[0].named)
    try:
        inside = weight.subs(x, life) * indicator(sp.And(low < life, life < high))
        found = derive_expectation(inside, sp.true, region)
    except RelisymError:
        return None
    stays = any(node.function.has(*CHOICES) for node in found.formula.atoms(sp.Integral))
    return None if found.conditions or stays else found.formula


def _reduced(
    kernel: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr, region: Region
) -> sp.Expr | None:
    for rule in (_renewal_equation, _by_parts, _shifted):
        if (found := rule(kernel, x, low, high, region)) is not None:
            return found
    return None


def _renewal_equation(
    kernel: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr, region: Region
) -> sp.Expr | None:
    """The integral of M(t - x) f(x) from 0 to t is M(t) - F(t)."""
    for node in kernel.atoms(RenewalFunction):
        rest = multiplied_out(high - node.time)
        if low == 0 and node.time in (x, high - x) and kernel == node * Pdf(node.named, rest):
            return RenewalFunction(node.named, high) - 1 + Sf(node.named, high)
    return None


def _by_parts(
    kernel: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr, region: Region
) -> sp.Expr | None:
    """w S^m ln(S)^j f, if the laws in the weight w have earlier names, so that the rule ends."""
    densities = [node for node in kernel.atoms(Pdf) if node.has(x)]
    if len(densities) != 1 or (argument := line(densities[0].time, x)) is None:
        return None
    density, s = densities[0], sp.Dummy(positive=True)
    survival, slope = Sf(*density.args), argument[0]
    weight, own = (kernel / density).subs(survival, s).as_independent(s, as_Add=False)
    primitive = primitive_in_survival(own, s)
    if primitive is None or not region.sign(slope) or not is_plain_weight(weight, x, density.name):
        return None
    ends = []
    for end in (low, high):
        if end == sp.oo and region.sign(slope) == 1 and vanishes_at_infinity(primitive, s, weight):
            ends.append(sp.S.Zero)
        elif end.is_infinite:
            return None
        else:
            ends.append(normal_form((weight * primitive.subs(s, survival)).subs(x, end), region))
    if any(end.has(sp.nan, sp.zoo) or end.is_infinite for end in ends):
        return None
    inside, rest = region.under(x, low, high, is_sum=False), sp.S.Zero
    remainder = normal_form(weight.diff(x) * primitive.subs(s, survival), inside)
    for term, coefficient in terms_in(remainder, x).items():
        rest += coefficient * _integral(term, x, low, high, region)
    return (ends[0] - ends[1] + rest) / slope


def _shifted(
    kernel: sp.Expr, x: sp.Symbol, low: sp.Expr, high: sp.Expr, region: Region
) -> sp.Expr | None:
    """With the argument of the leading function as the variable."""
    leading = leading_function(kernel, x)
    slope, start = (line(leading.arguments[0], x) if leading is not None else None) or (1, 0)
    if (slope, start) == (1, 0) or not (direction := region.sign(sp.S(slope))):
        return None
    v = sp.Dummy(real=True)
    moved = normal_form(kernel.subs(x, (v - start) / slope), region) / slope
    a, b = (direction * end if end.is_infinite else slope * end + start for end in (low, high))
    parts = terms_in(moved, v).items()
    return sp.Add(*(c * (antiderivative(k, v, b) - antiderivative(k, v, a)) for k, c in parts))


# Sums


def _sum(term: sp.Expr, old: sp.Symbol, low: sp.Expr, high: sp.Expr, region: Region) -> sp.Expr:
    k, last = sp.Dummy(old.name, integer=True, nonnegative=True), high - low
    term = term.subs(old, k + low)
    is_whole = low.is_integer and (high == sp.oo or high.is_integer)
    if not is_whole or (high != sp.oo and -1 in region.signs(last + 1)):
        body, v = renamed(normal_form(term.subs(k, old - low), region), old)
        return sp.Sum(body, (v, low, high))
    inside = region.under(k, sp.S.Zero, last, is_sum=True)
    terms, total = terms_in(normal_form(term, inside), k), sp.S.Zero
    for kernel, coefficient in terms.items():
        total += coefficient * _sum_from_zero(kernel, k, last, region, len(terms) == 1)
    return total


def _sum_from_zero(
    kernel: sp.Expr, k: sp.Symbol, last: sp.Expr, region: Region, is_alone: bool
) -> sp.Expr:
    """The sum, shifted to the standard index. A kernel that `is_alone` in its sum tends to 0."""
    if not kernel.has(LawValue):
        plain = summation(kernel, k, sp.S.Zero, last, region)
        if plain is not None and is_finite_formula(plain):
            return plain
    argument, final = moving_argument(kernel, k), sp.S.Zero
    ahead = 0 if argument is None else steps_ahead(argument, k) or 0
    if last == sp.oo and not (is_alone or tends_to_zero(kernel, k, region)):
        final = final_value(kernel, k, region)
    if final is None or abs(ahead) > _MOST_WRITTEN_TERMS or has_poles(kernel, k):
        ahead, final = 0, sp.S.Zero
    is_chance = isinstance(kernel, AtLeastRenewals) and kernel.arguments[0] == k + ahead
    if is_chance and last == sp.oo and ahead >= 0 and not kernel.time.has(k):
        # M is the sum of these chances from 1 up.
        early = (normal_form(kernel.subs(k, j - ahead), region) for j in range(ahead))
        return 1 + RenewalFunction(kernel.named, kernel.time) - sp.Add(*early)
    total = ahead * final
    for part, coefficient in terms_in(normal_form(kernel.subs(k, k - ahead), region), k).items():
        upper, lower = (_partial_sum(part, k, end + ahead, region) for end in (last, sp.S(-1)))
        total += coefficient * (upper - lower)
    return total


def _partial_sum(kernel: sp.Expr, k: sp.Symbol, end: sp.Expr, region: Region) -> sp.Expr:
    """P(end), where P(n) - P(n - 1) is term n, and P(0) = 0."""
    steps, base = (0, end) if end == sp.oo else multiplied_out(end).as_coeff_Add()
    is_few = sp.S(steps).is_Integer and abs(steps) <= _MOST_WRITTEN_TERMS
    if not is_few or (steps and base != 0 and has_poles(kernel, k)):
        steps, base = 0, end
    places = range(1, steps + 1) if steps > 0 else range(steps + 1, 1)
    written = sp.Add(*(normal_form(kernel.subs(k, base + j), region) for j in places))
    body, v = renamed(kernel, k)
    return sp.sign(steps) * written + (sp.Sum(body, (v, 1, base)) if base != 0 else 0)
