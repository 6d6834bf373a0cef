"""The self-test of exported code: its doubles against high precision, across the ranges."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import mpmath as mp
import numpy as np
import sympy as sp

from derivations import limits
from derivations.algebra.nodes import Diff, Extremum, Held, Leading, Lim, Quantity, ResidueSum
from derivations.algebra.staging import Staged
from derivations.budget import time_limit
from derivations.errors import LimitError, NotEstablishedError, RelisymError, UndefinedError
from derivations.markov.elimination import NumberArithmetic
from derivations.markov.graph import reachable
from derivations.markov.questions import Measure
from derivations.model.family import Family, Point
from derivations.model.model import Model
from numeric.balls.numbers import Imprecise, Number, ball, bits_for, has_digits, precision, to_mpf
from numeric.evaluator import Evaluator, rising_precisions
from numeric.export.languages import Caller
from numeric.export.nodes import Run
from numeric.export.resolver import chain_question
from numeric.export.routine import TARGET, Routine
from numeric.families.chains import answer
from numeric.formula import Values, exact_values, value_of
from numeric.lambdified import mpmath_value
from verify.confirmation import reference_for
from verify.exports.points import SEARCHES

SMALLEST = 1e-290  # below this size the error is measured against it, since doubles run out
_DIGITS = 20
_DIGITS_FOR_ZERO = 340
_PRECISIONS = 5  # doublings, from the digits asked for
_SMALL_CHAIN, _MIDDLING_CHAIN = 8, 40
_STEP = sp.Rational(1, 2**70)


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


@dataclass(frozen=True)
class Truth:
    """A source of true values, with the number of points that it can be asked for."""

    value: Callable[[Point, int], Any]
    method: str
    points: int


def chain_size(model: Model, expr: sp.Expr, formula: sp.Expr) -> int | None:
    """The most states in a chain that the self-test solves afresh; None if it does not.

    A limit, a sum or an optimum of a chain's quantity would take too many solutions.
    """
    is_solved = formula.has(Run) and not formula.has(ResidueSum, *SEARCHES)
    if expr.has(sp.Sum, Extremum, Lim, Leading) or (expr.has(sp.Integral) and not is_solved):
        return None
    asked = (chain_question(model.family, q) for q in expr.atoms(Quantity) if not model.goal_of(q))
    questions = (found[0] for found in asked if found)
    return max((len(reachable(q.rates, q.start)) for q in questions), default=None)


def truth_for(evaluator: Evaluator, expr: sp.Expr, formula: sp.Expr) -> Truth:
    """mpmath where that is practical, and otherwise the ball arithmetic that `eval` uses."""
    size = chain_size(evaluator.model, expr, formula)
    searches, over_time = formula.has(*SEARCHES), size and expr.has(sp.Integral)
    if size and size <= _SMALL_CHAIN and not (searches or over_time):
        reference = reference_for(evaluator)
        is_slow = expr.has(Diff) or (formula.has(Run) and size > _SMALL_CHAIN // 2)
        source = _settled(lambda point: reference.value(expr, point))
        return Truth(source, "mpmath, from the model", 32 if is_slow else 96)
    if not (size or searches) and all(isinstance(node, Staged) for node in formula.atoms(Held)):
        return Truth(_settled(lambda point: mpmath_value(formula, point)), "mpmath", 96)
    balls = _InBalls(evaluator) if size else evaluator
    subject = expr if size or searches or formula.has(Run) else formula
    if over_time:
        subject = subject.replace(lambda node: isinstance(node, sp.Integral), _in_time_spent)

    def value(point: Point, digits: int) -> Any:
        for bits in islice(rising_precisions(digits), _PRECISIONS):
            with precision(bits), suppress(Imprecise):
                number = balls.value(subject, point)
                if has_digits(number, digits):
                    return to_mpf(number)
                if abs(number) < ball(SMALLEST) * TARGET / 1000:
                    return mp.mpf(0)
        return None

    is_timed = any(run.kind != "steady" for run in formula.atoms(Run))
    count = 24 if (size or 0) <= _MIDDLING_CHAIN else 4 if is_timed else 8
    if formula.has(Extremum) and formula.has(sp.Integral, sp.Sum):
        count = 8
    return Truth(value, "the high-precision methods of `relisym eval`", count)


class _TimeSpent(Held):
    """`(quantity,)`: the integral of a chain's quantity from time 0 to the time that it names."""


def _in_time_spent(area: sp.Integral) -> sp.Expr:
    """The integral with no quadrature, which would take hundreds of solutions of the chain."""
    (x, low, high), *others = area.limits
    terms = [
        t.as_independent(x, as_Add=False) for t in sp.Add.make_args(sp.expand_mul(area.function))
    ]
    is_plain = all(f == 1 or (isinstance(f, Quantity) and f.args[-1] == x) for _, f in terms)
    if others or low != 0 or high.is_infinite or not is_plain:
        return area
    return sp.Add(*(w * (high if f == 1 else _TimeSpent(f.subs(x, high))) for w, f in terms))


