"""The first-order and second-order conditions for an optimum in several variables.

They are shown as steps, and no result rests on them. The second-order condition is Sylvester's
criterion on the Hessian or, under one constraint in the plane, the curvature along its tangent.
"""

from collections.abc import Iterator
from functools import cached_property
from itertools import combinations_with_replacement

import sympy as sp

from derivations.algebra.identity import is_zero
from derivations.algebra.nodes import Held, substitute
from derivations.algebra.parameters import unused_name
from derivations.algebra.rational import is_finite_formula, tidy
from derivations.algebra.region import Region, comparison
from derivations.budget import attempt
from derivations.model.family import Point, Step
from derivations.model.goal import Goal
from derivations.stationary.switches import first_switch

_LONGEST_MINOR = 120  # in operations; beyond it the second derivatives are easier to read
_MOST_SOLUTIONS = 4
_STEP_SECONDS = 2  # these steps only explain, so none is worth a long wait


def _tidied(formula: sp.Expr) -> sp.Expr:
    found = attempt(lambda: tidy(formula), _STEP_SECONDS)
    return formula if found is None else found


class System:
    """With constraints, the conditions are those of Karush, Kuhn and Tucker."""

    def __init__(self, goal: Goal, region: Region) -> None:
        self.goal, self.region = goal, region
        self.reals = [x for x in goal.variables if not x.is_integer]
        self.constraints = [c for c in goal.constraints if c.excess.has(*self.reals)]
        taken = {s.name for f in goal.formulas for s in f.free_symbols}
        taken |= {s.name for s in region.ranges}
        self.multipliers = []
        for _ in self.constraints:
            taken.add(name := unused_name("nu", taken))
            self.multipliers.append(sp.Symbol(name, real=True))
        pairs = zip(self.multipliers, self.constraints, strict=True)
        self.lagrangian = goal.objective + goal.sense * sum(nu * c.excess for nu, c in pairs)
        self.kind = "minimum" if goal.sense > 0 else "maximum"

    @cached_property
    def _gradient(self) -> list[sp.Expr] | None:
        if first_switch(self.lagrangian, *self.reals):
            return None
        slopes = [self.lagrangian.diff(x) for x in self.reals]
        if any(d.has(Held) for slope in slopes for d in slope.atoms(sp.Derivative)):
            return None
        return list(map(_tidied, slopes))

    @cached_property
    def _hessian(self) -> sp.Matrix:
        rows = [[_tidied(slope.diff(x)) for x in self.reals] for slope in self._gradient or ()]
        return sp.Matrix(rows)

    @cached_property
    def _second_order(self) -> list[sp.Expr] | None:
        """Formulas that make a stationary point a strict local optimum if all are positive."""
        bend = self.goal.sense * self._hessian
        if not self.constraints:
            found = [bend[:k, :k].det(method="berkowitz") for k in range(1, len(self.reals) + 1)]
        elif (len(self.reals), len(self.constraints)) == (2, 1):
            excess, (x, y) = self.constraints[0].excess, self.reals
            tangent = sp.Matrix([excess.diff(y), -excess.diff(x)])
            found = [(tangent.T * bend * tangent)[0]]
        else:
            return None
        if len(self.reals) == 1:
            return found
        if any(sp.count_ops(minor) > 4 * _LONGEST_MINOR for minor in found):  # too long to tidy
            return None
        found = list(map(_tidied, found))
        return found if all(sp.count_ops(minor) <= _LONGEST_MINOR for minor in found) else None

    def steps(self) -> Iterator[Step]:
        for n in (x for x in self.goal.variables if x.is_integer):
            yield Step(f"At the optimum, no feasible step of 1 in {n.name} improves the objective.")
        if self._gradient is None:
            yield Step("The optimum is a stationary point of a smooth part, or lies on a break.")
        if not self._gradient:
            return
        subject = "Lagrangian" if self.constraints else "objective"
        if self.constraints:
            yield Step("With a multiplier for each constraint, the Lagrangian is", self.lagrangian)
        for x, slope in zip(self.reals, self._gradient, strict=True):
            text = f"Unless {x.name} is at an end of its range, the {subject} is stationary in it:"
            yield Step(text, _against_zero(slope, sp.Eq))
        for nu, constraint in zip(self.multipliers, self.constraints, strict=True):
            text = f"Either {nu.name} = 0, or {nu.name} > 0 and the constraint binds:"
            if constraint.relation == "==":
                text = f"The constraint that goes with {nu.name} is"
            yield Step(text, _against_zero(constraint.excess, sp.Eq))
        yield from self._second_order_steps(subject)

    def _second_order_steps(self, subject: str) -> Iterator[Step]:
        opening = f"Second-order condition: such a point is a strict local {self.kind}"
        if self._second_order:
            where = ", where the constraint binds," if self.constraints else ""
            for k, minor in enumerate(self._second_order):
                core = minor if minor.has(sp.Sum, sp.Integral) else self.region.essential(minor)
                condition = _against_zero(minor if core.is_Number else core, sp.Gt)
                yield Step("and" if k else f"{opening}{where} if", condition)
            return
        if self.constraints and len(self.reals) == 1:
            yield Step(f"{opening} if a constraint binds there with a positive multiplier.")
            bend = _tidied(self.goal.sense * self.goal.objective.diff(self.reals[0], 2))
            if bend != 0:
                yield Step("Where no constraint binds, it is one if", _against_zero(bend, sp.Gt))
            return
        definite = "positive" if self.goal.sense > 0 else "negative"
        along = " along the constraints that bind" if self.constraints else ""
        yield Step(f"{opening} if the {subject}'s Hessian is {definite} definite{along}.")
        for (i, x), (j, y) in combinations_with_replacement(enumerate(self.reals), 2):
            yield Step(f"Its entry for {x.name} and {y.name} is", self._hessian[i, j])

    def at(self, point: Point) -> Iterator[Step]:
        """The second-order condition at a point, if it is stationary."""
        if self.constraints or not self._gradient or not self._second_order:
            return
        if any(f.has(Held, sp.Piecewise) or not is_finite_formula(f) for f in point.values()):
            return
        slopes = [substitute(slope, point) for slope in self._gradient]
        if attempt(lambda: all(is_zero(slope, self.region) for slope in slopes)):
            minors = [_tidied(substitute(minor, point)) for minor in self._second_order]
            condition = sp.And(*(_against_zero(minor, sp.Gt) for minor in minors))
            if (decided := self.region.decide(condition)) is sp.true:
                yield Step("This point solves the system, and meets the second-order condition.")
            elif decided is sp.false:
                yield Step("This point solves the system, but fails the second-order condition.")
            else:
                yield Step("This point solves the system; its second-order condition is", decided)

    def solutions(self) -> Iterator[Step]:
        """Stationary points at which every constraint binds. SymPy may miss some."""
        if not self._gradient or self.lagrangian.has(Held, sp.Sum, sp.Integral):
            return
        equations = [*self._gradient, *(c.excess for c in self.constraints)]
        unknowns = [*self.reals, *self.multipliers]

        def solved() -> list[Point]:
            found = sp.solve(equations, unknowns, dict=True, simplify=False)
            real = (p for p in found if not any(v.has(sp.I, sp.CRootOf) for v in p.values()))
            return [
                {x: tidy(value) for x, value in point.items()}
                for point in real
                if len(point) == len(unknowns)
                and all(is_zero(substitute(e, point), self.region) for e in equations)
            ]

        for point in (attempt(solved, _STEP_SECONDS) or [])[:_MOST_SOLUTIONS]:
            values = sp.And(*(sp.Eq(x, point[x], evaluate=False) for x in unknowns))
            text = "One solution, which has not been shown to be the global optimum, is"
            yield Step(text, values)
            yield from self.at(point)


def _against_zero(formula: sp.Expr, relation: type[sp.Rel]) -> sp.Basic:
    """It stays a comparison even where its truth is plain."""
    found = comparison(formula, relation)
    return found if isinstance(found, sp.Rel) else relation(formula, 0, evaluate=False)
