"""Lives that are made from other lives."""

from collections.abc import Callable

import mpmath as mp

from verify.references.laws.life import Life


class ShiftedLife(Life):
    def __init__(self, life: Life, location: mp.mpf) -> None:
        super().__init__(location + life.centre, life.width)
        self.life, self.location, self.farthest = life, location, life.farthest
        self.start, self.end = location + life.start, location + life.end
        self.kinks = tuple(x for kink in (0, *life.kinks) if (x := location + kink))

    def survival(self, x: mp.mpf) -> mp.mpf:
        return self.life.survival(x - self.location) if x > self.location else mp.mpf(1)

    def density(self, x: mp.mpf) -> mp.mpf:
        return self.life.density(x - self.location) if x > self.location else mp.mpf(0)

    def restricted_mean(self, x: mp.mpf) -> mp.mpf:
        if x <= self.location:
            return x
        return self.location + self.life.restricted_mean(x - self.location)


class MixedLife(Life):
    def __init__(self, parts: list[tuple[mp.mpf, Life]]) -> None:
        self.parts = [(weight, life) for weight, life in parts if weight]
        lives = [life for _, life in self.parts]
        centre = self._average(lambda life: life.centre)
        spread = self._average(lambda life: life.width**2 + (life.centre - centre) ** 2)
        super().__init__(centre, mp.sqrt(spread))
        self.start, self.end = min(life.start for life in lives), max(life.end for life in lives)
        self.kinks = tuple(sorted({kink for life in lives for kink in life.kinks}))
        self.farthest = min(life.farthest for life in lives)

    def _average(self, of: Callable[[Life], mp.mpf]) -> mp.mpf:
        return mp.fsum(weight * of(life) for weight, life in self.parts)

    @property
    def peaks(self) -> list[tuple[mp.mpf, mp.mpf]]:
        return [peak for _, life in self.parts for peak in life.peaks]

    def survival(self, x: mp.mpf) -> mp.mpf:
        return self._average(lambda life: life.survival(x))

    def density(self, x: mp.mpf) -> mp.mpf:
        return self._average(lambda life: life.density(x))

    def mean(self) -> mp.mpf:
        return self._average(lambda life: life.mean())

    def restricted_mean(self, x: mp.mpf) -> mp.mpf:
        return self._average(lambda life: life.restricted_mean(x))

    def final_hazard(self) -> mp.mpf:
        return min(life.final_hazard() for _, life in self.parts)
