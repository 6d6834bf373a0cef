"""A continuous law that holds numbers, as quick functions at the working precision.

A search asks for these at thousands of times. So the law's formulas are derived once, and turned
into nested closures whose constant parts are worked out once for each precision. Unlike a tape,
they keep fractions exact. Their errors are bounded by ball arithmetic. An uptime that has no closed
form comes from a running integral.
"""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import cached_property, lru_cache

import sympy as sp
from flint import arb, fmpq

from derivations.laws import Law
from derivations.model.family import map_expressions
from numeric.balls import arithmetic
from numeric.balls.caching import per_precision
from numeric.balls.estimates import Traced
from numeric.balls.numbers import (
    Complex,
    Function,
    Number,
    ball,
    midpoint,
    precision,
    real,
    sign,
    widened,
    working_bits,
)
from numeric.formula import Values, value_of, valuer
from numeric.laws.integrals import RunningIntegral
from numeric.methods.quadrature import bounded_integral
from numeric.methods.roots import enclose_upcrossing, hull

AGE = sp.Symbol("<T>", positive=True)
DISCOUNT = sp.Symbol("<discount>", positive=True)
MAX_EXTRA_BITS = 8_192  # that any one step adds against cancellation

# Up to half of this precision, an irrational kink stays at one place while a search refines.
_KINK_BITS = 1_024
_SCALE_BITS = 64  # for a value that only sets a scale

_Compiled = Callable[[Number], Complex]


def rational(expr: sp.Expr, bits: int = 0) -> fmpq:
    """A constant as a fraction: itself, or else far closer to it than the working precision."""
    with precision(max(bits, 2 * working_bits())):
        return midpoint(value_of(expr))


def doublings(ratio: Number) -> int:
    """Roughly the base-2 logarithm of a positive number."""
    mantissa, exponent = ball(ratio).mid().man_exp()
    return int(mantissa.bit_length() + exponent)


def present_value(x: Number, discount: Number) -> Number:
    return fmpq(1) if discount == 0 else ball(-discount * x).exp()


def present_length(x: Number, discount: Number) -> Number:
    return x if discount == 0 else -ball(-discount * x).expm1() / discount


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

    return (map_expressions(law, symbol_for) if law.is_parametric else law), values


@lru_cache(maxsize=512)
def _formula(law: Law, name: str, *arguments: sp.Expr) -> tuple[sp.Expr, bool]:
    """One of a law's formulas, and whether it needs a quadrature."""
    formula = getattr(law, name)(*arguments)
    return formula, formula.has(sp.Integral)


def _compiled(expr: sp.Expr, values: Values) -> _Compiled:
    """A function of AGE, with its constant parts worked out once."""
    if not expr.has(AGE):
        constant = value_of(expr, values)
        return lambda _: constant
    if expr == AGE:
        return lambda x: x
    combine = arithmetic.power if expr.is_Pow else arithmetic.FUNCTIONS.get(expr.func)
    if not (expr.is_Add or expr.is_Mul or combine):
        return lambda x: value_of(expr, {**values, AGE: x})
    if combine:
        parts = [_compiled(arg, values) for arg in expr.args]
        return lambda x: combine(*[part(x) for part in parts])
    fixed = value_of(expr.func(*(arg for arg in expr.args if not arg.has(AGE))), values)
    parts = [_compiled(arg, values) for arg in expr.args if arg.has(AGE)]
    fold = sum if expr.is_Add else math.prod
    return lambda x: fold([part(x) for part in parts], start=fixed)


