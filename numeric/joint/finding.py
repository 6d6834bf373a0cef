"""Looking for the best point: seeded samples at every scale, then local descents from the best.

Whole variables are moved by a pattern search, whose steps double while they gain; for each of their
values the real variables descend. Where the objective switches, the best sample of each branch is a
start too. The limit at each open or infinite end is searched as a problem of its own. None of this
proves anything.
"""

import math
import random
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import islice, permutations, product

import sympy as sp
from flint import fmpq

from derivations.errors import RelisymError
from derivations.stationary.switches import first_switch
from numeric.balls.effort import allowance
from numeric.balls.numbers import (
    Imprecise,
    ball,
    from_float,
    midpoint,
    midpoint_or_inf,
)
from numeric.joint.descent import assessed, descend, values_at, violation_of
from numeric.joint.program import Axis, Point, Program, Solution

_SAMPLES_PER_VARIABLE = 120
_SAMPLING_WORK, _DESCENT_WORK = 30_000, 400_000  # in the units of `effort`
# A sample's distance from an end is 2 to a power between minus and plus one of these.
_REAL_OCTAVES, _WHOLE_OCTAVES = (3, 7, 14, 7, 30), (2, 3, 4, 6, 10)
_STARTS, _BRANCHES = 6, 10  # descents from the best samples, and from other branches
_FIRST_NUMBERS = 8  # of a lone whole variable, which are always tried
_ALL_WHOLE_POINTS, _ALL_MIXED_POINTS = 3_000, 24  # a box with no more is searched in full
_MAX_MOVES, _LONGEST_STEP = 400, 2**40
_SHORT_RANGE = 100  # a longer one is sampled mostly near its low end
_GAIN = 1e-12  # a smaller relative gain may be only the error of a descent


