"""Finding the edge list or the matrix among a sheet's titles, notes and margins."""

import re

from relisym.reading.tables.cells import is_empty, is_number
from relisym.reading.tables.grids import bare_matrix, labelled_matrix
from relisym.reading.tables.headers import edge_columns, is_edge_header, unit_columns, wordiness
from relisym.reading.tables.sheets import Row, Sheet
from relisym.reading.tables.table import Cell, Table, is_total, state_name, warn_of_note

_MAX_TITLE_ROWS = 50
_PER = re.compile(r"1?\s*/|per |fit$", re.IGNORECASE)  # a unit may also be a piece of equipment


def find_table(sheet: Sheet, kind: str | None) -> Table | None:
    """First one with a header among the top rows; else a bare matrix, or three bare columns."""
    rows = _without_notes(sheet)
    comments = _comments(rows)
    for start, header in enumerate(rows[:_MAX_TITLE_ROWS]):
        if header.filled > 1:
            body = [row for row in rows[start + 1 :] if row.line not in comments]
            if table := labelled_matrix(sheet, header, body, is_edge_header(header)):
                return table
            if is_edge_header(header) and not _is_title(header, body):
                return _edge_list(sheet, header, body, *edge_columns(sheet, header, kind))
    rows = [row for row in rows if row.line not in comments]
    rows = rows[next((k for k, row in enumerate(rows) if row.filled > 1), len(rows)) :]
    if not rows:
        return None
    first = min(row.first for row in rows)
    width = max(len(row.cells) for row in rows) - first
    if table := bare_matrix(sheet, rows, first, width):
        return table
    if width == 3 and is_number(rows[0].at(first + 2)):
        return _edge_list(sheet, None, rows, [first, first + 1, first + 2], None)
    return None


def _is_comment(row: Row) -> bool:
    first = row.cells[0]
    return first.startswith(("# ", "//")) or (first.startswith(("#", "```")) and row.filled == 1)


def _comments(rows: list[Row]) -> set[int]:
    """The lines to skip. A state may be called #1, and a transition may be commented out."""
    marked = [row for row in rows if row.cells[0].startswith(("#", "//", "```"))]
    named = {cell for row in rows for cell in row.cells[1:]} if marked else set()
    return {
        row.line
        for row in marked
        if row.cells[0] not in named and (_is_comment(row) or row.cells[0].lstrip("#") in named)
    }


def _is_title(row: Row, below: list[Row]) -> bool:
    """A title such as "Rates from the log, up to May" can look like a header."""
    later = (other for other in below[:_MAX_TITLE_ROWS] if not any(map(is_number, other.cells)))
    return any(is_edge_header(other) and wordiness(other) < wordiness(row) for other in later)


def _without_notes(sheet: Sheet) -> list[Row]:
    """Less the lines of text that stand apart, below the table."""
    rows, end = sheet.rows, len(sheet.rows)
    while end > 1 and rows[end - 1].filled == 1:
        end -= 1
    apart = next((k for k in range(end, len(rows)) if rows[k].line > rows[k - 1].line + 1), None)
    if apart is None or rows[end - 1].filled == 1:
        return rows
    notes = {row.cells[-1] for row in rows[apart:] if not _is_comment(row)}
    if any(notes.intersection(row.cells) for row in rows[:end]):
        return rows  # a state's name: an empty row of a matrix, or an unfinished edge
    if notes:
        warn_of_note(sheet, rows[apart], rows[apart].cells[-1])
    return rows[:apart]


def _under_header(sheet: Sheet, header: Row, body: list[Row]) -> list[Row]:
    """The rows in the header's columns, less its repeats."""
    width, names = len(header.cells), sorted(header.cells)
    numbered = (len(r.cells) == width + 1 and r.cells[0] == str(k) for k, r in enumerate(body, 1))
    if sheet.delimiter in ("\t", " ", ";") and all(numbered):  # R leaves their header out
        body = [row._replace(cells=row.cells[1:]) for row in body]
    body = [row for row in body if row.cells != header.cells]
    for row in (row for row in body if sorted(row.cells) == names):
        raise sheet.error(row, "a second table starts here; keep one in a file")
    for column in unit_columns(header):
        units = {row.at(column).casefold(): row for row in body if _PER.match(row.at(column))}
        if len(units) > 1:
            first, second, *_ = units
            cause = f"the units differ ({first!r:.20} and {second!r:.20}), and are not converted"
            raise sheet.error(units[second], cause)
    return body


def _refuse_split_number(sheet: Sheet, row: Row, column: int, width: int) -> None:
    """In a file with commas between its cells, an unquoted 0,002 has become two of them."""
    text, after = row.at(column), row.at(column + 1)
    could_be = after[:1].isdigit() and is_number(after) and re.fullmatch(r"(.*[-/*])?[0-9]+", text)
    if could_be and (len(row.cells) > width or text == "0" or re.match(r"0[0-9]", after)):
        cause = f"{text},{after} looks like one number, split at its comma; put it in quotes"
        raise sheet.error(row, f"{cause}, or save the file with semicolons")


def _edge_list(
    sheet: Sheet, header: Row | None, body: list[Row], columns: list[int], kind: str | None
) -> Table:
    cells, width = [], len(header.cells) if header else max(columns) + 1
    if header:
        body = _under_header(sheet, header, body)
    for row in body:
        source, target, text = map(row.at, columns)
        if not (source and target):
            has_units = row is body[0] and not (source or target or is_number(text))
            is_aside = not (source or target or text) and row.filled < len(columns)
            if has_units or is_aside or (row is body[-1] and any(map(is_total, row.cells))):
                continue
        if sheet.delimiter == "," and columns[2] + 1 not in columns:
            _refuse_split_number(sheet, row, columns[2], width)
        if len(row.cells) > width and (sheet.delimiter == " " or not header):
            raise sheet.error(row, f"expected {width} cells, not {len(row.cells)}")
        if not (source and target) or is_empty(text):
            raise sheet.error(row, "a transition needs two states and a rate or probability")
        ends = (state_name(sheet, row, source), state_name(sheet, row, target))
        cells.append(Cell(*ends, text, row.line))
    return Table(cells, kind=kind)
