"""The options of `relisym check`."""

from typing import Annotated

import typer

from relisym.cli.arguments import Budget, Json, ModelFile, Settings, formulas_in
from relisym.cli.model_options import with_model_options
from relisym.cli.running import emit_json, running, settings


@with_model_options
def check(
    model: ModelFile,
    claims: Annotated[list[str], typer.Argument(metavar="CLAIM...")],
    values: Settings = None,
    tolerance: Annotated[
        str | None,
        typer.Option(
            metavar="SHARE", help="What an approximation with no `within` must meet; by default 5%."
        ),
    ] = None,
    budget: Budget = 1,
    as_json: Json = False,
) -> None:
    """Judge claims; exit 1 unless all of them hold."""
    from relisym.cli import display

    with running():
        from relisym.commands.check import Checker

        checker = Checker(model, formulas_in(claims), settings(values), budget, tolerance)
    rows = []
    # The progress display is taken down before anything is printed, and put up again after.
    for index, text in enumerate(claims):
        with running() as progress:
            progress(index, len(claims), text)
            verdict = checker.verdict(index)
        if not as_json:
            display.claim(verdict)
        with running() as progress:
            progress(index, len(claims), f"explaining {text}")
            rows.append(checker.result(index))
        if not as_json:
            display.explanation(rows[-1], verdict)
    if as_json:
        emit_json(results=rows)
    raise typer.Exit(any(row.verdict in ("refuted", "undecided") for row in rows))
