"""Finding every minimum of a cost by the signs of its slope across the whole range.

Near a minimum a cost is flat, so its values give only half the digits that the slope's sign does.
Each bracket is narrowed by the secant method, with bisection of the doubles' ranks as a safeguard,
until 16 doubles remain. Two minima between neighbouring points of the scan can be missed.
"""

from itertools import count

import numpy as np

from numeric.export.runtime.balls import Ball
from numeric.export.runtime.doubles import Array
from numeric.export.runtime.driver import (
    TOLERANCE,
    Formula,
    accurately,
    as_doubles,
    bounded,
    from_doubles,
    limit_of,
)
from numeric.export.runtime.functions import Balls, Value
from numeric.export.runtime.quadrature import placed

NEAREST, FARTHEST = 1e-290, 1e300


def scan_points(low: Array, high: Array, scale: Array) -> Array:
    """A row for each range: sixteen points to a decade near the scale, and fewer further out."""
    upper = [*np.arange(1, 65) / 16, *np.arange(4.5, 20, 0.5), *range(20, 281, 20)]
    grid = 10.0 ** np.array([*(-e for e in reversed(upper)), 0, *upper])
    points = placed(np.clip(scale * grid, NEAREST, FARTHEST), low, high)[0]
    # A range of under 12 decades gets all the points, which crowd at its ends as Chebyshev's do.
    even = low * (high / low) ** (np.sin(np.linspace(1e-7, np.pi / 2 - 1e-7, grid.size)) ** 2)
    return np.where((low > 0) & (high < 1e12 * low), even, points)


def signs_on(slope: Formula, points: Array, arguments: list[Array]) -> Array:
    """The slope's sign on rows of points, or NaN. Decimals are spent only where it matters."""
    columns = [np.broadcast_to(a[:, None], points.shape) for a in arguments]
    ball = bounded(slope, [points, *columns])
    signs = np.where(ball.least() > 0, np.sign(ball.value), np.nan)
    # A slope that was last seen pointing at an end may still turn where doubles cannot follow it.
    column, rows, known = np.arange(points.shape[1]), np.arange(len(points)), ~np.isnan(signs)
    first, last = known.argmax(1), column[-1] - known[:, ::-1].argmax(1)
    below = (column < first[:, None]) & (signs[rows, first] > 0)[:, None]
    above = (column > last[:, None]) & (signs[rows, last] < 0)[:, None]
    probes = (below | above | ~known.any(1, keepdims=True)) & (column % 20 == 0)
    if probes.any():
        signs[probes] = np.sign(accurately(slope, [a[probes] for a in (points, *columns)], 0.5))
    return signs


def by_scan(
    cost: Formula, slope: Formula, points: Array, low: Array, high: Array, arguments: list[Array]
) -> tuple[Array, Array]:
    """Find a root wherever the slope turns upward, and compare the costs. Gives x and its error."""
    seen = signs_on(slope, points, arguments)
    # The range's ends count as a fall before it and a rise after it.
    edge = np.ones((low.size, 1))
    signs = np.hstack([-edge, seen, edge])
    points = np.hstack([low[:, None], points, high[:, None]])
    rows, column = np.nonzero(abs(signs) == 1)
    turns = np.flatnonzero((np.diff(signs[rows, column]) > 0) & (np.diff(rows) == 0))
    rows, before, after = rows[turns], column[turns], column[turns + 1]
    x, error = np.where(before == 0, low[rows], high[rows]), np.zeros(rows.size)
    inner = (before > 0) & (after < points.shape[1] - 1)
    ends = points[rows, before][inner], points[rows, after][inner]
    x[inner], error[inner] = narrowed(slope, *ends, [a[rows[inner]] for a in arguments])

    costs, rivals = np.zeros(x.shape), np.bincount(rows)[rows] > 1
    if rivals.any():
        some = [x[rivals], *(a[rows[rivals]] for a in (low, high, *arguments))]
        costs[rivals] = accurately(lambda m, *inputs: along(m, cost, *inputs), some, TOLERANCE)
    order = np.lexsort((costs, rows))
    best = order[np.unique(rows[order], return_index=True)[1]]
    unknown = np.isnan(seen).sum(1) > seen.shape[1] - 2
    failed = unknown | (np.bincount(rows, np.isnan(costs), low.size) > 0)
    return np.where(failed, np.nan, x[best]), error[best]


