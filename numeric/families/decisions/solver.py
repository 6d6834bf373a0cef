"""Answers questions about one process, and remembers the policies that it finds."""

from collections import deque
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from flint import arb, fmpq

from derivations.errors import InputError, NotEstablishedError
from derivations.families.decisions.process import (
    CONSTRAINED,
    HOWARD,
    JOINT,
    OPTIMUM,
    VARIANCE,
    Process,
)
from derivations.families.decisions.questions import FRONT, VALUE, Question
from numeric.balls.numbers import Number, decimal_text, working_bits
from numeric.families.decisions import optima
from numeric.families.decisions.criteria import Criterion, measured
from numeric.families.decisions.exact import Choice, Outcome, fits_exactly
from numeric.families.decisions.local import Rule, iterate
from numeric.families.decisions.problem import Problem, shown_against

if TYPE_CHECKING:
    from numeric.families.decisions.enclosures import Enclosures

SMALL_STATES = 60  # fractions grow with the states; past this, enclosures are tried first
_LISTED_FRONT_STATES = 8  # up to here, one whole front serves every level of the mean


class Solver:
    def __init__(self, process: Process, lean: int = 0) -> None:
        self.process, self.problem = process, Problem(process, lean)
        self._outcomes: dict[str, Outcome] = {}
        self._fronts: dict[str, list[Outcome]] = {}

    def answer(self, question: Question) -> Number | str:
        if question.measure == "probability":
            self._check_action(question)
        if len(self.process.states) > SMALL_STATES:
            value = self._enclosures.answer(question)
            # Only a fraction can show that a value is zero.
            unsettled = isinstance(value, arb) and value.contains(0) and value != 0
            if value is not None and not (unsettled and fits_exactly(len(self.process.states))):
                return value
        if question.measure == FRONT:
            return self._front_variance(question)
        outcome = self.outcome(question.policy)
        if question.measure == VALUE:
            return self.process.goal.sense * self.problem.goal.value(outcome.moment)
        return self._measure(outcome, question)

    @cached_property
    def _enclosures(self) -> "Enclosures":
        from numeric.families.decisions.enclosures import Enclosures

        return Enclosures(self.problem)

    def _check_action(self, question: Question) -> None:
        if question.policy in self.process.policies:
            return  # the process has been narrowed to the actions that the policy uses
        if question.action not in self.problem.pairs.rows_of(self.process.index[question.state]):
            raise InputError(f"state '{question.state}' has no action '{question.action}'")

    def outcome(self, name: str) -> Outcome:
        if name not in self._outcomes:
            if name in self.process.policies:
                model = self.problem.model
                entry = {model.options[-1][0]: fmpq(1)}
                self._outcomes[name] = Outcome(model, [*self.problem.given(name), entry])
            elif name == OPTIMUM:
                self._outcomes[name] = optima.optimum(self.problem)
            else:
                self._outcomes[name] = self.trace(name)[-1]
        return self._outcomes[name]

    def front(self, reward: str) -> list[Outcome]:
        if reward not in self._fronts:
            self._fronts[reward] = optima.front(self.problem, reward)
        return self._fronts[reward]

    def _front_variance(self, question: Question) -> fmpq:
        reward, worse = question.reward, self.problem.worse(question.reward)
        level = worse.means[reward] * self.problem.number(question.level)
        limit = self.problem.leaning(replace(worse, constant=-level))
        spread = measured(reward, variance=True)
        if len(self.process.states) <= _LISTED_FRONT_STATES:
            good = (o for o in self.front(reward) if limit.is_met(o.moment))
            outcome = next(good, None)
        else:
            outcome = optima.best_policy(self.problem.model, spread, [limit])
        if outcome is None:
            best = self.problem.model.least(worse.linear(), self.problem.model.options)
            shown = shown_against(best.moment((reward, 1)), self.problem.number(question.level))
            raise InputError(f"no policy has so good a mean: the best mean({reward}) is {shown}")
        return spread.value(optima.from_any_start(self.problem, outcome, "the policy").moment)

    def trace(self, name: str) -> list[Outcome]:
        """The policies that a local iteration passes through."""
        problem, reward = self.problem, self.process.goal.reward
        if reward is None:
            raise InputError("the local iterations need a goal that is about one reward")
        mean, spread = problem.worse(reward), measured(reward, variance=True)
        if name == CONSTRAINED:
            weights = (w for c in (problem.goal, *problem.limits) for w in c.variances.values())
            if any(weight < 0 for weight in weights):
                raise NotEstablishedError("the local iteration can only lower or cap a variance")
        rules = {
            HOWARD: Rule([mean], mean),
            VARIANCE: Rule([spread], mean),
            CONSTRAINED: Rule([problem.goal], problem.goal, problem.limits),
            JOINT: Rule([mean, spread], mean),
        }
        return iterate(problem.model, rules[name], self._start(mean))

    def _start(self, mean: Criterion) -> Choice:
        """The goal's `start`, or else in each state the action whose own reward is best."""
        model, name = self.problem.model, self.process.goal.start
        if name is None:
            costs = model.costs(mean.linear())
            return tuple(min(rows, key=costs.__getitem__) for rows in model.options)
        choice = self.outcome(name).choice
        for state in np.flatnonzero(~self.problem.allowed[list(choice[:-1])]):
            raise InputError(
                f"the policy '{name}' breaks a floor in state '{self.process.states[int(state)]}'"
            )
        return choice

    def action(self, outcome: Outcome, state: int) -> str:
        used, name = outcome.policy[state], self.problem.pairs.name
        if len(used) == 1:
            return name(*used)
        return " or ".join(f"{name(k)} ({decimal_text(used[k], 6)})" for k in sorted(used))

    def _measure(self, outcome: Outcome, question: Question) -> Number | str:
        name, reward, chain = question.measure, question.reward, outcome.chain
        state = self.process.index.get(question.state, 0)
        if name == "action":
            return self.action(outcome, state)
        if name == "probability":
            row = self.problem.pairs.rows_of(state).get(question.action, -1)
            return outcome.policy[state].get(row, fmpq(0))
        if name.startswith("discounted"):
            return _discounted(outcome, question, state, self.problem.number(question.discount))
        subject = f"the policy '{question.policy}'"
        if len(chain.classes) > 1 and name.startswith("relative"):
            raise self.process.needs_one_class(subject, chain.classes)
        if len(chain.classes) > 1 and not self.problem.initial:
            raise self.process.needs_initial(subject, chain.classes)
        if name == "steady":
            return chain.shares.get(state, fmpq(0))
        criterion = measured(reward, name.endswith("variance"))
        if not name.startswith("relative"):
            return criterion.value(outcome.moment)
        relative = outcome.values(criterion.centred(outcome.moment))[1].entries()
        return relative[state] - relative[chain.entry - 1]


# Each quantity arrives with its own copy of the family, and a search must not be run for each.
_recent: deque[Solver] = deque(maxlen=4)


def solver_for(process: Process, lean: int = 0) -> Solver:
    """A process holds dictionaries and cannot be hashed, so recent ones are compared."""
    for solver in tuple(_recent):
        problem = solver.problem
        usable = not problem.rounded or (problem.bits, problem.lean) == (working_bits(), lean)
        if usable and solver.process == process:
            return solver
    _recent.append(solver := Solver(process, lean))
    return solver


def _discounted(outcome: Outcome, question: Question, state: int, discount: fmpq) -> fmpq:
    model, chain = outcome.model, outcome.chain
    rewards = model.powers((question.reward, 1))
    totals = chain.discounted(outcome.expected(rewards), discount)
    if question.measure == "discounted_mean":
        return totals[state]
    if question.measure == "discounted_variance":
        totals = [(1 - discount) * totals[state]] * len(totals)
    centres = [*totals, fmpq(0)]
    squares = [(r - centres[owner]) ** 2 for r, owner in zip(rewards, model.owner, strict=True)]
    return chain.discounted(outcome.expected(squares), discount)[state]
