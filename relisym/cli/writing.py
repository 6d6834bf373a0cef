"""The options of the commands that write a file: `export`, `plot` and `example`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

import relisym
from relisym.cli.arguments import Budget, ModelFile, Settings, formulas_in, settings
from relisym.cli.model_options import with_model_options
from relisym.cli.running import running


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
    """Draw curves or a contour map, and mark their optima."""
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


def example(
    name: Annotated[
        str | None, typer.Argument(metavar="[NAME]", help="By default, list them.")
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="PATH", help="A file or a folder to write to."),
    ] = None,
) -> None:
    """List the examples, or write one to the current folder."""
    from relisym.examples import example_files, summary, write_example

    with running():
        if name is not None:
            written = write_example(name, output)
            print(f"Wrote {' and '.join(map(str, written))}", file=sys.stderr)
            return
        known = example_files()
        width = max(map(len, known), default=0)
        for file, path in known.items():
            print(f"{file:<{width}}  {summary(path)}")
