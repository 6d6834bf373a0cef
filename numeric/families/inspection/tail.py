"""The far part of a schedule that has too many inspections to list, as under a heavy tail.

There the interval is a smooth function D(x) of the time, and the recursion is an equation for that
function: S(x) = S(y) + f(y) (c + D(y)) at y = x + D(x). It is solved by Chebyshev collocation on
panels in z, from the far end inward, with Newton's method. By the envelope theorem the tail's cost
is the integral of f (c + D). A panel is halved until its last two coefficients are negligible,
which estimates its error. Its width starts where H rises by about 6, and it has a node for every 3
bits. The shared methods have nothing for an equation whose unknown is a function.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from flint import arb, arb_mat, arb_poly, fmpq, fmpz_poly

from derivations.errors import NotEstablishedError
from numeric.balls.numbers import Number, ball, working_bits
from numeric.families.inspection.profile import Array, Profile
from numeric.families.inspection.schedule import steady_interval
from numeric.laws import life_of

_MAX_PANELS = 2_000
_LEAST_BITS = 24  # for the farthest panels, whose errors have faded by the start


@dataclass(frozen=True)
class _Panel:
    """Polynomials in u = (z - centre)/half: the interval, and the integral of f (c + D) from -1."""

    centre: float
    half: float
    interval: arb_poly
    spent: arb_poly

    def local(self, z: arb) -> arb:
        return ((z - self.centre) / self.half).mid()


class Tail:
    """Covers z from `first` to `last`. It has `bits` right at the cumulative hazard `anchor`."""

    def __init__(
        self, profile: Profile, ratio: fmpq, first: float, last: float, bits: int, anchor: float
    ) -> None:
        self.profile, self.ratio, self.life = profile, ratio, life_of(profile.law)
        self._panels: list[_Panel] = []
        # With a short start and widths that are powers of 2, the panels meet exactly.
        right, shrink = math.ceil(last * 2**20) / 2**20, 0
        for _ in range(_MAX_PANELS):
            if right <= first:
                return
            growth = math.exp(profile.log_hazard(right) + right)
            half = 2.0 ** (min(-1, math.floor(math.log2(3 / growth))) - shrink)
            # An error here reaches the start damped by the survival, but grown with the times.
            hazard = float(profile.cumulative_hazard(right - 2 * half))
            fading = hazard - anchor - (right - first) / 2
            needed = max(_LEAST_BITS, min(bits, bits + 16 - int(fading / math.log(2))))
            panel = self._solve(right - half, half, needed)
            if panel is None:
                shrink += 1
                if shrink > 8:  # so many halvings are a sign that no width will do
                    break
                continue
            self._panels.append(panel)
            right, shrink = right - 2 * half, max(0, shrink - 1)
        raise NotEstablishedError("the far part of the schedule could not be found")

    def place(self, x: Number) -> arb:
        """The z of a time."""
        return ball((x - self.life.low) / self.profile.unit).log().mid()

    def _index(self, z: arb) -> int:
        inside = (i for i, panel in enumerate(self._panels) if z >= panel.centre - panel.half)
        return next(inside, len(self._panels) - 1)

    def interval(self, z: arb) -> arb:
        panel = self._panels[self._index(z)]
        return panel.interval(panel.local(z)).mid()

    def cost_from(self, z: arb) -> arb:
        """The integral of f (c + D) from z on."""
        panels = self._panels[: self._index(z) + 1]
        return sum((p.spent(arb(1)) for p in panels), -panels[-1].spent(panels[-1].local(z)))

    def _solve(self, centre: float, half: float, bits: int) -> _Panel | None:
        """None if Newton's method fails, or if the panel is too wide for its nodes."""
        profile, life, size = self.profile, self.life, 8 * (bits // 24) + 16
        nodes, to_powers, to_last = _basis(size, working_bits())
        places = [centre + half * node for node in nodes]
        times = [profile.exact_time(z) for z in places]
        alive, z = [life.survival(x) for x in times], np.array(places, dtype=float)
        guess = steady_interval(profile.log_hazard(z), profile.scaled(self.ratio))
        scale = self.interval(places[0]) / guess[0] if self._panels else arb(profile.unit)
        values = [(scale * float(d)).mid() for d in guess]
        for _ in range(bits // 4 + 20):
            series = arb_poly((to_powers * arb_mat([[v] for v in values])).mid().entries())
            residuals, shifts, onward = [], [], []
            for x, survival, interval, place in zip(times, alive, values, places, strict=True):
                y = (x + interval).mid()
                reached = self.place(y)
                if reached <= centre + half:
                    following = series((reached - centre) / half)
                else:
                    following = self.interval(reached) if self._panels else interval
                residual = (survival - life.survival(y)) / life.density(y) - self.ratio - following
                residuals.append(ball(residual / interval).mid())
                shifts.append(float((reached - place) / half))
                onward.append(float((self.ratio + following) / profile.unit))
            largest = max(abs(residual) for residual in residuals) + arb(2) ** (-8 * bits)
            rough = np.array([float(value / profile.unit) for value in values])
            matrix = self._jacobian(z, half, rough, np.array(shifts), np.array(onward))
            rows = np.abs(matrix).max(axis=1)
            wanted = np.array([float(residual / largest) for residual in residuals]) * rough
            steps = np.linalg.solve(matrix / rows[:, None], wanted / rows) / rough
            change = largest * float(np.abs(steps).max())
            if not change < 2**16:  # a step of so many intervals has diverged
                return None
            # No interval changes by more than half in one step.
            damped = largest / (2 * change).max(arb(1))
            values = [
                (v * (1 - damped * float(s))).mid() for v, s in zip(values, steps, strict=True)
            ]
            if change < arb(2) ** -bits:
                break
        else:
            return None
        spending = [
            ball(life.density(x) * (self.ratio + v) * (x - life.low)) * half
            for x, v in zip(times, values, strict=True)
        ]
        columns = [arb_mat([[v] for v in column]) for column in (values, spending)]
        # The farthest panels still feel the arbitrary end, and need not be resolved.
        if bits > _LEAST_BITS and not all(_is_resolved(c, to_last, bits) for c in columns):
            return None
        interval, rate = (arb_poly((to_powers * column).mid().entries()) for column in columns)
        return _Panel(centre, half, interval, rate.integral() - rate.integral()(arb(-1)))

    def _jacobian(
        self, z: Array, half: float, intervals: Array, shifts: Array, onward: Array
    ) -> Array:
        """By barycentric interpolation at the shifted nodes.

        It is built from the small shifts themselves, since its large terms all but cancel.
        """
        size = len(z)
        nodes, weights = np.cos(np.arange(size) * math.pi / (size - 1)), (-1.0) ** np.arange(size)
        weights[[0, -1]] /= 2
        apart, identity = nodes[:, None] - nodes, np.eye(size)
        derivative = weights / weights[:, None] / (apart + identity) * (1 - identity)
        derivative -= np.diag(derivative.sum(axis=1))
        moved = weights / (apart + shifts[:, None])
        moved /= moved.sum(axis=1)[:, None]
        others = moved * (1 - identity)
        inside = (nodes + shifts <= 1) & (nodes < 1)
        beyond = identity * bool(self._panels)
        lag = np.where(inside[:, None], np.diag(others.sum(axis=1)) - others, beyond)
        reached, slopes = z + half * shifts, derivative @ intervals / half
        trend = np.where(inside, moved @ slopes, slopes * bool(self._panels))
        hazard = np.exp(self.profile.log_hazard(reached))
        bend = (onward * self.profile.log_hazard_slope(reached) + trend) * np.exp(-reached)
        return lag + np.diag(hazard * onward - bend)


def _is_resolved(column: arb_mat, to_last: arb_mat, bits: int) -> bool:
    negligible = abs(column[column.nrows() - 1, 0]) * arb(2) ** -bits
    return not any(abs(c) > negligible for c in (to_last * column).entries())


@lru_cache(maxsize=64)
def _basis(size: int, bits: int) -> tuple[list[arb], arb_mat, arb_mat]:
    """Chebyshev nodes from 1 down, and maps from values to powers and to the last coefficients."""
    degree = size - 1
    cosines = [arb.cos_pi_fmpq(fmpq(j, degree)).mid() for j in range(2 * degree)]
    halved = [2 if j in (0, degree) else 1 for j in range(size)]
    fit = [
        [2 * cosines[j * k % (2 * degree)] / (degree * halved[j] * halved[k]) for j in range(size)]
        for k in range(size)
    ]
    powers = [[t[j] for j in range(size)] for t in map(fmpz_poly.chebyshev_t, range(size))]
    return cosines[:size], (arb_mat(powers).transpose() * arb_mat(fit)).mid(), arb_mat(fit[-2:])
