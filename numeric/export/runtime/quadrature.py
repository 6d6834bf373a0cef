"""Integrals, at whatever scale the integrand lives.

The range is split at the integrand's landmarks, so that each peak or step lies at the end of a
piece. A piece is mapped onto the logarithm of the distance from its ends, where a feature of any
width is about one unit wide. A survey at unit steps finds what matters, and the Clenshaw-Curtis
rule on 33 points integrates that, halving panels. Its 17-point rule uses the same values, and their
difference is the estimate of the error. The survey ends at e^680, just inside the range of doubles.
"""

from collections.abc import Callable, Sequence

import numpy as np

from numeric.export.runtime.balls import Ball
from numeric.export.runtime.doubles import Array
from numeric.export.runtime.driver import Formula, accurately, as_doubles, bounded, from_doubles
from numeric.export.runtime.functions import Balls, Value

MOST_PANELS = 2_000  # of one width in one range; what they leave unresolved counts as error
MOST_DECIMALS = 20  # of the points in one row
ROWS_AT_ONCE = 64
SECTIONS = 32  # each round narrows the bracket of a landmark by 5 bits
MOST_ROUNDS = 24  # enough for a step of e^40, and then for the 53 bits of a double
GUIDE_STEPS = np.r_[-680:-40:40, -40:40, 40:681:40].astype(float)


