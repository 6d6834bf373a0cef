"""The options of `relisym eval`."""

from typing import Annotated

import typer

import relisym
from relisym.cli.arguments import Budget, Json, Settings
from relisym.cli.model_options import with_model_options
from relisym.cli.running import emit_json, running, settings
from relisym.cli.without_model import ModelOrFormula, model_and_formulas, show_assumptions


@with_model_options
def evaluate(
    model: ModelOrFormula,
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
        given = settings(values)
        source, asked, assumed = model_and_formulas(model, quantities, given, claims=False)
        results = relisym.evaluate(source, *asked, values=given, digits=digits, budget=budget)
    show_assumptions(assumed, as_json)
    if as_json:
        emit_json(results=results)
    else:
        print(results)
