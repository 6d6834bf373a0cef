"""Which states of a chain can be reached, and which sets can never be left."""

from collections import defaultdict
from collections.abc import Collection, Container, Hashable, Iterable, Mapping
from typing import TypeVar

Graph = Mapping[int, Collection[int]]
Node = TypeVar("Node", bound=Hashable)


def reachable(
    graph: Mapping[Node, Iterable[Node]], starts: Iterable[Node], avoiding: Container[Node] = ()
) -> set[Node]:
    """The starts, and all that they lead to. A node that `graph` lacks leads nowhere."""
    found = set(starts)
    pending = list(found)
    while pending:
        for target in graph.get(pending.pop(), ()):
            if target not in found and target not in avoiding:
                found.add(target)
                pending.append(target)
    return found


def predecessors(graph: Graph, states: Iterable[int]) -> Graph:
    """The transitions out of `states`, turned round."""
    reverse = defaultdict(list)
    for state in states:
        for target in graph.get(state, ()):
            reverse[target].append(state)
    return reverse


def closed_classes(graph: Graph, states: Collection[int]) -> list[set[int]]:
    """The closed communicating classes among `states`, a set that has no way out.

    Backward searches cover the states. The root of the last one cannot leave its own class, or an
    earlier search would have met it. The same holds once all that leads to that class is removed.
    """
    reverse, roots, seen = predecessors(graph, states), [], set[int]()
    for state in sorted(states):
        if state not in seen:
            roots.append(state)
            seen |= reachable(reverse, [state], avoiding=seen)
    classes, removed = [], set[int]()
    for root in reversed(roots):
        if root not in removed:
            classes.append(reachable(graph, [root]))
            removed |= reachable(reverse, [root], avoiding=removed)
    return classes[::-1]


def recurrent(graph: Graph, states: Collection[int]) -> set[int]:
    """The members of all the closed classes among `states`."""
    return set().union(*closed_classes(graph, states))
