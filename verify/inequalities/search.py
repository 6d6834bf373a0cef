"""Joint searches over all parameters: for a counterexample, and for a formula's worst value.

A formula is evaluated in ball arithmetic at exact points, with as many digits as its cancellation
takes. A strict inequality can fail at a single point, which no search would hit. So a minimum near
zero is rounded to simple fractions, and solved for exactly, to see whether the sides touch there.
"""

import math
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from fractions import Fraction
from functools import partial
from itertools import chain

import sympy as sp
from flint import arb, fmpq

from derivations.algebra.identity import is_zero
from derivations.algebra.nodes import Held, ResidueSum, substitute
from derivations.algebra.region import Region
from derivations.budget import Patience, attempt, time_limit
from derivations.errors import LimitError
from derivations.model.family import Point
from numeric.balls.numbers import Imprecise, ball, precision, to_sympy
from numeric.formula import Resolver, Values, value_of
from verify.inequalities.descent import Descent, OutOfTimeError, Score
from verify.inequalities.results import Settlement, Worst
from verify.inequalities.space import NO_VALUE, Coordinates, Space, alternatives

SEARCH_SECONDS = 2.0
_SOLVE_SECONDS = 0.3
_BITS = (128, 512, 2_048)
_SCORE_BITS = 50
_DECADES, _WHOLE_DECADES, _SUMMED_DECADES, _MOST_DECADES = 30, 15, 4, 300
_NEAR_ZERO = 1e-6
_SIMPLE_BITS, _MOST_TIES = 12, 4


class _FoundError(Exception):
    def __init__(self, point: Point) -> None:
        self.point = point


class _Search:
    """One formula, over each alternative of a condition in turn."""

    def __init__(self, formula: sp.Expr, start: Point, resolve: Resolver | None) -> None:
        self.formula, self.start, self.resolve = formula, start, resolve
        self.descents: list[Descent] = []
        self.is_still_falling = False

    def run(
        self,
        symbols: set[sp.Symbol],
        region: Region,
        condition: sp.Basic,
        score: Score,
        flat: float,
        looks_beyond: bool = False,
    ) -> bool:
        """Whether it finished in time."""
        constants = (
            max(abs(c.p), c.q) for c in (self.formula, condition) for c in c.atoms(sp.Rational)
        )
        beyond = min(2 * math.log10(max(constants, default=1)), _MOST_DECADES - _DECADES)
        wholes = (
            _SUMMED_DECADES if self.formula.has(sp.Sum, sp.Product) else _WHOLE_DECADES + beyond
        )
        reach = {False: _DECADES + beyond, True: wholes}
        patience = Patience(SEARCH_SECONDS)
        try:
            with time_limit(1.5 * SEARCH_SECONDS, "the search"):
                for alternative in alternatives(condition):
                    space = Space(symbols, region, alternative, reach, self.resolve)
                    self.descents.append(Descent(space, score, patience, flat))
                    self.descents[-1].run(base := space.coordinates(self.start))
                    if looks_beyond:
                        self.is_still_falling |= self.descents[-1].is_still_falling(base)
        except (OutOfTimeError, LimitError):
            return False
        return True

    def refined(self, compute: Callable[[], arb]) -> arb | None:
        """A result with enough certain digits; a ball around 0 if it has none; None if no value."""
        found = None
        for bits in _BITS:
            try:
                with precision(bits):
                    found = compute()
            except Imprecise:
                continue
            except NO_VALUE:
                return None
            if found.is_exact() or found.rel_accuracy_bits() >= _SCORE_BITS:
                break
        return found if found is not None and (found.is_finite() or found.is_exact()) else None

    def margin(self, values: Values) -> arb | None:
        """The formula as a share of its terms' sizes, or as it is if they all have one sign."""

        def compute() -> arb:
            terms = [
                value_of(term, values, self.resolve) for term in sp.Add.make_args(self.formula)
            ]
            if any(isinstance(term, float) for term in terms):
                return arb(sum(term for term in terms if isinstance(term, float)))
            total = ball(sum(terms))
            is_mixed = any(term < 0 for term in terms) and any(term > 0 for term in terms)
            return total / sum(map(abs, terms)) if is_mixed else total

        return self.refined(compute)


