"""The formula that answers a task: the units' chances, put through the diagram, and integrated.

A chance is multiplied out on FLINT's polynomials while that stays short, and is otherwise recorded
in stages, as the diagram nests it. Both are exact. With tests it is smooth only between two of
them, so an average is a sum of integrals over those stretches.
"""

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from functools import partial

import sympy as sp

from derivations import limits
from derivations.algebra.nodes import Held
from derivations.algebra.rational import Field, Ratio
from derivations.algebra.staging import Recorder, Staged
from derivations.budget import over_budget, scaled
from derivations.calculus.accumulation import accumulated
from derivations.errors import LimitError, NoClosedFormError
from derivations.families.chains.schedule import Schedule, duration
from derivations.families.system.chain import PartsChain
from derivations.families.system.diagram import V
from derivations.families.system.integration import ExponentialSum, nonzero_divisors
from derivations.families.system.outcomes import Moment, Outcomes, UnitFormulas, chain_formula
from derivations.families.system.tasks import Task
from derivations.families.system.timeline import Stretch, once_and_again
from derivations.laws.law import fresh_symbol, fresh_time
from derivations.markov.questions import Measure
from derivations.model.family import Context, Derivation, Step

# Multiplied out, a chance is worth showing up to the first size, and integrating up to the second.
_SHOWN_TERMS, _INTEGRATED_TERMS = 120, 600
_MOST_PUT_IN = 6  # so few stages read better in their places
_LARGEST_SEARCHED = 60  # operations in an integrand that the general integrator is given

_Inputs = list[list[Outcomes]]  # as `Task.for_units` gives them

_STEPS = {
    Measure.MEAN: "Integrate from test to test over one cycle, and divide by the cycle's length.",
    Measure.TOTAL_UNTIL: "Integrate from time 0 to the end of the mission, stopping at any test.",
    Measure.TOTAL: "Integrate the reliability over all time.",
}


def formula_for(task: Task, context: Context) -> Derivation:
    unit = task.layout.units[0] if task.layout.units else None
    if isinstance(unit, PartsChain) and (question := task.as_one_question()):
        found = chain_formula(question, context)
        step = Step(f"The parts depend on each other, in a chain of {len(unit.patterns)} states.")
        needed = _still_needed(unit.needed(found.conditions), found.formula, context)
        return replace(found, conditions=needed, steps=(step, *found.steps))
    work = _Work(task, context)
    formula = work.formula()
    steps = [Step("Combine the parts' chances along the paths of the binary decision diagram.")]
    if task.counts_failures:
        steps.append(Step("Add up how often each part fails at a time when that fails the system."))
    if task.measure in _STEPS and (task.layout.schedules or task.measure is not Measure.MEAN):
        steps.append(Step(_STEPS[task.measure]))
        work.units.conditions += nonzero_divisors(formula, context.region)
    needed = _still_needed(dict.fromkeys(work.units.conditions), formula, context)
    return Derivation(formula, needed, tuple(steps))


def _still_needed(
    conditions: Iterable[sp.Basic], formula: sp.Expr, context: Context
) -> tuple[sp.Basic, ...]:
    """Chances are continuous in the rates, so equal rates matter only if the formula divides."""
    kept = tuple(conditions)
    if not any(isinstance(c, sp.Ne) for c in kept) or formula.has(Held, sp.Integral):
        return kept
    divisors = {node.base for node in formula.atoms(sp.Pow) if not node.exp.is_nonnegative}
    if not all(d.is_polynomial() for d in divisors):
        return kept
    others = (condition for condition in kept if not isinstance(condition, sp.Ne))
    return (*others, *nonzero_divisors(formula, context.region))


class _Short:
    """A ratio of polynomials, or LimitError as soon as it has too many terms."""

    __slots__ = ("most", "ratio")

    def __init__(self, ratio: Ratio, most: int) -> None:
        if len(ratio.numerator) + len(ratio.denominator) > most:
            raise LimitError("the formula is too long to be written out")
        self.ratio, self.most = ratio, most

    def __add__(self, other: "_Short") -> "_Short":
        return _Short(self.ratio + other.ratio, self.most)

    def __mul__(self, other: "_Short") -> "_Short":
        return _Short(self.ratio * other.ratio, self.most)


