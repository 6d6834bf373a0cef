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

import numpy as np
from flint import arb, fmpq

from derivations import limits
from derivations.errors import LimitError
from derivations.markov.elimination import EXIT, NumberArithmetic, Row, eliminate
from derivations.markov.measures import START, Flow
from numeric.balls.numbers import Number, ball, precision, working_bits
from numeric.families.sparse.approximate import NoSolution
from numeric.families.sparse.network import Array, Fixed, Network, sums, with_errors
from numeric.families.sparse.visits import Visits, busiest

_FEW_STATES = 40  # up to here, eliminating them all is quicker than setting up a solver
_MAX_WATCHED = 5  # one for each group of states that is rarely left


def mean(network: Network, start: Fixed, reward: Fixed) -> Number:
    """Each closed class's mean, weighted by the chance of ending in it. Loops must be absent."""
    classes, gains = network.classes, dict[int, Number]()
    earning = reward.support & (classes >= 0)
    sizes = np.bincount(classes + 1)[1:]
    for label, state in dict(zip(classes[earning], np.flatnonzero(earning), strict=True)).items():
        if sizes[label] == 1:
            gains[label] = reward.ball(reward.values[state])
        else:
            members = classes == label
            gains[label] = _solved(network.within(members), None, reward[members])
    if not gains:
        return fmpq(0)
    if len(sizes) == 1:
        return _with_input_errors(gains[0], network, start, reward)
    table = Fixed.of([gains.get(label, fmpq(0)) for label in range(-1, len(sizes))], working_bits())
    gain = table[classes + 1]
    # Entering a class earns its mean once, so the weighted mean is a total.
    inflow = sums(
        network.rates.values * gain.values[network.targets], network.sources, network.size
    )
    entering = Fixed(inflow * (classes < 0), network.rates.shift + gain.shift, gain.accuracy)
    at_once = gain.ball(start.values.dot(gain.values)) * start.ball(1)
    result = with_errors(total(network, start, entering) + at_once, 1, gain.accuracy)
    return _with_input_errors(result, network, start, reward)


def total(network: Network, start: Fixed, reward: Fixed) -> Number:
    """The reward collected in transient states; it must be zero in the others."""
    if not reward.support.any():
        return fmpq(0)
    return _with_input_errors(_solved(network, start, reward), network, start, reward)


def _with_input_errors(value: Number, network: Network, start: Fixed, reward: Fixed) -> Number:
    """Above and below the line, a term has at most a rate of each state, a start and a reward."""
    accuracy = min(network.rates.accuracy, start.accuracy, reward.accuracy)
    return with_errors(value, 2 * (network.size + 2), accuracy)


def _solved(network: Network, start: Fixed | None, reward: Fixed) -> Number:
    """The total from the start. With no start, the mean of a network that is one closed class."""
    inside = np.ones(network.size, dtype=bool)
    if start is not None:
        inside = network.reached(reward.support, backwards=True)
    if inside.sum() > _FEW_STATES:
        with suppress(NoSolution):
            rows = _excursions(network, inside, start, reward)
            last = eliminate(rows, next(iter(rows)), NumberArithmetic())
            earned, length = last.carried
            return earned / (length if start is None else last.weights[EXIT])
    with precision(working_bits() + 40):  # the roundings are far fewer than 2^40
        return _eliminated(network, inside, start, reward)


def _excursions(
    network: Network, inside: Array, start: Fixed | None, reward: Fixed
) -> dict[Hashable, Row]:
    """The equations of the start and the watched states. Each carries a reward and a time."""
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
    # Each state's total rate into each end.
    flows = {end: network.keeping(into[network.targets]).outflow for end, into in ends.items()}

    def row(own: Hashable, inflow: Fixed, earned: Number) -> Row:
        others = [end for end in ends if end != own]
        measures = [reward.values, np.ones(network.size, dtype=object), *map(flows.get, others)]
        gathered, time, *onward = visits.totals(
            inflow.values[between], [np.asarray(measure)[between] for measure in measures]
        )
        unit = inflow.ball(1)
        weights = {
            end: unit * ball(flow + int(inflow.values[ends[end]].sum()))
            for end, flow in zip(others, onward, strict=True)
        }
        duration = unit / rates.ball(1)  # undoes the unit of the rates, in which times were found
        carried = [earned + duration * gathered * reward.ball(1), 1 + duration * time]
        return Row({end: w for end, w in weights.items() if not w.is_zero()}, carried)

    rows: dict[Hashable, Row] = {} if start is None else {START: row(START, start, fmpq(0))}
    for k in watched:
        own = network.keeping(network.sources == k)
        inflow = Fixed(sums(own.rates.values, own.targets, own.size), rates.shift, rates.accuracy)
        rows[k] = row(k, inflow, reward.ball(reward.values[k]))
    return rows


def _eliminated(network: Network, inside: Array, start: Fixed | None, reward: Fixed) -> Number:
    states, kept = np.flatnonzero(inside).tolist(), network.keeping(inside[network.sources])
    rates: dict[int, dict[int, arb]] = {state: {} for state in states}
    moves = zip(kept.sources.tolist(), kept.targets.tolist(), kept.rates.values, strict=True)
    for source, target, rate in moves:
        rates[source][target] = rates[source].get(target, 0) + kept.rates.ball(rate)
    arithmetic, earned = _Rounding(), _balls(reward)
    if start is None:
        value = Flow(rates, {}, arithmetic, arb(1)).class_mean(set(states), earned)
    else:
        value = Flow(rates, _balls(start), arithmetic, arb(1)).total_within(states, earned)
    # An error in one row counts above and below the line, and each operation may round twice.
    roundings = 4 * (arithmetic.operations + len(network.sources))
    return with_errors(value, roundings, working_bits())


def _balls(vector: Fixed) -> dict[int, arb]:
    return {i: vector.ball(vector.values[i]) for i in np.flatnonzero(vector.support).tolist()}


class _Rounding(NumberArithmetic[arb]):
    """Drops the radii, which would grow at every step, and counts the roundings instead.

    Each step is exact for a chain in which one row is off by that step's roundings.
    """

    def __init__(self) -> None:
        self.operations = 0

    def absorb(self, row: Row, share: arb, removed: Row) -> Row:
        self.operations += len(removed.weights) + 4  # also the share, and the carried values
        if self.operations > limits.ELIMINATION_OPERATIONS:
            raise LimitError(
                "double precision cannot settle this value, and eliminating the states one by one "
                f"passes the limit of {limits.ELIMINATION_OPERATIONS:,} operations"
            )
        row = super().absorb(row, share, removed)
        for target in removed.weights:
            row.weights[target] = row.weights[target].mid()
        row.carried = [value.mid() for value in row.carried]
        return row
