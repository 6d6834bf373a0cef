"""The integral of a formula, with a bound on its error.

The range is cut where a linear switch changes branch. Each piece goes to FLINT's `acb.integral`,
which is Gauss-Legendre quadrature with bisection; it bounds the error by the integrand's size on an
ellipse around each panel, so no peak can hide between its nodes. It cannot reach an infinite end,
or one where the integrand is not analytic. There the rule stops short, and the integrand's
expansion encloses the rest. Unsupported is raised if the formula or its tail defeats this.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain, count, repeat

import sympy as sp
from flint import acb, arb, fmpq

from numeric.balls import arithmetic
from numeric.balls.effort import spend
from numeric.balls.holomorphic import ANALYTIC, ENCLOSING, Integrand, as_function, gauss_legendre
from numeric.balls.numbers import (
    Number,
    Valuer,
    ball,
    is_exact,
    midpoint,
    midpoint_or_inf,
    precision,
    with_values,
    working_bits,
)
from numeric.balls.tape import Unsupported
from numeric.methods.branches import Piece, Steps, cut_at_linear_switches
from numeric.methods.tails import LEAST_START, ONE, ZERO, Approach, Tail, monomial

# The working precision has 32 bits to spare for a whole formula. An integral takes half of them.
SPARE_BITS = 16
# Bisection down to a kink takes about 40 evaluations for each bit; a smooth piece takes 1 or 2.
_EVALUATIONS_PER_BIT = 150
_NESTED_EVALUATIONS_PER_BIT = 6
_FARTHEST_OCTAVES_PER_BIT = 4  # enough for a remainder that shrinks like the fourth root
_PROBED_OCTAVES = (1, 2, 4, 7, 11, 16, 22, 30, 40)  # of distance from an end, to guess the size
_COST_OF_SETTING_UP, _COST_OF_AN_EXPANSION = 50, 100  # in the units of `effort`


def bounded_integral(
    body: sp.Expr, x: sp.Symbol, low: Number, high: Number, value: Valuer, quick: bool = False
) -> Number:
    """`quick` declines any integral that needs an expansion."""
    start, stop = midpoint_or_inf(low), midpoint_or_inf(high)
    if arithmetic.compare(start, stop) > 0:
        return -bounded_integral(body, x, high, low, value, quick)
    spend(_COST_OF_SETTING_UP)
    work = _Integration(x, value, quick)
    f = work.integrands(body, {})[0]
    for end in (low, high):
        if not is_exact(end):  # the sliver between the true end and its midpoint
            work.add(f(acb(ball(end))) * arb(0, ball(end).rad()))
    if arithmetic.compare(start, stop):
        work.probe(f, start, stop)
        if ball(start) < 0 < ball(stop):
            work.over(body, start, ZERO)
            start = ZERO
        work.over(body, start, stop)
    return ZERO if work.total == 0 else work.total


class _Integration:
    """Adds up the parts of one integral. `size` is what their errors must be small against."""

    def __init__(self, x: sp.Symbol, value: Valuer, quick: bool) -> None:
        self.x, self.value, self.quick = x, value, quick
        self.bits = working_bits() - SPARE_BITS
        self.total, self.size = arb(0), arb(0)

    def add(self, part: arb | acb) -> None:
        enclosure = acb(part)
        if not (enclosure.is_finite() and enclosure.imag.contains(0)):
            raise Unsupported
        self.total += enclosure.real
        self.size = max(self.size, enclosure.abs_lower())

    def integrands(self, formula: sp.Expr, steps: Steps) -> tuple[Integrand, Integrand]:
        """The formula in the enclosing and in the analytic arithmetic."""
        value = with_values(self.value, steps)
        analytic = as_function(formula, self.x, ANALYTIC, value)
        if formula.has(sp.Integral):  # only the analytic arithmetic has integrals
            return analytic, analytic
        return as_function(formula, self.x, ENCLOSING, value), analytic

    def probe(self, f: Integrand, low: Number, high: Number) -> None:
        """Guess the size. A poor guess costs time or digits, and never makes the bound wrong."""
        finite = [(end, side) for end, side in ((low, 1), (high, -1)) if isinstance(end, fmpq)]
        octaves = [-k for k in _PROBED_OCTAVES]
        if len(finite) < 2:
            octaves += _PROBED_OCTAVES
        width = midpoint(high - low) if len(finite) == 2 else ONE
        for end, side in finite or [(ZERO, 1), (ZERO, -1)]:
            for distance in (width * fmpq(2) ** k for k in octaves[:: 3 if self.quick else 1]):
                height = f(acb(end + side * distance))
                if height.is_finite():
                    if not height.imag.contains(0):
                        raise Unsupported
                    self.size = max(self.size, (height * distance).abs_lower())

    def over(self, body: sp.Expr, low: Number, high: Number) -> None:
        """Over a range on one side of zero."""
        if isinstance(low, fmpq) and isinstance(high, fmpq):
            return self._between(body, low, high)
        if isinstance(high, float):
            approach, near = Approach(high, -1), midpoint(low)
        else:
            approach, near = Approach(low, 1), midpoint(high)
        y = _tail_start(2 * abs(near))
        self._towards(Piece(body, {}, *sorted((near, approach.point(y)))), approach, y)

    def _between(self, body: sp.Expr, low: fmpq, high: fmpq) -> None:
        for piece in cut_at_linear_switches(Piece(body, {}, low, high), self.x, self.value):
            self._piece(piece)

    def _piece(self, piece: Piece) -> None:
        plain, analytic = self.integrands(piece.formula, piece.steps)
        low, high, tiny = piece.low, piece.high, arb(2) ** -self.bits
        if high - low < max(abs(low), abs(high)) * tiny * 2**8:  # too thin to need a rule
            return self.add(plain(acb(low).union(acb(high))) * (high - low))

        def is_regular(end: fmpq) -> bool:
            reach = arb(0, (abs(end) if end else (high - low) * tiny) * tiny)
            return bool(analytic(acb(end + reach, reach)).is_finite())

        singular = [(end, side) for end, side in ((low, 1), (high, -1)) if not is_regular(end)]
        if not singular:
            return self._by_rule(piece, (plain, analytic))
        y = _tail_start(4 / (high - low))
        for end, side in singular:
            approach = Approach(end, side)
            other = (low + high) / 2 if len(singular) == 2 else low + high - end
            self._towards(_spanning(piece, other, approach.point(y)), approach, y)

    def _by_rule(self, piece: Piece, integrands: tuple[Integrand, Integrand]) -> None:
        is_nested = piece.formula.has(sp.Integral)
        per_bit = _NESTED_EVALUATIONS_PER_BIT if is_nested else _EVALUATIONS_PER_BIT
        most = (
            per_bit * self.bits * (1 + self.bits // 256)
        )  # at many bits the panels get shorter too
        ends = acb(piece.low), acb(piece.high)
        self.add(gauss_legendre(integrands, ends, self.bits, self.size, most))

    def _towards(self, piece: Piece, approach: Approach, y: fmpq) -> None:
        """Over the piece, which reaches the approach's point at y, and then on to the end."""
        if self.quick or piece.formula.has(sp.Integral):
            raise Unsupported
        farthest = y * 2 ** (_FARTHEST_OCTAVES_PER_BIT * self.bits)
        last = self._beyond(piece, approach, farthest)
        if last is None or (self.size > 0 and not self._is_tight(last)):
            raise Unsupported
        for octaves in _strides(piece.formula.has(sp.floor, sp.ceiling)):
            # Near the end, both the variable and the integrand can lose a bit for each octave.
            with precision(working_bits() + y.height_bits()):
                if isinstance(approach.end, float):
                    self._between(piece.formula, piece.low, piece.high)
                else:
                    self._by_rule(piece, self.integrands(piece.formula, piece.steps))
            rest = last if y == farthest else self._beyond(piece, approach, y)
            if rest is not None and (y == farthest or self._is_tight(rest)):
                return self.add(rest)
            near, y = approach.point(y), min(y * 2**octaves, farthest)
            piece = _spanning(piece, near, approach.point(y))

    def _is_tight(self, part: arb) -> bool:
        return bool(part.rad() <= max(self.size, part.abs_lower()) * arb(2) ** -self.bits)

    def _beyond(self, piece: Piece, approach: Approach, y: fmpq) -> arb | None:
        """The integral from the point at y to the end, if it can be enclosed."""
        spend(_COST_OF_AN_EXPANSION)
        with suppress(Unsupported):
            tail = Tail(y)
            terms = approach.expansion(
                piece.formula, self.x, tail, with_values(self.value, piece.steps)
            )
            if not isinstance(approach.end, float):  # x = end + 1/y, so dx has a factor 1/y^2
                terms = tail.multiply(terms, [monomial(ONE, fmpq(-2))])
            return ball(tail.integral(terms)).real
        return None


def _tail_start(least: fmpq) -> fmpq:
    return max(fmpq(LEAST_START), fmpq(least.ceil()))


def _spanning(piece: Piece, a: fmpq, b: fmpq) -> Piece:
    return replace(piece, low=min(a, b), high=max(a, b))


def _strides(has_steps: bool) -> Iterator[int]:
    """Octaves to go on by. Each step of a floor is a piece, so then they start one at a time."""
    return chain(repeat(1, 40 * has_steps), (2**k for k in count(2)))
