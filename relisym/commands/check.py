"""Verdicts."""

from dataclasses import replace
from typing import Any

import sympy as sp

from derivations import limits
from derivations.algebra.guards import guarded_sympy
from derivations.algebra.nodes import Quantity
from derivations.budget import raised_budget, time_limit
from derivations.errors import InputError
from derivations.model.family import expressions_in, map_expressions
from derivations.model.model import Model
from relisym.commands.asking import Progress, about
from relisym.language import Scope, parse_claim
from relisym.printing.text import claim_text, to_text
from relisym.printing.typeset import typeset, typeset_claim
from relisym.reading.models import ModelLike, Values, prepared
from relisym.results import Check, Diagnosis, Results
from verify.claims import Claim, Finding
from verify.judge import Judge


@guarded_sympy()
def check(
    model: ModelLike,
    *claims: str,
    values: Values | None = None,
    budget: float = 1,
    progress: Progress | None = None,
) -> Results[Check]:
    """A verdict on each claim. `values` say where a printed figure is compared."""
    if not all(isinstance(text, str) for text in claims):
        raise InputError('a claim is text, such as "mttf = 1/lambda"')
    judge = Judge(prepared(model, values))
    with time_limit(limits.READING_SECONDS, "reading the claim"):
        parsed = [parse_claim(text, Scope.of(judge.model)) for text in claims]
    rows = []
    for done, (text, claim) in enumerate(zip(claims, parsed, strict=True)):
        if progress:
            progress(done, len(claims), text)
        with about(text), raised_budget(budget):
            rows.append(Check(**check_fields(judge.model, text, claim, judge.decide(claim))))
    return Results(rows)


def _as_written(model: Model, text: str) -> str:
    """The claim in LaTeX, with the model's definitions kept as names and explained below it."""
    scope = Scope.of(model)
    plain = {n: d for n, d in model.definitions.items() if n not in scope.formulas_with_arguments}
    # While it is read, a name must be as opaque as a quantity, or at(...) would look through it.
    stubs = {name: Quantity(name) for name in plain}
    claim = parse_claim(text, replace(scope, definitions={**model.definitions, **stubs}))
    mentioned = {q.name for part in expressions_in(claim) for q in part.atoms(Quantity)}
    symbols = {name: sp.Symbol(name, real=True) for name in plain if name in mentioned}
    names = {stubs[name]: symbol for name, symbol in symbols.items()}
    named = map_expressions(claim, lambda part: part.xreplace(names))
    legend = {symbol: plain[name] for name, symbol in symbols.items()}
    return typeset_claim(named, scope.declared_names(), legend)


def check_fields(model: Model, text: str, claim: Claim, finding: Finding) -> dict[str, Any]:
    declared = Scope.of(model).declared_names()
    right_formula = right_latex = None
    if finding.correction:
        side, formula = finding.correction
        right_formula = f"{to_text(side, declared, False)} = {to_text(formula, declared)}"
        right_latex = typeset(side, formula, declared)
    return {
        "claim": text,
        "read_as": claim_text(claim, declared),
        "relation": claim.relation,
        "verdict": finding.verdict.value,
        "reason": finding.reason,
        "point": tuple(finding.point.items()),
        "left": finding.left,
        "right": finding.right,
        "right_formula": right_formula,
        "right_latex": right_latex,
        "claim_latex": _as_written(model, text),
        "diagnosis": tuple(
            Diagnosis(
                fault.kind,
                fault.text.format(*(to_text(f, declared, False) for f in fault.formulas)),
            )
            for fault in finding.faults
        ),
        "conditions": tuple(to_text(c, declared, False) for c in finding.conditions),
    }
