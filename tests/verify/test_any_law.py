"""Claims about unspecified laws: the normal form, its bounds, and the stand-ins."""

import pytest
import sympy as sp

import relisym
from derivations.deriver import Deriver
from numeric.evaluator import Evaluator
from relisym.language import Scope, parse_claim, parse_formula
from verify.proofs.prover import Prover
from verify.samples.stand_ins import concrete, concrete_evaluators, stand_ins_of

LAWS = {
    "X": "any",
    "Y": "any",
    "X2": "X",
    "I": "any(hazard=increasing)",
    "J": "any(hazard=decreasing)",
}


@pytest.fixture(scope="module")
def model():
    return relisym.model("formulas", laws=LAWS, parameters=["T", "W", "r"])


def is_proved(model, text):
    return Prover(Deriver(model), parse_claim(text, Scope.of(model))).settle({}).proved


# Each true claim has a false twin, which differs from it in one place.
TWINS = [
    ("expect(min(X, T)) = {} + integral(u*pdf(X, u), u, 0, T)", "T*sf(X, T)", "T*cdf(X, T)"),
    ("expect(X^2) = {}*integral(u*sf(X, u), u, 0, inf)", "2", "1"),
    ("prob(X > {}) = 1/2", "X2", "Y"),
    ("sf(X, T) = exp(-integral(hazard(X, u), u, {}, T))", "0", "W"),
    ("expect(ceil(X/T)) = sum(sf(X, k*T), k, {}, inf)", "0", "1"),
    ("sum(cdf(X, k + 1) - cdf(X, k), k, 0, inf) = {}", "1", "0"),
    ("expect(X - T given X > T) = integral(sf(X, T + u), u, 0, inf)/{}", "sf(X, T)", "1"),
    ("prob(X + Y < T) = integral({}(X, T - u)*pdf(Y, u), u, 0, T)", "cdf", "sf"),
    ("expect(min(X, T)) {} mean(X)", "<=", "<"),
    ("sf(X, T) {} 0", ">=", ">"),
    ("expect({0}^2) <= 2*mean({0})^2", "I", "X"),
]
MORE_TWINS = [
    ("hazard({0}, T) >= hazard({0}, T + W)", "J", "I"),
    ("expect(exp(-r*X)) = 1 {} r*integral(exp(-r*u)*sf(X, u), u, 0, inf)", "-", "+"),
    (
        "prob(X + Y < T*ceil(X/T)) = "
        "sum(integral(pdf(X, u)*cdf(Y, i*T - u), u, (i - 1)*T, i*T), i, {}, inf)",
        "1",
        "2",
    ),
    (
        "expect(T*ceil(X/T) - X) = "
        "sum(integral(({}*T - u)*pdf(X, u), u, (k - 1)*T, k*T), k, 1, inf)",
        "k",
        "(k - 1)",
    ),
    (
        "expect(minimal_repairs(X, min(Y, T))) = integral(hazard(X, u)*{}(Y, u), u, 0, T)",
        "sf",
        "cdf",
    ),
    ("M_X(T) = {} + integral(M_X(T - u)*f_X(u), u, 0, T)", "F_X(T)", "1"),
    ("M_X(T) = sum(prob(renewals(X, T) >= n), n, {}, inf)", "1", "0"),
    ("integral({}(u, T)*pdf(X, u), u, 0, inf) = expect(min(X, T))", "min", "max"),
    ("sf({0}, T + W) <= sf({0}, T)*sf({0}, W)", "I", "J"),
    ("cumulative_hazard({0}, T) <= T*hazard({0}, T)", "I", "X"),
    ("expect({0} - T given {0} > T) >= mean({0})", "J", "I"),
    ("renewal_function({0}, T) <= T/mean({0})", "I", "X"),
    ("diff(hazard({0}, T), T) >= 0", "I", "J"),
    ("expect(ceil(X/T)) <= mean(X)/T + {}", "1", "1/2"),
    ("{}*T*sf(X, T) <= mean(X)", "1", "2"),
]


