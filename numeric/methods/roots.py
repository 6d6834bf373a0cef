"""Finding and enclosing the point where a function changes sign.

A sign change is refined by the Illinois form of regula falsi, which converges faster than linearly
and, unlike Newton's method, always keeps a bracket. The bracket is the error bound. Finding every
sign change is another matter: the grid has two points for each doubling from 2^-40 to 2^40, and a
few out to the range of doubles, so it misses a pair of roots that fall between two of its points.
"""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise

from flint import fmpq

from numeric.balls.numbers import (
    Function,
    Imprecise,
    Number,
    ball,
    from_float,
    midpoint,
    precision,
    sign,
    working_bits,
)

Bracket = tuple[fmpq, fmpq]
"""Two points with something between them; equal if its place is exact."""

GUARD_BITS = 64
"""Near a root the function's terms cancel, so it is evaluated with this many more bits."""

# Both keep the grid off the round numbers where formulas have their poles.
_OFFSET, _EVEN_PARTS = 1.0123, 67
_STEPS_PER_HALVING = 4  # if the secant steps take longer, the next step is a bisection

_Sampled = Callable[[fmpq], Number]


def distances() -> list[fmpq]:
    halves = [k / 2 for k in range(-80, 81)]
    far = [side * k for side in (1, -1) for k in (*range(42, 100, 3), 128, 192, 256, 512, 1000)]
    return [from_float(_OFFSET * 2.0**exponent) for exponent in (*halves, *far)]


def grid(low: Number, high: Number) -> list[fmpq]:
    """Points inside a range, at every scale of distance from its ends and from zero."""
    anchors = [
        (midpoint(e), side) for e, side in ((low, 1), (high, -1)) if not isinstance(e, float)
    ]
    points = {fmpq(0)} if ball(low) < 0 < ball(high) else set()
    for distance in distances():
        points |= {distance, -distance}
        # A point that is any closer to an end would share too many of the scan's bits with it.
        points |= {end + side * distance for end, side in anchors if distance > abs(end) / 2**60}
    if len(anchors) == 2:
        (start, _), (stop, _) = anchors
        points |= {start + (stop - start) * fmpq(k, _EVEN_PARTS) for k in range(1, _EVEN_PARTS)}
    return sorted(x for x in points if ball(low) < ball(x) < ball(high))


def pieces(
    switches: Sequence[Function], low: Number, high: Number, known: Sequence[Number] = ()
) -> list[Number]:
    """A range's ends and, in order between them, the `known` points and the switches' roots."""
    if (switches or known) and ball(low) > ball(high):
        return pieces(switches, high, low, known)[::-1]
    cuts = {midpoint(x) for x in known if ball(low) < ball(x) < ball(high)}
    for f in switches:
        signs = [(x, found) for x in grid(low, high) if (found := _sign_at(f, x)) is not None]
        for (a, before), (b, after) in pairwise(signs):
            if before and before != after:
                cuts.add(enclose_upcrossing(partial(_scaled, f, -before), a, b)[1])
    return [low, *sorted(cuts), high]


def between(a: fmpq, b: fmpq) -> fmpq:
    """The middle of an interval: on a log scale if it spans orders of magnitude."""
    if a * b > 0 and max(a / b, b / a) > 4:
        return midpoint(ball(a * b).sqrt()) * sign(a)
    return (a + b) / 2


def hull(a: Number, b: Number) -> Number:
    """A ball that holds both, or the exact number if they are the same."""
    return a if a == b else ball(a).union(ball(b))


def enclose_upcrossing(f: _Sampled, a: fmpq, b: fmpq, guard_bits: int = GUARD_BITS) -> Bracket:
    """Shrink [a, b], with f(a) < 0 <= f(b), to the working precision.

    Secant steps with the Illinois rule do the work. Bisection takes over whenever they stall, so a
    kink or a jump costs time but not the answer. It also goes first, on a log scale, if the bracket
    spans orders of magnitude. Only certain signs ever move an end.
    """
    bits = working_bits()
    with precision(bits + guard_bits):
        at_a, at_b = ball(f(a)), ball(f(b))
        if at_b == 0 and _sign_at(f, b - (b - a) / 2**bits) == -1:
            return b, b
        checkpoint, moved = b - a, 0
        # Enough for every bit by bisection, and for a root that is far smaller than its bracket.
        for step in range(1, 6 * bits + 256):
            tolerance = max(abs(a), abs(b)) / 2**bits
            if b - a <= 4 * tolerance:
                break
            guess = (ball(a) + (b - a) * at_a.mid() / (at_a.mid() - at_b.mid())).mid()
            is_due = step % _STEPS_PER_HALVING == 0
            has_stalled = is_due and b - a > checkpoint / 2
            if has_stalled or not guess.is_finite() or b > 4 * a > 0:
                x = between(a, b)
            else:
                x = min(max(midpoint(guess), a + tolerance), b - tolerance)
            x = midpoint(ball(x))
            try:
                at_x = ball(f(x))
                negative = sign(at_x) < 0
            except Imprecise:
                return _around(f, x, tolerance, a, b)
            # The Illinois rule: an end that stays twice in a row has its value halved.
            if negative:
                a, at_a, at_b, moved = x, at_x, at_b / 2 if moved < 0 else at_b, -1
            else:
                b, at_b, at_a, moved = x, at_x, at_a / 2 if moved > 0 else at_a, 1
            checkpoint = b - a if is_due else checkpoint
        return a, b


def _scaled(f: Function, factor: int, x: fmpq) -> Number:
    return factor * f(x)


def _sign_at(f: _Sampled, x: fmpq) -> int | None:
    try:
        return sign(f(x))
    except Imprecise:
        return None


def _around(f: _Sampled, x: fmpq, margin: fmpq, a: fmpq, b: fmpq) -> Bracket:
    """Rounding hides the sign at x: widen until the signs on both sides are certain."""
    while a < x - margin and x + margin < b:
        if _sign_at(f, x - margin) == -1 and _sign_at(f, x + margin) in (0, 1):
            return x - margin, x + margin
        margin *= 2**16
    return a, b
