"""A continuous life in double precision, for the searches that come before exact refinement.

The logarithm of the cumulative hazard H = -ln S is tabulated as piecewise Chebyshev series in a
coordinate z that sends both ends of the support to infinity, so no tail underflows. That needs
only values of S, so it serves any law, and it is a straight line for a Weibull law. A panel is
halved until its last three coefficients are lost in rounding, which estimates its error as about
1e-14 in ln H. No printed digit comes from here: the profile only picks where to refine.
"""

import math
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
from flint import arb, fmpq
from numpy.polynomial import chebyshev, legendre

from derivations import limits
from derivations.errors import InputError, LimitError, NotEstablishedError
from derivations.laws import Law
from numeric.balls.numbers import Imprecise, ball, from_float, precision
from numeric.laws import life_of

Array = Any  # of doubles, or one double: NumPy's own types do not allow for both

_DEGREE = 16  # reaches rounding on a panel about as wide as the function's features
_NODES = chebyshev.chebpts1(_DEGREE + 1)
_FIT = np.linalg.inv(chebyshev.chebvander(_NODES, _DEGREE))
_GAUSS = legendre.leggauss(8)
_FIRST_HAZARD = math.log(1e-20)  # before this, S is 1 in a double
_FARTHEST = 640.0  # the largest z; exp(z) overflows at 709, and products need some room
_WIDEST_PANEL = 16  # in z; a feature could hide between the nodes of a wider one
_TINY = 1e-300  # in place of 0, under a logarithm


