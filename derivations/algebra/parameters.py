"""Parameters and the ranges that they may take."""

from collections.abc import Container
from dataclasses import dataclass

import sympy as sp


@dataclass(frozen=True)
class Range:
    """An interval. Its ends may be formulas in other parameters."""

    low: sp.Expr = sp.S.Zero
    high: sp.Expr = sp.oo
    low_closed: bool = False
    high_closed: bool = False

    @classmethod
    def of(cls, symbol: sp.Symbol) -> "Range":
        """The range that a symbol's own assumptions imply."""
        if symbol.is_positive:
            return cls(sp.S.One, low_closed=True) if symbol.is_integer else POSITIVE
        return NON_NEGATIVE if symbol.is_nonnegative else REAL

    @classmethod
    def closed(cls, low: sp.Expr, high: sp.Expr) -> "Range":
        """The range that holds each of its ends, if that is finite."""
        return cls(low, high, not low.is_infinite, not high.is_infinite)

    @property
    def free_symbols(self) -> set[sp.Symbol]:
        return set(self.low.free_symbols | self.high.free_symbols)

    @property
    def closed_ends(self) -> list[sp.Expr]:
        ends = ((self.low, self.low_closed), (self.high, self.high_closed))
        return [end for end, closed in ends if closed]

    def interior(self) -> "Range":
        return Range(self.low, self.high)

    def sides_of(self, target: sp.Expr) -> list[int]:
        """The sides from which the range reaches `target`: 1 from above, -1 from below."""
        return [side for side, end in ((1, self.high), (-1, self.low)) if end != target]

    def bounds_on(self, value: sp.Expr) -> list[sp.Basic]:
        """The conditions for `value` to lie in the range."""
        bounds = []
        if self.low != -sp.oo:
            bounds.append((sp.Ge if self.low_closed else sp.Gt)(value, self.low, evaluate=False))
        if self.high != sp.oo:
            bounds.append((sp.Le if self.high_closed else sp.Lt)(value, self.high, evaluate=False))
        return bounds

    def symbol(self, name: str, integer: bool = False) -> sp.Symbol:
        """A symbol that tells SymPy as much of this range as it can use."""
        assumptions = {"integer": True} if integer else {"real": True}
        if self.low.is_positive or (self.low.is_nonnegative and not self.low_closed):
            assumptions["positive"] = True
        elif self.low.is_nonnegative:
            assumptions["nonnegative"] = True
        return sp.Symbol(name, **assumptions)

    def __str__(self) -> str:
        low, high = (str(end).replace("oo", "inf") for end in (self.low, self.high))
        left = "[" if self.low_closed else "("
        right = "]" if self.high_closed else ")"
        return f"{left}{low}, {high}{right}"


POSITIVE = Range()
NON_NEGATIVE = Range(low_closed=True)
REAL = Range(-sp.oo)


@dataclass(frozen=True)
class Parameter:
    """A named symbol. Its value is only the default point for numbers."""

    symbol: sp.Symbol
    range: Range = POSITIVE
    value: sp.Expr | None = None
    free: bool = False  # a free variable, such as time, and not one of the model's constants


def unused_name(stem: str, taken: Container[str]) -> str:
    """`stem`, numbered if that is needed to keep it apart from the user's names."""
    name, number = stem, 0
    while name in taken:
        number += 1
        name = f"{stem}_{number}"
    return name
