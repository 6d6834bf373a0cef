"""What an engineer wants to know about an approximation, beyond whether it is close enough.

That is its error at the model's values, its worst error, the limits in which it is exact, the
leading term of the error there, and whether it errs on one side only. A part that cannot be had
in time is left out.
"""

import math
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import pairwise

import sympy as sp
from flint import arb

from derivations import limits
from derivations.algebra.nodes import Held, Leading, substitute
from derivations.algebra.rational import factored
from derivations.budget import Patience, time_limit
from derivations.model.family import Point
from numeric.balls.numbers import ball, decimal_text, precision
from verify.claims import Accuracy, Approach, Claim
from verify.inequalities.search import worst_value
from verify.proofs.prover import Prover
from verify.reference import QUICK_DIGITS
from verify.samples.drawing import short
from verify.samples.tester import Tester
from verify.samples.trials import EXPECTED, Trial
from verify.verdicts.evidence import at_point, shown_point, too_far
from verify.verdicts.relative_error import RelativeError, error_text

_DERIVE_SECONDS = 1.5
_PART_SECONDS = 2.0
_LONGEST_TERM = 40  # operations; a longer leading term says less than the error itself
_CURVE_DECADES, _CURVE_POINTS = 2, 25
_NEAR_DIGITS = 200  # 24 decades from a limit, these show an error of up to the eighth order
_LARGEST_DRAWN = 1e100


