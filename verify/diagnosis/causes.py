"""What is wrong with a refuted formula: one edit, a missing condition, or a limit taken as exact.

Each account is found by quick trials and kept only if the mended claim then holds at all samples.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache, partial
from itertools import chain, combinations, islice

import sympy as sp
from flint import arb

from derivations import limits
from derivations.algebra.nodes import Held, Leading, Quantity, nodes_in_order
from derivations.algebra.rational import factored, is_finite_formula
from derivations.algebra.region import comparison, gap
from derivations.budget import Patience, time_limit
from derivations.errors import LimitError, RelisymError
from derivations.model.family import Point
from numeric.balls.numbers import Imprecise, ball, precision, to_sympy
from verify.claims import Claim, Fault
from verify.diagnosis.edits import Edit, fitting_edits, is_close
from verify.proofs.prover import Prover
from verify.reference import QUICK_DIGITS
from verify.samples.points import Sampler
from verify.samples.stand_ins import concrete, concrete_evaluators
from verify.samples.tester import Tester
from verify.samples.trials import FEWEST_POINTS, Miss, Trial, deeper_trials, trials_at
from verify.verdicts.evidence import at_point, too_far
from verify.verdicts.relative_error import RelativeError, error_text

DERIVE_SECONDS = 1.0
"""For a formula that the verdict did without. One that takes longer is too long to read."""

_EDIT_SECONDS = 3.0
_SAMPLING_SECONDS = 1.0
_CONDITION_SECONDS = 2.0
_SCREEN_BITS = 128
_MOST_CONDITIONS = 12
_MOST_SHOWN = 2
_MOST_FACTORS = 80
_LARGEST_FACTOR = 12  # operations
_LARGEST_CONDITION = 6
_KINKS = (sp.Max, sp.Min, sp.Abs, sp.Piecewise)
_RELATIONS = {"<": sp.Lt, "<=": sp.Le, ">": sp.Gt, ">=": sp.Ge}


class Diagnostician:
    """A claim is "close" if it is within `tolerance` at the model's values."""

    def __init__(
        self, tester: Tester, claim: Claim, failure: Trial, defaults: Point, tolerance: sp.Expr
    ) -> None:
        self.tester, self.claim, self.trial, self.defaults = tester, claim, failure, defaults
        self.tolerance, self.model = tolerance, tester.evaluator.model
        self.symbols = sorted(failure.point, key=str)
        self.is_reversed = claim.right.has(Quantity) and not claim.left.has(Held)
        self.written, self.other = claim.right, claim.left
        if self.is_reversed:
            self.written, self.other = claim.left, claim.right

    def faults(self) -> tuple[Fault, ...]:
        if self.claim.at_values:
            return ()
        found: list[Fault] = []
        is_equation, error, where = self.claim.relation == "=", None, ""
        # The verdict stands without an account of the fault.
        with suppress(LimitError), time_limit(limits.DIAGNOSIS_SECONDS, "the diagnosis"):
            if is_equation:
                error, where = self._own_error()
            if edit := None if self.claim.relation in _RELATIONS else self._edit():
                found.append(edit)
            if not found or self.claim.right.has(*_KINKS):
                found.extend(self._conditions())
            over_a_range = any(not isinstance(f.formulas[0], sp.Eq) for f in found)
            if is_equation and not edit and not over_a_range and error != "0":
                found.extend(self._limits(error, where))
        if error and 0 < abs(float(error)) <= self.tolerance:
            text = f"it is only {too_far(error)}{where}: "
            if found and found[-1].kind == "limit":
                text = "that is close: "
            found.append(Fault("close", text + "write ≈ for = if an approximation is meant"))
        return tuple(found)

    def _error(self, seconds: float) -> RelativeError:
        estimate = Claim(self.other, "=", self.written, self.claim.condition)
        return RelativeError(self.tester, estimate, self.defaults, seconds)

    def _own_error(self) -> tuple[str | None, str]:
        """The relative error at the model's values or the first sample, and words for the place."""
        error = self._error(0)
        size = error.at(error.point) if error.bases else None
        where = " at the model's values" if error.has_values else at_point(error.point)
        return None if size is None else error_text(size), where

    def _holds(self, written: Claim) -> bool:
        """Whether a mended claim holds at the samples. Neither proof nor reference is asked."""
        claim, held, patience = written.as_comparison(), [], Patience(_SAMPLING_SECONDS)
        try:
            for trial in chain(self._where_it_failed(claim), self.tester.trials(claim, {})):
                if isinstance(trial, Trial):
                    if not trial.outcome.satisfies(claim.relation):
                        return False
                    held.append(trial)
                if len(held) > 2 * FEWEST_POINTS and patience.is_over():
                    break
            if len(held) < max(1, min(FEWEST_POINTS, len(self.symbols))):
                return False
            harder = deeper_trials(held)
            if claim.relation != "=":
                found = Prover(self.tester.evaluator.deriver, claim).search()
                if found.failing_limit:
                    return False
                harder = chain(harder, trials_at(self.tester.instance(claim), found.candidates))
            return all(trial.outcome.satisfies(claim.relation) for trial in harder)
        except RelisymError:
            return False

    def _where_it_failed(self, claim: Claim) -> Iterator[Trial | Miss]:
        """At the counterexample. If that took an extreme law, at further points with that law."""
        instance = self.tester.instance(claim, self.trial.evaluator)
        yield from trials_at(instance, [self.trial.point])
        if instance.evaluator not in concrete_evaluators(self.tester.evaluator):
            yield from islice(self.tester.sampled(instance, QUICK_DIGITS), 2 * FEWEST_POINTS)

    def _edit(self) -> Fault | None:
        claim, other = self.claim, self.other
        point, symbols = self.trial.point, self.symbols
        if claim.approach:
            other = Leading(other, *claim.approach)
            symbols = [*symbols, claim.approach[0]]
            point = next(Sampler(self.trial.evaluator, symbols, claim.condition).ordinary(), point)
        value = cache(partial(self._value, point))
        with precision(_SCREEN_BITS):
            if (truth := value(other)) is None:
                return None
            patience = Patience(_EDIT_SECONDS)
            fitting = fitting_edits(self.written, symbols, value, truth, self._factors)
            for edit in chain(self._constant_factor(value(self.written), truth), fitting):
                if patience.is_over():
                    break
                mended = value(edit.result)
                if mended is None or not is_close(mended, truth):
                    continue
                if edit.result == other and self.written.is_Atom:  # it would only copy that side
                    continue
                side = "left" if self.is_reversed else "right"
                if self._holds(replace(claim, **{side: edit.result})):
                    instruction, formulas = edit.instruction()
                    text = f"one edit away from right ({edit.kind}): {instruction}"
                    return Fault("edit", text, formulas)
        return None

    def _constant_factor(self, value: arb | None, truth: arb) -> Iterator[Edit]:
        """The short fraction that is nearest to the ratio of the truth to the value."""
        written = self.written
        if value is not None and not value.contains(0) and 1e-9 < abs(truth / value) < 1e9:
            ratio = to_sympy(truth / value)
            power = 1 if abs(ratio) >= 1 else -1
            factor = (ratio**power).limit_denominator(10_000) ** power
            if factor != 1 and written.free_symbols:
                kind = "a sign" if factor == -1 else f"a factor of {factor}"
                yield Edit(kind, written, (), factor * written, factor * written)

    def _factors(self) -> Iterator[sp.Expr]:
        """Parts of the claim, of the model's definitions and of the true formula."""
        truth = self.tester.derived(self.other, DERIVE_SECONDS)
        wholes = [self.other, *([truth.formula] if truth else [])]
        named = [d.expr if isinstance(d, sp.Lambda) else d for d in self.model.definitions.values()]
        parts = chain.from_iterable(map(nodes_in_order, (self.written, *wholes, *named)))
        found: dict[sp.Expr, None] = {}
        for part in islice(parts, 50 * _MOST_FACTORS):
            is_call = isinstance(part, sp.Function | Held) and not isinstance(part, sp.Piecewise)
            if (is_call or part.is_Add or part.is_Pow) and sp.count_ops(part) <= _LARGEST_FACTOR:
                found |= dict.fromkeys([part, 1 - part] if is_call else [part])
        found |= dict.fromkeys(sp.gamma(symbol) for symbol in self.symbols)
        return islice((factor for factor in found if factor not in wholes), _MOST_FACTORS)

    def _value(self, point: Point, expr: sp.Expr) -> arb | None:
        """With the stand-in at which the claim failed."""
        if expr.is_Rational:
            return arb(expr.p) / expr.q
        evaluator = self.trial.evaluator
        try:
            value = evaluator.value(concrete(expr, evaluator), point)
        except (RelisymError, Imprecise):
            return None
        is_finite = not isinstance(value, float | str) and ball(value).is_finite()
        return ball(value) if is_finite else None

    def _conditions(self) -> Iterator[Fault]:
        shown: list[sp.Basic] = []
        patience = Patience(_CONDITION_SECONDS)
        for condition in islice(dict.fromkeys(self._candidate_conditions()), _MOST_CONDITIONS):
            if not isinstance(condition, sp.Rel | sp.And) or self._restates_claim(condition):
                continue
            if patience.is_over():
                return
            if shown:
                region = self.model.region.assuming(condition)
                change = {condition.lhs: condition.rhs} if isinstance(condition, sp.Eq) else {}
                if any(region.holds(wider.subs(change)) for wider in shown):
                    continue
            if self._holds(replace(self.claim, condition=sp.And(self.claim.condition, condition))):
                shown.append(condition)
                yield Fault("condition", "right when {}", (condition,))
            if len(shown) == _MOST_SHOWN:
                return

    def _restates_claim(self, condition: sp.Basic) -> bool:
        parts = condition.atoms(sp.Rel)
        if self.claim.relation in _RELATIONS and not all(_is_simple(gap(part)) for part in parts):
            return True  # it is no easier to see that it holds than that the claim does
        difference = self.claim.left - self.claim.right
        if not isinstance(condition, sp.Rel) or not is_finite_formula(difference):
            return False
        is_short = sp.count_ops(difference) <= 2 * _LARGEST_CONDITION
        return bool(is_short and factored(gap(condition) / difference).is_number)

    def _candidate_conditions(self) -> Iterator[sp.Basic]:
        """The branches of the sides, where the sides meet, closed ends, and equal parameters."""
        claim, region = self.claim.as_comparison(), self.model.region
        sides = (claim.left, claim.right)
        derived = [self.tester.derived(side, DERIVE_SECONDS) for side in sides]
        left, right = (d.formula if d else side for d, side in zip(derived, sides, strict=True))
        for side in (left, right):
            kinked = side.rewrite(list(_KINKS), sp.Piecewise) if side.has(*_KINKS) else side
            switches = sorted(kinked.atoms(sp.Rel), key=sp.default_sort_key)
            for relation in (*switches, *(switch.negated for switch in switches)):
                if isinstance(relation, sp.Gt | sp.Lt):
                    yield relation.weak
                yield relation
            yield from (case for cases in kinked.atoms(sp.Piecewise) for _, case in cases.args)
        difference = left - right
        is_plain = not difference.has(Held, sp.Piecewise) and is_finite_formula(difference)
        if (left, right) != sides and is_plain:
            yield from self._solved_conditions(region.essential(difference))
        if self.claim.relation in _RELATIONS:  # an inequality holds on many a line by chance
            return
        for symbol in self.symbols:
            yield from (sp.Eq(symbol, end) for end in region.range_of(symbol).closed_ends)
        yield from (sp.Eq(first, second) for first, second in combinations(self.symbols, 2))

    def _solved_conditions(self, difference: sp.Expr) -> Iterator[sp.Basic]:
        """Where the sides meet, if that is simple. Otherwise it is only the claim over again."""
        if self.claim.relation in _RELATIONS:
            if _is_simple(difference):
                yield comparison(difference, _RELATIONS[self.claim.relation])
            return
        factors = (factor.as_base_exp()[0] for factor in sp.Mul.make_args(sp.numer(difference)))
        yield from (comparison(factor, sp.Eq) for factor in factors if _is_simple(factor))

    def _limits(self, own_error: str | None, where: str) -> Iterator[Fault]:
        if not (ways := self._error(DERIVE_SECONDS).exact_limits(every_end=False)):
            return
        text = "right only in the limit " + " or ".join(["{} -> {}"] * len(ways))
        if own_error:
            text += f";{where} it is {too_far(own_error)}"
        yield Fault("limit", text, tuple(part for w in ways for part in (*w.symbols, w.target)))


def _is_simple(difference: sp.Expr) -> bool:
    """Whether it is linear, or compares just two products, as lambda*T < 1 does."""
    rest = difference.as_coeff_Mul()[1]
    if not rest.free_symbols or not rest.is_polynomial() or sp.count_ops(rest) > _LARGEST_CONDITION:
        return False
    polynomial = sp.Poly(rest)
    return bool(polynomial.length() <= 2 or polynomial.total_degree() <= 1)
