"""Finite and infinite sums.

An infinite sum stops when the expansion of its term bounds all that is left. If that would take
many terms, the rest comes from the Euler-Maclaurin formula: the integral of the term, with
corrections from its derivatives at the cut. After m corrections the remainder is at most
2 zeta(2m)/(2 pi)^2m times the integral of |f^(2m)|, and Cauchy's formula bounds that derivative by
the size of f on discs of radius r. With r = bits/2 and 2m = bits/3, Stirling's formula puts the
remainder below 2^(-1.5 bits) times the integral of that size.

A term made of factorials that falls only like a power defeats that, and goes to `hypergeometric`.
A term that has no expansion, such as a model's quantity, leaves only a stopping rule. That result
is marked as an estimate.
"""

import math
from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, lru_cache, partial

import sympy as sp
from flint import acb, arb, fmpq

from derivations import limits
from derivations.errors import InputError, LimitError, NotEstablishedError
from derivations.stationary.switches import first_switch
from numeric.balls.arithmetic import add
from numeric.balls.effort import spend
from numeric.balls.estimates import Traced, mark_estimated
from numeric.balls.holomorphic import ANALYTIC, Integrand, as_function, pointwise
from numeric.balls.numbers import (
    Complex,
    Number,
    Valuer,
    ball,
    finite,
    is_exact,
    midpoint,
    precision,
    real,
    widened,
    working_bits,
)
from numeric.balls.tape import Unsupported, symbols_in, varies
from numeric.methods.hypergeometric import hypergeometric_sum
from numeric.methods.quadrature.bounded import SPARE_BITS, bounded_integral
from numeric.methods.tails import LEAST_START, ONE, UPWARD, ZERO, Expansion, Tail

_COST_OF_A_TERM = 4  # in the units of `effort`
_REMEMBERED_TERMS = 5_000
_EXACT_BITS_PER_BIT = 16  # a longer partial sum becomes a ball, or each term would slow the next
# The Euler-Maclaurin formula costs about as much as this many terms for each bit.
_TERMS_PER_BIT = 32
_SECTOR = fmpq(1, 4)  # from 5 r on it holds the discs of radius r
_FAR = fmpq(2) ** 64  # a term that has no expansion from here on is taken to have none
# The stopping rule wants so many negligible terms in a row, and far more if they are zeros.
_QUIET_TERMS, _QUIET_ZEROS = 20, 1_000
_NEGLIGIBLE_BITS = 20  # below the working precision, as up to 2^18 such terms may follow
_FIRST_FORECAST = 256  # from this term on, each doubling asks if the limit on terms will do


def sum_of(body: sp.Expr, j: sp.Symbol, first: Number, last: Number, value: Valuer) -> Complex:
    """`last` may be infinite. A sum whose last index is below its first is 0."""
    ends = (first,) if last == math.inf else (first, last)
    if not all(isinstance(end, fmpq) and end.q == 1 for end in ends):
        raise InputError("the limits of a sum must be whole numbers")
    if last != math.inf:
        return _finite_sum(body, j, midpoint(first), int(midpoint(last - first)) + 1, value)
    series = _Series(body, j, midpoint(first), value)
    if (total := series.bounded()) is not None:
        return total
    with suppress(Unsupported):
        return series.in_pairs()
    with suppress(Unsupported):
        return hypergeometric_sum(body, j, midpoint(first), value)
    if series.tail(_FAR) is not None or series.diverges():
        raise _too_slow()
    is_cheap = symbols_in(body) is not None and not body.has(sp.Sum, sp.Integral)
    return _by_stopping_rule(series.term, midpoint(first), looks_ahead=is_cheap)


def _too_slow() -> NotEstablishedError:
    return NotEstablishedError("the infinite sum converges too slowly, or not at all")


def _finite_sum(body: sp.Expr, j: sp.Symbol, first: fmpq, count: int, value: Valuer) -> Complex:
    if count - 1 > limits.SUM_TERMS:
        raise LimitError(f"the sum passes the limit of {limits.SUM_TERMS:,} terms")
    known = [Traced[Complex](ZERO, frozenset())]
    if (symbols := symbols_in(body)) is not None and count > 0:
        with suppress(InputError):  # a missing value may stand in a case that never applies
            inputs = frozenset((s, _key(value(s, {}))) for s in symbols - {j})
            known = _partial_sums(body, j, first, inputs, working_bits())
    done = min(max(count, 0), len(known) - 1)
    spend((count - done) * _COST_OF_A_TERM)
    total, quick = known[done], pointwise(body, j, value)
    longest = _EXACT_BITS_PER_BIT * working_bits()
    for k in range(done, count):
        # Exact terms are of no use to a sum that is already a ball.
        is_long = k > LEAST_START and isinstance(total.result, arb)
        term = Traced.of(
            partial(quick, first + k) if is_long else partial(value, body, {j: first + k})
        )
        reached = add([total.result, term.result])
        if isinstance(reached, fmpq) and reached.height_bits() > longest:
            reached = ball(reached)
        total = Traced(reached, total.reasons | term.reasons)
        if len(known) == k + 1 <= _REMEMBERED_TERMS:
            known.append(total)
    return total.use()


