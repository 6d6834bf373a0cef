"""Chains held in arrays, and PRISM's queries by their definitions, as far as that is quick."""

from collections.abc import Collection, Iterable
from functools import cache

import mpmath as mp

from derivations import limits
from derivations.algebra.nodes import QUERY, Quantity
from derivations.errors import NotEstablishedError
from derivations.families.sparse import SparseChain, queries
from numeric.lambdified import mpmath_value
from verify.references.chains import Process, State, Vector, named_value, ones, summed


def value(chain: SparseChain, quantity: Quantity) -> mp.mpf:
    if len(chain.names) > limits.CHECKED_STATES:
        raise NotEstablishedError(
            f"the reference computation takes chains of up to {limits.CHECKED_STATES:,} states"
        )
    numbers = _Numbers(chain)
    if quantity.name == QUERY:
        return numbers.query(*quantity.arguments[1:])

    def up_and_down() -> tuple[frozenset[int], frozenset[int]]:
        up = chain.working(quantity.name)
        return up, chain.layout.everything - up

    return named_value(quantity, numbers.process, chain.members, up_and_down, numbers.reward)


class _Numbers:
    def __init__(self, chain: SparseChain) -> None:
        self._layout, self._discrete = chain.layout, chain.discrete
        self._term = cache(lambda number: mpmath_value(chain.term(number)))

    def _vector(self, entries: Iterable[tuple[int, int]]) -> Vector:
        return summed((state, self._term(number)) for state, number in entries)

    def process(self, stopped: Collection[State], start: Vector | None = None) -> Process:
        moves = ((i, j, self._term(k)) for i, j, k in self._layout.moves() if i not in stopped)
        start = self._vector(self._layout.initial) if start is None else start
        return Process(moves, start, self._discrete)

    def reward(self, name: str) -> Vector:
        return self._vector([*self._layout.state_rewards[name], *self._layout.move_rewards[name]])

    def query(self, operator: str, reward: str, bits: str, path: str, *times: object) -> mp.mpf:
        goal, (delay, time) = queries.states_of(bits), map(mpmath_value, times)
        if operator == queries.SHARE:
            return self.process(()).rate(ones(goal), mp.inf)
        if operator == queries.UNTIL:
            return self._until(queries.states_of(path), goal, delay, time)
        if operator == queries.REWARD_AT:
            return self.process(()).rate(self._vector(self._layout.state_rewards[reward]), time)
        if operator == queries.MEAN_REWARD:
            return self.process(()).rate(self.reward(reward), time)
        if operator == queries.REWARD_UNTIL:
            return self.process(()).total(self.reward(reward), time)
        process = self.process(goal)
        if any(members[0] not in goal for members in process.classes):
            return mp.inf
        return process.total({i: r for i, r in self.reward(reward).items() if i not in goal}, time)

    def _until(
        self, allowed: frozenset[int], goal: frozenset[int], delay: mp.mpf, length: mp.mpf
    ) -> mp.mpf:
        barred = self._layout.everything - allowed
        start: Vector | None = None
        if delay:
            # In discrete time, the step that ends the delay may leave the allowed states.
            there = self.process(barred).distribution(delay - self._discrete)
            start = {state: chance for state, chance in there.items() if state in allowed}
            if not start:
                return mp.mpf(0)
            if self._discrete:
                start = self.process((), start).distribution(mp.mpf(1))
        return self.process(goal | barred, start).rate(ones(goal), length)
