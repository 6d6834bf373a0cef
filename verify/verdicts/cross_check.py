"""The reference's second opinion on the samples at which a claim held.

The samples evaluate derived formulas, so they cannot notice a wrong derivation. The reference can:
it evaluates the claim as it was written, at the same points.
"""

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress

import sympy as sp
from flint import arb

from derivations import limits
from derivations.budget import Patience
from derivations.errors import InputError, NotEstablishedError
from derivations.model.family import Point
from numeric.evaluator import Evaluator
from verify.claims import Claim
from verify.confirmation import reference_for
from verify.methods import DerivationFailedError
from verify.reference import DIGITS, QUICK_DIGITS
from verify.samples.comparison import Outcome
from verify.samples.trials import EXPECTED, Miss, Trial
from verify.verdicts.evidence import at_point

DISAGREEMENT = "relisym's value and its independent reference disagree"

_TELLING_SECONDS = 1.5
_OVERRUN_SECONDS = 0.1  # one slow point must leave time for the others
_ATTEMPTS_TO_CONFIRM = 4
_MODERATE_RATIO = 30
_SHORT_FRACTION = 10**9

_Key = tuple[Evaluator, frozenset[tuple[sp.Symbol, sp.Expr]]]


class CrossCheck:
    """The reference must concur to all its digits at one point, and differ at none it tries.

    `digits` are those to which it did concur. What it had no time for, `shortfall` admits.
    """

    def __init__(self, claim: Claim, held: Sequence[Trial]) -> None:
        self.claim, self.held = claim, held
        self.digits = DIGITS
        self._tried: set[_Key] = set()
        self._concurred: set[_Key] = set()
        self._disputed: Trial | None = None

    def counterexample(self, sweep_seconds: float) -> Trial | None:
        """A point where the claim fails after all. Raises NotEstablishedError if there is doubt.

        The first point comes first, then one for each stand-in and the telling ones, and then the
        others for `sweep_seconds`.
        """
        if failure := self._at_first_point():
            return failure
        firsts = {trial.evaluator: trial for trial in reversed(self.held)}
        telling = [*reversed(firsts.values()), *(trial for trial in self.held if trial.is_telling)]
        others = sorted(self.held, key=lambda trial: not _is_tied(trial))
        telling_seconds = _TELLING_SECONDS * len(firsts) ** 0.5
        for trials, seconds in ((telling, telling_seconds), (others, sweep_seconds)):
            patience = Patience(seconds)
            for trial in trials:
                if patience.is_over():
                    break
                if failure := self._at(trial, seconds / 2 + _OVERRUN_SECONDS):
                    return failure
        return None

    def shortfall(self, telling: Iterable[tuple[Evaluator, Point]], misses: Iterable[Miss]) -> str:
        """A clause on what it left undone or unsettled; empty if nothing."""
        if self._disputed:
            where = at_point(self._disputed.point)
            return f"the check differs{where}, but is not reliable at such extreme values"
        outside = (miss for miss in misses if isinstance(miss.problem, InputError))
        wanted = {_key(*each) for each in telling} - {_key(m.evaluator, m.point) for m in outside}
        if wanted <= self._concurred:
            return ""
        return (
            f"the independent check reached only {len(wanted & self._concurred)} of the "
            f"{len(wanted)} points at which a wrong derivation is likeliest to show"
        )

    def _at_first_point(self) -> Trial | None:
        trouble, patience = None, Patience(limits.CONFIRMATION_SECONDS)
        for sample in self.held[:_ATTEMPTS_TO_CONFIRM]:
            if patience.is_over():
                break
            self._tried.add(key := _key(sample.evaluator, sample.point))
            try:
                trial = _precise(sample)
                concurs = trial.is_confirmed(DIGITS)
            except DerivationFailedError:
                raise
            except EXPECTED as problem:
                trouble = problem
                continue
            if not concurs:
                return self._after_disagreement(trial, is_decisive=True)
            fewer = reference_for(trial.evaluator).fewer_digits(*trial.sides)
            self.digits = min(fewer or DIGITS, _known_digits(trial.outcome))
            self._concurred.add(key)
            if trial.outcome.satisfies(self.claim.relation):
                return None
            if is_borne_out(trial):
                return trial
            raise DerivationFailedError(DISAGREEMENT + at_point(trial.point))
        raise NotEstablishedError(
            f"no counterexample was found, but the independent check has no value: {trouble}"
        )

    def _at(self, trial: Trial, seconds: float) -> Trial | None:
        if (key := _key(trial.evaluator, trial.point)) in self._tried:
            return None
        self._tried.add(key)
        try:
            if trial.is_confirmed(QUICK_DIGITS, seconds):
                self._concurred.add(key)
                return None
        except DerivationFailedError:
            raise
        except EXPECTED:
            return None
        return self._after_disagreement(trial, trial.is_telling or is_moderate(trial))

    def _after_disagreement(self, trial: Trial, is_decisive: bool) -> Trial | None:
        """If numbers from the model side with the reference, the claim falls with the derivation.

        At extreme values a reference can be wrong with nothing to show for it, so there its word
        alone is not decisive.
        """
        with suppress(*EXPECTED):
            direct = trial.as_written()
            if not direct.outcome.satisfies(self.claim.relation) and is_borne_out(direct):
                return direct
        if is_decisive:
            raise DerivationFailedError(DISAGREEMENT + at_point(trial.point))
        self._disputed = self._disputed or trial
        return None


