"""Points that may be an optimum, and the conditions under which one is better than another.

In a list of candidates, the first whose condition holds applies, as in a piecewise formula.
"""

from dataclasses import dataclass, replace

import sympy as sp

from derivations.algebra.rational import is_finite_formula, tidy
from derivations.algebra.region import Region, comparison
from derivations.errors import NoClosedFormError
from derivations.model.goal import Goal
from derivations.stationary.roots import value_at


@dataclass(frozen=True)
class Candidate:
    location: sp.Expr
    value: sp.Expr
    condition: sp.Basic = sp.true
    is_dominated: bool = False  # it lies on a break, whose other side is at least as good


def candidate_at(
    goal: Goal, point: sp.Expr, region: Region, condition: sp.Basic = sp.true
) -> Candidate:
    region = region.assuming(condition)

    def is_nested_power(node: sp.Basic) -> bool:
        return bool(node.is_Pow and node.base.is_Pow and region.sign(node.base.base) == 1)

    value = value_at(goal.objective, goal.variable, point, region)
    plain = value.replace(
        is_nested_power, lambda node: node.base.base ** (node.base.exp * node.exp)
    )
    return Candidate(point, value if plain == value else tidy(plain), condition)


def reachable(goal: Goal, region: Region, cases: list[tuple[sp.Expr, sp.Basic]]) -> list[Candidate]:
    """A candidate for each of the points whose case can be reached; the last takes the rest."""
    branches = []
    for point, condition in cases:
        if condition is not sp.false:
            branches.append(candidate_at(goal, point, region, condition))
        if condition is sp.true:
            break
        region = region.assuming(sp.Not(condition))
    return [*branches[:-1], replace(branches[-1], condition=sp.true)]


def no_worse(mine: Candidate, other: Candidate, sense: int, region: Region) -> sp.Basic:
    """The condition for the first candidate to be at least as good as the second."""
    if mine.value == other.value or other.is_dominated:
        return sp.true
    if mine.is_dominated:
        return sp.false
    region = region.assuming(mine.condition, other.condition)
    margin = sense * (other.value - mine.value)
    if margin in (sp.oo, -sp.oo):
        return sp.Gt(margin, 0)
    if not is_finite_formula(margin):
        raise NoClosedFormError("the ends of the range cannot be compared")
    return region.decide(comparison(region.essential(margin), sp.Ge))
