"""`check` and `eval` on bare formulas, with a model made of the names that they use."""

import os
import re
import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any

import typer

import relisym
from relisym.cli.arguments import formulas_in

if TYPE_CHECKING:
    from relisym.reading.models import ModelLike

ModelOrFormula = Annotated[
    str, typer.Argument(metavar="[MODEL]", help="A model file; formulas alone need none.")
]

# A mistyped path must be reported as a missing file, and not read as a quotient of names.
_FILE_NAME = re.compile(r"(?!.*[=<>])(.*\w\.[A-Za-z]{2,5}|\.{0,2}/.*)")


def model_and_formulas(
    first: "str | os.PathLike[str]", rest: list[str] | None, values: Mapping[str, str], claims: bool
) -> tuple["ModelLike", list[str], str]:
    """The model, the formulas, and what was assumed about their symbols if no model was named."""
    if not isinstance(first, str) or os.path.isfile(first) or _FILE_NAME.fullmatch(first):
        return first, formulas_in(rest), ""
    from relisym.language.free_names import free_names

    formulas = formulas_in([first, *(rest or ())])
    parameters: dict[str, dict[str, Any]] = dict(free_names(formulas, claims=claims))
    for name in parameters.keys() & values.keys():
        sign = relisym.evaluate(relisym.model("formulas"), f"sign({values[name]})")[0]
        if float(sign) <= 0:
            parameters[name] = {**parameters[name], "range": "(-inf, inf)"}
    return relisym.model("formulas", parameters=parameters), formulas, _assumptions(parameters)


def _assumptions(parameters: Mapping[str, Mapping[str, Any]]) -> str:
    groups: dict[str, list[str]] = {}
    for name, keys in parameters.items():
        sign = "any" if "range" in keys else "a positive"
        kind = "whole" if "integer" in keys else "real"
        groups.setdefault(f"{sign} {kind} number", []).append(name)
    phrases = [
        f"{'each of ' * (len(names) > 1)}{', '.join(names)} is {kind}"
        for kind, names in groups.items()
    ]
    return f"With no model, it is assumed that {', and '.join(phrases)}." if phrases else ""


def show_assumptions(text: str, as_json: bool) -> None:
    if text:
        print(text, file=sys.stderr if as_json else sys.stdout)
