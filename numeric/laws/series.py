"""Two lives whose own formulas are too slow: the gamma law, and damage from shocks.

Both are Poisson mixtures where they can be, S(x) = exp(-y) times a polynomial in y = rate x, which
FLINT evaluates in one call. For shocks the polynomial is endless. It is cut where its terms have
begun to halve and are negligible; since the chances of withstanding n shocks are log-concave in n,
the later terms fall faster still.
"""

import sympy as sp
from flint import arb, arb_poly, fmpq

from derivations import limits
from derivations.errors import LimitError
from derivations.laws.passage import Shocks
from derivations.laws.standard import Gamma
from numeric.balls.caching import per_precision
from numeric.balls.numbers import Number, ball, precision, working_bits
from numeric.formula import value_of
from numeric.laws.life import MAX_EXTRA_BITS, Life

_COUNT = sp.Symbol("<count>", positive=True, integer=True)
_MAX_POLYNOMIAL_SHAPE = 400  # more stages go to the incomplete gamma function


class GammaLife(Life):
    def __init__(self, law: Gamma, discount: sp.Expr) -> None:
        super().__init__(law, discount)
        self._form = law.gamma_form
        # FLINT's incomplete gamma function loses about as many bits as its shape.
        self.lost_bits = min(2 * int(law.shape), MAX_EXTRA_BITS)

    @per_precision
    def _parameters(self) -> tuple[arb, arb, arb]:
        """The shape, the rate, and the density's constant factor."""
        shape, rate = (ball(value_of(part)) for part in self._form)
        return shape, rate, rate * shape.rgamma()

    @per_precision
    def _polynomial(self) -> arb_poly | None:
        stages = self._form.shape
        if not (stages.is_Integer and stages <= _MAX_POLYNOMIAL_SHAPE):
            return None
        return arb_poly([1 / arb.fac_ui(j) for j in range(stages)])

    def survival(self, x: Number) -> arb:
        (shape, rate, _), polynomial = self._parameters, self._polynomial
        y = rate * ball(x)
        if polynomial is not None:
            return polynomial(y) * (-y).exp()
        return _upper_gamma_share(shape, y) if x != 0 else arb(1)

    def density(self, x: Number) -> arb:
        shape, rate, factor = self._parameters
        y = rate * ball(x)
        return factor * ((shape - 1) * y.log() - y).exp() if x != 0 else arb(0)

    def _uptime_inside(self, x: Number) -> Number:
        if self.discount_symbol != 0:
            return super()._uptime_inside(x)
        mean, rate = self.mean, self._parameters[1]
        return mean + (x - mean) * self.survival(x) - x * self.density(x) / rate


def _upper_gamma_share(shape: arb, y: arb) -> arb:
    """The regularised upper gamma function, which Arb finds with heavy loss for large arguments."""
    bits = working_bits()
    # Short of the reach of its asymptotic series, Arb subtracts the lower share from 1. The result
    # is about exp(-y), so that loses y/ln 2 bits.
    cancelled = int(1.5 * float(y)) if shape < y < bits + 64 else 0
    for factor in (1, 2, 4, 8, 16, 32):
        with precision(factor * (bits + 64) + cancelled):
            value = y.mid().gamma_upper(shape.mid(), regularized=1)
        if value.rel_accuracy_bits() >= bits:
            break
    # The logarithm changes by no more than this over the radii of the arguments.
    drift = y.rad() * (1 + (1 + shape) / y) + shape.rad() * (abs((y / shape).log()) + 2 + 1 / shape)
    return value * arb(0, drift.upper()).exp()


class _ShockSeries:
    """At one precision. The polynomial grows as later times are asked for."""

    def __init__(self, law: Shocks) -> None:
        self.rate, self._formula = ball(value_of(law.rate)), law.withstands(_COUNT)
        self._chances = [arb(1)]
        self._grow()

    def _grow(self) -> None:
        size = len(self._chances)
        if size > limits.LIFE_SHOCKS:
            raise LimitError(f"the life passes the limit of {limits.LIFE_SHOCKS:,} shocks")
        more = range(size, size * 3 // 2 + 16)
        self._chances += [ball(value_of(self._formula, {_COUNT: fmpq(n)})) for n in more]
        terms = [chance / arb.fac_ui(n) for n, chance in enumerate(self._chances)]
        self._series, self._last = arb_poly(terms), terms[-2:]
        self._fatal = self._series - self._series.derivative()

    def _sum(self, y: arb) -> arb:
        """exp(y) S. Once the terms halve, all the later ones add up to less than the last."""
        while True:
            total, power = self._series(y), len(self._chances) - 2
            earlier, last = (term * y ** (power + k) for k, term in enumerate(self._last))
            if (2 * last).mid() <= earlier.mid() and self._is_small(earlier, total):
                return total + arb(0, last.abs_upper())
            self._grow()

    def _is_small(self, term: arb, total: arb) -> bool:
        size = term.abs_upper() * len(self._chances)
        return not size > total.abs_upper() * arb(2) ** -(working_bits() + 8)

    def survival(self, x: Number) -> arb:
        y = self.rate * ball(x)
        return self._sum(y) * (-y).exp()

    def density(self, x: Number) -> arb:
        y = self.rate * ball(x)
        cut = arb(0, self._sum(y).abs_upper() / 2 ** working_bits())
        return self.rate * (self._fatal(y) + cut) * (-y).exp()

    def time_left(self, x: Number) -> arb:
        """The integral of S from x on: the time still to come after each number of shocks."""
        while not self._is_small(self._chances[-1], arb(1)):
            self._grow()
        y, to_come, terms = self.rate * ball(x), arb(0), []
        for n in reversed(range(len(self._chances))):
            to_come += self._chances[n]
            terms.append(to_come / arb.fac_ui(n))
        cut = arb(0, (self._chances[-1] * len(terms)).abs_upper())
        return (arb_poly(terms[::-1])(y) * (-y).exp() + cut) / self.rate


class ShockLife(Life):
    law: Shocks

    @per_precision
    def _series(self) -> _ShockSeries:
        return _ShockSeries(self.law)

    def survival(self, x: Number) -> arb:
        return self._series.survival(x)

    def density(self, x: Number) -> arb:
        return self._series.density(x)

    def hazard(self, x: Number) -> Number:
        return self.density(x) / self.survival(x)

    def cumulative_hazard(self, x: Number) -> Number:
        return -ball(self.survival(x)).log()

    def _uptime_inside(self, x: Number) -> Number:
        if self.discount_symbol != 0:
            return super()._uptime_inside(x)
        return self.mean - self._series.time_left(x)
