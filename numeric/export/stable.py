"""Choosing, for each part of a formula, the forms that keep it accurate in doubles.

The forms come from identities.py. Each is run with error bounds at seeded points across the
ranges, and kept only if it is much better than the others somewhere: a greedy cover of the points
at which the part is inaccurate. All forms have the same value, so a poor choice can cost digits but
never gives another formula. The seed is fixed, so that one model always gives one file.
"""

from collections.abc import Iterator
from functools import cache, reduce
from itertools import chain, combinations

import numpy as np
import sympy as sp

from derivations.algebra.nodes import Binder, Held
from derivations.algebra.parameters import Range
from derivations.algebra.region import Region
from derivations.algebra.staging import Staged
from derivations.errors import RelisymError
from numeric.export.exponentials import exponential_forms
from numeric.export.identities import other_forms
from numeric.export.nodes import Asymptotic, Best, Lowest, Run, Tail
from numeric.export.python_kernels import trial_function
from numeric.export.routine import SMALLEST
from numeric.export.runtime.doubles import Array
from numeric.export.runtime.driver import bounded
from numeric.export.runtime.quadrature import placed

_POINTS = 600
_TIED_SHARE = 0.4  # at about half this share of the points, a symbol nearly equals another
_GOOD_ENOUGH = 2e-14  # fifty such parts still meet the target
_USEFUL = 1e-9  # in C's long double, this is below the target
_GAIN = 16  # a form must win over a digit to be worth its cost
_MOST_FORMS = 3
_LARGEST_PART, _LARGEST_IF_THOROUGH = 120, 2_000  # nodes of the expression
_DEEPEST = 2  # rewritings of rewritings


def stabilised(expr: sp.Expr, region: Region, thorough: bool = False) -> sp.Expr:
    """`thorough` tries larger parts and more forms, for code with no decimals to fall back on."""
    with np.errstate(all="ignore"):
        return _Stabiliser(region, thorough).stable(expr, 0)


class _Stabiliser:
    def __init__(self, region: Region, thorough: bool) -> None:
        self._region, self._thorough = region, thorough
        self.stable = cache(self._improved)  # the forms of a part share most of their own parts

    def _with_stable_parts(self, expr: sp.Basic, depth: int) -> sp.Basic:
        if isinstance(expr, sp.Sum | sp.Integral):
            inner = _Stabiliser(_within_limits(expr, self._region), self._thorough)
            ends = (self.stable(limit, depth) for limit in expr.limits)
            return expr.func(inner.stable(expr.function, depth), *ends)
        parts = tuple(self.stable(part, depth) for part in expr.args)
        if parts == expr.args:
            return expr
        if isinstance(expr, sp.Rel | sp.Piecewise | sp.Function | sp.Max | sp.Min):
            return expr.func(*parts, evaluate=False)
        return expr.func(*parts)

    def _improved(self, expr: sp.Basic, depth: int) -> sp.Basic:
        if expr.is_Atom:
            return expr
        if places := _optima_in(expr):
            region = self._region
            for node, place in places.items():
                region = region.with_range(place, Range(*node.args[2:4]))
            found = _Stabiliser(region, self._thorough).stable(expr.xreplace(places), depth)
            return found.xreplace({place: self.stable(node, 0) for node, place in places.items()})
        written = self._with_stable_parts(expr, depth)
        if depth >= _DEEPEST or not self._may_improve(expr):
            return written
        symbols = sorted(expr.free_symbols, key=sp.default_sort_key)
        points = _points(symbols, self._region)
        mine = _errors(written, symbols, points)
        if mine is None or np.all(mine <= _GOOD_ENOUGH):
            return written
        errors = {written: mine}
        for form in self._forms(expr):
            form = self._with_stable_parts(form, depth + 1) if form.args else form
            if form not in errors and (found := _errors(form, symbols, points)) is not None:
                errors[form] = found
        return reduce(Best, _chosen(errors, written))

    def _may_improve(self, expr: sp.Basic) -> bool:
        if not (expr.is_Add or expr.is_Mul or expr.is_Pow or isinstance(expr, sp.log)):
            return False
        parts = list(sp.preorder_traversal(expr))
        largest = _LARGEST_IF_THOROUGH if self._thorough else _LARGEST_PART
        if len(parts) > largest or (expr.is_Mul and not expr.has(sp.Function, sp.Pow)):
            return False
        # Stages have no range to draw from, and whole routines are too slow to try out.
        opaque = Staged | Run | Binder | sp.Integral | sp.Sum
        if any(isinstance(part, opaque) for part in parts):
            return False
        return not any(s.is_Dummy or s.name.startswith("<") for s in expr.free_symbols)

    def _forms(self, expr: sp.Expr) -> Iterator[sp.Expr]:
        try:
            more = exponential_forms(expr) if self._thorough else ()
            for form in chain(other_forms(expr, self._region), more):
                if form != expr and not form.has(sp.nan, sp.zoo, sp.I):
                    yield form
        except (RelisymError, ZeroDivisionError):
            return


