"""Intervals with doubles for ends, as an arithmetic for tapes.

Unlike a ball, an interval can reach to infinity, and from 1e-9 to 1 without passing zero. Branch
and bound over unbounded ranges needs both. Every end is rounded outward, and functions other than
sums and products are taken from FLINT at the ends, so an interval always holds the true values.
The part of an interval on which a logarithm or a root has no real value is left out.
"""

import math
from collections.abc import Callable

import sympy as sp
from flint import arb

from numeric.balls.numbers import Number, ball
from numeric.balls.tape import Arithmetic, Operation, Truth

Interval = tuple[float, float]

EVERYTHING: Interval = (-math.inf, math.inf)


def _down(x: float) -> float:
    return -math.inf if math.isnan(x) else math.nextafter(x, -math.inf)


def _up(x: float) -> float:
    return math.inf if math.isnan(x) else math.nextafter(x, math.inf)


def interval(value: Number) -> Interval:
    if isinstance(value, float):
        return value, value
    enclosure = ball(value)
    if not (isinstance(enclosure, arb) and enclosure.is_finite()):
        return EVERYTHING
    low, high = float(enclosure.lower()), float(enclosure.upper())
    if enclosure == low:
        return low, low
    return max(_down(low), 0 if enclosure >= 0 else -math.inf), _up(high)


def add(a: Interval, b: Interval) -> Interval:
    low, high = a[0] + b[0], a[1] + b[1]
    return low and _down(low), high and _up(high)  # a sum of doubles that gives 0 is exact


def multiply(a: Interval, b: Interval) -> Interval:
    low, high = math.inf, -math.inf
    for x in a:
        for y in b:
            if x and y:
                low, high = min(low, _down(x * y)), max(high, _up(x * y))
            else:
                low, high = min(low, 0.0), max(high, 0.0)
    return max(low, 0.0) if a[0] >= 0 and b[0] >= 0 else low, high


def _rising(
    function: Callable[[arb], arb], limits: Interval, start: float = -math.inf
) -> Operation:
    """A function that rises from `start` on, with its limits there and at infinity."""

    def at(x: float, side: int) -> float:
        if x <= start or x == math.inf:
            return limits[x > start]
        return min(max(interval(function(arb(x)))[side], limits[0]), limits[1])

    return lambda a, _: (at(a[0], 0), at(a[1], 1)) if a[1] >= start else EVERYTHING


_exp = _rising(arb.exp, (0, math.inf))
_log = _rising(arb.log, EVERYTHING, start=0)
_erfc_of_minus = _rising(lambda x: (-x).erfc(), (0, 2))


def _negated(a: Interval) -> Interval:
    return -a[1], -a[0]


def _absolute(a: Interval, _: object = None) -> Interval:
    return max(a[0], -a[1], 0), max(-a[0], a[1])


def _reciprocal(a: Interval) -> Interval:
    if a[0] < 0:
        return _negated(_reciprocal(_negated(a))) if a[1] <= 0 else EVERYTHING
    return max(_down(1 / a[1]), 0) if a[1] else 0, _up(1 / a[0]) if a[0] else math.inf


def _power(base: Interval, exponent: Interval) -> Interval:
    n = exponent[0]
    if n != exponent[1] or not float(n).is_integer():
        # A negative base has real powers at whole exponents, which a range of them may hold.
        if base[0] < 0 and n != exponent[1] and (n <= -math.inf or math.ceil(n) <= exponent[1]):
            return EVERYTHING
        return _exp(multiply(exponent, _log(base, None)), None)
    if n < 0:
        return _reciprocal(_power(base, (-n, -n)))
    if n <= 1:
        return base if n else (1, 1)
    if n % 2 == 0:
        base = _absolute(base)
    if n == 2:
        return multiply(base, base)
    return _rising(lambda x: x ** int(n), EVERYTHING)(base, None)


def _on_a_ball(function: Callable[[arb], arb], bounds: Interval = EVERYTHING) -> Operation:
    def apply(a: Interval, _: object) -> Interval:
        low, high = interval(function(arb(a[0]).union(arb(a[1]))))
        return max(low, bounds[0]), min(high, bounds[1])

    return apply


def _gamma(a: Interval, _: object) -> Interval:
    """It rises from 1.47 on."""
    if a[0] >= 1.5:
        return _rising(arb.gamma, (0, math.inf), start=1)(a, None)
    return _on_a_ball(arb.gamma)(a, None)


def _steps(function: Callable[[float], float]) -> Operation:
    return lambda a, _: tuple(float(function(x)) if math.isfinite(x) else x for x in a)


def _against_zero(
    holds: Callable[[Interval], bool], fails: Callable[[Interval], bool]
) -> Operation:
    def decide(gap: Interval, _: object) -> Truth:
        return holds(gap) or (False if fails(gap) else None)

    return decide


_OPERATIONS: dict[object, Operation] = {
    sp.Add: add,
    sp.Mul: multiply,
    sp.Pow: _power,
    sp.exp: _exp,
    sp.log: _log,
    sp.erf: _rising(arb.erf, (-1, 1)),
    sp.erfc: lambda a, _: _erfc_of_minus(_negated(a), None),
    sp.tanh: _rising(arb.tanh, (-1, 1)),
    sp.sinh: _rising(arb.sinh, EVERYTHING),
    sp.atan: _rising(arb.atan, (-1.5708, 1.5708)),
    sp.sin: _on_a_ball(arb.sin, (-1, 1)),
    sp.cos: _on_a_ball(arb.cos, (-1, 1)),
    sp.gamma: _gamma,
    sp.factorial: lambda a, _: _gamma(add(a, (1, 1)), None),
    sp.Abs: _absolute,
    sp.floor: _steps(math.floor),
    sp.ceiling: _steps(math.ceil),
    sp.Max: lambda a, b: (max(a[0], b[0]), max(a[1], b[1])),
    sp.Min: lambda a, b: (min(a[0], b[0]), min(a[1], b[1])),
    "<": _against_zero(lambda gap: gap[1] < 0, lambda gap: gap[0] >= 0),
    "<=": _against_zero(lambda gap: gap[1] <= 0, lambda gap: gap[0] > 0),
    "==": _against_zero(lambda gap: gap == (0, 0), lambda gap: gap[0] > 0 or gap[1] < 0),
}

INTERVALS: Arithmetic[Interval] = Arithmetic(
    interval, lambda a, b: (min(a[0], b[0]), max(a[1], b[1])), EVERYTHING, _OPERATIONS
)
