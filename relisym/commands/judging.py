"""The verdicts and values of one model of a paper."""

from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal, InvalidOperation

from derivations import limits
from derivations.budget import time_limit
from derivations.errors import InputError, LimitError, NotEstablishedError
from numeric.balls.estimates import estimates
from numeric.balls.numbers import decimal_text
from numeric.formula import MissingValueError
from relisym.commands.asking import in_words
from relisym.commands.check import as_result
from relisym.printing.latex import to_latex
from relisym.printing.vocabulary import Vocabulary
from relisym.reading.paper import PRINTED, Item, ModelKey, Paper, PaperClaim, PaperValue
from relisym.results.audit import (
    LAST_DIGIT,
    OUR_READING,
    PRINTED_WRONG,
    AuditedClaim,
    ReportedValue,
    Skipped,
    Unread,
)
from relisym.results.check import Check
from verify.claims import Finding, Verdict
from verify.judge import Judge

Outcome = AuditedClaim | ReportedValue | Skipped | Unread
_VALUE_DIGITS = 6
_SAME_MAGNITUDE = Decimal("0.3")  # 1e-6 for 1e-9 is less than a unit off, and yet quite wrong


def outcomes(paper: Paper, model: ModelKey) -> Iterator[tuple[int, Outcome]]:
    """The outcome of each item about a model, with its place among the paper's items."""
    judge = Judge(paper.model(model))
    for place, item in enumerate(paper.items()):
        if item.model != model:
            continue
        try:
            with item.entry.blamed():
                outcome = _outcome(judge, paper, item)
        except (InputError, LimitError, NotEstablishedError) as problem:
            outcome = Unread(paper=paper.name, label=item.label, error=str(problem))
        yield place, outcome


def _outcome(judge: Judge, paper: Paper, item: PaperClaim | PaperValue) -> Outcome:
    if isinstance(item, PaperValue):
        return _blank(judge, paper, item) if item.cell else _value(judge, paper, item)
    finding = judge.decide(item.claim, item.values, item.tolerance)
    row = _in_paper(as_result(judge.model, item.text, item.claim, finding), paper, item)
    if finding.verdict is not Verdict.REFUTED:
        return replace(row, note=item.note)
    return replace(row, note=item.note, cause=item.cause, refuted_as=_standing(item, finding))


def _in_paper(row: Check, paper: Paper, item: Item) -> AuditedClaim:
    return AuditedClaim(
        **vars(row), paper=paper.name, label=item.label, reading=item.reading, cell=item.cell
    )


def _standing(item: PaperClaim, finding: Finding) -> str:
    """How a refuted claim bears on the paper."""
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
    units = {1: 1, 2: 2, 3: 2}.get(len(digits), 10)  # of the last place, by the count of digits
    is_near = abs(value - figure) < Decimal(units).scaleb(int(exponent))
    return is_near and (not figure or value / figure > _SAME_MAGNITUDE)


def _number(judge: Judge, item: PaperValue) -> str:
    point = {**judge.model.defaults, **item.values}
    with time_limit(limits.EVALUATION_SECONDS, "the evaluation"):
        judge.evaluator.check(point)
        value = judge.evaluator.number(item.quantity, point, _VALUE_DIGITS)
    return decimal_text(value, _VALUE_DIGITS)


def _value(judge: Judge, paper: Paper, item: PaperValue) -> ReportedValue:
    with estimates() as why:
        value = _number(judge, item)
    return ReportedValue(
        paper=paper.name,
        label=item.label,
        quantity=item.text,
        value=value,
        note=item.note,
        estimated=in_words(why) or None,
    )


def _blank(judge: Judge, paper: Paper, item: PaperValue) -> AuditedClaim | Skipped:
    """A blank is right where there is no value. Leaving a value out is no error either."""
    try:
        reason = f"The cell is blank. Its value is {_number(judge, item)}."
    except (MissingValueError, LimitError, NotEstablishedError) as problem:
        reason = f"The cell is blank. Its value was not found: {problem}."
    except InputError as problem:
        text = f"{item.text} has no value"
        row = Check(
            claim=text,
            read_as=text,
            relation="=",
            verdict=Verdict.AGREES.value,
            reason=f"the cell is blank, and there is no value: {problem}",
            claim_latex=to_latex(item.quantity, Vocabulary.of(judge.model)),
        )
        return _in_paper(row, paper, item)
    return Skipped(paper=paper.name, label=item.label, reason=reason)
