"""Goals and constraints in numbers, and the linear functions that bound them."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
from flint import fmpq

from numeric.balls.numbers import Number
from numeric.families.decisions.pairs import Array, Pairs, to_float

Moment = tuple[str, int]
"""A reward, and the power to which it is raised."""

CONSTANT: Moment = ("", 0)

Linear = Mapping[Moment, fmpq]
"""A cost for each action, as a weighted sum of its moments."""

Moments = Callable[[Moment], Number]
"""A policy's long-run average of each moment."""

Ends = Mapping[str, tuple[fmpq, fmpq]]


@dataclass(frozen=True)
class Criterion:
    """As a goal it is minimised; as a constraint it is at most zero, or below zero if strict."""

    constant: fmpq = field(default_factory=fmpq)
    means: Mapping[str, fmpq] = field(default_factory=dict)
    variances: Mapping[str, fmpq] = field(default_factory=dict)
    strict: bool = False

    def value(self, moments: Moments) -> Number:
        result = self.constant + sum(w * moments((name, 1)) for name, w in self.means.items())
        for name, weight in self.variances.items():
            mean = moments((name, 1))
            result += weight * (moments((name, 2)) - mean * mean)
        return result

    def admits(self, value: Number) -> bool:
        return bool(value < 0 if self.strict else value <= 0)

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

    def centred(self, moments: Moments) -> Linear:
        """The cost whose mean, under the policy with these moments, is this criterion."""
        return self.linear({name: (moments((name, 1)),) * 2 for name in self.variances})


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


def average(linear: Linear, moments: Moments) -> Number:
    return sum((w * (moments(m) if m[1] else 1) for m, w in linear.items()), fmpq(0))


def float_costs(linear: Linear, pairs: Pairs) -> tuple[Array, Array]:
    """Each action's cost in doubles, and the size of the terms that it adds up."""
    costs, sizes = np.zeros(len(pairs.owner)), np.zeros(len(pairs.owner))
    for (name, power), weight in linear.items():
        term = to_float(weight) * (pairs.rewards[name].floats ** power if power else 1.0)
        costs += term
        sizes += np.abs(term)
    return costs, sizes
