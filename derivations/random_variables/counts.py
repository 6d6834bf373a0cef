"""Giving each count in a piece a variable of its own."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import combinations, permutations

import sympy as sp

from derivations.errors import NoClosedFormError
from derivations.random_variables.nodes import Count, NamedLaw, random_parts
from derivations.random_variables.pieces import Piece, beats, split
from derivations.random_variables.unspecified import CumulativeHazard, Unspecified
from derivations.random_variables.variables import Poisson, Renewals


def counted(piece: Piece) -> Iterator[Piece]:
    """Smooth pieces in which no count is left."""
    for part in split(piece):
        counts = [n for n in dict.fromkeys(random_parts(part.value)) if isinstance(n, Count)]
        if not counts:
            yield part
            continue
        if any(count.free_symbols - part.value.free_symbols for count in counts):
            raise NoClosedFormError(
                "a count cannot be averaged under this integral or sum: put expect(...) inside it"
            )
        first = next(count for count in counts if not count.time.has(Count))
        process = [count for count in counts if count.args[:2] == first.args[:2]]
        if any(count.time.has(Count) for count in process):
            raise NoClosedFormError("the time of a count depends on a count of the same failures")
        for numbered in _of_one_process(part, process):
            yield from counted(numbered)


def _of_one_process(piece: Piece, counts: list[Count]) -> Iterator[Piece]:
    """Counts of the same failures at different times are not independent."""
    if _add_up(piece.value, counts):
        for count in counts:
            piece, n = _with_count(piece, count, sp.S.Zero)
            piece = replace(piece, value=piece.value.xreplace({count: n}))
        yield piece
        return
    if not _is_poisson(counts[0]):
        raise NoClosedFormError(
            f"the renewals of {counts[0].named.name} up to two different times can be added or "
            "subtracted, but relisym does not know their joint law"
        )
    for order in permutations(counts):
        # The failures of a Poisson process in separate stretches of time are independent.
        times, later = [count.time for count in counts], list(counts)
        part: Piece | None = piece
        total = start = sp.S.Zero
        for count in order:
            place = later.index(count)
            part = part and part.where(*beats(times, place, -1))
            del times[place], later[place]
            if part:
                part, n = _with_count(part, count, start)
                total, start = total + n, count.time
                part = replace(part, value=part.value.xreplace({count: total}))
        if part:
            yield part


def _add_up(value: sp.Expr, counts: list[Count]) -> bool:
    """Whether the value is a sum of terms with one count each, which need no joint law."""
    marks = {count: sp.Dummy() for count in counts}
    marked = value.xreplace(marks)
    return all(
        marked.is_polynomial(a, b) and sp.expand(marked.diff(a, b)) == 0
        for a, b in combinations(marks.values(), 2)
    )


def _is_poisson(count: Count) -> bool:
    return count.kind == "minimal_repairs" or count.named.law.constant_hazard is not None


def _with_count(piece: Piece, count: Count, start: sp.Expr) -> tuple[Piece, sp.Symbol]:
    """The piece with a variable for the failures after `start`, up to the count's time."""
    n, named = piece.new_symbol("njim", integer=True, nonnegative=True), own_name(count.named)
    if _is_poisson(count):
        mean = CumulativeHazard(named, count.time) - CumulativeHazard(named, start)
        return piece.with_variable(Poisson(n, mean)), n
    return piece.with_variable(Renewals(n, named, count.time)), n


def own_name(named: NamedLaw) -> NamedLaw:
    """A second name for an unspecified law has the functions of the first."""
    return named.law.named if isinstance(named.law, Unspecified) else named
