"""A law given by the user's own survival formula.

Proofs rest on its integrals and limits, so those come from the certified calculus alone. An
integral with no certificate is left standing.
"""

from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import combinations, pairwise

import sympy as sp
from sympy.core.function import AppliedUndef

from derivations.algebra.identity import is_zero
from derivations.algebra.parameters import POSITIVE, Range
from derivations.algebra.rational import tidy
from derivations.algebra.region import Region, gap
from derivations.budget import attempt
from derivations.calculus.accumulation import integral
from derivations.calculus.asymptotics import limit
from derivations.errors import InputError, NoClosedFormError, UndefinedError
from derivations.laws.constraints import (
    Constraints,
)
from derivations.laws.hazards import trend
from derivations.laws.law import Law

AGE = sp.Symbol("<age>", positive=True)
"""What `t` stands for in a survival formula."""

_SECONDS = 2.0  # for each attempt at a root, a limit or an integral
_PROBES = [sp.Rational(3, 2) ** k for k in range(-24, 40)]  # ages from 6e-5 to 7e6
_NOT_FINITE = (sp.nan, sp.zoo, sp.oo, -sp.oo)


@dataclass(frozen=True)
class Survival(Law):
    """`formula` holds between `start` and `end`, and changes branch at `joints`."""

    formula: sp.Lambda
    start: sp.Expr = sp.S.Zero
    end: sp.Expr = sp.oo
    joints: tuple[sp.Expr, ...] = ()

    @classmethod
    def of(cls, formula: sp.Expr, end: sp.Expr = sp.oo) -> "Survival":
        """From a formula in AGE. A first branch of 1 and a last branch of 0 mark the support."""
        if not formula.has(AGE):
            raise InputError("the survival formula must depend on t")
        if formula == AGE:
            raise InputError("the survival formula must start at 1")
        if any(part.has(AGE) for part in formula.atoms(sp.floor, sp.ceiling, sp.sign)):
            raise InputError("the survival formula must be continuous in t")
        if formula.has(sp.Max, sp.Min, sp.Abs, sp.Heaviside):
            formula = formula.rewrite([sp.Max, sp.Min, sp.Abs, sp.Heaviside], sp.Piecewise)
        start, joints = sp.S.Zero, []
        for _, joint in _switches(formula):
            before, after = (_beside(formula, joint, side) for side in (-1, 1))
            if after == 0 and end == sp.oo:
                formula, end = before, joint
            elif before == 1 and start == 0:
                formula, start = after, joint
            else:
                joints.append(joint)
        return cls(sp.Lambda(AGE, formula), start, end, tuple(dict.fromkeys(joints)))

    @property
    def support(self) -> Range:
        return Range(self.start, self.end)

    @property
    def is_specified(self) -> bool:
        return not self.formula.has(AppliedUndef)

    @property
    def kinks(self) -> tuple[sp.Expr, ...]:
        return (*super().kinks, *self.joints)

    def survival(self, x: sp.Expr) -> sp.Expr:
        return self.formula.expr.xreplace({AGE: x})

    def mean(self) -> sp.Expr:
        return self.start + self._integral(self.end)

    def restricted_mean(self, x: sp.Expr) -> sp.Expr:
        inside = self.start + self._integral(x)
        before = [(x, x <= self.start)] if self.start != 0 else []
        after = [(self.mean(), x >= self.end)] if self.end != sp.oo else []
        return sp.Piecewise(*before, *after, (inside, True))

    def _integral(self, top: sp.Expr) -> sp.Expr:
        v = self._variable(top)
        closed = self._closed_pieces(top)
        return self._by_pieces(self.survival(v), v, top) if closed is None else closed

    def _closed_pieces(self, top: sp.Expr) -> sp.Expr | None:
        """The integral of S from the start to `top`, if every branch has a closed form."""
        if len(self.joints) > 1 and not all(joint.is_number for joint in self.joints):
            return None
        total, branch = sp.S.Zero, self.formula.expr
        for a, b in pairwise([self.start, *sorted(self.joints), self.end]):
            part = _beside(_beside(branch, a, 1), b, -1)
            closed = _closed_integral(self, part, Range(a, b), b if top == self.end else AGE)
            if closed is None:
                return None
            upper = sp.Max(a, sp.Min(top, b)) if self.joints else top
            total += closed.xreplace({AGE: upper})
        return None if total.has(*_NOT_FINITE) else total

    def transform(self, s: sp.Expr) -> sp.Expr:
        v = self._variable(s)
        inside = self._by_pieces(sp.exp(-s * v) * self.survival(v), v, self.end)
        return sp.exp(-s * self.start) - s * inside

    def _by_pieces(self, body: sp.Expr, v: sp.Symbol, top: sp.Expr) -> sp.Expr:
        """Quadrature needs a smooth integrand, so the range is cut at the joints, in order."""
        cuts = [sp.Min(joint, top) for joint in self.joints]
        for i, j in combinations(range(len(cuts)), 2):  # a sorting network, as they may be symbols
            cuts[i], cuts[j] = sp.Min(cuts[i], cuts[j]), sp.Max(cuts[i], cuts[j])
        pieces = pairwise([self.start, *cuts, top])
        return sp.Add(*(sp.Integral(body, (v, a, b)) for a, b in pieces if a != b))

    def constraints(self) -> Constraints:
        return list(_constraints(self))


