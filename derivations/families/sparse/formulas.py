"""Formulas for a task on a chain that may be too large for one, or that begins with a delay."""

from dataclasses import replace

import sympy as sp

from derivations import limits
from derivations.algebra.region import Region
from derivations.errors import LimitError
from derivations.markov.family import MarkovChain
from derivations.markov.formulas import answer
from derivations.markov.graph import reachable
from derivations.markov.questions import Question, States, Task
from derivations.model.family import Derivation, Step


def derive_task(chain: MarkovChain, task: Task, region: Region) -> Derivation:
    def derived(question: Question) -> Derivation:
        return answer(question, chain.names, chain.discrete, region)

    if task.delay == 0:
        if chain.discrete and task.time.is_Integer:
            task = replace(task, stopped=task.stopped | _horizon(chain, task))
        _check_size(chain, task.stopped, limits.FORMULA_STATES)
        return derived(chain.posed(task, chain.start()))
    _check_size(chain, task.barred, limits.WINDOW_FORMULA_STATES)  # each takes two eliminations
    pairs = [(derived(wait), derived(then)) for wait, then in after_delay(chain, task)]
    conditions = [condition for pair in pairs for part in pair for condition in part.conditions]
    if not chain.discrete and task.barred.intersection(chain.start()):
        conditions.append(task.delay > 0)
    formula = sp.Add(*(wait.formula * then.formula for wait, then in pairs))
    step = Step(
        "For each state, multiply the chance of being there when the time window opens by the "
        "chance of reaching the goal from there. Add up these products."
    )
    formula = 1 - formula if task.complemented else formula
    return Derivation(formula, tuple(dict.fromkeys(conditions)), (step,))


def during_delay(chain: MarkovChain, task: Task) -> Question:
    """The chain until the delay ends, with no reward."""
    return chain.posed(Task(frozenset(), time=task.delay, stopped=task.barred), chain.start())


def after_delay(chain: MarkovChain, task: Task) -> list[tuple[Question, Question]]:
    """For each state, the chance of being there when the delay ends, and the rest of the task."""
    waiting = during_delay(chain, task)
    met = waiting.states
    if chain.discrete:  # a barred state counts at the very step of arrival, and then leads out
        losses = {i: {len(chain.names): sp.S.One} for i in met if i in task.barred}
        waiting = replace(waiting, rates={**waiting.rates, **losses})
    return [
        (replace(waiting, reward={i: sp.S.One}), chain.posed(task, {i: sp.S.One}))
        for i in met
        if chain.discrete or i not in task.barred
    ]


def _check_size(chain: MarkovChain, stopped: States, most: int) -> None:
    if (size := len(reachable(chain.successors(stopped), chain.start()) - stopped)) > most:
        raise LimitError(
            f"a formula over {size:,} states passes the limit of {most:,}; "
            "numbers are still available from eval"
        )


def _horizon(chain: MarkovChain, task: Task) -> States:
    """The states that are first met at the last step. Nothing beyond them matters."""
    graph, front = chain.successors(task.stopped), set(chain.start())
    seen = set(front)
    for _ in range(min(int(task.time), len(graph) + 1)):
        front = {target for state in front for target in graph.get(state, ())} - seen
        seen |= front
    return frozenset(front)