def counterexample(
    excess: sp.Expr,
    strict: bool,
    region: Region,
    condition: sp.Basic = sp.true,
    start: Point | None = None,
    *,
    symbols: set[sp.Symbol] | None = None,
    resolve: Resolver | None = None,
) -> Settlement:
    """Look for a point at which `excess` is negative, or zero if the claim is `strict`.

    The search begins at `start`. Where the formula holds a model's quantities, `resolve` gives
    their values and `symbols` lists all that they depend on.
    """
    search, ties = _Search(excess, start or {}, resolve), list[Point]()

    def fails(margin: arb | None) -> bool:
        return margin is not None and bool(margin < 0 or (strict and margin == 0))

    def score(values: Mapping[sp.Symbol, fmpq]) -> arb | None:
        margin = search.margin(values)
        if fails(margin):
            raise _FoundError(_exact(values))
        if margin is None or not margin.contains(0):
            return None if margin is None else margin.mid()
        if strict and all(value.height_bits() < _SIMPLE_BITS for value in values.values()):
            ties.append(_exact(values))
        return None

    try:
        varied = symbols or excess.free_symbols | condition.free_symbols
        finished = search.run(varied, region, condition, score, flat=1e-3, looks_beyond=True)
    except _FoundError as found:
        allows = search.descents[-1].space.allows
        point = _simplified(
            found.point, search.start, lambda p: allows(p) and fails(search.margin(p))
        )
        return Settlement(candidates=(point,))
    for descent in search.descents if strict else ():
        for point in chain(
            ties[:_MOST_TIES], _coincidences(search, descent), _touching_points(search, descent)
        ):
            margin = search.margin(point) if descent.space.allows(point) else None
            if fails(margin) or (
                margin is not None and margin.contains(0) and _is_tie(excess, point)
            ):
                return Settlement(candidates=(point,))
    return Settlement(
        searched=_account(search, finished), finished=finished and not search.is_still_falling
    )


def worst_value(
    formula: sp.Expr,
    region: Region,
    condition: sp.Basic = sp.true,
    start: Point | None = None,
    *,
    symbols: set[sp.Symbol] | None = None,
    resolve: Resolver | None = None,
) -> Worst | None:
    """The largest value that a search finds for `formula`; None if it finds no value at all.

    The other arguments are those of `counterexample`.
    """
    search = _Search(formula, start or {}, resolve)

    def score(values: Values) -> arb | None:
        value = search.refined(lambda: ball(value_of(formula, values, resolve)))
        is_known = value is not None and value.is_finite() and (value == 0 or not value.contains(0))
        return -value.mid() if value is not None and is_known else None

    varied = symbols or formula.free_symbols | condition.free_symbols
    finished = search.run(varied, region, condition, score, flat=1e-10)
    found = [(arb(d.scores[place]), d, place) for d in search.descents for place in d.best(1)]
    if not found:
        return None
    lowest, descent, place = min(found, key=lambda entry: entry[0])

    nearly = lowest + abs(lowest) * 1e-11

    def is_as_bad(point: Point) -> bool:
        value = score(point) if descent.space.allows(point) else None
        return value is not None and bool(value <= nearly)

    reached = _point_at(descent, place)
    simple = {s: _fraction_near(value, 1e-4) for s, value in reached.items()}
    point = _simplified(simple if is_as_bad(simple) else reached, search.start, is_as_bad)
    moved = (k for k, s in enumerate(descent.space.symbols) if point[s] != search.start.get(s, 1))
    inner = descent.space.coordinates(point)
    at_edge = any(descent.space.is_at_open_end(inner, index) for index in moved)
    value = score(point)
    try:
        return Worst(-to_sympy(lowest if value is None else value), point, at_edge, finished)
    except LimitError:  # too large to be written as a fraction
        return Worst(sp.oo, point, True, finished)


