"""Each policy's cost rate as a function of the planned time, for a continuous life.

A curve gives the search the cost, the function g that has the sign of its slope, and a floor under
all later costs. The first two are balls from the renewal-reward formulas. The floors of age
replacement and minimal repair are bounds; that of block replacement is an estimate.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from functools import lru_cache

import sympy as sp
from flint import arb, fmpq

from derivations.algebra.region import Region
from derivations.errors import LimitError
from derivations.families.replacement.optimum import finite_optimum
from derivations.families.replacement.policies import Age, Block, Policy
from numeric.balls import arithmetic
from numeric.balls.caching import per_precision
from numeric.balls.estimates import remembered
from numeric.balls.numbers import Imprecise, Number, ball, exact, midpoint, working_bits
from numeric.families.replacement.constants import constant, holds
from numeric.formula import truth_of, value_of
from numeric.laws import Life, life_of
from numeric.laws.life import AGE, doublings
from numeric.laws.renewal import has_series, renewal_count, renewal_density
from numeric.methods.roots import GUARD_BITS

_PLANNED, _UNPLANNED = sp.symbols("<cp> <cf>", positive=True)
_DEEPEST_TAIL = 1_000  # doublings of the cumulative hazard, each of which takes two more bits
# The chance of outliving a time, weighted by that time, below which block replacement looks no
# further. The second is for when the discount has also left only exp(-30).
_SPENT, _SPENT_IF_DISCOUNTED = fmpq(1, 2**120), fmpq(1, 2**40)


@lru_cache(maxsize=128)
def _finite_optimum(general: Policy) -> sp.Basic | None:
    return finite_optimum(general, AGE, Region().with_range(AGE, general.span.interior()))


@lru_cache(maxsize=128)
def _final_hazard(general: Policy) -> sp.Expr:
    return general.life.final_hazard(Region())


@remembered(maxsize=2)
def _renewals(life: Life, x: fmpq, bits: int) -> Number:
    """The cost and g are asked for at the same time in turn."""
    return renewal_count(life, x)


class Curve(ABC):
    """In the notation of derivations.families.replacement."""

    scan_bits: tuple[int, ...] = (128, 512)  # the second is for a sign that the first leaves open
    oscillates = False  # the cost may fall again, to its limit, after any rise

    def __init__(self, policy: Policy) -> None:
        self.policy, self.life = policy, life_of(policy.life, policy.discount)
        self.general = type(policy)(
            self.life.general, _PLANNED, _UNPLANNED, self.life.discount_symbol
        )
        self.end = self.life.high

    @per_precision
    def planned(self) -> Number:
        return constant(self.policy.planned)

    @per_precision
    def unplanned(self) -> Number:
        return constant(self.policy.unplanned)

    @per_precision
    def penalty(self) -> Number:
        return constant(self.policy.penalty)

    def length(self, x: Number) -> Number:
        """A(x)."""
        return self.life.present_length(x)

    def growth(self, x: Number) -> Number:
        """A'(x)."""
        return self.life.present_value(x)

    @abstractmethod
    def failures(self, x: Number) -> Number:
        """N(x)."""

    def rate(self, x: Number) -> Number:
        """r(x)."""
        return self.life.hazard(x)

    def cost(self, x: Number) -> Number:
        failures = self.failures(x)
        if isinstance(failures, float):
            return failures
        ends = self.life.present_value(x)
        return (self.planned * ends + self.penalty * failures) / self.length(x)

    def g(self, x: Number) -> Number:
        """It has the sign of the slope of the cost, which is g A'/A^2."""
        return self.penalty * (self.rate(x) * self.length(x) - self.failures(x)) - self.planned

    def limit(self) -> Number:
        return self.unplanned * (1 / self.life.mean - self.life.discount)

    def advantage(self, x: Number) -> Number:
        """How far the cost at x is below its limit."""
        return self.limit() - self.cost(x)

    def has_one_minimum(self) -> bool | None:
        """True if the cost falls and then rises, False if it only falls, None if not known."""
        condition = _finite_optimum(self.general)
        return None if condition is None else self._holds(condition, {})

    def _holds(self, condition: sp.Basic, more: Mapping[sp.Symbol, Number]) -> bool:
        costs = {_PLANNED: self.policy.planned, _UNPLANNED: self.policy.unplanned}
        return holds(condition, {**self.life.values, **costs, **more})

    def nothing_better_after(self, x: fmpq, costs: Mapping[fmpq, arb]) -> bool:
        """Given the costs at times up to x."""
        return False


