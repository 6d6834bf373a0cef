"""The laws that are written with the tail of the normal distribution."""

from dataclasses import dataclass

import sympy as sp

from derivations.algebra.parameters import REAL, Range
from derivations.laws.constraints import (
    Constraints,
    must_be_positive,
)
from derivations.laws.parametric import ParametricLaw


def normal_tail(z: sp.Expr) -> sp.Expr:
    return sp.erfc(z / sp.sqrt(2)) / 2


@dataclass(frozen=True)
class _FromNormal(ParametricLaw):
    mu: sp.Expr
    sigma: sp.Expr

    def constraints(self) -> Constraints:
        return must_be_positive(sigma=self.sigma)


@dataclass(frozen=True)
class Lognormal(_FromNormal):
    def survival(self, x: sp.Expr) -> sp.Expr:
        return normal_tail((sp.log(x) - self.mu) / self.sigma)

    @property
    def lognormal_form(self) -> tuple[sp.Expr, sp.Expr]:
        return self.mu, self.sigma

    def mean(self) -> sp.Expr:
        return sp.exp(self.mu + self.sigma**2 / 2)

    def restricted_mean(self, x: sp.Expr) -> sp.Expr:
        failed = self.mean() * normal_tail(self.sigma - (sp.log(x) - self.mu) / self.sigma)
        return x * self.survival(x) + failed


@dataclass(frozen=True)
class Normal(_FromNormal):
    @property
    def support(self) -> Range:
        return REAL

    @property
    def normal_form(self) -> tuple[sp.Expr, sp.Expr]:
        return self.mu, self.sigma

    def as_life(self) -> "TruncatedNormal":
        return TruncatedNormal(self.mu, self.sigma)

    def survival(self, x: sp.Expr) -> sp.Expr:
        return normal_tail((x - self.mu) / self.sigma)

    def density(self, x: sp.Expr) -> sp.Expr:
        z = (x - self.mu) / self.sigma
        return sp.exp(-(z**2) / 2) / (self.sigma * sp.sqrt(2 * sp.pi))

    def mean(self) -> sp.Expr:
        return self.mu


@dataclass(frozen=True)
class TruncatedNormal(_FromNormal):
    """A normal variable, given that it is positive. The parameters are those before the cut."""

    @property
    def _whole(self) -> Normal:
        return Normal(self.mu, self.sigma)

    @property
    def _kept(self) -> sp.Expr:
        return self._whole.survival(sp.S.Zero)

    def survival(self, x: sp.Expr) -> sp.Expr:
        return self._whole.survival(x) / self._kept

    def density(self, x: sp.Expr) -> sp.Expr:
        return self._whole.density(x) / self._kept

    def mean(self) -> sp.Expr:
        return self.mu + self.sigma**2 * self.density(sp.S.Zero)

    def restricted_mean(self, x: sp.Expr) -> sp.Expr:
        return self.mean() + (x - self.mu) * self.survival(x) - self.sigma**2 * self.density(x)

    def transform(self, s: sp.Expr) -> sp.Expr:
        tilted = TruncatedNormal(self.mu - s * self.sigma**2, self.sigma)
        return sp.exp((s * self.sigma) ** 2 / 2 - s * self.mu) * tilted._kept / self._kept


@dataclass(frozen=True)
class InverseGaussian(ParametricLaw):
    """The time at which Brownian motion with a drift first reaches a level. Its mean is `mu`."""

    mu: sp.Expr
    shape: sp.Expr

    def _tails(self, x: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """The chance of being below the level at x, and the part of it that has been above."""
        root = sp.sqrt(self.shape / x)
        mirrored = sp.exp(2 * self.shape / self.mu) * normal_tail(root * (x / self.mu + 1))
        return normal_tail(root * (x / self.mu - 1)), mirrored

    def survival(self, x: sp.Expr) -> sp.Expr:
        if x == 0:
            return sp.S.One
        below, returned = self._tails(x)
        return below - returned

    def density(self, x: sp.Expr) -> sp.Expr:
        exponent = self.shape * (x - self.mu) ** 2 / (2 * self.mu**2 * x)
        return sp.sqrt(self.shape / (2 * sp.pi * x**3)) * sp.exp(-exponent)

    def hazard(self, x: sp.Expr) -> sp.Expr:
        return self.density(x) / self.survival(x)

    def mean(self) -> sp.Expr:
        return self.mu

    def restricted_mean(self, x: sp.Expr) -> sp.Expr:
        below, returned = self._tails(x)
        return self.mu + (x - self.mu) * below - (x + self.mu) * returned

    def transform(self, s: sp.Expr) -> sp.Expr:
        return sp.exp(self.shape / self.mu * (1 - sp.sqrt(1 + 2 * self.mu**2 * s / self.shape)))

    def constraints(self) -> Constraints:
        return must_be_positive(mean=self.mu, shape=self.shape)
