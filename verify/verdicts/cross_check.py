"""The reference's second opinion on the samples at which a claim held.

The samples evaluate derived formulas, so they cannot notice a wrong derivation. The reference can:
it evaluates the claim as it was written, at the same points.
"""

from collections.abc import Sequence
from contextlib import suppress

import sympy as sp

from derivations import limits
from derivations.budget import Patience
from derivations.errors import NotEstablishedError
from verify.claims import Claim
from verify.confirmation import reference_for
from verify.methods import DerivationFailedError
from verify.reference import DIGITS, QUICK_DIGITS
from verify.samples.trials import EXPECTED, Miss, Trial
from verify.verdicts.evidence import at_point

DISAGREEMENT = "relisym's value and its independent reference disagree"

_TELLING_SECONDS = 1.5
_OVERRUN_SECONDS = 0.1  # one slow point must leave time for the others
_ATTEMPTS_TO_CONFIRM = 4
_MODERATE_RATIO = 30
_SHORT_FRACTION = 10**9


class CrossCheck:
    """The reference must concur to all its digits at one point, and differ at none it tries."""

    def __init__(self, claim: Claim, held: Sequence[Trial]) -> None:
        self.claim, self.held = claim, held
        self.digits = DIGITS
        self._compared: set[int] = set()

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

    def _at_first_point(self) -> Trial | None:
        trouble, patience = None, Patience(limits.CONFIRMATION_SECONDS)
        for sample in self.held[:_ATTEMPTS_TO_CONFIRM]:
            if patience.is_over():
                break
            self._compared.add(id(sample))
            try:
                trial = self._precise(sample)
                concurs = trial.is_confirmed(DIGITS)
            except DerivationFailedError:
                raise
            except EXPECTED as problem:
                trouble = problem
                continue
            if not concurs:
                return self._after_disagreement(trial, is_decisive=True)
            self.digits = reference_for(trial.evaluator).fewer_digits(*trial.sides) or DIGITS
            if trial.outcome.satisfies(self.claim.relation):
                return None
            if is_borne_out(trial):
                return trial
            raise DerivationFailedError(DISAGREEMENT + at_point(trial.point))
        raise NotEstablishedError(f"it holds at the samples, but was not confirmed: {trouble}")

    def _precise(self, trial: Trial) -> Trial:
        """A slow sample may have had only a few digits."""
        if trial.outcome.certain or trial.outcome.digits >= DIGITS:
            return trial
        return trial.instance.trial(trial.point, DIGITS)

    def _at(self, trial: Trial, seconds: float) -> Trial | None:
        if id(trial) in self._compared:
            return None
        self._compared.add(id(trial))
        try:
            if trial.is_confirmed(QUICK_DIGITS, seconds):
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
        return None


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
