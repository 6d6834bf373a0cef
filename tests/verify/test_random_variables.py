"""The reference for expectations, against known answers and against the derivation."""

import math
import random

import mpmath as mp
import pytest

import relisym
from derivations.errors import NotEstablishedError
from relisym.language import Scope, parse_formula
from verify.reference import Reference
from verify.references.random_variables import averages, digits_for

LAWS = {
    "X": "weibull(shape=2, scale=3)",
    "Y": "exponential(rate=1/2)",
    "Z": "Y",
    "V": "Y",
    "C": "constant(2)",
    "U": "uniform(low=1, high=4)",
    "S": "normal(mu=5, sigma=3)",
    "L": "normal(mu=0, sigma=4)",
}


def reference_value(text, laws=LAWS, **values):
    model = relisym.model("formulas", laws=laws, parameters=values)
    formula = parse_formula(text, Scope.of(model))
    with mp.workdps(20):
        return float(Reference(model).value(formula, model.defaults)), digits_for(formula)


@pytest.mark.parametrize(
    ("text", "answer", "digits"),
    [
        ("expect(min(X, 2))", 1.5 * math.sqrt(math.pi) * math.erf(2 / 3), None),
        ("expect(minimal_repairs(Y, 2 - Z))", math.exp(-1), None),
        ("expect(ceil(Y/2))", 1 / (1 - math.exp(-1)), 8),
        ("prob(S > L)", math.erfc(-1 / math.sqrt(2)) / 2, 8),
        ("prob(2 < U and U < 2.001 and Y > U)", 2 / 3 * (math.exp(-1) - math.exp(-1.0005)), 8),
        ("prob(minimal_repairs(Y, 4) - minimal_repairs(Y, 2) = 0)", math.exp(-1), 8),
        pytest.param("prob(renewals(C, U) = 1)", 2 / 3, 8, marks=pytest.mark.sweep),
        pytest.param("prob(Y + Z + V < 2)", 1 - 2.5 / math.e, 5, marks=pytest.mark.sweep),
        pytest.param("prob(minimal_repairs(Z, Y) = 2)", 1 / 8, 8, marks=pytest.mark.sweep),
    ],
)
def test_known_answers(text, answer, digits):
    assert reference_value(text) == (pytest.approx(answer, rel=10.0 ** -(digits or 14)), digits)


def test_a_mean_that_lies_beyond_its_reach_is_not_given():
    with pytest.raises(NotEstablishedError, match="too far in a tail"):
        reference_value("prob(Y + Z > 1000)")


def test_the_simulation_objects_to_a_wrong_integral(monkeypatch):
    right = averages.integrate
    monkeypatch.setattr(averages, "integrate", lambda f, stops: 1.1 * right(f, stops))
    with pytest.raises(NotEstablishedError, match="simulation"):
        reference_value("expect(min(Y, 5/2))")


def test_the_simulation_allows_for_outcomes_that_it_never_draws():
    value, _ = reference_value("expect(U + piecewise(10^9 if U < 1 + 3/10^9, 0 otherwise))")
    assert value == pytest.approx(3.5)


def agree(text, laws, **values):
    model = relisym.model("formulas", laws=laws, parameters=values)
    derived = float(relisym.evaluate(model, text, digits=10)[0].value)
    return reference_value(text, laws, **values)[0] == pytest.approx(derived, rel=1e-8)


@pytest.mark.sweep
def test_renewals_of_a_law_with_no_known_sums():
    assert agree("expect(min(renewals(X, 5), 3)^2)", LAWS)


@pytest.mark.sweep
@pytest.mark.parametrize("seed", range(12))
def test_random_policies(seed):
    pick = random.Random(seed).choice
    lives = [*list(LAWS.values())[:2], "gamma(shape=2, rate=1)", "uniform(low=1, high=4)"]
    laws = {"X": pick(lives), "Y": pick([*lives, "constant(2)"]), "Z": LAWS["Y"]}
    times = ["X", "Y", "X + Y", "2*X", "X*Y", "T*ceil(X/T)", "minimal_repairs(Z, T)"]
    event = f"{pick(times)} {pick(['<', '<=', '>', '>='])} {pick(['T', 'Y + 1', '2'])}"
    gain = f"{pick(['min', 'max'])}({pick(times[:4])}, {pick(['T', 'Y'])})"
    assert agree(f"expect(piecewise({gain} if {event}, 1 otherwise))", laws, T=pick([1.5, 2]))


@pytest.mark.sweep
def test_delay_time_inspection():
    """The values are from mpmath's quadrature of the textbook formula, and its root finder."""
    cost, best = relisym.evaluate("examples/gearbox.toml", "cost", "optimum.T", digits=12)
    assert (cost.value, best.value) == ("64.4676507141", "2.26951929858")
