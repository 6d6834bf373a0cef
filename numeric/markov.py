"""The number that answers a question about a small chain.

Long-run values come from state elimination, which is exact on fractions and never subtracts. A
value at a time comes from FLINT's matrix exponential, which squares, or from uniformisation, which
steps and suits a long thin chain. Both run on balls, and the tail of the Poisson weights is bounded
by a geometric series, so the radius bounds the whole error.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import islice

import sympy as sp
from flint import arb, fmpq

from derivations import limits
from derivations.errors import LimitError, NotEstablishedError
from derivations.markov.elimination import NumberArithmetic, total
from derivations.markov.graph import predecessors, reachable
from derivations.markov.measures import Flow, Vector
from derivations.markov.questions import Measure, Question
from numeric.balls.numbers import Finite, Number, ball, finite, midpoint, sign, working_bits
from numeric.formula import value_of
from numeric.methods.residues import evolve

_MAX_EXACT_STEPS = 1_000  # the fractions grow by some digits with each step
_FLINT_SPEED = 25  # its multiplications of balls, in the time of one operation in Python
_METER = -1  # a further state, which is never left and counts the reward
SERIES_PRODUCTS = 30  # of matrices, in the series of FLINT's exponential, before it squares
MOST_COUNTED_STEPS = 1e100  # keeps an estimate of work within the range of doubles

_Matrix = Mapping[int, Mapping[int, Finite]]


def answer(
    question: Question,
    discrete: bool,
    exactly: bool = False,
    convert: Callable[[sp.Expr], Number] = value_of,
) -> Number:
    """`exactly` takes a discrete chain's steps in fractions, which is slow but can show a tie.

    `convert` gives the value of a rate or of a starting chance.
    """
    return _measured(question, question.flow(convert, NumberArithmetic()), discrete, exactly)


def after_wait(waiting: Question, then: Question) -> Number:
    """In continuous time, `then` from where `waiting` ends, and 0 outside its starting states."""
    first, flow = (part.flow(value_of, NumberArithmetic()) for part in (waiting, then))
    generator = _generator(first, first.states)
    there = _distribution(first.start, generator, value_of(waiting.time), discrete=False)
    mass = total(there[state] for state in then.start)
    start = {state: there[state] / mass for state in then.start}
    return mass * _measured(then, replace(flow, start=start), discrete=False, exactly=False)


def _measured(question: Question, flow: Flow[Number], discrete: bool, exactly: bool) -> Number:
    reward = {i: value_of(question.reward[i]) for i in flow.states if i in question.reward}
    if question.measure is Measure.RATE_AT and all(reward.get(i) == 1 for i in flow.states):
        return fmpq(1)
    if question.time is None or not reward:
        return long_run(flow, reward, question.measure)
    summed = question.measure is Measure.TOTAL_UNTIL
    return _transient(flow, reward, value_of(question.time), summed, discrete, exactly)


def long_run(flow: Flow[Number], reward: Vector[Number], measure: Measure) -> Number:
    if not reward:
        return fmpq(0)
    if measure is Measure.MEAN:
        return flow.mean(reward)
    if flow.recurrent.isdisjoint(reward):
        return flow.transient_total(reward)
    return endless_total(flow.mean(reward))


def endless_total(mean: Number) -> float:
    """The total of a reward that goes on for ever, from its long-run mean."""
    if direction := sign(mean):
        return direction * math.inf
    raise NotEstablishedError("the total never settles: rewards go on for ever and cancel")


def _transient(
    flow: Flow[Number],
    reward: Vector[Number],
    time: Number,
    summed: bool,
    discrete: bool,
    exactly: bool,
) -> Number:
    """By one dense matrix function, or by many sparse steps, whichever is less work."""
    earning = sorted(reachable(predecessors(flow.rates, flow.states), reward))
    generator = _generator(flow, earning)
    # The rate of the steps: in continuous time, that of the state which is left fastest.
    pace = fmpq(1) if discrete else max(ball(-generator[i][i]).upper() for i in earning).fmpq()
    if exactly and discrete and time <= _MAX_EXACT_STEPS:
        return _after_steps(_steps(flow.start, generator, pace, reward, finite), time, summed)

    jumps = min(float(ball(pace * time)), MOST_COUNTED_STEPS)
    dense_work = len(earning) ** 3 * (math.log2(jumps + 2) + SERIES_PRODUCTS) / _FLINT_SPEED
    # The Poisson tail takes about a step for each bit, and each entry a product and a sum.
    sparse_work = (jumps + working_bits()) * sum(map(len, generator.values())) * 2
    if min(dense_work, sparse_work) > (most := limits.BALL_OPERATIONS):
        raise LimitError(f"reaching this time passes the limit of {most:,} operations")
    if sparse_work < dense_work and pace != 0 and time != 0:
        rates = _steps(flow.start, generator, pace, reward, ball)
        if discrete:
            return _after_steps(rates, time, summed)
        largest = max(ball(value).abs_upper() for value in reward.values())
        return _poisson_mixture(rates, largest, pace, time, summed, fewest=len(earning))
    if not summed:
        chances = _distribution(flow.start, generator, time, discrete)
        return total(chances[i] * value for i, value in reward.items())
    metered = {i: {**row, _METER: finite(reward.get(i, fmpq(0)))} for i, row in generator.items()}
    return _distribution(flow.start, {**metered, _METER: {}}, time, discrete)[_METER]


def _generator(flow: Flow[Number], states: Iterable[int]) -> _Matrix:
    """The rows and columns of `states`. What flows to other states is lost."""
    rows: dict[int, dict[int, Finite]] = {state: {} for state in states}
    for state, row in rows.items():
        rates = flow.rates.get(state, {})
        row[state] = -finite(sum(rates.values(), fmpq(0)))
        row |= {target: finite(rate) for target, rate in rates.items() if target in rows}
    return rows


def _distribution(
    start: Vector[Number], generator: _Matrix, time: Number, discrete: bool
) -> Vector[Number]:
    """`start` times exp(generator*time), or in discrete time (1 + generator)^time."""
    position = {state: k for k, state in enumerate(generator)}
    matrix: list[list[Finite]] = [[fmpq(0)] * len(position) for _ in position]
    for state, k in position.items():
        for target, rate in generator[state].items():
            matrix[k][position[target]] = rate
        matrix[k][k] += int(discrete)
    evolved = evolve(matrix, time, discrete)
    return {
        state: total(p * evolved[position[i], k] for i, p in start.items() if i in position)
        for state, k in position.items()
    }


def _steps(
    start: Vector[Number],
    generator: _Matrix,
    pace: fmpq,
    reward: Vector[Number],
    convert: Callable[[Number], Number],
) -> Iterator[Number]:
    """The expected reward rate after 0, 1, 2, ... steps of the matrix 1 + generator/pace."""
    moves = {
        i: [(j, convert(int(i == j) + rate / pace)) for j, rate in row.items()]
        for i, row in generator.items()
    }
    expected = {i: convert(reward.get(i, fmpq(0))) for i in moves}  # from each state
    while True:
        yield total(weight * expected[i] for i, weight in start.items() if i in expected)
        expected = {i: total(p * expected[j] for j, p in row) for i, row in moves.items()}


def _after_steps(rates: Iterator[Number], time: Number, summed: bool) -> Number:
    steps = int(midpoint(time))
    return sum(islice(rates, steps), fmpq(0)) if summed else next(islice(rates, steps, None))


def _poisson_mixture(
    rates: Iterator[Number], largest: arb, pace: fmpq, time: Number, summed: bool, fewest: int
) -> arb:
    """Weight the value after k steps by the chance of k steps. No rate is above `largest` in size.

    It takes at least `fewest` steps, so that a reward that is far from the start is met.
    """
    mean = ball(pace * time)
    earned, result, weight, step = arb(0), arb(0), (-mean).exp(), 0
    while True:
        now = ball(next(rates))
        result += weight * (earned / pace if summed else now)
        weight *= mean / (step + 1)
        if step > mean.upper() + 2 and step >= fewest:
            # From here on, the bound on each term is at most mean/step times the one before.
            length = (step + 1) / pace if summed else 1
            tail = weight * largest * length / (1 - mean / step)
            if tail <= result.abs_upper() / 2 ** working_bits() or not result.is_finite():
                return result + arb(0, tail.upper())
        earned += now
        step += 1
