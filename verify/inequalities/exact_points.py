"""From a place that a search has reached to exact points: plain ones, and those where sides touch.

A strict inequality can fail at a single point, which no search would hit. So a minimum near zero is
rounded to simple fractions, and solved for. SymPy's roots are only candidates, which the search
evaluates.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from fractions import Fraction
from functools import partial

import sympy as sp
from flint import fmpq

from derivations.algebra.identity import is_zero
from derivations.algebra.nodes import Held, substitute
from derivations.algebra.region import Region
from derivations.budget import Patience, attempt, time_limit
from derivations.errors import LimitError
from derivations.model.family import Point
from numeric.balls.numbers import to_sympy
from verify.inequalities.descent import Descent
from verify.inequalities.space import Coordinates

_ROUNDING_SECONDS, _SOLVE_SECONDS = 2.0, 0.3
_NEAR_ZERO = 1e-6  # a lower score may be where the sides touch


def exact_point(values: Mapping[sp.Symbol, fmpq]) -> Point:
    return {symbol: to_sympy(value) for symbol, value in values.items()}


def point_at(descent: Descent, place: Coordinates) -> Point:
    return exact_point(descent.space.values(place) or {})


def _rounded(value: sp.Expr, digits: int) -> sp.Expr:
    return sp.Rational(str(sp.Float(value, digits + 20).evalf(digits)))


def simplified(point: Point, start: Point, serves: Callable[[Point], bool]) -> Point:
    """The point with ordinary values and few digits, as far as it still serves."""
    with suppress(LimitError), time_limit(_ROUNDING_SECONDS, "the search"):
        roundings = ({s: _rounded(v, digits) for s, v in point.items()} for digits in (1, 2, 4, 8))
        point = next(filter(serves, roundings), point)
        for symbol in 2 * sorted(point, key=str):
            point = next(filter(serves, _plainer(point, symbol, start)), point)
    return point


def _plainer(point: Point, symbol: sp.Symbol, start: Point) -> Iterator[Point]:
    """Points with a plainer value of `symbol`, the plainest first."""
    value = point[symbol]
    yield {**point, symbol: start.get(symbol, sp.S.One)}
    for share in (0.05, 0.1, 0.2, 0.4, 0.7):
        yield {**point, symbol: _nearer_one(value, share)}
        yield {s: _nearer_one(v, share) for s, v in point.items()}
    for digits in (1, 2, 3, 5, 8, 12, 18) if value.q > 1_000 or value > 1_000 else ():
        yield {**point, symbol: _rounded(value, digits)}


def _nearer_one(value: sp.Expr, share: float) -> sp.Expr:
    """An extreme value with only a share of its decimal exponent."""
    size = math.log10(abs(value.p) or 1) - math.log10(value.q)
    return sp.sign(value) * sp.Integer(10) ** round(size * share) if abs(size) > 3 else value


def fractions_near(point: Point, tolerance: float = 1e-9) -> Point:
    """The default tolerance only undoes the rounding in a search's coordinates."""
    return {symbol: _fraction_near(value, tolerance) for symbol, value in point.items()}


def _fraction_near(value: sp.Expr, tolerance: float) -> sp.Expr:
    """A short fraction within a relative tolerance."""
    exact, largest = Fraction(value.p, value.q), 1
    allowed = abs(exact) * Fraction(tolerance)
    while abs((near := exact.limit_denominator(largest)) - exact) > allowed:
        largest *= 4
    return sp.Rational(near)


def is_tie(excess: sp.Expr, point: Point) -> bool:
    is_exact = attempt(lambda: is_zero(substitute(excess, point), Region(), False), _SOLVE_SECONDS)
    return bool(is_exact)


def coincidences(start: Point, descent: Descent) -> Iterator[Point]:
    """An ordinary point with two of its values made equal, or all, or with one of them 0 or 1."""
    own = fractions_near(point_at(descent, descent.space.coordinates(start)))
    yield from (dict.fromkeys(own, value) for value in own.values())
    for symbol in own:
        yield from ({**own, symbol: value} for value in (*own.values(), sp.S.Zero, sp.S.One))


def touching_points(formula: sp.Expr, start: Point, descent: Descent) -> Iterator[Point]:
    """Exact points near the minima whose score is close to zero."""
    scores = ((place, descent.scores[place]) for place in (*descent.minima, *descent.best(1)))
    low = [place for place, score in scores if score is not None and score < _NEAR_ZERO]
    inside = [
        point_at(descent, place)
        for place in dict.fromkeys(low)
        if not any(descent.space.is_at_open_end(place, k) for k in range(len(place)))
    ]
    for point in inside:
        for tolerance in (1e-3, 1e-6, 1e-9):
            yield fractions_near(point, tolerance)
    if not inside or formula.has(Held, sp.Sum, sp.Integral):
        return
    # The sides may touch along a curve, or at an irrational point: fix all symbols but one.
    patience = Patience(3 * _SOLVE_SECONDS)
    own = {s: start.get(s, _rounded(value, 1)) for s, value in inside[0].items()}
    for point in (own, fractions_near(inside[0], _NEAR_ZERO)):
        for x in (s for s in descent.space.symbols if not s.is_integer):
            along = substitute(formula, {s: v for s, v in point.items() if s != x})
            kinks = (node.args[0] for node in sorted(along.atoms(sp.Abs), key=str))
            for zero in (*kinks, along.diff(x), along):
                if patience.is_over():
                    return
                solve = partial(sp.solve, zero, x, simplify=False, check=False)
                roots = attempt(solve, _SOLVE_SECONDS) or ()
                yield from ({**point, x: r} for r in roots if r.is_number and not r.has(sp.I))
