"""Which states of a chain can be reached, and which sets can never be left."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping

Graph = Mapping[int, Collection[int]]


def reachable(graph: Graph, starts: Iterable[int]) -> set[int]:
    found = set(starts)
    pending = list(found)
    while pending:
        for target in graph.get(pending.pop(), ()):
            if target not in found:
                found.add(target)
                pending.append(target)
    return found


def closed_classes(graph: Graph, states: Collection[int]) -> list[set[int]]:
    """The closed communicating classes among `states`, a set that has no way out."""
    reverse: dict[int, list[int]] = defaultdict(list)
    for state in states:
        for target in graph.get(state, ()):
            reverse[target].append(state)
    # The root of the last backward search cannot reach any state outside its own class.
    seen: set[int] = set()
    roots = []
    for state in sorted(states):
        if state not in seen:
            roots.append(state)
            seen.add(state)
            pending = [state]
            while pending:
                fresh = [source for source in reverse[pending.pop()] if source not in seen]
                seen.update(fresh)
                pending += fresh
    classes, covered = [], set()
    for root in reversed(roots):
        if root not in covered:
            classes.append(reachable(graph, [root]))
            covered |= reachable(reverse, [root])
    return classes[::-1]
