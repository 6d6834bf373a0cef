"""The questions about a large model that can be answered without long fractions."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from flint import arb, fmpq

from derivations.families.decisions.process import OPTIMUM
from derivations.families.decisions.questions import VALUE, Question
from numeric.balls.numbers import Number, midpoint, working_bits
from numeric.families.decisions.centres import Found, least_over_centres
from numeric.families.decisions.criteria import Linear, Moment, measured
from numeric.families.decisions.exact import Mixed, fits_exactly, too_many_states
from numeric.families.decisions.large import IllConditionedError, LargeModel, SeveralClassesError
from numeric.families.decisions.optima import has_one_centre
from numeric.families.decisions.pairs import Array
from numeric.families.decisions.problem import Problem

_MEASURES = (VALUE, "mean", "variance", "steady", "action", "probability")


class Enclosures:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.process = problem, problem.process
        self._optima: dict[int, tuple[Array, Number]] = {}
        self._models: dict[int, LargeModel] = {}
        self._given_up = False

    def answer(self, question: Question, given: Callable[[str], Mixed]) -> Number | str | None:
        """None leaves the question to exact arithmetic."""
        if self._given_up or question.measure not in _MEASURES:
            return None
        try:
            if working_bits() not in self._models:
                self._models[working_bits()] = LargeModel(self.problem.pairs, self.problem.allowed)
            model = self._models[working_bits()]
            if question.policy in self.process.policies:
                policy = given(question.policy)
                if any(len(used) > 1 for used in policy):
                    return None
                return self._measure(model, np.array([min(used) for used in policy]), question)
            goal = self.problem.goal
            plain = not self.problem.limits and (not goal.variances or has_one_centre(goal))
            if question.policy != OPTIMUM or not plain:
                return None
            if working_bits() not in self._optima:
                self._optima[working_bits()] = self._sharpened(model, *self._optimum(model))
            rows, value = self._optima[working_bits()]
            if question.measure == VALUE:
                return self.process.goal.sense * value
            return self._measure(model, rows, question)
        except SeveralClassesError as found:
            if not fits_exactly(len(self.process.states)):
                classes = self.process.several_classes("a policy", found.classes)
                raise too_many_states(f"{classes}; that") from None
        except IllConditionedError:
            if not fits_exactly(len(self.process.states)):
                raise
        self._given_up = True
        return None

    def _sharpened(self, model: LargeModel, policy: Array, value: arb) -> tuple[Array, Number]:
        """No enclosure shows that an optimum is zero, but meeting the least possible cost does."""
        if not value.contains(0):
            return policy, value
        goal, rows, rewards = self.problem.goal, model.recurring(), model.pairs.rewards
        costs = (min(w * r for r in rewards[name].exact(rows)) for name, w in goal.means.items())
        least = goal.constant + sum(costs)
        return policy, least if goal.value(model.moments(policy)) == least else value

    def _optimum(self, model: LargeModel) -> tuple[Array, arb]:
        goal = self.problem.goal
        if not goal.variances:
            found, value = model.least(goal.linear())
            return found.policy, value

        def least(linear: Linear, near: Array | None) -> Found[Array]:
            found, _ = model.least(linear, near)

            def moment(which: Moment) -> fmpq:
                return midpoint(found.moments(which))

            return replace(found, moments=moment)

        ((name, weight),) = goal.variances.items()
        rewards = model.pairs.rewards
        size = {
            n: fmpq(*float(np.abs(r.floats).max()).as_integer_ratio()) for n, r in rewards.items()
        }
        values = rewards[name].exact(np.flatnonzero(model.allowed))
        scale = weight * size[name] ** 2 + sum(abs(w) * size[n] for n, w in goal.means.items())
        tolerance = 64 * (scale + abs(goal.constant)) / 2**model.accuracy
        if min(values) == max(values):
            found, value = model.least(goal.linear({name: (values[0], values[0])}))
            return found.policy, value
        found = least_over_centres(goal, (min(values), max(values)), least, tolerance)
        return found.policy, arb(found.bound).union(goal.value(model.moments(found.policy)))

    def _measure(self, model: LargeModel, policy: Array, question: Question) -> Number | str:
        if question.measure in ("mean", "variance"):
            criterion = measured(question.reward, question.measure == "variance")
            return criterion.value(model.moments(policy))
        pairs, state = model.pairs, self.process.index[question.state]
        if question.measure == "steady":
            return model.share(state, policy)
        name = pairs.name(policy[state])
        return name if question.measure == "action" else fmpq(int(name == question.action))
