"""Numbers for an inspection model, wherever its derived formula is missing or slow.

Each optimum is found in two stages. A search in double precision, on the `profile` of the life,
picks the candidates; ball arithmetic then refines and compares them. The first stage proves
nothing, so these optima are marked as estimates.
"""

import math

import sympy as sp
from flint import fmpq

from derivations.algebra.nodes import Quantity
from derivations.errors import InputError
from derivations.families.inspection import Inspection
from derivations.families.inspection.levels import observed_stages
from numeric.balls.estimates import mark_estimated
from numeric.balls.numbers import Number, ball, precision, working_bits
from numeric.families.inspection import adaptive, periodic, renewal, sequential, sums
from numeric.laws import life_of, rational
from numeric.methods.roots import GUARD_BITS

_UNUSED_BITS = 24  # callers ask for more than this beyond the digits that they need


def solve(model: Inspection, quantity: Quantity) -> Number:
    strategy, _, part = quantity.name.partition(".")
    given = [argument for argument in quantity.arguments if not isinstance(argument, str)]
    law, bits = model.costs.law, working_bits() - _UNUSED_BITS
    if sp.oo in given:
        if quantity.name == "survival":
            return fmpq(0)
        if part != "cost" or strategy == "adaptive":
            raise InputError(f"{quantity.name} needs finite arguments")
        return math.inf
    # The time of detection and the mean life cancel, as do the terms of a slope near its root.
    with precision(bits + GUARD_BITS):
        if quantity.name == "survival" and law.is_continuous:
            return ball(life_of(law).survival(rational(given[0])))
        if quantity.name == "level_share":
            return renewal.level_share(law, int(given[0]), rational(given[1]))
        if strategy == "renewal":
            return renewal.solve(model, quantity)
        if strategy in ("periodic", "discounted") and given and sums.is_in_doubt(law, given[0]):
            return NotImplemented
        if part == "inspections":
            return sums.inspections(law, rational(given[0]), fmpq(1))
        if strategy == "adaptive":
            return _adaptive(_problem(model, quantity), part, int(given[0]) if given else 0, bits)
        if strategy == "sequential" and part != "next":
            return _sequential(_problem(model, quantity), part, int(given[0]) if given else 1, bits)
        if strategy not in ("periodic", "discounted") or part not in ("cost", "period"):
            return NotImplemented
        problem = _problem(model, quantity)
        if given:
            return sums.cost(problem, rational(given[0]))
        if _has_formula(problem):
            return NotImplemented
        return periodic.best_period(problem)[part == "cost"]


def _has_formula(problem: sums.Problem) -> bool:
    if problem.law.fixed_value is not None:
        return all(weight == 1 for weight in problem.weights)
    return problem.law.constant_hazard is not None and problem.weights[0] == problem.weights[1]


def _problem(model: Inspection, quantity: Quantity) -> sums.Problem:
    costs, (first, second) = model.costs, map(rational, model.weights(quantity))
    prices = rational(costs.inspection), rational(costs.downtime)
    return sums.Problem(costs.law, *prices, (first, second))


def _sequential(problem: sums.Problem, part: str, number: int, bits: int) -> Number:
    if _has_formula(problem):
        return NotImplemented
    mark_estimated(
        "the schedule is picked on a grid, and cut off where its effect seems negligible"
    )
    plan = sequential.best_plan(problem.law, problem.ratio, number, bits)
    if part == "cost":
        return problem.downtime * plan.cost
    listed = plan.times if part == "time" else plan.intervals
    return listed[number - 1] if number <= len(listed) else math.inf


def _adaptive(problem: sums.Problem, part: str, level: int, bits: int) -> Number:
    stages = observed_stages(problem.law, "the adaptive strategy")
    count, rate = int(stages.shape), rational(stages.rate)
    if level >= count:
        raise InputError(f"the level must be below {count}, at which the failure is found")
    mark_estimated("the best interval at each level is picked on a grid")
    interval, cost = adaptive.programme(count, problem.ratio * rate, bits)[level]
    return (problem.downtime * cost if part == "cost" else interval) / rate
