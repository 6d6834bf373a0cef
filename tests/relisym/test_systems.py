"""Systems as a user writes them, against formulas that are known by hand."""

import math

import mpmath as mp
import pytest
import sympy as sp

import relisym
from derivations import limits
from derivations.deriver import Deriver
from numeric.evaluator import Evaluator
from relisym.commands.asking import read_quantities

LIFE, REPAIR = "exponential(rate=lambda)", "exponential(rate=mu)"
VALUES = {"lambda": 0.002, "mu": 0.5, "T": 100, "d": 4, "beta": {"value": 0.1, "range": "[0, 1]"}}
WEIBULL = "weibull(shape=2, scale=10)"
CAUSE = [{"members": ["a"], "beta": "beta"}]


def system(works, keys=None, **components):
    return relisym.model(
        "system", works=works, components=components, parameters=VALUES, **keys or {}
    )


def number(model, quantity, **values):
    return float(relisym.evaluate(model, quantity, values=values)[0].value)


def formula(model, quantity):
    return Deriver(model).derive(read_quantities(model, [quantity])[0][1])


def is_formula(model, quantity, expected):
    difference = formula(model, quantity).formula - formula(model, expected).formula
    return sp.simplify(difference) == 0


@pytest.mark.parametrize(
    ("works", "keys", "part", "quantity", "expected"),
    [
        ("atleast(2, a)", {}, {"count": 3}, "mttf", "5/(6 lambda)"),
        ("standby(a)", {}, {"count": 3}, "mttf", "3/lambda"),
        ("standby(a, switch=beta)", {}, {"count": 2}, "mttf", "(1 + beta)/lambda"),
        ("standby(a)", {}, {"count": 2, "dormant": REPAIR}, "mttf", "1/lambda + 1/(lambda + mu)"),
        ("standby(a)", {}, {"count": 2, "repair": REPAIR}, "mttf", "(2 lambda + mu)/lambda^2"),
        (
            "atleast(1, a)",
            {"common_cause": CAUSE},
            {"count": 2},
            "mttf",
            "(2 - 1/(2 - beta))/lambda",
        ),
        (
            "atleast(1, a)",
            {"crews": 1},
            {"count": 2, "repair": REPAIR},
            "pfh",
            "2 lambda^2 mu/(2 lambda^2 + 2 lambda mu + mu^2)",
        ),
        ("a", {}, {"test": "T"}, "pfd_avg", "1 - (1 - exp(-lambda T))/(lambda T)"),
        ("a", {}, {"test": "T"}, "pfh", "(1 - exp(-lambda T))/T"),
    ],
)
def test_textbook_formulas(works, keys, part, quantity, expected):
    model = system(works, keys, a={"life": LIFE, **part})
    assert is_formula(model, quantity, expected)
    assert number(model, quantity) == pytest.approx(number(model, expected), rel=1e-13)


@pytest.mark.parametrize(
    ("works", "part", "expected"),
    [
        ("atleast(2, a)", {"count": 3}, "(lambda T)^2"),
        ("atleast(1, a)", {"count": 4}, "(lambda T)^4/5"),
        ("atleast(1, a)", {"count": 2, "repair": "constant(d)"}, "lambda^2 (T^2/3 + T d + d^2)"),
        ("a", {"partial_test": "T/4", "coverage": "3/5"}, "3/5 * lambda T/8 + 2/5 * lambda T/2"),
    ],
)
def test_the_simplified_formulas_of_safety_standards(works, part, expected):
    model = system(works, a={"life": LIFE, "test": "T", **part})
    assert is_formula(model, "leading(pfd_avg, lambda, 0)", expected)


