"""The `mdp` family."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import sympy as sp

from derivations import limits
from derivations.algebra.nodes import Quantity
from derivations.algebra.parameters import Parameter
from derivations.errors import NoClosedFormError
from derivations.families.decisions import questions
from derivations.families.decisions.evaluation import evaluate
from derivations.families.decisions.optimum import defining_problem, optimal_value
from derivations.families.decisions.process import OPTIMUM, Form, Process
from derivations.families.decisions.questions import FRONT, VALUE, Question, question_of
from derivations.model.family import (
    Context,
    Derivation,
    Family,
    Requirement,
    Signature,
    Step,
    symbols_in,
)


@dataclass(frozen=True)
class DecisionProcess(Process, Family):
    def signatures(self) -> Mapping[str, Sequence[Signature]]:
        return questions.signatures(self)

    def variables(self) -> list[Parameter]:
        return []

    def main_quantities(self) -> list[Quantity]:
        if self.aim:
            return [Quantity(VALUE)]
        return [
            Quantity(measure, reward, policy)
            for policy in self.policies
            for reward in self.rewards
            for measure in ("mean", "variance")
        ]

    def requirements(self) -> list[Requirement]:
        chances = [
            (p, f"{action.place}the probability of going to {target}")
            for action in self.actions
            for target, p in action.next.items()
        ]
        chances += [(p, f"the initial probability of {s}") for s, p in (self.initial or {}).items()]
        chances += [
            (p, f"the probability that policy '{name}' takes {action} in {state}")
            for name, policy in self.policies.items()
            for state, used in policy.items()
            for action, p in used.items()
        ]
        return [
            Requirement.non_negative(p, f"{subject} is negative")
            for p, subject in chances
            if not p.is_nonnegative
        ]

    def narrowed(self, question: Question) -> "DecisionProcess":
        """Only what the question depends on: a given policy needs no other action or reward."""
        policy = self.policies.get(question.policy)
        if policy is None:
            return self
        actions = tuple(
            replace(a, rewards={k: r for k, r in a.rewards.items() if k == question.reward})
            for a in self.actions
            if a.name in policy[a.state]
        )
        return replace(self, actions=actions, policies={question.policy: policy}, aim=None)

    def symbols(self, quantity: Quantity) -> set[sp.Symbol]:
        own = self.narrowed(question_of(self, quantity))
        return symbols_in(own.actions, own.initial, own.policies, own.aim)

    def derive(self, quantity: Quantity, context: Context) -> Derivation:
        question = question_of(self, quantity)
        if question.measure == VALUE or self._is_goal(question):
            return optimal_value(self, context.region)
        if question.measure == FRONT:
            text = "It is the least variance among the policies whose mean is at least as good."
            raise NoClosedFormError("the front has no formula", [Step(text)])
        if question.measure == "action":
            text = "It is the name of an action, which eval gives."
            raise NoClosedFormError("an action is a name, not a formula", [Step(text)])
        if question.policy not in self.policies:
            raise NoClosedFormError("the policy is found by a search", self._search(question))
        if len(self.states) > (most := limits.POLICY_FORMULA_STATES):
            raise NoClosedFormError(f"formulas for a policy stop at {most} states")
        policy = self.policies[question.policy]
        return evaluate(self.narrowed(question), policy, question, context.region)

    def _is_goal(self, question: Question) -> bool:
        is_moment = question.policy == OPTIMUM and question.measure in ("mean", "variance")
        return is_moment and self.goal.form == Form.of(question.measure, question.reward)

    def _search(self, question: Question) -> list[Step]:
        advice = Step("For a formula, list the policy under [policies]; eval gives the number.")
        if question.policy == OPTIMUM:
            return [*defining_problem(self.goal), advice]
        return [Step("This is where a policy iteration stops, which is a local result."), advice]
