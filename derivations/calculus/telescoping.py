"""Recurrences for sums of hypergeometric terms, by the algorithms of Gosper and Zeilberger.

For a term F(n, k) they find weights w_i(n) and a ratio of polynomials R(n, k) such that, with
G = R F,

    w_0 F(n, k) + w_1 F(n + 1, k) + ... = G(n, k + 1) - G(n, k).

R is the certificate: after division by F this is an identity between ratios of polynomials, which
is checked exactly, so nothing rests on the search. The identity holds wherever F and G are
continuous, and R often has a pole at an end of the range. So it is summed only over an inner range
on which continuity is shown, and the terms outside that range are added one by one.
"""

from functools import lru_cache, partial

import sympy as sp

from derivations.algebra.nodes import substitute
from derivations.algebra.parameters import Range
from derivations.algebra.rational import Field, Polynomial, Ratio, factored, factorise
from derivations.algebra.region import Region
from derivations.calculus.continuity import is_continuous
from derivations.calculus.hypergeometric import shift_ratio

_HIGHEST_DEGREE = 30  # of the unknown polynomial, whose linear system is solved in formulas
_LONGEST_STEP = 4  # by which an end may move with n; each step adds a loose term
# How many terms are left out of the inner range, at its lower and its upper end.
_MARGINS = ((0, 0), (0, 1), (1, 1), (2, 2))


def recurrence(
    total: sp.Tuple, n: sp.Symbol, order: int, region: Region
) -> tuple[sp.Expr, sp.Expr] | None:
    """(r, b) with S(n + 1) = r S(n) + b throughout the region, for S = (term, k, low, high).

    That is for `order` 1. For order 0, b is the sum itself. Use it inside `by_cases`.
    """
    term, k, low, high = total
    if (found := certificate(term, k, n, order)) is None:
        return None
    weights, partner = found
    steps = [end.diff(n) if order else sp.S.Zero for end in (low, high)]
    if not all(step.is_Integer and abs(step) <= _LONGEST_STEP for step in steps):
        return None
    rows = [total.xreplace({n: n + i}) for i in range(order + 1)]
    highest_low, lowest_high = low + max(order * steps[0], 0), high + min(order * steps[1], 0)
    for below, above in _MARGINS:
        start, stop = highest_low + below, lowest_high + 1 - above
        if -1 in region.signs(stop - start):
            continue
        edges, inner = (region.with_range(k, Range.closed(start, e)) for e in (stop, stop - 1))
        if is_continuous(partner, (k, n), edges) and all(
            is_continuous(row[0], (k, n), inner) for row in rows
        ):
            right = partner.xreplace({k: stop}) - partner.xreplace({k: start})
            for weight, (body, _, first, last) in zip(weights, rows, strict=True):
                outside = written(body, k, first, start - 1) + written(body, k, stop, last)
                right += weight * outside
            return -weights[0], right
    return None


def written(term: sp.Expr, k: sp.Symbol, low: sp.Expr, high: sp.Expr) -> sp.Expr:
    """A sum of a known number of terms. One that runs backwards takes away the terms it skips."""
    count = int(sp.expand(high - low + 1))
    places = range(count) if count >= 0 else range(count, 0)
    # SymPy's `subs` skips the cases that do not apply, but lets an inner sum capture an index.
    at = partial(substitute, term) if term.has(sp.Sum, sp.Integral) else term.subs
    return sp.sign(count) * sp.Add(*(at({k: low + place}) for place in places))


@lru_cache(maxsize=256)
def certificate(
    term: sp.Expr, k: sp.Symbol, n: sp.Symbol, order: int
) -> tuple[tuple[sp.Expr, ...], sp.Expr] | None:
    """The weights and G, once they have been checked."""
    along, across = shift_ratio(term, k), shift_ratio(term, n) if order else sp.S.One
    if along is None or across is None:
        return None
    rows = [sp.Mul(*(across.xreplace({n: n + j}) for j in range(i))) for i in range(order + 1)]
    ring = _Polynomials(Field([along, *rows, k]), k)
    step, ratios = ring.field.ratio(along), [ring.field.ratio(row) for row in rows]
    if not step or (found := ring.search(step, ratios)) is None:
        return None
    weights, multiplier = found
    left = sum((w * ratio for w, ratio in zip(weights, ratios, strict=True)), step * 0)
    if left - (ring.shifted(multiplier, 1) * step - multiplier):
        return None
    show = ring.field.expression
    return tuple(map(show, weights)), factored(show(multiplier) * term)


