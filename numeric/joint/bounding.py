"""Proving that no point of the box is better than the minima found, by branch and bound.

A box is excluded if interval arithmetic shows that it breaks a constraint, or that the objective is
above the best value there. The mean value form of the Lagrangian, which is no more than the
objective at feasible points, does the same with an error that shrinks as the square of the box.

No bound can exclude the boxes around the minimum itself. There the augmented Lagrangian,
f + sum(w g + rho g^2/2) over the binding constraints, is shown to be convex. It has a stationary
point at the minimum, and is no more than f where -2 w/rho <= g <= 0, so no point near by is better.
"""

import heapq
import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import count

import sympy as sp
from flint import acb, arb

from derivations.budget import scaled
from derivations.stationary.switches import first_switch
from numeric.balls.holomorphic import ANALYTIC
from numeric.balls.intervals import (
    EVERYTHING,
    INTERVALS,
    Interval,
    add,
    as_ball,
    interval,
    is_bounded,
    multiply,
)
from numeric.balls.numbers import (
    ball,
    from_float,
    to_float,
)
from numeric.balls.tape import Unsupported, tape_of
from numeric.joint.descent import assessed
from numeric.joint.program import Point, Program
from numeric.joint.refining import LocalMinimum
from numeric.methods.derivatives import derivative_of, mixed_derivative

Box = tuple[Interval, ...]
Enclosure = Callable[..., list[Interval]]

_MAX_BOXES = 5_000
_WHOLE_LIMIT, _REAL_LIMIT = 2.0**53, 2.0**900  # further out, doubles can no longer split a box
_TURN = 4  # at every such depth, the variables are split in turn whatever their smears
_RADII = (2**-2, 2**-4, 2**-7, 2**-10, 2**-14, 2**-18)  # relative; doubles resolve none smaller
_PENALTIES = (0, 2, 16, 256)  # rho, in units that make the penalty as curved as the Lagrangian
_GAIN = 1e-9  # a point must be so much better, relatively, to start another descent


