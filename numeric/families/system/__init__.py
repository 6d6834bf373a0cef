"""Numbers for a system: its units' chances as balls, put through the decision diagram.

Between two tests, the chance of being down is an entire function of time if all rates are constant.
It is integrated by FLINT's adaptive Gauss-Legendre rule, which bounds its error by the size of the
integrand on ellipses in the complex plane. That costs the same however many unlike rates there are,
where the closed form doubles with each. For other laws the derived formula is evaluated.
"""

import math
from functools import partial

import sympy as sp
from flint import acb, arb, fmpq

from derivations.algebra.nodes import Quantity
from derivations.errors import InputError, UndefinedError
from derivations.families.chains.schedule import Phase, Schedule, duration
from derivations.families.system import System, cut_sets
from derivations.families.system.tasks import Task, combined
from derivations.families.system.timeline import Stretch, once_and_again, stretches
from derivations.markov.questions import Measure
from numeric.balls.holomorphic import gauss_legendre
from numeric.balls.numbers import Imprecise, Number, ball, complex_ball, real, working_bits
from numeric.balls.tape import Unsupported
from numeric.families.system.units import (
    Curve,
    NeedsFormulaError,
    Outcomes,
    UnitNumbers,
    Value,
    chain_number,
)
from numeric.formula import value_of

# In a larger diagram, exact fractions grow longer than is worth their cost.
_LARGEST_EXACT = 400
_MOST_EVALUATIONS = 50_000  # in one stretch; even a stiff one takes a few thousand


def solve(system: System, quantity: Quantity) -> Number:
    if quantity.name == "cut_sets":
        return fmpq(cut_sets.count(system.events[1]))
    for part in system.plant.components:
        if not all(law.is_specified for law in (part.life, part.repair, part.dormant) if law):
            raise InputError(
                f"a law of {part.title} is unspecified, so there is no number for this"
            )
    try:
        return combined(system.plant, system.failure, quantity, number_for, _quotient)
    except NeedsFormulaError:
        return NotImplemented


def _quotient(top: Number, bottom: Number | sp.Expr) -> Number:
    divisor = value_of(bottom) if isinstance(bottom, sp.Basic) else bottom
    if divisor == 0 and top == 0:
        raise UndefinedError("the system cannot be down, so this is 0/0")
    return math.inf if divisor == 0 else top / divisor


def number_for(task: Task) -> Number:
    if question := task.as_one_question():
        return chain_number(question)
    layout, units = task.layout, UnitNumbers(task.layout)
    if task.measure is Measure.RATE_AT:
        return _through_diagram(task, [[units.at(unit, task.time) for unit in layout.units]])
    if task.measure is Measure.TOTAL:
        raise NeedsFormulaError
    schedules = layout.schedules
    if task.measure is Measure.MEAN and not schedules:
        return _through_diagram(task, task.for_units(units.long_run))
    if not all(s.every.is_Rational and s.first.is_Rational for s in schedules):
        raise NeedsFormulaError
    schedule = Schedule(schedules)
    if task.time is not None:
        mission = [Phase(task.time, None)]
        if schedules:
            mission = list(schedule.until(schedule.phases(), task.time))
        return _area(task, units, list(stretches(schedules, mission)))
    lead_in, cycle = schedule.lead_in_and_cycle()
    _, regime = once_and_again(schedules, lead_in, cycle)
    return _area(task, units, regime) / value_of(duration(cycle))


def _through_diagram(task: Task, rows: list[list[Outcomes]]) -> Value:
    if task.layout.diagram.size <= _LARGEST_EXACT:
        return task.through_diagram(rows, fmpq(0), fmpq(1))
    balls = [[{p: ball(chance) for p, chance in unit.items()} for unit in row] for row in rows]
    return task.through_diagram(balls, arb(0), arb(1))


def _area(task: Task, units: UnitNumbers, pieces: list[Stretch]) -> Number:
    total: Number = fmpq(0)
    for stretch in pieces:
        if stretch.length != 0:
            curves = task.for_units(partial(units.during, stretch, task.time is None))
            total += _integral(task, curves, value_of(stretch.length))
    return total


def _integral(task: Task, curves: list[list[Curve]], length: Number) -> Number:
    def f(u: acb) -> Value:
        return _through_diagram(task, [[curve(u) for curve in row] for row in curves])

    middle = f(complex_ball(length / 2))
    if not isinstance(middle, acb):  # nothing depends on time
        return middle * length
    # The tolerance follows the size of the result, so that a tiny one keeps its digits.
    size, ends = (middle * ball(length)).abs_upper(), (acb(0), complex_ball(length))
    try:
        found = gauss_legendre((f, f), ends, working_bits(), size, _MOST_EVALUATIONS)
    except Unsupported:
        raise NeedsFormulaError from None
    if not found.is_finite():
        raise Imprecise("the integral between two tests could not be bounded")
    return real(found)
