"""Values at a time, by uniformisation: a continuous chain is a discrete one whose steps come as a
Poisson process.

No term is negative, so rounding cannot be magnified. The steps are either taken one at a time
(steps.py) or passed by squaring (squaring.py), whichever is less work. Doubles come first. If their
bound leaves too few digits, they at least tell how small the value is, and so how many bits the
second run needs. The Poisson tails are bounded, and so is the effect of rounding the rates.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import count

import numpy as np
from flint import arb, fmpq

from derivations import budget, limits
from derivations.errors import LimitError
from numeric.balls.numbers import Number, ball, precision, working_bits
from numeric.families.sparse.network import SPARE_BITS, Array, Fixed, Network, scaled, widened
from numeric.families.sparse.squaring import Evolved, Squaring, Step
from numeric.families.sparse.steps import Doubles, Limbs, Record, Stepper, poisson_mixture

# The share of the allowed work that is spent in the hope that a longer run settles early.
_PATIENCE = 0.1
_LONG_WORK = 3e8  # from about half a second on, that hope is worth it before squaring too
_MAX_KEPT_STEPS = 200_000
_ROUGH_BITS, _USUAL_SMALLNESS = 8, 40  # what the first run needs, and of how small a value
_SMALLEST_ROUGH = 2.0**-450  # doubles drop what is below 1e-150
_MAX_BALL_STATES = 400
_BALL_COST = 40  # of one multiplication in FLINT's product of ball matrices, at 128 bits


def _operations() -> float:
    return budget.scaled(limits.TRANSIENT_OPERATIONS)


class OnlyDoubles(LimitError):  # noqa: N818
    """More digits than `value` has would take too long."""

    def __init__(self, value: Number) -> None:
        super().__init__()
        self.value = value


class QuickerInBalls(Exception):  # noqa: N818 - a signal to try another method
    """So many bits are needed that a matrix of floating-point balls is less work."""


@dataclass
class Memory:
    """What was done for the same start and reward at other times, as for a curve."""

    records: dict[object, Record] = field(default_factory=dict)
    squared: Counter[object] = field(default_factory=Counter)  # the work spent, for each run


@dataclass(frozen=True)
class Run:
    """A network that runs for `time`. A discrete one has its loops, a continuous one has none."""

    network: Network
    discrete: bool
    time: Number

    @cached_property
    def pace(self) -> int:
        """The rate of steps, in the network's units. 2% of slack keeps the steps aperiodic."""
        fastest = int(self.network.outflow.max())
        if self.discrete:
            return 1 << self.network.rates.shift
        return fastest + fastest // 50 or 1 << self.network.rates.shift

    @property
    def steps(self) -> arb:
        return ball(self.time) * self.network.rates.ball(self.pace)

    @cached_property
    def expected_steps(self) -> float:
        """With 12 standard deviations of the Poisson count, past which the tail is below 1e-30."""
        steps = min(float(self.steps.upper()), 1e100)
        return steps + 1 if self.discrete else steps + 12 * math.sqrt(steps) + 50

    @cached_property
    def chances(self) -> Network:
        """One step's chances, times the pace."""
        network, staying = self.network, self.pace - self.network.outflow
        loops = np.flatnonzero(network.outflow == 0 if self.discrete else staying.astype(bool))
        return network.extended(loops, loops, staying[loops])

    @cached_property
    def squaring(self) -> Squaring:
        steps = min(max(float(self.steps.upper()), 1e-100), 1e100)
        return Squaring(self.network.size + 1, len(self.chances.sources), steps)

    def squared(self, method: Squaring, step: Step, start: Fixed, bits: int) -> Evolved:
        if self.discrete:
            return method.after_steps(step, start, int(fmpq(self.time).p))
        with precision(bits + 2 * int(math.log2(self.expected_steps)) + 64):
            return method.after_poisson_steps(step, start, self.steps, bits)

    def too_long(self) -> LimitError:
        return budget.over_budget(
            f"reaching this time takes about {self.expected_steps:.2g} steps of a chain with "
            f"{self.network.size:,} states, past the limit of {_operations():.2g} operations"
        )

    def expected(
        self, start: Fixed, reward: Fixed, summed: bool, memory: Memory | None = None
    ) -> Number:
        """The reward's rate at the time, or its sum until then.

        With a `memory`, this is a whole question, and may be handed back as QuickerInBalls.
        """
        if not reward.support.any():
            return fmpq(0)
        if self.time == 0:  # stepping could never show that this is exactly zero
            at_once = 0 if summed else start.values.dot(reward.values)
            value = start.ball(at_once) * reward.ball(1) if at_once else fmpq(0)
            return widened(value, 4, min(start.accuracy, reward.accuracy))
        return _Expectation(self, start, reward, summed, memory).value()

    def distribution(self, start: Fixed) -> tuple[Fixed, arb]:
        """Where the chain is at the time, and a bound on the sum of the errors."""
        forward, accuracy = self.chances, min(self.network.rates.accuracy, start.accuracy)
        matrix = Network(forward.size + 1, forward.targets, forward.sources, forward.rates)
        bits = working_bits() + int(math.log2(self.expected_steps * matrix.size))
        method = self.squaring.reaching(working_bits(), working_bits())
        stepping = Limbs.cost_of(matrix, bits) * self.expected_steps
        if min(stepping, method.cost) > _operations() / 4:
            raise self.too_long()
        drift = scaled(4 * int(self.expected_steps) + 4, accuracy)
        if method.cost < stepping:
            step = Step(
                forward.size, forward.sources, forward.targets, forward.rates.values, self.pace
            )
            values, relative, absolute = self.squared(method, step, start, working_bits())
            return values, absolute + 2 * relative + drift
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
        error = missed + stepper.noise().absolute * matrix.size + drift
        return Fixed(found[:-1], 2 * stepper.bits, 2 * stepper.bits), error

    def _weights(self) -> Iterator[arb]:
        """The chance of exactly 0, 1, 2, ... steps."""
        steps = self.steps
        weight = (-steps).exp()
        for done in count():
            yield arb(int(done == self.time)) if self.discrete else weight
            weight *= steps / (done + 1)