class _Polynomials:
    """The search, with polynomials in k whose coefficients are formulas in the other symbols."""

    def __init__(self, field: Field, k: sp.Symbol) -> None:
        self.field, self.k, self.index = field, k, field.generators.index(k)

    def _shifted(self, polynomial: Polynomial, by: int) -> Polynomial:
        images = list(self.field.context.gens())
        images[self.index] += by
        return polynomial.compose(*images)

    def shifted(self, ratio: Ratio, by: int) -> Ratio:
        return Ratio(self._shifted(ratio.numerator, by), self._shifted(ratio.denominator, by))

    def _coefficients(self, polynomial: Polynomial) -> list[Polynomial]:
        return self.field.coefficients(polynomial, self.k)

    def _degree(self, polynomial: Polynomial) -> int:
        return int(polynomial.degrees()[self.index])

    def _centre(self, polynomial: Polynomial) -> Ratio:
        """Minus the sum of its roots, which a shift by h raises by h times the degree."""
        *_, second, first = [polynomial * 0, *self._coefficients(polynomial)]
        return Ratio(second, first)

    def _gosper_form(self, ratio: Ratio) -> tuple[Polynomial, Polynomial, Polynomial]:
        """(a, b, c) with ratio = a(k)/b(k) c(k + 1)/c(k), and no b(k + h) sharing a root with a."""
        a, b, c = ratio.numerator, ratio.denominator, self.field.context.constant(1)
        tops, bottoms = ([f for f, _ in factorise(p)[1] if self._degree(f)] for p in (a, b))
        gaps = {
            _whole((self._centre(f) - self._centre(g)) / self._degree(f))
            for f in tops
            for g in bottoms
            if self._degree(f) == self._degree(g)
        }
        for gap in sorted(gap for gap in gaps if 0 < gap <= _HIGHEST_DEGREE):
            common = a.gcd(self._shifted(b, gap))
            a, b = a / common, b / self._shifted(common, -gap)
            for back in range(1, gap + 1):
                c *= self._shifted(common, -back)
        return a, b, c

    def search(self, step: Ratio, rows: list[Ratio]) -> tuple[list[Ratio], Ratio] | None:
        """Solve a(k) x(k + 1) - b(k - 1) x(k) = c(k) (w_0 p_0 + ...) for a polynomial x."""
        common = self.field.context.constant(1)
        for row in rows:
            common *= row.denominator / common.gcd(row.denominator)
        a, b, c = self._gosper_form(step * Ratio(common, self._shifted(common, 1)))
        b = self._shifted(b, -1)
        sides = [c * (row * Ratio(common)).numerator for row in rows]
        degree = max(map(self._degree, sides)) - max(self._degree(a), self._degree(b)) + 1
        if self._degree(a) == self._degree(b):  # the highest terms may cancel twice
            degree = max(degree, _whole(self._centre(b) - self._centre(a)))
        if degree > _HIGHEST_DEGREE:
            return None
        k = self.field.context.gens()[self.index]
        powers = range(max(degree + 1, 0))
        columns = [*(a * (k + 1) ** j - b * k**j for j in powers), *(-side for side in sides)]
        if (solution := _dependence(list(map(self._coefficients, columns)))) is None:
            return None
        x = sum((solution[j] * Ratio(k**j) for j in powers), step * 0)
        return solution[len(powers) :], x * Ratio(b, c * common)


def _whole(value: Ratio) -> int:
    """The value if it is a whole number, and else -1."""
    is_whole = value.denominator.is_one() and value.numerator.is_constant()
    return int(sum(value.numerator.coeffs())) if is_whole else -1


def _dependence(columns: list[list[Polynomial]]) -> list[Ratio] | None:
    """Weights, the last being 1, under which the columns add up to zero; by Gauss-Jordan."""
    zero = Ratio(columns[0][0] * 0)
    rows = [
        [Ratio(column[i]) if i < len(column) else zero for column in columns]
        for i in range(max(map(len, columns)))
    ]
    solved: dict[int, list[Ratio]] = {}
    for j in range(len(columns) - 1):
        if (place := next((i for i, row in enumerate(rows) if row[j]), None)) is None:
            continue
        chosen = rows.pop(place)
        pivot = [entry / chosen[j] for entry in chosen]
        for row in (*rows, *solved.values()):
            if factor := row[j]:
                row[:] = [entry - factor * part for entry, part in zip(row, pivot, strict=True)]
        solved[j] = pivot
    if any(row[-1] for row in rows):
        return None
    return [*(-solved[j][-1] if j in solved else zero for j in range(len(columns) - 1)), zero + 1]
