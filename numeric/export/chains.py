"""A question about a chain, in the form that computes it most accurately and quickly.

A value at a time is left to the runtime, since its sum of exponentials cancels. A long-run value is
a short formula if that has no subtraction, or else the steps of the state elimination, which has
none. If those are too many, the runtime eliminates from a table of the transitions.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import sympy as sp

from derivations import limits
from derivations.algebra.rational import factored
from derivations.algebra.region import Region
from derivations.budget import over_budget, scaled
from derivations.errors import LimitError
from derivations.markov.algebras import Expanded, InStages
from derivations.markov.formulas import all_positive, solved, start_conditions
from derivations.markov.graph import closed_classes
from derivations.markov.lumping import lumped
from derivations.markov.questions import Measure, Question
from derivations.model.family import Derivation
from numeric.export.nodes import Links, Run, Share, weighted

# Up to these sizes a long-run formula is written out, or written in stages; then it is a table.
_WRITTEN_TERMS = 60
_WRITTEN_STEPS = 2_000
_DIFFERENTIATED_STEPS = 200
_SMALL_CHAIN = 8  # not worth lumping
_UNUSED = sp.Dummy()

Rates = Mapping[int, Mapping[int, sp.Expr]]


def exportable(question: Question, discrete: bool, region: Region, gradient: bool) -> Derivation:
    """The answer, with the rates that must be positive for it among its conditions."""
    if len(question.states) > _SMALL_CHAIN:
        question = lumped(question)
    states = question.states
    reward = {i: question.reward[i] for i in states if i in question.reward}
    rates = {i: question.rates[i] for i in states if i in question.rates}
    question = replace(question, rates=rates, reward=reward)
    if question.measure in (Measure.RATE_AT, Measure.TOTAL_UNTIL):
        return Derivation(_transient(question, states, discrete))
    classes = closed_classes(rates, states)
    endless = question.measure is Measure.TOTAL and any(c & reward.keys() for c in classes)
    steps = _DIFFERENTIATED_STEPS if gradient else _WRITTEN_STEPS
    found = _written(question, region, None if endless else steps)
    found = found or Derivation(_long_run(question, states, classes))
    # A rate that can be zero matters only if a closed class then splits, or a new one appears.
    sign = {rate: region.sign(rate) for row in rates.values() for rate in row.values()}
    sure = {i: [j for j, rate in row.items() if sign[rate] == 1] for i, row in rates.items()}
    if not endless and len(closed_classes(sure, states)) == len(classes):
        return Derivation(found.formula, found.conditions)
    needs = all_positive(sign, region) + start_conditions(found.formula, question, region)
    return Derivation(found.formula, (*needs, *found.conditions))


def _written(question: Question, region: Region, steps: int | None) -> Derivation | None:
    try:
        algebra = Expanded(question.expressions(), _WRITTEN_TERMS)
        found = solved(question, algebra, _UNUSED, False, region)
        if _is_tame(found.formula, question):
            return found
    except LimitError:
        pass
    try:
        return solved(question, InStages(steps), _UNUSED, False, region)
    except LimitError:
        if steps is None:
            raise
        return None


def _is_tame(formula: sp.Expr, question: Question) -> bool:
    """Whether multiplying out has brought in no subtraction, and no number too long for doubles."""
    given = {part for expr in question.expressions() for part in expr.atoms(sp.Add)}
    sums = formula.atoms(sp.Add) - given
    subtracts = any(
        term.could_extract_minus_sign() and not (len(part.args) == 2 and (-term).is_Symbol)
        for part in sums
        for term in part.args
    )
    return not subtracts and all(abs(n.p) < 2**53 for n in formula.atoms(sp.Rational))


def _run(kind: str, rates: Rates, number: Mapping[int, int], time: sp.Expr = sp.S.Zero) -> Run:
    most = limits.EXPORTED_LONG_RUN_STATES if kind == "steady" else limits.EXPORTED_TRANSIENT_STATES
    limit = int(scaled(most))
    if len(number) > limit:
        raise over_budget(f"the chain has {len(number):,} states, past export's limit of {limit:,}")
    weights: dict[sp.Expr, int] = {}
    edges = sorted((number[i], number[j], i, j) for i, row in rates.items() for j in row)
    links = tuple((a, b, weights.setdefault(rates[i][j], len(weights))) for a, b, i, j in edges)
    return Run(kind, Links(links), sp.Tuple(*weights), time, sp.Tuple())


def _transient(question: Question, states: list[int], discrete: bool) -> sp.Expr:
    rates = {i: dict(question.rates.get(i, {})) for i in states}
    for i, row in rates.items() if discrete else ():
        staying = factored(1 - sp.Add(*row.values()))
        if staying != 0:
            row[i] = staying if len(staying.free_symbols) < 2 else sp.Max(0, staying)
    # The links from one more state, which is numbered last, are the initial probabilities.
    number = {state: k for k, state in enumerate((*states, -1))}
    kind = "step " * discrete + ("at" if question.measure is Measure.RATE_AT else "until")
    run = _run(kind, {**rates, -1: question.start}, number, question.time)
    return weighted(run, {number[i]: value for i, value in question.reward.items()})


def _long_run(question: Question, states: list[int], classes: list[set[int]]) -> sp.Expr:
    """From steady states alone: by renewal-reward, a total is a ratio of two long-run shares."""
    means = []
    for members in classes:
        rates = {i: question.rates.get(i, {}) for i in sorted(members)}
        reward = {i: question.reward[i] for i in rates if i in question.reward}
        if len(members) == 1 or not reward:
            means.append(sp.Add(*reward.values()))
        else:
            number = _elimination_order(rates)
            earned = {number[i]: value for i, value in reward.items()}
            means.append(weighted(_run("steady", rates, number), earned))
    if question.measure is Measure.MEAN and len(classes) == 1:
        return means[0]

    # Each closed class becomes one state that starts the chain afresh, at rate 1.
    home = {i: min(members) for members in classes for i in members}
    rates = {}
    for i in (i for i in states if home.get(i, i) == i):
        row: dict[int, sp.Expr] = defaultdict(lambda: sp.S.Zero)
        for j, rate in (question.start if i in home else question.rates[i]).items():
            row[home.get(j, j)] += rate
        rates[i] = {j: rate for j, rate in row.items() if j != i}
    number = _elimination_order(rates)
    run, ends = _run("steady", rates, number), [number[min(members)] for members in classes]
    earned = dict(zip(ends, means, strict=True))
    if question.measure is Measure.TOTAL:
        earned = {number[i]: value for i, value in question.reward.items()}
    return weighted(run, earned) / Share(run, sp.Tuple(*ends))


def _elimination_order(rates: Rates) -> dict[int, int]:
    """New numbers, by Markowitz's rule: removing the highest first adds few transitions."""
    if len(rates) > scaled(limits.EXPORTED_LONG_RUN_STATES):
        return dict.fromkeys(rates, 0)  # refused by the caller
    targets = {i: set(row) for i, row in rates.items()}
    sources: dict[int, set[int]] = {i: set() for i in rates}
    for i, row in rates.items():
        for j in row:
            sources[j].add(i)
    number = {}
    while targets:
        state = min(targets, key=lambda i: (len(sources[i]) * len(targets[i]), -i))
        onward, feeders = targets.pop(state), sources.pop(state)
        number[state] = len(targets)
        for i in feeders:
            targets[i] = (targets[i] | onward) - {i, state}
        for j in onward:
            sources[j] = (sources[j] | feeders) - {j, state}
    return number