class _Expectation:
    """Its runs give the value for a reward that is at most 1, and count time in steps."""

    def __init__(
        self, run: Run, start: Fixed, reward: Fixed, summed: bool, memory: Memory | None
    ) -> None:
        self._run, self._start, self._reward, self._summed = run, start, reward, summed
        self._memory, self._is_whole = memory or Memory(), memory is not None
        self._top, self._wanted = int(reward.values.max()), working_bits() - SPARE_BITS
        self._taken = run.expected_steps  # fewer, once a run has been seen to settle
        # When squaring, a sum is kept in units of 2^scale, this many bits above the time.
        self._scale = int(run.squaring.steps + 1).bit_length() + 1
        self._meter_bits = int(self._scale - math.log2(run.squaring.steps)) if summed else 0
        self._is_kept = run.expected_steps <= _MAX_KEPT_STEPS

    def value(self) -> Number:
        rough = self._rough()
        if rough == 0:
            return fmpq(0)
        if rough.rel_accuracy_bits() >= self._wanted:
            return self._in_units(rough)
        size = float((rough / (self._run.steps if self._summed else 1)).mid())
        smallness = -math.log2(size) if size > _SMALLEST_ROUGH else 4 * working_bits() + 500
        bits = self._wanted + int(max(smallness, 0)) + 1
        if not self._is_whole:  # the error of the delay before it is absolute, and of this size
            bits = min(bits, working_bits())
        try:
            return self._in_units(self._fine(bits))
        except LimitError:
            raise OnlyDoubles(self._in_units(rough)) from None

    def _in_units(self, value: arb) -> Number:
        """Also widened for the rates, each of which is a factor once in every step."""
        run, rates = self._run, self._run.network.rates
        accuracy = min(rates.accuracy, self._start.accuracy, self._reward.accuracy) - 1
        unit = self._reward.ball(self._top) / (rates.ball(run.pace) if self._summed else 1)
        return widened(value * unit, 4 * int(run.expected_steps) + 4, accuracy)

    def _rough(self) -> arb:
        def doubles() -> Stepper:
            return Doubles(*self._backward(), self._run.discrete)

        bits, each = self._wanted + _USUAL_SMALLNESS, Doubles.cost_of(self._run.chances)
        method = self._run.squaring.reaching(_ROUGH_BITS, _USUAL_SMALLNESS + self._meter_bits)
        if self._prefers(method, each * self._taken, float):
            patience = _PATIENCE * method.cost / each if method.cost > _LONG_WORK else 0
            if patience and (found := self._stepped(float, doubles, 53, patience)) is not None:
                return found
            found = self._squared(method, bits)
            # Only stepping can show that a discrete chain's value is exactly zero.
            if found.mid() != 0 or not self._run.discrete or each * self._taken > _operations():
                return found
        share = 1 if each * self._taken <= _operations() else _PATIENCE
        if (found := self._stepped(float, doubles, 53, share * _operations() / each)) is None:
            raise self._run.too_long()
        return found

    def _fine(self, bits: int) -> arb:
        """To within 2^-bits."""
        run, chances = self._run, self._run.chances
        method = run.squaring.reaching(self._wanted, bits + self._meter_bits)
        limb_bits = bits + int(math.log2(self._taken + 1)) + 8
        each = Limbs.cost_of(chances, limb_bits)
        in_balls = _BALL_COST * chances.size**3 * (math.log2(run.expected_steps) + 30)
        is_quicker = in_balls * max(1, working_bits() / 128) < min(method.cost, each * self._taken)
        if is_quicker and self._is_whole and chances.size <= _MAX_BALL_STATES:
            raise QuickerInBalls
        if self._prefers(method, each * self._taken, int):
            return self._squared(method, bits)

        def limbs() -> Stepper:
            return Limbs(*self._backward(), self._top, limb_bits)

        shape, most = Limbs.shape(chances, limb_bits), _operations() / each
        found = self._stepped(shape, limbs, self._wanted + 2, most) if self._taken <= most else None
        if found is None:
            raise run.too_long()
        return found

    def _prefers(self, method: Squaring, stepping: float, stage: type) -> bool:
        """Steps serve every time, so a curve turns to them once it has squared for as long."""
        spent = self._memory.squared[stage] if self._is_kept and stepping <= _operations() else 0
        if method.cost > _operations() or spent + method.cost >= stepping:
            return False
        self._memory.squared[stage] += int(method.cost)
        return True

    def _backward(self) -> tuple[Network, int, Array]:
        """The chances with one more state, which leads to the start; their unit; and the reward."""
        chances, start, pace = self._run.chances, self._start, self._run.pace
        first = np.flatnonzero(start.support)
        if len(first) == 1 and start.values[first[0]] == 1 << start.shift:
            weights, shift = np.array([pace], dtype=object), 0
        else:  # so that a small starting chance stays exact
            weights, shift = start.values[first] * pace, start.shift
        rates = Fixed(chances.rates.values << shift, shift, chances.rates.accuracy)
        matrix = Network(chances.size + 1, chances.sources, chances.targets, rates)
        matrix = matrix.extended(np.full(len(first), chances.size), first, weights)
        return matrix, pace << shift, np.append(self._reward.values, 0)

    def _stepped(
        self, shape: object, stepper: Callable[[], Stepper], bits: int, most: float
    ) -> arb | None:
        """None if it has not settled after `most` steps."""
        run, key = self._run, (shape, self._run.network.size)
        # Taken out while in use, so that an interrupted step is never built on.
        record = self._memory.records.pop(key, None) if self._is_kept else None
        record = record or Record(stepper(), self._is_kept)
        with precision(record.bits + 64 + int(math.log2(run.expected_steps + 2)) * 2):
            found = poisson_mixture(record, run.steps, run.discrete, self._summed, bits, most)
        if self._is_kept:
            self._memory.records[key] = record
        if found is None:
            return None
        self._taken = min(self._taken, found[1])
        return found[0]

    def _squared(self, method: Squaring, bits: int) -> arb:
        """A sum is kept by one more state, which gets a share of each reward that is below 1/2."""
        run, chances, reward = self._run, self._run.chances, self._reward.values
        meter, scale = chances.size, self._scale
        parts = [(chances.sources, chances.targets, chances.rates.values, run.pace)]
        if self._summed:
            earning = np.flatnonzero(self._reward.support)
            parts.append((earning, earning * 0 + meter, reward[earning], self._top << scale))
            parts.append((np.array([meter]), np.array([meter]), np.ones(1, dtype=object), 1))
        columns = ((*part[:3], np.full(len(part[0]), part[3], dtype=object)) for part in parts)
        step = Step(meter + self._summed, *map(np.concatenate, zip(*columns, strict=True)))
        found, relative, absolute = run.squared(method, step, self._start, bits + self._meter_bits)
        if self._summed:
            value, unit = found.ball(found.values[meter]), scaled(1, -scale)
        else:
            value, unit = found.ball(found.values.dot(reward)) / self._top, arb(1)
        return (value * arb(1, relative) + arb(0, absolute.upper())) * unit
