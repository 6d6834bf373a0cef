"""What all results share: a row of a table, and the tuple that holds several."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, is_dataclass
from html import escape
from typing import Any, Self, TypeVar

import sympy as sp

Row = TypeVar("Row")


def html_table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def line(tag: str, cells: Sequence[str]) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"

    # The classes keep MathJax away from users' text.
    body = line("th", header) + "".join(line("td", row) for row in rows)
    return f'<table class="tex2jax_ignore mathjax_ignore">{body}</table>'


class Tabular:
    """A result that is one row of a table."""

    def _cells(self) -> dict[str, str]:
        raise NotImplementedError

    def _repr_html_(self) -> str:
        return html_table(list(self._cells()), [list(self._cells().values())])


class Typeset:
    """A result that is shown as an equation."""

    def _repr_latex_(self) -> str:
        raise NotImplementedError


@dataclass(frozen=True)
class NumberTable:
    """Values at the model's point that go with its main formulas, such as a schedule.

    `estimated` has a line for the values that rest on an estimate, and not on a bound.
    """

    title: str
    header: tuple[str, ...]
    rows: tuple[tuple[str, ...], ...]
    estimated: tuple[str, ...] = ()

    def __str__(self) -> str:
        lines = [self.header, *self.rows]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        padded = ("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)
        return "\n    ".join([self.title, *padded, *self.estimated])

    def _repr_html_(self) -> str:
        title, *notes = (f"<p>{escape(text)}</p>" for text in (self.title, *self.estimated))
        return "".join([title, html_table(self.header, self.rows), *notes])


class Results(tuple[Row, ...]):
    """A tuple with one result for each thing asked, in order. `print` and Jupyter show them all.

    >>> import relisym
    >>> results = relisym.evaluate("examples/pumps.toml", "mttf", "1/mu")
    >>> {row.quantity: float(row) for row in results}
    {'mttf': 51500.0, '1/mu': 10.0}
    """

    _tables: tuple[NumberTable, ...]

    def __new__(cls, rows: Iterable[Row] = (), tables: Iterable[NumberTable] = ()) -> Self:
        results = super().__new__(cls, rows)
        results._tables = tuple(tables)
        return results

    @property
    def tables(self) -> tuple[NumberTable, ...]:
        """The schedules and policies that `derive` gives with a model's main quantities."""
        return self._tables

    def __str__(self) -> str:
        return "\n".join(map(str, (*self, *self.tables)))

    def _repr_mimebundle_(self, **_: Any) -> dict[str, str]:
        bundle = {"text/plain": str(self)}
        cells = [row._cells() for row in self if isinstance(row, Tabular)]
        if cells:
            bundle["text/html"] = html_table(list(cells[0]), [list(row.values()) for row in cells])
        elif formulas := [row._repr_latex_() for row in self if isinstance(row, Typeset)]:
            bundle["text/latex"] = "\n".join(formulas)
        return bundle


def json_row(result: Any) -> dict[str, Any]:
    """A result as plain data, without its private fields and its SymPy expression."""
    row: dict[str, Any] = {}
    for member in fields(result):
        if member.name.startswith("_"):
            continue
        value = getattr(result, member.name)
        if member.name == "point":
            row["point"] = dict(value)
        elif isinstance(value, tuple):
            row[member.name] = [json_row(v) if is_dataclass(v) else v for v in value]
        elif is_dataclass(value):
            row[member.name] = json_row(value)
        elif not isinstance(value, sp.Basic):
            row[member.name] = value
    return row
