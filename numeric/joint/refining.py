"""A local minimum to the working precision, from one found in doubles.

The constraints that bind become equations, each with a Lagrange multiplier, and Newton's method
solves the conditions of Karush, Kuhn and Tucker. A guess at which constraints bind is accepted if
the multipliers have the right sign and the others hold. For plain formulas Krawczyk's test then
proves that the ball holds exactly one solution. Otherwise the radius is the last step of Newton's
method, and is marked as an estimate.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations

import sympy as sp
from flint import arb, arb_mat, fmpq

from derivations.algebra.nodes import Held
from derivations.errors import NotEstablishedError, UndefinedError
from derivations.model.goal import Constraint
from numeric.balls.estimates import mark_estimated
from numeric.balls.numbers import (
    Imprecise,
    Number,
    ball,
    from_float,
    is_exact,
    midpoint,
    precision,
    simplest_near,
    widened,
    working_bits,
)
from numeric.balls.tape import Unsupported, varies
from numeric.joint.program import Point, Program, Solution
from numeric.methods.derivatives import derivative_of, mixed_derivative

_BINDING = fmpq(1, 10**4)  # a constraint may bind if so small a relative move would reach it
_FARTHEST_MOVE = fmpq(1, 4)  # Newton's method has left the minimum that it was to refine
_FIRST_STEPS = 12  # of Newton's method, before it converges quadratically
_GUARD_BITS = 32


@dataclass(frozen=True)
class LocalMinimum:
    """`place` has all the variables. `binding` has multipliers, also for the ends of ranges.

    `is_enclosed` says that Krawczyk's test passed, so that the radii are bounds.
    """

    program: Program
    place: Point
    value: Number
    binding: tuple[tuple[Constraint, Number], ...] = ()
    is_enclosed: bool = True
    is_isolated: bool = True


def refined(solution: Solution) -> LocalMinimum | None:
    """None if no isolated minimum is there."""
    program, point = solution.program, solution.point
    if not program.axes or isinstance(solution.value, float):
        place = {x: at for x, at in solution.place.items() if x not in point}
        return LocalMinimum(program, place, program.value(program.objective, point))
    scales = {x: from_float(solution.scales[x]) for x in program.variables}
    inequalities = [c for c in (*_ends(program), *program.constraints) if c.relation != "=="]
    equations = [c for c in program.constraints if c.relation == "==" and _moves(c, program)]
    failures = (ZeroDivisionError, UndefinedError, NotEstablishedError, Imprecise, Unsupported)
    with precision(working_bits() + _GUARD_BITS):
        near = [c for c in inequalities if _is_near(c, program, point, scales)]
        for size in range(min(len(near), len(point) - len(equations)), -1, -1):
            for chosen in combinations(near, size):
                with suppress(*failures):
                    found = _Conditions(program, (*equations, *chosen), scales).solved(solution)
                    if found and _is_minimum(found, inequalities):
                        return found
    return None


@dataclass(frozen=True)
class _End(Constraint):
    """A closed end of a range, written as a constraint. `side` is -1 for the low end."""

    variable: sp.Symbol
    end: sp.Expr
    side: int


def _ends(program: Program) -> Iterator[Constraint]:
    for axis in program.axes:
        for end, is_closed, side in zip(axis.written, axis.closed, (-1, 1), strict=True):
            if is_closed:
                yield _End(side * (axis.variable - end), "<=", "", axis.variable, end, side)


def _moves(constraint: Constraint, program: Program) -> bool:
    return varies(constraint.excess, *program.variables)


def _is_near(constraint: Constraint, program: Program, point: Point, scales: Point) -> bool:
    excess = program.value(constraint.excess, point)
    if isinstance(excess, float) or not _moves(constraint, program):
        return False
    slopes = (
        abs(_slope(program, constraint.excess, x, point, scales[x])) * scales[x] for x in point
    )
    return not abs(excess) > _BINDING * sum(slopes)


def _is_minimum(found: LocalMinimum, inequalities: Sequence[Constraint]) -> bool:
    if any(weight < 0 for constraint, weight in found.binding if constraint.relation != "=="):
        return False
    binding, program = [constraint for constraint, _ in found.binding], found.program
    point = {x: found.place[x] for x in program.variables}
    for axis in program.axes:
        x, low, high = map(ball, (point[axis.variable], *axis.ends))
        if x < low or x > high:
            return False
    return not any(program.value(c.excess, point) > 0 for c in inequalities if c not in binding)


def _slope(program: Program, formula: sp.Expr, x: sp.Symbol, point: Point, scale: Number) -> Number:
    """The partial derivative; a central difference needs half as many bits again."""
    if not program.face and (derived := derivative_of(formula, x)) is not None:
        return program.value(derived, point)
    step = scale / 2 ** (working_bits() // 2)
    with precision(working_bits() * 3 // 2):
        ahead, behind = (program.value(formula, {**point, x: point[x] + h}) for h in (step, -step))
        return (ahead - behind) / (2 * step)


class _Conditions:
    """The unknowns are the variables that are not at an end, and then the multipliers."""

    def __init__(self, program: Program, binding: tuple[Constraint, ...], scales: Point) -> None:
        self.program, self.scales = program, scales
        self.ends = [c for c in binding if isinstance(c, _End)]
        self.equations = [c for c in binding if not isinstance(c, _End)]
        self.pinned = {c.variable: program.value(c.end, {}) for c in self.ends}
        self.free = [x for x in program.variables if x not in self.pinned]
        self.is_isolated = True

    def _point(self, unknowns: Sequence[Number]) -> Point:
        return {**self.pinned, **dict(zip(self.free, unknowns, strict=False))}

    def _gradient(self, formula: sp.Expr, x: sp.Symbol, unknowns: Sequence[Number]) -> Number:
        return _slope(self.program, formula, x, self._point(unknowns), self.scales[x])

    def _of_lagrangian(self, x: sp.Symbol, unknowns: Sequence[Number]) -> Number:
        weighted = zip(self.equations, unknowns[len(self.free) :], strict=True)
        terms = (weight * self._gradient(c.excess, x, unknowns) for c, weight in weighted)
        return sum(terms, self._gradient(self.program.objective, x, unknowns))

    def residuals(self, unknowns: Sequence[Number]) -> list[Number]:
        excesses = [self.program.value(c.excess, self._point(unknowns)) for c in self.equations]
        return [*(self._of_lagrangian(x, unknowns) for x in self.free), *excesses]

    def solved(self, start: Solution) -> LocalMinimum | None:
        if len(self.equations) > len(self.free):
            return None
        unknowns: list[Number] = [start.point[x] for x in self.free]
        is_enclosed = True
        if self.free:
            unknowns += self._first_multipliers(unknowns)
            if (found := self._by_newton(unknowns)) is None:
                return None
            unknowns, is_enclosed = found
        program, point = self.program, self._point(unknowns)
        binding = list(zip(self.equations, unknowns[len(self.free) :], strict=True))
        centre = [u if is_enclosed else midpoint(u) for u in unknowns]
        binding += [(c, -c.side * self._of_lagrangian(c.variable, centre)) for c in self.ends]
        if is_enclosed:
            value = program.value(program.objective, point)
        else:
            mark_estimated("the error of the optimum is estimated from the last step towards it")
            corners = (
                {x: midpoint(side(ball(at))) for x, at in point.items()}
                for side in (arb.lower, arb.upper)
            )
            value = arb.union(*(ball(program.value(program.objective, c)) for c in corners))
        place = {**start.place, **point}
        return LocalMinimum(program, place, value, tuple(binding), is_enclosed, self.is_isolated)

    def _first_multipliers(self, unknowns: Sequence[Number]) -> list[Number]:
        """By least squares."""
        if not self.equations:
            return []
        formulas = (self.program.objective, *(c.excess for c in self.equations))
        own, *others = (
            [ball(self._gradient(f, x, unknowns) * self.scales[x]).mid() for x in self.free]
            for f in formulas
        )
        normals = arb_mat(others)
        weights = (normals * normals.transpose()).solve(normals * arb_mat([[-g] for g in own]))
        return [midpoint(weight) for weight in weights.entries()]

    def _by_newton(self, start: list[Number]) -> tuple[list[Number], bool] | None:
        """Balls for the unknowns, and whether they are proved. The Jacobian is from differences."""
        bits, unknowns = working_bits() - _GUARD_BITS, start
        sizes = [
            *(self.scales[x] for x in self.free),
            *(abs(w) or 1 for w in start[len(self.free) :]),
        ]
        for _ in range(_FIRST_STEPS + 2 * bits.bit_length()):  # each step then doubles the digits
            residuals = self.residuals(unknowns)
            columns = []
            for k, size in enumerate(sizes):
                h = size / 2 ** (bits // 2)
                moved = self.residuals([u + h * (j == k) for j, u in enumerate(unknowns)])
                columns.append(
                    [ball((a - b) / h).mid() for a, b in zip(moved, residuals, strict=True)]
                )
            inverse = arb_mat(columns).transpose().inv().mid()
            # These products do not depend on units. They are huge if only the error of the
            # differences keeps the matrix from being singular.
            pairs = zip(inverse.entries(), arb_mat(columns).entries(), strict=True)
            self.is_isolated = all(abs(a * b) < 2 ** (bits // 3) for a, b in pairs)
            steps = (inverse * arb_mat([[ball(r)] for r in residuals])).entries()
            unknowns = [midpoint(u - step) for u, step in zip(unknowns, steps, strict=True)]
            moves = zip(self.free, unknowns, start, strict=False)
            if any(abs(u - first) > _FARTHEST_MOVE * self.scales[x] for x, u, first in moves):
                return None
            if not any(abs(step) > size / 2**bits for step, size in zip(steps, sizes, strict=True)):
                # Krawczyk's test needs room for one more step, and for rounding.
                parts = zip(unknowns, steps, sizes, strict=True)
                balls = [widened(u, 4 * abs(s) + size / 2 ** (bits + 8)) for u, s, size in parts]
                return self._enclosed(unknowns, balls, inverse)
        return None

    def _enclosed(
        self, centre: list[Number], balls: list[arb], inverse: arb_mat
    ) -> tuple[list[Number], bool]:
        """Krawczyk's test, with Y the inverse, J the Jacobian over the balls X and c their centre.

        If c - Y f(c) + (I - Y J)(X - c) lies inside X, then X holds exactly one solution.
        """
        formulas = (self.program.objective, *(c.excess for c in self.equations))
        if self.program.face or any(f.has(Held, sp.Integral) for f in formulas):
            return list(balls), False
        point, weights = self._point(balls), [arb(1), *balls[len(self.free) :]]

        def partial(formula: sp.Expr, *variables: sp.Symbol) -> arb:
            found = mixed_derivative(formula, *variables)
            return arb.nan() if found is None else ball(self.program.value(found, point))

        def curvature(x: sp.Symbol, y: sp.Symbol) -> arb:
            terms = (w * partial(f, x, y) for w, f in zip(weights, formulas, strict=True))
            return sum(terms, arb(0))

        normals = [[partial(f, x) for x in self.free] for f in formulas[1:]]
        rows = [
            [curvature(x, y) for y in self.free] + [normal[i] for normal in normals]
            for i, x in enumerate(self.free)
        ]
        jacobian = arb_mat(rows + [normal + [arb(0)] * len(normals) for normal in normals])
        offsets = arb_mat([[b - ball(c)] for b, c in zip(balls, centre, strict=True)])
        residuals = arb_mat([[ball(r)] for r in self.residuals(centre)])
        identity = arb_mat([[int(a is b) for a in balls] for b in balls])
        slack = (identity - inverse * jacobian) * offsets - inverse * residuals
        moves = zip(balls, centre, slack.entries(), strict=True)
        if not all(b.contains_interior(ball(c) + move) for b, c, move in moves):
            return list(balls), False
        # The one solution may be a short fraction, which can then be given exactly.
        simple = [fmpq(0) if b.contains(0) else simplest_near(midpoint(b)) for b in balls]
        is_inside = all(b.contains(s) for b, s in zip(balls, simple, strict=True))
        if is_inside and all(is_exact(r) and r == 0 for r in self.residuals(simple)):
            return list(simple), True
        return list(balls), True
