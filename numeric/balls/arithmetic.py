"""Operations and functions on exact fractions, balls and infinities.

A result stays an exact fraction where that is cheap, so that floors, cases and ties can be settled.
Otherwise it is a ball from FLINT, whose radius bounds the error of every step that led to it.
"""

import math
from collections.abc import Callable, Sequence
from typing import TypeVar

import sympy as sp
from flint import acb, arb, fmpq

from derivations.errors import UndefinedError
from numeric.balls.numbers import (
    Complex,
    Imprecise,
    Number,
    ball,
    complex_ball,
    real,
    sign,
    working_bits,
)

N = TypeVar("N", Number, Complex)
_End = Number | Callable[[], Number] | None

WIDE_BITS = 20  # a ball with fewer bits of accuracy stands for a range, and not for a number
# Beyond these, exact arithmetic costs more than it is worth, and a ball takes its place.
_MAX_EXACT_BITS, _MAX_ROOT_DEGREE, _MAX_FACTORIAL, _MAX_FACTORS = 200_000, 64, 1_000, 10_000
_LARGE_SHAPE = 30  # from here on FLINT's lower incomplete gamma function loses digits


def add(terms: Sequence[N]) -> N:
    infinite = {term for term in terms if isinstance(term, float)}
    if len(infinite) > 1:
        raise UndefinedError("inf - inf has no value")
    return infinite.pop() if infinite else sum(terms[1:], terms[0])


def compare(left: Complex, right: Complex) -> int:
    """The sign of left - right, where an infinity equals itself."""
    if isinstance(left, float) and isinstance(right, float) and left == right:
        return 0
    return sign(add([left, -right]))


def multiply(factors: Sequence[N]) -> N:
    if any(isinstance(factor, float) for factor in factors):
        direction = math.prod(sign(factor) for factor in factors)
        if not direction:
            raise UndefinedError("0 times inf has no value")
        return direction * math.inf
    if any(isinstance(factor, fmpq) and factor == 0 for factor in factors):
        if not all(isinstance(f, fmpq) or ball(f).is_finite() for f in factors):
            raise Imprecise("a factor may be infinite")
        return fmpq(0)
    return math.prod(factors[1:], start=factors[0])


def power(base: Complex, exponent: Complex) -> Complex:
    """The principal value."""
    if isinstance(base, float) or isinstance(exponent, float):
        return _infinite_power(real(base), real(exponent))
    if isinstance(base, fmpq) and base == 0:
        direction = sign(exponent)
        if direction < 0:
            raise UndefinedError("division by zero")
        return fmpq(1 - direction)
    if isinstance(exponent, fmpq):
        if isinstance(base, fmpq) and (exact := _exact_power(base, exponent)) is not None:
            return exact
        if exponent.q == 1:
            n = int(exponent.p)
            return base**n if isinstance(base, acb) else _whole_power(ball(base), n)
    if isinstance(base, acb) or isinstance(exponent, acb) or base < 0:
        return complex_ball(base) ** complex_ball(exponent)
    return ball(base).sqrt() if exponent == fmpq(1, 2) else ball(base) ** ball(exponent)


def _whole_power(base: arb, exponent: int) -> arb:
    is_narrow = base.rel_accuracy_bits() > WIDE_BITS
    if is_narrow or not base.is_finite() or (exponent < 0 and base.contains(0)):
        return base**exponent
    # A wide ball's power is far tighter when taken at its ends.
    if exponent % 2:
        return (base.lower() ** exponent).union(base.upper() ** exponent)
    return (base.abs_lower() ** exponent).union(base.abs_upper() ** exponent).nonnegative_part()


def wide_power(base: arb, exponent: arb) -> arb:
    """The power of a real range. A range from 0 has rounding below it, which does not count."""
    if exponent.is_exact() and exponent.is_integer():
        return _whole_power(base, int(exponent.fmpz()))
    low, high = base.lower(), base.upper()
    if not low > 0 and exponent > 0 and low >= -high / 2**24:  # a radius has only 30 bits
        return arb(0, high**exponent).nonnegative_part() if high > 0 else high
    return (low**exponent).union(high**exponent)


