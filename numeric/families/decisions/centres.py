"""The least variance with no constraints.

A variance is the least, over y, of the mean of (r - y)^2. For a fixed y the best policy is an
ordinary decision problem, and its value less y^2 is concave in y. So the chord between two solved
centres bounds everything between them, and only the stretches that might win are searched.

This is branch and bound in one variable. `numeric.methods.search` samples and encloses in balls,
which cannot settle a tie; this function is piecewise quadratic, so fractions find its minimum.
"""

import heapq
from collections.abc import Callable
from dataclasses import dataclass
from itertools import count
from typing import Generic, TypeVar

from flint import fmpq

from numeric.families.decisions.criteria import Criterion, Linear, Moments

T = TypeVar("T")


@dataclass(frozen=True)
class Found(Generic[T]):
    """A policy with its moments, and a certain lower bound on the cost of every policy."""

    policy: T
    moments: Moments[fmpq]
    bound: fmpq


def least_over_centres(
    goal: Criterion,
    span: tuple[fmpq, fmpq],
    least: Callable[[Linear, T | None], Found[T]],
    tolerance: fmpq,
) -> Found[T]:
    """`goal` has one variance, with a positive weight. The bound is within `tolerance`."""
    ((name, weight),) = goal.variances.items()
    solved: dict[fmpq, Found[T]] = {}
    values: dict[fmpq, fmpq] = {}

    def solve(y: fmpq, near: T | None) -> None:
        solved[y] = least(goal.linear({name: (y, y)}), near)
        values[y] = goal.value(solved[y].moments)

    def bound(a: fmpq, b: fmpq) -> fmpq:
        """The least value between two centres of the chord plus the parabola."""
        slope = (solved[b].bound - solved[a].bound) / (b - a) if a != b else fmpq(0)
        y = min(max((a + b - slope / weight) / 2, a), b)
        return solved[a].bound + slope * (y - a) + weight * (y - a) * (y - b)

    def crossing(a: fmpq, b: fmpq) -> fmpq:
        """Where the policies that are best at the two centres cost the same."""
        m, n = (solved[y].moments((name, 1)) for y in (a, b))
        y = (m + n + (values[b] - values[a]) / (weight * (n - m))) / 2 if m != n else a
        if tolerance:  # short fractions, which cost a small part of the tolerance
            y = _rounded(y, tolerance / weight / (span[1] - span[0]) / 64)
        return y if a < y < b else (a + b) / 2

    for end in span:
        solve(end, None)
    order = count()
    queue = [(bound(*span), next(order), *span)]
    while queue[0][0] < min(values.values()) - tolerance:
        _, _, a, b = heapq.heappop(queue)
        y = crossing(a, b)
        solve(y, solved[a].policy)
        for part in ((a, y), (y, b)):
            heapq.heappush(queue, (bound(*part), next(order), *part))
    best = solved[min(values, key=values.__getitem__)]
    return Found(best.policy, best.moments, min(queue[0][0], *values.values()))


def _rounded(value: fmpq, step: fmpq) -> fmpq:
    """Down to a multiple of a power of two, by less than `step`."""
    scale = 2 ** max(step.q.bit_length() - step.p.bit_length() + 1, 0)
    return fmpq((value * scale).floor(), scale)
