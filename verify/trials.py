"""Trying a claim at sample points, in ball arithmetic."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice, tee

import sympy as sp

from derivations.algebra.identity import is_zero
from derivations.algebra.nodes import At, Held, Quantity, ResidueSum, substitute
from derivations.algebra.rational import tidy
from derivations.algebra.region import Region, boundaries_of
from derivations.algebra.staging import Staged
from derivations.budget import Patience, time_limit
from derivations.errors import (
    InputError,
    LimitError,
    NoClosedFormError,
    NotEstablishedError,
    UndefinedError,
)
from derivations.model.family import Derivation, Point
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
from verify.methods.rounding import OPAQUE, is_opaque
from verify.reference import DIGITS
from verify.sampling import Sampler
from verify.suspects import competing_rates, delicate_places

Sides = tuple[sp.Expr, sp.Expr]

FEWEST_POINTS = 5
DERIVE_SECONDS = 10.0
EXPECTED = (InputError, NotEstablishedError, LimitError)
"""What can go wrong at one point without being a fault of relisym's."""

_POINT_SECONDS = 30.0
_SCREEN_SECONDS = 2.0
_DEEPER_SECONDS = 3.0
# Where each value takes a quadrature or a search, only the first point gets all the digits.
_SCREEN_DIGITS = 20
_DEEP_DIGITS = 400
_MOST_FIRST_MISSES = 8
_MOST_TELLING_SWITCHES = 3


@dataclass(frozen=True)
class Trial:
    """`sides` are as claimed. `quick` are the same, derived if a formula applies here."""

    evaluator: Evaluator
    sides: Sides
    quick: Sides
    point: Point
    outcome: Outcome
    is_telling: bool = False  # one of the points that the reference must try if it can

    def is_confirmed(self, digits: int, seconds: float = _POINT_SECONDS) -> bool:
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

    def trial(self, point: Point, digits: int, seconds: float = _POINT_SECONDS) -> Trial:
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


