"""Following a chain with tests through its phases, in formulas.

A wait multiplies the chances of the states by exp(Q t), and a test multiplies them by its own
matrix. Each entry of exp(Q t) is an inverse Laplace transform, and is found when first needed.
"""

from collections import defaultdict
from collections.abc import Mapping
from typing import Generic

import sympy as sp

from derivations.algebra.region import Region, comparison
from derivations.calculus.laplace import exponential_sum
from derivations.errors import LimitError
from derivations.families.chains.cycles import QuestionWithTests
from derivations.families.chains.schedule import Phases
from derivations.markov.algebras import Algebra, Expanded, InStages
from derivations.markov.elimination import Value, total
from derivations.markov.formulas import solved, transform_variable
from derivations.markov.graph import reachable
from derivations.markov.measures import Vector
from derivations.markov.questions import Measure, Question, Weights

ELAPSED = sp.Dummy("tau", positive=True)
"""The time since the last test."""


class Waits:
    """The chain between two tests. It adds to `conditions` that no two roots may coincide."""

    def __init__(self, between: Question, region: Region, conditions: list[sp.Basic]) -> None:
        self._between, self._region, self._conditions = between, region, conditions
        self._s = transform_variable("s", between, region)
        self._expanded = Expanded([*between.expressions(), self._s])
        self._known: dict[tuple[Measure, int, int | None], sp.Expr] = {}

    def chances(self, start: int, length: sp.Expr) -> Weights:
        ends = sorted(reachable(self._between.rates, [start]))
        return {end: self.measured(Measure.RATE_AT, start, length, end) for end in ends}

    def measured(
        self, measure: Measure, start: int, length: sp.Expr, end: int | None = None
    ) -> sp.Expr:
        """The measure of the reward after a wait, or that of being in the state `end`."""
        if (key := (measure, start, end)) not in self._known:
            reward = self._between.reward if end is None else {end: sp.S.One}
            question = Question(measure, self._between.rates, {start: sp.S.One}, reward, ELAPSED)
            try:
                found = solved(question, self._expanded, self._s, False, self._region)
            except LimitError:
                found = solved(question, InStages(), self._s, False, self._region)
            self._known[key], coincidences = exponential_sum(found.formula, self._region)
            self._conditions += [comparison(zero, sp.Ne) for zero in coincidences]
        return self._known[key].xreplace({ELAPSED: length})


class Walk(Generic[Value]):
    """Vectors over the states, in one algebra. `used` collects the formulas that they took."""

    def __init__(
        self,
        question: QuestionWithTests,
        waits: Waits,
        algebra: Algebra[Value],
        renamed: Mapping[sp.Expr, sp.Expr],
    ) -> None:
        self._question, self._waits = question, waits
        self.algebra, self._renamed = algebra, renamed
        self.used: dict[sp.Expr, Value] = {}

    def value(self, expr: sp.Expr) -> Value:
        if expr not in self.used:
            self.used[expr] = self.algebra.value(expr.xreplace(self._renamed))
        return self.used[expr]

    def run(self, start: Weights, phases: Phases) -> tuple[Vector[Value], Value]:
        """Where the chain is after the phases, and what it earns in them."""
        vector = {state: self.value(weight) for state, weight in start.items()}
        earned, waits = self.value(sp.S.Zero), self._waits
        for length, test in phases:
            if length != 0:
                if self._question.between.measure is not Measure.RATE_AT:
                    gain = {i: waits.measured(Measure.TOTAL_UNTIL, i, length) for i in vector}
                    earned += self.weighted(vector, gain)
                vector = self._moved(vector, {i: waits.chances(i, length) for i in vector})
            if test is not None:
                jump = self._question.jumps[test]
                earned += self.weighted(vector, jump.earned)
                vector = self._moved(vector, jump.chances)
        return vector, earned

    def measured(self, start: Weights, phases: Phases) -> Value:
        """The question's measure after the phases, and then a wait of ELAPSED."""
        vector, earned = self.run(start, phases)
        measure = self._question.between.measure
        last = {i: self._waits.measured(measure, i, ELAPSED) for i in vector}
        return earned + self.weighted(vector, last)

    def weighted(self, vector: Vector[Value], amounts: Weights) -> Value:
        terms = (weight * self.value(amounts[i]) for i, weight in vector.items() if i in amounts)
        return sum(terms, self.value(sp.S.Zero))

    def _moved(self, vector: Vector[Value], rows: Mapping[int, Weights]) -> dict[int, Value]:
        parts = defaultdict(list)
        for state, weight in vector.items():
            for target, chance in rows[state].items():
                parts[target].append(weight * self.value(chance))
        return {state: self.algebra.bounded(total(terms)) for state, terms in parts.items()}
