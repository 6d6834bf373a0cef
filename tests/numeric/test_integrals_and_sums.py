"""Integrals and sums in a user's formula, against their known values."""

import math

import mpmath as mp
import pytest
from flint import fmpq

import relisym
from numeric.balls.numbers import ball, precision
from numeric.methods.quadrature import integral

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


def test_a_slow_sum_with_no_closed_form_is_refused():
    with pytest.raises(relisym.NotEstablishedError, match="too slowly"):
        relisym.evaluate(PLAIN, "sum(1/(j^2 + ln(j)), j, 1, inf)")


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