@pytest.mark.parametrize(
    ("claim", "right", "wrong"),
    [*TWINS, *(pytest.param(*twins, marks=pytest.mark.sweep) for twins in MORE_TWINS)],
)
def test_a_claim_is_proved_and_its_twin_is_not(model, claim, right, wrong):
    assert is_proved(model, claim.format(right))
    assert not is_proved(model, claim.format(wrong))


def test_a_known_law_has_what_any_law_has():
    laws = {"X": "lognormal(mu=m, sigma=1)", "Y": "weibull(shape=3, scale=1)"}
    known = relisym.model("formulas", laws=laws, parameters=["m"])
    assert is_proved(known, "prob(X < Y) = integral(cdf(X, u)*pdf(Y, u), u, 0, inf)")
    assert not is_proved(known, "at(mean(X), m=2) = mean(X)")
    assert not is_proved(known, "diff(mean(X), m) = 0")


def test_a_shift_keeps_what_it_leaves_at_infinity(model):
    assert not is_proved(model, "integral(cdf(X, u + 1) - cdf(X, u), u, 0, inf) = 0")


@pytest.mark.parametrize(
    ("name", "shapes"),
    [("I", {(1, 1)}), ("J", {(-1, -1)}), ("X", {(1, 1), (-1, -1), (-1, 1)})],
)
def test_the_hazards_of_the_stand_ins(model, name, shapes):
    ages = ("1/10", "1", "5")
    hazards = [parse_formula(f"hazard({name}, {age})", Scope.of(model)) for age in ages]
    found = set()
    for evaluator in concrete_evaluators(Evaluator(model)):
        specified = [concrete(hazard, evaluator) for hazard in hazards]
        early, middle, late = (float(evaluator.number(h, {}, 5)) for h in specified)
        found.add((sp.sign(middle - early), sp.sign(late - middle)))
        assert set(stand_ins_of(evaluator, *specified)) == {name}
    assert found == shapes


REPLACEMENT = {"kind": "replacement", "lifetime": "X", "preventive_cost": "p", "failure_cost": "c"}
INSPECTION = {"kind": "inspection", "failure": "X", "inspection_cost": "p", "downtime_cost": "c"}
POLICIES = [
    (REPLACEMENT, "age.cost(T) = expect(piecewise(c if X < T, p otherwise))/expect(min(X, T))"),
    (REPLACEMENT, "minimal_repair.cost(T) = expect(p + c*minimal_repairs(X, T))/T"),
    (INSPECTION, "periodic.cost(h) = expect(p*ceil(X/h) + c*(h*ceil(X/h) - X))"),
]


@pytest.mark.parametrize(("keys", "claim"), POLICIES)
def test_a_policy_in_expectations_is_the_built_in_one(keys, claim):
    assert is_proved(relisym.model(**keys, laws={"X": "any"}, parameters=["p", "c"]), claim)


@pytest.mark.sweep
@pytest.mark.parametrize(("keys", "claim"), POLICIES)
def test_the_reference_confirms_those_policies(keys, claim):
    policy = relisym.model(**keys, laws={"X": "any"}, parameters=["p", "c"])
    assert relisym.check(policy, claim)[0].verdict == "proved"


@pytest.mark.sweep
def test_an_unspecified_cumulative_hazard():
    keys = {**REPLACEMENT, "lifetime": "survival(exp(-H(t)))"}
    policy = relisym.model(**keys, functions=["H"], parameters=["p", "c"])
    assert relisym.check(policy, "minimal_repair.cost(T) = (p + c*H(T))/T")[0].verdict == "proved"


@pytest.mark.sweep
def test_an_unspecified_survival_function():
    keys = {**REPLACEMENT, "lifetime": "survival(R(t))"}
    policy = relisym.model(**keys, functions=["R"], parameters=["p", "c"])
    cost = "age.cost(T) = (p*R(T) + c*(1 - R(T)))/({} - integral(u*diff(R(u), u), u, 0, T))"
    right, wrong = relisym.check(policy, cost.format("T*R(T)"), cost.format("T"))
    assert (right.verdict, wrong.verdict) == ("proved", "refuted")
    assert "R = weibull(shape=2, scale=3)" in wrong.reason
