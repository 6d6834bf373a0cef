"""A chain's numbers as arrays of Python integers, and the searches on its graph.

The numbers are in fixed point, so their sums are exact. The searches are SciPy's: they do what
derivations/markov/graph.py does, without a step of Python for each transition.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import Any, SupportsInt

import numpy as np
from flint import arb, fmpq
from numpy.typing import NDArray
from scipy.sparse import csgraph, csr_matrix

from numeric.balls.numbers import Number, midpoint

Array = NDArray[Any]

SPARE_BITS = 28
"""An answer may have this many bits fewer than the working precision.

The evaluator asks for more bits than it needs, since balls lose some in each operation.
"""


@dataclass(frozen=True)
class Fixed:
    """Numbers that are not negative: `values` over 2^`shift`, each right to `accuracy` bits."""

    values: Array
    shift: int
    accuracy: int

    @classmethod
    def of(cls, numbers: Sequence[Number], bits: int) -> "Fixed":
        """In a unit so small that even the least of the numbers keeps `bits` bits."""
        # A ball's radius and the rounding here add up, so each is held to half of the error.
        inexact = (x.rel_accuracy_bits() - 1 for x in numbers if isinstance(x, arb) and x != 0)
        accuracy = min(bits, min(inexact, default=bits))
        fractions = [(int(x.p), int(x.q)) for x in map(midpoint, numbers)]
        smallness = (q.bit_length() - p.bit_length() for p, q in fractions if p)
        shift = bits + 2 + max(0, max(smallness, default=0))
        values = np.array([(p << shift) // q for p, q in fractions], dtype=object)
        return cls(values, shift, accuracy)

    def __getitem__(self, index: Array) -> "Fixed":
        return replace(self, values=self.values[index])

    def ball(self, whole: SupportsInt) -> arb:
        """A whole number of this unit."""
        return scaled(whole, self.shift)

    @property
    def support(self) -> Array:
        return self.values.astype(bool)


def scaled(whole: SupportsInt, shift: int) -> arb:
    """whole/2^shift"""
    return arb((int(whole), -shift))


def sums(values: Array, groups: Array, size: int) -> Array:
    """For each group from 0 to size - 1, the exact sum of its values."""
    result = np.zeros(size, dtype=object)
    np.add.at(result, groups, values)
    return result


def limbs_of(wholes: Array, width: int, count: int) -> list[Array]:
    """The digits in base 2^width, the leading one first. That one takes all that is left."""
    limbs = []
    for _ in range(count - 1):
        limbs.append(wholes & (1 << width) - 1)
        wholes = wholes >> width
    return [wholes, *reversed(limbs)]


def joined(limbs: Iterable[Array], width: int) -> Array:
    """The whole numbers that have these digits."""
    wholes = (limb.astype(object) for limb in limbs)
    return reduce(lambda high, low: (high << width) + low, wholes)


def with_errors(value: Number, roundings: int, accuracy: int) -> Number:
    """`value` with room for that many factors or divisors within 2^-accuracy of 1.

    For an error e up to 1/2, each of them lies between exp(-2 e) and exp(2 e).
    """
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

    def matrix(self, entries: Array) -> csr_matrix:
        """With one entry for each transition. Those of parallel transitions add up."""
        return csr_matrix((entries, (self.sources, self.targets)), shape=(self.size, self.size))

    @cached_property
    def longest_row(self) -> int:
        """The most transitions out of one state."""
        return int(np.bincount(self.sources).max(initial=1))

    @cached_property
    def outflow(self) -> Array:
        return sums(self.rates.values, self.sources, self.size)

    def reached(self, starts: Array, backwards: bool = False) -> Array:
        """By one search, from a further state that leads to all the starts."""
        first, size = np.flatnonzero(starts), self.size + 1
        tails, heads = (self.targets, self.sources) if backwards else (self.sources, self.targets)
        tails = np.concatenate([tails, np.full(len(first), self.size)])
        graph = csr_matrix((np.ones(len(tails)), (tails, np.append(heads, first))), (size, size))
        found = np.zeros(size, dtype=bool)
        found[csgraph.breadth_first_order(graph, self.size, return_predecessors=False)] = True
        return found[:-1]

    @cached_property
    def classes(self) -> Array:
        """For each state the number of its closed class, or -1 if it is transient."""
        graph = self.matrix(np.ones(len(self.sources)))
        count, labels = csgraph.connected_components(graph, connection="strong")
        is_open = np.zeros(count, dtype=bool)
        is_open[labels[self.sources][labels[self.sources] != labels[self.targets]]] = True
        return np.where(is_open, -1, (~is_open).cumsum() - 1)[labels]