@pytest.mark.sweep
@pytest.mark.parametrize("quantity", ["pfd_avg", "pfh", "pfd_avg(t)", "unavailability(t)"])
@pytest.mark.parametrize(
    "more", [{"repair": REPAIR}, {"first_test": "T/2"}, {"repair": "constant(d)"}]
)
def test_formulas_of_dependent_tested_parts_agree_with_numbers(quantity, more):
    a, cause = {"life": LIFE, "test": "T"}, [{"members": ["a", "b"], "beta": "beta"}]
    c = {"life": LIFE, "repair": REPAIR}
    model = system("(a or b) and c", {"common_cause": cause}, a=a, b=a | more, c=c)

    for time in (30, 370):
        point = model.defaults | {model.parameters["t"].symbol: sp.Integer(time)}
        value = Evaluator(model).number(formula(model, quantity).formula, point, 15)
        assert float(value) == pytest.approx(number(model, quantity, t=time), rel=1e-12)


def test_unlike_intervals_give_a_formula_for_the_ratio_of_their_values():
    model = system("a or b", a={"life": LIFE, "test": "T"}, b={"life": LIFE, "test": "d"})
    T, d = (model.parameters[name].symbol for name in "Td")
    assert formula(model, "pfd_avg").conditions == (sp.Eq(d, T / 25),)
    assert formula(model, "unavailability(t)").conditions == ()


def test_a_common_cause_strikes_spares_that_have_fixed_probabilities():
    model = system("standby(a)", {"common_cause": CAUSE}, a={"probability": "lambda", "count": 2})
    expected = "beta lambda + (1 - beta lambda) ((1 - beta) lambda)^2"
    assert is_formula(model, "unavailability", expected)
    assert number(model, "unavailability") == pytest.approx(number(model, expected), rel=1e-13)


@pytest.mark.sweep
@pytest.mark.parametrize(("first", "verdict"), [("T", "refuted"), ("T/2", "proved")])
def test_only_staggered_tests_halve_the_share_of_a_common_cause(first, verdict):
    a, cause = {"life": LIFE, "test": "T"}, [{"members": ["a", "b"], "beta": "beta"}]
    model = system("a or b", {"common_cause": cause}, a=a, b=a | {"first_test": first})
    (row,) = relisym.check(model, "pfd_avg ~ beta*lambda*T/4 as lambda -> 0")
    assert row.verdict == verdict
    assert "beta != 0" in str(row)  # without the cause, the double failures lead


def test_a_tiny_probability_keeps_its_digits():
    model = system("atleast(1, a)", a={"life": LIFE, "test": "T", "count": 3})
    assert number(model, "pfd_avg", lambda_=1e-40) == pytest.approx(1e-114 / 4, rel=1e-14, abs=0)


def test_the_crews_take_the_parts_in_order():
    part = {"life": LIFE, "repair": REPAIR}
    model = system("a or b", {"crews": 1}, a=part, b=part)
    # With b held failed, the system is down just when a is, and a never waits.
    assert is_formula(model, "birnbaum(b)", "lambda/(lambda + mu)")
    assert number(model, "birnbaum(a)") > number(model, "birnbaum(b)")


def test_many_identical_parts_are_lumped():
    model = system("atleast(38, a)", {"crews": 1}, a={"life": LIFE, "repair": REPAIR, "count": 40})
    weights = [math.perm(40, k) * 0.004**k for k in range(41)]
    assert number(model, "unavailability") == pytest.approx(sum(weights[3:]) / sum(weights), 1e-12)


@pytest.mark.sweep
def test_a_long_chain_beside_another_part():
    pool = {"life": LIFE, "repair": REPAIR, "count": 64}
    model = system("atleast(62, a) and b", {"crews": 1}, a=pool, b={"probability": 0.25})
    weights = [math.perm(64, k) * 0.004**k for k in range(65)]
    assert number(model, "pfh") == pytest.approx(0.75 * 62 * 0.002 * weights[2] / sum(weights))
    assert number(model, "availability(1e4)") == pytest.approx(
        0.75 * sum(weights[:3]) / sum(weights)
    )


