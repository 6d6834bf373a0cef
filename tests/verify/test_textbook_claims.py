"""Claims that need no model, of the kinds found in standards and textbooks."""

import pytest

import relisym
from benchmarks.textbook import pairs, verdict_on
from derivations.budget import raised_budget

PLAIN = relisym.model(
    kind="formulas",
    parameters={"lambda": 1e-3, "T": 8760, "x": 1, "a": 2, "b": 3, "p": {"range": "(0, 1)"}}
    | {"k": {"integer": True, "range": "[0, inf)"}},
)
FIVE_FAIL = "(1 - 5*(1 - exp(-x))/x + 5*(1 - exp(-2*x))/x - 10*(1 - exp(-3*x))/(3*x) "
FIVE_FAIL += "+ 5*(1 - exp(-4*x))/(4*x) - (1 - exp(-5*x))/(5*x))"


@pytest.mark.parametrize(
    ("claim", "verdict"),
    [
        ("integral((1 - exp(-lambda*t))^2, t, 0, T)/T ~ (lambda*T)^2/3 as lambda -> 0", "proved"),
        (f"{FIVE_FAIL} ~ x^5/6 as x -> 0", "proved"),
        (f"{FIVE_FAIL} ~ x^5/5 as x -> 0", "refuted"),
        ("erfc(x) ~ exp(-x^2)/(x*sqrt(pi)) as x -> inf", "proved"),
        ("sum(p^j, j, 0, inf) = 1/(1 - p)", "proved"),
        ("lambertw(x)*exp(lambertw(x)) = x", "proved"),
        ("uppergamma(a, x) + lowergamma(a, x) = Gamma(a)", "proved"),
        ("argmin(a/x + b*x, x, 0, inf) = sqrt(a/b)", "proved"),
        ("sum(binomial(k, j)*(-1)^j, j, 0, k) = 0", "refuted"),
        ("sum(1, j, k, 300) = 301 - k", "refuted"),
        ("sum(a^j, j, 0, k)*(1 - a) = 1 - a^(k + 1)", "proved"),
        ("limit(k^x, x, 0) = 1", "refuted"),
        ("asin(sin(x/1e20)) = x/1e20", "refuted"),
        ("x <= 1e200", "refuted"),
        ("x >= 1e-200", "refuted"),
        ("abs(exp(x) - 3) > 0", "refuted"),
        ("(a - b)^2 + (a - 7)^2 > 0", "refuted"),
    ],
)
def test_verdicts(claim, verdict):
    # The longest proofs here would pass a time limit on a slow machine.
    assert relisym.check(PLAIN, claim, budget=5)[0].verdict == verdict


def test_an_integral_through_a_pole_gets_no_closed_form():
    assert relisym.derive(PLAIN, "integral(1/(u - a)^2, u, 0, 1)")[0].formula.startswith(
        "integral("
    )


def textbook_sample():
    """A few pairs by default, and more of them in the sweep."""
    for index, pair in enumerate(pairs()):
        if index % 9 == 2:
            marks = () if index % 36 == 2 else pytest.mark.sweep
            yield pytest.param(pair, marks=marks, id=pair.true)


@pytest.mark.parametrize("pair", list(textbook_sample()))
def test_a_textbook_claim_is_proved_and_its_false_twin_refuted(pair):
    with raised_budget(3):
        assert verdict_on(pair.model, pair.true) == "proved"
        assert verdict_on(pair.model, pair.twin) == "refuted"
