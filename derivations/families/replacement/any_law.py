"""The optimum for a life that is not specified, as the textbooks state it."""

import sympy as sp

from derivations.algebra.nodes import ArgMin, Lim, Minimum
from derivations.algebra.region import Region
from derivations.families.replacement.cases import NEVER, by_cases
from derivations.families.replacement.policies import Age, Block, Policy
from derivations.model.family import Role, Step
from derivations.stationary import Optimum


def best_for_any_law(policy: Policy, x: sp.Symbol, region: Region) -> Optimum:
    life, cost = policy.life, policy.cost(x, region)
    steps = (Step("The cost rate is a cycle's mean cost over its mean length:", cost),)
    direction = life.hazard_trend(region) if life.support.low == 0 else None
    signs = {-1, 0, 1} if direction is None else region.signs(direction)
    if 1 not in signs:
        why = "The hazard never rises, so the cost rate never does, and there is no finite optimum."
        return by_cases([], policy, region, steps, [Step(why)])
    rate = policy.rate(x, region)
    balance = rate * policy.length(x) - policy.failures(x)
    equation = sp.Eq(balance, policy.planned / policy.penalty, evaluate=False)
    there = policy.penalty * rate - policy.discount * policy.planned
    remarks = [
        Step("The slope of the cost rate vanishes where", equation, Role.STATIONARITY),
        Step("At such a time, the cost rate equals", there),
    ]
    finite, searched_if = _finite_optimum(policy, equation, x, region), policy.can_pay
    if isinstance(policy, Block):
        remarks += _for_blocks(policy, cost, region)
    elif -1 in signs:
        remarks += [
            Step("The optimum is finite if the hazard has a limit, and", finite),
            Step(
                "If the hazard never falls, that condition is also necessary, and the root is the "
                "optimum. Otherwise there may be several roots, and the best must beat never "
                "replacing."
            ),
        ]
    else:
        text = "The left side never falls, so the root is the optimum. There is one exactly when"
        remarks += [Step(text, finite), Step(NEVER)]
        searched_if = searched_if if finite.has(Lim) else finite
    searched = (ArgMin(cost, x, 0, sp.oo), Minimum(cost, x, 0, sp.oo), searched_if)
    return by_cases([searched], policy, region, steps, remarks)


def _finite_optimum(policy: Policy, equation: sp.Eq, x: sp.Symbol, region: Region) -> sp.Basic:
    """That the left side of the first-order condition ends above its right side."""
    if not isinstance(policy, Age):
        return sp.Gt(Lim(equation.lhs, x, sp.oo), equation.rhs, evaluate=False)
    reach = policy.life.final_hazard(region) * policy.length(sp.oo)
    if policy.discount == 0:
        level = policy.unplanned / policy.penalty
    else:
        level = equation.rhs + policy.failures(sp.oo)
    return sp.And(region.decide(policy.can_pay), sp.Gt(reach, level, evaluate=False))


def _for_blocks(policy: Policy, cost: sp.Expr, region: Region) -> list[Step]:
    """The renewal density may oscillate, even where the hazard rises."""
    pays = sp.Lt(cost, policy.final_cost(region), evaluate=False)
    remarks = [Step("There may be several roots. The optimum is finite if at some time", pays)]
    if policy.discount == 0:
        # M(T) - T/mean tends to (variation^2 - 1)/2.
        variation = policy.life.expectation(lambda life: life**2) / policy.life.mean() ** 2 - 1
        is_regular = sp.Lt(variation, 1 - 2 * policy.planned / policy.unplanned, evaluate=False)
        text = "That is certain if the life's squared coefficient of variation is small enough:"
        remarks.append(Step(text, is_regular))
    return remarks
