"""The best schedule to any precision, by Newton's method on all the first-order conditions at once.

The residuals are balls and the Jacobian is in double precision, so each step gains up to 12 digits
(iterative refinement). An error at a late time reaches an earlier one damped by the chance of
surviving between the two. So the schedule is solved out to where that chance is negligible, and the
radius is the tolerance that the residuals met: an estimate. The shared searches take at most four
variables, and a schedule has thousands.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np
from flint import arb, fmpq

from derivations import limits
from derivations.errors import LimitError, NotEstablishedError
from derivations.laws import Law
from numeric.balls.numbers import Imprecise, Number, ball, precision
from numeric.families.inspection import atoms
from numeric.families.inspection.candidates import near_best, never_ends
from numeric.families.inspection.profile import Profile, profile_of
from numeric.families.inspection.schedule import Schedule, expected_counts, first_guesses
from numeric.families.inspection.tail import Tail
from numeric.laws import life_of
from numeric.methods.roots import GUARD_BITS

_MARGIN = 12.0  # of cumulative hazard, beyond what the precision needs
_LISTED_PER_BIT = 10  # inspections, before the rest of a long schedule is treated as a curve
_USUAL_NUMBER = 12  # one plan serves all the times that `derive` lists
_SAFETY = 2**32  # rounding must be this far below the tolerance, and a gap this far above it
_NOT_REFINED = "the schedule could not be refined to the digits asked for"


@dataclass(frozen=True)
class Plan:
    """The first times, the interval up to each, and the whole cost when downtime costs 1."""

    times: Sequence[Number]
    intervals: Sequence[Number]
    cost: Number


def best_plan(law: Law, ratio: fmpq, number: int, bits: int) -> Plan:
    """A plan with at least `number` times, unless the schedule ends sooner."""
    if number > limits.SCHEDULE_NUMBER:
        raise LimitError(f"the schedule passes the limit of {limits.SCHEDULE_NUMBER:,} inspections")
    if number > 1:
        number = max(_USUAL_NUMBER, 2 ** (number - 1).bit_length())
    return _plan(law, ratio, number, bits)


@lru_cache(maxsize=32)
def _plan(law: Law, ratio: fmpq, number: int, bits: int) -> Plan:
    if not law.is_continuous:
        times, cost = atoms.best_times(law, ratio, number, bits)
        return Plan(times, [b - a for a, b in pairwise([fmpq(0), *times])], cost)
    reach = _MARGIN + 2 * min(number, _USUAL_NUMBER)
    while True:
        with np.errstate(all="ignore"), precision(3 * bits):
            plan, needed = _plan_within(law, ratio, number, bits, reach)
        if plan:
            return plan
        reach = max(1.3 * needed, 1.5 * reach) + _MARGIN  # generously, as each try is costly


def _extent(profile: Profile, price: float, depth: float, bits: int) -> tuple[float, bool] | None:
    """The z from which errors are damped by exp(-depth), and whether the life ends first.

    None if it takes a deeper profile, which reaches closer to the life's end.
    """
    cells = profile.cells
    # Later intervals are longer, and so are their errors.
    damping = profile.cumulative_hazard(cells) - np.maximum(cells, 0) / 2 * (not profile.is_bounded)
    damped = cells[damping >= depth + 2 * math.log1p(price)]
    # Beyond z = 20, only exp(-20) of a bounded life's span is left.
    if damped.size and not (profile.is_bounded and damped[0] > 20):
        return damped[0], False
    if not profile.is_bounded:
        raise LimitError("for these digits, the schedule passes the limit of 1e270 mean lives")
    last = min(depth, cells[-1] - (cells[-1] - cells[0]) / 100)  # Newton's steps need some room
    if last >= bits * math.log(2) or not never_ends(profile):
        return last, True
    if damping[-1] < depth:
        raise LimitError("a schedule that crowds at the life's end passes the limit of 250 digits")
    return None


def _plan_within(
    law: Law, ratio: fmpq, number: int, bits: int, reach: float
) -> tuple[Plan | None, float]:
    """The plan, if time `number` comes by the cumulative hazard `reach`; and where it does come."""
    fading = bits * math.log(2) + _MARGIN
    profile = profile_of(law, 2 * (reach + fading))
    price, cells = profile.scaled(ratio), profile.cells
    if (extent := _extent(profile, price, reach + fading, bits)) is None:
        return None, 0.0
    last, to_end = extent
    counts, tail = expected_counts(profile, price), None
    head = max(
        _LISTED_PER_BIT * bits,
        2 * number,
        *(2 * np.interp(z, cells, counts) for z in profile.joints),
    )
    if not profile.is_bounded and np.interp(last, cells, counts) > 2 * head:
        # The curve overlaps the listed times, so that Newton's steps can move the last of them.
        first, end = np.interp([0.7 * head, head], counts, cells)
        tail, last = Tail(profile, ratio, first, last, bits + 8, reach), end

    def closing(z: float) -> float:
        return profile.scaled(tail.interval(arb(z))) if tail else float(profile.gap(z, math.inf))

    start = Schedule(profile, price, np.empty(0), closing if tail or to_end else None)
    candidates = near_best(start, first_guesses(profile, price, last, to_end), last, to_end)
    hazards = profile.cumulative_hazard(candidates[0].z)
    reached = float(hazards[min(number, len(hazards)) - 1]) if len(hazards) else 0.0
    if tail:
        is_short = reached > reach
    else:
        is_short = not to_end and (len(hazards) < number + 2 or hazards[-1] - reached < fading)
    if is_short:
        return None, reached
    plans = [_refined(candidate, ratio, tail, to_end, number, bits) for candidate in candidates]
    if not any(plans):
        raise NotEstablishedError(_NOT_REFINED)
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
    for _ in range(bits // 4 + 20):  # even a poor Jacobian gains 4 bits in a step
        if may_merge and not times[-1] < life.high * (1 - tolerance * _SAFETY):
            return None
        if tail:
            beyond = times[-1] + tail.interval(tail.place(times[-1]))
        else:
            beyond = life.high if to_end else 2 * times[-1] - times[-2]
        gaps = [b - a for a, b in pairwise([fmpq(0), *times, beyond])]
        alive = [arb(1), *(ball(life.survival(x)) for x in times)]
        residuals = [
            ball(alive[k] / (alive[k + 1] + life.density(x) * (ratio + gaps[k + 1]))).log()
            for k, x in enumerate(times)
        ]
        for k in schedule.pinned:
            residuals[k] = arb(0)
        if not all(residual.rad() < tolerance / _SAFETY for residual in residuals):
            raise Imprecise("the law could not be evaluated precisely")
        largest = max((abs(residual).mid() for residual in residuals), default=arb(0))
        # The inverse of a matrix of second differences grows as the square of its size.
        if largest < tolerance / (256 * (len(times) + 1) ** 2):
            break
        steps = schedule.correction(np.array([float(residual / largest) for residual in residuals]))
        for k in set(range(len(times))) - set(schedule.pinned):
            times[k] = ball(times[k] + largest * jacobian[k] * float(steps[k])).mid()
    else:
        # Closer to the end than doubles can resolve, Newton's method stalls.
        if may_merge and life.high - times[-1] < life.high / 2**44:
            return None
        raise NotEstablishedError(_NOT_REFINED)
    waits = [(ratio + gap) * chance for gap, chance in zip(gaps, alive, strict=True)]
    with precision(bits + GUARD_BITS):
        worked = life.uptime(times[-1]) if tail else life.mean
    if tail:
        waits[-1] = tail.cost_from(tail.place(times[-1]))
    cost = sum(waits) - worked
    slack = arb(1, tolerance)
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
