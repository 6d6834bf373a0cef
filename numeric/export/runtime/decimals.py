"""Arithmetic on arrays of decimals, for the points at which doubles are not enough.

The standard library's `decimal` keeps an export free of mpmath. It has only exp, ln and sqrt, so
the rest come from power series that run until a term no longer changes the sum, from Stirling's
series, and from Legendre's continued fraction. Each runs with 25 spare digits, which cover its
rounding. A series that has not settled after MOST_TERMS gives NaN.
"""

from collections.abc import Callable
from decimal import Decimal, getcontext, localcontext
from functools import cache
from itertools import count
from math import comb, factorial

import numpy as np

from numeric.export.runtime.doubles import Array, Scalar

Elementwise = Callable[..., Array]

NAN = Decimal("NaN")
MOST_TERMS = 200_000


def guarded(function: Callable[..., Decimal]) -> Elementwise:
    """A function of decimals as a function of arrays, computed with spare digits."""

    def apply(*arguments: Decimal) -> Decimal:
        if not all(x.is_finite() for x in arguments):
            return NAN
        with localcontext() as context:
            context.prec += 25
            return function(*arguments)

    return np.frompyfunc(apply, function.__code__.co_argcount, 1)


def hypergeometric(term: Decimal, ratio: Callable[[int], Decimal]) -> Decimal:
    """The sum of a series whose term k is term k - 1 times ratio(k)."""
    total = term
    for k in range(1, MOST_TERMS):
        term *= ratio(k)
        if total + term == total:
            return total
        total += term
    return NAN


def decimal_expm1(x: Decimal) -> Decimal:
    return hypergeometric(x, lambda k: x / (k + 1)) if abs(x) < 1e-5 else x.exp() - 1


def decimal_log1p(x: Decimal) -> Decimal:
    return hypergeometric(x, lambda k: -x * k / (k + 1)) if abs(x) < 1e-5 else (1 + x).ln()


def decimal_atan(x: Decimal) -> Decimal:
    """The angle is halved until each term of the series gains two digits."""
    if abs(x) > 0.1:
        return 2 * decimal_atan(x / (1 + (1 + x * x).sqrt()))
    return hypergeometric(x, lambda k: -x * x * (2 * k - 1) / (2 * k + 1))


def decimal_pi() -> Decimal:
    return 4 * decimal_atan(Decimal(1))


def decimal_sin(x: Decimal) -> Decimal:
    x = x.remainder_near(2 * decimal_pi())
    return hypergeometric(x, lambda k: -x * x / (2 * k * (2 * k + 1))) if x.is_finite() else NAN


def decimal_cos(x: Decimal) -> Decimal:
    return 1 - 2 * decimal_sin(x / 2) ** 2


@cache
def tangent_numbers(size: int) -> list[int]:
    """The odd derivatives of tan at 0, which give the Bernoulli numbers with no fractions."""
    numbers = [1]
    for k in range(1, size):
        numbers.append(k * numbers[-1])
    for k in range(1, size):
        for j in range(k, size):
            numbers[j] = (j - k) * numbers[j - 1] + (j - k + 2) * numbers[j]
    return numbers


