"""Powers of a stochastic matrix by repeated squaring, at the speed of BLAS and with a proven bound.

This is scaling and squaring on the uniformised chain: a Poisson mixture of powers for a short time,
squared until the whole time is covered. So the work grows with the logarithm of rate times time.

Nothing is subtracted. In doubles, each entry of a product therefore has a relative error of at most
n u, with u = 2^-53, and each squaring doubles what there was before. Where that leaves too few
digits, an entry is split into `levels` whole numbers of `width` bits and a remainder. Sums of their
products stay below 2^53, so BLAS forms them exactly, and only the remainders are rounded. Each
matrix carries a bound on its error, which follows from the sizes of the numbers that were rounded.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from flint import arb
from scipy.sparse import csr_matrix

from numeric.balls.numbers import precision
from numeric.families.sparse.network import Array, Fixed, limbs_of, scaled
from numeric.families.sparse.steps import TINY

_ROUNDING = 2.0**-53
_SLACK = 1 + 1e-9  # covers the rounding of the bounds themselves, and terms in u^2
_WHOLE_BITS = 560  # entries below TINY are dropped, and any other is a multiple of 2^-560
_CLEAR_BITS = 20  # a value must lie this far above TINY, since every entry may lose that much
_MAX_STATES = 2_500  # a dozen dense matrices then take 600 MB
_MAX_SQUARINGS = 300  # the bounds are doubles, and double with each one
# The mean number of jumps in the short time. A long one saves squarings, and so digits of doubles.
# Split entries have digits to spare, and a short one saves them terms of the mixture.
_SHORT_JUMPS, _SHORT_JUMPS_SPLIT = 4, 1 / 8
_USUAL_TERMS, _USUAL_TERMS_SPLIT = 36, 16  # of those mixtures, at about 15 digits
_TERM_ROUNDINGS = 6  # in one term of a mixture, beside the sum over a row
# Measured, in the time of one sparse multiplication: one in BLAS, the elementwise work on one entry
# of a product, and the calls for one product.
_BLAS_COST, _ENTRY_COST, _CALL_COST = 0.08, 4, 20_000
_ROWS_PER_VECTOR = 8  # a product of matrices costs as much as n/8 products with a vector


class Step(NamedTuple):
    """One step's chances, as quotients of whole numbers. No row adds up to more than 3/2."""

    size: int
    sources: Array
    targets: Array
    numerators: Array
    denominators: Array | int


class Evolved(NamedTuple):
    """Each true value is within `relative` of its own, apart from errors that sum to `absolute`."""

    values: Fixed
    relative: float
    absolute: arb


