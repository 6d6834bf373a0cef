"""Each policy's cost rate, and the parts A, N, r and k of its stationarity equation."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import sympy as sp

from derivations.algebra.parameters import POSITIVE, Range
from derivations.algebra.rational import tidy
from derivations.algebra.region import Region, comparison
from derivations.calculus.laplace import expand_residue_sums
from derivations.laws import Law
from derivations.laws.discounting import present_length, present_value
from derivations.laws.hazards import trend
from derivations.laws.law import fresh_time


@dataclass(frozen=True)
class Policy(ABC):
    life: Law
    planned: sp.Expr
    unplanned: sp.Expr
    discount: sp.Expr = sp.S.Zero

    @property
    def penalty(self) -> sp.Expr:
        """k: what a failure adds to the cost of a cycle."""
        return self.unplanned

    @property
    def span(self) -> Range:
        """The times at which the cost rate is smooth, and not yet constant or infinite."""
        return self.life.support

    def length(self, x: sp.Expr) -> sp.Expr:
        """A(x)."""
        return present_length(x, self.discount)

    @abstractmethod
    def failures(self, x: sp.Expr) -> sp.Expr:
        """N(x)."""

    def rate(self, x: sp.Symbol, region: Region) -> sp.Expr:
        """r(x), inside the span."""
        return self.life.hazard(x)

    def trend(self, x: sp.Symbol, region: Region) -> sp.Expr | None:
        """A formula with the sign of the slope of r, if that keeps one sign."""
        return self.life.hazard_trend(region)

    def cost(self, x: sp.Expr, region: Region) -> sp.Expr:
        """C(x), for any x from 0 to infinity."""
        if x == sp.oo:
            return self.final_cost(region)
        if x == 0:
            return sp.oo
        span = self.span
        if span == POSITIVE or not self.life.is_continuous:
            return self._ratio(x)
        v = fresh_time("age", self, x)
        within = region.with_range(v, span.interior())
        inside = tidy(within.simplify(self._outlay(v)) / within.simplify(self.length(v)))
        before = [(self.cost_if_safe(x), x <= span.low)] if span.low != 0 else []
        after = [(self.final_cost(region), x >= span.high)] if span.high != sp.oo else []
        return sp.Piecewise(*before, *after, (inside.xreplace({v: x}), True))

    def cost_if_safe(self, x: sp.Expr) -> sp.Expr:
        """The cost rate for a time by which no failure can have come."""
        return self.planned * present_value(x, self.discount) / present_length(x, self.discount)

    def _ratio(self, x: sp.Expr) -> sp.Expr:
        return self._outlay(x) / self.length(x)

    def _outlay(self, x: sp.Expr) -> sp.Expr:
        """The mean discounted cost of a cycle."""
        return self.planned * present_value(x, self.discount) + self.unplanned * self.failures(x)

    def final_cost(self, region: Region) -> sp.Expr:
        """The cost rate with no planned replacements."""
        if self.life.support.high == 0:
            return sp.oo
        if self.discount == 0:
            return self.unplanned / self.life.mean()
        each = self.life.transform(self.discount)
        return self.unplanned * self.discount * each / (1 - each)

    @property
    def can_pay(self) -> sp.Basic:
        """A condition without which no planned replacement can pay, whatever the law."""
        return self.dearer_failure(sp.Gt)

    def dearer_failure(self, relation: type[sp.Rel]) -> sp.Basic:
        excess = self.unplanned - self.planned
        # SymPy would try to settle the comparison by its own slow quadrature.
        if excess.has(sp.Integral):
            return relation(excess, 0, evaluate=False)
        return comparison(excess, relation)


@dataclass(frozen=True)
class Age(Policy):
    """Replace at failure or at age T, whichever comes first."""

    @property
    def penalty(self) -> sp.Expr:
        return self.unplanned - self.planned

    def length(self, x: sp.Expr) -> sp.Expr:
        return self.life.uptime(x, self.discount)

    def planned_ends(self, x: sp.Expr) -> sp.Expr:
        """The discounted chance that a cycle ends as planned."""
        return present_value(x, self.discount) * self.life.reaches(x)

    def failures(self, x: sp.Expr) -> sp.Expr:
        if self.discount == 0:
            return self.life.failed_before(x)
        if not self.life.is_specified:
            v = fresh_time("v", self, x)
            return sp.Integral(
                sp.exp(-self.discount * v) * self.life.density_everywhere(v), (v, 0, x)
            )
        return 1 - self.planned_ends(x) - self.discount * self.length(x)

    def _outlay(self, x: sp.Expr) -> sp.Expr:
        return self.planned * self.planned_ends(x) + self.unplanned * self.failures(x)

    def _ratio(self, x: sp.Expr) -> sp.Expr:
        if self.life.is_continuous:
            return super()._ratio(x)
        cases = []
        for failed, length, case in self.life.stretches(x, self.discount):
            ends = present_value(x, self.discount) * (1 - failed)
            outlay = self.planned * ends + self.unplanned * (1 - ends - self.discount * length)
            cases.append((outlay / length if length != 0 else sp.oo, case))
        return sp.Piecewise(*cases)


@dataclass(frozen=True)
class Block(Policy):
    """Replace at T, 2T, ... whatever the age, and at each failure."""

    @property
    def span(self) -> Range:
        return POSITIVE

    def failures(self, x: sp.Expr) -> sp.Expr:
        return self.life.renewals(x, self.discount)

    def rate(self, x: sp.Symbol, region: Region) -> sp.Expr:
        return tidy(expand_residue_sums(self.life.renewals(x), region).diff(x))

    def trend(self, x: sp.Symbol, region: Region) -> sp.Expr | None:
        return trend(self.rate(x, region), x, region)


@dataclass(frozen=True)
class MinimalRepair(Policy):
    """Replace at T, 2T, ...; a failure in between is mended without changing the age."""

    def failures(self, x: sp.Expr) -> sp.Expr:
        at_end = self.life.cumulative_hazard(x)
        if self.discount == 0 or self.life.fixed_value is not None:
            return at_end
        if at_end == sp.oo and self.life.support.high != sp.oo:
            return at_end
        v = fresh_time("v", self, x)
        earlier = sp.exp(-self.discount * v) * self.life.cumulative_hazard(v)
        at_end = 0 if x == sp.oo else present_value(x, self.discount) * at_end
        return at_end + self.discount * sp.Integral(earlier, (v, 0, x))

    def final_cost(self, region: Region) -> sp.Expr:
        if self.discount == 0 or self.life.support.high != sp.oo:
            return self.unplanned * self.life.final_hazard(region)
        return self.unplanned * self.discount * self.failures(sp.oo)

    @property
    def can_pay(self) -> sp.Basic:
        return sp.true
