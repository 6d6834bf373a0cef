"""Uniformisation: a continuous chain is a discrete one whose steps come as a Poisson process.

No term is negative, so rounding cannot be magnified. The Poisson tails are bounded, and so is the
effect of rounding the rates.
"""

import math
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from flint import arb

from derivations import budget, limits
from derivations.errors import LimitError
from numeric.balls.numbers import Number, ball, exact, precision, working_bits
from numeric.families.sparse.network import Array, Fixed, Network, scaled
from numeric.families.sparse.squaring import Evolved, Squaring, Step
from numeric.families.sparse.steps import Limbs, step_weights
from numeric.markov import MOST_COUNTED_STEPS

# A Poisson count passes its mean by 12 standard deviations and 50 more with a chance below 1e-30.
_DEVIATIONS, _FURTHER_STEPS = 12, 50


def allowed_work() -> float:
    return budget.scaled(limits.TRANSIENT_OPERATIONS)


@dataclass(frozen=True)
class Run:
    """A network that runs for `time`. A discrete one has its loops, a continuous one has none."""

    network: Network
    discrete: bool
    time: Number

    @cached_property
    def pace(self) -> int:
        """The rate of the steps, in the network's units."""
        fastest = int(self.network.outflow.max())
        if self.discrete or not fastest:
            return 1 << self.network.rates.shift
        return fastest + fastest // 50  # 2% more gives each state a loop, so that none is periodic

    @property
    def steps(self) -> arb:
        """Their mean number."""
        return ball(self.time) * self.network.rates.ball(self.pace)

    @cached_property
    def expected_steps(self) -> float:
        """How many will have to be taken, unless the chain settles sooner."""
        steps = min(float(self.steps.upper()), MOST_COUNTED_STEPS)
        if self.discrete:
            return steps + 1
        return steps + _DEVIATIONS * math.sqrt(steps) + _FURTHER_STEPS

    def input_roundings(self, bits: int) -> int:
        """How often the relative error of the inputs counts, on all but 2^-bits of the paths.

        By Chernoff's bound those take at most 2 (steps + bits) jumps. A rate counts once in each
        jump, and the stays between them count `steps` times. The rest is for the start and reward.
        """
        return 4 * int(self.expected_steps) + 2 * bits + 4

    @cached_property
    def chances(self) -> Network:
        """One step's chances, times the pace."""
        network, staying = self.network, self.pace - self.network.outflow
        loops = np.flatnonzero(network.outflow == 0 if self.discrete else staying.astype(bool))
        return network.extended(loops, loops, staying[loops])

    @cached_property
    def squaring(self) -> Squaring:
        steps = min(max(float(self.steps.upper()), 1 / MOST_COUNTED_STEPS), MOST_COUNTED_STEPS)
        return Squaring(self.network.size + 1, len(self.chances.sources), steps)

    def for_weights(self, bits: int) -> AbstractContextManager[None]:
        """The precision for Poisson weights, whose exponent and recurrence grow with the steps."""
        return precision(bits + 2 * int(math.log2(self.expected_steps + 2)) + 64)  # a spare word

    def squared(self, method: Squaring, step: Step, start: Fixed, bits: int) -> Evolved:
        if self.discrete:
            return method.after_steps(step, start, int(exact(self.time)))
        with self.for_weights(bits):
            return method.after_poisson_steps(step, start, self.steps, bits)

    def too_long(self) -> LimitError:
        return budget.over_budget(
            f"reaching this time takes about {self.expected_steps:.2g} steps of a chain with "
            f"{self.network.size:,} states, past the limit of {allowed_work():.2g} operations"
        )

    def distribution(self, start: Fixed) -> tuple[Fixed, arb]:
        """Where the chain is at the time, and a bound on the sum of the errors."""
        forward, accuracy = self.chances, min(self.network.rates.accuracy, start.accuracy)
        # The transpose, with the further state that a stepper expects. Its columns sum to 1.
        matrix = Network(forward.size + 1, forward.targets, forward.sources, forward.rates)
        bits = working_bits() + int(math.log2(self.expected_steps * matrix.size))
        method = self.squaring.reaching(working_bits(), working_bits())
        stepping = Limbs.cost_of(matrix, bits) * self.expected_steps
        if min(stepping, method.cost) > allowed_work() / 4:  # the rest is for what follows
            raise self.too_long()
        drift = scaled(self.input_roundings(accuracy), accuracy)
        if method.cost < stepping:
            step = Step(
                forward.size, forward.sources, forward.targets, forward.rates.values, self.pace
            )
            values, relative, absolute = self.squared(method, step, start, working_bits())
            return values, absolute + 2 * relative + drift  # the values sum to less than 2
        stepper = Limbs(matrix, self.pace, np.append(start.values, 0), 1 << start.shift, bits)
        found: Array = np.zeros(matrix.size, dtype=object)
        with precision(2 * stepper.bits):
            taken = 0  # the weights are rounded down, so what they miss bounds both tails
            for weight in step_weights(self.steps, self.discrete):
                whole = int((weight.lower() * 2**stepper.bits).floor().mid().fmpq().p)
                if whole > 0:
                    found, taken = found + whole * stepper.wholes(), taken + whole
                elif taken:
                    break
                stepper.step()
            missed = 1 - scaled(taken, stepper.bits)
        error = missed + stepper.noise().absolute * matrix.size + drift
        return Fixed(found[:-1], 2 * stepper.bits, 2 * stepper.bits), error
