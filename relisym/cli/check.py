"""The options of `relisym check`."""

from typing import Annotated

import typer

import relisym
from relisym.cli.arguments import Budget, Json, ModelFile, Settings, formulas_in
from relisym.cli.model_options import with_model_options
from relisym.cli.running import emit_json, running, settings


@with_model_options
def check(
    model: ModelFile,
    claims: Annotated[list[str], typer.Argument(metavar="CLAIM...")],
    values: Settings = None,
    budget: Budget = 1,
    as_json: Json = False,
) -> None:
    """Judge claims; exit 1 unless all of them hold."""
    from relisym.cli import display

    with running() as progress:
        results = relisym.check(
            model, *formulas_in(claims), values=settings(values), budget=budget, progress=progress
        )
    if as_json:
        emit_json(results=results)
    else:
        display.checks(results)
    raise typer.Exit(any(row.verdict in ("refuted", "undecided") for row in results))
