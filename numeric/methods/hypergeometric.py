"""Infinite sums of hypergeometric terms that fall off like a power, such as C(2k, k)/(4^k k).

The ratio r(k) = t(k + 1)/t(k) of such terms is a ratio of polynomials that tends to 1 or -1. Their
sum converges too slowly to be added up, and gamma functions on the wide discs that the
Euler-Maclaurin remainder needs have no useful enclosures.

So the tail is telescoped as in Gosper's algorithm, but only approximately. A ratio R(k) = A(k)/k^m
is chosen so that e(k) = 1 - R(k) + r(k) R(k + 1) is as small as possible at infinity. Then
t(k) = R(k) t(k) - R(k + 1) t(k + 1) + e(k) t(k), and the terms from n on add up to R(n) t(n) plus
the sum of e(k) t(k). If |r| <= 1 and k^2 |e(k)| <= B from n on, that is at most |t(n)| B/(n - 1).
Both are shown from the signs of exact coefficients, so the result is an enclosure.
"""

import sympy as sp
from flint import arb, fmpq, fmpq_poly

from derivations import limits
from derivations.algebra.rational import factored
from derivations.calculus.hypergeometric import shift_ratio
from numeric.balls.holomorphic import pointwise
from numeric.balls.numbers import Valuer, ball, exact, finite, real, widened, working_bits
from numeric.balls.tape import Unsupported, symbols_in

# The coefficients of A grow like factorials, so e(n) is about (m/n)^m or less. With these two, n is
# 32 m, and each order gains at least five bits.
_BITS_PER_ORDER, _TERMS_PER_ORDER = 5, 32
_HIGHEST_ORDER = 250  # for 370 digits; the cost of A grows with the cube of its order


def hypergeometric_sum(body: sp.Expr, j: sp.Symbol, first: fmpq, value: Valuer) -> arb:
    """The sum from `first` to infinity. Unsupported unless it is of this kind, and converges."""
    above, below = _ratio(body, j, value)
    order, k = working_bits() // _BITS_PER_ORDER, fmpq_poly([0, 1])
    if order > _HIGHEST_ORDER:
        raise Unsupported
    numerator, error, divisor = _telescoped(above, below, order)
    n = fmpq(_TERMS_PER_ORDER * order) + max(first, fmpq(0))
    while n - first <= limits.SUM_TERMS:
        if all(_is_positive_from(n, below + side * above) for side in (1, -1)):
            factor = ball(numerator(n) / n**order)
            bound = _greatest_ratio_from(n, error * k**2, divisor) / (n - 1)
            if bound < abs(factor) * arb(2) ** -working_bits():
                term = pointwise(body, j, value)
                *head, last = (finite(real(term(first + i))) for i in range(int(n - first) + 1))
                return sum(map(ball, head), widened(factor, bound) * last)
        n *= 2  # large parameters delay the asymptotic behaviour
    raise Unsupported


def _ratio(body: sp.Expr, j: sp.Symbol, value: Valuer) -> tuple[fmpq_poly, fmpq_poly]:
    """The numerator and the monic denominator of r."""
    if symbols_in(body) is None or (ratio := shift_ratio(body, j)) is None:
        raise Unsupported
    parts = []
    for part in sp.fraction(factored(ratio)):
        coefficients = [value(c, {}) for c in reversed(sp.Poly(part, j).all_coeffs())]
        if not all(isinstance(c, fmpq) for c in coefficients):
            raise Unsupported
        parts.append(fmpq_poly([exact(real(c)) for c in coefficients]))
    above, below = parts
    if not above.degree() == below.degree() > 0:
        raise Unsupported
    return above / below[below.degree()], below / below[below.degree()]


def _telescoped(
    above: fmpq_poly, below: fmpq_poly, order: int
) -> tuple[fmpq_poly, fmpq_poly, fmpq_poly]:
    """A, and the numerator and denominator of e. Each term of A cancels the highest one of e."""
    degree, k = below.degree(), fmpq_poly([0, 1])
    sign = above[degree]
    decay = below[degree - 1] - sign * above[degree - 1]  # |t(k)| is of the order k^-decay
    extra = int(sign == 1)  # R is of the order k, or 1 if the terms alternate; R t must tend to 0
    if abs(sign) != 1 or decay <= extra:
        raise Unsupported
    ahead, here = above * k**order, below * (k + 1) ** order
    numerator, error = fmpq_poly(), here * k**order
    for power in range(order + extra, -1, -1):
        change = ahead * (k + 1) ** power - here * k**power
        weight = -error[change.degree()] / change[change.degree()]
        numerator, error = numerator + weight * k**power, error + weight * change
    return numerator, error, here * k**order


def _is_positive_from(n: fmpq, polynomial: fmpq_poly) -> bool:
    return all(c > 0 for c in polynomial(fmpq_poly([n, 1])).coeffs())


def _greatest_ratio_from(n: fmpq, top: fmpq_poly, bottom: fmpq_poly) -> arb:
    """A bound for |top/bottom| from n on, if `bottom` has positive coefficients in k - n."""
    if top.degree() > bottom.degree():
        raise Unsupported
    above, below = (part(fmpq_poly([n, 1])).coeffs() for part in (top, bottom))
    return arb(max((abs(a) / b for a, b in zip(above, below, strict=False)), default=fmpq(0)))
