"""Sums that follow from a stated series, each under its condition for convergence.

A term is taken apart as P(k) t(k), with a polynomial P. The ratio t(k + 1)/t(k) names the series,
and fixes every term from the first one. If B(z) is the sum of c_m z^m, then that of P(m) c_m z^m is
the sum over r of z^r B^(r)(z) times the r-th difference of P at 0, over r!.

    ratio in m                  B(z)                     for
    z                           1/(1 - z)                |z| < 1
    z (m + a)/(m + 1)           (1 - z)^-a               |z| < 1, or a = -n and m <= n
    z (m + 1)/(m + 2)           -ln(1 - z)/z             -1 <= z < 1
    z/(m + 1)                   exp(z)                   all z
    z/(m + b)                   by the incomplete gamma  z > 0, b > 1
    z/((m + 1)(m + 1/2 or 3/2)) by cosh or sinh          z > 0

Ratios of polynomials are summed by their partial fractions, as polygamma functions.
"""

from dataclasses import dataclass

import sympy as sp

from derivations.algebra.cases import known_sign
from derivations.algebra.parameters import Range
from derivations.algebra.rational import factored
from derivations.algebra.region import Region
from derivations.calculus.closed_forms import polynomial_and_rest
from derivations.calculus.continuity import is_continuous
from derivations.calculus.hypergeometric import linear_factors, shift_ratio, whole_power
from derivations.calculus.series import falling
from derivations.calculus.telescoping import written

_MOST_ADJUSTED = 20  # terms that are added or taken away to reach the ends of a stated series
_Z = sp.Dummy("z", positive=True)


