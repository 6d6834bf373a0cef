"""Policies for a life that takes only separate values.

The cost falls between the times at which a failure can come and jumps up just after each, so only
those times can be best.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import sympy as sp
from flint import arb, fmpq

from derivations.algebra.region import Region
from derivations.families.replacement.policies import Age, Block, MinimalRepair, Policy
from numeric.balls import arithmetic
from numeric.balls.numbers import Number, ball, sign, working_bits
from numeric.families.replacement.constants import constant
from numeric.families.replacement.ties import is_below
from numeric.laws.atoms import chance_from, each_atom, renewal_atoms
from numeric.laws.life import present_length, present_value

_NEGLIGIBLE = fmpq(1, 2**20)


@dataclass(frozen=True)
class _Stop:
    """A time at which a failure can come, and the state of a cycle just before it."""

    time: Number
    failures: Number  # N
    length: Number  # A
    reached: Number  # the chance of getting here with no failure


class AtomicCurve:
    """At one working precision."""

    def __init__(self, policy: Policy) -> None:
        self.policy, self.life = policy, policy.life
        self._is_endless = policy.life.support.high == sp.oo
        self.planned, self.stake, self.discount = (
            constant(part) for part in (policy.planned, policy.stake, policy.discount)
        )

    def _stops(self) -> Iterator[_Stop]:
        """Ends with a stop at inf if the life has a last value."""
        failures = ended = fmpq(0)
        reached: Number = fmpq(1)
        is_block, is_age = (isinstance(self.policy, kind) for kind in (Block, Age))
        atoms = renewal_atoms(self.life) if is_block else each_atom(self.life)
        for index, (time, mass) in enumerate(atoms):
            length = present_length(time, self.discount)
            yield _Stop(time, failures, ended + reached * length if is_age else length, reached)
            ended += mass * length
            left = reached if is_block else reached - mass
            if self._is_endless and ball(left).rel_accuracy_bits() < working_bits() / 2:
                left = chance_from(self.life, index + 1)
            if not (is_block or is_age):
                if left == 0:
                    break
                mass = ball(reached / left).log()
            failures, reached = failures + mass * present_value(time, self.discount), left
        yield _Stop(math.inf, failures if is_age else math.inf, ended, fmpq(0))

    def _cost(self, failures: Number, length: Number) -> Number:
        if isinstance(failures, float) or length == 0:
            return math.inf
        return (self.planned + self.stake * failures) / length - self.discount * self.planned

    def _cost_at(self, stop: _Stop) -> Number:
        return self._cost(stop.failures, stop.length)

    def _next_stop(self, x: Number) -> _Stop:
        return next(stop for stop in self._stops() if arithmetic.compare(stop.time, x) >= 0)

    def cost(self, x: Number) -> Number:
        stop, length = self._next_stop(x), present_length(x, self.discount)
        if isinstance(self.policy, Age):
            unused = (
                0 if stop.time == math.inf else present_length(stop.time, self.discount) - length
            )
            length = stop.length - stop.reached * unused
        return self._cost(stop.failures, length)

    def limit(self) -> Number:
        policy = self.policy
        if isinstance(policy, MinimalRepair) and self.discount != 0 and self._is_endless:
            for stop in self._stops():
                rest = ball(present_value(stop.time, self.discount)) * (1 + stop.failures) * 2**20
                if rest < stop.failures / 2 ** (working_bits() // 2):
                    return self.stake * self.discount * (stop.failures + arb(0, rest.upper()))
        return constant(policy.final_cost(Region()))

    def best(self) -> tuple[Number, Number]:
        """The time and its cost. Of equal costs never replacing wins, and then the earliest."""
        limit = self.limit()
        best: tuple[Number, Number] = (math.inf, limit)
        earlier: list[_Stop] = []
        for stop in self._stops():
            if stop.time == math.inf:
                break
            cost = self._cost_at(stop)
            if is_below(cost, best[1]):
                best = (stop.time, cost)
            if self._is_enough(stop, earlier, best[1], limit):
                break
            earlier.append(stop)
        return best

    @cached_property
    def _lasting(self) -> Number:
        """A time that hardly any life outlasts, or after which no planned age can pay."""
        policy, limit = self.policy, self.limit()
        by_age = AtomicCurve(Age(self.life, policy.planned, policy.unplanned, policy.discount))
        return next(
            stop.time
            for (stop, second), (_, third) in pairwise(pairwise(by_age._stops()))
            if stop.reached < _NEGLIGIBLE
            or (_hazard_falls(stop, second, third) and by_age._cost_at(stop) > limit)
        )

    def _is_enough(self, stop: _Stop, earlier: list[_Stop], best: Number, limit: Number) -> bool:
        """Whether no later time can be better."""
        if not self.life.has_unimodal_hazard:
            return isinstance(self.policy, Block)
        if isinstance(self.policy, Block):
            # A later cost is an average of earlier ones and of age replacement's at that time.
            slack = (
                (self.stake - self.planned) * present_value(stop.time, self.discount) / stop.length
            )
            return bool(limit - slack > best or stop.time > self._lasting)
        # The hazard rises and then falls, so the cost has at most one dip.
        if len(earlier) < 2:
            return False
        rises = is_below(self._cost_at(earlier[-1]), self._cost_at(stop))
        return rises or _hazard_falls(earlier[-2], earlier[-1], stop)


def _hazard_falls(first: _Stop, second: _Stop, third: _Stop) -> bool:
    return sign(first.reached / second.reached - second.reached / third.reached) > 0
