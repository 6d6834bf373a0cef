"""Numbers for a small chain.

Long-run values come from state elimination, which is exact on fractions and never subtracts. A
value at a time comes from FLINT's matrix exponential, which squares, or from uniformisation, which
steps and suits a long thin chain. Both run on balls, and the tail of the Poisson weights is bounded
by a geometric series, so the radius bounds the whole error.
"""

import math
from dataclasses import replace

from flint import arb, fmpq

from derivations.algebra.nodes import Quantity
from derivations.errors import LimitError, NotEstablishedError
from derivations.families.chains import Chain
from derivations.markov.elimination import NumberArithmetic, total
from derivations.markov.graph import reachable
from derivations.markov.measures import Flow, Vector
from derivations.markov.questions import Measure, Question
from numeric.balls.numbers import Number, ball, sign, to_mpf, working_bits
from numeric.formula import value_of
from numeric.methods.residues import evolve

_MAX_OPERATIONS = 2e9
_MAX_EXACT_STEPS = 1_000  # the fractions grow by some digits with each step
_SERIES_PRODUCTS = 30  # of matrices, in the exponential's series, before it squares
_FLINT_SPEED = 25  # its multiplications of balls, in the time of one operation in Python


def solve(chain: Chain, quantity: Quantity) -> Number:
    return answer(chain.question(quantity), chain.discrete)


def answer(question: Question, discrete: bool, exactly: bool = False) -> Number:
    """`exactly` takes a discrete chain's steps in fractions, which is slow but can show a tie."""
    return _answer(question, question.flow(value_of, NumberArithmetic()), discrete, exactly)


def after_wait(waiting: Question, then: Question) -> Number:
    """In continuous time, `then` from where `waiting` ends, and 0 outside its starting states."""
    first = waiting.flow(value_of, NumberArithmetic())
    position = {state: index for index, state in enumerate(first.states)}
    generator = [[fmpq(0)] * len(position) for _ in position]
    for state, i in position.items():
        for target, rate in first.rates.get(state, {}).items():
            generator[i][position[target]] = rate
            generator[i][i] -= rate
    evolved = evolve(generator, value_of(waiting.time), discrete=False)
    there = {
        end: total(p * evolved[position[i], position[end]] for i, p in first.start.items())
        for end in then.start
    }
    mass = total(there.values())
    start = {state: chance / mass for state, chance in there.items()}
    return mass * _answer(
        then, replace(then.flow(value_of, NumberArithmetic()), start=start), False
    )


def _answer(question: Question, flow: Flow, discrete: bool, exactly: bool = False) -> Number:
    reward = {i: value_of(question.reward[i]) for i in flow.states if i in question.reward}
    if question.measure is Measure.RATE_AT and all(reward.get(i) == 1 for i in flow.states):
        return fmpq(1)
    if question.time is None or not reward:
        return long_run(flow, reward, question.measure)
    summed = question.measure is Measure.TOTAL_UNTIL
    time = value_of(question.time)
    if exactly and discrete and time <= _MAX_EXACT_STEPS:
        return _in_fractions(flow, reward, int(question.time), summed)
    return _transient(flow, reward, time, summed, discrete)


def _in_fractions(flow: Flow, reward: Vector, steps: int, summed: bool) -> Number:
    chances, earned = dict(flow.start), fmpq(0)
    for _ in range(steps):
        earned += sum(chance * reward.get(i, 0) for i, chance in chances.items())
        for i, chance in list(chances.items()):
            for j, rate in flow.rates.get(i, {}).items():
                chances[i] -= chance * rate
                chances[j] = chances.get(j, 0) + chance * rate
    now = sum(chance * reward.get(i, 0) for i, chance in chances.items())
    return earned if summed else now