@lru_cache(maxsize=32)
def _partial_sums(*key: Hashable) -> list[Traced[Complex]]:
    """A list for the caller to extend, so that a sum inside a sum adds one term each time."""
    return [Traced(ZERO, frozenset())]


def _key(number: Complex) -> Hashable:
    """A ball with a radius cannot be hashed itself."""
    if is_exact(number):
        return str(number)
    if not (isinstance(number, arb) and number.is_finite()):
        return object()
    return number.mid().man_exp(), number.rad().man_exp()


class _Series:
    """The sum of `body` over j from `first` on."""

    def __init__(self, body: sp.Expr, j: sp.Symbol, first: fmpq, value: Valuer) -> None:
        self.body, self.j, self.first, self.value = body, j, first, value
        self.term, self.bits = pointwise(body, j, value), working_bits() - SPARE_BITS

    def tail(self, n: fmpq) -> arb | None:
        """The sum of the terms from n on, if it can be enclosed."""
        with suppress(Unsupported):
            # An earlier start is rescaled, which only makes the bound larger.
            tail = Tail(max(n, fmpq(LEAST_START)))
            approach = replace(UPWARD, unit=min(n / LEAST_START, ONE))
            return ball(tail.sum(approach.expansion(self.body, self.j, tail, self.value))).real
        return None

    @cached_property
    def _far_terms(self) -> Expansion | None:
        with suppress(Unsupported):
            return UPWARD.expansion(self.body, self.j, Tail(_FAR), self.value)
        return None

    def vanishes(self) -> bool:
        """Whether the terms are known to tend to zero."""
        return self._far_terms is not None and all(term.vanishes for term in self._far_terms)

    def diverges(self) -> bool:
        """Whether the terms are known not to tend to zero, or to fall no faster than 1/j."""
        if not self._far_terms or ball((largest := self._far_terms[0]).factor).contains(0):
            return False
        return not self.vanishes() or (largest.power is not None and real(largest.power) >= -1)

    def bounded(self) -> Number | None:
        """Add terms, half as many again each time, until the rest is small or smooth enough."""
        last = self.first + limits.SUM_TERMS
        if self.tail(max(_FAR, 2 * last)) is None:
            return None
        total: Number = ZERO
        at_once = 2 if self.body.has(sp.Integral, sp.Sum) else LEAST_START
        n, stop = self.first, max(self.first, ZERO) + at_once
        while stop <= last:
            spend(int(stop - n) * _COST_OF_A_TERM)
            total = add([total, *(real(self.term(n + k)) for k in range(int(stop - n)))])
            n, allowed = stop, abs(ball(finite(total))).upper() * arb(2) ** -self.bits
            if (rest := self.tail(n)) is not None and rest.rad() <= allowed:
                return total if rest == 0 else total + rest
            if n >= self.bits and self._is_slow(n + _TERMS_PER_BIT * self.bits, allowed):
                with suppress(Unsupported):
                    return total + self._euler_maclaurin(n)
                if n > _TERMS_PER_BIT * self.bits and allowed > 0 and self._is_slow(last, allowed):
                    return None
            stop = max(n + 1, min(last, n + ((n - self.first) / 2).floor()))
        return None

    def _is_slow(self, n: fmpq, allowed: arb) -> bool:
        """Whether the terms from n on still leave more than the allowed error."""
        rest = self.tail(n)
        return rest is None or not rest.rad() <= allowed

    def in_pairs(self) -> Number:
        """An alternating sum whose terms tend to zero. Its pairs of terms are a smooth formula."""
        bases = (p.base for p in self.body.atoms(sp.Pow) if varies(p.exp, self.j))
        if not (any(base.is_negative for base in bases) and self.vanishes()):
            raise Unsupported
        k = sp.Dummy("k", integer=True, nonnegative=True)
        places = (int(self.first) + 2 * k + offset for offset in (0, 1))
        pair = sp.Add(*(self.body.xreplace({self.j: place}) for place in places))
        pair = pair.replace(
            lambda node: node.is_Pow and node.base.is_negative and node.exp.has(k),
            lambda node: sp.S.NegativeOne ** sp.expand(node.exp) * (-node.base) ** node.exp,
        )
        total = _Series(pair, k, ZERO, self.value).bounded()
        if total is None:
            raise Unsupported
        return total

    def _euler_maclaurin(self, n: fmpq) -> arb:
        """The sum of the terms from n on."""
        radius, corrections = self.bits // 2, self.bits // 6
        body, tail = self.body, Tail(n)
        while switch := first_switch(body, self.j):
            sign = tail.sign(UPWARD.expansion(switch.gap, self.j, tail, self.value))
            if sign is None or switch.step is not None:
                raise Unsupported
            body = switch.outcome(sign)
        with precision(working_bits() + SPARE_BITS):
            f = as_function(body, self.j, ANALYTIC, self.value)
            # 2 zeta(2m) is below 4.
            bound = 4 * arb.fac_ui(2 * corrections) / (2 * arb.pi() * radius) ** (2 * corrections)
            remainder = bound * self._size_on_discs(body, f, n, radius)
            taylor = _taylor_coefficients(f, n, radius, 2 * corrections)
            orders = range(2, 2 * corrections + 1, 2)
            total = taylor[0] / 2 - sum(fmpq.bernoulli(k) / k * taylor[k - 1] for k in orders)
        integral = ball(bounded_integral(body, self.j, n, math.inf, self.value))
        if not remainder < (abs(integral) + abs(total)) * arb(2) ** (SPARE_BITS - self.bits):
            raise Unsupported
        return widened(total + integral, remainder)

    def _size_on_discs(self, body: sp.Expr, f: Integrand, n: fmpq, radius: int) -> arb:
        """A bound for the integral, over x from n on, of the largest |f| within `radius` of x."""
        far, beyond = max(2 * n, fmpq(6 * radius)), None
        while beyond is None:
            try:
                sector = Tail(far - radius, _SECTOR)
                beyond = sector.integral(UPWARD.expansion(body, self.j, sector, self.value))
            except Unsupported:
                if far > _FAR:
                    raise
                far *= 16
        total, reach, x = ball(beyond).abs_upper(), arb(0, radius), n
        while x < far:
            step = fmpq((x / 8).ceil())
            total += step * f(acb(arb(x).union(arb(x + step)) + reach, reach)).abs_upper()
            if not total.is_finite():
                raise Unsupported
            x += step
        return total


