"""State elimination, in any arithmetic.

Each row stands for the equation (sum of its weights) x_i = carried_i + sum_j weight_ij x_j.
Removing a state redirects the flow into it to its successors. Nothing is ever subtracted, so the
same code is exact on polynomials and loses no accuracy on balls. This is the elimination of
Grassmann, Taksar and Heyman, with the states taken in the order of Markowitz's rule.
"""

import heapq
from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

from derivations.algebra.rational import Field, Ratio, multiply

EXIT = "exit"
"""Where flow goes when it leaves the system; x is zero there."""


@dataclass
class Row:
    weights: dict[Hashable, Any]
    carried: list[Any]


class Arithmetic(Protocol):
    """How rows are stored and combined. A row may be scaled freely."""

    def row(self, weights: Mapping[Any, Any], carried: list[Any]) -> Row: ...

    def absorb(self, row: Row, share: Any, removed: Row) -> Row:
        """`row` after its flow `share` into a removed state has been passed on."""

    def reduced(self, row: Row) -> Row: ...

    def quotient(self, top: Any, bottom: Any) -> Any: ...


class NumberArithmetic:
    """For exact fractions and balls."""

    def row(self, weights: Mapping[Any, Any], carried: list[Any]) -> Row:
        return Row(dict(weights), carried)

    def absorb(self, row: Row, share: Any, removed: Row) -> Row:
        share = share / total(removed.weights.values())
        for target, weight in removed.weights.items():
            row.weights[target] = share * weight + row.weights.get(target, 0)
        row.carried = [a + share * b for a, b in zip(row.carried, removed.carried, strict=True)]
        return row

    def reduced(self, row: Row) -> Row:
        return row

    def quotient(self, top: Any, bottom: Any) -> Any:
        return top / bottom


class PolynomialArithmetic:
    """For rational functions: rows hold polynomials with no common factor."""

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

    def absorb(self, row: Row, share: Any, removed: Row) -> Row:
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

    def quotient(self, top: Any, bottom: Any) -> Ratio:
        return Ratio(top, bottom)


def total(values: Iterable[Any]) -> Any:
    first, *others = values
    return sum(others, first)


def eliminate(rows: dict[Hashable, Row], keep: Hashable, arithmetic: Arithmetic) -> Row:
    """Remove every state but `keep`, always one that adds the fewest new transitions."""
    sources: dict[Hashable, set[Hashable]] = defaultdict(set)
    for state, row in rows.items():
        for target in row.weights:
            sources[target].add(state)
    rank = {state: index for index, state in enumerate(rows)}

    def entry(state: Hashable) -> tuple[int, int, Any]:
        return len(sources[state]) * len(rows[state].weights), -rank[state], state

    queue = [entry(state) for state in rows if state != keep]
    heapq.heapify(queue)
    while queue:
        cost, _, state = heapq.heappop(queue)
        if state not in rows or cost != entry(state)[0]:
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
