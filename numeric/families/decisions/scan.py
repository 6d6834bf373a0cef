"""Ranges of a parameter by sampling, for models whose switching points have no exact form.

The optimal policy is found on a logarithmic grid, and each change between neighbours is located by
bisection. A policy that is best only between two points of the grid can be missed, so the table's
title says that it was sampled. The shared root finders need a real function, and here only the
name of the best policy changes.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise

import sympy as sp

from derivations.algebra.parameters import Range
from derivations.errors import InputError, NotEstablishedError
from derivations.families.decisions import DecisionProcess
from derivations.families.decisions.process import OPTIMUM
from numeric.balls.numbers import Imprecise, decimal_text, to_float
from numeric.families.decisions.solver import Solver
from numeric.formula import truth_of, value_of

Actions = tuple[str, ...] | None

_DIGITS = 5
_DECADES, _PER_DECADE = 4, 4  # the grid runs from 1e-4 to 1e4
_HALVINGS = 40  # ends the bisection at a switch near zero, which has no relative accuracy


def scan(process: DecisionProcess, x: sp.Symbol, allowed: Range) -> list[tuple[str, str, Actions]]:
    """Each range's ends, and its policy: None where the model is invalid or infeasible."""
    requirements = process.requirements()

    def best(point: float) -> Actions:
        values = {x: sp.Rational(f"{point:.12e}")}
        with suppress(InputError, Imprecise):
            if all(truth_of(rule.condition, values) for rule in requirements):
                solver = Solver(process.with_values(values))
                outcome = solver.outcome(OPTIMUM)
                return tuple(solver.action(outcome, i) for i in range(len(process.states)))
        return None

    def switches(a: float, b: float, depth: int) -> Iterator[tuple[float, Actions]]:
        middle = (a + b) / 2
        if found[a] == found[b]:
            return
        if depth == _HALVINGS or b - a < abs(middle) / 10 ** (_DIGITS + 2):
            yield middle, found[b]
            return
        found[middle] = best(middle)
        yield from switches(a, middle, depth + 1)
        yield from switches(middle, b, depth + 1)

    ends = [value_of(end) for end in (allowed.low, allowed.high)]
    grid = _grid(*(to_float(end) for end in ends))
    found = {point: best(point) for point in grid}
    if not any(found.values()):
        raise NotEstablishedError("no sampled value has an optimal policy")
    cuts = [cut for a, b in pairwise(grid) for cut in switches(a, b, 0)]
    first, last = (decimal_text(end, _DIGITS) for end in ends)
    shown = [first, *(f"{point:.{_DIGITS}g}" for point, _ in cuts), last]
    policies = [found[grid[0]], *(policy for _, policy in cuts)]
    return [(a, b, policy) for (a, b), policy in zip(pairwise(shown), policies, strict=True)]


def _grid(low: float, high: float) -> list[float]:
    count = _DECADES * _PER_DECADE
    sizes = [10 ** (k / _PER_DECADE) for k in range(-count, count + 1)]
    if math.isfinite(low) and math.isfinite(high):
        return [low + (high - low) * size / (1 + size) for size in sizes]
    above = [(low if math.isfinite(low) else 0) + size for size in sizes]
    below = [(high if math.isfinite(high) else 0) - size for size in reversed(sizes)]
    if math.isfinite(low):
        return above
    return below if math.isfinite(high) else below + above
