"""The content of a report on derived formulas."""

from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path

import sympy as sp

from derivations import limits
from derivations.errors import LimitError, RelisymError
from numeric.balls.estimates import estimates
from numeric.balls.numbers import decimal_text, to_sympy
from numeric.evaluator import Evaluator
from relisym.figures.charts import ChartSpec, sweep_chart
from relisym.figures.data import Chart
from relisym.figures.diagram import state_diagram
from relisym.figures.labels import with_notation
from relisym.figures.sweep import read_axis
from relisym.printing.text import to_text
from relisym.printing.typeset import typeset_key
from relisym.reports.document import Block, Document, Figure, Heading, Math, Paragraph, plain_table
from relisym.results.formula import Formula
from relisym.results.rows import Results
from verify.confirmation import reference_for
from verify.reference import DIGITS

_DIGITS = 10
_CHART_POINTS = 161


def derivation_document(
    evaluator: Evaluator, asked: list[sp.Expr], results: Results[Formula], steps: bool
) -> Document:
    model = evaluator.model
    summary = tuple(
        (row.quantity, _value(evaluator, expr), _status(evaluator, row, expr))
        for row, expr in zip(results, asked, strict=True)
    )
    blocks: list[Block] = [
        Heading(1, "Summary"),
        plain_table(("quantity", "at the model's values", "formula"), summary),
        Heading(1, "Model"),
        *_model(evaluator),
        Heading(1, "Formulas"),
    ]
    for row in results:
        blocks.append(Heading(2, row.quantity))
        if row.unverified:
            blocks.append(Paragraph(f"Not verified: {row.unverified}."))
        for line in row._lines(steps):
            blocks += [Paragraph(line.text)] * bool(line.text)
            blocks += [Math(line.latex)] if line.latex else []
    for table in results.tables:
        blocks += [Heading(2, table.title), plain_table(table.header, table.rows)]
        blocks += map(Paragraph, table.estimated)
    if (chart := _objective_chart(evaluator)) is not None:
        blocks.append(Figure(lambda: chart, "The objective at the model's values."))
    return Document(f"Formulas for {Path(model.name).name}", tuple(blocks))


def _status(evaluator: Evaluator, row: Formula, expr: sp.Expr) -> str:
    if row.expression == expr:
        return "no closed form" if row.remarks else "as defined"
    digits = reference_for(evaluator).fewer_digits(expr) or DIGITS
    return "not verified" if row.unverified else f"checked to {digits} digits"


def _value(evaluator: Evaluator, expr: sp.Expr) -> str:
    if missing := evaluator.model.symbols_of(expr) - evaluator.model.defaults.keys():
        return f"depends on {', '.join(sorted(symbol.name for symbol in missing))}"
    try:
        with estimates() as reasons:
            number = evaluator.number(expr, evaluator.model.defaults, _DIGITS)
    except RelisymError:
        return "no value"
    return decimal_text(number, _DIGITS) + " (estimated)" * bool(reasons)


def _model(evaluator: Evaluator) -> Iterator[Block]:
    model = evaluator.model
    rows = tuple(
        (name, "" if p.value is None else _value(evaluator, p.value), str(p.range))
        for name, p in model.parameters.items()
        if not p.free or p.value is not None
    )
    if rows:
        yield plain_table(("parameter", "value", "range"), rows)
    if model.methods.sketch:
        with suppress(LimitError):
            sketch = model.methods.sketch(model.family)
            yield Figure(lambda: sketch, "The system.")
    if model.notation:
        yield Paragraph("The formulas use these symbols.")
        yield Math(typeset_key(model.notation))
    graph = model.family.graph()
    if graph and len(graph.states) <= limits.DIAGRAM_STATES:
        caption = "The states. The model starts in a bold one"
        caption += "; orange ones are down." if graph.down else "."
        yield Figure(partial(state_diagram, model), caption)


def _objective_chart(evaluator: Evaluator) -> Chart | None:
    """The objective around its optimum, if the model has one that is finite."""
    model, goal = evaluator.model, evaluator.model.goal
    if goal is None or goal.others:
        return None
    with suppress(RelisymError):
        best, low, high = (
            to_sympy(evaluator.number(expr, model.defaults, _DIGITS))
            for expr in (goal.location, goal.range.low, goal.range.high)
        )
        reach = 2 * abs(best) or 1
        if best.is_finite:
            span = f"{goal.variable.name}={max(low, best - reach)}:{min(high, best + reach)}"
            axis = read_axis(span, model, _CHART_POINTS, is_log=False)
            spec = ChartSpec(axis, {to_text(goal.objective): goal.objective})
            return with_notation(sweep_chart(evaluator, spec, model.defaults)[0], model)
    return None
