"""The optimum of a goal with several variables or with constraints.

The local minima that may be best are found once, at a low precision. If branch and bound then comes
upon a better point, the search starts again from there. Only the refinement is repeated when more
digits are needed. A result that branch and bound has not proved is marked as the best one found.
"""

from collections.abc import Sequence
from contextlib import suppress
from functools import cached_property

import sympy as sp

from derivations.errors import InputError, NotEstablishedError
from derivations.model.goal import Constraint, Goal
from numeric.balls import arithmetic
from numeric.balls.estimates import Traced, estimates, mark_estimated
from numeric.balls.numbers import (
    Imprecise,
    Number,
    Valuer,
    ball,
    decimal_text,
    precision,
    to_float,
    working_bits,
)
from numeric.joint.bounding import Bounds
from numeric.joint.descent import values_at, violation_of
from numeric.joint.finding import Finder
from numeric.joint.program import Program, Solution
from numeric.joint.refining import LocalMinimum, refined
from numeric.methods.search import BEST_FOUND, TIE_BITS

_FINDING_BITS = 96
_RIVALRY = 1e-6  # a descent may be so far, relatively, from the value of its minimum
_SAME_POINT = 1e-3  # two descents that end so close, in units of their scales, found one minimum
_MOST_RIVALS, _MOST_RESTARTS = 12, 8


class JointSearch:
    """Explores once, and then answers at any precision."""

    def __init__(self, goal: Goal, valuer: Valuer) -> None:
        self.goal, self._valuer, self._is_proved = goal, valuer, False
        self._minima: dict[int, Traced[list[LocalMinimum]]] = {}

    def value(self) -> Number:
        return self.goal.sense * arithmetic.smallest(*(m.value for m in self._contenders()))

    def location(self, x: sp.Symbol) -> Number:
        """Of tied optima, the one whose variables are smallest, taken in their order."""
        minima = self._contenders()
        if not all(minimum.is_isolated for minimum in minima):
            if working_bits() < TIE_BITS // 2:
                raise Imprecise("the optimum is very flat")
            raise NotEstablishedError("the best value is taken along a curve, and not at one point")
        exactly_known = all(minimum.value == minima[0].value for minimum in minima)
        if len(minima) > 1 and not exactly_known and working_bits() < TIE_BITS:
            raise Imprecise("two optima are too close in value to tell apart")
        # Far out, values merge with their limit without being tied with it.
        first = min(
            minima, key=lambda m: (0 if exactly_known else -len(m.program.face), self._order(m))
        )
        if x not in first.place:
            raise NotEstablishedError(f"the objective is unbounded, whatever the value of {x.name}")
        return first.place[x]

    def _order(self, minimum: LocalMinimum) -> list[float]:
        return [to_float(minimum.place.get(x, 0.0)) for x in self.goal.variables]

    def _contenders(self) -> list[LocalMinimum]:
        """The minima that cannot be told from the best at the working precision."""
        rivals = self._rivals
        if (bits := working_bits()) not in self._minima:
            self._minima[bits] = Traced.of(lambda: _least([m for s in rivals if (m := refined(s))]))
        if not (minima := self._minima[bits].use()):
            raise Imprecise("the optimum could not be refined")
        if not self._is_proved:
            mark_estimated(BEST_FOUND)
        return minima

    @cached_property
    def _rivals(self) -> list[Solution]:
        with precision(_FINDING_BITS), estimates() as reasons:
            program = Program.of(self.goal, self._valuer)
            for axis in program.axes:
                if arithmetic.compare(*axis.ends) > 0:
                    raise InputError(f"the range of {axis.variable.name} is empty")
            finder = Finder(program)
            finder.explore()
            pairs, self._is_proved = _refined_rivals(finder), finder.is_exhaustive
            for _ in range(0 if finder.is_exhaustive else _MOST_RESTARTS):
                if not pairs and _feasible(finder):
                    break
                minima = _least([minimum for _, minimum in pairs])
                self._is_proved, leads = Bounds(program, minima).search()
                for lead in leads:
                    finder.improve(lead, moves=not self._is_proved)
                pairs = _refined_rivals(finder) if leads else pairs
                if self._is_proved or len(leads) != 1:
                    break
            if not _feasible(finder):
                raise self._infeasible(finder)
            if not pairs:
                raise self._irregular(_feasible(finder)[0])
        self._is_proved &= not reasons
        least = _least([minimum for _, minimum in pairs])
        return [solution for solution, minimum in pairs if any(minimum is m for m in least)]

    def _infeasible(self, finder: Finder) -> Exception:
        program = finder.program
        places = (s.place for s in (*finder.samples, *finder.solutions) if not s.program.face)
        at = program.quick()
        rows = [found[1:] for place in places if (found := values_at(at, place))]
        if not (rows and program.constraints):
            return NotEstablishedError("the objective could not be evaluated anywhere in its range")
        columns = zip(program.constraints, zip(*rows, strict=True), strict=True)
        unmet = [c for c, excesses in columns if not _can_be_met(c, excesses)]
        *others, last = dict.fromkeys(f"'{c.text}'" for c in unmet[:1] or program.constraints)
        subject, ending = f"the constraint {last} is", "it"
        if others:
            subject, ending = f"the constraints {', '.join(others)} and {last} are", "them all"
        names = ", ".join(x.name for x in program.variables)
        evidence = f"a search over {names} found no point that meets {ending}"
        if self._is_proved:
            evidence = f"no allowed value of {names} meets {ending}"
        return InputError(f"{subject} infeasible: {evidence}")

    def _irregular(self, best: Solution) -> NotEstablishedError:
        place = ", ".join(
            f"{x.name} = {decimal_text(best.place[x], 6)}" for x in self.goal.variables
        )
        return NotEstablishedError(
            f"the best point found is near {place}, with the value "
            f"{decimal_text(self.goal.sense * best.value, 8)}, but it is not an isolated optimum: "
            "the objective is flat there, or keeps improving as several variables move together"
        )


