"""The content of an audit's report."""

from collections.abc import Iterator, Sequence
from functools import partial

from numeric.evaluator import Evaluator
from relisym.figures.charts import pareto_chart, sweep_chart
from relisym.figures.data import Chart, Curve, Picture
from relisym.figures.diagram import state_diagram
from relisym.figures.labels import with_notation
from relisym.printing.typeset import rows_of
from relisym.reading.figures import PaperFigure
from relisym.reading.paper import PRINTED, Paper
from relisym.reports.document import (
    Block,
    Card,
    Cell,
    Document,
    Figure,
    Heading,
    Math,
    Paragraph,
    Table,
    plain_table,
    sentence,
)
from relisym.reports.of_numbers import printed_numbers, starred
from relisym.results.audit import (
    HEADINGS,
    LAST_DIGIT,
    OUR_READING,
    PRINTED_WRONG,
    Audit,
    AuditedClaim,
    AuditFinding,
)
from relisym.results.check import VERDICTS
from verify.claims import Claim

_LONGEST_FORMULA = 18  # lines
_NAMED_CLAIMS = 6
_LOGARITHMIC_SPAN = 50  # an axis whose ends differ by a larger factor is logarithmic
_SECTIONS = {
    PRINTED_WRONG: "Formulas that are wrong as printed",
    LAST_DIGIT: "Statements that are off only in a last digit",
    "undecided": "Formulas that are undecided",
    OUR_READING: "Readings of ours that fail",
    "proved": "Formulas that hold",
    "agrees": "Formulas that hold",
}
_KEY = (
    "Proved: shown symbolically, and an independent computation concurs to 50 digits. "
    "Agrees: a printed figure matches to its digits, or a formula held at every sample point. "
    "Refuted: there is a counterexample, confirmed independently. Undecided: the reason is given."
)
_STANDINGS = (
    "Refuted claims are counted in three groups. Printed and wrong: the claim is as the paper "
    "prints it. Last digit only: a printed figure is off only there. Our reading, marked with a "
    "star: the claim is reconstructed, as from a damaged copy, so its verdict is not a finding "
    "against the paper."
)


def audit_document(audit: Audit, papers: Sequence[Paper]) -> Document:
    header = ("paper", *(HEADINGS.get(key, key) for key in audit.tally()))
    colours = {**dict(zip(VERDICTS, VERDICTS, strict=True)), PRINTED_WRONG: "refuted"}
    counts = []
    for paper in papers:
        tally = audit.tally(paper.name).items()
        cells = (Cell(str(n), colours.get(key, "") if n else "") for key, n in tally)
        counts.append((Cell(paper.name), *cells))
    blocks: list[Block] = [Heading(1, "Summary"), Table(header, tuple(counts))]
    blocks += [Paragraph(_KEY), Paragraph(_STANDINGS)]
    for paper in papers:
        blocks += _paper(paper, audit)
    return Document(f"Audit of {', '.join(paper.name for paper in papers)}", tuple(blocks))


