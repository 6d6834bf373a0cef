"""Finite sums in closed form.

Each rule gives a formula for all counts from some least one on: by telescoping, by a stated series,
or by solving a first-order recurrence in the count. The smaller counts are then written out, and
get a case of their own wherever the formula misses them. A sum that runs backwards is empty.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import sympy as sp

from derivations.algebra.cases import OpenQuestionError, known_sign, switches_with
from derivations.algebra.gammas import with_plain_gammas
from derivations.algebra.identity import is_zero
from derivations.algebra.nodes import powers_in
from derivations.algebra.rational import factored, tidy
from derivations.algebra.region import Region, comparison, linear_root
from derivations.calculus.closed_forms import not_found, pieces, terms_of
from derivations.calculus.continuity import is_continuous
from derivations.calculus.counts import Count
from derivations.calculus.hypergeometric import rational_product, shift_ratio
from derivations.calculus.named_sums import PowerSeries, by_partial_fractions
from derivations.calculus.telescoping import recurrence, written
from derivations.errors import NoClosedFormError

_MOST_WRITTEN = 100  # terms that are simply added up
_LONGEST_HARMONIC = 2_000  # SymPy works out a polygamma function of a whole number at once
# How many of the first counts a formula may leave out, in each try.
_SKIPPED = (0, 2, 6)


def finite_rule(
    body: sp.Expr, k: sp.Symbol, low: sp.Expr, high: sp.Expr, region: Region
) -> sp.Expr:
    """The sum in one case; use it inside `by_cases`."""
    if not (low.is_integer and high.is_integer):
        raise not_found()
    length = sp.expand(high - low + 1)
    if length.is_Integer and length <= _MOST_WRITTEN:
        return written(body, k, low, high) if length > 0 else sp.S.Zero
    if switches_with(body, k):
        if -1 in region.signs(length) and known_sign(length, region) < 0:
            return sp.S.Zero
        parts = pieces(body, k, low, high, region)
        return sp.Add(*(finite_rule(part, k, a, b, region) for part, a, b in parts))
    if (count := Count.of(length, region)) is None:
        if -1 in region.signs(length):
            raise not_found()
        return _Sum(k, low, high, sp.Dummy(integer=True), 0, region).of(body)
    general, least = sp.S.Zero, count.first
    whole = count.forth(sp.Tuple(body, low, high))
    for term, weight in terms_of(whole[0], k).items():
        value, start = _from_some_count_on(term, k, whole[1:], count)
        general, least = general + weight * value, max(least, start)
    return _with_first_cases(general, least, whole, k, count)


def _from_some_count_on(
    term: sp.Expr, k: sp.Symbol, ends: tuple[sp.Expr, ...], count: Count
) -> tuple[sp.Expr, int]:
    """The sum of one term, and the least count for which that formula is shown to hold."""
    for rule in (*_RULES, _Sum.by_recurrence):
        for least in (count.first + skipped for skipped in _SKIPPED):
            total = _Sum(k, ends[0], ends[1], count.size, least, count.region(least))
            if (value := total.by(rule, term)) is not None:
                return value, least
    raise not_found()


def _with_first_cases(
    general: sp.Expr, least: int, whole: sp.Tuple, k: sp.Symbol, count: Count
) -> sp.Expr:
    region, general = count.outer, tidy(general)
    cases = [(sp.S.Zero, region.decide(comparison(count.meaning - count.first, sp.Lt)))]
    for size in range(count.first, least):
        body, low, high = whole.subs(count.size, size)
        value = written(body, k, low, high)
        if not _is_same(general, value, count, size):
            cases.append((tidy(value), region.decide(comparison(count.meaning - size, sp.Eq))))
    return sp.Piecewise(*cases, (count.back(general), True))


def _is_same(general: sp.Expr, value: sp.Expr, count: Count, size: int) -> bool:
    region = count.region(size)
    # Each part is looked at alone, since SymPy lets a factor of zero hide a pole.
    parts = (general, *general.atoms(sp.Pow, sp.Function))
    with suppress(OpenQuestionError, NoClosedFormError):
        has_value = all(is_continuous(part.subs(count.size, size), (), region) for part in parts)
        return has_value and is_zero(general.subs(count.size, size) - value, region)
    return False


@dataclass(frozen=True)
class _Sum:
    """The rules, for ends that depend on the size `n`, in a region where n starts at `least`."""

    k: sp.Symbol
    low: sp.Expr
    high: sp.Expr
    n: sp.Symbol
    least: int
    region: Region

    def by(self, rule: "_Rule", term: sp.Expr) -> sp.Expr | None:
        value = rule(self, term)
        return value if value is not None and is_continuous(value, [self.n], self.region) else None

    def of(self, body: sp.Expr) -> sp.Expr:
        total = sp.S.Zero
        for term, weight in terms_of(body, self.k).items():
            values = (self.by(rule, term) for rule in _RULES)
            if (value := next((v for v in values if v is not None), None)) is None:
                raise not_found()
            total += weight * value
        return total

    def plain(self, term: sp.Expr) -> sp.Expr | None:
        """A constant; a power of zero, which has one term; or the logarithm of a product."""
        k, low, high = self.k, self.low, self.high
        if not term.has(k):
            return term * (high - low + 1)
        inside = self.region.under(k, low, high, is_sum=True)
        if isinstance(term, sp.log) and inside.sign(term.args[0]) == 1:
            return self._logarithm(term.args[0])
        for power in sp.Mul.make_args(term):
            if power.is_Pow and power.base == 0 and -1 not in inside.signs(power.exp):
                if inside.sign(power.exp) == 1:
                    return sp.S.Zero
                line, is_filled = linear_root(power.exp, k), self.region.sign(high - low + 1) == 1
                if line and is_filled and 0 in (sp.expand(line[1] - end) for end in (low, high)):
                    return term.subs(k, line[1])
        return None

    def _logarithm(self, factor: sp.Expr) -> sp.Expr | None:
        ratio, powers = sp.S.One, sp.S.One
        for base, exponent in powers_in(factor):
            if exponent.has(self.k) and not base.has(self.k) and self.region.sign(base) == 1:
                powers *= base ** self.of(exponent)
            else:
                ratio *= base**exponent
        product = rational_product(ratio, self.k, self.low, self.high, self.region)
        return None if product is None else sp.log(powers * product)

    def binomial(self, term: sp.Expr) -> sp.Expr | None:
        series = PowerSeries.of(term, self.k, self.region, self.n)
        return series and series.binomial_theorem(self.low, self.high)

    def telescoped(self, term: sp.Expr) -> sp.Expr | None:
        found = recurrence(sp.Tuple(term, self.k, self.low, self.high), self.n, 0, self.region)
        return found and found[1]

    def special(self, term: sp.Expr) -> sp.Expr | None:
        """By polygamma or incomplete gamma functions."""
        if not term.is_rational_function(self.k):
            series = PowerSeries.of(term, self.k, self.region, self.n)
            return series and series.poisson_part(self.low, self.high)
        if any(end.is_number and abs(end) > _LONGEST_HARMONIC for end in (self.low, self.high)):
            return None
        return by_partial_fractions(term, self.k, self.low, self.high, self.region)

    def by_recurrence(self, term: sp.Expr) -> sp.Expr | None:
        """S(n + 1) = r(n) S(n) + b(n) is solved by the product of the r, and a sum over the b."""
        n, region, whole = self.n, self.region, sp.Tuple(term, self.k, self.low, self.high)
        if not term.has(n) or (found := recurrence(whole, n, 1, region)) is None:
            return None
        (ratio, rest), least = found, sp.Integer(self.least)
        if not is_continuous(ratio, [n], region):
            return None
        m = sp.Dummy(integer=True)
        if (growth := rational_product(ratio.xreplace({n: m}), m, least, n - 1, region)) is None:
            return None
        start = factored(written(*whole.subs(n, least)))
        if is_zero(rest, region):
            return growth * start
        step = rest / growth.xreplace({n: n + 1})
        if not is_continuous(1 / ratio, [n], region):
            return None
        step = factored(sp.expand_power_exp(with_plain_gammas(step, region)))
        if not all(shift_ratio(part, n) is not None for part in terms_of(step, n)):
            return None
        earlier = _Sum(m, least, n - 1, n, self.least, region)
        with suppress(NoClosedFormError):
            return growth * (start + earlier.of(step.xreplace({n: m})))
        return None


_Rule = Callable[[_Sum, sp.Expr], sp.Expr | None]
_RULES: tuple[_Rule, ...] = (_Sum.plain, _Sum.binomial, _Sum.telescoped, _Sum.special)