def _exact_power(base: fmpq, exponent: fmpq) -> fmpq | None:
    if base == 1:
        return base
    # A long base is a rounded value already, and not worth much more than the working precision.
    most = _MAX_EXACT_BITS if base.height_bits() <= 64 else 32 * working_bits()
    if abs(exponent.p) * base.height_bits() > most or exponent.q > _MAX_ROOT_DEGREE:
        return None
    if exponent.q != 1:
        if base < 0:
            return None
        degree = int(exponent.q)
        root = fmpq(base.p.root(degree), base.q.root(degree))
        if root**degree != base:
            return None
        base = root
    return base ** int(exponent.p)


def _infinite_power(base: Number, exponent: Number) -> Number:
    if isinstance(exponent, fmpq) and exponent.q == 1 and exponent != 0:
        return base ** int(exponent.p) if exponent > 0 else fmpq(0)
    growth = sign(add([base, fmpq(-1)])) * sign(exponent)
    if sign(base) < 0 or not growth:
        raise UndefinedError("this power of, or to, inf has no value")
    return math.inf if growth > 0 else fmpq(0)


def _method(name: str, at_minus_inf: _End = None, at_inf: _End = None) -> Callable[..., Complex]:
    """FLINT's function of that name, with its limits at the two infinities if it has any."""

    def apply(x: Complex) -> Complex:
        if not isinstance(x, float):
            return _exact_if_possible(getattr(ball(x), name)())
        end = at_inf if x > 0 else at_minus_inf
        if end is None:
            raise UndefinedError(f"{name} has no value at infinity")
        return end() if callable(end) else end

    return apply


def _exact_if_possible(value: Complex) -> Complex:
    if isinstance(value, arb) and value.is_exact() and (value == 0 or value == 1):
        return value.fmpq()
    return value


def _log(x: Complex) -> Complex:
    if isinstance(x, fmpq) and x == 0:
        return -math.inf
    if not isinstance(x, acb | float) and x < 0:
        return complex_ball(x).log()
    return _method("log", None, math.inf)(x)


def _gamma(x: Complex) -> Complex:
    if isinstance(x, fmpq) and x.q == 1 and x <= _MAX_FACTORIAL:
        if x <= 0:
            raise UndefinedError(f"the gamma function has a pole at {x}")
        return fmpq(math.factorial(int(x.p) - 1))
    return _method("gamma", None, math.inf)(x)


def _is_plus_infinity(x: Number) -> bool:
    """For the incomplete gamma functions and their kin, which have no limit at the other end."""
    if isinstance(x, float) and x < 0:
        raise UndefinedError("an incomplete gamma function or expint has no value at -inf")
    return isinstance(x, float)


def _upper_gamma(shape: Number, x: Number) -> Number:
    return fmpq(0) if _is_plus_infinity(x) else ball(x).gamma_upper(ball(shape))


def _lower_gamma(shape: Number, x: Number) -> Complex:
    if _is_plus_infinity(x):
        return _gamma(shape)
    a, z = ball(shape), ball(x)
    is_large = isinstance(a, arb) and isinstance(z, arb) and a > _LARGE_SHAPE and z > 0
    if is_large and z.rel_accuracy_bits() > WIDE_BITS:
        return regularised_lower_gamma(a, z) * a.gamma()
    return z.gamma_lower(a)


def regularised_lower_gamma(shape: arb, x: arb) -> arb:
    """For x > 0. FLINT's own loses every digit at a large shape.

    Up to x = shape it is a series of positive terms, each x/(shape + k) times the one before, so a
    geometric series bounds those that are left out.
    """
    if x > shape:
        return 1 - x.gamma_upper(shape, regularized=1)
    total = term = (shape * x.log() - x - (shape + 1).lgamma()).exp()
    while not term < total / 2 ** working_bits() and total.is_finite() and total > 0:
        shape += 1
        term *= x / shape
        total += term
    return total + arb(0, (term * x / (shape - x)).abs_upper())


def _lambert_w(x: Complex, branch: fmpq | int = 0) -> Complex:
    if isinstance(x, float):
        return _method("lambertw", None, math.inf)(x)
    value = complex_ball(x).lambertw(int(branch))
    return _exact_if_possible(value.real) if value.imag == 0 else value


