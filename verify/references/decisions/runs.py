"""One policy's measures. The reference for chains gives its closed classes and long-run shares.

Relative and discounted values solve their defining equations by LU decomposition, at twice the
precision since the equations may be ill-conditioned. Errors are not bounded.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property

import mpmath as mp

from derivations.errors import InputError
from derivations.families.decisions.process import Constraint, Floor, Form, Process
from numeric.lambdified import mpmath_value
from verify.references import chains

# The roundings that a sum, and then a comparison, may have gathered on the way.
_SUM_ROUNDINGS, _TIE_ROUNDINGS = 2**16, 2**24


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
    is_tie = mp.almosteq(left, right, rel_eps=mp.eps * _TIE_ROUNDINGS, abs_eps=mp.eps**1.5)
    return 0 if is_tie else int(mp.sign(left - right))


def meets(value: mp.mpf, limit: Constraint | Floor) -> bool:
    side = limit.sense * order(value, mpmath_value(limit.bound))
    return side < 0 if limit.strict else side <= 0


def net_sum(terms: Sequence[mp.mpf]) -> mp.mpf:
    """A sum that is zero where its terms cancel to within rounding."""
    total = mp.fsum(terms)
    noise = mp.fsum(terms, absolute=True) * mp.eps * _SUM_ROUNDINGS
    return total if abs(total) > noise else mp.mpf(0)


class Run:
    """`policy` gives each state's moves with their probabilities. `starting` sets `shares`."""

    def __init__(self, policy: Sequence[Sequence[tuple[mp.mpf, Move]]]) -> None:
        self.policy, self.shares = policy, chains.Vector()
        self._moves = [
            (move.state, j, weight * p)
            for used in policy
            for weight, move in used
            for j, p in move.chances.items()
        ]
        self.classes = chains.Process(self._moves, chains.ones(range(len(policy))), True).classes

    @classmethod
    def of(cls, choice: Iterable[Move]) -> "Run":
        return cls([[(1, move)] for move in choice])

    def starting(self, start: chains.Vector) -> "Run":
        if len(self.classes) == 1:  # then the start cannot matter
            return self._settled
        return self._from(start)

    @cached_property
    def _settled(self) -> "Run":
        return self._from(chains.ones(self.classes[0][:1]))

    def _from(self, start: chains.Vector) -> "Run":
        run = copy(self)
        run.shares = chains.Process(self._moves, start, True).distribution(mp.inf)
        return run

    def _expected(self, earned: Earned) -> list[mp.mpf]:
        return [mp.fsum(p * earned(move) for p, move in used) for used in self.policy]

    def average(self, earned: Earned) -> mp.mpf:
        return net_sum([self.shares.get(i, 0) * r for i, r in enumerate(self._expected(earned))])

    def mean(self, reward: str) -> mp.mpf:
        return self.average(lambda move: move.rewards[reward])

    def variance(self, reward: str) -> mp.mpf:
        mean = self.mean(reward)
        return self.average(lambda move: net_sum([move.rewards[reward], -mean]) ** 2)

    def form(self, form: Form) -> mp.mpf:
        means = [mpmath_value(w) * self.mean(name) for name, w in form.means.items()]
        spreads = [mpmath_value(w) * self.variance(name) for name, w in form.variances.items()]
        return net_sum([mpmath_value(form.constant), *means, *spreads])

    def _system(self) -> mp.matrix:
        """I - P."""
        matrix = mp.zeros(len(self.policy))
        for i, j, chance in self._moves:
            matrix[i, i] += chance
            matrix[i, j] -= chance
        return matrix

    def relative(self, earned: Earned) -> list[mp.mpf]:
        """Solves gain + v = earned + P v; the last v is zero, and the gain takes its column."""
        if len(self.classes) > 1:
            raise InputError("the policy has several closed classes")
        matrix, last = self._system(), len(self.policy) - 1
        for i in range(len(self.policy)):
            matrix[i, last] = 1
        with mp.extraprec(mp.mp.prec):
            return [*list(mp.lu_solve(matrix, self._expected(earned)))[:last], mp.mpf(0)]

    def discounted(self, earned: Earned, discount: mp.mpf) -> list[mp.mpf]:
        with mp.extraprec(mp.mp.prec):
            matrix = self._system() * discount + mp.eye(len(self.policy)) * (1 - discount)
            return list(mp.lu_solve(matrix, self._expected(earned)))
