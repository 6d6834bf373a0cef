"""Numbers for a chain with tests: products of matrices along the phases, in ball arithmetic.

A wait is a matrix exponential and a test is a stochastic matrix. One more state, which never
changes, counts the reward (Van Loan's block form). Whole cycles are passed by repeated squaring,
and the long run is that of the discrete chain of the cycles. The balls bound every error. Only the
exponentials subtract, so a small probability costs a few more bits and loses no digits.
"""

from collections.abc import Mapping
from functools import cache, cached_property, reduce
from operator import mul

import sympy as sp
from flint import arb_mat, fmpq

from derivations import limits
from derivations.algebra.nodes import Quantity
from derivations.errors import LimitError
from derivations.families.chains import ProofTestedChain
from derivations.families.chains.cycles import QuestionWithTests
from derivations.families.chains.schedule import Phases, Schedule, duration
from derivations.markov.elimination import NumberArithmetic, total
from derivations.markov.measures import Flow, Vector
from derivations.markov.questions import Measure, Weights
from numeric import markov
from numeric.balls.numbers import Number, ball
from numeric.formula import value_of
from numeric.methods.residues import power


def solve(chain: ProofTestedChain, quantity: Quantity) -> Number:
    return answer(chain.question(quantity))


def answer(question: QuestionWithTests) -> Number:
    if not question.jumps:
        return markov.answer(question.between, discrete=False)
    if len(question.states) > limits.TESTED_STATES:
        raise LimitError(
            f"a chain with tests has at most {limits.TESTED_STATES:,} states, "
            f"and this one has {len(question.states):,}"
        )
    if not question.rewards():
        return fmpq(0)
    matrices, time = Matrices(question), question.between.time
    return matrices.long_run() if time is None else matrices.at(time)


class Matrices:
    """The matrices of the waits and the tests. Their last state is the meter of the reward."""

    def __init__(self, question: QuestionWithTests) -> None:
        self._question, self._between = question, question.between
        self._schedule = Schedule(question.timings)
        self._position = {state: k for k, state in enumerate(question.states)}
        self._meter = len(self._position)
        self._value = cache(lambda expr: ball(value_of(expr)))
        rates = self._between.rates
        generator = self._matrix(
            {i: {**row, i: -sp.Add(*row.values())} for i, row in rates.items()},
            {} if self._between.measure is Measure.RATE_AT else self._between.reward,
        )
        self._wait = cache(lambda length: (generator * self._value(length)).exp())
        self._tests = [self._matrix(jump.chances, jump.earned) for jump in question.jumps]
        for matrix in self._tests:
            matrix[self._meter, self._meter] = 1
        self._start = arb_mat(1, self._meter + 1)
        for state, chance in self._between.start.items():
            self._start[0, self._position[state]] = self._value(chance)

    def _matrix(self, rows: Mapping[int, Weights], earned: Weights) -> arb_mat:
        matrix = arb_mat(self._meter + 1, self._meter + 1)
        for state, i in self._position.items():
            for target, weight in rows.get(state, {}).items():
                matrix[i, self._position[target]] = self._value(weight)
            matrix[i, self._meter] = self._value(earned.get(state, sp.S.Zero))
        return matrix

    def _factors(self, phases: Phases) -> list[arb_mat]:
        factors: list[arb_mat] = []
        for length, test in phases:
            factors += [self._wait(length)] if length != 0 else []
            factors += [self._tests[test]] if test is not None else []
        return factors

    def _after(self, vector: arb_mat, phases: Phases) -> arb_mat:
        return reduce(mul, self._factors(phases), vector)

    def distribution(self, time: sp.Expr) -> arb_mat:
        """A row with the chance of each state, and last the reward so far."""
        schedule, count = self._schedule, self._schedule.tests_in_cycle()
        timings = self._question.timings
        passed = sum(max(0, (time - timing.first) / timing.every) for timing in timings)
        # Within two cycles, products with a row are quicker than forming a cycle's matrix.
        if count is None or passed <= 2 * count or any(timing.first > time for timing in timings):
            return self._after(self._start, schedule.until(schedule.phases(), time))
        lead_in, cycle = schedule.lead_in_and_cycle()
        cycles = sp.floor((time - duration(lead_in)) / duration(cycle))
        rest = schedule.until(iter(cycle), time - duration(lead_in) - cycles * duration(cycle))
        vector = self._after(self._start, lead_in)
        if cycles:
            vector *= power(reduce(mul, self._factors(cycle)), int(cycles))
        return self._after(vector, rest)

    def in_regime(self, time: sp.Expr) -> arb_mat:
        """The chances at the same phase of the cycle as `time`, in the periodic regime."""
        lead_in, cycle = self._schedule.lead_in_and_cycle()
        phase = (time - duration(lead_in)) % duration(cycle)
        return self._after(self._settled, self._schedule.until(iter(cycle), phase))

    @cached_property
    def _settled(self) -> arb_mat:
        flow, row = self._embedded()[0], arb_mat(1, self._meter + 1)
        for state in flow.recurrent:
            row[0, self._position[state]] = ball(flow.mean({state: fmpq(1)}))
        return row

    def at(self, time: sp.Expr) -> Number:
        vector = self.distribution(time)
        if self._between.measure is Measure.TOTAL_UNTIL:
            return vector[0, self._meter]
        rewards = self._between.reward.items()
        return total(vector[0, self._position[i]] * self._value(reward) for i, reward in rewards)

    def _embedded(self) -> tuple[Flow[Number], Vector[Number], Number]:
        """The chain of the cycles, the reward of a cycle, and that of the lead-in."""
        question, at = self._question, self._position
        lead_in, cycle = self._schedule.lead_in_and_cycle()
        begun, matrix = self._after(self._start, lead_in), reduce(mul, self._factors(cycle))
        # The graph says which entries are zero, since a ball around a tiny one can contain zero.
        graph = question.cycle_graph(lead_in, cycle)
        rates = {i: {j: matrix[at[i], at[j]] for j in row - {i}} for i, row in graph.items()}
        start = {i: begun[0, at[i]] for i in question.reach(self._between.start, lead_in)[0]}
        earned = {i: matrix[at[i], self._meter] for i in graph if question.reach([i], cycle)[1]}
        return Flow(rates, start, NumberArithmetic(), fmpq(1)), earned, begun[0, self._meter]

    def long_run(self) -> Number:
        flow, earned, before = self._embedded()
        found = markov.long_run(flow, earned, self._between.measure)
        if self._between.measure is Measure.MEAN:
            return found / value_of(duration(self._schedule.lead_in_and_cycle()[1]))
        return found if isinstance(found, float) else found + before
