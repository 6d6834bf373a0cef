"""The series of a sum or an integral that has no closed form.

A sum between fixed ends is expanded term by term. If a term's scale changes by a fixed factor from
one index to the next, as lambda^j does, then the first or the last terms dominate, and the others
go into the remainder.

If an end moves, the terms and remainders of the summand or integrand are accumulated one by one.
A scale keeps its sign, so a remainder accumulates to the order of its scale's own total. That
total's leading term is given by l'Hopital's rule, or for a sum by the theorem of Stolz and Cesaro.
"""

from collections.abc import Callable
from dataclasses import dataclass

import sympy as sp

from derivations.algebra.cases import OpenQuestionError
from derivations.algebra.nodes import substitute
from derivations.algebra.parameters import Range
from derivations.algebra.region import Region
from derivations.calculus.closed_forms import closed_form, opened
from derivations.calculus.continuity import is_continuous
from derivations.calculus.scales import CONSTANT, LITTLE_O, Scale, reduced
from derivations.calculus.series import Series
from derivations.calculus.sums import finite_rule
from derivations.errors import NoClosedFormError

Expand = Callable[[sp.Expr, Region], Series]

_PERIODIC = (sp.sin, sp.cos, sp.tan, sp.cot, sp.floor, sp.ceiling)


def _unknown() -> NoClosedFormError:
    return NoClosedFormError("the limit of a sum or integral with no closed form was not found")


def of_accumulation(
    node: sp.Sum | sp.Integral, x: sp.Symbol, zero: Series, expand: Expand
) -> Series:
    """`zero` is the series of 0, and `expand` gives the series in x of a formula over a region."""
    body, k, low, high = opened(node)
    is_sum, region = isinstance(node, sp.Sum), zero.ordering.region
    weight, varying = body.as_independent(k, as_Add=False)
    for stretch in (x, 1 / x) if varying.has(x) and not is_sum else ():
        # Where x only scales the variable, as in F(lambda t), it moves into the ends.
        factor, scaled = substitute(varying, {k: k * stretch}).as_independent(k, as_Add=False)
        if not scaled.has(x):
            weight, varying = weight * factor * stretch, scaled
            low, high = (end if end.is_infinite else end / stretch for end in (low, high))
            break
    if low.has(x) or high.has(x):
        if varying.has(x):
            raise _unknown()
        moving = _MovingEnds(x, zero, expand, is_sum)
        return expand(weight, region) * moving.total(varying, k, low, high)
    if not varying.has(x):
        return expand(weight, region) * node.func(varying, (k, low, high))
    if not is_sum or low.is_infinite or high.is_infinite:
        raise _unknown()
    try:
        term = expand(body, region.under(k, low, high, is_sum=True))
    except OpenQuestionError as question:
        if question.formula.has(k):
            raise _unknown() from None
        raise
    parts = [_over_range(scale, c, k, (low, high), zero) for scale, c in term.terms.items()]
    return zero.plus(*parts, *(_over_range(r, None, k, (low, high), zero) for r in term.remainders))


def _over_range(
    scale: Scale, weight: sp.Expr | None, k: sp.Symbol, ends: tuple[sp.Expr, sp.Expr], zero: Series
) -> Series:
    """The sum over k of one term, or of a remainder if `weight` is None."""
    ordering, (low, high) = zero.ordering, ends
    step = Scale.of((key, rate.diff(k)) for key, rate in scale.rates)
    if _has(step, k) or any(isinstance(key, Scale) and _has(key, k) for key, _ in scale.rates):
        raise _unknown()
    direction, count = ordering.trend(step), high - low + 1

    def at(place: int) -> sp.Expr:
        return high - place if direction > 0 else low + place

    def scale_at(place: int) -> Scale:
        return Scale.of((key, rate.xreplace({k: at(place)})) for key, rate in scale.rates)

    if weight is None:
        return zero.like((), [scale_at(0)])
    if not direction:
        held = sp.Sum(weight, (k, low, high))
        total = closed_form(finite_rule, sp.Sum, weight, (k, low, high), ordering.region)
        return zero.like([(scale_at(0), held if total is None else total)])
    if ordering.sign(count) <= 0:
        return zero
    taken = 1
    while taken < zero.length and ordering.shown_sign(count - taken) == 1:
        taken += 1
    terms = ((scale_at(place), substitute(weight, {k: at(place)})) for place in range(taken))
    return zero.like(terms, [scale_at(taken)])


