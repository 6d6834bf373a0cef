"""Verdicts on claims about one model.

Refuted needs a point where the sides certainly differ, and the reference's agreement on both.
Proved needs a symbolic proof, no counterexample among the samples, and the reference's agreement.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from decimal import Decimal
from itertools import islice

import sympy as sp

from derivations import limits
from derivations.algebra.nodes import Held, Leading, Lim
from derivations.algebra.region import comparison
from derivations.budget import Patience, time_limit
from derivations.deriver import Deriver
from derivations.errors import InputError, LimitError, NotEstablishedError
from derivations.model.family import Point
from derivations.model.model import Model
from numeric.balls.numbers import decimal_text
from numeric.evaluator import Evaluator
from verify.claims import Claim, Finding, Verdict
from verify.comparison import Outcome
from verify.confirmation import DerivationFailedError, confirm
from verify.diagnosis import Diagnostician
from verify.evidence import SHOWN_DIGITS, at_point, evidence, look_alike, shown_point
from verify.figures import how_printed, misprints, printed_digits
from verify.proof import Prover
from verify.reference import DIGITS
from verify.trials import DERIVE_SECONDS, Miss, Tester, Trial, harder_trials

_REFERENCE_SECONDS = 0.25
_REFERENCE_POINTS = 2
_SPECIAL_POINTS = 6
_SPECIAL_SECONDS = 0.5
_MOST_DOUBTS = 3
_DISAGREEMENT = "relisym's value and its independent reference disagree"


@dataclass
class _Tally:
    held: list[Trial] = field(default_factory=list)
    misses: list[Miss] = field(default_factory=list)

    def counterexample(self, claim: Claim, trials: Iterable[Trial | Miss]) -> Trial | None:
        """The first one that the reference confirms. One that it does not leaves the claim open."""
        doubts = []
        for trial in trials:
            if isinstance(trial, Miss):
                self.misses.append(trial)
            elif trial.outcome.satisfies(claim.relation):
                self.held.append(trial)
            else:
                try:
                    if trial.is_confirmed():
                        return trial
                    doubts.append(_DISAGREEMENT + at_point(trial.point))
                except (NotEstablishedError, LimitError, InputError) as problem:
                    doubts.append(f"it seems to fail{at_point(trial.point)}, but {problem}")
                if len(doubts) >= _MOST_DOUBTS:
                    break
        if doubts:
            raise NotEstablishedError(doubts[0])
        return None


def _is_special(trial: Trial) -> bool:
    values = list(trial.point.values())
    is_moderate = all(value == 0 or 1e-4 < abs(value) < 1e4 for value in values)
    return is_moderate and (0 in values or 1 in values or len(set(values)) < len(values))


class Judge:
    """With `explains` off, a refutation comes without its diagnosis and the right formula."""

    def __init__(self, model: Model, explains: bool = True) -> None:
        self.model, self.explains = model, explains
        self.deriver = Deriver(model)
        self.evaluator = Evaluator(model, self.deriver)
        self._tester = Tester(self.evaluator)
        self._corrections: dict[sp.Expr, tuple[sp.Expr, sp.Expr] | None] = {}

    def decide(self, claim: Claim, values: Point | None = None) -> Finding:
        """`values` replace the model's own, for a printed figure or a claim at the values."""
        point = {**self.model.defaults, **(values or {})}
        try:
            if claim.figure is not None:
                finding = self._figure(claim, claim.figure, point)
            else:
                finding = self._statement(claim, point)
            if finding.verdict is Verdict.REFUTED and self.explains:
                return replace(finding, correction=self._correction(claim))
            return finding
        except (NotEstablishedError, LimitError) as problem:
            return Finding(Verdict.UNDECIDED, str(problem))

    def _figure(self, claim: Claim, figure: Decimal, defaults: Point) -> Finding:
        point = dict(defaults)
        for part in sp.And.make_args(claim.condition):
            if isinstance(part, sp.Eq) and part.lhs.is_Symbol and part.rhs.is_number:
                point[part.lhs] = part.rhs
        self.evaluator.check(point)
        if not self.evaluator.holds(claim.condition, point):
            return Finding(Verdict.UNDECIDED, "the condition does not hold at the model's values")
        digits = max(DIGITS, printed_digits(figure) + 20)
        value = self.evaluator.number(claim.left, point, digits)
        if isinstance(value, str):
            raise InputError("the left side is a name, and cannot be compared with a number")
        sides = (claim.left, claim.left)
        outcome = Outcome(0, value, value, True, DIGITS)
        if not Trial(self.evaluator, sides, sides, point, outcome).is_confirmed():
            raise NotEstablishedError("relisym's value and its independent reference disagree")
        shown = decimal_text(value, max(SHOWN_DIGITS, printed_digits(figure) + 3))
        used = self.model.symbols_of(claim.left)
        where = shown_point({symbol: v for symbol, v in point.items() if symbol in used})
        printed = str(figure).replace("E", "e")
        if manner := how_printed(value, figure):
            reason = f"the printed figure is the value, {manner}"
            return Finding(Verdict.AGREES, reason, where, shown, printed)
        reason = "the printed figure is not the value, rounded or truncated"
        return Finding(
            Verdict.REFUTED, reason, where, shown, printed, faults=misprints(value, figure)
        )

    def _statement(self, written: Claim, defaults: Point) -> Finding:
        claim, tally = written.as_comparison(), _Tally()
        fixed = defaults if claim.at_values else {}
        self.evaluator.check(fixed)
        if failure := tally.counterexample(claim, self._tester.trials(claim, fixed)):
            return self._refutation(written, failure, tally.held, defaults)
        held, misses = list(tally.held), tally.misses
        if len(misses) > len(held) / 4:
            miss = misses[0]
            raise NotEstablishedError(
                f"it cannot be evaluated{at_point(miss.point)}: {miss.problem}"
            )
        if not held:
            raise NotEstablishedError("no allowed values were found that meet the condition")
        self._confirm(held)
        if self._proves(claim, fixed):
            self._confirm_special_points(held)
            reason = f"shown symbolically, and the independent check concurs to {DIGITS} digits"
            if claim.at_values:
                shown = evidence(held[0].point, held[0].outcome)
                return Finding(Verdict.PROVED, f"at the model's values only: {reason}", **shown)
            return Finding(Verdict.PROVED, reason, conditions=self._where_defined(written, fixed))
        if failure := tally.counterexample(claim, harder_trials(claim, held)):
            return self._refutation(written, failure, [], defaults)
        if "=" not in claim.relation and not any(trial.outcome.certain for trial in held):
            raise NotEstablishedError("the sides are too close to show a strict inequality")
        if not held[0].point or claim.at_values:
            shown = evidence(held[0].point, held[0].outcome)
            return Finding(Verdict.AGREES, "it holds numerically; no proof was found", **shown)
        skipped = f", and could not be evaluated at {len(misses)}" if misses else ""
        reason = f"it holds at {len(held)} sample points{skipped}; no proof was found"
        return Finding(Verdict.AGREES, reason)

    def _refutation(
        self, claim: Claim, trial: Trial, held: list[Trial], defaults: Point
    ) -> Finding:
        reason = "a counterexample was found, and confirmed independently"
        if claim.approach:
            reason = "the ratio of the sides does not tend to 1, as was confirmed independently"
        if held and held[0].point.items() <= defaults.items():
            reason += "; it does hold at the model's own values"
        shown = evidence(trial.point, trial.outcome)
        if look_alike(shown["left"], shown["right"]) and trial.outcome.order:
            reason += "; the difference lies beyond the digits shown"
        faults = (
            Diagnostician(self._tester, claim, trial, defaults).faults() if self.explains else ()
        )
        return Finding(Verdict.REFUTED, reason, **shown, faults=faults)

    def _confirm(self, held: list[Trial]) -> None:
        """The reference must concur at some of the points, and differ at none that it tries."""
        patience, confirmed, trouble = Patience(_REFERENCE_SECONDS), 0, None
        for trial in islice(held, _REFERENCE_POINTS + 2):
            if confirmed >= _REFERENCE_POINTS or (confirmed and patience.is_over()):
                break
            try:
                concurs = trial.is_confirmed()
            except (NotEstablishedError, InputError) as problem:
                trouble = problem
                continue
            if not concurs:
                raise DerivationFailedError(_DISAGREEMENT + at_point(trial.point))
            confirmed += 1
        if not confirmed:
            raise NotEstablishedError(f"it holds at the samples, but was not confirmed: {trouble}")

    def _confirm_special_points(self, held: list[Trial]) -> None:
        """SymPy's sums and limits go wrong at edges and ties, if anywhere."""
        if not any(side.has(sp.Sum, Lim) for side in held[0].sides):
            return
        patience = Patience(_SPECIAL_SECONDS)
        for trial in islice(filter(_is_special, held), _SPECIAL_POINTS):
            if patience.is_over():
                return
            try:
                with time_limit(_SPECIAL_SECONDS, "the reference computation"):
                    concurs = trial.is_confirmed()
            except (NotEstablishedError, InputError, LimitError):
                continue
            if not concurs:
                raise DerivationFailedError(_DISAGREEMENT + at_point(trial.point))

    def _proves(self, claim: Claim, fixed: Point) -> bool:
        try:
            with time_limit(limits.PROOF_SECONDS, "the proof"):
                return Prover(self.deriver, claim).proves(fixed)
        except LimitError:
            return False

    def _where_defined(self, claim: Claim, fixed: Point) -> tuple[sp.Basic, ...]:
        """The claim's own denominators that can be zero; with ~, the right side is one."""
        region = self.model.region.assuming(claim.condition)
        if claim.approach:
            constant = claim.right.as_independent(claim.approach[0], as_Add=False)[0]
            bases = {part.as_base_exp()[0] for part in sp.Mul.make_args(sp.numer(constant))}
        else:
            powers = (p for side in (claim.left, claim.right) for p in side.atoms(sp.Pow))
            bases = {p.base for p in powers if p.exp.is_negative}
        varying = (b for b in bases if not b.has(Held) and b.free_symbols - fixed.keys())
        risky = [b for b in varying if 0 in region.signs(b)]
        found = (comparison(region.essential(base), sp.Ne) for base in risky)
        return tuple(sorted({c for c in found if c is not sp.true}, key=sp.default_sort_key))

    def _correction(self, claim: Claim) -> tuple[sp.Expr, sp.Expr] | None:
        """What the side that asks about the model really is, if that is derived and confirmed."""
        side = claim.left if claim.left.has(Held) or not claim.right.has(Held) else claim.right
        if claim.approach:
            side = Leading(side, *claim.approach)
        if side not in self._corrections:
            self._corrections[side] = None
            try:
                with time_limit(DERIVE_SECONDS, "the derivation"):
                    found = self.deriver.derive(side)
                if found.formula != side and confirm(self.evaluator, side, found).points:
                    self._corrections[side] = (side, found.formula)
            except (NotEstablishedError, LimitError, InputError):
                pass  # the verdict rests on the counterexample, and stands without a formula
        return self._corrections[side]
