"""The minimum of a smooth function of a few variables, real or whole, under constraints.

A seeded scan gives starting points. From the best of them, SciPy's sequential quadratic programming
moves the real variables in double precision, and a pattern search moves the whole ones. Newton's
method then brings the best results to the working precision. This is a search, and not a proof: it
can miss a basin that no starting point lies in.
"""

import math
import random
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, product
from typing import NamedTuple

import mpmath as mp

from derivations.errors import InputError, NotEstablishedError
from verify.methods import SEED
from verify.methods.newton import stationary_point

Place = tuple[mp.mpf, ...]
Field = Callable[[Place], mp.mpf]

_SEARCH_BITS = 96
_STARTS = 3
_MOST_POLISHED = 4
_REACH = 30.0  # of a coordinate, which is the logarithm of the distance from an end
_SPREADS, _NOISY_SPREADS = (2, 6, 14), (1, 2, 3)  # of the coordinates in the scan
# What the search in double precision cannot tell from zero, as a share of the value.
_RESOLUTION = 1e-6
# A step must gain more than this share of the value, and a move to an end may lose this share.
_LEAST_GAIN, _MOST_LOSS = 1e-13, 1e-10
_SAME_PLACE = 1e-2  # in the coordinates
_HUGE = 1e30  # stands for a value that is infinite or missing, which SciPy cannot take


@dataclass(frozen=True)
class Axis:
    """The range of one variable, with a coordinate in which it is the whole line."""

    low: mp.mpf
    high: mp.mpf
    is_whole: bool
    farthest: mp.mpf  # larger whole numbers are not tried one by one

    def place(self, z: float) -> mp.mpf:
        """The point of the open range with the coordinate z, which may be any number."""
        if mp.isfinite(self.high - self.low):
            return self.low + (self.high - self.low) / (1 + math.exp(-z))
        if mp.isfinite(self.low):
            return self.low + math.exp(z)
        return self.high - math.exp(-z) if mp.isfinite(self.high) else mp.mpf(math.sinh(z))

    def coordinate(self, x: mp.mpf) -> float:
        distances = [d if mp.isfinite(d) else 1 for d in (x - self.low, self.high - x)]
        if mp.isinf(x) or self.low == -self.high == -mp.inf:
            z = mp.asinh(x)
        else:
            z = mp.log(distances[0]) - mp.log(distances[1])
        return float(min(max(z, -_REACH), _REACH))

    def nearest(self, x: mp.mpf) -> mp.mpf:
        """A point to start from: whole if need be, and not an open or infinite end."""
        if not self.is_whole:
            return self.place(self.coordinate(x))
        return max(self.low, min(self.high, max(-self.farthest, min(self.farthest, mp.nint(x)))))


@dataclass(frozen=True)
class Problem:
    """The functions take ends of the ranges too. Constraints are scaled to a size of about 1."""

    objective: Field
    axes: Sequence[Axis]
    at_most_zero: Sequence[Field]
    zero: Sequence[Field]
    scanned: int  # the number of starting points
    is_noisy: bool  # the values have only the digits of a quadrature in doubles


class _Rated(NamedTuple):
    """These sort with the feasible places first, and the best of those at the front."""

    violation: mp.mpf
    value: mp.mpf
    place: Place


def minimise_jointly(problem: Problem, hints: Sequence[Place]) -> list[tuple[Place, mp.mpf]]:
    """The best local minima found, with their values; none if no feasible point was found."""
    search = _Search(problem)
    with mp.workprec(min(_SEARCH_BITS, mp.mp.prec)):
        scanned = sorted(map(search.rated, search.starting_points(hints)))
        for hint in hints:
            # Newton's method will test a hint, and takes fewer of the slow noisy values.
            search.descend(tuple(map(Axis.nearest, problem.axes, hint)), not problem.is_noisy)
        for found in scanned[:_STARTS]:
            # A noisy value is slow too, so only a point that already looks best is followed.
            if not (problem.is_noisy and any(other[:2] <= found[:2] for other in search.visited)):
                search.descend(found.place)
        feasible = sorted(found for found in search.visited if not found.violation)
        best: list[_Rated] = []
        for found in feasible:
            is_tied = found.value <= feasible[0].value + abs(feasible[0].value) * _RESOLUTION
            if is_tied and len(best) < _MOST_POLISHED:
                pinned = search.pinned_to_ends(found)
                if not any(search.are_one_minimum(pinned.place, b.place) for b in best):
                    best.append(pinned)
    return [search.polished(found) for found in best]


