"""Formulas for a chain with tests.

The chances and rewards of one phase are inverse Laplace transforms. Multiplied along the phases
they give one cycle, and the cycles form a discrete chain, which is solved by state elimination.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cache, partial
from typing import Any

import sympy as sp

from derivations import limits
from derivations.algebra.exponentials import as_powers, shortest
from derivations.algebra.nodes import StepResidueSum
from derivations.algebra.parameters import unused_name
from derivations.algebra.region import Region, comparison
from derivations.algebra.staging import Staged
from derivations.calculus.laplace import exponential_sum
from derivations.errors import LimitError, NoClosedFormError
from derivations.families.chains.cycles import QuestionWithTests
from derivations.families.chains.schedule import Phase, Phases, Schedule, duration
from derivations.markov.algebras import READABLE_TERMS, Algebra, Expanded, InStages
from derivations.markov.elimination import total
from derivations.markov.formulas import solved
from derivations.markov.graph import closed_classes, reachable
from derivations.markov.measures import Flow, Vector
from derivations.markov.questions import Measure, Weights
from derivations.model.family import Context, Derivation, Step


def check_size(question: QuestionWithTests, lead_in: Phases, cycle: Phases) -> None:
    for count, most, noun in (
        (len(question.states), limits.TESTED_FORMULA_STATES, "states"),
        (len(lead_in) + len(cycle), limits.TESTED_FORMULA_TIMES, "tests before they repeat"),
    ):
        if count > most:
            raise LimitError(
                f"a formula for a chain with tests takes at most {most} {noun}, and this one has "
                f"{count:,}; numbers are still available from eval"
            )


def derive_with_tests(
    question: QuestionWithTests, context: Context, terms: int = READABLE_TERMS
) -> Derivation:
    """Past so many `terms`, the formula comes in stages."""
    schedule = Schedule(question.timings, context)
    lead_in, cycle = schedule.lead_in_and_cycle()
    check_size(question, lead_in, cycle)
    region = context.region.assuming(*schedule.conditions)
    cycles = Cycles(question, lead_in, cycle, region, terms)
    time = question.between.time
    formula = cycles.long_run() if time is None else cycles.at(time)
    conditions = [*schedule.conditions, *cycles.coincidences]
    if time is None:
        conditions += cycles.graph_conditions(formula)
    steps = (
        Step("The tests repeat their order in cycles of length", duration(cycle)),
        Step("Between two tests, invert the Laplace transform of each chance and of the reward."),
        Step("Multiply these along one cycle. The starts of the cycles form a discrete chain."),
        Step(_LAST_STEP[question.between.measure]),
    )
    return Derivation(formula, tuple(dict.fromkeys(conditions)), steps)


_LAST_STEP = {
    Measure.MEAN: "Divide the long-run reward of a cycle by its length.",
    Measure.TOTAL: "Add up the rewards of all cycles, by state elimination.",
    Measure.RATE_AT: "Pass the whole cycles by the z-transform, and then the rest of the time.",
    Measure.TOTAL_UNTIL: "Add up the whole cycles by the z-transform, and the rest of the time.",
}


class Cycles:
    def __init__(
        self,
        question: QuestionWithTests,
        lead_in: Phases,
        cycle: Phases,
        region: Region,
        terms: int,
    ) -> None:
        self._terms = terms
        self._question, self._lead_in, self._cycle = question, lead_in, cycle
        self._region, self._between = region, question.between
        self._graph = question.cycle_graph(lead_in, cycle)
        self._is_accumulated = self._between.measure is not Measure.RATE_AT
        used = [*self._between.expressions(), *region.ranges, self._between.time or sp.S.Zero]
        taken = {symbol.name for expr in used for symbol in expr.free_symbols}
        self._s, self._z = (sp.Symbol(unused_name(name, taken)) for name in "sz")
        self._transforms = Expanded([*self._between.expressions(), self._s])
        self._tau = sp.Dummy("tau", positive=True)
        self._known: dict[object, sp.Expr] = {}
        self.coincidences: list[sp.Basic] = []

    def long_run(self) -> sp.Expr:
        def value(walk: "_Walk") -> Any:
            flow, earned, before = self._embedded(walk)
            if self._between.measure is Measure.MEAN:
                return flow.mean(earned) / walk.value(duration(self._cycle))
            return before + flow.transient_total(earned)

        closed = set().union(*closed_classes(self._graph, self._graph))
        if (
            self._between.measure is Measure.MEAN
            or not self._question.reach(closed, self._cycle)[1]
        ):
            return self._formulas([value])[0]
        signs = {self._region.sign(amount) for amount in self._question.rewards()}
        if signs not in ({1}, {-1}):
            raise NoClosedFormError("rewards go on for ever, and may have either sign")
        return signs.pop() * sp.oo

    def at(self, time: sp.Expr) -> sp.Expr:
        """One case for each phase that the time can fall in."""
        begin, period = duration(self._lead_in), duration(self._cycle)
        count = sp.floor((time - begin) / period)
        rest = time - begin - count * period
        cases = []
        for earlier, condition, elapsed in self._cases(self._lead_in, time):
            (value,) = self._formulas([partial(self._in_lead_in, earlier)])
            cases.append((value.xreplace({self._tau: elapsed}), condition))
            if condition is sp.true:
                return sp.Piecewise(*cases)
        for earlier, condition, elapsed in self._cases(self._cycle, rest):
            before, transform = self._formulas(
                [lambda walk: self._embedded(walk)[2], partial(self._in_cycles, earlier)]
            )
            transform = transform.xreplace({self._tau: elapsed})
            cycles = StepResidueSum(transform, self._z, count) if transform != 0 else 0
            cases.append((before + cycles, condition))
        return sp.Piecewise(*cases[:-1], (cases[-1][0], True))

    def distribution(self, count: sp.Expr | None, phases: Phases) -> dict[int, sp.Expr]:
        """The chances after the lead-in, `count` cycles and some more phases.

        `count` may be infinite, for the periodic regime. With None the phases begin at time 0.
        """
        sources = self._between.start if count is None else self._graph
        states = sorted(self._question.reach(sources, phases)[0])

        @cache
        def runs(walk: _Walk) -> dict[int, Vector]:
            one = walk.value(sp.S.One)
            return {i: self._run(walk, {i: one}, phases)[0] for i in sources}

        flow = cache(lambda walk: self._embedded(walk)[0])

        def chance(state: int, walk: _Walk) -> Any:
            last = {i: row[state] for i, row in runs(walk).items() if row.get(state)}
            if count is None:
                return walk.weighted(last, self._between.start)
            if count == sp.oo:
                return flow(walk).mean(last)
            return flow(walk).transform(last, walk.value(self._z - 1))

        found = self._formulas([partial(chance, state) for state in states])
        if count is not None and count != sp.oo:
            found = [StepResidueSum(f, self._z, count) if f != 0 else f for f in found]
        return dict(zip(states, found, strict=True))

    def _cases(self, phases: Phases, time: sp.Expr) -> Iterator[tuple[Phases, sp.Basic, sp.Expr]]:
        """The phases before each one, the condition that it is not over, and the time in it."""
        for done, phase in enumerate(phases):
            end = duration(phases[: done + 1])
            condition = time < end if time.has(sp.floor) else self._region.decide(time < end)
            if phase.length != 0 and condition is not sp.false:
                yield phases[:done], condition, time - duration(phases[:done])
                if condition is sp.true:
                    return

    def _in_lead_in(self, earlier: Phases, walk: "_Walk") -> Any:
        return self._at_the_end(walk, walk.vector(self._between.start), earlier)

    def _in_cycles(self, earlier: Phases, walk: "_Walk") -> Any:
        """The z-transform, divided by z, over the number of whole cycles."""
        flow, earned, _ = self._embedded(walk)
        shift = walk.value(self._z - 1)
        last = {i: self._at_the_end(walk, {i: flow.one}, earlier) for i in self._graph}
        transform = flow.transform({i: value for i, value in last.items() if value}, shift)
        return transform + flow.transform(earned, shift) / shift if earned else transform

    def _at_the_end(self, walk: "_Walk", start: Vector, earlier: Phases) -> Any:
        """The question's measure after some phases, and then a wait of tau."""
        vector, earned = self._run(walk, start, earlier)
        measure = self._between.measure
        last = {i: self._inverse(measure, i, None, self._tau) for i in vector}
        return earned + walk.weighted(vector, last)

    def _embedded(self, walk: "_Walk") -> tuple[Flow, Vector, Any]:
        """The chain of the cycles, the reward of a cycle, and that of the lead-in."""
        one = walk.value(sp.S.One)
        start, before = self._run(walk, walk.vector(self._between.start), self._lead_in)
        runs = {i: self._run(walk, {i: one}, self._cycle) for i in self._graph}
        rates = {i: {j: p for j, p in row.items() if j != i} for i, (row, _) in runs.items()}
        earned = {i: amount for i, (_, amount) in runs.items() if amount}
        return Flow(rates, start, walk.algebra.arithmetic, one), earned, before

    def _run(self, walk: "_Walk", vector: Vector, phases: Phases) -> tuple[Vector, Any]:
        """Where the chain is after the phases, and what it earns in them."""
        earned = walk.value(sp.S.Zero)
        for length, test in phases:
            if length != 0:
                if self._is_accumulated:
                    gain = {i: self._inverse(Measure.TOTAL_UNTIL, i, None, length) for i in vector}
                    earned += walk.weighted(vector, gain)
                vector = walk.moved(vector, {i: self.after_wait(i, length) for i in vector})
            if test is not None:
                earned += walk.weighted(vector, self._question.jumps[test].earned)
                vector = walk.moved(vector, self._question.jumps[test].chances)
        return vector, earned

    def after_wait(self, state: int, length: sp.Expr) -> Weights:
        ends = sorted(reachable(self._between.rates, [state]))
        return {end: self._inverse(Measure.RATE_AT, state, end, length) for end in ends}

    def _inverse(self, measure: Measure, start: int, end: int | None, time: sp.Expr) -> sp.Expr:
        """With no test on the way, the measure of being in `end`, or else of the reward."""
        if (key := (measure, start, end)) not in self._known:
            reward = self._between.reward if end is None else {end: sp.S.One}
            question = replace(
                self._between,
                measure=measure,
                start={start: sp.S.One},
                reward=reward,
                time=self._tau,
            )
            try:
                found = solved(question, self._transforms, self._s, False, self._region)
            except LimitError:
                found = solved(question, InStages(), self._s, False, self._region)
            self._known[key], coincidences = exponential_sum(found.formula, self._region)
            self.coincidences += [comparison(zero, sp.Ne) for zero in coincidences]
        return self._known[key].xreplace({self._tau: time})

    def _formulas(self, computations: list[Callable[["_Walk"], Any]]) -> list[sp.Expr]:
        """Written out if they have a readable size, and otherwise in stages."""
        staged = _Walk(InStages(), {})
        values = [compute(staged) for compute in computations]
        powers, bases = as_powers(staged.used)
        try:
            written = _Walk(
                Expanded((expr.xreplace(powers) for expr in staged.used), self._terms), powers
            )
            found = [written.algebra.expression(compute(written)) for compute in computations]
            return [shortest(formula, bases) for formula in found]
        except LimitError:
            return [staged.algebra.expression(value) for value in values]

    def graph_conditions(self, formula: sp.Expr) -> list[sp.Basic]:
        """A weight that can be zero matters only if the closed classes can change with it."""
        question, phases = self._question, [*self._lead_in, *self._cycle]
        rows = [*self._between.rates.values()]
        rows += [row for jump in question.jumps for row in jump.chances.values()]
        weights = [weight for row in rows for weight in row.values()]
        weights += [phase.length for phase in phases if phase.length != 0]
        doubtful = [w for w in dict.fromkeys(weights) if self._region.sign(w) != 1]

        classes = len(closed_classes(self._graph, self._graph))
        harmless: set[sp.Expr] = set()
        for weight in () if formula.has(Staged, sp.oo, -sp.oo) else doubtful:
            if self._classes_without({*harmless, weight}) == classes:
                harmless.add(weight)
        return [comparison(weight, sp.Gt) for weight in doubtful if weight not in harmless]

    def _classes_without(self, zeros: set[sp.Expr]) -> int:
        def kept(rows: Mapping[int, Weights]) -> dict[int, Weights]:
            return {i: {j: w for j, w in row.items() if w not in zeros} for i, row in rows.items()}

        jumps = tuple(replace(jump, chances=kept(jump.chances)) for jump in self._question.jumps)
        between = replace(self._between, rates=kept(self._between.rates))
        question = replace(self._question, between=between, jumps=jumps)
        cycle = [Phase(sp.S.Zero, p.test) if p.length in zeros else p for p in self._cycle]
        graph = {i: question.reach([i], cycle)[0] for i in self._graph}
        return len(closed_classes(graph, graph))


class _Walk:
    """Vectors over the states, in one algebra. It notes the formulas that it has been given."""

    def __init__(self, algebra: Algebra, renamed: Mapping[sp.Expr, sp.Expr]) -> None:
        self.algebra, self._renamed = algebra, renamed
        self.used: dict[sp.Expr, Any] = {}

    def value(self, expr: sp.Expr) -> Any:
        if expr not in self.used:
            self.used[expr] = self.algebra.value(expr.xreplace(self._renamed))
        return self.used[expr]

    def vector(self, weights: Weights) -> Vector:
        return {state: self.value(weight) for state, weight in weights.items()}

    def weighted(self, vector: Vector, amounts: Weights) -> Any:
        terms = (weight * self.value(amounts[i]) for i, weight in vector.items() if i in amounts)
        return total([self.value(sp.S.Zero), *terms])

    def moved(self, vector: Vector, rows: Mapping[int, Weights]) -> Vector:
        parts = defaultdict(list)
        for state, weight in vector.items():
            for target, chance in rows[state].items():
                parts[target].append(weight * self.value(chance))
        return {state: self.algebra.bounded(total(terms)) for state, terms in parts.items()}
