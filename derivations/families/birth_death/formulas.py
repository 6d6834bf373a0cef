"""Long-run shares and passage times for any size, from the product form of detailed balance.

Each is a sum of weights over the states, and is written in closed form only if that is certified.
"""

from dataclasses import dataclass
from functools import cached_property

import sympy as sp

from derivations.algebra.nodes import cases_of, substitute
from derivations.algebra.parameters import Range, unused_name
from derivations.algebra.rational import factored, tidy
from derivations.algebra.region import Region
from derivations.calculus.accumulation import accumulated
from derivations.calculus.asymptotics import limit
from derivations.errors import NoClosedFormError, UndefinedError
from derivations.families.birth_death.products import running_product
from derivations.model.family import Derivation, Step


@dataclass(frozen=True)
class Threshold:
    """The up states are those as far as `state`: up to it if `is_upper`, and else from it on."""

    state: sp.Expr
    is_upper: bool


def threshold_of(up: sp.Lambda) -> Threshold | None:
    """None unless the condition is linear in the state, with a slope of known sign."""
    (j,), condition = up.variables, up.expr
    if isinstance(condition, sp.Eq) and {condition.lhs, condition.rhs} == {j, sp.S.Zero}:
        return Threshold(sp.S.Zero, True)
    if not isinstance(condition, sp.Le | sp.Lt | sp.Ge | sp.Gt):
        return None
    gap = condition.gts - condition.lts
    slope = gap.diff(j)
    if slope.has(j) or not (slope.is_positive or slope.is_negative):
        return None
    edge, is_strict = sp.expand(j - gap / slope), isinstance(condition, sp.Lt | sp.Gt)
    if slope.is_negative:
        return Threshold(sp.ceiling(edge) - 1 if is_strict else sp.floor(edge), True)
    return Threshold(sp.floor(edge) + 1 if is_strict else sp.ceiling(edge), False)