def _key(evaluator: Evaluator, point: Point) -> _Key:
    return evaluator, frozenset(point.items())


def _known_digits(outcome: Outcome) -> int:
    """A difference can be certain long before the sides have all their digits."""
    if not outcome.certain:
        return outcome.digits
    balls = (x for x in (outcome.left, outcome.right) if isinstance(x, arb) and not x.contains(0))
    return min([DIGITS, *(int(x.rel_accuracy_bits() * math.log10(2)) for x in balls)])


def _precise(trial: Trial) -> Trial:
    """The same again with the digits that it lacks, as a slow sample or one that cancels may."""
    lacking = DIGITS - _known_digits(trial.outcome)
    return trial.instance.trial(trial.point, DIGITS + lacking) if lacking > 0 else trial


def is_borne_out(trial: Trial) -> bool:
    """Whether the reference finds the same two values, closely enough to see how they differ."""
    needed = trial.outcome.digits if trial.outcome.order else DIGITS
    fewer = reference_for(trial.evaluator).fewer_digits(*trial.sides)
    error = trial.outcome.error
    if fewer and error is not None and abs(error) < 10.0 ** (2 - fewer):
        raise NotEstablishedError(f"the reference has only {fewer} digits here")
    return trial.is_confirmed(needed)


def is_moderate(trial: Trial | Miss) -> bool:
    """Whether each value is near 1 or near the model's own, and not a hair from a round number."""
    defaults = trial.evaluator.model.defaults

    def is_near(value: sp.Expr, usual: sp.Expr) -> bool:
        ratio = abs(float(value) / float(usual)) if usual else 0
        return 1 / _MODERATE_RATIO <= ratio <= _MODERATE_RATIO

    def is_usual(symbol: sp.Symbol, value: sp.Expr) -> bool:
        if value.is_Rational and min(abs(value.p), value.q) >= _SHORT_FRACTION:
            return False
        return is_near(value, sp.S.One) or is_near(value, defaults.get(symbol, sp.S.One))

    return all(not value or is_usual(symbol, value) for symbol, value in trial.point.items())


def _is_tied(trial: Trial) -> bool:
    """Sums and limits go wrong at edges and at equal parameters, if anywhere."""
    values = list(trial.point.values())
    return 0 in values or 1 in values or len(set(values)) < len(values)
