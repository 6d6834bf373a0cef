"""Verdicts on an equation or an inequality that is claimed for all allowed values.

Refuted needs a point where the sides certainly differ, and the reference's agreement on both.
Proved needs a symbolic proof, no counterexample among the samples, and the reference's agreement.
The samples evaluate derived formulas, so they cannot notice a wrong derivation. The reference can:
it evaluates the claim as it was written, at the same points.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from itertools import chain

import sympy as sp

from derivations import limits
from derivations.algebra.nodes import Held
from derivations.algebra.region import comparison
from derivations.budget import Patience
from derivations.errors import NotEstablishedError
from derivations.model.family import Point
from numeric.evaluator import Evaluator
from verify.claims import Claim, Finding, Verdict
from verify.confirmation import DerivationFailedError, reference_for
from verify.evidence import at_point, evidence, look_alike
from verify.examples import stand_ins_of
from verify.proof import Prover
from verify.reference import DIGITS, QUICK_DIGITS
from verify.relative_error import error_of
from verify.trials import (
    EXPECTED,
    FEWEST_POINTS,
    Miss,
    Tester,
    Trial,
    deeper_trials,
    far_points,
    trials_at,
)

DISAGREEMENT = "relisym's value and its independent reference disagree"

# Slow samples wait for the proof after this long, since a proof makes the rest of them needless.
_SECONDS_BEFORE_PROOF = 0.5
_TELLING_SECONDS = 0.4  # and five times the sweep's
_ATTEMPTS_TO_CONFIRM = 4
_MOST_DOUBTS = 3
_MODERATE_RATIO = 30
_SHORT_FRACTION = 10**9


class Statement:
    """One claim on its way to a verdict. `counterexample` is set if that is refuted.

    The reference tries the first point and the telling ones, and then others for `sweep_seconds`.
    """

    def __init__(
        self, tester: Tester, written: Claim, defaults: Point, sweep_seconds: float
    ) -> None:
        self.sweep_seconds = sweep_seconds
        self.tester, self.written, self.defaults = tester, written, defaults
        self.claim = written.as_comparison()
        self.fixed = defaults if written.at_values else {}
        self.held: list[Trial] = []
        self.misses: list[Miss] = []
        self.counterexample: Trial | None = None
        self.is_derivation_wrong = False
        self._samples = tester.trials(self.claim, self.fixed)
        self._is_sampled = False
        self._digits = DIGITS
        self._confirmed: set[Evaluator] = set()
        self._compared: set[int] = set()

    def finding(self, suspects: Callable[[], Sequence[Point]] = tuple) -> Finding:
        """`suspects` gives further points to try. Raises NotEstablishedError if it is undecided."""
        claim, tester = self.claim, self.tester
        tester.evaluator.check(self.fixed)
        if self._sampling_refutes(_SECONDS_BEFORE_PROOF):
            return self._refutation()
        if not self.held and self._sampling_refutes(limits.SAMPLING_SECONDS):
            return self._refutation()
        if self._is_sampled or not self.held:
            self._require_values()
        settlement = Prover(tester.evaluator.deriver, claim).settle(self.fixed)
        if self._refuted_at([*settlement.candidates, *suspects()]):
            return self._refutation()
        if not settlement.proved and self._closer_look_refutes():
            return self._refutation()
        self._require_values()
        if self._reference_refutes():
            return self._refutation()
        return self._proof() if settlement.proved else self._agreement(settlement.searched)

    def _sampling_refutes(self, seconds: float) -> bool:
        def samples() -> Iterable[Trial | Miss]:
            patience, seen = None, Counter(t.evaluator for t in (*self.held, *self.misses))
            for trial in self._samples:
                # The derivation has a limit of its own. The telling points, which come early, are
                # worth more time than the rest.
                patience = patience or (Patience(seconds), Patience(limits.SAMPLING_SECONDS / 2))
                seen[trial.evaluator] += 1
                yield trial
                # The stand-ins take turns, so each has had one when the first comes up again.
                is_enough = seen.total() >= FEWEST_POINTS and max(seen.values()) > 1
                is_telling = isinstance(trial, Trial) and trial.is_telling
                if is_enough and patience[is_telling].is_over():
                    return
            self._is_sampled = True

        return self._refutes(samples())

    def _refuted_at(self, points: Sequence[Point]) -> bool:
        benches = self.tester.benches(self.claim) if points else []
        trials = [trial for bench in benches for trial in trials_at(bench, points)]
        # Where the sides of a strict inequality touch, only algebra can show that they are equal.
        ties = deeper_trials(trials) if "=" not in self.claim.relation else ()
        return self._refutes(chain(trials, ties), keep=False)

    def _closer_look_refutes(self) -> bool:
        if not self._is_sampled and self._sampling_refutes(limits.SAMPLING_SECONDS):
            return True
        if self._refutes(deeper_trials(self.held), keep=False):
            return True
        if self.claim.at_values:
            return False
        bench = self.tester.benches(self.claim)[0]
        return self._refuted_at(list(far_points(bench, self.held[0].point)))

    def _refutes(self, trials: Iterable[Trial | Miss], keep: bool = True) -> bool:
        """A failure counts once the reference confirms it. Otherwise it leaves the claim open."""
        doubts = []
        for trial in trials:
            if isinstance(trial, Miss):
                self.misses.append(trial)
            elif trial.outcome.satisfies(self.claim.relation):
                self.held += [trial] * keep
            else:
                try:
                    if is_borne_out(trial):
                        self.counterexample = trial
                        return True
                    doubts.append(DISAGREEMENT + at_point(trial.point))
                except EXPECTED as problem:
                    doubts.append(f"it seems to fail{at_point(trial.point)}, but {problem}")
                if len(doubts) >= _MOST_DOUBTS:
                    break
        if doubts:
            raise NotEstablishedError(doubts[0])
        return False

    def _skipped_stand_ins(self) -> list[Evaluator]:
        """Those at which the claim mostly has no value, as a high moment of a heavy tail has."""
        held = Counter(trial.evaluator for trial in self.held)
        missed = Counter(miss.evaluator for miss in self.misses)
        return [evaluator for evaluator, count in missed.items() if count > held[evaluator] / 4]

    def _require_values(self) -> None:
        skipped = self._skipped_stand_ins()
        if skipped and len({trial.evaluator for trial in self.held} - set(skipped)) < 2:
            miss = next(miss for miss in self.misses if miss.evaluator in skipped)
            where = at_point(miss.point)
            raise NotEstablishedError(f"it cannot be evaluated{where}: {miss.problem}")
        if not self.held:
            raise NotEstablishedError("no allowed values were found that meet the condition")

    def _reference_refutes(self) -> bool:
        """The reference must concur to all digits at one point, and differ at none it tries."""
        if self._first_point_refutes():
            return True
        firsts = {trial.evaluator: trial for trial in reversed(self.held)}
        telling = [t for t in reversed(firsts.values()) if t.evaluator not in self._confirmed]
        telling += [trial for trial in self.held if trial.is_telling]
        others = sorted(self.held, key=lambda trial: not _is_tied(trial))
        sweep = self.sweep_seconds
        for trials, seconds in ((telling, _TELLING_SECONDS + 5 * sweep), (others, sweep)):
            patience = Patience(seconds)
            for trial in trials:
                if patience.is_over():
                    break
                if id(trial) not in self._compared and self._differs(trial, seconds + 0.2):
                    return True
        return False

    def _first_point_refutes(self) -> bool:
        trouble = None
        for trial in self.held[:_ATTEMPTS_TO_CONFIRM]:
            self._compared.add(id(trial))
            try:
                is_rough = not trial.outcome.certain and trial.outcome.digits < DIGITS
                precise = self._precisely(trial) if is_rough else trial
                concurs = precise.is_confirmed(DIGITS)
            except EXPECTED as problem:
                trouble = problem
                continue
            if not concurs:
                return self._settle_disagreement(trial)
            self._digits = reference_for(trial.evaluator).fewer_digits(*trial.sides) or DIGITS
            self._confirmed.add(trial.evaluator)
            return False
        raise NotEstablishedError(f"it holds at the samples, but was not confirmed: {trouble}")

    def _precisely(self, trial: Trial) -> Trial:
        benches = self.tester.benches(self.claim)
        return next(b for b in benches if b.evaluator is trial.evaluator).trial(trial.point, DIGITS)

    def _differs(self, trial: Trial, seconds: float) -> bool:
        self._compared.add(id(trial))
        try:
            concurs = trial.is_confirmed(QUICK_DIGITS, seconds)
        except EXPECTED:
            return False
        if concurs:
            self._confirmed.add(trial.evaluator)
        return not concurs and self._settle_disagreement(
            trial, trial.is_telling or _is_moderate(trial)
        )

    def _settle_disagreement(self, trial: Trial, must_explain: bool = True) -> bool:
        """If numbers from the model side with the reference, the claim falls with the derivation.

        At extreme values a reference can be wrong with nothing to show for it, so there its word
        alone does not count.
        """
        with suppress(*EXPECTED):
            direct = trial.as_written()
            if not direct.outcome.satisfies(self.claim.relation) and is_borne_out(direct):
                self.counterexample, self.is_derivation_wrong = direct, True
                return True
        if must_explain:
            raise DerivationFailedError(DISAGREEMENT + at_point(trial.point))
        return False

    def _refutation(self) -> Finding:
        trial = self.counterexample
        assert trial is not None
        reason = "a counterexample was found, and confirmed independently"
        if self.written.approach:
            reason = "the ratio of the sides does not tend to 1, as was confirmed independently"
        first = self.held[0] if self.held else trial
        if first.point != trial.point and first.point.items() <= self.defaults.items():
            reason += "; it does hold at the model's own values"
        shown = evidence(trial.point, trial.outcome)
        if look_alike(shown["left"], shown["right"]) and trial.outcome.order:
            reason += "; the difference lies beyond the digits shown"
        return Finding(Verdict.REFUTED, reason, **shown, stand_ins=stand_ins_of(trial.evaluator))

    def _left_out(self) -> str:
        names = [
            text
            for evaluator in self._skipped_stand_ins()
            for text in stand_ins_of(evaluator).values()
            if isinstance(text, str)
        ]
        return f"; it could not be evaluated for {', '.join(names)}" if names else ""

    def _proof(self) -> Finding:
        reason = f"shown symbolically, and the independent check concurs to {self._digits} digits"
        if self.claim.at_values:
            shown = evidence(self.held[0].point, self.held[0].outcome)
            return Finding(Verdict.PROVED, f"at the model's values only: {reason}", **shown)
        return Finding(Verdict.PROVED, reason + self._left_out(), conditions=self._where_defined())

    def _agreement(self, searched: str) -> Finding:
        held = self.held
        if "=" not in self.claim.relation and not any(trial.outcome.certain for trial in held):
            raise NotEstablishedError("the sides are too close to show a strict inequality")
        if not held[0].point or self.claim.at_values:
            shown = evidence(held[0].point, held[0].outcome)
            return Finding(Verdict.AGREES, "it holds numerically; no proof was found", **shown)
        reason = f"it holds at {len(held)} sample points"
        if self.misses:
            reason += f", and could not be evaluated at {len(self.misses)}"
        clauses = (reason + self._left_out(), searched, "no proof was found")
        return Finding(Verdict.AGREES, "; ".join(filter(None, clauses)))

    def _where_defined(self) -> tuple[sp.Basic, ...]:
        """The claim's own denominators that can be zero; with ~, the right side is one."""
        claim = self.written
        region = self.tester.evaluator.model.region.assuming(claim.condition)
        if claim.approach:
            constant = claim.right.as_independent(claim.approach[0], as_Add=False)[0]
            bases = {part.as_base_exp()[0] for part in sp.Mul.make_args(sp.numer(constant))}
        else:
            powers = chain(claim.left.atoms(sp.Pow), claim.right.atoms(sp.Pow))
            bases = {power.base for power in powers if power.exp.is_negative}
        varying = (base for base in bases if not base.has(Held) and base.free_symbols)
        risky = [base for base in varying if 0 in region.signs(base)]
        found = (comparison(region.essential(base), sp.Ne) for base in risky)
        return tuple(sorted({c for c in found if c is not sp.true}, key=sp.default_sort_key))


