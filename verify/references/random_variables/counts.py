"""The mean of a formula over its counts, for arrays of values of its other variables.

A formula that is linear in its counts needs only their means. Any other is summed over the law of
each count, in doubles, until both the chances and the terms are negligible. That is a stopping
rule, so the error is only estimated.
"""

from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np
import sympy as sp

from derivations.errors import NotEstablishedError
from derivations.random_variables.nodes import Count
from verify.methods import Values
from verify.references.random_variables.arrays import Array, Arrays, Compiler, Rows, tabulated
from verify.references.random_variables.formula import RandomFormula
from verify.references.random_variables.laws import at_least_renewals, count_mean, life_at

_MOST_TERMS = 3_000
_NEGLIGIBLE = 1e-30
# A Poisson law has less than _NEGLIGIBLE of its mass this many deviations below its mean.
_DEVIATIONS = 12


class OverCounts:
    def __init__(self, formula: RandomFormula, point: Values, compiler: Compiler) -> None:
        self._formula, self._point, self._compiler = formula, point, compiler
        self._body = compiler(formula.body)
        self.largest = 0.0  # of the values that have been averaged
        self._means = {
            n: tabulated(partial(count_mean, node.kind, life_at(node.named, point)))
            for n, node in formula.counts.items()
        }
        self._at_least = lru_cache(maxsize=None)(self._tabulate)

    def __call__(self, arrays: Arrays, size: int) -> Array:
        counts = self._formula.counts
        if self._formula.is_affine:
            means = {n: self._mean(n, arrays, size) for n in counts}
            return self._values({**arrays, **means}, size)
        left = [n for n in counts if n not in arrays]
        if not left:
            return self._values(arrays, size)
        n, node = left[0], counts[left[0]]
        earlier = [m for m in counts if m in arrays and counts[m].args[:2] == node.args[:2]]
        is_poisson = node.kind != "renewals" or life_at(node.named, self._point).has_constant_hazard
        if len(earlier) > int(is_poisson):
            raise NotEstablishedError("the reference does not know the joint law of these counts")
        if not is_poisson:
            chance = partial(self._renewals, node, arrays, size)
            return self._summed(n, arrays, np.zeros(size), chance)
        mean = self._mean(n, arrays, size)
        if earlier:
            (m,) = earlier
            return self._given(n, arrays, mean, arrays[m], self._mean(m, arrays, size))
        first = np.floor(np.maximum(0, mean - _DEVIATIONS * np.sqrt(mean)))
        return self._summed(n, arrays, first, lambda j, rows: _poisson(j, mean[rows]))

    def _values(self, arrays: Arrays, size: int) -> Array:
        values = np.broadcast_to(self._body(arrays), size).astype(float)
        self.largest = max(self.largest, abs(values).max())
        return values

    def _time(self, node: Count, arrays: Arrays, size: int) -> Array:
        return np.broadcast_to(self._compiler(node.time)(arrays), size)

    def _mean(self, n: sp.Symbol, arrays: Arrays, size: int) -> Array:
        return self._means[n](self._time(self._formula.counts[n], arrays, size))

    def _tabulate(self, node: Count, count: int) -> Callable[[Array], Array]:
        return tabulated(partial(at_least_renewals, life_at(node.named, self._point), count))

    def _renewals(self, node: Count, arrays: Arrays, size: int, j: Array, rows: Rows) -> Array:
        times, count = self._time(node, arrays, size)[rows], int(j[0])
        return self._at_least(node, count)(times) - self._at_least(node, count + 1)(times)

    def _given(
        self, n: sp.Symbol, arrays: Arrays, mean: Array, other: Array, its_mean: Array
    ) -> Array:
        """A later count adds a Poisson number to the other; an earlier one is a binomial share."""
        from scipy.special import binom

        def chance(j: Array, rows: Rows) -> Array:
            known, extra = other[rows], (mean - its_mean)[rows]
            share = np.minimum(1, mean / its_mean)[rows]
            earlier = binom(known, j) * share**j * (1 - share) ** np.maximum(known - j, 0)
            return np.where(extra >= 0, _poisson(j - known, extra), earlier)

        return self._summed(n, arrays, np.where(mean >= its_mean, other, 0), chance)

    def _summed(
        self, n: sp.Symbol, arrays: Arrays, first: Array, chance: Callable[[Array, Rows], Array]
    ) -> Array:
        """Each row is summed from its `first` count on, until its chances and terms are spent."""
        totals, masses, rows = np.zeros(len(first)), np.zeros(len(first)), np.arange(len(first))
        for step in range(_MOST_TERMS):
            j = first[rows] + step
            weights = chance(j, rows)
            values = self({**{s: array[rows] for s, array in arrays.items()}, n: j}, len(rows))
            terms = np.where(weights != 0, weights * values, 0)
            totals[rows] += terms
            masses[rows] += weights
            is_spent = (abs(weights) < _NEGLIGIBLE) & (abs(terms) <= 1e-16 * abs(totals[rows]))
            rows = rows[~(is_spent & (masses[rows] > 0.5))]
            if not len(rows):
                return totals
        raise NotEstablishedError("the reference's sum over a count did not converge")


def _poisson(j: Array, mean: Array) -> Array:
    from scipy.special import gammaln, xlogy

    return np.exp(xlogy(j, mean) - mean - gammaln(j + 1))
