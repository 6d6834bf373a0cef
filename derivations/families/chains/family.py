"""A chain as the user wrote it, and the quantities that can be asked of it."""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import sympy as sp

from derivations.algebra.nodes import Quantity
from derivations.algebra.parameters import Parameter
from derivations.algebra.rational import factored
from derivations.errors import InputError, UndefinedError
from derivations.markov.formulas import answer
from derivations.markov.graph import closed_classes
from derivations.markov.questions import Measure, Question
from derivations.model.family import (
    Argument,
    Context,
    Derivation,
    Family,
    Label,
    Requirement,
    Signature,
    StateGraph,
    expressions_in,
    time_variable,
)

_MAX_LISTED_STATES = 12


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
class Chain(Family):
    has_transforms = True

    discrete: bool
    states: tuple[str, ...]
    transitions: tuple[Transition, ...]
    initial: Mapping[str, sp.Expr]
    up: frozenset[str] | None = None
    rewards: Mapping[str, Reward] = field(default_factory=dict)

    def variables(self) -> list[Parameter]:
        return [time_variable(integer=self.discrete)]

    def signatures(self) -> Mapping[str, Sequence[Signature]]:
        state, reward = Label("state", self.states), Label("reward", tuple(self.rewards))
        time = Argument("step" if self.discrete else "time", integer=self.discrete)
        return {
            "steady": [(state,)],
            "P": [(state, time)],
            "absorption": [(state,)],
            "absorption_time": [()],
            "availability": [(), (time,)],
            "unavailability": [(), (time,)],
            "reliability": [(time,)],
            "mttf": [()],
            "mean": [(reward,), (reward, time)],
            "total": [(reward,), (reward, time)],
        }

    def main_quantities(self) -> list[Quantity]:
        listed = self.states if len(self.states) <= _MAX_LISTED_STATES else ()
        main = [Quantity("steady", state) for state in listed]
        if self.up is not None:
            main += [Quantity("availability"), Quantity("mttf")]
        leaving = {t.source for t in self.transitions if t.source != t.target}
        measure = "mean" if leaving == set(self.states) else "total"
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
            Requirement(sp.Ge(weight, 0, evaluate=False), f"{subject} is negative")
            for weight, subject in weights
            if not weight.is_nonnegative
        ]

    def symbols(self, quantity: Quantity) -> set[sp.Symbol]:
        reward = self.rewards[quantity.arguments[0]] if quantity.name in ("mean", "total") else ()
        transitions = self.transitions
        if quantity.name in ("mttf", "reliability") and self.up is not None:
            transitions = tuple(t for t in transitions if t.source in self.up)
        parts = expressions_in((transitions, self.initial, reward))
        return {symbol for expr in parts for symbol in expr.free_symbols}

    def derive(self, quantity: Quantity, context: Context) -> Derivation:
        return answer(self.question(quantity), self.states, self.discrete, context.region)

    @cached_property
    def index(self) -> dict[str, int]:
        return {state: number for number, state in enumerate(self.states)}

    @cached_property
    def rates(self) -> dict[int, dict[int, sp.Expr]]:
        """Parallel transitions added up, without loops and zeros."""
        summed: dict[tuple[int, int], sp.Expr] = defaultdict(lambda: sp.S.Zero)
        for t in self.transitions:
            summed[self.index[t.source], self.index[t.target]] += t.weight
        rates: dict[int, dict[int, sp.Expr]] = {}
        for (source, target), rate in summed.items():
            if source != target and not _is_zero(rate):
                rates.setdefault(source, {})[target] = rate
        return rates

    def question(self, quantity: Quantity) -> Question:
        name, arguments = quantity.name, quantity.arguments
        time = arguments[-1] if arguments and not isinstance(arguments[-1], str) else None
        stopped: Collection[str] = ()
        reward: Mapping[str, sp.Expr]
        if name in ("mean", "total"):
            reward = self._reward_rates(self.rewards[arguments[0]])
        elif name == "absorption_time":
            reward = dict.fromkeys(self._transient_states(), sp.S.One)
        elif name in ("steady", "P", "absorption"):
            reward = {arguments[0]: sp.S.One}
            stopped = arguments[:1] if name == "absorption" else ()
        else:
            up = self.up_states(name)
            down = set(self.states) - up
            reward = dict.fromkeys(down if name == "unavailability" else up, sp.S.One)
            stopped = down if name in ("reliability", "mttf") else ()
        summed = name in ("total", "mttf", "absorption_time")
        if time == sp.oo and self.discrete and name not in ("total", "reliability"):
            raise UndefinedError(
                f"{name} may oscillate for ever in discrete time; ask for the long-run share"
            )
        if time is None or time == sp.oo:
            measure = Measure.TOTAL if summed else Measure.MEAN
        else:
            measure = Measure.TOTAL_UNTIL if summed else Measure.RATE_AT
        rates = {i: row for i, row in self.rates.items() if self.states[i] not in stopped}
        return Question(measure, rates, self._vector(self.initial), self._vector(reward), time)

    def up_states(self, asked: str) -> frozenset[str]:
        """The listed up states, or else all but those that were given no way out."""
        if self.up is not None:
            return self.up
        leaving = frozenset(t.source for t in self.transitions if t.source != t.target)
        if len(leaving) == len(self.states):
            raise InputError(
                f"{asked} needs the working states: add up = [...], or for a table give --up"
            )
        return leaving

    def _vector(self, by_name: Mapping[str, sp.Expr]) -> dict[int, sp.Expr]:
        return {self.index[s]: value for s, value in by_name.items() if not _is_zero(value)}

    def _reward_rates(self, reward: Reward) -> dict[str, sp.Expr]:
        rates = defaultdict(lambda: sp.S.Zero, reward.in_state)
        for t in self.transitions:
            rates[t.source] += t.weight * reward.on_transition.get((t.source, t.target), 0)
        return rates

    def _transient_states(self) -> list[str]:
        closed = set().union(*closed_classes(self.rates, range(len(self.states))))
        return [state for state in self.states if self.index[state] not in closed]


def _is_zero(expr: sp.Expr) -> bool:
    return bool(expr == 0 or (expr.has(sp.Add) and factored(expr) == 0))
