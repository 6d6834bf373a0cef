"""Where a formula in one variable changes its branch, and where its parts have their peaks.

A quadrature, a sum or a search that is not told of these can step over them. The formula says which
switches there are; a scan on a ladder of distances and the Illinois method locate them. Two zeros
of one switch between neighbouring rungs are missed.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache
from itertools import combinations, pairwise, product

import mpmath as mp
import sympy as sp

from derivations.errors import InputError, NotEstablishedError
from verify.methods import Function
from verify.methods.rounding import is_opaque
from verify.methods.series import Peak

Along = Callable[[sp.Expr], Function | None]
"""A part of the formula as a function of the variable; None if it needs another bound variable."""

_MOST_STEPS = 400
_MOST_PARTS = 12
_PEAK_BITS = 80


class TooManyBreaksError(NotEstablishedError):
    """A floor or a ceiling steps too often in the range."""


@lru_cache(maxsize=256)
def switches_of(expr: sp.Expr, x: sp.Symbol) -> list[sp.Expr]:
    """The formulas in x whose signs choose a branch."""
    found = {relation.lhs - relation.rhs for relation in expr.atoms(sp.Rel)}
    found |= {call.args[0] for call in expr.atoms(sp.Abs, sp.sign, sp.Heaviside)}
    found |= {a - b for call in expr.atoms(sp.Max, sp.Min) for a, b in combinations(call.args, 2)}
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
    for switch in switches_of(expr, x):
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
        cells: list[tuple[mp.mpf, mp.mpf, int]] = []
        for a, b, level in _crossings(f, low, high):
            if len(cells) == (first or _MOST_STEPS):
                if not first:
                    raise TooManyBreaksError("the reference cannot follow so many steps of a floor")
                break
            cells.append((a, b, level))
        found += [_crossing(f, *cell) for cell in cells]
    return [place for place in found if low < place < high]


def _crossing(f: Function, a: mp.mpf, b: mp.mpf, level: int) -> mp.mpf:
    return root(lambda x: f(x) - level, a, b)


def _crossings(f: Function, low: mp.mpf, high: mp.mpf) -> Iterator[tuple[mp.mpf, mp.mpf, int]]:
    for (a, at_a), (b, at_b) in pairwise(_scan(f, low, high)):
        if max(abs(at_a), abs(at_b)) > 1 / mp.eps:
            raise TooManyBreaksError("the reference cannot follow so many steps of a floor")
        levels = range(int(mp.floor(min(at_a, at_b))) + 1, int(mp.floor(max(at_a, at_b))) + 1)
        yield from ((a, b, level) for level in (levels if at_a < at_b else reversed(levels)))


def ladder(low: mp.mpf, high: mp.mpf, ratio: float, rungs: int) -> list[mp.mpf]:
    """Points of the open range at geometrically growing distances from its ends, and from 0."""
    anchors = {end for end in (low, high) if mp.isfinite(end)} | {mp.mpf(0)}
    if mp.isfinite(high - low):
        distances = [(high - low) * ratio ** -(k + 0.7) for k in range(rungs * 2 // 3)]
    else:
        distances = [ratio ** (k + 0.3) for k in range(-rungs, rungs + 1)]
    steps = [side * distance for distance in distances for side in (1, -1)]
    return sorted({x for end in anchors for step in steps if low < (x := end + step) < high})


def _scan(f: Function, low: mp.mpf, high: mp.mpf) -> Iterator[tuple[mp.mpf, mp.mpf]]:
    even = mp.linspace(low, high, 33)[1:-1] if mp.isfinite(high - low) else []
    for x in sorted({*ladder(low, high, 1.5, 80), *even}):
        try:
            yield x, f(x)
        except InputError:
            continue


def root(f: Function, a: mp.mpf, b: mp.mpf) -> mp.mpf:
    """The change of sign between a and b. Every third step bisects, so a jump is found too."""
    at_a, at_b = f(a), f(b)
    for step in range(4 * mp.mp.prec):
        if not at_a or not at_b or abs(b - a) <= 4 * mp.eps * abs(b):
            break
        x = (a * at_b - b * at_a) / (at_b - at_a)
        if abs(x - b) <= mp.eps * abs(b):
            x = b + 2 * mp.eps * abs(b) * mp.sign(a - b)
        if step % 3 == 2 or not min(a, b) < x < max(a, b):
            x = (a + b) / 2
        at_x = f(x)
        a, at_a = (b, at_b) if at_x * at_b < 0 else (a, at_a / 2)
        b, at_b = x, at_x
    return b if at_a else a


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
        rungs = ladder(low, high, 8, 17)
        for part in _parts(expr, x):
            if not part.has(x) or (f := along(part)) is None:
                continue
            height = _logarithm_of(f)
            values = [height(place) for place in rungs]
            tops = [
                k
                for k in range(1, len(rungs) - 1)
                if values[k] >= values[k + 1] and values[k] > values[k - 1] + 1e-6
            ]
            for k in sorted(tops, key=values.__getitem__)[-3:]:
                peaks.append(_climb(height, rungs[k - 1 : k + 2], values[k - 1 : k + 2]))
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
