"""Trying a claim at sample points."""

from collections.abc import Callable, Iterator
from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, islice, tee

import sympy as sp

from derivations import limits
from derivations.algebra.identity import is_zero
from derivations.algebra.nodes import ArgMax, ArgMin, Held, ResidueSum, substitute
from derivations.algebra.rational import tidy
from derivations.algebra.region import Region, boundaries_of
from derivations.budget import Patience, time_limit
from derivations.errors import (
    InputError,
    LimitError,
    NoClosedFormError,
    NotEstablishedError,
    UndefinedError,
)
from derivations.model.family import Derivation, Point
from numeric.balls.numbers import to_sympy
from numeric.evaluator import Evaluator
from numeric.formula import needed_values
from verify.claims import Claim
from verify.comparison import (
    NameComparedError,
    Outcome,
    compare_at,
    digits_needed,
    reference_concurs,
)
from verify.confirmation import reference_for
from verify.examples import with_example_functions
from verify.reference import DIGITS
from verify.sampling import Sampler, delicate_places

Sides = tuple[sp.Expr, sp.Expr]

FEWEST_POINTS = 5
DERIVE_SECONDS = 10.0
_POINT_SECONDS = 30.0
_SEARCH_SECONDS = 3.0
_DEEP_DIGITS = 400
_EXPECTED = (InputError, NotEstablishedError, LimitError)


@dataclass(frozen=True)
class Trial:
    """`sides` are as claimed. `quick` are the same, derived if a formula applies here."""

    evaluator: Evaluator
    sides: Sides
    quick: Sides
    point: Point
    outcome: Outcome

    def is_confirmed(self) -> bool:
        with time_limit(_POINT_SECONDS, "the reference computation"):
            reference = reference_for(self.evaluator)
            return reference_concurs(reference, self.sides, self.point, self.outcome)


@dataclass(frozen=True)
class Miss:
    """A point at which the claim could not be evaluated."""

    point: Point
    problem: Exception


class Tester:
    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator = evaluator
        self._samples: dict[object, Iterator[Point]] = {}
        self._derivations: dict[sp.Basic, Derivation | None] = {}

    def derived(self, expr: sp.Basic) -> Derivation | None:
        if expr not in self._derivations:
            try:
                with time_limit(DERIVE_SECONDS, "the derivation"):
                    self._derivations[expr] = self.evaluator.deriver.compact(expr)
            except (NoClosedFormError, LimitError, UndefinedError):
                self._derivations[expr] = None
        return self._derivations[expr]

    def trials(self, claim: Claim, fixed: Point) -> Iterator[Trial | Miss]:
        """Outcomes at sample points, or at the `fixed` one for a claim about the model's values."""
        sides = (claim.left, claim.right)
        derived = [None if claim.at_values else self.derived(side) for side in sides]
        quick = [
            found.formula if found else side for found, side in zip(derived, sides, strict=True)
        ]
        proviso = sp.And(*(c for found in derived if found for c in found.conditions))
        condition = self.derived(claim.condition)
        given = condition.formula if condition and not condition.conditions else claim.condition
        digits = digits_needed(*sides)
        variants = with_example_functions(self.evaluator, *sides, *quick, proviso, given)
        for evaluator, (left, right, quick_left, quick_right, applies, allowed) in variants:
            symbols = set().union(*(evaluator.model.symbols_of(e) for e in (left, right, allowed)))
            points: Iterator[Point]
            if claim.at_values:
                points = iter([needed_values(symbols, fixed)] * evaluator.holds(allowed, fixed))
            else:
                switches = boundaries_of(quick_left, quick_right, applies, allowed)
                switches += delicate_places(left + right)
                points = self._points(evaluator, symbols, allowed, switches)
            patience = Patience(limits.SAMPLING_SECONDS)
            for count, point in enumerate(points):
                if count >= FEWEST_POINTS and patience.is_over():
                    break
                try:
                    with time_limit(_POINT_SECONDS, "the evaluation"):
                        routes = [(quick_left, quick_right)]
                        if not evaluator.holds(applies, point):
                            routes = _derived_at(evaluator, (left, right), point)
                        trial = _attempt(evaluator, [*routes, (left, right)], point, digits)
                    yield trial
                except _EXPECTED as problem:
                    if not symbols or claim.at_values or isinstance(problem, NameComparedError):
                        raise
                    yield Miss(point, problem)

    def _points(
        self,
        evaluator: Evaluator,
        symbols: set[sp.Symbol],
        condition: sp.Basic,
        switches: list[sp.Expr],
    ) -> Iterator[Point]:
        """Claims about the same symbols share their points, and so the reference's work on them."""
        key = (evaluator, frozenset(symbols), condition, *switches)
        if key not in self._samples:
            (self._samples[key],) = tee(
                Sampler(evaluator, symbols, condition).everywhere(switches), 1
            )
        return copy(self._samples[key])


