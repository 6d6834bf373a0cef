"""Mutating claims, with the mpmath reference as the oracle for which mutants really differ."""

import random
from dataclasses import replace
from decimal import Decimal

import mpmath as mp

from derivations.budget import time_limit
from derivations.errors import RelisymError
from verify.claims import Verdict
from verify.diagnosis import edits
from verify.judge import Judge
from verify.reference import Reference
from verify.samples.points import Sampler
from verify.samples.stand_ins import concrete, concrete_evaluators

KINDS = ("a sign", "a factor", "an exponent", "a symbol")
FAILS = {
    "=": lambda gap: abs(gap) > 1e-12,
    "<=": lambda gap: gap > 1e-12,
    ">=": lambda gap: gap < -1e-12,
}


def random_edit(expr, symbols, kind, rng):
    proposals = edits._proposals(list(edits._places(expr)), edits._CHANGES, symbols)
    chosen = [proposal for proposal in proposals if proposal[0] == kind]
    rng.shuffle(chosen)
    return next(edits._edits(expr, chosen), None)


def mutants(claim, model, rng):
    if claim.figure is not None:
        unit = Decimal(1).scaleb(claim.figure.as_tuple().exponent)
        for figure in (claim.figure + 2 * unit, claim.figure - 2 * unit):
            yield replace(claim, figure=figure)
        return
    side = "left" if claim.right.is_number else "right"
    symbols = sorted(model.symbols_of(claim.left) | model.symbols_of(claim.right), key=str)
    for kind in KINDS:
        if edit := random_edit(getattr(claim, side), symbols, kind, rng):
            yield replace(claim, **{side: edit.result})


def differs(judge, written, values):
    """Whether the reference alone shows the claim to be false."""
    if written.figure is not None:
        return True
    claim = written.as_comparison()
    parts = (claim.left, claim.right, claim.condition)
    evaluator = next(concrete_evaluators(judge.evaluator))
    left, right, condition = (concrete(part, evaluator) for part in parts)
    symbols = set().union(*map(evaluator.model.symbols_of, (left, right, condition)))
    own = [{**judge.model.defaults, **values}]
    points = own if claim.at_values else Sampler(evaluator, symbols, condition).ordinary(3)
    fails, reference = FAILS[claim.relation[0].replace("=", "") + "="], Reference(evaluator.model)
    for point in points:
        try:
            with mp.workdps(25), time_limit(20, "the oracle"):
                a, b = (reference.value(side, point) for side in (left, right))
        except RelisymError:
            continue
        if a != b and fails(mp.re(a - b) / (abs(a) + abs(b) + 1e-9)):
            return True
    return False


def survivors(paper):
    """How many mutants of the paper's claims were tried, and those that differ but passed."""
    judges = {name: Judge(model) for name, model in paper.models.items()}
    rng, tried, passed = random.Random(paper.name), 0, []
    for item in paper.claims:
        judge = judges[item.model]
        for mutant in mutants(item.claim, judge.model, rng):
            try:
                verdict = judge.rule(mutant, item.values).finding.verdict
            except RelisymError:
                continue
            tried += 1
            holds = verdict in (Verdict.PROVED, Verdict.AGREES)
            if holds and differs(judge, mutant, item.values):
                passed.append((item.label, mutant))
    return tried, passed
