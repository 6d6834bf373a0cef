"""Rates of growth as a variable X tends to infinity, and how two of them compare.

A scale is exp(c_1 g_1 + c_2 g_2 + ...), where each c is free of X, and each g is an iterated
logarithm of X or is itself a scale that grows. So X^a is exp(a ln X), and exp(-b X^k) has the one
g = X^k. These are the monomials of Hardy's logarithmico-exponential functions. Of any two, one
outgrows the other or they are equal: their ratio follows the sign of the c of its fastest g. Every
comparison thus comes down to signs of formulas in the parameters, which are shown or split into
cases, and never guessed.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cached_property, lru_cache

import sympy as sp

from derivations.algebra.cases import OpenQuestionError, known_sign, require_nonzero
from derivations.algebra.identity import is_zero
from derivations.algebra.rational import factored
from derivations.algebra.region import Region
from derivations.errors import NoClosedFormError


@lru_cache(maxsize=20_000)
def reduced(formula: sp.Expr) -> sp.Expr:
    """One way of writing each rational function, so that what cancels is seen to cancel."""
    return factored(formula) if formula.has(sp.Add) else formula


@dataclass(frozen=True)
class Scale:
    """`rates` holds the pairs (g, c). A whole number k stands for the k-th logarithm of X."""

    rates: tuple[tuple["int | Scale", sp.Expr], ...] = ()

    @classmethod
    def of(cls, rates: Iterable[tuple["int | Scale", sp.Expr]]) -> "Scale":
        totals: dict[int | Scale, sp.Expr] = {}
        for key, rate in rates:
            totals[key] = totals[key] + rate if key in totals else rate
        kept = ((key, reduced(totals[key])) for key in sorted(totals, key=str))
        return cls(tuple((key, rate) for key, rate in kept if rate != 0))

    @cached_property
    def _label(self) -> str:
        return str(self.rates)

    def __repr__(self) -> str:
        return self._label

    def __mul__(self, other: "Scale") -> "Scale":
        return _product(self, other)

    def __pow__(self, exponent: sp.Expr | int) -> "Scale":
        return _power(self, exponent)

    def __truediv__(self, other: "Scale") -> "Scale":
        return self * other**-1

    def as_key(self) -> "int | Scale":
        """This scale as a g of another one."""
        (key, rate), *others = self.rates
        return key - 1 if isinstance(key, int) and key > 1 and rate == 1 and not others else self

    def logarithm(self) -> list[tuple["Scale", sp.Expr]]:
        """The terms of its logarithm."""
        return [(_as_scale(key), rate) for key, rate in self.rates]

    def formula(self, x: sp.Expr) -> sp.Expr:
        """The scale written out, with `x` for X."""
        factors = []
        for key, rate in self.rates:
            if key == _SLOWEST:
                raise NoClosedFormError("the limit could not be found: a remainder is too rough")
            if isinstance(key, Scale):
                factors.append(exponential(rate * key.formula(x)))
                continue
            base = x
            for _ in range(key - 1):
                base = sp.log(base)
            factors.append(base**rate)
        return sp.Mul(*factors)


@lru_cache(maxsize=20_000)
def _product(left: Scale, right: Scale) -> Scale:
    return Scale.of((*left.rates, *right.rates))


@lru_cache(maxsize=20_000)
def _power(scale: Scale, exponent: sp.Expr | int) -> Scale:
    return Scale.of((key, rate * exponent) for key, rate in scale.rates)


def _as_scale(key: int | Scale) -> Scale:
    return Scale(((key + 1, sp.S.One),)) if isinstance(key, int) else key


_SLOWEST = 99  # a logarithm iterated more often than any formula will
CONSTANT = Scale()
LINEAR = Scale(((1, sp.S.One),))
LITTLE_O = Scale(((_SLOWEST, sp.S.NegativeOne),))
"""Stands in a remainder for o(1): it tends to zero more slowly than any scale that is met."""


def exponential(exponent: sp.Expr) -> sp.Expr:
    """exp(exponent), with exp(n ln p) written as p^n."""
    if not exponent.has(sp.log):
        return sp.exp(exponent)
    factors = []
    for term in sp.Add.make_args(sp.expand_mul(exponent)):
        logs = [factor for factor in sp.Mul.make_args(term) if isinstance(factor, sp.log)]
        factors.append(logs[0].args[0] ** (term / logs[0]) if len(logs) == 1 else sp.exp(term))
    return sp.Mul(*factors)


class Ordering:
    """Compares scales over a region. Use it inside `by_cases`, which takes up open questions."""

    def __init__(self, region: Region) -> None:
        self.region = region
        self._signs: dict[sp.Expr, int | None] = {}
        self._trends: dict[Scale, int | None] = {}

    def shown_sign(self, formula: sp.Expr) -> int | None:
        if formula.is_Rational:
            return (formula.p > 0) - (formula.p < 0)
        if formula not in self._signs:
            try:
                self._signs[formula] = known_sign(formula, self.region)
            except (OpenQuestionError, NoClosedFormError):
                self._signs[formula] = 0 if is_zero(formula, self.region) else None
        return self._signs[formula]

    def sign(self, formula: sp.Expr) -> int:
        sign = self.shown_sign(formula)
        return known_sign(formula, self.region) if sign is None else sign

    def vanishes(self, formula: sp.Expr) -> bool:
        if (sign := self.shown_sign(formula)) is None:
            require_nonzero(formula, self.region)
        return sign == 0

    def shown_trend(self, scale: Scale) -> int | None:
        """1 if the scale grows, -1 if it falls, 0 if it is constant; None if that takes cases."""
        if scale not in self._trends:
            self._trends[scale] = _trend(scale, self.shown_sign)
        return self._trends[scale]

    def trend(self, scale: Scale) -> int:
        trend = self.shown_trend(scale)
        return (_trend(scale, self.sign) or 0) if trend is None else trend

    def is_below(self, scale: Scale, other: Scale) -> bool:
        return self.shown_trend(scale / other) == -1

    def is_within(self, scale: Scale, other: Scale) -> bool:
        return self.shown_trend(scale / other) in (0, -1)

    def greatest(self, scales: Iterable[Scale]) -> list[Scale]:
        """Those that are not shown to lie below another."""
        kept: list[Scale] = []
        for scale in dict.fromkeys(scales):
            if not any(self.is_below(scale, other) for other in kept):
                kept = [*(other for other in kept if not self.is_below(other, scale)), scale]
        return kept


def _trend(scale: Scale, sign: Callable[[sp.Expr], int | None]) -> int | None:
    """The sign of the rate of the fastest g. If that is zero, the next fastest decides."""
    rates = dict(scale.rates)
    # Rates that pull the same way need no order among them.
    if len(rates) > 1 and all(rate.is_positive for rate in rates.values()):
        return 1
    if len(rates) > 1 and all(rate.is_negative for rate in rates.values()):
        return -1
    while rates:
        first, *others = rates
        fastest = [first]
        for key in others:
            if isinstance(key, int) and isinstance(fastest[0], int):
                lead: int | None = fastest[0] - key
            else:
                lead = _trend(_as_scale(key) / _as_scale(fastest[0]), sign)
            if lead is None:
                return None
            if lead >= 0:
                fastest = [key] if lead else [*fastest, key]
        if (trend := sign(sp.Add(*map(rates.pop, fastest)))) != 0:
            return trend
    return 0
