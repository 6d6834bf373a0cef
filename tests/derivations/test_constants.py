"""SymPy's own guesses about constants must not reach a formula, a number or a verdict."""

import random

import mpmath as mp
import pytest
import sympy as sp
from sympy.core.cache import clear_cache
from sympy.core.random import seed

import relisym

NEAR_BRANCH_POINT = "lambertw(-exp(-1 - 1e-30), -1)"
EMPTY = relisym.model(kind="formulas", parameters={"x": 1})
RARE = relisym.model(
    kind="inspection",
    failure="exponential(rate=L)",
    inspection_cost="c",
    downtime_cost=1,
    parameters={"L": 1e-9, "c": 8},
)


@pytest.mark.parametrize(
    ("formula", "value"),
    [
        ("max(log(erf(10)), 0)", 0),
        ("floor(tanh(300))", 0),
        ("ceil(cosh(1e-200))", 2),
        ("sign(acos(tanh(50)))", 1),
        (f"floor({NEAR_BRANCH_POINT})", -2),
        (f"max({NEAR_BRANCH_POINT}, -1)", -1),
        ("max(lambertw(-exp(-1 - x), -1), -1)", -1),
        ("piecewise(1 if log(erf(10)) < 0, 2 otherwise)", 1),
        ("floor(sqrt(2)*sqrt(8))", 4),
        ("floor((1 + sqrt(2))*(sqrt(2) - 1))", 1),
        ("floor(log(8)/log(2))", 3),
        ("ceil(log(1000)/log(10))", 3),
    ],
)
def test_a_choice_between_constants_is_right(formula, value):
    assert float(relisym.evaluate(EMPTY, formula)[0].value) == value


def test_facts_about_a_constant_do_not_depend_on_chance():
    for draw in range(30):
        seed(draw)
        clear_cache()
        w = sp.LambertW(-sp.exp(-1 - sp.Rational(8, 10**9)), -1)
        assert (w + 1).is_negative
        assert (w + 2).is_nonnegative
        assert w.is_real


def test_signs_and_floors_match_mpmath():
    rng = random.Random(3)
    functions = [(sp.erf, mp.erf), (sp.tanh, mp.tanh), (sp.gamma, mp.gamma), (sp.cosh, mp.cosh)]
    for _ in range(60):
        (f, own), size = rng.choice(functions), rng.choice([1, 7, 20])
        x = size + sp.Rational(rng.choice([-1, 1]), 10 ** rng.randrange(1, 90))
        with mp.workdps(400):
            expected = mp.log(own(mp.mpf(x.p) / x.q))
            assert sp.sign(sp.log(f(x))) == int(mp.sign(expected))
            assert sp.floor(sp.log(f(x))) == int(mp.floor(expected))


def test_a_lambert_optimum_can_be_used_in_a_maximum():
    assert "lambertw" in relisym.derive(RARE, "max(periodic.period, 1)")[0].formula
    (row,) = relisym.check(RARE, "max(periodic.period, 0) = periodic.period")
    assert row.verdict in ("proved", "agrees")


@pytest.mark.parametrize(
    ("formula", "expected"),
    [("piecewise(1 if {} > 1e-6, 0 otherwise)", 1), ("floor(1e5*{})", 16)],
)
def test_a_constant_integral_is_not_judged_by_a_quadrature_that_misses_its_peak(formula, expected):
    peak = "integral(exp(-10^8*(u - 0.37)^2 - u^3), u, 0, 1)"
    assert float(relisym.evaluate(relisym.model("formulas"), formula.format(peak))[0]) == expected
