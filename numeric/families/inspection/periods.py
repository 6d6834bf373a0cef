"""Narrowing down the periods that may be best, by branch and bound in double precision.

The numbers of inspections only fall as the period grows, and the time worked only rises, so the
cost at the right end of a range of periods bounds the cost all over it. The cost can have thousands
of near-equal minima, each a sum of thousands of terms. The shared branch and bound takes one range
at a time, in balls, and stops at 1,500; here whole arrays of ranges are discarded at once. Rounding
is allowed for by `_SLACK`, and is not bounded. What remains goes to the shared search.
"""

import math
from collections.abc import Callable

import numpy as np
from flint import fmpq

from derivations import limits
from derivations.errors import LimitError, NotEstablishedError
from numeric.balls.numbers import ball, working_bits
from numeric.families.inspection.profile import Array, Profile, is_dip, profile_of
from numeric.families.inspection.sums import Problem
from numeric.laws import life_of
from numeric.laws.atoms import atoms_of
from numeric.methods.roots import Bracket

Costs = Callable[[Array], tuple[Array, Array, Array]]
"""For periods: their costs when downtime costs 1, and their numbers of inspections, discounted
first like the downtime and then like the inspections."""

_BATCH = 500_000  # terms held in memory at once
_MAX_CANDIDATES = 60
_NEGLIGIBLE = 40.0  # exp(-40) is lost in a double: a cumulative hazard, or the log of a discount
_SLACK = 1e-6  # a relative margin, far above the error of a cost from the profile
_ROUNDING = 1e-11  # costs in double precision that are this close cannot be ordered
_NUDGE = 1 - 1e-15  # so that an inspection that falls on a failure time counts as not before it
_ZOOMS = 7  # each looks four times closer at a dip, which takes its rise below the slack


def _check_size(terms: int) -> None:
    if terms > (most := limits.PERIOD_SEARCH_TERMS):
        raise LimitError(f"the search for the period passes the limit of {most:,} terms")


def _shortest_worth_trying(costs: Costs, ratio: float, mean: float) -> tuple[float, float]:
    """A period below which the inspections alone cost more than some period does; and that cost."""
    plain = np.array([math.sqrt(2 * ratio * mean), *(mean * 2.0**k for k in range(-1, 4))])
    # A discount caps what the inspections cost, and only a narrow dip may lie below that cap.
    just_late = np.outer(1 + 0.5 ** np.arange(1, 16), mean / np.arange(1, 65)).ravel()
    for guesses in (plain, just_late):
        values = costs(guesses)[0]
        best, low = values.min(), guesses[values.argmin()]
        for _ in range(60):
            low /= 2
            value, _, charged = (float(part[0]) for part in costs(np.array([low])))
            best = min(best, value)
            if ratio * charged > best * (1 + _ROUNDING):
                return low, best
    raise NotEstablishedError(
        "with this discount, inspecting without pause is as cheap as any period, to 11 digits"
    )


def _branch_and_bound(
    costs: Costs, ratio: float, mean: float, finest: Callable[[Array], Array]
) -> Array:
    """Rows of (from, to, cost at the latter): the ranges of periods that may hold the minimum."""
    low, best = _shortest_worth_trying(costs, ratio, mean)
    # A longer period than this costs more than the best in its first delay alone.
    edges = np.geomspace(low, 2 * (mean + best), 65)
    starts, stops, kept = edges[:-1], edges[1:], np.empty((0, 4))
    values, counts, _ = costs(stops)
    while len(starts):
        best = min(best, values.min())
        floors = values - (stops - starts) * counts
        alive = floors <= best * (1 + _SLACK)
        split = alive & (stops - starts > finest(stops) * stops)
        kept = np.vstack([kept, np.column_stack([starts, stops, values, floors])[alive & ~split]])
        middles = np.sqrt(starts * stops)[split]
        starts, stops = np.append(starts[split], middles), np.append(middles, stops[split])
        fresh = costs(middles)
        values, counts = np.append(fresh[0], values[split]), np.append(fresh[1], counts[split])
    kept = kept[kept[:, 3] <= best * (1 + _SLACK)]
    return kept[kept[:, 0].argsort(), :3]