@dataclass(frozen=True)
class PowerSeries:
    """The term `polynomial` times `rest`, whose ratio is z (k + a).../((k + b)...)."""

    k: sp.Symbol
    polynomial: sp.Expr
    rest: sp.Expr
    z: sp.Expr
    above: list[sp.Expr]
    below: list[sp.Expr]
    region: Region
    sizes: tuple[sp.Symbol, ...]  # symbols that must not be split into cases

    @classmethod
    def of(
        cls, term: sp.Expr, k: sp.Symbol, region: Region, *sizes: sp.Symbol
    ) -> "PowerSeries | None":
        polynomial, rest = polynomial_and_rest(term, k)
        ratio = shift_ratio(rest, k)
        if ratio is None or (parts := linear_factors(ratio, k)) is None:
            return None
        return cls(k, polynomial, rest, *parts, region, sizes)

    def _is_continuous(self, expr: sp.Expr, *ends: sp.Expr) -> bool:
        region = self.region.with_range(self.k, Range.closed(*ends)) if ends else self.region
        return is_continuous(expr, (self.k, *self.sizes), region)

    def _differences(self, start: sp.Expr) -> list[sp.Expr]:
        """The r-th forward difference of P at `start`, over r!, for each r."""
        found: list[sp.Expr] = []
        rest = sp.expand(self.polynomial)
        while rest != 0:
            found.append(rest.xreplace({self.k: start}) / sp.factorial(len(found)))
            rest = sp.expand(rest.xreplace({self.k: self.k + 1}) - rest)
        return found

    def _from(self, start: sp.Expr, series: sp.Expr) -> sp.Expr:
        """The sum from `start`, given B."""
        parts = (d * _Z**r * series.diff(_Z, r) for r, d in enumerate(self._differences(start)))
        total = factored(sp.powsimp(sp.Add(*parts))).xreplace({_Z: self.z})
        return self.rest.subs(self.k, start) * total

    def _moved(self, start: sp.Expr, low: sp.Expr, high: sp.Expr) -> sp.Expr | None:
        """What is added by starting at `low` and not at `start`, if all terms have values."""
        gap = sp.expand(start - low)
        if not (gap.is_Integer and abs(gap) <= _MOST_ADJUSTED):
            return sp.S.Zero if high == sp.oo and self._is_zero_before(start, low) else None
        if not self._is_continuous(self.rest, start if gap < 0 else low, high):
            return None
        return written(self.polynomial * self.rest, self.k, low, start - 1)

    def _is_zero_before(self, start: sp.Expr, low: sp.Expr) -> bool:
        """As with C(k, r) before k = r: the ratio has a pole there, and no zero to undo it."""
        has_pole = start.is_integer and 1 - start in self.below
        if not has_pole or -1 in self.region.signs(start - low) or 0 in self.region.signs(self.z):
            return False
        has_no_zero = all(self.region.sign(low + a) == 1 for a in self.above)
        return has_no_zero and self._is_continuous(self.rest, low, sp.oo)

    def _checked(self, total: sp.Expr) -> sp.Expr | None:
        return total if self._is_continuous(self.z) and self._is_continuous(total) else None

    def binomial_theorem(self, low: sp.Expr, high: sp.Expr) -> sp.Expr | None:
        """A sum over all the terms of (1 - z)^n, give or take a few at either end."""
        if (len(self.above), len(self.below)) != (1, 1) or not self.above[0].is_integer:
            return None
        start, stop, base = 1 - self.below[0], -self.above[0], factored(sp.expand(1 - self.z))
        short = stop - high
        is_short = short.is_Integer and 0 < short <= _MOST_ADJUSTED
        is_whole = high == sp.oo or 1 not in self.region.signs(short)
        if base == 0 or not (is_short or is_whole) or -1 in self.region.signs(stop - start):
            return None
        if (moved := self._moved(start, low, stop if is_short else high)) is None:
            return None
        if is_short:
            moved += written(self.polynomial * self.rest, self.k, stop + 1, high)
        odds, n = -self.z / base, stop - start
        weight = sp.Add(
            *(d * falling(n, r) * odds**r for r, d in enumerate(self._differences(start)))
        )
        weight = factored(sp.expand(factored(weight)))
        total = self.rest.subs(self.k, start) * whole_power(base, n) * weight
        return self._checked(total + moved) if self._is_continuous(1 / base) else None

    def poisson_part(self, low: sp.Expr, high: sp.Expr) -> sp.Expr | None:
        """A finite part of the exponential series, for a symbolic count."""
        if (len(self.above), len(self.below)) != (0, 1) or (high - low).is_number:
            return None
        if self.z.has(*self.sizes) and self.region.sign(self.z) != 1:
            return None
        shapes = {end: end + self.below[0] - 1 for end in (high + 1, low)}
        if any(shape != 0 and self.region.sign(shape) != 1 for shape in shapes.values()):
            return None
        is_positive = known_sign(self.z, self.region) == 1
        if not (is_positive and self._is_continuous(self.rest, low, high + 1)):
            return None
        upper, lower = (
            self._from(end, a * _Z**-a * sp.exp(_Z) * sp.uppergamma(a, _Z))
            for end, a in shapes.items()
        )
        return self._checked(sp.powsimp(sp.expand_mul(upper - lower), combine="exp"))

    def endless(self, low: sp.Expr) -> sp.Expr | None:
        """The sum from `low` to infinity, or None if it is not a stated series that converges."""
        if (found := self.binomial_theorem(low, sp.oo)) is not None:
            return found
        for start, series in self._candidates(low):
            moved = self._moved(start, low, sp.oo)
            if moved is not None and (len(self.above) < len(self.below) or self._is_inside(series)):
                return self._checked(self._from(start, series) + moved)
        return None

    def _candidates(self, low: sp.Expr) -> list[tuple[sp.Expr, sp.Expr]]:
        """Each index from which the terms are those of a stated series, with that series."""
        above, below, region = self.above, self.below, self.region
        if not above and not below:
            return [(low, 1 / (1 - _Z))]
        if len(above) == len(below) == 1:
            (a,), (b,) = above, below
            logarithm = [(1 - a, -sp.log(1 - _Z) / _Z)] if b == a + 1 else []
            return logarithm or [(1 - b, (1 - _Z) ** (b - a - 1))]
        if not above and len(below) == 1:
            found, a = [(1 - below[0], sp.exp(_Z))], low + below[0] - 1
            if not a.is_Integer and region.sign(a) == 1 and known_sign(self.z, region) == 1:
                found.append((low, a * _Z**-a * sp.exp(_Z) * sp.lowergamma(a, _Z)))
            return found
        if not above and len(below) == 2 and region.sign(self.z) == 1:
            whole, half = sorted(below, key=lambda b: not (b + low).is_integer)
            root = 2 * sp.sqrt(_Z)
            series = {sp.S.Half: sp.cosh(root), -sp.S.Half: sp.sinh(root) / root}
            return [(1 - whole, series[whole - half])] if whole - half in series else []
        return []

    def _is_inside(self, series: sp.Expr) -> bool:
        """Whether |z| < 1. By Abel's theorem, the logarithm's series also holds at -1."""
        if self.z == -1 and series.has(sp.log) and not self.polynomial.has(self.k):
            return True
        return all(known_sign(1 + side * self.z, self.region) == 1 for side in (-1, 1))


def by_partial_fractions(
    term: sp.Expr, k: sp.Symbol, low: sp.Expr, high: sp.Expr, region: Region
) -> sp.Expr | None:
    """For a ratio of polynomials, by psi(z + 1) = psi(z) + 1/z and its derivatives."""
    fractions = sp.apart(factored(term), k)
    if factored(fractions - term) != 0:
        return None
    total = sp.S.Zero
    for fraction in sp.Add.make_args(fractions):
        if (parts := linear_factors(fraction, k)) is None:
            return None
        weight, above, below = parts
        if above or len(set(below)) > 1:
            return None
        if not below:
            total += weight * (high - low + 1)
            continue
        order, start, stop = len(below) - 1, low + below[0], high + 1 + below[0]
        if region.sign(start) != 1:  # the same terms from the other end
            weight, start, stop = -weight * (-1) ** order, 1 - stop, 1 - start
        if region.sign(start) != 1:
            return None
        growth = sp.polygamma(order, stop) - sp.polygamma(order, start)
        total += weight * (-1) ** order / sp.factorial(order) * growth
    return total
