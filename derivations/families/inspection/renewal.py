"""Inspection after independent random intervals: exponential ones, or those of any law."""

import sympy as sp

from derivations.algebra.rational import tidy
from derivations.errors import NoClosedFormError
from derivations.families.inspection import periodic
from derivations.families.inspection.cost import Costs
from derivations.laws import Law
from derivations.model.family import Context, Derivation, Step

_MAX_WRITTEN_STAGES = 6  # with more, the formula is too long to be of use
_COUNT = "The mean number of inspections, with the detecting one, is"
_WALD = "By Wald's identity, detection comes after that many mean intervals, so the cost is"


def cost_at_rate(costs: Costs, rate: sp.Expr, mean: sp.Expr) -> sp.Expr:
    slot = sp.Dummy()
    cost = sp.expand(costs.of_renewals(1 + rate * slot, 1 / rate, slot))
    return cost.xreplace({slot: mean})


def random_cost(costs: Costs, rate: sp.Expr) -> Derivation:
    mean = costs.law.mean()
    count = Step(_COUNT, 1 + rate * mean)
    cost = cost_at_rate(costs, rate, mean)
    return Derivation(cost, steps=(count, Step(_WALD, cost)))


def cost(costs: Costs, intervals: Law, context: Context) -> Derivation:
    count = inspections(costs, intervals, context)
    formula = costs.of_renewals(count.formula, intervals.mean(), costs.law.mean())
    return Derivation(formula, count.conditions, (*count.steps, Step(_WALD, formula)))


def inspections(costs: Costs, intervals: Law, context: Context) -> Derivation:
    """One more than the renewal function of the intervals, averaged over the life."""
    law, stages = costs.law, costs.law.stages
    size = stages.shape.xreplace(context.defaults) if stages else sp.oo
    conditions: tuple[sp.Basic, ...] = ()
    if intervals.fixed_value is not None:
        count = periodic.inspections(costs, intervals.fixed_value)
    elif intervals.constant_hazard is not None:
        count = 1 + intervals.constant_hazard * law.mean()
    elif stages and size.is_Integer and size <= _MAX_WRITTEN_STAGES:
        count = _by_stages(intervals, stages.rate, int(size))
        conditions = (sp.Eq(stages.shape, size),) * (stages.shape != size)
    elif intervals.gamma_form and not law.is_continuous:
        i = costs.index("i", intervals)
        count = 1 + law.expectation(lambda x: sp.Sum(intervals.sum_below(i, x), (i, 1, sp.oo)))
    elif not (law.is_specified and intervals.is_specified):
        try:
            count = 1 + law.expectation(intervals.renewals)
        except NoClosedFormError:
            raise _no_closed_form(costs, intervals) from None
    else:
        raise _no_closed_form(costs, intervals)
    return Derivation(count, conditions, (Step(_COUNT, count),))


def _by_stages(intervals: Law, rate: sp.Expr, size: int) -> sp.Expr:
    """Add up the mean numbers of intervals that start at each level below the last."""
    s = sp.Dummy("s", positive=True)
    transform = intervals.transform(s)
    passes = [
        ((-s) ** j * transform.diff(s, j) / sp.factorial(j)).subs(s, rate) for j in range(size)
    ]
    starts = [1 / (1 - passes[0])]
    for level in range(1, size):
        starts.append(starts[0] * sp.Add(*(passes[level - j] * starts[j] for j in range(level))))
    return tidy(sp.Add(*starts))


def has_numbers(law: Law, intervals: Law) -> bool:
    return bool(law.stages or intervals.gamma_form or intervals.fixed_value is not None)


def _no_closed_form(costs: Costs, intervals: Law) -> NoClosedFormError:
    count, life = costs.symbol("n", intervals), costs.symbol("T", intervals)
    renewals = sp.Function(costs.symbol("H", intervals).name)
    total = costs.of_renewals(count, intervals.mean(), costs.law.mean())
    meaning = f"With {renewals} the renewal function and {life} the life, {count} is the mean of"
    steps = [
        Step(f"No closed form. With {count} inspections on average, the cost is", total),
        Step(meaning, 1 + renewals(life)),
    ]
    return NoClosedFormError(
        "for this life, the intervals must be constant, exponential, erlang or gamma; "
        "for an exponential life or Poisson wear they can have any law",
        steps,
    )
