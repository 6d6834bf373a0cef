"""The textbook laws."""

from dataclasses import dataclass

import sympy as sp

from derivations.algebra.parameters import Range
from derivations.algebra.rational import tidy
from derivations.laws.constraints import (
    Constraints,
    must_not_be_negative,
)
from derivations.laws.discounting import present_length, present_value
from derivations.laws.law import GammaForm
from derivations.laws.normal import normal_tail
from derivations.laws.parametric import ParametricLaw

# Beyond this many stages, a series for the renewal function is shorter than a sum over roots.
_MAX_STAGES = 8
# Beyond this many, the closed form of a sum over inspections is longer than the sum itself.
_MAX_SUMMED_STAGES = 4


@dataclass(frozen=True)
class Exponential(ParametricLaw):
    rate: sp.Expr

    def survival(self, x: sp.Expr) -> sp.Expr:
        return sp.exp(-self.rate * x)

    @property
    def gamma_form(self) -> GammaForm:
        return GammaForm(sp.S.One, self.rate)

    def quantile(self, p: sp.Expr) -> sp.Expr:
        return -sp.log(1 - p) / self.rate

    def mean(self) -> sp.Expr:
        return 1 / self.rate

    def restricted_mean(self, x: sp.Expr) -> sp.Expr:
        return (1 - self.survival(x)) / self.rate

    def transform(self, s: sp.Expr) -> sp.Expr:
        return self.rate / (self.rate + s)

    def _discounted_uptime(self, x: sp.Expr, discount: sp.Expr) -> sp.Expr:
        return present_length(x, self.rate + discount)

    def sum_below(self, count: sp.Expr, x: sp.Expr) -> sp.Expr:
        return Gamma(sp.S.One, self.rate).sum_below(count, x)


@dataclass(frozen=True)
class Weibull(ParametricLaw):
    shape: sp.Expr
    scale: sp.Expr

    def survival(self, x: sp.Expr) -> sp.Expr:
        return sp.exp(-((x / self.scale) ** self.shape))

    @property
    def gamma_form(self) -> GammaForm | None:
        return GammaForm(sp.S.One, 1 / self.scale) if self.shape == 1 else None

    def quantile(self, p: sp.Expr) -> sp.Expr:
        return self.scale * (-sp.log(1 - p)) ** (1 / self.shape)

    def mean(self) -> sp.Expr:
        return self.scale * sp.gamma(1 + 1 / self.shape)

    def restricted_mean(self, x: sp.Expr) -> sp.Expr:
        return (
            self.scale / self.shape * sp.lowergamma(1 / self.shape, (x / self.scale) ** self.shape)
        )


@dataclass(frozen=True)
class Rayleigh(ParametricLaw):
    scale: sp.Expr

    def survival(self, x: sp.Expr) -> sp.Expr:
        return sp.exp(-(x**2) / (2 * self.scale**2))

    def quantile(self, p: sp.Expr) -> sp.Expr:
        return self.scale * sp.sqrt(-2 * sp.log(1 - p))

    def mean(self) -> sp.Expr:
        return self.scale * sp.sqrt(sp.pi / 2)

    def restricted_mean(self, x: sp.Expr) -> sp.Expr:
        return self.mean() * sp.erf(x / (self.scale * sp.sqrt(2)))

    def transform(self, s: sp.Expr) -> sp.Expr:
        z = s * self.scale
        return 1 - 2 * s * self.mean() * sp.exp(z**2 / 2) * normal_tail(z)


@dataclass(frozen=True)
class Gamma(ParametricLaw):
    shape: sp.Expr
    rate: sp.Expr

    def survival(self, x: sp.Expr) -> sp.Expr:
        return sp.uppergamma(self.shape, self.rate * x) / sp.gamma(self.shape)

    def density(self, x: sp.Expr) -> sp.Expr:
        k, rate = self.shape, self.rate
        return rate**k * x ** (k - 1) * sp.exp(-rate * x) / sp.gamma(k)

    @property
    def gamma_form(self) -> GammaForm:
        return GammaForm(self.shape, self.rate)

    @property
    def has_few_stages(self) -> bool:
        return bool(self.shape.is_Integer and self.shape <= _MAX_STAGES)

    def mean(self) -> sp.Expr:
        return self.shape / self.rate

    def restricted_mean(self, x: sp.Expr) -> sp.Expr:
        failed = sp.lowergamma(self.shape + 1, self.rate * x) / (self.rate * sp.gamma(self.shape))
        return x * self.survival(x) + failed

    def transform(self, s: sp.Expr) -> sp.Expr:
        return (self.rate / (self.rate + s)) ** self.shape

    def uptime(self, x: sp.Expr, discount: sp.Expr = sp.S.Zero) -> sp.Expr:
        found = super().uptime(x, discount)
        is_elementary = discount == 0 and self.shape.is_Integer and x != 0
        return self.mean() - tidy(self.mean() - found) if is_elementary else found

    def _discounted_uptime(self, x: sp.Expr, discount: sp.Expr) -> sp.Expr:
        faster = Gamma(self.shape, self.rate + discount)
        failed = self.transform(discount) * (1 - faster.survival(x))
        return self._uptime_by_parts(failed, x, discount)

    def survival_sum(self, period: sp.Expr, weight: sp.Expr) -> sp.Expr | None:
        """S(k period) is a polynomial in k times q^k, and each factor k is the operator q d/dq."""
        if not (self.shape.is_Integer and self.shape <= _MAX_SUMMED_STAGES):
            return None
        q = sp.Dummy("q")
        moment, total = 1 / (1 - q), sp.S.Zero
        for power in range(int(self.shape)):
            total += (self.rate * period) ** power / sp.factorial(power) * moment
            moment = sp.factor(q * moment.diff(q))
        return total.xreplace({q: weight * sp.exp(-self.rate * period)})

    def renewals(self, x: sp.Expr, discount: sp.Expr = sp.S.Zero) -> sp.Expr:
        if self.has_few_stages:
            return super().renewals(x, discount)
        n, rate = self._index("n", x, discount), self.rate + discount
        shape = n * self.shape
        term = (self.rate / rate) ** shape * sp.lowergamma(shape, rate * x) / sp.gamma(shape)
        return sp.Sum(term, (n, 1, sp.oo))

    def sum_below(self, count: sp.Expr, x: sp.Expr) -> sp.Expr:
        return sp.lowergamma(count * self.shape, self.rate * x) / sp.gamma(count * self.shape)


