"""The references' root finder, and the quantiles that come from it."""

import mpmath as mp
import pytest

from verify.methods.roots import root
from verify.references.laws.composed import MixedLife
from verify.references.laws.first_passage import DriftLife
from verify.references.laws.lives import GammaLife, UniformLife


@pytest.mark.parametrize(
    ("f", "most_values"),
    [
        (lambda x: x**2 - 2, 15),
        (lambda x: (2 - x**2) ** 9, 400),
        (lambda x: mp.mpf(1e-9 if x**2 > 2 else -1), 400),
        (lambda x: mp.inf if x > 2 else x**2 - 2, 20),
    ],
)
def test_a_root_or_a_jump_is_found_to_all_digits(f, most_values):
    places = []
    with mp.workdps(40):
        found = root(lambda x: places.append(x) or f(x), mp.mpf(1), mp.mpf(3))
        assert mp.almosteq(found, mp.sqrt(2), 1e-39, 0)
    assert len(places) <= most_values


def test_a_quantile_is_the_first_age_with_that_share():
    one, half = mp.mpf(1), mp.mpf(0.5)
    with_gap = MixedLife([(half, UniformLife(0 * one, one)), (half, UniformLife(2 * one, 3 * one))])
    assert mp.almosteq(with_gap.quantile(0.5), 1, 1e-14)
    # It ends at time 2 with the chance 1/e, and at 2.5 with the chance exp(-1.25).
    assert mp.almosteq(DriftLife(2 * one, half, 4 * one).quantile(0.6), 2.5, 1e-13)
    assert mp.almosteq(GammaLife(one, one).quantile(0.999), mp.log(1000), 1e-13)