def is_borne_out(trial: Trial) -> bool:
    """Whether the reference finds the same two values, closely enough to see how they differ."""
    needed = trial.outcome.digits if trial.outcome.order else DIGITS
    fewer = reference_for(trial.evaluator).fewer_digits(*trial.sides)
    error = error_of(trial.outcome)
    if fewer and error is not None and abs(error) < 10.0 ** (2 - fewer):
        raise NotEstablishedError(f"the reference has only {fewer} digits here")
    return trial.is_confirmed(needed)


def _is_moderate(trial: Trial) -> bool:
    """Whether each value is near 1 or near the model's own, and not a hair from a round number."""
    defaults = trial.evaluator.model.defaults

    def is_near(value: sp.Expr, usual: sp.Expr) -> bool:
        return (
            bool(usual)
            and 1 / _MODERATE_RATIO <= abs(float(value) / float(usual)) <= _MODERATE_RATIO
        )

    return all(
        not value
        or (
            (is_near(value, sp.S.One) or is_near(value, defaults.get(symbol, sp.S.One)))
            and (not value.is_Rational or min(abs(value.p), value.q) < _SHORT_FRACTION)
        )
        for symbol, value in trial.point.items()
    )


def _is_tied(trial: Trial) -> bool:
    """Sums and limits go wrong at edges and at equal parameters, if anywhere."""
    values = list(trial.point.values())
    return 0 in values or 1 in values or len(set(values)) < len(values)