class _Work:
    def __init__(self, task: Task, context: Context) -> None:
        self._task, self._layout, self._context = task, task.layout, context
        self.units = UnitFormulas(task.layout, context)
        self._beside = (*context.region.ranges, task.time or sp.S.Zero)
        self._u = fresh_time("u", *self._beside)

    def formula(self) -> sp.Expr:
        measure, time = self._task.measure, self._task.time
        if measure is Measure.RATE_AT:
            return self._written([[self.units.at(unit, time) for unit in self._layout.units]])
        if self._layout.schedules:
            return self._with_tests()
        always = Stretch(sp.S.Zero, sp.oo, {}, {})
        if measure is Measure.MEAN:
            return self._written(self._inputs(Moment(always, self._u, sp.oo)))
        if measure is Measure.TOTAL and (life := self._layout.only_life):
            return life.mean()
        if measure is Measure.TOTAL:  # infinite, if the system may work for ever
            lasting = self._written(self._inputs(Moment(always, self._u, sp.oo)))
            if lasting != 0:
                is_positive = self._context.region.decide(sp.Gt(lasting, 0))
                self.units.conditions.append(is_positive)
                return sp.oo
        return self._area([(Moment(always, self._u), sp.oo if time is None else time)])

    def _with_tests(self) -> sp.Expr:
        schedules, time = self._layout.schedules, self._task.time
        if self._task.measure is Measure.TOTAL:
            raise NoClosedFormError(
                "relisym has no exact mean time to failure for a system with both tests and "
                "non-exponential times"
            )
        schedule = Schedule(schedules, self._context)
        lead_in, cycle = schedule.lead_in_and_cycle()
        self.units.conditions += schedule.conditions
        first, later = once_and_again(schedules, lead_in, cycle)
        if len(first) > (limit := int(scaled(limits.SYSTEM_FORMULA_STRETCHES))):
            raise over_budget(f"a formula takes at most {limit} stretches of time between tests")
        period = duration(cycle)
        if time is None:
            regime = [(Moment(s, self._u, sp.oo, period), s.length) for s in later]
            return self._area(regime) / period
        return self._mission(first, later, period, time)

    def _mission(
        self, first: list[Stretch], later: list[Stretch], period: sp.Expr, end: sp.Expr
    ) -> sp.Expr:
        """The stretches that come once, then whole cycles, and then a part of one."""
        begin, region = later[0].start, self._context.region
        n = fresh_symbol("n", *self._beside, integer=True, nonnegative=True)
        once = [Moment(stretch, self._u) for stretch in first]
        again = [Moment(stretch, self._u, n, period) for stretch in later]
        is_short = region.decide(end <= begin)
        if is_short is sp.true:
            return self._up_to(once, end)
        opening, each = (self._area([(m, m.stretch.length) for m in ms]) for ms in (once, again))
        laps = sp.floor((end - begin) / period)
        rest = self._up_to(again, end - laps * period).xreplace({n: laps})
        # Usually the first cycle is like all others, and needs no case of its own.
        if n not in each.free_symbols and each == opening and begin == period:
            return (laps + 1) * each + rest
        whole = sp.Sum(each, (n, 0, laps - 1)) if n in each.free_symbols else laps * each
        if is_short is sp.false:
            return opening + whole + rest
        return sp.Piecewise((self._up_to(once, end), is_short), (opening + whole + rest, True))

    def _up_to(self, moments: list[Moment], end: sp.Expr) -> sp.Expr:
        """The integral over these stretches, up to a time in one of them."""
        cases, done = [], list[tuple[Moment, sp.Expr]]()
        inside = fresh_time("x", *self._beside)
        for moment in moments:
            start, length = moment.stretch[:2]
            is_here = self._context.region.decide(end <= start + length)
            if moment is moments[-1]:
                is_here = sp.true
            if is_here is not sp.false:
                area = self._area(done if end == start else [*done, (moment, inside)])
                cases.append((area.xreplace({inside: end - start}), is_here))
            if is_here is sp.true:
                break
            done.append((moment, length))
        return sp.Piecewise(*cases)

    def _inputs(self, moment: Moment) -> _Inputs:
        return self._task.for_units(partial(self.units.during, moment))

    def _area(self, pieces: list[tuple[Moment, sp.Expr]]) -> sp.Expr:
        """The sum of the integrals from the start of each stretch, over the length beside it."""
        closed, others = ExponentialSum(), []
        for moment, length in pieces:
            inputs = self._inputs(moment)
            expanded = self._expanded(inputs, _INTEGRATED_TERMS)
            if expanded and closed.add_integral(*expanded, self._u, length):
                continue
            body, ends = self._written(inputs), (self._u, sp.S.Zero, length)
            if body.has(Staged, sp.Integral, sp.Dummy) or sp.count_ops(body) > _LARGEST_SEARCHED:
                others.append(sp.Integral(body, ends))
            else:
                others.append(accumulated(sp.Integral, body, [ends], self._context.region))
        return self.units.closed(sp.Add(closed.formula(), *others))

    def _through_diagram(self, inputs: _Inputs, convert: Callable[[sp.Expr], V]) -> V:
        rows = [[{p: convert(v) for p, v in unit.items()} for unit in row] for row in inputs]
        return self._task.through_diagram(rows, convert(sp.S.Zero), convert(sp.S.One))

    def _expanded(self, inputs: _Inputs, most: int) -> tuple[Field, Ratio] | None:
        field = Field(v for row in inputs for unit in row for v in unit.values())
        with suppress(LimitError):
            found = self._through_diagram(inputs, lambda v: _Short(field.ratio(v), most))
            return field, found.ratio
        return None

    def _written(self, inputs: _Inputs) -> sp.Expr:
        """Multiplied out or as the diagram nests it, whichever is shorter."""
        forms = []
        if expanded := self._expanded(inputs, _SHOWN_TERMS):
            field, ratio = expanded
            forms.append(field.expression(ratio))
            if not forms[0].free_symbols or self._layout.diagram.size > _SHOWN_TERMS:
                return forms[0]
        recorder = Recorder()
        nested = recorder.expression(self._through_diagram(inputs, recorder.term))
        is_own = isinstance(nested, Staged) and not any(part.has(Held) for part in nested.args)
        if is_own and len(nested.stages) <= _MOST_PUT_IN:
            nested = nested.computed(lambda formula, known: formula.xreplace(known))
        return forms[0] if forms and nested.has(Staged) else min([*forms, nested], key=sp.count_ops)
