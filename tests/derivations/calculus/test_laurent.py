"""Lowest terms of formulas in exponentials, against known series."""

import pytest
import sympy as sp

from derivations.algebra.staging import staged
from derivations.calculus.laurent import lowest_term

y, a, b = sp.symbols("y a b", positive=True)
w = sp.Symbol("w")


@pytest.mark.parametrize(
    ("formula", "weight", "order"),
    [
        (1 - (1 - sp.exp(-a * y)) / (a * y), a / 2, 1),
        (1 / (1 - sp.exp(-y)) - 1 / y - sp.S.Half - y / 12, -sp.Rational(1, 720), 3),
        (sp.exp(-b - a * y) ** 2 - sp.exp(-2 * b), -2 * a * sp.exp(-2 * b), 1),
        (staged((w - y) / w**3, [(w, 1 - sp.exp(-y))]), -sp.S.Half, -1),
    ],
)
def test_known_series(formula, weight, order):
    assert lowest_term(formula, y)[:2] == (weight, order)


def test_a_divisor_that_can_vanish_is_reported():
    assert lowest_term(1 / (a - sp.exp(y)), y).divisors in ([a - 1], [1 - a])


@pytest.mark.parametrize("formula", [sp.exp(y**2) - 1, sp.exp(y) - sp.sqrt(y), sp.exp(-1 / y), y])
def test_other_forms_are_left_alone(formula):
    assert lowest_term(formula, y) is None
