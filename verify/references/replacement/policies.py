"""The policies' cost rates, and their optima from the sign of the derivative.

An average rises when the marginal rate is above it, so the scan compares those two, where the
derivation has its function g. It runs at 50 bits, in steps of 1.4 and of half the life's width, and
takes a relative difference below 2^-24 for no sign. Each upward crossing is refined by bisection
of its logarithm, and then as a bracketed root. Nothing bounds what lies between the steps.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import mpmath as mp

from derivations.errors import NotEstablishedError
from verify.methods.quadrature import integrate
from verify.methods.roots import root
from verify.references.laws import Life
from verify.references.laws.renewals import renewal_atoms, renewal_count, renewal_density

_SCAN_BITS = 50


class Costs(NamedTuple):
    planned: mp.mpf
    unplanned: mp.mpf
    discount: mp.mpf

    def present_value(self, x: mp.mpf) -> mp.mpf:
        return mp.exp(-self.discount * x) if self.discount else mp.mpf(1)

    def present_length(self, x: mp.mpf) -> mp.mpf:
        return -mp.expm1(-self.discount * x) / self.discount if self.discount else x

    def of_cycle(self, planned: mp.mpf, length: mp.mpf) -> mp.mpf:
        """The cost rate of a cycle that ends as planned with this discounted chance."""
        failed = 1 - planned - self.discount * length
        return (self.planned * planned + self.unplanned * failed) / length if length else mp.inf


class Policy(ABC):
    oscillates = False  # the cost may turn again beyond the scan

    def __init__(self, life: Life, costs: Costs) -> None:
        self.life, self.costs = life, costs

    @abstractmethod
    def cost(self, x: mp.mpf) -> mp.mpf: ...

    @abstractmethod
    def marginal(self, x: mp.mpf) -> mp.mpf:
        """The cost rate of waiting a moment longer. The average rises when this is above it."""

    def rise(self, x: mp.mpf) -> mp.mpf:
        """It has the sign of the cost's slope, and no unit."""
        cost = self.cost(x)
        return (self.marginal(x) - self.costs.discount * self.costs.planned - cost) / cost

    def beats_never(self, x: mp.mpf) -> bool:
        return bool(self.cost(x) < self.cost(mp.inf) * (1 - mp.eps * 2**20))

    def is_over(self, x: mp.mpf) -> bool:
        """Whether the scan has gone as far as it needs to, or can."""
        survival = self.life.survival(x)
        farthest = self.life.centre * self.life.farthest
        return bool(x > farthest or not survival or mp.mag(survival) < -(10**28))

    def jumps(self) -> list[mp.mpf]:
        """For a life with no density: the times just after which the cost jumps up."""
        return [at for at, _ in self.life.atoms(mp.inf) if at]

    def best_time(self) -> mp.mpf:
        if not self.life.is_continuous:
            best = min(self.jumps(), key=self.cost)
            return best if self.beats_never(best) else mp.inf
        with mp.workprec(_SCAN_BITS):
            rises = [(x, self.rise(x)) for x in self._scanned()]
        signs = [(x, rise > 0) for x, rise in rises if abs(rise) > 2**-24]
        dips = [self._root(a, b) for (a, left), (b, right) in pairwise(signs) if right > left]
        a, b, c = [0, 0, *(rise for _, rise in rises)][-3:]
        if a < b < c < 0 and c - b > b - a and not self.oscillates:
            raise NotEstablishedError("the optimum may lie beyond the reference's reach")
        if not dips:
            return mp.inf
        best = min(dips, key=self.cost) if len(dips) > 1 else dips[0]
        rises_for_ever = signs[-1][1] and not self.oscillates
        return best if rises_for_ever or self.beats_never(best) else mp.inf

    def _scanned(self) -> Iterator[mp.mpf]:
        """It starts where planned work alone costs more than replacing at half the life does."""
        life, costs = self.life, self.costs
        x = costs.planned / (self.cost(life.centre / 2) + costs.discount * costs.planned) / 2
        marks = [centre + k * width / 2 for centre, width in life.peaks for k in range(-8, 9)]
        marks += [kink * (1 + side * mp.mpf(2) ** -k) for kink in life.kinks
                  for side in (-1, 1) for k in (4, 12, 24, 40)]  # fmt: skip
        while not self.is_over(x):
            yield x
            ratio = x / life.centre
            factor = 1.4 if ratio > 1 / 64 else 4
            if ratio > 16:  # far out, the steps grow so that any power of ten is soon reached
                factor = mp.sqrt(mp.sqrt(ratio))
            x = min([x * factor, *(mark for mark in marks if mark > x)])

    def _root(self, a: mp.mpf, b: mp.mpf) -> mp.mpf:
        for kink in self.life.kinks:
            margin = kink * mp.eps * 2**20
            if a <= kink <= b and self.rise(kink - margin) < 0 < self.rise(kink + margin):
                return kink
        with mp.workprec(_SCAN_BITS):
            while b - a > a / 2**10:
                middle = mp.sqrt(a * b)
                a, b = (middle, b) if self.rise(middle) < 0 else (a, middle)
        # An inverted renewal function is noisy in its last bits, so the bracket stops short.
        return root(self.rise, a, b, 7 * mp.mp.prec // 10)


class AgePolicy(Policy):
    def weight(self, x: mp.mpf) -> mp.mpf:
        return self.costs.present_value(x) * self.life.survival(x)

    def cycle(self, x: mp.mpf) -> tuple[mp.mpf, mp.mpf]:
        """The discounted chance that it ends as planned, and its mean discounted length."""
        life, costs = self.life, self.costs
        planned = 0 if x == mp.inf else costs.present_value(x) * life.reaches(x)
        if x > life.centre and planned * min(x, life.centre * life.farthest) < life.centre * mp.eps:
            x = mp.inf
        if not costs.discount:
            return planned, life.mean() if x == mp.inf else life.restricted_mean(x)
        if life.is_continuous:
            return planned, life.integral(self.weight, min(x, mp.mp.prec / costs.discount))
        atoms = life.atoms(mp.inf)
        return planned, mp.fsum(p * costs.present_length(min(x, at)) for at, p in atoms)

    def cost(self, x: mp.mpf) -> mp.mpf:
        return self.costs.of_cycle(*self.cycle(x))

    def marginal(self, x: mp.mpf) -> mp.mpf:
        return (self.costs.unplanned - self.costs.planned) * self.life.hazard(x)

    def beats_never(self, x: mp.mpf) -> bool:
        if not self.life.is_continuous or self.weight(x) > 2**-32:
            return super().beats_never(x)
        # Going on costs one failure in place of one replacement, and gains the rest of the life.
        wait, now = 1 / (self.life.hazard(x) + self.costs.discount), self.weight(x)
        gained = integrate(lambda y: self.weight(x + y) / now, [0, wait, 30 * wait, mp.inf])
        rate = self.cost(mp.inf) + self.costs.discount * self.costs.unplanned
        return bool(self.costs.unplanned - self.costs.planned > rate * gained)


class PeriodicPolicy(Policy):
    @abstractmethod
    def failures(self, x: mp.mpf) -> mp.mpf: ...

    @abstractmethod
    def never(self) -> mp.mpf: ...

    def cost(self, x: mp.mpf) -> mp.mpf:
        if x in (0, mp.inf):
            return self.never() if x else mp.inf
        costs = self.costs
        outlay = costs.planned * costs.present_value(x) + costs.unplanned * self.failures(x)
        return outlay / costs.present_length(x)


class BlockPolicy(PeriodicPolicy):
    oscillates = True

    def failures(self, x: mp.mpf) -> mp.mpf:
        return renewal_count(self.life, x, self.costs.discount)

    def never(self) -> mp.mpf:
        return AgePolicy(self.life, self.costs).cost(mp.inf)

    def marginal(self, x: mp.mpf) -> mp.mpf:
        return self.costs.unplanned * renewal_density(self.life, x)

    def is_over(self, x: mp.mpf) -> bool:
        return bool(self.life.survival(x / 1.1) < 1e-6)

    def jumps(self) -> list[mp.mpf]:
        return [at for at, _ in renewal_atoms(self.life, 3 * self.life.centre)]


class RepairPolicy(PeriodicPolicy):
    def __init__(self, life: Life, costs: Costs) -> None:
        super().__init__(life, costs)

        def rate(t: mp.mpf) -> mp.mpf:
            return costs.present_value(t) * life.hazard(t)

        # The ages of a scan share all but their last stretch.
        self._repairs_between = mp.memoize(lambda a, b: integrate(rate, [a, b]))

    def failures(self, x: mp.mpf) -> mp.mpf:
        life, costs = self.life, self.costs
        if not costs.discount or (x < mp.inf and not life.reaches(x)):
            return -mp.log(life.reaches(x))
        x = min(x, mp.mp.prec / costs.discount)
        if not life.is_continuous:
            times = [at for at, _ in life.atoms(x) if at < x and life.survival(at)]
            steps = ((at, life.reaches(at) / life.survival(at)) for at in times)
            return mp.fsum(costs.present_value(at) * mp.log(ratio) for at, ratio in steps)
        points = [0, *(mark for mark in life.breaks if mark < x), x]
        return mp.fsum(self._repairs_between(a, b) for a, b in pairwise(points))

    def marginal(self, x: mp.mpf) -> mp.mpf:
        return self.costs.unplanned * self.life.hazard(x)

    def never(self) -> mp.mpf:
        if self.life.end < mp.inf:
            return mp.inf
        if self.costs.discount:
            return self.costs.unplanned * self.costs.discount * self.failures(mp.inf)
        return self.costs.unplanned * self.life.final_hazard()
