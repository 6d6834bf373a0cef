"""The rows of a CSV, TSV or xlsx file, as trimmed text."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any, NamedTuple

from derivations import limits
from derivations.errors import InputError, LimitError, RelisymError
from relisym.reading.decoding import tidy

_DELIMITERS = ("\t", ";", "|", ",")  # a comma last, since it may be a decimal mark
_SAMPLED_LINES = 200


class Row(NamedTuple):
    line: int
    cells: list[str]  # with no empty ones at the end

    def at(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""

    @property
    def filled(self) -> int:
        return len(self.cells) - self.cells.count("")


class Sheet(NamedTuple):
    origin: str
    rows: list[Row]  # with no empty ones
    delimiter: str = ""  # none in a workbook

    def place(self, line: int) -> str:
        return f"{self.origin}, {'line' if self.delimiter else 'row'} {line}: "

    def error(self, row: Row, cause: str) -> InputError:
        return InputError(self.place(row.line) + cause)


class Stored(str):
    """A number that a workbook holds as a number, so that its point is beyond doubt."""


def text_sheet(text: str, origin: str) -> Sheet:
    declared = re.match(r'\s*"?sep=(.)"?[,; \t]*\n', text, re.IGNORECASE)  # Excel's own hint
    try:
        if declared:
            text = "\n" * declared[0].count("\n") + text[declared.end() :]
        delimiter = declared[1] if declared else _delimiter(text)
        return Sheet(origin, _rows(_split(text, delimiter, origin), origin), delimiter)
    except (csv.Error, ValueError) as problem:
        if isinstance(problem, RelisymError):
            raise
        raise InputError(f"{origin}: not a readable table: {problem}") from None


def _reader(lines: Iterable[str], delimiter: str) -> Any:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _delimiter(text: str) -> str:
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


def _rows(numbered: Iterable[tuple[int, list[str]]], origin: str) -> list[Row]:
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


def workbook_sheets(data: bytes, origin: str) -> dict[str, Sheet]:
    """The visible sheets that are not empty, by name."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > limits.WORKBOOK_BYTES:
                size = limits.WORKBOOK_BYTES // 2**20
                raise LimitError(f"{origin}: unpacked, the workbook passes the limit of {size} MB")
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not needed
            return _sheets(data, origin)
    except RelisymError:
        raise
    except Exception as problem:  # openpyxl passes on whatever a damaged file makes it raise
        raise InputError(f"{origin}: not a readable xlsx workbook: {problem}") from None


def _sheets(data: bytes, origin: str) -> dict[str, Sheet]:
    from openpyxl import load_workbook

    written, computed = (
        load_workbook(io.BytesIO(data), read_only=True, data_only=values)
        for values in (False, True)
    )
    sheets = {}
    for sheet in written.worksheets:
        name = f"{origin}, sheet {sheet.title}"
        if sheet.sheet_state == "visible" and (
            rows := _rows(_cells(sheet, computed[sheet.title]), name)
        ):
            sheets[sheet.title] = Sheet(name, rows)
    return sheets


def _cells(written: Any, computed: Any) -> Iterator[tuple[int, list[str]]]:
    """A formula counts as its saved result. One that has none stays as its text, to be refused."""
    for sheet in (written, computed):
        sheet.reset_dimensions()  # some programs record wrong ones
    results, read = computed.iter_rows(), 0
    for line, row in enumerate(written.iter_rows(), start=1):
        values = [cell.value for cell in row]
        if any(cell.data_type == "f" for cell in row):
            saved, read = next(islice(results, line - read - 1, None)), line
            values = [
                "=..." if cell.data_type == "f" and result.value is None and result.data_type == "n"
                else result.value
                for cell, result in zip(row, saved, strict=True)
            ]  # fmt: skip
        yield line, [_text(value) for value in values]


def _text(value: Any) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return Stored(repr(value).removesuffix(".0"))
    return "" if value is None else tidy(str(value))
