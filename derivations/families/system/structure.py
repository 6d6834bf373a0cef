"""The logic of a system, as a fault tree: every node is true when what it stands for has failed.

A leaf is the name of a part. Gates are shared, not copied, so they compare by identity, and they
are walked without recursion, since a tree may be thousands of gates deep.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from enum import Enum, auto
from functools import lru_cache
from typing import NamedTuple, TypeVar

T = TypeVar("T")


class Logic(Enum):
    AT_LEAST = auto()
    NOT = auto()
    XOR = auto()  # an odd number of the inputs
    CUT = auto()  # the failed links separate the terminals of a network


class Network(NamedTuple):
    """Link number k joins `ends[k]`, and is down when input number k of its gate is true."""

    ends: tuple[tuple[str, str], ...] = ()
    terminals: tuple[str, ...] = ()


_NO_NETWORK = Network()


class Gate:
    __slots__ = ("inputs", "least", "logic", "name", "network")

    def __init__(
        self, logic: Logic, inputs: Iterable["Node"], least: int = 0, network: Network = _NO_NETWORK
    ) -> None:
        self.logic, self.inputs, self.least, self.network = logic, tuple(inputs), least, network
        self.name = ""  # the user's, for drawings

    @property
    def is_or(self) -> bool:
        return self.logic is Logic.AT_LEAST and self.least == 1

    @property
    def is_and(self) -> bool:
        return self.logic is Logic.AT_LEAST and self.least == len(self.inputs)

    def with_inputs(self, inputs: Sequence["Node"]) -> "Node":
        if self.logic is Logic.AT_LEAST:
            return at_least(self.least, inputs)
        if self.logic is Logic.NOT:
            return negation(inputs[0])
        return Gate(self.logic, inputs, network=self.network)


Node = Gate | str

ALWAYS = Gate(Logic.AT_LEAST, (), 0)
NEVER = Gate(Logic.AT_LEAST, (), 1)


def at_least(least: int, inputs: Iterable[Node]) -> Node:
    given = list(inputs)
    least -= given.count(ALWAYS)
    open_inputs = [node for node in given if node is not ALWAYS and node is not NEVER]
    if least <= 0:
        return ALWAYS
    if least > len(open_inputs):
        return NEVER
    return open_inputs[0] if len(open_inputs) == 1 else Gate(Logic.AT_LEAST, open_inputs, least)


def any_of(inputs: Iterable[Node]) -> Node:
    return at_least(1, inputs)


def all_of(inputs: Sequence[Node]) -> Node:
    return at_least(len(inputs), inputs)


def negation(node: Node) -> Node:
    if node in (ALWAYS, NEVER):
        return NEVER if node is ALWAYS else ALWAYS
    if isinstance(node, Gate) and node.logic is Logic.NOT:
        return node.inputs[0]
    return Gate(Logic.NOT, [node])


def inputs_of(node: Node) -> Sequence[Node]:
    return node.inputs if isinstance(node, Gate) else ()


def is_network(node: Node) -> bool:
    return isinstance(node, Gate) and node.logic is Logic.CUT


def post_order(top: T, children: Callable[[T], Iterable[T]]) -> Iterator[T]:
    """Each node once, after its children, in the order of a depth-first walk."""
    seen, path = {top}, [(top, iter(children(top)))]
    while path:
        for child in path[-1][1]:
            if child not in seen:
                seen.add(child)
                path.append((child, iter(children(child))))
                break
        else:
            yield path.pop()[0]


def bottom_up(top: Node) -> list[Node]:
    return list(post_order(top, inputs_of))


def leaves(top: Node) -> list[str]:
    return [node for node in bottom_up(top) if isinstance(node, str)]


def substituted(top: Node, replacements: Mapping[str, Node]) -> Node:
    """The tree with some leaves replaced. Gates that hold none of them stay the same objects."""
    new: dict[Node, Node] = {}
    for node in bottom_up(top):
        if isinstance(node, str):
            new[node] = replacements.get(node, node)
            continue
        inputs = tuple(new[child] for child in node.inputs)
        new[node] = node if inputs == node.inputs else node.with_inputs(inputs)
    return new[top]


@lru_cache(maxsize=64)
def forced(top: Node, part: str, failed: bool) -> Node:
    """The tree with one part held failed, or held working."""
    return substituted(top, {part: ALWAYS if failed else NEVER})


@lru_cache(maxsize=16)
def negated_leaves(top: Node) -> frozenset[str]:
    """The parts under a `not` or an `xor`: only their failure can ever mend the system."""
    gates = [g for g in bottom_up(top) if isinstance(g, Gate) and g.logic in (Logic.NOT, Logic.XOR)]
    return frozenset(leaves(Gate(Logic.XOR, gates)))


def alternatives(top: Node) -> list[Node]:
    """The nodes of which any one fails the system: its blocks in series."""

    def below(node: Node) -> Sequence[Node]:
        return node.inputs if isinstance(node, Gate) and node.is_or else ()

    return [node for node in post_order(top, below) if not below(node)]


def roles(top: Node) -> dict[str, tuple[tuple[int, int], ...]]:
    """Where each part is used. Two parts with the same role can be swapped."""
    if isinstance(top, str):
        return {top: ((0, 0),)}  # unlike the parts that are not used
    found: dict[str, list[tuple[int, int]]] = {}
    for number, gate in enumerate(bottom_up(top)):
        for position, child in enumerate(inputs_of(gate)):
            if isinstance(child, str):  # only in a network does the position matter
                found.setdefault(child, []).append((number, position if is_network(gate) else 0))
    return {part: tuple(uses) for part, uses in found.items()}