def long_run(flow: Flow, reward: Vector, measure: Measure) -> Number:
    if not reward:
        return fmpq(0)
    if measure is Measure.MEAN:
        return flow.mean(reward)
    if not any(members & reward.keys() for members in flow.classes):
        return flow.transient_total(reward)
    if direction := sign(flow.mean(reward)):
        return direction * math.inf
    raise NotEstablishedError("the total never settles: rewards go on for ever and cancel")


def _transient(flow: Flow, reward: Vector, time: Number, summed: bool, discrete: bool) -> Number:
    """By one dense matrix function, or by many sparse steps, whichever is less work."""
    sources: dict[int, list[int]] = {}
    for i in flow.states:
        for j in flow.rates.get(i, {}):
            sources.setdefault(j, []).append(i)
    states = sorted(reachable(sources, reward))  # the others can earn nothing
    outflow = {i: total([fmpq(0), *flow.rates.get(i, {}).values()]) for i in states}
    pace = fmpq(1) if discrete else max(ball(rate).upper() for rate in outflow.values()).fmpq()
    jumps = float(min(to_mpf(ball(pace * time)), 1e100))
    dense_work = len(states) ** 3 * (math.log2(jumps + 2) + _SERIES_PRODUCTS) / _FLINT_SPEED
    sparse_work = (jumps + working_bits()) * sum(len(sources.get(i, ())) + 1 for i in states) * 2
    if min(dense_work, sparse_work) > _MAX_OPERATIONS:
        raise LimitError(f"the chain passes the limit of {_MAX_OPERATIONS:.0e} operations in time")
    if sparse_work < dense_work and pace != 0 and time != 0:
        return _by_steps(
            flow, reward, outflow, pace, None if discrete else pace * time, time, summed
        )

    # One more state, which never changes, feeds the reward into a running total.
    position = {state: index for index, state in enumerate(states)}
    size = len(states) + summed
    matrix = [[fmpq(int(discrete and i == j)) for j in range(size)] for i in range(size)]
    for state, i in position.items():
        matrix[i][i] -= outflow[state]
        for target, rate in flow.rates.get(state, {}).items():
            if target in position:
                matrix[i][position[target]] = rate
        if summed:
            matrix[i][-1] = reward.get(state, fmpq(0))
    columns = {size - 1: fmpq(1)} if summed else {position[i]: r for i, r in reward.items()}
    evolved = evolve(matrix, time, discrete)
    return total(
        weight * evolved[position[i], j] * r
        for i, weight in flow.start.items()
        if i in position
        for j, r in columns.items()
    )


def _by_steps(
    flow: Flow,
    reward: Vector,
    outflow: Vector,
    pace: fmpq,
    mean_jumps: Number | None,
    time: Number,
    summed: bool,
) -> Number:
    """Step a discrete chain; in continuous time, weight its steps by a Poisson law."""
    moves = {
        i: [(i, ball(1 - out / pace))]
        + [(j, ball(rate / pace)) for j, rate in flow.rates.get(i, {}).items() if j in outflow]
        for i, out in outflow.items()
    }
    expected = {i: ball(reward.get(i, fmpq(0))) for i in outflow}
    largest = max(value.abs_upper() for value in expected.values())
    earned, result, step = arb(0), arb(0), 0
    weight = arb(0) if mean_jumps is None else ball(-mean_jumps).exp()
    while True:
        now = total([arb(0), *(w * expected[i] for i, w in flow.start.items() if i in expected)])
        term = earned / pace if summed else now
        if mean_jumps is None:
            if step == time:
                return term
        else:
            result += weight * term
            weight *= mean_jumps / (step + 1)
            if step > ball(mean_jumps).upper() + 2 and step >= len(moves):
                reach = (step + 1) / pace if summed else 1
                tail = weight * largest * reach / (1 - mean_jumps / step)
                if tail <= result.abs_upper() / 2 ** working_bits() or not result.is_finite():
                    return result + arb(0, tail.upper())
        earned += now
        step += 1
        expected = {i: total(p * expected[j] for j, p in row) for i, row in moves.items()}
