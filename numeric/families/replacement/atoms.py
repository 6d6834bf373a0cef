"""Policies for a life that takes only separate values.

The cost falls between the times at which a failure can come and jumps up just after each, so only
those times can be best. The shared search needs all its candidates at the start, but this list can
be endless, and each cost decides whether to go on. So they are tried in order, with running sums in
ball arithmetic and the shared rule for ties. An endless list is left once the hazard has passed its
peak or the cost has risen. For block replacement it is left at a floor under later costs, or once
hardly any life is left, which is an estimate.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import sympy as sp
from flint import fmpq

from derivations.algebra.region import Region
from derivations.families.replacement.policies import Age, Block, MinimalRepair, Policy
from numeric.balls import arithmetic
from numeric.balls.estimates import mark_estimated
from numeric.balls.numbers import Number, ball, sign, widened, working_bits
from numeric.families.replacement.constants import constant
from numeric.laws.atoms import chance_from, each_atom, renewal_atoms
from numeric.laws.life import present_length, present_value
from numeric.methods.search.ties import is_below

_NEGLIGIBLE = fmpq(1, 2**20)  # a chance of surviving, beyond which no block interval is tried


@dataclass(frozen=True)
class _Epoch:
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
        self.planned, self.penalty, self.discount = (
            constant(part) for part in (policy.planned, policy.penalty, policy.discount)
        )

    def _epochs(self) -> Iterator[_Epoch]:
        """Ends with an epoch at inf if the life has a last value."""
        failures: Number = fmpq(0)
        ended: Number = fmpq(0)  # the part of A from cycles that a failure has ended
        reached: Number = fmpq(1)
        is_block, is_age = (isinstance(self.policy, kind) for kind in (Block, Age))
        atoms = renewal_atoms(self.life) if is_block else each_atom(self.life)
        for index, (time, mass) in enumerate(atoms):
            length = present_length(time, self.discount)
            yield _Epoch(time, failures, ended + reached * length if is_age else length, reached)
            ended += mass * length
            left = reached if is_block else reached - mass
            if self._is_endless and ball(left).rel_accuracy_bits() < working_bits() / 2:
                left = chance_from(self.life, index + 1)
            if not (is_block or is_age):
                if left == 0:
                    break
                mass = ball(reached / left).log()
            failures, reached = failures + mass * present_value(time, self.discount), left
        yield _Epoch(math.inf, failures if is_age else math.inf, ended, fmpq(0))

    def _cost(self, failures: Number, length: Number) -> Number:
        if isinstance(failures, float) or length == 0:
            return math.inf
        return (self.planned + self.penalty * failures) / length - self.discount * self.planned

    def _cost_at(self, epoch: _Epoch) -> Number:
        return self._cost(epoch.failures, epoch.length)

    def cost(self, x: Number) -> Number:
        epoch = next(epoch for epoch in self._epochs() if arithmetic.compare(epoch.time, x) >= 0)
        length = present_length(x, self.discount)
        if not isinstance(self.policy, Age):
            return self._cost(epoch.failures, length)
        if epoch.time == math.inf:
            return self._cost_at(epoch)
        unused = present_length(epoch.time, self.discount) - length
        return self._cost(epoch.failures, epoch.length - epoch.reached * unused)

    def limit(self) -> Number:
        policy = self.policy
        if isinstance(policy, MinimalRepair) and self.discount != 0 and self._is_endless:
            for epoch in self._epochs():
                value = ball(present_value(epoch.time, self.discount))
                # A generous allowance for later repairs.
                rest = value * (1 + epoch.failures) * 2**20
                if rest < epoch.failures / 2 ** (working_bits() // 2):
                    mark_estimated("the sum over repairs stops where its terms seem negligible")
                    return self.penalty * self.discount * widened(epoch.failures, rest)
        return constant(policy.final_cost(Region()))

    def best(self) -> tuple[Number, Number]:
        """The time and its cost. Of equal costs never replacing wins, and then the earliest."""
        limit = self.limit()
        best: tuple[Number, Number] = (math.inf, limit)
        earlier: list[_Epoch] = []
        for epoch in self._epochs():
            if epoch.time == math.inf:
                break
            cost = self._cost_at(epoch)
            if is_below(cost, best[1]):
                best = (epoch.time, cost)
            if self._is_enough(epoch, earlier, best[1], limit):
                break
            earlier.append(epoch)
        return best

    @cached_property
    def _search_end(self) -> Number:
        """A time that hardly any life outlasts, or after which no planned age can pay."""
        policy, limit = self.policy, self.limit()
        by_age = AtomicCurve(Age(self.life, policy.planned, policy.unplanned, policy.discount))
        return next(
            epoch.time
            for (epoch, second), (_, third) in pairwise(pairwise(by_age._epochs()))
            if epoch.reached < _NEGLIGIBLE
            or (_hazard_falls(epoch, second, third) and by_age._cost_at(epoch) > limit)
        )

    def _is_enough(self, epoch: _Epoch, earlier: list[_Epoch], best: Number, limit: Number) -> bool:
        """Whether no later time can be better."""
        if not self.life.has_unimodal_hazard:
            return isinstance(self.policy, Block)
        if isinstance(self.policy, Block):
            # A later cost is an average of earlier ones and of age replacement's at that time.
            value = present_value(epoch.time, self.discount)
            slack = (self.penalty - self.planned) * value / epoch.length
            if limit - slack > best:
                return True
            if is_late := bool(epoch.time > self._search_end):
                mark_estimated("intervals that hardly any life outlasts were not tried")
            return is_late
        # The hazard rises and then falls, so the cost has at most one dip.
        if len(earlier) < 2:
            return False
        rises = is_below(self._cost_at(earlier[-1]), self._cost_at(epoch))
        return rises or _hazard_falls(earlier[-2], earlier[-1], epoch)


def _hazard_falls(first: _Epoch, second: _Epoch, third: _Epoch) -> bool:
    return sign(first.reached / second.reached - second.reached / third.reached) > 0
