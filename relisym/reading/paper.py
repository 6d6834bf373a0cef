"""What a claims file holds, once it has been read."""

from dataclasses import dataclass, field

import sympy as sp

from derivations.model.family import Point
from derivations.model.model import Model
from relisym.reading.entries import Entry
from relisym.reading.figures import PaperFigure
from verify.claims import Claim

PRINTED, RECONSTRUCTED = READINGS = ("printed", "reconstructed")


ModelKey = str | tuple[str, ...]
"""A declared model's name; or that name and a setting, such as "N = 3", which has rebuilt it."""


@dataclass(frozen=True, kw_only=True)
class Item:
    """Something that an audit works out about one of the paper's models, at some `values`."""

    label: str
    model: ModelKey
    text: str
    values: Point
    entry: Entry
    reading: str
    note: str
    cause: str  # the slip that it would follow from, if it fails
    cell: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class PaperClaim(Item):
    claim: Claim
    tolerance: sp.Expr | None


@dataclass(frozen=True, kw_only=True)
class PaperValue(Item):
    """A number to report. With a `cell`, it is a blank there, which says that it has no value."""

    quantity: sp.Expr


@dataclass(frozen=True)
class PrintedTable:
    """Each cell is its text and, if it is a claim, the key that the claim has as its `cell`."""

    label: str
    header: tuple[str, ...]
    rows: tuple[tuple[tuple[str, tuple[str, ...]], ...], ...]


@dataclass
class Paper:
    name: str
    title: str
    authors: str
    models: dict[str, Model]
    causes: dict[str, str] = field(default_factory=dict)  # in order of weight
    rebuilt: dict[tuple[str, ...], Model] = field(default_factory=dict)
    claims: list[PaperClaim] = field(default_factory=list)
    blanks: list[PaperValue] = field(default_factory=list)
    values: list[PaperValue] = field(default_factory=list)
    tables: list[PrintedTable] = field(default_factory=list)
    figures: list[PaperFigure] = field(default_factory=list)
    skipped: list[tuple[str, str]] = field(default_factory=list)  # label and reason
    unread: list[tuple[str, str]] = field(default_factory=list)  # label and error

    def model(self, key: ModelKey) -> Model:
        return self.models[key] if isinstance(key, str) else self.rebuilt[key]

    def items(self) -> list[PaperClaim | PaperValue]:
        return [*self.claims, *self.blanks, *self.values]
