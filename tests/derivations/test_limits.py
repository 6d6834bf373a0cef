"""Limits at every value of the parameters, and not only at a general one."""

import math
import random
from contextlib import suppress

import mpmath as mp
import pytest
import sympy as sp

import relisym
from derivations.calculus.asymptotics import close_to
from derivations.deriver import Deriver
from derivations.errors import UndefinedError
from numeric.lambdified import mpmath_value
from relisym.language import Scope, parse_formula

PLAIN = relisym.model(
    kind="formulas", parameters={"x": 1, "a": 2, "b": 3, "q": {"value": 0.5, "range": "[0, 1]"}}
)


@pytest.mark.parametrize(
    ("formula", "cases"),
    [
        (
            "limit((a + (x/a)^b)/x, x, inf)",
            [({"b": 0.5}, 0), ({"b": 1}, 0.5), ({"b": 3}, math.inf)],
        ),
        ("limit(x^a/(x^b + 1), x, inf)", [({"a": 2}, 0), ({"a": 3}, 1), ({"a": 4}, math.inf)]),
        ("limit((a*x + 1)/(q*x + 1), x, inf)", [({}, 4), ({"q": 0}, math.inf)]),
        ("limit((a - b)*x + 1, x, inf)", [({}, -math.inf), ({"a": 3}, 1), ({"a": 4}, math.inf)]),
        ("limit(a^x, x, inf)", [({"a": 0.5}, 0), ({"a": 1}, 1), ({}, math.inf)]),
        ("limit((q*sin(x) + x^2)/(q*sin(x) + 2*x^2), x, 0)", [({}, 1), ({"q": 0}, 0.5)]),
        ("limit(tanh(x) + x^(a - 1) - a*x, x, inf)", [({"a": 3}, math.inf), ({}, -math.inf)]),
        ("limit(max(a, q) - tanh(x), x, inf)", [({}, 1), ({"a": 0.25}, -0.5)]),
        ("limit(abs(x^a - x), x, inf)", [({}, math.inf), ({"a": 1}, 0)]),
        ("leading(q*x + x^2, x, 0)", [({"x": 3}, 1.5), ({"x": 3, "q": 0}, 9)]),
    ],
)
def test_each_case_has_its_own_limit(formula, cases):
    (row,) = relisym.derive(PLAIN, formula)
    assert row.unverified is None
    for values, expected in cases:
        assert float(relisym.evaluate(PLAIN, row.formula, values=values)[0]) == expected


def test_a_limit_that_fails_on_one_line_is_refuted():
    claim = "limit(((a - 37*b)*x^2 + x)/((a - 37*b)*x^2 + 2*x), x, inf) = 1"
    assert relisym.check(PLAIN, claim)[0].verdict == "refuted"


def test_an_asymptotic_proof_says_where_its_right_side_vanishes():
    (row,) = relisym.check(PLAIN, "q*x + x^2 ~ q*x as x -> 0")
    assert (row.verdict, row.conditions) == ("proved", ("q != 0",))


def test_only_a_free_variable_may_be_infinite():
    assert float(relisym.evaluate(PLAIN, "exp(-t)", values={"t": "inf"})[0]) == 0
    with pytest.raises(relisym.InputError, match="the value for a: a value must be finite"):
        relisym.evaluate(PLAIN, "a", values={"a": "inf"})


def random_formula(rng, depth):
    if not depth:
        return rng.choice(["x", "a*x", "q*x", "(a - b)*x", "1", "x^a", "x^2", "q"])
    left, right = random_formula(rng, depth - 1), random_formula(rng, rng.randrange(depth))
    joined = [f"({left} - {right})", f"({left})/(1 + ({right})^2)", f"max({left}, {right})"]
    return rng.choice(
        [*joined, f"abs({left})", *[f"exp(-({left}))", f"erfc({left})"] * (depth == 1)]
    )


def test_random_limits_match_values_close_to_the_target():
    rng, scope, compared = random.Random(5), Scope.of(PLAIN), 0
    for _ in range(40):
        body, (target, near) = random_formula(rng, 2), rng.choice([("0", -40), ("inf", 40)])
        try:
            found = Deriver(PLAIN).derive(parse_formula(f"limit({body}, x, {target})", scope))
        except relisym.NotEstablishedError:
            continue
        for values in ((2, 3, 1), (3, 3, 0), (1, "1/2", "1/2")):
            given = (*map(sp.Rational, values), sp.Integer(10) ** near)
            point = dict(zip(map(scope.values.get, "abqx"), given, strict=True))
            with mp.workdps(300), suppress(UndefinedError):  # a case may be left without a value
                expected = mpmath_value(parse_formula(body, scope), point)
                limit = mpmath_value(found.formula, point)
                assert abs(mp.atan(limit) - mp.atan(expected)) < 1e-9, body
                compared += 1
    assert compared > 80


def test_a_formula_is_not_used_for_a_limit_outside_its_conditions():
    x, a = (Scope.of(PLAIN).values[name] for name in "xa")
    assert close_to(sp.Ne(x, a), x, sp.S.Zero, PLAIN.region) is sp.true
    assert close_to(a * x > x + 1, x, sp.oo, PLAIN.region) == (a > 1)
    with pytest.raises(relisym.NotEstablishedError, match="does not hold near"):
        close_to(x < a, x, sp.oo, PLAIN.region)


def test_a_derived_formula_says_where_it_divides_by_zero():
    (row,) = relisym.derive(PLAIN, "diff(x/(a - b), x)")
    assert "divides by zero where a = b" in str(row)
    assert not relisym.derive(PLAIN, "diff(x/(a + b), x)")[0].remarks
