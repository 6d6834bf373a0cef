"""Code with no runtime: short, accurate where it says so, and honest where it is not."""

import ctypes
import math

import mpmath as mp
import numpy as np
import pytest

import relisym
from relisym.commands.export_notes import AccuracyWarning

MODEL = relisym.model(kind="formulas", parameters={"a": 1e-5, "T": 50, "np": 2, "pow": 3})


def test_python_is_short_and_keeps_tiny_probabilities():
    export = relisym.export(MODEL, "f=np*(1 - exp(-a*T))", plain=True)
    assert len(export.code.splitlines()) <= 36
    assert export.code.count("def ") == 1
    found = export.function()(a=[1e-15, -1], T=3, np_=1)
    assert found[0] == pytest.approx(3e-15 - 4.5e-30, rel=1e-14, abs=0)
    assert math.isnan(found[1])


def test_c_takes_the_better_of_two_forms(compile_c):
    code = relisym.export(MODEL, "f=1 - (1 - exp(-a*T))/(a*T)", to="c", plain=True).code
    assert "rs_" not in code
    f = compile_c(code).f
    f.restype, f.argtypes = ctypes.c_double, [ctypes.c_double] * 4
    with mp.workdps(60):
        for a in np.logspace(-20, 3, 47):
            expected = float(1 + mp.expm1(-mp.mpf(a)) / a)
            assert f(a, 1, 1, 1) == pytest.approx(expected, rel=1e-13, abs=0)


def test_the_header_says_where_the_target_is_missed():
    with pytest.warns(AccuracyWarning):
        code = relisym.export(MODEL, "f=sin(a*10^15/7)", plain=True).code
    assert "MISSES THE TARGET" in code


@pytest.mark.parametrize(
    ("quantity", "options", "cause"),
    [
        ("lowergamma(a, T)", {"to": "c"}, "incomplete gamma function, which needs iteration"),
        ("a*T", {"gradient": True}, "no --gradient"),
    ],
)
def test_refusals_name_their_cause(quantity, options, cause):
    with pytest.raises(relisym.RelisymError, match=cause):
        relisym.export(MODEL, quantity, plain=True, **options)


def test_conditions_are_joined_with_and_and_or():
    text = "piecewise(1 if a < 1 and T > 2, 2 if a > 3 or T < 1, 3 otherwise)"
    f = relisym.export(MODEL, text, plain=True).function()
    assert list(f(a=[0.5, 4, 0.5, 2], T=[3, 3, 0.5, 3])) == [1, 2, 2, 3]
