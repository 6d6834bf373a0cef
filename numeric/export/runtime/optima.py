"""The global minimum of a cost, from the roots of its stationarity equation.

A slope that is known to be monotone has one root, which Newton's method finds in a few steps. A
last step with error bounds accepts it only if that step is under 3e-8 of x, whose square is the
error that remains. Every other case goes to the scan. In decimals, secant steps add more digits.
"""

from collections.abc import Sequence

import numpy as np

from numeric.export.runtime.balls import Ball
from numeric.export.runtime.doubles import Array, Doubles
from numeric.export.runtime.driver import (
    TOLERANCE,
    Formula,
    as_doubles,
    bounded,
    from_doubles,
)
from numeric.export.runtime.functions import Balls, Value
from numeric.export.runtime.quadrature import placed
from numeric.export.runtime.scanning import FARTHEST, NEAREST, by_scan, scan_points

SCANS_AT_ONCE = 256


def lowest(
    m: Balls,
    cost: Formula,
    slope: Formula,
    newton: Formula | None,
    *inputs: Value,
    peaks: Sequence[Value] = (),
    whole: bool = False,
) -> Ball:
    """Where cost(m, x, *arguments) is least; `inputs` are low, high, a typical x and the arguments.

    `slope` has the sign of the cost's derivative. If it is monotone, `newton` gives it together
    with its own derivative. An end of the range, even inf, is the answer if nothing beats it.
    The scan also looks at the `peaks`.
    """
    low, high, scale, *arguments = as_doubles(m, *inputs)
    scale = np.where((low == 0) & (high == np.inf) & (scale > 0) & (scale < np.inf), scale, 1)
    x, error = np.full((2, low.size), np.nan)
    if newton:
        x, error = by_newton(newton, low, high, scale, arguments)
        # A monotone slope with one sign at both extremes has no root.
        rows = np.flatnonzero(np.isnan(x) & (low <= high))
        extremes = placed(np.array([NEAREST, FARTHEST]), low[rows, None], high[rows, None])[0]
        ball = bounded(slope, [extremes, *(a[rows, None] for a in arguments)])
        signs = np.where(ball.least() > 0, np.sign(ball.value), 0).sum(1)
        x[rows] = np.select([signs == -2, signs == 2], [high[rows], low[rows]], np.nan)
    pending = np.flatnonzero(np.isnan(x) & (low <= high))
    for start in range(0, pending.size, SCANS_AT_ONCE):
        rows = pending[start : start + SCANS_AT_ONCE]
        points = scan_points(low[rows, None], high[rows, None], scale[rows, None])
        for peak in as_doubles(m, *inputs, *peaks)[len(inputs) :]:
            points = np.sort(
                np.hstack([points, np.clip(peak[rows, None], points[:, :1], points[:, -1:])])
            )
        some = [a[rows] for a in arguments]
        x[rows], error[rows] = by_scan(cost, slope, points, low[rows], high[rows], some)
    inside = (low < x) & (x < high) & (not whole)
    x, error = np.floor(x) if whole else x, np.where(inside, error, 0)
    ends = (m.lift(end).value for end in inputs[:2])
    found = from_doubles(m, x, error, *ends, *inputs[3:])
    return polished(m, slope, found, inputs[3:]) if m.raw.digits > 16 and inside.any() else found


def polished(m: Balls, slope: Formula, root: Ball, arguments: Sequence[Value]) -> Ball:
    """A root found in doubles, taken to the precision of the decimals where the slope allows."""
    x, share = root, m.number(1, 10 ** (m.raw.digits // 2))
    for _ in range((m.raw.digits // 8).bit_length()):
        x = m.lift(x.value)
        near = m.lift((x + x * share).value)
        here, there = (m.lift(slope(m, point, *map(m.lift, arguments))) for point in (x, near))
        step = here * (near - x) / (there - here)
        x = m.result((x - step).value, 1, (step, 1))
        if not np.any(x.error < root.error):
            return root
    error = x.error + abs(step.value)
    is_better = (error < root.error) & (abs(x.value - root.value) < 100 * root.error)
    return m.where(is_better, Ball(m.raw, x.value, error), root)


def by_newton(
    newton: Formula, low: Array, high: Array, scale: Array, arguments: list[Array]
) -> tuple[Array, Array]:
    """The root of a rising slope on [low, inf), and its error; NaN where it is not vouched for.

    The rise of the slope from the low end is close to a power of x, so the steps are taken on
    logarithmic scales.
    """
    # What is the same at every point is computed once.
    low, scale, *arguments = (a[:1] if np.all(a == a[0]) else a for a in (low, scale, *arguments))
    doubles, y, rows = Doubles(), np.empty(high.size), np.arange(high.size)
    depth = -newton(doubles, low + 1e-30 * scale, *arguments)[0]
    state = [scale, low, depth, *arguments]
    for _ in range(12):
        here, start, depth, *some = state
        value, bend = newton(doubles, start + here, *some)
        rise = value + depth
        step = np.log(depth / rise) * rise / (bend * here)
        state[0] = y[rows] = here * np.exp(np.clip(step, -50, 50))
        # After a step of 1e-4 the error is about its square, which the last step accepts.
        going = (abs(step) > 1e-4) & (bend > 0)
        if not going.any():
            break
        if not going.all():
            rows, state = rows[going], [a[going] if a.size > 1 else a for a in state]
    # One more step, with error bounds, both polishes the root and vouches for it.
    m, x = Balls(doubles), low + y
    value, bend = map(m.lift, newton(m, m.lift(x), *map(m.lift, arguments)))
    step = value / bend
    sound = (bend.value > 0) & (abs(step.value) < 3e-8 * y) & (step.error < TOLERANCE * abs(x))
    return np.where(sound & (high == np.inf), x - step.value, np.nan), step.error + 2e-15 * abs(x)
