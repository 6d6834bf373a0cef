"""Multiplying a vector in [0, 1] by a stochastic matrix, again and again, with an error bound.

A stochastic matrix does not enlarge errors, so those of the steps only add up. Each later entry is
a mean of the present ones, so their spread bounds all that is to come, and a run can stop as soon
as the chain has settled.

There are two steppers, Doubles and Limbs. In each, `run` gives the vector's last entry after each
step, in units of 2^-shift. `spread` is a ball around all the other entries, and so around all that
later steps can give. Values below 2^-bits are lost in rounding.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import count
from typing import NamedTuple

import numpy as np
from flint import arb
from scipy.sparse import bmat

from numeric.families.sparse.network import Array, Network, joined, limbs_of, scaled
from numeric.markov import MOST_COUNTED_STEPS

TINY = 1e-150  # about 2^-500. Subnormal doubles are very slow, and the square of this is not one.
_CALL_COST = 8_000  # measured: one call into SciPy takes as long as this many multiplications
# Up to these sizes, the products of all limbs are held as one matrix, of at most 50 MB.
_MAX_BLOCK_ENTRIES = 4_000_000
_MAX_BLOCK_LIMBS = 16
# The steps between two looks at the spread double up to _BATCH. Later they are the same share of
# all the steps so far, so that few are wasted once the chain has settled.
_BATCH, _MAX_BATCH = 32, 32**3


class Noise(NamedTuple):
    """An entry x is right to within relative*x + absolute."""

    relative: float
    absolute: arb


class Batch(NamedTuple):
    """The values from the start after `first`, `first` + 1, ... steps."""

    first: int
    values: Sequence[float]  # doubles, or whole numbers of any length
    noise: Noise
    later: arb  # a ball around all later values


class Record:
    """What a stepper has shown so far. That is the same for any time, so a curve steps once."""

    def __init__(self, stepper: "Doubles | Limbs", is_kept: bool) -> None:
        self.bits, self.shift = stepper.bits, stepper.shift
        self._stepper, self._is_kept, self._done = stepper, is_kept, 0
        self._kept: list[Batch] = []

    def batches(self) -> Iterator[Batch]:
        yield from self._kept
        while True:
            first, stepper = self._done, self._stepper
            values = stepper.run(max(min(first + 1, _BATCH), min(first // _BATCH, _MAX_BATCH)))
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
    unit, tiny = scaled(1, record.shift), scaled(1, record.bits)
    fewest = _fewest_steps(steps, discrete, record.bits)
    left = steps if summed else arb(1)  # the weight of the steps to come
    result, weights = arb(0), None
    for first, values, noise, later in record.batches():
        done = first + len(values)
        if done > fewest:
            weights = weights or step_weights(steps, discrete, summed, first, record.bits)
            shares = [next(weights) for _ in values]
            part, weight = sum(map(arb.__mul__, shares, values), arb(0)) * unit, sum(shares, arb(0))
        elif summed:
            whole = math.fsum(values) if isinstance(values[0], float) else sum(values)
            part, weight = arb(whole) * unit, arb(len(values))
        else:
            part = weight = arb(0)
        if not (discrete and record.shift == 0 and part == 0):  # doubles then keep zeros exact
            result += part * arb(1, noise.relative) + arb(0, (noise.absolute * weight).upper())
        left -= weight
        if discrete and left == 0:
            return result, done
        estimate = result + later * left
        if not discrete:  # the weights of the first steps were taken as 0 or 1, here and in `left`
            estimate += arb(0, (2 * tiny * (done if summed else 1)).upper())
        # Further steps are of no use once the spread is down to what is asked for, or to a few
        # times the rounding. This only decides when to stop: `estimate` holds the value anyway.
        rounding = later.abs_upper() * noise.relative + noise.absolute
        lost = tiny * (steps + 1 if summed else 1)
        enough = estimate.abs_lower() * scaled(1, bits) + 4 * rounding * left.abs_upper() + lost
        is_settled = later.rad() * left.abs_upper() <= enough.upper()
        if is_settled and not (discrete and estimate.contains(0)):
            return estimate, done
        if done > most:
            break
    return None


def _fewest_steps(steps: arb, discrete: bool, bits: int) -> float:
    """By Chernoff's bound exp(-d^2/(2 mean)), the chance of fewer steps is below 2^-bits."""
    mean = float(steps.lower())
    fewest = mean if discrete else mean - math.sqrt(2 * mean * bits * math.log(2)) - 1
    return min(fewest * (1 - 1e-12), MOST_COUNTED_STEPS)  # 1e-12 covers the rounding of doubles


def step_weights(
    steps: arb, discrete: bool, summed: bool = False, first: int = 0, bits: int = 0
) -> Iterator[arb]:
    """From k = `first` on, the chance of just k steps, or for a sum that of more than k.

    The chance of fewer than `first` steps must be below 2^-bits.
    """
    if discrete:
        yield from (arb(int(k < steps if summed else k == steps)) for k in count(first))
    chance = (first * steps.log() - steps - arb(first + 1).lgamma()).exp()
    more = arb(1, scaled(1, bits)) if first else arb(1)
    for k in count(first + 1):
        more -= chance
        yield more if summed else chance
        chance *= steps / k


