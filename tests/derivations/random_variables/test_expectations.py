"""Derived expectations against textbook answers, and what must be refused."""

import pytest
import sympy as sp

import relisym
from derivations.algebra.identity import is_zero
from derivations.deriver import Deriver
from relisym.language import Scope, parse_formula
from relisym.printing.text import to_text

LAWS = {
    "X": "weibull(shape=k, scale=a)",
    "X2": "weibull(shape=k, scale=b)",
    "Y": "exponential(rate=r)",
    "Z": "exponential(rate=q)",
    "U": "uniform(low=1, high=4)",
    "L": "lomax(shape=1 + k, scale=a)",
    "S": "normal(mu=a, sigma=3)",
    "V": "normal(mu=b, sigma=4)",
    "P": "lognormal(mu=a, sigma=3)",
    "Q": "lognormal(mu=b, sigma=4)",
    "C": "constant(2)",
    "A": "any",
    "B": "any",
}
VALUES = {"T": 2, "W": 1, "k": 2, "a": 3, "b": 1, "r": 0.5, "q": 0.2}


@pytest.fixture(scope="module")
def model():
    return relisym.model("formulas", laws=LAWS, parameters=VALUES)


def derivation(model, text):
    return Deriver(model).derive(parse_formula(text, Scope.of(model)))


@pytest.mark.parametrize(
    ("text", "answer"),
    [
        ("prob(X > X2)", "a^k/(a^k + b^k)"),
        ("prob(S > V)", "erfc((b - a)/(5*sqrt(2)))/2"),
        ("prob(P > Q)", "erfc((b - a)/(5*sqrt(2)))/2"),
        ("expect(max(Y, Z))", "1/r + 1/q - 1/(r + q)"),
        ("expect(ceil(Y/T))", "1/(1 - exp(-r*T))"),
        ("expect(Y - T given Y > T)", "1/r"),
        ("expect((Y - expect(Y))^2)", "1/r^2"),
        ("prob(Y < Z given Z = T)", "1 - exp(-r*T)"),
        ("prob(ln(Y) > T)", "exp(-r*exp(T))"),
        ("prob(minimal_repairs(Z, Y) = 2)", "r*q^2/(r + q)^3"),
        ("expect(renewals(Y, T)^2)", "r*T + (r*T)^2"),
        ("expect(minimal_repairs(Y, T)*minimal_repairs(Y, T + W))", "r*T + r^2*T*(T + W)"),
        ("expect(min(U, 2))", "11/6"),
        ("prob(C <= 2) + 2*prob(C < 2) + expect(renewals(C, 4))", "3"),
    ],
)
def test_closed_forms(model, text, answer):
    expected = parse_formula(answer, Scope.of(model))
    assert is_zero(derivation(model, text).formula - expected, model.region)


@pytest.mark.parametrize(
    ("text", "printed"),
    [
        ("expect(min(A, T))", "integral(sf(A, x), x, 0, T)"),
        ("expect(min(A, B, T))", "integral(sf(A, x)*sf(B, x), x, 0, T)"),
        ("expect(piecewise(a if A < T, b otherwise))", "a*cdf(A, T) + b*sf(A, T)"),
        ("expect(floor(A/T))", "sum(sf(A, T*j), j, 1, inf)"),
    ],
)
def test_any_law_gives_the_textbook_form(model, text, printed):
    assert to_text(derivation(model, text).formula) == printed


def test_a_count_under_an_integral(model):
    text = "expect(integral(piecewise(1 if minimal_repairs(Y, u) < 2, 0 otherwise), u, 0, inf))"
    assert relisym.evaluate(model, text, digits=10)[0].value == "4.000000000"


@pytest.mark.parametrize(
    ("text", "condition", "outside"),
    [("expect(exp(q*Y))", "q < r", {"q": 0.5}), ("expect(L^2)", "k > 1", {"k": 1})],
)
def test_an_expectation_that_exists_for_some_values(model, text, condition, outside):
    assert [to_text(c) for c in derivation(model, text).conditions] == [condition]
    with pytest.raises(relisym.InputError, match="does not exist"):
        relisym.evaluate(model, text, values=outside)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("expect(1/Y)", "diverges as Y tends to 0"),
        ("expect((X - X2)/Y)", "diverges as Y tends to 0"),
        ("expect(1/S)", "diverges where S = 0"),
        ("expect(piecewise(1 if Y < T))", "has no value"),
        ("expect(Y given U > 5)", "probability 0"),
        ("expect(Y given U = 5)", "probability 0"),
        ("expect(1/minimal_repairs(Y, T))", "at a count of 0"),
        ("Y + 1", "only inside expect"),
        ("renewals(Y, T)", "only inside expect"),
        ("expect(X + Y + Z + U)", "limit of 3 random variables"),
        ("expect(renewals(U, T)*renewals(U, W))", "joint law"),
        ("quantile(Y, 1)", "between 0 and 1"),
        ("pdf(C, 1)", "has none"),
        ("mean(A)", "unspecified"),
    ],
)
def test_refusals(model, text, cause):
    with pytest.raises(relisym.RelisymError, match=cause):
        relisym.evaluate(model, text)


def test_a_floor_and_a_ceiling_agree_where_their_argument_stands_still(model):
    formula = derivation(model, "expect(ceil((T - W)^2*Y) - floor((T - W)^2*Y))").formula
    assert formula.subs(dict.fromkeys(formula.free_symbols, 1)) == 0


def test_cases_under_a_sum_stay_there(model):
    formula = derivation(model, "expect(ceil(U/T) given Y > W)").formula
    assert {symbol.name for symbol in formula.free_symbols} == {"T"}
    assert formula.subs(model.defaults).doit() == sp.Rational(5, 3)
