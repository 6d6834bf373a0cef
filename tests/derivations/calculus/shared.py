"""Symbols, and values by plain mpmath, for the tests of limits, sums and integrals."""

import mpmath as mp
import pytest
import sympy as sp

from derivations.algebra.parameters import Range
from derivations.algebra.region import Region

a, b, p, x = sp.symbols("a b p x", positive=True)
q, t = sp.symbols("q t", nonnegative=True)
r, u = sp.symbols("r u", real=True)
n = sp.Symbol("n", integer=True, nonnegative=True)
m, k = sp.symbols("m k", integer=True, positive=True)
j, i = sp.symbols("j i", integer=True)
HALF = sp.S.Half
REGION = Region(
    {
        p: Range(sp.S.Zero, sp.S.One),
        q: Range(sp.S.Zero, sp.S.One, True, True),
        k: Range(sp.S.One, m, True, True),
    }
)


def random_point(rng):
    """Few values, so that rates tie and ends are met."""
    size = rng.randint(1, 5)
    choices = {
        a: [HALF, 1, 2, 3],
        b: [HALF, 1, 2, 3],
        p: [HALF, sp.Rational(1, 3)],
        q: [0, HALF, 1],
        t: [0, 1, sp.Rational(5, 2)],
        r: [-2, -1, -HALF, 0, 1, 2],
        n: range(6),
        m: [size],
        k: range(1, size + 1),
    }
    return {symbol: sp.S(rng.choice(values)) for symbol, values in choices.items()}


def at(formula, point):
    """The branch that holds at the point, with the values put in; None if there is none."""
    if isinstance(formula, sp.Piecewise):
        taken = (value for value, condition in formula.args if condition.subs(point))
        return None if (value := next(taken, None)) is None else at(value, point)
    if formula.has(sp.Piecewise):
        parts = [at(part, point) for part in formula.args]
        return None if None in parts else formula.func(*parts)
    return formula.subs(point)


def closed_at_random_points(found, rng, count):
    """Random points at which `found` is in closed form, each with the value there."""
    for point in (random_point(rng) for _ in range(count)):
        if (claimed := at(found, point)) is not None and not claimed.has(sp.Sum, sp.Integral):
            yield point, claimed


def is_close(claimed, expected, tolerance):
    return abs(number(claimed) - expected) < tolerance * (1 + abs(expected))


def function_of(variable, formula):
    names = {"Max": max, "Min": min, "uppergamma": mp.gammainc, "polygamma": mp.psi}
    names["binomial"] = mp.binomial
    return sp.lambdify(variable, formula, [names, "mpmath"])


def number(formula):
    return mp.mpmathify(function_of([], formula)())


def sampled(cases, every):
    """One case in `every` runs by default, and all of them in the sweeps."""
    rows = (case if isinstance(case, tuple) else (case,) for case in cases)
    return [
        pytest.param(*row, marks=[pytest.mark.sweep] if place % every else [])
        for place, row in enumerate(rows)
    ]
