"""The independent check of a derivation: its lambdified formula against the reference."""

from collections.abc import Iterator
from functools import lru_cache
from itertools import chain, islice

import mpmath as mp
import sympy as sp

from derivations import limits
from derivations.algebra.nodes import ArgMax, ArgMin
from derivations.algebra.region import boundaries_of
from derivations.budget import Patience, time_limit
from derivations.errors import InputError, LimitError, NotEstablishedError
from derivations.model.family import Derivation, Point
from derivations.model.goal import Goal
from numeric.balls.numbers import Imprecise, bits_for, precision, to_mpf
from numeric.evaluator import Evaluator
from numeric.lambdified import mpmath_value
from verify.methods import DerivationFailedError
from verify.methods.joint_search import Place
from verify.reference import DIGITS, QUICK_DIGITS, Reference, agree, working_digits
from verify.samples.points import Sampler
from verify.samples.stand_ins import concrete, concrete_evaluators
from verify.samples.suspects import competing_rates

_POINTS = 3
_STAND_INS = 2
_BRANCH_POINTS = 4
_PATIENCE_SECONDS, _QUICK_SECONDS = 3.0, 0.1


@lru_cache(maxsize=8)
def reference_for(evaluator: Evaluator) -> Reference:
    """A reference whose searches also try the evaluator's optimum, and can overrule it."""

    def hints(goal: Goal, point: Point) -> list[Place]:
        if goal == evaluator.model.goal:
            locations = [decision.location for decision in goal.decisions]
        else:
            node = ArgMin if goal.sense > 0 else ArgMax
            locations = [node(goal.objective, goal.variable, goal.range.low, goal.range.high)]
        try:
            return [tuple(to_mpf(evaluator.number(x, point, QUICK_DIGITS)) for x in locations)]
        except (InputError, NotEstablishedError):
            return []

    return Reference(evaluator.model, hints)


def why_unconfirmed(
    evaluator: Evaluator, expr: sp.Expr, derivation: Derivation, digits: int = DIGITS
) -> str | None:
    """None if the reference concurs at one point at least. Raises an error if it differs.

    It compares at the model's values and at seeded points, to `digits` digits. The formula's other
    branches, both orders of the parameters and small whole numbers follow, with fewer digits. If
    the model leaves a law or a function open, two stand-ins are tried.
    """
    parts = (expr, derivation.formula, sp.And(*derivation.conditions))
    count, reason = 0, "no allowed point was found at which to check it"
    try:
        with time_limit(limits.CONFIRMATION_SECONDS, "the reference computation"):
            patience = Patience(_PATIENCE_SECONDS if digits >= DIGITS else _QUICK_SECONDS)
            for variant in islice(concrete_evaluators(evaluator), _STAND_INS):
                asked, formula, condition = (concrete(part, variant) for part in parts)
                for point, wanted in _points(variant, asked, formula, condition, digits):
                    if count and patience.is_over():
                        break
                    try:
                        _compare(variant, asked, formula, point, wanted)
                        count += 1
                    except DerivationFailedError:
                        raise
                    except (InputError, NotEstablishedError) as problem:
                        reason = str(problem)
    except LimitError as problem:
        reason = str(problem)
    return None if count else reason


def _points(
    evaluator: Evaluator, expr: sp.Expr, formula: sp.Expr, condition: sp.Basic, digits: int
) -> Iterator[tuple[Point, int]]:
    """Each with the digits to compare there."""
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
        yield point, digits

    def unseen() -> Iterator[Point]:
        for point in sampler.branches(boundaries_of(formula)):
            if (taken := branch(point)) not in seen:
                seen.add(taken)
                yield point

    ties = sampler.ties(competing_rates(expr))
    for point in chain(islice(unseen(), _BRANCH_POINTS), sampler.telling(), ties):
        yield point, QUICK_DIGITS


def _compare(
    evaluator: Evaluator, expr: sp.Expr, formula: sp.Expr, point: Point, digits: int
) -> None:
    """Raises DerivationFailedError only if both values stay put when the precision doubles."""
    reference = reference_for(evaluator)
    fewer = reference.fewer_digits(expr)
    history: list[tuple[mp.mpf, mp.mpf]] = []
    # A formula may cancel by more than the few digits of a quick comparison, and still be right.
    for working in dict.fromkeys([working_digits(digits)[0], *working_digits(DIGITS)]):
        try:
            with precision(bits_for(working)):
                derived = mpmath_value(formula, point, lambda n: to_mpf(evaluator.value(n, point)))
                expected = history[0][1] if fewer and history else reference.value(expr, point)
                if agree(derived, expected, min(digits, fewer or digits)):
                    return
                if working > DIGITS:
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


def _are_both_rounding(earlier: tuple[mp.mpf, mp.mpf], later: tuple[mp.mpf, mp.mpf]) -> bool:
    """Whether both values are zero but for rounding, which shrinks as the precision grows."""
    size = [max(abs(value) for value in pair) for pair in (earlier, later)]
    return bool(mp.isfinite(size[0]) and size[1] <= size[0] * mp.mpf(10) ** -DIGITS)