def test_other_laws():
    mean = 5 * math.sqrt(math.pi)
    spares = system("standby(a, b, switch=0.5)", a={"life": WEIBULL}, b={"life": "constant(3)"})
    assert number(spares, "mttf") == pytest.approx(mean + 1.5)
    assert number(spares, "reliability(5)") == pytest.approx(
        (math.exp(-0.25) + math.exp(-0.04)) / 2
    )
    repaired = system("a", a={"life": WEIBULL, "repair": "constant(2)"})
    assert number(repaired, "unavailability") == pytest.approx(2 / (mean + 2))
    tested = system("a", a={"life": WEIBULL, "test": 4})
    assert number(tested, "reliability(9)") == pytest.approx(math.exp(-0.33))
    assert number(tested, "mttf") == pytest.approx(mean * math.erf(0.4) / -math.expm1(-0.16))
    unknown = system("a or b", a={"life": "any"}, b={"life": "any"})
    assert is_formula(unknown, "unavailability(t)", "(1 - sf(a, t)) (1 - sf(b, t))")


def test_a_system_is_a_life():
    series = {"kind": "system", "works": "atleast(4, a)"}
    series["components"] = {"a": {"life": WEIBULL, "count": 4}}
    for kind, key, costs, quantity in (
        ("replacement", "lifetime", {"preventive_cost": 1, "failure_cost": 5}, "age.cost(3)"),
        ("inspection", "failure", {"inspection_cost": 1, "downtime_cost": 5}, "periodic.cost(3)"),
    ):
        whole, alike = (
            number(relisym.model(kind, **{key: life}, **costs), quantity)
            for life in (series, "weibull(shape=2, scale=5)")
        )
        assert whole == pytest.approx(alike, rel=1e-13)
    series["components"]["a"]["repair"] = "constant(1)"
    with pytest.raises(relisym.InputError, match="has no repair or test"):
        relisym.model("formulas", laws={"X": series})


def test_a_life_with_spares_has_the_support_and_the_kinks_of_their_sum():
    parts = {"a": {"life": "uniform(low=1, high=2)", "count": 2}, "b": {"life": WEIBULL}}
    life = {"kind": "system", "works": "standby(a) and b", "components": parts}
    law = relisym.model(
        "replacement", lifetime=life, preventive_cost=1, failure_cost=5
    ).family.lifetime
    assert (law.support.high, set(law.kinks)) == (4, {1, 2, 3, 4})


def test_an_integral_over_the_jumps_at_tests_is_an_average_or_is_refused():
    model = system("a", a={"life": LIFE, "test": "T"})
    uptime = number(model, "integral(availability(x), x, 50, 200)")
    assert uptime == pytest.approx(500 * (math.exp(-0.1) - math.exp(-0.2) - math.expm1(-0.2)))
    with pytest.raises(relisym.InputError, match="jumps at the tests"):
        number(model, "integral(x*availability(x), x, 50, 200)")


@pytest.mark.parametrize(
    ("works", "a", "b", "quantity"),
    [
        ("a or b", {"repair": REPAIR}, {"repair": REPAIR}, "pfd_avg(250)"),
        ("standby(a, b, switch=0.5)", {"life": WEIBULL}, {"life": "constant(3)"}, "mttf"),
        ("standby(a, b)", {"life": WEIBULL}, {"dormant": REPAIR}, "reliability(5)"),
        ("a or b", {"life": WEIBULL, "test": 4}, {"test": 4}, "reliability(9)"),
        ("a and b", {"life": WEIBULL}, {"repair": REPAIR}, "reliability(9)"),
        ("a xor b", {"repair": REPAIR}, {"repair": REPAIR}, "pfh"),
    ],
)
def test_the_reference_has_fifty_digits(works, a, b, quantity):
    model = system(works, a={"life": LIFE, **a}, b={"life": LIFE, **b})
    found = relisym.evaluate(model, quantity, digits=55)[0].value
    asked = read_quantities(model, [quantity])[0][1]
    with mp.workdps(55):
        expected = model.methods.reference(model.family.with_values(model.defaults), asked)
        assert abs(mp.mpf(found) / expected - 1) < 1e-50


