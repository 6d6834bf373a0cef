"""The textbook laws."""

from dataclasses import dataclass

import sympy as sp

from derivations.algebra.parameters import REAL, Range
from derivations.laws.law import Law, must_be_positive


def _normal_tail(z: sp.Expr) -> sp.Expr:
    return sp.erfc(z / sp.sqrt(2)) / 2


@dataclass(frozen=True)
class Exponential(Law):
    rate: sp.Expr

    def survival(self, x: sp.Expr) -> sp.Expr:
        return sp.exp(-self.rate * x)

    def mean(self) -> sp.Expr:
        return 1 / self.rate

    def restricted_mean(self, x: sp.Expr) -> sp.Expr:
        return (1 - self.survival(x)) / self.rate

    def transform(self, s: sp.Expr) -> sp.Expr:
        return self.rate / (self.rate + s)

    def sum_below(self, count: sp.Expr, x: sp.Expr) -> sp.Expr:
        return Gamma(sp.S.One, self.rate).sum_below(count, x)

    def constraints(self) -> list[tuple[sp.Basic, str]]:
        return must_be_positive(rate=self.rate)


@dataclass(frozen=True)
class Weibull(Law):
    shape: sp.Expr
    scale: sp.Expr

    def survival(self, x: sp.Expr) -> sp.Expr:
        return sp.exp(-((x / self.scale) ** self.shape))

    def mean(self) -> sp.Expr:
        return self.scale * sp.gamma(1 + 1 / self.shape)

    def restricted_mean(self, x: sp.Expr) -> sp.Expr:
        return (
            self.scale / self.shape * sp.lowergamma(1 / self.shape, (x / self.scale) ** self.shape)
        )

    def constraints(self) -> list[tuple[sp.Basic, str]]:
        return must_be_positive(shape=self.shape, scale=self.scale)


@dataclass(frozen=True)
class Rayleigh(Law):
    scale: sp.Expr

    def survival(self, x: sp.Expr) -> sp.Expr:
        return sp.exp(-(x**2) / (2 * self.scale**2))

    def mean(self) -> sp.Expr:
        return self.scale * sp.sqrt(sp.pi / 2)

    def restricted_mean(self, x: sp.Expr) -> sp.Expr:
        return self.mean() * sp.erf(x / (self.scale * sp.sqrt(2)))

    def transform(self, s: sp.Expr) -> sp.Expr:
        z = s * self.scale
        return 1 - 2 * s * self.mean() * sp.exp(z**2 / 2) * _normal_tail(z)

    def constraints(self) -> list[tuple[sp.Basic, str]]:
        return must_be_positive(scale=self.scale)


@dataclass(frozen=True)
class Gamma(Law):
    shape: sp.Expr
    rate: sp.Expr

    def survival(self, x: sp.Expr) -> sp.Expr:
        return sp.uppergamma(self.shape, self.rate * x) / sp.gamma(self.shape)

    def density(self, x: sp.Expr) -> sp.Expr:
        k, rate = self.shape, self.rate
        return rate**k * x ** (k - 1) * sp.exp(-rate * x) / sp.gamma(k)

    def mean(self) -> sp.Expr:
        return self.shape / self.rate

    def restricted_mean(self, x: sp.Expr) -> sp.Expr:
        failed = sp.lowergamma(self.shape + 1, self.rate * x) / (self.rate * sp.gamma(self.shape))
        return x * self.survival(x) + failed

    def transform(self, s: sp.Expr) -> sp.Expr:
        return (self.rate / (self.rate + s)) ** self.shape

    def sum_below(self, count: sp.Expr, x: sp.Expr) -> sp.Expr:
        return sp.lowergamma(count * self.shape, self.rate * x) / sp.gamma(count * self.shape)

    def constraints(self) -> list[tuple[sp.Basic, str]]:
        return must_be_positive(shape=self.shape, rate=self.rate)


@dataclass(frozen=True)
class Erlang(Gamma):
    def constraints(self) -> list[tuple[sp.Basic, str]]:
        if self.shape.is_integer:
            return super().constraints()
        whole = sp.Eq(sp.floor(self.shape), self.shape, evaluate=False)
        return [*super().constraints(), (whole, "the shape must be a whole number (or use gamma)")]


