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

from derivations.errors import LimitError
from numeric.families.inspection.profile import Array, Profile

_POINTS_PER_INTERVAL = 12  # the cost is then off by a few thousandths of an inspection's
_MAX_PLANNED = 4_000  # with more times, each interval is close to that for a steady hazard
_MAX_TIMES = 100_000
_WINDOW = 1_500  # grid points ahead that the next inspection may take: over 100 usual intervals
_MAX_CANDIDATES = 6
_MAX_HALVINGS = 100  # of Newton steps in all; more are a sign that there is no solution


def steady_interval(log_hazard: Array, ratio: float) -> Array:
    """The best interval if the hazard stayed as it is, by Newton's method on exp(u) = 1 + p + u."""
    price = np.exp(np.clip(log_hazard + math.log(ratio), -690, 690))
    rise = np.log1p(price + np.sqrt(2 * price))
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
        """The Newton step, by elimination from the far end, which is the stable direction."""
        profile, z = self.profile, self.z
        jacobian = np.exp(profile.log_jacobian(z))
        rate = np.exp(profile.log_hazard(z) + profile.log_jacobian(z))
        share = np.exp(-np.logaddexp(0, -self._log_odds()))
        pull = share / (self.ratio + self.intervals())
        below, above = np.append(0, -rate[:-1]), np.append(-pull[:-1] * jacobian[1:], 0)
        middle = rate - share * profile.log_hazard_slope(z) + pull * jacobian
        if self.closing:
            change = (self.closing(z[-1] + 1e-6) - self.closing(z[-1] - 1e-6)) / 2e-6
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
        current, edges, halvings = self, self.profile.edges, 0
        for _ in range(80 if len(self.z) else 0):
            residuals = current.residuals()
            step = current.correction(residuals)
            size = np.abs(step).max()
            if not size > 1e-11:
                return current if size < 1 and current._holds_at_pins() else None
            for damping in 0.5 ** np.arange(min(24, _MAX_HALVINGS - halvings)):
                trial = replace(current, z=current.z + damping * step)
                is_ordered = np.all(np.diff([edges[0], *trial.z, edges[-1]]) > 0)
                if is_ordered and np.linalg.norm(trial.residuals()) < np.linalg.norm(residuals):
                    break
                halvings += 1
            else:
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
    """The best schedule on a grid up to z = `last`, and its near candidates.

    With `to_end`, a final inspection at the end of the life follows those that are returned.
    """
    cells, counts = profile.cells, expected_counts(profile, ratio)
    count = float(np.interp(last, cells, counts))
    if count > _MAX_TIMES:
        raise LimitError(f"the schedule passes the limit of {_MAX_TIMES:,} inspections")
    if count > _MAX_PLANNED:
        return [np.interp(np.arange(1, int(count)), counts, cells)]
    measure = _POINTS_PER_INTERVAL * counts + 2 * np.arange(len(cells))
    measure += 2 * profile.cumulative_hazard(cells)
    z = np.interp(np.arange(int(np.interp(last, cells, measure)) + 1), measure, cells)
    z = np.unique([*z, *(joint for joint in profile.joints if joint < z[-1])])
    hazards = np.concatenate([[0], profile.cumulative_hazard(z), [math.inf] * to_end])
    if profile.is_bounded:  # measured back from the end, where the times crowd together
        places = -np.array([profile.low + profile.span, *profile.gap(z, math.inf), *[0] * to_end])
    else:
        places = np.concatenate([[0], profile.time(z)])
    size = len(places)
    after, choice = np.full(size, ratio), np.full(size, size)

    def options(i: int) -> Array:
        ahead = slice(i + 1, i + _WINDOW if hazards[i] > 1e-3 else size)
        return places[ahead] + np.exp(hazards[i] - hazards[ahead]) * after[ahead]

    if not to_end:
        after[-1] += math.exp(-profile.log_hazard(z[-1])) + steady_interval(
            profile.log_hazard(z[-1]), ratio
        )
    for i in reversed(range(size - 1)):
        found = options(i)
        best = int(found.argmin())
        choice[i], after[i] = i + 1 + best, ratio + found[best] - places[i]

    def path_from(i: int) -> list[int]:
        path = []
        while i < size - to_end:
            path.append(i)
            i = int(choice[i])
        return path

    path, candidates = path_from(0), []
    for position, i in enumerate(i for i in path[: len(path) - 1 + to_end] if hazards[i] < 20):
        found = np.concatenate([[math.inf], options(i), [math.inf]])
        loss, chosen = found[1:-1] - found.min(), places[choice[i]] - places[i]
        dips = (found[1:-1] <= np.minimum(found[:-2], found[2:])) & (loss < ratio / 20)
        for j in i + 1 + np.flatnonzero(dips):
            if abs(places[j] - places[choice[i]]) > chosen / 4:
                candidates.append((loss[j - i - 1] * math.exp(-hazards[i]), position, int(j)))
    paths = [
        path[: position + 1] + path_from(j)
        for _, position, j in sorted(candidates)[:_MAX_CANDIDATES]
    ]
    return [z[np.array(option[1:], dtype=int) - 1] for option in (path, *paths)]
