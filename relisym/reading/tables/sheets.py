"""The rows of a CSV, TSV or xlsx file, as trimmed text."""

import csv
import io
import re
import warnings
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any, NamedTuple

from derivations import limits
from derivations.errors import InputError, LimitError, ModelWarning, RelisymError

_DELIMITERS = ("\t", ";", "|", ",")  # a comma last, since it may be a decimal mark
_SAMPLED_LINES = 200

UNSAVED = "=..."
"""Stands for a workbook's formula whose result was not saved."""

UNSAVED_CAUSE = (
    "the cell has a formula with no saved result, or with a 0 that may only stand in for one; "
    "recalculate the workbook in a spreadsheet program and save it"
)


class Row(NamedTuple):
    line: int
    cells: list[str]  # with no empty ones at the end

    def at(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def first(self) -> int:
        """The column of the first cell that is not empty."""
        return next(column for column, cell in enumerate(self.cells) if cell)

    @property
    def filled(self) -> int:
        return len(self.cells) - self.cells.count("")


class Block(NamedTuple):
    """Merged cells, of which only the first holds the content."""

    lines: range
    columns: range


class Sheet(NamedTuple):
    origin: str
    rows: list[Row]  # with no empty ones
    delimiter: str = ""  # none in a workbook
    merged: tuple[Block, ...] = ()

    def spread(self, blocks: Iterable[Block]) -> "Sheet":
        """The sheet with each block's content in all of its cells that lie within the sheet."""
        rows = {row.line: row._replace(cells=list(row.cells)) for row in self.rows}
        width = max((len(row.cells) for row in self.rows), default=0)
        for lines, columns in blocks:
            if content := lines[0] in rows and rows[lines[0]].at(columns[0]):
                end = min(columns.stop, width)
                for line in range(lines[0], min(lines.stop, self.rows[-1].line + 1)):
                    cells = rows.setdefault(line, Row(line, [])).cells
                    cells += [""] * (end - len(cells))
                    cells[columns[0] : end] = [content] * (end - columns[0])
        return self._replace(rows=[rows[line] for line in sorted(rows)])

    def place(self, line: int) -> str:
        return f"{self.origin}, {'line' if self.delimiter else 'row'} {line}: "

    def error(self, row: Row, cause: str) -> InputError:
        return InputError(self.place(row.line) + cause)

    def warn(self, line: int, message: str) -> None:
        warnings.warn(self.place(line) + message, ModelWarning, stacklevel=2)

    def refuse_unsaved(self) -> None:
        for row in self.rows:
            if UNSAVED in row.cells:
                raise self.error(row, UNSAVED_CAUSE)


class Stored(str):
    """A number that a workbook holds as a number, so that its point is beyond doubt."""

    number_format = "General"


def text_sheet(text: str, origin: str) -> Sheet:
    declared = re.match(r'\s*"?sep=(.)"?[,; \t]*\n', text, re.IGNORECASE)  # Excel's own hint
    try:
        if declared:
            text = "\n" * declared[0].count("\n") + text[declared.end() :]
        delimiter = declared[1] if declared else _delimiter(text)
        return Sheet(origin, trimmed_rows(_split(text, delimiter, origin), origin), delimiter)
    except (csv.Error, ValueError) as problem:
        if isinstance(problem, RelisymError):
            raise
        raise InputError(f"{origin}: not a readable table: {problem}") from None


def _reader(lines: Iterable[str], delimiter: str) -> Any:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _delimiter(text: str) -> str:
    """The first mark that splits at least half as many lines as the best one; or else a space."""
    lines = list(islice(filter(str.strip, io.StringIO(text)), _SAMPLED_LINES))

    def splits(cells: list[str]) -> bool:
        filled = [cell.strip() for cell in cells if cell.strip()]
        return len(filled) > 1 and not any(cell[-1] in ",;" or cell[0] in ",;" for cell in filled)

    counts = {mark: sum(map(splits, _reader(lines, mark))) for mark in _DELIMITERS}
    best = max(counts.values())
    if best < min(2, len(lines)):
        return " "
    return next(mark for mark, count in counts.items() if 2 * count >= best)


def _split(text: str, delimiter: str, origin: str) -> Iterator[tuple[int, list[str]]]:
    reader, line = _reader(io.StringIO(text), delimiter), 1
    unbalanced = text.count('"') % 2
    for cells in reader:
        if unbalanced and any("\n" in cell for cell in cells):
            raise InputError(f"{origin}, line {line}: a quotation mark is never closed")
        yield line, cells
        line = reader.line_num + 1


def trimmed_rows(numbered: Iterable[tuple[int, list[str]]], origin: str) -> list[Row]:
    """Equal cells share one string, since a large table repeats its states many times."""
    rows, count, shared = [], 0, dict[str, str]()
    for line, raw in numbered:
        count += len(raw) or 1
        if count > limits.TABLE_CELLS:
            raise LimitError(
                f"{origin}: the table passes the limit of {limits.TABLE_CELLS:,} cells"
            )
        cells = [c if type(c) is Stored else shared.setdefault(c, c.strip()) for c in raw]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(Row(line, cells))
    return rows
