"""The allowed values as a cube of coordinates, for a search to move in.

A coordinate is the decimal logarithm of a distance from the low end of a range, or of the odds
between two ends, so that every order of magnitude gets the same attention. A condition that bounds
a symbol becomes an end of its range, which puts the condition's boundary on a face of the cube.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice, product
from typing import TypeAlias

import sympy as sp
from flint import fmpq

from derivations.algebra.fractions import to_fmpq
from derivations.algebra.nodes import Held
from derivations.algebra.parameters import Range
from derivations.algebra.region import Region, gap, linear_solutions
from derivations.errors import RelisymError
from derivations.model.family import Point
from numeric.balls.numbers import Imprecise, from_float, midpoint, midpoint_or_inf, precision
from numeric.formula import Resolver, Values, truth_of, value_of

Coordinates = tuple[float, ...]
End: TypeAlias = fmpq | float

_MOST_ALTERNATIVES = 8
_BITS = 256
NO_VALUE = (RelisymError, Imprecise, ZeroDivisionError, OverflowError)


class Space:
    """The points of `region` that meet `condition`. Coordinates lie between -reach and reach."""

    def __init__(
        self,
        symbols: Iterable[sp.Symbol],
        region: Region,
        condition: sp.Basic,
        reach: tuple[float, float],
        resolve: Resolver | None,
    ) -> None:
        """`reach` is in decades, for real and for whole numbers."""
        self._resolve = resolve
        self._region = _narrowed(region, condition)
        self.symbols: list[sp.Symbol] = []
        for symbol in sorted(symbols, key=str):
            self._include(symbol, region)
        self.reach = [reach[bool(symbol.is_integer)] for symbol in self.symbols]
        bounds = (b for s in self.symbols for b in region.range_of(s).bounds_on(s))
        self.rules = [*bounds, condition]

    def _include(self, symbol: sp.Symbol, region: Region) -> None:
        """List a symbol after those that its range depends on."""
        for other in sorted(self._region.range_of(symbol).free_symbols, key=str):
            self._include(other, region)
        if symbol not in self.symbols:
            self.symbols.append(symbol)
            for other in sorted(region.range_of(symbol).free_symbols, key=str):
                self._include(other, region)

    def allows(self, values: Values) -> bool:
        try:
            with precision(_BITS):
                wholes = (value_of(s, values) for s in self.symbols if s.is_integer)
                if not all(isinstance(whole, fmpq) and whole.q == 1 for whole in wholes):
                    return False
                return all(truth_of(rule, values, self._resolve) for rule in self.rules)
        except NO_VALUE:
            return False

    def values(self, place: Coordinates) -> dict[sp.Symbol, fmpq] | None:
        """The point at some coordinates, unless it is not allowed."""
        values: dict[sp.Symbol, fmpq] = {}
        try:
            for symbol, z, reach in zip(self.symbols, place, self.reach, strict=True):
                allowed = self._region.range_of(symbol)
                low, high = self._ends(symbol, values)
                if z <= -reach and allowed.low_closed:
                    value = midpoint(low)
                elif z >= reach and allowed.high_closed:
                    value = midpoint(high)
                else:
                    odds = fmpq(10) ** int(z) if z == int(z) else from_float(10.0**z)
                    value = _between(low, high, odds)
                values[symbol] = fmpq((value + fmpq(1, 2)).floor()) if symbol.is_integer else value
        except NO_VALUE:
            return None
        return values if self.allows(values) else None

    def coordinates(self, point: Point) -> Coordinates:
        """Where a point lies, roughly. A symbol that is missing or out of range gets 0."""
        place, values = [], dict[sp.Symbol, fmpq]()
        for symbol in self.symbols:
            try:
                low, high = self._ends(symbol, values)
                value = midpoint(_rational(point[symbol], {}))
                odds = fmpq(1) if isinstance(low, float) else value - low
                odds /= 1 if isinstance(high, float) else high - value
                z = math.log10(int(odds.p)) - math.log10(int(odds.q))
            except (KeyError, ValueError, TypeError, *NO_VALUE):
                z, value = 0.0, fmpq(1)
            place.append(z)
            values[symbol] = value
        return self.clipped(place)

    def clipped(self, place: Sequence[float]) -> Coordinates:
        return tuple(max(-r, min(r, z)) for z, r in zip(place, self.reach, strict=True))

    def open_ends(self) -> Iterator[tuple[sp.Symbol, sp.Expr, int]]:
        """The ends that a symbol can only tend to, each with its side: 1 is from above."""
        for symbol in self.symbols:
            allowed = self._region.range_of(symbol)
            ends = (allowed.high, allowed.high_closed, -1), (allowed.low, allowed.low_closed, 1)
            for end, is_closed, side in ends:
                if end.is_infinite or not (is_closed or symbol.is_integer):
                    yield symbol, end, side

    def is_at_open_end(self, place: Coordinates, index: int) -> bool:
        """Whether a coordinate has gone a third of its reach towards an open end."""
        allowed = self._region.range_of(self.symbols[index])
        if place[index] < 0 and (allowed.low_closed or self.symbols[index].is_integer):
            return False
        is_closed = place[index] > 0 and allowed.high_closed
        return abs(place[index]) > self.reach[index] / 3 and not is_closed

    def _ends(self, symbol: sp.Symbol, values: Values) -> tuple[End, End]:
        allowed = self._region.range_of(symbol)
        low, high = (_rational(end, values) for end in (allowed.low, allowed.high))
        if symbol.is_integer and isinstance(low, fmpq):
            low = fmpq(low.ceil() if allowed.low_closed else low.floor() + 1)
        if symbol.is_integer and isinstance(high, fmpq):
            high = fmpq(high.floor() if allowed.high_closed else high.ceil() - 1)
        return low, high


def _rational(expr: sp.Expr, values: Values) -> End:
    if expr.is_Rational:
        return to_fmpq(expr)
    with precision(_BITS):
        return midpoint_or_inf(value_of(expr, values))


def _between(low: End, high: End, odds: fmpq) -> fmpq:
    if isinstance(low, float):
        return odds - 1 / odds if isinstance(high, float) else high - 1 / odds
    return low + odds if isinstance(high, float) else (low + high * odds) / (1 + odds)


def _narrowed(region: Region, condition: sp.Basic) -> Region:
    """The ranges that the condition leaves. A linear equation leaves one of its symbols a point."""
    parts = [part for part in sp.And.make_args(condition) if not part.has(Held)]
    region, solved = region.assuming(*parts), set[sp.Symbol]()
    for equation in (part for part in parts if isinstance(part, sp.Eq)):
        solutions = sorted(linear_solutions(gap(equation)), key=lambda s: bool(s[0].is_integer))
        for symbol, _, root in solutions:
            if symbol not in solved:
                region = region.with_range(symbol, Range(root, root, True, True))
                solved |= {symbol, *root.free_symbols}
                break
    return region


def alternatives(condition: sp.Basic) -> Iterator[sp.Basic]:
    """Conditions without `or` that together make up the condition, or else the condition itself."""
    parts = sp.And.make_args(sp.to_nnf(condition, simplify=False))
    choices = list(islice(product(*map(sp.Or.make_args, parts)), _MOST_ALTERNATIVES + 1))
    if len(choices) > _MOST_ALTERNATIVES:
        yield condition
    else:
        yield from (sp.And(*choice) for choice in choices)