def _optima_in(expr: sp.Basic) -> dict[Lowest, sp.Symbol]:
    """A symbol for each optimum in a plain sum, whose forms can then be tried without a search."""
    if not expr.is_Add:
        return {}
    nodes = sorted(expr.atoms(Lowest), key=sp.default_sort_key)
    places = {node: sp.Symbol(f"optimum {k}", real=True) for k, node in enumerate(nodes)}
    is_plain = places and not expr.xreplace(places).has(sp.Piecewise, Held, sp.Sum, sp.Integral)
    return places if is_plain else {}


def _within_limits(expr: sp.Sum | sp.Integral, region: Region) -> Region:
    """Most rewritings need to know that an index or a time is not negative.

    `Region.under` knows more, but trial points can be drawn only between ends that are numbers.
    """
    for x, low, high in reversed(expr.limits):
        if -1 not in region.signs(low) and (expr.func is sp.Sum or -1 not in region.signs(high)):
            least = low if expr.func is sp.Sum and low.is_number else sp.S.Zero
            region = region.with_range(x, Range(least, low_closed=expr.func is sp.Sum))
    return region


def _chosen(errors: dict[sp.Expr, Array], written: sp.Expr) -> list[sp.Expr]:
    """Greedily, the forms that mend the most points. The written one goes if it never wins."""
    chosen, best = [written], errors[written]
    while len(chosen) <= _MOST_FORMS:
        gains = {
            form: np.sum((best > _GOOD_ENOUGH) & (error * _GAIN < best) & (error < _USEFUL))
            for form, error in errors.items()
        }
        # Of forms that mend nearly as many points, the first is the simplest.
        form = next(f for f, gain in gains.items() if gain >= 0.9 * max(gains.values()))
        if gains[form] < 2:  # one point may be luck
            break
        chosen.append(form)
        best = np.minimum(best, errors[form])
    # A series holds only near zero or far out, so it cannot stand in for the written form.
    whole = [errors[form] for form in chosen[1:] if not form.has(Tail, Asymptotic)]
    if whole and np.all(np.min(whole, axis=0) <= np.maximum(2 * errors[written], 1e-15)):
        return chosen[1:]
    return chosen


def _errors(form: sp.Expr, symbols: list[sp.Symbol], points: list[Array]) -> Array | None:
    """The bound on the relative error at each point; None if the form cannot be run."""
    if not all(isinstance(node, Tail | Best) for node in form.atoms(Held)):
        return None
    try:
        ball = bounded(trial_function(form, symbols), points)
    except RelisymError:
        return None
    relative = ball.error / np.maximum(ball.least(), SMALLEST)
    return np.broadcast_to(np.where(relative < 1, relative, np.inf), _POINTS)


def _points(symbols: list[sp.Symbol], region: Region) -> list[Array]:
    """Values near 1 and far from it, with some pairs of symbols nearly equal."""
    random = np.random.default_rng(7)
    decades = random.choice([0.5, 2, 5, 12], _POINTS)
    columns, ends = [], []
    for symbol in symbols:
        allowed = region.range_of(symbol)
        if allowed.free_symbols:
            allowed = Range.of(symbol)
        low, high = (np.array(float(end)) for end in (allowed.low, allowed.high))
        odds = 10 ** (decades * random.uniform(-1, 1, _POINTS))
        if low == -np.inf and high == np.inf:
            column = odds * random.choice([-1, 1], _POINTS)
        else:
            column = placed(odds, low, high)[0]
        columns.append(np.round(column) if symbol.is_integer else column)
        ends.append((low, high))
    for i, j in combinations(range(len(symbols)), 2):
        near = columns[i] * (1 + 10 ** random.uniform(-13, -2, _POINTS))
        is_drawn = random.random(_POINTS) < _TIED_SHARE / len(symbols)
        is_allowed = (ends[j][0] < near) & (near < ends[j][1]) & (not symbols[j].is_integer)
        columns[j] = np.where(is_drawn & is_allowed, near, columns[j])
    return columns
