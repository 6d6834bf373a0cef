"""The probability of a fault tree, by binary decision diagrams, in any arithmetic.

A module is a gate whose parts occur nowhere else. It gets a diagram of its own, and is one variable
in the diagram above it. Modules are found in linear time, from the dates at which one depth-first
walk meets each node (the method of Dutuit and Rauzy).

A node's chance follows from those of its two branches (Shannon's expansion). Both the chance of
failing and that of working are then sums of products of the parts' chances, so nothing is
subtracted, and a tiny probability keeps all its digits. Variables that depend on each other stand
together in the order, and are passed in one step, by summing over their joint outcomes.
"""

from collections import Counter
from collections.abc import Callable, Collection, Container, Iterable, Mapping
from functools import cached_property, lru_cache
from typing import Any, Protocol, TypeVar

from derivations.families.system.building import Builder, Decisions
from derivations.families.system.structure import Gate, Node, bottom_up, inputs_of, negation

Group = tuple[str, ...]
"""Variables that depend on each other, and on no others."""

Pattern = frozenset[str]
"""Those variables of a group that are true."""

TOP = "<top>"


class Summable(Protocol):
    """All that a diagram asks of a chance: a fraction, a ball, a polynomial or a recorded stage."""

    def __add__(self, other: Any, /) -> Any: ...
    def __mul__(self, other: Any, /) -> Any: ...


T = TypeVar("T")
V = TypeVar("V", bound=Summable)
Chances = Mapping[Group, Mapping[Pattern, V]]


@lru_cache(maxsize=32)
def diagram_of(top: Node, groups: frozenset[Group] = frozenset()) -> "Diagram":
    """`groups` need list only those of several variables."""
    return Diagram(top, groups)


class Diagram:
    """The variables of a module are parts and earlier modules. The whole tree, `TOP`, comes last.

    Every other module is false when all parts work; `gates` says what each stands for.
    """

    def __init__(self, top: Node, groups: frozenset[Group]) -> None:
        self._groups = {name: group for group in groups for name in group}
        self.modules: dict[str, Decisions] = {}
        self.gates: dict[str, Node] = {}
        nodes = bottom_up(top)
        builder = Builder(len(nodes), self._groups)
        uses = Counter(child for node in nodes for child in inputs_of(node))
        independent = _independent_nodes(top, nodes, self._groups)
        new: dict[Node, Node] = {}
        for node in nodes:
            if isinstance(node, str):
                new[node] = node
                continue
            inputs = [new[child] for child in node.inputs]
            own = [c for c in node.inputs if uses[c] == 1 and c in independent]
            # The independent inputs of an `or` or an `and` make a module of their own.
            if (node.is_or or node.is_and) and 1 < len(own) < len(inputs):
                inner = Gate(node.logic, map(new.__getitem__, own), min(node.least, len(own)))
                inputs = [new[child] for child in node.inputs if child not in own]
                inputs.append(self._added(inner, builder))
            least = len(inputs) if node.is_and else node.least
            new[node] = Gate(node.logic, inputs, least, node.network)
            if node in independent and node is not top:
                new[node] = self._added(new[node], builder)
        self.modules[TOP] = builder.decisions(new[top])

    def _added(self, gate: Node, builder: Builder) -> Node:
        """What stands for a new module in the gates above it."""
        name, decisions = f"<{len(self.modules)}>", builder.decisions(gate)
        is_negated = _follow(decisions, decisions.root, ())
        self.gates[name] = negation(gate) if is_negated else gate
        self.modules[name] = builder.decisions(self.gates[name]) if is_negated else decisions
        return negation(name) if is_negated else name

    @cached_property
    def size(self) -> int:
        return sum(len(decisions.branches) for decisions in self.modules.values())

    def is_failed(self, failed: Iterable[str]) -> bool:
        true = set(failed)
        for name, decisions in self.modules.items():
            if _follow(decisions, decisions.root, true):
                true.add(name)
        return TOP in true

    def representatives(self, group: Group, patterns: Iterable[Pattern]) -> dict[Pattern, Pattern]:
        """For each pattern, the first one that has the same effect on the system."""
        if len(group) == 1:
            return {pattern: pattern for pattern in patterns}
        holding = (d for d in self.modules.values() if group[0] in d.variables)
        decisions = next(holding, self.modules[TOP])
        entries = self._entries(decisions).get(group, ())
        first: dict[tuple[int, ...], Pattern] = {}
        return {
            pattern: first.setdefault(
                tuple(_follow(decisions, node, pattern, group) for node in entries), pattern
            )
            for pattern in patterns
        }

    def probability(self, chances: Chances[V], zero: V, one: V, failed: bool = True) -> V:
        """That the system has failed, or that it works."""
        pairs = {
            group[0]: (outcomes.get(frozenset(), zero), outcomes.get(frozenset(group), zero))
            for group, outcomes in chances.items()
            if len(group) == 1
        }
        for name in self.gates:
            works, fails = (
                self._sum(self.modules[name], pairs, chances, ends)
                for ends in ([one, zero], [zero, one])
            )
            pairs[name] = works, fails
        return self._sum(self.modules[TOP], pairs, chances, [zero, one] if failed else [one, zero])

    def _sum(
        self,
        decisions: Decisions,
        pairs: Mapping[str, tuple[V, V]],
        chances: Chances[V],
        ends: list[V],
    ) -> V:
        """`pairs` has the chances that each lone variable is false and true."""
        values: list[Any] = list(ends)  # None for a node inside a group, which no sum uses
        at_level = [pairs.get(name) for name in decisions.variables]
        entries = self._entries(decisions) if None in at_level else {}
        for level, low, high in decisions.branches:
            if pair := at_level[level]:
                values.append(pair[0] * values[low] + pair[1] * values[high])
                continue
            group, node, total = self._groups[decisions.variables[level]], len(values), None
            for pattern, chance in chances[group].items() if node in entries[group] else ():
                term = chance * values[_follow(decisions, node, pattern, group)]
                total = term if total is None else total + term
            values.append(total)
        return values[decisions.root]

    def _entries(self, decisions: Decisions) -> dict[Group, set[int]]:
        """The nodes at which a path first meets each group."""
        groups = [self._groups.get(name) for name in decisions.variables]
        owner = [None, None, *(groups[level] for level, _, _ in decisions.branches)]
        arcs: list[tuple[Group | None, int]] = [(None, decisions.root)]
        arcs += [(groups[level], c) for level, *children in decisions.branches for c in children]
        found: dict[Group, set[int]] = {}
        for above, node in arcs:
            if (group := owner[node]) and group != above:
                found.setdefault(group, set()).add(node)
        return found


