"""Whether a table holds rates or probabilities, and whether it is the right way round."""

import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import sympy as sp
from flint import fmpq

from derivations.algebra.fractions import to_rational
from derivations.algebra.rational import factored
from derivations.errors import InputError, ModelWarning
from derivations.families.sparse.layout import check_size
from relisym.printing.text import to_text
from relisym.reading.tables.cells import Weight, as_weight

# A sum may be this far out from floating point alone, and this far from printing six digits.
_UNNOTICED, _TOLERATED = fmpq(1, 10**9), fmpq(1, 10**5)
_FLOAT_BITS = 1_000  # a longer fraction may be out of a float's range
_SAMPLED_DIAGONAL = 1_000  # a generator shows a negative entry long before this


class Edge(NamedTuple):
    source: int
    target: int
    weight: Weight
    line: int


def as_expr(weight: Weight) -> sp.Expr:
    return to_rational(weight) if isinstance(weight, fmpq) else weight


def _sum(weights: Iterable[Weight]) -> Weight:
    number, formulas = fmpq(0), []
    for weight in weights:
        if isinstance(weight, fmpq):
            number += weight
        else:
            formulas.append(weight)
    return as_weight(factored(sp.Add(as_expr(number), *formulas))) if formulas else number


def _shown(weight: Weight) -> str:
    is_moderate = isinstance(weight, fmpq) and weight.height_bits() < _FLOAT_BITS
    return f"{float(weight):.12g}" if is_moderate else to_text(as_expr(weight))


