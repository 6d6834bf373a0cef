"""A schedule of inspection times, fixed in advance."""

import sympy as sp

from derivations.errors import InputError, NoClosedFormError
from derivations.families.inspection.cost import UNDISCOUNTED, Costs, Weights
from derivations.model.family import Derivation, Step


def next_time(
    costs: Costs, k: sp.Expr, before: sp.Expr, now: sp.Expr, weights: Weights = UNDISCOUNTED
) -> Derivation:
    """The time of inspection k + 1 that makes the cost stationary in the time of inspection k."""
    if not costs.law.is_continuous:
        raise InputError("the life has no density, so the schedule has no recursion")
    law, survival = costs.law, sp.Function(costs.symbol("S").name)
    x, y, z, density = sp.symbols("<x> <y> <z> <f>", positive=True)

    def powers(count: sp.Expr) -> Weights:
        return weights[0] ** count, weights[1] ** count

    both = costs.of_interval(survival, x, y, powers(k - 1))
    both += costs.of_interval(survival, y, z, powers(k))
    slope = sp.expand(both.diff(y).doit().xreplace({survival(y).diff(y): -density}))
    interval = sp.powsimp(sp.expand(-slope.subs(z, y) / slope.diff(z)))
    failed = sp.Dummy()
    interval = sp.expand(interval.subs(survival(x), survival(y) + failed))
    at = {x: before, y: now}
    actual = {
        failed: law.failed_before(now) - law.failed_before(before),
        density: law.density(now),
    }
    interval = interval.xreplace(actual)
    formula = now + min(interval, _cancelled(interval), key=sp.count_ops)
    later = costs.symbol("z", before, now, k, weights)
    steps = (
        Step(
            f"With {survival} the survival and {later} the next time, the terms of the cost that "
            "depend on the latest time are",
            both.xreplace({**at, z: later}),
        ),
        Step("Set their derivative to zero, and solve for the next time:", formula),
    )
    inside = law.support.interior().bounds_on(now) if law.kinks else []
    return Derivation(formula, tuple(inside), steps)


def _cancelled(interval: sp.Expr) -> sp.Expr:
    """With the factors that the survival and the density share taken out."""
    terms = (sp.expand_mul(term, deep=False) for term in sp.Add.make_args(interval))
    return sp.Add(*(sp.factor_terms(sp.powsimp(term, combine="exp")) for term in terms))


def no_closed_form(costs: Costs) -> NoClosedFormError:
    k, time = costs.index("k"), sp.Function(costs.symbol("x").name)
    law, survival = costs.law, sp.Function(costs.symbol("S").name)
    term = costs.of_renewals(survival(time(k)), time(k + 1) - time(k), sp.S.Zero)
    total = sp.Sum(term, (k, 0, sp.oo)) + costs.of_renewals(sp.S.Zero, sp.S.Zero, law.mean())
    steps = [
        Step(
            f"No closed form. With {time}(0) = 0 and {survival} the survival, the times minimise",
            total,
        )
    ]
    if law.is_continuous:
        x, y = costs.symbol("x"), costs.symbol("y")
        recursion = next_time(costs, k, x, y).formula
        text = f"After inspections at {x.name} and {y.name}, the next is at"
        steps.append(Step(text, recursion))
    else:
        steps.append(Step("They are chosen among the times at which the life can end."))
    return NoClosedFormError("the schedule is defined by a recursion", steps)