class Life:
    """With a discount rate, which may be zero. Times are exact, or balls inside a smooth piece.

    `general` is the law with symbols in place of the numbers in `values`.
    """

    lost_bits = 0  # what the law's own formulas lose to rounding

    def __init__(self, law: Law, discount: sp.Expr) -> None:
        self.law = law
        self.general, self.values = _in_symbols(law)
        self.values[DISCOUNT] = discount
        self.discount_symbol = DISCOUNT if discount != 0 else sp.S.Zero
        self._starts_at_zero = bool(law.support.low == 0)
        self.is_bounded = bool(law.support.high != sp.oo)
        self._functions: dict[tuple[str, int], Traced[_Compiled]] = {}

    @per_precision
    def low(self) -> Number:
        low = self.law.support.low
        return -math.inf if low == -sp.oo else rational(low, _KINK_BITS)

    @per_precision
    def high(self) -> Number:
        return rational(self.law.support.high, _KINK_BITS) if self.is_bounded else math.inf

    @per_precision
    def kinks(self) -> list[fmpq]:
        return sorted({rational(kink, _KINK_BITS) for kink in self.law.kinks})

    @per_precision
    def discount(self) -> Number:
        return value_of(self.values[DISCOUNT])

    def has_started(self, x: Number) -> bool:
        """Whether a failure can have come by x."""
        return bool(x != 0 if self._starts_at_zero else midpoint(x) > self.low)

    def has_ended(self, x: Number) -> bool:
        return self.is_bounded and bool(midpoint(x) >= self.high)

    def _at(self, name: str, x: Number, *more: sp.Expr) -> Number:
        """The law's method of that name, at a time inside the support."""
        if self.lost_bits:
            with precision(working_bits() + self.lost_bits):
                return real(self._function(name, *more)(x))
        return real(self._function(name, *more)(x))

    def _function(self, name: str, *more: sp.Expr) -> _Compiled:
        key = (name, working_bits())
        if key not in self._functions:
            formula, _ = _formula(self.general, name, AGE, *more)
            self._functions[key] = Traced.of(lambda: _compiled(formula, self.values))
        return self._functions[key].use()

    def far_out(self, x: Number) -> AbstractContextManager[None]:
        """More precision for a large x, where exponents must cancel."""
        extra = 2 * max(0, doublings(x / self.centre))
        return precision(working_bits() + min(extra, MAX_EXTRA_BITS))

    def survival(self, x: Number) -> Number:
        if not self.has_started(x):
            return fmpq(1)
        return fmpq(0) if self.has_ended(x) else self._at("survival", x)

    def density(self, x: Number) -> Number:
        is_inside = self.has_started(x) and not self.has_ended(x)
        return self._at("density", x) if is_inside else fmpq(0)

    def hazard(self, x: Number) -> Number:
        with self.far_out(x):
            return self._at("hazard", x) if self.has_started(x) else fmpq(0)

    def cumulative_hazard(self, x: Number) -> Number:
        return self._at("cumulative_hazard", x) if self.has_started(x) else fmpq(0)

    def quantile(self, share: Number) -> arb:
        """The age by which this share, between 0 and 1, has failed."""

        def excess(x: Number) -> Number:
            return 1 - share - self.survival(x)

        # The odd factor keeps the trials off round quantiles, where no sign could be told.
        low = high = self.centre * fmpq(1009, 1000)
        while sign(excess(high)) < 0:
            low, high = high, 2 * high
        while sign(excess(low)) >= 0:
            low, high = low / 2, low
        return ball(hull(*enclose_upcrossing(excess, low, high)))

    def present_value(self, x: Number) -> Number:
        return present_value(x, self.discount)

    def present_length(self, x: Number) -> Number:
        return present_length(x, self.discount)

    def discounted_survival(self, x: Number) -> Number:
        return self.present_value(x) * self.survival(x)

    @cached_property
    def centre(self) -> fmpq:
        """A typical life: the mean, or if that takes quadrature, about the median."""
        mean, takes_quadrature = _formula(self.general, "mean")
        with precision(_SCALE_BITS):
            if not takes_quadrature:
                return midpoint(ball(value_of(mean, self.values)))
            x = fmpq(1)
            while self.survival(x) > fmpq(1, 2):
                x *= 2
            while self.survival(x) < fmpq(1, 2):
                x /= 2
            return x

    @cached_property
    def horizon(self) -> fmpq:
        """The time over which the discounted survival fades."""
        with precision(_SCALE_BITS):
            return midpoint(ball(self.centre / (1 + self.discount * self.centre)))

    @cached_property
    def _running(self) -> RunningIntegral:
        return self._integral_of("survival_everywhere", self.survival)

    def _integral_of(self, name: str, f: Function) -> RunningIntegral:
        """Of one of the law's functions, discounted."""
        body = sp.exp(-self.discount_symbol * AGE) * _formula(self.general, name, AGE)[0]

        def bounded(a: Number, b: Number) -> Number:
            return bounded_integral(body, AGE, a, b, valuer(self.values))

        rule = None if body.has(sp.Integral, sp.Sum) else bounded
        return RunningIntegral(
            lambda x: self.present_value(x) * f(x), self.horizon, self.kinks, rule
        )

    @per_precision
    def mean(self) -> Number:
        """The mean discounted length of the life."""
        formula, takes_quadrature = _formula(self.general, "uptime", sp.oo, self.discount_symbol)
        if takes_quadrature:
            return self._running.whole
        with self._discounting():
            return value_of(formula, self.values)

    def uptime(self, x: Number) -> Number:
        """The mean discounted length of min(life, x)."""
        if self.has_ended(x):
            return self.mean
        if not self.has_started(x):
            return self.present_length(x)
        # Far out the formulas may overflow. There the uptime lies between an earlier one and the
        # mean, so the latest of the times 16, 256, 65,536, ... horizons before x is tried first.
        if (octaves := doublings(x / self.horizon) - 2) >= 4:
            earlier = self.uptime(self.horizon * 2**2 ** (octaves.bit_length() - 1))
            if not self.mean - earlier > self.mean / 2 ** working_bits():
                return ball(earlier).union(ball(self.mean))
        return self._uptime_inside(x)

    def _uptime_inside(self, x: Number) -> Number:
        if _formula(self.general, "uptime", AGE, self.discount_symbol)[1]:
            return widened(self._running.up_to(midpoint(x)), ball(x).rad())
        with self._discounting():
            return self._at("uptime", x, self.discount_symbol)

    def _discounting(self) -> AbstractContextManager[None]:
        """More precision for a slight discount, by which the formulas divide twice."""
        extra = -2 * doublings(self.discount * self.centre) if self.discount_symbol != 0 else 0
        return precision(working_bits() + min(max(extra, 0), MAX_EXTRA_BITS))

    def failures(self, x: Number) -> Number:
        """The discounted chance of a failure before x."""
        later = 0 if self.discount_symbol == 0 else self.discount * self.uptime(x)
        return 1 - self.discounted_survival(x) - later

    def hazard_integral(self, x: fmpq | None = None) -> Number:
        """The integral of the discounted cumulative hazard, up to x or over all time."""
        running = self._running_hazard
        return running.whole if x is None else running.up_to(x)

    @cached_property
    def _running_hazard(self) -> RunningIntegral:
        return self._integral_of("cumulative_hazard", self.cumulative_hazard)

    def remaining(self, x: fmpq) -> Number:
        """The integral of the discounted survival from x on, accurate however small it is."""

        def later(wait: Number) -> Number:
            with self.far_out(x):
                return self.discounted_survival(x + wait)

        wait = midpoint(ball(1 / (self.hazard(x) + self.discount + 1 / x)))
        return RunningIntegral(later, wait, [k - x for k in self.kinks if k > x]).whole
