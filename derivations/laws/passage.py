"""The time at which a process first reaches a level. N(t) is a Poisson process."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count

import sympy as sp

from derivations.algebra.parameters import Range
from derivations.algebra.region import Region
from derivations.errors import InputError
from derivations.laws.constraints import (
    Constraints,
    must_be_positive,
)
from derivations.laws.law import Law
from derivations.laws.parametric import ParametricLaw
from derivations.laws.standard import Erlang


def poisson_chance(count: sp.Expr, mean: sp.Expr) -> sp.Expr:
    return mean**count * sp.exp(-mean) / sp.factorial(count)


@dataclass(frozen=True)
class Wear(Erlang):
    """N(t) reaches the level `shape`. It is the Erlang law, with stages that can be observed."""

    shows_stages = True

    def constraints(self) -> Constraints:
        return must_be_positive(level=self.shape, rate=self.rate)


def wear(rate: sp.Expr, level: sp.Expr) -> Wear:
    return Wear(sp.ceiling(level), rate)


@dataclass(frozen=True)
class Shocks(ParametricLaw):
    """The sum of N(t) independent jumps reaches the level."""

    rate: sp.Expr
    jump: Law
    level: sp.Expr

    def withstands(self, count: sp.Expr) -> sp.Expr:
        """The chance that `count` > 0 shocks leave the sum below the level."""
        return self.jump.sum_below(count, self.level)

    def _over_counts(self, weight: sp.Expr, n: sp.Symbol) -> sp.Expr:
        """The sum over n >= 0 of the weight times the chance of withstanding n shocks."""
        return weight.subs(n, 0) + sp.Sum(weight * self.withstands(n), (n, 1, sp.oo))

    def survival(self, x: sp.Expr) -> sp.Expr:
        n = self._index("n", x)
        return self._over_counts(poisson_chance(n, self.rate * x), n)

    def density(self, x: sp.Expr) -> sp.Expr:
        n = self._index("n", x)
        fatal = self.withstands(n) - self.withstands(n + 1)
        first = sp.exp(-self.rate * x) * (1 - self.withstands(sp.S.One))
        return self.rate * (first + sp.Sum(poisson_chance(n, self.rate * x) * fatal, (n, 1, sp.oo)))

    def mean(self) -> sp.Expr:
        """Wald's identity: the mean number of shocks, over their rate."""
        if (size_rate := self.jump.constant_hazard) is not None:
            return sp.expand(1 + size_rate * self.level) / self.rate
        return self._over_counts(sp.S.One, self._index("n")) / self.rate

    def restricted_mean(self, x: sp.Expr) -> sp.Expr:
        n = self._index("n", x)
        passed = sp.lowergamma(n + 1, self.rate * x) / sp.factorial(n)
        return self._over_counts(passed, n) / self.rate

    def transform(self, s: sp.Expr) -> sp.Expr:
        step = self.rate / (self.rate + s)
        if (size_rate := self.jump.constant_hazard) is not None:
            return step * sp.exp(-size_rate * self.level * s / (self.rate + s))
        n = self._index("n", s)
        return 1 - (1 - step) * self._over_counts(step**n, n)

    def hazard_trend(self, region: Region) -> sp.Expr:
        """Every jump's distribution function is log-concave, so each shock is more dangerous."""
        return self.level - self.jump.support.low

    def final_hazard(self, region: Region) -> sp.Expr:
        """Late in life, every shock is fatal."""
        return self.rate

    def final_hazard_excess(self, region: Region) -> sp.Expr:
        return sp.oo

    def constraints(self) -> Constraints:
        of_jump = [(rule, f"for the jump, {text}") for rule, text in self.jump.constraints()]
        return [*super().constraints(), *of_jump]


def shocks(rate: sp.Expr, jump: Law, level: sp.Expr) -> Law:
    if jump.fixed_value is not None:
        if jump.fixed_value.is_nonpositive:
            raise InputError("the jump must be positive")
        return wear(rate, level / jump.fixed_value)
    if jump.sum_below(sp.Dummy(integer=True, positive=True), level) is None:
        raise InputError(
            "sums of such jumps have no known law; "
            "the jump can be exponential, erlang, gamma, uniform or constant"
        )
    return Shocks(rate, jump, level)


@dataclass(frozen=True)
class Drift(ParametricLaw):
    """slope*t - N(t) reaches the level. That can only happen after a whole number of setbacks."""

    slope: sp.Expr
    rate: sp.Expr
    level: sp.Expr

    is_continuous = False
    has_unimodal_hazard = True

    @property
    def support(self) -> Range:
        return Range(self.level / self.slope, low_closed=True)

    def time(self, setbacks: sp.Expr) -> sp.Expr:
        return (self.level + setbacks) / self.slope

    def chance(self, setbacks: sp.Expr) -> sp.Expr:
        """By the ballot theorem, of the paths that are at the level, this share is new to it."""
        first = self.level / (self.level + setbacks)
        return first * poisson_chance(setbacks, self.rate * self.time(setbacks))

    def atoms(self) -> Iterator[tuple[sp.Expr, sp.Expr]]:
        return ((self.time(n), self.chance(n)) for n in map(sp.Integer, count()))

    def _more_setbacks_than(self, last: sp.Expr) -> sp.Expr:
        n = self._index("n", last)
        return 1 - sp.Sum(self.chance(n), (n, 0, last))

    def survival(self, x: sp.Expr) -> sp.Expr:
        return self._more_setbacks_than(sp.floor(self.slope * x - self.level))

    def _left_limit(self, x: sp.Expr) -> sp.Expr:
        later = self._more_setbacks_than(sp.ceiling(self.slope * x - self.level) - 1)
        return sp.Piecewise((1, x <= self.support.low), (later, True))

    def expectation(self, f: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
        k = self._index("k", f(sp.Dummy(positive=True)))
        return sp.Sum(self.chance(k) * f(self.time(k)), (k, 0, sp.oo))

    def final_hazard(self, region: Region) -> sp.Expr:
        """By Stirling's formula, for the chance of n setbacks."""
        return self.rate - self.slope - self.slope * sp.log(self.rate / self.slope)

    def mean(self) -> sp.Expr:
        """Wald's identity: the level is met exactly, at the mean speed slope - rate."""
        return self.level / (self.slope - self.rate)

    def restricted_mean(self, x: sp.Expr) -> sp.Expr:
        n = self._index("n", x)
        last = sp.Max(-1, sp.floor(self.slope * x - self.level))
        return x - sp.Sum((x - self.time(n)) * self.chance(n), (n, 0, last))

    def transform(self, s: sp.Expr) -> sp.Expr:
        total = (s + self.rate) / self.slope
        return sp.exp(-self.level * (total + sp.LambertW(-self.rate / self.slope * sp.exp(-total))))

    def constraints(self) -> Constraints:
        slower = sp.Lt(self.rate, self.slope, evaluate=False)
        complaint = "the rate must be below the slope, or the life has no finite mean"
        return [*super().constraints(), (slower, complaint)]
