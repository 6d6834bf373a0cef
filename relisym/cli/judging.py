"""The options of `relisym check` and `relisym audit`."""

import os
import sys
from contextlib import suppress
from typing import TYPE_CHECKING, Annotated

import typer

import relisym
from relisym.cli.arguments import Budget, Encoding, Json, Report, Settings, settings
from relisym.cli.model_options import with_model_options
from relisym.cli.running import NO_ANSWER, emit_json, running
from relisym.cli.without_model import ModelOrFormula, model_and_formulas, show_assumptions

if TYPE_CHECKING:
    from relisym.commands.check import Checker
    from relisym.results.check import Check

_MOST_JOBS = 4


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
    """Judge claims.

    The exit status is 1 unless all of them hold, and 2 if one cannot be judged.
    """
    with running():
        from relisym.commands.check import checkers

        given = settings(values)
        source, texts, assumed = model_and_formulas(model, claims, given, claims=True)
        if not (asked := checkers(source, texts, given, budget, tolerance)):
            raise relisym.InputError("give a claim, or --properties with a threshold in it")
    show_assumptions(assumed, as_json)
    rows = []
    for done, checker in enumerate(asked):
        with suppress(typer.Exit):  # the error has been shown, and the other claims go on
            rows.append(_judged(checker, done, len(asked), is_shown=not as_json))
    if as_json and rows:
        emit_json(results=rows)
    if len(rows) < len(asked):
        raise typer.Exit(NO_ANSWER)
    raise typer.Exit(any(row.verdict in ("refuted", "undecided") for row in rows))


def _judged(checker: "Checker", done: int, total: int, is_shown: bool) -> "Check":
    """The progress display is taken down before anything is printed, and put up again after."""
    from relisym.cli import display

    with running() as progress:
        progress(done, total, checker.text)
        first = checker.result(is_explained=not is_shown)
    if not is_shown:
        return first
    display.claim(first)
    with running() as progress:
        progress(done, total, f"explaining {checker.text}")
        row = checker.result()
    display.explanation(row, first)
    return row


def audit(
    papers: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[PAPER or CLAIMS_FILE]...", help="By default, all the built-in papers."
        ),
    ] = None,
    report: Report = None,
    encoding: Encoding = None,
    jobs: Annotated[
        int | None, typer.Option(help=f"How many processes; by default, up to {_MOST_JOBS}.")
    ] = None,
    budget: Budget = 1,
    details: Annotated[
        bool, typer.Option("--details", help="List every claim with its evidence.")
    ] = False,
    strict: Annotated[
        bool, typer.Option("--strict", help="Exit 1 unless all claims hold.")
    ] = False,
    as_json: Json = False,
) -> None:
    """Judge every claim of a paper."""
    from relisym.cli import audit_display
    from relisym.results.audit import UnreadClaimsError

    with running() as progress:
        try:
            result = relisym.audit(
                *papers or [],
                report=report,
                encoding=encoding,
                jobs=min(os.cpu_count() or 1, _MOST_JOBS) if jobs is None else jobs,
                budget=budget,
                progress=progress,
            )
        except UnreadClaimsError as problem:
            result = problem.audit
    if as_json:
        emit_json(**vars(result))
    else:
        (audit_display.details if details else audit_display.summary)(result)
    for item in result.unread:
        print(f"relisym: {item.label}: {item.error}", file=sys.stderr)
    if result.unread:
        raise typer.Exit(NO_ANSWER)
    counts = result.counts()
    raise typer.Exit(strict and counts["refuted"] + counts["undecided"] > 0)