def _exact(values: Mapping[sp.Symbol, fmpq]) -> Point:
    return {symbol: to_sympy(value) for symbol, value in values.items()}


def _point_at(descent: Descent, place: Coordinates) -> Point:
    return _exact(descent.space.values(place) or {})


def _rounded(value: sp.Expr, digits: int) -> sp.Expr:
    return sp.Rational(str(sp.Float(value, digits + 20).evalf(digits)))


def _simplified(point: Point, start: Point, serves: Callable[[Point], bool]) -> Point:
    """The point with ordinary values and few digits, as far as it still serves."""
    with suppress(LimitError), time_limit(SEARCH_SECONDS, "the search"):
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


def _fraction_near(value: sp.Expr, tolerance: float) -> sp.Expr:
    exact, largest = Fraction(value.p, value.q), 1
    while abs((near := exact.limit_denominator(largest)) - exact) > abs(exact) * Fraction(
        tolerance
    ):
        largest *= 4
    return sp.Rational(near)


def _is_tie(excess: sp.Expr, point: Point) -> bool:
    is_exact = attempt(lambda: is_zero(substitute(excess, point), Region(), False), _SOLVE_SECONDS)
    return bool(is_exact)


def _coincidences(search: _Search, descent: Descent) -> Iterator[Point]:
    """An ordinary point with two of its values made equal, or all, or with one of them 0 or 1."""
    own = _point_at(descent, descent.space.coordinates(search.start))
    own = {symbol: _fraction_near(value, 1e-9) for symbol, value in own.items()}
    yield from (dict.fromkeys(own, value) for value in own.values())
    for symbol in own:
        yield from ({**own, symbol: value} for value in (*own.values(), sp.S.Zero, sp.S.One))


def _touching_points(search: _Search, descent: Descent) -> Iterator[Point]:
    """Exact points near the minima whose score is close to zero."""
    scores = ((place, descent.scores[place]) for place in (*descent.minima, *descent.best(1)))
    low = [place for place, score in scores if score is not None and score < _NEAR_ZERO]
    inside = [
        _point_at(descent, place)
        for place in dict.fromkeys(low)
        if not any(descent.space.is_at_open_end(place, k) for k in range(len(place)))
    ]
    for point in inside:
        for tolerance in (1e-3, 1e-6, 1e-9):
            yield {s: _fraction_near(value, tolerance) for s, value in point.items()}
    if not inside or search.formula.has(Held, ResidueSum, sp.Sum, sp.Integral):
        return
    # The sides may touch along a curve, or at an irrational point: fix all symbols but one.
    patience = Patience(3 * _SOLVE_SECONDS)
    own = {s: search.start.get(s, _rounded(value, 1)) for s, value in inside[0].items()}
    for point in (own, {s: _fraction_near(value, 1e-6) for s, value in inside[0].items()}):
        for x in (s for s in descent.space.symbols if not s.is_integer):
            along = substitute(search.formula, {s: v for s, v in point.items() if s != x})
            kinks = (node.args[0] for node in sorted(along.atoms(sp.Abs), key=str))
            for zero in (*kinks, along.diff(x), along):
                if patience.is_over():
                    return
                solve = partial(sp.solve, zero, x, simplify=False, check=False)
                roots = attempt(solve, _SOLVE_SECONDS) or ()
                yield from ({**point, x: r} for r in roots if r.is_number and not r.has(sp.I))


def _account(search: _Search, finished: bool) -> str:
    count = sum(score is not None for d in search.descents for score in d.scores.values())
    names = sorted({symbol.name for d in search.descents for symbol in d.space.symbols})
    if not count or not names:
        return ""
    over = f"a search over {names[0]}"
    if len(names) > 1:
        over = f"a joint search over {', '.join(names[:-1])} and {names[-1]}"
    ending = "and finished" if finished else "but ran out of time"
    if finished and search.is_still_falling:
        ending = "but the gap between the sides was still narrowing where it stopped"
    return f"{over} tried {count:,} points, corners included, {ending}"
