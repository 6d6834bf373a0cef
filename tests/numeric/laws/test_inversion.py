"""Numerical Laplace inversion, called directly, against renewal functions that are known."""

import pytest
import sympy as sp
from flint import arb, fmpq

from derivations.laws.composed import Mixture, Shifted
from derivations.laws.standard import Exponential, Gamma, Uniform
from numeric.balls.estimates import estimates
from numeric.balls.numbers import precision
from numeric.laws import life_of
from numeric.laws.inversion import later_renewals
from numeric.laws.renewal import renewal_function

ONE, TWO, HALF = sp.S.One, sp.Integer(2), sp.S.Half
BITS = 40


def assert_encloses(found, exact, bits=BITS - 12):
    assert found.is_finite()
    assert found.contains(exact)
    assert found.rad() < abs(exact) / 2**bits


@pytest.fixture(autouse=True)
def enough_bits():
    with precision(128):
        yield


@pytest.mark.parametrize("x", [fmpq(1, 1000), fmpq(3, 2), fmpq(40)])
def test_two_stages(x):
    life, fading = life_of(Gamma(TWO, ONE)), arb(-2 * x).exp()
    count = (2 * x - 1 + fading) / 4 - (1 - life.survival(x))
    assert later_renewals(life, x, BITS, density=False).contains(count)
    first = life.density(x)
    assert_encloses(first.mid() + later_renewals(life, x, BITS, density=True), (1 - fading) / 2)


def test_a_density_with_a_pole_at_zero_one_failure_at_a_time():
    life, x = life_of(Gamma(HALF, ONE)), fmpq(3, 2)
    assert_encloses(later_renewals(life, x, BITS, False, only=2), 1 - arb(-x).exp())
    assert_encloses(later_renewals(life, x, BITS, True, only=4), x * arb(-x).exp())


def test_a_discount():
    life, x = life_of(Exponential(TWO), ONE), fmpq(3, 2)
    count = 2 * (1 - arb(-x).exp()) - 2 * (1 - arb(-3 * x).exp()) / 3
    assert_encloses(later_renewals(life, x, BITS, density=False), count)


def test_the_ball_still_holds_the_value_on_a_kink():
    found = later_renewals(life_of(Uniform(sp.S.Zero, ONE)), fmpq(1), 16, density=False)
    assert_encloses(found, arb(1).exp() - 2, 4)


def test_a_mixture_and_a_location_are_marked_as_estimates():
    mixed = Mixture(((HALF, Exponential(ONE)), (HALF, Exponential(sp.Integer(3)))))
    # With the location 1, the n-th failure comes at n plus an Erlang time.
    shifted = (1 - arb(-2.5).exp()) + (1 - 2.5 * arb(-1.5).exp()) + (1 - 1.625 * arb(-0.5).exp())
    for law, exact in [
        (mixed, 5.25 + (1 - arb(-7).exp()) / 4),
        (Shifted(Exponential(ONE), ONE), shifted),
    ]:
        with precision(BITS), estimates() as reasons:
            found = renewal_function(law, fmpq(7, 2))
        assert_encloses(found, exact)
        assert any("Laplace" in reason for reason in reasons)
