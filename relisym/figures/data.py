"""What a figure shows, apart from how it is drawn."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from relisym.figures.sketch import XY, Sketch

# Okabe and Ito's palette, which colour-blind readers can tell apart.
COLOURS = ("0072B2", "D55E00", "009E73", "CC79A7", "E69F00", "56B4E9", "555555")


@dataclass(frozen=True)
class Curve:
    """NaN leaves a gap. `style` is "line", "dashed" or "points"."""

    label: str
    points: tuple[XY, ...]
    colour: int
    style: str = "line"


@dataclass(frozen=True)
class Mark:
    label: str
    point: XY
    colour: int
    is_minimum: bool = True


@dataclass(frozen=True)
class Chart:
    x_label: str
    y_label: str
    curves: tuple[Curve, ...]
    marks: tuple[Mark, ...] = ()
    verticals: tuple[tuple[str, float], ...] = ()
    log_x: bool = False
    log_y: bool = False
    y_limits: XY | None = None
    estimated: tuple[str, ...] = ()  # notes on the values that have no bound on their error
    math: Mapping[str, str] = field(default_factory=dict)  # LaTeX for some of the labels


Grid = tuple[tuple[float, ...], ...]
"""One row for each y. NaN leaves a gap."""


@dataclass(frozen=True)
class Scale:
    label: str
    places: tuple[float, ...]
    is_log: bool
    is_whole: bool


@dataclass(frozen=True)
class Boundary:
    """A constraint, which holds where its excess is zero, or also below that."""

    label: str
    excess: Grid
    is_equation: bool


@dataclass(frozen=True)
class ContourMap:
    label: str
    x: Scale
    y: Scale
    heights: Grid
    marks: tuple[Mark, ...] = ()
    boundaries: tuple[Boundary, ...] = ()
    estimated: tuple[str, ...] = ()
    math: Mapping[str, str] = field(default_factory=dict)  # LaTeX for some of the labels


@dataclass(frozen=True)
class State:
    name: str
    point: XY
    is_initial: bool
    is_down: bool


@dataclass(frozen=True)
class Arrow:
    """`bend` is the sideways bulge as a share of the length; a loop points along `outward`."""

    source: int
    target: int
    text: str
    latex: str
    bend: float
    outward: XY


@dataclass(frozen=True)
class Diagram:
    """Positions are in centimetres."""

    states: tuple[State, ...]
    arrows: tuple[Arrow, ...]
    math: Mapping[str, str] = field(default_factory=dict)  # LaTeX for some of the labels


Picture = Chart | Diagram | Sketch