class Approximation:
    """`claim.right` as an approximation of `claim.left`, wherever the claim's condition holds."""

    def __init__(self, tester: Tester, claim: Claim, defaults: Point) -> None:
        self.tester, self.claim, self.defaults = tester, claim, defaults
        self.model = tester.evaluator.model

    @cached_property
    def error(self) -> RelativeError:
        return RelativeError(self.tester, self.claim, self.defaults, _DERIVE_SECONDS)

    @cached_property
    def _samples(self) -> list[tuple[arb, Trial]]:
        found, patience = [], Patience(_PART_SECONDS / 2)
        for count, trial in enumerate(self.tester.sampled(self.error.instance, QUICK_DIGITS)):
            if isinstance(trial, Trial) and (error := trial.outcome.error) is not None:
                found.append((error, trial))
            if count >= 2 and patience.is_over():
                break
        return found

    @cached_property
    def _largest(self) -> list[tuple[arb, Point, bool]]:
        """Errors, the largest first, with their places and whether they grow on further out."""
        found = [(error, trial.point, False) for error, trial in self._samples]
        instance = self.error.instance
        truth, estimate = instance.derived
        with suppress(*EXPECTED), time_limit(2 * _PART_SECONDS, "the search"):
            required = (r.condition for r in self.model.requirements)
            searched = worst_value(
                sp.Abs(estimate / truth - 1, evaluate=False),
                self.model.region,
                sp.And(instance.condition, instance.applies, *required),
                self.defaults,
                symbols=set(instance.symbols),
                resolve=instance.evaluator.resolve,
            )
            if searched and (error := self.error.at(searched.point)) is not None:
                found.append((error, searched.point, searched.at_edge))
        return sorted(found, key=lambda entry: abs(entry[0]).mid(), reverse=True)

    def worst_points(self) -> list[Point]:
        return [point for _, point, _ in self._largest[:1]]

    def _worst(self) -> tuple[arb, Point, bool]:
        """Of the places whose error reads the same as the largest, the one that is shortest."""
        size, _, at_edge = self._largest[0]
        shown = too_far(error_text(size))
        tied = [entry[:2] for entry in self._largest if too_far(error_text(entry[0])) == shown]
        return *min(tied, key=lambda entry: len(at_point(entry[1]))), at_edge

    def accuracy(self, known: Accuracy) -> Accuracy:
        """`known` with as much of the rest filled in as time allows, the most useful first."""
        parts = (self._with_errors, self._with_limits, self._with_side, self._with_curve)
        with suppress(*EXPECTED), time_limit(limits.DIAGNOSIS_SECONDS, "the account of the error"):
            for part in parts:
                with suppress(*EXPECTED):
                    known = part(known)
                if not self.error.symbols or all(size == 0 for size, _ in self._samples):
                    break
        return known

    def _with_errors(self, known: Accuracy) -> Accuracy:
        error = self.error
        if known.error is None and error.has_values:
            own = error.at(error.point, anywhere=True)
            known = replace(known, error=None if own is None else error_text(own))
        if self.claim.tolerance is None or not self._largest:
            return known
        size, point, at_edge = self._worst()
        worst, where = error_text(size), shown_point(point)
        return replace(known, worst_error=worst, worst_point=where, is_worst_at_edge=at_edge)

    def _with_limits(self, known: Accuracy) -> Accuracy:
        found = sorted(self.error.exact_limits(every_end=True), key=self._importance, reverse=True)
        term, factor = self._leading_error(found[0]) if found else None, None
        if found and term is None:
            term, factor = self._leading_power(found[0])
        return replace(known, exact_limits=tuple(found), leading_error=term, leading_factor=factor)

    def _with_side(self, known: Accuracy) -> Accuracy:
        side, is_proved = self._side()
        return replace(known, side=side, is_side_proved=is_proved)

    def _with_curve(self, known: Accuracy) -> Accuracy:
        candidates = known.exact_limits[0].symbols if known.exact_limits else self.error.symbols
        parameter = max(candidates, key=self._sensitivity)
        place = float(self.error.point[parameter])
        return replace(known, parameter=parameter, place=place, curve=self._curve(parameter))

    def _side(self) -> tuple[str | None, bool]:
        """On which side of the truth the estimate lies, and whether that is proved."""
        above = [trial for error, trial in self._samples if error > 0]
        below = [trial for error, trial in self._samples if error < 0]
        with suppress(*EXPECTED):
            if not all(trials[0].is_confirmed(QUICK_DIGITS) for trials in (above, below) if trials):
                return None, False
        if bool(above) == bool(below):
            return ("both" if above else None), False
        relation = "<=" if above else ">="
        claim = Claim(self.claim.left, relation, self.claim.right, self.claim.condition)
        is_proved = False
        with suppress(*EXPECTED), time_limit(_PART_SECONDS / 2, "the proof"):
            settlement = Prover(self.tester.evaluator.deriver, claim).settle({})
            is_proved = settlement.proved
            errors = (self.error.at(point) for point in settlement.candidates)
            crosses = any(e is not None and (e < 0 if above else e > 0) for e in errors)
            if crosses or settlement.failing_limit:
                return "both", False
        return ("above" if above else "below"), is_proved

    def _sensitivity(self, symbol: sp.Symbol) -> float:
        """The power of the symbol that the error follows near the model's values."""
        point = self.error.point
        value, here = point[symbol], self.error.at(point, anywhere=True)
        for factor in (2, sp.S.Half) if symbol.is_integer else (sp.Rational(99, 100),):
            there = self.error.at({**point, symbol: value * factor}, anywhere=True)
            if here is not None and there is not None and abs(here) > 0 and abs(there) > 0:
                return round(abs(float(abs(there / here).log()) / math.log(factor)), 1)
        return 0.0

    def _importance(self, approach: Approach) -> tuple[float, bool]:
        """Of limits that matter equally, one to 0 reads best."""
        return sum(map(self._sensitivity, approach.symbols)), approach.target == 0

    def _leading_error(self, approach: Approach) -> sp.Expr | None:
        """It is kept only if the error follows it near the limit."""
        error = self.error
        is_joint = len(approach.symbols) > 1
        truth, estimate = error.instance.derived if is_joint else error.instance.sides
        formula, x = estimate / truth - 1, approach.symbols[0]
        if is_joint:  # the symbols shrink by a common factor
            x = sp.Dummy(positive=True)
            formula = substitute(formula, {symbol: symbol * x for symbol in approach.symbols})
        with suppress(*EXPECTED), time_limit(_PART_SECONDS / 2, "the derivation"):
            found = self.tester.evaluator.deriver.derive(Leading(formula, x, approach.target))
            term = factored(substitute(found.formula, {x: 1}) if x.is_Dummy else found.formula)
            if term.has(Held) or sp.count_ops(term) > _LONGEST_TERM:
                return None
            signs = {self._ratio_near(term, approach, base) for base in error.bases}
            if signs in ({1}, {-1}):  # an error is a share of the size of the truth
                return signs.pop() * term
        return None

    def _leading_power(self, approach: Approach) -> tuple[sp.Expr | None, str | None]:
        """The power that the error follows near the limit, and its factor, from three values."""
        error, x, target = self.error, approach.symbols[0], approach.target
        decades = 4 if x.is_integer else 8
        points = [error.towards(error.point, approach, k * decades) for k in (1, 2, 3)]
        sizes = (error.at(point, _NEAR_DIGITS) for point in points)
        errors = [size for size in sizes if size is not None and abs(size) > 0]
        if len(errors) < len(points):
            return None, None
        with precision(128):
            rough, order = (float(abs(a / b).log_base(10)) / decades for a, b in pairwise(errors))
            if abs(rough - order) > 1e-3:
                return None, None
            power = sp.Rational(f"{order:.3f}")
            term = x**-power if target.is_infinite else sp.Abs(x - target) ** power
            size = self.tester.evaluator.number(term, points[-1], QUICK_DIGITS)
            is_steady = abs(order - float(power)) < 1e-6
            return (term, decimal_text(errors[-1] / size, 4)) if is_steady else (None, None)

    def _ratio_near(self, term: sp.Expr, approach: Approach, base: Point) -> int:
        """1 or -1 if the error near the limit is that multiple of the term, and otherwise 0."""
        point = self.error.towards(base, approach, 5 if approach.symbols[0].is_integer else 15)
        error = self.error.at(point, 120)
        if error is None:
            return 0
        with precision(400):
            ratio = error / ball(self.tester.evaluator.number(term, point, QUICK_DIGITS))
        return next((sign for sign in (1, -1) if abs(ratio - sign) < 0.01), 0)

    def _curve(self, symbol: sp.Symbol) -> tuple[tuple[float, float], ...]:
        """The error over the symbol's range, or over some decades to either side of its value."""
        point, allowed = self.error.point, self.model.region.range_of(symbol)
        low, high = (substitute(end, point) for end in (allowed.low, allowed.high))
        centre = float(point[symbol])
        shares = [k / (_CURVE_POINTS - 1) for k in range(_CURVE_POINTS)]
        if low.is_finite and high.is_finite and not 0 < centre < float(high) / 100:
            places = [float(low + (high - low) * share) for share in shares]
        else:
            places = [(centre or 1) * 100 ** (_CURVE_DECADES * (share - 0.5)) for share in shares]
        exact = {sp.Integer(round(x)) if symbol.is_integer else short(x) for x in places}
        errors = ((x, self.error.at({**point, symbol: x}, anywhere=True)) for x in sorted(exact))
        return tuple(
            (float(x), float(error_text(error)))
            for x, error in errors
            if error is not None and abs(error) < _LARGEST_DRAWN
        )
