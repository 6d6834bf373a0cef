"""Matrices in a sheet, with the states' names along two sides, one side, or none."""

from collections.abc import Collection, Iterator, Mapping

from relisym.reading.tables.cells import is_empty, is_number
from relisym.reading.tables.headers import direction
from relisym.reading.tables.sheets import Row, Sheet
from relisym.reading.tables.table import Cell, Table, is_total, state_name, warn_of_note


def _spaced(label: str) -> str:
    return " ".join(label.split())


def _folded(label: str) -> str:
    return _spaced(label).casefold()


def labelled_matrix(sheet: Sheet, header: Row, body: list[Row], wary: bool) -> Table | None:
    """States along the top, and down the left or the right. If `wary`, all of them must match."""
    if not body or len(body) > 2 * len(header.cells) + 2:  # far from square
        return None
    caption, body = _without_caption(header, body)
    widest = max(body, key=lambda row: row.filled)
    left, right = widest.first, len(widest.cells) - 1
    for side in (left, right):
        down = {_folded(row.at(side)) for row in body} - {""}
        if side == left and _folded(header.at(side)) in down and right == len(header.cells):
            top = header._replace(cells=["", *header.cells])  # it has no cell for the corner
        else:
            top = header
        corner = top.at(side)
        across = {_folded(cell) for k, cell in enumerate(top.cells) if cell and k != side}
        matches = across == down if wary else 2 * len(across & down) > len(across)
        if matches and not is_number(corner) and _folded(corner) not in down:
            return _matched(sheet, top, body, side)._replace(corner=caption or corner)
    return None


def _without_caption(header: Row, body: list[Row]) -> tuple[str, list[Row]]:
    """A "from" or "to" that stands alone in the margin, and the rows without it."""
    first = min(row.first for row in body)
    own, *others = (row for row in body if row.at(first))
    caption = own.at(first)
    if others or own.filled == 1 or not direction(caption) or caption in header.cells:
        return "", body
    blanked = own._replace(cells=[*own.cells[:first], "", *own.cells[first + 1 :]])
    return caption, [blanked if row is own else row for row in body]


def _matched(sheet: Sheet, header: Row, body: list[Row], side: int) -> Table:
    """Pair the columns with the rows by their names, which stand in the column `side`."""
    labels = {k: label for k, label in enumerate(header.cells) if label and k != side}
    by_case = len(set(map(_folded, labels.values()))) < len(set(map(_spaced, labels.values())))
    key = _spaced if by_case else _folded
    across, rows = set(map(key, labels.values())), dict[str, Row]()
    for row in body:
        label = row.at(side)
        if key(label) in rows:
            raise sheet.error(row, f"the state {label!r:.60} has two rows")
        if key(label) in across:
            rows[key(label)] = row
        elif label and not is_total(label):
            raise sheet.error(row, f"the state {label!r:.60} has a row but no column")
        elif not label and any(map(is_number, row.cells)):
            raise sheet.error(row, "a state's name is missing")
    names = {known: state_name(sheet, row, row.at(side)) for known, row in rows.items()}
    targets = {k: names[key(label)] for k, label in labels.items() if key(label) in names}
    if len(targets) > len(names):
        raise sheet.error(header, "a state has two columns")
    for k, label in labels.items():
        if k not in targets and not is_total(label):
            texts = [text for row in rows.values() if not is_empty(text := row.at(k))]
            if not texts or any(map(is_number, texts)):
                raise sheet.error(header, f"the state {label!r:.60} has a column but no row")
            warn_of_note(sheet, header, label)
    sources = {names[known]: row for known, row in rows.items()}
    cells = _entries(sheet, sources, targets, {side, *labels})
    return Table(list(cells), list(sources))


def _entries(
    sheet: Sheet, sources: Mapping[str, Row], targets: Mapping[int, str], others: Collection[int]
) -> Iterator[Cell]:
    for source, row in sources.items():
        for column, text in enumerate(row.cells):
            if column in targets:
                if text != "0" and not is_empty(text):
                    yield Cell(source, targets[column], text, row.line)
            elif text and column not in others:
                hint = "; if numbers have decimal commas, save the file with semicolons"
                cause = f"{text!r:.40} is in no state's column"
                raise sheet.error(row, cause + (hint if sheet.delimiter == "," else ""))


def bare_matrix(sheet: Sheet, rows: list[Row], first: int, width: int) -> Table | None:
    """With no names at all, the states are numbered from 0, as they are from Python."""
    top = rows[0].cells[first:]

    def numeric(column: int, start: int = 0) -> bool:
        return all(is_number(row.at(column)) or not row.at(column) for row in rows[start:])

    numbers = [[str(k) for k in range(n, n + width)] for n in (0, 1)]
    is_counting = top in numbers and not all(row.at(first).isdigit() for row in rows)
    is_header = len(top) == width and (is_counting or not any(map(is_number, top)))
    if len(rows) == width and numeric(first) and any(map(is_number, top)):
        names = numbers[0]
    elif len(rows) == width + 1 and is_header and numeric(first, 1):
        names, rows = [state_name(sheet, rows[0], cell) for cell in top], rows[1:]
    elif len(rows) == width - 1 and not numeric(first) and numeric(first + 1):
        names, first = [state_name(sheet, row, row.at(first)) for row in rows], first + 1
    else:
        return None
    if len(set(names)) < len(names):
        return None
    sources, targets = dict(zip(names, rows, strict=True)), dict(enumerate(names, first))
    return Table(list(_entries(sheet, sources, targets, [first - 1])), names)