def _taylor_coefficients(f: Integrand, centre: fmpq, radius: int, count: int) -> list[arb]:
    """Cauchy's formula by the trapezoid rule, on a circle of a quarter of the radius.

    With n nodes, each coefficient picks up those n, 2n, ... places on (aliasing). Cauchy's estimate
    on the whole radius bounds them by the size of f over 4^n, so each node gains two bits.
    """
    nodes, small = working_bits() // 2 + 8, arb(radius) / 4
    circle = (centre + small * acb(fmpq(2 * k, nodes)).exp_pi_i() for k in range(nodes))
    reach = arb(0, radius)
    aliasing = 2 * f(acb(centre + reach, reach)).abs_upper() / arb(4) ** nodes
    spectrum = acb.dft([f(z) for z in circle])
    return [widened(spectrum[k].real / nodes, aliasing) / small**k for k in range(count)]


def _by_stopping_rule(term: Callable[[Number], Complex], first: fmpq, looks_ahead: bool) -> Number:
    """With `looks_ahead`, far terms are sampled before stopping, in case of a second peak."""
    total, quiet, peak = arb(0), 0.0, 0
    logs: list[arb] = []
    negligible = arb(2) ** -(working_bits() + _NEGLIGIBLE_BITS)
    ahead = [k * k for k in range(5, math.isqrt(limits.SUM_TERMS), 4)]  # as a Poisson peak widens
    for k in range(limits.SUM_TERMS):
        spend(_COST_OF_A_TERM)
        value = ball(finite(real(term(first + k))))
        total += value
        size, floor = value.abs_upper(), total.abs_upper() * negligible
        weight = _QUIET_TERMS / _QUIET_ZEROS if size == 0 else 1
        quiet = quiet + weight if size < floor else 0
        if quiet >= _QUIET_TERMS and looks_ahead and k > peak:
            peak = next((j for j in ahead if j > k and abs(ball(term(first + j))) > floor), 0)
        if quiet >= _QUIET_TERMS and k > peak:
            mark_estimated("an infinite sum was stopped where its terms had become negligible")
            return widened(total, floor * (k + 1))
        if k >= _FIRST_FORECAST and k.bit_count() == 1:
            logs.append(size.log())
            if len(logs) > 2 and _at_best(logs[-3:], k) > floor.log():
                break
    raise _too_slow()


def _at_best(logs: list[arb], k: int) -> arb:
    """The logarithm of the last term allowed, on a parabola through terms k/4, k/2 and k."""
    quarter, half, whole = logs
    before, slope = (half - quarter) * 4 / k, (whole - half) * 2 / k
    bend = ((slope - before) * 8 / (3 * k)).min(0)
    return whole + (slope + bend * limits.SUM_TERMS / 2) * (limits.SUM_TERMS - k)
