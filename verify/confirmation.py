"""The independent check of a derivation: its lambdified formula against the reference."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice
from typing import Any

import mpmath as mp
import sympy as sp

from derivations import limits
from derivations.algebra.region import boundaries_of
from derivations.budget import Patience, time_limit
from derivations.errors import InputError, LimitError, NotEstablishedError
from derivations.model.family import Derivation, Point
from derivations.model.goal import Goal
from numeric.balls.numbers import Imprecise, bits_for, precision, to_mpf
from numeric.evaluator import Evaluator
from numeric.lambdified import mpmath_value
from verify.examples import with_example_functions
from verify.reference import DIGITS, Reference, agree, working_digits
from verify.sampling import Sampler

_POINTS = 3
_BRANCH_POINTS = 4
_PATIENCE_SECONDS = 3.0


class DerivationFailedError(NotEstablishedError):
    """A derived formula disagrees with the reference computation."""


@dataclass(frozen=True)
class Confirmation:
    points: int
    reason: str = ""  # why there are none


@lru_cache(maxsize=8)
def reference_for(evaluator: Evaluator) -> Reference:
    """A reference whose searches also try the evaluator's optimum, and can overrule it."""

    def hints(goal: Goal, point: Point) -> list[mp.mpf]:
        if goal != evaluator.model.goal:
            return []
        try:
            return [to_mpf(evaluator.number(goal.location, point, 15))]
        except (InputError, NotEstablishedError):
            return []

    return Reference(evaluator.model, hints)


def confirm(evaluator: Evaluator, expr: sp.Expr, derivation: Derivation) -> Confirmation:
    """Compare at the model's values, at seeded points, and in the formula's other branches."""
    condition = sp.And(*derivation.conditions)
    evaluator, (expr, formula, condition) = next(
        with_example_functions(evaluator, expr, derivation.formula, condition)
    )
    reference, count = reference_for(evaluator), 0
    reason = "no allowed point was found at which to check it"
    patience = Patience(_PATIENCE_SECONDS)
    try:
        with time_limit(limits.CONFIRMATION_SECONDS, "the reference computation"):
            for point in _points(evaluator, expr, formula, condition):
                if count and patience.is_over():
                    break
                try:
                    _compare(evaluator, reference, expr, formula, point)
                    count += 1
                except DerivationFailedError:
                    raise
                except (InputError, NotEstablishedError) as problem:
                    reason = str(problem)
    except LimitError as problem:
        reason = str(problem)
    return Confirmation(count, "" if count else reason)


def _points(
    evaluator: Evaluator, expr: sp.Expr, formula: sp.Expr, condition: sp.Basic
) -> Iterator[Point]:
    model = evaluator.model
    sampler = Sampler(evaluator, model.symbols_of(expr) | model.symbols_of(condition), condition)
    switches = sorted(formula.atoms(sp.Rel), key=sp.default_sort_key)

    def branch(point: Point) -> tuple[bool, ...] | None:
        try:
            return tuple(evaluator.holds(switch, point) for switch in switches)
        except (InputError, NotEstablishedError):
            return None

    seen = set()
    for point in sampler.ordinary(_POINTS):
        seen.add(branch(point))
        yield point

    def unseen() -> Iterator[Point]:
        for point in sampler.branches(boundaries_of(formula)):
            if (taken := branch(point)) not in seen:
                seen.add(taken)
                yield point

    yield from islice(unseen(), _BRANCH_POINTS)


def _compare(
    evaluator: Evaluator, reference: Reference, expr: sp.Expr, formula: sp.Expr, point: Point
) -> None:
    history: list[tuple[Any, Any]] = []
    for digits in working_digits(DIGITS):
        try:
            with precision(bits_for(digits)):
                derived = mpmath_value(formula, point, lambda n: to_mpf(evaluator.value(n, point)))
                expected = reference.value(expr, point)
                if agree(derived, expected, DIGITS):
                    return
                history.append((derived, expected))
                if len(history) > 1 and _are_both_rounding(*history[-2:]):
                    return
                if len(history) > 1 and all(map(agree, *history[-2:], (DIGITS + 5,) * 2)):
                    where = ", ".join(f"{s.name} = {v}" for s, v in point.items())
                    raise DerivationFailedError(
                        f"the derivation failed its independent check{where and ' at '}{where}: "
                        f"it gives {mp.nstr(derived, 15)}, the reference {mp.nstr(expected, 15)}"
                    )
        except (Imprecise, ZeroDivisionError):
            continue
    raise NotEstablishedError("the reference computation did not settle")


def _are_both_rounding(earlier: tuple[Any, Any], later: tuple[Any, Any]) -> bool:
    """Whether both values are zero but for rounding, which shrinks as the precision grows."""
    size = [max(abs(value) for value in pair) for pair in (earlier, later)]
    return bool(mp.isfinite(size[0]) and size[1] <= size[0] * mp.mpf(10) ** -DIGITS)
