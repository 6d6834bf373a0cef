"""A chain held in arrays, whose states may go by labels."""

from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import chain
from typing import Self

import sympy as sp

from derivations import limits
from derivations.algebra.fractions import to_rational
from derivations.algebra.nodes import QUERY, Quantity
from derivations.algebra.rational import factored
from derivations.algebra.region import Region, comparison
from derivations.errors import InputError, NoClosedFormError, UndefinedError
from derivations.families.chains.family import MAX_MAIN_SHARES
from derivations.families.sparse import queries
from derivations.families.sparse.formulas import derive_task
from derivations.families.sparse.layout import BUILT_IN_LABELS, DEADLOCK, Entries, Layout
from derivations.families.sparse.queries import Query
from derivations.markov.family import MarkovChain, added_up, rows_of
from derivations.markov.formulas import all_positive
from derivations.markov.graph import Graph
from derivations.markov.questions import States, Task, Weights
from derivations.model.family import Context, Derivation, Label, Point, Requirement, Signature, Step


@dataclass(frozen=True)
class SparseChain(MarkovChain):
    """Values for the parameters change only `formulas`, which the layout's terms refer to."""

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
        main = [Quantity("steady", label) for label in labels[:MAX_MAIN_SHARES]]
        if layout.up is not None:
            main += [Quantity("availability"), Quantity("mttf")]
        measure = "mean" if layout.leaving == layout.everything else "total"
        main += [Quantity(measure, reward) for reward in layout.state_rewards]
        if len(main) > 1 and len(layout.names) > limits.UNASKED_FORMULA_STATES:
            names = ", ".join(q.name + "".join(f"({a})" for a in q.arguments) for q in main)
            raise InputError(
                f"with {len(layout.names):,} states each formula can run to thousands of stages, "
                f"so name the ones to derive. The main quantities are {names}"
            )
        return main

    def symbols(self, quantity: Quantity) -> set[sp.Symbol]:
        layout, factors = self.layout, self.layout.flow_factors
        position = {"mean": 0, "total": 0, QUERY: Query._fields.index("reward")}.get(quantity.name)
        if position is not None and (name := quantity.arguments[position]):
            terms = {*layout.state_rewards[name].terms, *layout.move_rewards[name].terms}
            factors = factors | {layout.factors[term] for term in terms}
        return {symbol for factor in factors for symbol in self.formulas[factor].free_symbols}

    def derive(self, quantity: Quantity, context: Context) -> Derivation:
        query = Query.of(quantity) if quantity.name == QUERY else None
        if query and query.relation:
            raise NoClosedFormError(
                f"a threshold is true or false, and has no formula; derive {query.measured}"
            )
        if query and query.operator == queries.NEXT:
            chance, outflow = self.after_one_jump(query)
            found = Derivation(factored(chance), (comparison(outflow, sp.Gt),))
        else:
            found = derive_task(self, self.task(quantity), context.region)
        conditions = list(found.conditions)
        if query and query.departure != 0:
            conditions.append(comparison(query.departure, sp.Eq))
        if self._depends_on_deadlocks(quantity):
            conditions += self._no_further_deadlocks(context.region)
        return replace(found, conditions=tuple(conditions), remarks=(*found.remarks, *self.remarks))

    @cached_property
    def deadlocks(self) -> States:
        """The states in which no command is enabled, or only commands whose rates are zero."""
        if self.discrete or sp.S.Zero not in self.formulas:
            return (self.layout.labels or {})[DEADLOCK]
        return self.layout.everything.difference(source for source, _ in self._possible_moves())

    def _possible_moves(self) -> Iterator[tuple[int, int]]:
        vanishes, factors = [formula == 0 for formula in self.formulas], self.layout.factors
        return ((i, j) for i, j, term in self.layout.moves() if not vanishes[factors[term]])

    def _depends_on_deadlocks(self, quantity: Quantity) -> bool:
        if quantity.name == QUERY:
            return Query.of(quantity).depends_on_deadlocks()
        return self.layout.labels is not None and quantity.arguments[:1] == (DEADLOCK,)

    def _no_further_deadlocks(self, region: Region) -> tuple[sp.Basic, ...]:
        """The conditions under which every state that has a move also has a positive rate."""
        terms = defaultdict(set)
        for source, _, term in () if self.discrete else self.layout.moves():
            terms[source].add(term)
        totals = (sp.Add(*map(self.term, own)) for own in {*map(frozenset, terms.values())})
        return all_positive(sorted(set(totals) - {sp.S.Zero}, key=sp.default_sort_key), region)

    def with_values(self, values: Point) -> Self:
        try:
            return super().with_values(values)
        except (TypeError, ValueError):  # SymPy, on a minimum or maximum of 1/0
            raise UndefinedError("a rate or a reward has no real value") from None

    def term(self, number: int) -> sp.Expr:
        layout = self.layout
        return to_rational(layout.coefficients[number]) * self.formulas[layout.factors[number]]

    @property
    def names(self) -> Sequence[str]:
        return self.layout.names

    def labels(self) -> tuple[Label, Label]:
        labels = self.layout.labels
        state = Label("state", self.names) if labels is None else Label("label", tuple(labels))
        return state, Label("reward", tuple(self.layout.state_rewards))

    def members(self, label: str) -> States:
        labels = self.layout.labels
        if labels is None:
            return frozenset([self.names.index(label)])
        return self.deadlocks if label == DEADLOCK else labels[label]

    def successors(self, stopped: States = frozenset()) -> Graph:
        graph = defaultdict(list)
        for source, target in self._possible_moves():
            if source != target and source not in stopped:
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
        if self._depends_on_deadlocks(quantity) and any(f.free_symbols for f in self.formulas):
            return False
        if quantity.name != QUERY:
            return True
        query = Query.of(quantity)
        is_plain = not query.relation and query.departure == 0 and query.operator != queries.NEXT
        return bool(is_plain and self.task(quantity).delay == 0)

    def task(self, quantity: Quantity) -> Task:
        if quantity.name == QUERY:
            return self.task_of(Query.of(quantity))
        return super().task(quantity)

    def task_of(self, query: Query) -> Task:
        """For any query but NEXT, which `after_one_jump` answers."""
        operator, goal = query.operator, self._selected(query, query.goal)
        if operator == queries.SHARE:
            return Task(goal)
        if operator in (queries.UNTIL, queries.NOT_UNTIL):
            return self._until(query, goal)
        if operator == queries.REWARD_AT:
            self.refuse_oscillation("the reward", query.time)
            return Task(query.reward, time=query.time, with_moves=False)
        if operator in (queries.REWARD_TO_REACH, queries.TIME_TO_REACH):
            return Task(query.reward or self.layout.everything, True, stopped=goal, must_stop=True)
        return Task(query.reward, operator == queries.REWARD_UNTIL, query.time)

    def _until(self, query: Query, goal: States) -> Task:
        """The chance of being in the goal, with the goal and the barred states made absorbing.

        Its opposite counts the other states, so that a tiny chance is not 1 minus another. That
        would miss the paths that are barred during a delay, so only then is anything subtracted.
        """
        delay, time = query.delay, query.time
        if delay == sp.oo:
            raise InputError("the earliest time must be finite")
        barred = self._selected(query, queries.opposite(query.allowed))
        is_opposite = query.operator == queries.NOT_UNTIL
        is_subtracted = bool(is_opposite and barred and delay != 0)
        counted = self.layout.everything - goal if is_opposite and not is_subtracted else goal
        if time == 0 and not barred:
            return Task(counted, time=delay)
        task = Task(counted, time=time, stopped=goal | barred, complemented=is_subtracted)
        return task if delay == 0 else replace(task, delay=delay, barred=barred)

    def after_one_jump(self, query: Query) -> tuple[sp.Expr, sp.Expr]:
        """The chance that the first transition, which may be a loop, leads to the goal.

        Also the total rate that it is divided by. A deadlock stays where it is.
        """
        goal, (first,) = self._selected(query, query.goal), self.layout.initial.states
        moves = [(j, self.term(term)) for i, j, term in self.layout.moves() if i == first]
        outflow = sp.Add(*(rate for _, rate in moves))
        if outflow == 0:
            return sp.Integer(first in goal), sp.S.One
        return sp.Add(*(rate for j, rate in moves if j in goal)) / outflow, outflow

    def _selected(self, query: Query, marks: str) -> States:
        query.require_pinned_values()
        is_open = marks and query.depends_on_deadlocks()
        return queries.states_of(marks, self.deadlocks if is_open else frozenset())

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
