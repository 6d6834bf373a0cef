"""Derivatives and series of functions that can only be evaluated.

The radius of each result is an estimate, from successive refinements, and not a proof.
"""

import math

from flint import arb, fmpq

from derivations import limits
from derivations.errors import InputError, LimitError, NotEstablishedError
from numeric.balls.arithmetic import add
from numeric.balls.numbers import (
    Function,
    Number,
    ball,
    finite,
    midpoint,
    precision,
    widened,
    working_bits,
)

_FIRST_FORECAST = 256
_AHEAD = [j * j for j in range(5, math.isqrt(limits.SUM_TERMS), 4)]  # as a Poisson peak widens


def derivative(f: Function, x: Number) -> Number:
    """By differences over a tiny step, on each side where `f` is defined."""
    bits = working_bits()
    size = abs(midpoint(x)) or fmpq(1)
    step = fmpq(2) ** (int(size.p.bit_length() - size.q.bit_length()) - bits)
    with precision(2 * bits + 64):
        centre = midpoint(x)
        here, slopes, refusal = finite(f(centre)), [], None
        for h in (step, -step):
            try:
                slopes += [(finite(f(centre + k * h)) - here) / (k * h) for k in (1, 2)]
            except InputError as problem:
                refusal = problem
        if refusal and not slopes:
            raise refusal
        if all(isinstance(slope, fmpq) and slope == slopes[0] for slope in slopes):
            return slopes[0]
        spread = sum(abs(slope - slopes[0]) for slope in slopes)
        return widened(slopes[0], spread * (2 + ball(x).rad() / step))


def series(term: Function, first: Number, last: Number, looks_ahead: bool = False) -> Number:
    """A finite sum, or an infinite one whose terms end up shrinking geometrically.

    With `looks_ahead`, far terms are sampled before stopping, in case they rise to a second peak.
    """
    ends = (first,) if last == math.inf else (first, last)
    if not all(isinstance(end, fmpq) and end.q == 1 for end in ends):
        raise InputError("the limits of a sum must be whole numbers")
    if last != math.inf:
        if last - first > limits.SUM_TERMS:
            raise LimitError(f"the sum passes the limit of {limits.SUM_TERMS:,} terms")
        return add([fmpq(0), *(term(first + k) for k in range(int(midpoint(last - first)) + 1))])
    total, previous, quiet, peak = arb(0), arb(0), 0, 0
    logs: list[arb] = []
    negligible = arb(2) ** -(working_bits() + 20)
    for k in range(limits.SUM_TERMS):
        value = ball(finite(term(first + k)))
        total += value
        size = value.abs_upper()
        quiet = quiet + 1 if size <= previous and size < total.abs_upper() * negligible else 0
        previous = size
        if quiet >= 20 and looks_ahead and k > peak:
            ahead = (j for j in _AHEAD if j > k)
            floor = total.abs_upper() * negligible
            peak = next((j for j in ahead if abs(ball(term(first + j))) > floor), 0)
        if quiet >= 20 and k > peak:
            return widened(total, size * (k + 1) ** 2)
        if k >= _FIRST_FORECAST and k.bit_count() == 1:
            logs.append(size.log())
            if len(logs) > 2 and _at_best(logs[-3:], k) > (total.abs_upper() * negligible).log():
                break
    raise NotEstablishedError("the infinite sum converges too slowly, or not at all")


def _at_best(logs: list[arb], k: int) -> arb:
    """The logarithm of the last term allowed, from those of terms k/4, k/2 and k."""
    quarter, half, whole = logs
    before, slope = (half - quarter) * 4 / k, (whole - half) * 2 / k
    bend = ((slope - before) * 8 / (3 * k)).min(0)
    return whole + (slope + bend * limits.SUM_TERMS / 2) * (limits.SUM_TERMS - k)
