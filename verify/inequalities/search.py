"""Joint searches over all parameters: for a counterexample, and for a formula's worst value.

A formula is evaluated in ball arithmetic at exact points, with as many digits as its cancellation
takes. `descent` holds the method; what it finds is a candidate, and its failure proves nothing.
"""

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from itertools import chain

import sympy as sp
from flint import arb, fmpq

from derivations import limits
from derivations.algebra.region import Region
from derivations.budget import Patience, time_limit
from derivations.errors import LimitError
from derivations.model.family import Point
from numeric.balls.numbers import Imprecise, ball, precision, to_sympy
from numeric.formula import Resolver, Values, value_of
from verify.inequalities.descent import Descent, OutOfTimeError, Score
from verify.inequalities.exact_points import (
    coincidences,
    exact_point,
    fractions_near,
    is_tie,
    point_at,
    simplified,
    touching_points,
)
from verify.inequalities.far_ends import failing_limit, may_change_slowly
from verify.inequalities.results import Settlement, Worst
from verify.inequalities.space import NO_VALUE, Space, alternatives

_BITS = (128, 512, 2_048)  # tried in turn, until a score has about a double's accuracy
_SCORE_BITS = 50
# The reach of a real and of a whole number, which the formula's own constants extend; of a whole
# number where sums must be added up; and the most that a double can hold.
_DECADES, _WHOLE_DECADES, _SUMMED_DECADES, _MOST_DECADES = 30, 15, 4, 300
_SIMPLE_BITS, _MOST_TIES = 12, 4  # a tie at so short fractions is tested by algebra
# A descent stops at so small a relative change. A sign needs few digits, and a worst value many.
_FLAT_MARGIN, _FLAT_VALUE = 1e-3, 1e-10


class _FoundError(Exception):
    def __init__(self, point: Point) -> None:
        self.point = point


class _Search:
    """One formula, over each alternative of a condition in turn."""

    def __init__(
        self,
        formula: sp.Expr,
        region: Region,
        condition: sp.Basic,
        start: Point,
        symbols: set[sp.Symbol] | None,
        resolve: Resolver | None,
    ) -> None:
        self.formula, self.start, self.resolve = formula, start, resolve
        self._is_summed = formula.has(sp.Sum, sp.Product)
        constants = formula.atoms(sp.Rational) | condition.atoms(sp.Rational)
        largest = max((max(abs(c.p), c.q) for c in constants), default=1)
        beyond = min(2 * math.log10(largest), _MOST_DECADES - _DECADES)
        reach = _DECADES + beyond, _SUMMED_DECADES if self._is_summed else _WHOLE_DECADES + beyond
        varied = symbols or formula.free_symbols | condition.free_symbols
        self._spaces = (Space(varied, region, c, reach, resolve) for c in alternatives(condition))
        self.descents: list[Descent] = []
        self.is_finished = self.is_still_falling = False

    def run(self, score: Score, flat: float, looks_beyond: bool = False) -> None:
        # The descent stops itself between two points. The hard limit is for one very slow point.
        patience, most = Patience(limits.SEARCH_SECONDS), 1.5 * limits.SEARCH_SECONDS
        with suppress(OutOfTimeError, LimitError), time_limit(most, "the search"):
            for space in self._spaces:
                self.descents.append(descent := Descent(space, score, patience, flat))
                descent.run(base := space.coordinates(self.start))
                if looks_beyond:
                    self.is_still_falling |= descent.is_still_falling(base)
            self.is_finished = True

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
            given = values
            if self._is_summed:  # exact terms would grow to thousands of digits
                given = {s: ball(v) if _is_long(v) else v for s, v in values.items()}
            terms = [value_of(term, given, self.resolve) for term in sp.Add.make_args(self.formula)]
            if any(isinstance(term, float) for term in terms):
                return arb(sum(term for term in terms if isinstance(term, float)))
            total = ball(sum(terms, fmpq(0)))
            is_mixed = any(term < 0 for term in terms) and any(term > 0 for term in terms)
            return total / ball(sum(map(abs, terms), fmpq(0))) if is_mixed else total

        return self.refined(compute)


def _is_long(value: fmpq | sp.Expr) -> bool:
    return isinstance(value, fmpq) and value.q != 1 and value.height_bits() > 3


