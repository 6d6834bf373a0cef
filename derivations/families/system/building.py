"""Binary decision diagrams, built by oxidd.

The size of a diagram depends on the order of its variables, by factors of hundreds, and no one rule
is best for all trees. So several depth-first orders are built side by side, always going on with
the one that has made the fewest nodes, and the first to finish is kept.
"""

from collections import Counter
from collections.abc import Callable, Generator, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from oxidd.bdd import BDDFunction, BDDManager
from oxidd.util import DDMemoryError

from derivations import limits
from derivations.budget import over_budget, scaled
from derivations.families.system import networks
from derivations.families.system.structure import (
    Gate,
    Logic,
    Node,
    bottom_up,
    inputs_of,
    is_network,
    post_order,
)

# The first order runs alone up to this many nodes, which is enough for most modules.
_HEAD_START = 5_000
# Entries of oxidd's cache of operations. It is filled in advance, so a small tree gets a small one.
_SMALLEST_CACHE, _LARGEST_CACHE = 2**10, 2**20
_MOST_NODES = 2**31  # oxidd numbers its nodes with 32 bits

Branch = tuple[int, int, int]
"""A level, and the nodes that follow if its variable is false and if it is true."""


class Decisions(NamedTuple):
    """Nodes 0 and 1 are false and true, and node k + 2 is `branches[k]`. Children come first."""

    variables: list[str]
    branches: list[Branch]
    root: int


class Builder:
    """`groups` gives the variables that must stand next to a variable, itself included."""

    def __init__(self, size: int, groups: Mapping[str, Sequence[str]]) -> None:
        self._limit, self._groups = min(int(scaled(limits.DIAGRAM_NODES)), _MOST_NODES), groups
        self._manager = BDDManager(
            self._limit, min(_LARGEST_CACHE, _SMALLEST_CACHE + 16 * size**2), 1
        )

    def decisions(self, top: Node) -> Decisions:
        nodes, manager = bottom_up(top), self._manager
        orders = _orders(nodes)
        running: dict[int, tuple[list[str], Generator[None, None, BDDFunction]]] = {}
        work = {number: _HEAD_START if number else 0 for number in range(len(orders))}
        while work:
            number = min(work, key=work.__getitem__)
            if number not in running:
                variables = self._with_groups_together(post_order(top, orders[number]))
                running[number] = variables, self._build(nodes, variables, number, len(orders))
            variables, steps = running[number]
            before = manager.num_inner_nodes()
            try:
                next(steps)
                work[number] += manager.num_inner_nodes() - before
            except StopIteration as done:
                return Decisions(variables, *_listed(done.value, len(orders)))
            except DDMemoryError:
                # One step may have run away. Orders that are still small get another chance.
                work = {k: n for k, n in work.items() if k != number and n < self._limit // 10}
                running = {k: run for k, run in running.items() if k in work}
                manager.gc()
        raise over_budget(f"the decision diagram passes the limit of {self._limit:,} nodes")

    def _with_groups_together(self, nodes: Iterable[Node]) -> list[str]:
        names = (node for node in nodes if isinstance(node, str))
        return list(dict.fromkeys(v for name in names for v in self._groups.get(name, [name])))

    def _build(
        self, nodes: list[Node], variables: list[str], number: int, stride: int
    ) -> Generator[None, None, BDDFunction]:
        """Pauses after each step. Each order has its own variables, `stride` levels apart."""
        manager = self._manager
        manager.add_vars(max(0, len(variables) * stride - manager.num_vars()))
        built: dict[Node, BDDFunction] = {
            name: manager.var(level * stride + number) for level, name in enumerate(variables)
        }
        for gate in nodes:
            if isinstance(gate, Gate):
                built[gate] = yield from self._gate(gate, [built[node] for node in gate.inputs])
        return built[nodes[-1]]

    def _gate(self, gate: Gate, inputs: list[BDDFunction]) -> Generator[None, None, BDDFunction]:
        false, true = self._manager.false(), self._manager.true()
        if gate.logic is Logic.NOT:
            return ~inputs[0]
        if gate.logic is Logic.CUT:
            ends = {networks.JOINED: false, networks.SEPARATED: true}
            after = ends
            for layer, down in zip(networks.layers(gate.network)[::-1], inputs[::-1], strict=True):
                cases = (down.ite(after[fails], after[works]) for works, fails in layer)
                after = ends | dict(enumerate(cases))
                yield
            return after[0]
        # From the lowest variable up, each step only adds nodes on top.
        inputs.sort(key=lambda function: -(function.node_level() or 0))
        if gate.logic is Logic.XOR:
            parity = false
            for function in inputs:
                parity ^= function
                yield
            return parity
        reached = [true] + [false] * gate.least  # at least k of the inputs so far
        for done, function in enumerate(inputs, 1):
            useful = max(1, gate.least - (len(inputs) - done))
            for k in range(min(done, gate.least), useful - 1, -1):
                reached[k] = function.ite(reached[k - 1], reached[k])
            yield
        return reached[-1]


def _orders(nodes: list[Node]) -> list[Callable[[Node], Sequence[Node]]]:
    """Ways to take a gate's inputs: the most shared first, the smallest first, the largest first.

    On the Aralia trees each of the three is far better than the others for some tree. A network
    keeps the order of its links, which was chosen for it.
    """
    uses = Counter(child for node in nodes for child in inputs_of(node))
    size: dict[Node, int] = {}
    for node in nodes:
        size[node] = sum(size[child] for child in inputs_of(node)) or 1

    def by(key: Callable[[Node], int]) -> Callable[[Node], Sequence[Node]]:
        return lambda node: (
            inputs_of(node) if is_network(node) else sorted(inputs_of(node), key=key)
        )

    return [by(lambda node: -uses[node]), by(size.__getitem__), by(lambda node: -size[node])]


def _listed(root: BDDFunction, stride: int) -> tuple[list[Branch], int]:
    """The nodes as plain numbers, so that the manager and its memory can go."""
    number = {root.manager.false(): 0, root.manager.true(): 1}
    branches: list[Branch] = []
    cofactors: Any = BDDFunction.cofactors  # never None, as no terminal is put on the path
    path = [] if root in number else [(root, *cofactors(root))]
    while path:
        function, if_true, if_false = path[-1]
        if (high := number.get(if_true)) is None:
            path.append((if_true, *cofactors(if_true)))
        elif (low := number.get(if_false)) is None:
            path.append((if_false, *cofactors(if_false)))
        else:
            path.pop()
            number[function] = len(number)
            branches.append(((function.node_var() or 0) // stride, low, high))
    return branches, number[root]
