"""The options of `relisym derive`."""

from typing import Annotated

import typer

import relisym
from relisym.cli.arguments import Budget, Json, ModelFile, Report, Settings, formulas_in
from relisym.cli.model_options import with_model_options
from relisym.cli.running import emit_json, running, settings


@with_model_options
def derive(
    model: ModelFile,
    quantities: Annotated[
        list[str] | None,
        typer.Argument(metavar="[QUANTITY]...", help="By default, the model's main ones."),
    ] = None,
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
