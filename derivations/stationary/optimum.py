"""The global optimum of a formula in one variable, piecewise in the parameters.

A closed form is returned only when the sign of the derivative is known over the whole range.
An optimum at an open or infinite end is reported as that end, with the limit as its value.
Of several equally good points, the smallest is reported.
"""

from contextlib import suppress
from dataclasses import dataclass, replace

import sympy as sp
from sympy.core.function import AppliedUndef

from derivations.algebra.nodes import (
    ArgMax,
    ArgMin,
    Held,
    Maximum,
    Minimum,
    bound_symbols,
    cases_of,
)
from derivations.algebra.rational import factored, linear_parts, tidy
from derivations.algebra.region import Region, comparison
from derivations.budget import attempt
from derivations.calculus.closed_forms import not_found
from derivations.calculus.laplace import expand_residue_sums
from derivations.errors import NoClosedFormError
from derivations.model.family import Derivation, Role, Step
from derivations.model.goal import Goal
from derivations.stationary.breaks import across_breaks, unattained
from derivations.stationary.candidates import Candidate, candidate_at, no_worse, reachable
from derivations.stationary.roots import (
    NOT_SMOOTH,
    is_smooth,
    positive,
    root_of,
    sign_changes,
    single_crossing,
)
from derivations.stationary.switches import first_switch

_SEARCH_SECONDS = 15.0  # then the optimum is left to the numeric search


@dataclass(frozen=True)
class Optimum:
    location: Derivation
    value: Derivation


def optimise(goal: Goal, region: Region) -> Optimum:
    """For an objective free of quantities. With no closed form, the result is an `Extremum`."""
    x = goal.variable
    region = region.with_range(x, goal.range.interior())
    if x.is_integer:
        return _implicit(goal, [], None)
    f = expand_residue_sums(goal.objective, region)
    steps: list[Step] = []
    branches = None
    with suppress(NoClosedFormError):
        whole = replace(goal, objective=f)
        branches = attempt(lambda: _by_cases(whole, region, steps), _SEARCH_SECONDS)
    if not branches:
        derivative = [] if f.has(*NOT_SMOOTH) else steps[:1]
        return _implicit(goal, derivative, _defining_equation(goal, region))
    location = sp.Piecewise(*((b.location, b.condition) for b in branches))
    value = sp.Piecewise(*((b.value, b.condition) for b in branches))
    remarks = (*_remarks(location, goal), *unattained(goal, branches, region))
    return Optimum(*(Derivation(part, (), tuple(steps), remarks) for part in (location, value)))


def _by_cases(goal: Goal, region: Region, steps: list[Step]) -> list[Candidate]:
    """Solve separately on each side of any condition that only the parameters enter."""
    f, x = goal.objective, goal.variable
    varying = {x} | bound_symbols(f)
    steady = (relation for relation in f.atoms(sp.Rel) if not relation.free_symbols & varying)
    switches = sorted(steady, key=sp.default_sort_key)
    if not switches:
        if f.has(Held):
            raise not_found()
        if f.has(*NOT_SMOOTH):
            return across_breaks(goal, region, steps, _by_cases)
        derivative = f.diff(x)
        steps.append(Step(f"Its derivative with respect to {x.name} is", tidy(derivative)))
        return _closed_form(goal, region.essential(goal.sense * derivative), region, steps)
    branches = []
    for sign, order in ((1, sp.Gt), (-1, sp.Lt), (0, sp.Eq)):
        case = region.decide(order(*switches[0].args))
        if case is sp.false:
            continue
        inner = region.assuming(case)
        part = inner.simplify(f.xreplace({switches[0]: switches[0].func(sign, 0)}))
        steps.append(Step("Take the case", case))
        found = _by_cases(replace(goal, objective=part), inner, steps)
        branches += [replace(b, condition=sp.And(case, b.condition)) for b in found]
    return [*branches[:-1], replace(branches[-1], condition=sp.true)]


def _closed_form(goal: Goal, slope: sp.Expr, region: Region, steps: list[Step]) -> list[Candidate]:
    """The branches of the optimum. `slope` has the sign of the derivative of what is minimised."""
    f, x = goal.objective, goal.variable
    if f.has(AppliedUndef) or not is_smooth(f, x, region):
        raise not_found()
    if not slope.has(x):
        return _monotone(goal, slope, region, steps)
    steps.append(Step("The derivative vanishes where", _stationarity(slope, x)))
    found = _unimodal(goal, slope, region, steps) or _compared(goal, slope, region, steps)
    # Over one denominator, a power such as (1 + x)^(-a - 1) falls apart.
    if not (found := found or _unimodal(goal, sp.powsimp(goal.sense * f.diff(x)), region, steps)):
        raise not_found()
    return found


