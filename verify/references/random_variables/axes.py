"""A law with a density, in a coordinate s in which that density is smooth and falls at both ends.

s is the logarithm of the distance from the start of the life; for a life with an end it is the
log-odds of the share that has passed; and for a normal variable it is the standard score.
"""

import math
from collections.abc import Callable
from itertools import count

import mpmath as mp
import numpy as np

from derivations.errors import NotEstablishedError
from verify.references.laws import Life
from verify.references.random_variables.arrays import DOUBLE_BITS, Array, Interpolant

_NO_DENSITY = -700.0  # the logarithm that stands for a density of zero
_FARTHEST = 700.0  # exp(s) must stay a double
_GRID = 500  # points in a panel


class Axis:
    """It reaches on either side to where the density of s falls below `negligible`."""

    def __init__(self, life: Life, negligible: float) -> None:
        self._life, self._least = life, math.log(negligible)
        self._start, self._end = float(life.start), float(life.end)
        peaks = [(self._coordinate(x), self._stride(x, width)) for x, width in life.peaks]
        marks = {self._coordinate(kink) for kink in life.kinks if life.start < kink < life.end}
        for centre, stride in peaks:
            marks |= {centre, *self._outwards(centre, stride), *self._outwards(centre, -stride)}
        self.edges = np.array(sorted(marks))
        self._logarithm = Interpolant(self._log_density, sorted(marks), floor=1.0)

    @property
    def ends(self) -> list[float]:
        """The finite ends of the support, or else its centre."""
        finite = [end for end in (self._start, self._end) if math.isfinite(end)]
        return finite or [float(self._life.centre)]

    def place(self, s: Array) -> Array:
        if self._start == -math.inf:
            return float(self._life.centre) + float(self._life.width) * s
        if self._end == math.inf:
            return self._start + np.exp(s)
        return self._start + (self._end - self._start) / (1 + np.exp(-s))

    def density(self, s: Array) -> Array:
        return np.exp(self._logarithm(s))

    def sampler(self, size: int) -> Callable[[np.random.Generator], Array]:
        """It draws by inverting the distribution function, as summed on a fine grid."""
        steps = np.linspace(0, len(self.edges) - 1, _GRID * (len(self.edges) - 1))
        grid = np.interp(steps, np.arange(len(self.edges)), self.edges)
        masses = np.cumsum(self.density((grid[1:] + grid[:-1]) / 2) * np.diff(grid))
        shares = np.append(0, masses / masses[-1])
        return lambda source: self.place(np.interp(source.random(size), shares, grid))

    def _coordinate(self, x: mp.mpf) -> float:
        life = self._life
        if life.start == -mp.inf:
            return float((x - life.centre) / life.width)
        return float(mp.log((x - life.start) / (life.end - x if life.end < mp.inf else 1)))

    def _stride(self, x: mp.mpf, width: mp.mpf) -> float:
        life = self._life
        return 1.5 if life.start == -mp.inf else float(min(1, 1.5 * width / (x - life.start)))

    def _outwards(self, centre: float, stride: float) -> list[float]:
        """Marks at distances that grow threefold, and then the place where the density is spent."""
        marks = [centre]
        for k in count():
            far = centre + stride * 3**k
            if abs(far) > _FARTHEST:
                far = math.copysign(_FARTHEST, far)
            if self._log_density(far) < self._least:
                break
            if abs(far) == _FARTHEST:
                raise NotEstablishedError("the tail of a law is too long for the reference")
            marks.append(far)
        near = marks[-1]
        for _ in range(60):  # not so far that the logarithm is too steep to interpolate
            if self._log_density(far) > self._least - 20:
                break
            middle = (near + far) / 2
            near, far = (near, middle) if self._log_density(middle) < self._least else (middle, far)
        return [*marks, far]

    def _log_density(self, s: float) -> float:
        life = self._life
        is_shifted = life.end < mp.inf or life.start not in (0, -mp.inf)
        # A distance of exp(-|s|) from an end other than 0 takes |s|/ln 2 more bits.
        with mp.workprec(DOUBLE_BITS + int(1.5 * abs(s)) * is_shifted):
            if life.start == -mp.inf:
                x, slope = life.centre + life.width * s, life.width
            elif life.end == mp.inf:
                x = life.start + (slope := mp.exp(s))
            else:
                x = life.start + (life.end - life.start) / (1 + mp.exp(-s))
                slope = (x - life.start) * (life.end - x) / (life.end - life.start)
            density = life.density(x) * slope
            return max(float(mp.log(density)), _NO_DENSITY) if density > 0 else _NO_DENSITY
