"""Verdicts on claims about one model: statements, printed figures, approximations and chains."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import partial
from itertools import islice

import sympy as sp

from derivations import limits
from derivations.algebra.nodes import Held, Leading
from derivations.budget import time_limit
from derivations.deriver import Deriver
from derivations.errors import InputError, LimitError, NotEstablishedError
from derivations.model.family import Point
from derivations.model.model import Model
from numeric.balls.numbers import decimal_text
from numeric.evaluator import Evaluator
from numeric.formula import needed_values
from verify.claims import DEFAULT_TOLERANCE, Accuracy, Claim, Finding, Verdict, percent
from verify.confirmation import reference_for, why_unconfirmed
from verify.diagnosis.causes import DERIVE_SECONDS, Diagnostician
from verify.reference import QUICK_DIGITS
from verify.samples.comparison import Outcome, Sides, compare_at, reference_concurs
from verify.samples.stand_ins import needs_stand_ins
from verify.samples.tester import Tester
from verify.samples.trials import EXPECTED, trials_at
from verify.verdicts.approximations import Approximation
from verify.verdicts.cross_check import DISAGREEMENT
from verify.verdicts.evidence import SHOWN_DIGITS, evidence, shown_point
from verify.verdicts.figures import how_printed, misprints, printed_digits, within_digits
from verify.verdicts.relative_error import error_text
from verify.verdicts.statements import Statement

_FIGURE_DIGITS = 20  # beyond the printed ones
_LONGEST_CORRECTION = 2_000  # symbols and operations, which is about a page of a report
_WEAKEST_FIRST = (Verdict.REFUTED, Verdict.UNDECIDED, Verdict.AGREES, Verdict.PROVED)


@dataclass(frozen=True)
class Ruling:
    """A verdict with its evidence. `explain`, which can be slow, adds what is wrong and why."""

    finding: Finding
    explain: Callable[[Finding], Finding] | None = None

    def explained(self) -> Finding:
        return self.explain(self.finding) if self.explain else self.finding


class Judge:
    """The way in to the checker. It remembers its work, so one serves all claims about a model.

    `sweep_seconds` is the reference's time for the samples of a claim beyond the telling ones. The
    default suits many claims about one model, where each starts from the values of those before.
    """

    def __init__(self, model: Model, sweep_seconds: float = 0.02) -> None:
        self.model, self.sweep_seconds = model, sweep_seconds
        self.deriver = Deriver(model)
        self.evaluator = Evaluator(model, self.deriver)
        self._tester = Tester(self.evaluator)
        self._corrections: dict[sp.Expr, tuple[sp.Expr, sp.Expr] | None] = {}

    def decide(
        self, claim: Claim, values: Point | None = None, tolerance: sp.Expr | None = None
    ) -> Finding:
        """`values` replace the model's own, and `tolerance` the default for a bare A ≈ B."""
        return self.rule(claim, values, tolerance).explained()

    def rule(
        self, claim: Claim, values: Point | None = None, tolerance: sp.Expr | None = None
    ) -> Ruling:
        """The verdict alone. A chain is as strong as its weakest link."""
        point = {**self.model.defaults, **(values or {})}
        rulings = []
        for link in claim.links():
            rulings.append(self._link(link, point, tolerance or DEFAULT_TOLERANCE))
            if rulings[-1].finding.verdict is Verdict.REFUTED:
                break
        if not claim.further:
            return rulings[0]
        findings = [ruling.finding for ruling in rulings]
        weights = [(_WEAKEST_FIRST.index(f.verdict), f.accuracy is None) for f in findings]
        index = weights.index(min(weights))
        finding = findings[index]
        if finding.verdict is Verdict.PROVED:
            conditions = dict.fromkeys(c for each in findings for c in each.conditions)
            finding = replace(finding, conditions=tuple(conditions))
        has_evidence = finding.verdict is not Verdict.PROVED or finding.accuracy or finding.left
        finding = replace(finding, link=index if has_evidence else None)
        return replace(rulings[index], finding=finding)

    def _link(self, claim: Claim, point: Point, tolerance: sp.Expr) -> Ruling:
        try:
            if claim.figure is not None:
                return self._figure(claim.with_figure_on_right(), claim.figure, point, tolerance)
            if claim.relation == "≈" and claim.tolerance is None:
                return self._bare_approximation(claim, point, tolerance)
            if claim.relation == "≈":
                return self._bounded_approximation(claim, point)
            statement = Statement(self._tester, claim, point, self.sweep_seconds)
            finding = statement.finding()
        except (NotEstablishedError, LimitError) as problem:
            return Ruling(Finding(Verdict.UNDECIDED, str(problem)))
        if (failure := statement.counterexample) is None or statement.is_derivation_wrong:
            return Ruling(finding)

        def explain(found: Finding) -> Finding:
            faults = Diagnostician(self._tester, claim, failure, point, tolerance).faults()
            return self._corrected(claim, replace(found, faults=faults))

        return Ruling(finding, explain)

    def _values_for(self, claim: Claim, defaults: Point) -> Point:
        """The model's values, with those that the claim's condition sets."""
        point = dict(defaults)
        for part in sp.And.make_args(claim.condition):
            if isinstance(part, sp.Eq) and part.lhs.is_Symbol and part.rhs.is_number:
                point[part.lhs] = part.rhs
        self.evaluator.check(point)
        if not self.evaluator.holds(claim.condition, point):
            raise NotEstablishedError("the condition does not hold at the model's values")
        return point

    def _confirm(self, sides: Sides, point: Point, outcome: Outcome) -> None:
        with time_limit(limits.POINT_SECONDS, "the reference computation"):
            if not reference_concurs(self.evaluator, sides, point, outcome, outcome.digits):
                raise NotEstablishedError(DISAGREEMENT)

    def _figure(self, claim: Claim, figure: Decimal, defaults: Point, tolerance: sp.Expr) -> Ruling:
        point, digits = self._values_for(claim, defaults), printed_digits(figure)
        with time_limit(limits.EVALUATION_SECONDS, "the evaluation"):
            value = self.evaluator.number(claim.left, point, digits + _FIGURE_DIGITS)
        if isinstance(value, str):
            raise InputError("the left side is a name, and cannot be compared with a number")
        outcome = Outcome(0, value, value, True, max(QUICK_DIGITS, digits + 6))
        self._confirm((claim.left, claim.left), point, outcome)
        shown = decimal_text(value, max(SHOWN_DIGITS, digits + 3))
        used = self.model.symbols_of(claim.left)
        where = shown_point({symbol: v for symbol, v in point.items() if symbol in used})
        printed = str(figure).replace("E", "e")
        if manner := how_printed(value, figure):
            reason = f"the printed figure is the value, {manner}"
            return Ruling(Finding(Verdict.AGREES, reason, where, shown, printed))
        fewer = reference_for(self.evaluator).fewer_digits(claim.left)
        if fewer and within_digits(value, figure, fewer - 1):
            raise NotEstablishedError(
                f"it seems to fail, but the reference has only {fewer} digits"
            )
        reason = "the printed figure is not the value, rounded or truncated"
        faults = misprints(value, figure, tolerance)
        finding = Finding(Verdict.REFUTED, reason, where, shown, printed, faults=faults)
        return Ruling(finding, partial(self._corrected, claim))

    def _bare_approximation(self, claim: Claim, defaults: Point, tolerance: sp.Expr) -> Ruling:
        values = self._values_for(claim, defaults)
        point = needed_values(self.model.symbols_of(sp.Tuple(claim.left, claim.right)), values)
        bound = replace(claim, tolerance=tolerance).as_comparison()
        with time_limit(limits.EVALUATION_SECONDS, "the evaluation"):
            outcome = compare_at(self.evaluator, claim.left, claim.right, point, 2 * QUICK_DIGITS)
            margin = compare_at(self.evaluator, bound.left, bound.right, point, 2 * QUICK_DIGITS)
        self._confirm((claim.left, claim.right), point, replace(outcome, digits=QUICK_DIGITS))
        # No share of an infinite value makes a finite one close to it.
        is_close = margin.satisfies("<=") if outcome.is_finite else not outcome.order
        error = outcome.error
        finding = Finding(
            Verdict.AGREES if is_close else Verdict.REFUTED,
            f"at the model's values it is {'within' if is_close else 'outside'} "
            f"the tolerance of {percent(tolerance)}",
            **evidence(point, outcome),
            accuracy=Accuracy(tolerance, None if error is None else error_text(error)),
        )
        # A condition that only sets values does not narrow the account of the error.
        kept = (c for c in sp.And.make_args(claim.condition) if not isinstance(c, sp.Eq))
        approximation = Approximation(self._tester, replace(claim, condition=sp.And(*kept)), values)
        return Ruling(finding, partial(self._assessed, approximation))

    def _bounded_approximation(self, claim: Claim, defaults: Point) -> Ruling:
        approximation = Approximation(self._tester, claim, defaults)
        statement = Statement(self._tester, claim, defaults, self.sweep_seconds)
        is_general = not (claim.at_values or needs_stand_ins(self.model))
        finding = statement.finding(approximation.worst_points if is_general else tuple)
        finding = replace(finding, accuracy=Accuracy(claim.tolerance))
        if trial := statement.counterexample or (statement.held[0] if finding.left else None):
            # The sides that were compared are the error and its bound; a reader wants A and B.
            plain = self._tester.instance(replace(claim, condition=sp.true), trial.evaluator, 0)
            for shown in trials_at(plain, [trial.point]):
                finding = replace(finding, **evidence(trial.point, shown.outcome))
        return Ruling(finding, partial(self._assessed, approximation) if is_general else None)

    def _assessed(self, approximation: Approximation, finding: Finding) -> Finding:
        if finding.accuracy:
            finding = replace(finding, accuracy=approximation.accuracy(finding.accuracy))
        if finding.verdict is not Verdict.REFUTED:
            return finding
        return self._corrected(approximation.claim, finding)

    def _corrected(self, claim: Claim, finding: Finding) -> Finding:
        """With the true formula of the side that asks about the model, if it is confirmed."""
        side = claim.left if claim.left.has(Held) or not claim.right.has(Held) else claim.right
        if claim.approach:
            side = Leading(side, *claim.approach)
        if side not in self._corrections:
            self._corrections[side] = None
            with suppress(*EXPECTED):  # the verdict needs no formula
                self._corrections[side] = self._correction(side)
        return replace(finding, correction=self._corrections[side])

    def _correction(self, side: sp.Expr) -> tuple[sp.Expr, sp.Expr] | None:
        if self._tester.derived(side, DERIVE_SECONDS) is None:
            return None
        with time_limit(DERIVE_SECONDS, "the derivation"):
            found = self.deriver.derive(side)
        beyond = islice(sp.preorder_traversal(found.formula), _LONGEST_CORRECTION, None)
        if found.formula == side or next(beyond, None) is not None:
            return None
        with time_limit(limits.DIAGNOSIS_SECONDS, "the reference computation"):
            doubt = why_unconfirmed(self.evaluator, side, found, QUICK_DIGITS)
        return None if doubt else (side, found.formula)
