"""What the policies need to know of a life X, beyond what every law provides."""

from collections.abc import Iterator
from itertools import count, islice
from typing import Any

import sympy as sp

from derivations.algebra.rational import tidy
from derivations.algebra.region import Region, linear_solutions
from derivations.algebra.signs import logarithm
from derivations.calculus.asymptotics import limit
from derivations.laws import Law
from derivations.laws.incomplete import Atoms
from derivations.laws.law import fresh_symbol
from derivations.laws.passage import Drift, Shocks
from derivations.laws.standard import Constant, Exponential, Gamma, Uniform
from derivations.model.family import Requirement

_X = sp.Symbol("<time>", positive=True)


def fresh_time(stem: str, *data: Any) -> sp.Symbol:
    return fresh_symbol(stem, *data, positive=True)


def atoms(life: Law) -> Iterator[tuple[sp.Expr, sp.Expr]]:
    """The values of a law that is not continuous, in order, each with its probability."""
    if isinstance(life, Drift):
        return ((life.time(n), life.chance(n)) for n in map(sp.Integer, count()))
    return iter(life.masses if isinstance(life, Atoms) else [(life.support.low, sp.S.One)])


def law_requirements(law: Any, place: str) -> list[Requirement]:
    return [Requirement(condition, place + complaint) for condition, complaint in law.constraints()]


def reaches(life: Law, x: sp.Expr) -> sp.Expr:
    """P(X >= x)."""
    if x == sp.oo or x == 0:
        return sp.Integer(int(x == 0))
    if life.is_continuous:
        return life.survival_everywhere(x)
    if isinstance(life, Atoms):
        return life.steps(x, sp.Le)
    from_left = {sp.Lt: sp.Le, sp.Ge: sp.Gt}
    survival = life.survival_everywhere(_X).replace(
        lambda node: isinstance(node, sp.Rel) and node.has(_X), _with_age_first
    )
    survival = survival.replace(
        lambda node: type(node) in from_left and node.has(_X),
        lambda node: from_left[type(node)](*node.args),
    )
    survival = survival.replace(
        lambda node: isinstance(node, sp.floor) and node.has(_X),
        lambda node: sp.ceiling(node.args[0]) - 1,
    )
    return survival.subs(_X, x)


def _with_age_first(relation: sp.Rel) -> sp.Rel:
    return relation if relation.lhs.has(_X) else relation.reversed


def present_length(x: sp.Expr, discount: sp.Expr) -> sp.Expr:
    """The integral of exp(-discount*t) from 0 to x."""
    if discount == 0:
        return x
    return (1 - present_value(x, discount)) / discount


def present_value(x: sp.Expr, discount: sp.Expr) -> sp.Expr:
    if discount == 0:
        return sp.S.One
    return sp.S.Zero if x == sp.oo else sp.exp(-discount * x)


def uptime(life: Law, x: sp.Expr, discount: sp.Expr = sp.S.Zero) -> sp.Expr:
    """The mean discounted length of min(X, x)."""
    if x == 0:
        return sp.S.Zero
    if x == sp.oo:
        return life.mean() if discount == 0 else (1 - life.transform(discount)) / discount
    if discount == 0:
        if isinstance(life, Gamma) and life.shape.is_Integer:
            return life.mean() - tidy(life.mean() - life.restricted_mean(x))
        return life.restricted_mean(x)
    if isinstance(life, Exponential):
        return present_length(x, life.rate + discount)
    if isinstance(life, Constant):
        return present_length(sp.Min(x, life.value), discount)
    if isinstance(life, Atoms):
        return sp.Add(*(p * present_length(sp.Min(x, y), discount) for y, p in life.masses))
    if isinstance(life, Gamma):
        rate = life.rate + discount
        failed = life.transform(discount) * (1 - Gamma(life.shape, rate).survival(x))
    elif isinstance(life, Uniform):
        end = sp.Piecewise((life.low, x < life.low), (life.high, x > life.high), (x, True))
        drop = present_value(life.low, discount) - present_value(end, discount)
        failed = drop / (discount * (life.high - life.low))
    else:
        v = fresh_time("v", life, x, discount)
        return sp.Integral(sp.exp(-discount * v) * life.survival_everywhere(v), (v, 0, x))
    return (1 - failed - present_value(x, discount) * life.survival_everywhere(x)) / discount


