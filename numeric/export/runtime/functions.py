"""The functions of a formula on balls. Each passes on its arguments' errors and adds its own.

An argument's error is multiplied by the largest slope near it. The function's own error is given in
units of the last place: 1 or 2 for libm's elementary functions, and more for SciPy's special ones.
Those figures are allowances, not theorems, and the tests compare them with mpmath.
"""

from collections.abc import Callable
from math import factorial

import numpy as np

from numeric.export.runtime.balls import Arithmetic, Ball, Truth
from numeric.export.runtime.doubles import Array

Value = Ball | Array | float


class Balls:
    """The functions of a formula with error bounds, on top of doubles or decimals."""

    def __init__(self, raw: Arithmetic) -> None:
        self.raw, self.zero = raw, raw.number(0)

    def lift(self, x: Value) -> Ball:
        """A ball for a number that is exact."""
        return x if isinstance(x, Ball) else Ball(self.raw, self.raw.convert(x), self.zero)

    def result(self, value: Array, ulps: Array | int, *effects: tuple[Ball, Array | int]) -> Ball:
        """`effects` pairs each argument with the size of the function's slope in it."""
        error = abs(value) * ulps * self.raw.eps + self.raw.tiny
        for x, slope in effects:
            error = error + np.where(x.error == 0, self.zero, x.error * slope)
        return Ball(self.raw, value, error)

    def number(self, top: int, bottom: int = 1) -> Ball:
        value = self.raw.number(top, bottom)
        return Ball(self.raw, value, self.raw.rounding(value) + self.raw.tiny)

    @property
    def pi(self) -> Ball:
        return self.result(self.raw.pi, 1)

    @property
    def euler(self) -> Ball:
        return self.result(self.raw.euler, 1)

    @property
    def inf(self) -> Ball:
        return self.lift(np.inf)

    @property
    def nan(self) -> Ball:
        return self.lift(np.nan)

    def divide(self, x: Value, y: Ball | int) -> Ball:
        return self.lift(x) / y

    def where(self, mask: Array, x: Ball, y: Ball) -> Ball:
        return Ball(self.raw, np.where(mask, x.value, y.value), np.where(mask, x.error, y.error))

    def doubted(self, x: Ball, mask: Array | bool) -> Ball:
        return Ball(self.raw, x.value, np.where(mask, self.raw.convert(np.inf), x.error))

    def above(self, x: Value, y: Value) -> Truth:
        """Whether x > y. What several hundred digits cannot tell apart counts as equal."""
        x, y = self.lift(x), self.lift(y)
        error = x.error + y.error
        tied = np.logical_not(abs(x.value - y.value) > error) & (error != 0)
        if self.raw.digits > 300:
            return Truth((x.value > y.value) & ~tied, tied & np.logical_not(error < 1e-100))
        return Truth(x.value > y.value, tied)

    def equal(self, x: Value, y: Value) -> Truth:
        return ~(self.above(x, y) | self.above(y, x))

    def choose(self, case: Truth, x: Value, y: Value) -> Ball:
        return self.doubted(self.where(case.holds, self.lift(x), self.lift(y)), case.unsure)

    def best(self, x: Value, y: Value) -> Ball:
        """Of two forms of one formula, the one that has lost less at each point."""
        x, y = self.lift(x), self.lift(y)
        return self.where((y.error < x.error) | (x.error != x.error), y, x)

    def max(self, x: Value, y: Value) -> Ball:
        x, y = self.lift(x), self.lift(y)
        larger = self.where(x.value >= y.value, x, y)
        apart = abs(x.value - y.value) > x.error + y.error
        return Ball(self.raw, larger.value, np.where(apart, larger.error, x.error + y.error))

    def min(self, x: Value, y: Value) -> Ball:
        return -self.max(-x, -y)

    def abs(self, x: Value) -> Ball:
        x = self.lift(x)
        return self.where(x.value < 0, -x, x)

    def floor(self, x: Value) -> Ball:
        x = self.lift(x)
        whole = self.lift(self.raw.floor(x.value))
        whole = self.choose(self.above(whole + 1, x), whole, whole + 1)
        exact = Ball(self.raw, whole.value, np.where(whole.error < np.inf, self.zero, whole.error))
        return self.doubted(exact, self.above(exact, x).unsure)

    def sqrt(self, x: Value) -> Ball:
        x = self.lift(x)
        value = self.raw.sqrt(x.value)
        return self.result(value, 1, (x, 1 / self.raw.sqrt(np.maximum(x.value, x.error))))

    def exp(self, x: Value) -> Ball:
        x = self.lift(x)
        return self.result(self.raw.exp(x.value), 2, (x, self.raw.exp(x.value + x.error)))

    def expm1(self, x: Value) -> Ball:
        x = self.lift(x)
        return self.result(self.raw.expm1(x.value), 2, (x, self.raw.exp(x.value + x.error)))

    def log(self, x: Value) -> Ball:
        x = self.lift(x)
        return self.result(self.raw.log(x.value), 2, (x, 1 / x.least()))

    def log1p(self, x: Value) -> Ball:
        x = self.lift(x)
        return self.result(self.raw.log1p(x.value), 2, (x, 1 / (x + 1).least()))

    def power(self, x: Value, y: Value) -> Ball:
        x, y = self.lift(x), self.lift(y)
        value = self.raw.power(x.value, y.value)
        spread = abs(y.value) * x.error / x.least() + abs(self.raw.log(abs(x.value))) * y.error
        spread = np.where((x.error == 0) & (x.value == 0), self.zero, spread)
        error = (abs(value) + self.raw.tiny) * (self.raw.expm1(spread) + 2 * self.raw.eps)
        return Ball(self.raw, value, error + self.raw.tiny)

    def sin(self, x: Value) -> Ball:
        x = self.lift(x)
        return self.result(self.raw.sin(x.value), 2, (self.reduced(x), 1))

    def cos(self, x: Value) -> Ball:
        x = self.lift(x)
        return self.result(self.raw.cos(x.value), 2, (self.reduced(x), 1))

    def reduced(self, angle: Ball) -> Ball:
        """Decimals lose a little when they take whole turns off an angle."""
        return angle * 1 if self.raw.digits > 16 else angle

    def atan(self, x: Value) -> Ball:
        x = self.lift(x)
        return self.result(self.raw.atan(x.value), 2, (x, 1 / (1 + x.least() ** 2)))

    def erf(self, x: Value) -> Ball:
        x = self.lift(x)
        # The 2 is a bound on the 2/sqrt(pi) in the slope.
        return self.result(self.raw.erf(x.value), 4, (x, 2 * self.raw.exp(-(x.least() ** 2))))

    def erfc(self, x: Value) -> Ball:
        x = self.lift(x)
        # Rounding x^2 in exp(-x^2) costs x^2 ulps, until doubles underflow near x = 27.
        ulps = 8 + np.minimum(np.maximum(x.value, 0), 30) ** 2
        return self.result(self.raw.erfc(x.value), ulps, (x, 2 * self.raw.exp(-(x.least() ** 2))))

    def gamma(self, x: Value) -> Ball:
        x = self.lift(x)
        value = self.raw.gamma(x.value)
        pole = np.where(x.value > 0, x.least(), abs(self.raw.sin(self.raw.pi * x.value)) / 4)
        # The slope is gamma times digamma, which grows as a logarithm and near a pole.
        slope = abs(value) * (self.raw.log(2 + abs(x.value)) + 1 / pole)
        return self.result(value, 8, (x, slope))

    def loggamma(self, x: Value) -> Ball:
        x = self.lift(x)
        slope = self.raw.log(2 + x.value) + 1 / x.least()
        return self.result(self.raw.loggamma(x.value), 8, (x * 1, slope))

    def polygamma(self, order: int, x: Value) -> Ball:
        x = self.lift(x)
        value = self.raw.polygamma(order, x.value)
        return self.result(value, 16, (x * 1, (order + 2) * (abs(value) + (not order)) / x.least()))

    def incomplete(
        self, function: Callable[..., Array], a: Value, x: Value, least: int, whole: bool
    ) -> Ball:
        """An incomplete gamma function, `whole` or as a share, that loses `least` ulps or more."""
        a, x = self.lift(a), self.lift(x)
        value, log = function(a.value, x.value), self.raw.log(x.value)
        divisor = self.zero if whole else self.raw.loggamma(a.value)
        density = self.raw.exp(a.value * log - x.value - divisor)
        # The error in the exponent of x^a exp(-x) counts as far as that factor does.
        share = np.minimum(density / (abs(value) * (1 + a.value) + self.raw.tiny), 1)
        in_shape = (1 + abs(a.value)) * abs(self.raw.log(abs(a.value) + self.raw.eps))
        exponent = abs(a.value * log) + x.value + in_shape
        ulps = least + np.where(share > 0, 2 * share * exponent, self.zero)
        size = abs(value) if whole else np.minimum(value, 1 - value + self.raw.eps)
        in_a = size * (abs(log) + self.raw.log(2 + abs(a.value)) + 2 / a.least())
        ball = self.result(value, ulps, (x, density / x.least()), (a, in_a))
        ball = self.where((x.value == 0) & (x.error == 0), self.result(value, 16, (a, value)), ball)
        # SciPy may give 0 for a share below the normal doubles, which end near 2^52 times `tiny`.
        floor = self.zero if whole else self.raw.tiny * 2**54
        return self.doubted(Ball(self.raw, value, ball.error + floor), x.error * 1000 > x.value)

    def lowershare(self, a: Value, x: Value) -> Ball:
        return self.incomplete(self.raw.lowershare, a, x, 16, whole=False)

    def uppershare(self, a: Value, x: Value) -> Ball:
        return self.incomplete(self.raw.uppershare, a, x, 96, whole=False)

    def lowergamma(self, a: Value, x: Value) -> Ball:
        return self.incomplete(self.raw.lowergamma, a, x, 16, whole=True)

    def uppergamma(self, a: Value, x: Value) -> Ball:
        ball = self.incomplete(self.raw.uppergamma, a, x, 96, whole=True)
        floor = self.raw.tiny * 2**54 * self.raw.gamma(abs(self.lift(a).value) + 1)
        return Ball(self.raw, ball.value, ball.error + floor)

    def ei(self, x: Value) -> Ball:
        x = self.lift(x)
        return self.result(self.raw.ei(x.value), 32, (x * 1, self.raw.exp(x.value) / x.least()))

    def slope(self, function: Callable[..., Ball], a: Value, x: Value) -> Ball:
        """The derivative of function(a, x) in a, by a central difference.

        A step of a third of the digits leaves two thirds, less six as a margin. Doubles fall short
        of the target with that, so the point is computed again in decimals.
        """
        a, share = self.lift(a), self.number(1, 10 ** (self.raw.digits // 3))
        slope = (function(a + a * share, x) - function(a - a * share, x)) / (2 * a * share)
        return self.result(slope.value, 10 ** (self.raw.digits // 3 + 6), (slope, 1))

    def tail(self, name: str, first: int, x: Value) -> Ball:
        """The series of exp, sin, cos or log1p from its term x^first on, for small x.

        The terms left out are below a rounding: 1/20! for x up to 1, and 4^-28 in log1p for x up
        to 1/4. Decimals have digits to spare for the plain form, and leave this one out.
        """
        x, total = self.lift(x), self.lift(0)
        if self.raw.digits > 16:
            return self.doubted(total, True)
        step = 2 if name in ("sin", "cos") else 1
        orders = range(first, first + (28 if name == "log1p" else 20), step)
        if name == "log1p":
            weights = [(-1) ** (k + 1) / k for k in orders]
        else:
            weights = [(1 if name == "exp" else (-1) ** (k // 2)) / factorial(k) for k in orders]
        value = np.polyval(weights[::-1], x.value**step) * x.value**first
        ball = self.result(
            value, 6, (x, 2 * abs(weights[0]) * first * (abs(x.value) + x.error) ** (first - 1))
        )
        return self.doubted(ball, abs(x.value) + x.error > (0.25 if name == "log1p" else 1))

    def asymptotic(self, a: Value, x: Value) -> Ball:
        """uppergamma(a, x) over its leading term x^(a - 1) exp(-x), for large x.

        There each term is under 1/32 of the one before, so the last of 12 is below a rounding.
        """
        a, x = self.lift(a), self.lift(x)
        total = term = self.lift(1)
        is_far = x.value > 500 + 32 * abs(a.value)
        for k in range(1, 13 if np.any(is_far) else 1):
            term = term * (a - k) / x
            total += term
        ball = Ball(self.raw, total.value, total.error + abs(term.value))
        return self.where(is_far, ball, self.doubted(self.nan, True))

    def branch(self, u: Value, side: int) -> Ball:
        """The root v of exp(v) - 1 - v = u of the given sign. Lambert's W(-e^(-1 - u)) is -e^v."""
        u = self.lift(u)
        reach = u.value + self.raw.sqrt(2 * u.value)
        v = self.lift(self.raw.log1p(reach) if side > 0 else -reach)
        for _ in range(5 + self.raw.digits.bit_length()):  # Newton's method, from outside
            rise = self.expm1(v)
            step = (self.best(rise - v, self.tail("exp", 2, v)) - u) / rise
            v = self.lift(v.value - step.value)
        root = self.result(v.value, 1, (step, 2))
        return self.where((u.value == 0) & (u.error == 0), self.lift(0), root)

    def lambertw(self, x: Value) -> Ball:
        """The principal branch, for x above -0.3, by Newton's method on w + ln(w/x) = 0."""
        x = self.lift(x)
        w = self.raw.log1p(x.value)
        for _ in range(3 + self.raw.digits.bit_length()):
            w = w / (1 + w) * (1 + self.raw.log(x.value / w))
        w = np.where(x.value == 0, self.zero, w)
        return self.result(w, 8, (x, self.raw.exp(-w) / (1 + w)))