def _monotone(goal: Goal, slope: sp.Expr, region: Region, steps: list[Step]) -> list[Candidate]:
    steps.append(Step("The derivative keeps one sign, so the optimum is at an end of the range."))
    falling = positive(-slope, region)
    return reachable(goal, region, [(goal.range.high, falling), (goal.range.low, sp.true)])


def _unimodal(
    goal: Goal, slope: sp.Expr, region: Region, steps: list[Step]
) -> list[Candidate] | None:
    """For a slope that passes through zero at most once, and upwards."""
    x, allowed = goal.variable, goal.range
    crossing = single_crossing(slope, x, allowed, region)
    if crossing is None or crossing.direction < 0:
        return None
    exists = sp.And(crossing.past_low, crossing.before_high)
    root = allowed.low if exists is sp.false else root_of(crossing, x, allowed, region)
    if root is None:
        return None
    kind = "minimum" if goal.sense > 0 else "maximum"
    steps.append(Step(f"It changes sign at most once, so a root is the global {kind}:", root))
    if exists is not sp.true:
        steps.append(Step("An end of the range is best, unless", exists))
    return reachable(
        goal, region, [(root, exists), (allowed.high, crossing.past_low), (allowed.low, sp.true)]
    )


def _compared(
    goal: Goal, slope: sp.Expr, region: Region, steps: list[Step]
) -> list[Candidate] | None:
    """The best of the ends and of all the roots of the slope, if every root is known."""
    roots = sign_changes(slope, goal.variable, goal.range, region)
    if roots is None:
        return None
    candidates = [candidate_at(goal, goal.range.low, region)]
    for root, exists in roots:
        bend = region.assuming(exists).sign(slope.diff(goal.variable).subs(goal.variable, root))
        if bend == -1:
            kind = "maximum" if goal.sense > 0 else "minimum"
            steps.append(Step(f"This root is a local {kind}, and so not a candidate:", root))
        else:
            steps.append(Step("This root is a candidate:", root))
            candidates.append(candidate_at(goal, root, region, exists))
    candidates.append(candidate_at(goal, goal.range.high, region))
    steps.append(Step("Compare the objective at the candidates and at the ends of the range."))
    cases = []
    for index, mine in enumerate(candidates):
        wins = [
            sp.Or(sp.Not(other.condition), no_worse(mine, other, goal.sense, region))
            for other in candidates[index + 1 :]
        ]
        cases.append((mine.location, sp.And(mine.condition, *wins)))
    return reachable(goal, region, cases)


def _stationarity(slope: sp.Expr, x: sp.Symbol) -> sp.Basic | None:
    """The equation slope = 0, solved for an unspecified function's derivative if it has one."""
    numerator = sp.numer(slope).as_independent(x, as_Add=False)[1]
    unknowns = list(numerator.atoms(sp.Derivative))
    if len(unknowns) == 1 and (parts := linear_parts(numerator, unknowns)):
        (weight,), rest = parts
        return sp.Eq(unknowns[0], factored(-rest / weight))
    return comparison(numerator, sp.Eq) if numerator.has(x) else None


def _defining_equation(goal: Goal, region: Region) -> sp.Basic | None:
    derivative = goal.objective.diff(goal.variable)
    if goal.objective.has(*NOT_SMOOTH) or any(d.has(Held) for d in derivative.atoms(sp.Derivative)):
        return None
    plain = comparison(tidy(derivative), sp.Eq)
    reduced = attempt(lambda: _stationarity(region.essential(derivative), goal.variable))
    shorter = reduced is not None and sp.count_ops(reduced) <= sp.count_ops(plain)
    equation = reduced if shorter else plain
    return equation if isinstance(equation, sp.Eq) else None


def _implicit(goal: Goal, steps: list[Step], equation: sp.Basic | None) -> Optimum:
    remark = Step("No closed form was found; numbers come from a search of the whole range.")
    if first_switch(goal.objective, goal.variable):
        remark = Step(f"{remark.text} Each kink or jump of the objective is a candidate.")
    if equation is not None:
        text = "No closed form was found. An optimum inside the range satisfies"
        remark = Step(text, equation, Role.STATIONARITY)
    arguments = (goal.objective, goal.variable, goal.range.low, goal.range.high)
    nodes = (ArgMin, Minimum) if goal.sense > 0 else (ArgMax, Maximum)
    return Optimum(*(Derivation(node(*arguments), (), tuple(steps), (remark,)) for node in nodes))


def _remarks(location: sp.Expr, goal: Goal) -> list[Step]:
    name, remarks = goal.variable.name, []
    places = {place for place, _ in cases_of(location)}
    if any(place.is_infinite for place in places):
        opening = "In the infinite case there is" if location.is_Piecewise else "There is"
        remarks.append(Step(f"{opening} no finite optimum: the objective keeps improving."))
    for end in (goal.range.low, goal.range.high):
        if end in places and not end.is_infinite and end not in goal.range.closed_ends:
            text = f"The range is open, so this value of {name} is approached and not attained:"
            remarks.append(Step(text, end))
    return remarks
