"""The verdicts and values of one model of a paper."""

from collections.abc import Iterator
from decimal import Decimal, InvalidOperation

from derivations import limits
from derivations.budget import time_limit
from derivations.errors import InputError, LimitError, NotEstablishedError
from numeric.balls.numbers import decimal_text
from numeric.formula import MissingValueError
from relisym.commands.check import check_fields
from relisym.printing.latex import to_latex
from relisym.printing.vocabulary import Vocabulary
from relisym.reading.paper import PRINTED, Blank, Paper, PaperClaim, PaperValue
from relisym.results import AuditedClaim
from relisym.results.audit import (
    LAST_DIGIT,
    OUR_READING,
    PRINTED_WRONG,
    ReportedValue,
    Skipped,
    Unread,
)
from verify.claims import Finding, Verdict
from verify.judge import Judge

Outcome = AuditedClaim | ReportedValue | Skipped | Unread
_VALUE_DIGITS = 6
_SAME_MAGNITUDE = Decimal("0.3")  # 1e-6 for 1e-9 is less than a unit off, and yet quite wrong


def items_of(paper: Paper) -> list[PaperClaim | Blank | PaperValue]:
    return [*paper.claims, *paper.blanks, *paper.values]


def outcomes(paper: Paper, model: str) -> Iterator[tuple[int, Outcome]]:
    """The outcome of each item about a model, with its place among the paper's items."""
    judge = Judge(paper.models[model])
    for place, item in enumerate(items_of(paper)):
        if item.model != model:
            continue
        try:
            outcome = _outcome(judge, paper, item)
        except (InputError, LimitError, NotEstablishedError) as problem:
            outcome = Unread(paper=paper.name, label=item.label, error=str(problem))
        yield place, outcome


def _outcome(judge: Judge, paper: Paper, item: PaperClaim | Blank | PaperValue) -> Outcome:
    if isinstance(item, Blank):
        return _blank(judge, paper, item)
    with item.entry.blamed():
        if isinstance(item, PaperValue):
            return _value(judge, paper, item)
        return _verdict(judge, paper, item)


def _verdict(judge: Judge, paper: Paper, item: PaperClaim) -> AuditedClaim:
    finding = judge.decide(item.claim, item.values, item.tolerance)
    return AuditedClaim(
        paper=paper.name,
        label=item.label,
        reading=item.reading,
        note=item.note,
        cell=item.cell,
        cause=item.cause if finding.verdict is Verdict.REFUTED else "",
        refuted_as=_standing(item, finding),
        **check_fields(judge.model, item.text, item.claim, finding),
    )


def _standing(item: PaperClaim, finding: Finding) -> str | None:
    if finding.verdict is not Verdict.REFUTED:
        return None
    if item.reading != PRINTED:
        return OUR_READING
    figure = item.claim.links()[finding.link or 0].figure
    is_close = figure is not None and _is_off_in_last_digit(figure, finding.left or "")
    return LAST_DIGIT if is_close else PRINTED_WRONG


def _is_off_in_last_digit(figure: Decimal, found: str) -> bool:
    """The shorter a figure, the more its last digit says, and the less it may be off."""
    try:
        value = Decimal(found)
    except InvalidOperation:
        return False
    _, digits, exponent = figure.as_tuple()
    units = {1: 1, 2: 2, 3: 2}.get(len(digits), 10)
    is_near = abs(value - figure) < Decimal(units).scaleb(int(exponent))
    return is_near and (not figure or value / figure > _SAME_MAGNITUDE)


def _number(judge: Judge, item: Blank | PaperValue) -> str:
    point = {**judge.model.defaults, **item.values}
    with time_limit(limits.EVALUATION_SECONDS, "the evaluation"):
        judge.evaluator.check(point)
        value = judge.evaluator.number(item.quantity, point, _VALUE_DIGITS)
    return decimal_text(value, _VALUE_DIGITS)


def _value(judge: Judge, paper: Paper, item: PaperValue) -> ReportedValue:
    value = _number(judge, item)
    return ReportedValue(
        paper=paper.name, label=item.label, quantity=item.text, value=value, note=item.note
    )


def _blank(judge: Judge, paper: Paper, item: Blank) -> AuditedClaim | Skipped:
    """A blank is right where there is no value. Leaving a value out is no error either."""
    try:
        reason = f"The cell is blank. Its value is {_number(judge, item)}."
    except (MissingValueError, LimitError, NotEstablishedError) as problem:
        reason = f"The cell is blank. Its value was not found: {problem}."
    except InputError as problem:
        text = f"{item.text} has no value"
        return AuditedClaim(
            paper=paper.name,
            label=item.label,
            reading=item.reading,
            note="",
            cell=item.cell,
            claim=text,
            read_as=text,
            relation="=",
            verdict=Verdict.AGREES.value,
            reason=f"the cell is blank, and there is no value: {problem}",
            point=(),
            left=None,
            right=None,
            right_formula=None,
            conditions=(),
            diagnosis=(),
            claim_latex=to_latex(item.quantity, Vocabulary.of(judge.model)),
            right_latex=None,
        )
    return Skipped(paper=paper.name, label=item.label, reason=reason)
