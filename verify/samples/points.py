"""Seeded sample points: ordinary, in each order, extreme, on edges, and in each branch.

The name of each kind seeds its points, so to rename a method here changes the counterexamples.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, combinations, islice, permutations, product

import sympy as sp

from derivations.algebra.nodes import Held
from derivations.model.family import Point
from verify.samples.drawing import TRIES, Drawer, is_below, short

_ORDINARY, _WIDE = 8, 32
_MAX_PAIRS = 15
_MAX_CORNERS = 4
_SMALL_WHOLE_NUMBERS = 4
# Parameters in order differ by a factor of 7, unless that would spread them over more than this.
_ORDER_RATIO, _ORDER_SPREAD = 7, 30
_NEAR, _VERY_NEAR = sp.Rational(1, 10**3), sp.Rational(1, 10**18)
_NUDGES = (sp.S.Zero, _NEAR, -_NEAR, sp.Integer(9), -sp.Rational(9, 10), _VERY_NEAR, -_VERY_NEAR)


class Sampler(Drawer):
    """The kinds of point to try a claim at."""

    def ordinary(self, count: int = _ORDINARY) -> Iterator[Point]:
        """The model's own values if they qualify, then points not far from them."""
        own = {s: self.model.defaults[s] for s in self.symbols if s in self.model.defaults}
        first = self._find(1, own, tries=1 if len(own) == len(self.symbols) else TRIES)
        found = (self._find(1) or self._find(4) or self._find(9) for _ in range(count - 1))
        yield from _distinct((first,), found)

    def telling(self) -> Iterator[Point]:
        """The few points at which a wrong derivation is likeliest to show.

        They put every pair of parameters in both orders, and each whole number at its smallest
        values. A limit that keeps the wrong one of two rates, or a sum that holds only from n = 4
        on, passes at the model's own values.
        """
        return _distinct(self._orders(), self._small_whole_numbers())

    def _orders(self) -> Iterator[Point | None]:
        pairs = permutations(self.symbols, 2)
        unseen = {(a, b) for a, b in pairs if bool(a.is_integer) == bool(b.is_integer)}
        ladders = (self._ascending(order) for order in (self.symbols, self.symbols[::-1]))
        # A condition or a range may rule the ladders out, and still allow some of the orders.
        attempts = chain(
            (self._find(1, ladder, tries=1) for ladder in ladders),
            (self._find(1, tries=3, is_near_defaults=False) for _ in range(_MAX_PAIRS)),
        )
        for point in filter(None, attempts) if unseen else ():
            if shown := {(a, b) for a, b in unseen if is_below(point[a], point[b])}:
                unseen -= shown
                yield point
            if not unseen:
                return

    def _ascending(self, order: Sequence[sp.Symbol]) -> dict[sp.Symbol, sp.Expr]:
        """Rising values around 1, or all below 1 if a range is bounded."""
        real = [symbol for symbol in order if not symbol.is_integer]
        spread = min(_ORDER_RATIO ** max(len(real) - 1, 1), _ORDER_SPREAD)
        is_bounded = any(self._range(symbol).high.is_finite for symbol in real)
        top = 0.87 if is_bounded else 1.1 * spread**0.5  # neither is a round number
        values = {}
        for rank, symbol in enumerate(real):
            size = short(top * spread ** (rank / max(len(real) - 1, 1) - 1))
            low, high = self._range(symbol).low, self._range(symbol).high
            if low.is_infinite:
                values[symbol] = size if high.is_infinite else high - size
            else:
                values[symbol] = low + size * (1 if high.is_infinite else high - low)
        for rank, symbol in enumerate(s for s in order if s.is_integer):
            values[symbol] = self._whole_numbers(symbol)[1] + 3 * rank
        return values

    def _whole_numbers(self, symbol: sp.Symbol) -> list[sp.Expr]:
        low = self._range(symbol).low
        if low.is_infinite:
            return [sp.Integer(k) for k in (0, 1, -1, 2, -2, 3, -3)]
        return [sp.ceiling(low) + k for k in range(3 * _SMALL_WHOLE_NUMBERS)]

    def _small_whole_numbers(self) -> Iterator[Point | None]:
        for symbol in (s for s in self.symbols if s.is_integer):
            found = (self._find(1, {symbol: k}, tries=8) for k in self._whole_numbers(symbol))
            yield from islice(filter(None, found), _SMALL_WHOLE_NUMBERS)

    def simple_ratios(self, ties: Sequence[sp.Basic]) -> Iterator[Point]:
        """Small whole values for the symbols of the `ties`, as for two intervals between tests."""
        tied = [symbol for symbol in self.symbols if any(tie.has(symbol) for tie in ties)]
        rising = [sp.Integer(k + 1) for k in range(len(tied))]
        orders = (rising, rising[::-1]) if len(tied) > 1 else ()
        return _distinct(self._find(1, dict(zip(tied, o, strict=True)), tries=8) for o in orders)

    def sides(self, differences: Sequence[sp.Expr]) -> Iterator[Point]:
        """For each difference, a point well on either side of its zero."""
        return self._nudged(differences, (sp.S.Half, -sp.S.Half))

    def ties(self, differences: Sequence[sp.Expr]) -> Iterator[Point]:
        """The same, and a point at which the difference is zero."""
        return self._nudged(differences, (sp.S.Zero, sp.S.Half, -sp.S.Half))

    def _nudged(self, differences: Sequence[sp.Expr], nudges: Sequence[sp.Expr]) -> Iterator[Point]:
        pairs = product(differences, nudges)
        return _distinct(self._find(1, {}, [pair], 6, is_near_defaults=False) for pair in pairs)

    def special(self) -> Iterator[Point]:
        """Points on and near the ends of the ranges, and with equal parameters."""
        return _distinct(self._edges(), self._coincidences())

    def wide(self) -> Iterator[Point]:
        """Up to 3, 6 and 12 decades away from the usual values."""
        return _distinct(self._find((3, 6, 12)[k % 3]) for k in range(_WIDE))

    def around(self, boundaries: Sequence[sp.Expr]) -> Iterator[Point]:
        """`boundaries` are formulas at whose zeros something switches branch."""
        return _distinct(self.branches(boundaries), self._corners(boundaries))

    def everywhere(self, boundaries: Sequence[sp.Expr] = ()) -> Iterator[Point]:
        return _distinct(self.ordinary(), self.special(), self.around(boundaries), self.wide())

    def _edges(self) -> Iterator[Point | None]:
        for symbol in self.symbols:
            allowed = self._range(symbol)
            zero = () if symbol.is_nonnegative else (sp.S.Zero,)
            for end in (*allowed.closed_ends, *zero):
                yield self._find(1, {symbol: end})
            for end, side in ((allowed.low, 1), (allowed.high, -1)):
                for power in () if symbol.is_integer else (6, 15):
                    offset = side * sp.Integer(10) ** (power if end.is_infinite else -power)
                    near = -offset if end.is_infinite else end + offset
                    yield self._find(1, {symbol: near}, tries=8)
        corner = {s: ends[0] for s in self.symbols if (ends := self._range(s).closed_ends)}
        yield self._find(1, corner)

    def _coincidences(self) -> Iterator[Point | None]:
        for first, second in list(combinations(self.symbols, 2))[:_MAX_PAIRS]:
            if first.is_integer or not second.is_integer:  # a count must not grow to a time's size
                yield self._find(1, {second: first}, tries=8)
        yield self._find(1, dict.fromkeys(self.symbols, sp.S.One), tries=1)

    def branches(self, boundaries: Sequence[sp.Expr]) -> Iterator[Point]:
        """On each boundary, and at several distances to either side of it."""
        for boundary in boundaries:
            for nudge in _NUDGES:
                point = self._find(1, equations=[(boundary, nudge)], tries=6)
                if point is None and abs(nudge) == _NEAR:
                    point = self._across(boundary, nudge)
                if point:
                    yield point

    def _corners(self, boundaries: Sequence[sp.Expr]) -> Iterator[Point | None]:
        """Points on, and beyond, several boundaries at once."""
        for count in range(2, min(len(boundaries), 3) + 1):
            for chosen in islice(combinations(boundaries, count), _MAX_CORNERS):
                for sides in (*product((_NEAR, -_NEAR), repeat=count), (sp.S.Zero,) * count):
                    yield self._find(1, equations=list(zip(chosen, sides, strict=True)), tries=4)

    def _across(self, boundary: sp.Expr, side: sp.Expr) -> Point | None:
        """A point on one side of a boundary that cannot be solved for a symbol."""
        wanted = sp.Gt(side * boundary, 0, evaluate=False)
        for _ in range(0 if boundary.has(Held) else TRIES):
            point = self._find(15, tries=1)
            if point and self._allows(point, wanted):
                return point
        return None


def _distinct(*groups: Iterable[Point | None]) -> Iterator[Point]:
    seen = set()
    for group in groups:
        for point in group:
            if point is not None and (key := frozenset(point.items())) not in seen:
                seen.add(key)
                yield point