def _paper(paper: Paper, audit: Audit) -> Iterator[Block]:
    yield Heading(1, paper.name)
    if citation := ", ".join(part for part in (paper.authors, paper.title) if part):
        yield Paragraph(sentence(citation))
    if unread := [(item.label, item.error) for item in audit.unread if item.paper == paper.name]:
        yield Heading(2, "Claims that could not be read")
        yield plain_table(("item", "error"), unread)
    yield from _findings([found for found in audit.findings if found.paper == paper.name])
    printed = {item.label for item in paper.claims if _is_figure(item.claim)}
    numbers: list[AuditedClaim] = []
    sections: dict[str, list[AuditedClaim]] = {heading: [] for heading in _SECTIONS.values()}
    for row in (row for row in audit.results if row.paper == paper.name):
        is_number = row.cell or row.label in printed
        (numbers if is_number else sections[_SECTIONS[row.refuted_as or row.verdict]]).append(row)
    shown: dict[str, str] = {}
    for heading, chosen in sections.items():
        if chosen:
            yield Heading(2, heading)
            for row in chosen:
                yield _card(row, shown)
                yield from _error_curve(row)
    if numbers or paper.tables:
        yield Heading(2, "Printed numbers")
        yield from printed_numbers(numbers, paper.tables, shown)
    if values := [value for value in audit.values if value.paper == paper.name]:
        yield Heading(2, "Values that the paper does not give")
        listed = ((value.label, value.value, value.note) for value in values)
        yield plain_table(("item", "value", "remark"), listed)
    if paper.figures:
        yield Heading(2, "Figures")
        for figure in paper.figures:
            yield Figure(partial(_picture, figure), f"{figure.label}. {figure.caption}".strip())
    if skipped := [(item.label, item.reason) for item in audit.skipped if item.paper == paper.name]:
        yield Heading(2, "Not claims")
        yield plain_table(("item", "reason"), skipped)


def _is_figure(claim: Claim) -> bool:
    return claim.figure is not None and not claim.further


def _findings(findings: list[AuditFinding]) -> Iterator[Block]:
    if findings:
        yield Heading(2, "Findings")
    for number, finding in enumerate(findings, 1):
        labels, more = finding.labels[:_NAMED_CLAIMS], len(finding.labels[_NAMED_CLAIMS:])
        named = "; ".join(labels) + f"; and {more} more" * bool(more)
        where = "" if finding.text.startswith(f"{named}:") else f" Claims: {named}."
        standing = HEADINGS[finding.refuted_as]
        yield Paragraph(f"Finding {number} ({standing}). {_prose(finding.text)}{where}")


def _prose(*lines: str) -> str:
    return " ".join(map(sentence, lines)).replace(" -> ", " → ")


def _error_curve(row: AuditedClaim) -> Iterator[Figure]:
    found = row.approximation
    if not (found and found.parameter and found.curve):
        return
    points = tuple((x, 100 * error) for x, error in found.curve)
    low, high = points[0][0], points[-1][0]
    chart = Chart(
        found.parameter,
        "error, %",
        (Curve("error of the approximation", points, 0),),
        verticals=(("model's value", found.parameter_value),) if found.parameter_value else (),
        log_x=0 < low * _LOGARITHMIC_SPAN < high,
    )
    yield Figure(lambda: chart, f"{row.label}: the error against {found.parameter}.")


def _card(row: AuditedClaim, shown: dict[str, str]) -> Card:
    """`shown` has each derived formula so far, with the claim that it stands under."""
    caption = "printed" if row.reading == PRINTED else "read as"
    blocks: list[Paragraph | Math] = [Math(row.claim_latex, caption)]
    if row.right_latex in shown:
        pointer = f"The derived formula is under {shown[row.right_latex]}."
        blocks.append(Paragraph(pointer, is_pointer=True))
    elif row.right_latex and len(rows_of(row.right_latex)) > _LONGEST_FORMULA:
        blocks.append(Paragraph("The derived formula is too long to show.", is_pointer=True))
    elif row.right_latex:
        shown[row.right_latex] = row.label
        blocks.append(Math(row.right_latex, "derived"))
    lines = row.evidence(with_formula=False)[row.verdict == "proved" and not row.point :]
    if lines:
        blocks.append(Paragraph(_prose(*lines)))
    if row.note:
        blocks.append(Paragraph(row.note, is_aside=True))
    return Card(starred(row.label, row), row.verdict, row.claim, tuple(blocks))


def _picture(figure: PaperFigure) -> Picture:
    with figure.entry.blamed():
        if figure.chart:
            drawn = sweep_chart(Evaluator(figure.model), figure.chart, figure.values)[0]
            return with_notation(drawn, figure.model) if figure.model.notation else drawn
        if figure.pareto:
            return pareto_chart(figure.model, figure.pareto, figure.values)[0]
        return state_diagram(figure.model)
