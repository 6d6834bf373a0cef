"""The linear system for the mean time to catastrophe, and when it has a finite solution."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Generic, TypeVar

import sympy as sp

from derivations.algebra.rational import Field
from derivations.markov.elimination import EXIT, PolynomialArithmetic, Row, eliminate
from derivations.markov.graph import closed_classes, reachable
from derivations.model.family import Step

SAFE, DANGEROUS, VERY_DANGEROUS = "safe", "dangerous", "very dangerous"

Value = TypeVar("Value")


@dataclass(frozen=True)
class Stay(Generic[Value]):
    """One visit to a state, in formulas or in numbers. What cannot happen has no entry."""

    ends: Mapping[int | str, Value]  # beta_ij by state; under EXIT, the chance of a catastrophe
    time: Value  # b_i

    @property
    def onward(self) -> dict[int, Value]:
        return {j: chance for j, chance in self.ends.items() if isinstance(j, int)}

    @property
    def danger(self) -> str:
        if EXIT not in self.ends:
            return SAFE
        return DANGEROUS if self.onward else VERY_DANGEROUS


Process = Sequence[Stay[sp.Expr]]
"""The stay in each state, under some control."""


def mixture(parts: Iterable[tuple[sp.Expr, Stay[sp.Expr]]]) -> Stay[sp.Expr]:
    """The stay that is one of several, each with its probability."""
    ends: dict[int | str, sp.Expr] = defaultdict(lambda: sp.S.Zero)
    time = sp.S.Zero
    for weight, stay in parts:
        if weight != 0:
            time += weight * stay.time
            for target, chance in stay.ends.items():
                ends[target] += weight * chance
    return Stay(dict(ends), time)


def reached_from(stays: Process, start: int) -> set[int]:
    return reachable({i: stay.onward for i, stay in enumerate(stays)}, [start])


def is_endless(stays: Process, start: int) -> bool:
    lasts = any(stays[i].time == sp.oo for i in reached_from(stays, start))
    return lasts or bool(safe_classes(stays, start))


def safe_classes(stays: Process, start: int) -> list[set[int]]:
    """The closed classes of safe states that can be reached. Any one makes the mean infinite."""
    graph = {i: stay.onward for i, stay in enumerate(stays)}
    classes = closed_classes(graph, reachable(graph, [start]))
    return [members for members in classes if all(stays[i].danger == SAFE for i in members)]


def has_same_fate(stays: Process, fewer: Process, start: int) -> bool:
    """Whether the ends in `fewer` suffice to reach a safe class, or else to make none possible."""
    if classes := safe_classes(stays, start):
        return bool(reached_from(fewer, start) & set().union(*classes))
    states = reached_from(stays, start)
    closed = closed_classes({i: fewer[i].onward for i in states}, states)
    return all(any(fewer[i].danger != SAFE for i in members) for members in closed)


def mean_time(stays: Process, start: int) -> sp.Expr:
    """By state elimination, with the times carried along as rewards."""
    if is_endless(stays, start):
        return sp.oo
    states = sorted(reached_from(stays, start))
    field = Field(e for i in states for e in (*stays[i].ends.values(), stays[i].time))
    arithmetic = PolynomialArithmetic(field)
    rows: dict[Hashable, Row] = {
        i: arithmetic.row(
            {j: field.ratio(chance) for j, chance in stays[i].ends.items() if j != i},
            [field.ratio(stays[i].time)],
        )
        for i in states
    }
    last = eliminate(rows, start, arithmetic)
    return field.expression(arithmetic.quotient(last.carried[0], last.weights[EXIT]))


def equations(stays: Process, names: Sequence[str], start: int) -> list[Step]:
    unknowns = [sp.Symbol(f"M_{i}") for i in range(len(stays))]
    steps = []
    for i in sorted(reached_from(stays, start)):
        later = (chance * unknowns[j] for j, chance in stays[i].onward.items())
        equation = sp.Eq(unknowns[i], sp.Add(stays[i].time, *later), evaluate=False)
        steps.append(Step(f"From '{names[i]}', which is {stays[i].danger}:", equation))
    return steps
