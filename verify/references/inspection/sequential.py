"""The best schedule: a coarse dynamic programme, then Newton's method on the cost's gradient.

The grid has eight points to each expected interval. Newton's method works in the times themselves,
with the density's slope from differences, and stops when its steps are below the precision. An
endless schedule is followed until the chance of getting there is as small. The cost is then added
up over the interval in which the life ends, which is not how it is derived.
"""

from functools import lru_cache
from itertools import accumulate, pairwise

import mpmath as mp

from derivations import limits
from derivations.errors import NotEstablishedError
from verify.methods.derivatives import derivative
from verify.references.inspection.periodic import Problem
from verify.references.laws import Life, life_of

Times = list[mp.mpf]
"""A schedule, with time 0 in front."""

_SPARE_BITS = 24  # that Newton's method may leave to rounding
_ROUGH_BITS = 24  # for a first pass over a short schedule
_NEWTON_STEPS = 60


def next_time(problem: Problem, number: int, before: mp.mpf, now: mp.mpf) -> mp.mpf:
    """Where the cost's numerical derivative in `now`, which is linear in that time, vanishes."""
    lived = mp.memoize(lambda x: life_of(problem.law).restricted_mean(x))

    def interval(k: int, x: mp.mpf, y: mp.mpf) -> mp.mpf:
        life = life_of(problem.law)
        down = (y - x) * life.survival(x) - lived(y) + lived(x)
        charge = problem.a * problem.a_discount**k * life.survival(x)
        return charge + problem.b * problem.b_discount**k * down

    def slope(later: mp.mpf) -> mp.mpf:
        return derivative(
            lambda x: interval(number - 1, before, x) + interval(number, x, later), now
        )

    near, far = slope(now), slope(2 * now)
    if near == far:
        raise NotEstablishedError("the density is too small here for the reference")
    return now + now * near / (near - far)


@lru_cache(maxsize=64)
def best_schedule(problem: Problem, number: int, bits: int) -> tuple[Times, mp.mpf]:
    life, ratio = life_of(problem.law), problem.a / problem.b
    if not life.is_continuous:
        ages, chances = zip(*life.atoms(mp.inf), strict=True)
        grid, alive = [mp.mpf(0), *ages], [*accumulate(chances[::-1], initial=mp.mpf(0))][::-1]
        options = [[grid[i] for i in _cheapest(grid, alive, ratio)]]
    elif life.end < mp.inf:
        options = _finite(life, ratio)
    else:
        options = [_endless(life, ratio, number)]
    times = min(options, key=lambda option: _cost(problem, life, option))
    cost = _cost(problem, life, times)
    # Newton's method cannot find a time that sits on a kink, and may end at a worse schedule.
    if life.is_continuous and life.kinks:
        on_grid = _coarse(life, ratio)
        last = [x for x in times if x > on_grid[-1]]
        if _cost(problem, life, on_grid + last) < cost * (1 - 1e-9):
            raise NotEstablishedError("the reference schedule is not the best")
    return times, cost


def _cost(problem: Problem, life: Life, times: Times) -> mp.mpf:
    """Over the interval in which the life ends: the inspections so far, and the time then."""
    alive = [life.survival(x) for x in times]
    ends = enumerate(zip(times[1:], pairwise(alive), strict=True), 1)
    paid = mp.fsum((problem.a * k + problem.b * x) * (p - q) for k, (x, (p, q)) in ends)
    return paid - problem.b * life.mean()


def _cheapest(grid: list[mp.mpf], alive: list[mp.mpf], ratio: mp.mpf) -> list[int]:
    """The best path to the end of a grid. A later start never has an earlier next time."""
    worth, choice = [0 * ratio] * len(grid), [len(grid) - 1] * len(grid)
    for i in reversed(range(len(grid) - 1)):
        ahead = range(i + 1, choice[i + 1] + 1)
        worth[i], choice[i] = min(
            ((ratio + grid[j] - grid[i]) * alive[i] + worth[j], j) for j in ahead
        )
    path = [0]
    while path[-1] < len(grid) - 1:
        path.append(choice[path[-1]])
    return path


def _stride(life: Life, ratio: mp.mpf, x: mp.mpf) -> mp.mpf:
    """Roughly the best interval for the hazard at x."""
    hazard = life.density(x) / life.survival(x)
    return mp.log1p(ratio * hazard + mp.sqrt(2 * ratio * hazard)) / hazard if hazard else mp.inf


