"""The Markov chain of one policy, in exact fractions.

The gain g, or long-run cost per step, and the relative values h solve the evaluation equations
g + h = cost + P h. Each closed class is solved by itself, and then the transient states. FLINT
solves the linear systems over the rationals, so there is no rounding error to bound.

`markov.measures` gives one number from each elimination, in Python. Policy iteration needs the
values of all states for many policies, which one dense solve in FLINT gives at once.
"""

from collections.abc import Mapping, Sequence
from functools import cached_property

from flint import fmpq, fmpq_mat

from derivations.markov.graph import closed_classes, reachable

Row = Mapping[int, fmpq]
"""The chances of moving to other states."""


class ExactChain:
    """Its last state is the entry, which is left at once for the initial states."""

    def __init__(self, rows: Sequence[Row]) -> None:
        self.rows = dict(enumerate(rows))
        self.entry = len(rows) - 1

    @cached_property
    def classes(self) -> list[set[int]]:
        return closed_classes(self.rows, range(len(self.rows)))

    @cached_property
    def visited(self) -> set[int]:
        return reachable(self.rows, [self.entry])

    @cached_property
    def endings(self) -> list[set[int]]:
        return [members for members in self.classes if members & self.visited]

    def _matrix(self, states: Sequence[int], with_gain: bool = False) -> fmpq_mat:
        """I - P on some states. With the gain, that takes the first state's column."""
        place = {state: k for k, state in enumerate(states)}
        matrix = fmpq_mat(len(states), len(states))
        for state, k in place.items():
            matrix[k, k] = sum(self.rows[state].values(), fmpq(0))
            for target, chance in self.rows[state].items():
                if target in place:
                    matrix[k, place[target]] = -chance
            if with_gain:
                matrix[k, 0] = 1
        return matrix

    @cached_property
    def visits(self) -> dict[int, fmpq]:
        """The expected number of steps in each transient state."""
        states = sorted(self.visited.difference(*self.endings))
        start = [fmpq(int(state == self.entry)) for state in states]
        return dict(zip(states, _solve(self._matrix(states).transpose(), start), strict=True))

    @cached_property
    def shares(self) -> dict[int, fmpq]:
        """The long-run share of the steps in each state that has any."""
        shares: dict[int, fmpq] = {}
        for members in self.endings:
            states, chance = sorted(members), fmpq(1)
            if len(self.endings) > 1:
                moves = (
                    (n, *move) for i, n in self.visits.items() for move in self.rows[i].items()
                )
                chance = sum((n * p for n, j, p in moves if j in members), fmpq(0))
            right = [chance, *[fmpq(0)] * (len(states) - 1)]
            solved = _solve(self._matrix(states, with_gain=True).transpose(), right)
            shares.update(zip(states, solved, strict=True))
        return shares

    def values(self, costs: Sequence[fmpq]) -> tuple[list[fmpq], list[fmpq]]:
        """Each state's gain and its relative value, which is zero in each class's first state."""
        gains, relative = [fmpq(0)] * len(costs), [fmpq(0)] * len(costs)
        for members in self.classes:
            states = sorted(members)
            gain, *rest = _solve(self._matrix(states, with_gain=True), [costs[i] for i in states])
            for state, value in zip(states, [fmpq(0), *rest], strict=True):
                gains[state], relative[state] = gain, value
        transient = sorted(set(self.rows).difference(*self.classes))
        matrix = self._matrix(transient)

        def fill(values: list[fmpq], own: Sequence[fmpq]) -> None:
            ahead = (sum(p * values[j] for j, p in self.rows[i].items()) for i in transient)
            right = [a + b for a, b in zip(own, ahead, strict=True)]
            for state, value in zip(transient, _solve(matrix, right), strict=True):
                values[state] = value

        if len(self.classes) == 1:
            gains = [gain] * len(costs)
        else:
            fill(gains, [fmpq(0)] * len(transient))
        fill(relative, [costs[i] - gains[i] for i in transient])
        return gains, relative

    def discounted(self, earned: Sequence[fmpq], discount: fmpq) -> list[fmpq]:
        matrix = self._matrix(range(self.entry)) * discount
        for k in range(self.entry):
            matrix[k, k] += 1 - discount
        return _solve(matrix, earned[: self.entry])


def _solve(matrix: fmpq_mat, right: Sequence[fmpq]) -> list[fmpq]:
    return list(matrix.solve(fmpq_mat(len(right), 1, list(right))).entries())
