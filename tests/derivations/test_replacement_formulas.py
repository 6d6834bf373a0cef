"""Closed forms and conditions. `derive` itself checks each formula against the reference."""

import pytest

import relisym
from tests.maintenance import replacement


def model(lifetime):
    return replacement(lifetime, "cp", "cf", parameters={"a": 2, "b": 3, "cp": 1, "cf": 6})


@pytest.mark.parametrize(
    ("lifetime", "quantity"),
    [
        ("uniform(low=a, high=a + b)", "age.time"),
        ("uniform(low=0, high=b)", "block.time"),
        ("uniform(low=0, high=b)", "minimal_repair.time"),
        ("erlang(shape=2, rate=a)", "age.time"),
        ("erlang(shape=2, rate=a)", "block.time"),
        ("erlang(shape=3, rate=a)", "renewals(b)"),
        ("gompertz(shape=a, rate=b)", "minimal_repair.time"),
        ("weibull(shape=a, scale=b)", "minimal_repair.cost"),
        ("known_points([[a, 0.1], [a + b, 0.5]])", "age.cost"),
        ("known_points([[1, 0], [2, 0.1], [2.1, 0.2], [6, 0.3], [9, 0.7]])", "age.time"),
    ],
)
@pytest.mark.one_in(4)
def test_closed_forms_give_the_searched_numbers(lifetime, quantity):
    life = model(lifetime)
    (row,) = relisym.derive(life, quantity)
    assert row.unverified is None
    assert not any(word in row.formula for word in ("argmin", "minimum(", quantity))
    for cf in ("1.2", "3", "6", "1e6"):
        searched, derived = relisym.evaluate(life, quantity, f"({row.formula})", values={"cf": cf})
        assert float(derived.value) == pytest.approx(float(searched.value), rel=1e-13)


def test_weibull_age_states_its_equation_and_condition():
    (row,) = relisym.derive(model("weibull(shape=a, scale=b)"), "age.time")
    stated, condition = (line.formula for line in row.remarks if line.formula)
    assert stated == row.root.equation
    equation = stated.partition(" where ")[0]
    assert row.formula.startswith("piecewise(argmin(")
    assert f" if {condition}, inf otherwise) where R(t) = " in row.formula
    assert equation.endswith("= cp/(cf - cp)")
    assert set(condition.split(" and ")) == {"a > 1", "cf > cp"}


def test_the_saving_is_exactly_zero_where_never_replacing_is_best():
    life = model("weibull(shape=a, scale=b)")
    (row,) = relisym.derive(life, "age.saving")
    assert relisym.evaluate(life, f"({row.formula})", values={"a": "0.8"})[0].value == "0"
    searched, derived = relisym.evaluate(life, "age.saving", f"({row.formula})")
    assert searched.value == derived.value


@pytest.mark.parametrize(
    ("lifetime", "quantity", "formula"),
    [
        ("constant(a)", "age.cost(b)", "piecewise(cp/b if a >= b, cf/a otherwise)"),
        ("erlang(shape=2, rate=a)", "age.time", " if cf > 2*cp, inf otherwise)"),
        ("weibull(shape=a, scale=b)", "minimal_repair.cost", ", 0 if a < 1, cf/b otherwise)"),
    ],
)
def test_each_case_is_stated_once(lifetime, quantity, formula):
    assert relisym.derive(model(lifetime), quantity)[0].formula.endswith(formula)


def test_a_constant_hazard_never_pays():
    rows = relisym.derive(model("exponential(rate=a)"), "age.time", "block.time", "age.cost")
    assert [row.formula for row in rows] == ["inf", "inf", "a*cf"]


def test_a_renewal_function_with_no_closed_form_shows_its_equation():
    (row,) = relisym.derive(model("weibull(shape=a, scale=b)"), "renewals(t)")
    assert row.remarks[0].formula.startswith("M(t) = ")
