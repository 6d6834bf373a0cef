"""Narrow peaks, far terms and huge counts: a right number or NaN, and never a quiet zero."""

import math

import mpmath as mp
import numpy as np
import pytest
from scipy import stats

import relisym
from numeric.export.languages import LANGUAGES
from numeric.export.preparation import prepared_routine
from numeric.export.routine import Routine
from relisym.commands.asking import read_quantities

MODEL = relisym.model(
    kind="formulas",
    parameters={
        "m": 10,
        "s": 1,
        "p": {"value": 0.5, "range": "[0, 1]"},
        "n": {"value": 8, "integer": True},
        "k": {"value": 3, "integer": True},
    },
)
BELL = "exp(-(u - m)^2/(2*s^2))/(s*sqrt(2*pi))"


@pytest.fixture(params=["python", "c"])
def written(request):
    """The code for an integral or a sum as it stands, with no search for a closed form."""

    def build(text):
        ((_, formula),) = read_quantities(MODEL, [text])
        arguments = [p for p in MODEL.parameters.values() if not p.free]
        routine = prepared_routine(Routine("f", formula, tuple(arguments), ("f",)), MODEL.region)
        call = LANGUAGES[request.param].load(routine)
        if call is None:
            pytest.skip("no C compiler")
        return lambda **given: call(
            np.array([[given.get(p.symbol.name, p.value) for p in arguments]], float), False
        )[0]

    return build


def test_a_narrow_peak_is_found(written):
    f = written(f"integral(({BELL} + exp(-u/m)*u^20/m^21/20!), u, 0, inf)")
    assert f(m=300, s=1) == pytest.approx(2, rel=1e-12)
    assert f(m=7e4, s=0.1) == pytest.approx(2, rel=1e-9)
    assert math.isnan(f(m=300, s=1e-25))


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("integrand", "s", "area"),
    [
        ("exp(-(ln(u) - ln(m))^2/(2*s^2))/(u*s*sqrt(2*pi))", 1e-3, 1),
        ("s/m*(u/m)^(s - 1)*exp(-(u/m)^s)", 1e4, 1),
        ("exp(-abs(u - m)/s)", 0.01, 0.02),
        ("max(0, 1 - abs(u - m)/s)", 0.01, 0.01),
        ("(u*s/m)^s*exp(-u*s/m)/(u*Gamma(s))", 2e4, 1),
        ("exp(-((u - m)^2 - 400)^2/s^2)*abs(u - m)", 0.5, 0.5 * math.sqrt(math.pi)),
    ],
)
def test_other_shapes_of_peak(written, integrand, s, area):
    f = written(f"integral({integrand}, u, 0, inf)")
    assert f(m=300, s=s) == pytest.approx(area, rel=1e-9)


@pytest.mark.sweep
def test_a_sum_does_not_stop_before_a_far_peak(written):
    f = written("sum(exp(-j^2) + exp(-(j - m)^2/s^2), j, 0, inf)")
    near = float((1 + mp.jtheta(3, 0, mp.exp(-1))) / 2)
    for m, s in [(500, 3), (9000, 3), (3e6, 1000)]:
        assert f(m=m, s=s) == pytest.approx(near + s * math.sqrt(math.pi), rel=1e-11)
    assert math.isnan(f(m=3e6, s=0.3))


@pytest.mark.parametrize("written", ["c"], indirect=True)
def test_k_out_of_n_holds_where_factorials_overflow(written):
    f = written("sum(binomial(n, j)*p^j*(1 - p)^(n - j), j, k, n)")
    for n, k, p in [(1755, 900, 0.5), (30_000, 26_990, 0.9), (400_000, 100, 3e-4), (2000, 5, 1)]:
        assert f(n=n, k=k, p=p) == pytest.approx(stats.binom.sf(k - 1, n, p), rel=1e-11)


@pytest.mark.parametrize("written", ["c"], indirect=True)
@pytest.mark.parametrize("shape", ["max(1/2, {})", "piecewise(1 if {} > 1/2, 0 otherwise)"])
def test_an_integral_that_is_not_found_is_not_passed_over(written, shape):
    f = written(shape.format(f"integral({BELL}, u, 0, inf)"))
    assert f(m=300, s=1) == pytest.approx(1, rel=1e-12)
    assert math.isnan(f(m=300, s=1e-25))
