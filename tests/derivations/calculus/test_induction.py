"""Identities between sums, products and integrals with no closed form, and false twins."""

import pytest
import sympy as sp
from sympy import Integral, Sum, binomial, exp, factorial, gamma, log, sqrt

from derivations.algebra.identity import is_zero
from derivations.calculus.induction import is_identity
from tests.derivations.calculus.shared import REGION, a, b, i, j, m, n, p, q, r, t, u

f = sp.Function("f")


def product(factor, last):
    return exp(Sum(log(factor), (j, 1, last)))


@pytest.mark.parametrize(
    ("left", "right", "false"),
    [
        (Sum(f(n - j), (j, 0, n)), Sum(f(j), (j, 0, n)), Sum(f(j), (j, 1, n))),
        (Sum(f(j + 1) - f(j), (j, 0, n)), f(n + 1) - f(0), f(n + 1) - f(1)),
        (
            Sum(Sum(i**a, (i, 1, j)), (j, 1, m)),
            Sum((m - j + 1) * j**a, (j, 1, m)),
            Sum((m - j) * j**a, (j, 1, m)) + m,  # right for one term
        ),
        pytest.param(
            Sum(binomial(n, j) * p**j * (1 - p) ** (n - j), (j, m, n)),
            Sum(binomial(j - 1, m - 1) * p**m * (1 - p) ** (j - m), (j, m, n)),
            Sum(binomial(j, m) * p**m * (1 - p) ** (j - m), (j, m, n)),
            marks=pytest.mark.sweep,
        ),
        pytest.param(
            product(1 + j**2, n + 1),
            (n**2 + 2 * n + 2) * product(1 + j**2, n),
            2 * product(1 + j**2, n),
            marks=pytest.mark.sweep,
        ),
        (
            Integral(f(u), (u, 0, t)),
            t * f(t) - Integral(u * f(u).diff(u), (u, 0, t)),
            t * f(t) - Integral(u * f(u).diff(u), (u, 0, t)) + 1,
        ),
        (1 / Integral(a * f(u), (u, 0, b)), 1 / Integral(a * b * f(b * r), (r, 0, 1)), 1 / a),
    ],
    ids=["reversed", "telescoping", "nested", "k of n", "product", "by parts", "scaled"],
)
def test_true_and_false_twins(left, right, false):
    assert is_identity(left - right, REGION)
    assert not is_identity(left - false, REGION)


def test_an_empty_sum_is_not_taken_backwards():
    assert not is_identity(Sum(f(j), (j, 3, n + 1)) - Sum(f(j), (j, 3, n)) - f(n + 1), REGION)


def test_the_range_of_a_name_does_not_hold_under_an_integral_sign():
    assert not is_identity(
        Integral(sqrt((1 - p) ** 2), (p, 0, 3)) - Integral(1 - p, (p, 0, 3)), REGION
    )


@pytest.mark.parametrize(
    "zero",
    [
        binomial(n + 1, m) - binomial(n, m) - binomial(n, m - 1),
        factorial(2 * n) * sqrt(sp.pi) - 4**n * factorial(n) * gamma(n + sp.S.Half),
        gamma(1 + p) * gamma(1 - p) - sp.pi * p / sp.sin(sp.pi * p),
        sp.uppergamma(a + 1, t) - a * sp.uppergamma(a, t) - t**a * exp(-t),
        (q - 1) ** (n + 1) - (-1) ** n * (1 - q) ** n * (q - 1),
        (1 + (-1) ** n) * (1 - (-1) ** n),
        (2 * a + 2) ** b * sp.E - 2**b * exp(1 + b * log(a + 1)),
        sqrt(2) * (1 + sqrt(3)) - sqrt(2) - sqrt(6),
        sp.sin(2 * r) - 2 * sp.tan(r) * sp.cos(r) ** 2,
    ],
    ids=str,
)
def test_identities_of_the_normal_form(zero):
    assert is_zero(zero, REGION)
    assert not is_zero(zero + sp.Rational(1, 10**40), REGION)


@pytest.mark.parametrize(
    "formula",
    [
        (r**2) ** a - r ** (2 * a),
        (r * u) ** a - r**a * u**a,
        (-1) ** n - 1,
        (-1) ** (n * (n + 1) / 2) - (-1) ** n,
        sp.Pow(0, n),
        binomial(-m, -m - 1) * binomial(-1, n) - binomial(-1, n + 1) * m,
        sp.asin(sp.sin(r)) - r,
        sqrt(sp.sin(r) ** 2) - sp.sin(r),
    ],
    ids=str,
)
def test_what_fails_somewhere_is_not_zero(formula):
    assert not is_zero(formula, REGION)
