"""Schedules in double precision: a dynamic programme on a grid, then Newton's method.

Solving all the first-order conditions at once is stable where shooting is not, and starting from
the dynamic programme picks the global optimum, whatever the shape of the density. With H the
cumulative hazard, r the hazard and c the ratio of the costs, the condition for time k is
H(x_k) - H(x_(k-1)) = ln(1 + r(x_k) (c + x_(k+1) - x_k)).

The Jacobian is tridiagonal, and a step is halved until the residuals fall. The grid's error is not
bounded, so paths that cost nearly as little as its best are solved too.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from derivations import limits
from derivations.errors import LimitError
from numeric.families.inspection.profile import Array, Profile, is_dip

_POINTS_PER_INTERVAL = 12  # the cost is then off by a few thousandths of an inspection's
_MAX_PLANNED = 4_000  # with more times, each interval is close to that for a steady hazard
_WINDOW = 1_500  # grid points ahead in which a rival is sought: over 100 usual intervals
_MAX_RIVALS = 6
_MAX_HALVINGS = 100  # of Newton steps in all; more are a sign that there is no solution


def steady_interval(log_hazard: Array, ratio: float) -> Array:
    """The best interval if the hazard stayed as it is, by Newton's method on exp(u) = 1 + p + u."""
    price = np.exp(np.clip(log_hazard + math.log(ratio), -690, 690))
    rise = np.log1p(price + np.sqrt(2 * price))
    # The start is right for small and for large p. Below 1e-8, a step would only add rounding.
    for _ in range(4):
        step = (rise - np.log1p(price + rise)) * (1 + price + rise) / (price + rise)
        rise = np.where(price > 1e-8, rise - step, rise)
    return rise * ratio / price


def expected_counts(profile: Profile, ratio: float) -> Array:
    """Roughly how many inspections come before each of the profile's cells."""
    z = profile.cells
    interval = steady_interval(profile.log_hazard((z[1:] + z[:-1]) / 2), ratio)
    return np.concatenate([[0], np.cumsum(profile.gap(z[:-1], z[1:]) / interval)])


@dataclass(frozen=True)
class Schedule:
    """Times as values of z. `closing(z)` is the interval after the last of them.

    Without it, that interval repeats the one before. `pinned` times sit on a joint of the law.
    """

    profile: Profile
    ratio: float
    z: Array
    closing: Callable[[float], float] | None
    pinned: tuple[int, ...] = ()

    def intervals(self) -> Array:
        """The interval after each time."""
        gaps = self.profile.gap(self.z[:-1], self.z[1:])
        return np.append(gaps, self.closing(self.z[-1]) if self.closing else gaps[-1])

    def cost(self) -> float:
        """Up to a constant, and without what comes after the last time."""
        waits = (self.ratio + self.intervals()) * np.exp(-self.profile.cumulative_hazard(self.z))
        return float(self.profile.time(self.z[0]) + waits.sum())

    def _log_odds(self) -> Array:
        return self.profile.log_hazard(self.z) + np.log(self.ratio + self.intervals())

    def residuals(self, with_pinned: bool = False) -> Array:
        rises = np.diff(self.profile.cumulative_hazard(self.z), prepend=0)
        residuals = rises - np.logaddexp(0, self._log_odds())
        residuals[list(() if with_pinned else self.pinned)] = 0
        return residuals

    def correction(self, residuals: Array) -> Array:
        """The Newton step, by Thomas's algorithm from the far end, which is the stable way."""
        profile, z = self.profile, self.z
        jacobian = np.exp(profile.log_jacobian(z))
        rate = np.exp(profile.log_hazard(z) + profile.log_jacobian(z))
        share = np.exp(-np.logaddexp(0, -self._log_odds()))
        pull = share / (self.ratio + self.intervals())
        below, above = np.append(0, -rate[:-1]), np.append(-pull[:-1] * jacobian[1:], 0)
        middle = rate - share * profile.log_hazard_slope(z) + pull * jacobian
        if self.closing:
            change = (self.closing(z[-1] + 1e-6) - self.closing(z[-1] - 1e-6)) / 2e-6  # its slope
            middle[-1] -= pull[-1] * (jacobian[-1] + change)
        else:
            middle[-1] -= 2 * pull[-1] * jacobian[-1]
            below[-1] += pull[-1] * jacobian[-2]
        for k in self.pinned:
            below[k], middle[k], above[k] = 0, 1, 0
        rows = zip(below.tolist(), middle.tolist(), above.tolist(), residuals.tolist(), strict=True)
        solved, factor, offset = [], 0.0, 0.0
        for a, b, c, residual in reversed(list(rows)):
            pivot = b + c * factor or 1e-300
            factor, offset = -a / pivot, -(residual + c * offset) / pivot
            solved.append((factor, offset))
        steps = [0.0]
        for factor, offset in reversed(solved):
            steps.append(factor * steps[-1] + offset)
        return np.array(steps[1:])

    def solved(self) -> "Schedule | None":
        """The stationary schedule that damped Newton steps lead to, if any."""
        current, edges, halvings = self, self.profile.edges, 0
        for _ in range(80 if len(self.z) else 0):
            residuals = current.residuals()
            step = current.correction(residuals)
            size = np.abs(step).max()
            if not size > 1e-11:  # the step is lost in the error of the profile
                return current if size < 1 and current._holds_at_pins() else None
            for damping in 0.5 ** np.arange(min(24, _MAX_HALVINGS - halvings)):
                trial = replace(current, z=current.z + damping * step)
                is_ordered = np.all(np.diff([edges[0], *trial.z, edges[-1]]) > 0)
                if is_ordered and np.linalg.norm(trial.residuals()) < np.linalg.norm(residuals):
                    break
                halvings += 1
            else:
                # No part of the step helps, which is harmless if it is small.
                return current if size < 1e-6 and current._holds_at_pins() else None
            current = trial
        return None if len(self.z) else self

    def _holds_at_pins(self) -> bool:
        """The cost must fall towards each pinned time from both sides."""
        for k in self.pinned:
            for side in (-1, 1):
                moved = replace(self, z=self.z + side * 1e-9 * (np.arange(len(self.z)) == k))
                if side * moved.residuals(with_pinned=True)[k] < 0:
                    return False
        return True