def stretches(
    life: Law, x: sp.Expr, discount: sp.Expr = sp.S.Zero
) -> list[tuple[sp.Expr, sp.Expr, sp.Basic]]:
    """P(X >= x) and the uptime, for x > 0 in the first stretch whose condition holds."""
    if not isinstance(life, Atoms | Constant):
        return [(reaches(life, x), uptime(life, x, discount), sp.true)]
    found, left, ended = [], sp.S.One, sp.S.Zero
    for age, mass in atoms(life):
        if age != 0:
            found.append((left, ended + left * present_length(x, discount), x <= age))
        left, ended = left - mass, ended + mass * present_length(age, discount)
    return [*found, (sp.S.Zero, ended, sp.true)]


def hazard(life: Law, x: sp.Expr) -> sp.Expr:
    """Inside the support of a continuous law."""
    return tidy(life.density(x) / life.survival(x))


def cumulative_hazard(life: Law, x: sp.Expr) -> sp.Expr:
    """-ln P(X >= x)."""

    def of(chance: sp.Expr) -> sp.Expr:
        if isinstance(chance, sp.Piecewise):
            return sp.Piecewise(*((of(value), case) for value, case in chance.args))
        if chance == 0:
            return sp.oo
        return -logarithm(chance) if chance.has(sp.exp) else -sp.log(chance)

    return of(reaches(life, x))


def hazard_proxy(life: Law, x: sp.Symbol) -> sp.Expr:
    """The hazard, or -f'/f if the hazard is not elementary.

    Where -f'/f is monotone the hazard moves the same way, and both have the same limit.
    """
    plain = hazard(life, x)
    if life.kinks or not plain.has(sp.uppergamma, sp.lowergamma, sp.erf, sp.erfc):
        return plain
    density = life.density(x)
    return tidy(-density.diff(x) / density)


def trend(rate: sp.Expr, x: sp.Symbol, region: Region) -> sp.Expr | None:
    """A formula free of x with the sign of the slope of `rate`, if there is one."""
    if rate.has(sp.Piecewise, sp.Max, sp.Min, sp.Abs, sp.Sum, sp.Integral):
        return None
    slope = region.essential(rate.diff(x))
    return None if slope.has(x) else slope


def hazard_trend(life: Law, region: Region) -> sp.Expr | None:
    """A formula with the sign of the hazard's slope, if that keeps one sign in the support."""
    if isinstance(life, Shocks):
        # Every jump's distribution function is log-concave, so each shock is the more dangerous.
        return life.level - life.jump.support.low
    x = fresh_time("x", life)
    return trend(hazard_proxy(life, x), x, region.with_range(x, life.support.interior()))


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
    return tidy(limit(shifted, x, sp.oo, region.with_range(x, region.range_of(_X))).xreplace(back))


def final_hazard(life: Law, region: Region) -> sp.Expr:
    """The limit of the hazard; NoClosedFormError if it cannot be found."""
    if life.support.high != sp.oo:
        return sp.oo
    if isinstance(life, Shocks):  # late in life, every shock is fatal
        return life.rate
    if isinstance(life, Drift):  # by Stirling's formula, for the chance of n setbacks
        return life.rate - life.slope - life.slope * sp.log(life.rate / life.slope)
    x = fresh_time("x", life)
    rate = hazard_proxy(life, x)
    direction = hazard_trend(life, region)
    if direction is None or region.sign(direction) is not None:
        return final_value(rate, x, region)
    rising, falling = (
        final_value(rate, x, region.assuming(order(direction, 0))) for order in (sp.Gt, sp.Lt)
    )
    if rising == falling:
        return rising
    steady = 1 / (life.mean() - life.support.low)
    for symbol, _, root in islice(linear_solutions(direction), 1):
        steady = steady.xreplace({symbol: root})
    return sp.Piecewise((rising, direction > 0), (falling, direction < 0), (steady, True))
