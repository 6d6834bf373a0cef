"""`Formula.function` for each kind of formula, against answers found in other ways."""

import inspect
import math
import pickle

import mpmath as mp
import numpy as np
import pytest
import sympy as sp

import relisym
from derivations.algebra.nodes import ResidueSum
from derivations.algebra.staging import staged
from relisym.results.functions import Domain
from relisym.results.rows import json_row

MODEL = relisym.model(
    kind="formulas", parameters={"a": 0.25, "lambda": 2, "n": {"value": 5, "integer": True}}
)
A, RATE = (MODEL.parameters[name].symbol for name in ("a", "lambda"))


def assert_both_give(function, truth):
    with mp.workdps(40):
        expected = truth()
        assert abs(function("mpmath")() / expected - 1) < 1e-38
    assert function("numpy")(a=[0.25, 0.25]) == pytest.approx([float(expected)] * 2, rel=1e-13)


@pytest.mark.parametrize(
    ("text", "truth"),
    [
        ("lambertw(-a) + 10^25*a/3^50", lambda: mp.lambertw(-0.25) + mp.mpf(10**25) / 4 / 3**50),
        ("binomial(n, 2)*max(a, 1/3)*n!", lambda: mp.mpf(400)),
        (
            "uppergamma(-a, 1) + uppergamma(a, 1)",
            lambda: mp.gammainc(-0.25, 1) + mp.gammainc(0.25, 1),
        ),
        (
            "sum(1/(j^j + a), j, 1, n)",
            lambda: mp.fsum(1 / mp.mpf(j**j + 0.25) for j in range(1, 6)),
        ),
        ("3", lambda: mp.mpf(3)),
    ],
)
def test_both_libraries_give_the_value(text, truth):
    assert_both_give(relisym.derive(MODEL, text)[0].function, truth)


def test_stages_residues_and_integrals_have_values():
    s, w = sp.Symbol("s"), sp.Symbol("<1>", real=True)
    formula = staged(w / (1 + w), [(w, A * RATE)]) + ResidueSum(1 / (s**2 + RATE), s, A)
    formula += sp.Integral(s**s, (s, 1, RATE))
    domain = Domain(tuple(MODEL.parameters.values()))
    assert_both_give(
        lambda library: domain.function(formula, library),
        lambda: (
            1 / mp.mpf(3) + mp.sin(2 ** -mp.mpf(1.5)) / mp.sqrt(2) + mp.quad(lambda x: x**x, [1, 2])
        ),
    )


def test_keywords_defaults_ranges_and_pickling():
    (formula,) = pickle.loads(pickle.dumps(relisym.derive(MODEL, "n*exp(-lambda*t)")))
    assert not any(key.startswith("_") for key in json_row(formula))
    function = pickle.loads(pickle.dumps(formula.function()))
    assert list(inspect.signature(function).parameters) == ["a", "lambda_", "n", "t"]
    found = function(t=1, lambda_=np.array([[1], [-1]]), n=[2, 2.5])
    np.testing.assert_allclose(found, [[2 / math.e, np.nan], [np.nan, np.nan]])
    with mp.workdps(30):
        assert mp.almosteq(formula.function("mpmath")(t="0.1"), 5 * mp.exp("-0.2"))
    assert mp.isnan(formula.function("mpmath")(t=-1))
    with pytest.raises(TypeError, match="needs a value for 't'"):
        function()
    with pytest.raises(TypeError, match="no argument 'lambda'"):
        function(t=1, **{"lambda": 1})


def test_a_quantity_with_no_formula_says_so():
    (formula,) = relisym.derive("examples/pump-seal.toml", "block.time")
    with pytest.raises(relisym.RelisymError, match="has no formula"):
        formula.function()
