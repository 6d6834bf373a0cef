"""The numbers that evaluation works with, and their conversions.

A number is an exact fraction (`fmpq`), a ball that is certain to contain the true value (`arb`), or
an infinite `float`. A real formula may also pass through a complex ball (`acb`), as the roots of a
chain's characteristic polynomial do. Balls use FLINT's working precision, which `precision` sets
for a block, together with mpmath's.

Annotate with the narrowest type that is true: `fmpq`, `arb`, `Finite`, `Number` or `Complex`. The
functions `exact`, `ball`, `finite` and `real` lead from a wider type to those four.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from fractions import Fraction
from typing import Any, Protocol, TypeAlias, overload

import mpmath
import sympy as sp
from flint import acb, arb, ctx, fmpq

from derivations import limits
from derivations.algebra.fractions import to_rational
from derivations.errors import LimitError, NotEstablishedError, UndefinedError

_PRINTING_BITS = 64  # to spare, so that rounding to binary does not move a printed digit
_BALLS, _EXACT = (arb, acb), (fmpq, float)  # `isinstance` is quicker with these than with a union


class Number(Protocol):
    """What fractions, balls and infinities have in common. `ball` gives the methods of a ball.

    A comparison of balls is true only if it holds for every point of both.
    """

    def __add__(self, other: Any, /) -> "Number": ...
    def __radd__(self, other: Any, /) -> "Number": ...
    def __sub__(self, other: Any, /) -> "Number": ...
    def __rsub__(self, other: Any, /) -> "Number": ...
    def __mul__(self, other: Any, /) -> "Number": ...
    def __rmul__(self, other: Any, /) -> "Number": ...
    def __truediv__(self, other: Any, /) -> "Number": ...
    def __rtruediv__(self, other: Any, /) -> "Number": ...
    def __pow__(self, other: Any, /) -> "Number": ...
    def __neg__(self) -> "Number": ...
    def __abs__(self) -> "Number": ...
    def __lt__(self, other: Any, /) -> bool: ...
    def __le__(self, other: Any, /) -> bool: ...
    def __gt__(self, other: Any, /) -> bool: ...
    def __ge__(self, other: Any, /) -> bool: ...
    def __float__(self) -> float: ...


Finite: TypeAlias = fmpq | arb
Complex: TypeAlias = Number | acb


class Imprecise(Exception):  # noqa: N818 - a signal to retry, not an error
    """The working precision is too low to go on. The text says what could not be settled."""


Function = Callable[[Number], Number]
Valuer = Callable[[sp.Expr, Mapping[sp.Symbol, Number]], Complex]
"""Evaluates a formula at a fixed point, with further values for some symbols."""


def with_values(value: Valuer, fixed: Mapping[sp.Symbol, Number]) -> Valuer:
    return lambda expr, more: value(expr, {**fixed, **more})


def finite(value: Number) -> Finite:
    if isinstance(value, float):
        raise NotEstablishedError("the function is infinite here")
    return value  # type: ignore[return-value]  # mypy cannot know that there is no fourth kind


def exact(value: Number) -> fmpq:
    """A value that the caller knows to be a fraction. `midpoint` also takes a ball."""
    if not isinstance(value, fmpq):
        raise TypeError(f"{value} is not an exact fraction")
    return value


def widened(value: Number, error: Number) -> arb:
    """A ball that holds everything within |error| of the value."""
    return ball(value) + arb(0, ball(error).abs_upper())


@contextmanager
def precision(bits: int) -> Iterator[None]:
    with ctx.workprec(bits), mpmath.workprec(bits):
        yield


def working_bits() -> int:
    return int(ctx.prec)


def bits_for(digits: int) -> int:
    return math.ceil(digits * math.log2(10))


def is_exact(value: Complex) -> bool:
    """Whether it is a fraction or an infinity. A ball is not, even if its radius is zero."""
    return isinstance(value, _EXACT)


@overload
def ball(value: Number) -> arb: ...
@overload
def ball(value: acb) -> acb: ...
def ball(value: Any) -> arb | acb:
    return value if isinstance(value, _BALLS) else arb(value)


def complex_ball(value: Complex) -> acb:
    return acb(ball(value))


def real(value: Complex) -> Number:
    """The real part, if rounding can account for the imaginary one."""
    if not isinstance(value, acb):
        return value
    if not value.imag.contains(0):
        raise UndefinedError("the value is not a real number")
    return value.real + arb(0, value.imag.abs_upper())


def sign(value: Complex) -> int:
    """Raises Imprecise for a ball that holds zero and more."""
    value = real(value)
    if value > 0:
        return 1
    if value < 0:
        return -1
    if value == 0:
        return 0
    raise Imprecise("two values are too close to tell apart")


def midpoint(value: Number) -> fmpq:
    """A fraction as it is, or the centre of a ball."""
    if isinstance(value, fmpq):
        return value
    centre = ball(value).mid()
    # FLINT aborts the process on a fraction that it cannot hold.
    if not centre.is_finite() or abs(centre.man_exp()[1]) > limits.BINARY_EXPONENT:
        limit = f"2^{limits.BINARY_EXPONENT:,}"
        raise LimitError(f"a number, or its reciprocal, passes the limit of {limit}")
    return centre.fmpq()


def midpoint_or_inf(value: Number) -> fmpq | float:
    return value if isinstance(value, float) else midpoint(value)


def simplest_near(x: fmpq) -> fmpq:
    """The nearest fraction with a short denominator, which a root may turn out to be exactly."""
    fraction = Fraction(int(x.p), int(x.q)).limit_denominator(10**9)
    return fmpq(fraction.numerator, fraction.denominator)


def to_sympy(value: Number) -> sp.Expr:
    """An exact number, or the midpoint of a ball, as a SymPy number."""
    if isinstance(value, float):
        return sp.oo if value > 0 else -sp.oo
    return to_rational(midpoint(value))


def to_float(value: Number) -> float:
    """A double near the value. Unlike `float`, it gives an infinity for a huge fraction."""
    return float(ball(value).mid())


def from_float(value: float) -> fmpq:
    return fmpq(*float(value).as_integer_ratio())


def to_mpf(value: Number) -> mpmath.mpf:
    if isinstance(value, fmpq):
        return mpmath.mpf(int(value.p)) / int(value.q)
    if isinstance(value, float):
        return mpmath.mpf(value)
    mantissa, exponent = ball(value).mid().man_exp()
    return mpmath.mpf((int(mantissa), int(exponent)))


def has_digits(value: Number, digits: int) -> bool:
    """Whether the relative error is at most about 10^-digits."""
    if is_exact(value):
        return True
    return bool(ball(value).is_finite() and ball(value).rel_accuracy_bits() >= bits_for(digits))


def decimal_text(value: Number | str, digits: int) -> str:
    """The value rounded to `digits` significant digits; fewer only if they give it exactly.

    A name, which some quantities have for a value, is returned as it is.
    """
    if isinstance(value, str):
        return value
    if isinstance(value, float):
        return "inf" if value > 0 else "-inf"
    if value == 0:
        return "0"
    with mpmath.workprec(bits_for(digits) + _PRINTING_BITS):
        number = to_mpf(value)
        style = {"min_fixed": -7, "max_fixed": max(digits, 1) + 1}
        short = mpmath.nstr(number, digits, strip_zeros=True, **style)
        text = mpmath.nstr(number, digits, strip_zeros=False, **style)
    if isinstance(value, fmpq) and sp.Rational(short) == to_sympy(value):
        text = short.replace(".0e", "e").removesuffix(".0")
    return str(text.replace(".e", "e").removesuffix("."))


def certain_digits(value: Number, most: int) -> int:
    """The most digits, up to `most`, to which both ends of a ball round alike."""
    with precision(bits_for(most) + _PRINTING_BITS):
        low, high = ball(value).lower(), ball(value).upper()
    alike = (d for d in range(most, 0, -1) if decimal_text(low, d) == decimal_text(high, d))
    return next(alike, 0)
