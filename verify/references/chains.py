"""Chains by linear solves and the matrix exponential, sharing nothing with state elimination.

The long run comes from the balance equations of each closed class, and of the transient states for
the chance of entering it. A total until a time is read from extra states that count the time spent,
so it takes no quadrature. Both come down to `verify.methods.linear`, which says what limits their
error.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Hashable, Iterable, Mapping
from functools import partial
from typing import Protocol

import mpmath as mp

from derivations.algebra.nodes import Quantity
from derivations.errors import UndefinedError
from derivations.families.chains import Chain
from numeric.lambdified import mpmath_value
from verify.methods.linear import Sparse, matrix_exponential, matrix_power, solve

State = Hashable
Vector = dict[State, mp.mpf]
Move = tuple[State, State, mp.mpf]
UpAndDown = tuple[Collection[State], Collection[State]]


class Measurable(Protocol):
    """A running chain. A time may be infinite."""

    transient: list[State]

    def rate(self, reward: Vector, time: mp.mpf) -> mp.mpf: ...

    def total(self, reward: Vector, time: mp.mpf) -> mp.mpf: ...


def value(chain: Chain, quantity: Quantity, integrated: bool = False) -> mp.mpf:
    def process(stopped: Collection[State]) -> Process:
        return Process(moves_of(chain, stopped), start_of(chain), chain.discrete)

    return named_value(quantity, process, *sets_of(chain), partial(reward_of, chain), integrated)


def integral(chain: Chain, quantity: Quantity) -> mp.mpf:
    """A rate's integral over time is the total of the same reward, which takes no quadrature."""
    is_rate = quantity.name in ("P", "mean", "reliability", "availability", "unavailability")
    return value(chain, quantity, True) if is_rate and not chain.discrete else NotImplemented


def moves_of(chain: Chain, stopped: Collection[State] = ()) -> list[Move]:
    leaving = (t for t in chain.transitions if t.source not in stopped)
    return [(t.source, t.target, mpmath_value(t.weight)) for t in leaving]


def start_of(chain: Chain) -> Vector:
    return {state: mpmath_value(chance) for state, chance in chain.initial.items()}


def sets_of(chain: Chain) -> tuple[Callable[[str], set[str]], Callable[[], UpAndDown]]:
    def up_and_down() -> UpAndDown:
        up = chain.up_states("this")
        return up, set(chain.states) - up

    return lambda state: {state}, up_and_down


def reward_of(chain: Chain, name: str) -> Vector:
    reward = chain.rewards[name]
    earned = list(reward.in_state.items())
    for t in chain.transitions:
        earned.append((t.source, t.weight * reward.on_transition.get((t.source, t.target), 0)))
    return summed((state, mpmath_value(rate)) for state, rate in earned)


def named_value(
    quantity: Quantity,
    process: Callable[[Collection[State]], Measurable],
    members: Callable[[str], Collection[State]],
    up_and_down: Callable[[], UpAndDown],
    reward: Callable[[str], Vector],
    integrated: bool = False,
) -> mp.mpf:
    """A quantity by its definition, or with `integrated` the integral of a rate from time 0.

    `process` gives the chain with some states never left.
    """
    name, arguments = quantity.name, quantity.arguments
    label = arguments[0] if arguments and isinstance(arguments[0], str) else ""
    time = mpmath_value(arguments[-1]) if len(arguments) > bool(label) else mp.inf
    if name in ("steady", "P"):
        running, earned = process(()), ones(members(label))
    elif name == "absorption":
        running, earned = process(members(label)), ones(members(label))
    elif name == "absorption_time":
        running = process(())
        earned = ones(running.transient)
    elif name in ("mean", "total"):
        running, earned = process(()), reward(label)
    else:
        up, down = up_and_down()
        running = process(down if name in ("reliability", "mttf") else ())
        earned = ones(down if name == "unavailability" else up)
    is_total = integrated or name in ("total", "mttf", "absorption_time")
    return running.total(earned, time) if is_total else running.rate(earned, time)


def ones(states: Iterable[State]) -> Vector:
    return dict.fromkeys(states, mp.mpf(1))


def summed(entries: Iterable[tuple[State, mp.mpf]]) -> Vector:
    sums: Vector = defaultdict(mp.mpf)
    for state, entry in entries:
        sums[state] += entry
    return {state: entry for state, entry in sums.items() if entry}


