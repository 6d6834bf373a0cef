"""A chain as the user wrote it: named states, and a formula for each transition."""

from collections.abc import Container, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import sympy as sp

from derivations.algebra.nodes import Quantity
from derivations.errors import InputError
from derivations.markov.family import MarkovChain, added_up, rows_of
from derivations.markov.formulas import answer
from derivations.markov.graph import Graph
from derivations.markov.questions import States, Weights
from derivations.model.family import Context, Derivation, Label, Requirement, StateGraph, symbols_in

MAX_MAIN_SHARES = 12  # the most long-run shares that `derive` gives unasked


@dataclass(frozen=True)
class Transition:
    source: str
    target: str
    weight: sp.Expr  # a rate, or in discrete time a probability
    place: str = ""


@dataclass(frozen=True)
class Reward:
    """Earned per unit time in a state, and once on each transition between two states."""

    in_state: Mapping[str, sp.Expr]
    on_transition: Mapping[tuple[str, str], sp.Expr] = field(default_factory=dict)


@dataclass(frozen=True)
class Chain(MarkovChain):
    has_transforms = True

    discrete: bool
    states: tuple[str, ...]
    transitions: tuple[Transition, ...]
    initial: Mapping[str, sp.Expr]
    up: frozenset[str] | None = None
    rewards: Mapping[str, Reward] = field(default_factory=dict)

    def main_quantities(self) -> list[Quantity]:
        listed = self.states if len(self.states) <= MAX_MAIN_SHARES else ()
        main = [Quantity("steady", state) for state in listed]
        if self.up is not None:
            main += [Quantity("availability"), Quantity("mttf")]
        measure = "mean" if len(self.leaving) == len(self.states) else "total"
        return main + [Quantity(measure, reward) for reward in self.rewards]

    def graph(self) -> StateGraph:
        arrows = tuple((t.source, t.target, t.weight) for t in self.transitions)
        down = frozenset() if self.up is None else frozenset(self.states) - self.up
        return StateGraph(self.states, arrows, frozenset(self.initial), down)

    def requirements(self) -> list[Requirement]:
        noun = "probability" if self.discrete else "rate"
        weights = [
            (t.weight, f"{t.place}the {noun} of {t.source} -> {t.target}") for t in self.transitions
        ]
        weights += [(p, f"the initial probability of {s}") for s, p in self.initial.items()]
        return [
            Requirement.non_negative(weight, f"{subject} is negative")
            for weight, subject in weights
            if not weight.is_nonnegative
        ]

    def symbols(self, quantity: Quantity) -> set[sp.Symbol]:
        reward = self.rewards[quantity.arguments[0]] if quantity.name in ("mean", "total") else ()
        transitions = self.transitions
        if quantity.name in ("mttf", "reliability") and self.up is not None:
            transitions = tuple(t for t in transitions if t.source in self.up)
        return symbols_in(transitions, self.initial, reward)

    def derive(self, quantity: Quantity, context: Context) -> Derivation:
        return answer(self.question(quantity), self.states, self.discrete, context.region)

    @cached_property
    def index(self) -> dict[str, int]:
        return {state: number for number, state in enumerate(self.states)}

    @cached_property
    def rates(self) -> dict[int, dict[int, sp.Expr]]:
        index = self.index
        return rows_of((index[t.source], index[t.target], t.weight) for t in self.transitions)

    @cached_property
    def leaving(self) -> frozenset[str]:
        """The states that were given a way out."""
        return frozenset(t.source for t in self.transitions if t.source != t.target)

    @property
    def names(self) -> Sequence[str]:
        return self.states

    def labels(self) -> tuple[Label, Label]:
        return Label("state", self.states), Label("reward", tuple(self.rewards))

    def members(self, label: str) -> States:
        return frozenset([self.index[label]])

    def working(self, asked: str) -> States:
        return frozenset(self.index[state] for state in self.up_states(asked))

    def up_states(self, asked: str) -> frozenset[str]:
        """The listed up states, or else all that were given a way out."""
        if self.up is not None:
            return self.up
        if len(self.leaving) == len(self.states):
            raise InputError(
                f"{asked} needs the working states: add up = [...], or for a table give --up"
            )
        return self.leaving

    def successors(self, stopped: States = frozenset()) -> Graph:
        return {i: row for i, row in self.rates.items() if i not in stopped}

    def start(self) -> Weights:
        return added_up((self.index[state], chance) for state, chance in self.initial.items())

    def rates_out_of(self, states: Container[int]) -> Mapping[int, Weights]:
        return {i: row for i, row in self.rates.items() if i in states}

    def reward_rates(self, name: str, states: Container[int], with_moves: bool) -> Weights:
        reward = self.rewards[name]
        earned = list(reward.in_state.items())
        for t in self.transitions if with_moves else ():
            earned.append((t.source, t.weight * reward.on_transition.get((t.source, t.target), 0)))
        return added_up((self.index[s], rate) for s, rate in earned if self.index[s] in states)
