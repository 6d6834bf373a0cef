"""A life law that holds numbers, as quick functions of balls."""

import math
from collections.abc import Callable
from functools import cached_property, lru_cache

import sympy as sp
from flint import arb, arb_poly, fmpq

from derivations.errors import LimitError
from derivations.laws import Law
from derivations.laws.passage import Drift, Shocks
from derivations.laws.standard import Gamma
from numeric.balls import arithmetic
from numeric.balls.numbers import Number, ball, midpoint, precision, working_bits
from numeric.formula import value_of

Function = Callable[[Number], Number]

_X = sp.Symbol("<time>", positive=True)
_COUNT = sp.Symbol("<count>", positive=True, integer=True)
_MAX_SHOCKS = 20_000
_MAX_ATOMS = 100_000
_MAX_POLYNOMIAL_SHAPE = 400


def rational(expr: sp.Expr) -> Number:
    """A constant as a fraction: itself, or else far closer to it than the working precision."""
    with precision(2 * working_bits()):
        value = value_of(expr)
    return value if isinstance(value, float) else midpoint(value)


def _compiled(expr: sp.Expr) -> Function:
    """A function of _X, with its constant parts worked out once."""
    if not expr.has(_X):
        constant = value_of(expr)
        return lambda _: constant
    if expr == _X:
        return ball
    combine = arithmetic.power if expr.is_Pow else arithmetic.FUNCTIONS.get(expr.func)
    if not (expr.is_Add or expr.is_Mul or combine):
        return lambda x: value_of(expr, {_X: x})
    first, *others = parts = [_compiled(arg) for arg in expr.args]
    if combine:
        return lambda x: combine(*(part(x) for part in parts))
    fold = sum if expr.is_Add else math.prod
    return lambda x: fold((part(x) for part in others), start=first(x))


class Life:
    """A continuous law, at the precision in force when it was made. Times are exact numbers."""

    def __init__(self, law: Law) -> None:
        self.law = law
        self.low, self.high = rational(law.support.low), rational(law.support.high)
        self.kinks = sorted(rational(kink) for kink in law.kinks)

    @cached_property
    def _survival(self) -> Function:
        return _compiled(self.law.survival(_X))

    @cached_property
    def _density(self) -> Function:
        return _compiled(self.law.density(_X))

    @cached_property
    def _restricted_mean(self) -> Function:
        return _compiled(self.law.restricted_mean(_X))

    @cached_property
    def mean(self) -> Number:
        return value_of(self.law.mean())

    def _is_inside(self, x: Number) -> bool:
        if not self.kinks:
            return bool(x != 0)
        x = midpoint(x)
        return bool(x > self.low and (self.high == math.inf or x < self.high))

    def survival(self, x: Number) -> arb:
        return ball(self._survival(x)) if self._is_inside(x) else arb(int(midpoint(x) <= self.low))

    def density(self, x: Number) -> arb:
        return ball(self._density(x)) if self._is_inside(x) else arb(0)

    def restricted_mean(self, x: Number) -> arb:
        if self._is_inside(x):
            return ball(self._restricted_mean(x))
        return ball(x if midpoint(x) <= self.low else self.mean)


class _GammaLife(Life):
    """SymPy would multiply out a whole shape's formulas."""

    def __init__(self, law: Gamma) -> None:
        super().__init__(law)
        self.shape, self.rate = ball(value_of(law.shape)), ball(value_of(law.rate))
        self._scale = self.rate * self.shape.rgamma()
        self._series = None
        if law.shape.is_Integer and law.shape <= _MAX_POLYNOMIAL_SHAPE:
            self._series = arb_poly([1 / arb.fac_ui(j) for j in range(law.shape)])

    def survival(self, x: Number) -> arb:
        y = self.rate * x
        if self._series is not None:
            return self._series(y) * (-y).exp()
        return upper_gamma_share(self.shape, y) if x != 0 else arb(1)

    def density(self, x: Number) -> arb:
        y = self.rate * x
        return self._scale * ((self.shape - 1) * y.log() - y).exp() if x != 0 else arb(0)

    def restricted_mean(self, x: Number) -> arb:
        return self.mean + (x - self.mean) * self.survival(x) - x * self.density(x) / self.rate


