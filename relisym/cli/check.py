"""The options of `relisym check`."""

from contextlib import suppress
from typing import TYPE_CHECKING, Annotated

import typer

import relisym
from relisym.cli.arguments import Budget, Json, Settings
from relisym.cli.model_options import with_model_options
from relisym.cli.running import NO_ANSWER, emit_json, running, settings
from relisym.cli.without_model import ModelOrFormula, model_and_formulas, show_assumptions

if TYPE_CHECKING:
    from relisym.commands.check import Checker
    from relisym.results import Check


@with_model_options
def check(
    model: ModelOrFormula,
    claims: Annotated[
        list[str] | None,
        typer.Argument(metavar="[CLAIM]...", help="By default, the thresholds in --properties."),
    ] = None,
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
    """Judge claims; exit 1 unless all of them hold, and 2 if one cannot be judged."""
    with running():
        from relisym.commands.check import Checker

        given = settings(values)
        source, asked, assumed = model_and_formulas(model, claims, given, claims=True)
        checker = Checker(source, asked, given, budget, tolerance)
        if not (claims := list(checker.texts)):
            raise relisym.InputError("give a claim, or --properties with a threshold in it")
    show_assumptions(assumed, as_json)
    rows = []
    for index in range(len(claims)):
        with suppress(typer.Exit):  # the error has been shown, and the other claims go on
            rows.append(_judged(checker, index, is_shown=not as_json))
    if as_json and rows:
        emit_json(results=rows)
    if len(rows) < len(claims):
        raise typer.Exit(NO_ANSWER)
    raise typer.Exit(any(row.verdict in ("refuted", "undecided") for row in rows))


def _judged(checker: "Checker", index: int, is_shown: bool) -> "Check":
    """The progress display is taken down before anything is printed, and put up again after."""
    from relisym.cli import display

    text, total = checker.texts[index], len(checker.texts)
    with running() as progress:
        progress(index, total, text)
        first = checker.verdict(index) if is_shown else checker.result(index)
    if not is_shown:
        return first
    display.claim(first)
    with running() as progress:
        progress(index, total, f"explaining {text}")
        row = checker.result(index)
    display.explanation(row, first)
    return row
