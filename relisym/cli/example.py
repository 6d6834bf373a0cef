"""The options of `relisym example`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from relisym.cli.running import running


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
