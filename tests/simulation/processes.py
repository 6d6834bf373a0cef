"""Seeded simulations of the processes themselves, which use no formula for any expected value.

They confirm the definitions that the derivations and the references both start from.
"""

import math
import random
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import accumulate
from statistics import fmean, stdev

import sympy as sp

from derivations.errors import InputError
from derivations.families.inspection import Inspection
from derivations.families.inspection.cost import UNDISCOUNTED, Weights
from derivations.families.semi_markov import SemiMarkov
from derivations.laws import Law
from tests.simulation import lives
from verify.methods import SEED
from verify.references.laws import life_of

Draw = Callable[[random.Random], float]
Strategy = Callable[[random.Random, int, int], float]
"""The next interval, given the number of inspections so far and the level of wear last seen."""

_RUNS = 20_000
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Estimate:
    mean: float
    error: float  # the standard error

    def covers(self, value: float) -> bool:
        return abs(value - self.mean) <= 4 * self.error + _ROUNDING * abs(value)


def _estimate(run: Draw, runs: int) -> Estimate:
    source = random.Random(SEED)
    results = [run(source) for _ in range(runs)]
    return Estimate(fmean(results), stdev(results) / math.sqrt(runs))


def periodic(period: float) -> Strategy:
    return lambda *_: period


def renewal(intervals: Law) -> Strategy:
    draw = sampler(intervals)
    return lambda source, *_: draw(source)


def sequential(intervals: Sequence[float]) -> Strategy:
    """The last interval repeats."""
    return lambda _, done, __: intervals[min(done, len(intervals) - 1)]


def adaptive(interval_at_level: Sequence[float]) -> Strategy:
    return lambda _, __, level: interval_at_level[level]


def _wear(law: Law) -> tuple[float, int]:
    """The rate of the jumps, and the level at which the life ends."""
    if (stages := life_of(law).stages) is None:
        raise InputError("this needs a level that rises in unit steps")
    return float(stages[1]), stages[0]


def inspection_cost(
    model: Inspection, strategy: Strategy, weights: Weights = UNDISCOUNTED, runs: int = _RUNS
) -> Estimate:
    """For a model that holds numbers."""
    law, draw = model.costs.law, sampler(model.costs.law)
    prices = float(model.costs.inspection), float(model.costs.downtime)
    discounts = [float(weight) for weight in weights]
    wear = _wear(law) if law.shows_stages else None

    def run(source: random.Random) -> float:
        if wear:
            jumps = list(accumulate(source.expovariate(wear[0]) for _ in range(wear[1])))
        else:
            jumps = [draw(source)]
        (a, b), time, total, done = prices, 0.0, 0.0, 0
        while True:
            time += strategy(source, done, bisect_right(jumps, time))
            total += a
            if time >= jumps[-1] * (1 - _ROUNDING):
                return total + b * (time - jumps[-1])
            a, b, done = a * discounts[0], b * discounts[1], done + 1

    return _estimate(run, runs)


def level_share(law: Law, level: int, period: float, runs: int = 200) -> Estimate:
    """The share of time at a level, over long runs in which detection starts the wear afresh."""
    (rate, failed), periods = _wear(law), 1_000

    def run(source: random.Random) -> float:
        now, there = 0, 0.0
        for _ in range(periods):
            left = period
            while (stay := source.expovariate(rate)) < left:
                there, left, now = there + stay * (now == level), left - stay, now + 1
            there, now = there + left * (now == level), now * (now < failed)
        return there / (periods * period)

    return _estimate(run, runs)


def time_to_failure(process: SemiMarkov, runs: int = _RUNS) -> Estimate:
    up, path = process.jumps.up_states("mttf"), _paths(process)

    def run(source: random.Random) -> float:
        total = 0.0
        for state, stay in path(source):
            if state not in up:
                break
            total += stay
        return total

    return _estimate(run, runs)


def time_share(process: SemiMarkov, state: str, visits: int = 1_000, runs: int = 100) -> Estimate:
    """For a process that never stops."""
    path = _paths(process)

    def run(source: random.Random) -> float:
        stays = [stay for stay, _ in zip(path(source), range(visits), strict=False)]
        return sum(time for where, time in stays if where == state) / sum(t for _, t in stays)

    return _estimate(run, runs)


def _paths(process: SemiMarkov) -> Callable[[random.Random], Iterator[tuple[str, float]]]:
    def choices(pairs: Iterable[tuple[str, sp.Expr]]) -> tuple[list[str], list[float]]:
        listed = list(pairs)
        return [state for state, _ in listed], [float(chance) for _, chance in listed]

    jumps, stays = process.jumps, {state: sampler(law) for state, law in process.sojourns.items()}
    start = choices(jumps.initial.items())
    rows = {
        s: choices((t.target, t.weight) for t in jumps.transitions if t.source == s) for s in stays
    }

    def path(source: random.Random) -> Iterator[tuple[str, float]]:
        (state,) = source.choices(*start)
        while state in stays:
            yield state, stays[state](source)
            (state,) = source.choices(*rows[state])
        yield state, math.inf

    return path


def sampler(law: Law) -> Draw:
    """For a law that holds numbers. A first passage is drawn by running its process."""
    return partial(lives.draw, life_of(law))
