"""Values at a time. A continuous chain is a discrete one whose steps come as a Poisson process."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import count

import numpy as np
from flint import arb, fmpq

from derivations import budget, limits
from derivations.errors import LimitError
from numeric.balls.numbers import Number, ball, precision, working_bits
from numeric.families.sparse.network import Array, Fixed, Network, scaled, widened
from numeric.families.sparse.steps import Doubles, Limbs, Record, Stepper

_PATIENCE = 0.1  # the share of them spent in the hope that a longer run settles early
_CHECK_EVERY = 32
_MAX_KEPT_STEPS = 200_000
_SPARE_BITS = 28  # of the working precision, kept for rounding that whole numbers do not have


def _operations() -> float:
    return budget.scaled(limits.TRANSIENT_OPERATIONS)


class OnlyDoubles(LimitError):  # noqa: N818
    """More digits than `value` has would take too long."""

    def __init__(self, value: arb) -> None:
        super().__init__()
        self.value = value


@dataclass(frozen=True)
class Run:
    """A network that runs for `time`. A discrete one has its loops, a continuous one has none."""

    network: Network
    discrete: bool
    time: Number
    records: dict[object, Record] = field(default_factory=dict)  # of this start and reward

    @cached_property
    def pace(self) -> int:
        """The rate of steps, in the network's units. Slack keeps the stepped chain aperiodic."""
        fastest = int(self.network.outflow.max())
        if self.discrete:
            return 1 << self.network.rates.shift
        return fastest + fastest // 50 or 1 << self.network.rates.shift

    @property
    def steps(self) -> arb:
        return ball(self.time) * self.network.rates.ball(self.pace)

    @cached_property
    def expected_steps(self) -> float:
        steps = min(float(self.steps.upper()), 1e100)
        return steps + 1 if self.discrete else steps + 12 * math.sqrt(steps) + 50

    def _matrix(self, start: Fixed | None) -> Network:
        """One step's chances, times the pace. One more state leads to the start, if it is given."""
        network, size = self.network, self.network.size
        staying = self.pace - network.outflow
        loops = np.flatnonzero(network.outflow == 0 if self.discrete else staying.astype(bool))
        shift = 0 if start is None else start.shift  # so that a small starting chance stays exact
        parts = [(network.sources, network.targets, network.rates.values << shift)]
        parts.append((loops, loops, staying[loops] << shift))
        if start is not None:
            first = np.flatnonzero(start.support)
            parts.append((np.full(len(first), size), first, start.values[first] * self.pace))
        sources, targets, values = map(np.concatenate, zip(*parts, strict=True))
        return Network(size + 1, sources, targets, Fixed(values, shift, network.rates.accuracy))

    def _weights(self) -> Iterator[arb]:
        """The chance of exactly 0, 1, 2, ... steps."""
        steps = self.steps
        weight = (-steps).exp()
        for done in count():
            yield arb(int(done == self.time)) if self.discrete else weight
            weight *= steps / (done + 1)

    def _allowance(self, cost: int) -> int:
        share = 1 if self.expected_steps * cost <= _operations() else _PATIENCE
        return int(share * _operations() / cost)

    def _too_long(self) -> LimitError:
        return budget.over_budget(
            f"reaching this time takes about {self.expected_steps:.2g} steps of a chain with "
            f"{self.network.size:,} states, past the limit of {_operations():.2g} operations"
        )

    def expected(self, start: Fixed, reward: Fixed, summed: bool) -> Number:
        """The reward's rate at the time, or its sum until then."""
        if not reward.support.any():
            return fmpq(0)
        if self.time == 0:  # stepping could never show that this is exactly zero
            at_once = 0 if summed else start.values.dot(reward.values)
            value = start.ball(at_once) * reward.ball(1) if at_once else fmpq(0)
            return widened(value, 4, min(start.accuracy, reward.accuracy))
        matrix, vector = self._matrix(start), np.append(reward.values, 0)
        whole = self.pace << start.shift
        top, wanted = int(vector.max()), working_bits() - _SPARE_BITS
        accuracy = min(self.network.rates.accuracy, start.accuracy, reward.accuracy) - 1
        unit = reward.ball(top) / (self.network.rates.ball(self.pace) if summed else 1)

        def finished(shape: object, stepper: Callable[[], Stepper], bits: int) -> tuple[arb, int]:
            # Taken out while in use, so that an interrupted step is never built on.
            is_kept = self.expected_steps <= _MAX_KEPT_STEPS
            record = self.records.pop(shape, None) if is_kept else None
            record = record or Record(stepper(), is_kept)
            with precision(record.bits + 64 + int(math.log2(self.expected_steps + 2)) * 2):
                value, steps = self._mixture(record, summed, bits)
            if is_kept:
                self.records[shape] = record
            roundings = 2 * (steps + int(self.expected_steps)) + 4
            return widened(value * unit, roundings, accuracy), steps

        rough, steps = finished(float, lambda: Doubles(matrix, whole, vector, self.discrete), 53)
        if rough == 0:
            return fmpq(0)
        if rough.rel_accuracy_bits() >= wanted:
            return rough
        size = rough / unit / (self.steps if summed else 1)
        smallness = -float(size.mid().log()) / math.log(2) if size > 0 else 4 * working_bits() + 500
        bits = wanted + int(max(smallness, 0) + math.log2(steps + 1)) + 10
        if Limbs.cost_of(matrix, bits) * steps > _operations():
            raise OnlyDoubles(rough)
        try:
            shape = Limbs.shape(matrix, bits)
            return finished(shape, lambda: Limbs(matrix, whole, vector, top, bits), wanted + 2)[0]
        except LimitError:
            raise OnlyDoubles(rough) from None

    def _mixture(self, record: Record, summed: bool, bits: int) -> tuple[arb, int]:
        """Stops once the steps to come are too unlikely to matter, or all give the same."""
        allowance, steps = self._allowance(record.cost), self.steps
        result, earned, mass, moment = arb(0), arb(0), arb(0), arb(0)
        for done, weight in enumerate(self._weights()):
            if done % _CHECK_EVERY == 0:
                (later, rounding), left = record.outlook(done), 1 - mass
                to_come = steps - moment - done * left if summed else left
                estimate = result + later * to_come + (earned * left if summed else 0)
                doubt = later.rad() * to_come.abs_upper()
                noise = 4 * rounding * to_come.abs_upper()
                lost = scaled(1, record.bits) * (steps + 1 if summed else 1)
                enough = estimate.abs_lower() * scaled(1, bits) + noise + lost
                if doubt <= enough.upper() and not (self.discrete and estimate.contains(0)):
                    return estimate, done
                if done > allowance:
                    break
            now = record.value(done)
            result += weight * (earned if summed else now)
            if self.discrete and done == self.time:
                return result, done
            earned, mass, moment = earned + now, mass + weight, moment + done * weight
        raise self._too_long()

    def distribution(self, start: Fixed) -> tuple[Fixed, arb]:
        """Where the chain is at the time, and a bound on the sum of the errors."""
        forward = self._matrix(None)
        matrix = Network(forward.size, forward.targets, forward.sources, forward.rates)
        bits = working_bits() + int(math.log2(self.expected_steps * matrix.size))
        if Limbs.cost_of(matrix, bits) * self.expected_steps > _operations() / 4:
            raise self._too_long()
        stepper = Limbs(matrix, self.pace, np.append(start.values, 0), 1 << start.shift, bits)
        found: Array = np.zeros(matrix.size, dtype=object)
        with precision(2 * stepper.bits):
            taken = 0
            for weight in self._weights():
                whole = int((weight.lower() * 2**stepper.bits).floor().mid().fmpq().p)
                if whole > 0:
                    found, taken = found + whole * stepper.wholes(), taken + whole
                elif taken:
                    break
                stepper.step()
            missed = 1 - scaled(taken, stepper.bits)
        accuracy = min(self.network.rates.accuracy, start.accuracy)
        drift = scaled(4 * int(self.expected_steps) + 4, accuracy)
        error = missed + stepper.noise(arb(1)) * matrix.size + drift
        return Fixed(found[:-1], 2 * stepper.bits, 2 * stepper.bits), error
