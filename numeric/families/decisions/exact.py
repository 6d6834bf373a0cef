"""Policies in exact fractions, and Howard's policy iteration for any number of closed classes.

Each round first improves the gain, and then, among actions of equal gain, the relative value. In
exact arithmetic no policy can recur, so the iteration ends, and it ends at an optimum.

An entry state comes before the process. With an initial state it has one action, which leads there.
Without one it has an action for every state, so that an optimum covers all the ways to start.
"""

from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from functools import cached_property, lru_cache

import numpy as np
from flint import fmpq, fmpq_mat, fmpz

from derivations import limits
from derivations.budget import over_budget, scaled
from derivations.errors import LimitError
from derivations.families.decisions.process import Process
from numeric.families.decisions.chain import ExactChain, Row
from numeric.families.decisions.criteria import CONSTANT, Linear, Moment
from numeric.families.decisions.pairs import Array, Pairs

Choice = tuple[int, ...]
"""A deterministic policy: a row for each state, and last for the entry."""

Options = tuple[tuple[int, ...], ...]
"""The rows that each state may choose from."""

Mixed = Sequence[Mapping[int, fmpq]]
"""Any policy: for each state, the probability of each row that it uses."""


def fits_exactly(states: int) -> bool:
    return states <= scaled(limits.EXACT_DECISION_STATES)


def too_many_states(subject: str) -> LimitError:
    limit = f"{scaled(limits.EXACT_DECISION_STATES):,.0f}"
    return over_budget(f"{subject} needs exact arithmetic, whose limit is {limit} states")


class Outcome:
    """What one policy leads to."""

    def __init__(self, model: "ExactModel", policy: Mixed) -> None:
        self.model, self.policy = model, policy
        self.chain = ExactChain([self._row(used) for used in policy])
        self._moments: dict[Moment, fmpq] = {}
        self._values: dict[Moment, tuple[fmpq_mat, fmpq_mat]] = {}

    def _row(self, used: Mapping[int, fmpq]) -> Row:
        if len(used) == 1:
            return self.model.rows[next(iter(used))]
        row: dict[int, fmpq] = defaultdict(fmpq)
        for k, weight in used.items():
            for target, chance in self.model.rows[k].items():
                row[target] += weight * chance
        return row

    @cached_property
    def choice(self) -> Choice:
        return tuple(max(used, key=used.__getitem__) for used in self.policy)

    def expected(self, costs: Sequence[fmpq]) -> list[fmpq]:
        """Each state's cost, from each row's."""
        return [sum((p * costs[k] for k, p in used.items()), fmpq(0)) for used in self.policy]

    def moment(self, moment: Moment) -> fmpq:
        if moment not in self._moments:
            earned = self.expected(self.model.powers(moment))
            terms = (share * earned[i] for i, share in self.chain.shares.items())
            self._moments[moment] = sum(terms, fmpq(0))
        return self._moments[moment]

    def values(self, linear: Linear) -> tuple[fmpq_mat, fmpq_mat]:
        """Gains and relative values. Weights can be long, so they stay out of the equations."""
        gains = relative = fmpq_mat(1, len(self.policy))
        for moment, weight in linear.items():
            if moment not in self._values:
                solved = self.chain.values(self.expected(self.model.powers(moment)))
                self._values[moment] = fmpq_mat([solved[0]]), fmpq_mat([solved[1]])
            own, rest = self._values[moment]
            gains, relative = gains + own * weight, relative + rest * weight
        return gains, relative


