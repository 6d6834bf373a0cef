"""Mean times to catastrophe by a linear solve, and the best control by Howard's policy iteration.

FLINT solves the system exactly in fractions, or else in balls that bound the error. Each diagonal
entry is the sum of the chances of leaving, and not 1 less the chance of staying, so a rare
catastrophe does not cancel. An action is changed only for one that is certainly better, so the
iteration ends. States with an infinite mean time are found first, from the graph alone.
"""

import math
from collections.abc import Collection, Sequence

import sympy as sp
from flint import arb_mat, fmpq, fmpq_mat

from derivations.algebra.nodes import Quantity
from derivations.algebra.region import Region
from derivations.families.catastrophe import Catastrophes, system
from derivations.families.catastrophe.family import Stays, about_stay
from derivations.families.catastrophe.system import SAFE, Stay
from numeric.balls.numbers import Imprecise, Number, ball, exact
from numeric.formula import truth_of, value_of
from numeric.methods.search.ties import is_below


class _AtNumbers(Region):
    def decide(self, condition: sp.Basic) -> sp.Basic:
        return sp.true if truth_of(condition, {}) else sp.false


def solve(process: Catastrophes, quantity: Quantity) -> Number | str:
    work, start, name = Stays(process, _AtNumbers()), process.start_of(quantity), quantity.name
    if name.startswith("optimum."):
        actions = [process.actions_in(state) for state in process.states]
        options = [[_in_numbers(work.under(action)) for action in own] for own in actions]
        control, times = _best_control(options)
        return actions[start][control[start]].name if name == "optimum.action" else times[start]
    if name == "safe_class":
        return process.listed(system.safe_classes(work.all_controlled(), start))
    if name == "time_to_catastrophe":
        stays = work.all_controlled()
        if system.is_endless(stays, start):
            return math.inf
        states = system.reached_from(stays, start)
        return _mean_times([_in_numbers(stay) for stay in stays], states)[start]
    stay = work.controlled(process.states[start])
    return stay.danger if name == "danger" else value_of(about_stay(stay, quantity, process.states))


def _in_numbers(stay: Stay[sp.Expr]) -> Stay[Number]:
    return Stay({j: value_of(chance) for j, chance in stay.ends.items()}, value_of(stay.time))


def _mean_times(stays: Sequence[Stay[Number]], states: Collection[int]) -> dict[int, Number]:
    """For a set of states that has no way out but a catastrophe, which is certain."""

    def entry(i: int, j: int) -> Number:
        if i != j:
            return -stays[i].ends.get(j, fmpq(0))
        return sum((chance for k, chance in stays[i].ends.items() if k != i), fmpq(0))

    rows = [[entry(i, j) for j in states] for i in states]
    right = [[stays[i].time] for i in states]
    is_fractional = all(isinstance(number, fmpq) for row in (*rows, *right) for number in row)
    solution: fmpq_mat | arb_mat
    try:
        if is_fractional:
            matrix, times = (fmpq_mat([list(map(exact, row)) for row in m]) for m in (rows, right))
            solution = matrix.solve(times)
        else:
            balls = [arb_mat([list(map(ball, row)) for row in m]) for m in (rows, right)]
            solution = balls[0].solve(balls[1])
    except ZeroDivisionError:
        raise Imprecise("the chance of a catastrophe is too close to zero") from None
    return {state: solution[k, 0] for k, state in enumerate(states)}


def _endless(options: Sequence[Sequence[Stay[Number]]]) -> dict[int, int]:
    """The states from which some control makes the mean time infinite, each with its action."""
    # First the largest set that safe actions never leave, and then the states that can reach it.
    haven: dict[int, int] = dict.fromkeys(range(len(options)), 0)
    while True:
        kept = {
            i: k
            for i in haven
            for k, stay in reversed(list(enumerate(options[i])))
            if stay.danger == SAFE and stay.onward.keys() <= haven.keys()
        }
        if len(kept) == len(haven):
            break
        haven = kept
    while True:
        leading_there = {
            i: k
            for i, own in enumerate(options)
            for k, stay in reversed(list(enumerate(own)))
            if i not in kept and (stay.onward.keys() & kept.keys() or stay.time == math.inf)
        }
        if not leading_there:
            return kept
        kept |= leading_there


def _best_control(options: Sequence[Sequence[Stay[Number]]]) -> tuple[list[int], dict[int, Number]]:
    """The number of the best action in each state, and the mean times under those."""
    endless = _endless(options)
    control = [endless.get(i, 0) for i in range(len(options))]
    others = [i for i in range(len(options)) if i not in endless]
    while True:
        stays = [own[k] for own, k in zip(options, control, strict=True)]
        times = _mean_times(stays, others) if others else {}
        improved, doubtful = False, False
        for i in others:
            worth = [s.time + sum(p * times[j] for j, p in s.onward.items()) for s in options[i]]
            for k, stay in enumerate(options[i]):
                if stay is options[i][control[i]]:
                    continue
                try:
                    if is_below(worth[control[i]], worth[k]):
                        control[i], improved = k, True
                except Imprecise:
                    doubtful = True
        if not improved:
            if doubtful:
                raise Imprecise("two actions are too close in value to tell apart")
            return control, times | dict.fromkeys(endless, math.inf)
