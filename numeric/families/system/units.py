"""The chances of one unit's outcomes as balls: at a time, and as functions between two tests.

A chain between two tests is written as a sum of modes c u^m exp(-d u). If it has no cycle, they
follow exactly from one state to the next; otherwise from FLINT's certified eigenvectors. On the
wide complex balls that a quadrature asks for, modes stay tight where a matrix exponential does not.
The balls bound every error. If two decay rates cannot be told apart, the formula is used instead.
"""

from collections import defaultdict
from collections.abc import Callable, Sequence
from graphlib import CycleError, TopologicalSorter
from typing import Any

import sympy as sp
from flint import acb, acb_mat, fmpq

from derivations.families.chains import Chain, Reward, Transition
from derivations.families.chains.cycles import QuestionWithTests
from derivations.families.chains.schedule import Timing
from derivations.families.sparse.packing import packed
from derivations.families.system.chain import PartsChain
from derivations.families.system.diagram import Pattern
from derivations.families.system.outcomes import age_at
from derivations.families.system.timeline import Stretch
from derivations.families.system.units import Alternating, Layout, Unit, Unrepaired, two_outcomes
from derivations.laws import Law
from derivations.markov.questions import Measure, Task
from numeric.balls.numbers import Number, ball, finite
from numeric.families import chains_with_tests
from numeric.families.sparse import quantities as sparse
from numeric.formula import value_of

Value = Any  # fmpq, arb, or acb inside a quadrature; no one type has the methods of all three
Outcomes = dict[Pattern, Value]
Curve = Callable[[acb], Outcomes]
Modes = dict[tuple[int, int], Value]
"""For the number of a decay rate d and a power m, the coefficient of u^m exp(-d u)."""

_LARGEST_DENSE = 60  # states; a larger chain without tests is left to the sparse methods
_AGE = sp.Symbol("<age>", nonnegative=True)


class NeedsFormulaError(Exception):
    """This is left to the derived formula."""


def chain_number(question: QuestionWithTests) -> Number:
    if question.jumps or len(question.states) <= _LARGEST_DENSE:
        return chains_with_tests.answer(question)
    asked = question.between
    moves = (
        Transition(str(i), str(j), q) for i, row in asked.rates.items() for j, q in row.items()
    )
    start, reward = ({str(i): v for i, v in row.items()} for row in (asked.start, asked.reward))
    states = tuple(map(str, question.states))
    chain = Chain(False, states, tuple(moves), start, rewards={"asked": Reward(reward)})
    summed = asked.measure in (Measure.TOTAL, Measure.TOTAL_UNTIL)
    time = sp.oo if asked.time is None else asked.time
    return sparse.value(packed(chain), Task("asked", summed, time))


class UnitNumbers:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._matrices: dict[PartsChain, chains_with_tests.Matrices] = {}
        self._survivals: dict[tuple[Law, sp.Expr], Number] = {}

    def at(self, unit: Unit, time: sp.Expr) -> Outcomes:
        if isinstance(unit, PartsChain):
            return self._of_chain(unit, Measure.RATE_AT, time, of_failures=False)
        if isinstance(unit, Alternating):
            return _alternating(unit, fmpq(0))(value_of(time))
        lasts: Number = fmpq(1)
        exponent: Number = fmpq(0)
        for life, share, schedules in unit.modes:
            age = self._age(time, schedules)
            if life.constant_hazard is not None:
                exponent += value_of(share * life.constant_hazard * age)
            elif (survival := self._survival(life, age)) == 0 or share == 1:
                lasts *= survival
            else:
                lasts *= ball(survival) ** finite(value_of(share))
        return _unrepaired(unit, value_of(unit.probability), exponent, lasts)

    def _age(self, time: sp.Expr, schedules: Sequence[Timing]) -> sp.Expr:
        is_before = self._layout.is_read_before_tests
        return min([time, *(age_at(time, schedule, is_before) for schedule in schedules)])

    def _survival(self, life: Law, age: sp.Expr) -> Number:
        if (life, age) not in self._survivals:
            is_new = age == 0 and life.is_continuous
            formula = sp.S.One if is_new else life.survival_everywhere(_AGE)
            self._survivals[life, age] = value_of(formula, {_AGE: age})
        return self._survivals[life, age]

    def long_run(self, unit: Unit, of_failures: bool) -> Outcomes:
        """For a unit without tests: its chances, or the net rates of failure into its outcomes."""
        if isinstance(unit, PartsChain):
            return self._of_chain(unit, Measure.MEAN, None, of_failures)
        if isinstance(unit, Alternating):
            up, down = map(value_of, unit.means())
            if isinstance(up + down, float):
                raise NeedsFormulaError
            rate = 1 / (up + down)
            return two_outcomes(unit, *((-rate, rate) if of_failures else (up * rate, down * rate)))
        if of_failures:
            return {}
        return _unrepaired(unit, value_of(unit.probability), fmpq(0), fmpq(int(not unit.modes)))

    def _of_chain(
        self, chain: PartsChain, measure: Measure, time: sp.Expr | None, of_failures: bool
    ) -> Outcomes:
        weights = self._layout.weights(chain, of_failures)
        return {p: chain_number(chain.question(measure, row, time)) for p, row in weights.items()}

    def during(self, stretch: Stretch, is_long_run: bool, unit: Unit, of_failures: bool) -> Curve:
        """The same as a function of the time since the start of the stretch."""
        is_spent = isinstance(unit, Unrepaired) and not all(mode.schedules for mode in unit.modes)
        if is_long_run and (is_spent or not unit.schedules):
            settled = self.long_run(unit, of_failures)
            return lambda _: settled
        if isinstance(unit, PartsChain):
            return self._chain_curve(unit, stretch, is_long_run, of_failures)
        if isinstance(unit, Alternating):
            return _alternating(unit, value_of(stretch.start))
        hazard, exposure = sp.S.Zero, sp.S.Zero
        for life, share, schedules in unit.modes:
            if life.constant_hazard is None:
                raise NeedsFormulaError
            since = stretch.since(schedules)
            hazard += share * life.constant_hazard
            exposure += share * life.constant_hazard * (stretch.start if since is None else since)
        rate, before, at_start = map(value_of, (hazard, exposure, unit.probability))

        def curve(u: acb) -> Outcomes:
            exponent = before + rate * u if unit.modes else before
            chances = _unrepaired(unit, at_start, exponent, fmpq(1))
            flow = rate * chances[frozenset()]
            return two_outcomes(unit, -flow, flow) if of_failures else chances

        return curve

    def _chain_curve(
        self, chain: PartsChain, stretch: Stretch, is_long_run: bool, of_failures: bool
    ) -> Curve:
        size, offset = len(chain.patterns), value_of(stretch.start)
        start: list[Value] = [value_of(chain.start.get(i, sp.S.Zero)) for i in range(size)]
        if chain.jumps:
            if chain not in self._matrices:
                question = chain.question(Measure.RATE_AT, {})
                self._matrices[chain] = chains_with_tests.Matrices(question)
            matrices = self._matrices[chain]
            row = (matrices.in_regime if is_long_run else matrices.distribution)(stretch.start)
            start, offset = row.entries()[:size], fmpq(0)
        rates = {i: {j: value_of(q) for j, q in row.items()} for i, row in chain.rates.items()}
        decays, modes = _modes(rates, start)
        sums: dict[Pattern, Modes] = {}
        for pattern, weights in self._layout.weights(chain, of_failures).items():
            sums[pattern] = defaultdict(fmpq)
            for state, weight in weights.items():
                for key, coefficient in modes[state].items():
                    sums[pattern][key] += value_of(weight) * coefficient

        def curve(u: acb) -> Outcomes:
            time = u + offset
            fading = [(-decay * time).exp() for decay in decays]
            return {
                pattern: sum((c * time**m * fading[k] for (k, m), c in terms.items()), acb(0))
                for pattern, terms in sums.items()
            }

        return curve


