"""From first guesses to the stationary schedules that may be the best, in double precision.

A minimum may lie where a time sits on a kink of the law, or, for a bounded life, have one time more
or fewer than the grid's. So those variants are solved too, and the cheapest go on to be refined.
"""

import math
from dataclasses import replace

import numpy as np

from derivations.errors import NotEstablishedError
from numeric.families.inspection.profile import Array, Profile
from numeric.families.inspection.schedule import Schedule

_ROUNDING = 1e-11  # costs in double precision that are this close cannot be ordered


def never_ends(profile: Profile) -> bool:
    """Where the density vanishes at the life's end, one more inspection before it always pays."""
    z = profile.cells[-1]  # there, dH/dz is the power with which S vanishes
    return bool(np.exp(profile.log_hazard(z) + profile.log_jacobian(z)) > 1 + 1e-6)


def near_best(start: Schedule, guesses: list[Array], last: float, to_end: bool) -> list[Schedule]:
    """The stationary schedules that double precision cannot tell from the best."""
    joints, tried = start.profile.joints, []
    for z in guesses:
        pins = tuple(k for k, place in enumerate(z) if place in joints)
        options = dict.fromkeys([(), pins, *((k,) for k in pins)])
        tried += [replace(start, z=z, pinned=pinned) for pinned in options]
    found = [schedule.solved() for schedule in tried]
    if to_end and never_ends(start.profile):
        starts = found if any(found) else [_shortened(tried[0])]
        found = [_accumulating_at_the_end(schedule, last) for schedule in starts]
    elif to_end:
        for schedule in (next(filter(None, found), tried[0]), *(s for s in tried if s.pinned)):
            found += _other_lengths(schedule)
    solved = [schedule for schedule in found if schedule]
    if not solved:
        raise NotEstablishedError("the first-order conditions of the schedule could not be solved")
    costs = [_cost(schedule) for schedule in solved]
    # Where the rest of the schedule is a curve, these costs leave out unequal parts of it.
    is_comparable = to_end or start.closing is None
    if is_comparable and _cost(tried[0]) < min(costs) * (1 - 100 * _ROUNDING):
        raise NotEstablishedError("no schedule that could be refined is as cheap as one on a grid")
    near = [
        s for s, cost in zip(solved, costs, strict=True) if cost <= min(costs) * (1 + _ROUNDING)
    ]
    # Two guesses have led to the same schedule if its first 40 times agree to 7 decimals in z.
    return list({(len(s.z) * to_end, *np.round(s.z[:40], 7)): s for s in near}.values())


def _cost(schedule: Schedule) -> float:
    return schedule.cost() if len(schedule.z) else schedule.profile.low + schedule.profile.span


def _shortened(schedule: Schedule) -> Schedule | None:
    """A stationary schedule with fewer times. A grid's errors add up, and can yield too many."""
    fewest = max(schedule.pinned, default=-1) + 1
    sizes = {max(fewest, len(schedule.z) - 2**k) for k in range(len(schedule.z).bit_length() + 1)}
    shorter = (replace(schedule, z=schedule.z[:size]).solved() for size in sorted(sizes)[::-1])
    return next(filter(None, shorter), None)


def _accumulating_at_the_end(schedule: Schedule | None, last: float) -> Schedule | None:
    """An endless schedule in a bounded life, continued by its recursion as far as z = `last`."""
    while schedule:
        profile, z = schedule.profile, schedule.z
        ahead = profile.cells[profile.cells > (z[-1] if len(z) else 0)]
        odds = profile.log_hazard(ahead) + np.log(schedule.ratio + profile.gap(ahead, math.inf))
        before = profile.cumulative_hazard(ahead) - np.logaddexp(0, odds)
        (due,) = np.nonzero(before >= (profile.cumulative_hazard(z[-1]) if len(z) else 0))
        if not due.size or ahead[due[0]] > last:
            return replace(schedule, z=z[z <= last + 1])
        schedule = replace(schedule, z=np.append(z, ahead[due[0]])).solved()
    return None


def _other_lengths(schedule: Schedule) -> list[Schedule | None]:
    """Finite schedules with fewer times, and with more for as long as there are any."""
    found = [longest := _shortened(schedule)]
    while longest:
        beyond = np.logaddexp(longest.z[-1], 0) + 0.5 if len(longest.z) else 1.0
        found.append(longest := replace(longest, z=np.append(longest.z, beyond)).solved())
    return found
