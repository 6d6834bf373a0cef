"""The law `any`: a life of which only a density and a finite mean are assumed.

Derived formulas hold its functions by name. They are unspecified functions to SymPy, but they know
their derivatives, their signs, and their values at 0 and at infinity. The life may end at a finite
age, so its survival function is not taken to be positive.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import sympy as sp
from sympy.core.function import AppliedUndef

from derivations.algebra.region import Region
from derivations.errors import InputError
from derivations.laws import Law
from derivations.random_variables.nodes import Count, NamedLaw, OfLaw, probability

_TRENDS = {"increasing": 1, "decreasing": -1}


class LawValue(AppliedUndef):
    """`(named, *arguments)`: a function of a law, in a derived formula."""

    function: ClassVar[str]  # its name in the formula language
    ends: ClassVar[Mapping[sp.Expr, sp.Expr]] = {}
    is_commutative = True
    is_extended_nonnegative = True

    @classmethod
    def eval(cls, _: NamedLaw, *arguments: sp.Expr) -> sp.Expr | None:
        return cls.ends.get(arguments[-1]) if arguments else None

    @property
    def named(self) -> NamedLaw:
        return self.args[0]

    @property
    def name(self) -> str:
        return self.named.name

    @property
    def arguments(self) -> tuple[sp.Expr, ...]:
        return tuple(self.args[1:])

    @property
    def time(self) -> sp.Expr:
        return self.args[-1]

    def as_written(self) -> sp.Expr:
        """The node that the formula language reads for it."""
        return OfLaw(self.function, *self.args)

    def _eval_is_finite(self) -> bool | None:
        return None if any(argument.is_infinite for argument in self.arguments) else True

    def _eval_evalf(self, prec: int) -> None:
        return None


class Sf(LawValue):
    function = "sf"
    ends: ClassVar = {sp.oo: sp.S.Zero, -sp.oo: sp.S.One}

    @classmethod
    def eval(cls, named: NamedLaw, *arguments: sp.Expr) -> sp.Expr | None:
        support = named.law.support
        return {**cls.ends, support.low: sp.S.One, support.high: sp.S.Zero}.get(arguments[0])

    def fdiff(self, argindex: int = 2) -> sp.Expr:
        return -Pdf(*self.args)


class Cdf(LawValue):
    function = "cdf"

    @classmethod
    def eval(cls, named: NamedLaw, *arguments: sp.Expr) -> sp.Expr | None:
        if named.law.function_name:
            return 1 - Sf(named, *arguments)
        survival = Sf.eval(named, *arguments)
        return None if survival is None else 1 - survival

    def fdiff(self, argindex: int = 2) -> sp.Expr:
        return Pdf(*self.args)


class Pdf(LawValue):
    function = "pdf"


class Hazard(LawValue):
    function = "hazard"


class CumulativeHazard(LawValue):
    function = "cumulative_hazard"
    ends: ClassVar = {sp.S.Zero: sp.S.Zero, sp.oo: sp.oo}

    def fdiff(self, argindex: int = 2) -> sp.Expr:
        return Hazard(*self.args)


class Quantile(LawValue):
    function = "quantile"

    def fdiff(self, argindex: int = 2) -> sp.Expr:
        return 1 / Pdf(self.named, self)


class Mean(LawValue):
    function = "mean"
    is_positive = True


class RenewalFunction(LawValue):
    function = "renewal_function"
    ends: ClassVar = {sp.S.Zero: sp.S.Zero, sp.oo: sp.oo}


class AtLeastRenewals(LawValue):
    """`(named, n, t)`: the chance that n copies of the life add up to at most t."""

    function = "prob"

    @classmethod
    def eval(cls, named: NamedLaw, *arguments: sp.Expr) -> sp.Expr | None:
        count, time = arguments
        if count.is_nonpositive or time == sp.oo:
            return sp.S.One
        return Cdf(named, time) if count == 1 else None

    def as_written(self) -> sp.Expr:
        count, time = self.arguments
        return probability(Count("renewals", self.named, time) >= count)


@dataclass(frozen=True)
class Unspecified(Law):
    """`trend` is 1 if the hazard never falls, -1 if it never rises, and 0 if neither is known.

    With `is_function`, the name is that of a function R, and R(t) is the survival function.
    """

    name: str
    trend: int = 0
    is_function: bool = False

    @classmethod
    def with_hazard(cls, name: str, word: str) -> "Unspecified":
        if word not in _TRENDS:
            raise InputError("expected any, any(hazard=increasing) or any(hazard=decreasing)")
        return cls(name, _TRENDS[word])

    @property
    def named(self) -> NamedLaw:
        return NamedLaw.of(self.name, self)

    @property
    def is_specified(self) -> bool:
        return False

    @property
    def function_name(self) -> str | None:
        return self.name if self.is_function else None

    def survival(self, x: sp.Expr) -> sp.Expr:
        return Sf(self.named, x)

    def failed_before(self, x: sp.Expr) -> sp.Expr:
        return Cdf(self.named, x)

    def density(self, x: sp.Expr) -> sp.Expr:
        return Pdf(self.named, x)

    def hazard(self, x: sp.Expr) -> sp.Expr:
        return Hazard(self.named, x)

    def cumulative_hazard(self, x: sp.Expr) -> sp.Expr:
        return CumulativeHazard(self.named, x)

    def quantile(self, p: sp.Expr) -> sp.Expr:
        return Quantile(self.named, p)

    def mean(self) -> sp.Expr:
        return Mean(self.named)

    def renewals(self, x: sp.Expr, discount: sp.Expr = sp.S.Zero) -> sp.Expr:
        if discount == 0:
            return RenewalFunction(self.named, x)
        # The integral of exp(-discount v) dM(v), by parts.
        v = self._variable(x, discount)
        earlier = sp.Integral(sp.exp(-discount * v) * RenewalFunction(self.named, v), (v, 0, x))
        last = 0 if x == sp.oo else sp.exp(-discount * x) * RenewalFunction(self.named, x)
        return last + discount * earlier

    def hazard_trend(self, region: Region) -> sp.Expr | None:
        return sp.Integer(self.trend) if self.trend else None

    def final_hazard(self, region: Region) -> sp.Expr:
        return Hazard(self.named, sp.oo)
