"""The time spent in each of some transient states, to any precision and with a proven bound.

The times y solve y A = inflow, where A holds each state's outflow on its diagonal and minus the
rates off it. The inverse of A has no negative entry. So if u A >= 1 for some u, an estimate with
residual r is within max|r| u of y. This is iterative refinement: doubles give each
correction, residuals are exact whole numbers, and each round gains about ten digits.
"""

from collections.abc import Sequence

import numpy as np
from flint import arb, fmpq
from scipy.sparse import csr_matrix

from numeric.balls.numbers import Number, working_bits
from numeric.families.sparse.approximate import NoSolution, Solver
from numeric.families.sparse.network import SPARE_BITS, Array, Network, scaled

_DIGIT_BITS = 60  # a correction keeps all 53 bits of a double
_LEAST_GAIN_BITS = 4  # a round that gains less shows that doubles cannot solve the system
_SMALLEST_ANSWER_BITS = 2_000  # for an answer below 1e-600, elimination is left to do better
_BATCH = 100_000  # transitions at a time, since their products take much memory
_DAMPING = 1 - 1e-8  # makes the matrix regular, while doubles still see the slowest mode
_whole = np.frompyfunc(int, 1, 1)


def _jumps(inner: Network, outflow: Array) -> csr_matrix:
    """The chances of the jumps, with a column for each source."""
    chances = (inner.rates.values / outflow[inner.sources]).astype(float)
    return csr_matrix((chances, (inner.targets, inner.sources)), shape=(inner.size, inner.size))


def busiest(network: Network, states: Array) -> int:
    """The state that long runs inside `states` visit most."""
    jumps = _jumps(network.within(states), network.outflow[states])
    return int(np.flatnonzero(states)[Solver(_DAMPING * jumps).slowest_mode().argmax()])


class Visits:
    """Raises NoSolution if leaving `states` takes too many jumps for double precision."""

    def __init__(self, network: Network, states: Array, may_iterate: bool = True) -> None:
        self._inner, self._outflow = network.within(states), network.outflow[states]
        self._solver = Solver(_jumps(self._inner, self._outflow), may_iterate)
        # Residuals are kept at this many bits, which leaves room for whole-number corrections.
        self._top = int(self._outflow.max()).bit_length() + 2 * _DIGIT_BITS
        self._per_visit = (1 << (self._top - _DIGIT_BITS)) // self._outflow
        self._bound = self._correction(np.ones(self._inner.size))
        self._margin = int(self._balance(self._bound).min())
        # The bound u was solved for u A = 1, and is used if that came out right to three digits.
        if self._margin < (1 << self._top) * 999 // 1000:
            raise NoSolution

    def _correction(self, residual: Array) -> Array:
        """Whole times y for which y A is about residual*2^top."""
        return _whole(np.ldexp(self._solver.solve(residual), _DIGIT_BITS)) * self._per_visit

    def _balance(self, times: Array) -> Array:
        """times*A, exactly."""
        inner, leaving = self._inner, self._outflow * times
        for first in range(0, len(inner.sources), _BATCH):
            batch = slice(first, first + _BATCH)
            flows = inner.rates.values[batch] * times[inner.sources[batch]]
            np.subtract.at(leaving, inner.targets[batch], flows)
        return leaving

    def totals(self, inflow: Array, rewards: Sequence[Array]) -> list[Number]:
        """For each reward, its sum over the times. All are whole numbers, none negative."""
        alive = self._inner.reached(inflow.astype(bool))
        earning = [np.flatnonzero(alive & reward.astype(bool)) for reward in rewards]
        if not any(len(states) for states in earning):
            return [fmpq(0)] * len(rewards)

        def collected(times: Array) -> Array:
            pairs = zip(rewards, earning, strict=True)
            return np.array([int(r[at].dot(times[at])) for r, at in pairs], dtype=object)

        reach, found = collected(self._bound), np.zeros(len(rewards), dtype=object)
        # An inflow with more bits than a residual is taken in as many rounds as it needs.
        residual, shift, largest, gained = inflow, 0, int(inflow.max()), 0
        while gained < working_bits() + _SMALLEST_ANSWER_BITS:
            room = self._top - largest.bit_length()
            if room > 0:
                residual, found, shift = residual << room, found << room, shift + room
            excess = max(0, -room)
            times = self._correction((residual / (1 << self._top + excess)).astype(float))
            times = times << excess if excess else times
            residual, found = residual - self._balance(times), found + collected(times)
            largest = int(np.abs(residual).max())
            errors = -(-reach * largest // self._margin)  # max|r| u for each reward, rounded up
            # Four more bits are for the few operations that follow on the totals.
            if ((errors << working_bits() - SPARE_BITS + 4) <= found).all():
                return [
                    scaled(value, shift) + arb(0, scaled(error, shift)) if value else fmpq(0)
                    for value, error in zip(found, errors, strict=True)
                ]
            gain = self._top + excess - largest.bit_length()
            if gain < _LEAST_GAIN_BITS:
                break
            gained += gain
        raise NoSolution
