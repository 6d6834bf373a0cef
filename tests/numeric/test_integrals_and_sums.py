"""Integrals and sums in a user's formula, against their known values."""

import math

import mpmath as mp
import pytest
import sympy as sp
from flint import fmpq

import relisym
from numeric.balls.estimates import estimates
from numeric.balls.numbers import ball, precision
from numeric.methods.quadrature import integral
from relisym.results.rows import json_row

PLAIN = relisym.model(kind="formulas", parameters={"n": {"value": 3, "integer": True}, "x": 1})


@pytest.mark.parametrize("units", [3, 20, 51, 1000])
@pytest.mark.parametrize("rate", [fmpq(521, 100_000), fmpq(7)])
def test_the_ball_holds_the_mean_life_of_units_in_parallel(units, rate):
    with precision(215):
        found = integral(lambda t: 1 - (1 - ball(-rate * t).exp()) ** units, fmpq(0), math.inf)
    with precision(400):
        assert found.contains(sum(fmpq(1, k) for k in range(1, units + 1)) / rate)
    assert found.rel_accuracy_bits() > 200


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("integral(exp(-u) + exp(-(u - 1000)^2/2)/sqrt(2*pi), u, 0, inf)", lambda: 2),
        ("integral(exp(-u) + u^999*exp(-u)/999!, u, 0, inf)", lambda: 2),
        ("integral(integral(u*v, v, 0, u), u, 0, 1)", lambda: mp.mpf(1) / 8),
        ("sum(exp(-1)/j! + exp(-1000)*1000^j/j!, j, 0, inf)", lambda: 2),
        ("sum(1/j^2, j, 1, inf)", lambda: mp.zeta(2)),
        ("sum(0.9999^j, j, 0, inf)", lambda: 10_000),
    ],
)
def test_second_peaks_and_slow_tails(formula, expected):
    with mp.workdps(30):
        found = mp.mpf(relisym.evaluate(PLAIN, formula, digits=20)[0].value)
        assert mp.almosteq(found, expected(), 1e-19)


def shown(formula, digits=18):
    return relisym.evaluate(PLAIN, formula, digits=digits)[0]


BOUNDED = {
    # Runs of zeros, and a peak far out, which a stopping rule takes for the end.
    "sum(0.99^j*(floor(j/52) - floor((j-1)/52)), j, 0, inf)": "1/(1 - 0.99**52)",
    "sum(piecewise(1 if j < 2 or j > 40, 0 otherwise)/2^j, j, 0, inf)": "1.5 + 2**-40",
    "sum(2^(-j) + exp(-(j - 900)^2/50), j, 1, inf)": "1 + sqrt(50*pi)",
    # Power tails and slow geometric ones.
    "sum((1 + j/10)^(-5/2), j, 0, inf)": "10**2.5*zeta(2.5, 10)",
    "sum(1/j^1.01, j, 1, inf)": "zeta(1.01)",
    "sum(min(j, 100)/j^3, j, 1, inf)": "zeta(2) - zeta(2, 101) + 100*zeta(3, 101)",
    "sum(j*exp(-j/1e6), j, 0, inf)": "exp(-1e-6)/(1 - exp(-1e-6))**2",
    "sum(binomial(j + 9, j)*0.999^j, j, 0, inf)": "1000**10",
    "sum(binomial(2*j, j)/4^j/(2*j + 1), j, 0, inf)": "pi/2",
    "sum((-1)^(j + 1)/j, j, 1, inf)": "log(2)",
    "sum(integral(exp(-((10*j + u)/50)^2), u, 0, 10), j, 0, inf)": "25*sqrt(pi)",
    # Singular ends, heavy tails, narrow peaks and steps.
    "integral(u^(-0.999)*exp(-u^2), u, 0, 1)": "lowergamma(1/2000, 1)/2",
    "integral(abs(u - 1)^(-1/2), u, 0, 3)": "2 + 2*sqrt(2)",
    "integral(ln(u)*ln(1 - u), u, 0, 1)": "2 - pi**2/6",
    "integral(sqrt(2 - u^2), u, 0, sqrt(2))": "pi/2",
    "integral((1 + u)^(-1.001), u, 0, inf)": "1000",
    "integral(1/(1 + u^2), u, -inf, inf)": "pi",
    "integral(erfc((ln(u) - 2)/sqrt(2))/2, u, 0, inf)": "exp(2.5)",
    "integral(exp(-u) + 1e6*exp(-1e12*(u - 3.3)^2), u, 0, inf)": "1 + sqrt(pi)",
    "integral(piecewise(1 if (u - 5)^2 < 1e-6, 0 otherwise), u, 0, 10)": "0.002",
    "integral(floor(u)*exp(-u), u, 0, inf)": "1/(E - 1)",
    "integral(u - 3*floor(u/3), u, 0, 10)": "14",
    "integral(abs(u - sqrt(2)), u, 0, 2)": "4 - 2*sqrt(2)",
    "integral(Ei(-u), u, 1, 3)": "3*Ei(-3) - Ei(-1) + exp(-3) - exp(-1)",
    "integral(exp(1 - exp(u)), u, 0, inf)": "-E*Ei(-1)",
    # Limits that are approached very slowly, or only very far out.
    "limit(min(ln(x), 1e9), x, inf)": "1e9",
    "limit(n!*exp(n)/n^(n + 1/2), n, inf)": "sqrt(2*pi)",
    "limit(integral(exp(-u^3), u, 0, x), x, inf)": "gamma(4/3)",
    "limit((6*exp(-2*x) + 7*exp(-x))/(3*exp(-2*x) + 7*exp(-x)), x, inf)": "1",
}


