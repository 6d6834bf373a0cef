"""Laws that take finitely many values."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import sympy as sp

from derivations.algebra.parameters import Range
from derivations.laws.constraints import (
    Constraints,
    must_not_be_negative,
)
from derivations.laws.discounting import present_length, present_value
from derivations.laws.law import Law


class FiniteLaw(Law):
    """All follows from the atoms."""

    is_continuous = False

    @abstractmethod
    def atoms(self) -> Iterator[tuple[sp.Expr, sp.Expr]]: ...

    @property
    def support(self) -> Range:
        values = [value for value, _ in self.atoms()]
        return Range(values[0], values[-1], True, True)

    def _steps(self, x: sp.Expr, before: type[sp.Rel]) -> sp.Expr:
        """P(before(x, X))."""
        left, cases = sp.S.One, []
        for value, mass in self.atoms():
            cases.append((left, before(x, value)))
            left -= mass
        return sp.Piecewise(*cases, (0, True))

    def survival(self, x: sp.Expr) -> sp.Expr:
        return self._steps(x, sp.Lt)

    def survival_everywhere(self, x: sp.Expr) -> sp.Expr:
        return self.survival(x)

    def _left_limit(self, x: sp.Expr) -> sp.Expr:
        return self._steps(x, sp.Le)

    def expectation(self, f: Callable[[sp.Expr], sp.Expr]) -> sp.Expr:
        return sp.Add(*(mass * f(value) for value, mass in self.atoms()))

    def mean(self) -> sp.Expr:
        return self.expectation(lambda life: life)

    def restricted_mean(self, x: sp.Expr) -> sp.Expr:
        return self.expectation(lambda life: sp.Min(x, life))

    def transform(self, s: sp.Expr) -> sp.Expr:
        return self.expectation(lambda life: sp.exp(-s * life))

    def _discounted_uptime(self, x: sp.Expr, discount: sp.Expr) -> sp.Expr:
        return self.expectation(lambda life: present_length(sp.Min(x, life), discount))

    def stretches(
        self, x: sp.Expr, discount: sp.Expr = sp.S.Zero
    ) -> list[tuple[sp.Expr, sp.Expr, sp.Basic]]:
        found, failed, ended = [], sp.S.Zero, sp.S.Zero
        for age, mass in self.atoms():
            if age != 0:
                found.append((failed, ended + (1 - failed) * present_length(x, discount), x <= age))
            failed, ended = failed + mass, ended + mass * present_length(age, discount)
        return [*found, (sp.S.One, ended, sp.true)]


@dataclass(frozen=True)
class Atoms(FiniteLaw):
    """Values in rising order, each with its probability."""

    masses: tuple[tuple[sp.Expr, sp.Expr], ...]

    def atoms(self) -> Iterator[tuple[sp.Expr, sp.Expr]]:
        return iter(self.masses)


@dataclass(frozen=True)
class Constant(FiniteLaw):
    value: sp.Expr

    def atoms(self) -> Iterator[tuple[sp.Expr, sp.Expr]]:
        yield self.value, sp.S.One

    @property
    def fixed_value(self) -> sp.Expr:
        return self.value

    def quantile(self, p: sp.Expr) -> sp.Expr:
        return self.value

    def sum_below(self, count: sp.Expr, x: sp.Expr) -> sp.Expr:
        return sp.Piecewise((1, count * self.value < x), (0, True))

    def renewals(self, x: sp.Expr, discount: sp.Expr = sp.S.Zero) -> sp.Expr:
        count, each = sp.Max(sp.ceiling(x / self.value) - 1, 0), present_value(self.value, discount)
        return count if discount == 0 else each * (1 - each**count) / (1 - each)

    def constraints(self) -> Constraints:
        return must_not_be_negative(self.value, "value")