def _inverse_trigonometric(name: str) -> Callable[..., Complex]:
    def apply(x: Complex) -> Complex:
        if isinstance(x, float) or abs(real(x)) > 1:
            raise UndefinedError(f"{name} needs a value between -1 and 1")
        return _method(name)(real(x))

    return apply


def _rounded(name: str) -> Callable[..., Number]:
    def apply(x: Number) -> Number:
        if isinstance(x, float):
            return x
        whole = getattr(real(x), name)()
        whole = whole if isinstance(x, fmpq) else whole.unique_fmpz()
        if whole is None:
            raise Imprecise("a value is too close to a whole number to be rounded")
        return fmpq(whole)

    return apply


def _extreme(direction: int) -> Callable[..., Number]:
    def apply(*values: Number) -> Number:
        best, *others = (real(value) for value in values)
        for value in others:
            try:
                best = value if compare(value, best) == direction else best
            except Imprecise:
                best = (arb.max if direction > 0 else arb.min)(ball(best), ball(value))
        return best

    return apply


def _binomial(n: Number, k: Number) -> Number:
    if isinstance(n, float) or isinstance(k, float):
        raise UndefinedError("a binomial coefficient has no value at infinity")
    if isinstance(k, fmpq) and k.q == 1 and k <= _MAX_FACTORS:
        product = multiply([fmpq(1), *((n - j) / (j + 1) for j in range(int(k.p)))])
        return product if k >= 0 else fmpq(0)
    return ball(n + 1).gamma() * ball(k + 1).rgamma() * ball(n - k + 1).rgamma()


smallest, floor = _extreme(-1), _rounded("floor")

FUNCTIONS: dict[type, Callable[..., Complex]] = {
    sp.exp: _method("exp", fmpq(0), math.inf),
    sp.log: _log,
    sp.sin: _method("sin"),
    sp.cos: _method("cos"),
    sp.tan: _method("tan"),
    sp.cot: _method("cot"),
    sp.asin: _inverse_trigonometric("asin"),
    sp.acos: _inverse_trigonometric("acos"),
    sp.atan: _method("atan", lambda: -arb.pi() / 2, lambda: arb.pi() / 2),
    sp.sinh: _method("sinh", -math.inf, math.inf),
    sp.cosh: _method("cosh", math.inf, math.inf),
    sp.tanh: _method("tanh", fmpq(-1), fmpq(1)),
    sp.erf: _method("erf", fmpq(-1), fmpq(1)),
    sp.erfc: _method("erfc", fmpq(2), fmpq(0)),
    sp.Ei: _method("ei", fmpq(0), math.inf),
    sp.expint: lambda order, x: fmpq(0) if _is_plus_infinity(x) else ball(x).expint(ball(order)),
    sp.gamma: _gamma,
    sp.loggamma: _method("lgamma", None, math.inf),
    sp.polygamma: lambda order, x: complex_ball(x).polygamma(complex_ball(order)),
    sp.factorial: lambda x: _gamma(add([x, fmpq(1)])),
    sp.binomial: _binomial,
    sp.uppergamma: _upper_gamma,
    sp.lowergamma: _lower_gamma,
    sp.LambertW: _lambert_w,
    sp.Abs: abs,
    sp.sign: lambda x: fmpq(sign(x)),
    sp.Heaviside: lambda x, at_zero: {1: fmpq(1), -1: fmpq(0), 0: at_zero}[sign(x)],
    sp.floor: floor,
    sp.ceiling: _rounded("ceil"),
    sp.Max: _extreme(1),
    sp.Min: smallest,
    sp.re: lambda x: x.real if isinstance(x, acb) else x,
    sp.im: lambda x: x.imag if isinstance(x, acb) else fmpq(0),
}

CONSTANTS: dict[sp.Expr, Callable[[], Complex]] = {
    sp.pi: arb.pi,
    sp.E: arb.const_e,
    sp.EulerGamma: arb.const_euler,
    sp.I: lambda: acb(0, 1),
    sp.oo: lambda: math.inf,
    -sp.oo: lambda: -math.inf,
}
