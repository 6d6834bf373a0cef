"""The options of `relisym export`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

import relisym
from relisym.cli.arguments import Budget, ModelFile, Settings, formulas_in
from relisym.cli.model_options import with_model_options
from relisym.cli.running import running, settings


@with_model_options
def export(
    model: ModelFile,
    quantities: Annotated[list[str], typer.Argument(metavar="[NAME=]QUANTITY...")],
    to: Annotated[str, typer.Option(metavar="LANGUAGE", help="python, c or excel")] = "python",
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="By default, print it.")
    ] = None,
    gradient: Annotated[
        bool, typer.Option("--gradient", help="Add NAME_gradient, with the partial derivatives.")
    ] = False,
    plain: Annotated[
        bool, typer.Option("--plain", help="Write only the formula, with no runtime.")
    ] = False,
    values: Settings = None,
    budget: Budget = 1,
) -> None:
    """Write standalone numeric code or a workbook, and test it."""
    with running() as progress:
        result = relisym.export(
            model,
            *formulas_in(quantities),
            to=to,
            output=output,
            values=settings(values),
            gradient=gradient,
            budget=budget,
            progress=progress,
            plain=plain,
        )
    if output:
        print(f"Wrote {', '.join(result.names)} to {output}", file=sys.stderr)
    else:
        print(result.code, end="")
