"""A continuous life at numbers."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import cached_property, lru_cache

import sympy as sp
from flint import arb, fmpq

from derivations.families.replacement import lives
from derivations.laws import Law
from derivations.laws.own import Survival
from derivations.laws.passage import Shocks
from derivations.laws.standard import Gamma
from derivations.model.family import map_expressions
from numeric.balls.numbers import Number, ball, midpoint, precision, working_bits
from numeric.families.replacement.integrals import RunningIntegral
from numeric.formula import value_of
from numeric.laws.lives import life_of

AGE = sp.Symbol("<T>", positive=True)
DISCOUNT = sp.Symbol("<discount>", positive=True)

_KINK_BITS = 1_024
_MAX_EXTRA_BITS = 8_192


def _in_symbols(law: Law) -> tuple[Law, dict[sp.Symbol, sp.Expr]]:
    """The law with symbols for its numbers, so that its formulas are derived only once.

    SymPy would also take far too long to simplify powers such as 1000^1.000001.
    """
    values: dict[sp.Symbol, sp.Expr] = {}

    def symbol_for(value: sp.Expr) -> sp.Expr:
        if value == 0:
            return value
        symbol = sp.Symbol(f"<{len(values)}>", real=True, positive=value.is_positive or None)
        values[symbol] = value
        return symbol

    return (law if isinstance(law, Survival) else map_expressions(law, symbol_for)), values


@lru_cache(maxsize=512)
def _formula(build: Callable[..., sp.Expr], law: Law, *arguments: sp.Expr) -> sp.Expr:
    return build(law, *arguments)


def _density(law: Law, x: sp.Expr) -> sp.Expr:
    return law.density(x)


def doublings(ratio: Number) -> int:
    """Roughly the base-2 logarithm of a positive number."""
    mantissa, exponent = ball(ratio).mid().man_exp()
    return int(mantissa.bit_length() + exponent)


class Life:
    """With a discount rate, which may be zero. Times are exact, or balls inside a smooth piece."""

    def __init__(self, law: Law, discount: sp.Expr) -> None:
        self.exact = law
        self.law, self.values = _in_symbols(law)
        self.values[DISCOUNT] = discount
        self.discount_symbol = DISCOUNT if discount != 0 else sp.S.Zero
        # FLINT's incomplete gamma function loses about as many bits as its shape.
        shape = int(law.shape) if isinstance(law, Gamma) else 0
        self.lost_bits = min(2 * shape, _MAX_EXTRA_BITS)
        with precision(_KINK_BITS):
            self.kinks = sorted(midpoint(value_of(kink)) for kink in law.kinks)
            ends = [value_of(end) for end in (law.support.low, law.support.high)]
            self.start, self.end = (e if isinstance(e, float) else midpoint(e) for e in ends)

    @property
    def discount(self) -> Number:
        return value_of(self.values[DISCOUNT])

    def has_ended(self, x: Number) -> bool:
        return not isinstance(self.end, float) and bool(x >= self.end)

    def _at(self, build: Callable[..., sp.Expr], x: Number, *more: sp.Expr) -> Number:
        with precision(working_bits() + self.lost_bits):
            return value_of(_formula(build, self.law, AGE, *more), {**self.values, AGE: x})

    def far_out(self, x: Number) -> AbstractContextManager[None]:
        """More precision for a large x, where exponents must cancel."""
        extra = 2 * max(0, doublings(x / self.centre))
        return precision(working_bits() + min(extra, _MAX_EXTRA_BITS))

    def survival(self, x: Number) -> Number:
        return self._at(lives.reaches, x)

    def density(self, x: Number) -> Number:
        return fmpq(0) if x < self.start or self.has_ended(x) else self._at(_density, x)

    def hazard(self, x: Number) -> Number:
        with self.far_out(x):
            return fmpq(0) if x < self.start else self._at(lives.hazard, x)

    def cumulative_hazard(self, x: Number) -> Number:
        return self._at(lives.cumulative_hazard, x)

    def present_value(self, x: Number) -> Number:
        return fmpq(1) if self.discount_symbol == 0 else ball(-self.discount * x).exp()

    def present_length(self, x: Number) -> Number:
        if self.discount_symbol == 0:
            return x
        return -ball(-self.discount * x).expm1() / self.discount

    def weight(self, x: Number) -> Number:
        return self.present_value(x) * self.survival(x)

    @cached_property
    def centre(self) -> fmpq:
        """A typical life: the mean, or if that takes quadrature, about the median."""
        with precision(64):
            if not self.law.mean().has(sp.Integral):
                return midpoint(ball(value_of(self.law.mean(), self.values)))
            x = fmpq(1)
            while self.survival(x) > fmpq(1, 2):
                x *= 2
            while self.survival(x) < fmpq(1, 2):
                x /= 2
            return x

    @cached_property
    def horizon(self) -> fmpq:
        """The time over which the weight fades."""
        with precision(64):
            return midpoint(ball(self.centre / (1 + self.discount * self.centre)))

    @cached_property
    def _running(self) -> RunningIntegral:
        return RunningIntegral(self.weight, self.horizon, self.kinks)

    def uptime(self, x: Number) -> Number:
        """The mean discounted length of min(life, x)."""
        if x == math.inf or self.has_ended(x):
            formula = _formula(lives.uptime, self.law, sp.oo, self.discount_symbol)
            if formula.has(sp.Integral):
                return self._running.whole()
            with self._discounting():
                return value_of(formula, self.values)
        if x <= self.start:
            return self.present_length(x)
        rest = ball(self.weight(x) * x).abs_upper() if x > self.horizon else None
        if rest is not None and rest < ball(self.horizon) / 2 ** (working_bits() + 32):
            return self.uptime(math.inf) + arb(0, rest * 2**10)
        if _formula(lives.uptime, self.law, AGE, self.discount_symbol).has(sp.Integral):
            return self._running.up_to(midpoint(x)) + arb(0, ball(x).rad())
        with self._discounting():
            return self._at(lives.uptime, x, self.discount_symbol)

    def _discounting(self) -> AbstractContextManager[None]:
        """More precision for a slight discount, by which the formulas divide twice."""
        extra = -2 * doublings(self.discount * self.centre) if self.discount_symbol != 0 else 0
        return precision(working_bits() + min(max(extra, 0), _MAX_EXTRA_BITS))

    def failures(self, x: Number) -> Number:
        """The discounted chance of a failure before x."""
        later = 0 if self.discount_symbol == 0 else self.discount * self.uptime(x)
        return 1 - self.weight(x) - later

    def remaining(self, x: fmpq) -> Number:
        """The integral of the weight from x on, accurate however small it is."""

        def later(wait: Number) -> Number:
            with self.far_out(x):
                return self.weight(x + wait)

        wait = midpoint(ball(1 / (self.hazard(x) + self.discount + 1 / x)))
        return RunningIntegral(later, wait, [k - x for k in self.kinks if k > x]).whole()


class ShockLife(Life):
    """The same, without summing the series from its formula each time."""

    def survival(self, x: Number) -> Number:
        return life_of(self.exact).survival(x)

    def density(self, x: Number) -> Number:
        return life_of(self.exact).density(x)

    def hazard(self, x: Number) -> Number:
        return self.density(x) / self.survival(x)

    def cumulative_hazard(self, x: Number) -> Number:
        return -ball(self.survival(x)).log()


@lru_cache(maxsize=32)
def life_at(law: Law, discount: sp.Expr) -> Life:
    return ShockLife(law, discount) if isinstance(law, Shocks) else Life(law, discount)
