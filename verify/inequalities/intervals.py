"""Enclosures of forms: a FLINT ball at a point, and an interval over a box.

A ball cannot reach to infinity, and a wide one crosses zero needlessly, so a box has intervals with
floats for ends. Their sums and products are rounded outwards. Every other function is evaluated in
ball arithmetic, at the two ends if it is monotone.
"""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import NamedTuple

from flint import arb, fmpq

from verify.inequalities.forms import Atom, Exponent, Form, rational


class Interval(NamedTuple):
    low: float
    high: float

    @classmethod
    def around(cls, value: arb | fmpq) -> "Interval":
        ball = arb(value)
        if not ball.is_finite():
            return LINE
        low, high = float(ball.lower()), float(ball.upper())
        return cls(low if low <= ball else _down(low), high if high >= ball else _up(high))

    def plus(self, other: "Interval") -> "Interval":
        return Interval(_sum(self.low, other.low, _down), _sum(self.high, other.high, _up))

    def times(self, other: "Interval") -> "Interval":
        if self.low >= 0 and other.low >= 0:
            low = _product(self.low, other.low, _down)
            return Interval(max(low, 0.0), _product(self.high, other.high, _up))
        pairs = [(a, b) for a in self for b in other]
        return Interval(
            min(_product(a, b, _down) for a, b in pairs), max(_product(a, b, _up) for a, b in pairs)
        )

    def within(self, other: "Interval") -> "Interval":
        return Interval(max(self.low, other.low), min(self.high, other.high))

    def hull(self, other: "Interval") -> "Interval":
        return Interval(min(self.low, other.low), max(self.high, other.high))

    @property
    def is_finite(self) -> bool:
        return math.isfinite(self.low) and math.isfinite(self.high)

    def ball(self) -> arb:
        return arb(self.low).union(arb(self.high)) if self.is_finite else arb.nan()


LINE, HALF_LINE = Interval(-math.inf, math.inf), Interval(0.0, math.inf)


def _down(value: float) -> float:
    return math.nextafter(value, -math.inf)


def _up(value: float) -> float:
    return math.nextafter(value, math.inf)


def _sum(a: float, b: float, outwards: Callable[[float], float]) -> float:
    total = a + b
    # One of these two differences is always exact, so both match only if the sum is exact.
    return total if total - a == b and total - b == a else outwards(total)


def _product(a: float, b: float, outwards: Callable[[float], float]) -> float:
    if a == 0 or b == 0:
        return 0.0
    return a * b if abs(a) == 1 or abs(b) == 1 else outwards(a * b)


class _Function(NamedTuple):
    value: Callable[..., arb]
    direction: int  # 1 if it increases with its first argument, -1 if it decreases, else 0
    values: Interval


_FUNCTIONS = {
    "pi": _Function(arb.pi, 0, HALF_LINE),
    "euler": _Function(arb.const_euler, 0, HALF_LINE),
    "base": _Function(lambda x: x, 1, HALF_LINE),
    "exp": _Function(arb.exp, 1, HALF_LINE),
    "log": _Function(arb.log, 1, LINE),
    "erfc": _Function(arb.erfc, -1, Interval(0.0, 2.0)),
    "loggamma": _Function(arb.lgamma, 0, LINE),
    "digamma": _Function(arb.digamma, 1, LINE),
    "hurwitz": _Function(lambda x, order: order.zeta(x), -1, HALF_LINE),
    "uppergamma": _Function(lambda x, shape, _: x.gamma_upper(shape), -1, HALF_LINE),
    "lambertw": _Function(arb.lambertw, 1, HALF_LINE),
    "atan": _Function(arb.atan, 1, Interval(-_up(math.pi / 2), _up(math.pi / 2))),
    "sin": _Function(arb.sin, 0, Interval(-1.0, 1.0)),
    "cos": _Function(arb.cos, 0, Interval(-1.0, 1.0)),
}
_ON_POSITIVES = {"base", "log", "loggamma", "digamma", "hurwitz", "uppergamma", "lambertw"}


class AtPoint:
    """The values of forms at one point, at the working precision."""

    def __init__(self, values: Mapping[Atom, fmpq | float]) -> None:
        self._known: dict[tuple[Atom, Exponent], arb] = {(x, 1): arb(v) for x, v in values.items()}

    def value(self, form: Form) -> arb:
        total, known = arb(0), self._known
        for monomial, term in form.terms.items():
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
        total = Interval(0.0, 0.0)
        for monomial, c in form.terms.items():
            term = Interval(1.0, 1.0)
            for item in monomial:
                term = term.times(self.power(*item))
            total = total.plus(term.times(_around_fraction(c)))
        return total

    def power(self, atom: Atom, power: Exponent) -> Interval:
        found = self._known.get((atom, power))
        if found is None:
            found = self._known[atom, power] = self._compute(atom, power)
        return found

    def _compute(self, atom: Atom, power: Exponent) -> Interval:
        if atom.kind == "exp":  # the power goes inside, where it cannot overflow
            exponent = self.value(atom.args[0]).times(_around_fraction(rational(power)))
            return _monotone(arb.exp, exponent, 1, HALF_LINE)
        if power == 1:
            return self._call(atom)
        base = self.power(atom, 1)
        raised = partial(_raised, power=power)
        if atom.is_positive:
            return _monotone(raised, base, 1 if power > 0 else -1, HALF_LINE)
        if power % 2:
            return _monotone(raised, base, 1, LINE)
        size = Interval(max(0.0, base.low, -base.high), max(-base.low, base.high))
        return _monotone(raised, size, 1, HALF_LINE)

    def _call(self, atom: Atom) -> Interval:
        function = _FUNCTIONS[atom.kind]
        args = [self.value(arg) for arg in atom.args]
        if atom.kind in _ON_POSITIVES:
            args[0] = args[0].within(HALF_LINE)
        balls = [arg.ball() for arg in args]
        if not function.direction:
            return Interval.around(function.value(*balls)).within(function.values)
        return _monotone(lambda x: function.value(x, *balls[1:]), args[0], *function[1:])


def _around_fraction(c: fmpq) -> Interval:
    if c.q == 1 and c.height_bits() <= 53:
        return Interval(float(c.p), float(c.p))
    return Interval.around(c)


def _monotone(
    function: Callable[[arb], arb], over: Interval, direction: int, values: Interval
) -> Interval:
    low, high = (
        Interval.around(function(arb(end))) if math.isfinite(end) else LINE
        for end in over[::direction]
    )
    return Interval(low.low, high.high).within(values)
