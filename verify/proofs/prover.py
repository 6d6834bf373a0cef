"""Symbolic proof of a claim over all allowed values.

The proof splits into cases: one for each branch of a piecewise formula, and one for each boundary
on which a derivation's conditions fail, where the model is derived afresh. A claim is proved only
if every case is. Points where the claim's own formula divides by zero are outside the claim.
"""

from contextlib import suppress
from dataclasses import dataclass, field

import sympy as sp
from sympy.core.function import AppliedUndef

from derivations import limits
from derivations.algebra.identity import is_zero
from derivations.algebra.nodes import Held, nodes_in_order, substitute
from derivations.algebra.parameters import Range
from derivations.algebra.rational import factored, is_finite_formula
from derivations.algebra.region import TRUE_SIGNS, Region, gap, linear_solutions
from derivations.budget import Patience, time_limit
from derivations.calculus.induction import is_identity
from derivations.calculus.laplace import expand_residue_sums
from derivations.deriver import Deriver
from derivations.errors import InputError, LimitError, NoClosedFormError, RelisymError
from derivations.model.family import Point
from numeric.evaluator import Evaluator
from verify.claims import Claim
from verify.inequalities.proving import is_proved
from verify.inequalities.reals import Statement
from verify.inequalities.results import Settlement
from verify.inequalities.search import counterexample
from verify.proofs.any_law import for_any_law, holds_for_any_law
from verify.samples.stand_ins import needs_stand_ins

_MAX_CASES = 200
_QUICK_SECONDS = 0.5
_ORDERS = {1: sp.Gt, -1: sp.Lt, 0: sp.Eq}


@dataclass(frozen=True)
class _Case:
    """Values put in for some symbols, and what is assumed of the rest."""

    fixed: Point = field(default_factory=dict)
    assumed: tuple[sp.Basic, ...] = ()

    def adding(self, condition: sp.Basic) -> "_Case":
        return _Case(self.fixed, (*self.assumed, condition))


