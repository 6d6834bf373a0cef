"""The number of terms in a sum, as the one whole variable that recurrences and inductions use."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import sympy as sp

from derivations.algebra.nodes import substitute
from derivations.algebra.parameters import Range
from derivations.algebra.region import Region, linear_solutions

_MOST_SKIPPED = 8  # the search for the region's least count; stopping early is still right


@dataclass(frozen=True)
class Count:
    """`size` stands for `meaning`, and the model's `symbol` is `value` in terms of it.

    From `first` on, the count is not negative. Smaller sizes give an empty sum, or lie outside the
    region.
    """

    size: sp.Symbol
    meaning: sp.Expr
    symbol: sp.Symbol
    value: sp.Expr
    first: int
    outer: Region

    @classmethod
    def of(cls, count: sp.Expr, region: Region) -> "Count | None":
        """None unless the count is linear in a whole-number symbol."""
        lines = [(n, s, r) for n, s, r in linear_solutions(count) if n.is_integer and s.is_Integer]
        for n, slope, root in sorted(lines, key=lambda line: bool(line[1] < 0)):
            if root.is_Rational and slope > 0:
                meaning, empty = n, int(sp.ceiling(root))
            elif abs(slope) == 1 and root.is_integer:
                meaning, empty = count, 0
            else:
                continue
            first = empty
            while first < empty + _MOST_SKIPPED and region.sign(meaning - first) == 1:
                first += 1
            size = sp.Dummy("size", integer=True, nonnegative=first >= 0 or None)
            value = size if meaning == n else root + slope * size
            return cls(size, meaning, n, value, first, region)
        return None

    def forth(self, expr: sp.Basic) -> sp.Basic:
        """The formula in terms of the size."""
        return substitute(expr, {self.symbol: self.value})

    def back(self, expr: sp.Basic) -> sp.Basic:
        """The formula in the model's own symbols again."""
        return substitute(expr, {self.size: self.meaning})

    def region(self, least: int, ahead: int = 0) -> Region:
        """Sizes from `least` on, with what is known of the other symbols at a size `ahead` more.

        It contains the outer region, and with each point also those of smaller size.
        """
        n, size = self.symbol, self.size
        own = [(s, r) for s, r in self.outer.ranges.items() if s == n or n in r.free_symbols]
        ranges = _free_of(n, self.outer.ranges)
        ranges[size] = Range(sp.Integer(least), low_closed=True)
        # A bound such as size <= m turns into a range for m.
        for bound in (bound for symbol, allowed in own for bound in allowed.bounds_on(symbol)):
            for symbol, slope, root in linear_solutions(self.forth(bound.gts - bound.lts)):
                if symbol != size and slope == 1 and root.diff(size) == 1:
                    is_strict = isinstance(bound, sp.Gt | sp.Lt)
                    is_whole = bool(symbol.is_integer and root.is_integer)
                    start = root + ahead + int(is_strict and is_whole)
                    ranges = _free_of(symbol, ranges)
                    ranges[symbol] = Range(start, low_closed=is_whole or not is_strict)
                    break
        return Region(ranges, tuple(fact for fact in self.outer.facts if not fact[0].has(n)))


def _free_of(n: sp.Symbol, ranges: Mapping[sp.Symbol, Range]) -> dict[sp.Symbol, Range]:
    """The other symbols' ranges, widened at each end that mentions n."""
    wider = {}
    for symbol, allowed in ranges.items():
        if allowed.low.has(n):
            own = Range.of(symbol)
            allowed = replace(allowed, low=own.low, low_closed=own.low_closed)
        if allowed.high.has(n):
            allowed = replace(allowed, high=sp.oo, high_closed=False)
        if symbol != n:
            wider[symbol] = allowed
    return wider
