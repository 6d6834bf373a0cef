"""Seeded sample points: ordinary, in each order, extreme, on edges, and in each branch."""

import random
from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal
from functools import lru_cache, partial
from itertools import chain, combinations, islice, permutations, product

import sympy as sp
from sympy.core.function import AppliedUndef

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
_SMALL_WHOLE_NUMBERS = 4
# Parameters in order differ by a factor of 7, unless that would spread them over more than this.
_ORDER_RATIO, _ORDER_SPREAD = 7, 30
_NEAR, _VERY_NEAR = sp.Rational(1, 10**3), sp.Rational(1, 10**18)
_NUDGES = (sp.S.Zero, _NEAR, -_NEAR, sp.Integer(9), -sp.Rational(9, 10), _VERY_NEAR, -_VERY_NEAR)


class Sampler:
    """Draws allowed values of `symbols` that satisfy `condition`. Each `stream` has its seed."""

    def __init__(
        self,
        evaluator: Evaluator,
        symbols: Iterable[sp.Symbol],
        condition: sp.Basic = sp.true,
        stream: str = "ordinary",
    ) -> None:
        self.evaluator, self.model, self.condition = evaluator, evaluator.model, condition
        self.random = random.Random(_SEED if stream == "ordinary" else f"{_SEED} {stream}")
        self._misses = 0
        self.symbols: list[sp.Symbol] = []
        for symbol in sorted(symbols, key=str):
            self._include(symbol)
        self._sizes = {s: _usual_size(self.model.defaults.get(s)) for s in self.symbols}
        needed = (r.condition for r in self.model.requirements)
        self._required = [c for c in dict.fromkeys(needed) if _can_fail(c, set(self.symbols))]
        parts = sp.And.make_args(condition)
        self.equations = [(gap(part), sp.S.Zero) for part in parts if isinstance(part, sp.Eq)]

    def _range(self, symbol: sp.Symbol) -> Range:
        return self.model.ranges.get(symbol) or Range.of(symbol)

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
            if shown := {(a, b) for a, b in unseen if _is_below(point[a], point[b])}:
                unseen -= shown
                yield point
            if not unseen:
                return

    def _ascending(self, order: Sequence[sp.Symbol]) -> dict[sp.Symbol, sp.Expr]:
        """Rising values around 1, or all below 1 if a range is bounded."""
        real = [symbol for symbol in order if not symbol.is_integer]
        spread = min(_ORDER_RATIO ** max(len(real) - 1, 1), _ORDER_SPREAD)
        is_bounded = any(self._range(symbol).high.is_finite for symbol in real)
        top = 0.87 if is_bounded else 1.1 * spread**0.5
        values = {}
        for rank, symbol in enumerate(real):
            size = _short(top * spread ** (rank / max(len(real) - 1, 1) - 1))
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
        return _distinct(self._find((3, 6, 12)[k % 3]) for k in range(_WIDE))

    def around(self, boundaries: Sequence[sp.Expr]) -> Iterator[Point]:
        """`boundaries` are formulas at whose zeros something switches branch."""
        return _distinct(self.branches(boundaries), self._corners(boundaries))

    def everywhere(self, boundaries: Sequence[sp.Expr] = ()) -> Iterator[Point]:
        return _distinct(self.ordinary(), self.special(), self.around(boundaries), self.wide())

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
            if first.is_integer or not second.is_integer:  # a count must not grow to a time's size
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
        is_near_defaults: bool = True,
    ) -> Point | None:
        # A condition that almost nothing satisfies must not cost the full effort each time.
        for _ in range(tries if self._misses < _MOST_MISSES else 1):
            point: dict[sp.Symbol, sp.Expr] = {}
            for symbol in self.symbols:
                if given and symbol in given:
                    point[symbol] = _at(given[symbol], point)
                else:
                    point[symbol] = self._draw(symbol, decades, point, is_near_defaults)
            solved = self._solve(equations, point) and self._solve(self.equations, point)
            if solved and self._allows(point, self.condition):
                return point
            self._misses += 1
        return None

    def _draw(
        self, symbol: sp.Symbol, decades: int, point: Point, is_near_default: bool
    ) -> sp.Expr:
        allowed = self._range(symbol)
        low, high = _at(allowed.low, point), _at(allowed.high, point)
        exponent = self.random.uniform(-decades, decades)
        if symbol.is_integer:
            size = sp.Integer(int(10 ** (abs(exponent) * 2 / (decades + 1))) - 1)
            if low.is_infinite:
                return size * self.random.choice((1, -1)) if high.is_infinite else high - size
            count = high - low + 1
            return sp.ceiling(low) + (size % sp.floor(count) if count.is_finite else size)
        if low.is_finite and high.is_finite:
            odds = 10**exponent
            share = _short(min(odds, 1) / (1 + odds))
            return low + (high - low) * (share if odds < 1 else 1 - share)
        usual = self._sizes[symbol] if self.random.random() < 0.7 and is_near_default else 1
        size = _short(10**exponent * usual)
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
            return all(self._is_in_range(symbol, point) for symbol in point) and all(
                part is sp.true or self.evaluator.holds(part, point)
                for part in (*self._required, condition)
            )
        except RelisymError:
            return False

    def _is_in_range(self, symbol: sp.Symbol, point: Point) -> bool:
        allowed, value = self._range(symbol), point[symbol]
        if symbol.is_integer and not value.is_Integer:
            return False
        low, high = _at(allowed.low, point), _at(allowed.high, point)
        if not all(number.is_Number for number in (low, value, high)):
            return all(self.evaluator.holds(bound, point) for bound in allowed.bounds_on(symbol))
        is_inside = _is_below(low, value) and _is_below(value, high)
        is_on_end = (value == low and allowed.low_closed) or (value == high and allowed.high_closed)
        return is_inside or is_on_end


def _at(expr: sp.Expr, point: Point) -> sp.Expr:
    return expr if expr.is_Number else substitute(expr, point)


def _is_below(a: sp.Expr, b: sp.Expr) -> bool:
    """For exact numbers. SymPy's own comparison takes a hundred times as long."""
    if a.is_Rational and b.is_Rational:
        return bool(a.p * b.q < b.p * a.q)
    if a.is_infinite or b.is_infinite:
        return a != b and (a is sp.S.NegativeInfinity or b is sp.S.Infinity)
    return float(a) < float(b)


def _usual_size(default: sp.Expr | None) -> float:
    size = abs(float(default)) if default is not None and default.is_number else 1.0
    return size if 1e-100 < size < 1e100 else 1.0


def _can_fail(condition: sp.Basic, symbols: set[sp.Symbol]) -> bool:
    """Whether a requirement is about these symbols, and is not met by their signs alone."""
    if not condition.free_symbols <= symbols or condition.has(AppliedUndef):
        return False
    return not (isinstance(condition, sp.Ge | sp.Gt) and _is_plainly_met(condition))


@lru_cache(maxsize=1024)
def _is_plainly_met(bound: sp.Ge | sp.Gt) -> bool:
    margin = gap(bound)
    is_signed = margin.is_positive or (isinstance(bound, sp.Ge) and margin.is_nonnegative)
    return bool(is_signed and margin.is_polynomial())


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
    return sp.Rational(*Decimal(f"{number:.2e}").as_integer_ratio())


def _distinct(*groups: Iterable[Point | None]) -> Iterator[Point]:
    seen = set()
    for group in groups:
        for point in group:
            if point is not None and (key := frozenset(point.items())) not in seen:
                seen.add(key)
                yield point
