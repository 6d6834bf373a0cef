"""The options of `relisym derive` and `relisym eval`."""

from typing import Annotated

import typer

import relisym
from relisym.cli.arguments import Budget, Json, ModelFile, Report, Settings, formulas_in, settings
from relisym.cli.model_options import with_model_options
from relisym.cli.running import emit_json, running
from relisym.cli.without_model import ModelOrFormula, model_and_formulas, show_assumptions

Quantities = Annotated[
    list[str] | None,
    typer.Argument(metavar="[QUANTITY]...", help="By default, the model's main ones."),
]


@with_model_options
def derive(
    model: ModelFile,
    quantities: Quantities = None,
    latex: Annotated[bool, typer.Option("--latex", help="Print LaTeX.")] = False,
    steps: Annotated[bool, typer.Option("--steps", help="Show the working.")] = False,
    report: Report = None,
    values: Settings = None,
    budget: Budget = 1,
    as_json: Json = False,
) -> None:
    """Derive formulas, with their conditions."""
    from relisym.cli import display

    with running() as progress:
        results = relisym.derive(
            model,
            *formulas_in(quantities),
            values=settings(values),
            report=report,
            steps=steps,
            budget=budget,
            progress=progress,
        )
    if as_json:
        emit_json(results=results, tables=results.tables)
    else:
        (display.formulas_as_latex if latex else display.formulas)(results, steps)


@with_model_options
def evaluate(
    model: ModelOrFormula,
    quantities: Quantities = None,
    digits: Annotated[int, typer.Option(help="Significant digits, all of them right.")] = 15,
    values: Settings = None,
    budget: Budget = 1,
    as_json: Json = False,
) -> None:
    """Compute numbers."""
    with running():
        given = settings(values)
        source, asked, assumed = model_and_formulas(model, quantities, given, claims=False)
        results = relisym.evaluate(source, *asked, values=given, digits=digits, budget=budget)
    show_assumptions(assumed, as_json)
    if as_json:
        emit_json(results=results)
    else:
        print(results)
