"""Failures that lie too far out for any point to show them.

ln(ln(x)) <= 100 is false, but only for numbers with more than 10^43 digits. So one symbol at a time
tends to an open end of its range, and the limit is taken of a formula that is 1 where the claim
fails at an allowed point, and 0 elsewhere. Only a limit that rests on no estimate counts.
"""

from contextlib import suppress

import sympy as sp

from derivations.algebra.nodes import At, Held, Lim, substitute
from derivations.budget import time_limit
from derivations.errors import LimitError
from derivations.model.family import Point
from numeric.balls.estimates import estimates
from numeric.balls.numbers import decimal_text, precision
from numeric.formula import Resolver, value_of
from verify.inequalities.descent import Descent
from verify.inequalities.exact_points import fractions_near, point_at
from verify.inequalities.space import NO_VALUE

_SECONDS = 1.0  # a limit takes from 0.01 to 0.1 s
_BITS = 128
_LOGARITHMIC = (sp.log, sp.LambertW, sp.Ei, sp.expint, sp.uppergamma, sp.loggamma, sp.polygamma)
_SLOW_ROOT = 100  # a root of a higher degree changes little within the reach of a search


def may_change_slowly(formula: sp.Expr) -> bool:
    exponents = (power.exp for power in formula.atoms(sp.Pow) if power.exp.is_Rational)
    has_slow_root = any(exponent.q > _SLOW_ROOT for exponent in exponents)
    return has_slow_root or formula.has(*_LOGARITHMIC, sp.Sum, sp.Integral)


def failing_limit(excess: sp.Expr, start: Point, descent: Descent, resolve: Resolver) -> str:
    """Words for a limit near which `excess` is negative; empty if none is found.

    The other symbols stay at the start of the search, and then at the lowest point that it found.
    """
    space = descent.space
    event = sp.And(sp.Lt(excess, 0, evaluate=False), *space.rules, evaluate=False)
    fails = sp.Piecewise((1, event), (0, True), evaluate=False)
    with suppress(LimitError), time_limit(_SECONDS, "the search"):
        for place in dict.fromkeys((space.coordinates(start), *descent.best(1))):
            point = fractions_near(point_at(descent, place))
            for x, end, side in space.open_ends() if point else ():
                others = {symbol: value for symbol, value in point.items() if symbol != x}
                if _tends_to_one(fails, x, end, side, others, resolve):
                    return _described(x, substitute(end, others), others)
    return ""


def _tends_to_one(
    formula: sp.Expr, x: sp.Symbol, end: sp.Expr, side: int, others: Point, resolve: Resolver
) -> bool:
    far = sp.Dummy("far", positive=True, integer=x.is_integer or None)
    path = -side * far if end.is_infinite else end + side / far
    with suppress(*NO_VALUE, TypeError), precision(_BITS), estimates() as reasons:
        # A model's quantity depends on x without showing it.
        moved = At(formula, x, path) if formula.has(Held) else substitute(formula, {x: path})
        return value_of(Lim(moved, far, sp.oo), others, resolve) == 1 and not reasons
    return False


def _described(x: sp.Symbol, end: sp.Expr, others: Point) -> str:
    def shown(value: sp.Expr) -> str:
        return decimal_text(value_of(value), 6)

    fixed = ", ".join(f"{symbol.name} = {shown(value)}" for symbol, value in others.items())
    return f"as {x.name} tends to {shown(end)}" + (f" with {fixed}" if fixed else "")
