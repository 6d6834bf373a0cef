"""Cutting a cell where a form changes sign.

A cut at x = g(other variables) gives three cells: below g, on it, and above it. Each becomes a box
again by a change of variable. The pieces cover the cell whatever g is, as long as it lies inside
the span of x, so only that is proved here, and the way in which g was found needs no trust.
"""

from collections.abc import Iterator, Mapping
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

from flint import fmpq

from verify.inequalities.cells import EVERYWHERE, UNIT, Cell, OpenSignError, inside
from verify.inequalities.enclosures import AtPoint
from verify.inequalities.forms import NOUGHT, Atom, Form, GiveUpError
from verify.inequalities.functions import exp, log, power
from verify.inequalities.polynomials import factors

_BRACKET = fmpq(1, 10**10)  # the relative width left around a root that has no formula


class Piece(NamedTuple):
    images: Mapping[Atom, Form]  # the old variables in terms of the new
    cell: Cell
    borders: tuple[int, ...] = ()  # the earlier pieces on whose boundary this one lies


def pieces(form: Form, cell: Cell, depth: int = 3) -> list[Piece]:
    """Pieces on which the sign of the form is nearer to being known; none if it has no good cut."""
    unsettled = [factor for factor, _ in factors(form)[2] if len(cell.signs(factor)) > 1]
    questions = []
    for factor in unsettled:
        for x in sorted(factor.variables, key=lambda x: cell.spans[x] != EVERYWHERE):
            try:
                return cut(cell, x, root(factor, x, cell))
            except OpenSignError as question:
                questions.append(question.form)
            except GiveUpError:
                continue
    for earlier in questions if depth else ():
        if found := pieces(earlier, cell, depth - 1):
            return found
    return next((found for factor in unsettled if (found := _bracketed(factor, cell))), [])


def cut(cell: Cell, x: Atom, place: Form) -> list[Piece]:
    """Raises OpenSignError if `place` may leave the span of x."""
    low, high = cell.spans[x]
    if x in place.inner or cell.sign(place - low) != 1:
        raise GiveUpError
    if high is not None and cell.sign(place - high) != -1:
        raise GiveUpError
    if (number := place.number) is not None:
        below, above = (Piece({}, cell.with_span(x, s)) for s in ((low, number), (number, high)))
    else:
        below = Piece({x: (place - low) * x + low}, cell.with_span(x, UNIT))
        if high is None:
            above = Piece({x: place * x}, cell.with_span(x, (fmpq(1), None)))
        else:
            above = Piece({x: (-place + high) * x + place}, cell.with_span(x, UNIT))
    return [below, above, Piece({x: place}, cell, (0, 1))]


def root(form: Form, x: Atom, cell: Cell) -> Form:
    """Where the form vanishes, if x occurs in it only once."""
    groups = form.grouped(lambda atom, _: x in atom.inner)
    rest = groups.pop((), NOUGHT)
    if len(groups) != 1:
        raise GiveUpError
    ((monomial, slope),) = groups.items()
    value = -rest * power(slope, -1, cell)
    if len(monomial) > 1 or monomial[0][0].kind == "exp":
        if not all(atom.is_positive for atom, _ in monomial):
            raise GiveUpError
        return root(log(Form.product(monomial), cell) - log(value, cell), x, cell)
    ((atom, exponent),) = monomial
    value = power(value, 1 / Fraction(exponent), cell)
    if atom == x:
        return value
    if atom.kind not in ("log", "base"):
        raise GiveUpError
    return root(atom.args[0] - (exp(value) if atom.kind == "log" else value), x, cell)


def _bracketed(form: Form, cell: Cell) -> list[Piece]:
    """For a form in one variable, two cuts close on either side of a change of sign."""
    if len(form.variables) != 1:
        return []
    (x,) = form.variables
    low, high = cell.spans[x]
    if high is not None and high - low < 2 * _BRACKET * high:
        return []

    def sign_at(place: fmpq) -> int:
        value = AtPoint({x: place}).value(form)
        return int(value > 0) - int(value < 0)

    scan = [(place, sign) for place in _scan(cell, x) if (sign := sign_at(place))]
    for (left, sign), (right, other) in pairwise(scan):
        if sign != other:
            while right - left > _BRACKET * left / 2:
                middle = (3 * left + 4 * right) / 7  # seldom a simple number, as a root may be
                left, right = (middle, right) if sign_at(middle) == sign else (left, middle)
            spans = ((low, left), (right, high), (left, right))
            ends = [Piece({x: Form.of(end)}, cell, (2,)) for end in (left, right)]
            return [*(Piece({}, cell.with_span(x, span)) for span in spans), *ends]
    return []


def _scan(cell: Cell, x: Atom) -> Iterator[fmpq]:
    return (inside(cell.spans[x], fmpq(2) ** k) for k in range(-60, 61))
