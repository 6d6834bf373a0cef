"""A chain held in arrays, whose states may go by labels."""

from collections import defaultdict
from collections.abc import Container, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import chain
from typing import Self

import sympy as sp

from derivations.algebra.nodes import QUERY, Quantity
from derivations.errors import InputError, UndefinedError
from derivations.families.sparse import queries
from derivations.families.sparse.formulas import derive_task
from derivations.families.sparse.layout import BUILT_IN_LABELS, Entries, Layout
from derivations.markov.family import MarkovChain, added_up, rows_of
from derivations.markov.graph import Graph
from derivations.markov.questions import States, Task, Weights
from derivations.model.family import Context, Derivation, Label, Point, Requirement, Signature, Step

_MAX_LISTED = 12
_MAX_UNASKED_STATES = 100


@dataclass(frozen=True)
class SparseChain(MarkovChain):
    discrete: bool
    layout: Layout
    formulas: tuple[sp.Expr, ...]
    rules: tuple[Requirement, ...] = ()
    remarks: tuple[Step, ...] = ()

    def requirements(self) -> list[Requirement]:
        return list(self.rules)

    def signatures(self) -> Mapping[str, Sequence[Signature]]:
        if self.layout.labels is None:
            return super().signatures()
        return {**super().signatures(), QUERY: [queries.signature(self.discrete)]}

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
        found = derive_task(self, self.task(quantity), context.region)
        return replace(found, remarks=(*found.remarks, *self.remarks))

    def with_values(self, values: Point) -> Self:
        try:
            return super().with_values(values)
        except (TypeError, ValueError):  # SymPy, on a minimum or maximum of 1/0
            raise UndefinedError("a rate or a reward has no real value") from None

    def term(self, number: int) -> sp.Expr:
        coefficient = self.layout.coefficients[number]
        formula = self.formulas[self.layout.factors[number]]
        return sp.Rational(int(coefficient.p), int(coefficient.q)) * formula

    @property
    def names(self) -> Sequence[str]:
        return self.layout.names

    def labels(self) -> tuple[Label, Label]:
        labels = self.layout.labels
        state = Label("state", self.names) if labels is None else Label("label", tuple(labels))
        return state, Label("reward", tuple(self.layout.state_rewards))

    def members(self, label: str) -> States:
        labels = self.layout.labels
        return frozenset([self.names.index(label)]) if labels is None else labels[label]

    def successors(self, stopped: States = frozenset()) -> Graph:
        vanishes = [formula == 0 for formula in self.formulas]
        graph, factors = defaultdict(list), self.layout.factors
        for source, target, term in self.layout.moves():
            if source != target and source not in stopped and not vanishes[factors[term]]:
                graph[source].append(target)
        return dict(graph)

    def start(self) -> Weights:
        return self._formulas_of(self.layout.initial)

    def rates_out_of(self, states: Container[int]) -> Mapping[int, Weights]:
        term = cache(self.term)
        return rows_of((i, j, term(weight)) for i, j, weight in self.layout.moves() if i in states)

    def reward_entries(self, name: str, with_moves: bool) -> Entries:
        on_moves = self.layout.move_rewards[name] if with_moves else ()
        return Entries(chain(self.layout.state_rewards[name], on_moves))

    def reward_rates(self, name: str, states: Container[int], with_moves: bool) -> Weights:
        entries = self.reward_entries(name, with_moves)
        return self._formulas_of(entry for entry in entries if entry[0] in states)

    def _formulas_of(self, entries: Iterable[tuple[int, int]]) -> Weights:
        term = cache(self.term)
        return added_up((state, term(number)) for state, number in entries)

    def is_one_question(self, quantity: Quantity) -> bool:
        return bool(self.task(quantity).delay == 0)

    def task(self, quantity: Quantity) -> Task:
        if quantity.name == QUERY:
            return self._query(*quantity.arguments[1:])
        return super().task(quantity)

    def _query(
        self, operator: str, reward: str, bits: str, path: str, delay: sp.Expr, time: sp.Expr
    ) -> Task:
        goal = queries.states_of(bits)
        if operator == queries.SHARE:
            return Task(goal)
        if operator == queries.UNTIL:
            if delay == sp.oo:
                raise InputError("the earliest time must be finite")
            barred = self.layout.everything - queries.states_of(path)
            if time == 0 and not barred:
                return Task(goal, time=delay)
            return Task(goal, False, time, goal | barred, delay=delay, barred=barred)
        if operator == queries.REWARD_AT:
            self.refuse_oscillation("the reward", time)
            return Task(reward, time=time, with_moves=False)
        if operator == queries.REWARD_TO_REACH:
            return Task(reward, True, stopped=goal, must_stop=True)
        return Task(reward, operator == queries.REWARD_UNTIL, time)

    def working(self, asked: str) -> States:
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