class ExactModel:
    """The rows of `Pairs` in fractions, and after them those of the entry."""

    def __init__(self, process: Process, pairs: Pairs, allowed: Array, initial: Row | None) -> None:
        if not fits_exactly(pairs.size):
            raise too_many_states("this")
        count = len(pairs.owner)
        entries = [initial] if initial else [{state: fmpq(1)} for state in range(pairs.size)]
        self.process, self.pairs, self.entry = process, pairs, pairs.size
        self.rows: list[Row] = [*map(pairs.moves, range(count)), *entries]
        self.owner: list[int] = [*pairs.owner.tolist(), *[self.entry] * len(entries)]
        own = (range(*pairs.first[state : state + 2]) for state in range(pairs.size))
        self.options: Options = (
            *(tuple(k for k in rows if allowed[k]) for rows in own),
            tuple(range(count, len(self.rows))),
        )
        self._powers = {CONSTANT: [fmpq(1)] * len(self.rows)}
        self.outcome = lru_cache(maxsize=2_048)(self._outcome)  # searches meet a policy many times

    def _outcome(self, choice: Choice) -> Outcome:
        return Outcome(self, [{k: fmpq(1)} for k in choice])

    def powers(self, moment: Moment) -> list[fmpq]:
        """Each row's reward, raised to the power."""
        if moment not in self._powers:
            rewards = self.pairs.rewards[moment[0]].exact(np.arange(len(self.pairs.owner)))
            self._powers[moment] = [r ** moment[1] for r in rewards]
            self._powers[moment] += [fmpq(0)] * len(self.options[-1])
        return self._powers[moment]

    def costs(self, linear: Linear) -> list[fmpq]:
        costs = [fmpq(0)] * len(self.rows)
        for moment, weight in linear.items():
            costs = [c + weight * r for c, r in zip(costs, self.powers(moment), strict=True)]
        return costs

    def span(self, reward: str) -> tuple[fmpq, fmpq]:
        values = [self.powers((reward, 1))[k] for rows in self.options[:-1] for k in rows]
        return min(values), max(values)

    def drift(self, row: int, values: Sequence[fmpq] | Sequence[fmpz]) -> fmpq:
        """The expected change of `values` in one step by this row: P v - v."""
        here = values[self.owner[row]]
        return sum((p * (values[j] - here) for j, p in self.rows[row].items()), fmpq(0))

    def least(self, linear: Linear, options: Options, start: Choice | None = None) -> Outcome:
        """A policy with the least long-run cost from every state."""
        linear = {moment: weight for moment, weight in linear.items() if moment != CONSTANT}
        costs = self.costs(linear)
        choice = tuple(
            start[i] if start and start[i] in rows else min(rows, key=costs.__getitem__)
            for i, rows in enumerate(options)
        )
        while (improved := self._improved(choice, linear, costs, options)) != choice:
            choice = improved
        return self.outcome(choice)

    def _improved(
        self, choice: Choice, linear: Linear, costs: list[fmpq], options: Options
    ) -> Choice:
        outcome = self.outcome(choice)
        gain_row, relative = outcome.values(linear)
        if len(outcome.chain.classes) > 1:
            gains = gain_row.entries()
            slopes = {k: self.drift(k, gains) for rows in options for k in rows}
            if (improved := _best(choice, options, slopes)) != choice:
                return improved
            options = tuple(tuple(k for k in rows if not slopes[k]) for rows in options)
        # Whole numbers spare each addition the reduction of a long fraction.
        whole, scale = relative.numer_denom()
        values = whole.entries()
        tests = {k: costs[k] * scale + self.drift(k, values) for rows in options for k in rows}
        # The entry's first step counts for nothing in the long run.
        return (*_best(choice[:-1], options[:-1], tests), choice[-1])

    def towards(self, targets: Collection[int], policy: Mixed, options: Options) -> Mixed:
        """The policy, changed where needed and possible so that each state can reach `targets`."""
        result, reached = list(policy), set(targets)
        feeders = defaultdict(list)
        for rows in options:
            for k in rows:
                for target in self.rows[k]:
                    feeders[target].append(k)
        pending = sorted(reached)
        spare: list[int] = []  # rows to switch to, once no present action leads in
        while pending or spare:
            if pending:
                rows_in = feeders[pending.pop()]
                spare += rows_in
                taken = [k for k in rows_in if k in result[self.owner[k]]]
            else:
                taken = [spare.pop()]
            for k in taken:
                if (state := self.owner[k]) not in reached:
                    result[state] = result[state] if k in result[state] else {k: fmpq(1)}
                    reached.add(state)
                    pending.append(state)
        return result


def _best(choice: Choice, options: Options, tests: Mapping[int, fmpq]) -> Choice:
    """A tie keeps the present action, which is what makes the iteration stop."""
    pairs = zip(choice, options, strict=True)
    return tuple(min((own, *rows), key=tests.__getitem__) for own, rows in pairs)
