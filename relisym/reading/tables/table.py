"""A table once it has been found, and what its two shapes have in common."""

from typing import NamedTuple

from relisym.reading.tables.sheets import Row, Sheet

_TOTALS = ("sum", "total", "totals", "сумма", "итого", "всего", "сума", "разом", "summe")


class Cell(NamedTuple):
    source: str
    target: str
    text: str
    line: int


class Table(NamedTuple):
    cells: list[Cell]
    states: list[str] | None = None  # a matrix's
    kind: str | None = None  # if the header names it
    corner: str = ""  # a matrix's caption, such as "from\\to"


def state_name(sheet: Sheet, row: Row, text: str) -> str:
    name = " ".join(text.split())
    if not name:
        raise sheet.error(row, "a state's name is missing")
    if not name.replace("\u200d", "").isprintable():
        raise sheet.error(row, f"{name!r:.40} cannot be a state's name")
    return name


def is_total(label: str) -> bool:
    return label.casefold().rstrip(":").removeprefix("row ") in _TOTALS


def warn_of_note(sheet: Sheet, row: Row, text: str) -> None:
    sheet.warn(row.line, f"{text!r:.40} was taken for a note, and skipped")
