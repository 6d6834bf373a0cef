"""The expansion of a formula near an end of its range.

Switches are decided by the sign of their gap's expansion. Error functions and incomplete gamma
functions come from one integration by parts. A sum or an integral is compared with that of a power,
or else enclosed by the mean value theorem. Unsupported is raised for anything else, and also when
the formula has not yet settled into its final behaviour at the start of the tail.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache, reduce

import sympy as sp
from flint import acb, arb, fmpq

from derivations.algebra.nodes import Held, body_and_ends
from derivations.errors import RelisymError
from derivations.stationary.switches import first_switch
from numeric.balls import arithmetic
from numeric.balls.numbers import (
    Complex,
    Imprecise,
    Number,
    Valuer,
    ball,
    exact,
    midpoint,
    real,
    with_values,
    working_bits,
)
from numeric.balls.tape import Unsupported, varies
from numeric.methods.tails.functions import Functions, W, Z
from numeric.methods.tails.terms import (
    LOG_LOG,
    ONE,
    Expansion,
    Tail,
    Term,
    constant,
    monomial,
    split_constant,
    up_to,
)

_TERMWISE = 64  # a sum with no more terms is expanded term by term
_STEEPEST = 8  # a faster decay of a remainder is of no use, and would make its factor huge
_SWITCHING = (sp.Piecewise, sp.Max, sp.Min, sp.Abs, sp.sign, sp.Heaviside)


@dataclass(frozen=True)
class Approach:
    """A variable that tends to `end` as y grows; from above if `side` is 1."""

    end: Number
    side: int
    unit: fmpq = ONE  # towards infinity, the variable is y times this

    def point(self, y: fmpq) -> fmpq:
        """The value of the variable at y."""
        if isinstance(self.end, float):
            return -self.side * self.unit * y
        return exact(self.end) + self.side / y

    def expansion(self, formula: sp.Expr, x: sp.Symbol, tail: Tail, value: Valuer) -> Expansion:
        """The formula as a function of y."""
        if isinstance(self.end, float):
            variable = [monomial(-self.side * self.unit, ONE)]
        else:
            variable = [*constant(self.end), monomial(fmpq(self.side), -ONE)]
        try:
            return _Expander(tail, value, {x: variable}).of(formula)
        except (RelisymError, Imprecise, ZeroDivisionError):
            raise Unsupported from None


UPWARD = Approach(float("inf"), -1)


class _Expander(Functions):
    def __init__(self, tail: Tail, value: Valuer, variables: Mapping[sp.Symbol, Expansion]) -> None:
        super().__init__(tail, value)
        self.variables = variables
        self._known: dict[sp.Basic, Expansion] = dict(variables)

    def of(self, expr: sp.Expr) -> Expansion:
        if expr not in self._known:
            self._known[expr] = self._expanded(expr)
        return self._known[expr]

    def _expanded(self, expr: sp.Expr) -> Expansion:
        if isinstance(expr, Held):
            raise Unsupported
        if not varies(expr, *self.variables):
            number = self.value(expr, {})
            if isinstance(number, acb):
                raise Unsupported
            return constant(number)
        if expr.is_Add:
            return self.tail.add(*map(self.of, expr.args))
        if expr.is_Mul:
            return reduce(self.tail.multiply, map(self.of, expr.args))
        if expr.is_Pow:
            return self._any_power(expr.base, expr.exp)
        if isinstance(expr, sp.exp | sp.log):
            function = self.exp if isinstance(expr, sp.exp) else self.log
            return function(self.of(expr.args[0]))
        if isinstance(expr, (*_SWITCHING, sp.floor, sp.ceiling, sp.Sum, sp.Integral)):
            if not self.tail.is_real:
                raise Unsupported
            if isinstance(expr, sp.Sum | sp.Integral):
                return _Accumulation(self, expr).expansion()
            return self._switching(expr)
        *others, argument = expr.args
        if isinstance(expr, sp.binomial):
            return self._binomial(*expr.args)
        if len(others) > 1 or any(varies(other, *self.variables) for other in others):
            raise Unsupported
        terms = self.of(argument)
        if terms and terms[0].grows:
            return self._of_large(expr, terms)
        if isinstance(expr, sp.lowergamma | sp.uppergamma) and all(t.vanishes for t in terms):
            return self._incomplete_gamma_of_small(expr)
        return self.smooth(expr.func(*others, Z), terms)

    def _any_power(self, base: sp.Expr, exponent: sp.Expr) -> Expansion:
        if not varies(exponent, *self.variables):
            return self.power(self.of(base), real(self.value(exponent, {})))
        terms = self.of(base)
        if not terms and self.tail.is_real and self.tail.sign(self.of(exponent)) == 1:
            return []
        if exponent.is_integer and self.tail.is_real and self.tail.sign(terms) == -1:
            size = self.exp(self.tail.multiply(self.of(exponent), self.log(self.of(-base))))
            return self.scaled(arb(0, 1), size)
        return self.exp(self.tail.multiply(self.of(exponent), self.log(terms)))

    def _binomial(self, n: sp.Expr, k: sp.Expr) -> Expansion:
        if not varies(n, *self.variables) and k.is_integer and self.tail.is_real:
            size = self.value(n, {})
            is_count = isinstance(size, fmpq) and size.q == 1 and size >= 0
            if is_count and self.tail.sign(self.of(k - n)) == 1:
                return []
        top, left, right = (self.log_gamma(self.of(part + 1)) for part in (n, k, n - k))
        return self.exp(self.tail.add(top, self.scaled(-ONE, [*left, *right])))

    def _of_large(self, expr: sp.Expr, terms: Expansion) -> Expansion:
        """A function whose last argument, with the expansion `terms`, grows without bound."""
        *others, z = expr.args
        if isinstance(expr, sp.gamma | sp.factorial | sp.loggamma):
            logarithm = self.log_gamma(self.of(z + 1) if isinstance(expr, sp.factorial) else terms)
            return logarithm if isinstance(expr, sp.loggamma) else self.exp(logarithm)
        if isinstance(expr, sp.sinh | sp.cosh | sp.tanh):
            return self.of(expr.rewrite(sp.exp, deep=False))
        if not self.tail.is_real:
            raise Unsupported
        if isinstance(expr, sp.sin | sp.cos):
            return constant(arb(0, 1))
        if not (side := self.tail.sign(terms)):
            raise Unsupported
        if isinstance(expr, sp.atan):
            return self.of(side * sp.pi / 2 - sp.atan(1 / z, evaluate=False))
        if isinstance(expr, sp.erf | sp.erfc):
            tail = self.scaled(side / arb.pi().sqrt(), self._upper_gamma(sp.S.Half, z**2))
            if isinstance(expr, sp.erf):
                return self.tail.add(constant(fmpq(side)), self.scaled(-ONE, tail))
            return self.tail.add(constant(fmpq(1 - side)), tail)
        if isinstance(expr, sp.Ei) and side < 0:
            return self.scaled(-ONE, self._upper_gamma(sp.S.Zero, -z))
        if isinstance(expr, sp.expint) and side > 0:
            power = self.of(z ** (others[0] - 1))
            return self.tail.multiply(power, self._upper_gamma(1 - others[0], z))
        if not isinstance(expr, sp.uppergamma | sp.lowergamma) or side < 0:
            raise Unsupported
        return self._either_gamma(expr, self._upper_gamma(others[0], z), sp.uppergamma)

    def _upper_gamma(self, s: sp.Expr, z: sp.Expr) -> Expansion:
        """Integration by parts leaves a factor between 1 and 1 + (s - 1)/(z - max(s - 1, 0))."""
        room = z - sp.Max(s - 1, 0)
        if self.tail.sign(self.of(room)) != 1:
            raise Unsupported
        factor = self.tail.add([Term(ONE)], self.scaled(up_to(ONE), self.of((s - 1) / room)))
        return self.tail.multiply(self.of(z ** (s - 1) * sp.exp(-z)), factor)

    def _incomplete_gamma_of_small(self, expr: sp.Expr) -> Expansion:
        """Under the integral, exp(-u) is between 1 - u and 1."""
        s, z = expr.args
        if not (self.tail.is_real and real(self.value(s, {})) > 0):
            raise Unsupported
        correction = self.scaled(-up_to(ONE), self.of(z ** (s + 1) / (s + 1)))
        return self._either_gamma(expr, self.tail.add(self.of(z**s / s), correction), sp.lowergamma)

    def _either_gamma(self, expr: sp.Expr, known: Expansion, kind: type) -> Expansion:
        """The lower or the upper incomplete gamma function, from the `kind` that is known."""
        if isinstance(expr, kind):
            return known
        return self.tail.add(self.of(sp.gamma(expr.args[0])), self.scaled(-ONE, known))

    def _switching(self, expr: sp.Expr) -> Expansion:
        if isinstance(expr, sp.floor | sp.ceiling):
            terms = self.of(expr.args[0])
            if not (terms and terms[0].grows):
                return self.smooth(expr.func(Z), constant(self.tail.values(terms)))
            direction = -1 if isinstance(expr, sp.floor) else 1
            return self.tail.add(terms, constant(direction * up_to(ONE)))
        switch = first_switch(expr, *self.variables)
        if switch is None:
            raise Unsupported
        if switch.step is None and (sign := self.tail.sign(self.of(switch.gap))) is not None:
            return self.of(switch.outcome(sign))
        if isinstance(expr, sp.Piecewise):  # any of the cases may apply
            branches = [branch for branch, _ in expr.args]
        elif isinstance(expr, sp.Max | sp.Min):
            branches = list(expr.args)
        else:
            size = self.of(expr.args[0] if expr.func is sp.Abs else sp.S.One)
            return self.scaled(arb(0, 1), size)
        first, *others = map(self.of, branches)
        changes = (self.tail.add(other, self.scaled(-ONE, first)) for other in others)
        return self.tail.add(first, *(self.scaled(up_to(ONE), change) for change in changes))


class _Accumulation:
    """The expansion of a sum or an integral whose ends or body depend on the variable."""

    def __init__(self, outer: _Expander, expr: sp.Sum | sp.Integral) -> None:
        self.outer, self.tail, self.kind = outer, outer.tail, expr.func
        self.body, self.x, self.low, self.high = body_and_ends(expr)
        # A sum from a to b is like an integral from a - 1 to b.
        self.before = self.low - 1 if self.kind is sp.Sum else self.low

    def expansion(self) -> Expansion:
        outer = self.outer
        if not varies(self.body, *(x for x in outer.variables if x != self.x)):
            with suppress(Unsupported):
                return self._running()
        low, count = outer.of(self.low), outer.of(self.high - self.before)
        if not count:
            return []
        size = count[0].factor if len(count) == 1 and not count[0].exponent else None
        if self.kind is sp.Sum and isinstance(size, fmpq) and 0 < size <= _TERMWISE:
            places = (self.tail.add(low, constant(fmpq(k))) for k in range(int(size)))
            return self.tail.add(*map(self._body_at, places))
        if self.kind is sp.Sum and self.tail.sign(count) != 1:
            raise Unsupported
        # The mean value theorem.
        anywhere = self.tail.add(low, outer.scaled(up_to(ONE), outer.of(self.high - self.low)))
        return self.tail.multiply(count, self._body_at(anywhere))

    def _body_at(self, place: Expansion) -> Expansion:
        variables, value = {**self.outer.variables, self.x: place}, self.outer.value
        number, varying = split_constant(place)
        if varying or not isinstance(number, fmpq):
            return _Expander(self.tail, value, variables).of(self.body)
        del variables[self.x]  # as a plain value it keeps the sums inside the body exact
        return _Expander(self.tail, with_values(value, {self.x: number}), variables).of(self.body)

    def _running(self) -> Expansion:
        """For a body that is the same for every value of the variable."""
        outer = self.outer
        if varies(self.low, *outer.variables):
            upper = [] if self.high == sp.oo else self._remainder(*self._beyond(self.high))
            lower = self._remainder(*self._beyond(self.before))
            return self.tail.add(lower, outer.scaled(-ONE, upper))
        end, inner, terms = self._beyond(self.high)
        try:
            remainder = self._remainder(end, inner, terms)
        except Unsupported:
            head = constant(self._up_to(midpoint(inner.start)))
            return self.tail.add(head, *(self._growth(end, inner, term) for term in terms))
        return self.tail.add(constant(self._up_to(UPWARD.end)), outer.scaled(-ONE, remainder))

    def _up_to(self, high: Number) -> Complex:
        return self.outer.value(_with_open_end(self.kind, self.body, self.x, self.low), {W: high})

    def _beyond(self, end: sp.Expr) -> tuple[Expansion, Tail, Expansion]:
        """An end that grows, the tail that it lies in, and the body on that tail."""
        terms = self.outer.of(end)
        least = self.tail.lower_bound(terms)
        if not (terms and terms[0].grows and least > 0):
            raise Unsupported
        inner = Tail(ball(least).floor().lower())
        return terms, inner, UPWARD.expansion(self.body, self.x, inner, self.outer.value)

    def _remainder(self, end: Expansion, inner: Tail, terms: Expansion) -> Expansion:
        """What lies beyond the end: at most the integral of a power that bounds each term."""
        parts = []
        for term in terms:
            size, rate = inner.decay(term, faster_than=1)
            s = min(fmpq(_STEEPEST), midpoint(rate))
            share: Number = up_to(size * inner.start ** arb(s) / (s - 1))
            if self.kind is sp.Integral and isinstance(term.power, fmpq):
                s = -term.power
                share = 1 / (s - 1)
            parts.append(self.outer.scaled(term.factor * share, self.outer.power(end, 1 - s)))
        return self.tail.add(*parts)

    def _growth(self, end: Expansion, inner: Tail, term: Term) -> Expansion:
        """One term's share from the start of the inner tail to the end."""
        outer, p, start = self.outer, term.power, midpoint(inner.start)
        if p is None and term.grows and self.kind is sp.Sum:
            return self._steep_growth(end, inner, term)
        if isinstance(p, fmpq) and p == -1:  # a sum is within 1/start of the integral
            level = -arb(start).log() - (up_to(1 / start) if self.kind is sp.Sum else 0)
            return outer.scaled(term.factor, self.tail.add(outer.log(end), constant(level)))
        if not isinstance(p, fmpq) or p < -1:
            return constant((inner.sum if self.kind is sp.Sum else inner.integral)([term]))

        def rise(power: fmpq) -> Expansion:
            return self.tail.add(outer.power(end, power), constant(-arithmetic.power(start, power)))

        total = outer.scaled(1 / (p + 1), rise(p + 1))
        if self.kind is sp.Sum:  # a monotone term's sum is within one term of its integral
            total = self.tail.add(total, outer.scaled(up_to(ONE), rise(p)))
        return outer.scaled(term.factor, total)

    def _steep_growth(self, end: Expansion, inner: Tail, term: Term) -> Expansion:
        """Rising terms add up to between 1 and `end` times the last; the first is in the head."""
        outer, log = self.outer, self.outer.log(end)
        inner.decay(term.inverse())  # it raises unless the terms rise
        if any(
            m == LOG_LOG or ball(c).rel_accuracy_bits() < working_bits() // 2
            for m, c in term.exponent
        ):
            raise Unsupported
        parts = (
            outer.scaled(c, self.tail.multiply(outer.power(end, p), outer.power(log, q)))
            for (p, q), c in term.exponent
        )
        total = outer.exp(self.tail.add(*parts, outer.scaled(up_to(ONE), log)))
        first = constant(-inner.at_start(term.exponent))
        return outer.scaled(term.factor, self.tail.add(total, first))


@lru_cache(maxsize=64)
def _with_open_end(kind: type, body: sp.Expr, x: sp.Symbol, low: sp.Expr) -> sp.Expr:
    return kind(body, (x, low, W))