def _has(scale: Scale, k: sp.Symbol) -> bool:
    return any(c.has(k) or (isinstance(g, Scale) and _has(g, k)) for g, c in scale.rates)


@dataclass(frozen=True)
class _MovingEnds:
    """Totals between ends of which at least one depends on x."""

    x: sp.Symbol
    zero: Series
    expand: Expand
    is_sum: bool

    def _series(self, expr: sp.Expr) -> Series:
        return self.expand(expr, self.zero.ordering.region)

    def _end(self, end: sp.Expr) -> sp.Expr:
        return end if end.is_infinite else self._series(end).limit()

    def total(self, body: sp.Expr, k: sp.Symbol, low: sp.Expr, high: sp.Expr) -> Series:
        start, stop = self._end(low), self._end(high)
        if not self.is_sum and stop == low and low.is_finite:
            # An end that closes in on the other one is a tail, in 1/(k - low).
            side = self._series(high - low).sign()
            turned = side * substitute(body, {k: low + side / k}) / k**2
            return self.total(turned, k, side / (high - low), sp.oo)
        if stop != sp.oo or (low.has(self.x) and start != sp.oo) or low.is_infinite:
            raise _unknown()
        if self.is_sum and high != sp.oo and self._series(high - low + 1).sign() < 0:
            return self.zero
        if self.x.is_integer and not self.is_sum and body.has(*_PERIODIC):
            raise _unknown()  # its values at whole numbers say nothing of those between
        shape = self._series(substitute(body, {k: self.x}))
        sizes = [*shape.terms, *shape.remainders]
        converges = all(self._series(self._primitive(s, self.x)[0]).limit() == 0 for s in sizes)
        if high == sp.oo and not converges:
            raise _unknown()
        upper = self.zero if high == sp.oo else self._up_to(shape, high)
        if low.has(self.x):
            return upper - self._up_to(shape, low - 1 if self.is_sum else low)
        onwards = self.zero.ordering.region.with_range(k, Range(low, low_closed=True))
        if not is_continuous(body, [k], onwards):
            raise _unknown()
        whole = (sp.Sum if self.is_sum else sp.Integral)(body, (k, low, sp.oo))
        return upper + (whole if converges else self.zero.like((), [CONSTANT]))

    def _up_to(self, shape: Series, end: sp.Expr) -> Series:
        """The total of a series up to `end`, less a constant."""
        parts = [self._series(self._primitive(r, end)[0]).bounded() for r in shape.remainders]
        for scale, weight in shape.terms.items():
            primitive, is_exact = self._primitive(scale, end)
            part = self._series(primitive) * weight
            parts.append(part if is_exact else part + part * self.zero.like((), [LITTLE_O]))
        return self.zero.plus(*parts)

    def _primitive(self, scale: Scale, end: sp.Expr) -> tuple[sp.Expr, bool]:
        """The leading term of a scale's total up to `end`, less a constant; and if it is exact."""
        x, ordering = self.x, self.zero.ordering
        size = scale.formula(x)
        slope = sp.Add(*(rate * part.formula(x).diff(x) for part, rate in scale.logarithm()))
        is_power = all(key == 1 for key, _ in scale.rates)
        if not (power := self._series(x * slope).limit()).is_infinite:
            if not ordering.vanishes(power + 1):
                total = x * size / (power + 1)
            elif is_power:
                total = sp.log(x)
            else:
                raise _unknown()
        elif not self.is_sum or not (direction := ordering.sign(step := self._end(slope))):
            total = size / slope
        else:
            # The last term or the first one left out, times a geometric series.
            ratio = sp.S.Zero if step.is_infinite else reduced(sp.exp(-direction * step))
            total = (size if direction > 0 else -size.xreplace({x: x + 1})) / (1 - ratio)
        return total.xreplace({x: end}), is_power and not self.is_sum
