"""Multiplying a vector in [0, 1] by a stochastic matrix, again and again, with an error bound.

A stochastic matrix does not enlarge errors, so those of the steps only add up. Each later entry is
a mean of the present ones, so their spread bounds all that is to come, and a run can stop as soon
as the chain has settled.
"""

import math
from collections.abc import Iterator
from itertools import count
from typing import Any, NamedTuple, Protocol

import numpy as np
from flint import arb
from scipy.sparse import bmat, csr_matrix

from numeric.families.sparse.network import Array, Network, scaled

_TINY = 1e-150  # the product of two such numbers is still a normal double
_CALL_COST = 8_000  # measured: one call into SciPy takes as long as this many multiplications
# Up to these sizes, the products of all limbs are held as one matrix, of at most 50 MB.
_MAX_BLOCK_ENTRIES = 4_000_000
_MAX_BLOCK_LIMBS = 16
_BATCH = 32  # steps between two looks at the spread, or 1/32 of the steps so far if that is more


class Noise(NamedTuple):
    """An entry x is right to within relative*x + absolute."""

    relative: float
    absolute: arb


class Stepper(Protocol):
    bits: int  # values below 2^-bits are lost in rounding
    shift: int  # the entries that `run` gives count units of 2^-shift

    def run(self, steps: int) -> list[Any]:
        """The vector's last entry after each of these steps."""

    def spread(self) -> arb:
        """A ball around all entries but the last, and so around all that later steps can give."""

    def noise(self) -> Noise: ...


class Batch(NamedTuple):
    """The values from the start after `first`, `first` + 1, ... steps."""

    first: int
    values: list[Any]
    noise: Noise
    later: arb  # a ball around all later values


