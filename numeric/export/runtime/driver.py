"""Applying a formula to arrays: in doubles, and again in decimals wherever they fall short.

The running error bound decides which points are computed again, at 40, 80, ... 1,280 digits: the
last is twice the span of the doubles, 1e-324 to 1e308. TOLERANCE is half of the export's target.
A tolerance above 0.1 means that only the sign is wanted, as in the search for an optimum.
At 0/0 the limit is estimated from two points 1e-40 and 1e-80 away, which must agree.
"""

import decimal
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from functools import partial
from typing import Any

import numpy as np

from numeric.export.runtime.balls import Arithmetic, Ball
from numeric.export.runtime.decimals import Decimals
from numeric.export.runtime.doubles import Array, Doubles, Scalar
from numeric.export.runtime.functions import Balls, Value

Formula = Callable[..., Any]
Ranges = Sequence[tuple[float, float, bool]]  # an argument's ends, and whether it is whole

TOLERANCE = 5e-13
LAST_RESORT = 1e-6  # for integrals and long sums, which are only ever computed in doubles
WORKING_SET = 2**20  # numbers held at a time, so that intermediate results stay in the cache


def evaluate(formula: Formula, ranges: Ranges, *arguments: Any, plain: bool = False) -> Array:
    """Broadcast like a ufunc. A `plain` formula never subtracts, so it needs no error bounds."""
    if any(hasattr(x, "dask") and hasattr(x, "map_blocks") for x in arguments):
        lazy: Any = np.broadcast_arrays(*arguments)
        first, *others = lazy
        meta = np.empty((0,) * first.ndim)
        each = partial(evaluate, formula, ranges, plain=plain)
        return first.map_blocks(each, *others, dtype=float, meta=meta)
    arrays = [np.asarray(x, dtype=float) for x in arguments]
    result = np.empty(np.broadcast_shapes(*(x.shape for x in arrays)))
    flat = [x.flat[0] if x.size == 1 else np.broadcast_to(x, result.shape).ravel() for x in arrays]
    # Each variable of the formula holds a block, and the runtime needs a few more, or many more.
    size = max(2_048, WORKING_SET // (formula.__code__.co_nlocals + (4 if plain else 32)))
    for start in range(0, result.size, size):
        block = [x[start : start + size] if x.ndim else x for x in flat]
        out = result.reshape(-1)[start : start + size]
        if not (plain and plainly(formula, ranges, block, out)):
            with np.errstate(all="ignore"):
                out[:] = carefully(formula, ranges, [np.broadcast_to(x, out.shape) for x in block])
    return result[()]


def plainly(formula: Formula, ranges: Ranges, block: list[Array], out: Array) -> bool:
    """Fill `out`, unless an argument is out of range or something overflows or underflows."""
    for x, (low, high, whole) in zip(block, ranges, strict=True):
        if not x.min() >= low or (high < np.inf and x.max() > high):
            return False
        if whole and np.any(x != np.floor(x)):
            return False
    try:
        with np.errstate(all="raise"):
            if (values := formula(Doubles(out), *block)) is not out:
                out[:] = values
    except FloatingPointError:
        return False
    return True


def carefully(formula: Formula, ranges: Ranges, block: list[Array]) -> Array:
    """NaN outside the ranges, and the formula's limit where it has no value of its own."""
    allowed = np.ones(block[0].size if block else 1, dtype=bool)
    for x, (low, high, whole) in zip(block, ranges, strict=True):
        allowed &= (low <= x) & (x <= high) & ((x == np.floor(x)) if whole else True)
    result = np.full(allowed.shape, np.nan)
    if allowed.any():
        result[allowed] = accurately(formula, [x[allowed] for x in block], TOLERANCE, ranges)
    return result


def bounded(formula: Formula, arguments: Sequence[Array], raw: Arithmetic | None = None) -> Ball:
    """The formula with its error bounds, in doubles by default."""
    m = Balls(raw or Doubles())
    ball = m.lift(formula(m, *map(m.lift, arguments)))
    shape = np.broadcast_shapes((1,), *(x.shape for x in arguments))
    return Ball(m.raw, *(np.broadcast_to(part, shape) for part in (ball.value, ball.error)))


def accurately(
    formula: Formula, arguments: Sequence[Array], tolerance: float, ranges: Ranges = ()
) -> Array:
    """Values within a relative tolerance, or NaN. With `ranges`, limits fill in for 0/0."""
    ball = bounded(formula, arguments)
    result, doubtful = ball.value.copy(), ~ball.is_within(tolerance)
    if doubtful.any():
        arguments = [Decimals.convert(x[doubtful]) for x in arguments]
        values, settled = in_decimals(formula, arguments, tolerance)
        if ranges and not settled.all():
            near, nearer = (
                in_decimals(formula, nudged([x[~settled] for x in arguments], ranges, by), 1e-15)[0]
                for by in ("1e-40", "-1e-80")
            )
            # A root or a logarithm nears its limit slowly, but doubles reach it by way of inf.
            direct, step = result[doubtful][~settled], nearer - near
            leads_there = (abs(step) > 1e-13 * abs(near)) & ((direct - nearer) / step >= 0)
            overshoots = np.sign(direct) == -np.sign(near)
            values[~settled] = np.where(leads_there & ~overshoots, direct, limit_of(near, nearer))
        result[doubtful] = values
    return result


def decimal_context(digits: int) -> AbstractContextManager[decimal.Context]:
    context = decimal.Context(digits, Emin=decimal.MIN_EMIN, Emax=decimal.MAX_EMAX, traps=[])
    return decimal.localcontext(context)


def in_decimals(formula: Formula, arguments: list[Array], tolerance: float) -> tuple[Array, Array]:
    """Double the digits until the error bound is met. Gives the values, and which are settled."""
    size = arguments[0].size if arguments else 1
    values, rows = np.full(size, np.nan), np.arange(size)
    before = np.full(size, decimal.Decimal("Infinity"))
    for digits in (40, 80, 160, 320, 640, 1280):
        with decimal_context(digits) as context:
            ball = bounded(formula, [x[rows] for x in arguments], Decimals())
            # An integral or a search is done in doubles, so more digits do not help it.
            stalled = (ball.error * 2 > before[rows]) & (ball.error < np.inf)
            done = ball.is_within(tolerance / 8) | stalled
            good = done & ball.is_within(max(tolerance, LAST_RESORT))
        found = ball.value[good].astype(float)
        if tolerance > 0.1:  # a sign must outlive underflow
            found = np.where(ball.value[good] == 0, 0, np.copysign(abs(found) + 5e-324, found))
        values[rows[good]], before[rows] = found, ball.error
        rows = rows[~done]
        # More digits do not widen the range of exponents either, and a sign is not worth many.
        out_of_range = context.flags[decimal.Overflow] or context.flags[decimal.Underflow]
        hopeless = out_of_range and not np.any(ball.value[~done] == ball.value[~done])
        if not rows.size or (hopeless and digits > 40) or (tolerance > 0.1 and digits > 100):
            break
    return values, ~np.isin(np.arange(size), rows)


def nudged(arguments: list[Array], ranges: Ranges, amount: str) -> list[Array]:
    """The arguments moved a little within their ranges, each by a different share."""
    moved = []
    with decimal_context(200):
        for k, (x, (low, high, whole)) in enumerate(zip(arguments, ranges, strict=True)):
            share: Scalar = decimal.Decimal(amount) * decimal.Decimal(k + 2).ln()
            step = 0 if whole else np.where(x == 0, share, x * share)
            inside = np.where((x + step < low) | (x + step > high), x - step, x + step)
            far = np.where(x > 0, 1 / abs(share), -1 / abs(share))
            moved.append(np.where(abs(x) == np.inf, far, inside))
    return moved


def limit_of(near: Array, nearer: Array) -> Array:
    """Where two values on the way to a limit are heading: an estimate, or NaN if it is unclear.

    They are 40 or more decades apart, so a change by a factor of 1,000 is taken as inf or as 0.
    """
    agree = (near == nearer) | (abs(near - nearer) <= 1e-13 * abs(near))
    grows = (abs(nearer) > 1e3 * abs(near)) & (np.sign(near) == np.sign(nearer))
    shrinks = abs(nearer) < 1e-3 * abs(near)
    return np.select([agree, grows, shrinks], [nearer, near * np.inf, 0.0], np.nan)


def as_doubles(m: Balls, *balls: Value) -> list[Array]:
    """The values of balls as flat arrays of one length."""
    values = (np.atleast_1d(m.lift(x).value).astype(float) for x in balls)
    return [x.ravel() for x in np.broadcast_arrays(*values)]


def from_doubles(m: Balls, value: Array, error: Array, *inputs: Value) -> Ball:
    """A ball for a result found in doubles, in the shape of the inputs, and no better than they."""
    balls = [m.lift(x) for x in inputs]
    shape = np.broadcast_shapes((1,), *(np.shape(x.value) for x in balls))
    value, error = (m.raw.convert(part.reshape(shape)) for part in (value, error))
    for x in balls:
        error = error + np.where(x.error == 0, m.zero, abs(value) * x.error / x.least())
    return Ball(m.raw, value, error)
