"""The points at which exported code is tested.

No clock has a say in them, so that the same model always gives the same file. Instead, a point
whose true value would take too long is recognised from the formula and left out.
"""

import random
from collections.abc import Iterator
from contextlib import suppress
from itertools import combinations

import sympy as sp

from derivations.algebra.nodes import Extremum, Held
from derivations.algebra.region import boundaries_of, linear_solutions
from derivations.algebra.staging import Staged
from derivations.errors import RelisymError
from derivations.model.family import Point
from numeric.balls.numbers import Imprecise, precision
from numeric.evaluator import Evaluator
from numeric.formula import value_of
from verify.samples.points import Sampler

SEARCHES = (Extremum, sp.Integral, sp.Sum)
_FAST_GROWING = (sp.exp, sp.sinh, sp.cosh, sp.tanh, sp.erf, sp.erfc, sp.Ei, sp.gamma, sp.factorial)
_INCOMPLETE = (sp.lowergamma, sp.uppergamma, sp.expint)
# mpmath's work grows with the digits of an exponent, and with the shape of a gamma function.
_LARGEST_ARGUMENT, _LARGEST_SHAPE, _LARGEST_IN_SEARCH = 10**100, 1_000, 100
_SEARCH_REACH = 1_000  # the largest factor between a value and the model's
_LARGE_COUNT = 2_000  # a long double holds factorials up to that of 1,754


def trial_points(
    evaluator: Evaluator, expr: sp.Expr, formula: sp.Expr, condition: sp.Basic, count: int
) -> list[Point]:
    """Allowed points made of doubles: the model's own, edges, near ties, and far and wide."""
    model = evaluator.model
    sampler = Sampler(evaluator, model.symbols_of(expr) | model.symbols_of(condition), condition)
    drawn = [*sampler.everywhere(), *sampler.branches(_boundaries(formula))]
    if not drawn:
        return []
    first, *others = drawn
    others += list(_near_ties(first, others, sampler.symbols))
    random.Random(0).shuffle(others)
    searches = formula.has(*SEARCHES)
    caps = _caps(formula, searches)
    points: list[Point] = []
    for point in (first, *others):
        with suppress(RelisymError, OverflowError, TypeError):
            doubles = {s: sp.Rational(float(value)) for s, value in point.items()}
            is_quick = _is_under(caps, doubles) and (not searches or _is_near(point, first))
            is_wanted = doubles not in points and (is_quick or point is first)
            if is_wanted and evaluator.allows(doubles) and evaluator.holds(condition, doubles):
                points.append(doubles)
        if len(points) == count:
            break
    return points


def large_counts(
    evaluator: Evaluator, formula: sp.Expr, condition: sp.Basic, first: Point
) -> list[Point]:
    """For one sum with factorials, the first point with each whole number made large in turn."""
    sums = formula.atoms(sp.Sum)
    is_nested = any(len(node.limits) > 1 or node.function.has(*SEARCHES) for node in sums)
    if is_nested or formula.has(Extremum, sp.Integral):
        return []
    counted = (node for node in sums if node.has(sp.binomial, sp.factorial, sp.gamma))
    ends = {symbol for node in counted for symbol in node.limits[0][2].free_symbols}
    points = ({**first, s: sp.Integer(_LARGE_COUNT)} for s in first if s in ends and s.is_integer)
    return [p for p in points if evaluator.allows(p) and evaluator.holds(condition, p)]


def _boundaries(formula: sp.Expr) -> list[sp.Expr]:
    """Those that the sampler can solve outright; at any other it would try against the clock."""
    found = [] if formula.has(Staged) else boundaries_of(formula)
    return [b for b in found if not b.has(Held) and any(linear_solutions(b))][:4]


def _near_ties(first: Point, others: list[Point], symbols: list[sp.Symbol]) -> Iterator[Point]:
    """Two values nearly equal, at ordinary and at far points; a value near 1; all near the same."""
    real = [symbol for symbol in symbols if not symbol.is_integer]
    gaps = [sp.Rational(1, 10**power) for power in (13, 8, 4)]
    for k, (one, other) in enumerate(list(combinations(real, 2))[:10]):
        for point in (first, *others[-k - 1 :][:1]):
            yield {**point, other: point[one] * (1 + gaps[k % 3])}
    for symbol in real[:5]:
        yield {**first, symbol: 1 - gaps[1]}
    yield {**first, **{s: first[real[0]] * (1 + k * gaps[1]) for k, s in enumerate(real)}}


def _caps(formula: sp.Expr, searches: bool) -> list[tuple[sp.Expr, int]]:
    """The parts whose size sets the cost of a true value, inner ones first, and their limits."""
    caps = {}
    for node in sp.postorder_traversal(formula):
        if isinstance(node, _INCOMPLETE):
            caps[node.args[0]] = _LARGEST_IN_SEARCH if searches else _LARGEST_SHAPE
            caps[1 / node.args[1]] = _LARGEST_ARGUMENT
        is_exponential = node.is_Pow and not node.exp.is_Number
        if is_exponential or isinstance(node, _FAST_GROWING + _INCOMPLETE):
            caps.setdefault(node.args[-1], _LARGEST_IN_SEARCH if searches else _LARGEST_ARGUMENT)
    return [(part, cap) for part, cap in caps.items() if not part.has(Held, *SEARCHES)]


def _is_under(caps: list[tuple[sp.Expr, int]], point: Point) -> bool:
    for part, cap in caps:
        # A part that has no value here, or that holds a bound variable, says nothing.
        with precision(512), suppress(RelisymError, Imprecise):
            if abs(value_of(part, point)) > cap:
                return False
    return True


def _is_near(point: Point, first: Point) -> bool:
    ratios = (abs(point[s] / first[s]) for s in point if point[s] and first[s])
    return all(max(ratio, 1 / ratio) <= _SEARCH_REACH for ratio in ratios)
