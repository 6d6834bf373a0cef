"""Functions of expansions, with every remainder enclosed.

A smooth function of a bounded argument is its Taylor polynomial of degree one with Lagrange's
remainder, which is enough for the cancellation in 1 - (1 - exp(-x))^n or in (1 - cos(x))/x^2.
Powers and logarithms first take out the largest term. The gamma function uses Stirling's formula,
whose remainder is between 0 and 1/(12 z) for z > 0, and at most 1/(6 |z|) if Re z > 0.
"""

from functools import lru_cache, reduce

import sympy as sp
from flint import acb, arb, fmpq

from numeric.balls import arithmetic
from numeric.balls.holomorphic import ANALYTIC, ENCLOSING
from numeric.balls.numbers import Complex, Number, Valuer, ball, complex_ball, midpoint
from numeric.balls.tape import Unsupported, tape_of
from numeric.methods.tails.terms import (
    LOG,
    LOG_LOG,
    ONE,
    ZERO,
    Expansion,
    Tail,
    Term,
    constant,
    exponent_of,
    monomial,
    split_constant,
    up_to,
)

Z, W = sp.Dummy("z"), sp.Dummy("w")
_MULTIPLIED_OUT = 4  # up to this power, so that (x - m)^2 stays exact
_TAYLOR_REACH = fmpq(1, 2)  # over a wider range of the argument, a plain enclosure is used


@lru_cache(maxsize=128)
def _taylor(function: sp.Expr) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
    """The coefficients of degrees 0, 1 and 2."""
    slope = sp.powsimp(function.diff(Z))
    return function, slope, sp.powsimp(slope.diff(Z)) / 2


class Functions:
    """On one tail. Each raises Unsupported if it cannot enclose its result."""

    def __init__(self, tail: Tail, value: Valuer) -> None:
        self.tail, self.value = tail, value

    def scaled(self, factor: Complex, terms: Expansion) -> Expansion:
        return self.tail.multiply(constant(factor), terms)

    def smooth(self, function: sp.Expr, terms: Expansion, w: Number = ZERO) -> Expansion:
        """A formula in Z, and perhaps in a constant W, of a bounded argument."""
        centre, rest = split_constant(terms)
        if not rest and isinstance(centre, fmpq):
            return constant(self._kept_real(self.value(function, {Z: centre, W: w})))
        reach, middle, other = self.tail.values(rest), complex_ball(centre), complex_ball(w)
        hull = middle.union(complex_ball(centre + reach))
        if not rest or not abs(ball(reach)) < _TAYLOR_REACH:
            kind = ENCLOSING if self.tail.is_real else ANALYTIC
            (whole,) = tape_of((function,), Z, W).bound(kind, self.value)(hull, other)
            return constant(self._kept_real(whole))
        formulas = _taylor(function)
        run = tape_of(formulas, Z, W).bound(ANALYTIC, self.value)
        checked, _, bend = run(hull, other)
        if not checked.is_finite():
            raise Unsupported
        if isinstance(centre, fmpq):  # exact values, which can cancel
            at_centre = [self.value(part, {Z: centre, W: w}) for part in formulas[:2]]
        else:
            at_centre = [*run(middle, other)[:2]]
        powers = ([Term(ONE)], rest, self.tail.multiply(rest, rest))
        return self.tail.add(*map(self.scaled, map(self._kept_real, (*at_centre, bend)), powers))

    def _kept_real(self, number: Complex) -> Complex:
        if not (self.tail.is_real and isinstance(number, acb)):
            return number
        if not number.imag == 0:
            raise Unsupported
        return number.real

    def _factored(self, terms: Expansion) -> tuple[Term, Expansion]:
        """The first term, and the whole as a multiple of it."""
        if not terms or ball(terms[0].factor).contains(0):
            raise Unsupported
        first, *rest = terms
        ratios = self.scaled(1 / first.factor, [term.over_scale_of(first) for term in rest])
        return first, self.tail.add([Term(ONE)], ratios)

    def power(self, terms: Expansion, p: Number) -> Expansion:
        is_whole = isinstance(p, fmpq) and p.q == 1
        if self.tail.is_real and len(terms) == 1 and not terms[0].exponent:
            return self.smooth(Z**W, terms, p)
        if is_whole and 0 <= p <= _MULTIPLIED_OUT:
            return reduce(self.tail.multiply, [terms] * int(midpoint(p)), [Term(ONE)])
        if not terms and p > 0:
            return []
        first, ratio = self._factored(terms)
        if not (is_whole or ball(first.factor).real > 0):
            raise Unsupported
        exponent = exponent_of((m, c * p) for m, c in first.exponent)
        leading = Term(arithmetic.power(first.factor, p), exponent)
        return self.tail.multiply([leading], self.smooth(Z**W, ratio, p))

    def exp(self, terms: Expansion) -> Expansion:
        """The terms that grow go into the exponent."""
        parts, bounded = [], []
        for term in terms:
            if not term.exponent or term.vanishes:
                bounded.append(term)
                continue
            powers = dict(term.exponent)
            p, q = powers.pop(LOG, ZERO), powers.pop(LOG_LOG, ZERO)
            if powers or not (isinstance(p, fmpq) and isinstance(q, fmpq)):
                return self._exp_of_steep(terms)
            parts.append(((p, q), term.factor))
        level = [term for term in bounded if not term.exponent]
        rest = [term for term in bounded if term.exponent]
        factors = (self.smooth(sp.exp(Z), part) for part in (level, rest))
        return reduce(self.tail.multiply, factors, [Term(ONE, exponent_of(parts))])

    def _exp_of_steep(self, terms: Expansion) -> Expansion:
        """As in Gompertz's law: an argument below -r x gives at most exp(-r x)."""
        if not self.tail.is_real:
            raise Unsupported
        rate = self.tail.lower_bound(self.tail.multiply(terms, [monomial(-ONE, -ONE)]))
        if not rate > 0:
            raise Unsupported
        return [Term(up_to(ONE), (((ONE, ZERO), -rate),))]

    def log(self, terms: Expansion) -> Expansion:
        first, ratio = self._factored(terms)
        parts = [self.smooth(sp.log(Z), part) for part in ([Term(first.factor)], ratio)]
        for m, c in first.exponent:
            if m != LOG_LOG:
                parts.append([monomial(c, *m)])
            elif self.tail.is_real:  # ln ln x is at most 3 (ln x)^(1/8)
                parts.append([monomial(c * up_to(fmpq(3)), ZERO, fmpq(1, 8))])
            else:
                raise Unsupported
        return self.tail.add(*parts)

    def log_gamma(self, terms: Expansion) -> Expansion:
        if not (terms and terms[0].grows):
            return self.smooth(sp.loggamma(Z), terms)
        inverse = self.power(terms, -ONE)
        remainder: Complex
        if self.tail.is_real:
            is_right, remainder = self.tail.sign(terms) == 1, up_to(fmpq(1, 12))
        else:  # the argument of x is at most 1/2, and so is that of the ratio to x
            ratio = ball(self.tail.merged(terms).factor)
            is_right = terms[0].power == 1 and ratio.real > 2 * abs(ratio.imag)
            remainder = acb(*[arb(0, fmpq(1, 6))] * 2)
        if not is_right:
            raise Unsupported
        main = self.tail.multiply(self.tail.add(terms, constant(fmpq(-1, 2))), self.log(terms))
        level = constant((2 * arb.pi()).log() / 2)
        return self.tail.add(main, self.scaled(-ONE, terms), level, self.scaled(remainder, inverse))
