"""What a claims file holds, once it has been read."""

from dataclasses import dataclass, field

import sympy as sp

from derivations.model.family import Point
from derivations.model.model import Model
from relisym.reading.entries import Entry
from relisym.reading.figures import PaperFigure
from verify.claims import Claim

PRINTED, RECONSTRUCTED = READINGS = ("printed", "reconstructed")


@dataclass(frozen=True)
class PaperClaim:
    label: str
    model: str
    text: str
    claim: Claim
    values: Point
    entry: Entry
    reading: str = PRINTED
    note: str = ""
    cause: str = ""  # the slip that it would follow from, if it fails
    cell: tuple[str, ...] = ()
    tolerance: sp.Expr | None = None


@dataclass(frozen=True)
class Blank:
    """A table's empty cell, which says that the quantity has no value at that setting."""

    label: str
    model: str
    text: str
    quantity: sp.Expr
    values: Point
    reading: str
    cell: tuple[str, ...]


@dataclass(frozen=True)
class PaperValue:
    """A number to report beside the claims. It gets no verdict."""

    label: str
    model: str
    text: str
    quantity: sp.Expr
    values: Point
    note: str
    entry: Entry


@dataclass(frozen=True)
class PrintedTable:
    """Each cell is its text and, if it is a claim, the key that the claim has as its `cell`."""

    label: str
    header: tuple[str, ...]
    rows: tuple[tuple[tuple[str, tuple[str, ...]], ...], ...]


@dataclass
class Paper:
    """`models` also holds those that a setting has rebuilt in another size."""

    name: str
    title: str
    authors: str
    models: dict[str, Model]
    causes: dict[str, str] = field(default_factory=dict)  # in order of weight
    claims: list[PaperClaim] = field(default_factory=list)
    blanks: list[Blank] = field(default_factory=list)
    values: list[PaperValue] = field(default_factory=list)
    tables: list[PrintedTable] = field(default_factory=list)
    figures: list[PaperFigure] = field(default_factory=list)
    skipped: list[tuple[str, str]] = field(default_factory=list)  # label and reason
    unread: list[tuple[str, str]] = field(default_factory=list)  # label and error
