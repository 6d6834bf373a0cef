"""The lowest values of a score over a space, by a seeded multistart.

The corners, scans along each axis and random points give the starts. Each is then improved by the
pattern search of Hooke and Jeeves, which needs no derivative and so copes with whole numbers, kinks
and forbidden points. Nothing bounds what it may miss: it finds candidates, and proves nothing.

The descent of `numeric.joint` cannot serve here. It works in doubles, on one smooth branch, while a
claim may fail only where its sides agree to hundreds of digits, or on the edge of its condition.
"""

import random
from collections.abc import Callable, Iterator, Mapping
from itertools import product

import sympy as sp
from flint import arb, fmpq

from derivations.budget import Patience
from verify.inequalities.space import Coordinates, Space

Score = Callable[[Mapping[sp.Symbol, fmpq]], arb | None]

_SEED = 11
_LEVELS = (-6.0, 6.0)  # corners near enough for every term to keep some weight
_MOST_CORNERS = 64
_RANDOM_POINTS = 30  # for each symbol
_SCAN = (*(k / 4 for k in range(-12, 13)), *range(-12, 13), -30, -20, -16, 16, 20, 30)  # decades
_FAR_OUT = (100.0, 1_000.0)  # decades
_FEW_DECADES = 10  # a whole number with no more reach counts the terms of a sum, and stays near
_STARTS = 6
_FINEST_STEP = 1e-11  # near the resolution of a coordinate, which is a float
_MOST_MOVES = 150


class OutOfTimeError(Exception):
    pass


class Descent:
    """`score` is None where it has no value. An exception from it ends the search at once."""

    def __init__(self, space: Space, score: Score, patience: Patience, flat: float) -> None:
        """A descent stops where the score changes by less than the share `flat` of itself."""
        self.space, self._score, self._patience, self._flat = space, score, patience, flat
        self.scores: dict[Coordinates, arb | None] = {}
        self.minima: list[Coordinates] = []

    def best(self, count: int) -> list[Coordinates]:
        valued = {place: score for place, score in self.scores.items() if score is not None}
        return sorted(valued, key=valued.__getitem__)[:count]

    def run(self, base: Coordinates) -> None:
        rng = random.Random(_SEED)
        for place in (base, *self._corners(base, rng), *self._scattered(base, rng)):
            self._at(self.space.clipped(place))
        # Sides that touch at an end have their lowest scores there, which would hide a dip inside.
        dips = [
            dip
            for centre in dict.fromkeys((base, *self.best(1)))
            for axis in range(len(base))
            for dip in self._dips(centre, axis)
        ]
        lowest = [place for place in self.best(len(self.scores)) if place in dips][:_STARTS]
        for start in dict.fromkeys((*lowest, *self.best(2), base)):
            if self._at(start) is not None:
                self.minima.append(self._descend(start))

    def is_still_falling(self, base: Coordinates) -> bool:
        """Look far beyond the reach of each coordinate, where only a logarithm still changes."""
        is_falling = False
        for centre in dict.fromkeys((base, *self.best(1))):
            for axis, side in product(range(len(base)), (1, -1)):
                if not self.space.symbols[axis].is_integer or self.space.reach[axis] > _FEW_DECADES:
                    places = ((*centre[:axis], side * z, *centre[axis + 1 :]) for z in _FAR_OUT)
                    far, farther = map(self._at, places)
                    if far is not None and farther is not None:
                        is_falling |= bool(far - farther > self._flat)
        return is_falling

    def _at(self, place: Coordinates) -> arb | None:
        if place not in self.scores:
            if self._patience.is_over():
                raise OutOfTimeError
            values = self.space.values(place)
            self.scores[place] = None if values is None else self._score(values)
        return self.scores[place]

    def _corners(self, base: Coordinates, rng: random.Random) -> Iterator[Coordinates]:
        """Far corners, near ones, and some at which only part of the symbols are extreme."""
        near = [tuple(z + level for level in _LEVELS) for z in base]
        far = [(-reach, reach) for reach in self.space.reach]
        mixed = [(*a, *b, z, 0.0) for a, b, z in zip(near, far, base, strict=True)]
        if 2 ** len(base) <= _MOST_CORNERS // 4:
            yield from (*product(*near), *product(*far))
        for _ in range(min(_MOST_CORNERS, 4 ** len(base))):
            for levels in (mixed, near, far):
                yield tuple(rng.choice(options) for options in levels)

    def _scattered(self, base: Coordinates, rng: random.Random) -> Iterator[Coordinates]:
        for count in range(_RANDOM_POINTS * len(base)):
            spread = (1, 2, 5)[count % 3]
            yield tuple(z * (count % 2) + rng.gauss(0, spread) for z in base)

    def _dips(self, centre: Coordinates, axis: int) -> Iterator[Coordinates]:
        """The local minima of a scan along one axis."""
        levels = sorted({*_SCAN, centre[axis]})
        line = (self.space.clipped((*centre[:axis], z, *centre[axis + 1 :])) for z in levels)
        scan = [(p, score) for p in dict.fromkeys(line) if (score := self._at(p)) is not None]
        for before, (place, score), after in zip(scan, scan[1:], scan[2:], strict=False):
            if score < before[1] and score <= after[1]:
                yield place

    def _descend(self, place: Coordinates) -> Coordinates:
        """After a gain, the next exploration starts twice as far again in that direction."""
        step, momentum = 0.5, place
        for _ in range(_MOST_MOVES):
            moved, is_flat = self._explore(momentum, step)
            if self._is_lower(moved, place):
                ahead = [3 * new - 2 * old for new, old in zip(moved, place, strict=True)]
                place, momentum = moved, self.space.clipped(ahead)
            elif momentum != place:
                momentum = place
            elif is_flat or (step := step / 4) < _FINEST_STEP:
                break
        return place

    def _explore(self, place: Coordinates, step: float) -> tuple[Coordinates, bool]:
        """The best of one step along each axis in turn, and whether no step made a difference."""
        is_flat = True
        for axis, direction in product(range(len(place)), (step, -step)):
            other = self.space.clipped((*place[:axis], place[axis] + direction, *place[axis + 1 :]))
            here, there = self._at(place), self._at(other)
            if here is None or there is None or abs(there - here) > self._flat * abs(here):
                is_flat = False
            if self._is_lower(other, place):
                place = other
        return place, is_flat

    def _is_lower(self, place: Coordinates, other: Coordinates) -> bool:
        mine, theirs = self._at(place), self._at(other)
        if mine is None or theirs is None:
            return mine is not None
        return bool(mine < theirs - abs(theirs) * self._flat / 100)
