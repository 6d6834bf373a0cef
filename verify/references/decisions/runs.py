"""One policy's long run, from plain linear systems."""

from collections.abc import Callable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from typing import Any

import mpmath as mp
import sympy as sp

from derivations.errors import InputError
from derivations.families.decisions.process import Constraint, Floor, Form, Process
from numeric.lambdified import mpmath_value
from verify.methods.linear import solve


@dataclass(frozen=True)
class Move:
    state: int
    name: str
    chances: Mapping[int, mp.mpf]  # of going to another state
    rewards: Mapping[str, mp.mpf]


Earned = Callable[[Move], mp.mpf]


def moves_of(process: Process) -> dict[str, dict[str, Move]]:
    moves: dict[str, dict[str, Move]] = {}
    for state, named in process.choices.items():
        for name, action in named.items():
            chances = {process.index[s]: mpmath_value(p) for s, p in action.next.items()}
            here = process.index[state]
            away = {j: p for j, p in chances.items() if p and j != here}
            rewards = {reward: mpmath_value(action.reward(reward)) for reward in process.rewards}
            moves.setdefault(state, {})[name] = Move(here, name, away, rewards)
    return moves


def order(left: mp.mpf, right: mp.mpf) -> int:
    """The sign of the difference, with values that differ only by rounding counted as equal."""
    return (
        0 if mp.almosteq(left, right, mp.eps * 2**24, mp.eps**1.5) else int(mp.sign(left - right))
    )


def meets(value: mp.mpf, limit: Constraint | Floor) -> bool:
    side = limit.sense * order(value, mpmath_value(limit.bound))
    return side < 0 if limit.strict else side <= 0


def tidy_sum(terms: Sequence[mp.mpf]) -> mp.mpf:
    """A sum that is zero where its terms cancel to within rounding."""
    total = mp.fsum(terms)
    return total if abs(total) > mp.fsum(terms, absolute=True) * mp.eps * 2**16 else mp.mpf(0)


class Run:
    """`policy` gives each state's moves with their probabilities. `starting` sets `shares`."""

    def __init__(self, policy: Sequence[Sequence[tuple[Any, Move]]]) -> None:
        self.policy, self.shares = policy, [mp.mpf(0)] * len(policy)
        self.rows: list[dict[int, mp.mpf]] = [{} for _ in policy]
        for row, used in zip(self.rows, policy, strict=True):
            for weight, move in used:
                for j, p in move.chances.items():
                    row[j] = row.get(j, 0) + weight * p
        ahead = [self._reached(i) for i in range(len(policy))]
        closed = (seen for i, seen in enumerate(ahead) if all(i in ahead[j] for j in seen))
        self.classes = sorted({tuple(sorted(seen)) for seen in closed})
        self._laws = [self._stationary(members) for members in self.classes]

    def _reached(self, start: int) -> set[int]:
        seen, fresh = {start}, {start}
        while fresh := {j for i in fresh for j in self.rows[i]} - seen:
            seen |= fresh
        return seen

    def _visits(self, states: Sequence[int], inflow: Mapping[int, Any]) -> dict[int, mp.mpf]:
        """The expected steps in each of some states before they are left."""
        rows = [
            {k: -self.rows[i][j] for k, i in enumerate(states) if j in self.rows[i]}
            | {place: mp.fsum(self.rows[j].values())}
            for place, j in enumerate(states)
        ]
        return dict(zip(states, solve(rows, [inflow.get(j, 0) for j in states]), strict=True))

    def _stationary(self, members: Sequence[int]) -> dict[int, mp.mpf]:
        visits = {members[0]: mp.mpf(1), **self._visits(members[1:], self.rows[members[0]])}
        return {state: count / mp.fsum(visits.values()) for state, count in visits.items()}

    def starting(self, process: Process, start: Mapping[str, Any]) -> "Run":
        arrivals = {process.index[s]: mpmath_value(sp.S(p)) for s, p in start.items()}
        if len(self.classes) == 1:
            arrivals = {self.classes[0][0]: mp.mpf(1)}
        else:
            transient = sorted(set(range(len(self.rows))).difference(*self.classes))
            for i, count in self._visits(transient, arrivals).items():
                for j, p in self.rows[i].items():
                    arrivals[j] = arrivals.get(j, 0) + count * p
        run = copy(self)
        run.shares = [mp.mpf(0)] * len(self.rows)
        for law in self._laws:
            chance = mp.fsum(arrivals.get(state, 0) for state in law)
            for state, share in law.items():
                run.shares[state] = chance * share
        return run

    def _expected(self, earned: Earned) -> list[mp.mpf]:
        return [mp.fsum(p * earned(move) for p, move in used) for used in self.policy]

    def average(self, earned: Earned) -> mp.mpf:
        return tidy_sum([x * r for x, r in zip(self.shares, self._expected(earned), strict=True)])

    def mean(self, reward: str) -> mp.mpf:
        return self.average(lambda move: move.rewards[reward])

    def variance(self, reward: str) -> mp.mpf:
        mean = self.mean(reward)
        return self.average(lambda move: tidy_sum([move.rewards[reward], -mean]) ** 2)

    def form(self, form: Form) -> mp.mpf:
        means = [mpmath_value(w) * self.mean(name) for name, w in form.means.items()]
        spreads = [mpmath_value(w) * self.variance(name) for name, w in form.variances.items()]
        return tidy_sum([mpmath_value(form.constant), *means, *spreads])

    def _system(self) -> mp.matrix:
        """I - P."""
        matrix = mp.zeros(len(self.rows))
        for i, row in enumerate(self.rows):
            matrix[i, i] = mp.fsum(row.values())
            for j, p in row.items():
                matrix[i, j] = -p
        return matrix

    def relative(self, earned: Earned) -> list[mp.mpf]:
        """Solves gain + v = earned + P v; the last v is zero, and the gain takes its column."""
        if len(self.classes) > 1:
            raise InputError("the policy has several closed classes")
        matrix, last = self._system(), len(self.rows) - 1
        for i in range(len(self.rows)):
            matrix[i, last] = 1
        with mp.extraprec(mp.mp.prec):
            return [*list(mp.lu_solve(matrix, self._expected(earned)))[:last], mp.mpf(0)]

    def discounted(self, earned: Earned, discount: mp.mpf) -> list[mp.mpf]:
        with mp.extraprec(mp.mp.prec):
            matrix = self._system() * discount + mp.eye(len(self.rows)) * (1 - discount)
            return list(mp.lu_solve(matrix, self._expected(earned)))
