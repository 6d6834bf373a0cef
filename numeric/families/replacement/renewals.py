"""The renewal density and the discounted renewal count of a continuous life."""

import math
from functools import lru_cache

import sympy as sp
from flint import arb, fmpq

from derivations.errors import LimitError
from derivations.families.replacement.renewal import has_few_stages, renewals
from derivations.laws.standard import Exponential, Gamma, Uniform
from numeric.balls.arithmetic import regularised_lower_gamma
from numeric.balls.numbers import Number, ball, precision, working_bits
from numeric.families.replacement.inversion import later_renewals
from numeric.families.replacement.life import AGE, DISCOUNT, Life, life_at
from numeric.formula import value_of

SPARE_BITS = 64
"""Root finding adds this much to the precision, and numerical inversion need not follow it."""

_MAX_TERMS = 100_000
# After this many mean lives, inversion is quicker than a series.
_GAMMA_LIVES = 2_000
_UNIFORM_LIVES = 60


def has_series(life: Life) -> bool:
    return isinstance(life.law, Exponential | Gamma | Uniform)


def renewal_count(life: Life, x: Number) -> Number:
    return _renewal(life, x, density=False)


def renewal_density(life: Life, x: Number) -> Number:
    return _renewal(life_at(life.exact, sp.S.Zero), x, density=True)


def _renewal(life: Life, x: Number, density: bool) -> Number:
    law, bits = life.exact, working_bits() - SPARE_BITS
    if isinstance(law, Exponential):
        return value_of(law.rate) * (1 if density else life.present_length(x))
    if x <= 2 * life.start:  # there is no time for a second failure
        return life.density(x) if density else life.failures(x)
    if isinstance(law, Gamma) and has_few_stages(law) and x > life.centre:
        formula = _in_closed_form(law, life.values[DISCOUNT], density)
        return value_of(formula, {AGE: x})
    if isinstance(law, Gamma) and x < _GAMMA_LIVES * life.centre:
        return _of_gamma(value_of(law.shape), value_of(law.rate), life.discount, x, density)
    if isinstance(law, Uniform) and x < _UNIFORM_LIVES * life.centre:
        return _of_uniform(value_of(law.low), value_of(law.high), life.discount, x, density)
    first = life.density(x) if density else life.failures(x)
    early = ball(1 - life.survival(x)).abs_upper()
    if early < arb(2) ** -bits:
        return first * arb(1, 4 * early)
    return first + later_renewals(life, x, bits, density)


@lru_cache(maxsize=32)
def _in_closed_form(law: Gamma, discount: sp.Expr, density: bool) -> sp.Expr:
    formula = renewals(law, AGE, discount)
    return formula.diff(AGE) if density else formula


def _of_gamma(shape: Number, rate: Number, discount: Number, x: Number, density: bool) -> arb:
    """The n-th failure comes at a gamma time of n times the shape."""
    y, total = ball((rate + discount) * x), arb(0)
    for n in range(1, _MAX_TERMS):
        a = ball(n * shape)
        if density:
            term = (a * y.log() - y - a.lgamma()).exp() / x
        else:
            term = regularised_lower_gamma(a, y) * ball(rate / (rate + discount)) ** a
        total += term
        # From here on the terms fall at least geometrically.
        if a > y + 1 and term.abs_upper() <= total.abs_upper() / 2 ** working_bits():
            return total + arb(0, (term / (1 - (y / (a - fmpq(1, 2))) ** ball(shape))).abs_upper())
    raise LimitError(f"the renewal function passes the limit of {_MAX_TERMS:,} terms")


def _of_uniform(low: Number, high: Number, discount: Number, x: Number, density: bool) -> Number:
    """The law of a sum of n uniform lives is an alternating sum of n-th powers."""
    width, total, bits = high - low, arb(0), working_bits()
    for n in range(1, _MAX_TERMS):
        with precision(bits + 3 * n):
            term, is_certain = arb(0), x >= n * high
            for j in range(0 if is_certain else n + 1):
                corner = n * low + j * width
                if x <= corner:
                    break
                y = ball((x - corner) / width).nonnegative_part()
                if density:
                    part = y ** (n - 1) / math.factorial(n - 1) / width
                elif discount == 0:
                    part = y**n / math.factorial(n)
                else:
                    part = (y * width * discount).gamma_lower(n, regularized=1)
                    part *= ball(-discount * corner).exp() / (discount * width) ** n
                term += (-1) ** j * math.comb(n, j) * part
            if is_certain and not density:
                each = ball(-discount * low).exp() - ball(-discount * high).exp()
                term = arb(1) if discount == 0 else (each / (discount * width)) ** n
        total += term
        if n * (low + high) > 4 * x and term.abs_upper() <= total.abs_upper() / 2**bits:
            return total + arb(0, term.abs_upper())
    raise LimitError(f"the renewal function passes the limit of {_MAX_TERMS:,} terms")
