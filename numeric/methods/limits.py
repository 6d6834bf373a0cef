"""Limits from a function's values. The radius of a result is an estimate, and not a proof."""

import math
from itertools import pairwise

import sympy as sp
from flint import arb, fmpq

from derivations.algebra.nodes import Held, Lim
from derivations.algebra.parameters import Range
from derivations.errors import NotEstablishedError, RelisymError
from numeric.balls.numbers import (
    Function,
    Imprecise,
    Number,
    ball,
    finite,
    precision,
    sign,
    widened,
    working_bits,
)

_ODD = fmpq(40_503, 2**16)
_IN_A_ROW = 13


def limit_of(
    node: Lim, f: Function, target: Number, allowed: Range, derived: Number | None
) -> Number:
    """From inside the range. `derived` is the value of the limit's formula, if it has one."""
    x = node.variable
    sides = allowed.sides_of(node.args[2])
    estimates = (_from_side(f, target, side, bool(x.is_integer)) for side in sides)
    if derived is None:
        first, *others = estimates
        return first if others in ([], [first]) else ball(first).union(others[0])
    # SymPy's limits are sometimes wrong, and the values of a plain formula are cheap.
    if not node.body.has(Held, sp.Integral, sp.Sum) and not node.body.is_rational_function(x):
        try:
            is_wrong = _rules_out(next(estimates), derived)
        except (RelisymError, Imprecise):
            is_wrong = False
        if is_wrong:
            raise NotEstablishedError("the limit's formula and the function's values disagree")
    return derived


def _from_side(f: Function, target: Number, side: int, whole: bool) -> Number:
    """From `side` (1 is from above), by values ever closer to the target.

    The points are not round, and a `whole` variable takes several in a row, so that an oscillation
    shows as a wide ball and not as a limit.
    """
    bits = working_bits()

    def at(closeness: int, offset: int = 0) -> Number:
        far = fmpq(2) ** (closeness * bits) + offset + (0 if whole else _ODD * closeness)
        return f(-side * far if isinstance(target, float) else target + side / far)

    with precision(8 * bits):
        near, nearer, nearest = at(1), at(2), at(3)
        if isinstance(nearest, float):
            return nearest
        if _runs_away([near, nearer, nearest]) and all(
            _runs_away([near, nearer, at(3, k)]) for k in range(1, _IN_A_ROW)
        ):
            return sign(nearest - nearer) * math.inf
        others = [near, nearer, *(at(1, k) for k in range(1, _IN_A_ROW if whole else 0))]
        return widened(nearest, sum(abs(finite(other) - nearest) for other in others))


def _rules_out(estimate: Number, claimed: Number) -> bool:
    """Whether values that have plainly settled on `estimate` are far from a claimed limit."""
    if isinstance(estimate, float) or isinstance(claimed, float):
        return False
    return bool(abs(ball(estimate) - claimed) > ball(estimate).rad() * 2**64 + arb(2) ** -64)


def _runs_away(values: list[Number]) -> bool:
    steps = [after - before for before, after in pairwise(values)]
    return all(a * b > 0 and abs(b) > abs(a) * fmpq(99, 100) for a, b in pairwise(steps))