def _coarse(life: Life, ratio: mp.mpf) -> Times:
    """The best schedule on a grid, up to where the life has all but surely ended."""
    with mp.workdps(15):
        grid, floor = [mp.mpf(0)], 1e-9 / (1 + ratio / life.width) ** 2
        x = min(max(centre - 8 * width, min(width, ratio) / 16) for centre, width in life.peaks)
        while life.survival(x) > floor and x < life.end * (1 - 1e-3):
            grid.append(x)
            scale = min(max(width, x - centre) for centre, width in life.peaks)
            x += min(_stride(life, ratio, x), scale, 4 * x) / 8
            if len(grid) > 8 * limits.CHECKED_INSPECTIONS:
                raise NotEstablishedError("the schedule is too long for the reference")
        grid = sorted({*grid, *(kink for kink in life.kinks if kink < min(x, life.end))})
        grid.append(life.end if life.end < mp.inf else x)
        alive = [float(life.survival(x)) for x in grid]
    return [grid[i] for i in _cheapest([float(x) for x in grid], alive, float(ratio))]


def _endless(life: Life, ratio: mp.mpf, number: int) -> Times:
    """Long enough for its arbitrary end not to move the time of that number."""
    times = _coarse(life, ratio)
    times = times[: max(3, len(times) - 2)]
    for bits in (_ROUGH_BITS, mp.mp.prec - _SPARE_BITS):
        while len(times) < number + 4 or (
            life.survival(times[-2]) > mp.ldexp(life.survival(times[number]), -bits)
        ):
            times.append(times[-1] + _stride(life, ratio, times[-1]))
            if len(times) > limits.CHECKED_INSPECTIONS:
                raise NotEstablishedError("the schedule is too long for the reference")
        times = _stationary(life, ratio, times, bits)
        if not times:
            raise NotEstablishedError("the reference schedule did not converge")
    return times


def _finite(life: Life, ratio: mp.mpf) -> list[Times]:
    """Schedules of several lengths that end with the life."""
    times, bits = _coarse(life, ratio), mp.mp.prec - _SPARE_BITS
    starts = ([*times[: max(1, len(times) - k)], life.end] for k in (1, 2, 3))
    found = [t for start in starts if (t := _stationary(life, ratio, start, bits))]
    longest = found[0] if found else []
    while longest and (room := life.end - longest[-2]) > life.end * mp.eps**0.4:
        # One more time pays if it can be put where the cost falls towards the end.
        alive, room = life.survival(longest[-2]), room / 2
        while room > life.end * mp.eps**0.8 and life.density(life.end - room) * ratio > alive:
            room /= 2
        longest = _stationary(life, ratio, [*longest[:-1], life.end - room, life.end], bits)
        if longest:
            found.append(longest)
    if not found:
        raise NotEstablishedError("the reference schedule did not converge")
    return found


def _stationary(life: Life, ratio: mp.mpf, times: Times, bits: int) -> Times:
    """Empty if there is none. The last time is the life's end, or repeats the interval before.

    The equations are ln S(x[k-1]) = ln(S(x[k]) + f(x[k]) (ratio + x[k+1] - x[k])). Their Jacobian
    is tridiagonal. A step is damped so that no interval loses more than half its length.
    """
    is_endless = life.end == mp.inf
    for _ in range(_NEWTON_STEPS):
        if is_endless:
            times = [*times[:-1], 2 * times[-2] - times[-3]]
        alive = [life.survival(x) for x in times]
        # Eliminate from the far end: each step is factor*(the step before) + offset.
        rules: list[tuple[mp.mpf, mp.mpf]] = []
        factor = offset = mp.mpf(0)
        densities = [mp.mpf(0), *(life.density(x) for x in times[1:-1])]
        for k in range(len(times) - 2, 0, -1):
            x, f, wait = times[k], densities[k], ratio + times[k + 1] - times[k]
            nudge = mp.ldexp(x - times[k - 1], -mp.mp.prec // 3)
            slope = (f - life.density(x - nudge)) / nudge
            kept = alive[k] + f * wait
            if not (kept and alive[k - 1]):
                return []
            below, above = densities[k - 1] / alive[k - 1], f / kept
            middle = (slope * wait - 2 * f) / kept
            if is_endless and not rules:
                below, middle, above = below - above, middle + 2 * above, 0
            if not (pivot := middle + above * factor):
                return []
            factor, offset = -below / pivot, (mp.log(alive[k - 1] / kept) - above * offset) / pivot
            rules.append((factor, offset))
        steps = [mp.mpf(0)]
        for factor, offset in reversed(rules):
            steps.append(factor * steps[-1] + offset)
        steps.append(steps[-1] * is_endless)
        intervals = zip(pairwise(steps), pairwise(times), strict=True)
        damping = max(1, *(2 * (p - q) / (y - x) for (p, q), (x, y) in intervals))
        times = [x + step / damping for x, step in zip(times, steps, strict=True)]
        if all(abs(step) <= mp.ldexp(x, -bits) for x, step in zip(times, steps, strict=True)):
            return times
    return []