def at_drops(problem: Problem) -> list[fmpq]:
    """The cost rises between drops, and drops where an inspection lands on a failure time."""
    # Chances below 2^-64, or about 1e-19, are lost in a double.
    atoms = [(time, float(chance)) for time, chance in atoms_of(problem.law, 64)]
    atoms = [atom for atom in atoms if atom[1] > 1e-19]
    unit = max(atoms, key=lambda atom: atom[1])[0]
    times, chances = np.array([(float(time / unit), chance) for time, chance in atoms]).T
    ratio, (first, weight) = float(problem.ratio / unit), map(float, problem.weights)

    def powers(base: float, count: Array) -> Array:
        return count if base == 1 else -np.expm1(count * math.log(base)) / (1 - base)

    def costs(h: Array) -> tuple[Array, Array, Array]:
        _check_size(h.size * times.size)
        count = np.ceil(times / h[:, None] * _NUDGE)
        down = weight ** (count - 1) * (count * h[:, None] - times)
        charged = powers(first, count) @ chances
        return ratio * charged + down @ chances, powers(weight, count) @ chances, charged

    found = set()
    ranges = _branch_and_bound(costs, ratio, times @ chances, lambda h: np.full(h.shape, 1e-9))
    for start, stop, _ in ranges:
        count = np.ceil(times / stop * _NUDGE)
        for j in np.flatnonzero(times / count >= start * _NUDGE**10):
            found.add(atoms[j][0] / int(count[j]))
    ranked = list(found)
    values = costs(np.array([float(h / unit) for h in ranked]))[0]
    near = values <= values.min() * (1 + _ROUNDING) + 1e-13
    return [h for h, is_near in zip(ranked, near, strict=True) if is_near]


