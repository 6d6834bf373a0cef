"""Multiplying a vector in [0, 1] by a stochastic matrix, again and again, with an error bound."""

from typing import Protocol

import numpy as np
from flint import arb
from scipy.sparse import bmat, csr_matrix

from numeric.families.sparse.network import Array, Network, scaled

_TINY = 1e-150  # the product of two such numbers is still a normal double
_CALL_COST = 8_000
_MAX_BLOCK_ENTRIES = 4_000_000
_MAX_BLOCK_LIMBS = 16


class Stepper(Protocol):
    cost: int  # of one step, in multiplications
    bits: int  # values below 2^-bits are lost in rounding

    def step(self) -> None: ...

    def last(self) -> arb:
        """The vector's last entry."""

    def spread(self) -> arb:
        """A ball around all entries but the last, and so around all that later steps can give."""

    def noise(self, value: arb) -> arb:
        """A bound on the error so far of an entry of that size."""


class Record:
    """What a stepper has shown so far. That is the same for any time, so a curve steps once."""

    def __init__(self, stepper: Stepper, is_kept: bool) -> None:
        self.cost, self.bits, self.is_kept = stepper.cost, stepper.bits, is_kept
        self._stepper = stepper
        self._values: dict[int, arb] = {}
        self._outlooks: dict[int, tuple[arb, arb]] = {}

    def value(self, done: int) -> arb:
        """From the start, after `done` steps. Each is first asked for in its turn."""
        if done not in self._values:
            if not self.is_kept:
                self._values.clear()
                self._outlooks.clear()
            self._stepper.step()
            self._values[done] = self._stepper.last()
        return self._values[done]

    def outlook(self, done: int) -> tuple[arb, arb]:
        """A ball around that value and all later ones, and how much of it is rounding."""
        if done not in self._outlooks:
            later = self._stepper.spread()
            self._outlooks[done] = later, self._stepper.noise(later.abs_upper())
        return self._outlooks[done]


def _longest_row(matrix: Network) -> int:
    return int(np.bincount(matrix.sources).max(initial=1))


def _sparse(matrix: Network, values: Array) -> csr_matrix:
    return csr_matrix((values, (matrix.sources, matrix.targets)), shape=(matrix.size,) * 2)


class Doubles:
    """Nothing is subtracted, so errors are relative. `keep_zeros` makes a zero mean exactly 0."""

    bits = 500

    def __init__(self, matrix: Network, whole: int, vector: Array, keep_zeros: bool) -> None:
        chances = (matrix.rates.values / whole).astype(float)
        self._matrix = _sparse(matrix, np.maximum(chances, _TINY))
        self._vector = (vector / vector.max()).astype(float)
        self._vector = np.maximum(self._vector, _TINY * vector.astype(bool))
        self._roundings, self._steps = _longest_row(matrix) + 2, 1
        self._keep_zeros = keep_zeros
        self.cost = self._matrix.nnz + 2 * matrix.size + 2 * _CALL_COST

    def step(self) -> None:
        self._vector = self._matrix @ self._vector
        self._steps += 1
        if self._keep_zeros or self._steps % 16 == 0:  # subnormal numbers are very slow
            self._vector = np.maximum(self._vector, _TINY * (self._vector > 0))

    def noise(self, value: arb) -> arb:
        return (value * 2.0**-52 + _TINY) * (self._steps * self._roundings)

    def _ball(self, entry: float) -> arb:
        value = arb(float(entry))
        return value if self._keep_zeros and not entry else value + arb(0, self.noise(value))

    def last(self) -> arb:
        return self._ball(self._vector[-1])

    def spread(self) -> arb:
        return self._ball(self._vector[:-1].min()).union(self._ball(self._vector[:-1].max()))


class Limbs:
    """Fixed point: each number is split into a few short integers, which SciPy multiplies exactly.

    Limb k counts units of 2^(-width (k + 1)). Errors are absolute, and the matrix does not
    enlarge them.
    """

    def __init__(self, matrix: Network, whole: int, vector: Array, top: int, bits: int) -> None:
        self._width, count = self.shape(matrix, bits)
        self.bits, self.cost = self._width * count, self.cost_of(matrix, bits)
        self._matrices = [_sparse(matrix, v) for v in self._split(matrix.rates.values, whole)]
        self._limbs = np.array(self._split(vector, top))
        self._block = None  # all of a step's products in one call, where memory allows
        if count <= _MAX_BLOCK_LIMBS and self.cost <= _MAX_BLOCK_ENTRIES:
            rows = ([*self._matrices[k::-1], *[None] * (count - k - 1)] for k in range(count))
            self._block = bmat(list(rows), format="csr")
        # Per entry of a row: the matrix's truncation, and the products too small to be formed.
        self._roundings, self._steps = _longest_row(matrix) * (count + 2) + 2, 1

    @staticmethod
    def shape(matrix: Network, bits: int) -> tuple[int, int]:
        """The widest limbs whose sums of products fit in 63 bits, and how many are needed."""
        longest = _longest_row(matrix)
        width = (62 - (longest * (bits // 12 + 1)).bit_length()) // 2
        return width, -(-bits // width)

    @classmethod
    def cost_of(cls, matrix: Network, bits: int) -> int:
        count = cls.shape(matrix, bits)[1]
        products = count * (count + 3) // 2
        return products * (len(matrix.sources) + 2 * matrix.size + _CALL_COST)

    def _split(self, values: Array, whole: int) -> list[Array]:
        rest, limbs = (values << self.bits) // whole, []
        for _ in range(self.bits // self._width - 1):
            limbs.append((rest & (1 << self._width) - 1).astype(np.int64))
            rest = rest >> self._width
        return [rest.astype(np.int64), *reversed(limbs)]

    def _products(self) -> Array:
        """Row k counts the units of limb k + 1."""
        if self._block is not None:
            return (self._block @ self._limbs.ravel()).reshape(self._limbs.shape)
        products = np.zeros_like(self._limbs)
        for place, row in enumerate(products):
            for k in range(place + 1):
                row += self._matrices[k] @ self._limbs[place - k]
        return products

    def step(self) -> None:
        products = self._products()
        for place in range(len(products) - 1, 0, -1):
            products[place - 1] += products[place] >> self._width
        self._limbs[0] = products[0] >> self._width
        self._limbs[1:] = products[:-1] & (1 << self._width) - 1
        self._steps += 1

    def noise(self, value: arb) -> arb:
        return scaled(self._steps * self._roundings, self.bits)

    def wholes(self) -> Array:
        """The vector in units of 2^-bits."""
        result = np.zeros(len(self._limbs[0]), dtype=object)
        for limb in self._limbs:
            result = (result << self._width) + limb.astype(object)
        return result

    def _entry(self, index: int) -> arb:
        whole = 0
        for limb in self._limbs[:, index].tolist():
            whole = (whole << self._width) + limb
        value = scaled(whole, self.bits)
        return value + arb(0, self.noise(value))

    def last(self) -> arb:
        return self._entry(-1)

    def spread(self) -> arb:
        ends = []
        for extreme in (np.min, np.max):
            tied = np.arange(len(self._limbs[0]) - 1)
            for limb in self._limbs:
                tied = tied[limb[tied] == extreme(limb[tied])]
            ends.append(self._entry(int(tied[0])))
        return ends[0].union(ends[1])
