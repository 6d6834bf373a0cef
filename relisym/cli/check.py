"""The options of `relisym check`."""

from typing import Annotated

import typer

import relisym
from relisym.cli.arguments import Budget, Json, Settings
from relisym.cli.model_options import with_model_options
from relisym.cli.running import emit_json, running, settings
from relisym.cli.without_model import ModelOrFormula, model_and_formulas, show_assumptions


@with_model_options
def check(
    model: ModelOrFormula,
    claims: Annotated[list[str] | None, typer.Argument(metavar="CLAIM...")] = None,
    values: Settings = None,
    budget: Budget = 1,
    as_json: Json = False,
) -> None:
    """Judge claims; exit 1 unless all of them hold."""
    from relisym.cli import display

    with running() as progress:
        given = settings(values)
        source, asked, assumed = model_and_formulas(model, claims, given, claims=True)
        if not asked:
            raise relisym.InputError('give a claim to check, such as "mttf = 1/lambda"')
        results = relisym.check(source, *asked, values=given, budget=budget, progress=progress)
    show_assumptions(assumed, as_json)
    if as_json:
        emit_json(results=results)
    else:
        display.checks(results)
    raise typer.Exit(any(row.verdict in ("refuted", "undecided") for row in results))
