"""Verdicts, their evidence and the diagnosis of a refuted claim."""

from dataclasses import replace

import pytest

import relisym
from derivations.families.chains import Chain
from numeric.balls.estimates import mark_estimated

PUMPS = relisym.load("examples/pumps.toml")
MTTF = "(3*lambda + mu)/(2*lambda^2)"


def judged(claim, model=PUMPS, **values):
    return relisym.check(model, claim, values=values)[0]


@pytest.mark.parametrize(
    ("claim", "verdict"),
    [
        (f"mttf = {MTTF}", "proved"),
        ("mttf >= mu/(2*lambda^2)", "proved"),
        ("mttf ~ mu/(2*lambda^2) as lambda -> 0", "proved"),
        ("mttf = 2/lambda when mu = lambda", "proved"),
        ("diff(P(none, t), t) = lambda*P(one, t) - mu*P(none, t)", "proved"),
        ("1 - exp(-mu*t) <= mu*t", "proved"),
        ("(mu + lambda)/2 >= sqrt(mu*lambda)", "proved"),
        ("1 - exp(-mu*t) < mu*t", "refuted"),
        ("ln(mu) <= 100", "refuted"),
        ("mttf ~ mu/lambda^2 as lambda -> 0", "refuted"),
        ("mttf = 51500", "refuted"),
        ("mttf <= 10^12", "refuted"),
        (f"mttf = {MTTF}*(1 + 1e-40)", "refuted"),
        (f"mttf = {MTTF} + exp(-10^6)", "refuted"),
        (f"mttf = {MTTF} + exp(-10^9*(mu - 1234)^2)", "refuted"),
        (f"mttf = {MTTF} + piecewise(1 if mu > 10^14 and lambda > 10^13, 0 otherwise)", "refuted"),
        ("mttf = (3*lambda + max(mu, lambda/10^6))/(2*lambda^2)", "refuted"),
        ("mu^2 - 2000*mu + 999999.99 >= 0", "refuted"),
        ("sqrt((mu - lambda)^2) = mu - lambda", "refuted"),
        (f"mttf = piecewise({MTTF} if mu < 1/1000)", "undecided"),
        ("mttf = 1 when mu < 0", "undecided"),
        ("ln(ln(1 + mu)) <= 100", "undecided"),
    ],
)
def test_verdicts(claim, verdict):
    assert judged(claim).verdict == verdict


@pytest.mark.parametrize(
    ("figure", "outcome"),
    [
        ("1.96e-4", "rounded"),
        ("1.9603e-4", "truncated"),
        (r"1{,}96 \times 10^{-4}", "rounded"),
        ("0.0196%", "rounded"),
        ("1.97e-4", "not the value"),
    ],
)
def test_printed_figures(figure, outcome):
    assert outcome in judged(f"unavailability = {figure}").reason


def test_a_counterexample_can_be_repeated_and_comes_with_the_right_formula():
    row = judged("mttf = mu/(2*lambda^2)")
    (again,) = relisym.evaluate(PUMPS, "mttf", values=dict(row.point))
    assert float(row.left) == float(again) != float(row.right)
    assert row.right_formula == f"mttf = {MTTF}"


def test_a_claim_that_fails_only_on_a_closed_edge_is_refuted_there():
    parameters = {"p": {"value": 0.5, "range": "[0, 1]"}}
    model = relisym.model("ctmc", initial="u", transitions=["u -> d : p"], parameters=parameters)
    row = judged("steady(d) = 1", model)
    assert (row.verdict, row.point) == ("refuted", (("p", "0"),))
    assert judged("steady(d) = 1 when p > 0", model).verdict == "proved"


def test_a_proof_says_where_the_claim_has_no_value():
    moves = ["a -> b : x", "b -> c : y"]
    model = relisym.model("ctmc", initial="a", transitions=moves, parameters=["x", "y"])
    row = judged("reliability(t) = (y*exp(-x*t) - x*exp(-y*t))/(y - x)", model)
    assert (row.verdict, row.conditions) == ("proved", ("y != x",))


@pytest.mark.parametrize(
    ("claim", "kind", "text"),
    [
        ("mttf = (mu - 3*lambda)/(2*lambda^2)", "edit", "replace -3*lambda by 3*lambda"),
        ("mttf = (mu + 2*lambda)/(2*lambda^2)", "edit", "replace 2*lambda by 3*lambda"),
        ("mttf = (mu + 3*lambda)/(2*lambda)", "edit", "an exponent"),
        ("mttf = (3*mu + lambda)/(2*mu^2)", "edit", "swapped"),
        ("mttf = 2/lambda", "condition", "right when mu = lambda"),
        ("mttf >= mu/lambda^2", "condition", "right when 3*lambda >= mu"),
        ("mttf = mu/(2*lambda^2)", "limit", "at the model's values it is 2.91% too low"),
        ("unavailability = 1.96e-3", "scale", "10 times too large"),
        ("unavailability = 0.999804", "complement", "1 minus the value"),
    ],
)
def test_diagnoses(claim, kind, text):
    first = judged(claim).diagnosis[0]
    assert first.kind == kind
    assert text in first.text


