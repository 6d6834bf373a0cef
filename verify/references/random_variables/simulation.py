"""A seeded simulation of what is averaged. It can cast doubt on a value, but never supply one.

Each life is drawn by inverting its distribution function, on a grid or over its atoms.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import mpmath as mp
import numpy as np

from derivations.errors import NotEstablishedError
from derivations.random_variables.nodes import NamedLaw
from verify.methods import SEED, Evaluate, Values
from verify.references.random_variables.arrays import TIE, Array, Compiler, tabulated
from verify.references.random_variables.axes import Axis
from verify.references.random_variables.formula import RandomFormula
from verify.references.random_variables.laws import life_at, survival

_RUNS = 10_000
_MOST_FAILURES = 300
_TAIL = 1e-9  # far rarer than one run


@dataclass(frozen=True)
class Sample:
    mean: float
    error: float  # the standard error
    least: float
    greatest: float

    def covers(self, value: float) -> bool:
        """Six standard errors and, as in Bernstein's inequality, a term for rare outcomes."""
        slack = 6 * self.error + 20 * (self.greatest - self.least) / _RUNS
        return abs(value - self.mean) <= slack + 1e-9 * abs(value)


def simulated(formula: RandomFormula, point: Values, evaluate: Evaluate) -> Sample | None:
    """None where a cycle has too many failures to follow, or its value is beyond doubles."""
    try:
        with np.errstate(all="ignore"):
            values = _Run(formula, point, evaluate).values()
            error = values.std() / math.sqrt(_RUNS)
    except NotEstablishedError:
        return None
    if not np.isfinite(error):
        return None
    return Sample(*map(float, (values.mean(), error, values.min(), values.max())))


class _Run:
    def __init__(self, formula: RandomFormula, point: Values, evaluate: Evaluate) -> None:
        self._formula, self._point = formula, point
        self._compiler = Compiler(formula.symbols, point, evaluate)

    def values(self) -> Array:
        formula = self._formula
        seeds: dict[object, int] = {}
        laws, source = formula.densities | formula.atoms, np.random.default_rng(SEED)
        drawn = {x: self._sampler(named)(source) for x, named in laws.items()}
        for n, node in formula.counts.items():
            # Counts of the same failures at different times must see the same history.
            seed = seeds.setdefault(node.args[:2], SEED + 1 + len(seeds))
            times = np.broadcast_to(self._compiler(node.time)(drawn), _RUNS)
            count = self._renewals if node.kind == "renewals" else self._minimal_repairs
            drawn[n] = count(node.named, times, np.random.default_rng(seed))
        return np.broadcast_to(self._compiler(formula.body)(drawn), _RUNS).astype(float)

    def _sampler(self, named: NamedLaw) -> Callable[[np.random.Generator], Array]:
        """It draws one life for each run."""
        life = life_at(named, self._point)
        if life.is_continuous:
            return Axis(life, _TAIL).sampler(_RUNS)
        ages, chances = np.array(life.atoms(mp.inf), dtype=float).T
        return lambda source: ages[source.choice(len(ages), _RUNS, p=chances / chances.sum())]

    def _renewals(self, named: NamedLaw, times: Array, source: np.random.Generator) -> Array:
        draw, counts, clock = self._sampler(named), np.zeros(_RUNS), np.zeros(_RUNS)
        for _ in range(_MOST_FAILURES):
            clock += draw(source)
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
