"""Inverting rational transforms, against tables, numerical inversion and power series."""

import random

import mpmath as mp
import pytest
import sympy as sp

from derivations.algebra.nodes import ResidueSum, StepResidueSum
from derivations.algebra.region import Region
from derivations.calculus.laplace import (
    expand_residue_sums,
    exponential_sum,
    lasting_part,
    merge_residue_sums,
)
from numeric.balls.numbers import precision, to_mpf
from numeric.formula import value_of

s = sp.Symbol("s")
a, b, t = sp.symbols("a b t", positive=True)
n = sp.Symbol("n", integer=True, nonnegative=True)


def inverse(transform):
    return expand_residue_sums(ResidueSum(transform, s, t), Region())


@pytest.mark.parametrize(
    ("transform", "function"),
    [
        (1 / (s + a), sp.exp(-a * t)),
        (1 / (s**2 * (s + a)), (a * t - 1 + sp.exp(-a * t)) / a**2),
        (1 / (s + a) ** 4, t**3 * sp.exp(-a * t) / 6),
        ((s + a) / ((s + a) ** 2 + b**2), sp.exp(-a * t) * sp.cos(b * t)),
        (1 / (s**2 + 1) ** 2, (sp.sin(t) - t * sp.cos(t)) / 2),
        (1 / (s**2 - 2), sp.sinh(sp.sqrt(2) * t) / sp.sqrt(2)),
    ],
)
def test_pairs_from_a_table_of_transforms(transform, function):
    found = inverse(transform)
    assert not found.has(ResidueSum, sp.I)
    assert sp.expand((found - function).rewrite(sp.exp)) == 0


def test_roots_that_may_coincide_get_a_case_or_a_condition():
    transform = 1 / ((s + a) * (s + b))
    assert inverse(transform).subs(b, a) == t * sp.exp(-a * t)
    general, coincidences = exponential_sum(ResidueSum(transform, s, t), Region())
    assert sp.simplify(general - (sp.exp(-a * t) - sp.exp(-b * t)) / (b - a)) == 0
    assert [abs(zero) for zero in coincidences] == [abs(a - b)]


def random_transform(draw):
    """Factors of degree 1 to 3, some of them repeated, over a numerator of lower degree."""
    factors = [
        s**degree + sum(draw.randint(1, 4) * s**k for k in range(degree))
        for degree in draw.choices([1, 2, 3], k=2)
    ]
    return (s + draw.randint(-3, 3)) / (factors[0] ** draw.randint(1, 2) * factors[1])


def numbers(node, point):
    """Its value as it stands, which takes no roots, and its value once it is written out."""
    with precision(150):
        forms = (node, expand_residue_sums(node, Region()))
        return [to_mpf(value_of(form, point)) for form in forms]


@pytest.mark.parametrize("seed", range(6))
@mp.workdps(30)
def test_random_transforms_agree_with_talbots_numerical_inversion(seed):
    transform = random_transform(random.Random(seed))
    expected = mp.invertlaplace(sp.lambdify(s, transform, "mpmath"), 0.75, method="talbot")
    for found in numbers(ResidueSum(transform, s, t), {t: sp.Rational(3, 4)}):
        assert abs(found - expected) < 1e-20


@pytest.mark.parametrize("seed", range(4))
@mp.workdps(30)
def test_random_z_transforms_agree_with_long_division(seed):
    transform = random_transform(random.Random(seed))
    top, bottom = sp.fraction(transform)
    for steps in (0, 5, 20):
        quotient = sp.Poly(sp.quo(top * s ** (steps + 1), bottom, s), s)
        expected = int(quotient.coeff_monomial(1))
        written = numbers(StepResidueSum(transform, s, steps), {})
        for found in (*written, *numbers(StepResidueSum(transform, s, n), {n: sp.S(steps)})):
            assert abs(found - expected) <= 1e-20 * max(1, abs(expected))


@pytest.mark.parametrize(
    ("transform", "lasting"),
    [
        (a / (s * (s + a)), 1),
        (1 / (s**2 * (s + 1)), t - 1),
        (1 / (s * (s**3 + 2 * s**2 + 2 * s + 3)), sp.Rational(1, 3)),
        (1 / (s * (s**3 + s**2 + s + 2)), None),  # two roots have a positive real part
        (1 / (s**2 + 1), None),
        (1 / (s + a - b), None),
    ],
)
def test_only_what_is_shown_to_decay_is_dropped(transform, lasting):
    assert lasting_part(ResidueSum(transform, s, t), Region()) == lasting


def test_a_linear_combination_becomes_one_transform():
    survival, failure = ResidueSum(1 / (s + a), s, t), ResidueSum(a / (s * (s + a)), s, t)
    assert merge_residue_sums(1 - survival - failure) == 0
    assert merge_residue_sums(survival * failure) == survival * failure
