"""From inequalities to the limits of iterated integrals and sums.

This is Fourier-Motzkin elimination with cases. The inequalities are solved for one variable, and
there is a case for each choice of its largest lower and smallest upper bound. What that choice
requires of the other variables is then solved in the same way, until only parameters are left.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import sympy as sp

from derivations.algebra.region import Region
from derivations.random_variables.pieces import Inequality, Piece, above, beats, binding, zero
from derivations.random_variables.terms import growth, multiplied_out, terms_in
from derivations.random_variables.variables import Continuous, Period, Variable


class Level(NamedTuple):
    """One sign of an iterated integral. `guard` is what could not be solved for its variable."""

    variable: Variable
    low: sp.Expr
    high: sp.Expr
    guard: sp.Basic


@dataclass(frozen=True)
class Cell:
    value: sp.Expr
    levels: tuple[Level, ...]  # the innermost first
    provided: frozenset[Inequality]  # about the parameters alone


class _Bound(NamedTuple):
    side: int  # 1 for a lower bound, and -1 for an upper one
    place: sp.Expr
    strict: bool


_Solution = list[tuple[list[Inequality], _Bound | None]]
"""Cases that do not overlap: what each requires of the other symbols, and its bound if any."""


def cells(piece: Piece, levels: tuple[Level, ...] = ()) -> Iterator[Cell]:
    """Iterated integrals and sums that cover the piece without overlap."""
    if not piece.variables:
        yield Cell(piece.value, levels, frozenset(piece.inequalities))
        return
    variable = min(_ready(piece), key=lambda candidate: _awkwardness(piece, candidate))
    x = variable.symbol
    solutions = {i: _solved(i, x, piece.region) for i in piece.inequalities if i.excess.has(x)}
    guard = sp.And(*(i.condition for i, solution in solutions.items() if solution is None))
    rest = replace(
        piece,
        variables=tuple(other for other in piece.variables if other != variable),
        inequalities=tuple(i for i in piece.inequalities if i not in solutions),
    )
    for choice in product(*(solution for solution in solutions.values() if solution is not None)):
        part = rest.where(*(inequality for required, _ in choice for inequality in required))
        bounds = [bound for _, bound in choice if bound]
        for outer, low, high in _between(part, variable, bounds) if part else ():
            yield from cells(outer, (*levels, Level(variable, low, high, guard)))


def _ready(piece: Piece) -> list[Variable]:
    """The variables that can go innermost. Periods come last, as they have no law of their own."""
    return [v for v in piece.unneeded if not isinstance(v, Period)] or piece.unneeded[-1:]


def _awkwardness(piece: Piece, variable: Variable) -> tuple[object, ...]:
    """What keeps a variable from going innermost. Among equals, the first in the piece does."""
    x, region = variable.symbol, piece.region
    own = [i for i in piece.inequalities if i.excess.has(x)]
    is_tied = any(i.excess.free_symbols & piece.symbols - {x} for i in own)
    order = growth(piece.value, x, region)
    periods = (other for other in piece.variables if isinstance(other, Period))
    return (
        # One that may make the expectation diverge goes first, before another can hide that.
        is_tied or order is not None,
        sum(_solved(i, x, region) is None for i in own),
        is_tied and not isinstance(variable, Continuous),
        any(period.argument.has(x) for period in periods),
    )


def _solved(inequality: Inequality, x: sp.Symbol, region: Region) -> _Solution | None:
    """The inequality as a bound on x; None if x stands in more than one of its terms."""
    terms = terms_in(inequality.excess, x)
    constant = terms.pop(sp.S.One, sp.S.Zero)
    if len(terms) != 1:
        return None if terms else [([Inequality(constant, inequality.strict)], None)]
    ((kernel, slope),) = terms.items()
    signs, solution = region.signs(slope), []
    for side in sorted(signs - {0}):
        bound = _Bound(side, multiplied_out(-constant / slope), inequality.strict)
        inverted = _inverted(kernel, bound, x, region)
        if inverted is None:
            return None
        solution += [([Inequality(side * slope, True), *more], found) for more, found in inverted]
    if 0 in signs:
        solution.append(([*zero(slope), Inequality(constant, inequality.strict)], None))
    return solution


def _inverted(kernel: sp.Expr, bound: _Bound, x: sp.Symbol, region: Region) -> _Solution | None:
    """From a bound on a logarithm, an exponential or a power, to one on x."""
    side, place, strict = bound
    if kernel == x:
        return [([], bound)]
    if isinstance(kernel, sp.log):
        return _solved(Inequality(side * (kernel.args[0] - sp.exp(place)), strict), x, region)
    base, exponent = kernel.as_base_exp()
    if exponent == 1 or region.sign(base) != 1:
        return None
    if not base.has(x):
        excess = exponent * sp.log(base) - sp.log(place)
    elif not exponent.has(x) and (direction := region.sign(exponent)):
        excess = direction * (base - place ** (1 / exponent))
    else:
        return None
    always: _Solution = [([Inequality(-place, False)], None)] if side > 0 else []
    if 1 not in region.signs(place):
        return always
    inner = _solved(Inequality(side * excess, strict), x, region)
    if inner is None:
        return None
    return [([Inequality(place, True), *more], found) for more, found in inner] + always


def _between(
    piece: Piece, variable: Variable, bounds: list[_Bound]
) -> Iterator[tuple[Piece, sp.Expr, sp.Expr]]:
    """Each pair of ends, with the part of the piece in which they are the ones that bind."""
    is_whole = not isinstance(variable, Continuous)
    places: dict[int, list[sp.Expr]] = {1: [], -1: []}
    for bound in bounds:
        part, place = _whole(piece, bound) if is_whole else (piece, bound.place)
        if part is None:
            return
        piece = part
        places[bound.side].append(place)
    lows = binding([*places[1], variable.range.low], 1, piece.region)
    highs = binding([*places[-1], variable.range.high], -1, piece.region)
    for (i, low), (j, high) in product(enumerate(lows), enumerate(highs)):
        required = [*beats(lows, i, 1), *beats(highs, j, -1)]
        if not (low.is_infinite or high.is_infinite):
            # An empty range does no harm, but one that runs backwards would.
            signs = piece.region.signs(high - low + int(is_whole))
            if 1 not in signs:
                continue
            if -1 in signs:
                required.append(Inequality(high - low, False) if is_whole else above(high, low))
        if part := piece.where(*required):
            yield part, low, high


def _whole(piece: Piece, bound: _Bound) -> tuple[Piece | None, sp.Expr]:
    """The nearest whole number that meets the bound."""
    rounding = sp.floor if (bound.side > 0) == bound.strict else sp.ceiling
    step = bound.side if bound.strict else 0
    if not bound.place.free_symbols & piece.continuous:
        return piece, rounding(bound.place) + step
    part, number = piece.rounded(rounding(bound.place, evaluate=False))
    return part, number + step