def _derived_at(evaluator: Evaluator, sides: Sides, point: Point) -> list[Sides]:
    """Where the general formula does not apply, one for the point saves a slow quadrature."""
    left, right = (
        evaluator.formula(side, point) if side.has(sp.Integral, sp.Sum) else side for side in sides
    )
    return [] if left is None or right is None or (left, right) == sides else [(left, right)]


def _attempt(evaluator: Evaluator, routes: list[Sides], point: Point, digits: int) -> Trial:
    for quick in routes[:-1]:
        try:
            return Trial(
                evaluator, routes[-1], quick, point, compare_at(evaluator, *quick, point, digits)
            )
        except (UndefinedError, NotEstablishedError):
            continue
    sides = routes[-1]
    return Trial(evaluator, sides, sides, point, compare_at(evaluator, *sides, point, digits))


def harder_trials(claim: Claim, held: list[Trial]) -> Iterator[Trial]:
    """For a claim that held everywhere but has no proof: look where sampling is blind."""
    closed = [trial for trial in held if not any(map(_is_costly, trial.quick))]
    tied = (trial for trial in closed if not trial.outcome.certain)
    patience = Patience(_SEARCH_SECONDS)
    attempts: Iterator[Callable[[], Trial | None]] = chain(
        (partial(_deeper, trial) for trial in islice(tied, 3)),
        (
            partial(_worst_along, claim, trial, symbol)
            for trial in islice(closed, 2)
            for symbol in sorted(trial.point, key=str)
            if claim.relation != "=" and not claim.at_values
        ),
        (
            partial(_moved, claim, trial, symbol, sp.Integer(size))
            for trial in islice(closed, 1)
            for symbol in sorted(trial.point, key=str)
            for size in (1_001, 1_000_000)
            if symbol.is_integer and not claim.at_values
        ),
    )
    for attempt in attempts:
        if patience.is_over():
            return
        try:
            with time_limit(_SEARCH_SECONDS, "the search"):
                trial = attempt()
        except _EXPECTED:
            continue
        if trial:
            yield trial


def _is_costly(formula: sp.Expr) -> bool:
    nodes = formula.atoms(Held, sp.Integral, sp.Sum)
    return any(not isinstance(node, ResidueSum) for node in nodes)


def _deeper(trial: Trial) -> Trial:
    """The same point with many more digits, and with common terms cancelled before rounding."""
    outcome = compare_at(trial.evaluator, *trial.quick, trial.point, _DEEP_DIGITS)
    if not outcome.certain:
        difference = tidy(trial.quick[0] - trial.quick[1])
        if is_zero(substitute(difference, trial.point), Region(), thorough=False):
            difference = sp.S.Zero
        cancelled = compare_at(trial.evaluator, difference, sp.S.Zero, trial.point, DIGITS)
        outcome = replace(trial.outcome, order=cancelled.order, certain=cancelled.certain)
    return replace(trial, outcome=outcome)


def _worst_along(claim: Claim, trial: Trial, symbol: sp.Symbol) -> Trial | None:
    """The point that is hardest on an inequality, as one symbol runs over its whole range."""
    left, right = trial.quick
    allowed = trial.evaluator.model.region.range_of(symbol)
    node = ArgMin if ">" in claim.relation else ArgMax
    worst = node(left - right, symbol, allowed.low, allowed.high)
    place = to_sympy(trial.evaluator.number(worst, trial.point, 20))
    far = sp.Integer(10) ** (2 * digits_needed(left, right))  # beyond the claim's constants
    if place.is_infinite:
        place = sp.sign(place) * far
    elif place == 0 and not trial.evaluator.allows({**trial.point, symbol: place}):
        place = 1 / far
    elif not place.is_Integer:
        place = sp.Rational(str(sp.Float(place, 25)))
    return _moved(claim, trial, symbol, place)


def _moved(claim: Claim, trial: Trial, symbol: sp.Symbol, value: sp.Expr) -> Trial | None:
    evaluator, point = trial.evaluator, {**trial.point, symbol: value}
    if not (evaluator.allows(point) and evaluator.holds(claim.condition, point)):
        return None
    return _attempt(evaluator, [trial.sides], point, DIGITS)