def _switches(formula: sp.Expr) -> list[tuple[sp.Rel, sp.Expr]]:
    """Each condition on the age, with the age at which it changes."""
    found = []
    for relation in sorted(formula.atoms(sp.Rel), key=sp.default_sort_key):
        if relation.has(AGE):
            roots = attempt(partial(sp.solve, gap(relation), AGE), _SECONDS)
            if roots is None or not all(_is_only_root(gap(relation), root) for root in roots):
                raise InputError("write each condition of the survival formula as t < some time")
            found += [(relation, root) for root in roots]
    return found


def _is_only_root(expr: sp.Expr, root: sp.Expr) -> bool:
    """SymPy may miss roots, but a monotone formula has no other."""
    region = Region()
    forms = (expr, region.essential(expr), region.log_ratio(expr))
    is_monotone = any(form is not None and trend(form, AGE, region) is not None for form in forms)
    return is_monotone and is_zero(expr.xreplace({AGE: root}), region)


def _beside(formula: sp.Expr, joint: sp.Expr, side: int) -> sp.Expr:
    """The formula with the conditions settled that are known on one side of a time."""
    truths = {}
    for other, place in _switches(formula):
        if (side * (joint - place)).is_nonnegative:
            probe = gap(other).xreplace({AGE: 2 * place if side > 0 else place / 2})
            if sign := Region().sign(probe):
                truths[other] = other.func(sign, 0)
    return formula.xreplace(truths)


@lru_cache(maxsize=256)
def _closed_integral(law: Survival, body: sp.Expr, piece: Range, top: sp.Expr) -> sp.Expr | None:
    """From the start of the piece to `top`, which is its end or AGE."""
    v = sp.Dummy(positive=True)
    region = Region().assuming(*(rule for rule, _ in law.constraints())).with_range(AGE, piece)
    found = attempt(partial(integral, body.xreplace({AGE: v}), v, piece.low, top, region), _SECONDS)
    return None if found is None else min(found, tidy(found), key=sp.count_ops)


def _limit(formula: sp.Expr, age: sp.Expr, ages: Range) -> sp.Expr | None:
    try:
        return attempt(lambda: limit(formula, AGE, age, Region({AGE: ages})), _SECONDS)
    except (NoClosedFormError, UndefinedError):
        return None


def _value_at(formula: sp.Expr, age: sp.Expr, side: int) -> sp.Expr | None:
    """Or the limit from one side, where the formula has no value."""
    value = formula.xreplace({AGE: age})
    if value.has(*_NOT_FINITE):
        return _limit(formula, age, Range(age) if side > 0 else Range(sp.S.Zero, age))
    return value


@lru_cache(maxsize=256)
def _constraints(law: Survival) -> tuple[tuple[sp.Basic, str], ...]:
    formula = law.formula.expr
    if not law.is_specified:
        return ()
    equal: list[tuple[sp.Expr, sp.Expr, str]] = [
        (_value_at(formula, law.start, 1), 1, "the survival formula must start at 1")
    ]
    if law.end != sp.oo:
        equal.append((_value_at(formula, law.end, -1), 0, "the survival formula must end at 0"))
    for _, joint in _switches(formula):
        left, right = (_value_at(_beside(formula, joint, s), joint, s) for s in (-1, 1))
        equal.append((left, right, "the survival formula must be continuous in t"))
    rules = [
        (sp.Eq(left, right, evaluate=False), text)
        for left, right, text in equal
        if left is not None and right is not None and left != right
    ]
    if law.end != sp.oo:
        rules.append((sp.Gt(law.end, law.start, evaluate=False), "the end must be positive"))
    return (*rules, *_shape_rules(law), *_tail_rules(law))


def _shape_rules(law: Survival) -> Constraints:
    """What cannot be shown for all ages is tried at many."""
    region, formula = Region().with_range(AGE, law.support), law.formula.expr
    span = law.end - law.start
    ages = [law.start + (p if span == sp.oo else span * p / (1 + p)) for p in _PROBES]
    advice = "; for a life that ends, add end=..."
    rules = []
    for part, fault in ((formula, "goes below 0"), (-formula.diff(AGE), "rises")):
        if -1 in (attempt(partial(region.signs, part), _SECONDS) or {-1}):
            slack = -sp.Rational(1, 10**30)  # so that an exact zero need not be recognised
            faults = (sp.Lt(part.xreplace({AGE: age}), slack, evaluate=False) for age in ages)
            nowhere = sp.Not(sp.Or(*faults, evaluate=False), evaluate=False)
            rules.append((nowhere, f"the survival formula {fault}{advice * (span == sp.oo)}"))
    return rules


def _tail_rules(law: Survival) -> Constraints:
    """For a finite mean, -t S'/S, the power at which S falls, must end above 1."""
    if law.end != sp.oo:
        return []
    tail = law.formula.expr
    for _, joint in _switches(tail):
        tail = _beside(tail, joint, 1)
    power = _limit(-AGE * tail.diff(AGE) / tail, sp.oo, POSITIVE)
    if power is None or power == sp.oo:
        return []
    text = "the life has no finite mean: its survival formula must fall faster than 1/t"
    return [(sp.Gt(power, 1, evaluate=False), text)]
