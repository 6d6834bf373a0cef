"""Whether an expectation exists, from the power of x that its integrand follows at each end.

This is the limit comparison test. The power is the limit of x g'(x)/g(x), which is infinite for an
integrand g that grows or falls exponentially. A simple pole inside the range is looked for too.
"""

from functools import partial

import sympy as sp

from derivations.algebra.nodes import cases_of, powers_in
from derivations.algebra.parameters import Range
from derivations.algebra.rational import factored, tidy
from derivations.algebra.region import Region, comparison
from derivations.budget import attempt
from derivations.calculus.asymptotics import limit
from derivations.errors import InputError, NoClosedFormError
from derivations.random_variables.terms import growth, line
from derivations.random_variables.variables import Continuous

_LIMIT_SECONDS = 2.0  # a limit that is not found only costs the condition


def no_expectation(cause: str) -> InputError:
    return InputError(f"the expectation does not exist: {cause}")


def is_surely_finite(value: sp.Expr, x: sp.Symbol, high: sp.Expr, region: Region) -> bool:
    """Every law has a finite mean."""
    order = growth(value, x, region)
    return order is not None and (order <= 1 or high != sp.oo)


def conditions_to_exist(
    value: sp.Expr, variable: Continuous, span: Range, region: Region
) -> list[sp.Basic]:
    """What is needed for the mean of `value` over the span. InputError if it is surely infinite.

    Where the powers cannot be found there is no condition; a quadrature then has the last word.
    """
    x, name = variable.symbol, variable.named.name
    density = variable.named.law.density(x)
    if (value * density).has(sp.Piecewise, sp.Integral, sp.Sum):
        return []
    is_bounded = growth(value, x, region) is not None
    found = []
    for end in (span.low, span.high):
        if end.is_infinite or not is_bounded:
            condition = _converges(value, density, x, end, region)
            if condition is sp.false:
                towards = str(end).replace("oo", "inf")
                raise no_expectation(f"its integral diverges as {name} tends to {towards}")
            found.append(condition)
    for pole in [] if is_bounded else _poles(value, x):
        outside = sp.Or(pole <= span.low, pole >= span.high)
        if region.decide(outside) is sp.false:
            raise no_expectation(f"its integral diverges where {name} = {pole}")
        found.append(outside)
    return [c for c in map(region.decide, found) if c is not sp.true]


def _limit(expr: sp.Expr, x: sp.Symbol, end: sp.Expr, region: Region) -> sp.Expr | None:
    try:
        return attempt(partial(limit, expr, x, end, region), _LIMIT_SECONDS)
    except NoClosedFormError:
        return None


def _converges(
    value: sp.Expr, density: sp.Expr, x: sp.Symbol, end: sp.Expr, region: Region
) -> sp.Basic:
    """With the integrand like d^p in the distance d, 1 + p must be on the right side of 0."""
    distance, side = (x, -1) if end.is_infinite else (x - end, 1)
    slope = _logarithmic_slope(value, x) + _logarithmic_slope(density, x)
    margin = _limit(side * (1 + distance * slope), x, end, region)
    if margin is None or margin.has(sp.nan, sp.zoo):
        return sp.true
    if margin == 0:  # on the border, a logarithm could still make it converge
        rest = _limit(distance * value * density, x, end, region)
        return sp.true if rest is None or rest == 0 or rest.has(sp.Piecewise) else sp.false
    cases, earlier = [], sp.true
    for branch, case in cases_of(sp.piecewise_fold(margin)):
        size = region.essential(sp.sign(branch) if branch.is_infinite else branch)
        cases.append(region.decide(sp.And(earlier, case, comparison(size, sp.Gt))))
        earlier = sp.And(earlier, sp.Not(case))
    return sp.Or(*cases)


def _logarithmic_slope(product: sp.Expr, x: sp.Symbol) -> sp.Expr:
    total = sp.S.Zero
    for base, power in powers_in(product):
        total += tidy(power * base.diff(x) / base) + power.diff(x) * sp.log(base)
    return total


def _poles(value: sp.Expr, x: sp.Symbol) -> list[sp.Expr]:
    """The roots of the linear factors that divide the value, if nothing can cancel them."""
    factors = powers_in(factored(value))
    if not all(base.is_polynomial(x) for base, _ in factors):
        return []
    lines = (line(base, x) for base, power in factors if power.is_Integer and power < 0)
    return [-start / slope for slope, start in filter(None, lines)]
