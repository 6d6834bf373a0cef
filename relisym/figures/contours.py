"""A formula over two parameters, with its optimum and the model's constraints."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import sympy as sp

from derivations import limits
from derivations.algebra.nodes import Quantity
from derivations.algebra.parameters import Range
from derivations.errors import InputError, LimitError, NotEstablishedError
from derivations.model.goal import Decision, Goal
from numeric.balls.estimates import estimates
from numeric.balls.numbers import Number, decimal_text
from numeric.evaluator import Evaluator
from relisym.figures.data import Boundary, ContourMap, Grid, Mark, Scale
from relisym.figures.sweep import (
    DIGITS,
    Axis,
    Samples,
    estimate_notes,
    height_of,
    number_text,
    place_text,
)
from relisym.printing.text import to_unicode

_MARK_DIGITS = 6


def contour_map(
    evaluator: Evaluator, label: str, formula: sp.Expr, x: Axis, y: Axis
) -> tuple[ContourMap, list[list[str]]]:
    """The map, and its table with one row for each point."""
    if x.variable == y.variable:
        raise InputError(f"a contour map needs two variables, and {x.variable.name} is given twice")
    if min(len(x.places), len(y.places)) < 2:
        raise InputError("a contour map needs at least two values of each variable")
    if len(x.places) * len(y.places) > limits.PLOT_POINTS:
        raise LimitError(f"the map passes the limit of {limits.PLOT_POINTS:,} points")
    points = [{x.variable: u, y.variable: v} for v in y.places for u in x.places]
    reasons: dict[str, set[str]] = {}

    def sampled(name: str, expr: sp.Expr) -> list[Number | None]:
        samples = Samples(evaluator, expr, evaluator.model.defaults)
        reasons[name] = samples.reasons
        return samples.at_each(points)

    numbers, goal = sampled(label, formula), evaluator.model.goal
    heights = _grid(numbers, len(x.places))
    goal = goal if goal and goal.objective == formula else None
    boundaries = tuple(
        Boundary(c.text, _grid(sampled(c.text, c.excess), len(x.places)), c.relation == "==")
        for c in (goal.constraints if goal else ())
    )
    goals = _goals(evaluator, formula, goal, (x, y), heights)
    marks = tuple(mark for each in goals for mark in _mark(evaluator, each, x, y))
    picture = ContourMap(
        label, _scale(x), _scale(y), heights, marks, boundaries, estimate_notes(reasons)
    )
    rows = [
        [*map(place_text, point.values()), number_text(number)]
        for point, number in zip(points, numbers, strict=True)
    ]
    return picture, [[x.variable.name, y.variable.name, label], *rows]


def _grid(numbers: list[Number | None], width: int) -> Grid:
    return tuple(
        tuple(map(height_of, numbers[k : k + width])) for k in range(0, len(numbers), width)
    )


def _scale(axis: Axis) -> Scale:
    places, is_whole = tuple(map(float, axis.places)), bool(axis.variable.is_integer)
    return Scale(to_unicode(axis.variable.name), places, axis.is_log, is_whole)


def _goals(
    evaluator: Evaluator, formula: sp.Expr, own: Goal | None, axes: tuple[Axis, Axis], heights: Grid
) -> Iterator[Goal]:
    """The model's own goal if this is its map; otherwise the optima inside the window."""
    if own and set(own.variables) == {axis.variable for axis in axes}:
        yield own
        return
    if any(evaluator.model.goal_of(quantity) for quantity in formula.atoms(Quantity)):
        return
    first, second = (_window(evaluator, axis) for axis in axes)
    inside = [h for row in heights[1:-1] for h in row[1:-1] if not math.isnan(h)]
    edge = (*heights[0], *heights[-1], *(row[k] for row in heights for k in (0, -1)))
    for sense in (own.sense,) if own else (1, -1):
        lowest = min((sense * h for h in inside), default=math.inf)
        if own or all(lowest < sense * h for h in edge if not math.isnan(h)):
            constraints = own.constraints if own else ()
            yield Goal(formula, first.variable, first.range, sense, (second,), constraints)


def _window(evaluator: Evaluator, axis: Axis) -> Decision:
    allowed = evaluator.model.region.range_of(axis.variable)
    low, high = axis.places[0], axis.places[-1]
    closed = low != allowed.low or allowed.low_closed, high != allowed.high or allowed.high_closed
    return Decision(axis.variable, Range(low, high, *closed))


def _mark(evaluator: Evaluator, goal: Goal, x: Axis, y: Axis) -> Iterator[Mark]:
    model = evaluator.model
    if goal is not model.goal:
        evaluator = Evaluator(replace(model, goal=goal))
    asked = [*(Decision(axis.variable, goal.range).location for axis in (x, y)), goal.value]
    with suppress(NotEstablishedError), estimates() as reasons:
        u, v, value = (
            float(decimal_text(evaluator.number(q, model.defaults, _MARK_DIGITS), DIGITS))
            for q in asked
        )
        label = f"{'min' if goal.sense > 0 else 'max'} {value:.5g} at {x.variable.name} = {u:.5g}"
        label += f", {y.variable.name} = {v:.5g}"
        is_inside = x.places[0] <= u <= x.places[-1] and y.places[0] <= v <= y.places[-1]
        notes = ["best found"] * bool(reasons) + ["outside the map"] * (not is_inside)
        label += f" ({', '.join(notes)})" if notes else ""
        yield Mark(label, (u, v) if is_inside else (math.nan, math.nan), 0, goal.sense > 0)
