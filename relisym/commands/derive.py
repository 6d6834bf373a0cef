"""Formulas."""

import os
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import sympy as sp

from derivations import limits
from derivations.algebra.guards import guarded_sympy
from derivations.algebra.nodes import Quantity
from derivations.algebra.region import Region
from derivations.budget import raised_budget, time_limit
from derivations.errors import (
    LimitError,
    NoClosedFormError,
    NotEstablishedError,
    UndefinedError,
)
from derivations.model.family import Derivation, Role, Step
from derivations.model.model import Model
from numeric.balls.estimates import Traced, estimates
from numeric.balls.numbers import decimal_text
from numeric.evaluator import Evaluator
from numeric.formula import MissingValueError
from relisym.commands.asking import Progress, about, in_words, main_quantities, read_quantities
from relisym.printing.latex import to_latex
from relisym.printing.parts import Definition, needed_by
from relisym.printing.readable import readable
from relisym.printing.text import to_text
from relisym.printing.textbook import Stationarity, at_the_optimum, stated
from relisym.printing.typeset import typeset
from relisym.printing.vocabulary import Vocabulary
from relisym.reading.models import ModelLike, Values, prepared
from relisym.reports import check_report_path, write_report
from relisym.results.formula import Formula, Line, Root
from relisym.results.functions import Domain
from relisym.results.rows import NumberTable, Results
from verify.confirmation import why_unconfirmed

_DIGITS = 8  # in tables


@guarded_sympy()
def derive(
    model: ModelLike,
    *quantities: str | sp.Expr,
    values: Values | None = None,
    report: str | os.PathLike[str] | None = None,
    steps: bool = False,
    budget: float = 1,
    progress: Progress | None = None,
) -> Results[Formula]:
    """Derive a formula for each quantity, and check it independently. Parameters stay symbols.

    Args:
        model: a model, or the path of a model file.
        quantities: names or formulas, as text or in SymPy; by default the model's main ones.
        values: replace the model's own values, which are the first point of the check.
        report: a file to write, ending in .html, .tex or .md.
        steps: whether the report shows the working.
        budget: multiplies the limits on time and on the size of a formula.
        progress: is called before each quantity with the number done, the total and its name.

    >>> import relisym
    >>> print(relisym.derive("examples/pumps.toml", "mttf"))
    mttf = (3*lambda + mu)/(2*lambda^2)
    """
    if report:
        check_report_path(Path(report))
    evaluator = Evaluator(prepared(model, values))
    asked = read_quantities(evaluator.model, quantities or main_quantities(evaluator.model))
    rows = []
    for done, (text, expr) in enumerate(asked):
        if progress:
            progress(done, len(asked), text)
        with about(text), raised_budget(budget):
            try:
                derivation, unverified = checked_derivation(evaluator, expr)
            except NoClosedFormError as problem:
                if quantities and not problem.explanation:
                    raise
                reason = Step(f"No formula: {problem}.", role=Role.STAND_IN)
                remarks = problem.explanation or (reason,)
                derivation, unverified = Derivation(expr, remarks=remarks), None
            rows.append(_row(evaluator.model, text, expr, derivation, unverified))
    with raised_budget(budget):
        results = Results(rows) if quantities else Results(_said_once(rows), _tables(evaluator))
        if report:
            from relisym.reports.of_derivation import derivation_document  # slow to load

            formulas = [expr for _, expr in asked]
            write_report(derivation_document(evaluator, formulas, results, steps), Path(report))
    return results


def _said_once(rows: list[Formula]) -> list[Formula]:
    """The variables of a joint optimum share their equations, which the first of them shows."""
    first: dict[tuple[Line, ...], str] = {}
    shown = []
    for row in rows:
        is_shared = row.formula == row.quantity and len(row.remarks) > 1
        owner = first.setdefault(row.remarks, row.quantity) if is_shared else row.quantity
        pointer = (Line(f"What is said of {owner} holds for this too."),)
        shown.append(row if owner == row.quantity else replace(row, remarks=pointer))
    return shown


def _tables(evaluator: Evaluator) -> list[NumberTable]:
    model = evaluator.model
    with estimates() as in_search:
        if searched := model.methods.tables:
            asked = searched(model.family, model.defaults, model.ranges)
        else:
            asked = model.family.tables(model.defaults)
    of_all = (f"some values are estimated: {in_words(in_search)}",) if in_search else ()
    tables = []
    for table in asked:
        with about(table.title), suppress(MissingValueError):
            cells = [[Traced.of(partial(_cell, evaluator, c)) for c in row] for row in table.rows]
            rows = tuple(tuple(cell.result for cell in row) for row in cells)
            notes = (*of_all, *_estimate_notes(table.header, cells))
            tables.append(NumberTable(table.title, table.header, rows, notes))
    return tables


