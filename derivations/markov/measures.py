"""Long-run means, totals and transforms of a reward, in any arithmetic."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from derivations.markov.elimination import EXIT, Arithmetic, eliminate, total
from derivations.markov.graph import closed_classes, reachable

Vector = Mapping[int, Any]
_START = "start"


@dataclass(frozen=True)
class Flow:
    """A chain whose rates and starting weights belong to one arithmetic. None of them is zero."""

    rates: Mapping[int, Vector]
    start: Vector
    arithmetic: Arithmetic
    one: Any

    @cached_property
    def states(self) -> list[int]:
        return sorted(reachable(self.rates, self.start))

    @cached_property
    def classes(self) -> list[set[int]]:
        return closed_classes(self.rates, self.states)

    @cached_property
    def transient(self) -> list[int]:
        return sorted(set(self.states).difference(*self.classes))

    def class_mean(self, members: set[int], reward: Vector) -> Any:
        """Reward per unit time in a closed class: one cycle's reward over its length."""
        zero = self.one * 0
        if not members & reward.keys():
            return zero
        rows: dict[Hashable, Any] = {
            i: self.arithmetic.row(self.rates.get(i, {}), [reward.get(i, zero), self.one])
            for i in sorted(members)
        }
        cycle = eliminate(rows, min(members), self.arithmetic)
        return self.arithmetic.quotient(*cycle.carried)

    def mean(self, reward: Vector) -> Any:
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
        result = self._accumulated(self.transient, entering, None)
        return total([result, *(w * gain[i] for i, w in self.start.items() if i in gain)])

    def transient_total(self, reward: Vector) -> Any:
        """The reward collected before a closed class is entered."""
        return self._accumulated(self.transient, reward, None)

    def transform(self, reward: Vector, s: Any) -> Any:
        """The Laplace transform of the expected reward rate: a total, with exit at rate s."""
        return self._accumulated(self.states, reward, s)

    def _accumulated(self, states: list[int], reward: Vector, exit_rate: Any) -> Any:
        inside, zero = set(states), self.one * 0

        def row(weights: Vector, carried: Any, leak: Any) -> Any:
            kept: dict[Hashable, Any] = {j: w for j, w in weights.items() if j in inside}
            leaving = [w for j, w in weights.items() if j not in inside]
            if leak is not None:
                leaving.append(leak)
            if leaving:
                kept[EXIT] = total(leaving)
            return self.arithmetic.row(kept, [carried])

        rows: dict[Hashable, Any] = {_START: row(self.start, zero, None)}
        rows |= {i: row(self.rates.get(i, {}), reward.get(i, zero), exit_rate) for i in states}
        last = eliminate(rows, _START, self.arithmetic)
        return self.arithmetic.quotient(last.carried[0], last.weights[EXIT])
