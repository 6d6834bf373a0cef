"""The optimum of a formula that switches between cases as its variable moves.

The range is cut at each break. Each side is smooth, and is solved with the break as an end. Where
the formula jumps, its value at the break itself is a third candidate.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import reduce

import sympy as sp

from derivations.algebra.rational import is_finite_formula
from derivations.algebra.region import Region
from derivations.calculus.closed_forms import not_found
from derivations.errors import NoClosedFormError
from derivations.model.family import Step
from derivations.model.goal import Goal
from derivations.stationary.candidates import Candidate, no_worse
from derivations.stationary.roots import is_smooth, root_of, single_crossing
from derivations.stationary.switches import Switch, first_switch

Solver = Callable[[Goal, Region, list[Step]], list[Candidate]]

_JUMPS = (sp.Rel, sp.sign, sp.Heaviside)
_MOST_CASES = 12  # a formula with more would help nobody


def across_breaks(goal: Goal, region: Region, steps: list[Step], solve: Solver) -> list[Candidate]:
    """There is no closed form for a floor, or for a break that may or may not lie in the range."""
    x, allowed = goal.variable, goal.range
    switch = first_switch(goal.objective, x)
    if switch is None or switch.step is not None or not is_smooth(switch.gap, x, region):
        raise not_found()
    parts = _sides(goal, switch, region, steps, solve)
    for index, end in ((0, allowed.low), (len(parts) + 1, allowed.high)):
        if end in allowed.closed_ends and not region.sign(switch.gap.subs(x, end)):
            parts[index:index] = _at_jump(goal, switch, end, region)
    return reduce(lambda first, second: _better(first, second, goal.sense, region), parts)


def _sides(
    goal: Goal, switch: Switch, region: Region, steps: list[Step], solve: Solver
) -> list[list[Candidate]]:
    """The optimum below the break, at it if the formula jumps there, and above it."""
    x, allowed = goal.variable, goal.range
    if (sign := region.sign(switch.gap)) is not None:
        return [solve(replace(goal, objective=switch.outcome(sign)), region, steps)]
    crossing = single_crossing(switch.gap, x, allowed, region)
    if crossing is None or sp.And(crossing.past_low, crossing.before_high) is not sp.true:
        raise not_found()
    if (root := root_of(crossing, x, allowed, region)) is None:
        raise not_found()
    steps.append(Step(f"The objective has a break, which is a candidate, where {x.name} is", root))
    sides = []
    below = ("Below", -1, replace(allowed, high=root, high_closed=False))
    above = ("Above", 1, replace(allowed, low=root, low_closed=False))
    for word, side, part in (below, above):
        formula = switch.outcome(side * crossing.direction)
        steps.append(Step(f"{word} the break, the objective is", formula))
        inner = region.with_range(x, part.interior())
        sides.append(solve(replace(goal, objective=formula, range=part), inner, steps))
    steps.append(Step("Compare the best values on the two sides of the break, and at it."))
    is_apart = switch.outcome(0) not in (switch.outcome(1), switch.outcome(-1))
    if is_apart and (at_break := _at_jump(goal, switch, root, region)):
        return [sides[0], *at_break, sides[1]]
    left, right = (switch.outcome(side * crossing.direction) for side in (-1, 1))
    if not any(first_switch(formula, x) for formula in (left, right)):
        jump = goal.sense * (right - left).subs(x, root)
        signs = region.signs(jump) if is_finite_formula(jump) else {-1, 1}
        for index, worse in enumerate((1 not in signs, -1 not in signs)):
            sides[index] = [
                replace(c, is_dominated=worse and c.location == root) for c in sides[index]
            ]
    return sides


def _at_jump(goal: Goal, switch: Switch, point: sp.Expr, region: Region) -> list[list[Candidate]]:
    if not isinstance(switch.node, _JUMPS):
        return []
    value = region.simplify(goal.objective.subs(goal.variable, point))
    if value.has(sp.nan, sp.zoo):
        return []
    return [[Candidate(point, value)]]


def _better(
    first: list[Candidate], second: list[Candidate], sense: int, region: Region
) -> list[Candidate]:
    """The better of two optima, each in cases; the first where they are equal."""
    cases: list[Candidate] = []
    for mine in first:
        inner = region.assuming(mine.condition)
        for other in second:
            if (applies := inner.decide(other.condition)) is not sp.false:
                both = sp.And(mine.condition, applies)
                wins = sp.And(both, no_worse(mine, other, sense, inner))
                cases += [replace(mine, condition=wins), replace(other, condition=both)]
            if applies is sp.true:
                break
            inner = inner.assuming(sp.Not(other.condition))
        region = region.assuming(sp.Not(mine.condition))
    kept: list[Candidate] = []
    for case in cases:
        if case.condition is not sp.false and all(c.condition != case.condition for c in kept):
            kept.append(replace(case, is_dominated=False))
        if case.condition is sp.true:
            break
    if len(kept) > _MOST_CASES:
        raise NoClosedFormError("the optimum has too many cases")
    return [*kept[:-1], replace(kept[-1], condition=sp.true)]


def unattained(goal: Goal, branches: list[Candidate], region: Region) -> list[Step]:
    """A remark for each optimum that is only the limit on one side of a jump."""
    x, remarks = goal.variable, []
    if not any(node.has(x) for node in goal.objective.atoms(*_JUMPS)):
        return []
    for branch in branches:
        if is_finite_formula(branch.location) and is_finite_formula(branch.value):
            inner = region.assuming(branch.condition)
            actual = inner.simplify(goal.objective.subs(x, branch.location))
            if is_finite_formula(actual) and inner.sign(actual - branch.value):
                text = f"The best value is not attained: it is the limit as {x.name} tends to"
                remarks.append(Step(text, branch.location))
    return list(dict.fromkeys(remarks))
