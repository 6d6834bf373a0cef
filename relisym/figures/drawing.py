"""Drawing with Matplotlib. Only LaTeX that relisym printed is read as math."""

import io
import textwrap
import warnings
from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
from matplotlib import rc_context
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.mathtext import MathTextParser
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch
from matplotlib.text import Text
from matplotlib.ticker import MaxNLocator

from relisym.figures.data import COLOURS, Chart, ContourMap, Diagram, Mark, Picture
from relisym.figures.diagram import label_place
from relisym.figures.labels import set_label
from relisym.figures.sketch import BLUE, INK, ORANGE, XY, Sketch

FORMATS = ("png", "svg", "pdf")

_STYLE: Any = {
    "text.parse_math": False,
    "text.usetex": False,
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "svg.hashsalt": "relisym",
}
_NO_DATE = {"svg": {"Date": None, "Creator": None}, "pdf": {"CreationDate": None}, "png": {}}
_LINES = {"line": {}, "dashed": {"linestyle": "--"}, "points": {"marker": "o", "linestyle": ""}}
_INCH = 2.54
_NOTE_WIDTH = 80
_QUANTILES = (0, 0.01, 0.04, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.96, 0.99, 1)


def render(picture: Picture | ContourMap, file_format: str) -> bytes:
    with rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Data has no positive values")
        figure = _sketch(picture) if isinstance(picture, Sketch) else _with_math(picture)
        output = io.BytesIO()
        metadata = _NO_DATE[file_format]
        figure.savefig(output, format=file_format, dpi=150, bbox_inches="tight", metadata=metadata)
    return output.getvalue()


def _with_math(picture: Chart | ContourMap | Diagram) -> Figure:
    if isinstance(picture, Diagram):
        figure = _diagram(picture)
    else:
        figure = _chart(picture) if isinstance(picture, Chart) else _contour_map(picture)
        if picture.estimated:
            lines = "\n".join(textwrap.fill(note, _NOTE_WIDTH) for note in picture.estimated)
            figure.axes[0].set_title(lines, loc="left", fontsize=8, fontstyle="italic")
    for text in figure.findobj(Text) if picture.math else ():
        plain = text.get_text()
        label = set_label(plain, picture.math, str)
        if label == plain or "$" in plain:
            continue
        try:
            MathTextParser("path").parse(label)
        except ValueError:  # Matplotlib knows only part of LaTeX, so the plain label stays
            continue
        text.set(text=label, parse_math=True)
    return figure


def _colour(index: int) -> str:
    return "#" + COLOURS[index % len(COLOURS)]


