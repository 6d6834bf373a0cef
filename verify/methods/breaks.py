"""Where a formula in one variable changes its branch, and where its parts have their peaks.

A quadrature, a sum or a search that is not told of these can step over them. The formula says which
switches there are; a scan on a geometric grid brackets them, and `root` locates them. Two zeros of
one switch between neighbouring points of the grid are missed.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from itertools import combinations, islice, pairwise, product

import mpmath as mp
import sympy as sp

from derivations import limits
from derivations.algebra.nodes import nodes_in_order
from derivations.errors import InputError, NotEstablishedError
from verify.methods import Function
from verify.methods.roots import root
from verify.methods.rounding import is_opaque
from verify.methods.series import Peak

Along = Callable[[sp.Expr], Function | None]
"""A part of the formula as a function of the variable; None if it needs another bound variable."""

_MOST_PARTS = 12
_PEAK_BITS = 80
_TALLEST_PEAKS = 3  # of each part
# The ratio of a grid, and its number of steps to either side of 1. Both reach to about 10^±15.
_SWITCH_GRID, _PEAK_GRID = (1.5, 80), (8, 17)
_EVEN_POINTS = 33
_TOO_MANY = "the reference cannot follow so many steps of a floor"


class TooManyBreaksError(NotEstablishedError):
    """A floor or a ceiling steps too often in the range."""


def compared_in(node: sp.Basic) -> list[tuple[sp.Expr, sp.Expr]]:
    """The pairs of formulas whose order chooses a branch of this very node."""
    if isinstance(node, sp.Rel | sp.Min | sp.Max):
        return list(combinations(node.args, 2))
    return [(node.args[0], sp.S.Zero)] if isinstance(node, sp.Abs | sp.sign | sp.Heaviside) else []


@lru_cache(maxsize=256)
def _switches_of(expr: sp.Expr, x: sp.Symbol) -> list[sp.Expr]:
    """The formulas in x whose signs choose a branch."""
    found = {a - b for node in nodes_in_order(expr) for a, b in compared_in(node)}
    return sorted((switch for switch in found if switch.has(x)), key=sp.default_sort_key)


@lru_cache(maxsize=256)
def rounded_in(expr: sp.Expr, x: sp.Symbol) -> list[sp.Expr]:
    """The formulas in x of which a floor or a ceiling is taken."""
    found = {call.args[0] for call in expr.atoms(sp.floor, sp.ceiling) if call.has(x)}
    return sorted(found, key=sp.default_sort_key)


@lru_cache(maxsize=256)
def _is_linear(expr: sp.Expr, x: sp.Symbol) -> bool:
    return bool(not is_opaque(expr) and expr.is_polynomial(x) and not expr.diff(x).has(x))


def breaks_of(expr: sp.Expr, x: sp.Symbol, along: Along, low: mp.mpf, high: mp.mpf) -> list[mp.mpf]:
    """The kinks and jumps strictly between `low` and `high`, in order."""
    return sorted({*kinks_of(expr, x, along, low, high), *steps_of(expr, x, along, low, high)})


def kinks_of(expr: sp.Expr, x: sp.Symbol, along: Along, low: mp.mpf, high: mp.mpf) -> list[mp.mpf]:
    """Where a comparison, an absolute value, a minimum or a maximum changes sides."""
    found = []
    for switch in _switches_of(expr, x):
        if (f := along(switch)) is None:
            continue
        if _is_linear(switch, x):
            with mp.extraprec(mp.mp.prec):
                start = f(mp.mpf(0))
                slope = f(mp.mpf(1)) - start
            found += [-start / slope] if slope and mp.isfinite(start) else []
            continue
        for (a, at_a), (b, at_b) in pairwise(_scan(f, low, high)):
            if at_a * at_b < 0 or (at_a and not at_b):
                found.append(root(f, a, b))
    return [place for place in found if low < place < high]


def steps_of(
    expr: sp.Expr, x: sp.Symbol, along: Along, low: mp.mpf, high: mp.mpf, first: int = 0
) -> list[mp.mpf]:
    """Where a floor or a ceiling steps: everywhere, or only the `first` few times."""
    found = []
    for argument in rounded_in(expr, x):
        if (f := along(argument)) is None:
            continue
        cells = list(islice(_crossings(f, low, high), first or limits.CHECKED_FLOOR_STEPS + 1))
        if len(cells) > limits.CHECKED_FLOOR_STEPS:
            raise TooManyBreaksError(_TOO_MANY)
        found += [_crossing(f, *cell) for cell in cells]
    return [place for place in found if low < place < high]


def _crossing(f: Function, a: mp.mpf, b: mp.mpf, level: int) -> mp.mpf:
    return root(lambda x: f(x) - level, a, b)


def _crossings(f: Function, low: mp.mpf, high: mp.mpf) -> Iterator[tuple[mp.mpf, mp.mpf, int]]:
    """Each whole number that f passes, with two points between which it does."""
    for (a, at_a), (b, at_b) in pairwise(_scan(f, low, high)):
        if max(abs(at_a), abs(at_b)) > 1 / mp.eps:
            raise TooManyBreaksError(_TOO_MANY)
        levels = range(int(mp.floor(min(at_a, at_b))) + 1, int(mp.floor(max(at_a, at_b))) + 1)
        yield from ((a, b, level) for level in (levels if at_a < at_b else reversed(levels)))


def from_ends(low: mp.mpf, high: mp.mpf, distances: Sequence[mp.mpf]) -> set[mp.mpf]:
    """The points of the open range at these distances from its ends, and from 0."""
    anchors = {end for end in (low, high) if mp.isfinite(end)} | {mp.mpf(0)}
    points = (end + side * d for end in anchors for d in distances for side in (1, -1))
    return {x for x in points if low < x < high}


def _geometric_grid(low: mp.mpf, high: mp.mpf, ratio: float, steps: int) -> set[mp.mpf]:
    """The exponents are not whole, since a formula is likeliest to be special at round numbers."""
    if mp.isfinite(high - low):
        distances = [(high - low) * ratio ** -(k + 0.7) for k in range(steps * 2 // 3)]
    else:
        distances = [ratio ** (k + 0.3) for k in range(-steps, steps + 1)]
    return from_ends(low, high, distances)


def _scan(f: Function, low: mp.mpf, high: mp.mpf) -> Iterator[tuple[mp.mpf, mp.mpf]]:
    even = mp.linspace(low, high, _EVEN_POINTS)[1:-1] if mp.isfinite(high - low) else []
    for x in sorted({*_geometric_grid(low, high, *_SWITCH_GRID), *even}):
        try:
            yield x, f(x)
        except InputError:
            continue


@lru_cache(maxsize=256)
def _parts(expr: sp.Expr, x: sp.Symbol) -> list[sp.Expr]:
    """The terms, with products multiplied out. A sum that is rational in x hides no peak."""
    if not (expr.is_Add or expr.is_Mul) or expr.is_rational_function(x):
        return [expr]
    choices = [_parts(arg, x) for arg in expr.args]
    if expr.is_Add:
        parts = [part for choice in choices for part in choice]
    elif mp.fprod(map(len, choices)) <= _MOST_PARTS:
        parts = [sp.Mul(*factors) for factors in product(*choices)]
    else:
        return [expr]
    return parts if len(parts) <= _MOST_PARTS else [expr]


def peaks_of(expr: sp.Expr, x: sp.Symbol, along: Along, low: mp.mpf, high: mp.mpf) -> list[Peak]:
    """The peaks of each additive part: in the sum, one part's tail can hide another's peak.

    Floating-point numbers of mpmath do not underflow, so the slopes of a peak show from far away.
    """
    peaks = []
    with mp.workprec(_PEAK_BITS):
        grid = sorted(_geometric_grid(low, high, *_PEAK_GRID))
        for part in _parts(expr, x):
            if not part.has(x) or (f := along(part)) is None:
                continue
            height = _logarithm_of(f)
            values = [height(place) for place in grid]
            # The margin keeps the rounding of a constant from passing for a peak.
            tops = [
                k
                for k in range(1, len(grid) - 1)
                if values[k] >= values[k + 1] and values[k] > values[k - 1] + 1e-6
            ]
            for k in sorted(tops, key=values.__getitem__)[-_TALLEST_PEAKS:]:
                peaks.append(_climb(height, grid[k - 1 : k + 2], values[k - 1 : k + 2]))
    return peaks


def _logarithm_of(f: Function) -> Function:
    def height(x: mp.mpf) -> mp.mpf:
        try:
            return mp.log(abs(f(x)))
        except InputError:
            return -mp.inf

    return height


def _climb(height: Function, places: list[mp.mpf], values: list[mp.mpf]) -> Peak:
    """Halve the bracket until the function at both its ends is within a factor e of the top."""
    (a, x, b), (at_a, at_x, at_b) = places, values
    for _ in range(2 * _PEAK_BITS):
        if at_x - min(at_a, at_b) <= 1 or b - a <= abs(x) * 2**10 * mp.eps:
            break
        u = (x + b) / 2 if b - x > x - a else (a + x) / 2
        at_u = height(u)
        if at_u > at_x:
            a, at_a, b, at_b = (x, at_x, b, at_b) if u > x else (a, at_a, x, at_x)
            x, at_x = u, at_u
        else:
            a, at_a, b, at_b = (a, at_a, u, at_u) if u > x else (u, at_u, b, at_b)
    return Peak(x, (b - a) / 2)
