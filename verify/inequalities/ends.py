"""What a form does at an end of a variable's span: its limit, and how far it keeps its sign.

The end is first moved to s = 0. A term is then a power of s, times atoms that are continuous at 0,
times singular ones: log(s), and exponentials that grow or die. Where the continuous part cancels,
l'Hopital's rule finds its order, with every zero exact. Near a point where the two sides of a claim
touch, that amounts to Taylor's formula, with an interval for the first derivative that is not zero.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cache

from flint import fmpq

from numeric.balls.intervals import (
    Interval,
    add,
    hull,
    interval,
    is_bounded,
    multiply,
)
from verify.inequalities.cells import Cell, enclosing
from verify.inequalities.enclosures import AtPoint, OnBox
from verify.inequalities.forms import (
    NOUGHT,
    PI,
    Atom,
    Exponent,
    Form,
    GiveUpError,
    Monomial,
    SingularError,
    cleared,
    monomial_power,
    monomial_product,
    rational,
)
from verify.inequalities.functions import (
    call,
    derivative,
    exp,
    log,
    log_of_product,
    power,
    substituted,
)

Limit = Form | float  # a float is an infinity

_MOST_ORDER = 14  # derivatives that may vanish at one end
_SHRINKINGS = (*range(0, 16), *range(16, 200, 8))  # powers of 1/2
_TINY = fmpq(1, 2**48)  # where terms are compared, only to guess which of them is the largest


def from_end(form: Form, x: Atom, cell: Cell, upper: bool) -> tuple[Form, Cell]:
    """The form with x standing for the distance from one end, or for 1/x if that is infinite."""
    low, high = cell.spans[x]
    width = None if high is None else high - low
    if not upper:
        image = Form.of(x) + low
    elif high is not None:
        image = Form.of(high) - x
    else:
        image, width = Form.product([(x, -1)]), 1 / low if low else None
    moved = cell.with_span(x, (fmpq(0), width))
    return substituted(form, {x: image}, moved), moved


def limit_at_end(form: Form, x: Atom, cell: Cell, upper: bool) -> Limit:
    """It holds for each value of the other variables. Raises GiveUpError if it is not found."""
    if (end := cell.spans[x][upper]) is not None:
        with suppress(SingularError):
            return substituted(form, {x: Form.of(end)}, cell)
    moved, near = from_end(form, x, cell, upper)
    return NearZero(x, near).limit(moved)


class NearZero:
    """Forms as the variable `s` falls to 0."""

    def __init__(self, s: Atom, cell: Cell) -> None:
        self.s, self.cell = s, cell
        self._log = Atom("log", Form.of(s))
        self._is_singular = cache(self._has_no_value)

    def _at_zero(self, form: Form) -> Form:
        return substituted(form, {self.s: NOUGHT}, self.cell)

    def _has_no_value(self, atom: Atom, exponent: Exponent) -> bool:
        if atom == self.s or self.s not in atom.inner:
            return False
        try:
            self._at_zero(Form.product([(atom, exponent)]))
        except SingularError:
            return True
        return False

    def limit(self, form: Form) -> Limit:
        """Term by term. Infinite terms must all have one sign, or else differ in their order."""
        finite, infinite = [], []
        for singular, rest in self._rescaled(form).grouped(self._is_singular).items():
            if not singular and all(dict(m).get(self.s, 0) >= 0 for m in rest.terms):
                finite.append(self._at_zero(rest))
                continue
            order, value = self._leading(rest)
            logs = int(dict(singular).get(self._log, 0))
            exponent = log_of_product(tuple(item for item in singular if item[0].kind == "exp"))
            others = [item for item in singular if item[0].kind != "exp" and item[0] != self._log]
            value = math.prod((self._of_atom(*item) for item in others), start=value)
            growth: Limit = -order * math.inf if order else NOUGHT
            if exponent:
                growth = self.limit(exponent + Form.of(self._log) * rational(order))
            # An infinite growth is at least a multiple of log(s), so it outweighs powers of that.
            if growth == -math.inf:
                continue
            if isinstance(growth, Form) and not logs:
                finite.append(value * exp(growth))
            elif sign := self.cell.sign(value) * (-1) ** logs:
                infinite.append((bool(exponent), -order, logs, sign))
            else:
                raise GiveUpError
        if not infinite:
            return Form.sum(finite)
        rivals = infinite
        if not any(has_exp for has_exp, *_ in infinite):
            rivals = [entry for entry in infinite if entry[:3] == max(infinite)[:3]]
        if len({sign for *_, sign in rivals}) > 1:
            raise GiveUpError
        return rivals[0][3] * math.inf

    def _rescaled(self, form: Form) -> Form:
        """log(u) and u^q, where u tends to 0 or infinity, with the size of u taken out."""
        parts = []
        for singular, part in form.grouped(self._is_singular).items():
            for atom, exponent in singular:
                inner = atom.args[0]
                size = self._size(inner) if atom.kind in ("log", "base") and len(inner) > 1 else ()
                if size and atom.kind == "log":
                    part *= (log_of_product(size) + Atom("log", inner.over(size))) ** int(exponent)
                elif size:
                    part *= Form.product(monomial_power(size, exponent))
                    part *= Form.product([(Atom("base", inner.over(size)), exponent)])
                else:
                    part *= Form.product([(atom, exponent)])
            parts.append(part)
        return Form.sum(parts)

    def _size(self, form: Form) -> Monomial:
        """A positive monomial, chosen to leave a quotient with a finite limit other than 0."""
        groups = form.grouped(lambda atom, k: atom.kind == "exp" and self._is_singular(atom, k))
        for key, rest in groups.items():
            with suppress(GiveUpError):
                size = monomial_product(key, ((self.s, self._leading(rest)[0]),))
                if isinstance(end := self.limit(form.over(size)), Form) and end:
                    return tuple(item for item in size if item[1])
        return ()

    def _leading(self, form: Form, tries: int = _MOST_ORDER) -> tuple[Exponent, Form]:
        """The q and c for which the form is s^q (c + o(1))."""
        if not form:
            return 1, NOUGHT
        lowest = min(dict(monomial).get(self.s, 0) for monomial in form.terms)
        rest = form.over(((self.s, lowest),))
        value = self._at_zero(rest)
        if cleared(value)[1]:
            return lowest, value
        if not cleared(rest)[1]:
            return 1, NOUGHT
        if not tries:
            raise GiveUpError
        order, value = self._leading(derivative(rest, self.s), tries - 1)
        if order <= -1:
            raise GiveUpError
        return lowest + order + 1, value * (1 / rational(order + 1))

    def _of_atom(self, atom: Atom, exponent: Exponent) -> Form:
        """The limit of a singular atom other than exp(...) and log(s), if that is finite."""
        inner = self.limit(atom.args[0])
        if any(self.s in arg.inner for arg in atom.args[1:2]):
            raise GiveUpError
        if isinstance(inner, Form):
            if atom.kind == "log":
                inner = log(inner, self.cell)
            elif atom.kind != "base":
                inner = call(atom.kind, self.cell, inner, *atom.args[1:2])
            return power(inner, exponent, self.cell)
        if atom.kind == "base" and exponent < 0:
            return NOUGHT
        if atom.kind in ("erfc", "uppergamma", "hurwitz"):
            return power(NOUGHT if inner > 0 else Form.of(2), exponent, self.cell)
        if atom.kind == "atan":
            return (Form.of(PI) * fmpq(1 if inner > 0 else -1, 2)) ** int(exponent)
        raise GiveUpError

    def sign(self, form: Form, reach: fmpq, tries: int = _MOST_ORDER) -> tuple[int, fmpq]:
        """For a form in s alone: a sign, and a distance up to `reach` on which it has that sign.

        The distance is included. `reach` must lie inside the cell, and below 1.
        """
        form = cleared(form)[1]
        if not form or not tries:
            raise GiveUpError
        scaled = self._over_largest(form)
        if self._vanishes(scaled):
            return self.sign(derivative(scaled, self.s), reach, tries - 1)
        enclosures = []
        for singular, rest in scaled.grouped(self._is_steep).items():
            enclose, reach = self._enclosure(singular, reach, tries // 3)
            enclosures.append((enclose, rest))
        for halvings in _SHRINKINGS:
            distance = reach / 2**halvings
            box, total = self._up_to(distance), (0.0, 0.0)
            for enclose, rest in enclosures:
                total = add(total, multiply(enclose(box, distance), box.value(rest)))
            if total[0] > 0 or total[1] < 0:
                return (1 if total[0] > 0 else -1), distance
        raise GiveUpError

    def _up_to(self, distance: fmpq) -> OnBox:
        return OnBox({self.s: enclosing((fmpq(0), distance))})

    def _vanishes(self, form: Form) -> bool:
        try:
            return isinstance(end := self.limit(form), Form) and not cleared(end)[1]
        except GiveUpError:  # it may still be bounded, as sin(1/s) is
            return False

    def _is_steep(self, atom: Atom, exponent: Exponent) -> bool:
        """Whether it is a power of s or a singular factor: those set the size of a term."""
        return atom == self.s or self._is_singular(atom, exponent)

    def _over_largest(self, form: Form) -> Form:
        """The form divided by the positive steep factors of its largest term."""
        point = AtPoint({self.s: _TINY})
        steep = form.grouped(self._is_steep)
        largest = max(steep, key=lambda monomial: abs(point.value(Form.product(monomial))).mid())
        return form.over(tuple(item for item in largest if item[0].is_positive))

    def _enclosure(
        self, monomial: Monomial, reach: fmpq, tries: int
    ) -> tuple[Callable[[OnBox, fmpq], Interval], fmpq]:
        """How to bound a product such as s log(s), whose interval would be 0 times infinity."""
        product = Form.product(monomial)
        if is_bounded(self._up_to(reach).value(product)):
            return lambda box, _: box.value(product), reach
        end = self.limit(product)
        _, reach = self.sign(derivative(product, self.s), reach, tries)  # so it is monotone
        at_end = (end, end) if isinstance(end, float) else OnBox({}).value(end)

        def between_ends(_: OnBox, distance: fmpq) -> Interval:
            return hull(at_end, interval(AtPoint({self.s: distance}).value(product)))

        return between_ends, reach
