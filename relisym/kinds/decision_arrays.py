"""Reading an `mdp` model that Python gives as NumPy or SciPy arrays."""

from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np
from scipy import sparse

from derivations.families.decisions import DecisionProcess
from numeric.families.decisions.pairs import Array, Column, Doubles, GivenArrays, Pairs
from relisym.kinds.weights import SUM_TOLERANCE
from relisym.reading.entries import Entry


def read_arrays(entry: Entry) -> tuple[DecisionProcess, Callable[[str], Collection[str]]]:
    """The process, and a function that gives the names of a state's actions."""
    items = _by_action(entry.need("transitions"))
    matrices = [_matrix(item) for item in items.values()]
    size, count = matrices[0].shape[0], len(matrices)
    states = _states(entry.get("states"), size)
    for item, matrix in zip(items.values(), matrices, strict=True):
        _check(matrix, item, states)

    # Rows go by state and then by action. An empty row means that the state lacks the action.
    stacked = sparse.vstack(matrices, format="csr")
    order = np.arange(size * count).reshape(count, size).T.ravel()
    order = order[np.diff(stacked.indptr)[order] > 0]
    labels, owner = np.divmod(order, size)
    for state in np.flatnonzero(np.bincount(owner, minlength=size) == 0):
        raise entry.need("transitions").error(f"state '{states[state]}' has no action")
    moves = stacked[order]
    moves.data[moves.indices == np.repeat(owner, np.diff(moves.indptr))] = 0
    moves.eliminate_zeros()
    rewards = {
        name: _rewards(item, (size, count), owner, labels)
        for name, item in entry.subtable("rewards").items()
    }
    chances = Doubles(moves.data)
    pairs = Pairs(size, owner, labels, list(items), moves.indptr, moves.indices, chances, rewards)
    process = DecisionProcess(states, tuple(rewards), arrays=GivenArrays(pairs, states))
    return process, lambda state: pairs.rows_of(process.index[state])


def _by_action(entry: Entry) -> dict[str, Entry]:
    stacked = isinstance(entry.value, np.ndarray) and entry.value.ndim == 3
    if isinstance(entry.value, Mapping):
        items = entry.table()
    elif stacked or isinstance(entry.value, list | tuple):
        items = {str(k): entry.child(k, matrix) for k, matrix in enumerate(entry.value)}
    else:
        items = {}
    if not items:
        raise entry.error("expected a square matrix for each action, in a list or by name")
    return items


def _numbers(entry: Entry, expected: str) -> Any:
    try:
        values = entry.value if sparse.issparse(entry.value) else np.asarray(entry.value)
        if values.dtype.kind in "biufO":
            return values.astype(float, copy=False)
    except (TypeError, ValueError, OverflowError):
        pass
    raise entry.error(f"expected {expected}")


def _matrix(entry: Entry) -> sparse.csr_array:
    expected = "a square matrix of probabilities; a model file lists 'actions' instead"
    values = _numbers(entry, expected)
    if values.ndim != 2 or values.shape[0] != values.shape[1] or not values.shape[0]:
        raise entry.error(f"expected {expected}")
    matrix = sparse.csr_array(values, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


def _check(matrix: sparse.csr_array, entry: Entry, states: list[str]) -> None:
    if matrix.shape[0] != len(states):
        raise entry.error(f"this matrix has {matrix.shape[0]} rows, and the first {len(states)}")
    for place in np.flatnonzero(~(matrix.data > 0)):
        state = states[np.searchsorted(matrix.indptr, place, side="right") - 1]
        raise entry.error(f"state '{state}' has the probability {matrix.data[place]}")
    sums = matrix @ np.ones(len(states))
    for row in np.flatnonzero((np.abs(sums - 1) > SUM_TOLERANCE) & (sums > 0)):
        raise entry.error(
            f"the probabilities out of state '{states[row]}' sum to {sums[row]:.15g}, not 1"
        )


def _states(entry: Entry | None, size: int) -> list[str]:
    """A list, since every tuple in a family is searched for expressions."""
    if entry is None:
        return list(map(str, range(size)))
    names = [item.label() for item in entry.items()]
    if len(names) != size or len(set(names)) != size:
        raise entry.error(f"expected {size} different names, one for each row")
    return names


def _rewards(entry: Entry, shape: tuple[int, int], owner: Array, labels: Array) -> Column:
    expected = f"numbers of shape {shape}, by state and action, or ({shape[0]},), by state"
    values = _numbers(entry, expected)
    if values.shape not in (shape, shape[:1]):
        raise entry.error(f"expected {expected}, not {values.shape}")
    values = values.toarray() if sparse.issparse(values) else values
    used = values[owner, labels] if values.ndim == 2 else values[owner]
    for row in np.flatnonzero(~np.isfinite(used)):
        raise entry.error(f"row {owner[row]} holds {used[row]}; a reward must be finite")
    return Doubles(used)
