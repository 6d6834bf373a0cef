"""Trying a claim at one point, in ball arithmetic."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import sympy as sp

from derivations import limits
from derivations.algebra.identity import is_zero
from derivations.algebra.nodes import Held, ResidueSum, substitute
from derivations.algebra.rational import tidy
from derivations.algebra.region import Region
from derivations.algebra.staging import Staged
from derivations.budget import Patience, time_limit
from derivations.errors import InputError, LimitError, NotEstablishedError, UndefinedError
from derivations.model.family import Point
from numeric.evaluator import Evaluator
from numeric.formula import needed_values
from verify.methods.rounding import OPAQUE
from verify.reference import DIGITS
from verify.samples.comparison import Outcome, Sides, compare_at, digits_needed, reference_concurs

FEWEST_POINTS = 5
EXPECTED = (InputError, NotEstablishedError, LimitError)
"""What can go wrong at one point without being a fault of relisym's."""

_SCREEN_SECONDS = 2.0
_DEEPER_SECONDS = 3.0
_SCREEN_DIGITS = 20
_DEEP_POINTS, _DEEP_DIGITS = 3, 400
_FAR_WHOLE_NUMBERS = (sp.Integer(1_001), sp.Integer(10**6))


@dataclass(frozen=True)
class Trial:
    """A claim at one point. `evaluated` are the sides or their formulas, whichever were used."""

    instance: "Instance"
    evaluated: Sides
    point: Point
    outcome: Outcome
    is_telling: bool = False  # one of the points that the reference must try if it can

    @property
    def evaluator(self) -> Evaluator:
        return self.instance.evaluator

    @property
    def sides(self) -> Sides:
        return self.instance.sides

    def is_confirmed(self, digits: int, seconds: float = limits.POINT_SECONDS) -> bool:
        with time_limit(seconds, "the reference computation"):
            return reference_concurs(self.evaluator, self.sides, self.point, self.outcome, digits)

    def as_written(self) -> "Trial":
        """The same point without the general formulas."""
        with time_limit(_SCREEN_SECONDS, "the evaluation"):
            outcome = compare_at(self.evaluator, *self.sides, self.point, _SCREEN_DIGITS)
        return replace(self, evaluated=self.sides, outcome=outcome)


@dataclass(frozen=True)
class Miss:
    """A point at which the claim could not be evaluated."""

    evaluator: Evaluator
    point: Point
    problem: Exception


@dataclass(frozen=True)
class Instance:
    """A claim made ready to be tried, with one stand-in for whatever the model leaves open."""

    evaluator: Evaluator
    sides: Sides
    derived: Sides  # the derived formulas, where there are any
    applies: sp.Basic  # where those hold
    condition: sp.Basic  # the claim's own

    @cached_property
    def symbols(self) -> frozenset[sp.Symbol]:
        parts = (*self.sides, self.condition)
        return frozenset().union(*map(self.evaluator.model.symbols_of, parts))

    @cached_property
    def is_costly(self) -> bool:
        return any(map(_is_costly, self.derived))

    def allows(self, point: Point) -> bool:
        return self.evaluator.allows(point) and self.evaluator.holds(self.condition, point)

    def trial(self, point: Point, digits: int, seconds: float = limits.POINT_SECONDS) -> Trial:
        with time_limit(seconds, "the evaluation"):
            applies = self.applies is sp.true or self.evaluator.holds(self.applies, point)
            derived = self.derived if applies else self.derived_at(point, sp.Integral, sp.Sum)
            if derived != self.sides:
                with suppress(UndefinedError, NotEstablishedError):
                    return self._trial(derived, point, digits)
            return self._trial(self.sides, point, digits)

    def _trial(self, sides: Sides, point: Point, digits: int) -> Trial:
        return Trial(self, sides, point, compare_at(self.evaluator, *sides, point, digits))

    def derived_at(self, point: Point, *kinds: type) -> Sides:
        """Formulas for this point alone, for the sides with such nodes. They save a quadrature."""
        left, right = (
            self.evaluator.formula(side, point) if side.has(*kinds) else side for side in self.sides
        )
        return self.sides if left is None or right is None else (left, right)


def _is_costly(formula: sp.Expr) -> bool:
    """Whether each value takes a quadrature, an endless sum, a search or the model."""
    nodes = formula.atoms(Held, sp.Integral)
    endless = (node for node in formula.atoms(sp.Sum) if node.has(sp.oo))
    return any(not isinstance(node, ResidueSum | Staged) for node in (*nodes, *endless))


def _is_closed(formula: sp.Expr) -> bool:
    return not (_is_costly(formula) or formula.has(sp.Sum))


def deeper_trials(held: Iterable[Trial]) -> Iterator[Trial]:
    """For a claim that held everywhere but has no proof: some ties again, with many more digits."""
    tied = (trial for trial in held if not trial.outcome.certain)
    closed = (trial for trial in tied if all(map(_is_closed, trial.evaluated)))
    patience = Patience(_DEEPER_SECONDS)
    for trial in islice(closed, _DEEP_POINTS):
        if patience.is_over():
            return
        try:
            with time_limit(_DEEPER_SECONDS, "the evaluation"):
                deeper = _deeper(trial)
        except EXPECTED:
            continue
        yield deeper


def with_exact_ties(trials: Iterable[Trial]) -> Iterator[Trial]:
    """Each tie is followed by an exact comparison, where the sides have closed forms."""
    for trial in trials:
        yield trial
        if not trial.outcome.certain:
            with suppress(*EXPECTED):
                closed = trial.instance.derived_at(trial.point, *OPAQUE)
                yield from deeper_trials([replace(trial, evaluated=closed)])


def _deeper(trial: Trial) -> Trial:
    """The same point with many more digits, and with common terms cancelled before rounding."""
    outcome = compare_at(trial.evaluator, *trial.evaluated, trial.point, _DEEP_DIGITS)
    if outcome.certain:
        return replace(trial, outcome=outcome)
    difference = tidy(trial.evaluated[0] - trial.evaluated[1])
    if is_zero(substitute(difference, trial.point), Region(), thorough=False):
        difference = sp.S.Zero
    cancelled = compare_at(trial.evaluator, difference, sp.S.Zero, trial.point, DIGITS)
    outcome = replace(trial.outcome, order=cancelled.order, certain=cancelled.certain)
    return replace(trial, outcome=outcome)


def far_points(trial: Trial) -> Iterator[Point]:
    """Each symbol in turn beyond the samples, and beyond the claim's own constants."""
    instance, point = trial.instance, trial.point
    far = sp.Integer(10) ** (2 * digits_needed(*instance.sides))
    for symbol in sorted(point, key=str) if not instance.is_costly else ():
        sizes = _FAR_WHOLE_NUMBERS if symbol.is_integer else (far, 1 / far, -far)
        yield from ({**point, symbol: size} for size in sizes)


def trials_at(instance: Instance, points: Iterable[Point]) -> Iterator[Trial]:
    """At those of the points that are allowed and that can be evaluated quickly."""
    for point in points:
        try:
            if not instance.allows(point):
                continue
            needed = needed_values(set(instance.symbols), point)
            trial = instance.trial(needed, digits_needed(*instance.sides), _DEEPER_SECONDS)
        except EXPECTED:
            continue
        yield trial
