"""Real algebraic numbers: the parameter values at which a rational function changes sign.

FLINT factors the polynomial and isolates the roots of each factor in certified intervals. Equal
roots have the same factor and interval, so comparisons are exact, or else are refused.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import sympy as sp
from flint import ctx, fmpq, fmpz_poly

from derivations.algebra.fractions import to_rational
from derivations.algebra.rational import Polynomial, Ratio
from derivations.errors import NoClosedFormError

_BITS = 200  # so unequal roots are told apart unless they share some 60 digits
Coefficients = tuple[int, ...]


@dataclass(frozen=True)
class Cut:
    """The one root of an irreducible polynomial between `low` and `high`."""

    polynomial: Coefficients  # lowest power first
    low: fmpq
    high: fmpq

    @classmethod
    def at(cls, value: fmpq) -> "Cut":
        return cls((-int(value.p), int(value.q)), value, value)

    def __lt__(self, other: "Cut") -> bool:
        if self != other and self.low <= other.high and other.low <= self.high:
            raise NoClosedFormError("two switching points are too close to tell apart")
        return bool(self.high < other.low)

    def polynomial_in(self, x: sp.Expr) -> sp.Expr:
        return sp.Add(*(c * x**k for k, c in enumerate(self.polynomial)))

    def exact(self) -> sp.Expr | None:
        """In radicals, up to degree two."""
        if self.low == self.high:
            return to_rational(self.low)
        if len(self.polynomial) > 3:
            return None
        c, b, a = self.polynomial
        side = 1 if self.low > fmpq(-b, 2 * a) else -1
        return (side * sp.sqrt(b * b - 4 * a * c) / abs(a) - sp.Rational(b, a)) / 2

    def exceeds(self, x: sp.Symbol) -> sp.Basic:
        """The condition that x is below this number."""
        if (exact := self.exact()) is not None:
            return sp.Lt(x, exact)
        # Between its neighbours, the sign of the polynomial tells the side.
        others = [root for root in _roots(self.polynomial) if root != self]
        before = between(max((r for r in others if r < self), default=None), self)
        after = between(self, min((r for r in others if self < r), default=None))
        side = sp.Lt if fmpz_poly(list(self.polynomial))(before) < 0 else sp.Gt
        return sp.Or(
            x < to_rational(before), sp.And(x < to_rational(after), side(self.polynomial_in(x), 0))
        )


def between(low: Cut | None, high: Cut | None) -> fmpq:
    """A short number strictly between two cuts. None stands for no end."""
    if low is None:
        return fmpq(0) if high is None else fmpq(high.low.floor() - 1)
    if high is None:
        return fmpq(low.high.floor() + 1)
    middle, scale = (low.high + high.low) / 2, 1
    while not low.high < (point := fmpq((middle * scale).floor(), scale)) < high.low:
        scale *= 10
    return point


def _coefficients(polynomial: Polynomial) -> Coefficients:
    terms = {int(powers[0]): int(c) for powers, c in polynomial.terms()}
    return tuple(terms.get(k, 0) for k in range(max(terms, default=0) + 1))


@lru_cache(maxsize=8192)
def _roots(coefficients: Coefficients) -> tuple[Cut, ...]:
    found = []
    for factor, _ in fmpz_poly(list(coefficients)).factor()[1] if len(coefficients) > 1 else ():
        own = tuple(int(c) for c in factor.coeffs())
        if len(own) == 2:
            found.append(Cut.at(fmpq(-own[0], own[1])))
            continue
        with ctx.workprec(_BITS):
            roots: Any = factor.complex_roots()  # the stub leaves out the multiplicities
            real = (root.real for root, _ in roots if root.imag == 0)
            found += [Cut(own, root.lower().fmpq(), root.upper().fmpq()) for root in real]
    return tuple(found)


def cuts_of(ratio: Ratio) -> tuple[Cut, ...]:
    """The real zeros and poles of a function of one variable."""
    return _roots(_coefficients(ratio.numerator)) + _roots(_coefficients(ratio.denominator))


def value_at(ratio: Ratio, x: fmpq) -> fmpq:
    top, bottom = (fmpz_poly(list(_coefficients(p))) for p in (ratio.numerator, ratio.denominator))
    return fmpq(top(x)) / bottom(x)
