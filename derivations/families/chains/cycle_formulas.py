"""Formulas for a chain with tests.

Multiplied along the phases (walks.py), the chances and rewards give those of one cycle of tests.
The starts of the cycles form a discrete chain, which is solved by state elimination: in the long
run directly, and for a number of whole cycles through its z-transform.
"""

from collections.abc import Iterator
from typing import Protocol

import sympy as sp

from derivations import limits
from derivations.algebra.exponentials import as_powers, shortest
from derivations.algebra.nodes import StepResidueSum
from derivations.algebra.region import comparison
from derivations.algebra.staging import Staged
from derivations.errors import LimitError, NoClosedFormError
from derivations.families.chains.cycles import QuestionWithTests
from derivations.families.chains.schedule import Phase, Phases, Schedule, duration
from derivations.families.chains.walks import ELAPSED, Waits, Walk
from derivations.markov.algebras import READABLE_TERMS, Expanded, InStages
from derivations.markov.elimination import Value
from derivations.markov.formulas import start_conditions, transform_variable
from derivations.markov.graph import closed_classes, recurrent
from derivations.markov.measures import Flow, Vector
from derivations.markov.questions import Measure
from derivations.model.family import Context, Derivation, Step


def _check_size(question: QuestionWithTests, phases: int) -> None:
    for count, most, noun in (
        (len(question.states), limits.TESTED_FORMULA_STATES, "states"),
        (phases, limits.TESTED_FORMULA_TIMES, "tests before they repeat"),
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
    cycles, time = Cycles(question, context, terms), question.between.time
    formula = cycles.long_run() if time is None else cycles.at(time)
    conditions = cycles.conditions
    if time is None:
        conditions += cycles.graph_conditions(formula)
    steps = (
        Step("The tests repeat their order in cycles of length", duration(cycles.cycle)),
        Step(
            "For each wait between two tests, find the chance of getting from each state to each "
            "other, and the reward, by inverting their Laplace transforms."
        ),
        Step(
            "Multiply these and the tests' own chances along one cycle. Watched only at the start "
            "of each cycle, the process is a chain in discrete time."
        ),
        Step(_LAST_STEP[question.between.measure]),
    )
    return Derivation(formula, tuple(dict.fromkeys(conditions)), steps)


_LAST_STEP = {
    Measure.MEAN: "Divide the long-run reward of a cycle by its length.",
    Measure.TOTAL: "Add up the rewards of all cycles, by state elimination.",
    Measure.RATE_AT: "Its z-transform gives the chances after the whole cycles. Go on from there.",
    Measure.TOTAL_UNTIL: "Its z-transform gives the reward of the whole cycles. Add the rest.",
}


class _Computation(Protocol):
    def __call__(self, walk: Walk[Value]) -> list[Value]: ...


class Cycles:
    """The `lead_in` is the phases that come once, and the `cycle` those that then repeat."""

    def __init__(self, question: QuestionWithTests, context: Context, terms: int) -> None:
        schedule = Schedule(question.timings, context)
        self._question, self._between, self._terms = question, question.between, terms
        self.lead_in, self.cycle = schedule.lead_in_and_cycle()
        _check_size(question, len(self.lead_in) + len(self.cycle))
        self._region, self._graph = schedule.region, question.cycle_graph(self.lead_in, self.cycle)
        self._z = transform_variable("z", self._between, self._region)
        self.conditions = schedule.conditions  # more are added as formulas are asked for
        self._waits = Waits(self._between, self._region, self.conditions)
        self.after_wait = self._waits.chances

    def long_run(self) -> sp.Expr:
        is_mean = self._between.measure is Measure.MEAN

        def value(walk: Walk[Value]) -> list[Value]:
            flow, earned, before = self._embedded(walk)
            if is_mean:
                return [flow.mean(earned) / walk.value(duration(self.cycle))]
            return [before + flow.transient_total(earned)]

        _, earns_for_ever = self._question.reach(recurrent(self._graph, self._graph), self.cycle)
        if is_mean or not earns_for_ever:
            return self._formulas(value)[0]
        signs = {self._region.sign(amount) for amount in self._question.rewards()}
        if signs not in ({1}, {-1}):
            raise NoClosedFormError("rewards go on for ever, and may have either sign")
        return signs.pop() * sp.oo

    def at(self, time: sp.Expr) -> sp.Expr:
        """One case for each phase that the time can fall in."""
        begin, period = duration(self.lead_in), duration(self.cycle)
        count = sp.floor((time - begin) / period)
        cases = []
        for earlier, condition, elapsed in self._cases(self.lead_in, time):
            cases.append((self._in_lead_in(earlier, elapsed), condition))
            if condition is sp.true:
                return sp.Piecewise(*cases)
        for earlier, condition, elapsed in self._cases(self.cycle, time - begin - count * period):
            cases.append((self._in_cycles(count, earlier, elapsed), condition))
        return sp.Piecewise(*cases[:-1], (cases[-1][0], True))

    def distribution(self, count: sp.Expr | None, phases: Phases) -> dict[int, sp.Expr]:
        """The chances after the lead-in, `count` cycles and some more phases.

        `count` may be infinite, for the periodic regime. With None the phases begin at time 0.
        """
        sources = self._between.start if count is None else self._graph
        states = sorted(self._question.reach(sources, phases)[0])

        def chances(walk: Walk[Value]) -> list[Value]:
            rows = {i: walk.run({i: sp.S.One}, phases)[0] for i in sources}
            columns = [{i: row[j] for i, row in rows.items() if row.get(j)} for j in states]
            if count is None:
                return [walk.weighted(column, self._between.start) for column in columns]
            flow = self._embedded(walk)[0]
            if count == sp.oo:
                return [flow.mean(column) for column in columns]
            return [flow.transform(column, walk.value(self._z - 1)) for column in columns]

        found = self._formulas(chances)
        if count is not None and count != sp.oo:
            found = [self._inverted(transform, count) for transform in found]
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

    def _in_lead_in(self, earlier: Phases, elapsed: sp.Expr) -> sp.Expr:
        (value,) = self._formulas(lambda walk: [walk.measured(self._between.start, earlier)])
        return value.xreplace({ELAPSED: elapsed})

    def _in_cycles(self, count: sp.Expr, earlier: Phases, elapsed: sp.Expr) -> sp.Expr:
        def parts(walk: Walk[Value]) -> list[Value]:
            """The reward of the lead-in, and the transform of the rest over the count of cycles."""
            flow, earned, before = self._embedded(walk)
            shift = walk.value(self._z - 1)
            last = {i: walk.measured({i: sp.S.One}, earlier) for i in self._graph}
            transform = flow.transform({i: value for i, value in last.items() if value}, shift)
            if earned:
                transform += flow.transform(earned, shift) / shift
            return [before, transform]

        before, transform = self._formulas(parts)
        return before + self._inverted(transform.xreplace({ELAPSED: elapsed}), count)

    def _inverted(self, transform: sp.Expr, count: sp.Expr) -> sp.Expr:
        return StepResidueSum(transform, self._z, count) if transform != 0 else transform

    def _embedded(self, walk: Walk[Value]) -> tuple[Flow[Value], Vector[Value], Value]:
        """The chain of the cycles, the reward of a cycle, and that of the lead-in."""
        one = walk.value(sp.S.One)
        start, before = walk.run(self._between.start, self.lead_in)
        runs = {i: walk.run({i: sp.S.One}, self.cycle) for i in self._graph}
        rates = {i: {j: p for j, p in row.items() if j != i} for i, (row, _) in runs.items()}
        earned = {i: amount for i, (_, amount) in runs.items() if amount}
        return Flow(rates, start, walk.algebra.arithmetic, one), earned, before

    def _formulas(self, compute: _Computation) -> list[sp.Expr]:
        """Written out if they have a readable size, and otherwise in stages.

        The run in stages comes first, since it shows which exponentials there are to multiply out.
        """
        staged = Walk(self._question, self._waits, InStages(), {})
        values = compute(staged)
        powers, bases = as_powers(staged.used)
        try:
            algebra = Expanded((expr.xreplace(powers) for expr in staged.used), self._terms)
            written = compute(Walk(self._question, self._waits, algebra, powers))
            return [shortest(algebra.expression(value), bases) for value in written]
        except LimitError:
            return [staged.algebra.expression(value) for value in values]

    def graph_conditions(self, formula: sp.Expr) -> list[sp.Basic]:
        """A weight that can be zero matters only if the closed classes can change with it."""
        question, phases = self._question, [*self.lead_in, *self.cycle]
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
        needed = [comparison(weight, sp.Gt) for weight in doubtful if weight not in harmless]
        return [*needed, *start_conditions(formula, self._between, self._region)]

    def _classes_without(self, zeros: set[sp.Expr]) -> int:
        question = self._question.without(zeros)
        cycle = [Phase(sp.S.Zero, p.test) if p.length in zeros else p for p in self.cycle]
        graph = {i: question.reach([i], cycle)[0] for i in self._graph}
        return len(closed_classes(graph, graph))
