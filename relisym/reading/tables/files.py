"""A table file as the keys of a chain model."""

import re
from collections import defaultdict
from pathlib import Path

from derivations.errors import InputError
from relisym.reading.entries import Entry
from relisym.reading.options import Options
from relisym.reading.tables.cells import Cells
from relisym.reading.tables.edges import Edge, Edges
from relisym.reading.tables.finding import find_table
from relisym.reading.tables.headers import direction
from relisym.reading.tables.sheets import UNSAVED, Block, Sheet
from relisym.reading.tables.table import Table
from relisym.reading.tables.workbooks import read_sheets

_SHORT_NAME = 3  # characters; look-alikes this short get a warning, and longer ones an error
_LOOKALIKES = str.maketrans("авекмнорстухі", "abekmhopctyxi")  # Cyrillic, and Latin


def read_table(path: Path, options: Options) -> Entry:
    sheet, table = _table(path, options)
    states = table.states or list(dict.fromkeys(s for cell in table.cells for s in cell[:2]))
    cells = Cells((cell.text for cell in table.cells), sheet.delimiter, options.decimal)
    edges = _edges(sheet, table, states, cells)
    seems_transposed = options.transposed is None and direction(table.corner) == "to"
    if seems_transposed and not edges.shows_direction():
        raise InputError(
            f"{sheet.origin}: the caption '{table.corner}' suggests that the columns are the "
            "states that are left; give --transposed, or --no-transposed if they are not"
        )
    if options.transposed:
        edges = edges.transposed()
    kind = options.kind or table.kind or edges.kind()
    keys = {
        "kind": kind,
        "matrix": edges.checked(kind == "dtmc", bool(options.transposed)),
        "initial": states[0] if options.initial is None else options.initial,
        "parameters": list(cells.symbols),
    }
    if (up := options.up_among(set(states))) is not None:
        keys["up"] = up
    return Entry(keys, sheet.origin)


def _table(path: Path, options: Options) -> tuple[Sheet, Table]:
    """The one sheet that holds a table. A faulty table counts, so that it is not passed over."""
    origin, sheets = str(path), read_sheets(path, options.sheet, options.encoding)
    found: dict[str, Table | InputError] = {}
    for name, sheet in sheets.items():
        try:
            if table := _with_merged_cells(sheet, options.kind):
                found[name] = table
        except InputError as problem:
            found[name] = problem
    if len(found) > 1:
        raise InputError(
            f"{origin}: the sheets {', '.join(found)} hold tables; choose with --sheet"
        )
    for name, outcome in found.items():
        if isinstance(outcome, InputError):
            raise outcome
        if not (outcome.cells or outcome.states):
            raise InputError(f"{sheets[name].origin}: the table has no transitions")
        return sheets[name], outcome
    for sheet in sheets.values():
        sheet.refuse_unsaved()
    raise InputError(
        f"{origin}: no table was found. An edge list has the header from, to, rate (or "
        "probability); a matrix is square, with the same states along its top and down its side"
    )


def _with_merged_cells(sheet: Sheet, kind: str | None) -> Table | None:
    """A merged state or rate counts in each of its cells; a merged title or caption does not."""
    try:
        table = find_table(sheet, kind)
    except InputError:
        if not sheet.merged:
            raise
        # An edge list has gaps where a state or a rate is merged down its column.
        return find_table(sheet.spread(Block(b.lines, b.columns[:1]) for b in sheet.merged), kind)
    if not (table and table.states and sheet.merged):
        return table
    weights, rows = {(c.line, c.text) for c in table.cells}, {row.line: row for row in sheet.rows}
    filled = (block for block in sheet.merged if block.lines[0] in rows)
    rates = [b for b in filled if (b.lines[0], rows[b.lines[0]].at(b.columns[0])) in weights]
    return find_table(sheet.spread(rates), kind) if rates else table


def _edges(sheet: Sheet, table: Table, states: list[str], cells: Cells) -> Edges:
    if UNSAVED in states:
        sheet.refuse_unsaved()
    number, edges = {state: index for index, state in enumerate(states)}, []
    for source, target, text, line in table.cells:
        try:
            weight = cells.weight(text)
        except InputError as problem:
            raise InputError(f"{sheet.place(line)}{source} -> {target}: {problem}") from None
        if weight != 0:
            edges.append(Edge(number[source], number[target], weight, line))
    if table.states is None:
        _look_for_twins(sheet, table, states)
        _look_for_repeats(sheet, table)
    return Edges(sheet.origin, states, edges, table.states is not None, sheet.place)


def _look_for_twins(sheet: Sheet, table: Table, states: list[str]) -> None:
    """Two spellings of one name would quietly split a state in two."""
    spellings = defaultdict(list)
    for state in states:
        key = re.sub(r"(?<=[^\W\d])[-_ ]+(?=\w)|\.$", "", state.casefold())
        spellings[key.translate(_LOOKALIKES)].append(state)
    # Case may well be meant: f and F, or AB, Ab and aB for the components that work.
    for twin, state in (pair for pair in spellings.values() if len(pair) == 2):
        if len(state) == 1 and state == twin.swapcase():
            continue
        line = next(cell.line for cell in table.cells if state in cell[:2])
        message = (
            f"'{state}' looks like '{twin}' above; "
            "spell them alike if they are one state, or else less alike"
        )
        if len(state) > _SHORT_NAME:
            raise InputError(sheet.place(line) + message)
        sheet.warn(line, message)


def _look_for_repeats(sheet: Sheet, table: Table) -> None:
    seen = set()
    for cell in table.cells:
        if cell[:2] in seen:
            message = f"{cell.source} -> {cell.target} is listed again; the two are added up"
            sheet.warn(cell.line, message)
            return
        seen.add(cell[:2])
