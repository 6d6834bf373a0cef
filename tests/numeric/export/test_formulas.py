"""Exported formulas against mpmath, at points where plain floating point fails."""

import math

import mpmath as mp
import pytest

import relisym

MODEL = relisym.model(
    "formulas",
    parameters={"x": 1, "y": 2, "p": {"value": 0.1, "range": "(0, 1)"}},
)
SIZES = [1e-100, 3e-17, 1e-9, 1e-4, 0.24, 0.99, 1.01, 37.0, 800.0, 1e9]


def close(found, expected):
    return found == pytest.approx(float(expected), rel=1e-12, abs=1e-300)


@pytest.mark.parametrize(
    ("formula", "truth"),
    [
        ("1 - (1 - exp(-x))/x", lambda x: 1 - (1 - mp.exp(-x)) / x),
        ("1 - exp(-x)*(1 + x + x^2/2)", lambda x: 1 - mp.exp(-x) * (1 + x + x**2 / 2)),
        ("1 - (1 - exp(-x))^3", lambda x: 1 - (1 - mp.exp(-x)) ** 3),
        ("(x - ln(1 + x))/x^2", lambda x: (x - mp.log(1 + x)) / x**2),
        ("sqrt(x^2 + 1) - x", lambda x: mp.sqrt(x**2 + 1) - x),
        ("(x - sin(x))/x^3", lambda x: (x - mp.sin(x)) / x**3),
        ("exp(x)/(1 + exp(x))", lambda x: mp.exp(x) / (1 + mp.exp(x))),
        ("1 - erf(x)", mp.erfc),
        ("-1 - lambertw(-exp(-1 - x), -1)", lambda x: -1 - mp.lambertw(-mp.exp(-1 - x), -1).real),
        ("lambertw(x)", lambda x: mp.lambertw(x).real),
    ],
)
def test_one_variable_at_every_size(exported, formula, truth):
    f = exported(MODEL, formula)
    with mp.workdps(400):
        assert all(close(f(x=x), truth(mp.mpf(x))) for x in SIZES)


def test_a_removable_singularity_gives_its_limit(exported):
    f = exported(MODEL, "(exp(-x*t) - exp(-y*t))/(y - x)")
    assert close(f(x=2, y=2, t=3), 3 * math.exp(-6))
    assert close(f(x=2, y=2 + 2**-40, t=3), 3 * math.exp(-6) * (1 - 1.5 * 2**-40))
    assert close(exported(MODEL, "(1 - exp(-t))/t")(t=0), 1)


def test_a_tiny_complement_of_a_power(exported):
    assert close(exported(MODEL, "1 - (1 - p)^x")(p=1e-30, x=7.5), 7.5e-30)


def test_outside_the_ranges_there_is_no_number(exported):
    f = exported(MODEL, "x*p")
    assert math.isnan(f(x=-1))
    assert math.isnan(f(p=1.5))
    assert math.isnan(f(x=math.nan))


def test_a_product_that_overflows_on_the_way(exported):
    assert close(exported(MODEL, "x^3/(x^3 + y^3)")(x=1e200, y=2e200), 1 / 9)


@pytest.fixture
def left_undone(monkeypatch):
    """These tests are about the quadrature and the loops, so no closed form is sought."""
    monkeypatch.setattr("derivations.calculus.closed_forms.attempt", lambda *_: None)


def test_an_integral_at_any_scale(exported, left_undone):
    area = exported(MODEL, "integral(exp(-(v/y)^2), v, 0, x)")
    for x, y in ((1e12, 1e-3), (1e-20, 1e-20), (2, 1e9)):
        assert close(area(x=x, y=y), y * math.sqrt(math.pi) / 2 * math.erf(x / y))


def test_a_sum_of_few_terms_or_of_billions(exported, left_undone):
    total = exported(MODEL, "sum(k*exp(-k*x), k, 1, inf)")
    assert all(close(total(x=x), math.exp(-x) / math.expm1(-x) ** 2) for x in (1e-9, 0.01, 30))


@pytest.mark.parametrize(
    "formula",
    ["-3*x^7/(2*y^2*(1 - p))", "(6*x^2*y + 4*x*y^3 + x/y^2 + 2/3)^3/(x + 5*y)^2", "-x*y/3 - x^2*p"],
)
def test_plain_arithmetic_keeps_its_value_when_nested(exported, formula):
    truth = relisym.evaluate(MODEL, formula, values={"x": 3, "y": 0.5, "p": 0.25})[0]
    assert close(exported(MODEL, formula)(x=3, y=0.5, p=0.25), truth)


def test_gradient(exported):
    slopes = exported(MODEL, "y*(1 - (1 - exp(-x))/x)", gradient=True)(x=1e-9, y=4)
    assert close(slopes["x"], 4 * (1 / 2 - 1e-9 / 3))
    assert close(slopes["y"], 1e-9 / 2 - 1e-18 / 6)
    assert slopes["p"] == 0


