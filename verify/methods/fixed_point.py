"""The matrix exponential of a chain of some hundreds of states, in whole numbers.

It is the series and the squaring of linear.py, on multiples of 2^-bits, which is far quicker than
mpmath's numbers. Errors are then absolute, so the run is repeated with more bits until even the
smallest entry has the working precision. Like the rest of the reference it proves no bound.
"""

import mpmath as mp
import numpy as np
from numpy.typing import NDArray

Whole = NDArray[np.object_]  # of Python integers

_DIGIT_BITS = 16  # sums of 2^21 products of two such digits are exact in doubles
_FIRST_MARGIN, _MOST_MARGIN = 128, 1_024  # bits for the smallness of the entries
_GUARD_BITS = 16  # of that margin, for the sums over a row
_VECTOR_STEPS = 4  # the last 2^4 products are with the vector alone


def exponential(
    start: list[mp.mpf], shifted: list[dict[int, mp.mpf]], damping: mp.mpf, squarings: int
) -> list[mp.mpf] | None:
    """`start` times (damping*exp(shifted))^(2^squarings); None if an entry is too small for this.

    No entry of `shifted` is negative, and those of the result must all be positive.
    """
    margin = _FIRST_MARGIN
    while margin <= _MOST_MARGIN:
        bits = mp.mp.prec + squarings + margin
        found = _at(bits, start, shifted, damping, squarings)
        smallness = bits - min(found).bit_length()
        if smallness + _GUARD_BITS <= margin:
            return [mp.ldexp(mp.mpf(entry), -bits) for entry in found]
        margin = max(2 * margin, smallness + 2 * _GUARD_BITS)
    return None


def _at(
    bits: int, start: list[mp.mpf], rows: list[dict[int, mp.mpf]], damping: mp.mpf, squarings: int
) -> list[int]:
    def whole(number: mp.mpf) -> int:
        return int(mp.ldexp(number, bits))

    weights = [[(j, whole(entry)) for j, entry in row.items() if entry] for row in rows]
    matrix = term = np.identity(len(rows), dtype=object) * whole(damping)
    order = 0
    while term.any():
        order += 1
        sums = (sum((weight * term[j] for j, weight in row), term[0] * 0) for row in weights)
        term = (np.array(list(sums)) >> bits) // order
        matrix = matrix + term
    for _ in range(max(0, squarings - _VECTOR_STEPS)):
        matrix = _square(matrix, bits)
    vector = np.array([whole(entry) for entry in start], dtype=object)
    for _ in range(2 ** min(squarings, _VECTOR_STEPS)):
        vector = vector @ matrix >> bits
    return list(vector)


def _square(matrix: Whole, bits: int) -> Whole:
    """By long multiplication, with a product of matrices for each pair of digits that counts."""
    size, count = len(matrix), int(matrix.max()).bit_length() // _DIGIT_BITS + 1
    packed = b"".join(entry.to_bytes(2 * count, "little") for entry in matrix.ravel().tolist())
    digits = np.frombuffer(packed, "<u2").reshape(size, size, count).transpose(2, 0, 1)
    digits = np.ascontiguousarray(digits, dtype=float)
    lowest = max(0, bits // _DIGIT_BITS - 3)  # what is left out cannot carry over three digits
    places = range(lowest, 2 * count + 2)
    result, carry = np.empty((size, size, len(places)), "<u2"), np.zeros((size, size), np.int64)
    for place in places:
        pairs = range(max(0, place - count + 1), min(count, place + 1))
        carry += np.int64(sum(digits[k] @ digits[place - k] for k in pairs))
        result[:, :, place - lowest], carry = carry & 0xFFFF, carry >> _DIGIT_BITS
    entries = [int.from_bytes(entry, "little") for entry in map(bytes, result.reshape(size**2, -1))]
    return np.array(entries, dtype=object).reshape(size, size) >> bits - lowest * _DIGIT_BITS