def _unrepaired(unit: Unrepaired, at_start: Number, exponent: Value, lasts: Number) -> Outcomes:
    """It works with the chance (1 - at_start) lasts exp(-exponent)."""
    works, fails = (1 - at_start) * lasts, at_start + (1 - at_start) * (1 - lasts)
    if isinstance(exponent, fmpq) and exponent == 0:
        return two_outcomes(unit, works, fails)
    drop = -ball(exponent)
    return two_outcomes(unit, works * drop.exp(), fails - works * drop.expm1())


def _alternating(unit: Alternating, offset: Number) -> Callable[[Value], Outcomes]:
    failure, repair, at_start = map(value_of, (*unit.rates(), unit.probability))

    def curve(u: Value) -> Outcomes:
        drop = -ball((failure + repair) * (offset + u))
        fading, settled = drop.exp(), -drop.expm1() / (failure + repair)
        works = repair * settled + (1 - at_start) * fading
        return two_outcomes(unit, works, failure * settled + at_start * fading)

    return curve


def _modes(
    rates: dict[int, dict[int, Value]], start: list[Value]
) -> tuple[list[Value], list[Modes]]:
    """The decay rates, and the modes of each state's chance.

    Without cycles, a state's chance is its inflow convolved with exp(-outflow u).
    """
    size = len(start)
    outflows = [sum(rates.get(i, {}).values(), fmpq(0)) for i in range(size)]
    sources = {j: [i for i in rates if j in rates[i]] for j in range(size)}
    try:
        order = list(TopologicalSorter(sources).static_order())
    except CycleError:
        return _eigenmodes(rates, outflows, start)
    if not all(isinstance(outflow, fmpq) for outflow in outflows):
        raise NeedsFormulaError
    decays = sorted(set(outflows))
    modes: list[Modes] = [defaultdict(fmpq) for _ in start]
    for j in order:
        own = decays.index(outflows[j])
        modes[j][own, 0] += start[j]
        inflows = ((key, c * rates[i][j]) for i in sources[j] for key, c in modes[i].items())
        for (k, power), weight in inflows:
            if k == own:
                modes[j][own, power + 1] += weight / (power + 1)
                continue
            # By parts: each round lowers the power, and divides by the gap between the rates.
            for m in range(power, -1, -1):
                weight /= decays[own] - decays[k]
                modes[j][k, m] += weight
                weight *= -m if m else -1
            modes[j][own, 0] += weight  # the lower end of the integral
    return decays, modes


def _eigenmodes(
    rates: dict[int, dict[int, Value]], outflows: list[Value], start: list[Value]
) -> tuple[list[Value], list[Modes]]:
    states = range(len(start))
    rows = [
        [-outflows[i] if i == j else rates.get(i, {}).get(j, 0) for j in states] for i in states
    ]
    try:
        values, left, right = acb_mat(rows).eig(left=True, right=True)
    except ValueError:  # two eigenvalues could not be told apart
        raise NeedsFormulaError from None
    weights = acb_mat([start]) * right
    modes = [{(k, 0): weights[0, k] * left[k, j] for k in states} for j in states]
    return [-value for value in values], modes
