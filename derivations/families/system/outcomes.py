"""Formulas for the chances of one unit's outcomes: at a time, or in a stretch between tests."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import sympy as sp

from derivations.algebra.rational import factored
from derivations.algebra.region import comparison
from derivations.calculus.laplace import expand_residue_sums, exponential_sum
from derivations.families.chains import schedule as phases
from derivations.families.chains.cycle_formulas import Cycles, check_size, derive_with_tests
from derivations.families.chains.cycles import QuestionWithTests
from derivations.families.system.chain import PartsChain
from derivations.families.system.diagram import Pattern
from derivations.families.system.parts import Schedule
from derivations.families.system.timeline import Stretch
from derivations.families.system.units import Ageing, Alternating, Layout, Unit, two_outcomes
from derivations.markov.formulas import answer
from derivations.markov.questions import Measure, Weights
from derivations.model.family import Context, Derivation

Outcomes = dict[Pattern, sp.Expr]


class Moment(NamedTuple):
    """The time `elapsed` into a stretch, and then `laps` whole cycles of length `period` later."""

    stretch: Stretch
    elapsed: sp.Symbol
    laps: sp.Expr = sp.S.Zero
    period: sp.Expr = sp.S.One

    @property
    def time(self) -> sp.Expr:
        if self.laps == sp.oo:
            return sp.oo
        return self.laps * self.period + self.stretch.start + self.elapsed


def chain_formula(question: QuestionWithTests, context: Context) -> Derivation:
    if question.jumps:
        return derive_with_tests(question, context)
    found = answer(question.between, list(map(str, question.states)), False, context.region)
    return replace(found, steps=tuple(s for s in found.steps if not s.text.startswith("The chain")))


def age_at(time: sp.Expr, schedule: Schedule, is_before_tests: bool) -> sp.Expr:
    """The time since the latest test, or since the start if there has been none."""
    every, first = schedule.every, schedule.first
    if first in (0, every) and not is_before_tests:
        return time - every * sp.floor(time / every)
    laps = (time - first) / every
    count = sp.ceiling(laps) - 1 if is_before_tests else sp.floor(laps)
    is_early = time <= first if is_before_tests else time < first
    return sp.Piecewise((time, is_early), (time - first - every * count, True))


class UnitFormulas:
    """It collects the conditions under which its formulas hold."""

    def __init__(self, layout: Layout, context: Context) -> None:
        self._layout, self._context = layout, context
        self.conditions: list[sp.Basic] = []
        self._cycles: dict[object, tuple[Cycles, phases.Phases, phases.Phases]] = {}

    def at(self, unit: Unit, time: sp.Expr) -> Outcomes:
        if isinstance(unit, PartsChain):
            return self._of_chain(unit, lambda reward: self._chain_at(unit, reward, time))
        if isinstance(unit, Alternating):
            return _alternating(unit, time)

        def age(schedules: Sequence[Schedule]) -> sp.Expr:
            is_before = self._layout.is_read_before_tests
            ages = [age_at(time, each, is_before) for each in schedules]
            return sp.Min(*ages, evaluate=not time.free_symbols) if ages[1:] else (*ages, time)[0]

        return self._ageing(unit, age)

    def during(self, unit: Unit, moment: Moment) -> Outcomes:
        if isinstance(unit, PartsChain):
            return self._of_chain(unit, lambda reward: self._chain_during(unit, reward, moment))
        if isinstance(unit, Alternating):
            return _alternating(unit, moment.time)

        def age(schedules: Sequence[Schedule]) -> sp.Expr:
            since = moment.stretch.since(schedules)
            return moment.time if since is None else since + moment.elapsed

        return self._ageing(unit, age)

    def inflows(self, unit: Unit, moment: Moment) -> Outcomes:
        """In the long run, the net rate at which failures lead into each outcome."""
        if isinstance(unit, PartsChain):
            return self._of_chain(unit, lambda r: self._chain_during(unit, r, moment), True)
        if isinstance(unit, Alternating):
            rate = factored(1 / sp.Add(*unit.means()))
        else:
            unit.require_density()
            rate = -self.during(unit, moment)[frozenset()].diff(moment.elapsed)
        return two_outcomes(unit, -rate, rate)

    def _ageing(self, unit: Ageing, age_of: Callable[[Sequence[Schedule]], sp.Expr]) -> Outcomes:
        exponent, works = sp.S.Zero, 1 - unit.probability
        for life, share, schedules in unit.modes:
            if (age := age_of(schedules)) == sp.oo:
                works = sp.S.Zero
                if unit.coverage != 0:
                    self.conditions.append(comparison(1 - unit.coverage, sp.Gt))
            elif life.constant_hazard is not None:
                exponent += share * life.constant_hazard * age
            elif isinstance(survival := life.survival_everywhere(age), sp.exp):
                exponent -= share * survival.args[0]
            else:
                works *= survival**share
        works *= sp.exp(-exponent)
        return two_outcomes(unit, works, 1 - works)

    def _of_chain(
        self, chain: PartsChain, measure: Callable[[Weights], sp.Expr], of_failures: bool = False
    ) -> Outcomes:
        """The first outcome, in which the parts start, is what the others leave."""
        weights = list(self._layout.weights(chain, of_failures).items())
        found = {pattern: measure(reward) for pattern, reward in weights[1:]}
        rest = int(not of_failures) - sp.Add(*found.values())
        return {pattern: rest for pattern, _ in weights[:1]} | found

    def _chain_at(self, chain: PartsChain, reward: Weights, time: sp.Expr) -> sp.Expr:
        is_long_run = time == sp.oo
        question = chain.question(Measure.MEAN, reward)
        if not is_long_run:
            question = chain.question(Measure.RATE_AT, reward, time)
        found = chain_formula(question, self._context)
        self.conditions += chain.needed(found.conditions)
        return found.formula

    def _chain_during(self, chain: PartsChain, reward: Weights, moment: Moment) -> sp.Expr:
        region = self._context.region
        if not chain.jumps:
            found = self._chain_at(chain, reward, moment.time)
            formula, coincidences = exponential_sum(found, region)
            self.conditions += [comparison(zero, sp.Ne) for zero in coincidences]
            return formula
        cycles, lead_in, cycle = self._cycles_of(chain, reward)
        made = sum(moment.stretch.made[schedule] for schedule in chain.jumps)
        wait = moment.elapsed + moment.stretch.start
        if (since := moment.stretch.since(chain.schedules)) is not None:
            wait = moment.elapsed + since
        count, rest = divmod(made - len(lead_in), len(cycle))
        if count < 0 or (moment.laps == 0 and not (count and chain.is_forgetful)):
            formula = cycles.from_start([*lead_in, *[*cycle] * (count + 1)][:made], wait)
        elif moment.laps == sp.oo or (count and chain.is_forgetful):
            formula = cycles.after(sp.oo, cycle[:rest], wait)
            if chain.can_split:
                self.conditions += cycles.graph_conditions(formula)
        else:
            laps = count + moment.laps * factored(moment.period / phases.duration(cycle))
            formula = expand_residue_sums(cycles.after(laps, cycle[:rest], wait), region)
        self.conditions += cycles.coincidences
        return formula

    def _cycles_of(
        self, chain: PartsChain, reward: Weights
    ) -> tuple[Cycles, phases.Phases, phases.Phases]:
        key = chain, frozenset(reward.items())
        if key not in self._cycles:
            question = chain.question(Measure.RATE_AT, reward)
            schedule = phases.Schedule(question.timings, self._context)
            lead_in, cycle = schedule.lead_in_and_cycle()
            check_size(question, lead_in, cycle)
            self.conditions += schedule.conditions
            region = self._context.region.assuming(*schedule.conditions)
            self._cycles[key] = Cycles(question, lead_in, cycle, region), lead_in, cycle
        return self._cycles[key]


def _alternating(unit: Alternating, time: sp.Expr) -> Outcomes:
    if time == sp.oo:
        up, down = unit.means()
        return two_outcomes(unit, factored(up / (up + down)), factored(down / (up + down)))
    failure, repair = unit.rates()
    fading = sp.exp(-(failure + repair) * time)
    fails = factored(failure / (failure + repair)) * (1 - fading) + unit.probability * fading
    works = factored(repair / (failure + repair)) * (1 - fading) + (1 - unit.probability) * fading
    return two_outcomes(unit, works, fails)
