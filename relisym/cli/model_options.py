"""The options that settle what a model file leaves open. Every command with a model has them."""

import inspect
from collections.abc import Callable
from functools import wraps
from typing import Annotated, Any

import typer

from relisym.cli.arguments import Encoding

_OPTIONS = {
    "encoding": Encoding,
    "kind": Annotated[
        str | None,
        typer.Option(metavar="ctmc|dtmc", help="Whether a table holds rates or probabilities."),
    ],
    "transposed": Annotated[
        bool | None,
        typer.Option(
            "--transposed/--no-transposed", help="A matrix's columns are the states that are left."
        ),
    ],
    "decimal": Annotated[
        str | None, typer.Option(metavar="point|comma", help="A table's decimal mark.")
    ],
    "sheet": Annotated[
        str | None, typer.Option(metavar="NAME", help="The workbook's sheet with the table.")
    ],
    "initial": Annotated[
        str | None,
        typer.Option(metavar="STATE", help="Where a table's chain starts; by default, its first."),
    ],
    "up": Annotated[
        list[str] | None,
        typer.Option(metavar="STATES", help="A table's working states, or a PRISM model's labels."),
    ],
    "properties": Annotated[
        str | None, typer.Option(metavar="FILE", help="A PRISM model's file of properties.")
    ],
}


def with_model_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the options to a command, whose `model` then arrives as a file that carries them."""

    @wraps(command)
    def extended(**arguments: Any) -> None:
        given = {name: value for name in _OPTIONS if (value := arguments.pop(name)) is not None}
        if given:
            from relisym.reading.options import ModelFile

            arguments["model"] = ModelFile(arguments["model"], given)
        command(**arguments)

    signature = inspect.signature(command)
    added = (
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=option)
        for name, option in _OPTIONS.items()
    )
    extended.__signature__ = signature.replace(parameters=[*signature.parameters.values(), *added])  # type: ignore[attr-defined]
    extended.__annotations__ = {**command.__annotations__, **_OPTIONS}
    return extended