class Record:
    """What a stepper has shown so far. That is the same for any time, so a curve steps once."""

    def __init__(self, stepper: Stepper, is_kept: bool) -> None:
        self.bits, self.shift = stepper.bits, stepper.shift
        self._stepper, self._is_kept, self._done = stepper, is_kept, 0
        self._kept: list[Batch] = []

    def batches(self) -> Iterator[Batch]:
        yield from self._kept
        while True:
            first, stepper = self._done, self._stepper
            values = stepper.run(max(min(first + 1, _BATCH), min(first // _BATCH, _BATCH**3)))
            batch = Batch(first, values, stepper.noise(), stepper.spread())
            self._done += len(values)
            if self._is_kept:
                self._kept.append(batch)
            yield batch


def poisson_mixture(
    record: Record, steps: arb, discrete: bool, summed: bool, bits: int, most: float
) -> tuple[arb, int] | None:
    """The value after a Poisson number of steps, or after just that many, or its sum until then.

    It stops once the steps to come are too unlikely to matter, or all give the same, and then says
    how many it took. None if that is more than `most`.
    """
    mean, unit, tiny = float(steps.lower()), scaled(1, record.shift), scaled(1, record.bits)
    # By Chernoff's bound, the chance of fewer steps than this is below `tiny`.
    fewest = mean if discrete else mean - math.sqrt(2 * mean * record.bits * math.log(2)) - 1
    fewest = min(fewest * (1 - 1e-12), 1e100)
    result, left, weights = arb(0), steps if summed else arb(1), None
    for first, values, noise, later in record.batches():
        done = first + len(values)
        if done > fewest:
            weights = weights or _weights(steps, first, discrete, summed, tiny)
            shares = [next(weights) for _ in values]
            part, weight = sum(map(arb.__mul__, shares, values)) * unit, sum(shares)
        elif summed:
            whole = math.fsum(values) if isinstance(values[0], float) else sum(values)
            part, weight = arb(whole) * unit, arb(len(values))
        else:
            part = weight = arb(0)
        if not (discrete and record.shift == 0 and part == 0):  # doubles then keep zeros exact
            result += part * arb(1, noise.relative) + arb(0, (noise.absolute * weight).upper())
        left -= weight
        skipped = 0 if discrete else arb(0, (2 * tiny * (done if summed else 1)).upper())
        estimate = result + later * left + skipped
        if discrete and left == 0:
            return result, done
        rounding = later.abs_upper() * noise.relative + noise.absolute
        lost = tiny * (steps + 1 if summed else 1)
        enough = estimate.abs_lower() * scaled(1, bits) + 4 * rounding * left.abs_upper() + lost
        is_settled = later.rad() * left.abs_upper() <= enough.upper()
        if is_settled and not (discrete and estimate.contains(0)):
            return estimate, done
        if done > most:
            break
    return None


def _weights(steps: arb, first: int, discrete: bool, summed: bool, tiny: arb) -> Iterator[arb]:
    """From k = `first` on, the chance of just k steps, or for a sum that of more than k."""
    if discrete:
        yield from (arb(int(k < steps if summed else k == steps)) for k in count(first))
    chance = (first * steps.log() - steps - arb(first + 1).lgamma()).exp()
    more = arb(1, tiny.upper()) if first else arb(1)
    for k in count(first + 1):
        more -= chance
        yield more if summed else chance
        chance *= steps / k


def _longest_row(matrix: Network) -> int:
    return int(np.bincount(matrix.sources).max(initial=1))


def _sparse(matrix: Network, values: Array) -> csr_matrix:
    return csr_matrix((values, (matrix.sources, matrix.targets)), shape=(matrix.size,) * 2)


class Doubles:
    """Nothing is subtracted, so errors are relative. `keep_zeros` makes a zero mean exactly 0."""

    bits, shift = 500, 0

    def __init__(self, matrix: Network, whole: int, vector: Array, keep_zeros: bool) -> None:
        chances = (matrix.rates.values / whole).astype(float)
        self._matrix = _sparse(matrix, np.maximum(chances, _TINY))
        self._vector = (vector / vector.max()).astype(float)
        self._vector = np.maximum(self._vector, _TINY * vector.astype(bool))
        self._roundings, self._steps = _longest_row(matrix) + 2, 1
        self._keep_zeros = keep_zeros

    @staticmethod
    def cost_of(matrix: Network) -> int:
        """Of one step, in multiplications."""
        return len(matrix.sources) + 2 * matrix.size + _CALL_COST

    def run(self, steps: int) -> list[float]:
        matrix, vector, values = self._matrix, self._vector, []
        for done in range(self._steps, self._steps + steps):
            vector = matrix @ vector
            if self._keep_zeros or done % 16 == 0:  # subnormal numbers are very slow
                vector = np.maximum(vector, _TINY * (vector > 0))
            values.append(vector.item(-1))
        self._vector, self._steps = vector, self._steps + steps
        return values

    def noise(self) -> Noise:
        """Twice the unit roundoff covers the terms of second order, and the sum of the values."""
        roundings = self._steps * self._roundings
        return Noise(roundings * 2.0**-52, arb(_TINY) * roundings)

    def spread(self) -> arb:
        low, high, noise = self._vector[:-1].min(), self._vector[:-1].max(), self.noise()
        if self._keep_zeros and not high:
            return arb(0)
        ends = arb(float(low)).union(arb(float(high)))
        return ends + arb(0, (noise.absolute + float(high) * noise.relative).upper())


class Limbs:
    """Fixed point: each number is split into a few short integers, which SciPy multiplies exactly.

    Limb k counts units of 2^(-width (k + 1)). Errors are absolute, and the matrix does not
    enlarge them.
    """

    def __init__(self, matrix: Network, whole: int, vector: Array, top: int, bits: int) -> None:
        self._width, count = self.shape(matrix, bits)
        self.bits = self.shift = self._width * count
        self._matrices = [_sparse(matrix, v) for v in self._split(matrix.rates.values, whole)]
        self._limbs = np.array(self._split(vector, top))
        self._block = None  # all of a step's products in one call, where memory allows
        if count <= _MAX_BLOCK_LIMBS and self.cost_of(matrix, bits) <= _MAX_BLOCK_ENTRIES:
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
        return products * (len(matrix.sources) + matrix.size) + 2 * count * _CALL_COST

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

    def run(self, steps: int) -> list[int]:
        columns = np.empty((steps, len(self._limbs)), dtype=np.int64)
        for column in columns:
            self.step()
            column[:] = self._limbs[:, -1]
        return list(self._joined(columns.T))

    def noise(self) -> Noise:
        return Noise(0, scaled(self._steps * self._roundings, self.bits))

    def wholes(self) -> Array:
        """The vector in units of 2^-bits."""
        return self._joined(self._limbs)

    def _joined(self, limbs: Array) -> Array:
        result = np.zeros(limbs.shape[1], dtype=object)
        for limb in limbs:
            result = (result << self._width) + limb.astype(object)
        return result

    def spread(self) -> arb:
        ends = []
        for extreme in (np.min, np.max):
            tied = np.arange(len(self._limbs[0]) - 1)
            for limb in self._limbs:
                tied = tied[limb[tied] == extreme(limb[tied])]
            ends.append(scaled(self._joined(self._limbs[:, tied[:1]])[0], self.bits))
        return ends[0].union(ends[1]) + arb(0, self.noise().absolute)
