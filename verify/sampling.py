"""Seeded sample points: ordinary, extreme, on edges, coinciding, and in each branch."""

import random
from collections.abc import Iterable, Iterator, Sequence
from functools import lru_cache, partial
from itertools import combinations, islice, product

import sympy as sp

from derivations.algebra.nodes import Held, substitute
from derivations.algebra.parameters import Range
from derivations.algebra.rational import factored, is_finite_formula
from derivations.algebra.region import gap, linear_solutions
from derivations.budget import attempt
from derivations.errors import RelisymError
from derivations.model.family import Point
from numeric.evaluator import Evaluator

_SEED = 20_240_229
_ORDINARY, _WIDE = 8, 32
_TRIES = 60
_MOST_MISSES = 600
_MAX_PAIRS = 15
_MAX_CORNERS = 4
_WELL_SAMPLED = 10**10
_NEAR, _VERY_NEAR = sp.Rational(1, 10**3), sp.Rational(1, 10**18)
_NUDGES = (sp.S.Zero, _NEAR, -_NEAR, sp.Integer(9), -sp.Rational(9, 10), _VERY_NEAR, -_VERY_NEAR)


class Sampler:
    """Draws allowed values of `symbols` that satisfy `condition`."""

    def __init__(
        self, evaluator: Evaluator, symbols: Iterable[sp.Symbol], condition: sp.Basic = sp.true
    ) -> None:
        self.evaluator, self.model, self.condition = evaluator, evaluator.model, condition
        self.random = random.Random(_SEED)
        self._misses = 0
        self.symbols: list[sp.Symbol] = []
        for symbol in sorted(symbols, key=str):
            self._include(symbol)
        parts = sp.And.make_args(condition)
        self.equations = [(gap(part), sp.S.Zero) for part in parts if isinstance(part, sp.Eq)]

    def _range(self, symbol: sp.Symbol) -> Range:
        return self.model.ranges.get(symbol, Range.of(symbol))

    def _include(self, symbol: sp.Symbol) -> None:
        """List a symbol after those that its range depends on."""
        for other in sorted(self._range(symbol).free_symbols, key=str):
            self._include(other)
        if symbol not in self.symbols:
            self.symbols.append(symbol)

    def ordinary(self, count: int = _ORDINARY) -> Iterator[Point]:
        """The model's own values if they qualify, then points not far from them."""
        own = {s: self.model.defaults[s] for s in self.symbols if s in self.model.defaults}
        first = self._find(1, own, tries=1 if len(own) == len(self.symbols) else _TRIES)
        found = (self._find(1) or self._find(4) or self._find(9) for _ in range(count - 1))
        yield from _distinct((first,), found)

    def everywhere(self, boundaries: Sequence[sp.Expr] = ()) -> Iterator[Point]:
        """`boundaries` are formulas at whose zeros something switches branch."""
        wide = (self._find((3, 6, 12)[k % 3]) for k in range(_WIDE))
        special = (
            self._edges(),
            self.branches(boundaries),
            self._coincidences(),
            self._corners(boundaries),
        )
        yield from _distinct(self.ordinary(), *special, wide)

    def _edges(self) -> Iterator[Point | None]:
        for symbol in self.symbols:
            allowed = self._range(symbol)
            for end in (*allowed.closed_ends, *[sp.S.Zero] * (not symbol.is_nonnegative)):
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
            yield self._find(1, {second: first}, tries=8)
        yield self._find(1, dict.fromkeys(self.symbols, sp.S.One), tries=1)

    def branches(self, boundaries: Sequence[sp.Expr]) -> Iterator[Point]:
        for boundary in boundaries:
            for nudge in _NUDGES:
                point = self._find(1, equations=[(boundary, nudge)], tries=6)
                if point := point or (
                    self._across(boundary, nudge) if abs(nudge) == _NEAR else None
                ):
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
        for _ in range(0 if boundary.has(Held) else _TRIES):
            point = self._find(15, tries=1)
            if point and self._allows(point, wanted):
                return point
        return None

    def _find(
        self,
        decades: int,
        given: Point | None = None,
        equations: Sequence[tuple[sp.Expr, sp.Expr]] = (),
        tries: int = _TRIES,
    ) -> Point | None:
        # A condition that almost nothing satisfies must not cost the full effort each time.
        for _ in range(tries if self._misses < _MOST_MISSES else 1):
            point: dict[sp.Symbol, sp.Expr] = {}
            for symbol in self.symbols:
                if given and symbol in given:
                    point[symbol] = substitute(given[symbol], point)
                else:
                    point[symbol] = self._draw(symbol, decades, point)
            solved = self._solve(equations, point) and self._solve(self.equations, point)
            if solved and self._allows(point, self.condition):
                return point
            self._misses += 1
        return None

    def _draw(self, symbol: sp.Symbol, decades: int, point: Point) -> sp.Expr:
        allowed = self._range(symbol)
        low, high = (substitute(end, point) for end in (allowed.low, allowed.high))
        exponent = self.random.uniform(-decades, decades)
        if symbol.is_integer:
            size = sp.Integer(int(10 ** (abs(exponent) * 2 / (decades + 1))) - 1)
            if low.is_infinite:
                return size * self.random.choice((1, -1)) if high.is_infinite else high - size
            count = high - low + 1
            return sp.ceiling(low) + (size % sp.floor(count) if count.is_finite else size)
        if low.is_finite and high.is_finite:
            odds = _short(10**exponent)
            share = _short(float(min(odds, 1) / (1 + odds)))
            return low + (high - low) * (share if odds < 1 else 1 - share)
        usual = self.model.defaults.get(symbol, sp.S.Zero) if self.random.random() < 0.7 else 0
        size = _short(10**exponent * (abs(float(usual)) if 1e-100 < abs(usual) < 1e100 else 1))
        if low.is_finite or high.is_finite:
            return low + size if low.is_finite else high - size
        return size * self.random.choice((1, -1))

    def _solve(
        self, equations: Sequence[tuple[sp.Expr, sp.Expr]], point: dict[sp.Symbol, sp.Expr]
    ) -> bool:
        """Move one symbol for each equation to its root, and then on by a share of the root."""
        solved: dict[sp.Symbol, sp.Expr] = {}
        for equation, nudge in equations:
            equation = substitute(equation, solved)
            options = _solutions(equation, tuple(s for s in self.symbols if s not in solved))
            if not options:
                if equation.free_symbols or equation.has(Held):
                    return False
                continue
            symbol, root = self.random.choice(options)
            change = {symbol: root * (1 + nudge)}
            solved = {s: substitute(r, change) for s, r in solved.items()} | change
        for symbol, value in {s: substitute(r, point) for s, r in solved.items()}.items():
            if not (is_finite_formula(value) and value.is_extended_real):
                return False
            rounding = sp.ceiling if any(nudge > 0 for _, nudge in equations) else sp.floor
            point[symbol] = rounding(value) if symbol.is_integer else value
        return True

    def _allows(self, point: Point, condition: sp.Basic) -> bool:
        try:
            return self.evaluator.allows(point) and self.evaluator.holds(condition, point)
        except RelisymError:
            return False


