"""Running a claim over the sample points."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from copy import copy
from dataclasses import replace
from itertools import chain, islice, tee

import sympy as sp

from derivations import limits
from derivations.algebra.nodes import At, Quantity
from derivations.algebra.region import boundaries_of
from derivations.budget import Patience, time_limit
from derivations.errors import LimitError, NoClosedFormError, UndefinedError
from derivations.model.family import Derivation, Point
from numeric.evaluator import Evaluator
from numeric.formula import needed_values
from verify.claims import Claim
from verify.methods.rounding import OPAQUE, is_opaque
from verify.samples.comparison import NameComparedError, digits_needed
from verify.samples.points import Sampler
from verify.samples.stand_ins import concrete, concrete_evaluators
from verify.samples.suspects import competing_rates, delicate_places
from verify.samples.trials import EXPECTED, Instance, Miss, Trial

_DERIVE_SECONDS = 10.0
_FIRST_POINT_SECONDS = 2.0
_FURTHER_STAND_IN_SECONDS = 4.0
_EXTREME_SECONDS = 1.0
# Where each value takes a quadrature or a search, only the first point gets all the digits.
_LATER_DIGITS = 20
_MOST_FIRST_MISSES = 8
_MOST_TELLING_SWITCHES = 3


class Tester:
    """Remembers derivations and points, so that the claims about one model can share them."""

    def __init__(self, evaluator: Evaluator) -> None:
        self.evaluator = evaluator
        self._samples: dict[object, Iterator[Point]] = {}
        self._derivations: dict[sp.Basic, Derivation | None] = {}
        self._too_slow: dict[sp.Basic, float] = {}
        self._derived_nodes: set[sp.Basic] = set()

    def derived(self, expr: sp.Basic, seconds: float = _DERIVE_SECONDS) -> Derivation | None:
        """None if it has no formula, or none that is found in so many seconds."""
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

    def instance(
        self, claim: Claim, variant: Evaluator | None = None, seconds: float = _DERIVE_SECONDS
    ) -> Instance:
        """With the `variant`'s stand-ins, or the first. `seconds` are for deriving each side."""
        variant = variant or next(concrete_evaluators(self.evaluator))
        sides = (claim.left, claim.right)
        derived = [self.derived(side, seconds) or Derivation(side) for side in sides]
        applies = sp.And(*(c for found in derived for c in found.conditions))
        condition = self.derived(claim.condition)
        given = condition.formula if condition and not condition.conditions else claim.condition
        parts = (*sides, *(found.formula for found in derived), applies, given)
        left, right, first, second, *conditions = (concrete(part, variant) for part in parts)
        return Instance(variant, (left, right), (first, second), *conditions)

    def instances(self, claim: Claim, seconds: float = _DERIVE_SECONDS) -> list[Instance]:
        """One for each of the usual stand-ins."""
        return [self.instance(claim, v, seconds) for v in concrete_evaluators(self.evaluator)]

    def trials(self, claim: Claim, fixed: Point) -> Iterator[Trial | Miss]:
        """Outcomes at sample points, or at the `fixed` one for a claim about the model's values."""
        digits = digits_needed(claim.left, claim.right)
        if claim.at_values:
            for instance in self.instances(claim, seconds=0):
                point = needed_values(set(instance.symbols), fixed)
                if instance.evaluator.holds(instance.condition, fixed):
                    yield replace(instance, derived=instance.sides).trial(point, digits)
            return
        if failure := self._first_failure(claim, digits):
            yield failure
        instances = self.instances(claim)
        needed = [self.sampled(each, digits, len(instances) > 1) for each in instances[:2]]
        yield from _in_turn([*needed, *(self._if_quick(each, digits) for each in instances[2:])])

    def extreme_trials(self, claim: Claim) -> Iterator[Trial]:
        """A short try with each extreme law in place of an unspecified one, where it has values.

        A claim is not about the laws for which its own integrals are infinite.
        """
        may_diverge = claim.may_diverge
        with suppress(*EXPECTED):
            for variant in concrete_evaluators(self.evaluator, extreme=True):
                instance, patience = self.instance(claim, variant), Patience(_EXTREME_SECONDS)
                for found in self.sampled(instance, _LATER_DIGITS, seconds=_EXTREME_SECONDS):
                    if isinstance(found, Trial) and (found.outcome.is_finite or not may_diverge):
                        yield found
                    if patience.is_over():
                        break

    def _if_quick(self, instance: Instance, digits: int) -> Iterator[Trial | Miss]:
        """Two stand-ins are needed. A further one is given up at the first point that is slow."""
        for found in self.sampled(instance, digits, seconds=_FURTHER_STAND_IN_SECONDS):
            yield found
            if isinstance(found, Miss) and isinstance(found.problem, LimitError):
                return

    def _first_failure(self, claim: Claim, digits: int) -> Trial | None:
        """Most false claims fail at the model's own values, where numbers need no derivation."""
        nodes = sp.Tuple(claim.left, claim.right).atoms(*OPAQUE)
        # A chain's operators go through its transforms. Any other's would take a quadrature or the
        # like, which costs more than the derivation.
        is_direct = all(isinstance(node, Quantity | At) for node in nodes)
        is_quick = is_direct or self.evaluator.model.family.has_transforms
        if nodes <= self._derived_nodes or not is_quick:
            return None
        instance = self.instance(claim, seconds=0)
        with suppress(*EXPECTED):
            for point in islice(self.group(instance, Sampler.ordinary), 1):
                trial = instance.trial(point, digits, _FIRST_POINT_SECONDS)
                if not trial.outcome.satisfies(claim.relation):
                    return trial
        return None

    def sampled(
        self,
        instance: Instance,
        digits: int,
        may_fail: bool = True,
        seconds: float = limits.POINT_SECONDS,
    ) -> Iterator[Trial | Miss]:
        """Unless it `may_fail`, a claim with no symbols that has no value raises the reason."""
        successes = 0
        for count, (point, is_telling) in enumerate(self._points(instance)):
            wanted = min(digits, _LATER_DIGITS) if successes and instance.is_costly else digits
            try:
                trial = instance.trial(point, wanted, seconds)
            except EXPECTED as problem:
                if isinstance(problem, NameComparedError) or not (instance.symbols or may_fail):
                    raise
                yield Miss(instance.evaluator, point, problem)
                if not successes and instance.is_costly and count >= _MOST_FIRST_MISSES:
                    return
            else:
                successes += 1
                yield replace(trial, is_telling=True) if is_telling else trial

    def telling_points(self, instance: Instance) -> Iterator[Point]:
        """Those at which a wrong derivation is likeliest to show, with the very first."""
        (first, _), *others = self._groups(instance)
        return chain(first, *(points for points, is_telling in others if is_telling))

    def _points(self, instance: Instance) -> Iterator[tuple[Point, bool]]:
        seen = set()
        for points, is_telling in self._groups(instance):
            for point in points:
                if (key := frozenset(point.items())) not in seen:
                    seen.add(key)
                    yield point, is_telling

    def _groups(self, instance: Instance) -> list[tuple[Iterator[Point], bool]]:
        """In the order in which to try them, each with whether its points are telling ones."""

        def branches() -> Iterator[Point]:
            pairs = zip(instance.derived, instance.sides, strict=True)
            switches = boundaries_of(*(formula for formula, side in pairs if formula != side))
            yield from self.group(instance, Sampler.sides, tuple(switches[:_MOST_TELLING_SWITCHES]))

        def around() -> Iterator[Point]:
            switches = boundaries_of(*instance.derived, instance.applies, instance.condition)
            switches += delicate_places(sp.Add(*instance.sides, evaluate=False))
            yield from self.group(instance, Sampler.around, tuple(switches))

        ordinary = self.group(instance, Sampler.ordinary)
        # Where a formula holds for one ratio only, an arbitrary ratio can take very long.
        ties = tuple(sorted(instance.applies.atoms(sp.Eq), key=str))
        return [
            (islice(ordinary, 1), False),
            (self.group(instance, Sampler.simple_ratios, ties), True),
            (islice(ordinary, 1), False),
            (self.group(instance, Sampler.telling), True),
            (self.group(instance, Sampler.ties, tuple(competing_rates(*instance.sides))), True),
            (branches(), True),
            (ordinary, False),
            (self.group(instance, Sampler.special), False),
            (around(), False),
            (self.group(instance, Sampler.wide), False),
        ]

    def group(
        self, instance: Instance, kind: Callable[..., Iterator[Point]], *arguments: object
    ) -> Iterator[Point]:
        """Claims about the same symbols share their points, and so the reference's work on them."""
        key = (instance.evaluator, instance.symbols, instance.condition, kind, arguments)
        if key not in self._samples:
            sampler = Sampler(
                instance.evaluator, instance.symbols, instance.condition, kind.__name__
            )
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
