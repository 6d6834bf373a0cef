"""A process in numbers: one row for each pair of a state and one of its actions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import sympy as sp
from flint import fmpq
from numpy.typing import NDArray

from derivations import limits
from derivations.errors import LimitError
from derivations.families.decisions.process import Action, Process
from numeric.balls.numbers import from_float, to_sympy

Array = NDArray[Any]
SAFE_SIZE = 1e100  # products of three such numbers, or of their inverses, still fit in a double
_DECIMAL_SCALE = 10**9  # nine decimals on a value below a million are 15 digits, as a double has
_LARGEST_EXPONENT = 1_000  # a double overflows at 2^1024


class Column:
    """Exact numbers, with the doubles nearest to them."""

    def __init__(self, values: Sequence[fmpq]) -> None:
        self._values = values

    @cached_property
    def floats(self) -> Array:
        return np.array([nearest_float(value) for value in self._values], dtype=float)

    def exact(self, places: Array | list[int]) -> list[fmpq]:
        return [self._values[place] for place in places]

    def fixed(self, places: Array, bits: int) -> Array:
        """Python integers, each within 1 of a number times 2^bits."""
        scaled = [(int(value.p) << bits) // int(value.q) for value in self.exact(places)]
        return np.array(scaled, dtype=object)


class Doubles(Column):
    """An array that holds only short decimals is read as those; any other at its binary value."""

    def __init__(self, values: Array) -> None:
        self.floats = values
        self._decimal = bool(np.abs(values).max(initial=0) < 1e6) and all(
            (np.rint(part * _DECIMAL_SCALE) / _DECIMAL_SCALE == part).all()
            for part in (values[:100], values)  # the first few usually settle it
        )

    def exact(self, places: Array | list[int]) -> list[fmpq]:
        values = self.floats[places].tolist()
        if self._decimal:
            return [fmpq(round(value * _DECIMAL_SCALE), _DECIMAL_SCALE) for value in values]
        return list(map(from_float, values))

    def fixed(self, places: Array, bits: int) -> Array:
        values = self.floats[places]
        if self._decimal:
            whole = np.rint(values * _DECIMAL_SCALE).astype(np.int64).astype(object)
            return (whole << bits) // _DECIMAL_SCALE
        if bits + np.frexp(np.abs(values).max(initial=0))[1] > _LARGEST_EXPONENT:
            return super().fixed(places, bits)
        return integers(np.ldexp(values, bits))


def integers(values: Array) -> Array:
    return np.fromiter(map(int, values.tolist()), dtype=object, count=len(values))


def nearest_float(value: fmpq) -> float:
    """Correctly rounded at any working precision, so that it keeps the order of numbers."""
    try:
        return int(value.p) / int(value.q)
    except OverflowError:
        return np.inf if value > 0 else -np.inf


@dataclass(frozen=True, eq=False)
class Pairs:
    """Rows are sorted by state. Row k moves to `targets[starts[k]:starts[k + 1]]`.

    Only moves to other states are held; whatever probability is left stays put.
    """

    size: int  # the number of states
    owner: Array
    labels: Array  # for each row, its place in `action_names`
    action_names: Sequence[str]
    starts: Array
    targets: Array
    chances: Column
    rewards: dict[str, Column]

    @cached_property
    def first(self) -> Array:
        """Where each state's rows begin, and where the last one's end."""
        return np.searchsorted(self.owner, np.arange(self.size + 1))

    def name(self, row: int) -> str:
        return self.action_names[self.labels[row]]

    def rows_of(self, state: int) -> dict[str, int]:
        return {self.name(row): row for row in range(self.first[state], self.first[state + 1])}

    def moves(self, row: int) -> dict[int, fmpq]:
        places = np.arange(self.starts[row], self.starts[row + 1])
        return dict(zip(self.targets[places].tolist(), self.chances.exact(places), strict=True))

    @cached_property
    def matrix(self) -> Any:
        from scipy.sparse import csr_array

        parts = (self.chances.floats, self.targets, self.starts)
        return csr_array(parts, shape=(len(self.owner), self.size))

    @cached_property
    def leaving(self) -> Array:
        return self.matrix @ np.ones(self.size)

    def drift(self, values: Array) -> tuple[Array, Array]:
        """Each row's expected change in `values`, and the size of the terms that it adds up."""
        here = self.leaving * values[self.owner]
        return self.matrix @ values - here, self.matrix @ np.abs(values) + np.abs(here)

    @cached_property
    def rounding(self) -> float:
        """Bounds the error of such a sum in doubles, as a share of the size of its terms.

        Each move and each term of a cost adds a few roundings of 2^-53. The factor of 8 on those,
        and the 64 more terms, are a margin for the prices of the constraints.
        """
        return float(np.diff(self.starts).max(initial=0) + 8 * len(self.rewards) + 64) * 2.0**-50


class GivenArrays:
    """Pairs that came from Python as arrays. Expressions are made only for a small model."""

    def __init__(self, pairs: Pairs, states: Sequence[str]) -> None:
        self.pairs, self._states = pairs, states

    @property
    def action_names(self) -> Sequence[str]:
        return self.pairs.action_names

    def listed(self) -> tuple[Action, ...]:
        pairs, actions = self.pairs, []
        if len(pairs.targets) + len(pairs.owner) > (most := limits.DECISION_ARRAY_ENTRIES):
            raise LimitError(
                f"the arrays pass the limit of {most:,} entries for formulas and "
                "checks; numbers are still available from eval"
            )
        for row, owner in enumerate(pairs.owner):
            moves = {self._states[j]: to_sympy(p) for j, p in pairs.moves(row).items()}
            moves[self._states[owner]] = 1 - sp.Add(*moves.values())
            earned = {name: to_sympy(r.exact([row])[0]) for name, r in pairs.rewards.items()}
            actions.append(Action(self._states[owner], pairs.name(row), moves, earned))
        return tuple(actions)


def pairs_of(process: Process, number: Callable[[sp.Expr], fmpq]) -> Pairs:
    if isinstance(process.arrays, GivenArrays):
        return process.arrays.pairs
    actions = process.all_actions
    rows = [
        [(process.index[s], number(p)) for s, p in a.next.items() if s != a.state and number(p)]
        for a in actions
    ]
    return Pairs(
        size=len(process.states),
        owner=np.array([process.index[action.state] for action in actions]),
        labels=np.arange(len(actions)),
        action_names=[action.name for action in actions],
        starts=np.cumsum([0, *map(len, rows)]),
        targets=np.array([target for row in rows for target, _ in row], dtype=int),
        chances=Column([p for row in rows for _, p in row]),
        rewards={n: Column([number(a.reward(n)) for a in actions]) for n in process.rewards},
    )