def test_the_table_ranks_cut_sets():
    chances = {"a": 0.01, "b": 0.2, "c": 0.3, "e": 0.1}
    model = system("a and (b or (c and e))", **{n: {"probability": p} for n, p in chances.items()})
    (table,) = relisym.derive(model).tables
    assert table.rows == (("b, c", "2", "0.06"), ("b, e", "2", "0.02"), ("a", "1", "0.01"))


@pytest.mark.sweep
def test_drawings():
    model = system(
        "atleast(2, a) and b", a={"life": LIFE, "count": 3}, b={"life": LIFE, "test": 10}
    )
    assert ("#1", "2/3", "a#3") in relisym.plot(model, diagram=True).table.rows
    curve = relisym.plot(model, "unavailability(t)", over="t=0:15", points=2).table.rows
    (before, after) = (float(value) for _, value in curve[1:3])
    assert before - after == pytest.approx(-math.expm1(-0.02), rel=0.01)


def test_units():
    keys = {"parameters": {"a": "2000 FIT", "b": "6 months", "h": "0.02/year"}, "time_unit": "days"}
    model = relisym.model("formulas", define={"c": "2 weeks + h"}, **keys)
    found = [number(model, name) for name in "abhc"]
    assert found == pytest.approx([48e-6, 182.5, 0.02 / 365, 14 + 0.02 / 365])
    assert [number(model, "b", b=text) for text in ("12 h", "72 min")] == [0.5, 0.05]
    with pytest.raises(relisym.InputError, match=r"'h' is a unit.*time_unit"):
        relisym.model("formulas", parameters={"a": "8 h"})


@pytest.mark.parametrize(
    ("works", "keys", "message"),
    [
        ("a and bb", {}, "unknown part 'bb'; did you mean 'b'"),
        ("a", {}, "the component 'b' is never used"),
        ("g", {"gates": {"g": "a or h", "h": "b and g"}}, "cycle: g -> h -> g"),
        ("a or b", {"gates": {"g": "a"}}, "the gate 'g' is never used"),
        ("atleast(3, a, b)", {}, "has 2 parts to choose from"),
        ("a b", {}, "expected and, or or xor, not 'b'"),
        ("(a or b", {}, r"expected '\)'"),
        ("(" * 100 + "a", {}, "nested at most"),
        ("standby(a, b) or a", {}, "cannot be used elsewhere"),
        ("connected(x, z)", {"links": ["x - y : a", "z - w : b"]}, "no chain of links joins"),
        ("connected(x, y)", {"links": ["x -> y : a"]}, "two-way link"),
        ("a or b", {"crews": 1}, "no component has a repair"),
        ("a or b", {"common_cause": [{"members": ["a", "b"], "beta": 2}]}, "between 0 and 1"),
    ],
)
def test_mistakes_are_named(works, keys, message):
    with pytest.raises(relisym.InputError, match=message):
        system(works, keys, a={"life": LIFE}, b={"life": LIFE})


def test_what_has_no_exact_answer_is_refused():
    part = {"life": LIFE, "repair": "constant(d)", "count": 2}
    with pytest.raises(relisym.NotEstablishedError, match=r"not exponential.*shared crews"):
        number(system("atleast(1, a)", {"crews": 1}, a=part), "unavailability")
    with pytest.raises(relisym.InputError, match="2 copies"):
        system("a", a=part)


def test_a_diagram_past_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(limits, "DIAGRAM_NODES", 1_000)
    with pytest.raises(relisym.LimitError, match="limit of 1,000 nodes"):
        number(system("atleast(50, a)", a={"probability": 0.1, "count": 100}), "unavailability")
