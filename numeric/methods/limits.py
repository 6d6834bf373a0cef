"""Limits as numbers.

The expansion of a formula settles its limit with a bound: what is left when the vanishing terms are
dropped. Failing that, the derived formula is used, which rests on a series with a remainder.
The last resort is the values alone, at distances of 2^-bits, 2^-2bits and 2^-3bits. That is marked
as an estimate, and is refused where three values cannot tell: for a formula that switches between
cases, and for one that seems to grow, as it may only be converging slowly.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from itertools import pairwise

import sympy as sp
from flint import arb, fmpq

from derivations.algebra.nodes import Held, Lim
from derivations.algebra.parameters import Range
from derivations.errors import NotEstablishedError
from derivations.stationary.switches import first_switch
from numeric.balls import arithmetic
from numeric.balls.estimates import mark_estimated
from numeric.balls.numbers import (
    Function,
    Imprecise,
    Number,
    Valuer,
    ball,
    finite,
    is_exact,
    precision,
    real,
    sign,
    widened,
    working_bits,
)
from numeric.balls.tape import Unsupported
from numeric.methods.tails import Approach, Tail

# Tails start at 2 to these powers. The first ones are near enough to add up a sum's head.
_OCTAVES = (6, 9, 12, 2**10, 2**40)
_ODD = fmpq(40_503, 2**16)  # the golden ratio's fraction, so that no period divides the points
_SPARE_BITS = 32  # a constant term that has lost more is a range of values, as that of sin(x) is
_IN_A_ROW = 13  # more than the periods that are met in practice


def limit_of(
    node: Lim, allowed: Range, value: Valuer, derived: Callable[[], Number | None]
) -> Number:
    """From inside the range. `derived` gives the value of the limit's formula, if it has one."""
    x, target = node.variable, real(value(node.args[2], {}))
    sides = allowed.sides_of(node.args[2])
    if isinstance(target, float):
        sides = [-sign(target)]
    with suppress(Unsupported):
        return _common([bounded_limit(node.body, x, Approach(target, s), value) for s in sides])

    def by_values(side: int) -> Number:
        return _from_side(
            lambda p: real(value(node.body, {x: p})), target, side, bool(x.is_integer)
        )

    if (claimed := derived()) is not None:
        return claimed
    if first_switch(node.body, x) and not node.body.has(Held):
        raise NotEstablishedError("the limit depends on a case that could not be settled")
    found = _common([by_values(side) for side in sides])
    if isinstance(found, float) and not node.body.has(Held, sp.Integral, sp.Sum):
        raise NotEstablishedError("the limit may be infinite, but that could not be shown")
    mark_estimated("a limit was taken from values close to it")
    return found


def bounded_limit(formula: sp.Expr, x: sp.Symbol, approach: Approach, value: Valuer) -> Number:
    """From the formula's expansion. Raises Unsupported if that does not settle it."""
    if not is_exact(approach.end):
        raise Unsupported
    for octaves in _OCTAVES:
        with suppress(Unsupported):
            tail = Tail(arb(2) ** octaves)
            terms = approach.expansion(formula, x, tail, value)
            lasting = [term for term in terms if not term.vanishes]
            if not lasting:
                return fmpq(0)
            first = lasting[0]
            if first.grows and (direction := tail.sign(terms)):
                return direction * math.inf
            is_tight = ball(first.factor).rel_accuracy_bits() > working_bits() - _SPARE_BITS
            if len(lasting) == 1 and not first.exponent and is_tight:
                return real(first.factor)
    raise Unsupported


def _common(limits: list[Number]) -> Number:
    """The one value of the limits from one side or from two."""
    first, last = limits[0], limits[-1]
    with suppress(Imprecise):
        if arithmetic.compare(first, last):
            raise NotEstablishedError("the limits from the two sides differ")
        return first
    return ball(first).union(ball(last))


def _from_side(f: Function, target: Number, side: int, whole: bool) -> Number:
    """From `side` (1 is from above), by values ever closer to the target.

    The points are not round, and a `whole` variable takes several in a row, so that an oscillation
    shows as a wide ball and not as a limit.
    """
    bits = working_bits()

    def at(closeness: int, offset: int = 0) -> Number:
        far = fmpq(2) ** (closeness * bits) + offset + (0 if whole else _ODD * closeness)
        return f(-side * far if isinstance(target, float) else target + side / far)

    with precision(8 * bits):  # enough for a cancellation of second order at the nearest point
        near, nearer, nearest = at(1), at(2), at(3)
        if isinstance(nearest, float):
            return nearest
        if _runs_away([near, nearer, nearest]) and all(
            _runs_away([near, nearer, at(3, k)]) for k in range(1, _IN_A_ROW)
        ):
            return sign(nearest - nearer) * math.inf
        others = [near, nearer, *(at(1, k) for k in range(1, _IN_A_ROW if whole else 0))]
        return widened(nearest, sum(abs(finite(other) - nearest) for other in others))


def _runs_away(values: list[Number]) -> bool:
    """Whether the steps keep their direction and hardly shrink, as even a logarithm's do."""
    steps = [after - before for before, after in pairwise(values)]
    return all(a * b > 0 and abs(b) > abs(a) * fmpq(99, 100) for a, b in pairwise(steps))
