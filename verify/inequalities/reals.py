"""An inequality over real parameters, proved cell by cell.

The ranges give the first cells, with one for each closed end. Whenever a condition, a branch or a
denominator needs a sign that is not the same throughout a cell, the cell is cut there. The claim is
proved if, on every cell, a condition is false or the difference has the right sign.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import IntEnum
from itertools import product

import sympy as sp
from flint import fmpq

from derivations.algebra.fractions import to_fmpq
from derivations.algebra.parameters import Range
from derivations.algebra.region import Region
from derivations.algebra.signs import PLUS
from verify.inequalities.cells import EVERYWHERE, Cell, OpenSignError, Span
from verify.inequalities.forms import Atom, Form, GiveUpError, variable
from verify.inequalities.functions import substituted
from verify.inequalities.monotony import WEAKLY
from verify.inequalities.positivity import Signer
from verify.inequalities.splitting import pieces
from verify.inequalities.translation import OpenSwitchError, Switch, Translation

_MOST_CUTS = 8  # inside one another
JUMPS = (sp.Piecewise, sp.sign, sp.Heaviside)


@dataclass(frozen=True)
class Statement:
    """`excess` > 0, or >= 0, on the ranges and wherever the conditions hold."""

    excess: sp.Expr
    strict: bool
    ranges: Mapping[sp.Symbol, Range]
    conditions: tuple[sp.Basic, ...] = ()

    def range_of(self, symbol: sp.Symbol) -> Range:
        return self.ranges.get(symbol) or Range.of(symbol)


@dataclass(frozen=True)
class _Case:
    """A cell, with each symbol as a form on it. `borders` are as in a `Piece`."""

    images: Mapping[sp.Expr, Form]
    cell: Cell
    assumed: Mapping[Switch, bool] = field(default_factory=dict)
    cuts: int = 0
    borders: tuple[int, ...] = ()


class _Outcome(IntEnum):
    OPEN = 0
    WHERE_ASKED = 1  # proved where the conditions hold
    THROUGHOUT = 2


def holds_for_reals(statement: Statement, signer: Signer) -> bool:
    """Whole numbers are taken to be real, which proves more than is asked."""
    symbols, conditions = _relevant(statement)
    # A weak inequality passes from the inside to the ends, if the formula is continuous.
    inside_suffices = not statement.strict and _is_continuous(statement)
    bound = set().union(*(condition.free_symbols for condition in conditions))
    variables = [variable(k) for k in range(len(symbols))]
    options = [
        list(_parts(statement.range_of(symbol), x, inside_suffices and symbol not in bound))
        for symbol, x in zip(symbols, variables, strict=True)
    ]
    for choice in product(*options):
        spans = {x: span for x, (_, span) in zip(variables, choice, strict=True)}
        images = {symbol: image for symbol, (image, _) in zip(symbols, choice, strict=True)}
        case = _Case(images, Cell(spans, signer.signs))
        if not _Cases(statement, inside_suffices).outcome(conditions, case):
            return False
    return True


def _relevant(statement: Statement) -> tuple[list[sp.Symbol], list[sp.Basic]]:
    """The symbols that matter, and the conditions on them, with those that ranges imply."""
    symbols, conditions = set(statement.excess.free_symbols), list[sp.Basic]()
    while True:
        found = [c for c in statement.conditions if c.free_symbols & symbols or c is sp.false]
        for symbol in sorted(symbols, key=sp.default_sort_key):
            bounds = statement.range_of(symbol).bounds_on(symbol)
            found += [bound for bound in bounds if not bound.rhs.is_Rational]
        if found == conditions:
            return sorted(symbols, key=sp.default_sort_key), conditions
        conditions = found
        symbols = symbols.union(*(condition.free_symbols for condition in found))


def _is_continuous(statement: Statement) -> bool:
    """Wherever it has a value. 0^0 is 1, but is not a limit."""
    region = Region(statement.ranges)
    powers = (p for p in statement.excess.atoms(sp.Pow) if not p.exp.is_number)
    return not statement.excess.has(*JUMPS) and all(
        PLUS in (region.signs(p.exp), region.signs(p.base)) for p in powers
    )


def _parts(allowed: Range, x: Atom, inside_suffices: bool) -> Iterator[tuple[Form, Span]]:
    """Images of a symbol that cover its range. An end that is not a fraction is a condition."""
    low, high = (to_fmpq(end) if end.is_Rational else None for end in (allowed.low, allowed.high))
    zero = fmpq(0)
    is_point = low is not None and high is not None and low >= high
    has_positives, has_negatives = high is None or high > 0, low is None or low < 0
    if has_positives and not is_point:
        yield Form.of(x), (max(low or zero, zero), high)
    if has_negatives and not is_point:
        yield -Form.of(x), (max(-(high or zero), zero), None if low is None else -low)
    if is_point or not inside_suffices:
        points = [zero] if has_positives and has_negatives else []
        points += [to_fmpq(end) for end in allowed.closed_ends if end.is_Rational]
        yield from ((Form.of(point), EVERYWHERE) for point in points)


class _Cases:
    """The proof on one of the first cells, and on the pieces that it is cut into."""

    def __init__(self, statement: Statement, inside_suffices: bool) -> None:
        self._statement, self._inside_suffices = statement, inside_suffices

    def outcome(self, conditions: Sequence[sp.Basic], case: _Case) -> _Outcome:
        translation = Translation(case.images, case.cell, case.assumed)
        for index, condition in enumerate(conditions):
            try:
                if not translation.truth(condition):
                    return _Outcome.WHERE_ASKED
            except OpenSignError as question:
                if parts := _cut(case, question.form):
                    return self._of_parts(conditions[index:], parts)
            except GiveUpError:
                continue  # leaving a condition out proves more than is asked
        try:
            signs = case.cell.signs(translation.form(self._statement.excess))
        except OpenSignError as question:
            parts = _cut(case, question.form)
            if not parts and isinstance(question, OpenSwitchError):
                answers = ({**case.assumed, question.switch: answer} for answer in (True, False))
                parts = [replace(case, assumed=assumed, borders=()) for assumed in answers]
            return self._of_parts((), parts) if parts else _Outcome.OPEN
        except GiveUpError:
            return _Outcome.OPEN
        holds = signs <= (PLUS if self._statement.strict else WEAKLY)
        return _Outcome.THROUGHOUT if holds else _Outcome.OPEN

    def _of_parts(self, conditions: Sequence[sp.Basic], parts: list[_Case]) -> _Outcome:
        outcomes: list[_Outcome] = []
        for part in parts:
            # By continuity, a weak inequality that holds all over a cell holds on its border.
            if self._inside_suffices and _Outcome.THROUGHOUT in (outcomes[k] for k in part.borders):
                outcomes.append(_Outcome.THROUGHOUT)
            else:
                outcomes.append(self.outcome(conditions, part))
            if not outcomes[-1]:
                break
        return min(outcomes)


def _cut(case: _Case, form: Form) -> list[_Case]:
    parts = []
    try:
        for change, cell, borders in pieces(form, case.cell) if case.cuts < _MOST_CUTS else ():
            images = {symbol: substituted(old, change, cell) for symbol, old in case.images.items()}
            parts.append(_Case(images, cell, case.assumed, case.cuts + 1, borders))
    except GiveUpError:
        return []
    return parts
