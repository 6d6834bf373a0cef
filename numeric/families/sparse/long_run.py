"""Long-run means and totals of a reward that is nowhere negative.

A reliable system makes astronomically many jumps before it fails, and double precision loses the
way out. So the chain is watched only at its busiest states: the excursions between them are short
and can be solved for, and the small chain that remains is solved without any subtraction.

The excursions come with proven bounds from visits.py. If doubles cannot solve even those, all
states are eliminated in rounded arithmetic, as by Grassmann, Taksar and Heyman, and the roundings
are counted.
"""

from collections.abc import Hashable
from contextlib import suppress
from typing import Any

import numpy as np
from flint import arb, fmpq

from derivations.errors import LimitError
from derivations.markov.elimination import EXIT, NumberArithmetic, Row, eliminate
from numeric.balls.numbers import Number, precision, working_bits
from numeric.families.sparse.approximate import NoSolution
from numeric.families.sparse.network import Array, Fixed, Network, sums, widened
from numeric.families.sparse.visits import Visits, busiest

_START = "start"
_FEW_STATES = 40  # up to here, eliminating them all is quicker than setting up a solver
_MAX_WATCHED = 5  # one for each group of states that is rarely left
_MAX_OPERATIONS = 10_000_000  # of an elimination, which makes them one by one in Python
_SPARE_BITS = 40  # more than that many roundings can use up


def mean(network: Network, start: Fixed, reward: Fixed) -> Number:
    """Each closed class's mean, weighted by the chance of ending in it. Loops must be absent."""
    classes, gains = network.classes, {}
    earning = reward.support & (classes >= 0)
    sizes = np.bincount(classes + 1)[1:]
    for label, state in dict(zip(classes[earning], np.flatnonzero(earning), strict=True)).items():
        if sizes[label] == 1:
            gains[label] = reward.ball(reward.values[state])
        else:
            members = classes == label
            earned, length = _reduced(network.within(members), None, reward[members]).carried
            gains[label] = earned / length
    if not gains:
        return fmpq(0)
    table = Fixed.of([gains.get(label, fmpq(0)) for label in range(-1, len(sizes))], working_bits())
    gain = table[classes + 1]
    if np.count_nonzero(sizes) == 1:
        result = next(iter(gains.values()))
    else:
        inflow = sums(
            network.rates.values * gain.values[network.targets], network.sources, len(classes)
        )
        entering = Fixed(inflow * (classes < 0), network.rates.shift + gain.shift, gain.accuracy)
        at_once = gain.ball(start.values.dot(gain.values)) * start.ball(1)
        result = widened(total(network, start, entering) + at_once, 1, gain.accuracy)
    return widened(result, 2 * network.size + 4, _accuracy(network, start, reward))


def total(network: Network, start: Fixed, reward: Fixed) -> Number:
    """The reward collected in transient states; it must be zero in the others."""
    if not reward.support.any():
        return fmpq(0)
    last = _reduced(network, start, reward)
    result = last.carried[0] / last.weights[EXIT]
    return widened(result, 2 * network.size + 4, _accuracy(network, start, reward))


def _accuracy(network: Network, start: Fixed, reward: Fixed) -> int:
    return min(network.rates.accuracy, start.accuracy, reward.accuracy)


def _reduced(network: Network, start: Fixed | None, reward: Fixed) -> Row:
    """The start's row once all else is eliminated. With no start, a row for one whole cycle."""
    inside = np.ones(network.size, dtype=bool)
    if start is not None:
        inside = network.reached(reward.support, backwards=True)
    if inside.sum() > _FEW_STATES:
        with suppress(NoSolution):
            rows = _excursions(network, inside, start, reward)
            return eliminate(rows, next(iter(rows)), NumberArithmetic())
    with precision(working_bits() + _SPARE_BITS):
        rows, arithmetic = _all_rows(network, inside, start, reward), _Rounding()
        last = eliminate(rows, next(iter(rows)), arithmetic)
        earned, *others = last.carried
        roundings = 4 * (arithmetic.operations + len(network.sources))
        return Row(last.weights, [widened(earned, roundings, working_bits()), *others])


def _excursions(
    network: Network, inside: Array, start: Fixed | None, reward: Fixed
) -> dict[Hashable, Row]:
    watched = [busiest(network, inside)] if start is None else []
    while True:
        between = inside.copy()
        between[watched] = False
        try:
            # With no state watched, iteration would take long to fail on a reliable system.
            visits = Visits(network, between, may_iterate=bool(watched))
            break
        except NoSolution:
            if len(watched) == _MAX_WATCHED:
                raise
            watched.append(busiest(network, between))
    states, rates = np.arange(network.size), network.rates
    ends: dict[Hashable, Array] = {**{k: states == k for k in watched}, EXIT: ~inside}
    flows = {end: network.flow_into(members) for end, members in ends.items()}

    def row(own: Hashable, inflow: Fixed, earned: Number) -> Row:
        others = [end for end in ends if end != own]
        measures = [reward.values, np.ones(network.size, dtype=object), *map(flows.get, others)]
        gathered, time, *onward = visits.totals(
            inflow.values[between], [np.asarray(measure)[between] for measure in measures]
        )
        unit = inflow.ball(1)
        weights = {
            end: unit * (flow + int(inflow.values[ends[end]].sum()))
            for end, flow in zip(others, onward, strict=True)
        }
        duration = unit / rates.ball(1)
        carried = [earned + duration * gathered * reward.ball(1), 1 + duration * time]
        return Row({end: w for end, w in weights.items() if not w == 0}, carried)  # noqa: SIM201

    rows: dict[Hashable, Row] = {} if start is None else {_START: row(_START, start, fmpq(0))}
    for k in watched:
        own = network.keeping(network.sources == k)
        inflow = Fixed(sums(own.rates.values, own.targets, own.size), rates.shift, rates.accuracy)
        rows[k] = row(k, inflow, reward.ball(reward.values[k]))
    return rows


def _all_rows(
    network: Network, inside: Array, start: Fixed | None, reward: Fixed
) -> dict[Hashable, Row]:
    rows: dict[Hashable, Row] = {} if start is None else {_START: Row({}, [arb(0), arb(1)])}
    for state in np.flatnonzero(inside).tolist():
        rows[state] = Row({}, [reward.ball(reward.values[state]), arb(1)])

    def connect(source: Hashable, target: int, weight: arb) -> None:
        weights, end = rows[source].weights, target if target in rows else EXIT
        weights[end] = weights.get(end, 0) + weight

    kept = network.keeping(inside[network.sources])
    for move in zip(kept.sources.tolist(), kept.targets.tolist(), kept.rates.values, strict=True):
        connect(move[0], move[1], kept.rates.ball(move[2]))
    if start is not None:
        for state in np.flatnonzero(start.support).tolist():
            connect(_START, state, start.ball(start.values[state]))
    return rows


class _Rounding(NumberArithmetic):
    """Drops the radii, which would grow at every step, and counts the roundings instead.

    Each step is exact for a chain in which one row is off by that step's roundings.
    """

    def __init__(self) -> None:
        self.operations = 0

    def absorb(self, row: Row, share: Any, removed: Row) -> Row:
        self.operations += len(removed.weights) + 4
        if self.operations > _MAX_OPERATIONS:
            raise LimitError(
                "double precision cannot settle this value, and eliminating the states one by one "
                f"passes the limit of {_MAX_OPERATIONS:,} operations"
            )
        row = super().absorb(row, share, removed)
        for target in removed.weights:
            row.weights[target] = row.weights[target].mid()
        row.carried = [value.mid() for value in row.carried]
        return row
