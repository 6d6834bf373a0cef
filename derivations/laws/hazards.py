"""The trend and the limit of a rate of failures, for all allowed values of its parameters."""

from collections.abc import Callable
from itertools import islice

import sympy as sp

from derivations.algebra.parameters import POSITIVE
from derivations.algebra.rational import tidy
from derivations.algebra.region import Region, linear_solutions
from derivations.algebra.signs import logarithm
from derivations.calculus.asymptotics import limit


def minus_log(chance: sp.Expr) -> sp.Expr:
    """The cumulative hazard that goes with a chance of surviving."""
    if isinstance(chance, sp.Piecewise):
        return sp.Piecewise(*((minus_log(value), case) for value, case in chance.args))
    if chance == 0:
        return sp.oo
    return -logarithm(chance) if chance.has(sp.exp) or chance.is_Pow else -sp.log(chance)


def trend(rate: sp.Expr, x: sp.Symbol, region: Region) -> sp.Expr | None:
    """A formula free of x with the sign of the slope of `rate`, if there is one."""
    if rate.has(sp.Piecewise, sp.Max, sp.Min, sp.Abs, sp.Sum, sp.Integral):
        return None
    slope = region.essential(rate.diff(x))
    return None if slope.has(x) else slope


def final_value(expr: sp.Expr, x: sp.Symbol, region: Region) -> sp.Expr:
    """The limit for large x. SymPy knows only signs, so each symbol is shifted to start at 0."""
    forth, back = {}, {}
    for symbol in expr.free_symbols - {x}:
        allowed, u = region.range_of(symbol), sp.Dummy(positive=True)
        low, high = allowed.low, allowed.high
        if low.is_number and low.is_finite and high == sp.oo and not allowed.low_closed:
            forth[symbol], back[u] = low + u, symbol - low
        elif low == 0 and high.is_number and high.is_finite and not allowed.closed_ends:
            forth[symbol], back[u] = high / (1 + u), high / symbol - 1
    shifted = sp.powsimp(sp.expand_power_base(expr.xreplace(forth)))
    shifted = shifted.replace(lambda n: n.is_Pow, lambda n: n.base ** sp.factor(n.exp))
    return tidy(limit(shifted, x, sp.oo, region.with_range(x, POSITIVE)).xreplace(back))


def final_rate(
    rate: sp.Expr,
    x: sp.Symbol,
    direction: sp.Expr | None,
    region: Region,
    if_steady: Callable[[], sp.Expr],
) -> sp.Expr:
    """The limit of a rate, by cases if its trend, the sign of `direction`, depends on parameters.

    `if_steady` gives the rate for the case that it is constant.
    """
    if direction is None or region.sign(direction) is not None:
        return final_value(rate, x, region)
    rising, falling = (
        final_value(rate, x, region.assuming(order(direction, 0))) for order in (sp.Gt, sp.Lt)
    )
    if rising == falling:
        return rising
    steady = if_steady()
    for symbol, _, root in islice(linear_solutions(direction), 1):
        steady = steady.xreplace({symbol: root})
    return sp.Piecewise((rising, direction > 0), (falling, direction < 0), (steady, True))