def _can_be_met(constraint: Constraint, excesses: Sequence[Number]) -> bool:
    """An equation is taken to be met somewhere between two samples that lie on its two sides."""
    has_both_signs = len({excess > 0 for excess in excesses}) == 2
    return has_both_signs or not all(violation_of(constraint, excess) for excess in excesses)


def _feasible(finder: Finder) -> list[Solution]:
    found = (solution for solution in finder.solutions if not solution.violation)
    return sorted(found, key=lambda solution: (solution.value, -len(solution.program.face)))


def _refined_rivals(finder: Finder) -> list[tuple[Solution, LocalMinimum]]:
    """The distinct minima that may be best; none if a point that could not be refined is better."""
    feasible = _feasible(finder)
    pairs: list[tuple[Solution, LocalMinimum]] = []
    tried: list[Solution] = []
    for solution in feasible:
        best = feasible[0].value
        margin = 0 if isinstance(best, float) else abs(ball(best)) * _RIVALRY + 1e-300
        if (ball(solution.value) > ball(best) + margin and pairs) or len(tried) == _MOST_RIVALS:
            break
        if not any(_is_same(solution, other) for other in tried):
            tried.append(solution)
            with suppress(Imprecise):
                minimum = None if finder.has_better_neighbour(solution) else refined(solution)
                if minimum and not any(_coincide(minimum, other) for _, other in pairs):
                    pairs.append((solution, minimum))
    if pairs and not isinstance(best := feasible[0].value, float):
        least = ball(arithmetic.smallest(*(minimum.value for _, minimum in pairs)))
        if least > best + abs(ball(best)) * _RIVALRY and not least.contains(0):
            return []
    return pairs


def _is_same(a: Solution, b: Solution) -> bool:
    if a.program != b.program:
        return False
    gaps = {x: abs(to_float(a.point[x] - b.point[x])) for x in a.point}
    return all(gap <= _SAME_POINT * a.scales.get(x, 0) for x, gap in gaps.items())


def _coincide(a: LocalMinimum, b: LocalMinimum) -> bool:
    shared = a.place.keys() & b.place.keys()
    places = [(a.place[x], b.place[x]) for x in shared if not x.is_Dummy]
    return all(ball(p).overlaps(ball(q)) for p, q in [(a.value, b.value), *places])


def _least(minima: list[LocalMinimum]) -> list[LocalMinimum]:
    return [m for m in minima if not any(ball(other.value) < ball(m.value) for other in minima)]