@dataclass(frozen=True)
class Squaring:
    """The method for a chain of this size, which takes about this many steps."""

    size: int
    transitions: int
    steps: float
    levels: int = 0

    def reaching(self, relative_bits: int, absolute_bits: int) -> "Squaring":
        """In plain doubles if they meet the first accuracy, or else split for the second.

        This only forecasts the error. The bound that counts is the one that each matrix carries.
        """
        growth = math.log2(self.steps + 2)
        roundings = self.size + _USUAL_TERMS * (self.transitions / self.size + _TERM_ROUNDINGS)
        # Each short time adds its roundings, and there are up to twice steps/_SHORT_JUMPS of them.
        plain_bits = 53 - growth - math.log2(2 * roundings / _SHORT_JUMPS)
        if plain_bits >= relative_bits and absolute_bits + growth < -math.log2(TINY) - _CLEAR_BITS:
            return replace(self, levels=0)
        # A rounded sum has about n terms, and a row has n such sums.
        lost = growth - math.log2(_SHORT_JUMPS_SPLIT) + 2 * math.log2(self.size + 4)
        levels = 1
        while _width(self.size, levels) * levels + 53 - lost - math.log2(levels) < absolute_bits:
            levels += 1
        return replace(self, levels=levels)

    @property
    def cost(self) -> float:
        """In sparse multiplications. Split matrices take a product for each pair of limbs."""
        size, squarings = self.size, math.log2(self.steps + 2)
        if size > _MAX_STATES or squarings > _MAX_SQUARINGS:
            return math.inf
        overhead = _ENTRY_COST * size**2 + _CALL_COST
        terms = _USUAL_TERMS_SPLIT if self.levels else _USUAL_TERMS
        one_level = squarings * (_BLAS_COST * size**3 + overhead)
        one_level += terms * (self.transitions * size / 2 + overhead)
        return one_level * (self.levels + 1) * (self.levels + 2) / 2

    def after_steps(self, step: Step, start: Fixed, count: int) -> Evolved:
        return self._advanced(start, self._sparse(step).dense(), count)

    def after_poisson_steps(self, step: Step, start: Fixed, mean: arb, bits: int) -> Evolved:
        """The mixture is cut off where the rest can add no more than 2^-bits in the end."""
        short = _SHORT_JUMPS_SPLIT if self.levels else _SHORT_JUMPS
        squarings = max(0, math.ceil(math.log2(self.steps / short)))
        one = self._sparse(step)
        with precision(bits + squarings + _WHOLE_BITS):
            jumps = mean * scaled(1, squarings)
            weights = [(-jumps).exp()]
            while True:
                weights.append(weights[-1] * jumps / len(weights))
                # A row sums to less than 2, so past 4*jumps each term is below half of the last.
                rest = 2 * weights[-1] * arb(one.norm) ** len(weights)
                if len(weights) > 4 * jumps.upper() and rest < scaled(1, bits + squarings + 2):
                    break
            empty = [np.zeros((step.size, step.size)) for _ in one.limbs]
            mixture = _Matrix(empty, one.width, 0, 0)
            for weight in reversed(weights[:-1]):  # Horner's rule
                mixture = (one @ mixture).plus_identity(weight)
            mixture.absolute += mixture.in_units(rest)
        return self._advanced(start, mixture, 1 << squarings)

    def _sparse(self, step: Step) -> "_Matrix":
        width, shape = _width(self.size, self.levels), (step.size, step.size)
        limbs = _split(step.numerators, step.denominators, width, self.levels)
        matrices = [csr_matrix((limb, (step.sources, step.targets)), shape) for limb in limbs]
        longest = int(np.bincount(step.sources).max())
        return _Matrix.rounded(matrices, width, longest)

    def _advanced(self, start: Fixed, matrix: "_Matrix", count: int) -> Evolved:
        """start*matrix^count. Squaring stops once products with the vector are less work."""
        size = matrix.limbs[0].shape[0]
        chances = np.append(start.values, [0] * (size - len(start.values))).astype(object)
        limbs = _split(chances, 1 << start.shift, matrix.width, self.levels)
        vector = _Matrix.rounded([limb[None, :] for limb in limbs], matrix.width, size)
        while count > max(2, size // _ROWS_PER_VECTOR):
            if count & 1:
                vector = vector @ matrix
            matrix, count = matrix @ matrix, count >> 1
        for _ in range(count):
            vector = vector @ matrix
        return vector.as_row()


def _width(size: int, levels: int) -> int:
    """The most bits for which the exact sums stay below 2^53, with their carries.

    The leading limbs of a row add up to at most 2^(width + 1), and all others may be full.
    """
    return (52 - (max(levels - 1, 0) * (size + 4) + 4).bit_length()) // 2 if levels else 0


def _split(numerators: Array, denominators: Array | int, width: int, levels: int) -> list[Array]:
    """Limb k counts units of 2^(-width (k + 1)). The last one is not a whole number."""
    if not levels:
        quotients = (numerators / denominators).astype(float)
        return [quotients * (quotients >= TINY)]
    wholes = (numerators << width * (levels + 1) + 53) // denominators
    leading, last = limbs_of(wholes, width + 53, 2)
    limbs = [limb.astype(float) for limb in limbs_of(leading, width, levels)]
    return [*limbs, np.ldexp(last.astype(float), -53)]


class _Matrix:
    """The true matrix differs entry by entry by `relative`, and then row by row by `absolute`.

    `absolute` is in units of the last whole limb. `terms` is the longest sum in a product.
    """

    def __init__(
        self, limbs: list[Array], width: int, relative: float, absolute: float, terms: int = 0
    ) -> None:
        self.limbs, self.width, self.levels = limbs, width, len(limbs) - 1
        self.relative, self.absolute = relative, absolute
        self.terms = terms or limbs[0].shape[1]

    @classmethod
    def rounded(cls, limbs: list[Array], width: int, terms: int) -> "_Matrix":
        """From `_split`, with at most `terms` entries in a row, of which some may be added up."""
        # An entry is rounded once, and again for each that is added to it.
        if len(limbs) == 1:
            return cls(limbs, width, (terms + 1) * _ROUNDING, terms * TINY, terms)
        return cls(limbs, width, 0, 2 * terms * (terms + 1) * _ROUNDING, terms)

    def dense(self) -> "_Matrix":
        limbs = [csr_matrix(limb).toarray() for limb in self.limbs]
        return _Matrix(limbs, self.width, self.relative, self.absolute)

    @cached_property
    def tails(self) -> list[Array]:
        """For each limb, its sum with all later ones, in its own units."""
        tails = [self.limbs[-1]]
        for limb in reversed(self.limbs[:-1]):
            tails.append(limb + tails[-1] * 2.0**-self.width)
        return tails[::-1]

    @cached_property
    def norm(self) -> float:
        """A bound on the sums of the rows, with their relative error."""
        largest = math.ldexp(float(self.tails[0].sum(axis=1).max()), -self.width)
        return largest * (1 + self.relative) * _SLACK

    def in_units(self, error: arb) -> float:
        return float((error * scaled(1, -self.width * self.levels)).upper()) * _SLACK

    def __matmul__(self, other: "_Matrix") -> "_Matrix":
        levels, base = self.levels, 2.0**self.width
        a, b = self.absolute, other.absolute
        absolute = a * other.norm + self.norm * b + math.ldexp(a * b, -self.width * levels)
        # A term meets a row's sums, and for each level those of a tail, of `rest` and of a carry.
        rounding = (self.terms + 3 * levels + 1) * _ROUNDING
        rest = self.limbs[0] @ other.tails[levels]
        if not levels:
            rest[rest < TINY] = 0
            inherited = self.relative + other.relative + self.relative * other.relative
            relative = (inherited + rounding * (1 + inherited)) * _SLACK
            absolute += rest.shape[1] * TINY * (1 + relative)
            return _Matrix([rest], 0, relative, absolute * _SLACK)
        for k in range(1, levels + 1):
            rest += self.limbs[k] @ other.tails[levels - k]
        rest *= 1 / base
        # The exact sums, from the least significant, each passing its carry to the next.
        carry, low = _divided(self._exact_sum(other, levels - 1), base)
        rest += low
        absolute += rounding * float(rest.sum(axis=1).max()) / base
        more, last = _divided(rest, base)
        limbs = [last]
        carry += more
        for place in reversed(range(levels - 1)):
            carry += self._exact_sum(other, place)
            carry, limb = _divided(carry, base)
            limbs.append(limb)
        if max(self.norm, other.norm) > 2:  # the sums may not have been exact
            absolute = math.inf
        return _Matrix([carry, *reversed(limbs)], self.width, 0, absolute * _SLACK)

    def _exact_sum(self, other: "_Matrix", place: int) -> Array:
        total = self.limbs[0] @ other.limbs[place]
        for k in range(1, place + 1):
            total += self.limbs[k] @ other.limbs[place - k]
        return total

    def plus_identity(self, weight: arb) -> "_Matrix":
        """A diagonal limb may then take one bit more, for which `_width` leaves room."""
        middle = weight.mid().fmpq()
        parts = _split(np.array([int(middle.p)], object), int(middle.q), self.width, self.levels)
        for limb, (part,) in zip(self.limbs, parts, strict=True):
            limb.flat[:: len(limb) + 1] += part
        absolute = self.absolute + self.in_units(weight.rad())
        # Splitting the weight and adding it round once each. The factors below leave a margin.
        if self.levels:
            return _Matrix(self.limbs, self.width, 0, absolute + 4 * _ROUNDING)
        return _Matrix(self.limbs, 0, self.relative + 3 * _ROUNDING, absolute + TINY)

    def as_row(self) -> Evolved:
        *whole, last = (limb[0].tolist() for limb in self.limbs)
        values = np.array([int(math.ldexp(entry, _WHOLE_BITS)) for entry in last], dtype=object)
        for place, limb in enumerate(reversed(whole), start=1):
            values += np.array(list(map(int, limb)), object) << _WHOLE_BITS + self.width * place
        shift = _WHOLE_BITS + self.width * (self.levels + 1)
        truncation = scaled(len(last), shift)
        absolute = arb(self.absolute) * scaled(1, self.width * self.levels) + truncation
        return Evolved(Fixed(values, shift, shift), self.relative, absolute)


def _divided(numbers: Array, base: float) -> tuple[Array, Array]:
    """The quotients and the remainders, exactly, since the base is a power of two."""
    quotients = numbers * (1 / base)
    np.floor(quotients, out=quotients)
    numbers -= quotients * base
    return quotients, numbers