class _InBalls(Evaluator):
    """Exact fractions grow too long in a large chain whose rates are doubles."""

    def __init__(self, evaluator: Evaluator) -> None:
        super().__init__(evaluator.model, evaluator.deriver)
        ordinary = self._solve

        def solve(family: Family, quantity: Quantity) -> Number:
            asked = chain_question(family, quantity)
            if asked and asked[0].measure in (Measure.MEAN, Measure.TOTAL):
                flow = asked[0].flow(lambda e: ball(value_of(e)), NumberArithmetic())
                reward = {i: ball(value_of(r)) for i, r in asked[0].reward.items()}
                if asked[0].measure is Measure.MEAN:
                    return flow.mean(reward)
                if not any(members & reward.keys() for members in flow.classes):
                    return flow.transient_total(reward)
            return ordinary(family, quantity) if ordinary else NotImplemented

        self._solve = solve

    def resolve(self, node: sp.Expr, values: Values) -> Number:
        if not isinstance(node, _TimeSpent):
            return super().resolve(node, values)
        point = exact_values(values)
        asked = chain_question(self.model.family.with_values(point), node.args[0].xreplace(point))
        if not asked or asked[0].measure is not Measure.RATE_AT or asked[1]:
            raise NotEstablishedError("the integral is not a time spent in some states")
        return answer(replace(asked[0], measure=Measure.TOTAL_UNTIL), discrete=False)


def _settled(compute: Callable[[Point], Any]) -> Callable[[Point, int], Any]:
    def value(point: Point, digits: int) -> Any:
        # Cancellation can hide as many digits as the arguments span, twice over.
        span = sum(abs(math.log10(abs(x))) for x in point.values() if x)
        before = None
        for working in (int(digits + 10 + span) * 2**k for k in range(6)):
            with precision(bits_for(working)), suppress(Imprecise, UndefinedError):
                now = compute(point)
                if abs(mp.im(now)) > abs(now) * mp.mpf(10) ** -digits:
                    return None
                now = mp.re(now)
                if before is not None and (now or working > _DIGITS_FOR_ZERO):
                    # A tiny value that still grows has a divisor that is all rounding.
                    size = max(abs(now), mp.mpf(SMALLEST * (abs(now) < abs(before))))
                    if now == before or abs(now - before) <= size * mp.mpf(10) ** -digits:
                        return now
                before = now
        return None

    return value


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
    rows = np.array([[_argument(p, point) for p in routine.arguments] for point, *_ in results])
    with time_limit(limits.SELF_TEST_SECONDS, "the self-test of the exported code"):
        found = call(rows, gradient) if results else []
    compared = []
    for (point, variable, expected), row in zip(results, found, strict=True):
        value = float(row[variables.index(variable)] if gradient else row)
        compared.append(Miss(point, value, float(expected), _error(value, expected), variable))
    worst = max((each.error for each in compared), default=0.0)
    misses = sorted((m for m in compared if m.error > target), key=lambda miss: -miss.error)
    return Trial(len(compared), worst, tuple(misses), len(points) - len(results), truth.method)


def _argument(parameter: Any, point: Point) -> float:
    """The point's value; for an argument that plays no part, any in its range."""
    value = point.get(parameter.symbol, parameter.value)
    ends = (end for end in (parameter.range.low, parameter.range.high) if end.is_number)
    return float(next((end for end in ends if end.is_finite), 1) if value is None else value)


def _expected(truth: Truth, point: Point, variable: sp.Symbol | None) -> Any:
    try:
        if variable is None:
            return _value_or_limit(truth, point)
        return _derivative(truth, point, variable) if variable in point else mp.mpf(0)
    except (RelisymError, ArithmeticError, ValueError, mp.libmp.NoConvergence):
        return None


def _value_or_limit(truth: Truth, point: Point) -> Any:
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


def _derivative(truth: Truth, point: Point, variable: sp.Symbol) -> Any:
    """Differences on both sides. They must agree, since there is no derivative at a kink."""
    x = point[variable]
    for digits in (60, 240) if x else ():
        step = abs(x) * _STEP ** (digits // 60)
        values = [truth.value({**point, variable: x + k * step}, digits) for k in (-1, 0, 1)]
        if not all(value is not None and mp.isfinite(value) for value in values):
            return None
        with mp.workdps(digits + 20):
            below, middle, above = values
            left, right = middle - below, above - middle
            if left and abs(left - right) <= 1e-14 * abs(left):
                return (left + right) / (2 * mpmath_value(step))
    return None


def _error(found: float, expected: Any) -> float:
    with mp.workdps(_DIGITS):
        if found == float(expected) and math.isinf(found):
            return 0.0
        error = float(abs(found - expected) / max(abs(expected), SMALLEST))
    return math.inf if math.isnan(error) else error
