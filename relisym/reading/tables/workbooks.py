"""The sheets of a file: those of an xlsx workbook as their cells really are, or one of text."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from derivations import limits
from derivations.errors import InputError, LimitError, RelisymError, suggestion
from relisym.reading.decoding import decode, read_bytes, tidy
from relisym.reading.tables.sheets import UNSAVED, Block, Sheet, Stored, text_sheet, trimmed_rows

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_MERGED = re.compile(rb"""<(?:\w+:)?mergeCell\s+ref=["']([A-Z]+\d+:[A-Z]+\d+)""")
_RECALCULATES = re.compile(rb"""fullCalcOnLoad=["'](?:1|true)""")


def read_sheets(path: Path, sheet: str | None, encoding: str | None) -> dict[str, Sheet]:
    """The sheets by name, or only the named one. A text file is one sheet with no name."""
    data, origin = read_bytes(path), str(path)
    if data.startswith(_OLD_EXCEL) or path.suffix.lower() == ".ods":
        raise InputError(f"{origin}: save this workbook as xlsx or CSV, with no password")
    if data.startswith(_ZIP):
        sheets = _workbook_sheets(data, origin)
    else:
        sheets = {"": text_sheet(decode(data, origin, encoding), origin)}
    if sheet is None:
        return sheets
    if sheet not in sheets:
        hint = suggestion(sheet, filter(None, sheets))
        raise InputError(f"{origin}: there is no sheet '{sheet}' with content{hint}")
    return {sheet: sheets[sheet]}


def _workbook_sheets(data: bytes, origin: str) -> dict[str, Sheet]:
    """The visible sheets that are not empty, by name."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings():
            if sum(member.file_size for member in archive.infolist()) > limits.WORKBOOK_BYTES:
                size = limits.WORKBOOK_BYTES // 2**20
                raise LimitError(f"{origin}: unpacked, the workbook passes the limit of {size} MB")
            warnings.simplefilter("ignore")  # about styles and extensions, which are not needed
            return _sheets(data, archive, origin)
    except RelisymError:
        raise
    except Exception as problem:  # openpyxl passes on whatever a damaged file makes it raise
        raise InputError(f"{origin}: not a readable xlsx workbook: {problem}") from None


def _sheets(data: bytes, archive: zipfile.ZipFile, origin: str) -> dict[str, Sheet]:
    from openpyxl import load_workbook
    from openpyxl.utils import range_boundaries

    written, computed = (
        load_workbook(io.BytesIO(data), read_only=True, data_only=values)
        for values in (False, True)
    )
    sheets, trusts_zero = {}, _was_calculated(archive)
    for sheet in (sheet for sheet in written.worksheets if sheet.sheet_state == "visible"):
        name = f"{origin}, sheet {sheet.title}"
        if rows := trimmed_rows(_cells(sheet, computed[sheet.title], trusts_zero), name):
            # In its streaming mode, openpyxl does not read which cells are merged.
            ranges = _MERGED.findall(archive.read(vars(sheet)["_worksheet_path"]))
            corners = (range_boundaries(found.decode()) for found in ranges)
            merged = tuple(
                Block(range(top or 1, (bottom or 0) + 1), range((left or 1) - 1, right or 0))
                for left, top, right, bottom in corners
            )
            sheets[sheet.title] = Sheet(name, rows, merged=merged)
    return sheets


def _was_calculated(archive: zipfile.ZipFile) -> bool:
    """Whether a spreadsheet program saved it. Libraries cannot calculate, and store 0 instead."""

    def part(name: str) -> bytes:
        return archive.read(name) if name in archive.namelist() else b""

    by_a_program = part("xl/calcChain.xml") or b"LibreOffice" in part("docProps/app.xml")
    return bool(by_a_program) and not _RECALCULATES.search(part("xl/workbook.xml"))


def _cells(written: Any, computed: Any, trusts_zero: bool) -> Iterator[tuple[int, list[str]]]:
    """A formula counts as its saved result."""

    def result(cell: Any) -> str:
        is_missing = cell.value is None and cell.data_type == "n"
        return (
            UNSAVED if is_missing or (cell.value in (0, "0") and not trusts_zero) else _text(cell)
        )

    for sheet in (written, computed):
        sheet.reset_dimensions()  # some programs record wrong ones
    results, read = computed.iter_rows(), 0
    for line, row in enumerate(written.iter_rows(), start=1):
        saved = row
        if any(cell.data_type == "f" for cell in row):
            saved, read = next(islice(results, line - read - 1, None)), line
        pairs = zip(row, saved, strict=True)
        yield line, [result(kept) if own.data_type == "f" else _text(own) for own, kept in pairs]


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, int | float) and not isinstance(value, bool):
        number = Stored(repr(value).removesuffix(".0"))
        if cell.number_format != Stored.number_format:
            number.number_format = cell.number_format
        return number
    return "" if value is None else tidy(str(value))
