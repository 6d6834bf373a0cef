"""Chains with tests, by following the distribution from one test to the next on the calendar.

The times are listed and sorted, and a cycle is taken to begin at the latest first test.
"""

import math
from collections.abc import Collection
from functools import cached_property

import mpmath as mp
import sympy as sp

from derivations import limits
from derivations.algebra.nodes import Quantity
from derivations.errors import NotEstablishedError
from derivations.families.chains import ProofTestedChain
from numeric.lambdified import exact, mpmath_value
from verify.references import chains
from verify.references.chains import Process, State, Vector, dot, ones, summed

_FEW_TESTS = 40  # up to here, following them all is quicker than forming a cycle's matrix
_BEFORE_START = sp.Integer(-1)  # so that a test at time 0 is made
_INTEGRANDS = {
    "time_in": "P",
    "uptime": "availability",
    "downtime": "unavailability",
    "survival_time": "reliability",
}


def value(chain: ProofTestedChain, quantity: Quantity) -> mp.mpf:
    def process(stopped: Collection[State]) -> Calendar:
        return Calendar(chain, stopped)

    def reward(name: str) -> Vector:
        """What a test pays is listed under the pair of its number and the state."""
        paid = chain.chain.rewards[name].on_transition
        at_tests = (
            ((k, move.source), mpmath_value(move.weight * paid.get((move.source, move.target), 0)))
            for k, test in enumerate(chain.tests)
            for move in test.moves
        )
        return chains.reward_of(chain.chain, name) | summed(at_tests)

    name, sets = quantity.name, chains.sets_of(chain.diagram)
    asked = Quantity(_INTEGRANDS.get(name, name), *quantity.arguments)
    return chains.named_value(asked, process, *sets, reward, integrated=name in _INTEGRANDS)


class Calendar:
    """A running chain with tests, in which the `stopped` states are never left."""

    def __init__(self, chain: ProofTestedChain, stopped: Collection[State]) -> None:
        self._start = chains.start_of(chain.chain)
        self._rates = chains.moves_of(chain.chain, stopped)
        self._tests, self._moves = chain.tests, []
        for test in chain.tests:
            moves = [(move.source, move.target, move.weight) for move in test.moves]
            for state in {source for source, _, _ in moves}:
                rest = 1 - sum(move.weight for move in test.moves if move.source == state)
                moves.append((state, state, rest))
            self._moves.append([(a, b, mpmath_value(p)) for a, b, p in moves if a not in stopped])
        everything = [*self._rates, *(move for moves in self._moves for move in moves)]
        self.transient = Process(everything, self._start, False).transient
        self._active = [k for k, moves in enumerate(self._moves) if moves]
        self._begin = max((self._tests[k].first for k in self._active), default=sp.S.Zero)

    def rate(self, reward: Vector, time: mp.mpf) -> mp.mpf:
        if time != mp.inf:
            return dot(self._until(time, {})[0], reward)
        cycles, earned, _ = self._cycles(reward)
        return cycles.rate(earned, time) / mpmath_value(self._period())

    def total(self, reward: Vector, time: mp.mpf) -> mp.mpf:
        if time != mp.inf:
            return self._until(time, reward)[1]
        cycles, earned, before = self._cycles(reward)
        return before + cycles.total(earned, time)

    def distribution(self, time: sp.Expr, in_regime: bool) -> Vector:
        """At an exact time, or at the same phase of the periodic regime."""
        if not in_regime:
            return self._advance(self._start, _BEFORE_START, time, {})[0]
        end = self._begin + (time - self._begin) % self._period()
        return self._advance(self._settled, self._begin, end, {})[0]

    @cached_property
    def _settled(self) -> Vector:
        return self._cycles({})[0].distribution(mp.inf)

    def _period(self) -> sp.Expr:
        first, *others = [self._tests[k].every for k in self._active] or [sp.S.One]
        ratios = [sp.simplify(other / first) for other in others]
        if not all(ratio.is_Rational for ratio in ratios):
            raise NotEstablishedError("the tests never repeat their order")
        return first * math.lcm(*(ratio.p for ratio in ratios))

    def _cycles(self, reward: Vector) -> tuple[Process, Vector, mp.mpf]:
        """The chain at the starts of the cycles, what a cycle earns, and what came before."""
        start, before = self._advance(self._start, _BEFORE_START, self._begin, reward)
        end, runs, pending = self._begin + self._period(), {}, list(start)
        for state in pending:
            if state not in runs:
                runs[state] = self._advance(ones([state]), self._begin, end, reward)
                pending += runs[state][0]
        moves = ((i, j, chance) for i, (row, _) in runs.items() for j, chance in row.items())
        earned = summed((state, amount) for state, (_, amount) in runs.items())
        return Process(moves, start, discrete=True), earned, before

    def _until(self, time: mp.mpf, reward: Vector) -> tuple[Vector, mp.mpf]:
        # A time that is a few roundings short of a test is meant to be that of the test.
        end = exact(time) * (1 + sp.Rational(8, 2**mp.mp.prec))
        if len(self._times(_BEFORE_START, end, _FEW_TESTS)) > _FEW_TESTS and end > self._begin:
            try:
                count = sp.floor((end - self._begin) / self._period())
            except NotEstablishedError:
                count = 0
            if count:
                cycles, earned, before = self._cycles(reward)
                there, reached = cycles.distribution(mp.mpf(count)), count * self._period()
                vector, last = self._advance(there, self._begin + reached, end, reward)
                return vector, before + cycles.total(earned, mp.mpf(count)) + last
        return self._advance(self._start, _BEFORE_START, end, reward)

    def _times(self, after: sp.Expr, end: sp.Expr, most: int) -> list[tuple[sp.Expr, int]]:
        """The tests that are later than `after`, up to `end`. Each stops a little past `most`."""
        times = []
        for k in self._active:
            every, first = self._tests[k].every, self._tests[k].first
            low, high = (int(sp.floor((limit - first) / every)) + 1 for limit in (after, end))
            times += [(first + n * every, k) for n in range(max(low, 0), high)[: most + 1]]
        return sorted(times)

    def _advance(
        self, vector: Vector, after: sp.Expr, end: sp.Expr, reward: Vector
    ) -> tuple[Vector, mp.mpf]:
        """The distribution at `end` from that just after the time `after`, and what is earned."""
        most, now, earned = limits.CHECKED_TESTS, max(after, 0), mp.mpf(0)
        if len(times := self._times(after, end, most)) > most:
            raise NotEstablishedError(f"the reference follows at most {most:,} tests")
        for time, k in [*times, (end, None)]:
            if wait := mpmath_value(time - now):
                process = Process(self._rates, vector, discrete=False)
                earned += process.total(reward, wait) if reward else 0
                vector = process.distribution(wait)
            if k is not None:
                earned += mp.fsum(p * reward.get((k, state), 0) for state, p in vector.items())
                tested = {source for source, _, _ in self._moves[k]}
                kept = [(state, p) for state, p in vector.items() if state not in tested]
                moved = [(b, vector[a] * p) for a, b, p in self._moves[k] if a in vector]
                vector = summed(kept + moved)
            now = time
        return vector, earned
