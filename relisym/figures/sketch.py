"""A drawing of lines, shapes and words, and how Matplotlib draws it. Lengths are centimetres."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure

XY = tuple[float, float]

LETTER = 0.19  # the width of one, at 9 points
_INCH = 2.54
_MARGIN = 0.3


@dataclass
class Sketch:
    """Shapes are filled and hide the lines behind them. `rows` say the same as a table."""

    lines: list[list[XY]] = field(default_factory=list)
    shapes: list[tuple[list[XY], str]] = field(default_factory=list)  # with a colour, as RRGGBB
    words: list[tuple[XY, str]] = field(default_factory=list)  # centred
    rows: list[list[str]] = field(default_factory=list)

    def add(self, other: "Sketch", x: float, y: float) -> None:
        def moved(points: Iterable[XY]) -> list[XY]:
            return [(a + x, b + y) for a, b in points]

        self.lines += map(moved, other.lines)
        self.shapes += [(moved(outline), colour) for outline, colour in other.shapes]
        self.words += [(moved([place])[0], text) for place, text in other.words]

    def box(self, x: float, y: float, width: float, height: float, colour: str) -> None:
        corners = [(x + i * width / 2, y + j * height / 2) for i, j in _CORNERS]
        self.shapes.append((corners, colour))

    def disc(self, x: float, y: float, radius: float, colour: str) -> None:
        self.shapes.append((arc(x, y, radius, radius, 0, 2), colour))

    def extent(self) -> tuple[float, float, float, float]:
        """Left, right, bottom and top."""
        points = [p for outline in (*self.lines, *(s for s, _ in self.shapes)) for p in outline]
        for (x, y), text in self.words:
            points += [(x + side * LETTER * len(text) / 2, y + side * 0.2) for side in (-1, 1)]
        xs, ys = zip(*points, strict=True)
        return min(xs), max(xs), min(ys), max(ys)


_CORNERS = ((-1, -1), (1, -1), (1, 1), (-1, 1))


def arc(x: float, y: float, width: float, height: float, start: float, end: float) -> list[XY]:
    """Part of an ellipse with these half-axes, between two angles in multiples of pi."""
    angles = (math.pi * (start + (end - start) * k / 24) for k in range(25))
    return [(x + width * math.cos(angle), y + height * math.sin(angle)) for angle in angles]


def sketch_figure(sketch: Sketch) -> "Figure":
    from matplotlib.figure import Figure

    left, right, bottom, top = sketch.extent()
    across, up = (left - _MARGIN, right + _MARGIN), (bottom - _MARGIN, top + _MARGIN)
    figure = Figure(figsize=((across[1] - across[0]) / _INCH, (up[1] - up[0]) / _INCH))
    axes = figure.add_axes((0, 0, 1, 1), xlim=across, ylim=up)
    axes.set_axis_off()
    for line in sketch.lines:
        axes.plot(*zip(*line, strict=True), color="#333333", linewidth=0.9, zorder=1)
    for outline, colour in sketch.shapes:
        xs, ys = zip(*outline, strict=True)
        axes.fill(xs, ys, facecolor=f"#{colour}", edgecolor="#333333", linewidth=0.9, zorder=2)
    for (x, y), text in sketch.words:
        axes.text(x, y, text, ha="center", va="center", fontsize=9, zorder=3)
    return figure
