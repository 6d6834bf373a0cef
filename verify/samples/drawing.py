"""Drawing seeded, exact values that the ranges, the model and a condition allow."""

import random
from collections.abc import Iterable, Sequence
from decimal import Decimal
from functools import lru_cache, partial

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
from verify.methods import SEED

TRIES = 60
_MOST_MISSES = 600
_NEAR_DEFAULT = 0.7  # the share of the values that are drawn around the model's own, and not 1


class Drawer:
    """Draws allowed values of `symbols` that satisfy `condition`. Each `stream` has its seed."""

    def __init__(
        self,
        evaluator: Evaluator,
        symbols: Iterable[sp.Symbol],
        condition: sp.Basic = sp.true,
        stream: str = "ordinary",
    ) -> None:
        self.evaluator, self.model, self.condition = evaluator, evaluator.model, condition
        self.random = random.Random(SEED if stream == "ordinary" else f"{SEED} {stream}")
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

    def _find(
        self,
        decades: int,
        given: Point | None = None,
        equations: Sequence[tuple[sp.Expr, sp.Expr]] = (),
        tries: int = TRIES,
        is_near_defaults: bool = True,
    ) -> Point | None:
        """A point with the `given` values, and the others within so many decades of their usual.

        Each of the `equations` is a formula to make zero, with a share by which to miss its root.
        """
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
        """Even in the logarithm of the distance from an end, or of the odds between two ends."""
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
            share = short(min(odds, 1) / (1 + odds))
            return low + (high - low) * (share if odds < 1 else 1 - share)
        is_usual = self.random.random() < _NEAR_DEFAULT and is_near_default
        size = short(10**exponent * (self._sizes[symbol] if is_usual else 1))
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
        is_inside = is_below(low, value) and is_below(value, high)
        is_on_end = (value == low and allowed.low_closed) or (value == high and allowed.high_closed)
        return is_inside or is_on_end


def _at(expr: sp.Expr, point: Point) -> sp.Expr:
    return expr if expr.is_Number else substitute(expr, point)


def is_below(a: sp.Expr, b: sp.Expr) -> bool:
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


def short(number: float) -> sp.Rational:
    """Three significant digits, so that a counterexample is easy to read and to retype."""
    return sp.Rational(*Decimal(f"{number:.2e}").as_integer_ratio())
