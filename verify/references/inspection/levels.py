"""Sums over the levels of Poisson wear. Time is counted in mean jumps unless a rate is given.

The adaptive strategy is a dynamic programme, solved backwards from the last level before failure.
Each step scans a grid of intervals and refines the best, so a narrower minimum could be missed.
"""

from functools import lru_cache, partial
from itertools import count

import mpmath as mp

from verify.methods.quadrature import integrate
from verify.methods.search import refine_minimum
from verify.methods.series import add_falling
from verify.references.laws import Life
from verify.references.laws.first_passage import poisson_chance

Steps = list[tuple[mp.mpf, mp.mpf]]


def best_steps(left: int, price: mp.mpf) -> Steps:
    """The best interval and its cost with 1, 2, ... jumps left, when downtime costs 1."""
    steps = _known_steps(price, mp.mp.prec)
    while len(steps) < left:
        cost = partial(_cost_from, price, [value for _, value in reversed(steps)])
        # The grid doubles up to one jump, and then follows the spread sqrt(x) of the level, until
        # failure is all but certain.
        top = mp.sqrt(len(steps) + 4 * mp.sqrt(len(steps)) + 2 * mp.log1p(price) + 6)
        grid = [mp.ldexp(min(1, mp.sqrt(price)), k) for k in range(-3, 60)]
        grid = [x for x in grid if x < 1] + [x**2 for x in mp.arange(1, top + 1, 0.5)]
        best = min(range(1, len(grid) - 1), key=lambda i: cost(grid[i]))
        steps.append(refine_minimum(cost, *grid[best - 1 : best + 2]))
    return steps[:left]


@lru_cache(maxsize=16)
def _known_steps(price: mp.mpf, bits: int) -> Steps:
    return []


def _cost_from(price: mp.mpf, onward: list[mp.mpf], x: mp.mpf) -> mp.mpf:
    """Inspect after x until the level has moved; the downtime is x less the time worked."""
    stay = chance = alive = mp.exp(-x)
    worked, later = 1 - alive, mp.mpf(0)
    for jumps, cost in enumerate(onward, 1):
        chance *= x / jumps
        alive += chance
        worked, later = worked + 1 - alive, later + chance * cost
    return (price + x - worked + later) / (1 - stay)


def share(levels: int, level: int, period: mp.mpf) -> mp.mpf:
    """The time at a level during the periods that start at a working one, over all of them."""
    starts = [add_falling(poisson_chance(i, k * period) for k in count(1)) for i in range(levels)]
    starts[0] += 1

    def there(x: mp.mpf) -> mp.mpf:
        return mp.fsum(u * poisson_chance(level - i, x) for i, u in enumerate(starts[: level + 1]))

    marks = [x for x in (1, level + 1, 4 * level + 50) if x < period]
    return integrate(there, [0, *marks, period]) / (period * mp.fsum(starts))


def renewals(levels: int, rate: mp.mpf, intervals: Life) -> mp.mpf:
    """The mean number of intervals until the last level is passed, by first-step analysis."""

    def chance(jumps: int) -> mp.mpf:
        if not intervals.is_continuous:
            return mp.fsum(p * poisson_chance(jumps, rate * x) for x, p in intervals.atoms(mp.inf))
        return intervals.integral(lambda x: intervals.density(x) * poisson_chance(jumps, rate * x))

    stay, *moves = (chance(jumps) for jumps in range(levels))
    counts: list[mp.mpf] = []
    for _ in range(levels):
        counts.insert(0, (1 + mp.fdot(moves[: len(counts)], counts)) / (1 - stay))
    return counts[0]