def first_guesses(profile: Profile, ratio: float, last: float, to_end: bool) -> list[Array]:
    """The best schedule on a grid up to z = `last`, and its near rivals.

    With `to_end`, a final inspection at the end of the life follows those that are returned.
    """
    cells, counts = profile.cells, expected_counts(profile, ratio)
    count = float(np.interp(last, cells, counts))
    if count > limits.SCHEDULE_TIMES:
        raise LimitError(f"the schedule passes the limit of {limits.SCHEDULE_TIMES:,} inspections")
    if count > _MAX_PLANNED:
        return [np.interp(np.arange(1, int(count)), counts, cells)]
    # The grid also has two points for each cell, and two for each unit of H.
    measure = _POINTS_PER_INTERVAL * counts + 2 * np.arange(len(cells))
    measure += 2 * profile.cumulative_hazard(cells)
    z = np.interp(np.arange(int(np.interp(last, cells, measure)) + 1), measure, cells)
    z = np.unique([*z, *(joint for joint in profile.joints if joint < z[-1])])
    grid = _Grid(profile, ratio, z, to_end)
    return [z[np.array(path[1:], dtype=int) - 1] for path in grid.paths()]


class _Grid:
    """Backward induction over time 0, the times at z, and with `to_end` the end of the life."""

    def __init__(self, profile: Profile, ratio: float, z: Array, to_end: bool) -> None:
        self.ratio, self.to_end = ratio, to_end
        self.hazards = np.concatenate([[0], profile.cumulative_hazard(z), [math.inf] * to_end])
        if profile.is_bounded:  # measured back from the end, where the times crowd together
            left = [profile.low + profile.span, *profile.gap(z, math.inf), *[0] * to_end]
            self.times = -np.array(left)
        else:
            self.times = np.concatenate([[0], profile.time(z)])
        size = len(self.times)
        # For an inspection that is passed: its cost with all that follows, and the next one.
        self.onward, self.choice = np.full(size, ratio), [size] * size
        if not to_end:
            log_hazard = profile.log_hazard(z[-1])
            self.onward[-1] += math.exp(-log_hazard) + steady_interval(log_hazard, ratio)
        for i in reversed(range(size - 1)):
            # The costs are lines in the survival, so an earlier time never has a later successor.
            found = self._options(i, self.choice[i + 1] + 1)
            best = int(found.argmin())
            self.choice[i], self.onward[i] = i + 1 + best, ratio + found[best] - self.times[i]

    def _options(self, i: int, stop: int) -> Array:
        """Up to a constant, the cost from point i with each next inspection before `stop`."""
        ahead = slice(i + 1, stop)
        survival = np.exp(self.hazards[i] - self.hazards[ahead])
        return self.times[ahead] + survival * self.onward[ahead]

    def _path_from(self, i: int) -> list[int]:
        path = []
        while i < len(self.times) - self.to_end:
            path.append(i)
            i = self.choice[i]
        return path

    def paths(self) -> list[list[int]]:
        """The best path, and those that leave it once, for another dip that costs little more."""
        times, hazards, path, rivals = self.times, self.hazards, self._path_from(0), []
        for position, i in enumerate(path[: len(path) - 1 + self.to_end]):
            if hazards[i] >= 20:  # a rival could gain only exp(-20) of an inspection's cost
                break
            # While failures are still rare, the next interval can be of any length.
            found = self._options(i, i + _WINDOW if hazards[i] > 1e-3 else len(times))
            loss, chosen = found - found.min(), times[self.choice[i]]
            dips = is_dip(np.concatenate([[math.inf], found, [math.inf]]))
            # A twentieth of an inspection's cost is far above the error of the grid.
            for j in i + 1 + np.flatnonzero(dips & (loss < self.ratio / 20)):
                if abs(times[j] - chosen) > (chosen - times[i]) / 4:
                    rivals.append((loss[j - i - 1] * math.exp(-hazards[i]), position, int(j)))
        kept = sorted(rivals)[:_MAX_RIVALS]
        return [path, *(path[: position + 1] + self._path_from(j) for _, position, j in kept)]
