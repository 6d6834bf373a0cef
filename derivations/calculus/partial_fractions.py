"""The partial fractions of a rational function whose coefficients may hold parameters.

FLINT factors the denominator. About a root r of multiplicity m, R(r + h) = (c_0 + c_1 h + ...)/h^m,
and the c_k come from dividing the Taylor series of the numerator by that of the denominator. The
two roots of a quadratic factor are centre +- sqrt(radicand). Their coefficients are conjugate, so
they are computed once, in the field extended by that square root. All of this is exact.
"""

from dataclasses import dataclass

import sympy as sp

from derivations.algebra.rational import Field, Polynomial, Ratio, factorise


@dataclass(frozen=True)
class Surd:
    """plain + radical*sqrt(radicand)"""

    plain: Ratio
    radical: Ratio
    radicand: Ratio

    def __add__(self, other: "Surd") -> "Surd":
        return Surd(self.plain + other.plain, self.radical + other.radical, self.radicand)

    def __sub__(self, other: "Surd") -> "Surd":
        return Surd(self.plain - other.plain, self.radical - other.radical, self.radicand)

    def __mul__(self, other: "Surd") -> "Surd":
        plain = self.plain * other.plain + self.radical * other.radical * self.radicand
        return Surd(plain, self.plain * other.radical + self.radical * other.plain, self.radicand)

    def inverse(self) -> "Surd":
        norm = self.plain * self.plain - self.radical * self.radical * self.radicand
        return Surd(self.plain / norm, -self.radical / norm, self.radicand)


class PartialFractions:
    """A rational function of `s`. `factors` are those of its denominator that hold s."""

    def __init__(self, function: sp.Expr, s: sp.Symbol) -> None:
        self.s, self.field = s, Field([function, s])
        self.ratio = self.field.ratio(function)
        self.index = self.field.generators.index(s)
        self.factors = [
            (factor, int(order))
            for factor, order in factorise(self.ratio.denominator)[1]
            if self.degree(factor)
        ]

    def degree(self, polynomial: Polynomial) -> int:
        return int(polynomial.degrees()[self.index])

    def coefficients(self, polynomial: Polynomial) -> list[Ratio]:
        """Of the powers of s, lowest first."""
        return [Ratio(c) for c in self.field.coefficients(polynomial, self.s)]

    def root(self, factor: Polynomial) -> Surd:
        """The root of a linear factor, or one root of a quadratic one."""
        c, b, *leading = self.coefficients(factor)
        if not leading:
            return Surd(-c / b, c * 0, c * 0)
        centre = -b / (leading[0] * 2)
        return Surd(centre, c**0, centre * centre - c / leading[0])

    def principal_part(self, factor: Polynomial, order: int) -> list[Surd]:
        """The coefficients of 1/h, 1/h^2, ... about the root of a factor with this power."""
        root = self.root(factor)
        top = self._taylor(self.ratio.numerator, root, order)
        bottom = self._taylor(self.ratio.denominator, root, 2 * order)[order:]
        scale = bottom[0].inverse()
        quotient: list[Surd] = []
        for k in range(order):
            rest = top[k]
            for j in range(k):
                rest -= quotient[j] * bottom[k - j]
            quotient.append(rest * scale)
        return quotient[::-1]

    def _taylor(self, polynomial: Polynomial, root: Surd, count: int) -> list[Surd]:
        """The first Taylor coefficients of a polynomial about `root`, by repeated Horner steps."""
        remaining = [Surd(c, c * 0, root.radicand) for c in self.coefficients(polynomial)]
        zero, series = root - root, []
        for _ in range(count):
            for index in range(len(remaining) - 2, -1, -1):
                remaining[index] += remaining[index + 1] * root
            series.append(remaining.pop(0) if remaining else zero)
        return series