class Profile:
    """Times are in units of `unit`, which is near the mean. H is covered up to `depth`.

    z is the logarithm of the time since the support's start, or for a bounded life the log-odds of
    the share of the support that has passed. `joints` are the kinks inside it, by their z.
    """

    def __init__(self, law: Law, depth: float) -> None:
        self.law, self.depth = law, depth
        with precision(96):
            life = life_of(law)
            self.unit = fmpq(2) ** round(float(ball(life.mean).log()) / math.log(2))
        self.is_bounded = life.is_bounded
        self.low = float(life.low / self.unit)
        self.span = float((life.high - life.low) / self.unit) if self.is_bounded else 1.0
        self.kinks = [float(kink / self.unit) for kink in life.kinks]
        inner = [kink for kink in life.kinks if kink not in (life.low, life.high)]
        self.joints = {float(self.place(float(kink / self.unit))): kink for kink in inner}
        # Near a finite end H grows only like a multiple of z, and may never reach the depth.
        last = min(_FARTHEST, 1.2 * depth) if self.is_bounded else _FARTHEST
        first, last = self._reach(_FIRST_HAZARD, -_FARTHEST), self._reach(math.log(depth), last)
        self._tabulate([first, *(z for z in self.joints if first < z < last), last])

    def exact_time(self, z: float | arb) -> arb:
        """The time at z in the model's own unit, as an exact number."""
        life = life_of(self.law)
        if self.is_bounded:
            return ball(life.low + (life.high - life.low) / (1 + (-arb(z)).exp())).mid()
        return ball(life.low + self.unit * arb(z).exp()).mid()

    def _log_cumulative_hazard(self, z: float | arb) -> float:
        """ln H; infinite where H is far outside the range of the table."""
        # Close to a finite end of the support, the time itself needs z/ln 2 more bits.
        closeness = 128 * math.ceil(abs(float(z)) / 80) * bool(self.kinks)
        for bits in (192, 512, 2048, 8192):
            try:
                with precision(bits + closeness):
                    survival = ball(life_of(self.law).survival(self.exact_time(z)))
                    if survival < 0 or survival > 1:
                        raise InputError("the survival formula leaves the range from 0 to 1")
                    if abs(survival) < arb(-8 * self.depth - 1e4).exp():
                        return math.inf
                    hazard = -survival.log()
                    if hazard.rel_accuracy_bits() > 56:  # those of a double, and a few more
                        return float(hazard.log())
                    if abs(hazard) < 1e-45:
                        return -math.inf
            except Imprecise:
                continue
        raise NotEstablishedError("the survival formula could not be evaluated precisely")

    def _reach(self, level: float, limit: float) -> float:
        """A z at which ln H is just past `level`, on the way to `limit`; or else the limit."""
        side = math.copysign(1, limit)
        inside, outside = -limit, side
        while side * (self._log_cumulative_hazard(outside) - level) < 0:
            if outside == limit:
                return limit
            inside, outside = outside, side * min(abs(limit), 1.5 * abs(outside))
        # Bisection, to within a tenth at the far end, where every further panel is costly.
        for _ in range(80):
            if abs(self._log_cumulative_hazard(outside) - level) < (0.1 if side > 0 else 5):
                break
            middle = (inside + outside) / 2 if inside != -limit else outside - side
            past = side * (self._log_cumulative_hazard(middle) - level) >= 0
            inside, outside = (inside, middle) if past else (middle, outside)
        return outside

    def _tabulate(self, edges: list[float]) -> None:
        pending, panels = list(pairwise(edges))[::-1], []
        while pending:
            a, b = pending.pop()
            with precision(192):
                nodes = [(arb(a) + b) / 2 + (arb(b) - a) / 2 * node for node in _NODES]
            values = np.array([self._log_cumulative_hazard(z) for z in nodes])
            if not np.all(np.isfinite(values)) or np.any(np.diff(values) < -1e-12):
                raise InputError("the survival formula rises, or reaches 0 before its end")
            series = _FIT @ values
            # The last coefficients must be within about 20 roundings of zero.
            is_resolved = np.abs(series[-3:]).max() < 4e-15 * (1 + np.abs(values).max())
            # Around a kink that the law does not list, no panel resolves; a tiny one is accepted.
            if (is_resolved and b - a <= _WIDEST_PANEL) or b - a < 1e-11:
                panels.append((a, series))
            else:
                pending += [((a + b) / 2, b), (a, (a + b) / 2)]
            if len(panels) > (most := limits.LIFE_PIECES):
                raise LimitError(f"the life's shape passes the limit of {most:,} pieces")
        self.edges = np.array([*(a for a, _ in panels), edges[-1]])
        self._series = [np.array([series for _, series in panels]).T]
        for _ in range(2):
            self._series.append(chebyshev.chebder(self._series[-1]) * 2 / np.diff(self.edges))

    def _table(self, z: Array, order: int) -> Array:
        """ln H, or its derivative of that order in z, by Clenshaw's recurrence."""
        z = np.clip(z, self.edges[0], self.edges[-1])
        panel = np.searchsorted(self.edges[1:-1], z, side="right")
        a, b = self.edges[panel], self.edges[panel + 1]
        u, later, latest = (2 * z - a - b) / (b - a), 0.0, 0.0
        for row in self._series[order][:0:-1]:
            later, latest = row[panel] + 2 * u * later - latest, later
        return self._series[order][0][panel] + u * later - latest

    def cumulative_hazard(self, z: Array) -> Array:
        return np.exp(self._table(z, 0))

    def log_hazard(self, z: Array) -> Array:
        growth = np.maximum(self._table(z, 1), _TINY)
        return self._table(z, 0) + np.log(growth) - self.log_jacobian(z)

    def log_hazard_slope(self, z: Array) -> Array:
        """With respect to z."""
        growth = np.maximum(self._table(z, 1), 1e-12)
        return growth + self._table(z, 2) / growth - (-np.tanh(z / 2) if self.is_bounded else 1)

    def time(self, z: Array) -> Array:
        return self.low + (self.span / (1 + np.exp(-z)) if self.is_bounded else np.exp(z))

    def log_jacobian(self, z: Array) -> Array:
        """The logarithm of dx/dz."""
        return math.log(self.span) + z - 2 * np.logaddexp(0, z) if self.is_bounded else z

    def gap(self, z: Array, later: Array) -> Array:
        """The time from z to a later z, without cancellation."""
        if self.is_bounded:
            return -self.span * np.expm1(z - later) / (1 + np.exp(z)) / (1 + np.exp(-later))
        return np.exp(z) * np.expm1(later - z)

    def place(self, x: Array) -> Array:
        """The z of a time."""
        beyond = np.maximum(x - self.low, _TINY)
        rest = np.maximum(self.span - beyond, _TINY) if self.is_bounded else 1
        return np.log(beyond) - np.log(rest)

    def survival(self, x: Array) -> Array:
        z = self.place(x)
        return np.where(
            z < self.edges[0], 1, np.exp(-self.cumulative_hazard(z)) * (z <= self.edges[-1])
        )

    @cached_property
    def cells(self) -> Array:
        """Values of z, close enough for both z and H to change little between neighbours."""
        # Eight to a panel, and four more for each unit of z, and of H until S is below exp(-200).
        rises = np.diff(np.minimum(self.cumulative_hazard(self.edges), 200))
        counts = 8 + np.ceil(4 * (np.diff(self.edges) + rises)).astype(int)
        parts = zip(self.edges[:-1], self.edges[1:], counts, strict=True)
        return np.concatenate(
            [*(np.linspace(*part, endpoint=False) for part in parts), self.edges[-1:]]
        )

    def _lived(self, a: Array, b: Array) -> Array:
        """The integral of S within a cell, by one Gauss-Legendre rule for a whole array."""
        z = (a + b)[..., None] / 2 + (b - a)[..., None] / 2 * _GAUSS[0]
        return np.exp(self.log_jacobian(z) - self.cumulative_hazard(z)) @ _GAUSS[1] * (b - a) / 2

    @cached_property
    def _lived_before(self) -> Array:
        return np.cumsum([self.time(self.cells[0]), *self._lived(self.cells[:-1], self.cells[1:])])

    def restricted_mean(self, x: Array) -> Array:
        z = np.clip(self.place(x), self.cells[0], self.cells[-1])
        cell = np.searchsorted(self.cells[1:], z)
        return np.minimum(x, self._lived_before[cell] + self._lived(self.cells[cell], z))

    def smooth_from(self, step: Array) -> Array:
        """The time from which the survival changes little and smoothly over `step`."""
        if self.is_bounded:
            return np.full(np.shape(step), math.inf)
        times, scales = self._scales
        first = np.searchsorted(scales, step)
        return np.maximum(np.append(times, math.inf)[first], max(self.kinks, default=0))

    @cached_property
    def _scales(self) -> tuple[Array, Array]:
        """For each cell, the shortest scale of change at or beyond it."""
        z = self.cells
        widths = np.diff(self.edges)[np.searchsorted(self.edges[1:-1], z)]
        local = np.minimum(-self.log_hazard(z), np.log(widths / 2) + z)
        return self.time(z), np.exp(np.minimum.accumulate(local[::-1])[::-1])

    def scaled(self, value: arb | fmpq) -> float:
        """A time in the profile's unit. Products of three such must fit in a double."""
        size = float(ball(value / self.unit))
        if not 1e-100 < size < 1e100:
            raise LimitError(
                "the period, or inspection_cost/downtime_cost, differs from the mean life "
                "by more than the limit of a factor of 1e100"
            )
        return size

    def unscaled(self, x: float) -> fmpq:
        return from_float(x) * self.unit


def is_dip(values: Array) -> Array:
    """For each value but the first and the last, whether neither neighbour is lower."""
    return values[1:-1] <= np.minimum(values[:-2], values[2:])


def profile_of(law: Law, depth: float) -> Profile:
    # A depth of 256 serves all the usual precisions.
    return _profile(law, 2.0 ** math.ceil(math.log2(max(depth, 256))))


_profile = lru_cache(maxsize=32)(Profile)