class Tester:
    """Remembers derivations and points, so that the claims about one model can share them."""

    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator = evaluator
        self._samples: dict[object, Iterator[Point]] = {}
        self._derivations: dict[sp.Basic, Derivation | None] = {}
        self._too_slow: dict[sp.Basic, float] = {}
        self._derived_nodes: set[sp.Basic] = set()

    def derived(self, expr: sp.Basic, seconds: float = DERIVE_SECONDS) -> Derivation | None:
        if not is_opaque(expr):
            return Derivation(expr)
        if expr not in self._derivations and seconds > self._too_slow.get(expr, 0):
            try:
                with time_limit(seconds, "the derivation"):
                    self._derivations[expr] = self.evaluator.deriver.compact(expr)
                self._derived_nodes |= expr.atoms(*OPAQUE)
            except (NoClosedFormError, UndefinedError):
                self._derivations[expr] = None
            except LimitError:
                self._too_slow[expr] = seconds
        return self._derivations.get(expr)

    def benches(self, claim: Claim, seconds: float = DERIVE_SECONDS) -> list[Bench]:
        """One for each stand-in. `seconds` are allowed for deriving each side."""
        sides = (claim.left, claim.right)
        derived = [self.derived(side, seconds) or Derivation(side) for side in sides]
        applies = sp.And(*(c for found in derived for c in found.conditions))
        condition = self.derived(claim.condition)
        given = condition.formula if condition and not condition.conditions else claim.condition
        parts = (*sides, *(found.formula for found in derived), applies, given)
        return [
            Bench(evaluator, (left, right), (quick_left, quick_right), *conditions)
            for evaluator, (left, right, quick_left, quick_right, *conditions) in (
                with_example_functions(self.evaluator, *parts)
            )
        ]

    def trials(self, claim: Claim, fixed: Point) -> Iterator[Trial | Miss]:
        """Outcomes at sample points, or at the `fixed` one for a claim about the model's values."""
        digits = digits_needed(claim.left, claim.right)
        if claim.at_values:
            for bench in self.benches(claim, seconds=0):
                point = needed_values(set(bench.symbols), fixed)
                if bench.evaluator.holds(bench.condition, fixed):
                    yield replace(bench, quick=bench.sides).trial(point, digits)
            return
        if failure := self._first_failure(claim, digits):
            yield failure
        benches = self.benches(claim)
        yield from _in_turn([self.sampled(bench, digits, len(benches) > 1) for bench in benches])

    def _first_failure(self, claim: Claim, digits: int) -> Trial | None:
        """Most false claims fail at the model's own values, where numbers need no derivation."""
        nodes = sp.Tuple(claim.left, claim.right).atoms(*OPAQUE)
        # A chain's operators go through its transforms. Any other's would take a quadrature or the
        # like, which costs more than the derivation.
        is_direct = all(isinstance(node, Quantity | At) for node in nodes)
        if nodes <= self._derived_nodes or not (
            is_direct or self.evaluator.model.family.has_transforms
        ):
            return None
        bench = self.benches(claim, seconds=0)[0]
        with suppress(*EXPECTED):
            for point in islice(self.group(bench, Sampler.ordinary), 1):
                trial = bench.trial(point, digits, _SCREEN_SECONDS)
                if not trial.outcome.satisfies(claim.relation):
                    return trial
        return None

    def sampled(self, bench: Bench, digits: int, may_fail: bool = True) -> Iterator[Trial | Miss]:
        """Unless it `may_fail`, a claim with no symbols that has no value raises the reason."""
        successes = 0
        for count, (point, is_telling) in enumerate(self._points(bench)):
            wanted = min(digits, _SCREEN_DIGITS) if successes and bench.is_costly else digits
            try:
                trial = bench.trial(point, wanted)
            except EXPECTED as problem:
                if isinstance(problem, NameComparedError) or not (bench.symbols or may_fail):
                    raise
                yield Miss(bench.evaluator, point, problem)
                if not successes and bench.is_costly and count >= _MOST_FIRST_MISSES:
                    return
            else:
                successes += 1
                yield replace(trial, is_telling=True) if is_telling else trial

    def _points(self, bench: Bench) -> Iterator[tuple[Point, bool]]:
        def branches() -> Iterator[Point]:
            pairs = zip(bench.quick, bench.sides, strict=True)
            derived = boundaries_of(*(quick for quick, side in pairs if quick != side))
            yield from self.group(bench, Sampler.sides, tuple(derived[:_MOST_TELLING_SWITCHES]))

        def around() -> Iterator[Point]:
            switches = boundaries_of(*bench.quick, bench.applies, bench.condition)
            switches += delicate_places(sp.Add(*bench.sides, evaluate=False))
            yield from self.group(bench, Sampler.around, tuple(switches))

        ordinary, seen = self.group(bench, Sampler.ordinary), set()
        groups = (
            (islice(ordinary, 2), False),
            (self.group(bench, Sampler.telling), True),
            (self.group(bench, Sampler.ties, tuple(competing_rates(*bench.sides))), True),
            (branches(), True),
            (ordinary, False),
            (self.group(bench, Sampler.special), False),
            (around(), False),
            (self.group(bench, Sampler.wide), False),
        )
        for points, is_telling in groups:
            for point in points:
                if (key := frozenset(point.items())) not in seen:
                    seen.add(key)
                    yield point, is_telling

    def group(
        self, bench: Bench, kind: Callable[..., Iterator[Point]], *arguments: object
    ) -> Iterator[Point]:
        """Claims about the same symbols share their points, and so the reference's work on them."""
        key = (bench.evaluator, bench.symbols, bench.condition, kind, arguments)
        if key not in self._samples:
            sampler = Sampler(bench.evaluator, bench.symbols, bench.condition, kind.__name__)
            (self._samples[key],) = tee(kind(sampler, *arguments), 1)
        try:
            yield from copy(self._samples[key])
        except GeneratorExit:
            raise
        except BaseException:  # a time limit ends the shared generator, which would then seem empty
            self._samples.pop(key, None)
            raise


def _in_turn(streams: list[Iterator[Trial | Miss]]) -> Iterator[Trial | Miss]:
    while streams:
        stream = streams.pop(0)
        for item in islice(stream, 1):
            streams.append(stream)
            yield item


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
