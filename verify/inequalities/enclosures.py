"""Enclosures of forms: a FLINT ball at a point, and an interval over a box.

Over a box, each atom is enclosed from its values at the ends if it is monotone, and otherwise as a
ball. Terms are added in interval arithmetic with outward rounding. That overestimates by an amount
that shrinks with the box, which is why boxes are bisected.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

from flint import arb, fmpq

from numeric.balls import intervals
from numeric.balls.intervals import EVERYTHING, HALF_LINE, HALF_TURN, UP_TO_ONE, Interval, interval
from verify.inequalities.forms import Atom, Exponent, Form, rational


class _Function(NamedTuple):
    value: Callable[..., arb]
    direction: int  # 1 if it increases with its first argument, -1 if it decreases, else 0
    values: Interval


_FUNCTIONS = {
    "pi": _Function(arb.pi, 0, HALF_LINE),
    "euler": _Function(arb.const_euler, 0, HALF_LINE),
    "base": _Function(lambda x: x, 1, HALF_LINE),
    "exp": _Function(arb.exp, 1, HALF_LINE),
    "log": _Function(arb.log, 1, EVERYTHING),
    "erfc": _Function(arb.erfc, -1, (0.0, 2.0)),
    "loggamma": _Function(arb.lgamma, 0, EVERYTHING),
    "digamma": _Function(arb.digamma, 1, EVERYTHING),
    "hurwitz": _Function(lambda x, order: order.zeta(x), -1, HALF_LINE),
    "uppergamma": _Function(lambda x, shape, _: x.gamma_upper(shape), -1, HALF_LINE),
    "lambertw": _Function(arb.lambertw, 1, HALF_LINE),
    "atan": _Function(arb.atan, 1, HALF_TURN),
    "sin": _Function(arb.sin, 0, UP_TO_ONE),
    "cos": _Function(arb.cos, 0, UP_TO_ONE),
}
_ON_POSITIVES = {"base", "log", "loggamma", "digamma", "hurwitz", "uppergamma", "lambertw"}


class AtPoint:
    """The values of forms at one point, at the working precision."""

    def __init__(self, values: Mapping[Atom, fmpq | float]) -> None:
        self._known: dict[tuple[Atom, Exponent], arb] = {(x, 1): arb(v) for x, v in values.items()}

    def value(self, form: Form) -> arb:
        total, known = arb(0), self._known
        for monomial, c in form.terms.items():
            term: arb | fmpq = c
            for item in monomial:
                factor = known.get(item)
                term = (self._power(*item) if factor is None else factor) * term
            total += term
        return total

    def _power(self, atom: Atom, power: Exponent) -> arb:
        if (atom, 1) not in self._known:
            self._known[atom, 1] = _FUNCTIONS[atom.kind].value(*map(self.value, atom.args))
        value = self._known[atom, power] = _raised(self._known[atom, 1], power)
        return value


def _raised(base: arb, power: Exponent) -> arb:
    return base ** (int(power) if power.denominator == 1 else rational(power))


class OnBox:
    """Enclosures of forms over the points of a box at which they are valid."""

    def __init__(self, box: Mapping[Atom, Interval]) -> None:
        self._known: dict[tuple[Atom, Exponent], Interval] = {(x, 1): r for x, r in box.items()}

    def value(self, form: Form) -> Interval:
        total = (0.0, 0.0)
        for monomial, c in form.terms.items():
            term = (1.0, 1.0)
            for item in monomial:
                term = intervals.multiply(term, self.power(*item))
            total = intervals.add(total, intervals.multiply(term, _around(c)))
        return total

    def power(self, atom: Atom, power: Exponent) -> Interval:
        found = self._known.get((atom, power))
        if found is None:
            found = self._known[atom, power] = self._compute(atom, power)
        return found

    def _compute(self, atom: Atom, power: Exponent) -> Interval:
        if atom.kind == "exp":  # the power goes inside, where it cannot overflow
            exponent = intervals.multiply(self.value(atom.args[0]), _around(rational(power)))
            return intervals.monotone(arb.exp, exponent, HALF_LINE)
        if power == 1:
            return self._call(atom)
        base = self.power(atom, 1)
        if not atom.is_positive:
            return intervals.whole_power(base, int(power))
        direction = 1 if power > 0 else -1
        return intervals.monotone(partial(_raised, power=power), base, HALF_LINE, direction)

    def _call(self, atom: Atom) -> Interval:
        function, direction, values = _FUNCTIONS[atom.kind]
        args = [self.value(arg) for arg in atom.args]
        if atom.kind in _ON_POSITIVES:
            args[0] = intervals.intersection(args[0], HALF_LINE)
        balls = [intervals.as_ball(arg) for arg in args]
        if not direction:
            return intervals.intersection(interval(function(*balls)), values)
        return intervals.monotone(lambda x: function(x, *balls[1:]), args[0], values, direction)


def _around(c: fmpq) -> Interval:
    if c.q == 1 and c.height_bits() <= 53:  # a double holds it exactly
        return float(c.p), float(c.p)
    return interval(c)
