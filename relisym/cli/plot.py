"""The options of `relisym plot`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

import relisym
from relisym.cli.arguments import ModelFile, Settings, formulas_in
from relisym.cli.model_options import with_model_options
from relisym.cli.running import running, settings


@with_model_options
def plot(
    model: ModelFile,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help=".png, .svg, .pdf or .csv")
    ],
    quantities: Annotated[list[str] | None, typer.Argument(metavar="[QUANTITY]...")] = None,
    over: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=LOW:HIGH", help="The horizontal axis. Give two for a contour map."
        ),
    ] = None,
    diagram: Annotated[bool, typer.Option("--diagram", help="Draw the states or blocks.")] = False,
    pareto: Annotated[
        str | None, typer.Option(metavar="REWARD", help="Draw the mean-variance Pareto front.")
    ] = None,
    points: Annotated[
        int | None, typer.Option(help="Points along each axis: 201 for curves, 41 for a map.")
    ] = None,
    log_x: Annotated[bool, typer.Option("--log-x", help="A logarithmic horizontal axis.")] = False,
    log_y: Annotated[bool, typer.Option("--log-y", help="A logarithmic vertical axis.")] = False,
    values: Settings = None,
) -> None:
    """Draw quantities over one or two parameters, with their optima marked."""
    with running():
        result = relisym.plot(
            model,
            *formulas_in(quantities),
            over=over,
            diagram=diagram,
            pareto=pareto,
            output=output,
            values=settings(values),
            points=points,
            log_x=log_x,
            log_y=log_y,
        )
    for line in (*result.optima, *result.estimated):
        print(line)
    print(f"Wrote {output}", file=sys.stderr)
