"""The functions of a law as formulas, for any real argument."""

import sympy as sp

from derivations.algebra.nodes import ArgMin
from derivations.algebra.region import Region
from derivations.errors import InputError, NoClosedFormError
from derivations.laws import Law
from derivations.laws.law import fresh_symbol
from derivations.model.family import Derivation, Step
from derivations.random_variables.nodes import Count, NamedLaw, OfLaw, probability
from derivations.random_variables.unspecified import AtLeastRenewals, Unspecified

_BELOW_ZERO = {"sf": sp.S.One}
_DEFINITIONS = {
    "sf": "The survival function is the chance of lasting beyond the time:",
    "cdf": "The distribution function is 1 less the survival function:",
    "pdf": "The density is the slope of the distribution function:",
    "hazard": "The hazard is the density over the survival function:",
    "cumulative_hazard": "The cumulative hazard is minus the logarithm of the survival function:",
    "quantile": "The quantile is where the distribution function reaches the share:",
    "mean": "The mean of the law is",
    "renewal_function": "The renewal function is the mean number of renewals up to the time:",
}


def derive_function(node: OfLaw, region: Region) -> Derivation:
    conditions: tuple[sp.Basic, ...] = ()
    if node.function == "quantile":
        (share,) = node.arguments
        conditions = (sp.Gt(share, 0, evaluate=False), sp.Lt(share, 1, evaluate=False))
        if any(region.decide(condition) is sp.false for condition in conditions):
            raise InputError("the share in quantile(...) must be between 0 and 1")
    formula = function_formula(node.function, node.named, node.arguments, region)
    if formula.has(OfLaw):
        remark = "This renewal function has no closed form. Numbers come from the renewal equation."
        return Derivation(formula, remarks=(Step(remark),))
    steps = (Step(_DEFINITIONS[node.function], formula),) if node.named.law.is_specified else ()
    return Derivation(formula, conditions, steps)


def function_formula(
    function: str, named: NamedLaw, arguments: tuple[sp.Expr, ...], region: Region
) -> sp.Expr:
    """A renewal function that has no closed form stays a node, which has numbers."""
    law = named.law
    if function == "mean":
        return law.mean()
    (x,) = arguments
    if function == "quantile":
        return _quantile(law, x)
    if function == "hazard" and x == sp.oo:
        return law.final_hazard(region)
    if x.is_infinite:
        at_infinity = {"sf": 0, "cdf": 1, "pdf": 0}.get(function, sp.oo)
        return sp.S(at_infinity) if x == sp.oo else _BELOW_ZERO.get(function, sp.S.Zero)
    formula = _at_a_time(function, named, x)
    if law.is_specified and law.support.low != -sp.oo and -1 in region.signs(x):
        formula = sp.Piecewise((_BELOW_ZERO.get(function, 0), x < 0), (formula, True))
    return region.simplify(formula) if formula.has(sp.Piecewise) else formula


def _at_a_time(function: str, named: NamedLaw, x: sp.Expr) -> sp.Expr:
    law = named.law
    if function == "sf":
        return law.survival_everywhere(x)
    if function == "cdf":
        return law.failed_before(x) if law.is_continuous else 1 - law.survival_everywhere(x)
    if function == "pdf":
        return law.density_everywhere(x)
    if function == "hazard":
        low, high = law.support.low, law.support.high
        before = [(0, x < low)] if low not in (0, -sp.oo) else []
        return sp.Piecewise(*before, (law.hazard(x), x < high if high != sp.oo else True))
    if function == "cumulative_hazard":
        if law.is_continuous and law.support.low != -sp.oo:
            return law.cumulative_hazard(x)
        return -sp.log(law.survival_everywhere(x))
    return _renewal_function(named, x)


def _renewal_function(named: NamedLaw, x: sp.Expr) -> sp.Expr:
    law = named.law
    if law.fixed_value is not None:
        return sp.floor(x / law.fixed_value)
    if not law.is_continuous:
        raise NoClosedFormError(f"the renewals of {named.name} are not known, as it has no density")
    if law.constant_hazard is not None:
        return law.constant_hazard * x
    try:
        return law.renewals(x)
    except NoClosedFormError:
        return OfLaw("renewal_function", named, x)


def _quantile(law: Law, share: sp.Expr) -> sp.Expr:
    try:
        return law.quantile(share)
    except NoClosedFormError:
        # The slope of this convex function is F(x) - share.
        x = fresh_symbol("x", law, share, real=True)
        low, high = law.support.low, law.support.high
        if low == -sp.oo:
            v = fresh_symbol("v", law, share, real=True)
            lived = sp.Integral(law.survival(v), (v, law.mean(), x))
        else:
            lived = law.restricted_mean(x)
        return ArgMin((1 - share) * x - lived, x, low, high)


def at_least_renewals(named: NamedLaw, count: sp.Expr, x: sp.Expr, region: Region) -> sp.Expr:
    """The chance that `count` copies of a life with a density add up to at most x >= 0.

    If it has no closed form it stays a node, which has numbers.
    """
    law = named.law
    if isinstance(law, Unspecified):
        return AtLeastRenewals(law.named, count, x)
    if count == 1:
        return law.failed_before(x)
    if (formula := law.sum_below(count, x)) is None:
        return probability(Count("renewals", named, x) >= count)
    return formula if region.sign(count) == 1 else sp.Piecewise((1, count <= 0), (formula, True))


def has_known_sums(law: Law) -> bool:
    count, time = sp.Dummy(integer=True, positive=True), sp.Dummy(positive=True)
    return law.sum_below(count, time) is not None
