"""What every law provides.

Notation: X is the life, S(x) = P(X > x) its survival function, f its density, h = f/S its hazard
and H = -ln S its cumulative hazard. A law need give only S. Everything else has a default that
follows from S, and a law overrides it where it knows a closed form.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import NamedTuple

import sympy as sp

from derivations.algebra.nodes import ResidueSum
from derivations.algebra.parameters import POSITIVE, Range, unused_name
from derivations.algebra.rational import factored, tidy
from derivations.algebra.region import Region
from derivations.errors import NoClosedFormError
from derivations.laws.constraints import Constrained
from derivations.laws.discounting import present_value
from derivations.laws.hazards import final_rate, final_value, minus_log, trend
from derivations.model.family import Data, Role, Step, expressions_in, map_parts

_X = sp.Symbol("<x>", positive=True)
_SPECIAL_TAILS = (sp.uppergamma, sp.lowergamma, sp.erf, sp.erfc)


class GammaForm(NamedTuple):
    shape: sp.Expr
    rate: sp.Expr


class Law(Constrained, ABC):
    """Subclasses are frozen dataclasses of expressions.

    `survival`, `density` and `hazard` hold inside the support. The rest hold for any x from 0 up.
    """

    # The distribution

    @abstractmethod
    def survival(self, x: sp.Expr) -> sp.Expr: ...

    @property
    def support(self) -> Range:
        return POSITIVE

    @property
    def kinks(self) -> tuple[sp.Expr, ...]:
        """The positive times at which a continuous law changes formula."""
        ends = (self.support.low, self.support.high)
        return tuple(end for end in ends if end != 0 and not end.is_infinite)

    def as_life(self) -> "Law":
        """The law given that X is not negative."""
        return self

    def density(self, x: sp.Expr) -> sp.Expr:
        return -self.survival(_X).diff(_X).xreplace({_X: x})

    def survival_everywhere(self, x: sp.Expr) -> sp.Expr:
        return self._extended(x, sp.S.One, self.survival(x), sp.S.Zero)

    def density_everywhere(self, x: sp.Expr) -> sp.Expr:
        return self._extended(x, sp.S.Zero, self.density(x), sp.S.Zero)

    def reaches(self, x: sp.Expr) -> sp.Expr:
        """P(X >= x), which differs from S only at an atom."""
        if x == 0 and self.support.low != -sp.oo:
            return sp.S.One
        return sp.S.Zero if x == sp.oo else self._left_limit(x)

    def failed_before(self, x: sp.Expr) -> sp.Expr:
        """P(X < x)."""
        return 1 - self.reaches(x)

    def quantile(self, p: sp.Expr) -> sp.Expr:
        """The age by which the share p has failed, for 0 < p < 1."""
        raise NoClosedFormError("the quantiles of this law have no closed form")

    # Means

    def mean(self) -> sp.Expr:
        v, (low, high) = self._variable(), (self.support.low, self.support.high)
        return low + sp.Integral(self.survival(v), (v, low, high))

    def restricted_mean(self, x: sp.Expr) -> sp.Expr:
        """E[min(X, x)]: the integral of S from 0 to x."""
        v = self._variable(x)
        return sp.Integral(self.survival_everywhere(v), (v, 0, x))

    def expectation(self, f: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
        """E[f(X)]."""
        v = self.support.interior().symbol(self._variable(f(_X)).name)
        return sp.Integral(f(v) * self.density(v), (v, self.support.low, self.support.high))

    def transform(self, s: sp.Expr) -> sp.Expr:
        """E[exp(-s X)], for s > 0."""
        if not self.is_specified:
            return self.expectation(lambda life: sp.exp(-s * life))
        return 1 - s * Law._discounted_uptime(self, sp.oo, s)

    def uptime(self, x: sp.Expr, discount: sp.Expr = sp.S.Zero) -> sp.Expr:
        """The mean discounted length of min(X, x), where x may be 0 or infinite."""
        if x == 0:
            return sp.S.Zero
        if discount == 0:
            return self.mean() if x == sp.oo else self.restricted_mean(x)
        if x == sp.oo:
            return (1 - self.transform(discount)) / discount
        return self._discounted_uptime(x, discount)

    def stretches(
        self, x: sp.Expr, discount: sp.Expr = sp.S.Zero
    ) -> list[tuple[sp.Expr, sp.Expr, sp.Basic]]:
        """P(X < x) and the uptime, for x > 0 in the first stretch whose condition holds."""
        return [(self.failed_before(x), self.uptime(x, discount), sp.true)]

    def multiples_inside(self, period: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
        """The first and the last k > 0 for which k period lies in the support."""
        low, high = self.support.low, self.support.high
        first = sp.Max(1, sp.ceiling(low / period)) if low != 0 else sp.S.One
        last = sp.ceiling(high / period) - 1 if high != sp.oo else sp.oo
        return first, last

    def survival_sum(self, period: sp.Expr, weight: sp.Expr) -> sp.Expr | None:
        """The sum over k >= 0 of weight^k S(k period), if it has a closed form."""
        if (rate := self.constant_hazard) is None:
            return None
        return 1 / (1 - weight * sp.exp(-rate * period))

    # The hazard

    def hazard(self, x: sp.Expr) -> sp.Expr:
        return tidy(self.density(x) / self.survival(x))

    def cumulative_hazard(self, x: sp.Expr) -> sp.Expr:
        return minus_log(self.reaches(x))

    def hazard_trend(self, region: Region) -> sp.Expr | None:
        """A formula with the sign of the hazard's slope, if that keeps one sign in the support."""
        x = fresh_time("x", self)
        return trend(self._hazard_proxy(x), x, region.with_range(x, self.support.interior()))

    def final_hazard(self, region: Region) -> sp.Expr:
        """The limit of the hazard; NoClosedFormError if it cannot be found."""
        if self.support.high != sp.oo:
            return sp.oo
        x = fresh_time("x", self)
        rate, direction = self._hazard_proxy(x), self.hazard_trend(region)
        return final_rate(rate, x, direction, region, lambda: 1 / (self.mean() - self.support.low))

    def final_hazard_excess(self, region: Region) -> sp.Expr:
        """The limit of x h(x) - H(x), for a hazard that rises to a finite limit."""
        # It is the integral of x h'. Far out, h' is like the slope of the hazard's proxy.
        x = fresh_time("x", self)
        region = region.with_range(x, self.support.interior())
        if final_value(x**2 * self._hazard_proxy(x).diff(x), x, region) != 0:
            return sp.oo
        return final_value(x * self.hazard(x) - self.cumulative_hazard(x), x, region)

    # Sums of independent copies

    def sum_below(self, count: sp.Expr, x: sp.Expr) -> sp.Expr | None:
        """The chance that `count` > 0 independent copies add up to less than x, if it is known."""
        return None

    def renewals(self, x: sp.Expr, discount: sp.Expr = sp.S.Zero) -> sp.Expr:
        """The renewal function M: the mean discounted number of partial sums below x."""
        s, transform = sp.Symbol(fresh_time("s", self, x, discount).name), self.transform(_X)
        if transform.is_rational_function(_X) and not transform.has(sp.Integral, sp.Sum):
            transform = transform.xreplace({_X: s + discount})
            return ResidueSum(factored(transform / (1 - transform) / s), s, x)
        message = "the renewal function of this law has no closed form"
        raise NoClosedFormError(message, [self._renewal_equation()])

    # Properties that let a family take a shorter way

    @property
    def is_specified(self) -> bool:
        """False for a law that stands for any life, whose functions are only names."""
        return True

    @property
    def function_name(self) -> str | None:
        """The R of a law survival(R(t)) whose function is unspecified."""
        return None

    @property
    def is_parametric(self) -> bool:
        """Whether formulas that are derived with a symbol for each parameter hold at all values."""
        return False

    @property
    def is_continuous(self) -> bool:
        """False if all of the probability is in atoms, so that there is no density."""
        return True

    def atoms(self) -> Iterator[tuple[sp.Expr, sp.Expr]]:
        """The values that have a probability of their own, in order, each with it."""
        return iter(())

    @property
    def fixed_value(self) -> sp.Expr | None:
        """The value, if the law has no randomness."""
        return None

    @property
    def has_unimodal_hazard(self) -> bool:
        """Whether the hazard is known never to rise again once it has fallen."""
        return False

    @property
    def gamma_form(self) -> GammaForm | None:
        """The parameters, if this is a gamma law under any name."""
        return None

    @property
    def stages(self) -> GammaForm | None:
        """The same for a whole shape: the life ends at jump number `shape` of a Poisson process."""
        form = self.gamma_form
        return form if form and form.shape.is_integer else None

    @property
    def shows_stages(self) -> bool:
        """Whether the stages are levels of wear, which an inspection is meant to see."""
        return False

    @property
    def constant_hazard(self) -> sp.Expr | None:
        form = self.gamma_form
        return form.rate if form and form.shape == 1 else None

    @property
    def normal_form(self) -> tuple[sp.Expr, sp.Expr] | None:
        """The mean and the standard deviation, if X is normal on the whole line."""
        return None

    @property
    def lognormal_form(self) -> tuple[sp.Expr, sp.Expr] | None:
        """The same for ln X."""
        return None

    # For subclasses

    def _left_limit(self, x: sp.Expr) -> sp.Expr:
        """Of S, at a finite x > 0."""
        return self.survival_everywhere(x)

    def _discounted_uptime(self, x: sp.Expr, discount: sp.Expr) -> sp.Expr:
        v = self._variable(x, discount)
        return sp.Integral(sp.exp(-discount * v) * self.survival_everywhere(v), (v, 0, x))

    def _uptime_by_parts(self, failed: sp.Expr, x: sp.Expr, discount: sp.Expr) -> sp.Expr:
        """The discounted uptime, from the discounted chance of failing before x."""
        return (1 - failed - present_value(x, discount) * self.survival_everywhere(x)) / discount

    def _hazard_proxy(self, x: sp.Symbol) -> sp.Expr:
        """The hazard, or -f'/f if the hazard is not elementary.

        Where -f'/f is monotone the hazard moves the same way (Glaser's test), and by l'Hopital's
        rule both have the same limit.
        """
        plain = self.hazard(x)
        if self.kinks or not plain.has(*_SPECIAL_TAILS):
            return plain
        density = self.density(x)
        return tidy(-density.diff(x) / density)

    def _renewal_equation(self) -> Step:
        text = (
            "The renewal function M has no closed form here. Numbers come from solving its "
            "equation, refined until the printed digits stand"
        )
        if not self.is_continuous:
            return Step(f"{text}: M(t) = F(t) + E[M(t - X)], for a life X with the law F.")
        t, v = fresh_time("t", self), fresh_time("v", self)
        count = sp.Function(fresh_time("M", self).name)
        earlier = sp.Integral(count(t - v) * self.density(v), (v, self.support.low, t))
        equation = sp.Eq(count(t), 1 - self.survival(t) + earlier, evaluate=False)
        return Step(f"{text}:", equation, Role.RENEWAL_EQUATION)

    def _extended(self, x: sp.Expr, before: sp.Expr, inside: sp.Expr, after: sp.Expr) -> sp.Expr:
        """A formula for inside the support, with a case for each side of it."""
        low, high = self.support.low, self.support.high
        early = [(before, x < low)] if low not in (0, -sp.oo) else []
        late = [(after, x >= high)] if high != sp.oo else []
        return sp.Piecewise(*early, *late, (inside, True))

    def _variable(self, *others: sp.Expr) -> sp.Symbol:
        return fresh_time("v", self, *others)

    def _index(self, stem: str, *others: sp.Expr) -> sp.Symbol:
        return fresh_symbol(stem, self, *others, integer=True, nonnegative=True)


def fresh_symbol(stem: str, *beside: object, **assumptions: bool) -> sp.Symbol:
    """A symbol whose name occurs in none of the laws and formulas `beside` it."""
    taken = {symbol.name for expr in expressions_in(beside) for symbol in expr.atoms(sp.Symbol)}
    return sp.Symbol(unused_name(stem, taken), **assumptions)


def fresh_time(stem: str, *beside: object) -> sp.Symbol:
    return fresh_symbol(stem, *beside, positive=True)


def map_laws(data: Data, change: Callable[[Law], Law]) -> Data:
    """A copy of nested model data with each law changed, inner ones first."""
    return map_parts(data, Law, change)  # type: ignore[type-abstract]  # it is only tested for
