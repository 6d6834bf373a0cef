"""Trying a claim at one point, in ball arithmetic."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import sympy as sp

from derivations.algebra.identity import is_zero
from derivations.algebra.nodes import Held, ResidueSum, substitute
from derivations.algebra.rational import tidy
from derivations.algebra.region import Region
from derivations.algebra.staging import Staged
from derivations.budget import Patience, time_limit
from derivations.errors import (
    InputError,
    LimitError,
    NotEstablishedError,
    UndefinedError,
)
from derivations.model.family import Point
from numeric.evaluator import Evaluator
from numeric.formula import needed_values
from verify.confirmation import reference_for
from verify.reference import DIGITS
from verify.samples.comparison import (
    Outcome,
    compare_at,
    digits_needed,
    reference_concurs,
)

Sides = tuple[sp.Expr, sp.Expr]

FEWEST_POINTS = 5
EXPECTED = (InputError, NotEstablishedError, LimitError)
"""What can go wrong at one point without being a fault of relisym's."""

POINT_SECONDS = 30.0
_SCREEN_SECONDS = 2.0
_DEEPER_SECONDS = 3.0
_SCREEN_DIGITS = 20
_DEEP_DIGITS = 400


@dataclass(frozen=True)
class Trial:
    """`sides` are as claimed. `quick` are the same, derived if a formula applies here."""

    evaluator: Evaluator
    sides: Sides
    quick: Sides
    point: Point
    outcome: Outcome
    is_telling: bool = False  # one of the points that the reference must try if it can

    def is_confirmed(self, digits: int, seconds: float = POINT_SECONDS) -> bool:
        with time_limit(seconds, "the reference computation"):
            reference = reference_for(self.evaluator)
            return reference_concurs(reference, self.sides, self.point, self.outcome, digits)

    def as_written(self) -> "Trial":
        """The same point without the general formulas."""
        with time_limit(_SCREEN_SECONDS, "the evaluation"):
            outcome = compare_at(self.evaluator, *self.sides, self.point, _SCREEN_DIGITS)
        return replace(self, quick=self.sides, outcome=outcome)


@dataclass(frozen=True)
class Miss:
    """A point at which the claim could not be evaluated."""

    evaluator: Evaluator
    point: Point
    problem: Exception


@dataclass(frozen=True)
class Bench:
    """A claim made ready to be tried, with one stand-in for whatever the model leaves open."""

    evaluator: Evaluator
    sides: Sides
    quick: Sides  # the derived formulas, where there are any
    applies: sp.Basic  # where those hold
    condition: sp.Basic  # the claim's own

    @cached_property
    def symbols(self) -> frozenset[sp.Symbol]:
        parts = (*self.sides, self.condition)
        return frozenset().union(*map(self.evaluator.model.symbols_of, parts))

    @cached_property
    def is_costly(self) -> bool:
        return any(map(_is_costly, self.quick))

    def allows(self, point: Point) -> bool:
        return self.evaluator.allows(point) and self.evaluator.holds(self.condition, point)

    def trial(self, point: Point, digits: int, seconds: float = POINT_SECONDS) -> Trial:
        with time_limit(seconds, "the evaluation"):
            applies = self.applies is sp.true or self.evaluator.holds(self.applies, point)
            quick = self.quick if applies else self._derived_at(point)
            if quick != self.sides:
                with suppress(UndefinedError, NotEstablishedError):
                    outcome = compare_at(self.evaluator, *quick, point, digits)
                    return Trial(self.evaluator, self.sides, quick, point, outcome)
            outcome = compare_at(self.evaluator, *self.sides, point, digits)
            return Trial(self.evaluator, self.sides, self.sides, point, outcome)

    def _derived_at(self, point: Point) -> Sides:
        """Where the general formula does not apply, one for the point saves a slow quadrature."""
        left, right = (
            self.evaluator.formula(side, point) if side.has(sp.Integral, sp.Sum) else side
            for side in self.sides
        )
        return self.sides if left is None or right is None else (left, right)


def _is_costly(formula: sp.Expr) -> bool:
    nodes = formula.atoms(Held, sp.Integral)
    endless = (node for node in formula.atoms(sp.Sum) if node.has(sp.oo))
    return any(not isinstance(node, ResidueSum | Staged) for node in (*nodes, *endless))


def deeper_trials(held: Iterable[Trial]) -> Iterator[Trial]:
    """For a claim that held everywhere but has no proof: some ties again, with many more digits."""
    tied = (trial for trial in held if not trial.outcome.certain)
    closed = (t for t in tied if not any(_is_costly(side) or side.has(sp.Sum) for side in t.quick))
    patience = Patience(_DEEPER_SECONDS)
    for trial in islice(closed, 3):
        if patience.is_over():
            return
        try:
            with time_limit(_DEEPER_SECONDS, "the evaluation"):
                deeper = _deeper(trial)
        except EXPECTED:
            continue
        yield deeper


def _deeper(trial: Trial) -> Trial:
    """The same point with many more digits, and with common terms cancelled before rounding."""
    outcome = compare_at(trial.evaluator, *trial.quick, trial.point, _DEEP_DIGITS)
    if outcome.certain:
        return replace(trial, outcome=outcome)
    difference = tidy(trial.quick[0] - trial.quick[1])
    if is_zero(substitute(difference, trial.point), Region(), thorough=False):
        difference = sp.S.Zero
    cancelled = compare_at(trial.evaluator, difference, sp.S.Zero, trial.point, DIGITS)
    outcome = replace(trial.outcome, order=cancelled.order, certain=cancelled.certain)
    return replace(trial, outcome=outcome)


def far_points(bench: Bench, point: Point) -> Iterator[Point]:
    """Each symbol in turn beyond the samples, and beyond the claim's own constants."""
    far = sp.Integer(10) ** (2 * digits_needed(*bench.sides))
    for symbol in sorted(point, key=str) if not bench.is_costly else ():
        sizes = (
            (sp.Integer(1_001), sp.Integer(10**6)) if symbol.is_integer else (far, 1 / far, -far)
        )
        yield from ({**point, symbol: size} for size in sizes)


def trials_at(bench: Bench, points: Iterable[Point]) -> Iterator[Trial]:
    """At those of the points that are allowed and that can be evaluated quickly."""
    for point in points:
        try:
            if not bench.allows(point):
                continue
            needed = needed_values(set(bench.symbols), point)
            trial = bench.trial(needed, digits_needed(*bench.sides), _DEEPER_SECONDS)
        except EXPECTED:
            continue
        yield trial
