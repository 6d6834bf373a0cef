"""The `[[figures]]` of a claims file."""

from dataclasses import dataclass

import sympy as sp

from derivations.model.family import Point
from derivations.model.model import Model
from relisym.figures.charts import ChartSpec
from relisym.figures.sweep import read_axis
from relisym.language import Scope
from relisym.reading.entries import Entry

_COMMON = ("label", "caption", "model", "set")
_CHART = ("over", "curves", "printed", "verticals", "mark", "log_x", "log_y", "points")
_POINTS = 161


@dataclass(frozen=True)
class PaperFigure:
    """A chart, the Pareto front of a reward, or with neither the state diagram."""

    label: str
    caption: str
    model: Model
    values: Point
    entry: Entry
    chart: ChartSpec | None = None
    pareto: str | None = None


def read_figure(entry: Entry, model: Model, values: Point) -> PaperFigure:
    keys = entry.table((*_COMMON, *_CHART, "diagram", "pareto"))
    caption = " ".join(keys["caption"].string().split()) if "caption" in keys else ""
    common = (entry.need("label").label(), caption, model, {**model.defaults, **values}, entry)
    if "pareto" in keys:
        entry.table((*_COMMON, "pareto"))
        return PaperFigure(*common, pareto=keys["pareto"].string())
    if "diagram" in keys and keys["diagram"].flag():
        entry.table((*_COMMON, "diagram"))
        return PaperFigure(*common)

    def formulas(key: str) -> dict[str, sp.Expr]:
        return {name: item.formula(Scope.of(model)) for name, item in entry.subtable(key).items()}

    log_x, log_y = (key in keys and keys[key].flag() for key in ("log_x", "log_y"))
    count = keys["points"].value if "points" in keys else _POINTS
    if not isinstance(count, int):
        raise keys["points"].error("expected a whole number")
    with entry.need("over").blamed():
        axis = read_axis(keys["over"].string(), model, count, log_x)
    if not entry.need("curves").table():
        raise keys["curves"].error("give at least one curve")
    marks = (keys["mark"].choice(("minimum", "maximum"), "mark"),) if "mark" in keys else ()
    spec = ChartSpec(
        axis, formulas("curves"), formulas("printed"), formulas("verticals"), marks, log_y
    )
    return PaperFigure(*common, chart=spec)
