"""Markov chains, with every probability accurate however small it is: nothing is subtracted.

Long-run shares come from the elimination of Grassmann, Taksar and Heyman, and probabilities at a
time from scaling and squaring, with the generator shifted so that its series has no negative term.
A linear solver or a Pade approximant would lose the small entries. The error of a share is an
estimate: the inputs' relative error, times a factor that grows with the root of the number of
states and with the logarithm of the share's rarity. Derivatives use a complex step.
"""

import decimal
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from numeric.export.runtime.balls import Arithmetic, Ball
from numeric.export.runtime.doubles import Array, Doubles
from numeric.export.runtime.functions import Balls, Value

Links = Sequence[tuple[int, int, int]]  # from a state, to a state, with which of the weights
Shares = Callable[..., Ball]  # the sum of a result over some states

MOST_ENTRIES = 2_000_000  # of the matrices that are solved at once
MOST_DECIMAL_STATES = 40  # a matrix product in decimals takes size^3 operations in Python


def steady(
    m: Balls, links: Links, weights: Sequence[Value], slopes: Sequence[Value] = ()
) -> Shares:
    """Long-run shares of time in a chain whose states all communicate."""
    return chain_result(m, eliminated, links, weights, 1, slopes)


def transient(
    m: Balls,
    kind: str,
    links: Links,
    weights: Sequence[Value],
    t: Value,
    slopes: Sequence[Value] = (),
) -> Shares:
    """Probabilities at a time, or the time in each state until then.

    The links from the last state give the initial probabilities.
    """
    method = partial(stepped if "step" in kind else flowed, summed="until" in kind)
    if m.raw.digits == 16 or max(links)[0] <= MOST_DECIMAL_STATES:
        return chain_result(m, method, links, weights, t, slopes)
    doubles = Balls(Doubles())

    def rounded(values: Sequence[Value]) -> list[Ball]:
        return [converted(doubles, m.lift(x)) * 1 for x in values]

    over = chain_result(doubles, method, links, rounded(weights), rounded([t])[0], rounded(slopes))
    return lambda *states: converted(m, over(*states))


def converted(m: Balls, x: Ball) -> Ball:
    return Ball(m.raw, m.raw.convert(x.value), m.raw.convert(x.error))


