"""A seeded simulation of what is averaged. It can cast doubt on a value, but never supply one."""

import math
import random
from dataclasses import dataclass
from functools import partial

import numpy as np

from derivations.errors import NotEstablishedError
from derivations.random_variables.nodes import NamedLaw
from verify.references.random_variables.arrays import TIE, Array, Compiler, tabulated
from verify.references.random_variables.axes import Axis
from verify.references.random_variables.laws import Evaluate, Values, life_at, survival
from verify.references.random_variables.outcome import Outcome

_SEED = 20_240_229
_RUNS = 10_000
_MOST_FAILURES = 300
_TAIL = 1e-9


@dataclass(frozen=True)
class Sample:
    mean: float
    error: float  # the standard error
    least: float
    greatest: float

    def covers(self, value: float) -> bool:
        """As in Bernstein's inequality, the second term allows for rare outcomes."""
        slack = 6 * self.error + 20 * (self.greatest - self.least) / _RUNS
        return abs(value - self.mean) <= slack + 1e-9 * abs(value)


def simulated(outcome: Outcome, point: Values, evaluate: Evaluate) -> Sample | None:
    """None where a cycle has too many failures to follow, or its value is beyond doubles."""
    try:
        with np.errstate(all="ignore"):
            values = _Run(outcome, point, evaluate).values()
            error = values.std() / math.sqrt(_RUNS)
    except NotEstablishedError:
        return None
    if not np.isfinite(error):
        return None
    return Sample(*map(float, (values.mean(), error, values.min(), values.max())))


class _Run:
    def __init__(self, outcome: Outcome, point: Values, evaluate: Evaluate) -> None:
        self._outcome, self._point = outcome, point
        self._compiler = Compiler(outcome.symbols, point, evaluate)
        self._source = np.random.default_rng(_SEED)

    def values(self) -> Array:
        outcome = self._outcome
        seeds: dict[object, int] = {}
        drawn = {x: self._lives(named) for x, named in (outcome.densities | outcome.atoms).items()}
        for n, node in outcome.counts.items():
            # Counts of the same failures at different times must see the same history.
            seed = seeds.setdefault(node.args[:2], _SEED + 1 + len(seeds))
            times = np.broadcast_to(self._compiler(node.time)(drawn), _RUNS)
            count = self._renewals if node.kind == "renewals" else self._minimal_repairs
            drawn[n] = count(node.named, times, np.random.default_rng(seed))
        return np.broadcast_to(self._compiler(outcome.body)(drawn), _RUNS).astype(float)

    def _lives(self, named: NamedLaw) -> Array:
        life = life_at(named, self._point)
        if life.is_continuous:
            return Axis(life, _TAIL).sampler()(self._source, _RUNS)
        source = random.Random(int(self._source.integers(2**32)))
        return np.array([life.draw(source) for _ in range(_RUNS)])

    def _renewals(self, named: NamedLaw, times: Array, source: np.random.Generator) -> Array:
        life, counts, clock = life_at(named, self._point), np.zeros(_RUNS), np.zeros(_RUNS)
        draw = Axis(life, _TAIL).sampler() if life.is_continuous else None
        for _ in range(_MOST_FAILURES):
            clock += draw(source, _RUNS) if draw else self._lives(named)
            if not (has_failed := clock <= times * (1 + _MOST_FAILURES * TIE)).any():
                return counts
            counts += has_failed
        raise NotEstablishedError("too many renewals to simulate")

    def _minimal_repairs(self, named: NamedLaw, times: Array, source: np.random.Generator) -> Array:
        """Given the age at one failure, S at the next is a uniform share of S at that one."""
        final = tabulated(partial(survival, life_at(named, self._point)))(times)
        counts, level = np.zeros(_RUNS), np.ones(_RUNS)
        for _ in range(_MOST_FAILURES):
            level *= source.random(_RUNS)
            if not (has_failed := level > final).any():
                return counts
            counts += has_failed
        raise NotEstablishedError("too many repairs to simulate")
