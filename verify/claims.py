"""Claims, and the findings about them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from enum import StrEnum

import sympy as sp

from derivations.algebra.nodes import Lim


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

    def links(self) -> tuple["Claim", ...]:
        """The single comparisons that make up the claim."""
        first = replace(self, further=())
        return (first, *(replace(link, at_values=self.at_values) for link in self.further))

    def as_comparison(self) -> "Claim":
        """The same claim without ~: the limit of the ratio is 1."""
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