def test_c_refuses_a_special_function_that_libm_lacks():
    with pytest.raises(relisym.NotEstablishedError, match="polygamma, which C99's libm lacks"):
        relisym.export(MODEL, "polygamma(1, x)", to="c")


def test_an_unspecified_function_is_refused():
    model = relisym.model("formulas", functions=["g"], parameters={"x": 1})
    with pytest.raises(relisym.NotEstablishedError, match="'g' is unspecified"):
        relisym.export(model, "g(x) + 1")


VOTING = relisym.model(
    "formulas",
    parameters={
        "p": {"value": 0.1, "range": "[0, 1]"},
        "n": {"value": 5, "integer": True},
        "k": {"value": 2, "integer": True},
    },
)


def test_k_out_of_n_fails_with_a_tiny_chance(exported, left_undone):
    f = exported(VOTING, "1 - sum(binomial(n, j)*(1 - p)^j*p^(n - j), j, k, n)")
    for p, n, k in ((1e-9, 3, 2), (0.01, 250, 200), (0.5, 4, 7), (1, 4, 2), (0, 4, 2)):
        with mp.workdps(200):
            p = mp.mpf(p)
            works = mp.fsum(
                mp.binomial(n, j) * (1 - p) ** j * p ** (n - j) for j in range(k, n + 1)
            )
            assert close(f(p=float(p), n=n, k=k), 1 - works)


def test_a_sum_that_is_no_binomial_expansion_is_left_alone(left_undone):
    f = relisym.export(VOTING, "f=1 - sum(binomial(n, j)*p^j/2^n, j, k, n)").function("f")
    assert close(f(p=0.5, n=3, k=2), 1 - (3 / 4 + 1 / 8) / 8)


def test_a_finite_sum_that_cancels_gets_more_digits(left_undone):
    f = relisym.export(VOTING, "f=sum((-1)^j*binomial(n, j)/(j + 1), j, 0, n)").function("f")
    assert close(f(n=70), 1 / 71)


def test_a_limit_that_is_neared_slowly(exported):
    assert exported(VOTING, "1 - (1 - p)^(1/n)")(p=1, n=50) == 1
    assert exported(VOTING, "sqrt(-ln(1 - p))")(p=1) == math.inf


def test_the_mean_of_a_small_chance_over_time(exported, left_undone):
    f = exported(MODEL, "1 - integral(exp(-(v/y)^3), v, 0, x)/x")
    assert close(f(x=1e-7, y=1), 1e-21 / 4)


def test_incomplete_gamma_functions_and_their_far_tails(exported):
    share, scaled = (
        exported(MODEL, "lowergamma(y, x)/Gamma(y)"),
        exported(MODEL, "exp(x)*uppergamma(2 - y, x)"),
    )
    with mp.workdps(40):
        for y, x in ((0.3, 1e-9), (0.3, 2), (7, 5), (7, 30), (2500, 2400), (2500, 2600)):
            assert close(share(x=x, y=y), mp.gammainc(y, 0, x, regularized=True))
        for y, x in ((1, 1e-9), (0.7, 0.5), (3, 0.9), (4.5, 1.1), (2, 40), (2.5, 1e5), (0.1, 1e20)):
            assert close(scaled(x=x, y=y), mp.exp(x) * mp.gammainc(2 - mp.mpf(y), x))


def test_poles_that_cancel_at_equal_rates(exported):
    f = exported(MODEL, "y*exp(-x)/(y - x) + x*exp(-y)/(x - y) + p")
    assert close(f(x=3, y=3, p=0.5), 4 * math.exp(-3) + 0.5)


def test_a_binomial_series_that_does_not_end_has_no_finite_complement(left_undone):
    text = "1 - sum(binomial(n/2, j)*(1 - p)^(n/2 - j)*p^j, j, 0, k)"
    f = relisym.export(VOTING, text).function()
    head = sum(mp.binomial(2.5, j) * 0.9 ** (2.5 - j) * 0.1**j for j in range(3))
    assert f(p=0.1, n=5, k=2) == pytest.approx(float(1 - head), rel=1e-10)


def test_binomial_coefficients_of_negative_whole_numbers(exported):
    f = exported(VOTING, "binomial(n - 6, k - 2)")
    assert [f(n=3, k=k) for k in (1, 2, 3, 4)] == pytest.approx([0, 1, -3, 6], rel=1e-13)


@pytest.mark.sweep
def test_the_gradient_of_both_branches_of_lamberts_w(exported):
    slopes = exported(MODEL, "lambertw(x) + lambertw(-exp(-1 - y), -1)", gradient=True)(x=3, y=2)
    upper, lower = mp.lambertw(3).real, mp.lambertw(-mp.exp(-3), -1).real
    assert close(slopes["x"], upper / (3 * (1 + upper)))
    assert close(slopes["y"], -lower / (1 + lower))
