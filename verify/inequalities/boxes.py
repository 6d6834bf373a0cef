"""Interval branch and bound: a cover of a box by smaller ones, on each of which a form is positive.

A box is tried with plain intervals, and then by an expansion about its centre m, which overcomes
the cancellation near a point where two sides touch. In one variable that is Taylor's formula with
Lagrange's remainder. In several it is the mean value form f(m) + f'(X) (X - m), whose derivatives
may be enclosed in the same way in turn.
"""

import math
from collections.abc import Callable, Mapping
from functools import cache

from numeric.balls.intervals import (
    Interval,
    add,
    as_ball,
    intersection,
    interval,
    multiply,
)
from numeric.balls.numbers import from_float
from verify.inequalities.cells import Cell
from verify.inequalities.enclosures import AtPoint, OnBox
from verify.inequalities.forms import Atom, Form, GiveUpError
from verify.inequalities.functions import derivative
from verify.inequalities.series import coefficients

Box = Mapping[Atom, Interval]

_TAYLOR_TERMS = 8
_NARROWEST = 1e-13  # relative width, close to the resolution of a float


class StuckError(GiveUpError):
    """The form is negative, or too close to zero, at about this place."""

    def __init__(self, place: Mapping[Atom, float]) -> None:
        self.place = place


def cover(form: Form, cell: Cell, whole: Box, most_boxes: int) -> None:
    """Prove the form positive where `whole` and the cell overlap, or raise GiveUpError."""
    slope = cache(derivative)
    pending = [(whole, 0)]
    for _ in range(most_boxes):
        box, turn = pending.pop()
        centre = {x: _middle(*side) for x, side in box.items()}
        if not _is_positive(form, box, centre, cell, slope):
            x = list(box)[turn % len(box)]
            low, high = box[x]
            if high - low < _NARROWEST * low:
                raise StuckError(centre)
            halves = (low, centre[x]), (centre[x], high)
            pending += [({**box, x: half}, turn + 1) for half in halves]
        if not pending:
            return
    raise GiveUpError


def _middle(low: float, high: float) -> float:
    """On a log scale where the ends are far apart, and ever further out towards infinity."""
    if high == math.inf:
        return min(max(4 * low, 1.0), 1e300)
    return math.sqrt(low) * math.sqrt(high) if 0 < 4 * low < high else low / 2 + high / 2


def _is_positive(
    form: Form,
    box: Box,
    centre: Mapping[Atom, float],
    cell: Cell,
    slope: Callable[[Form, Atom], Form],
) -> bool:
    plain = OnBox(box)
    if plain.value(form)[0] > 0:
        return True
    for x, value in centre.items():  # rounding may have moved it to where the form is not analytic
        (low, high), exact = cell.spans[x], from_float(value)
        is_inside = exact > low and (high is None or exact < high)
        if not (is_inside and box[x][0] <= value <= box[x][1]):
            raise GiveUpError
    point = AtPoint(centre)
    if not point.value(form) > 0:
        raise StuckError(centre)
    if len(box) == 1:
        (x,) = box
        radius = (as_ball(box[x]) - centre[x]).abs_upper()
        first, *others = coefficients(form, x, point.value, _TAYLOR_TERMS)
        others += coefficients(form, x, lambda f: as_ball(plain.value(f)), _TAYLOR_TERMS + 1)[-1:]
        return bool(first > sum(abs(c) * radius**k for k, c in enumerate(others, 1)))
    offsets = {x: add(box[x], (-value, -value)) for x, value in centre.items()}

    def enclosure(part: Form, levels: int) -> Interval:
        if not levels or not part.variables:
            return plain.value(part)
        total = interval(point.value(part))
        for x in part.variables:
            total = add(total, multiply(enclosure(slope(part, x), levels - 1), offsets[x]))
        return intersection(total, plain.value(part))

    # Each level multiplies the work by the number of variables.
    return enclosure(form, 2 if len(box) == 2 else 1)[0] > 0