@pytest.mark.parametrize("formula", BOUNDED)
def test_a_bounded_value_is_right_and_claims_no_estimate(formula):
    row, expected = shown(formula), sp.sympify(BOUNDED[formula], rational=True).evalf(30)
    assert abs(sp.Rational(row.value) / expected - 1) < 1e-17
    assert row.estimated is None


def test_a_stopping_rule_is_reported_everywhere():
    row = shown("sum(lowergamma(j, 5)/gamma(j), j, 1, inf)", digits=6)
    assert (row.value, json_row(row)["estimated"]) == ("5.00000", row.estimated)
    assert f"estimated: {row.estimated}" in str(row)
    assert "infinite sum" in row.estimated


def test_a_zero_that_only_a_scan_has_seen_is_not_called_proved():
    with precision(64), estimates() as reasons:
        assert (
            integral(lambda u: fmpq(int(0 < u - fmpq(1, 3) < fmpq(1, 10**9))), fmpq(0), fmpq(1))
            == 0
        )
    assert reasons == {"an integrand was zero at every point that was tried"}


def test_a_remembered_estimate_is_still_reported():
    formula = "sum(sum(lowergamma(j, i)/gamma(j), j, 1, inf), i, 1, 2)"
    assert all(shown(formula, digits=6).estimated for _ in range(2))


@pytest.mark.parametrize("formula", ["sum((-1)^j, j, 0, inf)", "sum(1/(j + ln(j)), j, 1, inf)"])
def test_a_sum_without_a_value_is_refused(formula):
    with pytest.raises(relisym.NotEstablishedError, match="too slowly"):
        shown(formula)


def test_a_limit_is_right_or_refused():
    try:
        assert shown("limit(lambertw(2*x) - lambertw(x), x, inf)", 8).value == "0.69314718"
    except relisym.NotEstablishedError as refusal:
        assert "limit" in str(refusal)
    with pytest.raises(relisym.NotEstablishedError, match="two sides differ"):
        shown("limit(abs(x - 1)/(x - 1), x, 1)")


@pytest.mark.parametrize("formula", ["sum(1/j, j, 1, n)", "sum(x^j/j!^2, j, 0, inf)"])
def test_a_derived_sum_uses_only_functions_that_read_back(formula):
    derived = relisym.derive(PLAIN, formula)[0].formula
    first, second = relisym.evaluate(PLAIN, formula, derived)
    assert first.value[:12] == second.value[:12]


@pytest.mark.parametrize(
    "formula", ["limit((-1)^n, n, inf)", "limit(cos(2*pi*x), x, inf)", "limit(x*sin(x), x, inf)"]
)
def test_an_oscillation_has_no_limit(formula):
    with pytest.raises(relisym.NotEstablishedError):
        relisym.evaluate(PLAIN, formula)


def test_an_average_over_time_of_a_chain():
    unit = relisym.model(
        "ctmc", transitions=["up -> down: 0.001", "down -> up: 0.1"], initial="up", up=["up"]
    )
    (found,) = relisym.evaluate(unit, "integral(1 - availability(s), s, 2, 50)")
    expected = (48 - (math.exp(-0.202) - math.exp(-5.05)) / 0.101) / 101
    assert float(found) == pytest.approx(expected, rel=1e-13)
