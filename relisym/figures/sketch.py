"""A drawing of lines, shapes and words. Lengths are centimetres."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

XY = tuple[float, float]

LETTER = 0.19  # the width of one, at 9 points
BLUE, ORANGE, WHITE, INK = "DCEBF5", "F6D9C8", "FFFFFF", "333333"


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
        sides = ((-1, -1), (1, -1), (1, 1), (-1, 1))
        self.shapes.append(([(x + i * width / 2, y + j * height / 2) for i, j in sides], colour))

    def disc(self, x: float, y: float, radius: float, colour: str) -> None:
        self.shapes.append((arc(x, y, radius, radius, 0, 2), colour))

    def extent(self) -> tuple[float, float, float, float]:
        """Left, right, bottom and top."""
        points = [p for outline in (*self.lines, *(s for s, _ in self.shapes)) for p in outline]
        for (x, y), text in self.words:
            points += [(x + side * LETTER * len(text) / 2, y + side * 0.2) for side in (-1, 1)]
        xs, ys = zip(*points, strict=True)
        return min(xs), max(xs), min(ys), max(ys)


def arc(x: float, y: float, width: float, height: float, start: float, end: float) -> list[XY]:
    """Part of an ellipse with these half-axes, between two angles in multiples of pi."""
    angles = (math.pi * (start + (end - start) * k / 24) for k in range(25))
    return [(x + width * math.cos(angle), y + height * math.sin(angle)) for angle in angles]
