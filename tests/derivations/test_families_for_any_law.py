"""Results for an unspecified life, against the textbook and against concrete laws."""

import math

import pytest
import sympy as sp

import relisym
from derivations.algebra.nodes import Quantity
from derivations.families.general_form import general_form
from derivations.model.family import Context
from numeric.balls.numbers import precision
from numeric.formula import value_of
from tests.maintenance import inspection, replacement

T = sp.Symbol("T", positive=True)
LETTERS = {"F(u)": "cdf(X, u)", "R(u)": "sf(X, u)", "f(u)": "pdf(X, u)"}


def general(model, *quantity):
    return general_form(model.family, Quantity(*quantity), Context(model.region, model.defaults))


def at_time(form, formula, time):
    """The formula with each function replaced by its definition."""
    for node, definition in form.definitions:
        if node.arguments and node.time != sp.oo:
            function = sp.Lambda(node.time, definition)
            formula = formula.replace(node.func, lambda _, x, function=function: function(x))
    with precision(80):
        return float(value_of(formula.subs(T, sp.Rational(time))))


@pytest.mark.parametrize("policy", ["age", "minimal_repair"])
@pytest.mark.parametrize("discount", [0, 0.2])
def test_the_optimum_is_a_root_of_the_general_condition(policy, discount):
    model = replacement("weibull(shape=2, scale=3)", discount_rate=discount)
    time, cost = (row.value for row in relisym.evaluate(model, f"{policy}.time", f"{policy}.cost"))
    form = general(model, f"{policy}.time")
    assert at_time(form, form.equation.lhs, time) == pytest.approx(float(form.equation.rhs))
    assert at_time(form, form.derivation.remarks[1].formula, time) == pytest.approx(float(cost))


def test_block_replacement_has_a_formula_in_the_renewal_function():
    form = general(replacement("weibull(shape=2, scale=3)"), "block.cost", T)
    ((count, definition),) = form.definitions
    assert (count.function, definition) == ("renewal_function", None)
    assert form.derivation.formula == (1 + 5 * count.subs(count.time, T)) / T
    assert general(replacement("constant(2)"), "block.cost", T) is None


def test_the_best_period_is_a_root_of_the_general_condition():
    model = inspection("rayleigh(scale=2)", 1, 3)
    form, (period,) = general(model, "periodic.period"), relisym.evaluate(model, "periodic.period")
    (h,) = form.equation.free_symbols
    left, right = (at_time(form, side.subs(h, T), period.value) for side in form.equation.args)
    assert left == pytest.approx(right)


def test_an_unspecified_law_has_no_numbers():
    with pytest.raises(relisym.InputError, match="unspecified"):
        relisym.evaluate(replacement("X", laws={"X": "any"}), "age.time")


def test_a_name_stands_inside_another_law():
    laws = {"X": "normal(mean=1, sd=2)", "Y": "exponential(mean=3)"}
    named = replacement("mixture(0.25, X, Y)", laws=laws)
    written = replacement(f"mixture(0.25, {laws['X']}, {laws['Y']})")
    assert named.family.lifetime == written.family.lifetime


def test_a_survival_formula_may_use_named_laws():
    laws = {"X": "uniform(low=0, high=2)", "Y": "exponential(mean=3)"}
    model = replacement("survival(sf(X, t)*sf(Y, t))", laws=laws)
    assert model.family.lifetime.support.high == 2
    (cost,) = relisym.evaluate(model, "run_to_failure.cost")
    assert float(cost.value) == pytest.approx(5 / (3 - 4.5 * (1 - math.exp(-2 / 3))))
    scaled = replacement("rayleigh(scale=mean(Y))", laws=laws)
    assert scaled.family.lifetime.scale == 3


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("keys", "claim", "slip"),
    [
        (
            {"kind": "replacement", "lifetime": "X", "preventive_cost": 1, "failure_cost": 5},
            "age.cost(T) = (R(T) + 5 F(T))/(T R(T) + integral(u f(u), u, 0, T))",
            ("T R(T)", "T"),
        ),
        (
            {"kind": "inspection", "failure": "X", "inspection_cost": 2, "downtime_cost": 3},
            "periodic.cost(h) = (2 + 3 h) (1 + sum(R(k h), k, 1, inf)) - 3 mean(X)",
            ("(1 + sum", "(sum"),
        ),
    ],
)
def test_the_textbook_formula_is_proved_and_a_slip_refuted(keys, claim, slip):
    model = relisym.model(**keys, laws={"X": "any"}, define=LETTERS)
    verdicts = [row.verdict for row in relisym.check(model, claim, claim.replace(*slip))]
    assert verdicts == ["proved", "refuted"]