def folded(
    modules: Mapping[str, Decisions],
    of_part: Callable[[str], T],
    ends: list[T],
    join: Callable[[T, T, T], T],
) -> T:
    """The value of the top, where `join` gives a node's from its variable's and its branches'."""
    found: dict[str, T] = {}
    for name, decisions in modules.items():
        variables = [found[v] if v in found else of_part(v) for v in decisions.variables]
        values = list(ends)
        for level, low, high in decisions.branches:
            values.append(join(variables[level], values[low], values[high]))
        found[name] = values[decisions.root]
    return found[TOP]


def _follow(
    decisions: Decisions, node: int, true: Container[str], within: Collection[str] = ()
) -> int:
    """Where a path ends, or first leaves the variables `within`."""
    while node > 1:
        level, low, high = decisions.branches[node - 2]
        name = decisions.variables[level]
        if within and name not in within:
            break
        node = high if name in true else low
    return node


def _independent_nodes(top: Node, nodes: list[Node], groups: Mapping[str, Group]) -> set[Node]:
    """The parts that are in no group, and the gates below which the walk never comes back."""
    first: dict[Node | Group, int] = {top: 0}
    last: dict[Node | Group, int] = {top: 0}
    left: dict[Node, int] = {}
    clock, path = 0, [(top, iter(inputs_of(top)))]

    def key(node: Node) -> Node | Group:
        return groups.get(node, node) if isinstance(node, str) else node

    while path:
        clock += 1
        if (child := next(path[-1][1], None)) is None:
            left[path.pop()[0]] = clock
            continue
        last[key(child)] = clock
        if first.setdefault(key(child), clock) == clock and isinstance(child, Gate):
            path.append((child, iter(child.inputs)))

    found: set[Node] = {node for node in nodes if isinstance(node, str) and node not in groups}
    span: dict[Node, tuple[int, int]] = {}
    for node in nodes:
        below = [span[child] for child in inputs_of(node)]
        if below and first[node] < min(below)[0] and max(end for _, end in below) < left[node]:
            found.add(node)
        starts, ends = zip((first.get(key(node), 0), last.get(key(node), 0)), *below, strict=True)
        span[node] = min(starts), max(ends)
    return found