class Doubles:
    """Nothing is subtracted, so errors are relative. `keep_zeros` makes a zero mean exactly 0.

    The chances are the matrix's rates over `whole`.
    """

    bits, shift = 500, 0  # as for TINY

    def __init__(self, matrix: Network, whole: int, vector: Array, keep_zeros: bool) -> None:
        chances = (matrix.rates.values / whole).astype(float)
        self._matrix = matrix.matrix(np.maximum(chances, TINY))
        self._vector = (vector / vector.max()).astype(float)
        self._vector = np.maximum(self._vector, TINY * vector.astype(bool))
        # In one step, a term meets the rounding of its chance, its product, and a row's sums.
        self._roundings, self._steps = matrix.longest_row + 2, 1
        self._keep_zeros = keep_zeros

    @staticmethod
    def cost_of(matrix: Network) -> int:
        """Of one step, in multiplications."""
        return len(matrix.sources) + 2 * matrix.size + _CALL_COST

    def run(self, steps: int) -> list[float]:
        matrix, vector, values = self._matrix, self._vector, []
        for done in range(self._steps, self._steps + steps):
            vector = matrix @ vector
            if self._keep_zeros or done % 16 == 0:  # now and then, to keep clear of subnormals
                vector = np.maximum(vector, TINY * (vector > 0))
            values.append(vector.item(-1))
        self._vector, self._steps = vector, self._steps + steps
        return values

    def noise(self) -> Noise:
        """Twice the unit roundoff covers the terms of second order, and the sum of the values."""
        roundings = self._steps * self._roundings
        return Noise(roundings * 2.0**-52, arb(TINY) * roundings)

    def spread(self) -> arb:
        low, high, noise = self._vector[:-1].min(), self._vector[:-1].max(), self.noise()
        if self._keep_zeros and not high:
            return arb(0)
        ends = arb(float(low)).union(arb(float(high)))
        return ends + arb(0, (noise.absolute + float(high) * noise.relative).upper())


class Limbs:
    """Fixed point: each number is split into a few short integers, which SciPy multiplies exactly.

    Limb k counts units of 2^(-width (k + 1)). Errors are absolute, and the matrix does not
    enlarge them. The chances are the matrix's rates over `whole`, and the vector is over `top`.
    """

    def __init__(self, matrix: Network, whole: int, vector: Array, top: int, bits: int) -> None:
        self._width, count = self.shape(matrix, bits)
        self.bits = self.shift = self._width * count
        self._matrices = [matrix.matrix(limb) for limb in self._split(matrix.rates.values, whole)]
        self._limbs = np.array(self._split(vector, top))
        self._block = None  # all of a step's products in one call, where memory allows
        if count <= _MAX_BLOCK_LIMBS and self.cost_of(matrix, bits) <= _MAX_BLOCK_ENTRIES:
            rows = ([*self._matrices[k::-1], *[None] * (count - k - 1)] for k in range(count))
            self._block = bmat(list(rows), format="csr")
        # Per entry of a row: the matrix's truncation, and the products too small to be formed.
        self._roundings, self._steps = matrix.longest_row * (count + 2) + 2, 1

    @staticmethod
    def shape(matrix: Network, bits: int) -> tuple[int, int]:
        """The widest limbs whose sums of products fit in 63 bits, and how many are needed."""
        terms = matrix.longest_row * (bits // 12 + 1)  # no limb will be narrower than 12 bits
        width = (62 - terms.bit_length()) // 2  # the last bit is for the carries
        return width, -(-bits // width)

    @classmethod
    def cost_of(cls, matrix: Network, bits: int) -> int:
        """Of one step, in multiplications."""
        count = cls.shape(matrix, bits)[1]
        products = count * (count + 1) // 2 + count  # the pairs of limbs that count, and carries
        return products * (len(matrix.sources) + matrix.size) + 2 * count * _CALL_COST

    def _split(self, values: Array, whole: int) -> list[Array]:
        limbs = limbs_of((values << self.bits) // whole, self._width, self.bits // self._width)
        return [limb.astype(np.int64) for limb in limbs]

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
        return list(joined(columns.T, self._width))

    def noise(self) -> Noise:
        return Noise(0, scaled(self._steps * self._roundings, self.bits))

    def wholes(self) -> Array:
        """The vector in units of 2^-bits."""
        return joined(self._limbs, self._width)

    def spread(self) -> arb:
        ends = []
        for extreme in (np.min, np.max):
            tied = np.arange(len(self._limbs[0]) - 1)
            for limb in self._limbs:
                tied = tied[limb[tied] == extreme(limb[tied])]
            ends.append(scaled(joined(self._limbs[:, tied[:1]], self._width)[0], self.bits))
        return ends[0].union(ends[1]) + arb(0, self.noise().absolute)
