"""From a sparse chain's task to its number.

The rates become whole numbers, and only the states that can be reached and can still earn are kept.
Gains and losses are computed apart, since every bound here rests on nothing being negative.
"""

import math
from collections.abc import Iterable
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np
import sympy as sp
from flint import arb, fmpq

from derivations.budget import scaled
from derivations.families.sparse import Entries, Layout, SparseChain
from derivations.markov.questions import Task
from numeric.balls.numbers import Number, ball, precision, sign, working_bits
from numeric.families.sparse import long_run
from numeric.families.sparse.expectation import MAX_BALL_STATES, Expectation, Memory, QuickerInBalls
from numeric.families.sparse.lumping import lumped
from numeric.families.sparse.network import Array, Fixed, Network, sums
from numeric.families.sparse.transient import Run
from numeric.formula import value_of
from numeric.markov import endless_total

_INPUT_BITS = 48  # beyond the working precision, since each step adds the rates' rounding once
# A round of lumping costs about as much as this many steps, and all rounds may cost as much as
# the steps that they could save. A chain of few states is quick to square as it is.
_STEPS_PER_ROUND, _MAX_ROUNDS = 40, 64
_LEAST_LUMPED_STATES = 24
# After a delay the error is absolute. A value that is still lost in it at this precision is left to
# floating-point balls if the chain is small enough, and is otherwise given up two doublings later.
_TINY_BITS = 200
_MAX_DISCRETE_BALL_STATES = 60  # in discrete time, that takes a solve for each state

# A higher working precision cannot improve these, so they are not computed again.
_BEST: WeakKeyDictionary[Layout, dict[object, Number]] = WeakKeyDictionary()
_MEMORIES: WeakKeyDictionary[Layout, dict[object, Memory]] = WeakKeyDictionary()
_MAX_MEMORIES = 4  # each holds a matrix and all its steps so far


def answer(chain: SparseChain, task: Task) -> Number | None:
    """None where a dense matrix function is the quicker way. `complemented` is not applied."""
    best, key = _BEST.setdefault(chain.layout, {}), (chain.formulas, task, scaled(1))
    if key in best:
        return best[key]
    numbers = _Numbers(chain)
    start, _ = numbers.vector(chain.layout.initial)
    try:
        value, is_rough = (_from_start if task.delay == 0 else _delayed)(numbers, task, start)
    except QuickerInBalls:
        return None
    if is_rough:
        best[key] = value
    return value


def _from_start(numbers: "_Numbers", task: Task, start: Fixed) -> tuple[Number, bool]:
    """The value, and whether it is limited to double precision."""
    discrete = numbers.chain.discrete
    network = numbers.network(task.stopped, loops=discrete and task.time.is_finite)
    alive = network.reached(start.support)
    network, start = network.within(alive), start[alive]
    gains, losses = (part[alive] for part in numbers.reward(task))
    lasting = gains.support if task.time.is_finite else gains.support[network.classes >= 0]
    if lasting.all() and not (task.summed or isinstance(task.earning, str)):  # a certain event
        return fmpq(1), False
    if not task.time.is_finite:
        if task.must_stop and not numbers.mask(task.stopped)[alive][network.classes >= 0].all():
            return math.inf, False
        return _long_run(network, start, gains, losses, task.summed), False
    earning = network.reached(gains.support | losses.support, backwards=True)
    network, (start, *rewards) = _merged(network, earning, start, gains, losses)
    run = Run(network, discrete, numbers.time(task.time))
    rounds = int(min(run.expected_steps / _STEPS_PER_ROUND, _MAX_ROUNDS))
    if network.size > _LEAST_LUMPED_STATES:
        network, start, rewards = lumped(network, discrete, rounds, start, *rewards)
        run = replace(run, network=network)
    value: Number = fmpq(0)
    is_rough = False
    for direction, part in zip((1, -1), rewards, strict=True):
        if part.support.any():
            memory = _memory(numbers.chain, task, direction) if task.delay == 0 else None
            size, is_limited = Expectation(run, start, part, task.summed, memory).value()
            value, is_rough = value + direction * size, is_rough or is_limited
    return value, is_rough


def _memory(chain: SparseChain, task: Task, direction: int) -> Memory:
    """What was done for the same question at other times."""
    key = (chain.formulas, task.stopped, task.earning, task.with_moves, direction, working_bits())
    recent = _MEMORIES.setdefault(chain.layout, {})
    if key not in recent and len(recent) >= _MAX_MEMORIES:
        recent.clear()
    return recent.setdefault(key, Memory())


def _long_run(network: Network, start: Fixed, gains: Fixed, losses: Fixed, summed: bool) -> Number:
    endless = (gains.support | losses.support)[network.classes >= 0].any()
    measure = long_run.total if summed and not endless else long_run.mean
    value = measure(network, start, gains) - measure(network, start, losses)
    return endless_total(value) if summed and endless else value


