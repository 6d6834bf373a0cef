"""The best schedule to any precision, by Newton's method on all the first-order conditions at once.

The residuals are balls and the Jacobian is in double precision, so each step gains up to 12 digits
(iterative refinement). An error at a late time reaches an earlier one damped by the chance of
surviving between the two. So the schedule is solved out to where that chance is negligible, and the
radius is the tolerance that the residuals met: an estimate. The shared search has no method for
thousands of variables.

For a life with no density, a dynamic programme runs over the failure times themselves. Its choices
are lines in the survival, so a lower convex hull finds each in constant time.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np
from flint import arb, fmpq

from derivations.errors import LimitError, NotEstablishedError
from derivations.laws import Law
from numeric.balls.numbers import Imprecise, Number, ball, precision, working_bits
from numeric.families.inspection.candidates import near_best, never_ends
from numeric.families.inspection.profile import profile_of
from numeric.families.inspection.schedule import Schedule, expected_counts, first_guesses
from numeric.families.inspection.tail import Tail
from numeric.laws import life_of
from numeric.laws.atoms import atoms_of

_MARGIN = 12.0  # of cumulative hazard, beyond what the precision needs
_LISTED_PER_BIT = 10  # inspections, before the rest of a long schedule is treated as a curve
_MAX_NUMBER = 65_536


@dataclass(frozen=True)
class Plan:
    """The first times, the interval up to each, and the whole cost when downtime costs 1."""

    times: list[Number]
    intervals: list[Number]
    cost: Number


def best_plan(law: Law, ratio: fmpq, number: int, bits: int) -> Plan:
    """A plan with at least `number` times, unless the schedule ends sooner."""
    if number > _MAX_NUMBER:
        raise LimitError(f"the schedule passes the limit of {_MAX_NUMBER:,} inspections")
    return _plan(law, ratio, 1 if number == 1 else max(12, 2 ** (number - 1).bit_length()), bits)


@lru_cache(maxsize=32)
def _plan(law: Law, ratio: fmpq, number: int, bits: int) -> Plan:
    if not law.is_continuous:
        return _among_atoms(law, ratio, number, bits)
    anchor = _MARGIN + 2 * min(number, 12)
    while True:
        depth = anchor + bits * math.log(2) + _MARGIN
        with np.errstate(all="ignore"), precision(3 * bits):
            plan, reached = _to_depth(law, ratio, number, bits, depth)
        if plan:
            return plan
        anchor = max(1.3 * reached, 1.5 * anchor) + _MARGIN


def _to_depth(
    law: Law, ratio: fmpq, number: int, bits: int, depth: float
) -> tuple[Plan | None, float]:
    """The plan, if this cumulative hazard is deep enough; and that at time `number`."""
    profile, spare = profile_of(law, 2 * depth), depth - bits * math.log(2) - _MARGIN
    price, cells = profile.scaled(ratio), profile.cells
    # Later intervals are longer, and so are their errors.
    damping = profile.cumulative_hazard(cells) - np.maximum(cells, 0) / 2 * (not profile.is_bounded)
    margin = 2 * math.log1p(price)
    to_end = profile.is_bounded and bool(damping[-1] < depth + margin)
    if profile.is_bounded and not to_end:
        to_end = bool(cells[np.argmax(damping >= depth + margin)] > 20)
    if not to_end and damping[-1] < depth + margin:
        raise LimitError("the life's tail passes the limit of 1e270 mean lives at this precision")
    if to_end:
        last = min(depth, cells[-1] - (cells[-1] - cells[0]) / 100)
    else:
        last = cells[np.argmax(damping >= depth + margin)]
    if to_end and last < bits * math.log(2) and never_ends(profile):
        if damping[-1] >= depth:  # a deeper profile reaches closer to the end
            return None, 0.0
        raise LimitError("a schedule that crowds at the life's end passes the limit of 250 digits")
    counts, tail = expected_counts(profile, price), None
    head = max(
        _LISTED_PER_BIT * bits,
        2 * number,
        *(2 * np.interp(z, cells, counts) for z in profile.joints),
    )
    if not profile.is_bounded and np.interp(last, cells, counts) > 2 * head:
        first, end = np.interp([0.7 * head, head], counts, cells)
        tail, last = Tail(profile, ratio, first, last, bits + 8, spare), end

    def closing(z: float) -> float:
        return profile.scaled(tail.interval(arb(z))) if tail else float(profile.gap(z, math.inf))

    start = Schedule(profile, price, np.empty(0), closing if tail or to_end else None)
    candidates = near_best(start, first_guesses(profile, price, last, to_end), last, to_end)
    hazards = profile.cumulative_hazard(candidates[0].z)
    reached = float(hazards[min(number, len(hazards)) - 1]) if len(hazards) else 0.0
    if tail:
        is_short = reached > spare
    else:
        is_short = not to_end and (
            len(hazards) < number + 2 or hazards[-1] - reached < depth - spare
        )
    if is_short:
        return None, reached
    plans = [_refined(candidate, ratio, tail, to_end, number, bits) for candidate in candidates]
    if not any(plans):
        raise NotEstablishedError("the schedule could not be refined to the digits asked for")
    return min(filter(None, plans), key=lambda plan: ball(plan.cost).mid()), reached


def _refined(
    schedule: Schedule, ratio: fmpq, tail: Tail | None, to_end: bool, number: int, bits: int
) -> Plan | None:
    """Newton's method with exact residuals; the rough derivatives gain digits at each step.

    None if the last time of a finite schedule merges with the life's end, and so is not needed.
    """
    profile, life = schedule.profile, life_of(schedule.profile.law)
    times: list[Number] = [profile.exact_time(float(z)) for z in schedule.z]
    for k in schedule.pinned:
        times[k] = profile.joints[schedule.z[k]]
    jacobian = [arb(float(s)).exp() * profile.unit for s in profile.log_jacobian(schedule.z)]
    tolerance = arb(2) ** -bits
    may_merge = to_end and bool(times) and not never_ends(profile)
    for _ in range(bits // 4 + 20):
        if may_merge and not times[-1] < life.high * (1 - tolerance * 2**32):
            return None
        if tail:
            beyond = times[-1] + tail.interval(tail.place(times[-1]))
        else:
            beyond = life.high if to_end else 2 * times[-1] - times[-2]
        gaps = [b - a for a, b in pairwise([fmpq(0), *times, beyond])]
        alive = [arb(1), *(ball(life.survival(x)) for x in times)]
        residuals = [
            (alive[k] / (alive[k + 1] + life.density(x) * (ratio + gaps[k + 1]))).log()
            for k, x in enumerate(times)
        ]
        for k in schedule.pinned:
            residuals[k] = arb(0)
        if not all(residual.rad() < tolerance / 2**32 for residual in residuals):
            raise Imprecise("the law could not be evaluated precisely")
        largest = max((abs(residual).mid() for residual in residuals), default=arb(0))
        if largest < tolerance / (256 * (len(times) + 1) ** 2):
            break
        steps = schedule.correction(np.array([float(residual / largest) for residual in residuals]))
        for k in set(range(len(times))) - set(schedule.pinned):
            times[k] = (times[k] + largest * jacobian[k] * float(steps[k])).mid()
    else:
        if may_merge and life.high - times[-1] < life.high / 2**44:
            return None
        raise NotEstablishedError("the schedule could not be refined to the digits asked for")
    waits = [(ratio + gap) * chance for gap, chance in zip(gaps, alive, strict=True)]
    with precision(bits + 64):
        coarser = life_of(profile.law)
        worked = coarser.uptime(times[-1]) if tail else coarser.mean
    if tail:
        waits[-1] = tail.cost_from(tail.place(times[-1]))
    cost = sum(waits) - worked
    slack = 1 + arb(0, tolerance)
    times = [x * slack for x in times]
    gaps = [gap + arb(0, ball(x).rad()) for gap, x in zip(gaps, times, strict=False)]
    if to_end and never_ends(profile):
        # Further times cannot be told from the end, nor their intervals from zero.
        times += [life.high * slack] * number
        gaps += [life.high * arb(0, tolerance)] * number
    elif to_end:
        gaps.append(life.high - times[-1] if times else life.high)
        times.append(life.high)
    return Plan(times[:number], gaps[:number], cost * slack)


def _among_atoms(law: Law, ratio: fmpq, number: int, bits: int) -> Plan:
    """An inspection is best moved back to the last time at which the life can end."""
    depth = bits + 64
    while True:
        with precision(working_bits() + 64):
            atoms = atoms_of(law, depth)
            times, alive, cost = _cheapest_path(atoms, ratio)
        if len(times) > number and alive[number] > arb(2) ** (bits + 16 - depth):
            gaps = [b - a for a, b in pairwise([fmpq(0), *times])]
            return Plan(times[:number], gaps[:number], cost * (1 + arb(0, arb(2) ** -bits)))
        depth *= 2


def _cheapest_path(atoms: list[tuple[fmpq, arb]], ratio: fmpq) -> tuple[list[fmpq], list[arb], arb]:
    """The times, the survival before each, and the cost."""
    times = [fmpq(0), *(time for time, _ in atoms)]
    alive, worth, choice = [arb(0)] * len(times), [arb(0)] * len(times), [0] * len(times)
    hull: list[int] = []  # later times that can still be best, the latest first

    def through(i: int, j: int) -> arb:
        return (ratio + times[j] - times[i]) * alive[i] + worth[j]

    def crossing(j: int, k: int) -> arb:
        return ((worth[j] - worth[k]) / (times[k] - times[j])).mid()

    first = 0
    for i in reversed(range(len(atoms))):
        while len(hull) - first > 1 and crossing(i + 1, hull[-1]) <= crossing(hull[-1], hull[-2]):
            hull.pop()
        hull.append(i + 1)
        alive[i] = alive[i + 1] + atoms[i][1]
        while first + 1 < len(hull) and crossing(hull[first + 1], hull[first]) <= alive[i].mid():
            first += 1
        choice[i], worth[i] = hull[first], through(i, hull[first])
    path = [0]
    while path[-1] < len(atoms):
        path.append(choice[path[-1]])
    mean = sum(time * chance for time, chance in atoms)
    return [times[j] for j in path[1:]], [alive[j] for j in path], ball(worth[0] - mean)
