"""Setting up the search for an optimum from a goal."""

import math

import sympy as sp
from flint import fmpq

from derivations.algebra.nodes import Held, Lim, ResidueSum
from derivations.errors import UndefinedError
from derivations.model.goal import Goal
from numeric.balls.numbers import Number, ball, midpoint
from numeric.formula import Resolver, Values, value_of
from numeric.methods.derivatives import derivative as difference
from numeric.methods.search import Problem, Search


def search_for(goal: Goal, formula: sp.Expr | None, values: Values, resolve: Resolver) -> Search:
    """A search that minimises `sense` times the objective.

    `formula` is the objective written out in the goal's variable, if that could be done.
    """
    x, allowed, integer = goal.variable, goal.range, bool(goal.variable.is_integer)
    body = goal.sense * (goal.objective if formula is None else formula)

    def at(expr: sp.Expr, point: Number) -> Number:
        return value_of(expr, {**values, x: point}, resolve)

    def value(point: Number) -> Number:
        return at(body, point)

    opaque = [
        node for node in body.atoms(Held, sp.Integral, sp.Sum) if not isinstance(node, ResidueSum)
    ]
    kinked = body.rewrite([sp.Max, sp.Min, sp.Abs], sp.Piecewise)
    derivative = None if opaque or integer else kinked.diff(x)
    if derivative is not None and derivative.has(sp.Derivative, sp.DiracDelta):
        derivative = None

    def slope(point: Number) -> Number:
        if integer:
            return value(point + 1) - value(point)
        return difference(value, point) if derivative is None else at(derivative, point)

    def ends() -> tuple[Number, Number]:
        low, high = (value_of(end, values, resolve) for end in (allowed.low, allowed.high))
        if integer:
            return _first_whole(low, allowed.low_closed), -_first_whole(-high, allowed.high_closed)
        return low, high

    def at_end(index: int) -> Number:
        end = ends()[index]
        closed = integer or (allowed.low_closed, allowed.high_closed)[index]
        if closed and not isinstance(end, float):
            try:
                return at(goal.sense * goal.objective, end)
            except UndefinedError:
                pass
        target = (allowed.low, allowed.high)[index]
        return value_of(goal.sense * Lim(goal.objective, x, target), values, resolve)

    takes_intervals = derivative is not None and not body.has(Held)
    return Search(Problem(value, slope, at_end, ends, x.name, integer, takes_intervals))


def _first_whole(low: Number, closed: bool) -> Number:
    if low == -math.inf:
        return low
    floor = fmpq(midpoint(low).floor())
    return floor if closed and ball(floor) == ball(low) else floor + 1
