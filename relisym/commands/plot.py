"""Figures, and the tables behind them."""

import csv
import io
import os
import re
from collections.abc import Sequence
from pathlib import Path

import sympy as sp

from derivations.algebra.guards import guarded_sympy
from derivations.errors import InputError
from numeric.evaluator import Evaluator
from relisym.commands.asking import read_quantities
from relisym.figures import drawing
from relisym.figures.charts import ChartSpec, pareto_chart, sweep_chart
from relisym.figures.contours import contour_map
from relisym.figures.data import Chart, ContourMap, Picture
from relisym.figures.diagram import state_diagram
from relisym.figures.labels import with_notation
from relisym.figures.sweep import number_text, place_text, read_axis
from relisym.reading.models import ModelLike, Values, prepared
from relisym.results.plot import Plot
from relisym.results.rows import NumberTable
from relisym.writing import output_format, refuse_own_input, write_atomically

_CURVE_POINTS, _MAP_POINTS = 201, 41


@guarded_sympy()
def plot(
    model: ModelLike,
    *quantities: str | sp.Expr,
    over: str | Sequence[str] | None = None,
    diagram: bool = False,
    pareto: str | None = None,
    output: str | os.PathLike[str] | None = None,
    values: Values | None = None,
    points: int | None = None,
    log_x: bool = False,
    log_y: bool = False,
) -> Plot:
    """Draw curves, a contour map, the state diagram or a Pareto front.

    Args:
        model: a model, or the path of a model file.
        quantities: what to draw, with `over`. A contour map takes one.
        over: a range such as "t=0:16" for curves, or two ranges for a contour map.
        diagram: draw the states and their transitions, or a system's blocks or tree.
        pareto: the reward whose front of means and variances to draw.
        output: a file ending in .png, .svg or .pdf, or in .csv for the table behind the figure.
        values: values of parameters, in place of the model's own.
        points: how many along each axis; by default 201 for curves and 41 for a map.
        log_x, log_y: logarithmic axes.

    >>> import relisym
    >>> cost = relisym.model("formulas", parameters=["x"])
    >>> relisym.plot(cost, "x + 4/x", over="x=1:5").optima
    ('x + 4/x: min 4 at x = 2',)
    """
    spans = [over] if isinstance(over, str) else list(over or ())
    spans = [span for text in spans for span in re.split(r",(?=\s*\w+\s*=)", text)]
    if bool(spans) + diagram + (pareto is not None) != 1 or bool(quantities) != bool(over):
        raise InputError(
            "give quantities with --over NAME=LOW:HIGH, or --diagram, or --pareto REWARD"
        )
    path = None if output is None else Path(output)
    file_format = output_format(path, (*drawing.FORMATS, "csv")) if path else ""
    loaded = prepared(model, values)
    if path:
        refuse_own_input(path, loaded.name)
    picture: Picture | ContourMap
    if len(spans) > 1:
        if len(spans) > 2 or len(quantities) > 1:
            raise InputError("a contour map shows one quantity over two variables")
        count = _MAP_POINTS if points is None else points
        x, y = (
            read_axis(s, loaded, count, log) for s, log in zip(spans, (log_x, log_y), strict=True)
        )
        ((text, formula),) = read_quantities(loaded, quantities)
        picture, rows = contour_map(Evaluator(loaded), text, formula, x, y)
    elif spans:
        axis = read_axis(spans[0], loaded, _CURVE_POINTS if points is None else points, log_x)
        curves = dict(read_quantities(loaded, quantities))
        spec = ChartSpec(axis, curves, log_y=log_y)
        picture, sweeps = sweep_chart(Evaluator(loaded), spec, loaded.defaults)
        texts = (map(number_text, sweep.numbers) for sweep in sweeps)
        columns = zip(map(place_text, axis.places), *texts, strict=True)
        rows = [[axis.variable.name, *curves], *map(list, columns)]
    elif pareto is not None:
        picture, rows = pareto_chart(loaded, pareto, loaded.defaults)
    elif loaded.methods.sketch:
        picture = sketch = loaded.methods.sketch(loaded.family)
        rows = sketch.rows
    else:
        picture = state_diagram(loaded)
        names = [state.name for state in picture.states]
        arrows = ([names[a.source], names[a.target], a.text] for a in picture.arrows)
        rows = [["from", "to", "weight"], *arrows]
    if isinstance(picture, Chart | ContourMap):
        picture = with_notation(picture, loaded)
    svg = drawing.render(picture, "svg")
    if path:
        content = {"csv": _csv(rows), "svg": svg}.get(file_format)
        write_atomically(path, content or drawing.render(picture, file_format))
    return Plot(
        svg=svg.decode(),
        table=NumberTable("", tuple(rows[0]), tuple(map(tuple, rows[1:]))),
        optima=_optima(picture),
        path=path,
        estimated=picture.estimated if isinstance(picture, Chart | ContourMap) else (),
    )


def _optima(picture: Picture | ContourMap) -> tuple[str, ...]:
    if isinstance(picture, Chart):
        return tuple(f"{picture.curves[mark.colour].label}: {mark.label}" for mark in picture.marks)
    if isinstance(picture, ContourMap):
        return tuple(f"{picture.label}: {mark.label}" for mark in picture.marks)
    return ()


def _csv(rows: Sequence[Sequence[str]]) -> bytes:
    """A spreadsheet would run a cell that starts like a formula, so that gets an apostrophe."""
    text = io.StringIO()
    runs = re.compile(r"(?!-[0-9.]+(e[+-]?[0-9]+)?$|-inf$)\s*[=+\-@]")
    csv.writer(text).writerows(
        ["'" * bool(runs.match(cell)) + cell for cell in row] for row in rows
    )
    return text.getvalue().encode()
