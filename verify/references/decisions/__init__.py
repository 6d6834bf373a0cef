"""Decision processes by trying every policy, and by the defining equations of each measure.

Enumeration shares nothing with the searches that it checks. Past the limit on policies, only a
plain mean is checked, by Howard's iteration. Values that differ only by rounding count as ties.
"""

import math
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import product

import mpmath as mp

from derivations import limits
from derivations.algebra.nodes import Quantity
from derivations.errors import InputError, NotEstablishedError
from derivations.families.decisions import DecisionProcess
from derivations.families.decisions.process import CONSTRAINED, OPTIMUM, Constraint
from derivations.families.decisions.questions import FRONT, VALUE, Question, question_of
from numeric.lambdified import mpmath_value
from verify.references.chains import ones
from verify.references.decisions.local import last_policy
from verify.references.decisions.mixing import least_mixture
from verify.references.decisions.runs import Move, Run, meets, moves_of, order

_recent: deque["_Enumeration"] = deque(maxlen=2)


def value(process: DecisionProcess, quantity: Quantity) -> mp.mpf | str:
    question = question_of(process, quantity)
    process = process.narrowed(question)
    starts = [ones([i]) for i in range(len(process.states))]
    if process.initial:
        starts = [{process.index[s]: mpmath_value(p) for s, p in process.initial.items()}]
    if question.policy in process.policies:
        moves, given = moves_of(process), process.policies[question.policy]
        policy = [
            [(mpmath_value(p), moves[state][name]) for name, p in given[state].items() if p != 0]
            for state in process.states
        ]
        run = Run(policy)
        return _agreed([_measure(process, run.starting(s), question) for s in starts])
    everything = _enumeration(process)
    if question.policy != OPTIMUM:
        run = last_policy(process, everything.options, question.policy)
        return _measure(process, run.starting(starts[0]), question)
    if question.measure == VALUE and everything.count > limits.CHECKED_POLICIES:
        aim = process.goal
        if aim.reward and not (aim.constraints or aim.form.variances):
            # For a plain mean, the point where Howard's iteration stops is a global optimum.
            with suppress(InputError):
                return last_policy(process, everything.options, CONSTRAINED).form(aim.form)
    if all(len(run.classes) == 1 for run in everything.runs):
        starts = starts[:1]
    answer = _front if question.measure == FRONT else _optimal
    runs = ([run.starting(start) for run in everything.runs] for start in starts)
    return _agreed([answer(process, from_start, question) for from_start in runs])


class _Enumeration:
    def __init__(self, process: DecisionProcess) -> None:
        self.process, self.bits = process, mp.mp.prec
        floors = process.aim.floors if process.aim else ()
        self.options: list[list[Move]] = [
            [
                move
                for move in named.values()
                if all(meets(move.rewards[f.reward], f) for f in floors if f.state in (None, state))
            ]
            for state, named in moves_of(process).items()
        ]
        self.count = math.prod(map(len, self.options))
        if not self.count:
            raise InputError("no action of some state meets the floors")

    @cached_property
    def runs(self) -> list[Run]:
        if self.count > limits.CHECKED_POLICIES:
            raise NotEstablishedError(
                f"the reference tries every policy, up to {limits.CHECKED_POLICIES:,} of them"
            )
        return [Run.of(choice) for choice in product(*self.options)]


def _enumeration(process: DecisionProcess) -> _Enumeration:
    for known in tuple(_recent):
        if known.bits == mp.mp.prec and known.process == process:
            return known
    _recent.append(made := _Enumeration(process))
    return made


def _agreed(values: list[mp.mpf]) -> mp.mpf:
    first = values[0]
    if any(v != first if isinstance(first, str) else order(v, first) for v in values):
        raise NotEstablishedError(
            "the value differs between equally good policies, or between initial states"
        )
    return first


