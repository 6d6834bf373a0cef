"""The cost of a period, interval by interval, and its minimum from a scan.

A sum runs until the survival is below rounding; a heavy tail is finished by Gregory's formula. The
scan takes steps of a quarter of the life's relative width, between periods that are too dear by
their inspections or their first delay alone. Each dip that could be lowest is refined by parabolic
steps, and compared with the periods that put an inspection on a kink or an atom. Nothing bounds
what lies between the steps.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from itertools import count

import mpmath as mp

from derivations.errors import NotEstablishedError
from derivations.laws import Law
from verify.methods import Function
from verify.methods.search import refine_minimum, tied_for_least
from verify.methods.series import end_correction
from verify.references.laws import Life, life_of

_MAX_TERMS = 200_000
_MAX_SCANNED = 20_000
_SCAN_DIGITS = 14
_CORNERS_COMPARED = 4  # at the working precision


@dataclass(frozen=True)
class Problem:
    """The prices a and b are multiplied by their discounts after each inspection."""

    law: Law
    mean: mp.mpf
    a: mp.mpf
    b: mp.mpf
    a_discount: mp.mpf
    b_discount: mp.mpf

    @property
    def prices(self) -> tuple[mp.mpf, ...]:
        return self.a, self.b, self.a_discount, self.b_discount


def inspections(life: Life, h: mp.mpf, discount: mp.mpf = mp.mp.one) -> mp.mpf:
    """The mean number of inspections, each weighted by one more factor of the discount."""
    total, weight = mp.mpf(0), mp.mpf(1)
    if not life.is_continuous:
        counts = ((_detecting(time, h), chance) for time, chance in life.atoms(mp.inf))
        return mp.fsum(p * _charges(discount, n) for n, p in counts)
    if _is_long_and_geometric(life, h):
        return 1 / (1 - discount * life.survival(h))
    for k in range(_MAX_TERMS):
        alive = life.survival(k * h)
        if weight * alive * (k + 1) < mp.eps:
            return total
        is_due = discount == 1 and k and k % (2 * mp.mp.dps) == 0
        if is_due and _has_long_tail(life, k * h, h) and (rest := _rest(life, h, k)) is not None:
            return total + rest
        total, weight = total + weight * alive, weight * discount
    raise NotEstablishedError("the reference sum did not converge")


def _is_long_and_geometric(life: Life, h: mp.mpf) -> bool:
    return life.has_constant_hazard and bool(h < life.centre)


def _charges(discount: mp.mpf, count: mp.mpf) -> mp.mpf:
    return count if discount == 1 else (1 - discount**count) / (1 - discount)


def _rest(life: Life, h: mp.mpf, first: int) -> mp.mpf | None:
    """The survival summed from a period on, by Gregory's formula; None if that does not settle."""
    end = end_correction(lambda k: life.survival(k * h), first, 1, +mp.eps)
    return None if end is None else end + (life.mean() - life.restricted_mean(first * h)) / h


def _has_long_tail(life: Life, x: mp.mpf, h: mp.mpf) -> bool:
    """Whether the rest of the sum can be found from its integral."""
    if life.survival(4 * x) < mp.eps:
        return False
    is_wide = x > life.centre + 2 * life.width or h * mp.mp.dps < life.width
    is_smooth = is_wide and all(kink < x for kink in life.kinks)
    return bool(is_smooth and 4 * h * life.density(x) < life.survival(x))


def _detecting(time: mp.mpf, h: mp.mpf) -> mp.mpf:
    """The number of the inspection that finds a failure; rounding must not make it miss."""
    return mp.ceil(time / h * (1 - 256 * mp.eps))


def _cost_of_atoms(
    prices: Sequence[mp.mpf], found: Iterable[tuple[mp.mpf, ...]], h: mp.mpf
) -> mp.mpf:
    """Each atom comes with the number of the inspection that finds it. Doubles serve too."""
    a, b, of_a, of_b = prices
    return sum(p * (a * _charges(of_a, n) + b * of_b ** (n - 1) * (n * h - t)) for n, t, p in found)