@dataclass(frozen=True)
class Gompertz(Law):
    shape: sp.Expr
    rate: sp.Expr

    def survival(self, x: sp.Expr) -> sp.Expr:
        return sp.exp(-self.shape * (sp.exp(self.rate * x) - 1))

    def mean(self) -> sp.Expr:
        return sp.exp(self.shape) * sp.expint(1, self.shape) / self.rate

    def restricted_mean(self, x: sp.Expr) -> sp.Expr:
        beyond = sp.expint(1, self.shape * sp.exp(self.rate * x))
        return sp.exp(self.shape) * (sp.expint(1, self.shape) - beyond) / self.rate

    def transform(self, s: sp.Expr) -> sp.Expr:
        return self.shape * sp.exp(self.shape) * sp.expint(s / self.rate, self.shape)

    def constraints(self) -> list[tuple[sp.Basic, str]]:
        return must_be_positive(shape=self.shape, rate=self.rate)


@dataclass(frozen=True)
class Lognormal(Law):
    mu: sp.Expr
    sigma: sp.Expr

    def survival(self, x: sp.Expr) -> sp.Expr:
        return _normal_tail((sp.log(x) - self.mu) / self.sigma)

    def mean(self) -> sp.Expr:
        return sp.exp(self.mu + self.sigma**2 / 2)

    def restricted_mean(self, x: sp.Expr) -> sp.Expr:
        failed = self.mean() * _normal_tail(self.sigma - (sp.log(x) - self.mu) / self.sigma)
        return x * self.survival(x) + failed

    def constraints(self) -> list[tuple[sp.Basic, str]]:
        return must_be_positive(sigma=self.sigma)


@dataclass(frozen=True)
class Normal(Law):
    mu: sp.Expr
    sigma: sp.Expr

    @property
    def support(self) -> Range:
        return REAL

    def survival(self, x: sp.Expr) -> sp.Expr:
        return _normal_tail((x - self.mu) / self.sigma)

    def density(self, x: sp.Expr) -> sp.Expr:
        z = (x - self.mu) / self.sigma
        return sp.exp(-(z**2) / 2) / (self.sigma * sp.sqrt(2 * sp.pi))

    def mean(self) -> sp.Expr:
        return self.mu

    def constraints(self) -> list[tuple[sp.Basic, str]]:
        return must_be_positive(sigma=self.sigma)


@dataclass(frozen=True)
class TruncatedNormal(Law):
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

    def constraints(self) -> list[tuple[sp.Basic, str]]:
        return must_be_positive(sigma=self.sigma)


@dataclass(frozen=True)
class Uniform(Law):
    low: sp.Expr
    high: sp.Expr

    @property
    def support(self) -> Range:
        return Range(self.low, self.high)

    def survival(self, x: sp.Expr) -> sp.Expr:
        return (self.high - x) / (self.high - self.low)

    def mean(self) -> sp.Expr:
        return (self.low + self.high) / 2

    def restricted_mean(self, x: sp.Expr) -> sp.Expr:
        inside = x - (x - self.low) ** 2 / (2 * (self.high - self.low))
        before = [(x, x < self.low)] if self.low != 0 else []
        return sp.Piecewise(*before, (self.mean(), x >= self.high), (inside, True))

    def transform(self, s: sp.Expr) -> sp.Expr:
        return (sp.exp(-s * self.low) - sp.exp(-s * self.high)) / (s * (self.high - self.low))

    def sum_below(self, count: sp.Expr, x: sp.Expr) -> sp.Expr:
        j = self._index("j", count, x)
        y = sp.Min(count, sp.Max(0, (x - count * self.low) / (self.high - self.low)))
        term = (-1) ** j * sp.binomial(count, j) * (y - j) ** count
        return sp.Sum(term, (j, 0, sp.floor(y))) / sp.factorial(count)

    def constraints(self) -> list[tuple[sp.Basic, str]]:
        return [
            (sp.Ge(self.low, 0, evaluate=False), "the low end must not be negative"),
            (sp.Gt(self.high, self.low, evaluate=False), "the high end must be above the low end"),
        ]


@dataclass(frozen=True)
class Constant(Law):
    value: sp.Expr

    @property
    def support(self) -> Range:
        return Range(self.value, self.value, True, True)

    @property
    def is_continuous(self) -> bool:
        return False

    def survival(self, x: sp.Expr) -> sp.Expr:
        return sp.Piecewise((1, x < self.value), (0, True))

    def mean(self) -> sp.Expr:
        return self.value

    def restricted_mean(self, x: sp.Expr) -> sp.Expr:
        return sp.Min(x, self.value)

    def transform(self, s: sp.Expr) -> sp.Expr:
        return sp.exp(-s * self.value)

    def sum_below(self, count: sp.Expr, x: sp.Expr) -> sp.Expr:
        return sp.Piecewise((1, count * self.value < x), (0, True))

    def constraints(self) -> list[tuple[sp.Basic, str]]:
        return [(sp.Ge(self.value, 0, evaluate=False), "the value must not be negative")]