@lru_cache(maxsize=256)
def _solutions(
    equation: sp.Expr, symbols: tuple[sp.Symbol, ...]
) -> list[tuple[sp.Symbol, sp.Expr]]:
    """Ways to make `equation` zero by setting one symbol."""
    if equation.has(Held):
        return []
    numerator = sp.numer(factored(equation))
    factors = [factor.as_base_exp()[0] for factor in sp.Mul.make_args(numerator)]
    found = [(s, root) for f in factors for s, _, root in linear_solutions(f) if s in symbols]
    if found:
        return found
    for symbol in symbols:
        if numerator.has(symbol):
            roots = attempt(partial(sp.solve, numerator, symbol, simplify=False), 0.5) or []
            found += [(symbol, root) for root in roots if not root.has(sp.I, sp.CRootOf)]
    return found


def _short(number: float) -> sp.Rational:
    """Three significant digits, so that a counterexample is easy to read and to retype."""
    return sp.Rational(f"{number:.2e}")


def _distinct(*groups: Iterable[Point | None]) -> Iterator[Point]:
    seen = set()
    for group in groups:
        for point in group:
            if point is not None and (key := frozenset(point.items())) not in seen:
                seen.add(key)
                yield point


def delicate_places(expr: sp.Expr) -> list[sp.Expr]:
    """Formulas at whose zeros it may have a narrow peak or a pole, or meet an extreme constant."""
    bases = {power.base for power in expr.atoms(sp.Pow) if power.base.is_Add}
    differences = (base for base in bases if any(t.could_extract_minus_sign() for t in base.args))
    simple = [base for base in differences if base.is_polynomial() and not base.has(Held)]
    extreme = {max(abs(c), 1 / abs(c)) for c in expr.atoms(sp.Rational) if c}
    scales = [scale for c in sorted(extreme)[-1:] if c > _WELL_SAMPLED for scale in (c, -c, 1 / c)]
    symbols = sorted(expr.free_symbols, key=str)[:_MAX_CORNERS]
    meetings = [symbol - scale for symbol in symbols for scale in scales if not symbol.is_integer]
    return [*sorted(simple, key=sp.default_sort_key)[:_MAX_CORNERS], *meetings]