def decimal_loggamma(x: Decimal) -> Decimal:
    """Stirling's series, after shifting x to where each term gains over three digits."""
    if x <= 0:
        return NAN
    if x == x.to_integral_value() and x < 2_000:
        return decimal_gamma(x).ln()
    digits, product = getcontext().prec, Decimal(1)
    while x < 4 * digits:
        product, x = product * x, x + 1
    total = x * (x.ln() - 1) + ((2 * decimal_pi() / x).sqrt() / product).ln()
    for k, tangent in enumerate(tangent_numbers(digits // 3 + 2), 1):
        total -= (-1) ** k * tangent / ((2 * k - 1) * 4**k * (4**k - 1) * x ** (2 * k - 1))
    return total


def decimal_gamma(x: Decimal) -> Decimal:
    if x == x.to_integral_value() and x < 2_000:
        return +Decimal(factorial(int(x) - 1)) if x > 0 else NAN
    if x > 0:
        return decimal_loggamma(x).exp()
    return decimal_pi() / decimal_sin(decimal_pi() * x) / decimal_gamma(1 - x)


def decimal_polygamma(order: Decimal, x: Decimal) -> Decimal:
    """A forward difference, with so many digits that its step leaves no trace."""
    n = int(order) + 1
    with localcontext() as context:
        step = x.scaleb(-context.prec)
        context.prec *= n + 1
        terms = (
            (-1) ** (n - k) * comb(n, k) * decimal_loggamma(x + k * step) for k in range(n + 1)
        )
        return sum(terms) / step**n


def decimal_lowergamma(a: Decimal, x: Decimal) -> Decimal:
    if x > 2 * a and x > getcontext().prec:
        return decimal_gamma(a) - decimal_uppergamma(a, x)
    return x**a * (-x).exp() * hypergeometric(1 / a, lambda k: x / (a + k)) if x >= 0 else NAN


def decimal_uppergamma(a: Decimal, x: Decimal) -> Decimal:
    digits = getcontext().prec
    if x <= max(a + 1, Decimal(digits) / 4):
        with localcontext() as context:
            # Near a pole both terms are huge, and the difference is smooth.
            context.prec = 3 * digits if a < 1e-3 else 5 * digits // 4
            if a < 1e-3:
                a += Decimal(1).scaleb(-digits)
            return decimal_gamma(a) - decimal_lowergamma(a, x)
    fraction = upper = x + 1 - a
    lower = Decimal(0)
    for k in count(1):  # Legendre's continued fraction, by Lentz's method
        top, bottom = k * (a - k), x + 2 * k + 1 - a
        upper, lower = bottom + top / upper, 1 / (bottom + top * lower)
        fraction *= upper * lower
        if k > MOST_TERMS or not abs(upper * lower - 1).scaleb(digits - 5) > 1:
            break
    return (a * x.ln() - x).exp() / fraction if k <= MOST_TERMS else NAN


def decimal_erf(x: Decimal) -> Decimal:
    return (decimal_lowergamma(Decimal("0.5"), x * x) / decimal_pi().sqrt()).copy_sign(x)


def decimal_erfc(x: Decimal) -> Decimal:
    if x < 1:
        return 1 - decimal_erf(x)
    return decimal_uppergamma(Decimal("0.5"), x * x) / decimal_pi().sqrt()


def decimal_ei(x: Decimal) -> Decimal:
    if x < 0:
        return -decimal_uppergamma(Decimal(0), -x)
    series = hypergeometric(x, lambda k: x * k / (k + 1) ** 2)
    return x.ln() + series - decimal_polygamma(Decimal(0), Decimal(1))


class Decimals:
    """The functions of a formula, at the precision of the present decimal context."""

    tiny: Scalar = Decimal(0)
    convert: Elementwise = np.frompyfunc(Decimal, 1, 1)
    negate: Elementwise = np.frompyfunc(Decimal.copy_negate, 1, 1)
    sqrt: Elementwise = np.frompyfunc(Decimal.sqrt, 1, 1)
    exp: Elementwise = np.frompyfunc(Decimal.exp, 1, 1)
    log: Elementwise = np.frompyfunc(Decimal.ln, 1, 1)
    power: Elementwise = np.frompyfunc(lambda x, y: x**y if y else Decimal(1), 2, 1)
    floor: Elementwise = np.frompyfunc(lambda x: x.to_integral_value("ROUND_FLOOR"), 1, 1)
    expm1 = guarded(decimal_expm1)
    log1p = guarded(decimal_log1p)
    sin = guarded(decimal_sin)
    cos = guarded(decimal_cos)
    atan = guarded(decimal_atan)
    erf = guarded(decimal_erf)
    erfc = guarded(decimal_erfc)
    gamma = guarded(decimal_gamma)
    loggamma = guarded(decimal_loggamma)
    lowergamma = guarded(decimal_lowergamma)
    uppergamma = guarded(decimal_uppergamma)
    ei = guarded(decimal_ei)

    def __init__(self) -> None:
        self.digits = getcontext().prec
        self.eps: Scalar = Decimal(10).scaleb(-self.digits)

    def rounding(self, x: Array) -> Array:
        """A result that does not need all the digits is exact, which settles ties early."""
        lengths = np.frompyfunc(lambda each: len(each.as_tuple().digits), 1, 1)(x)
        return np.where(lengths < self.digits, 0, abs(x)) * self.eps

    def number(self, top: int, bottom: int = 1) -> Scalar:
        return Decimal(top) / bottom

    @property
    def pi(self) -> Array:
        return guarded(decimal_atan)(Decimal(1)) * 4

    @property
    def euler(self) -> Array:
        return -self.polygamma(0, Decimal(1))

    def lowershare(self, a: Array, x: Array) -> Array:
        return self.lowergamma(a, x) / self.gamma(a)

    def uppershare(self, a: Array, x: Array) -> Array:
        return self.uppergamma(a, x) / self.gamma(a)

    def polygamma(self, order: int, x: Array | Decimal) -> Array:
        return guarded(decimal_polygamma)(Decimal(order), x)
