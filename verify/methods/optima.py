"""A goal as a problem for the reference's searches.

One variable with no constraints goes to `search`. Any other goal goes to `joint_search`, which
needs smooth functions: each choice of the branches in the goal is a problem of its own, with the
conditions of those branches as further constraints.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import product

import mpmath as mp
import sympy as sp

from derivations import limits
from derivations.algebra.nodes import Quantity, substitute
from derivations.errors import NotEstablishedError, UndefinedError
from derivations.model.goal import Constraint, Decision, Goal
from derivations.model.model import Model
from numeric.lambdified import exact
from verify.methods import Evaluate, Values, search
from verify.methods.breaks import rounded_in
from verify.methods.curves import Curve, real_part
from verify.methods.joint_search import Axis, Field, Place, Problem, minimise_jointly
from verify.methods.rounding import best_value, is_opaque

# The largest whole number to try where it sets the length of a sum, alone or with other variables.
_LONGEST_SUM, _LONGEST_SUM_JOINTLY = 1_000, 128
_MODERATE = 1e5  # a joint search takes too many values to be careful with each
_FARTHEST = 2**60
# The points of a joint scan, by the cost of a value. The last is for each variable.
_PLAIN_POINTS, _OPAQUE_POINTS, _NOISY_POINTS = 300, 60, 4


class Optimiser:
    """Finds the best place for a goal, at a point that holds the values of all other symbols."""

    def __init__(self, model: Model, evaluate: Evaluate, goal: Goal, point: Values) -> None:
        self.model, self.evaluate, self.goal, self.point = model, evaluate, goal, point
        self.objective = goal.sense * goal.objective
        self.is_costly = self.objective.has(sp.Integral, Quantity) or (
            is_opaque(self.objective) and not self.objective.has(sp.Sum)
        )

    def best(self, hints: Sequence[Place], locate: bool, is_noisy: bool) -> tuple[Place, mp.mpf]:
        """`hints` are further places to try. Without `locate`, only the value need be precise."""
        if self.goal.is_plain and not is_noisy:
            x, least = self._along_one([hint[0] for hint in hints], locate)
            return (x,), self.goal.sense * least
        found = [
            minimum
            for objective, conditions in self._smooth_pieces()
            for minimum in minimise_jointly(self._problem(objective, conditions, is_noisy), hints)
        ]
        if not found:
            raise NotEstablishedError("the reference found no point that meets the constraints")
        place, value = search.tied_for_least(found)[0]
        return place, self.goal.sense * value

    def _curve(self, body: sp.Expr, x: sp.Symbol, point: Values) -> Curve:
        return Curve(self.model, self.evaluate, body, x, point)

    def _axis(self, decision: Decision) -> Axis:
        allowed, x = decision.range, decision.variable
        low, high = (real_part(self.evaluate(e, self.point)) for e in (allowed.low, allowed.high))
        if x.is_integer:
            low = mp.ceil(low) if allowed.low_closed else mp.floor(low) + 1
            high = mp.floor(high) if allowed.high_closed else mp.ceil(high) - 1
        farthest = _FARTHEST
        if self._curve(self.objective, x, self.point).has_growing_sums:
            farthest = _LONGEST_SUM if self.goal.is_plain else _LONGEST_SUM_JOINTLY
        return Axis(low, high, bool(x.is_integer), mp.mpf(farthest))

    def _value(self, expr: sp.Expr, point: Values) -> mp.mpf:
        """Far out on a scan a formula may cancel, and the noise would pass for a minimum."""
        if is_opaque(expr):
            return real_part(self.evaluate(expr, point))
        return real_part(best_value(expr, point, self.evaluate))

    def _at_end(self, expr: sp.Expr, decision: Decision, index: int, point: Values) -> mp.mpf:
        """The value at a closed end, and the limit at any other."""
        x, allowed = decision.variable, decision.range
        axis = self._axis(decision)
        end = (axis.low, axis.high)[index]
        if mp.isfinite(end) and (axis.is_whole or (allowed.low_closed, allowed.high_closed)[index]):
            try:
                return self._value(expr, {**point, x: end})
            except (UndefinedError, ZeroDivisionError):
                pass
        known = {s: value for s, value in point.items() if isinstance(value, sp.Expr)}
        target = substitute((allowed.low, allowed.high)[index], known)
        target = target if target.is_number else exact(end)
        return self._curve(expr, x, point).limit(target, (1, -1)[index])

    def _along_one(self, hints: list[mp.mpf], locate: bool) -> search.Candidate:
        (decision,) = self.goal.decisions
        axis, x = self._axis(decision), decision.variable
        objective = search.Objective(
            lambda place: self._value(self.objective, {**self.point, x: place}),
            axis.low,
            axis.high,
            lambda index: self._at_end(self.objective, decision, index, self.point),
            self._curve(self.objective, x, self.point).breaks,
            self.is_costly,
        )
        if axis.is_whole:
            return search.minimise_whole(objective, hints, axis.farthest)
        return search.minimise(objective, hints, locate)

    def _smooth_pieces(self) -> Iterator[tuple[sp.Expr, list[Constraint]]]:
        """The objective and the constraints for each choice of the branches in them."""
        real = self._real_variables()
        formulas = sp.Tuple(self.objective, *(c.excess for c in self.goal.constraints))
        if any(rounded_in(formula, x) for formula in formulas for x in real):
            raise NotEstablishedError("the reference's joint search cannot follow a floor")
        formulas = formulas.replace(
            lambda node: isinstance(node, sp.Max | sp.Min | sp.Abs) and node.has(*real),
            lambda node: node.rewrite(sp.Piecewise, deep=False),
        )
        outside = {*self.goal.variables, *self.point}
        switches = [r for r in formulas.atoms(sp.Rel) if r.has(*real) and r.free_symbols <= outside]
        switches.sort(key=sp.default_sort_key)
        if len(switches) > limits.CHECKED_BRANCHES:
            raise NotEstablishedError("the goal has too many branches for the reference")
        for truths in product((sp.true, sp.false), repeat=len(switches)):
            chosen = dict(zip(switches, truths, strict=True))
            objective, *excesses = formulas.xreplace(chosen)
            pairs = zip(excesses, self.goal.constraints, strict=True)
            conditions = [Constraint(excess, c.relation, c.text) for excess, c in pairs]
            for switch, truth in chosen.items():
                side = switch if truth else switch.negated
                if isinstance(side, sp.Eq):
                    conditions.append(Constraint((side.lhs - side.rhs).xreplace(chosen), "==", ""))
                elif not isinstance(side, sp.Ne):
                    conditions.append(Constraint((side.lts - side.gts).xreplace(chosen), "<=", ""))
            yield objective, conditions

    def _problem(self, objective: sp.Expr, conditions: list[Constraint], is_noisy: bool) -> Problem:
        axes = [self._axis(decision) for decision in self.goal.decisions]
        fields = [(c.relation, self._scaled(c, axes)) for c in conditions]
        scanned = _PLAIN_POINTS
        if is_opaque(objective):
            scanned = _NOISY_POINTS * len(axes) if is_noisy else _OPAQUE_POINTS
        return Problem(
            partial(self._at_place, objective, axes),
            axes,
            [field for relation, field in fields if relation != "=="],
            [field for relation, field in fields if relation == "=="],
            scanned,
            is_noisy,
        )

    def _scaled(self, constraint: Constraint, axes: list[Axis]) -> Field:
        """The excess as a share of the terms that make it up."""
        terms = sp.Add.make_args(constraint.excess)
        moves = any(x in self.model.symbols_of(constraint.excess) for x in self._real_variables())

        def share(place: Place) -> mp.mpf:
            values = [self._at_place(term, axes, place) for term in terms]
            excess, size = mp.fsum(values), mp.fsum(values, absolute=True)
            if mp.isinf(size):
                return mp.sign(excess)
            if constraint.relation == "<" and not moves and abs(excess) <= size * mp.eps * 2**16:
                return mp.mpf(1e-3)  # over whole numbers, a strict bound has no edge to reach
            return excess / size if len(terms) > 1 and size else excess

        return share

    def _real_variables(self) -> list[sp.Symbol]:
        return [x for x in self.goal.variables if not x.is_integer]

    def _at_place(self, expr: sp.Expr, axes: list[Axis], place: Place) -> mp.mpf:
        """A variable that is at an open or infinite end stands for the limit there."""
        point = {**self.point, **dict(zip(self.goal.variables, place, strict=True))}
        at_ends = [
            (decision, int(x == axis.high))
            for decision, axis, x in zip(self.goal.decisions, axes, place, strict=True)
            if x in (axis.low, axis.high)
            and (mp.isinf(x) or not axis.is_whole)
            and not (decision.range.low_closed, decision.range.high_closed)[x == axis.high]
        ]
        if len(at_ends) > 1:
            raise NotEstablishedError("the reference takes a limit in one variable at a time")
        if all(_MODERATE**-1 < abs(x) < _MODERATE for x in place) and not at_ends:
            return real_part(self.evaluate(expr, point))
        if not at_ends:
            return self._value(expr, point)
        del point[at_ends[0][0].variable]
        return self._at_end(expr, *at_ends[0], point)
