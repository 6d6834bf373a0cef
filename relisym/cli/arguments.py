"""The arguments and options that several commands take."""

from pathlib import Path
from typing import Annotated

import typer

import relisym

ModelFile = Annotated[Path, typer.Argument(metavar="MODEL", help="A model file.")]

Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="A value for a parameter or free variable."),
]

Json = Annotated[bool, typer.Option("--json", help="Print the results as JSON.")]

Budget = Annotated[
    float, typer.Option(metavar="FACTOR", help="Multiply the limits on time and on formula size.")
]

Report = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Write a report: .html, .tex or .md.")
]


def formulas_in(words: list[str] | None) -> list[str]:
    for word in words or []:
        if word.startswith("--"):
            raise relisym.InputError(f"unknown option {word}; see --help")
    return words or []
