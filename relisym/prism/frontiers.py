"""The transitions out of many states at once. They are those that explorer.py finds one by one."""

from collections.abc import Iterator
from functools import partial, reduce
from itertools import islice
from operator import or_
from typing import NamedTuple

import numpy as np
from flint import fmpq

from derivations.families.sparse.layout import ONE, check_size
from relisym.prism.columns import UNFIT, Array, Column, Columns, as_array, table
from relisym.prism.exploration import NO_ACTION, Exploration, Rule
from relisym.prism.syntax import Branch
from relisym.prism.variables import Slot

_NEVER = -1  # in place of the term of a branch whose weight is zero


class _Moves(NamedTuple):
    rows: Array  # positions in the frontier
    terms: Array
    reached: Array  # the states, after the updates of the modules so far


class _Command(NamedTuple):
    guard: Column
    branches: list[tuple[Column, list[tuple[Slot, Column]]]]  # the term, and the new values


class Frontiers:
    def __init__(self, found: Exploration) -> None:
        self._found, self._names, self._terms = found, found.names, found.terms
        self._columns = Columns(found.compiler)
        self._actions = {
            action: [list(map(self._command, rules)) for rules in modules.values()]
            for action, modules in found.partners.items()
        }

    def _command(self, rule: Rule) -> _Command:
        def assignments(branch: Branch) -> list[tuple[Slot, Column]]:
            slots, column = self._names.slots, self._columns.of
            return [(slots[name.text], column(value)) for name, value in branch.assignments]

        branches = [
            (table(partial(_term, rule, k), rule.reads), assignments(branch))
            for k, branch in enumerate(rule.command.branches)
        ]
        return _Command(self._columns.of(rule.command.guard), branches)

    def expand(self, frontier: range) -> bool:
        """False, with nothing added, if the states must be taken one at a time."""
        states = as_array(self._names.states[frontier.start : frontier.stop], self._names.bits)
        choices, parts, discrete = np.zeros(len(states), np.int64), [], self._found.discrete
        try:
            for action, partners in self._actions.items():
                found = self._together(states, partners, choices)
                parts += [(*moves, np.full(len(moves.rows), action)) for moves in found]
        except UNFIT:
            return False
        is_stuck = np.ones(len(states), dtype=bool)
        for rows, *_ in parts:
            is_stuck[rows] = False
        stuck = np.flatnonzero(is_stuck)
        loops = stuck if discrete else stuck[:0]
        parts.append((loops, loops * 0 + ONE, states[loops], loops * 0 + NO_ACTION))
        rows, terms, reached, actions = map(np.concatenate, zip(*parts, strict=True))
        if discrete and choices.max() > 1:  # each enabled choice is equally likely
            counts, position = np.unique(np.maximum(choices, 1), return_inverse=True)
            shares = np.array([self._terms.number(fmpq(1, count)) for count in counts.tolist()])
            terms = self._product(terms, shares[position][rows])
        order = np.argsort(rows, kind="stable")
        self._add(rows[order] + frontier.start, reached[order], terms[order], actions[order])
        self._found.deadlocks += (stuck + frontier.start).tolist()
        return True

    def _add(self, sources: Array, reached: Array, terms: Array, actions: Array) -> None:
        numbers, layout, known = self._found.numbers, self._found.layout, self._names.states
        targets = [numbers.setdefault(state, len(numbers)) for state in reached.tolist()]
        known += reversed(list(islice(reversed(numbers), len(numbers) - len(known))))
        arrays = (layout.sources, layout.targets, layout.weights, self._found.taken)
        for old, new in zip(arrays, (sources, targets, terms, actions), strict=True):
            old.frombytes(np.asarray(new, np.intc).tobytes())
        check_size(len(known), len(layout.sources))

    def _together(
        self, states: Array, partners: list[list[_Command]], choices: Array
    ) -> list[_Moves]:
        """The moves under one action. The number of ways to choose its commands joins `choices`."""
        guards, ways = [], np.ones(len(states), np.int64)
        for commands in partners:
            guards.append([command.guard(states) for command in commands])
            ways = ways * sum(guards[-1])
            if not ways.any():
                return []
        choices += ways
        rows = np.flatnonzero(ways)
        found = [_Moves(rows, rows * 0 + ONE, states[rows])]
        for commands, holds in zip(partners, guards, strict=True):
            if not found:
                break
            moves = _Moves(*map(np.concatenate, zip(*found, strict=True)))
            check_size(0, len(moves.rows))
            pairs = zip(commands, holds, strict=True)
            found = [more for pair in pairs for more in self._taking(states, moves, *pair)]
        return found

    def _taking(
        self, states: Array, moves: _Moves, command: _Command, holds: Array
    ) -> Iterator[_Moves]:
        """The moves so far, each continued by each branch of a command that is enabled."""
        chosen = np.flatnonzero(holds[moves.rows])
        if not len(chosen):
            return
        enabled = _Moves(*(column[chosen] for column in moves))
        for term_in, assignments in command.branches:
            (rows, terms, reached), before = enabled, states[enabled.rows]
            own = term_in(before)
            if own.min() == _NEVER:
                kept = own != _NEVER
                rows, terms, reached, before, own = (x[kept] for x in (*enabled, before, own))
            reached = reached & ~reduce(or_, (slot.mask for slot, _ in assignments), 0)
            for slot, value_in in assignments if len(rows) else ():
                value = value_in(before)
                if value.min() < slot.low or value.max() > slot.high:
                    raise ValueError  # which the explorer then reports with its state
                reached |= (value - slot.low).astype(states.dtype, copy=False) << slot.shift
            yield _Moves(rows, self._product(terms, own), reached)

    def _product(self, left: Array, right: Array) -> Array:
        if not (left.any() and right.any()):  # the term 1 has the number 0
            return left + right
        pairs, position = np.unique(left << 32 | right, return_inverse=True)  # two C integers
        products = [self._terms.product(*divmod(pair, 1 << 32)) for pair in pairs.tolist()]
        return np.array(products)[position]


def _term(rule: Rule, position: int, state: int) -> int:
    return dict(rule.branches(state)).get(position, _NEVER)
