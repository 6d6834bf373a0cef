"""Long-run means, totals and transforms of a reward, in any arithmetic.

Each is one state elimination. A total solves the first-step equations, a mean is the ratio of the
renewal-reward theorem, and a Laplace transform is a total that is discounted at the rate s.
"""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Generic

from derivations.markov.elimination import EXIT, Arithmetic, Row, Value, eliminate, total
from derivations.markov.graph import closed_classes, reachable

Vector = Mapping[int, Value]
START = "start"
"""A state that is left at once, for the starting states with their weights."""


@dataclass(frozen=True)
class Flow(Generic[Value]):
    """A chain whose rates and starting weights belong to one arithmetic. None of them is zero."""

    rates: Mapping[int, Vector[Value]]
    start: Vector[Value]
    arithmetic: Arithmetic[Value]
    one: Value

    @cached_property
    def states(self) -> list[int]:
        return sorted(reachable(self.rates, self.start))

    @cached_property
    def classes(self) -> list[set[int]]:
        return closed_classes(self.rates, self.states)

    @cached_property
    def recurrent(self) -> set[int]:
        return set().union(*self.classes)

    @cached_property
    def transient(self) -> list[int]:
        return [state for state in self.states if state not in self.recurrent]

    def class_mean(self, members: set[int], reward: Vector[Value]) -> Value:
        """Reward per unit time in a closed class: one cycle's reward over its length."""
        zero = self.one * 0
        if members.isdisjoint(reward):
            return zero
        rows: dict[Hashable, Row] = {
            i: self.arithmetic.row(self.rates.get(i, {}), [reward.get(i, zero), self.one])
            for i in sorted(members)
        }
        cycle = eliminate(rows, min(members), self.arithmetic)
        return self.arithmetic.quotient(*cycle.carried)

    def mean(self, reward: Vector[Value]) -> Value:
        """Each closed class's mean, weighted by the probability of ending in it."""
        gains = [self.class_mean(members, reward) for members in self.classes]
        if len(gains) == 1:
            return gains[0]
        gain = {i: g for members, g in zip(self.classes, gains, strict=True) for i in members}
        entering = {
            i: total(w * gain[j] for j, w in self.rates[i].items() if j in gain)
            for i in self.transient
            if gain.keys() & self.rates[i].keys()
        }
        at_once = (w * gain[i] for i, w in self.start.items() if i in gain)
        return total([self.transient_total(entering), *at_once])

    def transient_total(self, reward: Vector[Value]) -> Value:
        """The reward collected before a closed class is entered."""
        return self.total_within(self.transient, reward)

    def transform(self, reward: Vector[Value], s: Value) -> Value:
        """The Laplace transform of the expected reward rate: a total, with exit at rate s."""
        return self.total_within(self.states, reward, s)

    def total_within(self, states: list[int], reward: Vector[Value], *exit_rate: Value) -> Value:
        """The reward collected until `states` are left, which must be certain to happen."""
        inside, zero = set(states), self.one * 0

        def row(weights: Vector[Value], carried: Value, *exits: Value) -> Row:
            kept: dict[Hashable, Value] = {j: w for j, w in weights.items() if j in inside}
            if leaving := [*(w for j, w in weights.items() if j not in inside), *exits]:
                kept[EXIT] = total(leaving)
            return self.arithmetic.row(kept, [carried])

        rows: dict[Hashable, Row] = {START: row(self.start, zero)}
        rows |= {i: row(self.rates.get(i, {}), reward.get(i, zero), *exit_rate) for i in states}
        last = eliminate(rows, START, self.arithmetic)
        return self.arithmetic.quotient(last.carried[0], last.weights[EXIT])
