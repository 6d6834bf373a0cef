"""Merging the states that a question cannot tell apart, such as those of identical components.

States may be merged if they earn the same reward and have the same total rate into every other
group (ordinary lumpability). The coarsest such grouping is found by partition refinement: one group
at a time splits the others by their rates into it. Rates count as equal only if their terms are,
so the result holds for all values of the parameters.
"""

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

import sympy as sp

from derivations.markov.questions import Question


def lumped(question: Question) -> Question:
    """An equivalent question on the reachable states, each group numbered as its first member."""
    groups = _groups(question, question.states)
    leader = {state: first for group in groups for first in [min(group)] for state in group}
    kept = sorted(set(leader.values()))

    def merged(weights: Iterable[tuple[int, sp.Expr]], without: int = -1) -> dict[int, sp.Expr]:
        parts = defaultdict(list)
        for state, weight in weights:
            if leader[state] != without:
                parts[leader[state]].append(weight)
        return {state: sp.Add(*terms) for state, terms in parts.items()}

    rates = {i: row for i in kept if (row := merged(question.rates.get(i, {}).items(), i))}
    reward = {i: question.reward[i] for i in kept if i in question.reward}
    return replace(question, rates=rates, start=merged(question.start.items()), reward=reward)


def _as_integers(rates: list[sp.Expr]) -> dict[sp.Expr, int]:
    """Integers whose sums are equal just when the rates' are: one field of bits for each term."""
    terms = {
        rate: [t.as_coeff_Mul(rational=True) for t in sp.Add.make_args(rate)] for rate in rates
    }
    coefficients = [c for parts in terms.values() for c, _ in parts]
    scale = math.lcm(*(c.q for c in coefficients))
    largest = max((abs(c.p) for c in coefficients), default=0)
    # A field holds the difference of two sums of all the rates, and its sign.
    width = (4 * len(rates) * largest * scale).bit_length()
    place: dict[sp.Expr, int] = {}
    return {
        rate: sum(c.p * (scale // c.q) << place.setdefault(t, width * len(place)) for c, t in parts)
        for rate, parts in terms.items()
    }


def _groups(question: Question, states: list[int]) -> list[set[int]]:
    edges = [(i, j, rate) for i in states for j, rate in question.rates.get(i, {}).items()]
    code = _as_integers([rate for *_, rate in edges])
    # The columns of the generator: with its diagonal, moves within a group count for nothing.
    column: dict[int, dict[int, int]] = {state: defaultdict(int) for state in states}
    for i, j, rate in edges:
        column[j][i] += code[rate]
        column[i][i] -= code[rate]

    by_reward = defaultdict(set)
    for state in states:
        by_reward[question.reward.get(state)].add(state)
    groups = list(by_reward.values())
    home = {state: index for index, group in enumerate(groups) for state in group}
    pending = set(range(len(groups)))
    while pending:
        inflow: dict[int, int] = defaultdict(int)
        for state in groups[pending.pop()]:
            for source, weight in column[state].items():
                inflow[source] += weight
        alike: dict[int, dict[int, set[int]]] = defaultdict(lambda: defaultdict(set))
        for source, weight in inflow.items():
            if weight:
                alike[home[source]][weight].add(source)
        for index, parts in alike.items():
            pieces = [index]
            for part in parts.values():
                if len(part) < len(groups[index]):
                    groups[index] -= part
                    home |= dict.fromkeys(part, len(groups))
                    pieces.append(len(groups))
                    groups.append(part)
            # The rates into the largest piece follow from those into the whole and the others.
            if index not in pending:
                pieces.remove(max(pieces, key=lambda piece: len(groups[piece])))
            pending.update(pieces)
    return groups
