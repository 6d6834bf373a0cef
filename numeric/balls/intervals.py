"""Interval arithmetic with doubles for ends, for branch and bound.

Unlike a ball, an interval can reach to infinity, and from 1e-9 to 1 without passing zero. Sums and
products are rounded outwards unless they are exact. Every other function is taken from FLINT, at
the two ends if it is monotone, so an interval always holds the true values.

`INTERVALS` is the arithmetic for tapes. It leaves out the part of an interval on which a logarithm
or a root has no real value.
"""

import math
from collections.abc import Callable

import sympy as sp
from flint import arb

from numeric.balls.numbers import Complex, ball
from numeric.balls.tape import Arithmetic, Operation, comparisons

Interval = tuple[float, float]

EVERYTHING: Interval = (-math.inf, math.inf)
HALF_LINE: Interval = (0.0, math.inf)
UP_TO_ONE: Interval = (-1.0, 1.0)
HALF_TURN: Interval = (-math.nextafter(math.pi / 2, 2), math.nextafter(math.pi / 2, 2))

_DOWN, _UP = EVERYTHING


def interval(value: Complex) -> Interval:
    if isinstance(value, float):
        return value, value
    enclosure = ball(value)
    if not (isinstance(enclosure, arb) and enclosure.is_finite()):
        return EVERYTHING
    low, high = float(enclosure.lower()), float(enclosure.upper())
    if not low <= enclosure:
        low = math.nextafter(low, _DOWN)
    return low, high if high >= enclosure else math.nextafter(high, _UP)


def as_ball(a: Interval) -> arb:
    return arb(a[0]).union(arb(a[1])) if is_bounded(a) else arb.nan()


def is_bounded(a: Interval) -> bool:
    return math.isfinite(a[0]) and math.isfinite(a[1])


def hull(a: Interval, b: Interval) -> Interval:
    return min(a[0], b[0]), max(a[1], b[1])


def intersection(a: Interval, b: Interval) -> Interval:
    return max(a[0], b[0]), min(a[1], b[1])


def add(a: Interval, b: Interval) -> Interval:
    return _sum(a[0], b[0], _DOWN), _sum(a[1], b[1], _UP)


def _sum(x: float, y: float, outwards: float) -> float:
    total = x + y
    # One of these two differences is always exact, so both match only if the sum is exact.
    if total - x == y and total - y == x:
        return total
    return outwards if math.isnan(total) else math.nextafter(total, outwards)


def multiply(a: Interval, b: Interval) -> Interval:
    if a[0] >= 0 and b[0] >= 0:
        return max(_product(a[0], b[0], _DOWN), 0.0), _product(a[1], b[1], _UP)
    lows = [_product(x, y, _DOWN) for x in a for y in b]
    return min(lows), max([_product(x, y, _UP) for x in a for y in b])


def _product(x: float, y: float, outwards: float) -> float:
    if not (x and y):  # an infinite end is never reached, so 0 times it is 0
        return 0.0
    return x * y if abs(x) == 1 or abs(y) == 1 else math.nextafter(x * y, outwards)


def monotone(
    function: Callable[[arb], arb], over: Interval, values: Interval, direction: int = 1
) -> Interval:
    """For a function that rises, or with `direction` -1 falls, and always stays within `values`."""
    least, most = (
        interval(function(arb(end))) if math.isfinite(end) else EVERYTHING
        for end in over[::direction]
    )
    return intersection((least[0], most[1]), values)


def whole_power(base: Interval, n: int) -> Interval:
    """For n >= 1."""
    if n % 2:
        return monotone(lambda x: x**n, base, EVERYTHING)
    return monotone(lambda x: x**n, _absolute(base), HALF_LINE)


def _absolute(a: Interval) -> Interval:
    return max(a[0], -a[1], 0.0), max(-a[0], a[1])


def _reciprocal(a: Interval) -> Interval:
    low, high = a
    if low < 0 < high:
        return EVERYTHING
    if low < 0:
        least, most = _reciprocal((-high, -low))
        return -most, -least
    least = max(math.nextafter(1 / high, _DOWN), 0.0) if high else 0.0
    return least, math.nextafter(1 / low, _UP) if low else math.inf


def _log(a: Interval, _: object = None) -> Interval:
    return (-math.inf, -math.inf) if a[1] == 0 else monotone(arb.log, a, EVERYTHING)


def _power(base: Interval, exponent: Interval) -> Interval:
    n, highest = exponent
    if n != highest or not float(n).is_integer():
        # A negative base has real powers at whole exponents, which a range of them may hold.
        if base[0] < 0 and n != highest and (n == -math.inf or math.ceil(n) <= highest):
            return EVERYTHING
        return monotone(arb.exp, multiply(exponent, _log(base)), HALF_LINE)
    if n < 0:
        return _reciprocal(_power(base, (-n, -n)))
    if n <= 1:
        return base if n else (1.0, 1.0)
    return multiply(_absolute(base), _absolute(base)) if n == 2 else whole_power(base, int(n))


def _gamma(a: Interval, _: object = None) -> Interval:
    if a[0] >= 1.5:  # it rises from its minimum at 1.46
        return monotone(arb.gamma, a, HALF_LINE)
    return interval(as_ball(a).gamma())


def _steps(function: Callable[[float], float]) -> Operation:
    return lambda a, _: tuple(float(function(x)) if math.isfinite(x) else x for x in a)


_OPERATIONS: dict[object, Operation] = {
    sp.Add: add,
    sp.Mul: multiply,
    sp.Pow: _power,
    sp.log: _log,
    sp.exp: lambda a, _: monotone(arb.exp, a, HALF_LINE),
    sp.erf: lambda a, _: monotone(arb.erf, a, UP_TO_ONE),
    sp.erfc: lambda a, _: monotone(arb.erfc, a, (0.0, 2.0), -1),
    sp.tanh: lambda a, _: monotone(arb.tanh, a, UP_TO_ONE),
    sp.sinh: lambda a, _: monotone(arb.sinh, a, EVERYTHING),
    sp.atan: lambda a, _: monotone(arb.atan, a, HALF_TURN),
    sp.sin: lambda a, _: intersection(interval(as_ball(a).sin()), UP_TO_ONE),
    sp.cos: lambda a, _: intersection(interval(as_ball(a).cos()), UP_TO_ONE),
    sp.gamma: _gamma,
    sp.factorial: lambda a, _: _gamma(add(a, (1.0, 1.0))),
    sp.Abs: lambda a, _: _absolute(a),
    sp.floor: _steps(math.floor),
    sp.ceiling: _steps(math.ceil),
    sp.Max: lambda a, b: (max(a[0], b[0]), max(a[1], b[1])),
    sp.Min: lambda a, b: (min(a[0], b[0]), min(a[1], b[1])),
    **comparisons(lambda gap: gap),
}

INTERVALS = Arithmetic(interval, hull, EVERYTHING, _OPERATIONS)