def upper_gamma_share(shape: arb, y: arb) -> arb:
    """The regularised upper gamma function, which Arb finds with heavy loss for large arguments."""
    bits = working_bits()
    # Short of the reach of its asymptotic series, Arb subtracts the lower share from 1.
    cancelled = int(1.5 * float(y)) if shape < y < bits + 64 else 0
    for factor in (1, 2, 4, 8, 16, 32):
        with precision(factor * (bits + 64) + cancelled):
            value = y.mid().gamma_upper(shape.mid(), regularized=1)
        if value.rel_accuracy_bits() >= bits:
            break
    # The logarithm changes by no more than this over the radii of the arguments.
    drift = y.rad() * (1 + (1 + shape) / y) + shape.rad() * (abs((y / shape).log()) + 2 + 1 / shape)
    return value * (1 + arb(0, drift.upper()))


class _ShockLife(Life):
    """A Poisson mixture, summed as a polynomial that grows as later times are asked for."""

    def __init__(self, law: Shocks) -> None:
        super().__init__(law)
        self.rate, self._formula = ball(value_of(law.rate)), law.withstands(_COUNT)
        self._chances = [arb(1)]
        self._grow()

    def _grow(self) -> None:
        size = len(self._chances)
        if size > _MAX_SHOCKS:
            raise LimitError(f"the life passes the limit of {_MAX_SHOCKS:,} shocks")
        more = range(size, size * 3 // 2 + 16)
        self._chances += [ball(value_of(self._formula, {_COUNT: fmpq(n)})) for n in more]
        terms = [chance / arb.fac_ui(n) for n, chance in enumerate(self._chances)]
        self._series, self._last = arb_poly(terms), terms[-2:]
        self._fatal = self._series - self._series.derivative()

    def _sum(self, y: arb) -> arb:
        while True:
            total, power = self._series(y), len(self._chances) - 2
            earlier, last = (term * y ** (power + k) for k, term in enumerate(self._last))
            if (2 * last).mid() <= earlier.mid() and self._is_small(earlier, total):
                return total
            self._grow()

    def _is_small(self, term: arb, total: arb) -> bool:
        size = term.abs_upper() * len(self._chances)
        return not size > total.abs_upper() * arb(2) ** -(working_bits() + 8)

    def survival(self, x: Number) -> arb:
        return self._sum(self.rate * x) * (-self.rate * x).exp()

    def density(self, x: Number) -> arb:
        y = self.rate * x
        self._sum(y)
        return self.rate * self._fatal(y) * (-y).exp()

    def restricted_mean(self, x: Number) -> arb:
        """The mean, less the time still to come after each number of shocks."""
        while not self._is_small(self._chances[-1], arb(1)):
            self._grow()
        y, to_come, terms = self.rate * x, arb(0), []
        for n in reversed(range(len(self._chances))):
            to_come += self._chances[n]
            terms.append(to_come / arb.fac_ui(n))
        return self.mean - arb_poly(terms[::-1])(y) * (-y).exp() / self.rate


def life_of(law: Law) -> Life:
    return _life(law, working_bits())


@lru_cache(maxsize=64)
def _life(law: Law, bits: int) -> Life:
    if isinstance(law, Gamma):
        return _GammaLife(law)
    return _ShockLife(law) if isinstance(law, Shocks) else Life(law)


def atoms_of(law: Law, bits: int) -> list[tuple[fmpq, arb]]:
    """The times and chances of a law with no density, until the rest weighs below 2^-bits."""
    return _atoms(law, bits, working_bits())


@lru_cache(maxsize=16)
def _atoms(law: Law, bits: int, _: int) -> list[tuple[fmpq, arb]]:
    if not isinstance(law, Drift):
        return [(rational(law.mean()), arb(1))]
    slope, rate, level = (rational(part) for part in (law.slope, law.rate, law.level))
    atoms, mean = [], level / (slope - rate)
    for n in range(_MAX_ATOMS):
        time = (level + n) / slope
        expected = arb(rate * time)
        chance = level / (level + n) * expected**n * (-expected).exp() / arb.fac_ui(n)
        atoms.append((time, chance))
        if time > mean and chance * (n + 1) ** 2 < arb(2) ** -bits:
            return atoms
    raise LimitError(f"the life passes the limit of {_MAX_ATOMS:,} possible failure times")
