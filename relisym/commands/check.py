"""Verdicts."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial

import sympy as sp

from derivations import limits
from derivations.algebra.guards import guarded_sympy
from derivations.algebra.nodes import Quantity
from derivations.budget import raised_budget, time_limit
from derivations.errors import InputError
from derivations.model.family import expressions_in, map_expressions
from derivations.model.model import Model
from relisym.commands.accuracy import approximation_of
from relisym.commands.asking import Progress, about
from relisym.language import Scope, parse_claim
from relisym.printing.readable import readable
from relisym.printing.text import claim_text, to_text
from relisym.printing.typeset import typeset, typeset_claim
from relisym.printing.vocabulary import Vocabulary
from relisym.reading.models import ModelLike, Values, prepared
from relisym.reading.tolerance import read_tolerance
from relisym.results.check import Check, Diagnosis
from relisym.results.rows import Results
from verify.claims import Claim, Finding
from verify.judge import Judge, Ruling

_SWEEP_SECONDS = 0.2
_LONGEST_FORMULA = 300  # characters; `derive` shows a longer one, with its parts named


def check(
    model: ModelLike,
    *claims: str,
    values: Values | None = None,
    budget: float = 1,
    progress: Progress | None = None,
    tolerance: str | float | None = None,
) -> Results[Check]:
    """Judge each claim: proved, agrees, refuted or undecided, with the evidence.

    Args:
        model: a model, or the path of a model file.
        claims: each is text, such as "mttf = 1/lambda" or "A ≈ B within 1% when x < 0.1".
        values: replace the model's own values, at which figures and a bare A ≈ B are judged.
        budget: multiplies the limits on time and size.
        progress: is called before each claim with the number done, the total and the claim.
        tolerance: what a bare A ≈ B is judged against, such as "1%" or 0.01. The default is 5%.

    >>> import relisym
    >>> plain = relisym.model("formulas", parameters={"x": 0.01})
    >>> [row.verdict for row in relisym.check(plain, "exp(x) >= 1 + x", "exp(x) ≈ 1 + x")]
    ['proved', 'agrees']
    """
    asked = checkers(model, claims, values, budget, tolerance)
    for checker in asked:
        checker.read()  # a slip in the last claim should not wait for the others
    rows = []
    for done, checker in enumerate(asked):
        if progress:
            progress(done, len(asked), checker.text)
        rows.append(checker.result())
    return Results(rows)


@dataclass
class Checker:
    """Judges one claim in two stages, so that its verdict can be shown before it is explained."""

    judge: Judge
    text: str
    budget: float
    tolerance: sp.Expr | None
    _claim: Claim | None = None
    _ruling: Ruling | None = None
    _row: Check | None = None

    @guarded_sympy()
    def read(self) -> Claim:
        if self._claim is None:
            model = self.judge.model
            with time_limit(limits.READING_SECONDS, "reading the claim"):
                written = model.properties.get(self.text, self.text)
                self._claim = parse_claim(written, Scope.of(model))
        return self._claim

    @guarded_sympy()
    def result(self, is_explained: bool = True) -> Check:
        claim = self.read()
        with about(self.text), raised_budget(self.budget):
            self._ruling = self._ruling or self.judge.rule(claim, tolerance=self.tolerance)
            finding = self._ruling.explained() if is_explained else self._ruling.finding
            if self._row is None or finding is not self._ruling.finding:
                latex = self._row.claim_latex if self._row else None
                self._row = as_result(self.judge.model, self.text, claim, finding, latex)
        return self._row


@guarded_sympy()
def checkers(
    model: ModelLike,
    texts: Sequence[str],
    values: Values | None,
    budget: float,
    tolerance: str | float | None,
) -> list[Checker]:
    """With no text given, the thresholds in a file of properties are the claims."""
    if not all(isinstance(text, str) for text in texts):
        raise InputError('a claim is text, such as "mttf = 1/lambda"')
    share = None if tolerance is None else read_tolerance(tolerance)
    judge = Judge(prepared(model, values), sweep_seconds=_SWEEP_SECONDS)
    listed = judge.model.properties.items()
    texts = texts or [name for name, text in listed if not re.search(r"=\s*\?", text)]
    return [Checker(judge, text, budget, share) for text in texts]


def _as_written(model: Model, text: str) -> str:
    """The claim in LaTeX, with the model's definitions kept as names and explained below it."""
    scope = Scope.of(model)
    plain = {n: d for n, d in model.definitions.items() if n not in scope.formulas_with_arguments}
    # While it is read, a name must be as opaque as a quantity, or at(...) would look through it.
    stubs = {name: Quantity(name) for name in plain}
    scope = replace(scope.with_stubs(stubs), depends=lambda *_: False)
    claim = parse_claim(text, scope)
    mentioned = {q.name for part in expressions_in(claim) for q in part.atoms(Quantity)}
    symbols = {name: sp.Symbol(name, real=True) for name in plain if name in mentioned}
    names = {stubs[name]: symbol for name, symbol in symbols.items()}
    named = map_expressions(claim, lambda part: part.xreplace(names))
    legend = {symbol: plain[name] for name, symbol in symbols.items()}
    return typeset_claim(named, Vocabulary.of(model), legend)


def as_result(
    model: Model, text: str, claim: Claim, finding: Finding, latex: str | None = None
) -> Check:
    """The finding in the user's names. `latex` spares typesetting the claim again."""
    declared = Vocabulary.of(model)
    show = partial(_shown, declared)
    right_formula = right_latex = None
    # For an unspecified law, a formula can differ from the side in nothing that is printed.
    if finding.correction and len(set(map(show, finding.correction))) > 1:
        side, formula = finding.correction
        formula = readable(formula, model.region)
        right_formula = f"{show(side)} = {to_text(formula, declared)}"
        right_formula = right_formula if len(right_formula) <= _LONGEST_FORMULA else None
        right_latex = typeset(side, formula, declared)
    link, reason = claim.links()[finding.link or 0], finding.reason
    if finding.link is not None:
        step = claim_text(replace(link, condition=sp.true), declared)
        reason = f"step {finding.link + 1}, {step}: {reason}"
    if finding.stand_ins:
        laws = (_stand_in(name, given, show) for name, given in finding.stand_ins.items())
        reason += f"; it fails for {' and '.join(laws)}"
    return Check(
        claim=text,
        read_as=claim_text(claim if claim.further else claim.with_figure_on_right(), declared),
        relation=link.relation,
        verdict=finding.verdict.value,
        reason=reason,
        point=tuple(finding.point.items()),
        left=finding.left,
        right=finding.right,
        right_formula=right_formula,
        right_latex=right_latex,
        claim_latex=latex or _as_written(model, model.properties.get(text, text)),
        diagnosis=tuple(
            Diagnosis(fault.kind, fault.text.format(*map(show, fault.formulas)))
            for fault in finding.faults
        ),
        conditions=tuple(map(show, finding.conditions)),
        approximation=approximation_of(finding.accuracy, show) if finding.accuracy else None,
    )


def _shown(declared: Collection[str], formula: sp.Basic) -> str:
    return to_text(formula, declared, False)


def _stand_in(name: str, given: str | sp.Lambda, show: Callable[[sp.Basic], str]) -> str:
    if isinstance(given, str):
        return f"{name} = {given}"
    return f"{name}({', '.join(map(show, given.variables))}) = {show(given.expr)}"