def chain_result(
    m: Balls,
    method: Callable[..., Array],
    links: Links,
    weights: Sequence[Value],
    t: Value,
    slopes: Sequence[Value],
) -> Shares:
    """Run a method on the chain's matrix. With the weights' `slopes`, give the derivative."""
    balls = [m.lift(x) for x in (t, *weights, *slopes)]
    shape = np.broadcast_shapes((1,), *(np.shape(x.value) for x in balls))
    time, *rows = (np.broadcast_to(x.value, shape).ravel() for x in balls)
    rates, changes = np.array(rows[: len(weights)]), np.array(rows[len(weights) :])
    noise = 3 * m.raw.eps
    for x in balls:
        noise = np.maximum(noise, np.where(x.error == 0, m.zero, x.error / abs(x.value)))
    source, target, which = np.array(links).T
    size = max(source) + 1

    def run(rates: Array) -> Array:
        batch, parts = max(1, MOST_ENTRIES // size**2), []
        for start in range(0, time.size, batch):
            part = rates[:, start : start + batch]
            matrix = np.full((size, size, part.shape[1]), m.zero, dtype=part.dtype)
            matrix[source, target] = part[which]
            parts.append(method(m.raw, matrix, time[start : start + batch]))
        return np.concatenate(parts, axis=-1)

    values, lost = run(rates)
    if slopes:
        scale = np.max(abs(changes) / np.where(rates > 0, rates, 1), axis=0)
        derivatives = chain_slope(run, rates, changes / np.where(scale > 0, scale, 1))

    def over(*states: int) -> Ball:
        inside = np.isin(np.arange(len(values)), states)
        value, rest, floor = values[inside].sum(0), values[~inside].sum(0), lost[inside].sum(0)
        base, whole = value, value + rest
        if slopes:  # the smaller of a share and its complement changes more visibly
            smaller = np.where(
                rest < value, -derivatives[~inside].sum(0), derivatives[inside].sum(0)
            )
            value, base, floor = smaller * scale, np.minimum(value, rest), floor * scale * 10**30
        rarity = np.where(base > 0, m.raw.log(whole / np.where(base > 0, base, 1)), m.zero)
        if slopes:  # in a large chain, a small derivative is not worth the time of decimals
            base = base * scale if size <= MOST_DECIMAL_STATES else abs(value)
        # The rarity of a share that a double can hold is under 800.
        spread = base * (8 + int(2 * size**0.5) + np.minimum(rarity, 800))
        error = spread.reshape(shape) * noise + floor.reshape(shape)
        return Ball(m.raw, value.reshape(shape), error)

    return over


def chain_slope(run: Callable[[Array], Array], rates: Array, changes: Array) -> Array:
    """By a complex step in doubles, and by a difference with spare digits in decimals."""
    if rates.dtype != object:
        return run(rates + 1e-30j * changes)[0].imag * 1e30
    with decimal.localcontext() as context:
        step = decimal.Decimal(1).scaleb(-context.prec)
        context.prec *= 2
        return (run(rates + step * changes)[0] - run(rates)[0]) / step


def eliminated(raw: Arithmetic, q: Array, _: Array) -> Array:
    """Grassmann, Taksar and Heyman's elimination: the shares, and what underflow may have cost."""
    size, outflow = len(q), {}
    linked = (q != 0).any(axis=2)
    for k in range(size - 1, 0, -1):
        sources, targets = np.flatnonzero(linked[:k, k]), np.flatnonzero(linked[k, :k])
        outflow[k] = q[k, targets].sum(0) + raw.number(0)
        block = np.ix_(sources, targets)
        q[block] += q[sources, k][:, None] * (q[k, targets] / outflow[k])
        linked[block] = True
    shares = np.full((2, size, q.shape[2]), raw.number(0), dtype=q.dtype)
    shares[0, 0] += 1
    for k in range(1, size):
        sources = np.flatnonzero(linked[:k, k])
        shares[:, k] = (shares[:, sources] * q[sources, k]).sum(1) / outflow[k]
        shares[:, : k + 1] /= 1 + shares[0, k]
        shares[1, : k + 1] += raw.tiny
        shares[1, k] += raw.tiny * size / outflow[k]
    return shares / shares[0].sum(0)


def normalised(p: Array, size: int) -> Array:
    """Rows that add up to 1 again. Without this, each squaring would double the error."""
    p[:, :size] /= p[:, :size].sum(2, keepdims=True)
    return p


def flowed(raw: Arithmetic, q: Array, t: Array, summed: bool) -> Array:
    """exp(q t), from a series with no negative terms for a short time, and then by squaring."""
    size, q = len(q) - 1, q.transpose(2, 0, 1)
    start, states = q[:, size, :size], np.arange(size + summed)
    outflow = q[:, states].sum(2) * (states < size)
    pace = np.max(abs(outflow), axis=1)
    reach = (raw.log(pace) + raw.log(t)).astype(float) / np.log(2)
    # In the short time, the fastest state is left at most 1/4 times on average.
    squarings = np.where(abs(reach) < 10_000, np.maximum(reach + 3, 0), 0).astype(int)
    parts = raw.power(raw.number(2), raw.convert(squarings.astype(object)))
    a = q[:, : len(states), : len(states)].copy()
    a[:, states, states] = pace[:, None] - outflow + pace[:, None]
    a *= np.where((reach < 10_000) & (t >= 0), t / parts, raw.convert(np.nan))[:, None, None]
    p = term = a * 0 + np.eye(len(states), dtype=int)
    order = 0
    while np.any(abs(term) > abs(p) * raw.eps):
        order += 1
        term = term @ a / order
        p = p + term
    p /= p[:, :1].sum(2, keepdims=True)
    p[:, size:, size:] = 1
    for done in range(squarings.max()):
        rows = squarings > done
        p[rows] = normalised(p[rows] @ p[rows], size)
    shares = p[:, size, :size] if summed else (start[:, None] @ p)[:, 0]
    lost = raw.tiny * size * parts * (np.maximum(t, 1) if summed else 1)
    return np.array([shares.T, shares.T * 0 + lost])


def stepped(raw: Arithmetic, q: Array, t: Array, summed: bool) -> Array:
    """The t-th power of a transition matrix, by squaring."""
    size, p = len(q) - 1, q.transpose(2, 0, 1).copy()
    shares = p[:, size:].copy()
    p[:, size, size] += 1
    if summed:  # the last state adds the initial probabilities at every step
        shares = shares * 0 + (np.arange(size + 1) == size)
    steps = np.array([int(x) if 0 <= x < np.inf else 0 for x in t], dtype=object)
    lost = np.where(steps == t, raw.tiny * size * (t + 1) * (t + 1), raw.convert(np.nan))
    while steps.any():
        odd = (steps % 2).astype(bool)
        shares[odd] = shares[odd] @ p[odd]
        p, steps = normalised(p @ p, size), steps // 2
    shares = shares[:, 0, :size].T
    return np.array([shares, shares * 0 + lost])


def residues(m: Balls, top: Sequence[Ball | int], bottom: Sequence[Ball | int], t: Value) -> Ball:
    """The residues of top(s) exp(s t)/bottom(s), added up. Coefficients run from the lowest.

    That is the leading coefficient of top(s) exp(s t) modulo bottom(s), over that of bottom(s). The
    exponential comes from scaling and squaring, so no root is needed, and roots may coincide.
    """
    monic = [m.lift(c) / bottom[-1] for c in bottom[:-1]]
    size, t = len(monic), m.lift(t)

    def product(left: Sequence[Ball | int], right: Sequence[Ball | int]) -> list[Ball]:
        full = [m.lift(0)] * max(len(left) + len(right) - 1, size)
        for i, j in np.ndindex(len(left), len(right)):
            full[i + j] += left[i] * right[j]
        while len(full) > size:
            leading = full.pop()
            full[-size:] = [c - leading * d for c, d in zip(full[-size:], monic, strict=True)]
        return full

    sizes = (m.raw.log(abs(c.value)) / (size - k) + m.raw.log(t.value) for k, c in enumerate(monic))
    reach = np.concatenate([np.ravel(x).astype(float) for x in sizes]) / np.log(2)
    squarings = int(np.max(reach, initial=0, where=reach < 2_000)) + 6
    step, power = t / m.number(2**squarings), [m.lift(1)]
    for order in range(size + m.raw.digits, 0, -1):  # exp(s step), modulo the denominator
        power = product(power, [0, step / order])
        power[0] += 1
    for _ in range(squarings):
        power = product(power, power)
    return product(power, top)[-1] / bottom[-1]