def _chart(chart: Chart) -> Figure:
    figure = Figure(figsize=(6.6, 3.7))
    axes = figure.add_subplot()
    handles, labels = [], []
    for curve in chart.curves:
        style: Any = _LINES[curve.style]
        handles += axes.plot(*zip(*curve.points, strict=True), color=_colour(curve.colour), **style)
        labels.append(curve.label)
    for index, (label, x) in enumerate(chart.verticals):
        dashes = ":" if index % 2 else "-"
        handles.append(axes.axvline(x, color="#444444", linewidth=1, linestyle=dashes))
        labels.append(f"{label}: {x:.4g}")
    for mark in chart.marks:
        handles += _marker(axes, mark, color=_colour(mark.colour))
        labels.append(mark.label)
    _set_scales(axes, chart.log_x, chart.log_y)
    if chart.y_limits:
        axes.set_ylim(*chart.y_limits)
    axes.set(xlabel=chart.x_label, ylabel=chart.y_label)
    axes.grid(alpha=0.25)
    if len(handles) > 1:
        axes.legend(handles, labels, loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
    return figure


def _marker(axes: Axes, mark: Mark, **look: Any) -> list[Line2D]:
    return axes.plot(*mark.point, "v" if mark.is_minimum else "^", markeredgecolor="black", **look)


def _set_scales(axes: Axes, log_x: bool, log_y: bool) -> None:
    for axis, is_log in ((axes.xaxis, log_x), (axes.yaxis, log_y)):
        if is_log:
            (axes.set_xscale if axis is axes.xaxis else axes.set_yscale)("log")
            # The usual labels of a log scale are math.
            axis.set_major_formatter(lambda value, _: f"{value:g}")
            axis.set_minor_formatter(partial(_minor_label, axis))


def _minor_label(axis: Axis, value: float, _: object) -> str:
    """An axis of less than two decades would otherwise have one label, or none."""
    low, high = axis.get_view_interval()
    return f"{value:g}" if high < 100 * low and f"{value:e}"[0] in "235" else ""


def _contour_map(picture: ContourMap) -> Figure:
    figure = Figure(figsize=(6.6, 4.6))
    axes = figure.add_subplot()
    x, y = picture.x, picture.y
    _set_scales(axes, x.is_log, y.is_log)
    heights = np.ma.masked_invalid(picture.heights)
    levels = _levels(heights.compressed())
    norm = BoundaryNorm(levels, 256)  # one step of colour for each level, however far apart
    filled = axes.contourf(x.places, y.places, heights, levels, cmap="viridis", norm=norm)
    limits = axes.get_xlim(), axes.get_ylim()
    axes.contour(x.places, y.places, heights, levels, colors="white", linewidths=0.4)
    bar = figure.colorbar(filled, ax=axes, label=picture.label, format=lambda v, _: f"{v:.10g}")
    bar.set_ticks(list(levels))
    bar.minorticks_off()
    handles: list[Artist] = []
    for index, boundary in enumerate(picture.boundaries):
        excess, colour = np.ma.masked_invalid(boundary.excess), _colour(index + 1)
        if excess.count() and excess.max() > 0 and not boundary.is_equation:
            axes.contourf(x.places, y.places, excess, [0, excess.max()], colors="white", alpha=0.6)
        if excess.count() and excess.min() < 0 < excess.max():
            axes.contour(x.places, y.places, excess, [0], colors=colour, linewidths=2)
        label = boundary.label + " (pale where it fails)" * (not boundary.is_equation)
        handles.append(Line2D([], [], color=colour, linewidth=2, label=label))
    for mark in picture.marks:
        handles += _marker(axes, mark, color="white", markersize=9, label=mark.label, clip_on=False)
    for axis, scale in ((axes.xaxis, x), (axes.yaxis, y)):
        if scale.is_whole and not scale.is_log:
            axis.set_major_locator(MaxNLocator(nbins=15, integer=True))
            axis.grid(color="black", alpha=0.3, linestyle=":")  # only these lines have values
    axes.set(xlabel=x.label, ylabel=y.label, xlim=limits[0], ylim=limits[1])
    if handles:
        labels = [str(handle.get_label()) for handle in handles]
        axes.legend(handles, labels, loc="upper center", bbox_to_anchor=(0.5, -0.13), frameon=False)
    return figure


def _levels(heights: np.ndarray) -> np.ndarray:
    """Round numbers at the quantiles, closer at both extremes, so that a pole hides no detail."""
    if not heights.size or heights.min() == heights.max():
        return np.array([-1.0, 1.0]) + (heights[0] if heights.size else 0)
    marks = np.unique(np.quantile(heights, _QUANTILES))
    gaps = np.diff(marks)
    nearest = np.minimum(np.append(gaps, np.inf), np.append(np.inf, gaps))
    units = 10 ** np.floor(np.log10(nearest / 2))  # small enough to keep neighbours apart
    steps = marks / units
    whole = np.concatenate([np.floor(steps[:1]), np.round(steps[1:-1]), np.ceil(steps[-1:])])
    return np.unique(whole * units)


def _canvas(places: Iterable[XY], margins: XY) -> tuple[Figure, Axes]:
    """A blank figure around the places, on which a unit is a centimetre."""
    sides = zip(zip(*places, strict=True), margins, strict=True)
    across, up = ((min(side) - margin, max(side) + margin) for side, margin in sides)
    figure = Figure(figsize=((across[1] - across[0]) / _INCH, (up[1] - up[0]) / _INCH))
    axes = figure.add_axes((0, 0, 1, 1), xlim=across, ylim=up)
    axes.set_axis_off()
    return figure, axes


def _sketch(sketch: Sketch) -> Figure:
    left, right, bottom, top = sketch.extent()
    figure, axes = _canvas([(left, bottom), (right, top)], (0.3, 0.3))
    for line in sketch.lines:
        axes.plot(*zip(*line, strict=True), color=f"#{INK}", linewidth=0.9, zorder=1)
    for outline, colour in sketch.shapes:
        xs, ys = zip(*outline, strict=True)
        axes.fill(xs, ys, facecolor=f"#{colour}", edgecolor=f"#{INK}", linewidth=0.9, zorder=2)
    for (x, y), text in sketch.words:
        axes.text(x, y, text, ha="center", va="center", fontsize=9, zorder=3)
    return figure


def _diagram(diagram: Diagram) -> Figure:
    spots = [s.point for s in diagram.states] + [label_place(diagram, a) for a in diagram.arrows]
    figure, axes = _canvas(spots, (1.4, 0.7))
    write = partial(axes.text, ha="center", va="center")
    boxes = []
    for state in diagram.states:
        (x, y), half = state.point, 0.1 * len(state.name)
        frame = FancyBboxPatch(
            (x - half, y - 0.1),
            2 * half,
            0.2,
            boxstyle="round,pad=0.25",
            facecolor=f"#{ORANGE if state.is_down else BLUE}",
            linewidth=2.2 if state.is_initial else 0.8,
            clip_on=False,
        )
        boxes.append(axes.add_patch(frame))
        write(x, y, state.name)
    for arrow in diagram.arrows:
        start, end = (diagram.states[k].point for k in (arrow.source, arrow.target))
        bend = -2 * arrow.bend
        if arrow.source == arrow.target:
            (x, y), (dx, dy) = start, arrow.outward
            start, end = ((x + 0.3 * dx - s * dy, y + 0.3 * dy + s * dx) for s in (0.25, -0.25))
            bend = -2.8
        axes.add_patch(
            FancyArrowPatch(
                start,
                end,
                arrowstyle="-|>",
                mutation_scale=13,
                color=f"#{INK}",
                connectionstyle=f"arc3,rad={bend}",
                patchA=boxes[arrow.source],
                patchB=boxes[arrow.target],
            )
        )
        clear = {"facecolor": "white", "edgecolor": "none", "pad": 1.5}
        write(*label_place(diagram, arrow), arrow.text, bbox=clear)
    return figure
