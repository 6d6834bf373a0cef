"""The self-test of exported code: its doubles against high precision, across the ranges."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import mpmath as mp
import numpy as np
import sympy as sp

from derivations import limits
from derivations.budget import time_limit
from derivations.errors import LimitError, RelisymError, UndefinedError
from derivations.model.family import Point
from numeric.export.languages import Caller
from numeric.export.routine import SMALLEST, Routine, starting_value
from numeric.lambdified import mpmath_value
from verify.exports.truth import Truth

_DIGITS = 20
_STEP = sp.Rational(1, 2**70)  # about 1e-21 of a value: a difference at 60 digits keeps over 30


@dataclass(frozen=True)
class Miss:
    point: Point
    found: float
    expected: float
    error: float
    variable: sp.Symbol | None = None  # of a partial derivative


@dataclass(frozen=True)
class Trial:
    """`unchecked` points had no reference value. With no points at all, `obstacle` says why."""

    points: int = 0
    worst: float = 0.0
    misses: tuple[Miss, ...] = ()
    unchecked: int = 0
    method: str = ""
    obstacle: str = "no point had a reference value"


def try_out(
    call: Caller,
    routine: Routine,
    truth: Truth,
    points: Sequence[Point],
    gradient: bool,
    target: float,
) -> Trial:
    """Compare the function at every point, or at each point one of its partial derivatives.

    References that run out of time count for nothing, since how far they got depends on the
    machine. Code that runs out of time is of no use, and that is an error.
    """
    variables = [p for p, _ in routine.gradient or ()]
    if gradient:
        points = points[: max(len(variables), truth.points // 3)] if variables else []
    results = []
    try:
        with time_limit(limits.SELF_TEST_SECONDS, "computing the true values"):
            for k, point in enumerate(points):
                variable = variables[k % len(variables)] if gradient else None
                if (expected := _expected(truth, point, variable)) is not None:
                    results.append((point, variable, expected))
    except LimitError as problem:
        return Trial(obstacle=str(problem))
    defaults = {p.symbol: starting_value(p) for p in routine.arguments}
    rows = np.array([[float(at.get(s, x)) for s, x in defaults.items()] for at, *_ in results])
    with time_limit(limits.SELF_TEST_SECONDS, "the self-test of the exported code"):
        found = call(rows, gradient) if results else rows
    compared = []
    for (point, variable, expected), row in zip(results, found, strict=True):
        value = float(row[variables.index(variable)] if gradient else row)
        compared.append(Miss(point, value, float(expected), _error(value, expected), variable))
    worst = max((each.error for each in compared), default=0.0)
    misses = sorted((m for m in compared if m.error > target), key=lambda miss: -miss.error)
    return Trial(len(compared), worst, tuple(misses), len(points) - len(results), truth.method)


def _expected(truth: Truth, point: Point, variable: sp.Symbol | None) -> mp.mpf | None:
    try:
        if variable is None:
            return _value_or_limit(truth, point)
        return _derivative(truth, point, variable) if variable in point else mp.mpf(0)
    except (RelisymError, ArithmeticError, ValueError, mp.libmp.NoConvergence):
        return None


def _value_or_limit(truth: Truth, point: Point) -> mp.mpf | None:
    """At 0/0, the value that two ever closer points agree on, or 0 if they shrink towards it."""
    with suppress(UndefinedError):
        if (value := truth.value(point, _DIGITS)) is not None:
            return value
    moved = [(k + 1, s) for k, s in enumerate(point) if not s.is_integer]
    near, nearer = (
        truth.value(
            {**point, **{s: point[s] + k * step * (point[s] or 1) for k, s in moved}}, _DIGITS
        )
        for step in (_STEP**2, _STEP**3)
    )
    if not near or nearer is None:
        return None
    if abs(nearer) < 1e-15 * abs(near):
        return mp.mpf(0)
    return nearer if abs(near - nearer) <= 1e-15 * abs(near) else None


def _derivative(truth: Truth, point: Point, variable: sp.Symbol) -> mp.mpf | None:
    """Differences on both sides. They must agree, since there is no derivative at a kink."""
    x = point[variable]
    for digits in (60, 240) if x else ():
        step = abs(x) * _STEP ** (digits // 60)
        found = (truth.value({**point, variable: x + k * step}, digits) for k in (-1, 0, 1))
        values = [value for value in found if value is not None and mp.isfinite(value)]
        if len(values) < 3:
            return None
        with mp.workdps(digits + 20):
            below, middle, above = values
            left, right = middle - below, above - middle
            if left and abs(left - right) <= 1e-14 * abs(left):
                return (left + right) / (2 * mpmath_value(step))
    return None


def _error(found: float, expected: mp.mpf) -> float:
    with mp.workdps(_DIGITS):
        if found == float(expected) and math.isinf(found):
            return 0.0
        error = float(abs(found - expected) / max(abs(expected), SMALLEST))
    return math.inf if math.isnan(error) else error