def _optimal(process: DecisionProcess, runs: list[Run], question: Question) -> mp.mpf | str:
    aim = process.goal
    if aim.randomized and aim.constraints:
        return _randomized(process, runs, question)
    feasible = [r for r in runs if all(meets(r.form(c.form), c) for c in aim.constraints)]
    if not feasible:
        raise InputError("no policy meets the constraints")
    values = [run.form(aim.form) for run in feasible]
    best = (min if aim.sense > 0 else max)(values)
    if question.measure == VALUE:
        return best
    tied = [run for run, v in zip(feasible, values, strict=True) if not order(v, best)]
    return _agreed([_measure(process, run, question) for run in tied])


def _randomized(process: DecisionProcess, runs: list[Run], question: Question) -> mp.mpf:
    """Long-run shares under randomized policies are mixtures of deterministic ones'."""
    aim = process.goal

    def excess(run: Run, limit: Constraint) -> mp.mpf:
        found, bound = run.form(limit.form), mpmath_value(limit.bound)
        return limit.sense * (found - bound) if order(found, bound) else mp.mpf(0)

    rows = [[excess(run, limit) for run in runs] for limit in aim.constraints]
    costs = [aim.sense * run.form(aim.form) for run in runs]
    least = least_mixture(costs, rows)
    if question.measure == VALUE:
        return aim.sense * least
    rows.append([cost - least for cost in costs])

    def of_each(measure: str) -> list[mp.mpf]:
        return [_measure(process, run, replace(question, measure=measure)) for run in runs]

    def mixed(values: list[mp.mpf]) -> mp.mpf:
        return _agreed([side * least_mixture([side * v for v in values], rows) for side in (1, -1)])

    if question.measure in ("mean", "steady"):
        return mixed(of_each(question.measure))
    if question.measure == "variance":
        means = of_each("mean")
        centre, pairs = mixed(means), zip(of_each("variance"), means, strict=True)
        return mixed([variance + (mean - centre) ** 2 for variance, mean in pairs])
    if question.measure == "probability" and order(share := mixed(of_each("steady")), 0):
        pairs = zip(of_each("steady"), of_each("probability"), strict=True)
        return mixed([visits * chance for visits, chance in pairs]) / share
    raise NotEstablishedError("the reference has only long-run averages under a randomized optimum")


def _front(process: DecisionProcess, runs: list[Run], question: Question) -> mp.mpf:
    worse, level = (1 if question.reward in process.costs else -1), mpmath_value(question.level)
    good = [run for run in runs if order(run.mean(question.reward), level) != worse]
    if not good:
        raise InputError("no policy has so good a mean")
    return min(run.variance(question.reward) for run in good)


def _measure(process: DecisionProcess, run: Run, question: Question) -> mp.mpf | str:
    name, reward = question.measure, question.reward
    if name in ("mean", "variance"):
        return run.mean(reward) if name == "mean" else run.variance(reward)
    state = process.index[question.state]
    if name == "steady":
        return run.shares.get(state, mp.mpf(0))
    if name == "action":
        return " or ".join(move.name for _, move in run.policy[state])
    if name == "probability":
        return mp.fsum(p for p, move in run.policy[state] if move.name == question.action)

    def earned(move: Move) -> mp.mpf:
        return move.rewards[reward]

    def squares(centre: Callable[[int], mp.mpf]) -> Callable[[Move], mp.mpf]:
        return lambda move: (move.rewards[reward] - centre(move.state)) ** 2

    if name.startswith("relative"):
        mean = run.mean(reward)
        return run.relative(earned if name == "relative_value" else squares(lambda _: mean))[state]
    discount = mpmath_value(question.discount)
    totals = run.discounted(earned, discount)
    if name == "discounted_variance":
        return run.discounted(squares(lambda _: (1 - discount) * totals[state]), discount)[state]
    if name == "discounted_deviation":
        return run.discounted(squares(totals.__getitem__), discount)[state]
    return totals[state]
