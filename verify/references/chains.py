"""Chains by linear solves and the matrix exponential, sharing nothing with state elimination."""

from collections import defaultdict
from collections.abc import Collection, Mapping

import mpmath as mp

from derivations.algebra.nodes import Quantity
from derivations.errors import UndefinedError
from derivations.families.chains import Chain
from numeric.lambdified import mpmath_value
from verify.methods.linear import Sparse, matrix_exponential, matrix_power, solve

Vector = dict[str, mp.mpf]


def value(chain: Chain, quantity: Quantity) -> mp.mpf:
    name, arguments = quantity.name, quantity.arguments
    label = arguments[0] if arguments and isinstance(arguments[0], str) else ""
    time = mpmath_value(arguments[-1]) if len(arguments) > bool(label) else mp.inf
    one = mp.mpf(1)
    if name in ("steady", "P"):
        return _Process(chain).rate({label: one}, time)
    if name == "absorption":
        return _Process(chain, stopped={label}).rate({label: one}, time)
    if name == "absorption_time":
        process = _Process(chain)
        return process.total(dict.fromkeys(process.transient, one), time)
    if name in ("mean", "total"):
        process, reward = _Process(chain), _reward(chain, label)
        return process.rate(reward, time) if name == "mean" else process.total(reward, time)
    up = dict.fromkeys(chain.up_states(name), one)
    down = {state: one for state in chain.states if state not in up}
    if name in ("availability", "unavailability"):
        return _Process(chain).rate(up if name == "availability" else down, time)
    until_failure = _Process(chain, stopped=down)
    return until_failure.rate(up, time) if name == "reliability" else until_failure.total(up, time)


def _reward(chain: Chain, name: str) -> Vector:
    reward = chain.rewards[name]
    rates = defaultdict(mp.mpf, {s: mpmath_value(r) for s, r in reward.in_state.items()})
    for t in chain.transitions:
        if (t.source, t.target) in reward.on_transition:
            rates[t.source] += mpmath_value(t.weight * reward.on_transition[t.source, t.target])
    return {state: rate for state, rate in rates.items() if rate}


class _Process:
    def __init__(self, chain: Chain, stopped: Collection[str] = ()) -> None:
        self.discrete = chain.discrete
        self.start = {s: mpmath_value(p) for s, p in chain.initial.items() if p != 0}
        self.rates: dict[str, Vector] = {state: {} for state in chain.states}
        for t in chain.transitions:
            row = self.rates[t.source]
            if (
                t.source != t.target
                and t.source not in stopped
                and (rate := mpmath_value(t.weight))
            ):
                row[t.target] = row.get(t.target, 0) + rate
        alive = _reach(self.rates, self.start)
        self.states = [state for state in chain.states if state in alive]
        self.classes = self._closed_classes()
        closed = {state for members in self.classes for state in members}
        self.transient = [state for state in self.states if state not in closed]

    def _closed_classes(self) -> list[list[str]]:
        """A state is recurrent if it can be reached from everywhere that it leads."""
        before: dict[str, list[str]] = defaultdict(list)
        for state in self.states:
            for target in self.rates[state]:
                before[target].append(state)
        classes, settled = [], set[str]()
        for state in reversed(self.states):
            if state not in settled:
                ahead, behind = _reach(self.rates, [state]), _reach(before, [state])
                settled |= behind  # in this state's class, or else transient
                if ahead <= behind:
                    classes.append([member for member in self.states if member in ahead])
        return classes

    def _generator(self, states: list[str]) -> Sparse:
        position = {state: index for index, state in enumerate(states)}
        rows = []
        for state in states:
            row = {position[t]: q for t, q in self.rates[state].items() if t in position}
            rows.append({**row, position[state]: -mp.fsum(self.rates[state].values())})
        return rows

    def _balance(self, states: list[str], inflow: Vector) -> Vector:
        """The time x spent in each of `states`, from x Q = -inflow."""
        columns: Sparse = [{} for _ in states]
        for i, row in enumerate(self._generator(states)):
            for j, rate in row.items():
                columns[j][i] = -rate
        times = solve(columns, [inflow.get(state, mp.mpf(0)) for state in states])
        return dict(zip(states, times, strict=True))

    def _long_run(self) -> Vector:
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
        if time == mp.inf:
            return _dot(self._long_run(), reward)
        evolved = self._evolve(self._generator(self.states), time)
        return _dot(dict(zip(self.states, evolved, strict=True)), reward)

    def total(self, reward: Vector, time: mp.mpf) -> mp.mpf:
        if time != mp.inf:
            # Each state has a meter, which counts the time spent there.
            size, rows = len(self.states), self._generator(self.states)
            metered = [state for state in self.states if state in reward]
            for index, state in enumerate(metered):
                rows[self.states.index(state)][size + index] = mp.mpf(1)
            evolved = self._evolve(rows + [{} for _ in metered], time)
            return _dot(dict(zip(metered, evolved[size:], strict=True)), reward)
        if not any(state in reward for members in self.classes for state in members):
            return _dot(self._balance(self.transient, self.start), reward)
        if gain := self.rate(reward, time):
            return mp.sign(gain) * mp.inf
        raise UndefinedError("the total never settles")

    def _evolve(self, rows: Sparse, time: mp.mpf) -> list[mp.mpf]:
        start = [self.start.get(state, mp.mpf(0)) for state in self.states]
        start += [mp.mpf(0)] * (len(rows) - len(start))
        if not self.discrete:
            return matrix_exponential(start, rows, time)
        steps = [{**row, i: 1 + row.get(i, 0)} for i, row in enumerate(rows)]
        return matrix_power(start, steps, int(time))


def _reach(graph: Mapping[str, Collection[str]], starts: Collection[str]) -> set[str]:
    found, fresh = set(starts), set(starts)
    while fresh:
        fresh = {target for state in fresh for target in graph[state]} - found
        found |= fresh
    return found


def _dot(weights: Vector, reward: Vector) -> mp.mpf:
    return mp.fsum(weight * reward[state] for state, weight in weights.items() if state in reward)
