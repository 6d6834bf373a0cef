"""Taking a formula with cases, maxima, absolute values or floors apart into smooth formulas.

Each of those switches where some formula, its gap, changes sign or passes a whole number. Deciding
the switches one at a time, innermost first, leaves the smooth formula that applies near a point.
Nothing here is approximate. The symbolic work is remembered, as searches come back many times.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import sympy as sp
from flint import arb, fmpq

from derivations import limits
from derivations.errors import LimitError
from derivations.stationary.switches import Switch, first_switch
from numeric.balls import arithmetic
from numeric.balls.effort import spend
from numeric.balls.numbers import Complex, Number, Valuer, exact, midpoint, real, sign
from numeric.balls.tape import symbols_in, varies

Steps = Mapping[sp.Symbol, fmpq]
"""The whole numbers that stand for floors."""

_COST_OF_A_PIECE = 50  # in the units of `effort`


@dataclass(frozen=True)
class Branch:
    """A smooth formula, and the gaps whose signs select it. Two branches compare by both."""

    formula: sp.Expr
    steps: Steps
    signs: tuple[tuple[sp.Expr, int], ...]


@dataclass(frozen=True)
class Piece:
    """A formula over a range of its variable."""

    formula: sp.Expr
    steps: Steps
    low: fmpq
    high: fmpq


def branch_at(
    formula: sp.Basic, variables: tuple[sp.Symbol, ...], value: Callable[[sp.Expr, Steps], Complex]
) -> Branch:
    """The branch that applies at the point where `value` evaluates."""
    steps: dict[sp.Symbol, fmpq] = {}
    signs: list[tuple[sp.Expr, int]] = []
    while switch := first_switch(formula, *variables):
        gap = real(value(switch.gap, steps))
        if switch.step is None:
            signs.append((switch.gap, sign(gap)))
            formula = switch.outcome(signs[-1][1])
        else:
            steps[switch.step] = exact(arithmetic.floor(gap))
            signs += [(switch.gap - switch.step, 1), (switch.gap - switch.step - 1, -1)]
            formula = switch.outcome(1)
    return Branch(formula, steps, tuple(signs))


@lru_cache(maxsize=512)
def line_of(gap: sp.Expr, x: sp.Symbol) -> tuple[sp.Expr, sp.Expr] | None:
    """The slope and the intercept, if the gap is linear in x."""
    if symbols_in(gap) is None or gap.has(sp.Sum, sp.Integral) or not gap.is_polynomial(x):
        return None
    slope = gap.diff(x)
    return None if varies(slope, x) else (slope, gap.xreplace({x: sp.S.Zero}))


def cut_at_linear_switches(piece: Piece, x: sp.Symbol, value: Valuer) -> Iterator[Piece]:
    """The piece cut up so that each part has one branch of every switch that is linear in x.

    A break that is known only as a ball gets a thin part of its own, with the switch left in it.
    """
    switch = first_switch(piece.formula, x)
    line = switch and line_of(switch.gap, x)
    if not (switch and line):
        yield piece
        return
    slope, intercept = (real(value(part, piece.steps)) for part in line)
    breaks = sorted(_breaks(switch, slope, intercept, piece))
    stops = sorted({piece.low, piece.high, *(end for ends in breaks for end in ends)})
    thin = set(breaks)
    for low, high in pairwise(stops):
        if (low, high) in thin:
            yield Piece(piece.formula, piece.steps, low, high)
            continue
        gap = slope * ((low + high) / 2) + intercept
        if switch.step is None:
            part = Piece(switch.outcome(sign(gap)), piece.steps, low, high)
        else:
            steps = {**piece.steps, switch.step: exact(arithmetic.floor(gap))}
            part = Piece(switch.outcome(1), steps, low, high)
        yield from cut_at_linear_switches(part, x, value)


def _breaks(
    switch: Switch, slope: Number, intercept: Number, piece: Piece
) -> Iterator[tuple[fmpq, fmpq]]:
    """Two exact ends around each break inside the piece."""
    if not sign(slope):
        return
    levels = range(1)
    if switch.step is not None:
        first, last = sorted(midpoint(slope * end + intercept) for end in (piece.low, piece.high))
        if last - first > limits.INTEGRAL_PIECES:
            raise LimitError(f"the integral passes the limit of {limits.INTEGRAL_PIECES:,} pieces")
        levels = range(int(first.floor()), int(last.ceil()) + 1)
        spend(len(levels) * _COST_OF_A_PIECE)
    for level in levels:
        root = (level - intercept) / slope
        low = high = midpoint(root)
        if isinstance(root, arb):  # a margin, so that the gap has a sign beside the break
            margin = 4 * midpoint(root.rad())
            low, high = low - margin, high + margin
        if low < piece.high and high > piece.low:
            yield max(low, piece.low), min(high, piece.high)
