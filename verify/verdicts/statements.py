"""Verdicts on an equation or an inequality that is claimed for all allowed values.

Refuted needs a point where the sides certainly differ, and the reference's agreement on both.
Proved needs a symbolic proof, no counterexample among the samples, and the reference's agreement.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import chain

import sympy as sp

from derivations import limits
from derivations.algebra.nodes import Held, Leading, Lim
from derivations.algebra.region import comparison
from derivations.budget import Patience
from derivations.errors import InputError, NotEstablishedError
from derivations.model.family import Point
from numeric.balls.estimates import estimates
from numeric.evaluator import Evaluator
from verify.claims import Claim, Finding, Verdict
from verify.proofs.prover import Prover
from verify.samples.stand_ins import stand_ins_of
from verify.samples.tester import Tester
from verify.samples.trials import (
    EXPECTED,
    FEWEST_POINTS,
    Instance,
    Miss,
    Trial,
    deeper_trials,
    far_points,
    trials_at,
    with_exact_ties,
)
from verify.verdicts.cross_check import DISAGREEMENT, CrossCheck, is_borne_out, is_moderate
from verify.verdicts.evidence import at_point, evidence, look_alike

# Slow samples wait for the proof after this long, since a proof makes the rest of them needless.
_SECONDS_BEFORE_PROOF = 0.5
_MOST_DOUBTS = 3
_AT_VALUES = "at the model's values only: "


class _RefutedError(Exception):
    """Ends the search at a counterexample that the reference has confirmed."""

    def __init__(self, trial: Trial) -> None:
        self.trial = trial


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
        self.held_at_extremes: list[Trial] = []  # with the extreme laws as stand-ins
        self.misses: list[Miss] = []
        self.counterexample: Trial | None = None
        self.is_derivation_wrong = False
        self._samples = tester.trials(self.claim, self.fixed)
        self._is_sampled, self._is_strict = False, "=" not in self.claim.relation

    def finding(self, suspects: Callable[[], Sequence[Point]] = tuple) -> Finding:
        """`suspects` gives further points to try. Raises NotEstablishedError if it is undecided."""
        try:
            return self._unless_refuted(suspects)
        except _RefutedError as refuted:
            self.counterexample = refuted.trial
            return self._refutation(refuted.trial)

    def _unless_refuted(self, suspects: Callable[[], Sequence[Point]]) -> Finding:
        self.tester.evaluator.check(self.fixed)
        self._sample(_SECONDS_BEFORE_PROOF)
        if not self.held:
            self._sample(limits.SAMPLING_SECONDS)
        if self._is_sampled or not self.held:
            self._require_values()
        if finding := self._between_numbers():
            return finding
        prover = Prover(self.tester.evaluator.deriver, self.claim)
        settlement = prover.settle(self.fixed)
        self._try_at([*settlement.candidates, *suspects()])
        if not settlement.proved:
            self._look_closer()
        if where := settlement.failing_limit:
            raise NotEstablishedError(
                f"it seems to fail {where}, but too far out for a counterexample to be written down"
            )
        self._require_values()
        check = CrossCheck(self.claim, self.held)
        if failure := check.counterexample(self.sweep_seconds):
            self.is_derivation_wrong = True
            raise _RefutedError(failure)
        if settlement.proved:
            return self._proof(check, prover.is_for_any_law)
        return self._agreement(check, settlement.searched)

    def _between_numbers(self) -> Finding | None:
        """Two balls that lie apart prove an inequality, unless a radius is only an estimate."""
        trial = self.held[0]
        is_one_point = self.claim.at_values or not trial.point
        if not is_one_point or stand_ins_of(trial.evaluator) or not trial.outcome.order:
            return None
        with suppress(*EXPECTED), estimates() as reasons:
            direct = trial.as_written()
            if direct.outcome.order == trial.outcome.order and not reasons and is_borne_out(direct):
                reason = "shown by ball arithmetic, and confirmed independently"
                scope = _AT_VALUES if trial.point else ""
                shown = evidence(trial.point, trial.outcome)
                return Finding(Verdict.PROVED, scope + reason, **shown)
        return None

    def _sample(self, seconds: float) -> None:
        self._try(self._samples_for(seconds), self.held)

    def _samples_for(self, seconds: float) -> Iterator[Trial | Miss]:
        patience, seen = None, Counter(trial.evaluator for trial in self.held)
        seen.update(miss.evaluator for miss in self.misses)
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

    def _try_at(self, points: Sequence[Point]) -> None:
        instances = self.tester.instances(self.claim) if points else []
        trials = [trial for instance in instances for trial in trials_at(instance, points)]
        # Where the sides of a strict inequality touch, only algebra can show that they are equal.
        self._try(chain(trials, deeper_trials(trials) if self._is_strict else ()), [])

    def _look_closer(self) -> None:
        """For a claim with no proof: more samples, more digits, extreme laws and far points."""
        self._sample(limits.SAMPLING_SECONDS)
        self._try(deeper_trials(self.held), [])
        if not self.claim.at_values:
            trials = self.tester.extreme_trials(self.claim)
            self._try(with_exact_ties(trials) if self._is_strict else trials, self.held_at_extremes)
            self._try_at(list(far_points(self.held[0])))

    def _try(self, trials: Iterable[Trial | Miss], held: list[Trial]) -> None:
        """A failure counts once the reference confirms it. Otherwise it leaves the claim open.

        The trials at which the claim holds are added to `held`.
        """
        doubts = []
        for trial in trials:
            if isinstance(trial, Miss):
                self.misses.append(trial)
            elif trial.outcome.satisfies(self.claim.relation):
                held.append(trial)
            else:
                try:
                    if is_borne_out(trial):
                        raise _RefutedError(trial)
                    doubts.append(DISAGREEMENT + at_point(trial.point))
                except EXPECTED as problem:
                    doubts.append(f"it seems to fail{at_point(trial.point)}, but {problem}")
                if len(doubts) >= _MOST_DOUBTS:
                    break
        if doubts:
            raise NotEstablishedError(doubts[0])

    def _skipped_stand_ins(self) -> list[Evaluator]:
        """Those at which the claim mostly has no value, as a high moment of a heavy tail has."""
        held = Counter(trial.evaluator for trial in self.held)
        # That a method gives up at extreme values says nothing against the claim.
        missed = Counter(
            miss.evaluator
            for miss in self.misses
            if isinstance(miss.problem, InputError) or is_moderate(miss) or not held[miss.evaluator]
        )
        return [evaluator for evaluator, count in missed.items() if count > held[evaluator] / 4]

    def _require_values(self) -> None:
        skipped = self._skipped_stand_ins()
        if skipped and len({trial.evaluator for trial in self.held} - set(skipped)) < 2:
            miss = next(miss for miss in self.misses if miss.evaluator in skipped)
            where = at_point(miss.point)
            raise NotEstablishedError(f"it cannot be evaluated{where}: {miss.problem}")
        if not self.held:
            raise NotEstablishedError("no allowed values were found that meet the condition")

    def _refutation(self, trial: Trial) -> Finding:
        reason = "a counterexample was found, and confirmed independently"
        if self.written.approach:
            reason = "the ratio of the sides does not tend to 1, as was confirmed independently"
        first = self.held[0] if self.held else trial
        is_own = first.point != trial.point and first.point.items() <= self.defaults.items()
        stand_ins = stand_ins_of(trial.evaluator, *trial.sides)
        if is_own and not stand_ins:
            reason += "; it does hold at the model's own values"
        shown = evidence(trial.point, trial.outcome)
        if look_alike(shown["left"], shown["right"]) and trial.outcome.order:
            reason += "; the difference lies beyond the digits shown"
        return Finding(Verdict.REFUTED, reason, **shown, stand_ins=stand_ins)

    def _left_out(self, check: CrossCheck) -> tuple[str, str]:
        """Clauses on the stand-ins that gave no values, and on the points that were not checked."""
        instances = [] if self.claim.at_values else self.tester.instances(self.claim)
        skipped = self._skipped_stand_ins()
        laws = (_laws_of(each).values() for each in instances if each.evaluator in skipped)
        names = ", ".join(" with ".join(texts) for texts in laws if texts)
        telling = (
            (each.evaluator, point)
            for each in instances
            if each.evaluator not in skipped
            for point in self.tester.telling_points(each)
        )
        lacking = f"it could not be evaluated for {names}" if names else ""
        return lacking, check.shortfall(telling, self.misses)

    def _proof(self, check: CrossCheck, is_for_any_law: bool) -> Finding:
        first, digits = self.held[0], check.digits
        clauses = [f"shown symbolically, and the independent check concurs to {digits} digits"]
        if self.claim.may_diverge and (is_for_any_law or _laws_of(first.instance)):
            clauses.append("the proof takes the claim's integrals, sums and means to be finite")
        if self.claim.at_values:
            shown = evidence(first.point, first.outcome)
            return Finding(Verdict.PROVED, _AT_VALUES + _joined(*clauses), **shown)
        if (conditions := self._where_defined()) and self.written.approach:
            clauses.append("nothing is proved for the values at which the right side is 0")
        reason = _joined(*clauses, *self._left_out(check))
        return Finding(Verdict.PROVED, reason, conditions=conditions)

    def _agreement(self, check: CrossCheck, searched: str) -> Finding:
        first, trials = self.held[0], [*self.held, *self.held_at_extremes]
        tied = {t.evaluator for t in trials} - {t.evaluator for t in trials if t.outcome.certain}
        if self._is_strict and tied:
            raise NotEstablishedError("the sides are too close to show a strict inequality")
        caveats = (_examples_used(trials), *self._left_out(check))
        if not first.point or self.claim.at_values:
            reason = _joined("it holds numerically", *caveats, "no proof was found")
            shown = evidence(first.point, first.outcome)
            return Finding(Verdict.AGREES, reason, **shown)
        reason = f"it holds at {len(self.held)} sample points"
        if self.misses:
            reason += f", and could not be evaluated at {len(self.misses)}"
        return Finding(Verdict.AGREES, _joined(reason, *caveats, searched, "no proof was found"))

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


def _joined(*clauses: str) -> str:
    return "; ".join(filter(None, clauses))


def _laws_of(instance: Instance) -> dict[str, str]:
    stand_ins = stand_ins_of(instance.evaluator, *instance.sides)
    return {name: text for name, text in stand_ins.items() if isinstance(text, str)}


def _examples_used(trials: Sequence[Trial]) -> str:
    """That a claim about all laws or functions was tried with only a few."""
    instances = {trial.evaluator: trial.instance for trial in trials}.values()
    choices = {tuple(stand_ins_of(each.evaluator, *each.sides).items()) for each in instances}
    if not (names := [name for name, _ in next(iter(choices))]):
        return ""
    text = f"that rests on only {len(choices)} examples in place of {' and '.join(names)}"
    if any(side.has(Lim, Leading) for side in trials[0].sides):
        text += ", which are all regular near the limit; for another, it may differ or not exist"
    return text