class Finder:
    """Collects `solutions`. `is_exhaustive` says that every point of the box has been tried."""

    def __init__(self, program: Program) -> None:
        self.program, self.solutions = program, list[Solution]()
        self.wholes = [axis for axis in program.axes if axis.is_whole]
        self.reals = [axis.variable for axis in program.axes if not axis.is_whole]
        self.is_exhaustive = False
        self.samples: list[Solution] = []
        self._best_for: dict[tuple[fmpq, ...], Solution | None] = {}

    def explore(self) -> None:
        ends = [axis.float_ends for axis in self.wholes]
        count = math.prod(high - low + 1 for low, high in ends)
        is_small = count <= (_ALL_MIXED_POINTS if self.reals else _ALL_WHOLE_POINTS)
        starts = self._starts() if self.reals or not is_small else []
        with allowance(_DESCENT_WORK):
            for start in starts:
                self.improve(start, moves=not is_small)
            if is_small:
                keys = product(*map(_all_values, self.wholes))
                tried = [self._at(key, self._warm(starts)) for key in keys]
                self.is_exhaustive = not self.reals and None not in tried
            elif len(self.wholes) == 1 and self.wholes[0].closed[0]:
                first = midpoint(self.wholes[0].ends[0])
                for k in range(_FIRST_NUMBERS):
                    self._at((first + k,), self._warm(starts))
                self._move(self._warm(starts))
        self._explore_faces()

    @property
    def best(self) -> Solution | None:
        return min(self.solutions, key=lambda solution: solution.rank, default=None)

    def _warm(self, starts: list[Point]) -> Point:
        """Where to start for new values of the whole variables."""
        return self.best.place if self.best else next(iter(starts), {})

    def improve(self, start: Point, moves: bool = True) -> None:
        """Descend from the start, and with `moves` go on to change the whole variables."""
        self._at(self._key(start), start, again=True)
        if moves and self.wholes:
            self._move(start)

    def _key(self, point: Point) -> tuple[fmpq, ...]:
        return tuple(midpoint(point[axis.variable]) for axis in self.wholes)

    def _at(self, key: tuple[fmpq, ...], start: Point, again: bool = False) -> Solution | None:
        """The best solution for these values of the whole variables."""
        pairs = list(zip(self.wholes, key, strict=True))
        if not (all(axis.spans(n) for axis, n in pairs) and all(x in start for x in self.reals)):
            return None
        if key not in self._best_for or (again and self.reals):
            program = self.program.given({axis.variable: n for axis, n in pairs})
            found = descend(program, {x: start[x] for x in self.reals})
            self.solutions += [found] if found else []
            rivals = [s for s in (found, self._best_for.get(key)) if s]
            self._best_for[key] = min(rivals, key=lambda solution: solution.rank, default=None)
        return self._best_for[key]

    def _move(self, start: Point) -> None:
        if not start or (here := self._at(self._key(start), start)) is None:
            return
        size = len(self.wholes)
        directions = [{i: side} for i in range(size) for side in (-1, 1)]
        directions += [{i: 1, j: -1} for i, j in permutations(range(size), 2)]
        step = 1
        for _ in range(_MAX_MOVES):
            key = self._key(here.place)
            keys = (tuple(n + step * d.get(i, 0) for i, n in enumerate(key)) for d in directions)
            neighbours = filter(None, (self._at(k, here.place) for k in keys))
            there = next((s for s in neighbours if self._gains(s, here)), None)
            if there is None and step == 1:
                return
            step = min(2 * step, _LONGEST_STEP) if there else max(step // 4, 1)
            here = there or here

    def has_better_neighbour(self, solution: Solution) -> bool:
        """Whether a step in a whole variable still gains, though too little for `_move`."""
        program = replace(self.program, face=solution.program.face)
        at_ends = {axis.variable for axis, _ in program.face}
        here = {x: solution.place[x] for x in program.variables if x not in at_ends}
        movable = [axis for axis in self.wholes if axis.variable in here]
        if not (movable and self.reals) or isinstance(solution.value, float):
            return False
        at = replace(program, axes=tuple(a for a in program.axes if a.variable in here)).quick()
        if (own := values_at(at, here)) is None:
            return False
        for axis, side in product(movable, (-1, 1)):
            n = here[axis.variable] + side
            if axis.spans(n):
                there = values_at(at, {**here, axis.variable: n})
                is_feasible = there and not any(map(violation_of, program.constraints, there[1:]))
                if there and is_feasible and ball(there[0]) < ball(own[0]):
                    return True
        return False

    def _gains(self, new: Solution, old: Solution) -> bool:
        if new.violation or old.violation or isinstance(old.value, float):
            return new.rank < old.rank
        return bool(new.value < old.value - abs(old.value) * from_float(_GAIN * bool(self.reals)))

    def _starts(self) -> list[Point]:
        program, rng = self.program, random.Random(0)
        at, count = program.quick(), _SAMPLES_PER_VARIABLE * len(program.axes)
        with allowance(_SAMPLING_WORK) as granted:
            for k in range(count):
                point = {axis.variable: _drawn(axis, rng, k) for axis in program.axes}
                self.samples += filter(None, [assessed(program, at, point)])
                if granted.left < _SAMPLING_WORK / 20:
                    break
        ranked = sorted(self.samples, key=lambda sample: sample.rank)
        starts: list[Point] = []
        for sample in ranked:
            if len(starts) < _STARTS and not any(_is_near(sample.point, p) for p in starts):
                starts.append(sample.point)
        if first_switch(sp.Tuple(*program.formulas), *program.variables):
            others = islice(self._of_each_branch(ranked), _BRANCHES)
            starts += [point for point in others if point not in starts]
        return starts

    def _of_each_branch(self, ranked: list[Solution]) -> Iterator[Point]:
        seen = []
        for sample in ranked:
            with suppress(RelisymError, Imprecise):
                branch = self.program.branch(sample.point)
                if (label := (branch.formulas, branch.fixed)) not in seen:
                    seen.append(label)
                    yield sample.point

    def _explore_faces(self) -> None:
        """Search again with each variable at the limit of an end that it cannot reach."""
        if (best := self.best) is None:
            return
        taken = [axis.variable.name for axis, _ in self.program.face]
        for axis, index in product(self.program.axes, (0, 1)):
            is_new = all(name < axis.variable.name for name in taken)  # each set of ends once
            if is_new and not axis.closed[index]:
                face = self.program.on_face(axis, index)
                start = {x: midpoint_or_inf(best.place[x]) for x in face.variables}
                # The limit often forgets a whole variable, whose first value then wins the tie.
                first = {a.variable: a.ends[0] for a in face.axes if a.is_whole and a.closed[0]}
                finder = Finder(face)
                for point in ({**start, **first}, start):
                    there = assessed(face, face.quick(), point)
                    if there and there.value != math.inf and there.violation < math.inf:
                        with allowance(_SAMPLING_WORK):
                            finder.improve(point)
                finder._explore_faces()
                self.solutions += finder.solutions


def _all_values(axis: Axis) -> list[fmpq]:
    first, last = map(midpoint, axis.ends)
    return [first + k for k in range(int(last - first) + 1)]


def _drawn(axis: Axis, rng: random.Random, k: int) -> fmpq:
    """The k-th sample: at a distance from a finite end that is even on a log scale, or evenly."""
    low, high = axis.float_ends
    if axis.is_whole:
        distance = 2 ** rng.uniform(0, _WHOLE_OCTAVES[k % len(_WHOLE_OCTAVES)]) - 1
    else:
        distance = 2 ** (rng.uniform(-1, 1) * _REAL_OCTAVES[k % len(_REAL_OCTAVES)])
    index = rng.randrange(2) if math.isinf(low) == math.isinf(high) else int(math.isinf(low))
    if math.isfinite(high - low):
        is_even = rng.random() < 0.5 and (not axis.is_whole or high - low < _SHORT_RANGE)
        if is_even or distance >= high - low:
            distance = (high - low + axis.is_whole) * rng.random()
        elif high - low > _SHORT_RANGE:
            index = 0
    if axis.closed[index] and rng.random() < 0.1:  # the optimum is often at a closed end
        distance = 0
    anchor = (low, high)[index]
    distance = math.floor(distance) if axis.is_whole else distance
    return from_float(anchor if math.isfinite(anchor) else 0) + (1 - 2 * index) * from_float(
        distance
    )


def _is_near(a: Point, b: Point) -> bool:
    return all(abs(a[x] - b[x]) <= max(abs(a[x]), abs(b[x])) / 3 for x in a)
