"""Long and infinite sums: the first terms one by one, and the rest by Gregory's rule.

That rule is the Euler-Maclaurin formula with differences in place of derivatives, so it needs only
the terms and their integral. Its last correction is the estimate of its error. Adding stops early
once the terms are negligible, but never before the last landmark that the guides show.
"""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from numeric.export.runtime.balls import Ball
from numeric.export.runtime.doubles import Array
from numeric.export.runtime.driver import Formula
from numeric.export.runtime.functions import Balls, Value
from numeric.export.runtime.quadrature import in_pieces, in_rows, landmarks, sampled

DIRECT_TERMS = 1_024  # after these, a power of the index has a sixth difference below rounding
MOST_DIRECT_TERMS = 65_536  # a Poisson or binomial peak further out is hundreds of terms wide
MOST_DECIMAL_TERMS = 20_000  # at 40 digits; a term's cost grows as the square of the digits
# Gregory's coefficients: those of the power series of 1/ln(1 + z) - 1/z.
GREGORY = (1 / 2, -1 / 12, 1 / 24, -19 / 720, 3 / 160, -863 / 60480, 275 / 24192)


def added(
    formula: Formula,
    low: Array,
    high: Array,
    arguments: list[Array],
    jumps: bool,
    guides: Sequence[Formula],
) -> Array:
    """Add terms until they stop counting. Past a thousand, Gregory's rule gives the rest.

    That rule needs smooth terms, so many more are added if they have `jumps`.
    """
    total, error = np.zeros((2, low.size))
    error[~np.isfinite(low)] = np.inf
    owners, marks = landmarks(guides, low, np.maximum(low, high), arguments)
    furthest = low.copy()
    np.maximum.at(furthest, owners, marks)
    is_short = (high - low < MOST_DIRECT_TERMS) & bool(guides)
    wanted = np.where(is_short | jumps, np.inf, 2 * (furthest - low))
    direct = np.clip(wanted, DIRECT_TERMS, MOST_DIRECT_TERMS)
    rows, start, count = np.flatnonzero(np.isfinite(low) & (low <= high)), 0, 32
    while np.any(start < direct[rows]):
        k = low[rows, None] + np.arange(start, start + count)
        inside, ends = k <= high[rows, None], np.minimum(k, high[rows, None])
        some = [a[rows] for a in arguments]
        value, noise = (f * inside for f in sampled(formula, ends, some, ties=jumps))
        total[rows] += value.sum(1)
        error[rows] += noise.sum(1) + 4e-16 * abs(value).sum(1)
        start = count = start + count
        spent = abs(value[:, -8:]).max(1) * start < 1e-17 * abs(total[rows])
        spent &= k[:, -8] > furthest[rows]
        rows = rows[~spent & (k[:, -1] < high[rows]) & np.isfinite(error[rows])]
    if rows.size:
        low, high, others = low[rows] + start, high[rows], [a[rows] for a in arguments]
        owners, marks = landmarks(guides, low, high, others)
        rest, slack = in_pieces(formula, low, high, others, owners, marks, finest=4)
        if marks.size:  # an integral stands for the sum only if the terms are smooth there too
            k = np.clip(marks[:, None] + np.arange(-3, 4), low[owners, None], high[owners, None])
            value = sampled(formula, k, [a[owners] for a in others])[0]
            slack += np.bincount(owners, abs(np.diff(value, 6)[:, 0]), rows.size)
        last: Array = np.where(high < np.inf, high, low)
        for end, side in ((low, 1), (last, -1)):
            value = sampled(formula, end[:, None] + side * np.arange(len(GREGORY)), others)[0]
            value *= ((side > 0) | (high < np.inf))[:, None]
            terms = [weight * np.diff(value, n)[:, 0] for n, weight in enumerate(GREGORY)]
            rest, slack = rest + sum(terms), slack + abs(terms[-1])
        total[rows] += rest
        error[rows] += slack
    return np.array([total, error])


def term_by_term(
    m: Balls,
    formula: Formula,
    in_doubles: Callable[..., Array],
    low: Ball,
    high: Ball,
    *arguments: Ball,
) -> Ball:
    """One sum in decimals, unless it is too long for that."""
    first, last = float(low.value[0]), float(high.value[0])
    most = MOST_DECIMAL_TERMS * (40 / m.raw.digits) ** 2
    if not 0 <= last - first < most or not low.error[0] + high.error[0] < 0.1:
        return in_rows(in_doubles, formula, m, (low, high, *arguments))
    k = m.lift(np.arange(np.rint(first), last + 0.5))
    terms = m.lift(formula(m, k, *arguments)) + k * 0
    error = terms.error + abs(terms.value) * m.raw.eps * k.value.size
    return Ball(m.raw, terms.value.sum(keepdims=True), error.sum(keepdims=True))


def series(
    m: Balls,
    formula: Formula,
    low: Value,
    high: Value,
    *arguments: Value,
    jumps: bool = False,
    guides: Sequence[Formula] = (),
) -> Ball:
    """The sum of formula(m, k, *arguments) over the whole numbers k from low to high."""
    in_doubles = partial(added, jumps=jumps, guides=guides)
    if m.raw.digits == 16 or np.all(m.lift(high).value == np.inf):
        return in_rows(in_doubles, formula, m, (low, high, *arguments))
    balls = [m.lift(x) for x in (low, high, *arguments)]
    columns = np.broadcast_arrays(
        *(np.atleast_1d(part) for x in balls for part in (x.value, x.error))
    )
    value, error = np.empty((2, *columns[0].shape), dtype=object)
    for row in np.ndindex(value.shape):
        parts = [np.array([column[row]]) for column in columns]
        inputs = [Ball(m.raw, *pair) for pair in zip(parts[::2], parts[1::2], strict=True)]
        ball = term_by_term(m, formula, in_doubles, *inputs)
        value[row], error[row] = ball.value[0], ball.error[0]
    return Ball(m.raw, value, error)
