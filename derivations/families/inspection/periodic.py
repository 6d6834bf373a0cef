"""Inspection at the times h, 2h, 3h, ..., with or without discounting."""

from dataclasses import replace
from functools import partial

import sympy as sp

from derivations.algebra.nodes import ArgMin, Minimum
from derivations.algebra.rational import tidy
from derivations.errors import NoClosedFormError
from derivations.families.inspection.cost import UNDISCOUNTED, Costs, Weights, realised
from derivations.laws.standard import Exponential
from derivations.model.family import Derivation, Role, Step
from derivations.stationary import Optimum

_COUNT = "Inspection k + 1 takes place if the life exceeds k periods, so their mean number is"


def inspections(costs: Costs, h: sp.Expr, weight: sp.Expr = sp.S.One) -> sp.Expr:
    """The sum over k of weight^k S(k h)."""
    law, k = costs.law, costs.index("k", h, weight)
    if (closed := law.survival_sum(h, weight)) is not None:
        return closed
    if not law.is_continuous:
        return law.expectation(lambda life: _powers(weight, sp.ceiling(life / h)))
    if not (law.is_specified or law.kinks):
        return sp.Sum(weight**k * law.survival(k * h), (k, 0, sp.oo))
    first, last = law.multiples_inside(h)
    certain = first if 1 in (weight, first) else sp.Sum(weight**k, (k, 0, first - 1))
    return certain + sp.Sum(weight**k * law.survival(k * h), (k, first, last))


def _powers(weight: sp.Expr, count: sp.Expr) -> sp.Expr:
    """The sum of the first `count` powers, from the zeroth."""
    return sp.Piecewise((count, sp.Eq(weight, 1)), ((1 - weight**count) / (1 - weight), True))


def cost(costs: Costs, h: sp.Expr, weights: Weights = UNDISCOUNTED) -> Derivation:
    count = inspections(costs, h, weights[0])
    if weights == UNDISCOUNTED:
        formula = costs.of_renewals(count, h, costs.law.mean())
        if not costs.law.is_specified:
            each = realised(costs.inspection, costs.downtime, sp.S.One, h)
            formula = each * count - costs.downtime * costs.law.mean()
        text = "The last of them finds the failure, so the cost is"
        return Derivation(formula, steps=(Step(_COUNT, count), Step(text, formula)))
    law, k, weight = costs.law, costs.index("k", h, weights), weights[1]
    if law.constant_hazard is not None:
        # Given that it is reached, every interval is like the first.
        down = (h - law.restricted_mean(h)) * inspections(costs, h, weight)
    elif not law.is_continuous:
        down = law.expectation(
            lambda life: weight ** (sp.ceiling(life / h) - 1) * (sp.ceiling(life / h) * h - life)
        )
    else:
        lived = law.restricted_mean((k + 1) * h)
        worked = (1 - weight) * sp.Sum(weight**k * lived, (k, 0, sp.oo))
        down = h * inspections(costs, h, weight) - sp.Piecewise(
            (law.mean(), sp.Eq(weight, 1)), (worked, True)
        )
    formula = realised(costs.inspection, costs.downtime, count, down)
    text = "With interval k + 1 weighted by the k-th power of the discount, the downtime is"
    return Derivation(formula, steps=(Step(text, down), Step("So the cost is", formula)))


def with_delay(share: sp.Expr, costs: Costs, h: sp.Expr, mean: sp.Expr) -> sp.Expr:
    """The cost if detection comes this share of a period after failure, on average.

    The shares 0 and 1 give bounds. For a life that is spread over many periods it is near 1/2.
    """
    return realised(costs.inspection, costs.downtime, mean / h + share, share * h)


