"""The two things that every proof rests on must never claim too much."""

import random

import pytest
import sympy as sp

from derivations.algebra.identity import is_zero
from derivations.algebra.parameters import REAL, Range
from derivations.algebra.region import Region

a, b, p = sp.symbols("a b p", positive=True)
x = sp.Symbol("x", real=True)
REGION = Region({p: Range(sp.S.Zero, sp.S.One, False, True), x: REAL})


def random_formula(rng, depth):
    if not depth:
        return rng.choice([a, b, p, 1 - p, x, sp.S.One, sp.Rational(3, 2)])
    left, right = random_formula(rng, depth - 1), random_formula(rng, rng.randrange(depth))
    options = (
        left + right,
        left - right,
        left * right,
        left**2,
        sp.exp(-left),
        sp.log(1 + left**2),
    )
    return rng.choice(options)


@pytest.mark.parametrize("seed", range(4))
def test_the_signs_claimed_include_every_sign_taken(seed):
    rng, region, decided = random.Random(seed), REGION.assuming(a > b), 0
    for _ in range(25):
        formula = random_formula(rng, 3)
        signs = region.signs(formula)
        decided += len(signs) < 3
        for _ in range(6):
            low, gap = (sp.Rational(rng.randint(1, 40), 10) for _ in range(2))
            point = {
                b: low,
                a: low + gap,
                p: sp.Rational(rng.randint(1, 4), 4),
                x: rng.randint(-2, 2),
            }
            assert sp.sign(formula.xreplace(point).evalf(40)) in signs, (formula, point)
    assert decided >= 5


@pytest.mark.parametrize(
    "zero",
    [
        sp.log(a * b) - sp.log(a) - sp.log(b),
        sp.exp(a / 2) ** 2 * sp.exp(b) - sp.exp(a + b),
        1 / (sp.sqrt(a + 1) - 1) - (sp.sqrt(a + 1) + 1) / a,
        (a / b) ** x - sp.exp(x * sp.log(a)) / b**x,
        sp.gamma(a + 1) - a * sp.gamma(a),
    ],
)
def test_identities_are_recognised(zero):
    assert is_zero(zero, REGION, thorough=False)


@pytest.mark.parametrize(
    "not_zero",
    [
        sp.sqrt((a - b) ** 2) - (a - b),
        sp.log(x**2) - 2 * sp.log(x),
        sp.sqrt((a - 1) * (b - 1)) - sp.sqrt(a - 1) * sp.sqrt(b - 1),
        sp.exp(a / 2) - sp.exp(a / 3),
        (x**2) ** a - x ** (2 * a),
    ],
)
def test_near_identities_are_not(not_zero):
    assert not is_zero(not_zero, REGION)
