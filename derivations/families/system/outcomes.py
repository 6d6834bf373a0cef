"""Formulas for the chances of one unit's outcomes: at a time, or in a stretch between tests."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import sympy as sp

from derivations.algebra.rational import factored
from derivations.algebra.region import comparison
from derivations.algebra.staging import Staged, staged
from derivations.calculus.laplace import exponential_sum
from derivations.families.chains.cycle_formulas import Cycles, derive_with_tests
from derivations.families.chains.cycles import QuestionWithTests
from derivations.families.chains.schedule import Phase, Timing, duration
from derivations.families.system.chain import PartsChain
from derivations.families.system.diagram import Pattern
from derivations.families.system.timeline import Stretch
from derivations.families.system.units import Alternating, Layout, Unit, Unrepaired, two_outcomes
from derivations.markov.formulas import answer
from derivations.markov.questions import Measure, Weights
from derivations.model.family import Context, Derivation

Outcomes = dict[Pattern, sp.Expr]

_TERMS = 150  # a longer formula of a tested chain is no easier to read than its stages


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
        return derive_with_tests(question, context, _TERMS)
    found = answer(question.between, list(map(str, question.states)), False, context.region)
    # The states are bare numbers here, so the step that lists them would tell a reader nothing.
    return replace(found, steps=tuple(s for s in found.steps if not s.text.startswith("The chain")))


def age_at(time: sp.Expr, schedule: Timing, is_before_tests: bool) -> sp.Expr:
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
        self._cycles: dict[PartsChain, Cycles] = {}
        self._starts: dict[object, Weights] = {}
        self._names: dict[sp.Expr, sp.Symbol] = {}

    def at(self, unit: Unit, time: sp.Expr) -> Outcomes:
        if isinstance(unit, PartsChain):
            return self._of_chain(unit, lambda reward: self._chain_at(unit, reward, time))
        if isinstance(unit, Alternating):
            return _alternating(unit, time)

        def age(schedules: Sequence[Timing]) -> sp.Expr:
            is_before = self._layout.is_read_before_tests
            ages = [age_at(time, each, is_before) for each in schedules]
            if len(ages) > 1:
                return sp.Min(*ages, evaluate=not time.free_symbols)
            return ages[0] if ages else time

        return self._unrepaired(unit, age)

    def during(self, moment: Moment, unit: Unit, of_failures: bool) -> Outcomes:
        """The chances, or in the long run the net rates at which failures lead into each."""
        if isinstance(unit, PartsChain):
            return self._of_chain(unit, lambda r: self._chain_during(unit, r, moment), of_failures)
        if of_failures:
            rate = self._failure_rate(unit, moment)
            return two_outcomes(unit, -rate, rate)
        if isinstance(unit, Alternating):
            return _alternating(unit, moment.time)

        def age(schedules: Sequence[Timing]) -> sp.Expr:
            since = moment.stretch.since(schedules)
            return moment.time if since is None else since + moment.elapsed

        return self._unrepaired(unit, age)

    def _failure_rate(self, unit: Unrepaired | Alternating, moment: Moment) -> sp.Expr:
        if isinstance(unit, Alternating):
            return factored(1 / sp.Add(*unit.means()))
        unit.require_density()
        return -self.during(moment, unit, False)[frozenset()].diff(moment.elapsed)

    def _unrepaired(
        self, unit: Unrepaired, age_of: Callable[[Sequence[Timing]], sp.Expr]
    ) -> Outcomes:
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
        measure, when = (Measure.MEAN, None) if time == sp.oo else (Measure.RATE_AT, time)
        found = chain_formula(chain.question(measure, reward, when), self._context)
        self.conditions += chain.needed(found.conditions)
        return found.formula

    def _chain_during(self, chain: PartsChain, reward: Weights, moment: Moment) -> sp.Expr:
        """As a sum of exponentials in the elapsed time, so that it can be integrated."""
        if not chain.jumps:
            found = self._chain_at(chain, reward, moment.time)
            formula, coincidences = exponential_sum(found, self._context.region)
            self.conditions += [comparison(zero, sp.Ne) for zero in coincidences]
            return formula
        if chain not in self._cycles:
            question = chain.question(Measure.RATE_AT, {})
            self._cycles[chain] = Cycles(question, self._context, _TERMS)
        cycles = self._cycles[chain]
        lead_in, cycle = cycles.lead_in, cycles.cycle
        made = sum(moment.stretch.made[schedule] for schedule in chain.jumps)
        since = moment.stretch.since(chain.schedules)
        wait = moment.elapsed + (moment.stretch.start if since is None else since)
        count, rest = divmod(made - len(lead_in), len(cycle))
        if moment.laps == sp.oo or (count > 0 and chain.is_regenerative):
            start = self._distribution(chain, sp.oo, tuple(cycle[:rest]))
        elif moment.laps == 0:
            start = self._distribution(chain, None, (*lead_in, *list(cycle) * (count + 1))[:made])
        else:
            laps = count + moment.laps * factored(moment.period / duration(cycle))
            start = self._distribution(chain, laps, tuple(cycle[:rest]))
        weights = defaultdict(list)  # of each function of time
        for i, chance in start.items():
            for j, later in cycles.after_wait(i, moment.elapsed).items() if chance != 0 else ():
                for term in sp.Add.make_args(later) if j in reward else ():
                    weight, mode = term.as_independent(moment.elapsed, as_Add=False)
                    weights[mode].append(chance * reward[j] * weight)
        self.conditions += cycles.conditions
        # Names keep the product of several chains short.
        keep = sp.S if chain.is_regenerative else self._named
        modes = (
            keep(sp.Add(*terms)) * mode.xreplace({moment.elapsed: wait})
            for mode, terms in weights.items()
        )
        return sp.Add(*modes)

    def _distribution(
        self, chain: PartsChain, count: sp.Expr | None, earlier: tuple[Phase, ...]
    ) -> Weights:
        """After `count` cycles (None: from time 0) and the `earlier` phases of the next.

        Unless the tests renew everything, each chance gets a name.
        """
        if (key := (chain, count, earlier)) not in self._starts:
            cycles = self._cycles[chain]
            found = cycles.distribution(count, earlier)
            if count == sp.oo and chain.can_split:
                self.conditions += cycles.graph_conditions(sp.Tuple(*found.values()))
            if not chain.is_regenerative:
                found = {state: self._named(chance) for state, chance in found.items()}
            self._starts[key] = found
        return self._starts[key]

    def _named(self, formula: sp.Expr) -> sp.Expr:
        """Staged formulas are merged, since those of one chain have most stages in common."""
        if isinstance(formula, Staged):
            return formula.computed(lambda stage, known: self._named(stage.xreplace(known)))
        return formula if formula.is_Atom else self._names.setdefault(formula, sp.Dummy(real=True))

    def closed(self, formula: sp.Expr) -> sp.Expr:
        """The formula with the stages that it needs."""
        return staged(formula, ((name, value) for value, name in self._names.items()))


def _alternating(unit: Alternating, time: sp.Expr) -> Outcomes:
    """An alternating renewal process in the long run, and a two-state chain at a time."""
    if time == sp.oo:
        up, down = unit.means()
        return two_outcomes(unit, factored(up / (up + down)), factored(down / (up + down)))
    failure, repair = unit.rates()
    fading = sp.exp(-(failure + repair) * time)
    fails = factored(failure / (failure + repair)) * (1 - fading) + unit.probability * fading
    works = factored(repair / (failure + repair)) * (1 - fading) + (1 - unit.probability) * fading
    return two_outcomes(unit, works, fails)