def _cell(evaluator: Evaluator, cell: str | sp.Expr) -> str:
    if isinstance(cell, str):
        return cell
    try:
        return decimal_text(evaluator.number(cell, evaluator.model.defaults, _DIGITS), _DIGITS)
    except (NotEstablishedError, LimitError):
        return "not established"


def _estimate_notes(header: tuple[str, ...], rows: list[list[Traced[str]]]) -> Iterator[str]:
    """One line for all the rows in which the same columns are estimated for the same reasons."""
    alike: dict[tuple[str, str], list[str]] = defaultdict(list)
    for row in rows:
        if columns := [name for name, cell in zip(header, row, strict=True) if cell.reasons]:
            why = in_words({reason for cell in row for reason in cell.reasons})
            alike[", ".join(columns), why].append(row[0].result)
    for (estimated, why), names in alike.items():
        where = "" if len(names) == len(rows) else f" for {', '.join(names)}"
        yield f"estimated{where} ({estimated}): {why}"


def checked_derivation(evaluator: Evaluator, expr: sp.Expr) -> tuple[Derivation, str | None]:
    """The derivation, and why it is unverified if it is. One that fails its check is an error."""
    with time_limit(limits.DERIVATION_SECONDS, "the derivation"):
        derivation = evaluator.deriver.derive(expr)
    if derivation.formula in (sp.nan, sp.zoo):
        raise UndefinedError("it has no value: it divides by zero, or subtracts inf from inf")
    if derivation.formula == expr:
        return derivation, None
    return derivation, why_unconfirmed(evaluator, expr, derivation)


def _row(
    model: Model, text: str, expr: sp.Expr, derivation: Derivation, unverified: str | None
) -> Formula:
    """The derivation as a textbook would show it: a formula, or the equation of an optimum."""
    words = Vocabulary.of(model)
    statement = stated(model, expr, derivation, words)
    shown, region = statement.derivation, model.region.assuming(*derivation.conditions)
    defined = [(name, readable(value, region)) for name, value in statement.definitions]
    words = words.taking([name.name for name, _ in defined])
    formula = shown.formula if shown.formula == expr else readable(shown.formula, region)

    def line(step: Step) -> Line:
        if step.formula is None:
            return Line(step.text)
        return Line(step.text, to_text(step.formula, words), typeset(None, step.formula, words))

    said = [_readable_step(step, region) for step in shown.remarks]
    remarks = tuple(map(line, said))
    in_remarks = [step.formula for step in said if step.formula is not None]
    if stationarity := statement.stationarity:
        stationarity = replace(stationarity, equation=readable(stationarity.equation, region))
        needed = needed_by(formula, defined)
        used = needed_by(sp.Tuple(stationarity.equation, *in_remarks), defined)
        root = _root(stationarity, words, used)
        has_symbol = isinstance(expr, Quantity) and not expr.arguments
        equation, inside = at_the_optimum(
            stationarity, expr if has_symbol else stationarity.variable
        )
        equation_latex = typeset(None, equation, words, [*inside, *shown.conditions], used)
        remarks = (Line("The slope vanishes where", root.equation, equation_latex), *remarks)
    else:
        root, needed = None, needed_by(sp.Tuple(formula, *in_remarks), defined)
        head = None if formula == expr else expr
        head = words.symbol(text) if text in model.definitions else head
        equation_latex = typeset(head, formula, words, shown.conditions, needed)
    return Formula(
        quantity=text,
        expression=derivation.formula,
        formula=to_text(formula, words, definitions=needed),
        latex=to_latex(formula, words, definitions=needed),
        equation_latex=equation_latex,
        conditions=tuple(to_text(c, words, abbreviate=False) for c in shown.conditions),
        remarks=remarks,
        steps=tuple(map(line, shown.steps)),
        unverified=unverified,
        _domain=Domain.of(model, derivation),
        root=root,
    )


def _readable_step(step: Step, region: Region) -> Step:
    return step if step.formula is None else replace(step, formula=readable(step.formula, region))


def _root(stationarity: Stationarity, words: Vocabulary, defined: list[Definition]) -> Root:
    x, low, high = (
        to_text(part, words, abbreviate=False)
        for part in (stationarity.variable, stationarity.low, stationarity.high)
    )
    return Root(
        variable=x,
        equation=to_text(stationarity.equation, words, definitions=defined),
        range=f"{low} < {x} < {high}",
        is_optimum=stationarity.is_decisive,
    )