@dataclass(frozen=True)
class Erlang(Gamma):
    @property
    def stages(self) -> GammaForm:
        return self.gamma_form

    def constraints(self) -> Constraints:
        if self.shape.is_integer:
            return super().constraints()
        whole = sp.Eq(sp.floor(self.shape), self.shape, evaluate=False)
        return [*super().constraints(), (whole, "the shape must be a whole number (or use gamma)")]


@dataclass(frozen=True)
class Gompertz(ParametricLaw):
    shape: sp.Expr
    rate: sp.Expr

    def survival(self, x: sp.Expr) -> sp.Expr:
        return sp.exp(-self.shape * (sp.exp(self.rate * x) - 1))

    def quantile(self, p: sp.Expr) -> sp.Expr:
        return sp.log(1 - sp.log(1 - p) / self.shape) / self.rate

    def mean(self) -> sp.Expr:
        return sp.exp(self.shape) * sp.expint(1, self.shape) / self.rate

    def restricted_mean(self, x: sp.Expr) -> sp.Expr:
        beyond = sp.expint(1, self.shape * sp.exp(self.rate * x))
        return sp.exp(self.shape) * (sp.expint(1, self.shape) - beyond) / self.rate

    def transform(self, s: sp.Expr) -> sp.Expr:
        return self.shape * sp.exp(self.shape) * sp.expint(s / self.rate, self.shape)


@dataclass(frozen=True)
class Uniform(ParametricLaw):
    low: sp.Expr
    high: sp.Expr

    @property
    def support(self) -> Range:
        return Range(self.low, self.high)

    def survival(self, x: sp.Expr) -> sp.Expr:
        return (self.high - x) / (self.high - self.low)

    def quantile(self, p: sp.Expr) -> sp.Expr:
        return self.low + p * (self.high - self.low)

    def mean(self) -> sp.Expr:
        return (self.low + self.high) / 2

    def restricted_mean(self, x: sp.Expr) -> sp.Expr:
        inside = x - (x - self.low) ** 2 / (2 * (self.high - self.low))
        return self._extended(x, x, inside, self.mean())

    def transform(self, s: sp.Expr) -> sp.Expr:
        return (sp.exp(-s * self.low) - sp.exp(-s * self.high)) / (s * (self.high - self.low))

    def _discounted_uptime(self, x: sp.Expr, discount: sp.Expr) -> sp.Expr:
        end = sp.Piecewise((self.low, x < self.low), (self.high, x > self.high), (x, True))
        drop = present_value(self.low, discount) - present_value(end, discount)
        return self._uptime_by_parts(drop / (discount * (self.high - self.low)), x, discount)

    def survival_sum(self, period: sp.Expr, weight: sp.Expr) -> sp.Expr | None:
        if weight != 1:
            return None
        # A linear term's sum is the count times the mean of its first and last values.
        first, last = self.multiples_inside(period)
        return first + (last - first + 1) * self.survival((first + last) * period / 2)

    def renewals(self, x: sp.Expr, discount: sp.Expr = sp.S.Zero) -> sp.Expr:
        if discount != 0:
            return super().renewals(x, discount)
        n, j, width = self._index("n", x), self._index("j", x), self.high - self.low
        # Both are sums over n of the Irwin-Hall law. From 0, its inner sums collapse to one.
        if self.low == 0:
            term = (j - x / width) ** j * sp.exp(x / width - j) / sp.factorial(j)
            return sp.Sum(term, (j, 0, sp.floor(x / width))) - 1
        excess = sp.Max((x - n * self.low) / width - j, 0)
        term = (-1) ** j * sp.binomial(n, j) * excess**n / sp.factorial(n)
        return sp.Sum(term, (j, 0, n), (n, 1, sp.ceiling(x / self.low)))

    def sum_below(self, count: sp.Expr, x: sp.Expr) -> sp.Expr:
        j = self._index("j", count, x)
        y = sp.Min(count, sp.Max(0, (x - count * self.low) / (self.high - self.low)))
        term = (-1) ** j * sp.binomial(count, j) * (y - j) ** count
        return sp.Sum(term, (j, 0, sp.floor(y))) / sp.factorial(count)

    def constraints(self) -> Constraints:
        is_wide = sp.Gt(self.high, self.low, evaluate=False)
        complaint = "the high end must be above the low end"
        return [*must_not_be_negative(self.low, "low end"), (is_wide, complaint)]
