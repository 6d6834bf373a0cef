"""A local minimum in the real variables, in double precision.

The method is SciPy's sequential quadratic programming (SLSQP). It is sensitive to units, so each
round measures the variables by their distance from their ends and the functions by their slopes,
and may move a factor of 100. The objective enters as its change from the start, taken in balls, so
that a large constant in it costs no digits. The result is only a starting point for `refining`.
"""

import math
import warnings
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np
from scipy.optimize import minimize

from derivations.errors import LimitError, NotEstablishedError, UndefinedError
from derivations.model.goal import Constraint
from numeric.balls.effort import allowance
from numeric.balls.numbers import Imprecise, Number, ball
from numeric.balls.tape import Unsupported, varies
from numeric.joint.program import Axis, Point, Program, Solution, as_float, fraction

Values = Callable[[Point], Sequence[Number]]

_POINT_WORK = 20_000
_ROUNDS, _REACH, _ITERATIONS = 12, 100.0, 60
_STEP = 1e-7  # of differences: near the square root of a double's precision
_FEASIBLE = 1e-7  # an excess, as the relative move of the variables that would remove it
_WALL = 1e6  # stands for the value where there is none


def values_at(at: Values, point: Point) -> list[Number] | None:
    """None where the formulas have no value, or it would cost too much."""
    try:
        with allowance(_POINT_WORK):
            found = list(at(point))
    except (UndefinedError, NotEstablishedError, LimitError, Imprecise, Unsupported):
        return None
    return found if all(isinstance(x, float) or ball(x).is_finite() for x in found) else None


def violation_of(constraint: Constraint, excess: Number) -> float:
    """0 if the constraint holds, or if rounding hides whether it does."""
    if constraint.relation == "<" and excess == 0:
        return math.ulp(0)
    size = abs(excess) if constraint.relation == "==" else excess
    return max(as_float(size), math.ulp(0)) if size > 0 else 0.0


def assessed(program: Program, at: Values, point: Point) -> Solution | None:
    if (found := values_at(at, point)) is None:
        return None
    violation = sum(map(violation_of, program.constraints, found[1:]))
    value = found[0] if isinstance(found[0], float) else ball(found[0]).mid()
    return Solution(program, point, value, violation)


def descend(program: Program, start: Point) -> Solution | None:
    """Within the smooth branch that holds at the start."""
    try:
        program = program.branch(start)
    except (UndefinedError, NotEstablishedError, LimitError, Imprecise):
        return None
    at = program.quick()
    if not program.axes:
        return assessed(program, at, {})
    x = np.array([as_float(start[v]) for v in program.variables])
    scales, found = np.ones(len(x)), None
    for _ in range(_ROUNDS):
        scales = np.array([_scale(*part) for part in zip(program.axes, x, scales, strict=True)])
        if (better := _one_round(program, at, x, scales)) is None:
            break
        if found is not None and not better.rank < found.rank and not found.violation:
            break
        found, before = better, x
        x = np.array([as_float(found.point[v]) for v in program.variables])
        if np.all(abs(x - before) <= 1e-3 * scales):
            break
    return found


def _scale(axis: Axis, x: float, before: float) -> float:
    """The distance from the nearest end, or from zero; a closed end or zero may be reached."""
    ends = [(as_float(end), closed) for end, closed in zip(axis.ends, axis.closed, strict=True)]
    distance, is_reachable = min((abs(x - end), closed) for end, closed in ends)
    if math.isinf(distance):
        distance, is_reachable = abs(x), True
    return max(distance, before / _REACH if is_reachable else 0, abs(x) * 1e-12, 1e-300)


def _bounds(axis: Axis, x: float, scale: float) -> tuple[float, float]:
    room = []
    for end, closed in zip(axis.ends, axis.closed, strict=True):
        distance = abs(as_float(end) - x) / scale
        room.append(min(_REACH, distance if closed else distance * (1 - 1 / _REACH)))
    return -room[0], room[1]


def _one_round(program: Program, at: Values, x: np.ndarray, scales: np.ndarray) -> Solution | None:
    bounds = np.array([_bounds(*part) for part in zip(program.axes, x, scales, strict=True)])
    ends = np.array([[as_float(end) for end in axis.ends] for axis in program.axes])

    def point(u: Sequence[float] | np.ndarray) -> Point:
        inside = np.clip(x + scales * np.array(u), *ends.T)
        return dict(zip(program.variables, map(fraction, inside), strict=True))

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
        return np.array([as_float(found[0] - level), *map(as_float, found[1:])])

    steps = np.diag(np.where(bounds[:, 1] > _STEP, _STEP, -_STEP))
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        slopes = np.nan_to_num([abs(raw(tuple(h)) - raw(origin)) / _STEP for h in steps]).sum(
            axis=0
        )
        # At a stationary start the slope says nothing, and the bend over a longer step does.
        longer = np.clip(np.full(len(x), 1e-2), None, bounds[:, 1] / 2) + bounds[:, 0] * 1e-4
        slopes[0] = max(slopes[0], np.nan_to_num(abs(raw(tuple(longer))[0])) * 1e2)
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

    def solution(v: np.ndarray) -> Solution | None:
        if (found := values_at(at, point(v))) is None:
            return None
        excess = enumerate(map(violation_of, program.constraints, found[1:]), 1)
        violation = sum(e for k, e in excess if k not in moving or e > _FEASIBLE * slopes[k])
        value = found[0] if isinstance(found[0], float) else ball(found[0]).mid()
        sizes = dict(zip(program.variables, map(float, scales), strict=True))
        return Solution(program, point(v), value, violation, sizes)

    reached = (s for s in map(solution, (u, np.array(origin))) if s is not None)
    return min(reached, key=lambda s: s.rank, default=None)