class Prover:
    """For a claim with one of the relations = <= >= < >."""

    def __init__(self, deriver: Deriver, claim: Claim) -> None:
        self.deriver, self.model, self.claim = deriver, deriver.model, claim
        self.is_for_any_law = False  # the proof put unspecified laws in place of known ones
        self._sides = (claim.left, claim.right)
        self._cases, self._seconds = 0, 0.0
        self._patience: Patience | None = None

    def settle(self, fixed: Point) -> Settlement:
        """A proof, or for an inequality a search for a counterexample. Both stop in time."""
        seconds = limits.INEQUALITY_PROOF_SECONDS
        if self.claim.relation == "=" or fixed or needs_stand_ins(self.model):
            return Settlement(proved=bool(self._try(fixed, seconds, limits.PROOF_SECONDS)))
        # Most proofs are quick. A slow one is not worth its time until a search has found nothing.
        if quick := self._try(fixed, _QUICK_SECONDS, 2 * _QUICK_SECONDS):
            return Settlement(proved=True)
        found = self.search()
        is_open = quick is None and not (found.candidates or found.failing_limit)
        if is_open and self._try(fixed, seconds, limits.PROOF_SECONDS / 2):
            return Settlement(proved=True)
        return found

    def _try(self, fixed: Point, seconds: float, with_derivations: float) -> bool | None:
        """Whether there is a proof; None if time ran out."""
        with suppress(LimitError), time_limit(with_derivations, "the proof"):
            holds = self.proves(fixed, seconds)
            if holds or self._patience is None or not self._patience.is_over():
                return holds
        return None

    def search(self) -> Settlement:
        """For an inequality: only the search for a counterexample."""
        claim, model = self.claim, self.model
        parts = (claim.left, claim.right, claim.condition)
        left, right, condition = (self._quickest(part) for part in parts)
        return counterexample(
            left - right if ">" in claim.relation else right - left,
            "=" not in claim.relation,
            model.region,
            sp.And(condition, *self._required()),
            model.defaults,
            symbols=set().union(*map(model.symbols_of, (*parts, *self._required()))),
            resolve=Evaluator(model, self.deriver).resolve,
        )

    def _required(self) -> list[sp.Basic]:
        return [requirement.condition for requirement in self.model.requirements]

    def _quickest(self, part: sp.Basic) -> sp.Basic:
        """The derived formula wherever it applies, and elsewhere the part as it was written."""
        try:
            with time_limit(limits.SEARCH_SECONDS, "the derivation"):
                found = self.deriver.compact(part)
        except RelisymError:
            return part
        if not found.conditions:
            return found.formula
        if not isinstance(part, sp.Expr):
            return part
        return sp.Piecewise(
            (found.formula, sp.And(*found.conditions)), (part, True), evaluate=False
        )

    def proves(self, fixed: Point, seconds: float = limits.INEQUALITY_PROOF_SECONDS) -> bool:
        """`seconds` are for an inequality, and are counted once its sides have been derived."""
        self._cases, self._seconds, self._patience = 0, seconds, None
        stronger = for_any_law(self.claim)
        if stronger and Prover(self.deriver, stronger).proves(fixed, seconds):
            self.is_for_any_law = True
            return True
        try:
            condition = self.deriver.compact(self.claim.condition, fixed)
            # A condition that is only derived under provisos is dropped: that proves more.
            assumed = sp.true if condition.conditions else condition.formula
            required = (substitute(r.condition, fixed) for r in self.model.requirements)
            return self._split(_Case(fixed, tuple(required)), assumed)
        except NoClosedFormError:
            return False

    def _ranges(self, case: _Case) -> dict[sp.Symbol, Range]:
        ranges = self.model.ranges.items()
        return {s: r for s, r in ranges if not r.free_symbols & case.fixed.keys()}

    def _region(self, case: _Case) -> Region:
        return Region(self._ranges(case)).assuming(*case.assumed)

    def _split(self, case: _Case, condition: sp.Basic) -> bool:
        """Prove the claim for that part of a case where `condition` holds."""
        self._cases += 1
        if self._cases > _MAX_CASES:
            return False
        region = self._region(case)
        condition = region.decide(substitute(condition, case.fixed))
        if condition is sp.false:
            return True
        parts = list(sp.And.make_args(sp.to_nnf(condition, simplify=False)))
        for part in parts:
            rest = sp.And(*(other for other in parts if other != part))
            if isinstance(part, sp.Or):
                return all(self._split(case, sp.And(rest, option)) for option in part.args)
            if isinstance(part, sp.Eq) and (cases := self._solved(case, gap(part))) is not None:
                return all(self._split(solved, rest) for solved in cases)
        return self._prove(_Case(case.fixed, (*case.assumed, *parts)))

    def _solved(self, case: _Case, zero: sp.Expr) -> list[_Case] | None:
        """The cases in which `zero` vanishes, each with one more symbol fixed."""
        region, cases = self._region(case), []
        if zero.has(Held) or not is_finite_formula(zero) or (core := region.essential(zero)) == 0:
            return None
        for factor in sp.Mul.make_args(sp.numer(core)):
            base = factor.as_base_exp()[0]
            if base.is_number:
                continue
            solution = next((s for s in linear_solutions(base) if region.sign(s[1])), None)
            if solution is None:
                return None
            symbol, _, root = solution
            change = {symbol: root}
            known = (*case.assumed, *self.model.region.range_of(symbol).bounds_on(symbol))
            assumed = tuple(substitute(condition, change) for condition in known)
            if not any(region.decide(condition) is sp.false for condition in assumed):
                fixed = {s: substitute(value, change) for s, value in case.fixed.items()}
                cases.append(_Case({**fixed, **change}, assumed))
        return cases

    def _prove(self, case: _Case) -> bool:
        """Derive both sides for the case, and compare them wherever those formulas apply."""
        region = self._region(case)
        try:
            sides = [self.deriver.compact(side, case.fixed) for side in self._sides]
        except (InputError, TypeError):  # TypeError: SymPy met an undefined value in a condition
            return False
        if any(side.formula.has(sp.nan, sp.zoo) for side in sides):
            return bool(case.fixed) and self._is_outside_claim(case)
        for proviso in (c for side in sides for c in side.conditions):
            if not region.holds(proviso):
                return self._on_both_sides(case, proviso)
        return self._compare(case, *(side.formula for side in sides))

    def _is_outside_claim(self, case: _Case) -> bool:
        """Whether the claim as written, and not a derived formula, is what has no value."""
        for side in self._sides:
            written = side.xreplace({node: sp.Dummy() for node in side.atoms(Held)})
            if substitute(written, case.fixed).has(sp.nan, sp.zoo):
                return True
        return False

    def _on_both_sides(self, case: _Case, proviso: sp.Basic) -> bool:
        """Where a derivation's condition holds, and on the boundary, if it fails only there."""
        if not isinstance(proviso, sp.Gt | sp.Lt | sp.Ne) or proviso in case.assumed:
            return False
        region = self._region(case)
        if not isinstance(proviso, sp.Ne) and not region.holds(proviso.weak):
            return False
        boundary = self._solved(case, gap(proviso))
        if boundary is None or not all(self._split(edge, sp.true) for edge in boundary):
            return False
        return self._split(case.adding(proviso), sp.true)

    def _compare(self, case: _Case, left: sp.Expr, right: sp.Expr) -> bool:
        """The cheap methods first, and then one case for each way that a branch can go."""
        region = self._region(case)
        if holds_for_any_law(left - right, self.claim.relation, region):
            return True
        if self.claim.relation != "=":
            difference = expand_residue_sums(left - right, region)
            if self._inequality_holds(case, difference, region):
                return True
            if is_finite_formula(difference) and not difference.has(Held, AppliedUndef):
                return self._holds(left, right, region, thorough=False)
        if self._holds(left, right, region, thorough=False):
            return True
        left, right = (
            region.simplify(
                expand_residue_sums(side, region).rewrite([sp.Max, sp.Min, sp.Abs], sp.Piecewise)
            )
            for side in (left, right)
        )
        open_questions = [r for side in (left, right) for r in _branch_conditions(side)]
        if not open_questions:
            return self._holds(left, right, region, thorough=True)
        question = open_questions[0]
        orders = {sign: order(*question.args) for sign, order in _ORDERS.items()}
        for sign, order in orders.items():
            if order in case.assumed:
                truth = {question: question.func(sign, 0)}
                return self._compare(case, left.xreplace(truth), right.xreplace(truth))
        return all(self._split(case, order) for order in orders.values())

    def _holds(self, left: sp.Expr, right: sp.Expr, region: Region, thorough: bool) -> bool:
        relation = self.claim.relation
        if left == right:
            return "=" in relation
        if left.has(sp.Piecewise) or right.has(sp.Piecewise):
            return False
        difference = left - right
        if relation == "=":
            return (is_identity if thorough else is_zero)(difference, region)
        allowed = TRUE_SIGNS[relation]
        if region.signs(difference) <= allowed:
            return True
        if 0 in allowed and is_zero(difference, region, thorough=False):
            return True
        return region.signs(factored(difference)) <= allowed

    def _inequality_holds(self, case: _Case, difference: sp.Expr, region: Region) -> bool:
        divisors = (substitute(base, case.fixed) for base in _denominators(sp.Tuple(*self._sides)))
        defined = [sp.Ne(base, 0, evaluate=False) for base in divisors if 0 in region.signs(base)]
        statement = Statement(
            difference if ">" in self.claim.relation else -difference,
            "=" not in self.claim.relation,
            self._ranges(case),
            tuple(expand_residue_sums(c, region) for c in (*case.assumed, *defined)),
        )
        self._patience = self._patience or Patience(self._seconds)
        return is_proved(statement, self._patience)


def _denominators(expr: sp.Basic) -> list[sp.Expr]:
    """Those that a claim always divides by: none inside a branch, a sum or an operator."""
    opaque = (Held, sp.Piecewise, sp.Sum, sp.Integral)
    powers = (node for node in nodes_in_order(expr, *opaque) if node.is_Pow)
    return [p.base for p in powers if p.exp.is_negative and not p.base.has(*opaque)]


def _branch_conditions(expr: sp.Expr) -> list[sp.Rel]:
    """The comparisons that choose between branches, those free of inner branches first."""
    found = [relation for relation in expr.atoms(sp.Rel) if not relation.has(sp.Piecewise)]
    return sorted(found, key=sp.default_sort_key)
