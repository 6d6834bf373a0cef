"""Sums whose terms fall off like a power, against their known values."""

import pytest
import sympy as sp
from flint import arb, fmpq
from sympy import binomial, gamma

from derivations.algebra.fractions import to_fmpq
from numeric.balls.numbers import precision
from numeric.balls.tape import Unsupported
from numeric.methods.hypergeometric import hypergeometric_sum

j = sp.Symbol("j", integer=True, nonnegative=True)
CENTRAL = binomial(2 * j, j) / 4**j


def total(term):
    def value(expr, point):
        return to_fmpq(expr.subs({symbol: int(index) for symbol, index in point.items()}))

    return hypergeometric_sum(term, j, fmpq(0), value)


@pytest.mark.parametrize(
    ("term", "expected"),
    [
        (CENTRAL / (2 * j + 1), lambda: arb.pi() / 2),
        ((-1) ** j * CENTRAL, lambda: arb(0.5).sqrt()),
        (gamma(j + 900) / gamma(j + 902), lambda: arb(1) / 900),
    ],
)
def test_the_enclosure_holds_the_sum_and_is_tight(term, expected):
    with precision(100):
        found = total(term)
    with precision(200):
        assert found.contains(expected())
    assert found.rel_accuracy_bits() > 70


@pytest.mark.parametrize("term", [CENTRAL, CENTRAL**2, (-1) ** j / CENTRAL, 1 / (j - 10**6) ** 2])
def test_no_value_for_a_sum_that_diverges_or_has_a_pole(term):
    with precision(100), pytest.raises(Unsupported):
        total(term)
