"""Enclosures of a function that hold for all large x at once.

A ball cannot hold the range from `start` to infinity, so a function there is written as a sum of
terms c exp(E(x)). E is a sum of multiples of x^p (ln x)^q and of ln ln x, which covers powers,
geometric and Weibull decay, and Stirling's formula. Each coefficient is a ball that holds its true
value, which may vary with x. This is the idea of a Taylor model, moved to infinity: what an
operation cannot keep exactly goes into a radius, so nothing is ever dropped.

If x E'(x) <= -s from `start` on, the term is at most its value there times (x/start)^-s. That one
inequality bounds its values, its integral and its sum. With an `angle`, x ranges over a sector of
the complex plane, which gives the bounds that Cauchy's formula needs.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cmp_to_key

from flint import acb, arb, fmpq

from numeric.balls.numbers import Complex, Number, ball, real
from numeric.balls.tape import Unsupported

Monomial = tuple[fmpq, fmpq]
"""(p, q) stands for x^p (ln x)^q, except that LOG_LOG stands for ln ln x."""
Exponent = tuple[tuple[Monomial, Complex], ...]
"""E, with its fastest-growing monomial first."""

ZERO, ONE = fmpq(0), fmpq(1)
LOG, LOG_LOG = (ZERO, ONE), (ZERO, ZERO)
LEAST_START = 16  # from here on ln ln x > 1, which the bounds on ratios of monomials use
# Terms kept apart, for cancellation; smaller ones go into the radius of the last.
_KEPT_TERMS = 6
_MAX_TERMS = 80


@dataclass(frozen=True)
class Term:
    """`factor` times exp(E). Both hold complex balls only in a sector."""

    factor: Complex
    exponent: Exponent = ()

    def __mul__(self, other: "Term") -> "Term":
        return Term(self.factor * other.factor, exponent_of((*self.exponent, *other.exponent)))

    def inverse(self) -> "Term":
        return Term(1 / self.factor, tuple((m, -c) for m, c in self.exponent))

    def over_scale_of(self, other: "Term") -> "Term":
        """Divided by exp(E) of the other. A ball cancels only against its very self."""
        shared = [m for m, c in self.exponent for n, d in other.exponent if m == n and c is d]
        parts = (*self.exponent, *((m, -c) for m, c in other.exponent))
        return Term(self.factor, exponent_of(part for part in parts if part[0] not in shared))

    @property
    def power(self) -> Complex | None:
        """p, if the term is a multiple of x^p."""
        if not self.exponent:
            return ZERO
        return self.exponent[0][1] if [m for m, _ in self.exponent] == [LOG] else None

    @property
    def vanishes(self) -> bool:
        return bool(self.exponent and ball(self.exponent[0][1]).real < 0)

    @property
    def grows(self) -> bool:
        return bool(self.exponent and ball(self.exponent[0][1]).real > 0)


Expansion = list[Term]
"""A sum of terms, the largest first. Zero has none."""


def exponent_of(parts: Iterable[tuple[Monomial, Complex]]) -> Exponent:
    """The sum of the parts, with like monomials collected."""
    merged: list[tuple[Monomial, Complex]] = []
    for monomial, coefficient in sorted(parts, key=lambda part: part[0], reverse=True):
        if merged and merged[-1][0] == monomial:
            coefficient = coefficient + merged.pop()[1]
        merged.append((monomial, coefficient))
    return tuple((m, c) for m, c in merged if not c == 0)  # noqa: SIM201 - balls may be undecided


def monomial(factor: Complex, p: Number, q: Number = ZERO) -> Term:
    """The factor times x^p (ln x)^q."""
    return Term(factor, exponent_of([(LOG, p), (LOG_LOG, q)]))


def constant(value: Complex) -> Expansion:
    if isinstance(value, float) or not ball(value).is_finite():
        raise Unsupported
    return [] if value == 0 else [Term(value)]


def split_constant(terms: Expansion) -> tuple[Complex, Expansion]:
    """The factor of the term with no exponent, and the other terms."""
    level: Complex = sum((term.factor for term in terms if not term.exponent), ZERO)
    return level, [term for term in terms if term.exponent]


def up_to(size: Number) -> arb:
    """A ball from zero to the size."""
    return arb(0, ball(size).abs_upper()).nonnegative_part()


def _faster(a: Term, b: Term) -> int:
    """The order of growth. It is only a guess where balls overlap, and no bound rests on it."""
    gap = a.over_scale_of(b).exponent
    leading = (ball(c).real.mid() for _, c in gap)
    return next((-1 if c > 0 else 1 for c in leading if c != 0), 0)


class Tail:
    """The arithmetic of expansions for |x| >= `start`, and |arg x| <= `angle`."""

    def __init__(self, start: Number, angle: Number = ZERO) -> None:
        if not start >= LEAST_START:
            raise Unsupported
        self.start, self.angle, self.is_real = ball(start), ball(angle), angle == 0
        self._log = self.start.log()

    def add(self, *parts: Expansion) -> Expansion:
        terms: Expansion = []
        for term in (term for part in parts for term in part):
            like = next((k for k, t in enumerate(terms) if t.exponent == term.exponent), None)
            if like is not None:
                term = Term(terms.pop(like).factor + term.factor, term.exponent)
            if not term.factor == 0:  # noqa: SIM201 - balls may be undecided
                terms.append(term)
        terms.sort(key=cmp_to_key(_faster))
        if len(terms) > _KEPT_TERMS:
            try:
                terms[_KEPT_TERMS - 1 :] = [self.merged(terms[_KEPT_TERMS - 1 :])]
            except Unsupported:
                if len(terms) > _MAX_TERMS:
                    raise
        return terms

    def multiply(self, left: Expansion, right: Expansion) -> Expansion:
        return self.add([a * b for a in left for b in right])

    def merged(self, terms: Expansion) -> Term:
        """The terms as a multiple of the first one's scale."""
        first, *rest = terms
        ratios = [term.over_scale_of(first) for term in rest]
        return Term(first.factor + self.values(ratios), first.exponent)

    def values(self, terms: Expansion) -> Complex:
        """A ball for all the values, if they are bounded."""
        total: Complex = ZERO
        for term in terms:
            if not term.exponent:
                total += term.factor
                continue
            size = self.decay(term)[0]
            total += term.factor * (up_to(size) if self.is_real else acb(*[arb(0, size)] * 2))
        return total

    def sign(self, terms: Expansion) -> int | None:
        """The sign that a real function keeps, if that is known."""
        if not terms:
            return 0
        for sign in (1, -1):
            if all(sign * real(term.factor) > 0 for term in terms):
                return sign
        factor = real(self.merged(terms).factor)
        return next((sign for sign in (1, -1) if sign * factor > 0), None)

    def lower_bound(self, terms: Expansion) -> Number:
        """For a real function; -inf if none is found."""
        level, varying = split_constant(terms)
        if not varying:
            return ball(level).real.lower()
        try:
            term = self.merged(varying)
            if not (factor := ball(term.factor).real) >= 0:
                return ball(level + self.values(varying)).real.lower()
            least = 1 / self.decay(Term(ONE, term.exponent).inverse())[0] if term.grows else ZERO
            return ball(level + factor.lower() * least).real.lower()
        except Unsupported:
            return -math.inf

    def integral(self, terms: Expansion) -> Complex:
        """From `start` to infinity. In a sector, a bound for the integral of the largest size."""
        total: Complex = ZERO
        for term in terms:
            if self.is_real and (power := term.power) is not None and real(power) < -1:
                total += term.factor * self.start ** ball(power + 1) / (-1 - power)
            else:
                factor = term.factor if self.is_real else abs(ball(term.factor))
                size, rate = self.decay(term, faster_than=1)
                total += factor * up_to(size * self.start / (rate - 1))
        return total

    def sum(self, terms: Expansion) -> Complex:
        """Over the whole numbers from `start` on: at most the first term and the integral."""
        total: Complex = ZERO
        for term in terms:
            size, rate = self.decay(term, faster_than=1)
            total += term.factor * up_to(size * (1 + self.start / (rate - 1)))
        return total

    def decay(self, term: Term, faster_than: int | None = None) -> tuple[arb, arb]:
        """A size and a rate s >= 0, such that |exp(E(x))| <= size |x/start|^-s.

        Raises Unsupported if there is none, or none with a rate above `faster_than`.
        """
        parts = [(m, (ball(c) * self._phase(m)).real.upper()) for m, c in term.exponent]
        # The terms of x E'(x).
        slopes = [((ZERO, -ONE), c) for m, c in parts if m == LOG_LOG]
        for (p, q), c in parts:
            slopes += [((p, q), c * p), ((p, q - 1), c * q)]
        rate = -self._negative_bound(exponent_of(slopes))
        size = self.at_start(tuple(parts)).upper()
        if not size.is_finite() or (faster_than is not None and not rate > faster_than):
            raise Unsupported
        return size, rate

    def at_start(self, exponent: Exponent) -> arb:
        """exp(E(start))."""
        heights = (
            ball(c).real * (self._log.log() if m == LOG_LOG else self._monomial_at_start(m))
            for m, c in exponent
        )
        return sum(heights, arb(0)).exp()

    def _negative_bound(self, parts: Exponent) -> arb:
        """An upper bound, at most 0, for a sum of multiples of x^p (ln x)^q; (0, 0) is 1 here."""
        if not parts:
            return arb(0)
        ((p, q), bracket), *rest = ((m, ball(c).real) for m, c in parts)
        for (smaller_p, smaller_q), c in rest:
            if not c <= 0:
                if smaller_q > q and not smaller_q - q <= (p - smaller_p) * self._log:
                    raise Unsupported  # the ratio to the first monomial is still rising
                bracket += c.upper() * self._monomial_at_start((smaller_p - p, smaller_q - q))
        if not bracket <= 0:
            raise Unsupported
        is_rising = p * self._log + q >= 0
        bound = bracket * self._monomial_at_start((p, q)) if is_rising else arb(0)
        # A power's own decay counts too, as in x^-2 exp(-x/1e9).
        own = sum((c for m, c in rest if m == (ZERO, ZERO) and c < 0), arb(0))
        return (bound + own).upper()

    def _monomial_at_start(self, m: Monomial) -> arb:
        return (m[0] * self._log).exp() * self._log ** arb(m[1])

    def _phase(self, m: Monomial) -> arb | acb:
        """A ball for the monomial at x, over the monomial at |x|."""
        if self.is_real:
            return arb(1)
        turn = arb(0, self.angle)
        if m == LOG_LOG:
            return 1 + acb(turn, turn) / self._log
        return acb(0, m[0] * turn).exp() * acb(1, turn / self._log) ** acb(m[1])
