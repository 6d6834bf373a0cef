"""Goals and constraints in numbers, and the linear functions that bound them."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import TypeVar

import numpy as np
from flint import fmpq

from numeric.balls.numbers import Finite
from numeric.families.decisions.pairs import Array, Pairs, nearest_float

Moment = tuple[str, int]
"""A reward, and the power to which it is raised."""

CONSTANT: Moment = ("", 0)

Linear = Mapping[Moment, fmpq]
"""A cost for each action, as a weighted sum of its moments."""

N = TypeVar("N", fmpq, Finite)
Moments = Callable[[Moment], N]
"""A policy's long-run average of each moment."""

Ends = Mapping[str, tuple[fmpq, fmpq]]
"""For each reward that has a variance, an interval for its mean."""


@dataclass(frozen=True)
class Criterion:
    """As a goal it is minimised; as a constraint it is at most zero, or below zero if strict."""

    constant: fmpq = field(default_factory=fmpq)
    means: Mapping[str, fmpq] = field(default_factory=dict)
    variances: Mapping[str, fmpq] = field(default_factory=dict)
    strict: bool = False

    def value(self, moments: Moments[N]) -> N:
        result: N = self.constant
        for name, weight in self.means.items():
            result += weight * moments((name, 1))
        for name, weight in self.variances.items():
            mean = moments((name, 1))
            result += weight * (moments((name, 2)) - mean * mean)
        return result

    def admits(self, value: fmpq) -> bool:
        return value < 0 if self.strict else value <= 0

    def is_met(self, moments: Moments[fmpq]) -> bool:
        return self.admits(self.value(moments))

    def linear(self, ends: Ends | None = None) -> Linear:
        """Each variance replaced by the mean of (r - a)(r - b), for its ends a and b.

        That adds (m - a)(m - b) to it: an overestimate if a = b, an underestimate if a < m < b.
        """
        parts = [(self.constant, {CONSTANT: fmpq(1)})]
        parts += [(weight, {(name, 1): fmpq(1)}) for name, weight in self.means.items()]
        for name, weight in self.variances.items():
            a, b = (ends or {})[name]
            parts.append((weight, {(name, 2): fmpq(1), (name, 1): -a - b, CONSTANT: a * b}))
        return combined(parts)

    def centred(self, moments: Moments[fmpq]) -> Linear:
        """The cost whose mean, under the policy with these moments, is this criterion."""
        return self.linear(
            {name: (moments((name, 1)), moments((name, 1))) for name in self.variances}
        )


def measured(reward: str, variance: bool) -> Criterion:
    """A reward's plain mean, or its variance."""
    weights = {reward: fmpq(1)}
    return Criterion(variances=weights) if variance else Criterion(means=weights)


def combined(parts: Iterable[tuple[fmpq, Linear]]) -> Linear:
    result: dict[Moment, fmpq] = defaultdict(fmpq)
    for weight, linear in parts:
        for moment, coefficient in linear.items():
            result[moment] += weight * coefficient
    return {moment: coefficient for moment, coefficient in result.items() if coefficient}


def average(linear: Linear, moments: Moments[fmpq]) -> fmpq:
    return sum((w * (moments(m) if m[1] else 1) for m, w in linear.items()), fmpq(0))


def float_costs(linear: Linear, pairs: Pairs) -> tuple[Array, Array]:
    """Each action's cost in doubles, and the size of the terms that it adds up."""
    costs, sizes = np.zeros(len(pairs.owner)), np.zeros(len(pairs.owner))
    for (name, power), weight in linear.items():
        term = nearest_float(weight) * (pairs.rewards[name].floats ** power if power else 1.0)
        costs += term
        sizes += np.abs(term)
    return costs, sizes
