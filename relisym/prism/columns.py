"""An expression's value in many states at once.

What reads few bits of the state is looked up in a table, which the ordinary code fills on demand.
So NumPy itself only joins such values, by the logic and arithmetic of whole numbers.
"""

import operator
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from derivations.errors import InputError
from relisym.prism.compiler import DOUBLE, Compiler, remembering
from relisym.prism.syntax import Node
from relisym.prism.values import Value

Array = NDArray[Any]
Column = Callable[[Array], Array]
"""From states to whole numbers. A condition is 0 or 1."""

UNFIT = (InputError, OverflowError, TypeError, ValueError)
"""What a column raises if only one state at a time will do, as when & guards a division."""

_FEW_BITS = 8  # up to here a table is filled sooner than its parts are joined
_MAX_TABLE_BITS = 18  # 2 MB; past that, the values that occur are found by sorting
_MAX_WHOLE = 2**31  # so that a product fits in 64 bits
_MAX_STATE_BITS = 62  # a longer state stays a Python integer
_OPERATORS: dict[str, Callable[[Array, Array], Array]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "=": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "&": operator.and_,
    "|": operator.or_,
    "min": np.minimum,
    "max": np.maximum,
}


def as_array(states: list[int], bits: int) -> Array:
    return np.array(states, dtype=np.int64 if bits <= _MAX_STATE_BITS else object)


class Columns:
    def __init__(self, compiler: Compiler) -> None:
        self._compiler = compiler
        self._known: dict[Node, Column] = {}  # a formula is one shared node

    def of(self, node: Node) -> Column:
        """For a condition or an integer."""
        if node not in self._known:
            code = self._compiler.code(node)
            is_wide = code.reads < 0 or code.reads.bit_count() > _FEW_BITS
            joined = self._joined(node) if is_wide else None
            self._known[node] = joined or table(code.run, code.reads)
        return self._known[node]

    def _joined(self, node: Node) -> Column | None:
        """From the columns of its operands; None if NumPy cannot do the operation exactly."""
        if node.op in ("arithmetic", "compare"):
            symbols = node.symbols
        else:
            symbols = [node.value if node.op == "call" else node.op] * (len(node.operands) - 1)
        is_known = node.op in ("!", "?") or (symbols and _OPERATORS.keys() >= set(symbols))
        if not is_known or any(self._compiler.code(x).type == DOUBLE for x in node.operands):
            return None
        first, *others = columns = [self.of(operand) for operand in node.operands]
        if node.op == "!":
            return lambda states: 1 - first(states)
        if node.op == "?":
            *pairs, last = columns
            return lambda states: np.select(
                [holds(states) != 0 for holds in pairs[::2]],
                [result(states) for result in pairs[1::2]],
                last(states),
            )

        def chained(states: Array) -> Array:
            values = first(states)
            for symbol, operand in zip(symbols, others, strict=True):
                if symbol == "&" and not values.any():
                    break
                values = _OPERATORS[symbol](values, operand(states)).astype(np.int64, copy=False)
                if node.op == "arithmetic":
                    _require_small(values)
            return values

        return chained


def table(run: Callable[[int], Value], reads: int) -> Column:
    """`run` gives a whole number, and is called once for each value of the bits that it reads."""

    def computed(keys: Array) -> Array:
        found = [run(key) for key in keys.tolist()]
        if not all(isinstance(value, int) for value in found):
            raise TypeError
        return _require_small(np.array(found, np.int64))

    if not reads:
        constant = cache(lambda: computed(np.zeros(1, np.int64)))
        return lambda states: constant().repeat(len(states))
    if reads < 0 or reads.bit_count() > _MAX_TABLE_BITS:
        run = remembering(run, reads)

        def by_sorting(states: Array) -> Array:
            keys, position = np.unique(states & reads, return_inverse=True)
            return computed(keys)[position]

        return by_sorting
    ((lowest, down), *higher), size = _fields(reads), 1 << reads.bit_count()
    values, is_known = np.zeros(size, np.int64), np.zeros(size, bool)

    def looked_up(states: Array) -> Array:
        index = (states & lowest) >> down
        for mask, shift in higher:
            index |= (states & mask) >> shift
        index = index.astype(np.intp, copy=False)
        if not (found := is_known[index]).all():
            missing, first = np.unique(index[~found], return_index=True)
            values[missing], is_known[missing] = computed(states[~found][first]), True
        return values[index]

    return looked_up


def _fields(reads: int) -> list[tuple[int, int]]:
    """Each run of set bits, and the shift that brings it next to the one before."""
    fields, used = [], 0
    while reads:
        lowest = reads & -reads
        mask = reads & ~(reads + lowest)
        fields.append((mask, lowest.bit_length() - 1 - used))
        reads, used = reads ^ mask, used + mask.bit_count()
    return fields


def _require_small(values: Array) -> Array:
    if np.abs(values).max(initial=0) > _MAX_WHOLE:
        raise OverflowError
    return values
