"""The options of `relisym audit`."""

import os
import sys
from dataclasses import fields
from typing import Annotated

import typer

import relisym
from relisym.cli.arguments import Budget, Json, Report
from relisym.cli.running import NO_ANSWER, emit_json, running


def audit(
    papers: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[PAPER or CLAIMS_FILE]...", help="By default, all the built-in papers."
        ),
    ] = None,
    report: Report = None,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="The files' encoding, such as cp1251.")
    ] = None,
    jobs: Annotated[
        int | None, typer.Option(help="How many processes to use; by default, up to 4.")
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
                jobs=min(os.cpu_count() or 1, 4) if jobs is None else jobs,
                budget=budget,
                progress=progress,
            )
        except UnreadClaimsError as problem:
            result = problem.audit
    if as_json:
        emit_json(**{group.name: getattr(result, group.name) for group in fields(result)})
    else:
        (audit_display.details if details else audit_display.summary)(result)
    for item in result.unread:
        print(f"relisym: {item.label}: {item.error}", file=sys.stderr)
    if result.unread:
        raise typer.Exit(NO_ANSWER)
    counts = result.counts()
    raise typer.Exit(strict and counts["refuted"] + counts["undecided"] > 0)
