"""The true values that exported code is compared with.

They come from mpmath where that is quick: for a small chain from the model itself, and for a
closed form from the formula before it was rewritten. Such a value is accepted when two precisions
agree, which is an estimate. All else comes from the ball arithmetic of `relisym eval`.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice

import mpmath as mp
import sympy as sp

from derivations.algebra.nodes import Diff, Extremum, Held, Leading, Lim, Quantity, ResidueSum
from derivations.algebra.staging import Staged
from derivations.errors import NotEstablishedError, UndefinedError
from derivations.markov.questions import Measure
from derivations.model.family import Family, Point
from derivations.model.model import Model
from numeric.balls.numbers import Imprecise, Number, ball, bits_for, has_digits, precision, to_mpf
from numeric.evaluator import Evaluator, rising_precisions
from numeric.export.nodes import Run
from numeric.export.resolver import chain_question, is_discrete
from numeric.export.routine import SMALLEST, TARGET
from numeric.formula import Values, exact_values, value_of
from numeric.lambdified import mpmath_value
from numeric.markov import answer
from verify.confirmation import reference_for
from verify.exports.points import SEARCHES

_DIGITS_FOR_ZERO = 340  # a zero is believed once the precision reaches below the smallest double
_PRECISIONS = 5  # doublings, from the digits asked for
_SMALL_CHAIN, _MIDDLING_CHAIN = 8, 40

Source = Callable[[Point, int], mp.mpf | None]
"""The value at a point to so many digits, or None if it could not be found."""


@dataclass(frozen=True)
class Truth:
    """A source of true values, with the number of points that it can be asked for."""

    value: Source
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
    return max((len(q.states) for q in asked if q), default=None)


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

    def value(point: Point, digits: int) -> mp.mpf | None:
        for bits in islice(rising_precisions(digits), _PRECISIONS):
            with precision(bits), suppress(Imprecise):
                number = balls.value(subject, point)
                if has_digits(number, digits):
                    return to_mpf(number)
                if abs(number) < ball(SMALLEST) * TARGET / 1000:
                    return mp.mpf(0)
        return None

    count = 24  # and fewer points where each takes long
    if size and size > _MIDDLING_CHAIN:
        count = 4 if any(run.kind != "steady" for run in formula.atoms(Run)) else 8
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
        model = evaluator.model
        ordinary = model.methods.solve or (lambda *_: NotImplemented)

        def solve(family: Family, quantity: Quantity) -> Number:
            asked = chain_question(family, quantity)
            if not asked or asked.time is not None:
                return ordinary(family, quantity)
            return answer(asked, is_discrete(family), convert=lambda rate: ball(value_of(rate)))

        methods = replace(model.methods, solve=solve)
        super().__init__(replace(model, methods=methods), evaluator.deriver)

    def resolve(self, node: sp.Expr, values: Values) -> Number:
        if not isinstance(node, _TimeSpent):
            return super().resolve(node, values)
        point = exact_values(values)
        asked = chain_question(self.model.family.with_values(point), node.args[0].xreplace(point))
        if not asked or asked.measure is not Measure.RATE_AT or is_discrete(self.model.family):
            raise NotEstablishedError("the integral is not a time spent in some states")
        return answer(replace(asked, measure=Measure.TOTAL_UNTIL), discrete=False)


def _settled(compute: Callable[[Point], mp.mpf]) -> Source:
    def value(point: Point, digits: int) -> mp.mpf | None:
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