def _merged(network: Network, earning: Array, *vectors: Fixed) -> tuple[Network, list[Fixed]]:
    """The states that can earn nothing more become one, which is never left."""
    size = min(int(earning.sum()) + 1, network.size)
    number = np.where(earning, earning.cumsum() - 1, size - 1)
    kept = network.keeping(earning[network.sources])
    merged = Network(size, number[kept.sources], number[kept.targets], kept.rates)
    return merged, [replace(v, values=sums(v.values, number, size)) for v in vectors]


def _delayed(numbers: "_Numbers", task: Task, start: Fixed) -> tuple[Number, bool]:
    """A probability from where the delay ends, over the paths that met no barred state in it."""
    barred, discrete = numbers.mask(task.barred), numbers.chain.discrete
    network, size = numbers.network(task.barred, loops=discrete), len(barred)
    possible = network.reached(start.support & ~barred) & (~barred | discrete)
    if not possible.any():
        return fmpq(0), False
    if discrete:  # a barred state counts at the very step of arrival, and then leads out
        lost, rates = np.flatnonzero(barred), network.rates
        certain = np.full(len(lost), 1 << rates.shift, dtype=object)
        network = replace(network, size=size + 1).extended(lost, lost * 0 + size, certain)
        start = replace(start, values=np.append(start.values, 0))
    found, error = Run(network, discrete, numbers.time(task.delay)).distribution(start)
    # No possible state is rounded away, so a zero from here on is exact.
    chances = np.maximum(found.values[:size], 1) * possible
    mass = int(chances.sum())
    bits = found.shift + working_bits()
    there = Fixed((chances << bits) // mass, bits, working_bits())
    value, is_rough = _from_start(numbers, task, there)
    if isinstance(value, fmpq) and value == 0:
        return value, False
    value = value * found.ball(mass) + arb(0, error + found.ball(size))
    is_lost = ball(value).contains(0) and working_bits() > _TINY_BITS
    if is_lost and size <= (_MAX_DISCRETE_BALL_STATES if discrete else MAX_BALL_STATES):
        raise QuickerInBalls
    return value, is_rough or (is_lost and working_bits() > 4 * _TINY_BITS)


class _Numbers:
    """The chain's terms at the working precision."""

    def __init__(self, chain: SparseChain) -> None:
        self.chain, layout = chain, chain.layout
        self._size, self._bits = len(layout.names), working_bits() + _INPUT_BITS
        self._factors: dict[int, Number] = {}

    def _values(self, terms: Array) -> tuple[Fixed, Array]:
        """The sizes of the terms, and their signs."""
        is_used = np.bincount(terms).astype(bool)
        distinct, position = np.flatnonzero(is_used), (is_used.cumsum() - 1)[terms]
        layout, values = self.chain.layout, []
        with precision(self._bits + 16):  # to spare, for what the formula of a rate loses
            for term in distinct.tolist():
                if (factor := layout.factors[term]) not in self._factors:
                    self._factors[factor] = value_of(self.chain.formulas[factor])
                values.append(layout.coefficients[term] * self._factors[factor])
            signs = np.array([sign(value) for value in values], dtype=int)
            return Fixed.of([abs(value) for value in values], self._bits)[position], signs[position]

    def time(self, time: sp.Expr) -> Number:
        with precision(self._bits):
            return value_of(time)

    def mask(self, states: Iterable[int]) -> Array:
        members = np.zeros(self._size, dtype=bool)
        members[np.fromiter(states, int)] = True
        return members

    def vector(self, entries: Entries) -> tuple[Fixed, Fixed]:
        """The positive part and the negative part."""
        sizes, signs = self._values(np.asarray(entries.terms))
        states = np.asarray(entries.states)
        positive, negative = (
            replace(sizes, values=sums(sizes.values[chosen], states[chosen], self._size))
            for chosen in (signs > 0, signs < 0)
        )
        return positive, negative

    def reward(self, task: Task) -> tuple[Fixed, Fixed]:
        paid = ~self.mask(task.stopped if task.must_stop else ())
        if not isinstance(task.earning, str):
            ones = (self.mask(task.earning) & paid).astype(int).astype(object)
            return Fixed(ones, 0, self._bits), Fixed(np.zeros_like(ones), 0, self._bits)
        parts = self.vector(self.chain.reward_entries(task.earning, task.with_moves))
        gains, losses = (replace(part, values=part.values * paid) for part in parts)
        return gains, losses

    def network(self, stopped: Iterable[int], loops: bool) -> Network:
        layout = self.chain.layout
        sources, targets = np.asarray(layout.sources), np.asarray(layout.targets)
        rates, signs = self._values(np.asarray(layout.weights))
        kept = (signs > 0) & ~self.mask(stopped)[sources] & ((sources != targets) | bool(loops))
        return Network(self._size, sources, targets, rates).keeping(kept)
