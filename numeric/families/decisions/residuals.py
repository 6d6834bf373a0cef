"""The tests cost + P h - h of a large model, in whole numbers and with a bound on their error.

This is fixed-point arithmetic on Python's integers, which NumPy can vectorise and balls cannot. The
only error is that of rounding the probabilities and rewards to units, which `error` bounds.
"""

from collections.abc import Callable

import numpy as np
from flint import arb, fmpq

from numeric.families.decisions.criteria import Linear
from numeric.families.decisions.pairs import Array, Pairs, integers

_GUARD_BITS = 80  # room for relative values far larger than the costs
_KEPT_BITS = 100  # of a correction's largest entry, so that smaller entries keep theirs too


class RelativeValues:
    """Relative values in units of 2^-bits. Tests, cost + P h - h, are in the square of that."""

    def __init__(self, pairs: Pairs, linear: Linear, size: float, accuracy: int) -> None:
        self.pairs, self.linear = pairs, linear
        self.bits = accuracy + _GUARD_BITS + abs(int(np.frexp(size)[1]))
        self.whole = np.zeros(pairs.size, dtype=object)
        self.low = self.high = fmpq(0)

    def add(self, correction: Array, exponent: int) -> None:
        """Add `correction` times 2^exponent units."""
        lift = _KEPT_BITS - int(np.frexp(np.abs(correction).max())[1])
        whole, shift = integers(np.ldexp(correction, lift)), exponent - lift
        self.whole = self.whole + (whole << shift if shift > 0 else whole >> -shift)

    def floats(self) -> Array:
        return (self.whole / (1 << self.bits)).astype(float)

    def fraction(self, units: int) -> fmpq:
        return fmpq(units, 1 << 2 * self.bits)

    def enclosure(self) -> arb:
        return arb(self.low).union(arb(self.high))

    def error(self) -> int:
        """Bounds what rounding the probabilities and rewards to units does to a test."""
        # A probability is out by a unit, on a difference of two values; r^2 by 2 |r| + 1 units.
        moves = int(np.diff(self.pairs.starts).max()) * 2 * int(np.abs(self.whole).max())
        rewards = 0
        for (name, power), weight in self.linear.items():
            size = int(np.abs(self.pairs.rewards[name].floats).max()) + 2 if power == 2 else 1
            rewards += 2 * size * int(abs(weight).ceil()) + 1
        return moves + (rewards << self.bits)

    def tester(self, rows: Array) -> Callable[[], Array]:
        """Gives the tests of some rows, at the relative values of the moment."""
        pairs, bits = self.pairs, self.bits
        costs = np.zeros(len(rows), dtype=object)
        for (name, power), weight in self.linear.items():
            term = pairs.rewards[name].fixed(rows, bits) ** power if power else 1
            costs = costs + (term << bits * (2 - power)) * int(weight.p) // int(weight.q)
        counts = np.diff(pairs.starts)[rows]
        offsets, moving = np.cumsum(counts) - counts, counts > 0
        places = np.repeat(pairs.starts[rows] - offsets, counts) + np.arange(counts.sum())
        chances, targets = pairs.chances.fixed(places, bits), pairs.targets[places]

        def summed(terms: Array) -> Array:
            sums = np.zeros(len(rows), dtype=object)
            sums[moving] = np.add.reduceat(terms, offsets[moving])
            return sums

        leaving, owner = summed(chances), pairs.owner[rows]
        return lambda: costs + summed(chances * self.whole[targets]) - leaving * self.whole[owner]

    def tests(self, rows: Array) -> list[fmpq]:
        """Lower bounds on the tests of some rows."""
        error = self.error()
        return [self.fraction(test - error) for test in self.tester(rows)()]
