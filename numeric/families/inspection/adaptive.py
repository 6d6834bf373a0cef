"""The dynamic programme on the level of Poisson wear, and other sums over its levels.

Time is counted in mean jumps, so an interval x holds j jumps with chance x^j exp(-x)/j!. Backward
induction goes from the top level down, with one minimisation for each of up to thousands of levels.
The shared search cannot reuse one scan for the next function. Here one table of Poisson chances in
double precision scans them all, on a grid that is even in the root of x, as the chances' spread is.
Dips within 2 % of the least are then enclosed by the shared root finding, and compared in balls.
"""

import math
from functools import lru_cache

import numpy as np
from flint import arb, arb_poly, fmpq

from derivations import limits
from derivations.errors import LimitError, NotEstablishedError
from numeric.balls.numbers import from_float, precision
from numeric.families.inspection.profile import Array, is_dip
from numeric.methods.roots import enclose_upcrossing


def check_size(levels: int) -> None:
    if levels > limits.WEAR_LEVELS:
        raise LimitError(f"the wear passes the limit of {limits.WEAR_LEVELS:,} levels")


@lru_cache(maxsize=32)
def programme(levels: int, ratio: fmpq, bits: int) -> list[tuple[arb, arb]]:
    """For each level, the best interval and the cost from there, when downtime costs 1."""
    check_size(levels)
    price = float(ratio)
    if not 1e-24 < price < 1e12:
        raise LimitError(
            "inspection_cost/downtime_cost passes the limits of 1e-24 and 1e12 times "
            "the mean time between jumps of the wear"
        )
    grid, jumps, chances = _poisson_table(levels, price)
    found: list[tuple[arb, arb]] = []
    onward: list[float] = []
    # The terms of a cost cancel by as many bits as the price is far from 1, twice over.
    with precision(bits + 32 + 2 * abs(math.frexp(price)[1])):
        inverse_factorials = [1 / arb.fac_ui(j) for j in range(levels)]
        for left in range(1, levels + 1):
            after = np.concatenate([onward[::-1], jumps[left - 1 :] - left])
            rough = (price + chances @ after) / -np.expm1(-grid)
            dips = is_dip(rough) & (rough[1:-1] < 1.02 * rough.min())  # the grid errs by far less
            ahead = [arb(0), *(cost.mid() for _, cost in reversed(found))]
            terms = [(left - j + cost) * inverse_factorials[j] for j, cost in enumerate(ahead)]
            step = _Step(ratio - left, arb_poly(terms))
            minima = [step.minimum(grid[i], grid[i + 2]) for i in np.flatnonzero(dips)]
            if not any(minima):
                raise NotEstablishedError("the cost is too flat in the interval to be minimised")
            found.append(min(filter(None, minima), key=lambda pair: pair[1].mid()))
            onward.append(float(found[-1][1]))
        # Each cost averages later ones, so their errors add and never multiply.
        slack = arb(1, arb(2) ** -bits)
        return [(x * slack, cost * slack) for x, cost in reversed(found)]


def _poisson_table(levels: int, price: float) -> tuple[Array, Array, Array]:
    """The intervals to scan, the numbers of jumps from 1, and the chance of each in each."""
    # By this time the last level has been passed, to ten standard deviations.
    top = levels + 10 * math.sqrt(levels) + 3 * math.log1p(price) + 10
    # At a small price, the shortest of the best intervals is about the root of twice that price.
    short = np.geomspace(min(math.sqrt(price), 1) / 4, 1, 200, endpoint=False)
    # The step is a tenth of the standard deviation of the root of a Poisson count.
    grid = np.concatenate([short, np.arange(1, math.sqrt(top) + 0.1, 0.05) ** 2])
    jumps = np.arange(1, int(top + 12 * math.sqrt(top)) + 40)  # to twelve standard deviations
    logs = np.log(grid)[:, None] * jumps - grid[:, None] - np.cumsum(np.log(jumps))
    return grid, jumps, np.exp(logs)


class _Step:
    """The cost from one level: (constant + x + exp(-x) series(x))/(1 - exp(-x))."""

    def __init__(self, constant: fmpq, series: arb_poly) -> None:
        self.constant, self.series, self.falling = constant, series, series.derivative() - series

    def _numerator(self, x: arb, stay: arb) -> arb:
        return self.constant + x + stay * self.series(x)

    def _slope(self, point: fmpq) -> arb:
        x = arb(point)
        stay = (-x).exp()
        return (1 + stay * self.falling(x)) * (1 - stay) - self._numerator(x, stay) * stay

    def minimum(self, start: float, stop: float) -> tuple[arb, arb] | None:
        a, b = from_float(start), from_float(stop)
        if not self._slope(a) < 0 < self._slope(b):
            return None
        low, high = map(arb, enclose_upcrossing(self._slope, a, b))
        return low.union(high), self._numerator(low, (-low).exp()) / -(-low).expm1()


def starts_at_levels(exceeds: list[arb]) -> list[arb]:
    """The mean number of intervals that start at each level.

    `exceeds[j]` is the chance of more than j jumps in one interval.
    """
    passes = [exceeds[j - 1] - exceeds[j] for j in range(1, len(exceeds))]
    starts = [1 / exceeds[0]]
    for _ in passes:
        arrivals = sum(p * u for p, u in zip(passes, reversed(starts), strict=False))
        starts.append(arrivals / exceeds[0])
    return starts