class AgeCurve(Curve):
    def length(self, x: Number) -> Number:
        return self.life.uptime(x)

    def growth(self, x: Number) -> Number:
        return self.life.discounted_survival(x)

    def failures(self, x: Number) -> Number:
        return self.life.failures(x)

    def cost(self, x: Number) -> Number:
        outlay = self.unplanned - self.penalty * self.life.discounted_survival(x)
        return outlay / self.length(x) - self.unplanned * self.life.discount

    def advantage(self, x: Number) -> Number:
        """From the tail, where the cost and its limit share too many digits."""
        life, point = self.life, midpoint(x)
        with life.far_out(x):
            weight = life.discounted_survival(point)
        if not weight < fmpq(1, 2**32):  # the plain difference loses no more bits than that
            return super().advantage(x)
        depth = doublings(life.hazard(point) * point + life.discount * point)
        if depth > _DEEPEST_TAIL:
            raise LimitError("the saving is too small to compute: it is below exp(-1e290)")
        if 2 * depth > working_bits() - GUARD_BITS:
            raise Imprecise("the optimum is far out in the tail")
        whole = life.mean
        gain = self.penalty * weight * whole - self.unplanned * life.remaining(point)
        return gain / (whole * life.uptime(point))

    def nothing_better_after(self, x: fmpq, costs: Mapping[fmpq, arb]) -> bool:
        # The uptime stays below its mean, and the survival below its value at x.
        floor = self.limit() - self.penalty * self.life.discounted_survival(x) / self.life.mean
        return any(cost < floor for cost in costs.values())


class MinimalRepairCurve(Curve):
    def failures(self, x: Number) -> Number:
        life = self.life
        count = math.inf if life.has_ended(x) else life.cumulative_hazard(x)
        if life.discount_symbol == 0 or isinstance(count, float) or x <= life.low:
            return count
        earlier = life.hazard_integral(midpoint(x)) + arb(0, ball(count * ball(x).rad()).upper())
        return life.present_value(x) * count + life.discount * earlier

    def _holds(self, condition: sp.Basic, more: Mapping[sp.Symbol, Number]) -> bool:
        # The only integral in the condition is one that the life keeps.
        marks = {node: sp.Dummy(positive=True) for node in condition.atoms(sp.Integral)}
        known = {mark: self.life.hazard_integral() for mark in marks.values()}
        return super()._holds(condition.xreplace(marks), known)

    def nothing_better_after(self, x: fmpq, costs: Mapping[fmpq, arb]) -> bool:
        # N only grows, and A stays below 1/d.
        floor = self.penalty * self.life.discount * self.failures(x)
        return any(cost < floor for cost in costs.values())

    def g(self, x: Number) -> Number:
        if self.life.discount_symbol != 0:
            return super().g(x)
        with self.life.far_out(x):
            return super().g(x)

    def limit(self) -> Number:
        if self.life.discount_symbol == 0 or self.life.is_bounded:
            hazard = value_of(_final_hazard(self.general), self.life.values)
            return arithmetic.multiply([self.unplanned, hazard])
        return self.penalty * self.life.discount**2 * self.life.hazard_integral()


class BlockCurve(Curve):
    oscillates = True

    def __init__(self, policy: Policy) -> None:
        super().__init__(policy)
        self.end = math.inf
        if not has_series(self.life):
            self.scan_bits = (GUARD_BITS + 32,)  # inversion is slow, and 32 bits rank the dips

    def failures(self, x: Number) -> Number:
        return _renewals(self.life, exact(x), working_bits())

    def rate(self, x: Number) -> Number:
        return renewal_density(self.life, x)

    def has_one_minimum(self) -> bool | None:
        # If the hazard never rises, neither does the renewal density.
        direction = self.life.general.hazard_trend(Region())
        falls = direction is not None and truth_of(sp.Le(direction, 0), self.life.values)
        return False if falls and self.life.low == 0 else None

    def nothing_better_after(self, x: fmpq, costs: Mapping[fmpq, arb]) -> bool:
        """The excess over the limit, per cycle, solves a renewal equation of its own.

        So later values are averages of earlier ones, less what the tail of the life can take away.
        The margins below are generous allowances for that tail, and for dips between the samples.
        """
        life, limit = self.life, self.limit()
        tail_share = ball(life.survival(x) * (1 + x / life.centre)).abs_upper()
        if tail_share < (_SPENT if life.discount * x < 30 else _SPENT_IF_DISCOUNTED):
            return True

        def per_cycle(time: fmpq) -> Number:
            return life.present_length(time) / life.present_value(time)

        least = min(ball((c - limit) * per_cycle(time)).lower() for time, c in costs.items())
        floor = least - abs(least) / 8 - 32 * self.penalty * tail_share
        return floor > 0 or any(cost < limit + floor / per_cycle(x) for cost in costs.values())


@lru_cache(maxsize=32)
def curve_of(policy: Policy) -> Curve:
    if isinstance(policy, Age):
        return AgeCurve(policy)
    return BlockCurve(policy) if isinstance(policy, Block) else MinimalRepairCurve(policy)