class _SmoothCosts:
    """The `Costs` of a life with a density. It sums as `sums` does, but for arrays of periods."""

    def __init__(self, problem: Problem, profile: Profile) -> None:
        self.profile, self.ratio = profile, profile.scaled(problem.ratio)
        self.first, self.weight = map(float, problem.weights)
        self.mean = profile.scaled(ball(life_of(problem.law).mean))
        # Far out, the rest of a sum is about the survival times the time, which is exp(z).
        depth = _NEGLIGIBLE + np.maximum(profile.cells, 0) * (not profile.is_bounded)
        spent = profile.cells[profile.cumulative_hazard(profile.cells) > depth]
        self.start = profile.time(profile.cells[0])
        self.stop = profile.time(spent[0] if spent.size else profile.cells[-1])
        self.terms = 0

    def __call__(self, h: Array) -> tuple[Array, Array, Array]:
        count = self._inspections(h, self.weight)
        charged = count if self.first == self.weight else self._inspections(h, self.first)
        worked = self.mean
        if self.weight != 1:
            last = self._last(h, self.weight)
            lived = self._sum(self.profile.restricted_mean, h, np.ones(h.shape), last, self.weight)
            rest = self.weight ** (last - 1) * self.profile.restricted_mean(last * h)
            worked = lived * (1 - self.weight) / self.weight + rest
        return self.ratio * charged + h * count - worked, count, charged

    def _last(self, h: Array, weight: float) -> Array:
        """The number of the first inspection that no longer matters."""
        discounted_away = math.inf if weight == 1 else 2 - _NEGLIGIBLE // math.log(weight)
        return np.minimum(np.ceil(self.stop / h), discounted_away)

    def _inspections(self, h: Array, weight: float) -> Array:
        profile, last = self.profile, self._last(h, weight)
        first = np.minimum(np.ceil(self.start / h), last)
        if weight != 1:
            certain = -np.expm1(first * math.log(weight)) / (1 - weight)
            return certain + self._sum(profile.survival, h, first, last, weight)
        # Where S is smooth over 32 periods, one correction term leaves less error than the slack.
        switch = np.maximum(np.ceil(profile.smooth_from(32 * h) / h) + 1, 64)
        cut = np.minimum(last, np.maximum(switch, first))
        x, z = cut * h, profile.place(cut * h)
        # Euler and Maclaurin's formula for the rest.
        density = np.exp(
            np.where(cut < last, profile.log_hazard(z) - profile.cumulative_hazard(z), 0)
        )
        rest = (self.mean - profile.restricted_mean(x)) / h + profile.survival(x) / 2
        rest += h * density / 12
        return first + self._sum(profile.survival, h, first, cut, 1.0) + rest * (cut < last)

    def _sum(self, f: Callable[[Array], Array], h: Array, k: Array, stop: Array, w: float) -> Array:
        """For each period, the sum of w^j f(j h) for j from k up to but not including `stop`."""
        self.terms += (stop - k).sum()
        _check_size(self.terms)
        sizes = (stop - k).astype(int)
        ends, totals = np.cumsum(sizes), np.zeros(h.size)
        for begin in range(0, sizes.sum(), _BATCH):
            flat = np.arange(begin, min(begin + _BATCH, ends[-1]))
            owner = np.searchsorted(ends, flat, side="right")
            index = stop[owner] - (ends[owner] - flat)
            totals += np.bincount(owner, w**index * f(index * h[owner]), h.size)
        return totals

    def finest(self, h: Array) -> Array:
        """A relative change of period that moves no inspection across a feature of the life.

        That is a tenth of the probability, or a quarter of a panel of the profile, within the bulk
        of the life, where H is from 0.001 to 7; at most 2 %; and a sixth of the distance between
        two corners of the cost. Panels crowd at a kink, so with kinks they count only down to 1e-4.
        """
        profile, z = self.profile, self.profile.cells
        hazards = profile.cumulative_hazard(z)
        steepest = (profile.time(z) * np.exp(profile.log_hazard(z) - hazards))[hazards > 1e-3].max()
        inner = profile.cumulative_hazard(profile.edges)
        bulk = (inner[1:] > 1e-3) & (inner[:-1] < 7)
        widths = np.diff(np.log(profile.time(profile.edges)))[bulk]
        finest = max(min(0.02, 0.1 / steepest, widths.min() / 4), 1e-4 * (len(profile.kinks) > 0))
        if not len(profile.kinks):
            return np.full_like(h, finest)
        return np.minimum(finest, h / (6 * max(profile.kinks)))


def around_minima(problem: Problem) -> list[Bracket]:
    """For a life with a density: short ranges of periods, one of which holds the best."""
    profile = profile_of(problem.law, working_bits())
    costs = _SmoothCosts(problem, profile)
    ranges = _branch_and_bound(costs, costs.ratio, costs.mean, costs.finest)
    h = np.unique(ranges[:, :2])
    h = np.concatenate([[h[0] ** 2 / h[1]], h, [h[-1] ** 2 / h[-2]]])
    values = costs(h)[0]
    dips = 1 + np.flatnonzero(is_dip(values))
    centre, reach = h[dips], np.maximum(h[dips] - h[dips - 1], h[dips + 1] - h[dips])
    reach = np.minimum(reach, 2 * costs.finest(centre) * centre)
    widest = reach
    for _ in range(_ZOOMS):
        grid = centre[:, None] + reach[:, None] * np.linspace(-1, 1, 9)
        around = costs(grid.ravel())[0].reshape(grid.shape)
        level, rise = around.min(axis=1), np.ptp(around, axis=1)
        centre = grid[np.arange(len(grid)), around.argmin(axis=1)]
        alive = level - rise <= level.min() * (1 + _SLACK / 8)
        centre, reach, widest = centre[alive], reach[alive] / 4, widest[alive]
    if centre.size > _MAX_CANDIDATES:
        raise NotEstablishedError("the cost has too many all but equal minima in the period")
    ranges = zip(centre - widest / 4, centre + widest / 4, strict=True)
    return [(profile.unscaled(a), profile.unscaled(b)) for a, b in ranges]
