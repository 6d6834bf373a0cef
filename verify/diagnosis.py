"""What is wrong with a refuted formula: one edit, a missing condition, or a limit taken as exact.

Each account is found by quick trials and kept only if the mended claim then holds at all samples.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain, combinations, islice

import sympy as sp

from derivations.algebra.nodes import Held, Leading, Quantity
from derivations.algebra.rational import is_finite_formula
from derivations.algebra.region import comparison
from derivations.budget import Patience, time_limit
from derivations.errors import LimitError, RelisymError
from derivations.model.family import Point
from numeric.balls.numbers import Imprecise, Number, ball, decimal_text, precision, to_sympy
from verify.claims import Claim, Fault
from verify.comparison import NOT_REAL, compare_at
from verify.edits import Edit, single_edits
from verify.evidence import at_point
from verify.sampling import Sampler
from verify.trials import FEWEST_POINTS, Tester, Trial, harder_trials

_SECONDS = 12.0
_EDIT_SECONDS = 4.0
_SCREEN_DIGITS = 20
_MOST_CONDITIONS = 12
_MOST_SHOWN = 2
_KINKS = (sp.Max, sp.Min, sp.Abs, sp.Piecewise)
_RELATIONS = {"<": sp.Lt, "<=": sp.Le, ">": sp.Gt, ">=": sp.Ge}


class Diagnostician:
    def __init__(
        self, tester: Tester, claim: Claim, counterexample: Trial, defaults: Point
    ) -> None:
        self.tester, self.claim, self.trial, self.defaults = tester, claim, counterexample, defaults
        self.evaluator, self.model = tester.evaluator, tester.evaluator.model
        self.symbols = sorted(counterexample.point, key=str)
        self.is_reversed = claim.right.has(Quantity) and not claim.left.has(Held)

    def faults(self) -> tuple[Fault, ...]:
        found: list[Fault] = []
        if self.claim.at_values or self.model.functions:
            return ()
        try:
            with time_limit(_SECONDS, "the diagnosis"):
                if edit := None if self.claim.relation in _RELATIONS else self._edit():
                    found.append(edit)
                if not found or self.claim.right.has(*_KINKS):
                    found.extend(self._conditions())
                over_a_range = any(not isinstance(f.formulas[0], sp.Eq) for f in found)
                if self.claim.relation == "=" and not edit and not over_a_range:
                    found.extend(self._limits())
        except LimitError:
            pass  # the verdict stands without an account of the fault
        return tuple(found)

    def _holds(self, written: Claim) -> bool:
        claim, held = written.as_comparison(), []
        try:
            for trial in self.tester.trials(claim, {}):
                if isinstance(trial, Trial):
                    if not trial.outcome.satisfies(claim.relation):
                        return False
                    held.append(trial)
        except RelisymError:
            return False
        enough = len(held) >= max(1, min(FEWEST_POINTS, len(self.symbols)))
        return enough and all(
            t.outcome.satisfies(claim.relation) for t in harder_trials(claim, held)
        )

    def _edit(self) -> Fault | None:
        claim = self.claim
        is_left = self.is_reversed
        written, other = (claim.left, claim.right) if is_left else (claim.right, claim.left)
        point, symbols = self.trial.point, self.symbols
        if claim.approach:
            other = Leading(other, *claim.approach)
            symbols = [*symbols, claim.approach[0]]
            point = next(Sampler(self.evaluator, symbols, claim.condition).ordinary(), point)
        truth = self._value(other, point)
        if truth is None or isinstance(truth, float):
            return None
        patience = Patience(_EDIT_SECONDS)
        for edit in chain(
            self._constant_factor(written, truth, point), single_edits(written, symbols)
        ):
            if patience.is_over():
                break
            value = self._value(edit.result, point)
            if value is None or not _is_close(value, truth) or edit.result == other:
                continue
            if self._holds(replace(claim, **{"left" if is_left else "right": edit.result})):
                text = f"one edit away from right ({edit.kind}): replace {{}} by {{}}"
                return Fault("edit", text, edit.in_context())
        return None

    def _constant_factor(self, written: sp.Expr, truth: Number, point: Point) -> Iterator[Edit]:
        value = self._value(written, point)
        if value is not None and not isinstance(value, float) and not ball(value).contains(0):
            with precision(128):
                ratio = to_sympy(truth / value)
            power = 1 if abs(ratio) >= 1 or not ratio else -1
            factor = (ratio**power).limit_denominator(10_000) ** power
            if factor not in (0, 1) and written.free_symbols:
                kind = "a sign" if factor == -1 else f"a factor of {factor}"
                yield Edit(kind, written, (), factor * written, factor * written)

    def _value(self, expr: sp.Expr, point: Point) -> Number | None:
        try:
            with precision(160):
                value = self.evaluator.value(expr, point)
        except (RelisymError, Imprecise):
            return None
        return value if isinstance(value, float) or ball(value).is_finite() else None

    def _conditions(self) -> Iterator[Fault]:
        shown: list[sp.Basic] = []
        for condition in islice(dict.fromkeys(self._candidate_conditions()), _MOST_CONDITIONS):
            if not isinstance(condition, sp.Rel | sp.And) or len(shown) >= _MOST_SHOWN:
                continue
            region = self.model.region.assuming(condition)
            change = {condition.lhs: condition.rhs} if isinstance(condition, sp.Eq) else {}
            if any(region.holds(wider.subs(change)) for wider in shown):
                continue
            if self._holds(replace(self.claim, condition=sp.And(self.claim.condition, condition))):
                shown.append(condition)
                yield Fault("condition", "right when {}", (condition,))

    def _candidate_conditions(self) -> Iterator[sp.Basic]:
        left, right = self.trial.quick
        region = self.model.region
        for side in (left, right):
            kinked = side.rewrite(list(_KINKS), sp.Piecewise)
            switches = sorted(kinked.atoms(sp.Rel), key=sp.default_sort_key)
            for relation in (*switches, *(switch.negated for switch in switches)):
                if isinstance(relation, sp.Gt | sp.Lt):
                    yield relation.weak
                yield relation
            yield from (case for cases in kinked.atoms(sp.Piecewise) for _, case in cases.args)
        # Without a quantity in it, this would only be the claim again.
        asks_model = self.trial.quick != self.trial.sides
        if (
            asks_model
            and not (left - right).has(Held, sp.Piecewise)
            and is_finite_formula(left - right)
        ):
            core = sp.numer(region.essential(left - right))
            if self.claim.relation in _RELATIONS:
                yield comparison(region.essential(left - right), _RELATIONS[self.claim.relation])
            elif core.is_polynomial():
                factors = (factor.as_base_exp()[0] for factor in sp.Mul.make_args(core))
                yield from (comparison(f, sp.Eq) for f in factors if sp.count_ops(f) <= 6)
        for symbol in self.symbols:
            yield from (sp.Eq(symbol, end) for end in region.range_of(symbol).closed_ends)
        yield from (sp.Eq(first, second) for first, second in combinations(self.symbols, 2))

    def _limits(self) -> Iterator[Fault]:
        sampler = Sampler(self.evaluator, self.symbols, self.claim.condition)
        bases = list(sampler.ordinary(2))
        ways = [
            (symbol, end)
            for symbol in self.symbols
            if not symbol.is_integer
            for allowed in [self.model.region.range_of(symbol)]
            for end in (allowed.low, allowed.high)
            if end.is_number and end not in allowed.closed_ends
            if bases and all(self._error_vanishes(base, symbol, end) for base in bases)
        ]
        if not ways:
            return
        has_values = all(symbol in self.defaults for symbol in self.symbols)
        point = {symbol: self.defaults.get(symbol, bases[0][symbol]) for symbol in self.symbols}
        text = "right only in the limit " + " or ".join(["{} -> {}"] * len(ways))
        if (error := self._relative_error(point)) is not None:
            where = " at the model's values" if has_values else at_point(point)
            if error == 0:
                return  # it is right away from the limit too
            size = f"{decimal_text(abs(error) * 100, 3)}% too {'high' if error > 0 else 'low'}"
            text += f";{where} it is {size}" if not ball(error).contains(0) else ""
        yield Fault("limit", text, tuple(part for way in ways for part in way))

    def _error_vanishes(self, base: Point, symbol: sp.Symbol, end: sp.Expr) -> bool:
        side = 1 if end == self.model.region.range_of(symbol).low else -1
        errors = []
        for power in (12, 24):
            distance = sp.Integer(10) ** -power
            point = {**base, symbol: -side / distance if end.is_infinite else end + side * distance}
            allowed = self.evaluator.allows(point)
            error = self._relative_error(point) if allowed else None
            if error is None or abs(error) > 0.01:
                return False
            errors.append(ball(error).abs_lower())
        return bool(errors[1] <= errors[0] / 100)

    def _relative_error(self, point: Point) -> Number | None:
        try:
            if not self.evaluator.holds(self.claim.condition, point):
                return None
            outcome = compare_at(self.evaluator, *self.trial.quick, point, _SCREEN_DIGITS)
        except RelisymError:
            return None
        truth, claimed = outcome.left, outcome.right
        if self.is_reversed:
            truth, claimed = claimed, truth
        if outcome.order == NOT_REAL or isinstance(truth, float) or isinstance(claimed, float):
            return None
        with precision(400):
            return None if ball(truth).contains(0) else ball(claimed - truth) / abs(truth)


def _is_close(value: Number, truth: Number) -> bool:
    if isinstance(value, float):
        return False
    with precision(160):
        return not abs(ball(value) - truth) > abs(ball(truth)) / 10**_SCREEN_DIGITS
