"""The `[laws]` table, and formulas about its laws in print and in code."""

import math

import pytest

import relisym
from derivations.deriver import Deriver
from relisym.language import Scope, parse_formula
from relisym.printing.latex import to_latex
from relisym.printing.text import to_text


def value(model, text):
    return float(relisym.evaluate(model, text)[0].value)


@pytest.mark.parametrize(
    ("laws", "cause"),
    [
        ({"X": "any(hazard=up)"}, r"laws.X: expected any, any\(hazard=increasing\)"),
        ({"X": "Y", "Y": "X"}, "refers to itself: X -> Y -> X"),
        ({"a": "any"}, "'a' is already declared"),
        ({"X": "weibull(shape=a - 3, scale=1)"}, "laws.X: the shape must be positive"),
    ],
)
def test_a_bad_law_is_refused(laws, cause):
    with pytest.raises(relisym.InputError, match=cause):
        relisym.model("formulas", laws=laws, parameters={"a": 2})


def test_a_law_may_be_called_after_its_kind():
    laws = {"mixture": "mixture(0.5, X, exponential(mean=4))", "X": "exponential(mean=2)"}
    assert value(relisym.model("formulas", laws=laws), "mean(mixture)") == 3


def test_a_faulty_definition_is_not_taken_for_a_circle():
    with pytest.raises(relisym.InputError, match="unknown name 'nope'"):
        relisym.model("formulas", define={"a": "x where x = b", "b": "nope"})


def test_laws_definitions_and_a_chain_may_use_one_another():
    model = relisym.model(
        "ctmc",
        initial="up",
        transitions=["up -> down : 1/mean(X)", "down -> up : 1"],
        laws={"X": "exponential(mean=m)", "Y": "uniform(low=0, high=2)"},
        define={"m": "3*mean(Y)", "spare": "min(X, Y)"},
    )
    assert value(model, "steady(up)") == 0.75


def test_a_normal_law_is_cut_at_zero_only_if_it_serves_as_a_life():
    laws = {"X": "normal(mu=0, sigma=1)", "Y": "normal(mu=0, sigma=2)"}
    model = relisym.model("replacement", lifetime="X", laws=laws, preventive_cost=1, failure_cost=2)
    assert value(model, "mean(X)") == pytest.approx(math.sqrt(2 / math.pi))
    assert value(model, "cdf(Y, 0)") == 0.5


@pytest.mark.parametrize(
    ("text", "answer"),
    [
        ("quantile(G, 1 - 3*exp(-2))", 2),
        ("hazard(G, 1)", 1 / 2),
        ("cumulative_hazard(G, 1)", 1 - math.log(2)),
        ("renewal_function(G, 1)", 1 / 4 + math.exp(-2) / 4),
        ("sf(G, -1) + pdf(U, 5) + cdf(U, 5)", 2),
    ],
)
def test_functions_of_a_law(text, answer):
    laws = {"G": "gamma(shape=2, rate=1)", "U": "uniform(low=1, high=4)"}
    assert value(relisym.model("formulas", laws=laws), text) == pytest.approx(answer, rel=1e-14)


@pytest.mark.parametrize(
    "text",
    [
        "expect(min(X, T) given X > 1 and load < T)",
        "sf(load, T)*hazard(X, inf)*quantile(X, 1/2)*renewal_function(X, T)^2*mean(X)",
        "expect(minimal_repairs(X, T) + piecewise(a if X < T*ceil(X/T), 1 otherwise))",
        "prob(renewals(X, T) >= 3)",
        "at(renewal_function(W_1, T), a=2)",
    ],
)
def test_what_is_printed_reads_back(text):
    laws = {"X": "any", "load": "any", "W_1": "weibull(shape=2, scale=a)"}
    model = relisym.model("formulas", laws=laws, parameters=["T", "a"])
    scope, deriver = Scope.of(model), Deriver(model)
    written = parse_formula(text, scope)
    for printer in (to_text, to_latex):
        assert parse_formula(printer(written, scope.declared_names()), scope) == written
    if "ceil" not in text:
        derived = deriver.derive(written).formula
        again = parse_formula(to_latex(derived, scope.declared_names()), scope)
        assert to_text(deriver.derive(again).formula) == to_text(derived)


@pytest.mark.sweep
def test_an_expectation_is_exported():
    laws = {"X": "weibull(shape=2, scale=1)", "Y": "exponential(rate=2)"}
    model = relisym.model("formulas", laws=laws, parameters={"T": 1})
    namespace = {}
    exec(relisym.export(model, "length=expect(min(X, Y, T))").code, namespace)  # noqa: S102
    answer = math.e * math.sqrt(math.pi) / 2 * (math.erf(2) - math.erf(1))
    assert namespace["length"](T=1) == pytest.approx(answer, rel=1e-13)
