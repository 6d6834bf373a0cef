"""The expected reward of a uniformised chain at a time, by the method that is least work.

The steps are either taken one at a time (steps.py) or passed by squaring (squaring.py). Doubles
come first. If their bound leaves too few digits, they at least tell how small the value is, and so
how many bits the second run needs. Each run bounds its own error, so the constants here can cost
time, but cannot make a result wrong.
"""

import math
from collections import Counter
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from flint import arb, fmpq

from numeric.balls.numbers import Number, working_bits
from numeric.families.sparse.network import SPARE_BITS, Array, Fixed, Network, scaled, with_errors
from numeric.families.sparse.squaring import Squaring, Step
from numeric.families.sparse.steps import Doubles, Limbs, Record, poisson_mixture
from numeric.families.sparse.transient import Run, allowed_work
from numeric.markov import SERIES_PRODUCTS

# The share of the allowed work that is spent in the hope that a longer run settles early.
_PATIENCE = 0.1
_LONG_WORK = 3e8  # from about half a second on, that hope is worth it before squaring too
_MAX_KEPT_STEPS = 200_000  # a record holds a number for each
_ROUGH_BITS, _USUAL_SMALLNESS = 8, 40  # the first run is to give 8 bits of a value down to 2^-40
_SMALLEST_ROUGH = 2.0**-450  # a smaller value may be mostly the floor that doubles are held to
MAX_BALL_STATES = 400  # the largest chain that is handed back to FLINT's matrix exponential
_BALL_COST, _BALL_BITS = 40, 128  # one multiplication in that, and the precision that is for


class QuickerInBalls(Exception):  # noqa: N818 - a signal to try another method
    """So many bits are needed that a matrix of floating-point balls is less work."""


@dataclass
class Memory:
    """What was done for the same start and reward at other times, as for a curve."""

    records: dict[Hashable, Record] = field(default_factory=dict)
    squared: Counter[str] = field(default_factory=Counter)  # the work spent, for each run


