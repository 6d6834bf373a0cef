"""Opening a file of tables, whether it is text or a workbook."""

from pathlib import Path

from derivations.errors import InputError, suggestion
from relisym.reading.decoding import decode, read_bytes
from relisym.reading.tables.sheets import Sheet, text_sheet
from relisym.reading.tables.workbooks import workbook_sheets

_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def read_sheets(path: Path, sheet: str | None, encoding: str | None) -> dict[str, Sheet]:
    """The sheets by name, or only the named one. A text file is one sheet with no name."""
    data, origin = read_bytes(path), str(path)
    if data.startswith(_OLD_EXCEL) or path.suffix.lower() == ".ods":
        raise InputError(f"{origin}: save this workbook as xlsx or CSV, with no password")
    if data.startswith(_ZIP):
        sheets = workbook_sheets(data, origin)
    else:
        sheets = {"": text_sheet(decode(data, origin, encoding), origin)}
    if sheet is None:
        return sheets
    if sheet not in sheets:
        hint = suggestion(sheet, filter(None, sheets))
        raise InputError(f"{origin}: there is no sheet '{sheet}' with content{hint}")
    return {sheet: sheets[sheet]}
