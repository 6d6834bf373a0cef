"""Lives that are sums over shocks or over atoms, written afresh in mpmath.

A life under shocks is a Poisson mixture, over the number of shocks so far, of the chance that their
sum is below the level. The sums stop when their terms fall below the working precision, which is a
stopping rule and not a bound.
"""

from abc import abstractmethod
from bisect import bisect_right
from collections.abc import Iterator
from functools import cache
from itertools import accumulate, count

import mpmath as mp

from derivations.errors import NotEstablishedError
from verify.methods.series import add_falling
from verify.references.laws.life import Life

_MAX_TERMS = 100_000


def poisson_chance(events: int, mean: mp.mpf) -> mp.mpf:
    return mean**events * mp.exp(-mean) / mp.factorial(events)


class ShockLife(Life):
    """The sum of the jumps so far reaches the level."""

    farthest = 2**10

    def __init__(self, rate: mp.mpf, jump: Life, level: mp.mpf) -> None:
        self.rate, self.jump, self.level = rate, jump, level
        # The chance that n jumps stay below the level.
        self._withstands = cache(lambda n: jump.sum_below(n, level) if n else mp.mpf(1))
        # The mean number of shocks by the key renewal theorem, for a level too high to sum up to.
        variance = jump.width**2 * (1 if jump.gamma_form else mp.mpf(4) / 3)
        self._many = level / jump.centre + (1 + variance / jump.centre**2) / 2
        super().__init__(mp.mpf(1), mp.mpf(1))
        self.centre = self.mean()
        self.width = mp.sqrt(self.centre / rate)

    def final_hazard(self) -> mp.mpf:
        return self.rate

    def integrated_mean(self) -> mp.mpf:
        return self.mean()

    def _mixed(self, x: mp.mpf, shift: int) -> mp.mpf:
        """The chance of being alive at x; with a shift of 1, and of failing at the next shock."""
        total, chance = mp.mpf(0), mp.exp(-self.rate * x)
        for n in range(_MAX_TERMS):
            total += chance * (self._withstands(n) - shift * self._withstands(n + 1))
            if chance * self._withstands(n) <= total * mp.eps:
                return total
            chance *= self.rate * x / (n + 1)
        raise NotEstablishedError("the reference sum did not converge")

    def survival(self, x: mp.mpf) -> mp.mpf:
        return self._mixed(x, 0) if x < mp.inf else mp.mpf(0)

    def density(self, x: mp.mpf) -> mp.mpf:
        return self.rate * self._mixed(x, 1)

    def restricted_mean(self, x: mp.mpf) -> mp.mpf:
        if x == mp.inf and self._many > _MAX_TERMS:
            return self._many / self.rate

        def passed(n: int) -> mp.mpf:
            return 1 if x == mp.inf else mp.gammainc(n + 1, 0, self.rate * x, regularized=True)

        return add_falling(passed(n) * self._withstands(n) for n in count()) / self.rate


class AtomicLife(Life):
    """A life with no density. `_all` lists its times in order, with their chances."""

    is_continuous = False

    def __init__(self, centre: mp.mpf, width: mp.mpf) -> None:
        super().__init__(centre, width)
        self._listed: dict[int, tuple[list[tuple[mp.mpf, mp.mpf]], list[mp.mpf]]] = {}

    @abstractmethod
    def _all(self) -> Iterator[tuple[mp.mpf, mp.mpf]]: ...

    def atoms(self, upto: mp.mpf) -> list[tuple[mp.mpf, mp.mpf]]:
        if mp.mp.prec not in self._listed:
            atoms = list(self._all())
            tails = accumulate((chance for _, chance in reversed(atoms)), initial=mp.mpf(0))
            self._listed[mp.mp.prec] = atoms, list(tails)[::-1]
        atoms = self._listed[mp.mp.prec][0]
        # A time that differs from an atom only by rounding counts as that atom.
        return atoms[: bisect_right(atoms, upto * (1 + 64 * mp.eps), key=lambda atom: atom[0])]

    def survival(self, x: mp.mpf) -> mp.mpf:
        passed = len(self.atoms(x))
        return self._listed[mp.mp.prec][1][passed]

    def density(self, x: mp.mpf) -> mp.mpf:
        return mp.mpf(0)

    def restricted_mean(self, x: mp.mpf) -> mp.mpf:
        return mp.fsum(min(x, time) * chance for time, chance in self.atoms(mp.inf))


class ConstantLife(AtomicLife):
    def __init__(self, value: mp.mpf) -> None:
        super().__init__(value, mp.mpf(0))
        self.end, self.kinks = value, (value,)

    def _all(self) -> Iterator[tuple[mp.mpf, mp.mpf]]:
        yield self.end, mp.mpf(1)

    def quantile(self, share: mp.mpf | float, bits: int | None = None) -> mp.mpf:
        return self.end


class DriftLife(AtomicLife):
    """slope*t, less a Poisson count, reaches the level. The chances are by the ballot theorem."""

    def __init__(self, slope: mp.mpf, rate: mp.mpf, level: mp.mpf) -> None:
        speed = slope - rate
        super().__init__(level / speed, mp.sqrt(level * rate / speed**3))
        self.slope, self.rate, self.level = slope, rate, level

    def final_hazard(self) -> mp.mpf:
        load = self.rate / self.slope
        return self.slope * (load - 1 - mp.log(load))

    def _all(self) -> Iterator[tuple[mp.mpf, mp.mpf]]:
        # A Poisson chance at each time, with exp(-mean)/n! carried over from the one before.
        factor, decay = (mp.exp(-self.rate * x / self.slope) for x in (self.level, 1))
        for n in count():
            time = (self.level + n) / self.slope
            chance = self.level / (self.level + n) * (self.rate * time) ** n * factor
            factor *= decay / (n + 1)
            yield time, chance
            if time > self.centre and chance * (n + 1) ** 2 < mp.eps:
                return
            if n > _MAX_TERMS:
                raise NotEstablishedError("the reference sum did not converge")