def cost(problem: Problem, h: mp.mpf) -> mp.mpf:
    life = life_of(problem.law)
    if not life.is_continuous:
        found = ((_detecting(time, h), time, chance) for time, chance in life.atoms(mp.inf))
        return _cost_of_atoms(problem.prices, found, h)
    charged = inspections(life, h, problem.a_discount)
    if problem.b_discount == 1:
        down = h * charged - problem.mean
    elif _is_long_and_geometric(life, h):
        down = (h - life.restricted_mean(h)) * inspections(life, h, problem.b_discount)
    else:
        down, lived = mp.mpf(0), mp.mpf(0)
        for k in count():
            weight, alive = problem.b_discount**k, life.survival(k * h)
            if weight * alive < mp.eps:
                break
            lived, before = life.restricted_mean((k + 1) * h), lived
            down += weight * (h * alive - (lived - before))
    return problem.a * charged + problem.b * down


@lru_cache(maxsize=64)
def best_period(problem: Problem, bits: int) -> tuple[mp.mpf, mp.mpf]:
    life = life_of(problem.law)
    mean, ratio = life.mean(), problem.a / problem.b
    with mp.workdps(_SCAN_DIGITS + max(0, int(mp.log10(mean / ratio)))):
        guesses = (mp.sqrt(2 * ratio * mean), mean, 2 * mean)
        known, low = min((cost(problem, h), h) for h in guesses)
        # Above the range the first delay alone costs more, and below it the inspections do.
        high = low
        while problem.b * (high - life.restricted_mean(high)) <= known:
            high *= 1.25
        while problem.a * inspections(life, low, problem.a_discount) <= known:
            low *= 0.75
            known = min(known, cost(problem, low))
            if low < ratio * mp.eps:
                raise NotEstablishedError("the reference finds no shortest period worth trying")
        brackets = _dips(problem, life, low, high) if life.is_continuous else []
    found = [_polished(partial(cost, problem), bracket) for bracket in brackets]
    found += [(h, cost(problem, h)) for h in _corners(problem, life, low, high)]
    return tied_for_least(found)[0]


def _polished(f: Function, bracket: tuple[mp.mpf, ...]) -> tuple[mp.mpf, mp.mpf]:
    """The sums are long at high precision, so only the last parabolic steps are taken there."""
    bits = mp.mp.prec
    with mp.workprec(bits // 4 + 8):
        x, _ = refine_minimum(f, *bracket)
    for share in (2, 1):
        with mp.workprec(3 * bits // (2 * share) + 32):
            step = mp.ldexp(x, -bits // (2 * share) - 4)
            left, middle, right = f(x - step), f(x), f(x + step)
            if left + right > 2 * middle:
                move = step * (left - right) / (2 * (left + right - 2 * middle))
                x += move if abs(move) < mp.ldexp(x, -bits // 8) else 0
    return x, f(x)


def _dips(problem: Problem, life: Life, low: mp.mpf, high: mp.mpf) -> list[tuple[mp.mpf, ...]]:
    """Brackets of the local minima that may go below the lowest point of the scan."""
    step = min(mp.mpf(1) / 10, *(width / centre / 4 for centre, width in life.peaks))
    size = int(mp.log(high / low) / step) + 4
    if size > _MAX_SCANNED:
        raise NotEstablishedError("the life is too narrow for the reference's scan")
    grid = [low * mp.exp((k - 1) * step) for k in range(size)]
    values = [cost(problem, h) for h in grid]
    return [
        tuple(grid[i - 1 : i + 2])
        for i in range(1, size - 1)
        if values[i] <= min(values[i - 1], values[i + 1])
        and 2 * values[i] - max(values[i - 1], values[i + 1]) <= min(values)
    ]


def _corners(problem: Problem, life: Life, low: mp.mpf, high: mp.mpf) -> list[mp.mpf]:
    """The best few of the periods that put an inspection on a kink or on an atom."""
    atoms = [(float(t), float(p)) for t, p in life.atoms(mp.inf) if p > 1e-15]
    marks = life.kinks or [time for time, chance in life.atoms(mp.inf) if chance > 1e-6]
    if marks and max(marks) / low * len(marks) > 10 * _MAX_SCANNED:
        raise NotEstablishedError("the cost has too many corners for the reference's scan")
    periods = {float(h := t / k): h for t in marks for k in range(1, int(t / low) + 1)}
    prices = [float(price) for price in problem.prices]

    def rough(h: float) -> float:
        if life.is_continuous:
            return float(cost(problem, periods[h]))
        found = ((math.ceil(t / h * (1 - 1e-14)), t, p) for t, p in atoms)
        return _cost_of_atoms(prices, found, h)

    cheapest = sorted((h for h in periods if h <= high), key=rough)
    return [periods[h] for h in cheapest[:_CORNERS_COMPARED]]