PLAIN = relisym.model(
    "formulas",
    parameters={"x": 2.5, "T": 3, "a": 0.2, "b": 0.7},
    define={"R(u)": "exp(-a*u)"},
)


@pytest.mark.parametrize(
    ("claim", "text"),
    [
        ("integral(R(u), u, 0, T) = (1 - R(T))^2/a", "1 - exp(-T*a)"),
        ("b + integral(R(u), u, 0, T) = b + (1 - R(T))*(1 - R(2*T))/a", "drop the factor"),
        ("b + integral(R(u), u, 0, T) = b + 1/a", "multiply 1/a by 1 - exp(-T*a)"),
        ("Gamma(x + 1)/a^x = x/a^x", "multiply the whole by Gamma(x)"),
        ("Gamma(x + 1)/a^x = Gamma(x + 1)/(a^x*Gamma(x))", "drop the factor 1/Gamma(x)"),
    ],
)
def test_a_stray_or_lost_factor_is_one_edit(claim, text):
    first = judged(claim, PLAIN).diagnosis[0]
    assert (first.kind, text in first.text) == ("edit", True), first.text


@pytest.mark.parametrize(
    ("claim", "model"), [("a <= b", PLAIN), ("2*a = 2*b", PLAIN), ("mttf = 51500", PUMPS)]
)
def test_a_condition_that_restates_the_claim_is_not_offered(claim, model):
    row = judged(claim, model)
    assert row.verdict == "refuted"
    assert "condition" not in {diagnosis.kind for diagnosis in row.diagnosis}


@pytest.mark.sweep
def test_a_formula_too_long_to_read_is_not_offered():
    moves = [f"{i} -> {j} : r{i}{j}" for i in range(4) for j in range(4) if i != j]
    rates = {move.partition(": ")[2]: k + 1 for k, move in enumerate(moves)}
    row = judged(
        "steady(0) = 1/4", relisym.model("ctmc", initial="0", transitions=moves, parameters=rates)
    )
    assert (row.verdict, row.right_formula) == ("refuted", None)


@pytest.mark.sweep
def test_a_refutation_names_the_stand_in_that_breaks_the_claim():
    model = relisym.model("formulas", laws={"X": "any"})
    row = judged("expect(X^2) <= 2*mean(X)^2", model)
    assert row.verdict == "refuted"
    assert "fails for X = mixture(" in row.reason


def test_an_inequality_between_numbers_is_proved_only_from_bounds():
    row = judged("at(at(reliability(1000), lambda=1/1000), mu=1/10) > 0.98")
    assert (row.verdict, "ball arithmetic" in row.reason) == ("proved", True)

    def estimated(*asked):
        mark_estimated("it comes from a stopping rule")
        return PUMPS.methods.solve(*asked)

    model = replace(PUMPS, methods=replace(PUMPS.methods, solve=estimated))
    assert "ball arithmetic" not in judged(row.claim, model).reason


def test_a_limit_is_tried_where_its_rates_tie():
    row = judged("limit(exp(-a*t)*exp(-3*b*t)/(exp(-a*t) + exp(-3*b*t))^2, t, inf) = 0", PLAIN)
    assert (row.verdict, float(row.left)) == ("refuted", 0.25)


@pytest.fixture
def wrong_derivations(monkeypatch):
    derive = Chain.derive

    def doubled(self, quantity, context):
        found = derive(self, quantity, context)
        return replace(found, formula=2 * found.formula)

    monkeypatch.setattr(Chain, "derive", doubled)


def test_a_wrong_derivation_is_never_shown(wrong_derivations):
    with pytest.raises(relisym.NotEstablishedError, match="failed its independent check"):
        relisym.derive(PUMPS, "mttf")


def test_a_wrong_derivation_neither_proves_nor_refutes(wrong_derivations):
    assert judged(f"mttf = {MTTF}").verdict == "undecided"
    row = judged(f"mttf = 2*{MTTF}")
    assert (row.verdict, row.left, row.right_formula) == ("refuted", "51500", None)


def test_a_wrong_numeric_method_does_not_pass_a_figure():
    doubled = replace(PUMPS.methods, solve=lambda *asked: 2 * PUMPS.methods.solve(*asked))
    assert judged("mttf = 103000.0", replace(PUMPS, methods=doubled)).verdict == "undecided"
