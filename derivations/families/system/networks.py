"""Whether a network holds together, decided one link at a time.

This is the frontier method. After some links are decided, all that matters is which of the
terminals and of the junctions with undecided links are joined to each other. Links are taken in
breadth-first order from a terminal, which keeps that frontier narrow in ladders and grids.
The result is exact, and its size grows with the number of ways to partition the frontier.
"""

from collections.abc import Iterable, Sequence

from derivations import limits
from derivations.budget import over_budget, scaled
from derivations.families.system.structure import Gate, Logic, Network, Node

JOINED, SEPARATED = -1, -2

Layer = list[tuple[int, int]]
"""For each state before a link: the next state if the link works, and if it has failed."""


def distances(ends: Iterable[tuple[str, str]], source: str) -> dict[str, int]:
    """The junctions that can be reached, nearest first, each with its number of links away."""
    neighbours: dict[str, list[str]] = {}
    for a, b in ends:
        neighbours.setdefault(a, []).append(b)
        neighbours.setdefault(b, []).append(a)
    found, queue = {source: 0}, [source]
    for junction in queue:
        for other in neighbours.get(junction, ()):
            if other not in found:
                found[other] = found[junction] + 1
                queue.append(other)
    return found


def separation(links: Sequence[tuple[str, str, Node]], terminals: Sequence[str]) -> Gate:
    """The gate that is true when the terminals are not all joined by working links."""
    near = distances(((a, b) for a, b, _ in links), terminals[0])
    rank = {junction: number for number, junction in enumerate(near)}
    kept = [link for link in links if link[0] in rank]
    kept.sort(key=lambda link: sorted((rank[link[0]], rank[link[1]])))
    network = Network(tuple((a, b) for a, b, _ in kept), tuple(terminals))
    return Gate(Logic.CUT, (down for *_, down in kept), network=network)


def layers(network: Network) -> list[Layer]:
    """One layer for each link. The first has one state, and the last leads only to the two ends."""
    last = {junction: k for k, ends in enumerate(network.ends) for junction in ends}
    count, limit = len(network.terminals), int(scaled(limits.NETWORK_STATES))
    watched, states = list(network.terminals), [tuple(range(count))]
    found: list[Layer] = []
    size = 0
    for k, ends in enumerate(network.ends):
        fresh = [junction for junction in dict.fromkeys(ends) if junction not in watched]
        watched += fresh
        a, b = map(watched.index, ends)
        open_places = [i for i, junction in enumerate(watched) if last.get(junction, -1) > k]
        kept = sorted({*range(count), *open_places})
        following: dict[tuple[int, ...], int] = {}
        layer = []
        for state in states:
            apart = [*state, *range(len(state), len(watched))]
            together = [apart[a] if block == apart[b] else block for block in apart]
            works, fails = (
                _next_state(blocks, count, open_places, kept, following)
                for blocks in (together, apart)
            )
            layer.append((works, fails))
        found.append(layer)
        watched, states = [watched[i] for i in kept], list(following)
        if (size := size + len(states)) > limit:
            raise over_budget(f"the network is too wide: it passes the limit of {limit:,} states")
    return found


def _next_state(
    blocks: list[int],
    terminals: int,
    open_places: list[int],
    kept: list[int],
    following: dict[tuple[int, ...], int],
) -> int:
    """`blocks` numbers the watched junctions alike if they are joined; the terminals come first."""
    needed = set(blocks[:terminals])
    if len(needed) == 1:
        return JOINED
    if not needed <= {blocks[i] for i in open_places}:
        return SEPARATED
    numbers: dict[int, int] = {}
    state = tuple(numbers.setdefault(blocks[i], len(numbers)) for i in kept)
    return following.setdefault(state, len(following))
