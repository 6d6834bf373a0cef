"""The kinds of variable that an expectation runs over, and the mean over each in a given range.

The results name the functions of the laws, F_X and so on, even where the laws are known. That is
how a textbook writes them, and it lets terms cancel before any special function is written out.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import sympy as sp
from sympy.functions.combinatorial.numbers import stirling

from derivations.algebra.parameters import NON_NEGATIVE, POSITIVE, Range
from derivations.algebra.region import Region
from derivations.errors import InputError
from derivations.random_variables.nodes import NamedLaw
from derivations.random_variables.sums import summed
from derivations.random_variables.terms import Terms, added_up, growth, terms_in, under_one_sign
from derivations.random_variables.unspecified import (
    AtLeastRenewals,
    Mean,
    Pdf,
    RenewalFunction,
    Sf,
)


@dataclass(frozen=True)
class Variable(ABC):
    """The range of a whole-numbered variable includes its finite ends."""

    symbol: sp.Symbol

    @property
    def range(self) -> Range:
        return NON_NEGATIVE

    @property
    def needs(self) -> set[sp.Symbol]:
        """The symbols that its law depends on. They must be held fixed in the mean over it."""
        return set()

    @abstractmethod
    def mean_of(self, value: sp.Expr, low: sp.Expr, high: sp.Expr, region: Region) -> sp.Expr:
        """The expectation of `value` where the variable is between the ends, and of 0 elsewhere."""


@dataclass(frozen=True)
class Continuous(Variable):
    """If it `is_extended`, a life runs over all positive times, with no density outside its law."""

    named: NamedLaw
    is_extended: bool = False

    @property
    def range(self) -> Range:
        support = self.named.law.support
        return POSITIVE if self.is_extended and support.low != -sp.oo else support.interior()

    def mean_of(self, value: sp.Expr, low: sp.Expr, high: sp.Expr, region: Region) -> sp.Expr:
        x, total = self.symbol, sp.S.Zero
        # Terms that may be unbounded stay together, since they might diverge apart.
        unbounded: Terms = {}
        for kernel, coefficient in terms_in(value, x).items():
            if kernel == 1:
                total += coefficient * (Sf(self.named, low) - Sf(self.named, high))
            elif kernel == x:
                total += coefficient * self._first_moment(low, high)
            elif growth(kernel, x, region) is None:
                unbounded[kernel] = coefficient
            else:
                total += coefficient * self._integral(kernel, low, high)
        return total + under_one_sign(unbounded, lambda body: self._integral(body, low, high))

    def _integral(self, kernel: sp.Expr, low: sp.Expr, high: sp.Expr) -> sp.Expr:
        return sp.Integral(kernel * Pdf(self.named, self.symbol), (self.symbol, low, high))

    def _first_moment(self, low: sp.Expr, high: sp.Expr) -> sp.Expr:
        """By parts. x S(x) tends to 0, because the mean is finite."""
        x, named = self.symbol, self.named
        if Range(low, high) == self.range:
            return Mean(named)
        if self.range.low == -sp.oo:
            return self._integral(x, low, high)
        last = 0 if high == sp.oo else high * Sf(named, high)
        return low * Sf(named, low) - last + sp.Integral(Sf(named, x), (x, low, high))


@dataclass(frozen=True)
class Period(Variable):
    """The number of the period that `argument` falls in. It has no law of its own to weigh by."""

    argument: sp.Expr
    last: sp.Expr  # no later period can be reached

    @property
    def range(self) -> Range:
        return Range.of(self.symbol)

    def mean_of(self, value: sp.Expr, low: sp.Expr, high: sp.Expr, region: Region) -> sp.Expr:
        total, k = summed(value, self.symbol, low, high, region), self.symbol
        if self.last == sp.oo or low == -sp.oo:
            return total
        endless = (node for node in total.atoms(sp.Sum) if node.limits[-1][::2] == (k, sp.oo))
        return total.xreplace(
            {node: sp.Sum(*node.args[:-1], (*node.limits[-1][:2], self.last)) for node in endless}
        )


class _Failures(Variable):
    """A count, of which some moments are known without a sum."""

    @abstractmethod
    def chance(self) -> sp.Expr:
        """The probability that the count equals its symbol."""

    @abstractmethod
    def moment(self, order: int) -> sp.Expr | None:
        """The mean of that power of the count, if it is known."""

    def mean_of(self, value: sp.Expr, low: sp.Expr, high: sp.Expr, region: Region) -> sp.Expr:
        n, total = self.symbol, sp.S.Zero
        if low.is_Integer and high == sp.oo and value.subs(n, low).has(sp.zoo, sp.nan):
            raise InputError(f"the expectation does not exist: it has no value at a count of {low}")
        rest: Terms = {}
        for kernel, coefficient in terms_in(value, n).items():
            known = self._of_power(kernel, low, high, region)
            if known is None:
                rest[kernel] = coefficient
            else:
                total += coefficient * known
        return total + summed(added_up(rest) * self.chance(), n, low, high, region)

    def _of_power(
        self, kernel: sp.Expr, low: sp.Expr, high: sp.Expr, region: Region
    ) -> sp.Expr | None:
        """A tail is the whole less a finite sum."""
        base, order = (self.symbol, sp.S.Zero) if kernel == 1 else kernel.as_base_exp()
        if high != sp.oo or base != self.symbol or not order.is_Integer or order < 0:
            return None
        whole = self.moment(int(order))
        if whole is None:
            return None
        return whole - summed(kernel * self.chance(), self.symbol, sp.S.Zero, low - 1, region)


@dataclass(frozen=True)
class Poisson(_Failures):
    """Minimal repairs over a stretch of time. The mean is the rise of the cumulative hazard."""

    mean: sp.Expr

    @property
    def needs(self) -> set[sp.Symbol]:
        return set(self.mean.free_symbols)

    def chance(self) -> sp.Expr:
        return self.mean**self.symbol * sp.exp(-self.mean) / sp.factorial(self.symbol)

    def moment(self, order: int) -> sp.Expr:
        """Touchard's polynomial."""
        return sp.Add(*(stirling(order, j) * self.mean**j for j in range(order + 1)))


@dataclass(frozen=True)
class Renewals(_Failures):
    named: NamedLaw
    time: sp.Expr

    @property
    def needs(self) -> set[sp.Symbol]:
        return set(self.time.free_symbols)

    def _at_least(self, count: sp.Expr) -> sp.Expr:
        return sp.S.Zero if count == sp.oo else AtLeastRenewals(self.named, count, self.time)

    def chance(self) -> sp.Expr:
        return self._at_least(self.symbol) - self._at_least(self.symbol + 1)

    def moment(self, order: int) -> sp.Expr | None:
        return RenewalFunction(self.named, self.time) if order == 1 else None

    def _of_power(
        self, kernel: sp.Expr, low: sp.Expr, high: sp.Expr, region: Region
    ) -> sp.Expr | None:
        if kernel == 1:
            return self._at_least(low) - self._at_least(high + 1)
        return super()._of_power(kernel, low, high, region)
