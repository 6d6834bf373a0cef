"""Chains held in arrays, and PRISM's queries by their definitions, as far as that is quick.

Each query becomes a rate or a total of the reference for small chains. A path formula makes the
states that decide it absorbing. Nothing is lumped by behaviour, as the numeric method does, so a
wrong lumping would show.
"""

from collections.abc import Collection, Iterable
from functools import cache

import mpmath as mp

from derivations import limits
from derivations.algebra.nodes import QUERY, Quantity
from derivations.errors import NotEstablishedError
from derivations.families.sparse import SparseChain, queries
from derivations.families.sparse.queries import Query
from numeric.lambdified import mpmath_value
from verify.references.chains import Process, State, Vector, dot, named_value, ones, summed


def value(chain: SparseChain, quantity: Quantity) -> mp.mpf:
    if len(chain.names) > limits.CHECKED_STATES:
        raise NotEstablishedError(
            f"the reference computation takes chains of up to {limits.CHECKED_STATES:,} states"
        )
    numbers = _Numbers(chain)
    if quantity.name == QUERY:
        return numbers.query(Query.of(quantity))

    def members(label: str) -> frozenset[int]:
        is_built_in = label == "deadlock" and chain.layout.labels is not None
        return numbers.deadlocks() if is_built_in else chain.members(label)

    def up_and_down() -> tuple[frozenset[int], frozenset[int]]:
        up = chain.working(quantity.name)
        return up, chain.layout.everything - up

    return named_value(quantity, numbers.process, members, up_and_down, numbers.reward)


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

    def deadlocks(self) -> frozenset[int]:
        if self._discrete:
            return (self._layout.labels or {})["deadlock"]
        return self._layout.everything - {i for i, _, k in self._layout.moves() if self._term(k)}

    def query(self, query: Query) -> mp.mpf:
        query.require_pinned_values()
        if query.relation:
            raise NotEstablishedError("the reference gives numbers, and a threshold is not one")
        stuck, operator, reward = self.deadlocks(), query.operator, query.reward
        goal, allowed = (
            frozenset(i for i, mark in enumerate(marks) if mark in ("1d" if i in stuck else "1n"))
            for marks in (query.goal, query.allowed)
        )
        delay, time = mpmath_value(query.delay), mpmath_value(query.time)
        if operator == queries.SHARE:
            return self.process(()).rate(ones(goal), mp.inf)
        if operator == queries.NEXT:
            (first,) = self._layout.initial.states
            onward = self._vector((j, k) for i, j, k in self._layout.moves() if i == first)
            onward = onward or ones([first])
            return dot(onward, ones(goal)) / mp.fsum(onward.values())
        if operator in (queries.UNTIL, queries.NOT_UNTIL):
            return self._until(allowed, goal, delay, time)[operator == queries.NOT_UNTIL]
        if operator == queries.REWARD_AT:
            return self.process(()).rate(self._vector(self._layout.state_rewards[reward]), time)
        if operator == queries.MEAN_REWARD:
            return self.process(()).rate(self.reward(reward), time)
        if operator == queries.REWARD_UNTIL:
            return self.process(()).total(self.reward(reward), time)
        process = self.process(goal)  # a reward or a time until the goal
        if any(members[0] not in goal for members in process.classes):
            return mp.inf
        earned = self.reward(reward) if reward else ones(process.states)
        return process.total({i: rate for i, rate in earned.items() if i not in goal}, time)

    def _until(
        self, allowed: frozenset[int], goal: frozenset[int], delay: mp.mpf, length: mp.mpf
    ) -> tuple[mp.mpf, mp.mpf]:
        """The chance of the paths that satisfy it, and that of all the others."""
        barred, lost = self._layout.everything - allowed, mp.mpf(0)
        start = self._vector(self._layout.initial)
        if delay:
            # In discrete time, the step that ends the delay may leave the allowed states.
            there = self.process(barred).distribution(delay - self._discrete)
            start = {state: chance for state, chance in there.items() if state in allowed}
            lost = dot(there, ones(barred))
            if not any(start.values()):
                return mp.mpf(0), lost
            if self._discrete:
                start = self.process((), start).distribution(mp.mpf(1))
        # All the states that decide a path alike are one, which keeps the matrices small.
        fate: dict[State, State] = dict.fromkeys(barred, "broken") | dict.fromkeys(goal, "met")
        moves = (
            (i, fate.get(j, j), self._term(k)) for i, j, k in self._layout.moves() if i not in fate
        )
        start = summed((fate.get(state, state), chance) for state, chance in start.items())
        end = Process(moves, start, self._discrete).distribution(length)
        return end.pop("met", mp.mpf(0)), lost + mp.fsum(end.values())
