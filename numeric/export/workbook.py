"""A sheet of formulas as an .xlsx file: inputs and results first, and then the steps."""

import io
import math
import re
import textwrap
import zipfile
from collections.abc import Sequence
from datetime import datetime

from openpyxl import Workbook
from openpyxl.cell.cell import Cell
from openpyxl.styles import Alignment, Font, PatternFill
from openpyxl.workbook.defined_name import DefinedName
from openpyxl.worksheet.datavalidation import DataValidation
from openpyxl.worksheet.properties import PageSetupProperties
from openpyxl.worksheet.worksheet import Worksheet
from openpyxl.writer.excel import ExcelWriter

from numeric.export.recalculation import recalculated
from numeric.export.routine import Routine, starting_value
from numeric.export.sheets import range_check, sheet_of

_DATE = (2000, 1, 1, 0, 0, 0)  # a fixed date, so that one model always gives one file
_NOTE_WIDTH, _LINE_HEIGHT, _MOST_LINES = 90, 15, 27  # a row can be 409 points high
_INPUT_FILL = PatternFill("solid", fgColor="FFF8DC")
_USAGE = "Change the shaded cells. A result is #N/A outside its ranges and conditions."
_STEPS = "A step may show an error where the result uses another form of it, or another case."


def workbook_of(routines: Sequence[Routine], header: Sequence[str]) -> bytes:
    sheet, book = sheet_of(routines), Workbook()
    inputs = {name: starting_value(parameter) for name, parameter in sheet.inputs.items()}
    values = recalculated(sheet, inputs)
    front, back = book.worksheets[0], book.create_sheet("Steps")
    front.title = "Model"
    stored: dict[Worksheet, dict[str, float]] = {front: {}, back: {}}

    def named(page: Worksheet, name: str, content: float | str, note: str) -> Cell:
        cell = _row(page, name, "", note)[1]
        cell.value = f"={content}" if isinstance(content, str) else content
        cell.alignment = Alignment(horizontal="right", vertical="top")
        book.defined_names[name] = DefinedName(name, attr_text=f"{page.title}!$B${cell.row}")
        stored[page][cell.coordinate] = value = float(values[name])
        if 0 < abs(value) < 1e-4:
            cell.number_format = "0.0########E+00"
        return cell

    _row(front, "Input", "Value", "Range", bold=True)
    for name, parameter in sheet.inputs.items():
        allowed = f"{'a whole number ' * bool(parameter.symbol.is_integer)}in {parameter.range}"
        note = allowed + "; the model gives it no value" * (parameter.value is None)
        note += f"; {parameter.symbol.name} in the model" * (name != parameter.symbol.name)
        cell = named(front, name, inputs[name], note)
        cell.fill = _INPUT_FILL
        check = f"AND({range_check(parameter, cell.coordinate)})"
        rule = DataValidation("custom", formula1=check, showErrorMessage=True)
        rule.error = f"The value must be {allowed}."[:255]
        rule.add(cell.coordinate)
        front.add_data_validation(rule)
    _row(front, "")
    _row(front, "Result", "Value", "Formula", bold=True)
    for (name, formula), routine in zip(sheet.results.items(), routines, strict=True):
        named(front, name, formula, "\n".join(filter(None, routine.description)))
    _row(front, "")
    _row(front, "Notes", bold=True)
    _row(front, "", "", "\n".join([_USAGE, *filter(None, header)]))
    _row(back, "Step", "Value", "Formula", bold=True)
    for name, formula in sheet.steps.items():
        named(back, name, formula, formula.replace("_xlfn.", ""))
    _row(back, "", "", _STEPS)
    for page in (front, back):
        widths = min(max(map(len, values)), 40) + 8, 24, _NOTE_WIDTH
        for column, width in zip("ABC", widths, strict=True):
            page.column_dimensions[column].width = width
        page.page_setup.orientation, page.page_setup.fitToHeight = "landscape", 0
        page.sheet_properties.pageSetUpPr = PageSetupProperties(fitToPage=True)
    return _saved(book, list(stored.values()))


def _row(page: Worksheet, *texts: str, bold: bool = False) -> list[Cell]:
    """A new row of text, none of which can be taken for a formula."""
    cells, lines = [], 1
    for text, side in zip(texts, ("left", "right", "left"), strict=False):
        safe = "".join(c if c.isprintable() or c == "\n" else " " for c in text)
        cell = Cell(page, 1, 1, value=safe or None)
        cell.data_type, cell.font = "s", Font(name="Calibri", size=11, bold=bold)
        cell.alignment = Alignment(side, "top", wrap_text=True, indent=int(side == "left"))
        cells.append(cell)
        lines = max(lines, sum(len(textwrap.wrap(line, _NOTE_WIDTH)) for line in safe.splitlines()))
    page.append(cells)
    page.row_dimensions[cells[0].row].height = _LINE_HEIGHT * min(lines, _MOST_LINES)
    return cells


def _saved(book: Workbook, stored: list[dict[str, float]]) -> bytes:
    """openpyxl cannot keep a value beside a formula, so those are put into its output."""
    book.properties.creator = "relisym"
    book.properties.created = book.properties.modified = datetime(*_DATE)
    draft, final = io.BytesIO(), io.BytesIO()
    ExcelWriter(book, zipfile.ZipFile(draft, "w")).save()
    pages = {f"xl/worksheets/sheet{k}.xml": values for k, values in enumerate(stored, 1)}
    with zipfile.ZipFile(draft) as source, zipfile.ZipFile(final, "w") as target:
        for name in source.namelist():
            text = source.read(name).decode()
            text = _with_values(text, pages[name]) if name in pages else text
            target.writestr(zipfile.ZipInfo(name, _DATE), text, zipfile.ZIP_DEFLATED)
    return final.getvalue()


def _with_values(xml: str, values: dict[str, float]) -> str:
    def filled(cell: re.Match[str]) -> str:
        value = values[cell[1]]
        kind, text = ("n", repr(value)) if math.isfinite(value) else ("str", "inf")
        if math.isnan(value):
            kind, text = "e", "#N/A"
        return f'<c r="{cell[1]}"{cell[2]} t="{kind}">{cell[3]}<v>{text}</v>'

    return re.sub(r'<c r="(\w+)"( s="\d+")>(<f>[^<]*</f>)<v(?: ?/>|></v>)', filled, xml)
