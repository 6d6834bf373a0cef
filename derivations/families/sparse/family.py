"""A sparse chain, and what each of its quantities asks of it."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Self

import sympy as sp

from derivations.algebra.nodes import QUERY, Quantity
from derivations.algebra.parameters import Parameter
from derivations.errors import InputError, UndefinedError
from derivations.families.sparse import queries
from derivations.families.sparse.layout import BUILT_IN_LABELS, Entries, Layout, States
from derivations.markov.graph import closed_classes
from derivations.model.family import (
    Argument,
    Context,
    Derivation,
    Family,
    Label,
    Point,
    Requirement,
    Signature,
    Step,
    time_variable,
)

_MAX_LISTED = 12
_MAX_UNASKED_STATES = 100


@dataclass(frozen=True)
class Task:
    """A reward's expected rate at `time`, or its sum until then, with some states never left.

    With a `delay`, the chain first runs that long, and earns nothing if it meets a `barred` state.
    """

    reward: Entries
    summed: bool = False
    time: sp.Expr = sp.oo
    stopped: States = frozenset()
    must_stop: bool = False  # the sum is infinite unless a stopped state is certain to be reached
    delay: sp.Expr = sp.S.Zero
    barred: States = frozenset()


@dataclass(frozen=True)
class SparseChain(Family):
    discrete: bool
    layout: Layout
    formulas: tuple[sp.Expr, ...]
    rules: tuple[Requirement, ...] = ()
    remarks: tuple[Step, ...] = ()

    def variables(self) -> list[Parameter]:
        return [time_variable(integer=self.discrete)]

    def requirements(self) -> list[Requirement]:
        return list(self.rules)

    def signatures(self) -> Mapping[str, Sequence[Signature]]:
        labels = self.layout.labels
        state = Label("state", self.layout.names) if labels is None else Label("label", (*labels,))
        reward = Label("reward", tuple(self.layout.state_rewards))
        time = Argument("step" if self.discrete else "time", integer=self.discrete)
        return {
            **{name: [(state,)] for name in ("steady", "absorption")},
            **{name: [()] for name in ("absorption_time", "mttf")},
            **{name: [(), (time,)] for name in ("availability", "unavailability")},
            **{name: [(reward,), (reward, time)] for name in ("mean", "total")},
            "P": [(state, time)],
            "reliability": [(time,)],
            **({} if labels is None else {QUERY: [queries.signature(self.discrete)]}),
        }

    def main_quantities(self) -> list[Quantity]:
        layout = self.layout
        labels = [label for label in layout.labels or () if label not in BUILT_IN_LABELS]
        main = [Quantity("steady", label) for label in labels[:_MAX_LISTED]]
        if layout.up is not None:
            main += [Quantity("availability"), Quantity("mttf")]
        measure = "mean" if layout.leaving == layout.everything else "total"
        main += [Quantity(measure, reward) for reward in layout.state_rewards]
        if len(main) > 1 and len(layout.names) > _MAX_UNASKED_STATES:
            names = ", ".join(q.name + "".join(f"({a})" for a in q.arguments) for q in main)
            raise InputError(
                f"with {len(layout.names):,} states each formula can run to thousands of stages, "
                f"so name the ones to derive. The main quantities are {names}"
            )
        return main

    def symbols(self, quantity: Quantity) -> set[sp.Symbol]:
        layout, factors = self.layout, self.layout.flow_factors
        position = {"mean": 0, "total": 0, QUERY: 2}.get(quantity.name)
        if position is not None and (name := quantity.arguments[position]):
            terms = {*layout.state_rewards[name].terms, *layout.move_rewards[name].terms}
            factors = factors | {layout.factors[term] for term in terms}
        return {symbol for factor in factors for symbol in self.formulas[factor].free_symbols}

    def derive(self, quantity: Quantity, context: Context) -> Derivation:
        from derivations.families.sparse.plain import derive

        return derive(self, self.task(quantity), context)

    def with_values(self, values: Point) -> Self:
        try:
            return super().with_values(values)
        except (TypeError, ValueError):  # SymPy, on a minimum or maximum of 1/0
            raise UndefinedError("a rate or a reward has no real value") from None

    def term(self, number: int) -> sp.Expr:
        coefficient = self.layout.coefficients[number]
        formula = self.formulas[self.layout.factors[number]]
        return sp.Rational(int(coefficient.p), int(coefficient.q)) * formula

    def successors(self, stopped: States = frozenset()) -> dict[int, list[int]]:
        vanishes = [formula == 0 for formula in self.formulas]
        graph, factors = defaultdict(list), self.layout.factors
        for source, target, term in self.layout.moves():
            if source != target and source not in stopped and not vanishes[factors[term]]:
                graph[source].append(target)
        return dict(graph)

    def task(self, quantity: Quantity) -> Task:
        name, arguments, layout = quantity.name, quantity.arguments, self.layout
        if name == QUERY:
            return self._query(*arguments[1:])
        timed = bool(arguments) and not isinstance(arguments[-1], str)
        time = arguments[-1] if timed else sp.oo
        if timed and name not in ("total", "reliability"):
            self._refuse_endless(name, time)
        if name in ("mean", "total"):
            return Task(self._earnings(arguments[0]), name == "total", time)
        if name == "absorption_time":
            closed = frozenset().union(*closed_classes(self.successors(), layout.everything))
            return Task(Entries.ones(layout.everything - closed), True, stopped=closed)
        if name in ("steady", "P", "absorption"):
            states = layout.members(arguments[0])
            stopped = states if name == "absorption" else frozenset()
            return Task(Entries.ones(states), time=time, stopped=stopped)
        up = self._up_states(name)
        down = layout.everything - up
        stopped = down if name in ("reliability", "mttf") else frozenset()
        counted = down if name == "unavailability" else up
        return Task(Entries.ones(counted), name == "mttf", time, stopped)

    def _query(
        self, operator: str, reward: str, bits: str, path: str, delay: sp.Expr, time: sp.Expr
    ) -> Task:
        goal = queries.states_of(bits)
        if operator == queries.SHARE:
            return Task(Entries.ones(goal))
        if operator == queries.UNTIL:
            if delay == sp.oo:
                raise InputError("the earliest time must be finite")
            barred = self.layout.everything - queries.states_of(path)
            if time == 0 and not barred:
                return Task(Entries.ones(goal), time=delay)
            return Task(Entries.ones(goal), False, time, goal | barred, delay=delay, barred=barred)
        if operator == queries.REWARD_AT:
            self._refuse_endless("the reward", time)
            return Task(self.layout.state_rewards[reward], time=time)
        if operator == queries.REWARD_TO_REACH:
            return Task(self._earnings(reward, goal), True, stopped=goal, must_stop=True)
        return Task(self._earnings(reward), operator == queries.REWARD_UNTIL, time)

    def _earnings(self, name: str, without: States = frozenset()) -> Entries:
        both = chain(self.layout.state_rewards[name], self.layout.move_rewards[name])
        return Entries(entry for entry in both if entry[0] not in without)

    def _refuse_endless(self, subject: str, time: sp.Expr) -> None:
        if self.discrete and time == sp.oo:
            raise UndefinedError(
                f"{subject} may oscillate for ever in discrete time; ask for the long-run share"
            )

    def _up_states(self, asked: str) -> States:
        layout = self.layout
        if layout.up is not None:
            return layout.up
        if layout.labels is not None:
            raise InputError(
                f"{asked} needs the working states: name their labels with --up, "
                'or label the model with "up" or its opposite, "down"'
            )
        if layout.leaving == layout.everything:
            raise InputError(f"{asked} needs the working states: give up = [...], or --up")
        return layout.leaving
