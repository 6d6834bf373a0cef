"""State elimination, in any arithmetic.

Each row stands for the equation (sum of its weights) x_i = carried_i + sum_j weight_ij x_j.
Removing a state redirects the flow into it to its successors. Nothing is ever subtracted, so the
same code is exact on polynomials and loses no accuracy on balls. This is the elimination of
Grassmann, Taksar and Heyman. The states are taken in the order of Markowitz's rule, the least
product of transitions in and out, which keeps the rows short.
"""

import heapq
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Generic, Protocol, Self, TypeVar

from derivations.algebra.rational import Field, Polynomial, Ratio, multiply

EXIT = "exit"
"""Where flow goes when it leaves the system; x is zero there."""


class Scalar(Protocol):
    """All that elimination asks of a rate: a fraction, a ball, a rational function or the like."""

    def __add__(self, other: Any, /) -> Self: ...
    def __mul__(self, other: Any, /) -> Self: ...
    def __truediv__(self, other: Any, /) -> Self: ...


Value = TypeVar("Value", bound=Scalar)


@dataclass
class Row:
    """Its entries are private to its arithmetic, whose `quotient` makes a value from two."""

    weights: dict[Hashable, Any]
    carried: list[Any]


class Arithmetic(Protocol[Value]):
    """How rows are stored and combined. A row may be scaled freely."""

    def row(self, weights: Mapping[Any, Value], carried: list[Value]) -> Row: ...

    def absorb(self, row: Row, share: Any, removed: Row) -> Row:
        """`row` after its flow `share` into a removed state has been passed on."""

    def reduced(self, row: Row) -> Row:
        """`row` scaled to keep its entries short."""

    def quotient(self, top: Any, bottom: Any) -> Value: ...


class NumberArithmetic(Generic[Value]):
    """For values that are cheap to divide, such as fractions and balls. Rows hold them as given."""

    def row(self, weights: Mapping[Any, Value], carried: list[Value]) -> Row:
        return Row(dict(weights), carried)

    def absorb(self, row: Row, share: Value, removed: Row) -> Row:
        share = share / total(removed.weights.values())
        for target, weight in removed.weights.items():
            row.weights[target] = share * weight + row.weights.get(target, 0)
        row.carried = [a + share * b for a, b in zip(row.carried, removed.carried, strict=True)]
        return row

    def reduced(self, row: Row) -> Row:
        return row

    def quotient(self, top: Value, bottom: Value) -> Value:
        return top / bottom


class PolynomialArithmetic:
    """For rational functions. Rows are cleared of fractions, which saves most of the gcds."""

    def __init__(self, field: Field) -> None:
        self._one = field.context.constant(1)

    def row(self, weights: Mapping[Any, Ratio], carried: list[Ratio]) -> Row:
        scale = self._one
        for ratio in (*weights.values(), *carried):
            scale = scale * (ratio.denominator / scale.gcd(ratio.denominator))
        return Row(
            {target: w.numerator * (scale / w.denominator) for target, w in weights.items()},
            [c.numerator * (scale / c.denominator) for c in carried],
        )

    def absorb(self, row: Row, share: Polynomial, removed: Row) -> Row:
        outflow = total(removed.weights.values())
        common = outflow.gcd(share)
        outflow, share = outflow / common, share / common
        weights = {target: multiply(weight, outflow) for target, weight in row.weights.items()}
        for target, weight in removed.weights.items():
            weights[target] = multiply(share, weight) + weights.get(target, 0)
        carried = [
            multiply(a, outflow) + multiply(share, b)
            for a, b in zip(row.carried, removed.carried, strict=True)
        ]
        return Row(weights, carried)

    def reduced(self, row: Row) -> Row:
        entries = sorted((e for e in (*row.weights.values(), *row.carried) if e != 0), key=len)
        common = entries[0] if entries else self._one
        for entry in entries[1:]:
            if common.is_one():
                break
            common = common.gcd(entry)
        if common.is_one():
            return row
        return Row(
            {t: w / common for t, w in row.weights.items()}, [c / common for c in row.carried]
        )

    def quotient(self, top: Polynomial, bottom: Polynomial) -> Ratio:
        return Ratio(top, bottom)


def total(values: Iterable[Value]) -> Value:
    """The sum of one or more values, in an arithmetic that need not accept Python's 0."""
    first, *others = values
    return sum(others, first)


def eliminate(rows: dict[Hashable, Row], keep: Hashable, arithmetic: Arithmetic[Any]) -> Row:
    """The row of `keep` once every other state is removed. `rows` is used up."""
    sources: dict[Hashable, set[Hashable]] = defaultdict(set)
    for state, row in rows.items():
        for target in row.weights:
            sources[target].add(state)
    rank = {state: index for index, state in enumerate(rows)}

    def entry(state: Hashable) -> tuple[int, int, Hashable]:
        return len(sources[state]) * len(rows[state].weights), -rank[state], state

    queue = [entry(state) for state in rows if state != keep]
    heapq.heapify(queue)
    while queue:
        cost, _, state = heapq.heappop(queue)
        if state not in rows or cost != entry(state)[0]:  # a later entry has replaced this one
            continue
        removed, feeders = rows.pop(state), sources.pop(state)
        for target in removed.weights:
            sources[target].discard(state)
        for feeder in feeders:
            row = arithmetic.absorb(rows[feeder], rows[feeder].weights.pop(state), removed)
            row.weights.pop(feeder, None)  # a loop adds the same amount to both sides
            rows[feeder] = arithmetic.reduced(row)
            for target in row.weights:
                sources[target].add(feeder)
        for neighbour in {*feeders, *removed.weights}:
            if neighbour in rows and neighbour != keep:
                heapq.heappush(queue, entry(neighbour))
    return rows[keep]