class Process:
    """The states that can be reached from `start`. Weights are rates, or chances for one step."""

    def __init__(self, moves: Iterable[Move], start: Vector, discrete: bool) -> None:
        self.discrete = discrete
        self.start = {state: chance for state, chance in start.items() if chance}
        self.rates: dict[State, Vector] = defaultdict(dict)
        for source, target, rate in moves:
            if source != target and rate:
                self.rates[source][target] = self.rates[source].get(target, 0) + rate
        self.states = list(_reach(self.rates, self.start))
        self.classes = self._closed_classes()
        closed = {state for members in self.classes for state in members}
        self.transient = [state for state in self.states if state not in closed]

    def _closed_classes(self) -> list[list[State]]:
        """A state is recurrent if it can be reached from everywhere that it leads."""
        before: dict[State, list[State]] = defaultdict(list)
        for state in self.states:
            for target in self.rates[state]:
                before[target].append(state)
        classes, settled = [], set[State]()
        for state in reversed(self.states):
            if state not in settled:
                ahead, behind = _reach(self.rates, [state]), _reach(before, [state])
                settled.update(behind)  # in this state's class, or else transient
                if ahead.keys() <= behind.keys():
                    classes.append([member for member in self.states if member in ahead])
        return classes

    def _generator(self, states: list[State]) -> Sparse:
        position = {state: index for index, state in enumerate(states)}
        rows = []
        for state in states:
            row = {position[t]: q for t, q in self.rates[state].items() if t in position}
            rows.append({**row, position[state]: -mp.fsum(self.rates[state].values())})
        return rows

    def _balance(self, states: list[State], inflow: Vector) -> Vector:
        """The time x spent in each of `states`, from x Q = -inflow."""
        columns: Sparse = [{} for _ in states]
        for i, row in enumerate(self._generator(states)):
            for j, rate in row.items():
                columns[j][i] = -rate
        times = solve(columns, [inflow.get(state, mp.mpf(0)) for state in states])
        return dict(zip(states, times, strict=True))

    def _long_run(self) -> Vector:
        """Each class's balance, with its first state held at 1, times the chance of entering it."""
        entered = defaultdict(mp.mpf, self.start)
        for state, time in self._balance(self.transient, self.start).items():
            for target, rate in self.rates[state].items():
                entered[target] += time * rate
        shares: Vector = {}
        for first, *others in self.classes:
            relative = {first: mp.mpf(1), **self._balance(others, self.rates[first])}
            scale = mp.fsum(entered[state] for state in relative) / mp.fsum(relative.values())
            shares |= {state: share * scale for state, share in relative.items()}
        return shares

    def rate(self, reward: Vector, time: mp.mpf) -> mp.mpf:
        return dot(self.distribution(time), reward)

    def distribution(self, time: mp.mpf) -> Vector:
        if time == mp.inf:
            return self._long_run()
        evolved = self._evolve(self._generator(self.states), time)
        return dict(zip(self.states, evolved, strict=True))

    def total(self, reward: Vector, time: mp.mpf) -> mp.mpf:
        if time != mp.inf:
            # Each state has a meter, which counts the time spent there.
            size, rows = len(self.states), self._generator(self.states)
            metered = [state for state in self.states if state in reward]
            for index, state in enumerate(metered):
                rows[self.states.index(state)][size + index] = mp.mpf(1)
            evolved = self._evolve(rows + [{} for _ in metered], time)
            return dot(dict(zip(metered, evolved[size:], strict=True)), reward)
        if not any(state in reward for members in self.classes for state in members):
            return dot(self._balance(self.transient, self.start), reward)
        if gain := dot(self._long_run(), reward):
            return mp.sign(gain) * mp.inf
        raise UndefinedError("the total never settles")

    def _evolve(self, rows: Sparse, time: mp.mpf) -> list[mp.mpf]:
        start = [self.start.get(state, mp.mpf(0)) for state in self.states]
        start += [mp.mpf(0)] * (len(rows) - len(start))
        if not self.discrete:
            return matrix_exponential(start, rows, time)
        steps = [{**row, i: 1 + row.get(i, 0)} for i, row in enumerate(rows)]
        return matrix_power(start, steps, int(time))


def _reach(graph: Mapping[State, Collection[State]], starts: Iterable[State]) -> dict[State, None]:
    """The states in the order of a breadth-first search, which keeps elimination sparse."""
    queue = list(starts)
    found = dict.fromkeys(queue)
    for state in queue:
        fresh = [target for target in graph[state] if target not in found]
        found.update(dict.fromkeys(fresh))
        queue += fresh
    return found


def dot(weights: Vector, reward: Vector) -> mp.mpf:
    return mp.fsum(weight * reward[state] for state, weight in weights.items() if state in reward)