class Bounds:
    """Best-first branch and bound. A variable's smear is its share in the error of a bound."""

    def __init__(self, program: Program, minima: Sequence[LocalMinimum]) -> None:
        self.program, self.minima = program, minima
        self.best = min((interval(minimum.value)[1] for minimum in minima), default=math.inf)
        self._plain = [self._enclosure((formula,)) for formula in program.formulas]
        self._is_smooth = first_switch(sp.Tuple(*program.formulas), *program.variables) is None
        weights = dict(minima[0].binding) if minima and self._is_smooth else {}
        lagrangian = program.objective + sum(
            sp.Rational(weight) * c.excess
            for c in program.constraints
            if (weight := to_float(weights.get(c, 0.0))) > 0 or c.relation == "=="
        )
        self._lagrangian = self._with_slopes(lagrangian)
        self._excesses = [self._with_slopes(c.excess) for c in program.constraints]

    def _with_slopes(self, formula: sp.Expr) -> tuple[Enclosure, Enclosure] | None:
        slopes = tuple(derivative_of(formula, x) for x in self.program.variables)
        if not self._is_smooth or None in slopes:
            return None
        value, gradient = self._enclosure((formula,)), self._enclosure(slopes)
        return (value, gradient) if value and gradient else None

    def _enclosure(self, formulas: tuple[sp.Expr, ...]) -> Enclosure | None:
        with suppress(Unsupported):
            return tape_of(formulas, *self.program.variables).bound(INTERVALS, self.program.valuer)
        return None

    def search(self) -> tuple[bool, list[Point]]:
        """Whether the rest of the box is excluded, and points that may be as good as the minima."""
        axes, leads, order = self.program.axes, list[Point](), count()
        if not any(self._plain):
            return False, []
        safe = [box for minimum in self.minima if (box := self._safe_box(minimum))]
        is_whole, at = all(axis.is_whole for axis in axes), self.program.quick()
        is_complete = is_whole or len(safe) == len(self.minima)
        start = tuple((interval(axis.ends[0])[0], interval(axis.ends[1])[1]) for axis in axes)
        pending = [(-math.inf, 0, next(order), start)]
        # Where no proof is in reach, a short run can still come upon a better point.
        for _ in range(int(scaled(_MAX_BOXES if is_complete else _MAX_BOXES / 10))):
            if not pending:
                return is_complete, leads
            _, depth, _, box = heapq.heappop(pending)
            if any(_contains(outer, box) for outer in safe):
                continue
            centre = self._centre(box)
            least, smears = self._least(box, centre)
            if least > self.best or least == math.inf:
                continue
            point = dict(zip(self.program.variables, map(from_float, centre), strict=True))
            if all(low == high for low, high in box):
                found = assessed(self.program, at, point)
                is_complete &= found is not None
                if found and not found.violation and not interval(found.value)[0] > self.best:
                    leads.append(point)
                    self.best = min(self.best, math.nextafter(interval(found.value)[1], math.inf))
                continue
            if self._is_better(centre):
                return False, [point]
            if not (halves := self._halves(box, centre, smears, depth)):
                is_complete = False
            for half in halves:
                heapq.heappush(pending, (least, depth + 1, next(order), half))
        return False, leads

    def _centre(self, box: Box) -> list[float]:
        pairs = zip(self.program.axes, (_middle(*side) for side in box), strict=True)
        return [float(math.floor(c)) if axis.is_whole else c for axis, c in pairs]

    def _values(self, box: Sequence[Interval]) -> list[Interval]:
        return [run(*box)[0] if run else EVERYTHING for run in self._plain]

    def _is_better(self, centre: list[float]) -> bool:
        (_, value), *excesses = self._values([(c, c) for c in centre])
        pairs = zip(self.program.constraints, excesses, strict=True)
        is_feasible = all(c.relation != "==" and excess[1] < 0 for c, excess in pairs)
        margin = abs(self.best) * _GAIN if math.isfinite(self.best) else 0
        return is_feasible and value < self.best - margin

    def _least(self, box: Box, centre: list[float]) -> tuple[float, list[float] | None]:
        """A lower bound at the feasible points, and the smears if they can guide the next split."""
        (least, _), *excesses = self._values(box)
        is_finite = all(map(is_bounded, box))
        if least > self.best:
            return least, None
        parts = zip(self.program.constraints, excesses, self._excesses, strict=True)
        for constraint, (low, high), smooth in parts:
            if smooth and is_finite and low <= 0 <= high:
                low, high = _mean_value_form(*smooth, box, centre)[0]
            if low > 0 or (constraint.relation == "==" and high < 0):
                return math.inf, None
        if not (self._lagrangian and is_finite):
            return least, None
        total, smears = _mean_value_form(*self._lagrangian, box, centre)
        is_telling = math.isfinite(sum(smears)) and not self.program.constraints
        return max(least, total[0]), smears if is_telling else None

    def _halves(
        self, box: Box, centre: list[float], smears: list[float] | None, depth: int
    ) -> list[Box]:
        axes = self.program.axes

        def can_split(k: int) -> bool:
            (low, high), c = box[k], centre[k]
            if axes[k].is_whole:
                return low < high and abs(c) < _WHOLE_LIMIT
            return low < c < high and abs(c) < _REAL_LIMIT

        choices = list(filter(can_split, range(len(box))))
        if not choices:
            return []
        k = choices[depth % len(choices)]
        if smears and depth % _TURN:  # turns are still taken, as a flat direction adds no error
            k = max(choices, key=smears.__getitem__)
        elif smears:
            k = choices[depth // _TURN % len(choices)]
        sides = (box[k][0], centre[k]), (centre[k] + axes[k].is_whole, box[k][1])
        return [(*box[:k], side, *box[k + 1 :]) for side in sides]

    def _safe_box(self, minimum: LocalMinimum) -> Box | None:
        """A box around the minimum in which no feasible point is better."""
        if not (self._is_smooth and minimum.is_enclosed and minimum.program.axes):
            return None
        reals = minimum.program.variables
        if minimum.program.face or not set(reals) <= minimum.place.keys():
            return None
        centre = {x: to_float(minimum.place[x]) for x in self.program.variables}
        sizes = [abs(centre[x]) or 1.0 for x in reals]
        for radius in _RADII:
            reach = {x: radius * size for x, size in zip(reals, sizes, strict=True)}
            box = {x: (c - reach.get(x, 0), c + reach.get(x, 0)) for x, c in centre.items()}
            with suppress(Unsupported):
                if _is_convex(minimum, box, sizes):
                    return tuple(box.values())
        return None


def _contains(outer: Box, inner: Box) -> bool:
    return all(a <= c and d <= b for (a, b), (c, d) in zip(outer, inner, strict=True))


def _mean_value_form(
    value: Enclosure, gradient: Enclosure, box: Box, centre: list[float]
) -> tuple[Interval, list[float]]:
    """f(c) + f'(X) (X - c) over the box X, and the smears."""
    (total,), smears = value(*((c, c) for c in centre)), []
    for slope, (low, high), c in zip(gradient(*box), box, centre, strict=True):
        total = add(total, multiply(slope, add((low, high), (-c, -c))))
        smears.append((slope[1] - slope[0]) * (high - low) if low < high else 0)
    return total, smears


def _middle(low: float, high: float) -> float:
    """On a log scale where the ends are far apart, and ever further out towards infinity."""
    if low < 0:
        return 0.0 if high > 0 else -_middle(-high, -low)
    if high == math.inf:
        return min(max(4 * low, low * math.sqrt(low), 1.0), 1e300)
    if low == 0:
        return high * min(0.25, math.sqrt(high))
    return math.sqrt(low) * math.sqrt(high) if high > 4 * low else (low + high) / 2


def _is_convex(minimum: LocalMinimum, box: dict[sp.Symbol, Interval], sizes: list[float]) -> bool:
    """Whether the augmented Lagrangian is, and also stays below the objective, all over the box."""
    reals, n = minimum.program.variables, len(sizes)
    balls = [acb(as_ball(side)) for side in box.values()]

    def over(formula: sp.Expr, *indices: int) -> arb:
        """A partial derivative over the box, with the variables in units of their sizes."""
        if (formula := mixed_derivative(formula, *(reals[k] for k in indices))) is None:
            raise Unsupported
        (found,) = tape_of((formula,), *box).bound(ANALYTIC, minimum.program.valuer)(*balls)
        if not found.is_finite():
            raise Unsupported
        return found.real * math.prod(sizes[k] for k in indices)

    def hessian(formula: sp.Expr) -> list[list[arb]]:
        over(formula)  # it must itself be analytic on the box
        return [[over(formula, i, j) for j in range(i + 1)] for i in range(n)]

    own = hessian(minimum.program.objective)
    parts = [
        (c, ball(w), over(c.excess), [over(c.excess, i) for i in range(n)], hessian(c.excess))
        for c, w in minimum.binding
    ]
    pulls = [abs(w) * sum(map(abs, slopes)) for _, w, _, slopes, _ in parts]
    bend = sum((abs(h) for row in own for h in row), sum(pulls, arb(0))).mid()
    for penalty in _PENALTIES if parts else (0,):
        total, is_below = [row.copy() for row in own], True
        for constraint, weight, excess, slopes, curvature in parts:
            rho = (penalty * bend / sum(s.mid() ** 2 for s in slopes)).mid()
            is_below &= constraint.relation == "==" or bool(2 * weight + rho * excess >= 0)
            force = weight + rho * excess
            for i, row in enumerate(curvature):
                for j, entry in enumerate(row):
                    total[i][j] += force * entry + rho * slopes[i] * slopes[j]
        if is_below and _is_positive_definite(total):
            return True
    return False


def _is_positive_definite(lower: list[list[arb]]) -> bool:
    """By elimination on the lower triangle: all the pivots must be positive."""
    for k, row in enumerate(lower):
        if not row[k] > 0:
            return False
        for i in range(k + 1, len(lower)):
            for j in range(k + 1, i + 1):
                lower[i][j] -= lower[i][k] * lower[j][k] / row[k]
    return True
