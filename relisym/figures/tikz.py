"""Drawing with TikZ and pgfplots, so that a LaTeX report is one file."""

import math
from functools import partial

from relisym.figures.data import COLOURS, Chart, Diagram, Picture
from relisym.figures.diagram import label_place
from relisym.figures.labels import set_label
from relisym.figures.sketch import XY, Sketch
from relisym.printing.latex_names import escaped

_LINES = {"line": "thick", "dashed": "thick, dashed", "points": "only marks, mark=*"}
_WIDEST_DIAGRAM = 13.0


def tikz(picture: Picture) -> str:
    if isinstance(picture, Sketch):
        lines = _sketch(picture)
    else:
        lines = _chart(picture) if isinstance(picture, Chart) else _diagram(picture)
    return "\n".join([*lines, r"\end{tikzpicture}"])


def _pair(point: XY) -> str:
    return f"({point[0]:.6g},{point[1]:.6g})"


def _plot(options: str, points: list[XY], label: str) -> list[str]:
    rows = (" ".join(map(_pair, points[k : k + 5])) for k in range(0, len(points), 5))
    legend = rf"\addlegendentry{{{{{label}}}}}"
    return [rf"\addplot[{options}] coordinates {{", *rows, "};", legend]


def _chart(chart: Chart) -> list[str]:
    shown = partial(set_label, math=chart.math, as_text=escaped)
    heights = [y for curve in chart.curves for _, y in curve.points if not math.isnan(y)]
    low, high = chart.y_limits or (min(heights, default=0.0), max(heights, default=1.0))
    options = [
        r"width=0.85\linewidth, height=6cm, grid=major, grid style={black!10}",
        "enlarge x limits=0.01, unbounded coords=jump",
        "scaled ticks=false, legend cell align=left, legend columns=2",
        "ticklabel style={/pgf/number format/precision=4}",
        r"legend style={draw=none, at={(0.5,-0.25)}, anchor=north, font=\small, column sep=1ex}",
        f"xlabel={{{shown(chart.x_label)}}}, ylabel={{{shown(chart.y_label)}}}",
        *["xmode=log"] * chart.log_x,
        *["ymode=log"] * chart.log_y,
        *[f"ymin={low:.6g}, ymax={high:.6g}"] * bool(chart.y_limits),
    ]
    if notes := r"\\".join(f"{{{escaped(note)}}}" for note in chart.estimated):
        options.append(r"title style={font=\footnotesize\itshape, text width=0.7\linewidth}")
        options.append(f"title={{{notes}}}")
    lines = [r"\begin{tikzpicture}", r"\begin{axis}[" + ",\n  ".join(options) + "]"]
    ceiling = high + 3 * (high - low)  # far outside the axes, TeX's lengths overflow
    for curve in chart.curves:
        points = [(x, min(y, ceiling)) for x, y in curve.points]
        style = f"{_LINES[curve.style]}, {_colour(curve.colour)}"
        lines += _plot(style, points, shown(curve.label))
    for index, (label, x) in enumerate(chart.verticals):
        style = "densely dotted" if index % 2 else "solid"
        lines += _plot(f"black!70, {style}", [(x, low), (x, high)], f"{shown(label)}: {x:.4g}")
    for mark in chart.marks:
        style = f"only marks, mark=triangle*, mark size=3pt, fill={_colour(mark.colour)}"
        lines += _plot(style, [mark.point], shown(mark.label))
    return [*lines, r"\end{axis}"]


def _colour(index: int) -> str:
    return f"curve{index % len(COLOURS)}"


def _sketch(sketch: Sketch) -> list[str]:
    left, right, _, _ = sketch.extent()
    scale = min(1.0, _WIDEST_DIAGRAM / (right - left))
    lines = [rf"\begin{{tikzpicture}}[scale={scale:.3f}, transform shape, font=\small]"]

    def path(points: list[XY]) -> str:
        return " -- ".join(f"({x:.3f},{y:.3f})" for x, y in points)

    lines += [rf"\draw {path(line)};" for line in sketch.lines]
    for outline, colour in sketch.shapes:
        lines.append(rf"\definecolor{{inside}}{{HTML}}{{{colour}}}")
        lines.append(rf"\draw[fill=inside] {path(outline)} -- cycle;")
    return lines + [rf"\node at {path([at])} {{{escaped(text)}}};" for at, text in sketch.words]


def _diagram(diagram: Diagram) -> list[str]:
    xs = [state.point[0] for state in diagram.states]
    scale = min(1.0, _WIDEST_DIAGRAM / (max(xs) - min(xs) + 3))
    lines = [rf"\begin{{tikzpicture}}[scale={scale:.3f}, transform shape, >=stealth]"]
    for index, state in enumerate(diagram.states):
        x, y = state.point
        fill = "curve1!22" if state.is_down else "curve0!14"
        style = f"draw, rounded corners, inner sep=6pt, fill={fill}"
        style += ", very thick" * state.is_initial
        name = set_label(state.name, diagram.math, escaped)
        lines.append(rf"\node[{style}] (s{index}) at ({x:.3f},{y:.3f}) {{{name}}};")
    for arrow in diagram.arrows:
        route = f"bend left={arrow.bend * 170:.0f}"
        if arrow.source == arrow.target:
            angle = math.degrees(math.atan2(*reversed(arrow.outward)))
            route = f"out={angle + 25:.0f}, in={angle - 25:.0f}, min distance=9mm"
        lines.append(rf"\draw[->] (s{arrow.source}) to[{route}] (s{arrow.target});")
    for arrow in diagram.arrows:
        x, y = (round(part, 3) for part in label_place(diagram, arrow))
        lines.append(rf"\node[fill=white, inner sep=1.5pt] at ({x},{y}) {{${arrow.latex}$}};")
    return lines
