"""The paper's policy iterations, step by step in mpmath."""

from collections.abc import Callable, Sequence

import mpmath as mp

from derivations.errors import InputError, NotEstablishedError
from derivations.families.decisions.process import (
    CONSTRAINED,
    HOWARD,
    JOINT,
    VARIANCE,
    Form,
    Process,
)
from numeric.lambdified import mpmath_value
from verify.references.decisions.runs import Move, Run, meets, net_sum, order

_MAX_STEPS = 1_000  # ends an iteration that goes round in a circle
_Signed = tuple[Form, int]  # with 1 if less is better, and -1 if more is


def last_policy(process: Process, options: list[list[Move]], algorithm: str) -> Run:
    aim, reward = process.goal, process.goal.reward
    if reward is None:
        raise InputError("the local iterations need a goal that is about one reward")
    mean = (Form.of("mean", reward), 1 if reward in process.costs else -1)
    spread, goal = (Form.of("variance", reward), 1), (aim.form, aim.sense)
    wanted = {HOWARD: [mean], VARIANCE: [spread], CONSTRAINED: [goal], JOINT: [mean, spread]}
    limits = aim.constraints if algorithm == CONSTRAINED else ()
    if aim.start is None:
        policy = [_least(moves, lambda m: mean[1] * m.rewards[reward]) for moves in options]
    else:
        start = process.policies[aim.start]
        policy = [m for ms in options for m in ms if m.name in start[process.states[m.state]]]
    for _ in range(_MAX_STEPS):
        run = Run.of(policy).starting({0: mp.mpf(1)})
        met = [c for c in limits if meets(run.form(c.form), c)]
        broken = [(c.form, c.sense) for c in limits if c not in met]
        improved: list[_Signed] = broken[:1] or wanted[algorithm]
        ranking, side = improved[0] if algorithm == CONSTRAINED else mean
        allowed = [move for moves in options for move in moves]
        for form, sense in improved:
            test = _test(run, form)
            allowed = [m for m in allowed if order(test(m), run.form(form)) == -sense]
        for limit in met:
            test = _test(run, limit.form)
            allowed = [move for move in allowed if meets(test(move), limit)]
        if not allowed:
            if broken:
                break
            return run
        rank = _test(run, ranking, side)
        policy = [_least([m for m in allowed if m.state == o.state] or [o], rank) for o in policy]
    raise NotEstablishedError("the local iteration did not stop at a feasible policy")


def _least(moves: Sequence[Move], key: Callable[[Move], mp.mpf]) -> Move:
    least = min(map(key, moves))
    return next(move for move in moves if not order(key(move), least))


def _test(run: Run, form: Form, side: int = 1) -> Callable[[Move], mp.mpf]:
    """An action's earned + P v - v, which for the policy's own actions is the form's value."""
    means = {name: run.mean(name) for name in form.variances}

    def earned(move: Move) -> mp.mpf:
        terms = [mpmath_value(w) * move.rewards[name] for name, w in form.means.items()]
        for name, weight in form.variances.items():
            terms.append(mpmath_value(weight) * net_sum([move.rewards[name], -means[name]]) ** 2)
        return mpmath_value(form.constant) + mp.fsum(terms)

    values = run.relative(earned)

    def test(move: Move) -> mp.mpf:
        if move is run.policy[move.state][0][1]:
            return side * run.form(form)
        ahead = [p * values[j] for j, p in move.chances.items()]
        here = values[move.state] * mp.fsum(move.chances.values())
        return side * net_sum([earned(move), *ahead, -here])

    return test