def _replaced(place: Place, changes: dict[int, mp.mpf]) -> Place:
    return tuple(changes.get(k, x) for k, x in enumerate(place))


class _Search:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.axes = problem, problem.axes
        self.whole = [k for k, axis in enumerate(self.axes) if axis.is_whole]
        self.visited: list[_Rated] = []

    def _free(self, place: Place) -> list[int]:
        pairs = enumerate(zip(self.axes, place, strict=True))
        return [k for k, (axis, x) in pairs if not axis.is_whole and axis.low < x < axis.high]

    def starting_points(self, hints: Sequence[Place]) -> set[Place]:
        draw, count = random.Random(SEED), self.problem.scanned
        spreads, centres = _SPREADS, [0.0] * len(self.axes)
        if self.problem.is_noisy:  # far out, a quadrature in doubles is at its slowest
            spreads = _NOISY_SPREADS
            for hint in hints:  # centre the scan on it, within about 1e-4 to 1e6 from an end
                centres = [min(max(z, -9), 14) for z in map(Axis.coordinate, self.axes, hint)]
        points = set()
        for k in range(count):
            zs = (centre + draw.uniform(-1, 1) * spreads[k % 3] for centre in centres)
            points.add(tuple(a.nearest(a.place(z)) for a, z in zip(self.axes, zs, strict=True)))
        if len(self.whole) == len(self.axes):  # the corner of small numbers is tried in full
            side = range(round((4 * count) ** (1 / len(self.axes))))
            rows = ({a.nearest(max(a.low, -len(side) // 2) + k) for k in side} for a in self.axes)
            points |= set(product(*rows))
        return points

    def rated(self, place: Place) -> _Rated:
        problem, slack = self.problem, _RESOLUTION if self._free(place) else mp.eps * 2**16
        try:
            excesses = [c(place) for c in problem.at_most_zero]
            excesses += [abs(c(place)) for c in problem.zero]
            violation = mp.fsum(excess for excess in excesses if excess > slack)
            return _Rated(violation, problem.objective(place), place)
        except (InputError, NotEstablishedError):
            return _Rated(mp.inf, mp.inf, place)

    def _settled(self, start: Place) -> _Rated:
        """The nearby minimum over the real variables that are not at an end."""
        problem, free, rated = self.problem, self._free(start), self.rated(start)
        if not free or not mp.isfinite(rated.value):
            return rated
        from scipy.optimize import minimize

        def place(zs: Sequence[float]) -> Place:
            pairs = zip(free, zs, strict=True)
            return _replaced(start, {k: self.axes[k].place(z) for k, z in pairs})

        def in_doubles(field: Field, unit: mp.mpf) -> Callable[[Sequence[float]], float]:
            def value(zs: Sequence[float]) -> float:
                try:
                    return float(max(min(field(place(zs)) / unit, _HUGE), -_HUGE))
                except (InputError, NotEstablishedError):
                    return _HUGE * float(mp.sign(unit))

            return value

        constraints = [{"type": "ineq", "fun": in_doubles(c, -1)} for c in problem.at_most_zero]
        constraints += [{"type": "eq", "fun": in_doubles(c, 1)} for c in problem.zero]
        accuracy = 1e-9 if problem.is_noisy else 1e-14
        with warnings.catch_warnings(action="ignore"):  # about steps that were cut to the bounds
            result = minimize(
                in_doubles(problem.objective, abs(rated.value) or 1),
                [self.axes[k].coordinate(start[k]) for k in free],
                method="SLSQP",
                bounds=[(-_REACH, _REACH)] * len(free),
                constraints=constraints,
                options={"ftol": accuracy, "eps": math.sqrt(accuracy), "maxiter": 80},
            )
        return min(rated, self.rated(place(result.x)))

    def _moves(self) -> Iterator[dict[int, int]]:
        for count in (1, 2):
            for chosen in combinations(self.whole, count):
                for steps in product((1, -1), repeat=count):
                    yield dict(zip(chosen, steps, strict=True))

    def _moved(self, place: Place, move: dict[int, int], stride: int) -> Place:
        changes = {k: self.axes[k].nearest(place[k] + stride * step) for k, step in move.items()}
        return _replaced(place, changes)

    def descend(self, start: Place, settles: bool = True) -> None:
        """A pattern search over the whole variables, with a stride that doubles while it helps."""
        best, is_moving = (self._settled if settles else self.rated)(start), True
        tried = {tuple(start[k] for k in self.whole)}
        self.visited.append(best)
        while is_moving:
            is_moving = False
            for move in self._moves():
                stride = 1
                while True:
                    place = self._moved(best.place, move, stride)
                    if (key := tuple(place[k] for k in self.whole)) in tried:
                        break
                    tried.add(key)
                    self.visited.append(found := self._settled(place))
                    if found[:2] >= (best.violation, best.value - abs(best.value) * _LEAST_GAIN):
                        break
                    best, is_moving, stride = found, True, 2 * stride

    def pinned_to_ends(self, found: _Rated) -> _Rated:
        """The same minimum with each variable at an end, if it was only creeping towards that."""

        def is_no_worse(other: _Rated) -> bool:
            loss = abs(found.value) * _MOST_LOSS
            return not other.violation and other.value <= found.value + loss

        for k, axis in enumerate(self.axes):
            for end, side in ((axis.low, -1), (axis.high, 1)):
                if found.place[k] in (axis.low, axis.high) or (axis.is_whole and mp.isfinite(end)):
                    continue
                z = axis.coordinate(found.place[k])
                if self.problem.is_noisy and z * side < _NOISY_SPREADS[-1]:
                    continue
                nearer = axis.nearest(axis.place(z + 2 * side))
                if not is_no_worse(self.rated(_replaced(found.place, {k: nearer}))):
                    continue
                if is_no_worse(self.rated(at_end := _replaced(found.place, {k: end}))):
                    found = self._settled(at_end)
                elif axis.is_whole and abs(found.place[k]) >= axis.farthest:
                    raise NotEstablishedError("the optimum lies beyond the reference's search")
        return found

    def are_one_minimum(self, one: Place, other: Place) -> bool:
        def are_alike(axis: Axis, x: mp.mpf, y: mp.mpf) -> bool:
            if x == y or axis.is_whole:
                return bool(x == y)
            return abs(axis.coordinate(x) - axis.coordinate(y)) < _SAME_PLACE

        return all(map(are_alike, self.axes, one, other))

    def polished(self, found: _Rated) -> tuple[Place, mp.mpf]:
        """To the working precision, with the constraints that are nearly met as equations."""
        problem, free = self.problem, self._free(found.place)
        place = start = found.place
        if free:
            binding = (c for c in problem.at_most_zero if c(place) > -10 * _RESOLUTION)
            active = [*problem.zero, *binding]
            axes = [(self.axes[k], self.axes[k].coordinate(place[k])) for k in free]
            units = [axis.place(z + 0.5) - axis.place(z - 0.5) for axis, z in axes]

            def shifted(us: Sequence[mp.mpf]) -> Place:
                moves = zip(free, units, us, strict=True)
                return _replaced(start, {k: start[k] + unit * u for k, unit, u in moves})

            def fields(us: Sequence[mp.mpf]) -> mp.matrix:
                return mp.matrix([field(shifted(us)) for field in (problem.objective, *active)])

            place = shifted(stationary_point(fields, len(free), problem.is_noisy))
        violation, value, _ = self.rated(place)
        is_worse = value > found.value + abs(value) * 10 * _RESOLUTION
        if violation or is_worse or self._free(place) != free:
            raise NotEstablishedError("the reference's search found no clear optimum")
        return place, value
