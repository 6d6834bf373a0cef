"""A goal at given values of the parameters: a formula to minimise over a box, under constraints."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache

import sympy as sp

from derivations.algebra.nodes import substitute
from derivations.model.goal import Constraint, Goal
from numeric.balls.holomorphic import ENCLOSING
from numeric.balls.numbers import (
    Number,
    Valuer,
    ball,
    complex_ball,
    real,
    to_float,
    with_values,
    working_bits,
)
from numeric.balls.tape import Unsupported, tape_of, varies
from numeric.methods.branches import branch_at
from numeric.methods.limits import bounded_limit
from numeric.methods.tails import UPWARD
from numeric.optima import whole_ends

Point = Mapping[sp.Symbol, Number]

_FAR = sp.Dummy("far", positive=True, integer=True)


@dataclass(frozen=True)
class Axis:
    """A variable and its range. Index 0 is the low end, and 1 the high one."""

    variable: sp.Symbol
    ends: tuple[Number, Number]
    closed: tuple[bool, bool]
    written: tuple[sp.Expr, sp.Expr]  # the ends as formulas

    @property
    def is_whole(self) -> bool:
        return bool(self.variable.is_integer)

    @property
    def float_ends(self) -> tuple[float, float]:
        return to_float(self.ends[0]), to_float(self.ends[1])

    def spans(self, value: Number) -> bool:
        return ball(self.ends[0]) <= ball(value) <= ball(self.ends[1])


@dataclass(frozen=True)
class Program:
    """A mathematical program: minimise `objective` over the `axes`, under the `constraints`.

    `fixed` holds values that are no longer searched, and `face` the variables that tend to an end.
    Several such variables tend to their ends at the same pace, which is only one way of many.
    """

    objective: sp.Expr
    constraints: tuple[Constraint, ...]
    axes: tuple[Axis, ...]
    valuer: Valuer
    fixed: Point = field(default_factory=dict)
    face: tuple[tuple[Axis, int], ...] = ()

    @classmethod
    def of(cls, goal: Goal, valuer: Valuer) -> "Program":
        axes = []
        for decision in goal.decisions:
            allowed = decision.range
            low, high = (real(valuer(end, {})) for end in (allowed.low, allowed.high))
            closed = allowed.low_closed, allowed.high_closed
            if decision.variable.is_integer:
                low, high = whole_ends(allowed, valuer)
                closed = low != -math.inf, high != math.inf
            axes.append(Axis(decision.variable, (low, high), closed, (allowed.low, allowed.high)))
        program = cls(goal.sense * goal.objective, goal.constraints, tuple(axes), valuer)
        # All the values of a variable that nothing depends on are tied, and the first is reported.
        idle = (a for a in axes if not any(varies(f, a.variable) for f in program.formulas))
        return program.given({a.variable: a.ends[0] for a in idle if a.ends[0] != -math.inf})

    @property
    def variables(self) -> tuple[sp.Symbol, ...]:
        return tuple(axis.variable for axis in self.axes)

    @property
    def formulas(self) -> tuple[sp.Expr, ...]:
        return (self.objective, *(constraint.excess for constraint in self.constraints))

    def given(self, values: Point) -> "Program":
        axes = tuple(axis for axis in self.axes if axis.variable not in values)
        return replace(self, axes=axes, fixed={**self.fixed, **values})

    def on_face(self, axis: Axis, index: int) -> "Program":
        """With that variable at the limit of its low (0) or high (1) end."""
        axes = tuple(other for other in self.axes if other is not axis)
        return replace(self, axes=axes, face=(*self.face, (axis, index)))

    def value(self, expr: sp.Expr, point: Point) -> Number:
        at = {**self.fixed, **point}
        if not (self.face and varies(expr, *(axis.variable for axis, _ in self.face))):
            return real(self.valuer(expr, at))
        path = _towards(expr, *((a.variable, a.written[k], 1 - 2 * k) for a, k in self.face))
        return bounded_limit(path, _FAR, UPWARD, with_values(self.valuer, at))

    def quick(self) -> Callable[[Point], Sequence[Number]]:
        """The objective and the constraints' excesses as one function, from a tape if possible."""
        symbols, run = (*self.variables, *self.fixed), None
        if not self.face:
            with suppress(Unsupported):
                run = tape_of(self.formulas, *symbols).bound(ENCLOSING, self.valuer)
        fixed, least = [complex_ball(x) for x in self.fixed.values()], working_bits() * 2 // 3

        def at(point: Point) -> Sequence[Number]:
            if run is None:
                return [self.value(formula, point) for formula in self.formulas]
            found = run(*(complex_ball(point[x]) for x in self.variables), *fixed)
            return [
                z.real if z.imag == 0 and z.rel_accuracy_bits() > least else self.value(f, point)
                for z, f in zip(found, self.formulas, strict=True)
            ]

        return at

    def branch(self, point: Point) -> "Program":
        """The smooth program around a point. The signs of its gaps become constraints."""
        if self.face or not self.axes:
            return self
        whole = sp.Tuple(*self.formulas)
        found = branch_at(
            whole, self.variables, lambda gap, steps: self.value(gap, {**point, **steps})
        )
        objective, *excesses = found.formula
        constraints = [
            replace(c, excess=e) for c, e in zip(self.constraints, excesses, strict=True)
        ]
        for gap, side in found.signs:
            if varies(gap, *self.variables):
                constraints.append(
                    Constraint(-side * gap, "<=", "") if side else Constraint(gap, "==", "")
                )
        fixed = {**self.fixed, **found.steps}
        return replace(self, objective=objective, constraints=tuple(constraints), fixed=fixed)


@dataclass(frozen=True)
class Solution:
    """A point of a program with no whole variable left. It is feasible if `violation` is 0.

    `scales` are the distances over which the variables were last moved.
    """

    program: Program
    point: Point
    value: Number
    violation: float
    scales: Mapping[sp.Symbol, float] = field(default_factory=dict)

    @property
    def rank(self) -> tuple[float, Number]:
        return self.violation, self.value

    @property
    def place(self) -> dict[sp.Symbol, Number]:
        """The values of all the variables."""
        ends = {axis.variable: axis.ends[index] for axis, index in self.program.face}
        return {**self.program.fixed, **self.point, **ends}


@lru_cache(maxsize=128)
def _towards(expr: sp.Expr, *ends: tuple[sp.Symbol, sp.Expr, int]) -> sp.Expr:
    moved = {x: -side * _FAR if end.is_infinite else end + side / _FAR for x, end, side in ends}
    return substitute(expr, moved)
