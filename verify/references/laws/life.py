"""What every reference law provides, with defaults that need only its survival function.

Means come from the checker's own quadrature, through points that the law's centre and width supply.
The density is a difference at three times the precision, and a quantile is a bracketed root. These
methods are slow and plain on purpose, and share nothing with `numeric`. The checker judges their
error by running them again at a higher precision.
"""

from abc import ABC, abstractmethod

import mpmath as mp

from derivations.errors import NotEstablishedError
from verify.methods import Function
from verify.methods.quadrature import integrate
from verify.methods.roots import root

_MOST_DOUBLINGS = 1_000
_ROUGH_BITS = 44  # enough to measure the width of the narrowest life


class Life(ABC):
    """A law on the positive times. `kinks` are where a continuous one changes formula."""

    is_continuous = True
    kinks: tuple[mp.mpf, ...] = ()
    start, end = mp.mp.zero, mp.inf
    farthest = 2**400  # how many typical lives out the survival can still be computed
    gamma_form: tuple[mp.mpf, mp.mpf] | None = None  # the shape and the rate

    def __init__(self, centre: mp.mpf, width: mp.mpf) -> None:
        self.centre, self.width = centre, width  # roughly where the mass lies
        self._means: dict[int, mp.mpf] = {}

    @abstractmethod
    def survival(self, x: mp.mpf) -> mp.mpf: ...

    def density(self, x: mp.mpf) -> mp.mpf:
        """A forward difference, over a step so small that only rounding is left."""
        step = mp.ldexp(x or self.centre, -mp.mp.prec - 10)
        with mp.workprec(3 * mp.mp.prec):
            return (self.survival(x) - self.survival(x + step)) / step

    def reaches(self, x: mp.mpf) -> mp.mpf:
        """P(X >= x)."""
        at_x = (p for at, p in self.atoms(x) if at >= x * (1 - 64 * mp.eps))
        return self.survival(x) + mp.fsum(at_x)

    def hazard(self, x: mp.mpf) -> mp.mpf:
        with mp.extraprec(2 * max(0, mp.mag(x / self.centre)) + 20):
            return self.density(x) / self.survival(x)

    def final_hazard(self) -> mp.mpf:
        """The hazard's limit, judged from its values at ever later times.

        It has settled, or its logarithm moves by ever larger steps towards 0 or infinity.
        """
        if self.end < mp.inf:
            return mp.inf
        hazards, x = [], self.centre * 2
        while self.survival(x) and mp.mag(x / self.centre) < 4 * mp.mp.prec:
            hazards.append(self.hazard(x))
            if len(hazards) > 2 and hazards[-1] > hazards[-2] * 2**8:
                return mp.inf
            x *= mp.sqrt(x / self.centre)
        a, b, c = [mp.nan, mp.nan, *hazards][-3:]
        if abs(c - b) <= c * mp.eps * 2**20:
            return c
        if abs(mp.log(c / b)) > abs(mp.log(b / a)):
            return mp.inf if c > b else mp.mpf(0)
        raise NotEstablishedError("the reference finds no limit of the hazard")

    def quantile(self, share: mp.mpf | float, bits: int | None = None) -> mp.mpf:
        """The first age by which this share has failed, to `bits` or the working precision."""
        left = 1 - mp.mpf(share)

        def excess(x: mp.mpf) -> mp.mpf:
            # It is never zero, so that a level stretch of the survival is followed to its start.
            return left - self.survival(x) or left * mp.eps**2

        near, side = self.centre, -int(mp.sign(excess(self.centre)))
        for k in range(_MOST_DOUBLINGS):
            far = mp.ldexp(near, side) if self.start >= 0 else near + side * self.width * 2**k
            if side * excess(far) > 0:
                return root(excess, near, far, bits)
            near = far
        raise NotEstablishedError("the survival formula does not fall to zero")

    def sum_below(self, count: int, x: mp.mpf) -> mp.mpf:
        """The chance that `count` independent copies add up to less than x."""
        raise NotEstablishedError("the reference knows no sums of this law")

    @property
    def stages(self) -> tuple[int, mp.mpf] | None:
        """The number and the rate of the exponential stages that make up the life."""
        shape, rate = self.gamma_form or (mp.nan, mp.nan)
        return (int(shape), rate) if mp.isint(shape) else None

    @property
    def has_constant_hazard(self) -> bool:
        return self.gamma_form is not None and bool(self.gamma_form[0] == 1)

    def atoms(self, upto: mp.mpf) -> list[tuple[mp.mpf, mp.mpf]]:
        """Times with their probabilities. An endless list stops where the rest is negligible."""
        return []

    @property
    def peaks(self) -> list[tuple[mp.mpf, mp.mpf]]:
        """The centre and the width of each part of the mass, which a scan must not step over."""
        return [(self.centre, self.width)]

    @property
    def breaks(self) -> list[mp.mpf]:
        """Points for a quadrature to pass through, in order."""
        marks = (x + k * width for x, width in self.peaks for k in (-8, -2, 0, 2, 4, 8, 32))
        return sorted({*self.kinks, *(x for x in marks if min(0, self.start) < x < self.end)})

    def integral(self, f: Function, upto: mp.mpf = mp.inf) -> mp.mpf:
        """The integral from 0 of a function that vanishes with the survival."""
        upto = min(upto, self.end)
        inner = [x for x in self.breaks if x < upto and (x <= self.centre or not self._is_spent(x))]
        return integrate(f, [0, *inner, upto])

    def _is_spent(self, x: mp.mpf) -> bool:
        return bool(x * self.survival(x) < self.centre * mp.eps)

    def mean(self) -> mp.mpf:
        if mp.mp.prec not in self._means:
            self._means[mp.mp.prec] = self.restricted_mean(mp.inf)
        return self._means[mp.mp.prec]

    def integrated_mean(self) -> mp.mpf:
        """The mean from its definition, where `mean` may use a known formula."""
        return self.integral(self.survival) if self.is_continuous else self.mean()

    def restricted_mean(self, x: mp.mpf) -> mp.mpf:
        return self.integral(self.survival, x)


class FormulaLife(Life):
    """A life that is known only by its survival function between `start` and `end`."""

    def __init__(self, formula: Function, start: mp.mpf, end: mp.mpf, kinks: list[mp.mpf]) -> None:
        super().__init__(mp.mpf(1), mp.mpf(1))
        self.formula, self.start, self.end, self.kinks = formula, start, end, tuple(sorted(kinks))
        self.centre = self.quantile(0.5, _ROUGH_BITS)
        self.width = (self.quantile(0.8, _ROUGH_BITS) - self.quantile(0.2, _ROUGH_BITS)) / 2

    def survival(self, x: mp.mpf) -> mp.mpf:
        return self.formula(x) if self.start < x < self.end else mp.mpf(x <= self.start)