def counterexample(
    excess: sp.Expr,
    strict: bool,
    region: Region,
    condition: sp.Basic,
    start: Point,
    *,
    symbols: set[sp.Symbol],
    resolve: Resolver,
) -> Settlement:
    """Look for a point at which `excess` is negative, or zero if the claim is `strict`.

    The search begins at `start`. Where the formula holds a model's quantities, `resolve` gives
    their values and `symbols` lists all that they depend on.
    """
    search, ties = _Search(excess, region, condition, start, symbols, resolve), list[Point]()

    def fails(margin: arb | None) -> bool:
        return margin is not None and bool(margin < 0 or (strict and margin == 0))

    def score(values: Mapping[sp.Symbol, fmpq]) -> arb | None:
        margin = search.margin(values)
        if fails(margin):
            raise _FoundError(exact_point(values))
        if margin is None:
            return None
        if not margin.contains(0):
            return margin.mid()
        if strict and all(value.height_bits() < _SIMPLE_BITS for value in values.values()):
            ties.append(exact_point(values))
        return None

    try:
        search.run(score, _FLAT_MARGIN, looks_beyond=True)
    except _FoundError as found:
        allows = search.descents[-1].space.allows
        point = simplified(found.point, start, lambda p: allows(p) and fails(search.margin(p)))
        return Settlement(candidates=(point,))
    for descent in search.descents if strict else ():
        touching = touching_points(excess, start, descent)
        for point in chain(ties[:_MOST_TIES], coincidences(start, descent), touching):
            margin = search.margin(point) if descent.space.allows(point) else None
            may_tie = margin is not None and margin.contains(0)
            if fails(margin) or (may_tie and is_tie(excess, point)):
                return Settlement(candidates=(point,))
    if search.is_still_falling or may_change_slowly(excess):
        for descent in search.descents:
            if limit := failing_limit(excess, start, descent, resolve):
                return Settlement(failing_limit=limit)
    return Settlement(searched=_account(search))


def worst_value(
    formula: sp.Expr,
    region: Region,
    condition: sp.Basic,
    start: Point,
    *,
    symbols: set[sp.Symbol] | None = None,
    resolve: Resolver | None = None,
) -> Worst | None:
    """The largest value that a search finds for `formula`; None if it finds no value at all.

    The other arguments are those of `counterexample`.
    """
    search = _Search(formula, region, condition, start, symbols, resolve)

    def score(values: Values) -> arb | None:
        value = search.refined(lambda: ball(value_of(formula, values, resolve)))
        if value is None or not value.is_finite():
            return None
        return -value.mid() if value == 0 or not value.contains(0) else None

    search.run(score, _FLAT_VALUE)
    found = [(arb(d.scores[place]), d, place) for d in search.descents for place in d.best(1)]
    if not found:
        return None
    lowest, descent, place = min(found, key=lambda entry: entry[0])
    nearly = lowest + abs(lowest) * (_FLAT_VALUE / 10)

    def is_as_bad(point: Point) -> bool:
        value = score(point) if descent.space.allows(point) else None
        return value is not None and bool(value <= nearly)

    reached = point_at(descent, place)
    simple = fractions_near(reached, 1e-4)  # near a peak, the place matters little
    point = simplified(simple if is_as_bad(simple) else reached, start, is_as_bad)
    moved = (k for k, s in enumerate(descent.space.symbols) if point[s] != start.get(s, 1))
    inner = descent.space.coordinates(point)
    at_edge = any(descent.space.is_at_open_end(inner, index) for index in moved)
    value = score(point)
    try:
        return Worst(-to_sympy(lowest if value is None else value), point, at_edge)
    except LimitError:  # too large to be written as a fraction
        return Worst(sp.oo, point, True)


def _account(search: _Search) -> str:
    count = sum(score is not None for d in search.descents for score in d.scores.values())
    names = sorted({symbol.name for d in search.descents for symbol in d.space.symbols})
    if not count or not names:
        return ""
    over = f"a search over {names[0]}"
    if len(names) > 1:
        over = f"a joint search over {', '.join(names[:-1])} and {names[-1]}"
    ending = "and finished" if search.is_finished else "but ran out of time"
    if search.is_finished and search.is_still_falling:
        ending = "but the gap between the sides was still narrowing where it stopped"
    return f"{over} tried {count:,} points, corners included, {ending}"
