"""Drawing a system: a block diagram for `works`, and a fault tree for `fails`."""

from collections import Counter, defaultdict
from typing import NamedTuple

import sympy as sp

from derivations import limits
from derivations.errors import LimitError
from derivations.families.system import System, networks
from derivations.families.system.structure import (
    NEVER,
    Gate,
    Logic,
    Node,
    bottom_up,
    inputs_of,
    negated_leaves,
)
from relisym.figures.sketch import BLUE, INK, LETTER, ORANGE, WHITE, XY, Sketch, arc
from relisym.printing.text import to_text, to_unicode

_GAP, _HEIGHT = 0.45, 0.7
_LEVEL = 2.3  # from a gate's box down to those of its inputs


def system_sketch(system: System) -> Sketch:
    """Logic with `not` or `xor` has no block diagram, so it is drawn as a tree too."""
    is_tree = system.is_fault_tree or bool(negated_leaves(system.failure))
    nodes = bottom_up(system.failure)
    drawn: dict[Node, int] = {}  # a block diagram repeats what is used twice
    for node in nodes:
        drawn[node] = sum(drawn[child] for child in inputs_of(node)) or 1
    count = sum(len(inputs_of(node)) for node in nodes) if is_tree else drawn[system.failure]
    if max(count, len(nodes) // 2) > limits.DRAWN_PARTS:
        raise LimitError(f"a drawing of {count:,} parts passes the limit of {limits.DRAWN_PARTS}")
    sketch = _Tree(system).drawn() if is_tree else _Blocks(system).drawn()
    left, right, bottom, _ = sketch.extent()
    for k, cause in enumerate(system.plant.causes):
        members = dict.fromkeys(system.plant.named[name].title for name in cause.members)
        note = f"common cause of {', '.join(members)}: share {_shown(cause.beta)}"
        sketch.words.append((((left + right) / 2, bottom - 0.6 - 0.45 * k), note))
    gates = [node for node in nodes if isinstance(node, Gate)]
    titles: dict[Node, str] = {node: node for node in nodes if isinstance(node, str)}
    titles |= {gate: gate.name or f"#{k}" for k, gate in enumerate(gates, 1)}
    sketch.rows = [["gate", "fails if", "input"]]
    sketch.rows += [[titles[g], _rule(g), titles[node]] for g in gates[::-1] for node in g.inputs]
    return sketch


def _shown(value: sp.Expr) -> str:
    return f"{float(value):g}" if value.is_number else to_unicode(to_text(value, abbreviate=False))


def _rule(gate: Gate) -> str:
    if gate.logic is not Logic.AT_LEAST:
        return gate.logic.name.lower()
    if gate.is_or or gate.is_and:
        return "or" if gate.is_or else "and"
    return f"{gate.least}/{len(gate.inputs)}"


class _Block(NamedTuple):
    """It runs from (0, 0) to (width, 0), and reaches as far up as down."""

    sketch: Sketch
    width: float
    height: float


class _Blocks:
    def __init__(self, system: System) -> None:
        self._system = system
        self._standbys = {standby.name: standby for standby in system.plant.standbys}

    def drawn(self) -> Sketch:
        sketch, width, _ = self._series([self._block(self._system.failure)])
        for x in (-_GAP, width + _GAP):
            sketch.disc(x, 0, 0.07, INK)
        sketch.lines += [[(-_GAP, 0), (0, 0)], [(width, 0), (width + _GAP, 0)]]
        return sketch

    def _block(self, node: Node) -> _Block:
        if isinstance(node, str) and (standby := self._standbys.get(node)):
            title = "standby" + f", switch {_shown(standby.switch)}" * (standby.switch != 1)
            return self._framed(self._parallel(list(map(self._block, standby.members)), "S"), title)
        if isinstance(node, str):
            sketch, label = Sketch(), self._system.plant.label(node)
            width = LETTER * max(len(label), 3) + 0.45
            sketch.box(width / 2, 0, width, _HEIGHT, BLUE)
            sketch.words.append(((width / 2, 0), label))
            return _Block(sketch, width, _HEIGHT)
        if node is NEVER:
            return _Block(Sketch(), 0, 0)
        if node.logic is Logic.CUT:
            return self._network(node)
        blocks = list(map(self._block, node.inputs))
        if node.is_or:
            return self._series(blocks)
        needed = len(blocks) - node.least + 1
        return self._parallel(blocks, "" if node.is_and else f"{needed}/{len(blocks)}")

    def _framed(self, block: _Block, title: str) -> _Block:
        block = self._centred(block, max(block.width, LETTER * len(title)))
        block.sketch.words.append(((block.width / 2, block.height / 2 + 0.25), title))
        return block._replace(height=block.height + 0.8)

    def _centred(self, block: _Block, width: float) -> _Block:
        sketch, left = Sketch(), (width - block.width) / 2
        sketch.add(block.sketch, left, 0)
        sketch.lines += [[(0, 0), (left, 0)], [(width - left, 0), (width, 0)]]
        return _Block(sketch, width, block.height)

    def _series(self, blocks: list[_Block]) -> _Block:
        sketch, x = Sketch(), 0.0
        for block in (self._centred(block, block.width + _GAP) for block in blocks):
            sketch.add(block.sketch, x, 0)
            x += block.width
        return _Block(sketch, x, max(block.height for block in blocks))

    def _parallel(self, blocks: list[_Block], vote: str) -> _Block:
        width = max(block.width for block in blocks) + 2 * _GAP
        height = sum(block.height for block in blocks) + 0.3 * (len(blocks) - 1)
        sketch, top = Sketch(), height / 2
        for block in blocks:
            y = top - block.height / 2
            sketch.add(self._centred(block, width).sketch, 0, y)
            sketch.lines += [[(x, y), (x, 0)] for x in (0, width)]
            top -= block.height + 0.3
        if not vote:
            return _Block(sketch, width, height)
        radius = max(0.36, LETTER * len(vote) / 2 + 0.1)
        sketch.lines.append([(width, 0), (width + 0.25, 0)])
        sketch.disc(width + 0.25 + radius, 0, radius, ORANGE)
        sketch.words.append(((width + 0.25 + radius, 0), vote))
        return _Block(sketch, width + 0.25 + 2 * radius, height)

    def _network(self, gate: Gate) -> _Block:
        """Junctions stand in columns, by their distance from the first terminal."""
        (source, *_, sink), ends = gate.network.terminals, gate.network.ends
        column = networks.distances(ends, source)
        others = max((k for name, k in column.items() if name != sink), default=0)
        column[sink] = others + 1
        blocks = list(map(self._block, gate.inputs))
        across = max(block.width for block in blocks) + 1.9
        apart = max(block.height for block in blocks) + 1.9
        columns = defaultdict(list)
        for name, k in column.items():
            columns[k].append(name)
        place = {
            name: (k * across, apart * ((len(names) - 1) / 2 - row))
            for k, names in columns.items()
            for row, name in enumerate(names)
        }
        sketch, taken = Sketch(), Counter[XY]()
        for (a, b), block in zip(ends, blocks, strict=True):
            x, y = _free_middle(place[a], place[b], set(place.values()), taken, block.height + 0.3)
            sketch.add(block.sketch, x - block.width / 2, y)
            left, right = sorted((place[a], place[b]))
            reach = block.width / 2 * (left[0] != right[0] or x != left[0])
            sketch.lines += [[left, (x - reach, y)], [(x + reach, y), right]]
        for name, (x, y) in place.items():
            sketch.box(x, y, LETTER * len(name) + 0.2, 0.42, WHITE)
            sketch.words.append(((x, y), name))
        left_edge, right_edge, bottom, top = sketch.extent()
        whole = Sketch(lines=[[(0, 0), (-left_edge, 0)]])
        whole.add(sketch, -left_edge, 0)
        return _Block(whole, right_edge - left_edge, 2 * max(top, -bottom))


def _free_middle(a: XY, b: XY, junctions: set[XY], taken: Counter[XY], step: float) -> XY:
    """A link's block stands at its middle, or beside that if something is there already."""
    middle = round((a[0] + b[0]) / 2, 6), round((a[1] + b[1]) / 2, 6)
    is_blocked = any(abs(x - middle[0]) + abs(y - middle[1]) < 0.1 for x, y in junctions)
    rank = taken[middle] + 2 * is_blocked
    taken[middle] += 1
    shift = step * ((rank + 1) // 2) * (1 if rank % 2 else -1)
    return (middle[0] + 2 * shift, middle[1]) if a[0] == b[0] else (middle[0], middle[1] + shift)


class _Tree:
    """Each part is drawn from (0, 0) downwards, centred. A gate that recurs is a triangle."""

    def __init__(self, system: System) -> None:
        self._system, self._names = system, dict[Gate, str]()
        self._uses = Counter(c for node in bottom_up(system.failure) for c in inputs_of(node))

    def drawn(self) -> Sketch:
        return self._event(self._system.failure)[0]

    def _title(self, node: Node) -> str:
        if isinstance(node, str):
            return self._system.plant.label(node)
        if node is self._system.failure:
            return node.name or "system fails"
        shared = f"gate {len(self._names) + 1}" if self._uses[node] > 1 else ""
        return self._names.get(node) or node.name or shared

    def _event(self, node: Node) -> tuple[Sketch, float]:
        sketch, title = Sketch(lines=[[(0, 0), (0, -1.1)]]), self._title(node)
        width = max(LETTER * len(title) + 0.4, 1.0)
        if title:
            sketch.box(0, -0.3, width, 0.6, BLUE if isinstance(node, str) else WHITE)
            sketch.words.append(((0, -0.3), title))
        if isinstance(node, str):
            sketch.disc(0, -1.05, 0.27, BLUE)
            return sketch, width
        if node in self._names or not node.inputs:
            sketch.shapes.append(([(0, -0.8), (0.33, -1.35), (-0.33, -1.35)], WHITE))
            return sketch, width
        self._names[node] = title
        sketch.shapes.append((_symbol(node), ORANGE))
        sketch.words.append(((0, -1.27), _rule(node)))
        below = [self._event(child) for child in node.inputs]
        total = sum(own + 0.25 for _, own in below)
        x, bus = -total / 2, 0.35 - _LEVEL
        for child, own in below:
            centre = x + (own + 0.25) / 2
            sketch.lines.append([(0, -1.1), (0, bus), (centre, bus), (centre, -_LEVEL)])
            sketch.add(child, centre, -_LEVEL)
            x += own + 0.25
        return sketch, max(width, total - 0.25)


def _symbol(gate: Gate) -> list[XY]:
    """The usual outlines: flat below for `and`, hollow below for `or`, and round for `not`."""
    half = max(0.42, LETTER * len(_rule(gate)) / 2 + 0.14)
    if gate.logic is Logic.NOT:
        return arc(0, -1.27, half, half, 0, 2)
    if gate.is_and:
        return [(-half, -1.6), (half, -1.6), *arc(0, -1.25, half, 0.42, 0, 1)]
    flank = [(half * (1 - (k / 10) ** 2.6), -1.68 + 0.088 * k) for k in range(11)]
    return [*flank, *((-x, y) for x, y in flank[::-1]), *arc(0, -1.68, half, 0.14, 1, 0)]
