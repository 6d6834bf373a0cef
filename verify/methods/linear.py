"""Linear systems and matrix functions.

mpmath's own are dense, and accurate only relative to the largest entry. These keep small
probabilities accurate too: exp(Q t) is computed as exp(-c t) exp((Q + c) t), whose Taylor series
has no negative term (uniformisation), and for a long time by scaling and squaring. A series stops
when no entry changes any more. That is an estimate of the error, and no bound.
"""

from collections.abc import Iterator
from functools import lru_cache
from itertools import accumulate
from operator import mul

import mpmath as mp

Sparse = list[dict[int, mp.mpf]]
Dense = list[list[mp.mpf]]
_Frozen = tuple[tuple[tuple[int, mp.mpf], ...], ...]  # a sparse matrix, as the key of a cache

# Up to the first size, squares that are kept for other times beat one long series. Past the second,
# whole numbers beat mpmath's.
_SMALL, _LARGE = 6, 24
_GUARD_BITS = 20


def solve(rows: Sparse, right: list[mp.mpf]) -> list[mp.mpf]:
    """Gaussian elimination without pivoting, which suits diagonally dominant systems."""
    rows, right = [dict(row) for row in rows], list(right)
    for k, pivot_row in enumerate(rows):
        for i in range(k + 1, len(rows)):
            if k in rows[i]:
                factor = rows[i].pop(k) / pivot_row[k]
                for j, entry in pivot_row.items():
                    if j != k:
                        rows[i][j] = rows[i].get(j, 0) - factor * entry
                right[i] -= factor * right[k]
    for k in reversed(range(len(rows))):
        known = mp.fsum(entry * right[j] for j, entry in rows[k].items() if j != k)
        right[k] = (right[k] - known) / rows[k][k]
    return right


def matrix_power(start: list[mp.mpf], rows: Sparse, count: int) -> list[mp.mpf]:
    """The row vector `start` times a matrix to a whole power."""
    if count <= 4 * len(rows) ** 2:  # a square costs about n^2 sparse steps, and it takes several
        for _ in range(count):
            start = _step(start, rows)
        return start
    dense = [[row.get(j, mp.mpf(0)) for j in range(len(rows))] for row in rows]
    with mp.extraprec(count.bit_length()):
        return _times_power(start, [dense], count)


def matrix_exponential(start: list[mp.mpf], rows: Sparse, time: mp.mpf) -> list[mp.mpf]:
    """The row vector `start` times exp(matrix*time), for a matrix not negative off its diagonal."""
    shift = max(abs(entry) for row in rows for entry in (*row.values(), 0))
    if not shift * time:
        return start
    if len(rows) > _SMALL and shift * time <= 2 * len(rows) ** 2:  # few steps, as in matrix_power
        with mp.extraprec(_GUARD_BITS):
            return _advanced(start, rows, shift, time)
    if len(rows) > _LARGE and (found := _in_whole_numbers(start, rows, shift, time)):
        return found
    step = mp.ldexp(1, -mp.mag(shift) - 8)  # so that each term of the series gains 8 bits
    count = int(time / step)
    # Each squaring loses a bit. With 16 to spare, in whole words so that other times share a cache.
    with mp.extraprec(64 * (1 + (count.bit_length() + 16) // 64)):
        key = (tuple(tuple(row.items()) for row in rows), shift, step, mp.mp.prec)
        share, series = time / step - count, _taylor_terms(tuple(start), *key)
        powers = list(
            accumulate([share] * len(series[0]), mul, initial=mp.exp(-shift * step * share))
        )
        return _times_power([mp.fdot(terms, powers) for terms in series], _squares(*key), count)


def _in_whole_numbers(
    start: list[mp.mpf], rows: Sparse, shift: mp.mpf, time: mp.mpf
) -> list[mp.mpf] | None:
    from verify.methods.fixed_point import exponential  # NumPy is slow to load

    squarings = mp.mag(shift * time) + 10  # so that each term of the series gains 10 bits
    with mp.extraprec(squarings + _GUARD_BITS):
        step = mp.ldexp(time, -squarings)
        return exponential(start, _shifted(rows, shift, step), mp.exp(-shift * step), squarings)


@lru_cache(maxsize=8)
def _taylor_terms(
    start: tuple[mp.mpf, ...], entries: _Frozen, shift: mp.mpf, step: mp.mpf, bits: int
) -> list[tuple[mp.mpf, ...]]:
    """For each state, its series over one step. A part of a step only scales the terms."""
    shifted = _shifted([dict(row) for row in entries], shift, step)
    return list(zip(*_series(list(start), shifted), strict=True))


@lru_cache(maxsize=8)
def _squares(entries: _Frozen, shift: mp.mpf, step: mp.mpf, bits: int) -> list[Dense]:
    """exp(matrix*step), in a list that gains its squares: a quadrature asks for many times."""
    rows, places = [dict(row) for row in entries], range(len(entries))
    return [[_advanced([mp.mpf(i == j) for j in places], rows, shift, step) for i in places]]


def _shifted(rows: Sparse, shift: mp.mpf, time: mp.mpf) -> Sparse:
    """Adding a multiple of the identity leaves a series with no negative terms."""
    return [
        {j: entry * time for j, entry in {**row, i: row.get(i, 0) + shift}.items()}
        for i, row in enumerate(rows)
    ]


def _advanced(start: list[mp.mpf], rows: Sparse, shift: mp.mpf, time: mp.mpf) -> list[mp.mpf]:
    damping, series = mp.exp(-shift * time), _series(start, _shifted(rows, shift, time))
    return [damping * mp.fsum(terms) for terms in zip(*series, strict=True)]


def _series(start: list[mp.mpf], rows: Sparse) -> Iterator[list[mp.mpf]]:
    """The terms of start*exp(matrix), for a matrix with no negative entry."""
    term, result, order = start, start, 0
    yield term
    while any(t > r * mp.eps for t, r in zip(term, result, strict=True)):
        order += 1
        term = [entry / order for entry in _step(term, rows)]
        result = [r + t for r, t in zip(result, term, strict=True)]
        yield term


def _step(vector: list[mp.mpf], rows: Sparse) -> list[mp.mpf]:
    result = [mp.mpf(0)] * len(rows)
    for weight, row in zip(vector, rows, strict=True):
        for j, entry in row.items() if weight else ():
            result[j] += weight * entry
    return result


def _times_power(vector: list[mp.mpf], squares: list[Dense], count: int) -> list[mp.mpf]:
    """The vector times squares[0] to the power `count`; further squares are added as needed."""
    for k in range(count.bit_length()):
        if k == len(squares):
            squares.append([_times(row, squares[-1]) for row in squares[-1]])
        if count >> k & 1:
            vector = _times(vector, squares[k])
    return vector


def _times(vector: list[mp.mpf], matrix: Dense) -> list[mp.mpf]:
    return [mp.fdot(vector, column) for column in zip(*matrix, strict=True)]
