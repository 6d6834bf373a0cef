"""Asymptotic series that carry their remainder.

A series says that f(X) = c_1 m_1 + c_2 m_2 + ... + O(r_1) + O(r_2) + ... as X tends to infinity,
for each fixed value of the parameters; the m and r are scales. Every operation keeps that statement
true. The only truncation is Taylor's theorem, g(c + d) = g_0 + ... + g_(N-1) d^(N-1) + O(d^N) for a
d that tends to zero. A limit or a leading term is read off only where it outgrows all remainders.
Terms are kept unordered, so that a parameter is split into cases only where the answer needs it.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable

import sympy as sp

from derivations.algebra.nodes import powers_in
from derivations.algebra.signs import logarithm
from derivations.calculus.scales import CONSTANT, Ordering, Scale, exponential, reduced
from derivations.errors import NoClosedFormError

_MOST_TERMS = 300  # a product takes the square of this
_LARGEST_MULTIPLIED_POWER = 6  # up to here a power is a product, which needs no leading term

Term = tuple[Scale, sp.Expr]


class TooShortError(Exception):
    """A remainder hides what was asked for. A longer series may show it."""

    def __init__(self, remainders: Iterable[Scale]) -> None:
        self.remainders = frozenset(remainders)


class Series:
    """`length` is the N of Taylor's theorem."""

    def __init__(
        self,
        ordering: Ordering,
        length: int,
        terms: Iterable[Term] = (),
        remainders: Iterable[Scale] = (),
    ) -> None:
        self.ordering, self.length = ordering, length
        self.remainders = ordering.greatest(remainders)
        parts = defaultdict(list)
        for scale, coefficient in terms:
            parts[scale].append(coefficient)
        totals = ((s, reduced(sp.Add(*parts[s]))) for s in parts if not self._hides(s))
        self.terms = {scale: total for scale, total in totals if total != 0}
        if len(self.terms) > _MOST_TERMS:
            raise NoClosedFormError("the limit could not be found: its series has too many terms")

    def _hides(self, scale: Scale) -> bool:
        return any(self.ordering.is_within(scale, remainder) for remainder in self.remainders)

    def like(self, terms: Iterable[Term] = (), remainders: Iterable[Scale] = ()) -> "Series":
        return Series(self.ordering, self.length, terms, remainders)

    def constant(self, value: sp.Expr | int) -> "Series":
        return self.like([(CONSTANT, sp.S(value))])

    def bounded(self) -> "Series":
        """Any function whose size is at most a constant times that of this one."""
        return self.like((), [*self.terms, *self.remainders])

    def _lift(self, other: "Series | sp.Expr | int") -> "Series":
        return other if isinstance(other, Series) else self.constant(other)

    def plus(self, *others: "Series") -> "Series":
        terms = (term for part in (self, *others) for term in part.terms.items())
        return self.like(terms, (r for part in (self, *others) for r in part.remainders))

    def __add__(self, other: "Series | sp.Expr | int") -> "Series":
        return self.plus(self._lift(other))

    def __neg__(self) -> "Series":
        return self * -1

    def __sub__(self, other: "Series | sp.Expr | int") -> "Series":
        return self + -other

    def __mul__(self, other: "Series | sp.Expr | int") -> "Series":
        return self._times(self._lift(other), [])

    def _times(self, other: "Series", cut: list[Scale]) -> "Series":
        """The product, less the terms that the further remainders in `cut` would hide."""
        remainders = list(cut)
        for one, two in ((self, other), (other, self)):
            sizes = self.ordering.greatest([*two.terms, *two.remainders]) if one.remainders else []
            remainders += [remainder * size for remainder in one.remainders for size in sizes]
        rest = self.like((), remainders)
        terms = (
            (scale, a * b)
            for m, a in self.terms.items()
            for n, b in other.terms.items()
            if not rest._hides(scale := m * n)
        )
        return self.like(terms, rest.remainders)

    def _take_largest(self, terms: dict[Scale, sp.Expr]) -> Term:
        """Remove the largest term from `terms`, with those that are as large in this case."""
        first, *others = self.ordering.greatest(terms)
        largest = [first]
        for scale in others:
            if (lead := self.ordering.trend(scale / largest[0])) >= 0:
                largest = [scale] if lead else [*largest, scale]
        return largest[0], reduced(sp.Add(*map(terms.pop, largest)))

    def _require_remainders_below(self, scale: Scale) -> None:
        if not all(self.ordering.is_below(remainder, scale) for remainder in self.remainders):
            raise TooShortError(self.remainders)

    def _leading_and_rest(self) -> tuple[Scale, sp.Expr, "Series"]:
        terms = dict(self.terms)
        while terms:
            scale, coefficient = self._take_largest(terms)
            self._require_remainders_below(scale)
            if not self.ordering.vanishes(coefficient):
                return scale, coefficient, self.like(terms.items(), self.remainders)
        if self.remainders:
            raise TooShortError(self.remainders)
        return CONSTANT, sp.S.Zero, self.like()

    def leading(self) -> Term:
        """Its coefficient is zero only if the function is."""
        return self._leading_and_rest()[:2]

    def sign(self) -> int:
        """The sign that the function has from some X on."""
        return self.ordering.sign(self.leading()[1])

    def limit(self) -> sp.Expr:
        terms = {s: c for s, c in self.terms.items() if self.ordering.shown_trend(s) != -1}
        while terms:
            scale, coefficient = self._take_largest(terms)
            if (trend := self.ordering.trend(scale)) < 0:
                break
            self._require_remainders_below(scale)
            if not trend:
                return coefficient
            if sign := self.ordering.sign(coefficient):
                return sign * sp.oo
        self._require_remainders_below(CONSTANT)
        return sp.S.Zero

    def vanishing_part(self) -> "Series":
        """The function less its limit, if that is finite."""
        terms = (term for term in self.terms.items() if self.ordering.trend(term[0]) < 0)
        return self.like(terms, self.remainders)

    def taylor(self, coefficient: Callable[[int], sp.Expr], most: int | None = None) -> "Series":
        """The power series with these coefficients, at this series, which must tend to zero."""
        length = min(self.length, most or self.length)
        cut = [size**length for size in self.ordering.greatest([*self.terms, *self.remainders])]
        power, parts = self.constant(1), []
        for k in range(length if cut else 1):
            power = power._times(self, cut) if k else power
            parts.append(power * coefficient(k))
        return self.like((), cut).plus(*parts)

    def _factorised(self) -> tuple[Scale, sp.Expr, "Series"]:
        """(m, c, d) such that the function is c m (1 + d), where d tends to zero."""
        scale, coefficient, rest = self._leading_and_rest()
        if coefficient == 0:
            raise ZeroDivisionError
        return scale, coefficient, rest * self.like([(scale**-1, 1 / coefficient)])

    def _require_positive(self, coefficient: sp.Expr) -> None:
        if self.ordering.sign(coefficient) != 1:
            raise NoClosedFormError("it has no real value close to the limit")

    def __pow__(self, exponent: sp.Expr | int) -> "Series":
        exponent = sp.S(exponent)
        if exponent.is_Integer and 0 < exponent <= _LARGEST_MULTIPLIED_POWER:
            return self if exponent == 1 else self * self ** (exponent - 1)
        if not (self.terms or self.remainders) and self.ordering.sign(exponent) > 0:
            return self
        scale, coefficient, small = self._factorised()
        if not exponent.is_integer:
            self._require_positive(coefficient)
        weight, rest = sp.S.One, sp.S.One
        for base, power in powers_in(coefficient):
            if self.ordering.shown_sign(base) == 1:
                weight *= base ** reduced(power * exponent)
            else:
                rest *= base**power
        binomials = small.taylor(lambda k: falling(exponent, k) / sp.factorial(k))
        return binomials * self.like([(scale**exponent, weight * rest**exponent)])

    def log(self) -> "Series":
        scale, coefficient, small = self._factorised()
        self._require_positive(coefficient)
        constant = logarithm(coefficient, self.ordering.region.signs)
        rest = small.taylor(lambda k: sp.Rational((-1) ** (k + 1), k) if k else constant)
        return rest + self.like(scale.logarithm())

    def exp(self) -> "Series":
        if not all(self.ordering.is_below(remainder, CONSTANT) for remainder in self.remainders):
            return self._size_of_exp()
        trends = {scale: self.ordering.trend(scale) for scale in self.terms}
        growth = Scale.of((s.as_key(), c) for s, c in self.terms.items() if trends[s] > 0)
        constant = exponential(sp.Add(*(c for s, c in self.terms.items() if not trends[s])))
        rest = self.vanishing_part().taylor(lambda k: 1 / sp.factorial(k))
        return rest * self.like([(growth, constant)])

    def _size_of_exp(self) -> "Series":
        """An exponent that falls without bound is in the end below half of its leading term."""
        scale, coefficient = self.leading()
        if self.ordering.trend(scale) <= 0 or self.ordering.sign(coefficient) > 0:
            raise TooShortError(self.remainders)
        return self.like((), [Scale.of([(scale.as_key(), coefficient / 2)])])


def falling(top: sp.Expr, count: int) -> sp.Expr:
    """top (top - 1) ... with `count` factors."""
    return sp.Mul(*(top - j for j in range(count)))
