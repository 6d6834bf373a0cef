"""A process with its goal and constraints in fractions."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import sympy as sp
from flint import fmpq

from derivations.algebra.fractions import to_fmpq
from derivations.algebra.identity import is_zero
from derivations.algebra.region import Region
from derivations.errors import InputError
from derivations.families.decisions.process import Floor, Form, Process
from derivations.model.family import expressions_in
from numeric.balls.numbers import Imprecise, ball, decimal_text, midpoint, precision, working_bits
from numeric.families.decisions.criteria import Criterion
from numeric.families.decisions.exact import ExactModel, Mixed
from numeric.families.decisions.pairs import Array, nearest_float, pairs_of
from numeric.formula import value_of

SHOWN_DIGITS = 8
_MOST_SHOWN_DIGITS = 60


def shown_against(value: fmpq, bound: fmpq) -> str:
    """A value that misses a bound, with enough digits to show that it does."""
    digits = SHOWN_DIGITS
    while digits < _MOST_SHOWN_DIGITS and 0 < abs(value - bound) * 10 ** (digits - 1) < abs(value):
        digits += 1
    return decimal_text(value, digits)


class Problem:
    """Irrational numbers are rounded to the working precision, and listed in `rounded`.

    Rounding could carry a policy across a bound. So a bound that it touches is eased a little if
    `lean` is 1, and tightened if it is -1: the true optimum lies between the two.
    """

    def __init__(self, process: Process, lean: int = 0) -> None:
        self.process, self.bits, self.lean = process, working_bits(), lean
        self.rounded: set[sp.Expr] = set()
        self._numbers: dict[sp.Expr, fmpq] = {}
        self.pairs = pairs_of(process, self.number)
        chances = (process.initial or {}).items()
        self.initial = {process.index[s]: self.number(p) for s, p in chances if self.number(p)}

    def number(self, expr: sp.Expr) -> fmpq:
        if expr.is_Rational:
            return to_fmpq(expr)
        if expr not in self._numbers:
            with precision(self.bits):
                value = value_of(expr)
            if isinstance(value, float):
                raise InputError("a probability, reward or bound of the model is infinite")
            if not isinstance(value, fmpq):
                self.rounded.add(expr)
                if ball(value).contains(0) or not ball(value).is_finite():
                    if not is_zero(expr, Region()):
                        raise Imprecise("a number of the model cannot be told from zero")
                    value = fmpq(0)
            self._numbers[expr] = midpoint(value)
        return self._numbers[expr]

    def criterion(
        self, form: Form, sense: int, bound: sp.Expr = sp.S.Zero, strict: bool = False
    ) -> Criterion:
        means, variances = (
            {name: sense * self.number(w) for name, w in part.items() if self.number(w)}
            for part in (form.means, form.variances)
        )
        constant = sense * (self.number(form.constant) - self.number(bound))
        return Criterion(constant, means, variances, strict)

    @cached_property
    def goal(self) -> Criterion:
        return self.criterion(self.process.goal.form, self.process.goal.sense)

    @cached_property
    def limits(self) -> list[Criterion]:
        aim = self.process.goal
        limits = [self.criterion(c.form, c.sense, c.bound, c.strict) for c in aim.constraints]
        # Over randomized policies the optimum does not jump as a bound moves.
        if aim.randomized:
            return limits
        return [self.leaning(limit, c) for limit, c in zip(limits, aim.constraints, strict=True)]

    def leaning(self, limit: Criterion, source: object = ()) -> Criterion:
        """The limit, moved by half the working bits if a rounded number can affect it."""
        actions, names = self.process.actions, {*limit.means, *limit.variances}
        earned = tuple(action.reward(name) for action in actions for name in names)
        used = (source, earned, self.process.initial, *(action.next for action in actions))
        if not self.rounded or self.rounded.isdisjoint(expressions_in(used)):
            return limit
        size = abs(limit.constant) + self._cancelling(limit)
        return replace(limit, constant=limit.constant - self.lean * size / 2 ** (self.bits // 2))

    def _cancelling(self, limit: Criterion) -> fmpq:
        """The size of the terms that can cancel in a limit, and so magnify their rounding."""
        terms = [fmpq(0)]
        for action in self.process.actions:
            terms += [w * self.number(action.reward(name)) for name, w in limit.means.items()]
            for name, weight in limit.variances.items():
                term = weight * self.number(action.reward(name)) ** 2
                terms += [term, -term] if action.reward(name) in self.rounded else [term]
        return min(max(terms), -min(terms))

    def given(self, name: str) -> Mixed:
        """A policy that the model lists."""
        policy = []
        for i, state in enumerate(self.process.states):
            rows, used = self.pairs.rows_of(i), self.process.policies[name][state]
            policy.append({rows[a]: self.number(p) for a, p in used.items() if self.number(p)})
        return policy

    def worse(self, reward: str) -> Criterion:
        """A reward's mean, signed so that less is better."""
        return Criterion(means={reward: fmpq(1 if reward in self.process.costs else -1)})

    @cached_property
    def allowed(self) -> Array:
        """Which rows pass the floors on single actions."""
        pairs = self.pairs
        allowed = np.ones(len(pairs.owner), dtype=bool)
        for floor in self.process.aim.floors if self.process.aim else ():
            before, allowed = allowed, allowed & self._passes(floor)
            for state in np.flatnonzero(~np.logical_or.reduceat(allowed, pairs.first[:-1])):
                rows = np.flatnonzero(before & (pairs.owner == state))
                best = (min if floor.sense > 0 else max)(pairs.rewards[floor.reward].exact(rows))
                raise InputError(
                    f"no action in state '{self.process.states[int(state)]}' meets {floor.text}: "
                    f"the best attainable there is {shown_against(best, self.number(floor.bound))}"
                )
        return allowed

    def _passes(self, floor: Floor) -> Array:
        rewards, limit = self.pairs.rewards[floor.reward], Criterion(strict=floor.strict)
        if self.process.arrays:  # rounding to doubles keeps the order, so only ties are open
            bound = self.number(floor.bound)
            passes = floor.sense * rewards.floats < floor.sense * nearest_float(bound)
            tied = np.flatnonzero(rewards.floats == nearest_float(bound))
            passes[tied] = [limit.admits(floor.sense * (r - bound)) for r in rewards.exact(tied)]
        else:  # the gap is rounded as a whole, which keeps its sign
            gaps = (a.reward(floor.reward) - floor.bound for a in self.process.all_actions)
            passes = np.array([limit.admits(floor.sense * self.number(gap)) for gap in gaps])
        if floor.state is None:
            return passes
        return passes | (self.pairs.owner != self.process.index[floor.state])

    @cached_property
    def model(self) -> ExactModel:
        return ExactModel(self.process, self.pairs, self.allowed, self.initial or None)
