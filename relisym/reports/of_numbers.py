"""The printed figures and tables in an audit's report."""

from collections.abc import Iterator, Sequence

from relisym.printing.typeset import rows_of
from relisym.reading.paper import PRINTED, PrintedTable
from relisym.reports.document import HOLDS, Block, Cell, Math, Table, sentence
from relisym.results.audit import LAST_DIGIT, AuditedClaim

_CAPTION = "{}, as printed. A cell that differs is marked, with the right value beside it."


def starred(text: str, row: AuditedClaim) -> str:
    return text + "*" * (row.reading != PRINTED)


def printed_numbers(
    rows: list[AuditedClaim], tables: Sequence[PrintedTable], shown: dict[str, str]
) -> Iterator[Block]:
    """The tables as printed, and then a list. Of a whole table, it has only the cells that fail."""
    by_cell, whole = {row.cell: row for row in rows if row.cell}, {t.label for t in tables}
    for table in (*_from_cells([key for key in by_cell if key[0] not in whole], by_cell), *tables):
        body = (tuple(_cell(text, by_cell.get(key)) for text, key in line) for line in table.rows)
        yield Table(table.header, tuple(body), _CAPTION.format(table.label))
    rows = [r for r in rows if not (r.cell and r.cell[0] in whole and r.verdict in HOLDS)]
    if rows:
        yield Table(("item", "printed", "derived", "verdict", "remark"), tuple(map(_line, rows)))
    for row in rows:
        if row.right_latex and row.right_latex not in shown and len(rows_of(row.right_latex)) <= 2:
            shown[row.right_latex] = row.label
            yield Math(row.right_latex, f"behind {row.label}")


def _from_cells(
    keys: list[tuple[str, ...]], by_cell: dict[tuple[str, ...], AuditedClaim]
) -> Iterator[PrintedTable]:
    """The tables of claims that each name their own cell."""

    def cell(*key: str) -> tuple[str, tuple[str, ...]]:
        return (by_cell[key].right or "?") if key in by_cell else "", key

    for name in dict.fromkeys(key[0] for key in keys):
        lines, columns = (dict.fromkeys(key[k] for key in keys if key[0] == name) for k in (1, 2))
        body = (((line, ()), *(cell(name, line, column) for column in columns)) for line in lines)
        yield PrintedTable(name, ("", *columns), tuple(body))


def _line(row: AuditedClaim) -> tuple[Cell, ...]:
    remarks = [sentence(diagnosis.text) for diagnosis in row.diagnosis]
    if row.refuted_as == LAST_DIGIT:
        remarks.insert(0, "Last digit only.")
    elif row.verdict == "undecided":
        remarks.append(sentence(row.reason))
    elif row.verdict == "agrees" and row.reason.endswith("truncated"):
        remarks.append("Truncated.")
    return (
        Cell(starred(row.label, row)),
        Cell(row.right or ""),
        Cell(row.left or ""),
        Cell(row.verdict, row.verdict),
        Cell(" ".join([*remarks, row.note]).strip()),
    )


def _cell(printed: str, row: AuditedClaim | None) -> Cell:
    if row is None or not printed:
        return Cell(printed)
    if row.verdict != "refuted":
        return Cell(starred(printed, row), row.verdict * (row.verdict == "undecided"))
    digits = len((row.right or "").partition("e")[0].replace(".", "").lstrip("-0")) + 2
    try:
        right = f"{float(row.left or ''):.{max(digits, 3)}g}"
    except ValueError:
        right = row.left or ""
    return Cell(starred(printed, row), row.verdict, right)
