"""Claims, and the findings about them."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from decimal import Context, Decimal
from enum import StrEnum
from typing import TypeVar

import sympy as sp

from derivations.algebra.nodes import Lim
from derivations.random_variables.nodes import Expectation, Probability

T = TypeVar("T")

DEFAULT_TOLERANCE = sp.Rational(5, 100)
"""What an approximation is judged against, if nothing else is stated."""


def percent(share: str | sp.Expr) -> str:
    """The size of a share, to three digits at most."""
    size = abs(Decimal(share) if isinstance(share, str) else Decimal(share.p) / share.q)
    rounded = Context(prec=3).normalize(size * 100)
    style = "f" if -5 < rounded.adjusted() < 6 else "e"
    return f"{rounded:{style}}%"


class Verdict(StrEnum):
    PROVED = "proved"
    AGREES = "agrees"
    REFUTED = "refuted"
    UNDECIDED = "undecided"


@dataclass(frozen=True)
class Claim:
    """`left relation right`, wherever `condition` holds.

    The relation is one of = <= >= < > ~ ≈. With ~, `approach` holds the variable and its target.
    With ≈, `tolerance` is the share of the left side by which the right may differ from it, if
    the claim states one.

    `figure` is a side as printed, if that is a bare decimal number; its exponent marks the last
    significant digit. It is the right side unless `figure_is_left`.

    A chain such as A = B <= C is the claim A = B, with B <= C in `further`.
    """

    left: sp.Expr
    relation: str
    right: sp.Expr
    condition: sp.Basic = sp.true
    approach: tuple[sp.Symbol, sp.Expr] | None = None
    figure: Decimal | None = None
    at_values: bool = False  # about the model's own values only
    tolerance: sp.Expr | None = None
    figure_is_left: bool = False
    further: tuple["Claim", ...] = ()

    @property
    def uses_values(self) -> bool:
        """Whether any part of it is judged at the model's values, and not for all values."""
        is_bare = self.relation == "≈" and self.tolerance is None
        here = self.at_values or is_bare or self.figure is not None
        return here or any(link.uses_values for link in self.further)

    @property
    def may_diverge(self) -> bool:
        """Whether it holds an integral, a sum or an expectation, other than a probability."""
        nodes = sp.Tuple(self.left, self.right).atoms(sp.Integral, sp.Sum, Expectation)
        return not all(isinstance(node, Probability) for node in nodes)

    def with_figure_on_right(self) -> "Claim":
        if not self.figure_is_left:
            return self
        return replace(self, left=self.right, right=self.left, figure_is_left=False)

    def links(self) -> tuple["Claim", ...]:
        """The single comparisons that make up the claim."""
        first = replace(self, further=())
        return (first, *(replace(link, at_values=self.at_values) for link in self.further))

    def printed_sides(
        self, formula: Callable[[sp.Expr], T], figure: Callable[[Decimal], T]
    ) -> list[T]:
        """Every side in the order written, through one function or the other."""
        links = self.links()
        sides = [formula(side) for side in (self.left, *(link.right for link in links))]
        for place, link in enumerate(links):
            if link.figure is not None:
                sides[place + (not link.figure_is_left)] = figure(link.figure)
        return sides

    def as_comparison(self) -> "Claim":
        """The same claim without ~ or ≈: the limit of the ratio is 1, or the error is small."""
        if self.relation == "≈" and self.tolerance is not None:
            error = sp.Abs(self.right - self.left, evaluate=False)
            allowed = self.tolerance * sp.Abs(self.left, evaluate=False)
            return replace(self, left=error, relation="<=", right=allowed, tolerance=None)
        if self.approach is None or self.relation != "~":
            return self
        ratio = Lim(self.left / self.right, *self.approach)
        return replace(self, left=ratio, relation="=", right=sp.S.One)


@dataclass(frozen=True)
class Fault:
    """One account of what is wrong with a claim. `text` has a {} for each of `formulas`."""

    kind: str
    text: str
    formulas: tuple[sp.Basic, ...] = ()


@dataclass(frozen=True)
class Approach:
    """One symbol tending to `target`, or several of them together in a fixed ratio."""

    symbols: tuple[sp.Symbol, ...]
    target: sp.Expr


@dataclass(frozen=True)
class Accuracy:
    """How good an approximation B is for A. An error is (B - A)/|A|, as decimal text."""

    tolerance: sp.Expr
    error: str | None = None  # at the model's values
    worst_error: str | None = None
    worst_point: Mapping[str, str] = field(default_factory=dict)
    is_worst_at_edge: bool = False  # the error still grows towards an open end of a range
    exact_limits: tuple[Approach, ...] | None = None  # None if they were not sought
    leading_error: sp.Expr | None = None  # in the first of those limits
    # If that has no formula, it is a bare power, and this is its factor at the model's values.
    leading_factor: str | None = None
    side: str | None = None  # where B lies: "above", "below" or "both"
    is_side_proved: bool = False
    parameter: sp.Symbol | None = None  # the one that the error depends on most
    curve: tuple[tuple[float, float], ...] = ()  # the error against that parameter
    place: float | None = None  # the model's value of that parameter


@dataclass(frozen=True)
class Finding:
    """A verdict with its evidence. `left` and `right` are the two sides' values at `point`."""

    verdict: Verdict
    reason: str
    point: Mapping[str, str] = field(default_factory=dict)
    left: str | None = None
    right: str | None = None
    correction: tuple[sp.Expr, sp.Expr] | None = None  # a side of the claim, and its true formula
    conditions: tuple[sp.Basic, ...] = ()  # a proof covers the points where these hold
    faults: tuple[Fault, ...] = ()
    accuracy: Accuracy | None = None
    stand_ins: Mapping[str, str | sp.Lambda] = field(default_factory=dict)  # at `point`
    link: int | None = None  # of a chain, the one that the evidence is about
