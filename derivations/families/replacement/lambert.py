"""Roots of equations that a change of variable turns into a z + b + c exp(z) = 0."""

import sympy as sp

from derivations.algebra.rational import factored, tidy
from derivations.algebra.region import Region

_Y = sp.Dummy("y", positive=True)
_Form = tuple[sp.Expr, sp.Expr, sp.Expr, sp.Expr]  # a, b, c, and z in terms of x


def rising_root(g: sp.Expr, x: sp.Symbol, region: Region) -> sp.Expr | None:
    """The point at which g passes upwards through zero, given that there is one.

    The roots are z = -b/a - W(c/a exp(-b/a)), and the slope in z there is a (1 + W). So the
    direction of the crossing picks the branch of W.
    """
    form = _with_logarithm(g, x) if _inner(g, sp.log, x) else _with_exponential(g, x, region)
    if form is None:
        return None
    a, b, c, z = form
    direction = region.sign(factored(a * z.diff(x)))
    if not direction:
        return None
    shift = sp.expand(-b / a)
    w = sp.LambertW(tidy(c / a) * sp.exp(shift), *([] if direction > 0 else [-1]))
    if z.is_polynomial(x):
        return tidy((shift - w - z.subs(x, 0)) / z.diff(x))
    (root,) = sp.solve(sp.exp(z) - _Y, x, check=False)
    return tidy(root.xreplace({_Y: tidy(a / c) * w}))


def _inner(g: sp.Expr, kind: type, x: sp.Symbol) -> list[sp.Expr]:
    return [node for node in g.atoms(kind) if node.has(x)]


def _linear(expr: sp.Expr, x: sp.Symbol) -> tuple[sp.Expr, sp.Expr] | None:
    """The slope and the intercept."""
    slope = factored(expr.diff(x))
    return None if slope.has(x) else (slope, factored(expr - slope * x))


def _with_exponential(g: sp.Expr, x: sp.Symbol, region: Region) -> _Form | None:
    """For g that is linear in x and in one exponential of x."""
    g = region.essential(g)
    powers = _inner(g, sp.exp, x)
    if len(powers) != 1 or (in_power := _linear(g.xreplace({powers[0]: _Y}), _Y)) is None:
        return None
    exponent = powers[0].args[0]
    for c, rest, z in ((*in_power, exponent), (*reversed(in_power), -exponent)):
        line, scale = _linear(rest, x), _linear(z, x)
        if line and scale and line[0] != 0 and not c.has(x):
            a = line[0] / scale[0]
            return a, line[1] - a * scale[1], c, z
    return None


def _with_logarithm(g: sp.Expr, x: sp.Symbol) -> _Form | None:
    """For g that is linear in one logarithm, and in its argument or the reciprocal of that."""
    logs = _inner(g, sp.log, x)
    in_log = _linear(g.xreplace({logs[0]: _Y}), _Y) if len(logs) == 1 else None
    if in_log is None or in_log[0].has(x) or _linear(logs[0].args[0], x) is None:
        return None
    for side in (1, -1):
        (place,) = sp.solve(logs[0].args[0] ** side - _Y, x, check=False)
        if line := _linear(factored(in_log[1].xreplace({x: place})), _Y):
            return side * in_log[0], line[1], line[0], side * logs[0]
    return None