def placed(y: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """The positive numbers laid over a range: the point for y, and its slope in log(y)."""
    kinds = [np.isfinite(high - low), np.isfinite(low), np.isfinite(high)]
    share, rest = y / (1 + y), 1 / (1 + y)
    between = np.where(y < 1, low + (high - low) * share, high - (high - low) * rest)
    point = np.select(kinds, [between, low + y, high - 1 / y], y - 1 / y)
    return point, np.select(kinds, [(high - low) * share * rest, y, 1 / y], y + 1 / y)


def sampled(
    formula: Formula, x: Array, arguments: Sequence[Array], ties: bool = False
) -> tuple[Array, Array]:
    """Values and errors on rows of points, one row for each set of arguments.

    With `ties`, every comparison that doubles leave open is settled, however many there are.
    """
    columns = [np.broadcast_to(a[:, None], x.shape).ravel() for a in arguments]
    ball = bounded(formula, [x.ravel(), *columns])
    value, error = ball.value.copy(), ball.error.copy()
    unknown = ~(error < np.inf)
    # Decimals are slow, so a row that needs them at many points is left without a value.
    is_tie = ~np.isnan(value) & ties
    unknown &= is_tie | (unknown.reshape(x.shape).sum(1) <= MOST_DECIMALS).repeat(x.shape[1])
    if unknown.any():
        value[unknown] = accurately(formula, [a[unknown] for a in (x.ravel(), *columns)], 1e-14)
        error[unknown] = 1e-14 * abs(value[unknown])
    return value.reshape(x.shape), error.reshape(x.shape)


def clenshaw_curtis(order: int) -> tuple[Array, Array]:
    """Nodes and weights on [0, 1]."""
    angles, even = np.linspace(0, np.pi, order + 1), np.arange(0, order + 1, 2)
    moments = np.where((even == 0) | (even == order), 1, 2) / (1 - even**2)
    weights = np.cos(np.outer(angles, even)) @ moments / order
    weights[[0, -1]] /= 2
    return np.sin(angles / 2) ** 2, weights


def surveyed(
    formula: Formula, low: Array, high: Array, arguments: list[Array], grid: Array
) -> tuple[Array, Array]:
    """The integrand's size on a logarithmic grid, and where that is known."""
    x, slope = placed(np.exp(grid), low[:, None], high[:, None])
    ball = bounded(formula, [x, *(a[:, None] for a in arguments)])
    known = (ball.is_within(0.5) | (ball.error < 1e-290)) & np.isfinite(ball.value * slope)
    return np.where(known, abs(ball.value * slope), 0), known


def integrated(
    formula: Formula, low: Array, high: Array, arguments: list[Array], finest: float = 0
) -> Array:
    """Find on a logarithmic scale where the integral comes from, then halve panels as needed.

    Detail that a panel of width `finest` does not resolve counts as error.
    """
    # The rest of a series has nothing finer than its steps, and has mostly died out by e^30.
    is_series = finest > 0 and np.all(high == np.inf)
    for first, last in ((-40, 30), (-40, 680)) if is_series else ((-680, 680),):
        grid = np.arange(first, last + 1.0)
        size, known = surveyed(formula, low, high, arguments, grid)
        if np.all(size[:, -1] < 1e-18 * size.max(1)):
            break
    # What is under 1e-18 of the largest part cannot change a double.
    matters = size > 1e-18 * size.max(1, keepdims=True)
    scale = size.sum(1)
    first, last = matters.argmax(1), grid.size - 1 - matters[:, ::-1].argmax(1)
    inside = (np.arange(grid.size) >= first[:, None] - 2) & (
        np.arange(grid.size) <= last[:, None] + 1
    )
    rows, column = np.nonzero(inside & (scale > 0)[:, None])
    left, width = grid[column], 1.0
    total, error = np.zeros((2, low.size))
    # The tails beyond the survey are counted as a thousand more steps of its last size.
    error += np.where(known.any(1) | (low == high), 1e3 * (size[:, 0] + size[:, -1]), np.inf)
    (nodes, fine), (_, coarse) = clenshaw_curtis(32), clenshaw_curtis(16)
    while rows.size:
        y = np.exp(left)[:, None] * np.exp(width * nodes)
        x, slope = placed(y, low[rows, None], high[rows, None])
        height, noise = sampled(formula, x, [a[rows] for a in arguments])
        jitter = 2.0**-53 * abs(np.diff(height) * x[:, 1:]).sum(1)  # the nodes are rounded too
        value = height * slope * width
        area, noise = value @ fine, (noise * slope * width) @ fine + jitter
        gap = abs(area - value[:, ::2] @ coarse)
        crowded = np.bincount(rows)[rows] > MOST_PANELS
        done = ~(gap > 1e-15 * scale[rows] + 4 * noise) | crowded | (width < 1e-15)
        done |= (x[:, -1] - x[:, 0] < finest) & (width < 0.02)
        total += np.bincount(rows[done], area[done], low.size)
        error += np.bincount(rows[done], (gap + noise)[done], low.size)
        width /= 2
        rows, left = np.tile(rows[~done], 2), np.concatenate([left[~done], left[~done] + width])
    return np.array([total, error + 1e-15 * scale])


def sign_changes(
    guide: Formula, low: Array, high: Array, arguments: list[Array]
) -> tuple[Array, Array]:
    """Each place inside a range where the guide changes sign, and the row of that range."""
    x = placed(np.exp(GUIDE_STEPS), low[:, None], high[:, None])[0]
    ball = bounded(guide, [x, *(a[:, None] for a in arguments)])
    is_sure = (abs(ball.value) > ball.error) | np.isinf(ball.value)
    sign = np.where(is_sure, np.sign(ball.value), 0)
    latest = np.maximum.accumulate(np.where(sign != 0, np.arange(x.shape[1]), 0), axis=1)[:, :-1]
    rows, step = np.nonzero(np.take_along_axis(sign, latest, 1) * sign[:, 1:] < 0)
    left, right, ending = x[rows, latest[rows, step]], x[rows, step + 1], sign[rows, step + 1]
    each = np.arange(rows.size)
    for _ in range(MOST_ROUNDS):
        if np.all(np.nextafter(left, right) == right):
            break
        x = np.linspace(left, right, SECTIONS + 1, axis=1)
        value = bounded(guide, [x, *(a[rows, None] for a in arguments)]).value
        passed = (value * ending[:, None] >= 0)[:, 1:].argmax(1)
        left, right = x[each, passed], x[each, passed + 1]
    inside = np.minimum(right - low[rows], high[rows] - right) > 2.0**-50 * abs(right)
    return rows[inside], right[inside]


def pieces(low: Array, high: Array, owners: Array, marks: Array) -> tuple[Array, Array, Array]:
    """The rows and ends of the ranges between the marks, which are themselves left out."""
    rows, gap = np.r_[np.arange(low.size), owners], 2.0**-52 * abs(marks)
    starts, ends = np.r_[low, marks + gap], np.r_[high, marks - gap]
    by_start, by_end = np.lexsort((starts, rows)), np.lexsort((ends, rows))
    return rows[by_start], starts[by_start], ends[by_end]


def landmarks(
    guides: Sequence[Formula], low: Array, high: Array, arguments: list[Array]
) -> tuple[Array, Array]:
    """The zeros of all guides, and their rows. Each guide is searched between the earlier zeros."""
    owners, marks = np.zeros(0, dtype=int), np.zeros(0)
    for guide in guides:
        rows, starts, ends = pieces(low, high, owners, marks)
        found, places = sign_changes(guide, starts, ends, [a[rows] for a in arguments])
        owners, marks = np.r_[owners, rows[found]], np.r_[marks, places]
    return owners, marks


def in_pieces(
    formula: Formula,
    low: Array,
    high: Array,
    arguments: list[Array],
    owners: Array,
    marks: Array,
    finest: float = 0,
) -> Array:
    """The integral, split at the marks. The slivers left out there count as error."""
    rows, starts, ends = pieces(low, high, owners, marks)
    parts = integrated(formula, starts, ends, [a[rows] for a in arguments], finest)
    total, error = (np.bincount(rows, part, low.size) for part in parts)
    if marks.size:
        x = marks[:, None] * (1 + 2.0**-52 * np.arange(-1, 2))
        ball = bounded(formula, [x, *(a[owners, None] for a in arguments)])
        height = np.fmax.reduce(np.where(ball.error < np.inf, abs(ball.value), np.nan), axis=1)
        error += np.bincount(owners, np.where(marks == 0, 0, height * np.ptp(x, axis=1)), low.size)
    return np.array([total, error])


def in_rows(
    method: Callable[..., Array], formula: Formula, m: Balls, inputs: Sequence[Value]
) -> Ball:
    columns = np.array(as_doubles(m, *inputs))
    batches = np.split(columns, range(ROWS_AT_ONCE, columns.shape[1], ROWS_AT_ONCE), axis=1)
    parts = [method(formula, low, high, others) for low, high, *others in batches]
    value, error = np.concatenate(parts, axis=1)
    return from_doubles(m, value, error, *inputs)


def integral(
    m: Balls,
    formula: Formula,
    low: Value,
    high: Value,
    *arguments: Value,
    guides: Sequence[Formula] = (),
) -> Ball:
    """The integral of formula(m, x, *arguments) over x."""

    def guided(formula: Formula, low: Array, high: Array, others: list[Array]) -> Array:
        return in_pieces(formula, low, high, others, *landmarks(guides, low, high, others))

    low, high = m.lift(low), m.lift(high)
    upward = low.value <= high.value
    ends = m.where(upward, low, high), m.where(upward, high, low)
    ball = in_rows(guided, formula, m, (*ends, *arguments))
    return m.where(upward, ball, -ball)
