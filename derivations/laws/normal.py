"""The laws that are written with the tail of the normal distribution."""

from dataclasses import dataclass

import sympy as sp

from derivations.algebra.parameters import REAL, Range
from derivations.laws.law import Constraints, ParametricLaw, must_be_positive


def normal_tail(z: sp.Expr) -> sp.Expr:
    return sp.erfc(z / sp.sqrt(2)) / 2


@dataclass(frozen=True)
class Lognormal(ParametricLaw):
    mu: sp.Expr
    sigma: sp.Expr

    def survival(self, x: sp.Expr) -> sp.Expr:
        return normal_tail((sp.log(x) - self.mu) / self.sigma)

    def mean(self) -> sp.Expr:
        return sp.exp(self.mu + self.sigma**2 / 2)

    def restricted_mean(self, x: sp.Expr) -> sp.Expr:
        failed = self.mean() * normal_tail(self.sigma - (sp.log(x) - self.mu) / self.sigma)
        return x * self.survival(x) + failed

    def constraints(self) -> Constraints:
        return must_be_positive(sigma=self.sigma)


@dataclass(frozen=True)
class Normal(ParametricLaw):
    mu: sp.Expr
    sigma: sp.Expr

    @property
    def support(self) -> Range:
        return REAL

    def survival(self, x: sp.Expr) -> sp.Expr:
        return normal_tail((x - self.mu) / self.sigma)

    def density(self, x: sp.Expr) -> sp.Expr:
        z = (x - self.mu) / self.sigma
        return sp.exp(-(z**2) / 2) / (self.sigma * sp.sqrt(2 * sp.pi))

    def mean(self) -> sp.Expr:
        return self.mu

    def constraints(self) -> Constraints:
        return must_be_positive(sigma=self.sigma)


@dataclass(frozen=True)
class TruncatedNormal(ParametricLaw):
    """A normal variable, given that it is positive. The parameters are those before the cut."""

    mu: sp.Expr
    sigma: sp.Expr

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

    def constraints(self) -> Constraints:
        return must_be_positive(sigma=self.sigma)
