"""A local minimum in the real variables, in double precision.

The method is SciPy's sequential quadratic programming (SLSQP). It is sensitive to units, so each
round measures the variables by their distance from their ends and the functions by their slopes,
and may move a factor of 100. The objective enters as its change from the start, taken in balls, so
that a large constant in it costs no digits. The result is only a starting point for `refining`.
"""

import math
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import cache

import numpy as np
from scipy.optimize import minimize

from derivations.errors import LimitError, NotEstablishedError, UndefinedError
from derivations.model.goal import Constraint
from numeric.balls.effort import allowance
from numeric.balls.numbers import (
    Imprecise,
    Number,
    ball,
    from_float,
    to_float,
)
from numeric.balls.tape import Unsupported, varies
from numeric.joint.program import Axis, Point, Program, Solution

Values = Callable[[Point], Sequence[Number]]

# None of these can make a result wrong, as `refining` checks what a descent finds.
_POINT_WORK = 20_000  # in the units of `effort`
_ROUNDS, _ITERATIONS = 12, 60
_REACH = 100.0  # of one round, in units of a variable's scale
_STEP = 1e-7  # of differences: near the square root of a double's precision
_LONG_STEP = 1e-2
_FEASIBLE = 1e-7  # an excess, as the relative move of the variables that would remove it
_WALL = 1e6  # stands for the value where there is none
_NO_VALUE = (UndefinedError, NotEstablishedError, LimitError, Imprecise, Unsupported)


def values_at(at: Values, point: Point) -> list[Number] | None:
    """None where the formulas have no value, or it would cost too much."""
    try:
        with allowance(_POINT_WORK):
            found = list(at(point))
    except _NO_VALUE:
        return None
    return found if all(isinstance(x, float) or ball(x).is_finite() for x in found) else None


def violation_of(constraint: Constraint, excess: Number) -> float:
    """0 if the constraint holds, or if rounding hides whether it does."""
    if constraint.relation == "<" and excess == 0:
        return math.ulp(0)
    size = abs(excess) if constraint.relation == "==" else excess
    return max(to_float(size), math.ulp(0)) if size > 0 else 0.0


def assessed(
    program: Program, at: Values, point: Point, slack: Mapping[int, float] = {}
) -> Solution | None:
    """`slack` forgives a small violation of the constraints with those indices."""
    if (found := values_at(at, point)) is None:
        return None
    value, *excesses = found
    violations = enumerate(map(violation_of, program.constraints, excesses))
    violation = sum(size for k, size in violations if size > slack.get(k, 0))
    centre = value if isinstance(value, float) else ball(value).mid()
    return Solution(program, point, centre, violation)


def descend(program: Program, start: Point) -> Solution | None:
    """Within the smooth branch that holds at the start."""
    try:
        program = program.branch(start)
    except _NO_VALUE:
        return None
    at = program.quick()
    if not program.axes:
        return assessed(program, at, {})
    x = np.array([to_float(start[v]) for v in program.variables])
    scales, found = np.ones(len(x)), None
    for _ in range(_ROUNDS):
        scales = np.array([_scale(*part) for part in zip(program.axes, x, scales, strict=True)])
        if (better := _one_round(program, at, x, scales)) is None:
            break
        if found is not None and not better.rank < found.rank and not found.violation:
            break
        found, before = better, x
        x = np.array([to_float(found.point[v]) for v in program.variables])
        if np.all(abs(x - before) <= 1e-3 * scales):  # near enough for Newton's method
            break
    return found


def _scale(axis: Axis, x: float, before: float) -> float:
    """The distance from the nearest end, or from zero; a closed end or zero may be reached."""
    ends = zip(axis.float_ends, axis.closed, strict=True)
    distance, is_reachable = min((abs(x - end), closed) for end, closed in ends)
    if math.isinf(distance):
        distance, is_reachable = abs(x), True
    # The last two keep a step of that size visible in a double.
    return max(distance, before / _REACH if is_reachable else 0, abs(x) * 1e-12, 1e-300)


def _bounds(axis: Axis, x: float, scale: float) -> tuple[float, float]:
    """How far one round may move, in units of the scale. It stops short of an open end."""
    room = []
    for end, closed in zip(axis.float_ends, axis.closed, strict=True):
        distance = abs(end - x) / scale
        room.append(min(_REACH, distance if closed else distance * (1 - 1 / _REACH)))
    return -room[0], room[1]


def _one_round(program: Program, at: Values, x: np.ndarray, scales: np.ndarray) -> Solution | None:
    """One run of SLSQP, in the variables u of the point x + scales u."""
    bounds = np.array([_bounds(*part) for part in zip(program.axes, x, scales, strict=True)])
    ends = np.array([axis.float_ends for axis in program.axes])

    def point(u: Sequence[float] | np.ndarray) -> Point:
        inside = np.clip(x + scales * np.array(u), *ends.T)
        return dict(zip(program.variables, map(from_float, inside), strict=True))

    origin = (0.0,) * len(x)
    if (first := values_at(at, point(origin))) is None:
        return None
    if isinstance(first[0], float):
        return assessed(program, at, point(origin))
    level = ball(first[0]).mid()

    @cache
    def raw(u: tuple[float, ...]) -> np.ndarray:
        found = values_at(at, point(u))
        if found is None:
            return np.full(len(first), np.nan)
        return np.array([to_float(found[0] - level), *map(to_float, found[1:])])

    steps = np.diag(np.where(bounds[:, 1] > _STEP, _STEP, -_STEP))
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        quotients = [abs(raw(tuple(h)) - raw(origin)) / _STEP for h in steps]
        slopes = np.nan_to_num(quotients).sum(axis=0)
        # At a stationary start the slope says nothing, and the bend over a longer step does.
        longer = np.minimum(_LONG_STEP, bounds[:, 1] / 2) + bounds[:, 0] * _LONG_STEP / _REACH
        slopes[0] = max(slopes[0], np.nan_to_num(abs(raw(tuple(longer))[0])) / _LONG_STEP)
        units = np.where(slopes > 0, slopes, 1.0)

        def scaled(u: np.ndarray) -> np.ndarray:
            return np.nan_to_num(raw(tuple(u)) / units, nan=_WALL, posinf=_WALL, neginf=-_WALL)

        moving = [k for k, f in enumerate(program.formulas) if k and varies(f, *program.variables)]
        kinds = {k: "eq" if program.constraints[k - 1].relation == "==" else "ineq" for k in moving}
        constraints = [{"type": kinds[k], "fun": lambda u, k=k: -scaled(u)[k]} for k in moving]
        options = {"maxiter": _ITERATIONS, "ftol": 1e-14, "eps": _STEP / 10}
        u = minimize(
            lambda u: scaled(u)[0],
            origin,
            method="SLSQP",
            bounds=bounds,
            constraints=constraints,
            options=options,
        ).x
        u = np.clip(np.nan_to_num(u), *bounds.T)

    slack = {k - 1: _FEASIBLE * slopes[k] for k in moving}
    reached = filter(None, (assessed(program, at, point(v), slack) for v in (u, origin)))
    best = min(reached, key=lambda solution: solution.rank, default=None)
    sizes = dict(zip(program.variables, map(float, scales), strict=True))
    return best and replace(best, scales=sizes)
