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

Encoding = Annotated[
    str | None, typer.Option(metavar="NAME", help="The file's encoding, such as cp1251.")
]

Json = Annotated[bool, typer.Option("--json", help="Print the results as JSON.")]

Budget = Annotated[
    float, typer.Option(metavar="FACTOR", help="Multiply the limits on time and on formula size.")
]

Report = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Write a report: .html, .tex or .md.")
]


def settings(words: list[str] | None) -> dict[str, str]:
    """The values that `--set` gives, by name."""
    values: dict[str, str] = {}
    for word in words or []:
        name, equals, value = (part.strip() for part in word.partition("="))
        if not (name and equals):
            raise relisym.InputError(f"--set {word}: expected NAME=VALUE")
        if values.setdefault(name, value) != value:
            raise relisym.InputError(f"--set gives two values for {name}")
    return values


def formulas_in(words: list[str] | None) -> list[str]:
    """Since a formula may start with a minus, mistyped options arrive among the formulas."""
    for word in words or []:
        if word.startswith("--"):
            raise relisym.InputError(f"unknown option {word}; see --help")
    return words or []
