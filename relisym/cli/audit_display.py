"""An audit on the terminal: a summary that fits a screen, or every claim."""

from textwrap import fill

from rich.table import Table
from rich.text import Text

from relisym.cli.display import COLOURS, console, verdict
from relisym.results.audit import HEADINGS, LAST_DIGIT, OUR_READING, Audit, AuditFinding

_FINDINGS_IN_ALL = 12  # so that the summary of the built-in papers fits a screen
_COLUMNS = ("refuted:\nas printed", "last\ndigit", "our\nreading")
_NOT_THE_PAPERS = "* What fails is our reading of the paper, so the error may not be the paper's."


def summary(audit: Audit) -> None:
    out = console()
    out.print(_counts(audit))
    room, hidden, starred = max(_FINDINGS_IN_ALL // len(audit.papers), 2), 0, False
    for paper in (citation.paper for citation in audit.papers):
        findings = [finding for finding in audit.findings if finding.paper == paper]
        undecided = [r for r in audit.results if (r.paper, r.verdict) == (paper, "undecided")]
        lines = [*(f"{r.label} is undecided: {r.reason}" for r in undecided), *map(_line, findings)]
        if lines:
            out.print(Text(f"\n{paper}", "bold"))
        for line in lines[:room]:
            starred |= line.startswith("*")
            out.print(fill(line, min(out.width, 100), initial_indent="- ", subsequent_indent="  "))
        hidden += len(lines[room:])
    out.print()
    if starred:
        out.print(_NOT_THE_PAPERS)
    more = f"Findings not shown: {hidden}. " if hidden else ""
    out.print(f"{more}Add --details for every claim and the right formulas.")


def _counts(audit: Audit) -> Table:
    table = Table(box=None, pad_edge=False)
    table.add_column("paper")
    for heading in ("proved", "agrees", *_COLUMNS, "undecided", "not\nclaims"):
        colour = COLOURS.get(heading.partition(":")[0], "")
        table.add_column(heading, justify="right", header_style=f"bold {colour}")
    for paper in (citation.paper for citation in audit.papers):
        skipped = sum(item.paper == paper for item in audit.skipped)
        skipped += sum(item.paper == paper for item in audit.values)
        table.add_row(Text(paper), *map(str, (*audit.tally(paper).values(), skipped)))
    return table


def _line(finding: AuditFinding) -> str:
    return "* " * (finding.refuted_as == OUR_READING) + str(finding)


def details(audit: Audit) -> None:
    out = console()
    for paper in audit.papers:
        heading = ", ".join(part for part in (paper.authors, paper.title) if part)
        out.print(Text(f"{paper.paper}: {heading}" if heading else paper.paper, "bold"))
        for finding in (finding for finding in audit.findings if finding.paper == paper.paper):
            out.print(f"{'finding':<11}[{HEADINGS[finding.refuted_as]}] {finding}")
        for row in (row for row in audit.results if row.paper == paper.paper):
            reading = "" if row.reading == "printed" else f" [{row.reading}]"
            reading += f" [{HEADINGS[LAST_DIGIT]}]" * (row.refuted_as == LAST_DIGIT)
            notes = [f"note: {row.note}"] if row.note else []
            verdict(row, f"{row.label}{reading}: {row.claim}", notes)
        for value in (value for value in audit.values if value.paper == paper.paper):
            out.print(f"{'value':<11}{value.label}: {value.quantity} = {value.value}")
            if value.estimated:
                out.print(f"{'':<11}estimated: {value.estimated}")
        for item in (item for item in audit.skipped if item.paper == paper.paper):
            out.print(f"{'no claim':<11}{item.label}: {item.reason}")
        out.print()
    out.print(_counts(audit))
