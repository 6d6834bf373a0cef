"""The questions about a large model that can be answered without long fractions.

They are the long-run measures of a deterministic policy with one closed class, which is either
given or is the optimum of a goal with no constraints. The answers are balls that bound the error.
"""

from functools import cached_property

import numpy as np
from flint import arb, fmpq

from derivations.families.decisions.process import OPTIMUM
from derivations.families.decisions.questions import VALUE, Question
from numeric.balls.numbers import Finite, Number, ball, from_float, midpoint, working_bits
from numeric.families.decisions.centres import Found, least_over_centres
from numeric.families.decisions.criteria import Linear, measured
from numeric.families.decisions.exact import fits_exactly, too_many_states
from numeric.families.decisions.large import IllConditionedError, LargeModel, SeveralClassesError
from numeric.families.decisions.optima import has_one_centre
from numeric.families.decisions.pairs import Array
from numeric.families.decisions.problem import Problem

_MEASURES = (VALUE, "mean", "variance", "steady", "action", "probability")


class Enclosures:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.process = problem, problem.process
        self._optima: dict[int, tuple[Array, Finite]] = {}  # by the precision
        self._given_up = False

    @cached_property
    def _model(self) -> LargeModel:
        return LargeModel(self.problem.pairs, self.problem.allowed)

    def answer(self, question: Question) -> Number | str | None:
        """None leaves the question to exact arithmetic."""
        if self._given_up or question.measure not in _MEASURES:
            return None
        try:
            return self._enclosed(question)
        except SeveralClassesError as found:
            if not fits_exactly(len(self.process.states)):
                classes = self.process.several_classes("a policy", found.classes)
                raise too_many_states(f"{classes}; that") from None
        except IllConditionedError:
            if not fits_exactly(len(self.process.states)):
                raise
        self._given_up = True
        return None

    def _enclosed(self, question: Question) -> Number | str | None:
        if question.policy in self.process.policies:
            given = self.problem.given(question.policy)
            if any(len(used) > 1 for used in given):
                return None
            return self._measure(np.array([min(used) for used in given]), question)
        goal = self.problem.goal
        plain = not self.problem.limits and (not goal.variances or has_one_centre(goal))
        if question.policy != OPTIMUM or not plain:
            return None
        if working_bits() not in self._optima:
            self._optima[working_bits()] = self._sharpened(*self._optimum())
        policy, value = self._optima[working_bits()]
        if question.measure == VALUE:
            return self.process.goal.sense * value
        return self._measure(policy, question)

    def _sharpened(self, policy: Array, value: arb) -> tuple[Array, Finite]:
        """No enclosure shows that an optimum is zero, but meeting the least possible cost does."""
        if not value.contains(0):
            return policy, value
        goal, rows, rewards = self.problem.goal, self._model.recurring(), self.problem.pairs.rewards
        costs = (min(w * r for r in rewards[name].exact(rows)) for name, w in goal.means.items())
        least = sum(costs, goal.constant)
        return policy, least if goal.value(self._model.moments(policy)) == least else value

    def _optimum(self) -> tuple[Array, arb]:
        goal, model, rewards = self.problem.goal, self._model, self.problem.pairs.rewards
        allowed = np.flatnonzero(model.allowed)
        varying = {name: rewards[name].exact(allowed) for name in goal.variances}
        spans = {name: (min(values), max(values)) for name, values in varying.items()}
        if all(low == high for low, high in spans.values()):  # there is no centre to search for
            policy, bounds = model.least(goal.linear(spans))
            return policy, bounds.enclosure()

        def least(linear: Linear, near: Array | None) -> Found[Array]:
            policy, bounds = model.least(linear, near)
            moments = model.moments(policy)
            return Found(policy, lambda which: midpoint(moments(which)), bounds.low)

        ((name, weight),) = goal.variances.items()
        size = {n: from_float(np.abs(column.floats).max()) for n, column in rewards.items()}
        scale = weight * size[name] ** 2 + sum(abs(w) * size[n] for n, w in goal.means.items())
        # Well above the width of each centre's enclosure, or the search could not end.
        tolerance = 64 * (scale + abs(goal.constant)) / 2**model.accuracy
        found = least_over_centres(goal, spans[name], least, tolerance)
        return found.policy, arb(found.bound).union(ball(goal.value(model.moments(found.policy))))

    def _measure(self, policy: Array, question: Question) -> Number | str:
        if question.measure in ("mean", "variance"):
            criterion = measured(question.reward, question.measure == "variance")
            return criterion.value(self._model.moments(policy))
        state = self.process.index[question.state]
        if question.measure == "steady":
            return self._model.share(state, policy)
        name = self.problem.pairs.name(policy[state])
        return name if question.measure == "action" else fmpq(int(name == question.action))