def best_period(costs: Costs, weights: Weights = UNDISCOUNTED) -> Optimum:
    law, h = costs.law, costs.symbol("h", weights)
    if (hazard := law.constant_hazard) is not None and weights[0] == weights[1]:
        return _lambert(replace(costs, law=Exponential(hazard)), h, weights)
    if (end := law.fixed_value) is not None and weights == UNDISCOUNTED:
        why = (Step("One inspection is needed, and one at the failure leaves no downtime."),)
        return Optimum(Derivation(end, steps=why), Derivation(costs.inspection, steps=why))
    found = cost(costs, h, weights)
    if law.kinks or not law.is_continuous:
        shape = "has corners" if law.is_continuous else "is a saw-tooth"
        text = f"No closed form: the cost {shape}. Numbers come from the global minimum of"
        raise NoClosedFormError(f"the cost {shape} in the period", [Step(text, found.formula)])
    low, high, steps = sp.S.Zero, sp.oo, found.steps
    if weights == UNDISCOUNTED:
        # Outside this range the inspections alone, or the first delay alone, cost too much.
        mean, ceiling = law.mean(), costs.least(partial(with_delay, sp.S.One), "h").value.formula
        low = costs.inspection * mean / ceiling
        high = mean + (ceiling - costs.inspection) / costs.downtime
        steps += (
            Step("The upper bound confines the search, since the best cost is at most", ceiling),
        )
    remarks = [Step("No closed form. There may be several minima; the search finds the lowest.")]
    if not law.is_specified:
        low, high, remarks = sp.S.Zero, sp.oo, _for_any_law(costs, h, weights, found.formula)
    nodes = (node(found.formula, h, low, high) for node in (ArgMin, Minimum))
    return Optimum(*(Derivation(node, (), steps, tuple(remarks)) for node in nodes))


def _for_any_law(costs: Costs, h: sp.Symbol, weights: Weights, formula: sp.Expr) -> list[Step]:
    text = "The slope of the cost vanishes where"
    several = Step("There may be several roots, and the one with the lowest cost is the optimum.")
    if weights != UNDISCOUNTED:
        return [Step(text, sp.Eq(formula.diff(h), 0, evaluate=False), Role.STATIONARITY), several]
    # The cost is (a + b h) N(h) - b m.
    count, k = inspections(costs, h), costs.index("k", h)
    fall = sp.Sum(k * costs.law.density(k * h), (k, 1, sp.oo))
    each = realised(costs.inspection, costs.downtime, sp.S.One, h)
    return [
        Step(text, sp.Eq(costs.downtime * count, each * fall, evaluate=False), Role.STATIONARITY),
        Step("The cost grows without limit for short and for long periods, so one is best."),
        several,
    ]


def _lambert(costs: Costs, h: sp.Symbol, weights: Weights) -> Optimum:
    """The first-order condition has the form exp(rate h) = p + q h."""
    found, rate = cost(costs, h, weights), 1 / costs.law.mean()
    a, b, r, weight, growth = sp.symbols("<a> <b> <r> <w> <g>", positive=True)
    general = cost(Costs(Exponential(r), a, b), h, (weight, weight)).formula
    slope = sp.factor(general.diff(h).subs(sp.exp(r * h), growth))
    (line,) = (root for root in sp.solve(sp.numer(slope), growth) if root != 0)
    q, p = sp.Poly(line, h).all_coeffs()
    # p > 1 and q <= rate: of the two real roots one is negative, and the lower branch is the other.
    branch = sp.LambertW(-r / q * sp.exp(-sp.expand(r * p / q)), -1)
    period = -sp.expand(p / q) - branch / r
    at_root = sp.factor(general.subs(sp.exp(r * h), line))
    actual = {a: costs.inspection, b: costs.downtime, r: rate, weight: weights[0]}
    condition = sp.Eq(sp.exp(r * h), sp.expand(line)).xreplace(actual)
    steps = (
        *found.steps,
        Step(f"Its derivative with respect to {h.name} vanishes where", condition),
        Step(
            "The one positive root is on the lower branch of Lambert's W.", period.xreplace(actual)
        ),
    )
    value = tidy(at_root.xreplace({h: period}))
    return Optimum(*(Derivation(part.xreplace(actual), steps=steps) for part in (period, value)))