class Expectation:
    """The rate at the time, or the sum until then, of a reward that is positive somewhere.

    With a `memory`, this is a whole question, and may be handed back as QuickerInBalls. The runs
    give the value for a reward that is scaled to at most 1, and count time in steps.
    """

    def __init__(
        self, run: Run, start: Fixed, reward: Fixed, summed: bool, memory: Memory | None
    ) -> None:
        self._run, self._start, self._reward, self._summed = run, start, reward, summed
        self._memory, self._is_whole = memory or Memory(), memory is not None
        self._top, self._wanted = int(reward.values.max()), working_bits() - SPARE_BITS
        self._taken = run.expected_steps  # fewer, once a run has been seen to settle
        # When squaring, a sum is kept in units of 2^scale, so that it stays below 1/2. If the time
        # is short, that unit is far above it, and the sum takes so many more bits.
        self._scale = int(run.squaring.steps + 1).bit_length() + 1
        self._meter_bits = int(self._scale - math.log2(run.squaring.steps)) if summed else 0
        self._is_kept = run.expected_steps <= _MAX_KEPT_STEPS

    def value(self) -> tuple[Number, bool]:
        """The value, and whether more digits would take too long."""
        if self._run.time == 0:  # stepping could never show that this is exactly zero
            start, reward = self._start, self._reward
            at_once = 0 if self._summed else start.values.dot(reward.values)
            value = start.ball(at_once) * reward.ball(1) if at_once else fmpq(0)
            return with_errors(value, 2, min(start.accuracy, reward.accuracy) - 1), False
        rough = self._rough()
        if rough == 0:
            return fmpq(0), False
        if rough.rel_accuracy_bits() >= self._wanted:
            return self._in_units(rough), False
        size = float((rough / (self._run.steps if self._summed else 1)).mid())
        # Below the reach of doubles the size is a guess, which grows as the evaluator tries again.
        guess = Doubles.bits + 4 * working_bits()
        smallness = -math.log2(size) if size > _SMALLEST_ROUGH else guess
        bits = self._wanted + int(max(smallness, 0)) + 1
        if not self._is_whole:  # the error of the delay before it is absolute, and of this size
            bits = min(bits, working_bits())
        fine = self._fine(bits)
        return self._in_units(rough if fine is None else fine), fine is None

    def _in_units(self, value: arb) -> Number:
        """In the units of the reward and of time, and widened for the rounding of the inputs."""
        run, rates = self._run, self._run.network.rates
        accuracy = min(rates.accuracy, self._start.accuracy, self._reward.accuracy) - 1
        unit = self._reward.ball(self._top) / (rates.ball(run.pace) if self._summed else 1)
        # Paths that are less likely than 2^-accuracy times the value count as one more rounding.
        exponent = int(value.abs_upper().man_exp()[1]) if value.is_finite() else 0
        roundings = run.input_roundings(accuracy + max(0, -exponent))
        return with_errors(value * unit, roundings, accuracy)

    def _rough(self) -> arb:
        """In doubles, as far as they go."""
        run, each = self._run, Doubles.cost_of(self._run.chances)

        def stepped(work: float) -> arb | None:
            doubles = partial(Doubles, keep_zeros=run.discrete)
            return self._stepped("doubles", doubles, 53, work / each)  # all the bits of a double

        method = run.squaring.reaching(_ROUGH_BITS, _USUAL_SMALLNESS + self._meter_bits)
        can_step = each * self._taken <= allowed_work()
        if self._prefers(method, each * self._taken, "rough"):
            if method.cost > _LONG_WORK and (found := stepped(_PATIENCE * method.cost)) is not None:
                return found
            found = self._squared(method, self._wanted + _USUAL_SMALLNESS)
            # Only stepping can show that a discrete chain's value is exactly zero.
            if found.mid() != 0 or not (run.discrete and can_step):
                return found
        if (found := stepped(allowed_work() * (1 if can_step else _PATIENCE))) is None:
            raise run.too_long()
        return found

    def _fine(self, bits: int) -> arb | None:
        """To within 2^-bits; None if that passes the limit on work."""
        run, chances = self._run, self._run.chances
        method = run.squaring.reaching(self._wanted, bits + self._meter_bits)
        limb_bits = bits + int(math.log2(self._taken + 1)) + 8  # for up to 2^8 roundings in a step
        each = Limbs.cost_of(chances, limb_bits)
        products = chances.size**3 * (math.log2(run.expected_steps) + SERIES_PRODUCTS)
        in_balls = _BALL_COST * products * max(1, working_bits() / _BALL_BITS)
        is_quicker = in_balls < min(method.cost, each * self._taken)
        if is_quicker and self._is_whole and chances.size <= MAX_BALL_STATES:
            raise QuickerInBalls
        if self._prefers(method, each * self._taken, "fine"):
            return self._squared(method, bits)
        limbs = partial(Limbs, top=self._top, bits=limb_bits)
        shape, most = Limbs.shape(chances, limb_bits), allowed_work() / each
        # Stopping early may take a quarter of the error that is allowed.
        return self._stepped(shape, limbs, self._wanted + 2, most) if self._taken <= most else None

    def _prefers(self, method: Squaring, stepping: float, stage: str) -> bool:
        """Whether to square. Steps serve all times, so a curve turns to them in the end."""
        spent = self._memory.squared[stage] if self._is_kept and stepping <= allowed_work() else 0
        if method.cost > allowed_work() or spent + method.cost >= stepping:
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
        self, shape: Hashable, stepper: Callable[..., Doubles | Limbs], bits: int, most: float
    ) -> arb | None:
        """None if it has not settled after `most` steps. Steppers of one `shape` are alike."""
        run, key = self._run, (shape, self._run.network.size)
        # Taken out while in use, so that an interrupted step is never built on.
        record = self._memory.records.pop(key, None) if self._is_kept else None
        record = record or Record(stepper(*self._backward()), self._is_kept)
        with run.for_weights(record.bits):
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
