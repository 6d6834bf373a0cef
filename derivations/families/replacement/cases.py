"""An optimum written out case by case, and the cases of a life with atoms."""

from collections.abc import Callable
from dataclasses import replace
from itertools import accumulate, permutations

import sympy as sp

from derivations.algebra.nodes import Maximum, Minimum
from derivations.algebra.rational import tidy
from derivations.algebra.region import Region
from derivations.errors import NoClosedFormError
from derivations.families.replacement.policies import Age, Policy
from derivations.model.family import Derivation, Step
from derivations.stationary import Optimum

Case = tuple[sp.Expr, sp.Expr, sp.Basic]  # a time, its cost, and when it is best
NEVER = "Otherwise it is best never to replace before failure, and the time is inf."


def at_an_atom(policy: Policy, region: Region) -> Optimum:
    remark = Step(
        "The cost rate falls between the times at which a failure can come, and jumps up at each, "
        "so the optimum is at one of them, or is inf."
    )
    life = policy.life
    if (end := life.fixed_value) is not None:
        cost = Age(life, policy.planned, policy.unplanned, policy.discount).cost(end, region)
        return by_cases([(end, cost, policy.can_pay)], policy, region, (), [remark])
    if life.support.high == sp.oo or not isinstance(policy, Age):
        raise NoClosedFormError("the optimum has no closed form", [remark])
    ages = [age for age, _ in life.atoms() if age != 0]
    costs = [tidy(region.simplify(policy.cost(age, region))) for age in ages]
    if (ratios := _greatest_ratios(policy, ages, region)) is not None:
        # An age is never best if an earlier one holds out to a greater ratio.
        tests = [
            sp.Le(policy.planned, ratio * policy.unplanned) if ratio == most else sp.false
            for ratio, most in zip(ratios, accumulate(ratios, max), strict=True)
        ]
    else:
        tests = [
            sp.And(policy.can_pay, *(sp.Le(cost, other) for other in costs[k + 1 :]))
            for k, cost in enumerate(costs[:-1])
        ]
    cases = list(zip(ages, costs, [*tests, policy.can_pay], strict=False))
    return by_cases(cases, policy, region, (), [remark])


def _greatest_ratios(policy: Policy, ages: list[sp.Expr], region: Region) -> list[sp.Expr] | None:
    """The cp/cf up to which each age but the last beats all later ones, if those are fractions."""
    planned, unplanned = (
        [replace(policy, planned=cp, unplanned=cf).cost(age, region) for age in ages]
        for cp, cf in permutations((sp.S.One, sp.S.Zero))
    )
    if not all(part.is_Rational for part in (*planned, *unplanned)):
        return None
    return [
        min(
            (unplanned[j] - unplanned[k]) / (planned[k] - planned[j])
            for j in range(k + 1, len(ages))
        )
        for k in range(len(ages) - 1)
    ]


def shortest(condition: sp.Basic, region: Region) -> sp.Basic:
    """Of two comparisons, only the one that implies the other."""
    condition = region.decide(condition)
    if isinstance(condition, sp.And) and len(condition.args) == 2:
        for kept, other in permutations(condition.args):
            if region.assuming(kept).holds(other):
                return kept
    return condition


def by_cases(
    cases: list[Case], policy: Policy, region: Region, steps: tuple[Step, ...], notes: list[Step]
) -> Optimum:
    """The first case that applies, and otherwise never replacing."""
    cases = [(time, cost, shortest(case, region)) for time, cost, case in cases]
    if not any(case is sp.true for *_, case in cases):
        otherwise = region.assuming(*(sp.Not(case) for *_, case in cases))
        cases.append((sp.oo, otherwise.simplify(policy.final_cost(region)), sp.true))
    location = sp.Piecewise(*((time, case) for time, _, case in cases))
    *others, (_, last, _) = cases
    factor, branches = last.as_independent(sp.Piecewise, as_Add=False)
    rest = branches.args if isinstance(branches, sp.Piecewise) else [(branches, True)]
    value = sp.Piecewise(
        *((cost, case) for _, cost, case in others), *((factor * v, case) for v, case in rest)
    )
    return Optimum(*(Derivation(part, (), steps, tuple(notes)) for part in (location, value)))


def in_terms_of_cost(least: Derivation, merit: Callable[[sp.Expr], sp.Expr]) -> Derivation:
    """The greatest value of something that falls as the cost rate rises."""

    def greatest(cost: sp.Expr) -> sp.Expr:
        if isinstance(cost, sp.Piecewise):
            return sp.Piecewise(*((greatest(value), case) for value, case in cost.args))
        if isinstance(cost, Minimum):
            return Maximum(merit(cost.body), *cost.args[1:])
        return merit(cost)

    return replace(least, formula=greatest(least.formula))
