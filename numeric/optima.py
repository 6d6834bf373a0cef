"""A formula in one variable, as a problem for the search.

From the formula come its exact slope, the places where it switches between cases, and the
enclosures that let the search prove its optimum. On a cell these are the formula in ball
arithmetic, sharpened by the mean value theorem; near an end they are its expansion.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import sympy as sp
from flint import acb, arb, fmpq

from derivations.algebra.nodes import Held, Lim, ResidueSum
from derivations.algebra.parameters import Range
from derivations.errors import LimitError, NotEstablishedError, UndefinedError
from derivations.model.goal import Goal
from derivations.stationary.switches import first_switch
from numeric.balls import arithmetic
from numeric.balls.effort import allowance
from numeric.balls.holomorphic import ANALYTIC, ENCLOSING
from numeric.balls.numbers import (
    Imprecise,
    Number,
    Valuer,
    ball,
    complex_ball,
    is_exact,
    midpoint,
    precision,
    real,
    sign,
    simplest_near,
    working_bits,
)
from numeric.balls.tape import Unsupported, tape_of, varies
from numeric.formula import Resolver, Values, valuer
from numeric.methods.branches import Branch, Steps, branch_at, line_of
from numeric.methods.derivatives import derivative, derivative_of
from numeric.methods.limits import bounded_limit
from numeric.methods.roots import Bracket, enclose_upcrossing, grid
from numeric.methods.search import TIE_BITS
from numeric.methods.search.problem import Break, Enclosure, Problem
from numeric.methods.tails import Approach, Tail

_CHEAP_WORK = 200  # a formula whose sums have more terms in all is searched as a costly one


def whole_ends(allowed: Range, value: Valuer) -> tuple[Number, Number]:
    """The first and the last whole number in a range."""

    def first(end: sp.Expr, is_closed: bool) -> Number:
        rounded = (sp.ceiling if is_closed else sp.floor)(end, evaluate=False)
        try:
            found = value(rounded, {})
        except Imprecise:  # with more bits, an end such as ln(125)/ln(5) is tested for being whole
            with precision(max(working_bits(), TIE_BITS)):
                found = value(rounded, {})
        return real(found) + (0 if is_closed else 1)

    return first(allowed.low, allowed.low_closed), -first(-allowed.high, allowed.high_closed)


def _has_sign(value: arb) -> bool:
    return value > 0 or value < 0 or value == 0


class Objective(Problem):
    """A goal's `sense` times its objective, which `formula` writes out as far as it can."""

    def __init__(self, goal: Goal, formula: sp.Expr, values: Values, resolve: Resolver) -> None:
        self.goal, self.x, self.name = goal, goal.variable, goal.variable.name
        self.body, self._valuer = goal.sense * formula, valuer(values, resolve)
        self.has_cases = first_switch(self.body, self.x) is not None
        self._tapes: dict[object, Callable[..., list[acb]] | None] = {}
        self.has_enclosures = self._is_cheap_to_enclose()
        has_black_box = any(not isinstance(node, ResidueSum) for node in self.body.atoms(Held))
        is_slow = has_black_box or self.body.has(sp.Integral, sp.Sum)
        self.is_costly = is_slow and not self.has_enclosures

    def _is_cheap_to_enclose(self) -> bool:
        """Whether it has a tape, and any sums in it are short and have fixed ends."""
        if self.body.has(Held, sp.Integral) or not self._tape(self.body, {}):
            return False
        sums = self.body.atoms(sp.Sum)
        if not sums:
            return True
        if any(varies(end, self.x) for node in sums for _, *ends in node.limits for end in ends):
            return False
        places = grid(*self.ends())
        with suppress(LimitError), allowance(_CHEAP_WORK):
            return bool(places and self._over(self.body, {}, places[len(places) // 2]).is_finite())
        return False

    def _at(self, expr: sp.Expr, x: Number, steps: Steps | None = None) -> Number:
        return real(self._valuer(expr, {**(steps or {}), self.x: x}))

    def case(self, x: fmpq) -> Branch:
        """The smooth formula that holds around x."""
        if not self.has_cases:
            return Branch(self.body, {}, ())
        return branch_at(self.body, (self.x,), lambda gap, steps: self._at(gap, x, steps))

    def _tape(
        self, expr: sp.Expr, steps: Steps, analytic: bool = False
    ) -> Callable[..., list[acb]] | None:
        key = (expr, *steps, analytic, working_bits())
        if key not in self._tapes:
            self._tapes[key] = None
            with suppress(Unsupported):
                tape = tape_of((expr,), self.x, *steps)
                self._tapes[key] = tape.bound(ANALYTIC if analytic else ENCLOSING, self._valuer)
        return self._tapes[key]

    def _over(self, expr: sp.Expr | None, steps: Steps, x: Number, analytic: bool = False) -> arb:
        """A ball for the values on a ball; not finite if there is none."""
        run = None if expr is None else self._tape(expr, steps, analytic)
        found = run(complex_ball(x), *map(acb, steps.values()))[0] if run else acb(arb.nan())
        return found.real if found.imag == 0 else arb.nan()

    def value(self, x: Number) -> Number:
        return self._at(self.body, x)

    def slope(self, x: fmpq) -> Number:
        branch = self.case(x)
        if (formula := derivative_of(branch.formula, self.x)) is not None:
            with suppress(UndefinedError, NotEstablishedError):
                return self._at(formula, x, branch.steps)
        return derivative(lambda point: self._at(branch.formula, point, branch.steps), x)

    def quick_value(self, x: fmpq) -> Number:
        found = self._over(self.body, {}, x) if self.has_enclosures else arb.nan()
        return found if found.rel_accuracy_bits() > working_bits() // 2 else self.value(x)

    def quick_slope(self, x: fmpq) -> Number:
        if self.has_enclosures:
            branch = self.case(x)
            found = self._over(derivative_of(branch.formula, self.x), branch.steps, x)
            if found.is_finite() and not found.contains(0):
                return found
        return self.slope(x)

    def is_constant_near(self, x: fmpq) -> bool:
        return not varies(self.case(x).formula, self.x)

    def ends(self) -> tuple[Number, Number]:
        allowed = self.goal.range
        if self.x.is_integer:
            return whole_ends(allowed, self._valuer)
        return real(self._valuer(allowed.low, {})), real(self._valuer(allowed.high, {}))

    def at_end(self, index: int) -> Number:
        goal, end, values = self.goal, self.ends()[index], []
        is_closed = self.x.is_integer or (goal.range.low_closed, goal.range.high_closed)[index]
        if is_closed and not isinstance(end, float):
            with suppress(UndefinedError):
                values.append(self._at(goal.sense * goal.objective, end))
            if values and (self.x.is_integer or not self.has_cases):
                return values[0]
        if (limit := self.sure_limit(index)) is not None:
            return arithmetic.smallest(*values, limit)
        if values:
            return values[0]
        target = (goal.range.low, goal.range.high)[index]
        return goal.sense * real(self._valuer(Lim(goal.objective, self.x, target), {}))

    def sure_limit(self, index: int) -> Number | None:
        end = self.ends()[index]
        if isinstance(end, float) or not self.x.is_integer:
            with suppress(Unsupported):
                return bounded_limit(self.body, self.x, Approach(end, 1 - 2 * index), self._valuer)
        return None

    def break_between(self, a: fmpq, b: fmpq) -> Break:
        left, right = self.case(a), self.case(b)
        for (gap, before), (_, after) in zip(left.signs, right.signs, strict=False):
            moved = [s for s in left.steps if gap.has(s) and left.steps[s] != right.steps.get(s)]
            if moved:  # the middle one of the steps between the two points
                level = ((left.steps[moved[0]] + right.steps[moved[0]]) / 2).ceil()
                return partial(self._root, gap, {**left.steps, moved[0]: fmpq(level)}, a, b)
            if before != after:
                return partial(self._root, gap, left.steps, a, b)
        raise Imprecise("a break could not be located")

    def _root(self, gap: sp.Expr, steps: Steps, a: fmpq, b: fmpq) -> Bracket:
        """Where a switch's gap vanishes between a and b: exactly, if that is a simple fraction."""
        if line := line_of(gap, self.x):
            slope, intercept = (self._at(part, a, steps) for part in line)
            if is_exact(slope) and is_exact(intercept) and slope != 0:
                return (midpoint(-intercept / slope),) * 2
        before, after = (sign(self._at(gap, x, steps)) for x in (a, b))
        if not (before and after):
            return (b, b) if before else (a, a)
        low, high = enclose_upcrossing(lambda x: after * self._at(gap, x, steps), a, b)
        simple = simplest_near(high)
        is_root = low <= simple <= high and self._at(gap, simple, steps) == 0
        return (simple, simple) if is_root else (low, high)

    def enclosure(self, a: Number, b: Number) -> Enclosure | None:
        """The better of the plain ball and the centred form. The shape needs one smooth case."""
        if not self.has_enclosures:
            return None
        cell, middle = ball(a).union(ball(b)), (midpoint(a) + midpoint(b)) / 2
        whole = self._over(self.body, {}, cell)
        least = whole.lower() if whole.is_finite() else arb.neg_inf()
        try:
            branch = self.case(middle)
            if not all(self._keeps_sign(gap, s, branch.steps, a, b) for gap, s in branch.signs):
                return Enclosure(least)
        except (Imprecise, UndefinedError):
            return Enclosure(least)
        formula, steps = branch.formula, branch.steps
        if formula == sp.oo:
            return Enclosure(math.inf, True, True)
        if (first := derivative_of(formula, self.x)) is None:
            return Enclosure(least)
        if not self._over(formula, steps, cell, analytic=True).is_finite():
            return Enclosure(least)
        slope = self._over(first, steps, cell)
        bend = arb.nan()
        if not _has_sign(slope):
            bend = self._over(derivative_of(first, self.x), steps, cell)
            sharper = self._over(first, steps, middle) + bend * (cell - middle)
            slope = sharper if sharper.rad() < slope.rad() or not slope.is_finite() else slope
        centred = self._over(formula, steps, middle) + slope * (cell - middle)
        least = max(least, centred.lower()) if centred.is_finite() else least
        is_monotone = _has_sign(slope)
        return Enclosure(least, is_monotone or bool(bend > 0 or bend < 0), is_monotone)

    def _keeps_sign(self, gap: sp.Expr, side: int, steps: Steps, a: Number, b: Number) -> bool:
        """A cell that ends at a break is too close to it for balls, but the gap may be monotone."""
        cell = ball(a).union(ball(b))
        if not varies(gap, self.x) or side * self._over(gap, steps, cell) > 0:
            return True
        slope = self._over(derivative_of(gap, self.x), steps, cell)
        is_monotone = (slope > 0 or slope < 0) and self._over(gap, steps, cell).is_finite()
        return bool(is_monotone and all(side * self._at(gap, x, steps) > 0 for x in (a, b)))

    def beyond(self, index: int, x: fmpq) -> Enclosure | None:
        end, side = self.ends()[index], 1 - 2 * index
        if not is_exact(end):
            return None
        approach = Approach(end, side)
        try:
            tail = Tail(-side * x if isinstance(end, float) else side / (x - end))
            least = tail.lower_bound(approach.expansion(self.body, self.x, tail, self._valuer))
        except Unsupported:
            return None

        def sign_of(expr: sp.Expr) -> int | None:
            return tail.sign(approach.expansion(expr, self.x, tail, self._valuer))

        with suppress(Unsupported, Imprecise):
            branch = self.case(x)
            slope = None if branch.steps else derivative_of(branch.formula, self.x)
            if slope is not None and all(sign_of(gap) == s for gap, s in branch.signs):
                is_monotone = sign_of(slope) is not None
                return Enclosure(least, is_monotone, is_monotone)
        return Enclosure(least)
