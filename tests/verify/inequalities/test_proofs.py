"""The prover alone, without the samples and the reference that would catch its mistakes."""

import pytest

import relisym
from derivations.budget import raised_budget
from derivations.deriver import Deriver
from relisym.language import Scope, parse_claim
from verify.inequalities.search import worst_value
from verify.proofs.prover import Prover

WHOLE = {"integer": True, "value": 3}
PLAIN = relisym.model(
    kind="formulas",
    parameters={"x": 1, "y": 2, "z": 3, "n": WHOLE, "m": WHOLE, "r": {"range": "(-inf, inf)"}}
    | {"p": {"range": "(0, 1)"}, "c": {"range": "[0, 1]"}, "u": {"range": "[0, inf)"}},
)
SERIES = relisym.model(
    kind="ctmc",
    initial="new",
    transitions=["new -> worn : a", "worn -> failed : b", "new -> failed : c"],
    parameters={"a": 1, "b": 2, "c": {"value": 1, "range": "[0, inf)"}},
)


def prover(text, model=PLAIN):
    return Prover(Deriver(model), parse_claim(text, Scope.of(model)).as_comparison())


def proves(text, model=PLAIN):
    return prover(text, model).proves({}, seconds=30)


@pytest.mark.parametrize(
    "claim",
    [
        "x + y + 20/(x*y) >= 8.14",
        "ln(x) <= x - 1",
        "exp(r) >= 1 + r",
        "p^n <= p",
        "x + 4*y >= 4*sqrt(x*y)",
        "1 - (1 - exp(-x*y))/(x*y) < x*y/2",
        "abs(x - (1 - exp(-x))) <= 0.06*(1 - exp(-x)) when x <= 0.1",
        "exp(-x) > 0.6 when x + ln(1 + x) < 0.9",
        "(x + y)^z >= x^z + y^z when z >= 1",
        "(x - y)/(ln(x) - ln(y)) > 0",
        "(n - 2)*(n - 3) >= 0",
        pytest.param("sum(1/j^j, j, 1, n) >= 1", marks=pytest.mark.sweep),
        "n! > sqrt(2*pi*n)*(n/e)^n",
        "floor(x) > x - 1",
        "sin(x) < x",
        "lowergamma(y, x) <= x^y/y",
        "n - m >= 1 when n > m",
        "max(x, y) <= sqrt(x^2 + y^2)",
        "piecewise(x if x > 1, 1/x otherwise) >= 1",
        # Each of these needs one rule: naming a power, squaring, and boxes in two variables.
        "gamma(1 + x^y) > 0.885",
        "sqrt(x^2 + y^2) + sqrt(z^2 + 1) >= sqrt((x + z)^2 + (y + 1)^2)",
        "exp(-x*y) + sin(x + y)/3 + x^2/4 + y^2/4 > 0.9 when x < 2 and y < 2",
    ],
)
def test_true_inequalities_are_proved(claim):
    assert proves(claim)


@pytest.mark.parametrize(
    "claim",
    [
        "ln(x) < x - 1",
        "x*exp(-x) < 1/e",
        "exp(r) > 1 + r",
        "p^n < p",
        "c*(1 - c) > 0",
        "1 - exp(-u) < u",
        "u^c <= u + 1 - c - (1 - c)*0^u",
        "c <= 0.5 when c >= 1",
        "exp(x) < 2 when x <= ln(2)",
        "(x - 7)^2 >= 1e-40",
        "1 - exp(-x) <= x*(1 - 1e-30)",
        "ln(x) <= 1e6",
        "exp(-x) + (x - 3)^2*1e20 > 0.05",
        "piecewise(1/(x - y)^2 if x != y, -1 otherwise) > 0",
        "sign(c) >= 1",
        "sqrt(r) >= 0",
        "(n - 40)^2 > 0",
        "(n - 2)*(n - 4) >= 0",
        "floor(x) < x",
        "sum(x^j/j^j, j, n, m) > 0",
        "integral(1/(s + exp(s)), s, x, y) >= 0",
    ],
)
def test_an_inequality_that_fails_only_in_a_narrow_place_is_not_proved(claim):
    assert not prover(claim).proves({}, seconds=0.2)


