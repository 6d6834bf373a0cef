"""Formulas and verdicts on the terminal."""

import re
from collections.abc import Iterable
from typing import TYPE_CHECKING

from relisym.printing.latex_names import escaped
from relisym.printing.layout import laid_out
from relisym.printing.typeset import displayed
from relisym.results.check import Check
from relisym.results.formula import Formula
from relisym.results.rows import Results

if TYPE_CHECKING:
    from rich.console import Console

COLOURS = {"proved": "green", "agrees": "cyan", "refuted": "red", "undecided": "yellow"}
_INDENT = " " * 11


def console() -> "Console":
    """Users' text is printed as it is: no markup, and no line breaks inside a formula."""
    from rich.console import Console  # `derive` prints no colours, and need not load it

    return Console(markup=False, highlight=False, emoji=False, soft_wrap=True)


def formulas(results: Results[Formula], steps: bool) -> None:
    for row in results:
        for line, indent in zip(row._statement(), ("", " " * 4), strict=False):
            print(laid_out(line, indent))
        if row.conditions:
            print(f"    when {' and '.join(row.conditions)}")
        for remark in row._further_remarks():
            print(f"    {remark}")
        if row.unverified:
            print(f"    NOT VERIFIED: {row.unverified}")
        for number, step in enumerate(row.steps if steps else (), 1):
            print(f"    {number}. {step.text}")
            if step.formula:
                print(laid_out(step.formula, " " * 9))
    for table in results.tables:
        print(f"\n{table}")


def formulas_as_latex(results: Iterable[Formula], steps: bool) -> None:
    for row in results:
        if row.unverified:
            print(f"% NOT VERIFIED: {escaped(row.unverified)}")
        for line in row._lines(steps):
            parts = (escaped(line.text), line.latex and displayed(line.latex))
            print("\n".join(part for part in parts if part))


def claim(row: Check) -> None:
    same = re.sub(r"\s", "", row.read_as) == re.sub(r"\s", "", row.claim)
    verdict(row, row.claim, [] if same else [f"read as {row.read_as}"])


def explanation(row: Check, shown: Check) -> None:
    """The evidence that `row` has beyond what was `shown` with its verdict."""
    _indented(line for line in row.evidence() if line not in shown.evidence())


def verdict(row: Check, heading: str, notes: Iterable[str] = ()) -> None:
    from rich.text import Text

    name = Text(f"{row.verdict:<11}", f"bold {COLOURS[row.verdict]}")
    console().print(Text.assemble(name, heading))
    _indented((*notes, *row.evidence()))


def _indented(lines: Iterable[str]) -> None:
    for line in lines:
        print(laid_out(line, _INDENT), flush=True)
