"""Optima over several variables and under constraints, against calculus and enumeration."""

import csv
import itertools
import math

import pytest

import relisym

WHOLE = {"integer": True, "range": "[1, inf)"}


def problem(objective, over, parameters=(), sense="minimize", **keys):
    goal = {sense: objective, "over": list(over), **keys}
    return relisym.model("formulas", parameters=dict(parameters), optimize=goal)


def optimum(model, over):
    return relisym.evaluate(model, *(f"optimum.{name}" for name in (*over, "value")))


@pytest.mark.parametrize(
    ("objective", "keys", "expected"),
    [
        ("1/x + x*y + 8/y", {}, (0.5, 4, 6)),
        ("-x*y", {"subject_to": ["x + 2*y <= 10"]}, (5, 2.5, -12.5)),
        ("x^2 + y^2", {"subject_to": ["x + y = 1"]}, (0.5, 0.5, 0.5)),
        ("-3*x - 2*y", {"subject_to": "x + y <= 4", "range": ["[0, inf)"] * 2}, (4, 0, -12)),
        # Two equal minima: the one with the smaller x is reported.
        ("(x^2 - 1)^2 + (y - x)^2 + 1", {"range": ["[-3, 3]"] * 2}, (-1, -1, 1)),
        ("(x - 3)^2 + (y - 1)^2", {"range": {"y": "[x, 9]"}}, (2, 2, 2)),
    ],
)
def test_a_proved_optimum(objective, keys, expected):
    rows = optimum(problem(objective, "xy", **keys), "xy")
    assert [float(row) for row in rows] == pytest.approx(expected, rel=1e-14)
    assert [row.estimated for row in rows] == [None] * 3


def test_whole_numbers_under_a_budget_match_enumeration():
    parameters = dict.fromkeys("abc", WHOLE)
    system = "(1 - 0.1^a)*(1 - 0.2^b)*(1 - 0.3^c)"
    model = problem(system, "abc", parameters, "maximize", subject_to=["2*a + 3*b + c < 26"])
    allowed = (
        n for n in itertools.product(range(1, 25), repeat=3) if 2 * n[0] + 3 * n[1] + n[2] < 26
    )
    best = max(allowed, key=lambda n: (1 - 0.1 ** n[0]) * (1 - 0.2 ** n[1]) * (1 - 0.3 ** n[2]))
    rows = optimum(model, "abc")
    assert (tuple(map(float, rows[:3])), rows[0].estimated) == (best, None)


def test_the_example_of_imperfect_maintenance_matches_a_scan_over_its_whole_variable():
    def best_for(n):
        weight, fixed = sum(1.25**j for j in range(n)) / 14**2.2, 8 * (n - 1) + 60
        period = min((fixed / (6 * weight * 1.2)) ** (1 / 2.2), (0.1 * n / weight) ** (1 / 1.2))
        return (6 * weight * period**2.2 + fixed) / (n * period), n, period

    cost, n, period = min(map(best_for, range(1, 60)))
    rows = optimum(relisym.load("examples/imperfect-maintenance.toml"), "NT")
    assert [float(row) for row in rows] == pytest.approx([n, period, cost], rel=1e-13)
    assert "best point found" in rows[0].estimated


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("objective", "expected"),
    [
        ("1/x + (y - 2)^2 + 1", (math.inf, 2, 1)),
        ("1/x + y + 3", (math.inf, 0, 3)),
        ("1e6/x + x/2 - piecewise(10 if x >= 1500, 0 otherwise) + y + 1/y", (1500, 1, 4226 / 3)),
        ("1e-9/x + 1e9*x + (ln(y) - 30)^2", (1e-9, math.exp(30), 2)),
    ],
)
def test_limits_breaks_and_odd_units(objective, expected):
    assert [float(row) for row in optimum(problem(objective, "xy"), "xy")] == pytest.approx(
        expected
    )


@pytest.mark.sweep
def test_never_maintaining_is_best_when_maintenance_gains_too_little():
    cost = "1 + (6*N - sum(5*exp(-T*sum(2^(-j), j, 1, n - 1)), n, 1, N))/(N*T)"
    rows = optimum(problem(cost, "NT", {"N": WHOLE}), "NT")
    assert [row.value for row in rows] == ["1", "inf", "1"]


def test_a_curve_of_optima_has_a_value_but_no_location():
    model = problem("x*y + 1/(x*y)", "xy")
    with pytest.raises(relisym.NotEstablishedError, match=r"curve|isolated"):
        relisym.evaluate(model, "optimum.x")


@pytest.mark.parametrize(
    ("constraints", "named"),
    [
        (["x*y >= 4", "x + y <= 3"], "constraints 'x.y >= 4' and 'x . y <= 3' are infeasible"),
        pytest.param(
            ["y <= 3", "exp(-x) >= 2"], "constraint 'exp.-x. >= 2' is", marks=pytest.mark.sweep
        ),
        (["x < 0"], "constraint 'x < 0' is infeasible"),
    ],
)
def test_infeasible_constraints_are_named(constraints, named):
    with pytest.raises(relisym.InputError, match=named):
        optimum(problem("x + y", "xy", subject_to=constraints), "xy")


@pytest.mark.parametrize(
    ("over", "keys", "cause"),
    [
        ("vwxyz", {}, "limit of 4"),
        ("xx", {}, "listed twice"),
        ("", {}, "at least one"),
        ("xy", {"range": "[0, 1]"}, "one range for each variable"),
        ("xy", {"subject_to": ["x < 1 or y < 1"]}, "compares formulas"),
        ("xy", {"subject_to": ["x + y"]}, "expected a condition"),
        ("xy", {"subject_to": ["x <= optimum.y"]}, "cannot use the optimum"),
    ],
)
def test_a_bad_goal_is_refused(over, keys, cause):
    with pytest.raises(relisym.RelisymError, match=cause):
        problem("x", over, **keys)


def test_the_closed_form_comes_with_its_system_and_its_second_order_condition():
    (row,) = relisym.derive(problem("1/x + x*y + a/y", "xy", {"a": 4}), "optimum.y")
    assert (row.formula, row.unverified) == ("a^(2/3)", None)
    assert {"y = 1/x^2", "x = a/y^2", "4*a > x^3*y^3"} <= {step.formula for step in row.steps}


@pytest.mark.sweep
def test_a_budget_gives_a_closed_form():
    model = problem("x*y", "xy", {"B": 10, "p": 2}, "maximize", subject_to=["x + p*y <= B"])
    assert [row.formula for row in relisym.derive(model, "optimum.x", "optimum.y")] == [
        "B/2",
        "B/(2*p)",
    ]


def test_a_contour_map_marks_the_optimum_and_lists_its_grid(tmp_path):
    model, path = relisym.model("formulas", parameters=["x", "y"]), tmp_path / "map.csv"
    found = relisym.plot(model, "1/x + x*y + 8/y", over=["x=0:2", "y=0:8"], points=9, output=path)
    assert found.optima == ("1/x + x*y + 8/y: min 6 at x = 0.5, y = 4",)
    rows = list(csv.reader(path.read_text().splitlines()))
    assert len(rows) == 82 and ["0.5", "4", "6"] in rows and ["0", "4", ""] in rows
    with pytest.raises(relisym.InputError, match="given twice"):
        relisym.plot(model, "x", over="x=1:2, x=1:3")
