"""A global optimum over several variables, found one variable at a time.

The best value over all the variables is the best, over the others, of the best over one. Each of
those is a problem in one variable, whose solution is global. Solving the stationarity system would
give only local optima. A constraint that is monotone in the variable narrows its range, and the
condition that something is left of the range becomes a constraint on the remaining variables.
"""

from contextlib import suppress
from dataclasses import dataclass, replace

import sympy as sp

from derivations.algebra.nodes import Extremum, Held, cases_of, substitute
from derivations.algebra.parameters import Range
from derivations.algebra.rational import is_finite_formula, tidy
from derivations.algebra.region import Region, gap
from derivations.errors import NoClosedFormError, UndefinedError
from derivations.model.family import Point, Step
from derivations.model.goal import Decision, Goal
from derivations.stationary.optimum import optimise
from derivations.stationary.roots import is_smooth, root_of, single_crossing


@dataclass(frozen=True)
class Eliminated:
    """`conditions` are those on the parameters for the constraints to be feasible."""

    locations: Point
    value: sp.Expr
    conditions: tuple[sp.Basic, ...] = ()
    steps: tuple[Step, ...] = ()
    remarks: tuple[Step, ...] = ()


def eliminated(goal: Goal, region: Region) -> Eliminated | None:
    """`region` has the ranges of the goal's variables."""
    if any(formula.has(Held) for formula in goal.formulas):
        return None
    conditions = tuple(constraint.condition for constraint in goal.constraints)
    start = Eliminated({}, goal.objective, conditions)
    return _eliminate(start, goal.decisions, goal.sense, region)


def _eliminate(
    problem: Eliminated, decisions: tuple[Decision, ...], sense: int, region: Region
) -> Eliminated | None:
    """The last variable goes first if it can, which settles ties as the numeric search does."""
    if not decisions:
        return problem
    for decision in reversed(decisions):
        others = tuple(other for other in decisions if other is not decision)
        with suppress(NoClosedFormError, UndefinedError):
            stage = _over_one(problem, decision, sense, region, is_last=not others)
            if found := _eliminate(stage, others, sense, region):
                return found
    return None


def _over_one(
    problem: Eliminated, decision: Decision, sense: int, region: Region, is_last: bool
) -> Eliminated:
    x, allowed = decision.variable, decision.range
    own = [condition for condition in problem.conditions if condition.has(x)]
    left = [condition for condition in problem.conditions if not condition.has(x)]
    if x.is_integer and (own or not is_last):
        raise NoClosedFormError("a whole number has no closed form")
    steps, remarks = list(problem.steps), problem.remarks
    region = region.assuming(*left)
    for condition in own:
        allowed, needed = _narrowed(allowed, condition, x, region)
        left, region = [*left, *needed], region.assuming(*needed)
        if allowed.low == allowed.high and len(own) > 1:
            raise NoClosedFormError("an equation and another constraint share a variable")
    if allowed.low == allowed.high:
        location, value = allowed.low, tidy(substitute(problem.value, {x: allowed.low}))
        steps.append(Step(f"The constraint gives {x.name} as", location))
    else:
        if own:
            bounds = sp.And(*allowed.bounds_on(x))
            steps.append(Step(f"The constraints leave {x.name} the range", bounds))
        found = optimise(Goal(problem.value, x, allowed, sense), region)
        location, value = found.location.formula, found.value.formula
        is_progress = bool(problem.locations or own)
        if location.has(Extremum) and not (is_last and is_progress):
            raise NoClosedFormError("this variable has no closed form")
        held = "" if is_last else ", with the other variables held fixed,"
        steps += [*found.location.steps, Step(f"So the best {x.name}{held} is", location)]
        if location.has(Extremum):
            given = problem.locations.items()
            remarks += tuple(
                Step(f"For a given {x.name}, the best {y.name} is", f) for y, f in given
            )
        remarks += found.location.remarks
    if not is_last:
        if not is_finite_formula(value):
            raise NoClosedFormError("the objective is unbounded in this variable")
        steps.append(Step("That leaves the objective", value))
    locations = {y: _moved(place, x, location) for y, place in problem.locations.items()}
    return Eliminated({**locations, x: location}, value, tuple(left), tuple(steps), remarks)


def _moved(formula: sp.Expr, x: sp.Symbol, location: sp.Expr) -> sp.Expr:
    """An earlier variable's best value, with the best x put in."""
    if not formula.has(x):
        return formula
    if location.has(Extremum):
        return substitute(formula, {x: location})
    cases = cases_of(location)
    if any(place.has(sp.oo, -sp.oo) for place, _ in cases):
        raise NoClosedFormError("one variable's best value is a limit in another")
    moved = sp.Piecewise(*((tidy(substitute(formula, {x: place})), when) for place, when in cases))
    if moved.has(sp.nan, sp.zoo):
        raise NoClosedFormError("one variable's best value is a limit in another")
    return moved


def _narrowed(
    allowed: Range, condition: sp.Basic, x: sp.Symbol, region: Region
) -> tuple[Range, list[sp.Basic]]:
    """The part of the range that meets the condition, and what it takes for there to be any."""
    inside = region.with_range(x, allowed.interior())
    if inside.holds(condition):
        return allowed, []
    if not isinstance(condition, sp.Rel) or condition.rel_op == "!=":
        raise NoClosedFormError("the constraint is not a comparison")
    excess = -gap(condition) if condition.rel_op in (">", ">=") else gap(condition)
    crossing = single_crossing(excess, x, allowed, inside) if is_smooth(excess, x, inside) else None
    root = crossing and root_of(crossing, x, allowed, inside)
    if crossing is None or root is None:
        raise NoClosedFormError("the constraint could not be solved")
    if condition.rel_op == "==":
        narrow, needed = Range(root, root), sp.And(crossing.past_low, crossing.before_high)
    else:
        is_upper, is_closed = crossing.direction > 0, "=" in condition.rel_op
        needed, binds = (crossing.past_low, crossing.before_high)[:: crossing.direction]
        if binds is not sp.true:
            raise NoClosedFormError("the constraint may or may not bind")
        if is_upper:
            narrow = replace(allowed, high=root, high_closed=is_closed)
        else:
            narrow = replace(allowed, low=root, low_closed=is_closed)
    if needed is sp.false:
        raise NoClosedFormError("nothing is left of the inside of the range")
    return narrow, [] if needed is sp.true else list(sp.And.make_args(needed))