@pytest.mark.parametrize(
    ("claim", "is_true"),
    [
        ("mttf = (a + b)/(b*(a + c))", True),
        ("mttf = 1/a + 1/b when c = 0", True),
        ("mttf = 1/a + 1/b when c = 0 or a = b", False),
        ("max(mttf, 1/b) = 1/b when c >= b", True),
        ("max(mttf, 1/b) = 1/b", False),
        ("piecewise(1 if c > 0, 0 otherwise)*mttf = mttf", False),
        ("reliability(t) >= exp(-(a + c)*t)", True),
        ("reliability(t) > exp(-(a + c)*t)", False),
    ],
)
def test_every_branch_and_edge_of_a_model_is_a_case(claim, is_true):
    assert prover(claim, SERIES).proves({}, seconds=30 if is_true else 0.3) == is_true


@pytest.mark.parametrize(
    ("claim", "fails"),
    [
        ("p^2*(1 - p) < 4/27", lambda p: 3 * p == 2),
        ("x + 25*y > 10*sqrt(x*y)", lambda x, y: x == 25 * y),
        ("x + 3/x > 2*sqrt(3)", lambda x: x**2 == 3),
        ("x + y + 20/(x*y) >= 8.144", lambda x, y: x + y + 20 / (x * y) < 8.144),
        ("n*m < 70*(n + m) + (n - m)^2", lambda m, n: n * m >= 70 * (n + m) + (n - m) ** 2),
        ("x*y < 5 when x*y <= 5", lambda x, y: x * y == 5),
        ("c*u + x > 1e-9 when x = c^2*y", lambda c, u, x, y: x == c**2 * y and c * u + x <= 1e-9),
    ],
)
def test_the_search_finds_an_exact_counterexample(claim, fails):
    with raised_budget(3):
        (point,) = prover(claim).search().candidates
    assert fails(**{symbol.name: value for symbol, value in point.items()})


@pytest.mark.parametrize(
    ("claim", "limit"),
    [
        ("ln(ln(1 + x)) <= 100", "as x tends to inf"),
        ("ln(1 - ln(1 - p)) <= 100 + 1/(1 + y)", "as p tends to 1 with y = 2"),
        ("x^1e-9 < 2", "as x tends to inf"),
        ("ln(ln(1 + x)) <= 100 when ln(x) < 1e9", ""),
        pytest.param(
            "sum(1/(j + 1/j), j, 1, n) < 99", "as n tends to inf", marks=pytest.mark.sweep
        ),
    ],
)
def test_a_failure_beyond_every_point_is_found_as_a_limit(claim, limit):
    with raised_budget(3):
        found = prover(claim).search()
    assert (found.candidates, found.failing_limit) == ((), limit)


def test_a_vain_search_says_what_it_did():
    with raised_budget(3):
        found = prover("sin(x)*cos(x*y) - cos(x)*sin(x*y) <= 1.001").search()
    assert not found.candidates and found.searched.endswith("and finished")
    assert found.searched.startswith("a joint search over x and y tried")


@pytest.mark.parametrize(
    ("text", "value", "at_edge"),
    [
        ("p*(1 - p)^3 = 0", 27 / 256, False),
        ("x/(1 - exp(-x)) = 0 when x <= 0.5", 1.270747041268399, False),
        ("x*y/(1 + x*y) = 0 when x*y < 3", 0.75, True),
    ],
)
def test_the_worst_value(text, value, at_edge):
    claim = parse_claim(text, Scope.of(PLAIN))
    with raised_budget(3):
        worst = worst_value(claim.left, PLAIN.region, claim.condition, PLAIN.defaults)
    assert float(worst.value) == pytest.approx(value, rel=1e-9)
    assert float(claim.left.subs(worst.point)) == pytest.approx(value, rel=1e-9)
    assert worst.at_edge == at_edge
