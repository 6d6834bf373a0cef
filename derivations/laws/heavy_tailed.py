"""Laws whose survival falls as a power of time. The power must be above 1, for a finite mean."""

from dataclasses import dataclass

import sympy as sp

from derivations.algebra.region import Region
from derivations.laws.constraints import (
    Constraints,
    must_be_positive,
)
from derivations.laws.parametric import ParametricLaw


@dataclass(frozen=True)
class _PowerTail(ParametricLaw):
    shape: sp.Expr
    scale: sp.Expr

    def final_hazard(self, region: Region) -> sp.Expr:
        return sp.S.Zero

    def constraints(self) -> Constraints:
        steep = sp.Gt(self.shape, 1, evaluate=False)
        complaint = "the shape must be above 1, or the life has no finite mean"
        return [*must_be_positive(scale=self.scale), (steep, complaint)]


@dataclass(frozen=True)
class Lomax(_PowerTail):
    def survival(self, x: sp.Expr) -> sp.Expr:
        return (1 + x / self.scale) ** -self.shape

    def hazard(self, x: sp.Expr) -> sp.Expr:
        return self.shape / (self.scale + x)

    def quantile(self, p: sp.Expr) -> sp.Expr:
        return self.scale * ((1 - p) ** (-1 / self.shape) - 1)

    def mean(self) -> sp.Expr:
        return self.scale / (self.shape - 1)

    def restricted_mean(self, x: sp.Expr) -> sp.Expr:
        return self.mean() * (1 - (1 + x / self.scale) ** (1 - self.shape))


@dataclass(frozen=True)
class LogLogistic(_PowerTail):
    def survival(self, x: sp.Expr) -> sp.Expr:
        return 1 / (1 + (x / self.scale) ** self.shape)

    def quantile(self, p: sp.Expr) -> sp.Expr:
        return self.scale * (p / (1 - p)) ** (1 / self.shape)

    def mean(self) -> sp.Expr:
        return self.scale * (sp.pi / self.shape) / sp.sin(sp.pi / self.shape)

    def restricted_mean(self, x: sp.Expr) -> sp.Expr:
        if self.shape == 2:
            return self.scale * sp.atan(x / self.scale)
        return super().restricted_mean(x)
