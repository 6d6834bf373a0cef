"""Every printed digit must be right, also where double precision fails."""

import mpmath as mp
import pytest

import relisym

PLAIN = relisym.model("formulas", parameters={"x": 0.5})


def shown(formula, model=PLAIN, digits=30, **values):
    return relisym.evaluate(model, formula, digits=digits, values=values)[0].value


@pytest.mark.parametrize(
    ("formula", "reference"),
    [
        ("exp(1e-200) - 1", lambda: mp.expm1(mp.mpf("1e-200"))),
        ("1 - (1 - exp(-1e-30))/1e-30", lambda: 1 + mp.expm1(-mp.mpf("1e-30")) / mp.mpf("1e-30")),
        ("500^1.7234567891", lambda: 500 ** mp.mpf("1.7234567891")),
        ("lowergamma(3000.5, 2900)", lambda: mp.gammainc(3000.5, 0, 2900)),
        ("exp(-1e6)", lambda: mp.exp(-(10**6))),
        (
            "lambertw(-0.2, -1) + Gamma(x, 3)",
            lambda: mp.lambertw(mp.mpf("-0.2"), -1).real + mp.gammainc(0.5, 3),
        ),
        ("integral(exp(-u^2), u, 0, inf)", lambda: mp.sqrt(mp.pi) / 2),
        ("integral(max(0, 1 - u/5)*exp(-2*u/5), u, 0, inf)", lambda: 5 * (1 + mp.exp(-2)) / 4),
        ("sum(x^k/factorial(k), k, 0, inf)", lambda: mp.exp(0.5)),
        ("diff(x^x, x)", lambda: mp.sqrt(0.5) * (1 + mp.log(0.5))),
        ("limit((1 + 1/x)^x, x, inf)", lambda: +mp.e),
    ],
)
def test_against_mpmath(formula, reference):
    with mp.workdps(200):
        assert shown(formula) == mp.nstr(reference(), 30, strip_zeros=False, min_fixed=-7)


def test_decimals_are_exact_and_short_results_stay_short():
    assert [shown(f) for f in ("0.1 + 0.2 - 0.3", "1/8", "10^40")] == ["0", "0.125", "1e+40"]


def test_a_zero_hidden_by_rounding_is_recognised():
    model = relisym.load("examples/pumps.toml")
    assert shown("P(both, 1) + P(one, 1) + P(none, 1) - 1", model) == "0"


def test_a_tiny_probability_keeps_its_digits():
    model = relisym.load("examples/pumps.toml")
    assert shown("1 - reliability(1e-40)", model, digits=12) == "1.00000000000e-86"


@pytest.mark.parametrize(
    "body", ["abs(x - 1)", "piecewise(x if x < 1, 1 otherwise)", "sum(max(x, j), j, 1, 9)"]
)
def test_a_kink_has_no_derivative(body):
    with pytest.raises(relisym.NotEstablishedError, match="does not seem to exist"):
        shown(f"diff({body}, x)", x=1)


def test_a_derivative_exists_beside_a_kink_and_where_two_cases_join_smoothly():
    assert shown("diff(sum(max(x, j), j, 1, 9), x)", x=2.5) == "2"
    assert shown("diff(abs(x - 1)^1.5, x)", x=1) == "0"


@pytest.mark.parametrize(
    ("formula", "cause"),
    [
        ("1/(2*x - 1)", "division by zero"),
        ("ln(-x)", "not a real number"),
        ("expint(2, limit(-1/x, x, 0))", "no value at -inf"),
        ("Gamma(2.3, limit(-1/x, x, 0))", "no value at -inf"),
        ("t", "'t' has no value"),
        ("integral(1/u, u, 1, inf)", "does not seem to converge"),
    ],
)
def test_what_has_no_value_is_refused(formula, cause):
    with pytest.raises(relisym.RelisymError, match=cause):
        shown(formula)
