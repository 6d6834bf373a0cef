"""Formulas for one given policy.

A policy makes a Markov chain, which `markov.measures` solves by state elimination on rational
functions. A relative value is the total surplus over the mean until a recurrent state is met, and
a discounted sum is the total of a chain that stops with the chance 1 - b at each step.
"""

from collections.abc import Callable
from functools import cached_property

import sympy as sp

from derivations.algebra.rational import Field, Ratio
from derivations.algebra.region import Region, comparison
from derivations.families.decisions.process import Action, Form, Policy, Process
from derivations.families.decisions.questions import Question
from derivations.markov.elimination import PolynomialArithmetic, total
from derivations.markov.graph import closed_classes
from derivations.markov.measures import Flow
from derivations.model.family import Derivation, Step, expressions_in

Vector = dict[int, Ratio]

_METHODS = {
    "mean": "Weight each action's reward by its long-run share of the steps:",
    "variance": "Weight each reward's squared distance from the mean by its long-run share:",
    "steady": "Eliminate the other states, and divide a cycle's visits by its length:",
    "relative_value": "Solve mean + v = reward + P v, with v = 0 in the last state:",
    "relative_variance": "Solve variance + v = (reward - mean)^2 + P v, with v = 0 in the last "
    "state:",
    "discounted_mean": "With b the discount factor, solve V = reward + b P V:",
    "discounted_variance": "Discount each reward's squared distance from 1 - b times the "
    "discounted mean, where b is the discount factor:",
    "discounted_deviation": "With V the discounted means and b the discount factor, solve "
    "D = (reward - V)^2 + b P D:",
}


class PolicyChain:
    """The Markov chain that a policy makes, in rational functions."""

    def __init__(self, process: Process, policy: Policy, field: Field, subject: str) -> None:
        self.process, self.field, self.subject = process, field, subject
        self.one, self.zero = field.ratio(sp.S.One), field.ratio(sp.S.Zero)
        self.used = [
            [(field.ratio(p), process.choices[state][name]) for name, p in policy[state].items()]
            for state in process.states
        ]
        self.rates: dict[int, Vector] = {}
        for i, used in enumerate(self.used):
            row: Vector = {}
            for weight, action in used:
                for target, p in action.next.items():
                    j = process.index[target]
                    row[j] = weight * field.ratio(p) + row.get(j, 0)
            self.rates[i] = {j: p for j, p in row.items() if p and j != i}

    @cached_property
    def classes(self) -> list[set[int]]:
        return closed_classes(self.rates, range(len(self.used)))

    @cached_property
    def start(self) -> Vector:
        if len(self.classes) == 1:
            return {min(self.classes[0]): self.one}
        if self.process.initial is None:
            raise self.process.needs_initial(self.subject, self.classes)
        weights = {s: self.field.ratio(p) for s, p in self.process.initial.items()}
        return {self.process.index[s]: p for s, p in weights.items() if p}

    def _flow(self, rates: dict[int, Vector], start: Vector) -> Flow[Ratio]:
        return Flow(rates, start, PolynomialArithmetic(self.field), self.one)

    def _expected(self, earned: Callable[[int, Action], Ratio]) -> Vector:
        return {i: total(w * earned(i, a) for w, a in used) for i, used in enumerate(self.used)}

    def rewards(self, name: str) -> Vector:
        return self._expected(lambda _, action: self.field.ratio(action.reward(name)))

    def squares(self, name: str, centre: Callable[[int], Ratio]) -> Vector:
        return self._expected(lambda i, a: (self.field.ratio(a.reward(name)) - centre(i)) ** 2)

    def average(self, earned: Vector) -> Ratio:
        return self._flow(self.rates, self.start).mean(earned)

    def mean(self, name: str) -> Ratio:
        return self.average(self.rewards(name))

    def variance(self, name: str) -> Ratio:
        return self.average(self.squares(name, lambda _: self.zero)) - self.mean(name) ** 2

    def value(self, form: Form) -> Ratio:
        ratio = self.field.ratio
        means = (ratio(weight) * self.mean(name) for name, weight in form.means.items())
        spreads = (ratio(weight) * self.variance(name) for name, weight in form.variances.items())
        return total([ratio(form.constant), *means, *spreads])

    def excess(self, earned: Vector, states: list[int]) -> list[Ratio]:
        """For each state, the total earned above the average until one recurrent state is met."""
        if len(self.classes) > 1:
            raise self.process.needs_one_class(self.subject, self.classes)
        gain = self.average(earned)
        surplus = {i: value - gain for i, value in earned.items()}
        stopped = {**self.rates, min(self.classes[0]): {}}
        return [self._flow(stopped, {i: self.one}).transient_total(surplus) for i in states]

    def discounted(self, earned: Vector, state: int, discount: Ratio) -> Ratio:
        if not discount:
            return earned[state]
        rates = {i: {j: p * discount for j, p in row.items()} for i, row in self.rates.items()}
        return self._flow(rates, {state: self.one}).transform(earned, self.one - discount)


def measure(chain: PolicyChain, question: Question) -> Ratio:
    name, reward = question.measure, question.reward
    if name in ("mean", "variance"):
        return chain.mean(reward) if name == "mean" else chain.variance(reward)
    state = chain.process.index[question.state]
    if name == "steady":
        return chain.average({state: chain.one})
    earned = chain.rewards(reward)
    if name.startswith("relative"):
        if name == "relative_variance":
            mean = chain.mean(reward)
            earned = chain.squares(reward, lambda _: mean)
        here, last = chain.excess(earned, [state, len(earned) - 1])
        return here - last
    discount = chain.field.ratio(question.discount)
    if name == "discounted_variance":
        level = chain.discounted(earned, state, discount) * (chain.one - discount)
        earned = chain.squares(reward, lambda _: level)
    elif name == "discounted_deviation":
        totals = [chain.discounted(earned, i, discount) for i in earned]
        earned = chain.squares(reward, totals.__getitem__)
    return chain.discounted(earned, state, discount)


def field_of(process: Process, *more: sp.Expr) -> Field:
    return Field([*expressions_in((process, process.choices)), *more])


def positive(probabilities: list[sp.Expr], region: Region) -> tuple[sp.Basic, ...]:
    """A formula is for one graph: a probability that can be zero may split the states."""
    doubtful = (p for p in dict.fromkeys(probabilities) if region.sign(p) not in (0, 1))
    return tuple(comparison(p, sp.Gt) for p in doubtful)


def evaluate(process: Process, policy: Policy, question: Question, region: Region) -> Derivation:
    if question.measure == "probability":
        return Derivation(policy[question.state].get(question.action, sp.S.Zero))
    field = field_of(process, question.discount)
    chain = PolicyChain(process, policy, field, f"the policy '{question.policy}'")
    formula = field.expression(measure(chain, question))
    method = Step(_METHODS[question.measure], formula)
    if question.measure.startswith("discounted"):
        return Derivation(formula, steps=(method,))
    moves = [field.expression(p) for row in chain.rates.values() for p in row.values()]
    ends = Step(f"The policy ends in {' or '.join(map(process.named, chain.classes))}.")
    return Derivation(formula, positive(moves, region), (ends, method))