def rank_of(x: Array) -> Array:
    """A double's place among all doubles. Halving a range of ranks takes at most 64 steps."""
    return np.sign(x).astype(np.int64) * abs(x).view(np.int64)


def of_rank(rank: Array) -> Array:
    return np.sign(rank) * abs(rank).view(float)


def narrowed(
    slope: Formula, left: Array, right: Array, arguments: list[Array]
) -> tuple[Array, Array]:
    """The root in each bracket and its error, by secant steps with bisection as the safeguard."""
    below, above = rank_of(left), rank_of(right)
    last, height, guess = np.full((3, left.size), np.nan)
    error = np.zeros(left.size)
    for turn in count():
        rows = np.flatnonzero(above - 16 > below)
        if not rows.size:
            break
        low, high = below[rows], above[rows]
        trusted = (of_rank(low) <= guess[rows]) & (guess[rows] <= of_rank(high))
        secant = np.clip(rank_of(np.where(trusted, guess[rows], 0)), low + 8, high - 8)
        # After 12 steps every second one bisects, so that the search is sure to end.
        middle = np.where(trusted & (turn < 12 or turn % 2 == 0), secant, low // 2 + high // 2)
        x = of_rank(middle)
        value, error[rows] = slope_or_error(slope, x, [a[rows] for a in arguments])
        guess[rows] = x - value * (x - last[rows]) / (value - height[rows])
        last[rows], height[rows] = x, value
        below[rows] = np.where(value >= 0, low, middle)
        above[rows] = np.where(value < 0, high, middle)
    x = of_rank(above)
    return np.where(error < np.inf, x, np.nan), error + 4e-15 * abs(x)


def slope_or_error(slope: Formula, x: Array, arguments: list[Array]) -> tuple[Array, Array]:
    """The slope, with the right sign. Where the search should stop: NaN, and the root's error."""
    ball = bounded(slope, [x, *arguments])
    value, error = ball.value.copy(), np.zeros(x.size)
    rows = np.flatnonzero(~ball.is_within(0.5))
    if rows.size:
        some, step = [a[rows] for a in arguments], 1e-4 * abs(x[rows])
        before, after = (bounded(slope, [x[rows] + way, *some]) for way in (-step, step))
        error[rows] = 2 * step * (abs(value[rows]) + ball.error[rows]) / (after - before).least()
        value[rows] = np.nan
        rows = rows[~(error[rows] < TOLERANCE / 2 * abs(x[rows]))]
    if rows.size:
        value[rows] = accurately(slope, [a[rows] for a in (x, *arguments)], 0.5)
    return value, np.where(np.isnan(value), error, 0)


def at_the_end(formula: Formula, x: Array, low: Array, high: Array, *arguments: Array) -> Array:
    """The formula's limit at that end of the range which x is."""
    ways = (placed(np.where(x == low, 1 / y, y), low, high)[0] for y in (1e100, 1e200))
    return limit_of(*(accurately(formula, [way, *arguments], 1e-14) for way in ways))


def along(m: Balls, formula: Formula, *inputs: Value) -> Ball:
    """A formula at an optimum, or its limit at an end; `inputs` are x, low, high, the arguments."""
    x, low, high, *arguments = as_doubles(m, *inputs)
    ball = m.lift(formula(m, *map(m.lift, (inputs[0], *inputs[3:]))))
    shape = np.broadcast_shapes((1,), *(np.shape(m.lift(each).value) for each in inputs))
    at_end = ((x == low) | (x == high)).reshape(shape) & np.logical_not(ball.error < np.inf)
    value, rows = np.zeros(x.shape), at_end.ravel()
    if rows.any():
        value[rows] = at_the_end(formula, *(a[rows] for a in (x, low, high, *arguments)))
    error = np.where(np.isfinite(value), 2e-14 * abs(value), 0)
    return m.where(at_end, from_doubles(m, value, error, *(m.lift(a).value for a in inputs)), ball)
