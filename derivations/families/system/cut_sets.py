"""Minimal cut sets: the least sets of failed parts that fail the system while all others work.

They are never listed. Each module's sets are held in a zero-suppressed diagram, made from its
decision diagram by Rauzy's recursion: the sets without a variable x are those of the branch where x
works, and the sets with x are those of the other branch that contain none of the former. oxidd's
zero-suppressed diagrams lack that last operation, so these are kept here.
"""

import heapq
from collections.abc import Mapping
from functools import lru_cache

from derivations import limits
from derivations.budget import over_budget, scaled
from derivations.families.system.building import Branch, Decisions
from derivations.families.system.diagram import TOP, diagram_of, folded
from derivations.families.system.structure import (
    ALWAYS,
    NEVER,
    Node,
    all_of,
    any_of,
    negated_leaves,
    substituted,
)

Ranked = list[tuple[float, tuple[str, ...]]]

_NO_SETS, _EMPTY_SET = 0, 1


class _Families:
    """Node k + 2 holds the sets of its low branch, and those of its high one with its variable."""

    def __init__(self) -> None:
        self.branches: list[Branch] = []
        self._numbers: dict[Branch, int] = {}
        self._known: dict[tuple[int, int], int] = {}
        self._limit = int(scaled(limits.CUT_SET_STEPS))

    def node(self, level: int, low: int, high: int) -> int:
        if high == _NO_SETS:
            return low
        branch = level, low, high
        if branch not in self._numbers:
            self._numbers[branch] = len(self.branches) + 2
            self.branches.append(branch)
        return self._numbers[branch]

    def without(self, sets: int, barred: int) -> int:
        """Those of `sets` that contain none of `barred`. Both are families of minimal sets."""
        pending, known = [(sets, barred)], self._known

        def result(sets: int, barred: int) -> int | None:
            """None puts the pair on the stack, and whatever needs it is tried again later."""
            if sets == _NO_SETS or barred in (_EMPTY_SET, sets):
                return _NO_SETS
            if barred == _NO_SETS or sets == _EMPTY_SET:
                return sets
            if (found := known.get((sets, barred))) is None:
                pending.append((sets, barred))
            return found

        if (found := result(sets, barred)) is not None:
            return found
        while pending:
            pair = pending[-1]
            level, low, high = self.branches[pair[0] - 2]
            other_level, other_low, other_high = self.branches[pair[1] - 2]
            if level > other_level:
                found = result(pair[0], other_low)
            else:
                rest = pair[1] if level < other_level else other_low
                kept_low = result(low, rest)
                kept = None if kept_low is None else result(high, rest)
                if kept is not None and level == other_level:
                    kept = result(kept, other_high)
                found = (
                    None if kept is None or kept_low is None else self.node(level, kept_low, kept)
                )
            if found is not None:
                known[pending.pop()] = found
        if len(known) > self._limit:
            raise over_budget(f"finding the cut sets passes the limit of {self._limit:,} steps")
        return known[sets, barred]


def _minimal(decisions: Decisions) -> Decisions:
    families, of_node = _Families(), [_NO_SETS, _EMPTY_SET]
    for level, low, high in decisions.branches:
        needing = families.without(of_node[high], of_node[low])
        of_node.append(families.node(level, of_node[low], needing))
    # Most nodes were only steps on the way.
    needed = {of_node[decisions.root]}
    for node in range(len(families.branches) + 1, 1, -1):
        if node in needed:
            needed.update(families.branches[node - 2][1:])
    number = {node: k for k, node in enumerate(sorted(needed | {_NO_SETS, _EMPTY_SET}))}
    kept = (families.branches[node - 2] for node in number if node > _EMPTY_SET)
    branches = [(level, number[low], number[high]) for level, low, high in kept]
    return Decisions(decisions.variables, branches, number[of_node[decisions.root]])


@lru_cache(maxsize=8)
def _by_module(top: Node) -> dict[str, Decisions]:
    return {name: _minimal(decisions) for name, decisions in diagram_of(top).modules.items()}


def count(top: Node) -> int:
    return folded(_by_module(top), lambda _: 1, [0, 1], lambda own, low, high: low + own * high)


def likeliest(top: Node, weights: Mapping[str, float], most: int) -> Ranked:
    """The sets with the greatest products of weights, each with its product."""

    def join(variable: Ranked, low: Ranked, high: Ranked) -> Ranked:
        # Both lists are sorted, so the pair (i, j) has (i + 1)(j + 1) - 1 others ahead of it.
        longer = [
            (weight * other, parts + others)
            for i, (weight, parts) in enumerate(variable)
            for other, others in high[: most // (i + 1)]
        ]
        return heapq.nlargest(most, longer + low, key=lambda found: (found[0], -len(found[1])))

    ends: list[Ranked] = [[], [(1.0, ())]]
    return folded(_by_module(top), lambda part: [(weights[part], (part,))], ends, join)


@lru_cache(maxsize=16)
def through(top: Node, part: str) -> Node:
    """The event that the system has failed, and so has a minimal cut set that holds `part`."""
    gates: dict[str, Node] = {}
    for name, gate in diagram_of(top).gates.items():
        gates[name] = substituted(gate, gates)
    holding: dict[str, Node] = {part: part}
    for name, sets in _by_module(top).items():
        if holding.keys().isdisjoint(sets.variables):
            continue
        some: list[Node] = [NEVER, ALWAYS]  # any set of the node has failed
        chosen: list[Node] = [NEVER, NEVER]  # one that holds the part has
        for level, low, high in sets.branches:
            variable = sets.variables[level]
            failed = gates.get(variable, variable)
            some.append(any_of([all_of([failed, some[high]]), some[low]]))
            is_the_one = variable in holding
            both = [holding[variable], some[high]] if is_the_one else [failed, chosen[high]]
            chosen.append(any_of([all_of(both), chosen[low]]))
        holding[name] = chosen[sets.root]
    event = holding.get(TOP, NEVER)
    return all_of([event, top]) if negated_leaves(top) else event
