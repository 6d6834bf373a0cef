"""Laying out a state diagram: in a row if the states form one, else on a circle."""

import math
from collections import defaultdict
from itertools import combinations

import sympy as sp

from derivations import limits
from derivations.errors import InputError, LimitError
from derivations.model.family import StateGraph
from derivations.model.model import Model
from relisym.figures.data import Arrow, Diagram, State
from relisym.figures.labels import with_notation
from relisym.figures.sketch import XY
from relisym.printing.latex import to_latex
from relisym.printing.text import to_text, to_unicode
from relisym.printing.vocabulary import Vocabulary

_SPACING = 3.2  # centimetres between states, and more if their names are long
_LONGEST_ROW = 6


def state_diagram(model: Model) -> Diagram:
    graph = model.family.graph()
    if graph is None:
        raise InputError("this kind of model has no state diagram")
    if len(graph.states) > limits.DIAGRAM_STATES:
        raise LimitError(
            f"a diagram of {len(graph.states):,} states passes the limit of {limits.DIAGRAM_STATES}"
        )
    index = {state: number for number, state in enumerate(_untangled(graph))}
    weights: dict[tuple[int, int], sp.Expr] = defaultdict(lambda: sp.S.Zero)
    for source, target, weight in graph.arrows:
        weights[index[source], index[target]] += weight
    count = len(index)
    in_row = count <= _LONGEST_ROW and all(abs(i - j) <= 1 for i, j in weights)
    gap = _SPACING + 0.12 * max(0, max(map(len, graph.states)) - 6)
    radius = gap / (2 * math.sin(math.pi / max(count, 4)))
    angles = [
        math.pi * (1 - 2 * k / count) - math.pi / max(count, 3) / 2 * (count % 2)
        for k in range(count)
    ]
    outward: list[XY] = [(0.0, 1.0) if in_row else (math.cos(a), math.sin(a)) for a in angles]
    states = tuple(
        State(
            name,
            (k * gap, 0.0) if in_row else (radius * outward[k][0], radius * outward[k][1]),
            name in graph.initial,
            name in graph.down,
        )
        for name, k in index.items()
    )
    words = Vocabulary.of(model)
    arrows = tuple(
        Arrow(
            i,
            j,
            _decimal(weight) or to_unicode(to_text(weight, abbreviate=False)),
            _decimal(weight) or to_latex(weight, words, abbreviate=False),
            0.13 if (j, i) in weights else 0.0,
            outward[i],
        )
        for (i, j), weight in weights.items()
    )
    return with_notation(Diagram(states, arrows), model)


def _untangled(graph: StateGraph) -> list[str]:
    """An order round the circle in which joined states are close, by swaps while they help."""
    order, links = list(graph.states), {(a, b) for a, b, _ in graph.arrows}

    def length() -> int:
        place = {state: number for number, state in enumerate(order)}
        gaps = (abs(place[a] - place[b]) for a, b in links)
        return sum(min(gap, len(order) - gap) ** 2 for gap in gaps)

    best, improved = length(), True
    while improved:
        improved = False
        for i, j in combinations(range(1, len(order)), 2):
            order[i], order[j] = order[j], order[i]
            if length() < best:
                best, improved = length(), True
            else:
                order[i], order[j] = order[j], order[i]
    return order


def _decimal(weight: sp.Expr) -> str:
    """A number as a short decimal, if that is exact."""
    text = f"{float(weight):.6g}" if weight.is_Rational else ""
    return text if text and "e" not in text and sp.Rational(text) == weight else ""


def label_place(diagram: Diagram, arrow: Arrow) -> XY:
    """On the arrow, a little before its middle, so that crossing arrows keep their labels apart."""
    (x0, y0), (x1, y1) = (diagram.states[k].point for k in (arrow.source, arrow.target))
    if arrow.source == arrow.target:
        return x0 + 1.45 * arrow.outward[0], y0 + 1.3 * arrow.outward[1]
    is_side_by_side = arrow.bend and abs(y1 - y0) > abs(x1 - x0)
    share = 0.38 if is_side_by_side or math.hypot(x1 - x0, y1 - y0) > 1.3 * _SPACING else 0.5
    bulge = 4 * share * (1 - share) * arrow.bend
    return x0 + share * (x1 - x0) - bulge * (y1 - y0), y0 + share * (y1 - y0) + bulge * (x1 - x0)
