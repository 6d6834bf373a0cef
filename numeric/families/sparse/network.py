"""A chain's numbers as arrays of Python integers, and the searches on its graph."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from flint import arb, fmpq
from numpy.typing import NDArray
from scipy.sparse import csgraph, csr_matrix

from numeric.balls.numbers import Number, midpoint

Array = NDArray[Any]

SPARE_BITS = 28
"""Of the working precision. They are kept for roundings that whole numbers do not have."""


@dataclass(frozen=True)
class Fixed:
    """Numbers that are not negative: `values` over 2^`shift`, each right to `accuracy` bits."""

    values: Array
    shift: int
    accuracy: int

    @classmethod
    def of(cls, numbers: Sequence[Number], bits: int) -> "Fixed":
        inexact = (x.rel_accuracy_bits() - 1 for x in numbers if isinstance(x, arb) and x != 0)
        accuracy = min(bits, min(inexact, default=bits))
        fractions = [(int(x.p), int(x.q)) for x in map(midpoint, numbers)]
        smallness = (q.bit_length() - p.bit_length() for p, q in fractions if p)
        shift = bits + 2 + max(0, max(smallness, default=0))
        values = np.array([(p << shift) // q for p, q in fractions], dtype=object)
        return cls(values, shift, accuracy)

    def __getitem__(self, index: Array) -> "Fixed":
        return replace(self, values=self.values[index])

    def ball(self, whole: Any) -> arb:
        return scaled(whole, self.shift)

    @property
    def support(self) -> Array:
        return self.values.astype(bool)


def scaled(whole: Any, shift: int) -> arb:
    return arb((int(whole), -shift))


def sums(values: Array, groups: Array, size: int) -> Array:
    """For each group from 0 to size - 1, the exact sum of its values."""
    result = np.zeros(size, dtype=object)
    np.add.at(result, groups, values)
    return result


def widened(value: Number, roundings: int, accuracy: int) -> Number:
    """`value` with room for that many relative errors of 2^-accuracy."""
    if isinstance(value, fmpq) and value == 0:
        return value
    return value * arb(0, scaled(2 * roundings, accuracy)).exp()


@dataclass(frozen=True)
class Network:
    """Transitions with positive rates. Sets of states are arrays of booleans."""

    size: int
    sources: Array
    targets: Array
    rates: Fixed

    def keeping(self, transitions: Array) -> "Network":
        kept = self.sources[transitions], self.targets[transitions], self.rates[transitions]
        return Network(self.size, *kept)

    def extended(self, sources: Array, targets: Array, values: Array) -> "Network":
        """With more transitions, whose rates are in the units of the others."""
        rates = replace(self.rates, values=np.append(self.rates.values, values))
        ends = np.append(self.sources, sources), np.append(self.targets, targets)
        return Network(self.size, *ends, rates)

    def within(self, states: Array) -> "Network":
        """The transitions among `states`, which are numbered afresh."""
        inner, number = self.keeping(states[self.sources] & states[self.targets]), states.cumsum()
        ends = number[inner.sources] - 1, number[inner.targets] - 1
        return Network(int(states.sum()), *ends, inner.rates)

    @cached_property
    def outflow(self) -> Array:
        return sums(self.rates.values, self.sources, self.size)

    def flow_into(self, states: Array) -> Array:
        """Each state's total rate into `states`."""
        chosen = states[self.targets]
        return sums(self.rates.values[chosen], self.sources[chosen], self.size)

    def reached(self, starts: Array, backwards: bool = False) -> Array:
        first = np.flatnonzero(starts)
        tails, heads = (self.targets, self.sources) if backwards else (self.sources, self.targets)
        tails = np.concatenate([tails, np.full(len(first), self.size)])
        graph = _pattern(tails, np.concatenate([heads, first]), self.size + 1)
        found = np.zeros(self.size + 1, dtype=bool)
        found[csgraph.breadth_first_order(graph, self.size, return_predecessors=False)] = True
        return found[:-1]

    @cached_property
    def classes(self) -> Array:
        """For each state the number of its closed class, or -1 if it is transient."""
        graph = _pattern(self.sources, self.targets, self.size)
        count, labels = csgraph.connected_components(graph, connection="strong")
        is_open = np.zeros(count, dtype=bool)
        is_open[labels[self.sources][labels[self.sources] != labels[self.targets]]] = True
        return np.where(is_open, -1, (~is_open).cumsum() - 1)[labels]


def _pattern(tails: Array, heads: Array, size: int) -> csr_matrix:
    return csr_matrix((np.ones(len(tails)), (tails, heads)), shape=(size, size))