@dataclass(frozen=True)
class Edges:
    """A table's transitions. `flag` is how its user would ask for it to be transposed."""

    origin: str
    states: Sequence[str]
    edges: list[Edge]  # none of weight zero
    is_matrix: bool
    place: Callable[[int], str]  # of a line
    flag: str = "--transposed"

    def __post_init__(self) -> None:
        check_size(len(self.states), len(self.edges))

    def transposed(self) -> "Edges":
        return replace(self, edges=[Edge(e.target, e.source, *e[2:]) for e in self.edges])

    @cached_property
    def _rows(self) -> dict[int, list[Edge]]:
        rows = defaultdict(list)
        for edge in self.edges:
            rows[edge.source].append(edge)
        return rows

    @cached_property
    def _has_diagonal(self) -> bool:
        return any(edge.source == edge.target for edge in self.edges)

    def _misfit(self, row: list[Edge], total: int) -> fmpq:
        """How far a row's sum is from `total`, relative to the size of its entries."""
        excess = _sum([fmpq(-total), *(edge.weight for edge in row)])
        if not isinstance(excess, fmpq):
            return fmpq(1)
        sizes = (abs(edge.weight) for edge in row if isinstance(edge.weight, fmpq))
        return abs(excess) / (1 if total else max(sizes, default=1))

    def _sums_to(self, total: int) -> bool:
        return all(self._misfit(row, total) <= _TOLERATED for row in self._rows.values())

    def shows_direction(self) -> bool:
        """Whether the rows add up, and the columns do not."""
        totals = (0, 1) if self._has_diagonal else ()
        return any(self._sums_to(t) and not self.transposed()._sums_to(t) for t in totals)

    def kind(self) -> str:
        """What the numbers themselves show them to be."""
        diagonal = [as_expr(e.weight) for e in self.edges if e.source == e.target]
        if any(weight.is_negative for weight in diagonal[:_SAMPLED_DIAGONAL]):
            return "ctmc"
        if self._has_diagonal and self.is_matrix:
            return "ctmc" if self._sums_to(0) or self.transposed()._sums_to(0) else "dtmc"
        if self._has_diagonal and self._sums_to(1):
            return "dtmc"
        sums = [_sum(edge.weight for edge in row) for row in self._rows.values()]
        # No slip makes probabilities sum to over 2, unless they are percentages or transposed.
        too_much = any(isinstance(total, fmpq) and total > 2 for total in sums)
        if too_much and not self._sums_to(100) and not self.transposed()._sums_to(1):
            return "ctmc"
        raise InputError(
            f"{self.origin}: the numbers may be rates or probabilities; "
            "give --kind ctmc for rates, or --kind dtmc for probabilities"
        )

    def checked(self, discrete: bool, oriented: bool) -> "Edges":
        """Rates without loops, or probabilities that sum to exactly 1 out of each state."""
        is_summed = discrete or (self.is_matrix and self._has_diagonal)
        misfits = {
            state: misfit
            for state, row in (self._rows.items() if is_summed else ())
            if (misfit := self._misfit(row, int(discrete)))
        }
        if wrong := [state for state, misfit in misfits.items() if misfit > _TOLERATED]:
            raise self._wrong_sum(self._rows[wrong[0]], discrete, oriented)
        if noticed := [state for state, misfit in misfits.items() if misfit > _UNNOTICED]:
            remedy = "the row was adjusted" if discrete else "the diagonal was ignored"
            row = self._rows[noticed[0]]
            message = f"{self._about_sum(row, discrete)}; that passes for rounding, and {remedy}"
            warnings.warn(message, ModelWarning, stacklevel=2)
        if discrete:
            rows = (_stochastic(row) if s in misfits else row for s, row in self._rows.items())
            edges = [edge for row in rows for edge in row]
        else:
            edges = self._without_diagonal()
        for source, target, weight, line in edges:
            if isinstance(weight, fmpq) and weight < 0:
                noun = "probability" if discrete else "rate"
                move = f"{self.states[source]} -> {self.states[target]}"
                raise InputError(f"{self.place(line)}the {noun} of {move} is negative")
        return replace(self, edges=edges)

    def _without_diagonal(self) -> list[Edge]:
        """An edge list may hold a generator's diagonal too. Other loops are kept."""
        return [
            edge
            for edge in self.edges
            if edge.source != edge.target
            or not (self.is_matrix or self._misfit(self._rows[edge.source], 0) <= _TOLERATED)
        ]

    def _about_sum(self, row: list[Edge], discrete: bool) -> str:
        state, total = self.states[row[0].source], _shown(_sum(edge.weight for edge in row))
        subject = "the probabilities out of" if discrete else "the generator's entries for"
        return (
            f"{self.place(row[-1].line)}{subject} state '{state}' sum to {total}, not {discrete:d}"
        )

    def _wrong_sum(self, row: list[Edge], discrete: bool, oriented: bool) -> InputError:
        advice, other = "", self.transposed()
        if other._sums_to(int(discrete)):
            remedy = f"leave out {self.flag}" if oriented else f"give {self.flag}"
            advice = f". The other way round they do, so the table looks transposed: {remedy}"
        elif self._sums_to(int(not discrete)):
            advice = f". These look like {'rates of a ctmc' if discrete else 'a dtmc'}"
        elif discrete and self._sums_to(100):
            advice = ". If they are percentages, write them with %"
        elif discrete:
            state = self.states[row[0].source]
            advice = (
                f". Staying is the entry from '{state}' to itself; rates need kind ctmc (--kind)"
            )
        return InputError(self._about_sum(row, discrete) + advice)


def _stochastic(row: list[Edge]) -> list[Edge]:
    """The chance of staying takes up the rounding if it can, so that rare moves stay exact."""
    total = _sum(edge.weight for edge in row)
    for index, edge in enumerate(row):
        stays = edge.source == edge.target
        if stays and isinstance(edge.weight, fmpq) and edge.weight > _TOLERATED:
            return [*row[:index], edge._replace(weight=edge.weight + 1 - total), *row[index + 1 :]]
    divisors = (total if isinstance(edge.weight, fmpq) else as_expr(total) for edge in row)
    return [edge._replace(weight=edge.weight / by) for edge, by in zip(row, divisors, strict=True)]
