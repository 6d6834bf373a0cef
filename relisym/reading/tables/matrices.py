"""A NumPy, SciPy or SymPy matrix, or a list of rows, as edges."""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import Any

import sympy as sp

from derivations.errors import InputError
from derivations.families.sparse.layout import check_size
from relisym.language import Scope
from relisym.language.foreign import to_formula
from relisym.reading.entries import Entry
from relisym.reading.tables.cells import Weight, as_weight, fraction
from relisym.reading.tables.edges import Edge, Edges


def matrix_edges(entry: Entry, states: Sequence[str] | None, scope: Scope) -> Edges:
    """States are numbered from 0 unless they are named."""
    size, entries = _entries(entry)
    check_size(size, 0)
    if states is not None and len(states) != size:
        raise entry.error(f"the matrix has {size} rows, but {len(states)} states are named")
    names = states or [str(k) for k in range(size)]
    exact = cache(fraction)

    def weight(value: Any) -> Weight:
        if isinstance(value, _Digits) and value[-1].isdigit():
            return exact(value)
        return as_weight(to_formula(float(value) if isinstance(value, _Digits) else value, scope))

    edges = []
    for i, j, value in entries:
        try:
            if (found := weight(value)) != 0:
                edges.append(Edge(i, j, found, i))
        except InputError as problem:
            raise entry.error(f"the entry for {names[i]} -> {names[j]}: {problem}") from None
    return Edges(entry.origin, names, edges, True, lambda _: entry.place, "transposed=True")


class _Digits(str):
    """A NumPy number as it prints, which for a float is the shortest decimal that gives it."""


def _entries(entry: Entry) -> tuple[int, Iterator[tuple[int, int, Any]]]:
    matrix = entry.value
    if not hasattr(matrix, "shape"):
        rows = [row.items() for row in entry.items()]
        _check_square(entry, (len(rows), *{len(row) for row in rows}))
        cells = ((i, j, cell.value) for i, row in enumerate(rows) for j, cell in enumerate(row))
        return len(rows), cells
    _check_square(entry, tuple(matrix.shape))
    if isinstance(matrix, sp.MatrixBase):
        return matrix.rows, ((i, j, value) for (i, j), value in sorted(matrix.todok().items()))
    import numpy as np

    if hasattr(matrix, "tocoo"):
        listed = matrix.tocoo(copy=True)
        listed.sum_duplicates()
        sources, targets, values = listed.row, listed.col, listed.data
    else:
        dense = np.asarray(matrix)
        sources, targets = np.nonzero(dense != 0)
        values = dense[sources, targets]
    check_size(0, len(values))
    if values.dtype.kind in "fiu":
        values = map(_Digits, values)
    return matrix.shape[0], zip(sources.tolist(), targets.tolist(), values, strict=True)


def _check_square(entry: Entry, shape: tuple[int, ...]) -> None:
    if len(shape) != 2 or shape[0] != shape[1] or not shape[0]:
        raise entry.error("expected a square matrix, with a row and a column for each state")
