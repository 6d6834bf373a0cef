"""The options of `relisym eval`."""

from typing import Annotated

import typer

import relisym
from relisym.cli.arguments import Budget, Json, ModelFile, Settings, formulas_in
from relisym.cli.model_options import with_model_options
from relisym.cli.running import emit_json, running, settings


@with_model_options
def evaluate(
    model: ModelFile,
    quantities: Annotated[
        list[str] | None,
        typer.Argument(metavar="[QUANTITY]...", help="By default, the model's main ones."),
    ] = None,
    digits: Annotated[int, typer.Option(help="Significant digits, all of them right.")] = 15,
    values: Settings = None,
    budget: Budget = 1,
    as_json: Json = False,
) -> None:
    """Compute numbers."""
    with running():
        results = relisym.evaluate(
            model, *formulas_in(quantities), values=settings(values), digits=digits, budget=budget
        )
    if as_json:
        emit_json(results=results)
    else:
        print(results)
