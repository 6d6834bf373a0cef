"""An optimum with no closed form, as the equation that exported code solves for it.

The equation is a *slope*: any formula with the sign of the cost's derivative, or of its forward
difference in a whole number. If the slope's own derivative, the *bend*, is shown to keep one sign,
there is at most one root and the runtime may use Newton's method. Otherwise it scans the range.
"""

from collections.abc import Iterator

import sympy as sp

from derivations.algebra.identity import is_zero
from derivations.algebra.nodes import Extremum, Held, nodes_in_order
from derivations.algebra.parameters import Range
from derivations.algebra.rational import factored
from derivations.algebra.region import Region, linear_solutions
from derivations.budget import attempt
from derivations.errors import NoClosedFormError
from numeric.export.nodes import LeastValue, Lowest

_KINKED = [sp.Max, sp.Min, sp.Abs, sp.sign, sp.Heaviside]
_TAILS = (sp.uppergamma, sp.erfc)
_SMOOTH = (sp.exp, sp.log, sp.erf, sp.erfc, sp.gamma, sp.lowergamma, sp.uppergamma)


def as_equation(node: Extremum, region: Region) -> sp.Expr:
    cost, (x, low, high) = node.sense * node.body, node.args[1:]
    if x.is_integer:
        parts: tuple[sp.Expr, ...] = (cost, cost.subs(x, x + 1) - cost)
    elif any(step.has(x) for step in cost.atoms(sp.floor, sp.ceiling)):
        raise NoClosedFormError("the objective jumps, so no equation gives its optimum")
    else:
        inside = region.with_range(x, Range(low, high))
        parts = (cost, *_slope(cost.rewrite(_KINKED, sp.Piecewise), x, inside))
    location = Lowest(sp.Tuple(*parts), x, low, high, _scale(cost, x), _peaks(cost, x))
    if node.gives_location:
        return location
    return node.sense * LeastValue(cost, x, location, low, high)


def _slope(cost: sp.Expr, x: sp.Symbol, region: Region) -> tuple[sp.Expr, ...]:
    """A formula with the sign of the cost's derivative, with its own if it is monotone."""
    derivative = cost.diff(x)
    if cost.has(sp.Piecewise, sp.Sum):
        return (derivative,)
    forms = [
        attempt(lambda: _marginal(cost, x, region)),
        attempt(lambda: _essential(cost, x, region)),
    ]
    found = [form for form in forms if form]
    for slope, bend in found:
        if _is_smooth(slope) and _is_smooth(bend) and _keeps_one_sign(bend, x, region):
            return slope, bend
    return (found[0][0] if found else derivative,)


def _is_smooth(expr: sp.Expr) -> bool:
    """Whether Newton's method can run on it in plain doubles."""
    calls = expr.atoms(sp.Function, sp.Integral, sp.Sum, sp.Max, sp.Min, Held)
    return all(isinstance(call, _SMOOTH) for call in calls)


def _keeps_one_sign(expr: sp.Expr, x: sp.Symbol, region: Region) -> bool:
    return bool(attempt(lambda: not region.essential(expr).has(x)))


def _marginal(cost: sp.Expr, x: sp.Symbol, region: Region) -> tuple[sp.Expr, sp.Expr] | None:
    """For a cost N/D with D rising, the slope has the sign of R D - N, where R = N'/D'.

    The derivative of that is R' D, so it is monotone if the marginal cost R is.
    """
    for top, bottom in _as_fractions(cost, x):
        rise = _rise(bottom, x, region)
        positive = rise.replace(sp.uppergamma, lambda *_: sp.Dummy(positive=True))
        if top.has(x) and bottom.has(x) and (direction := region.sign(positive)):
            marginal = _reduced(top.diff(x) / rise)
            slope, bend = marginal * bottom - top, _reduced(marginal.diff(x)) * bottom
            return direction * slope, direction * bend
    return None


def _rise(length: sp.Expr, x: sp.Symbol, region: Region) -> sp.Expr:
    """In the derivative of a mean such as that of min(life, x), the densities cancel."""
    rise = length.diff(x)
    densities, survival = sp.expand_mul(rise, deep=False).as_independent(*_TAILS, as_Add=True)
    if densities != 0 and survival != 0 and is_zero(densities, region, thorough=False):
        return survival
    return _reduced(rise) if region.sign(rise) is None else rise


def _as_fractions(cost: sp.Expr, x: sp.Symbol) -> Iterator[tuple[sp.Expr, sp.Expr]]:
    yield sp.fraction(cost, exact=False)
    below = [f for f in sp.Mul.make_args(factored(cost)) if f.is_Pow and f.exp == -1 and f.has(x)]
    yield factored(cost / sp.Mul(*below)), 1 / sp.Mul(*below)


def _reduced(expr: sp.Expr) -> sp.Expr:
    """Factored, with the powers of each base joined, so that a survival function can cancel."""
    powers = expr.replace(lambda e: e.is_Pow and e.base.is_Pow, lambda e: sp.powdenest(e))
    joined = sp.powsimp(factored(powers), combine="exp")
    return joined.replace(
        lambda e: isinstance(e, sp.Pow | sp.exp), lambda e: e.base ** sp.expand_mul(e.exp)
    )


def _essential(cost: sp.Expr, x: sp.Symbol, region: Region) -> tuple[sp.Expr, sp.Expr]:
    """The derivative without its factors of known sign, and its own derivative."""
    slope = _in_logarithms(region.essential(cost.diff(x)), region)
    return slope, slope.diff(x)


def _in_logarithms(slope: sp.Expr, region: Region) -> sp.Expr:
    """a exp(u) - b exp(v) has the sign of ln(a/b) + u - v, which cannot underflow."""
    terms = sp.Add.make_args(slope)
    by_sign = {region.sign(term): term for term in terms if term.has(sp.exp)}
    if len(terms) != 2 or by_sign.keys() != {1, -1}:
        return slope
    weight, growth = (-by_sign[1] / by_sign[-1]).as_independent(sp.exp, as_Add=False)
    factors = sp.Mul.make_args(growth)
    if not all(isinstance(factor, sp.exp) for factor in factors):
        return slope
    return sp.Add(sp.log(weight), *(factor.exp for factor in factors))


def _peaks(cost: sp.Expr, x: sp.Symbol) -> sp.Tuple:
    """The centres of bell curves, which may be far narrower than their distance from zero."""
    sums = (part for call in cost.atoms(sp.exp, sp.erf, sp.erfc) for part in call.atoms(sp.Add))
    roots = (root for part in sums for symbol, _, root in linear_solutions(part) if symbol == x)
    own = {root for root in roots if root != 0 and root.free_symbols <= cost.free_symbols}
    return sp.Tuple(*sorted(own, key=sp.default_sort_key))


def _scale(cost: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """A typical x, such as a law's scale: where ln(x) - c is 0, or where an argument c*x is 1."""
    for total in sorted(cost.atoms(sp.Add), key=sp.default_sort_key):
        offset, varying = total.as_independent(x, as_Add=True)
        if varying == sp.log(x) and offset.free_symbols <= cost.free_symbols:
            return sp.exp(-offset)
    for node in nodes_in_order(cost):
        if node.is_Function or (node.is_Pow and not node.exp.is_Integer):
            for argument in (a for a in node.args if isinstance(a, sp.Expr) and a.has(x)):
                weight, power = argument.as_coeff_exponent(x)
                weight = weight.subs(dict.fromkeys(weight.free_symbols - cost.free_symbols, 1))
                if power.is_Rational and power and not weight.has(x) and weight != 1:
                    return sp.Abs(weight) ** (-1 / power)
    return sp.S.One
