"""What a report holds. Every string is plain text, except `Math.latex`, which relisym wrote."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from relisym.figures.data import Picture

HOLDS = ("proved", "agrees")


@dataclass(frozen=True)
class Heading:
    level: int
    text: str


@dataclass(frozen=True)
class Paragraph:
    text: str
    is_aside: bool = False
    is_pointer: bool = False  # refers to a formula elsewhere in the report


@dataclass(frozen=True)
class Math:
    latex: str
    caption: str = ""


@dataclass(frozen=True)
class Cell:
    """`verdict` colours the cell; `second` is a second line, such as the right value."""

    text: str
    verdict: str = ""
    second: str = ""


@dataclass(frozen=True)
class Table:
    header: tuple[str, ...]
    rows: tuple[tuple[Cell, ...], ...]
    caption: str = ""


@dataclass(frozen=True)
class Figure:
    """The picture is computed only for formats that show it."""

    picture: Callable[[], Picture]
    caption: str


@dataclass(frozen=True)
class Card:
    """One claim. `text` is the claim in the formula language, for formats without math."""

    title: str
    verdict: str
    text: str
    blocks: tuple[Paragraph | Math, ...]


Block = Heading | Paragraph | Math | Table | Figure | Card


@dataclass(frozen=True)
class Document:
    title: str
    blocks: tuple[Block, ...]


def plain_table(header: tuple[str, ...], rows: Iterable[Iterable[str]]) -> Table:
    return Table(header, tuple(tuple(map(Cell, row)) for row in rows))


def sentence(text: str) -> str:
    return text[:1].upper() + text[1:] + "." * (not text.endswith((".", ":")))
