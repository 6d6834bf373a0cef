"""Optima against calculus done by hand, and against a dense scan."""

import math
import random
from functools import cache

import numpy as np
import pytest

import relisym


def problem(objective, over="(0, inf)", sense="minimize", **parameters):
    optimize = {sense: objective, "over": "x", "range": over}
    return relisym.model("formulas", parameters={"a": 2, "b": 3, **parameters}, optimize=optimize)


def optimum(model, *quantities, **values):
    asked = quantities or ("optimum.x", "optimum.value")
    return [float(row) for row in relisym.evaluate(model, *asked, values=values)]


@pytest.mark.parametrize(
    ("objective", "over", "sense", "location", "value"),
    [
        ("a/x + b*x", "(0, inf)", "minimize", "sqrt(a/b)", 2 * math.sqrt(6)),
        ("x*exp(-a*x)", "(0, inf)", "maximize", "1/a", 1 / (2 * math.e)),
        ("a*x^2 - b*x", "[0, 1]", "minimize", "piecewise(b/(2*a) if b < 2*a, 1 otherwise)", -9 / 8),
        (
            "(a + x^b)/x",
            "(0, inf)",
            "minimize",
            "piecewise((a/(b - 1))^(1/b) if b > 1, inf otherwise)",
            3,
        ),
        (
            "x + a/(1 + x)^b",
            "[0, inf)",
            "minimize",
            "piecewise((a*b)^(1/(b + 1)) - 1 if a*b > 1, 0 otherwise)",
            4 / 3 * 6**0.25 - 1,
        ),
        (
            "piecewise(a/x + x if a > b, b/x + x otherwise)",
            "(0, inf)",
            "minimize",
            "piecewise(sqrt(a) if a > b, sqrt(b) otherwise)",
            2 * math.sqrt(3),
        ),
        ("a/x", "(0, inf)", "minimize", "inf", 0),
        ("a*x", "(0, inf)", "maximize", "inf", math.inf),
        ("x*ln(x)", "(0, inf)", "minimize", "exp(-1)", -1 / math.e),
    ],
)
def test_closed_forms(objective, over, sense, location, value):
    model = problem(objective, over, sense)
    place, best = relisym.derive(model, "optimum.x", "optimum.value")
    assert (place.formula, place.unverified) == (location, None)
    assert optimum(model, best.formula, "optimum.value") == pytest.approx([value, value])


@pytest.mark.sweep
@pytest.mark.parametrize("price", [0.1, 2, 9])
@pytest.mark.parametrize("threshold", [0.5, 3])
def test_a_price_break_is_a_case_of_the_formula(price, threshold):
    cost = "a/x + x - piecewise(c if x >= b, 0 otherwise)"
    xs = np.append(np.linspace(0.01, 9, 90_000), threshold)
    costs = 2 / xs + xs - price * (xs >= threshold)
    found = optimum(problem(cost, c=1), derived_location(cost), "optimum.x", b=threshold, c=price)
    assert found == pytest.approx([xs[costs.argmin()]] * 2, abs=1e-4)


@cache
def derived_location(objective):
    (row,) = relisym.derive(problem(objective, c=1), "optimum.x")
    assert "argmin" not in row.formula
    return row.formula


def test_a_best_value_beside_a_jump_is_said_not_to_be_attained():
    (row,) = relisym.derive(problem("4/x + x - piecewise(3 if x > 3, 0 otherwise)"), "optimum.x")
    assert row.formula == "3" and "not attained" in row.remarks[0].text


def test_no_finite_optimum_is_said_in_words():
    (row,) = relisym.derive(problem("a/x"), "optimum.x")
    assert "no finite optimum" in row.remarks[0].text


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(k, marks=pytest.mark.sweep) for k in range(1, 6))]
)
def test_a_piecewise_optimum_matches_a_scan_in_every_branch(seed):
    rng = random.Random(seed)
    a, b = round(rng.uniform(0.2, 9), 2), round(rng.uniform(0.2, 3), 2)
    model = problem("x^3 - a*x", "[-b, b]")
    xs = np.linspace(-b, b, 200_001)
    derived = relisym.derive(model, "optimum.value")[0].formula
    found = optimum(model, derived, "optimum.value", a=a, b=b)
    assert found == pytest.approx([min(xs**3 - a * xs)] * 2, abs=1e-7)


def test_without_a_closed_form_the_equation_is_given_and_the_search_is_global():
    model = problem("sin(x) + x/10", "[0, 20]")
    (row,) = relisym.derive(model, "optimum.x")
    assert row.root.equation == "cos(x) + 1/10 = 0"
    assert optimum(model, row.formula) == pytest.approx([2 * math.pi - math.acos(-0.1)])


def test_a_dip_narrower_than_any_grid_is_found():
    model = problem("1 - exp(-(x - 1000)^2*1e6) - 1/(2 + x)")
    assert optimum(model, "optimum.x") == pytest.approx([1000])


@pytest.mark.parametrize("scale", [1e-9, 1, 1e15])
def test_the_search_does_not_depend_on_the_unit(scale):
    model = problem("abs(x/a - 3) + 1")
    assert optimum(model, a=scale) == pytest.approx([3 * scale, 1])


def test_a_whole_variable_gets_a_whole_optimum():
    model = problem("50/x + x", x={"integer": True})
    assert optimum(model) == pytest.approx([7, 50 / 7 + 7])


def test_a_pole_inside_the_range_is_refused():
    with pytest.raises(relisym.NotEstablishedError, match="unbounded near x = 1"):
        optimum(problem("1/(x - 1)"))


@pytest.mark.sweep
def test_spending_on_prevention_comes_out_of_the_chain_and_its_rewards():
    def model(chance, **keys):
        return relisym.model(
            "ctmc",
            initial="up",
            transitions=["up -> down : lambda"],
            parameters=["lambda", "mu", "w", "l", "gamma"],
            rewards={"profit": {"up": "w*mu"}, "risk": {"up": f"mu*l*{chance}"}},
            optimize={
                "maximize": "total(profit)/(Q + total(risk))",
                "over": "Q",
                "range": "[0, inf)",
            },
            **keys,
        )

    (exponential,) = relisym.derive(model("exp(-gamma*Q)"), "optimum.Q")
    assert exponential.formula == (
        "piecewise(-ln(lambda/(gamma*l*mu))/gamma if lambda < gamma*l*mu, 0 otherwise)"
    )
    (general,) = relisym.derive(model("pi(Q)", functions=["pi"]), "optimum.Q")
    assert general.remarks[0].formula == "diff(pi(Q), Q) = -lambda/(l*mu)"
