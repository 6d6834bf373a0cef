"""What every law provides. Notation: S(x) = P(X > x)."""

from abc import ABC, abstractmethod

import sympy as sp

from derivations.algebra.parameters import POSITIVE, Range, unused_name
from derivations.model.family import expressions_in

_X = sp.Symbol("<x>", positive=True)


class Law(ABC):
    """Subclasses are frozen dataclasses of expressions. Formulas hold inside the support."""

    @property
    def support(self) -> Range:
        return POSITIVE

    @abstractmethod
    def survival(self, x: sp.Expr) -> sp.Expr: ...

    @abstractmethod
    def mean(self) -> sp.Expr: ...

    def density(self, x: sp.Expr) -> sp.Expr:
        return -self.survival(_X).diff(_X).xreplace({_X: x})

    def survival_everywhere(self, x: sp.Expr) -> sp.Expr:
        """S(x) for any x from 0 up, outside the support too."""
        low, high = self.support.low, self.support.high
        before = [(1, x < low)] if low not in (0, -sp.oo) else []
        after = [(0, x >= high)] if high != sp.oo else []
        return sp.Piecewise(*before, *after, (self.survival(x), True))

    @property
    def is_continuous(self) -> bool:
        """False if the law has atoms, and so no density."""
        return True

    @property
    def kinks(self) -> tuple[sp.Expr, ...]:
        """The positive times at which a continuous law changes formula."""
        ends = (self.support.low, self.support.high)
        return tuple(end for end in ends if end != 0 and not end.is_infinite)

    def sum_below(self, count: sp.Expr, x: sp.Expr) -> sp.Expr | None:
        """The chance that `count` > 0 independent copies add up to less than x, if it is known."""
        return None

    def restricted_mean(self, x: sp.Expr) -> sp.Expr:
        """E[min(X, x)] for a life X: the integral of S from 0 to x."""
        u = self._variable(x)
        return sp.Integral(self.survival_everywhere(u), (u, 0, x))

    def transform(self, s: sp.Expr) -> sp.Expr:
        """E[exp(-s X)] for a life X and s > 0."""
        u = self._variable(s)
        return 1 - s * sp.Integral(sp.exp(-s * u) * self.survival_everywhere(u), (u, 0, sp.oo))

    def _variable(self, *others: sp.Expr) -> sp.Symbol:
        return fresh_symbol("v", self, *others, positive=True)

    def _index(self, stem: str, *others: sp.Expr) -> sp.Symbol:
        return fresh_symbol(stem, self, *others, integer=True, nonnegative=True)

    def constraints(self) -> list[tuple[sp.Basic, str]]:
        """Conditions on the parameters, each with what to say when it fails."""
        return []


def fresh_symbol(stem: str, *beside: object, **assumptions: bool) -> sp.Symbol:
    """A symbol whose name occurs in none of the laws and formulas `beside` it."""
    taken = {symbol.name for expr in expressions_in(beside) for symbol in expr.atoms(sp.Symbol)}
    return sp.Symbol(unused_name(stem, taken), **assumptions)


def must_be_positive(**parameters: sp.Expr) -> list[tuple[sp.Basic, str]]:
    return [
        (sp.Gt(value, 0, evaluate=False), f"the {name} must be positive")
        for name, value in parameters.items()
    ]