class Formulas:
    """For one quantity of the chain on 0 to `last`. The region narrows as conditions are found."""

    def __init__(self, last: sp.Expr, birth: sp.Lambda, death: sp.Lambda, region: Region) -> None:
        self.last, self.birth, self.death, self.region = last, birth, death, region
        (self.j,) = birth.variables
        self.conditions: list[sp.Basic] = []

    def share(self, state: sp.Expr) -> Derivation:
        inside = self.region.decide(sp.Le(state, self.last))
        weight = substitute(self._weight, {self.j: state}) if inside is not sp.false else sp.S.Zero
        share = _ratio(weight, self._total_weight)
        return self._long_run(sp.Piecewise((share, inside), (0, True)))

    def mean(self, reward: sp.Lambda) -> Derivation:
        total = self._total_weight
        return self._long_run(_ratio(self._sum(reward(self.j) * self._weight, 0, self.last), total))

    def share_of(self, up: sp.Lambda, is_up: bool) -> Derivation:
        """The long-run share of the up states, or that of the others."""
        if (edge := threshold_of(up)) is None:
            value = sp.Piecewise((int(is_up), up(self.j)), (int(not is_up), True))
            return self.mean(sp.Lambda(self.j, value))
        total = self._total_weight
        # The down states get a sum of their own, so that a tiny share is not 1 minus another.
        split = edge.state if edge.is_upper else edge.state - 1
        if edge.is_upper == is_up:
            part = self._sum(self._weight, 0, self._least(split, self.last))
        else:
            part = self._sum(self._weight, -self._least(-split - 1, sp.S.Zero), self.last)
        return self._long_run(_ratio(part, total))

    def passage_time(self, initial: sp.Expr, edge: Threshold | None) -> Derivation:
        if edge is None or (not edge.is_upper and self.last == sp.oo):
            raise NoClosedFormError(
                "mttf has a formula for any size only if finitely many states are up, "
                "and they lie on one side of a threshold"
            )
        if not edge.is_upper:  # number the states from the other end
            j, last = self.j, self.last
            birth, death = (sp.Lambda(j, rate(last - j)) for rate in (self.death, self.birth))
            mirrored = Formulas(last, birth, death, self.region)
            return mirrored.passage_time(last - initial, Threshold(last - edge.state, True))
        starts_down = self.region.decide(sp.Gt(initial, edge.state))
        never_fails = self.region.decide(sp.Ge(edge.state, self.last))
        if sp.true in (starts_down, never_fails):
            return Derivation(sp.Piecewise((0, starts_down), (sp.oo, True)))
        self.region = self.region.assuming(sp.Not(starts_down), sp.Not(never_fails))
        step, closed_step = self._time_to_next(edge.state)
        time = self._sum(closed_step, initial, edge.state)
        if time.has(sp.Sum) and closed_step.has(sp.Piecewise):  # cases inside a sum read badly
            time = sp.Sum(step, (self.j, initial, edge.state))
        time = _ratio(time, sp.S.One)
        steps = (
            Step(f"The mean time to get from state {self.j} to the next is", step),
            Step("Add these times from the initial state to the last one that is up."),
        )
        cases = sp.Piecewise((0, starts_down), (sp.oo, never_fails), (time, True))
        return Derivation(cases, tuple(self.conditions), steps)

    def _time_to_next(self, last_up: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """As a sum over the states below, and with that sum closed if it can be."""
        j, birth = self.j, self.birth
        births = self._product(birth(j - 1), last_up + 1)
        if self.death.expr == 0:
            return 1 / birth(j), 1 / birth(j)
        deaths = self._product(self.death(j), last_up)
        taken = {s.name for s in (births / deaths).atoms(sp.Symbol) | last_up.free_symbols}
        i = sp.Symbol(unused_name("i", taken), integer=True, nonnegative=True)
        inside = self.region.with_range(j, Range(sp.S.Zero, last_up, True, True))
        weight = substitute(births / deaths, {j: i})
        scale = deaths / substitute(births, {j: j + 1})
        below = _summed(weight, (i, sp.S.Zero, j), inside)
        return scale * sp.Sum(weight, (i, 0, j)), scale * below

    def _product(self, rate: sp.Expr, last: sp.Expr) -> sp.Expr:
        product, conditions = running_product(rate, self.j, last, self.region)
        self._assume(*conditions)
        return product

    def _assume(self, *conditions: sp.Basic) -> None:
        self.conditions += conditions
        self.region = self.region.assuming(*conditions)

    @cached_property
    def _weight(self) -> sp.Expr:
        self._product(self.death(self.j), self.last)  # for its conditions, which may cancel below
        weight = self._product(self.birth(self.j - 1) / self.death(self.j), self.last)
        if self.last == sp.oo:
            self._require_stability()
        return weight

    def _require_stability(self) -> None:
        """D'Alembert's ratio test, on the sum of the weights."""
        j = self.j
        ratio = factored(self.birth(j) / self.death(j + 1))
        x = sp.Dummy(positive=True)
        load = limit(ratio.xreplace({j: x}), x, sp.oo, self.region)
        is_stable = self.region.decide(sp.Lt(load, 1))
        if is_stable is sp.false:
            if not ratio.has(j) or self.region.holds(sp.Gt(load, 1)):
                raise UndefinedError(
                    "the chain is not stable, and so has no long run: stability needs births to "
                    "end up slower than deaths"
                )
            raise NoClosedFormError(
                "far out, births and deaths tend to the same rate, "
                "so relisym cannot tell whether the chain is stable"
            )
        if is_stable is not sp.true:
            self._assume(is_stable)

    @cached_property
    def _total_weight(self) -> sp.Expr:
        return self._sum(self._weight, 0, self.last)

    def _sum(self, body: sp.Expr, low: sp.Expr | int, high: sp.Expr) -> sp.Expr:
        return _summed(body, (self.j, sp.S(low), high), self.region)

    def _least(self, a: sp.Expr, b: sp.Expr) -> sp.Expr:
        return a if b == sp.oo or self.region.holds(sp.Le(a, b)) else sp.Min(a, b)

    def _long_run(self, formula: sp.Expr) -> Derivation:
        steps = (
            Step(
                f"Flows between neighbours balance, so state {self.j} has the weight", self._weight
            ),
            Step("A long-run share is a weight divided by the total weight,", self._total_weight),
        )
        return Derivation(formula, tuple(dict.fromkeys(self.conditions)), steps)


def _summed(body: sp.Expr, span: tuple[sp.Expr, ...], region: Region) -> sp.Expr:
    """In closed form, unless that turns a finite sum into an incomplete gamma function."""
    found = accumulated(sp.Sum, body, [span], region)
    is_obscure = found.has(sp.uppergamma, sp.lowergamma) and span[2] != sp.oo
    return sp.Sum(body, span) if is_obscure else found


def _ratio(part: sp.Expr, whole: sp.Expr) -> sp.Expr:
    """The quotient, tidied. Cases that the two share, as for equal rates, are listed once."""
    ratio = part / whole
    if ratio.has(sp.Sum):
        return tidy(ratio)
    cases = cases_of(sp.piecewise_fold(ratio))
    return sp.Piecewise(*((sp.powsimp(tidy(v), combine="exp"), case) for v, case in cases))
