"""The renewal function M, and its density, with each failure discounted from its time.

M(x) is the sum over n of the chance that n lives add up to less than x. For gamma and uniform lives
each of those chances has a formula. They are log-concave in n, so once they fall by some ratio the
rest is below a geometric series, and that bounds the error. Any other life, and any time so late
that the series would be long, goes to numerical Laplace inversion, whose error is an estimate.
"""

import math
from functools import lru_cache
from itertools import takewhile

import sympy as sp
from flint import arb, fmpq

from derivations import limits
from derivations.errors import LimitError, NotEstablishedError
from derivations.laws import Law
from derivations.laws.standard import Exponential, Gamma, Uniform
from numeric.balls.arithmetic import compare, regularised_lower_gamma
from numeric.balls.estimates import mark_estimated
from numeric.balls.numbers import Number, ball, decimal_text, precision, widened, working_bits
from numeric.formula import value_of
from numeric.laws import life_of
from numeric.laws.atoms import renewal_atoms
from numeric.laws.inversion import ESTIMATE, later_renewals
from numeric.laws.life import AGE, DISCOUNT, Life
from numeric.laws.shifted import ShiftedLife
from numeric.methods.roots import GUARD_BITS

SPARE_BITS = GUARD_BITS
"""Root finding adds this much to the precision, and numerical inversion need not follow it."""

# After this many mean lives, inversion is quicker than a series.
_GAMMA_LIVES = 2_000
_UNIFORM_LIVES = 60
# After this many failure-free periods, the kinks at their ends have been smoothed away.
_MOST_SHIFTS = 200


def renewal_function(law: Law, x: Number) -> Number:
    """The mean number of failures before x, each of them replaced, for any law."""
    if isinstance(x, float) or x == 0:
        return x
    with precision(working_bits() + SPARE_BITS):
        if not law.is_continuous:
            earlier = takewhile(lambda atom: compare(atom[0], x) < 0, renewal_atoms(law))
            return sum((chance for _, chance in earlier), fmpq(0))
        count = renewal_count(life_of(law), x)
    return unless_stalled(life_of(law), count)


def unless_stalled(life: Life, value: Number) -> Number:
    """A value that rests on the renewal function, or a refusal if inversion has reached its limit.

    More precision would then only take longer.
    """
    if has_series(life) or not isinstance(value, arb) or value.contains(0):
        return value
    if value.rel_accuracy_bits() > working_bits() // 3:
        return value
    digits = max(1, value.rel_accuracy_bits() * 3 // 10)
    raise NotEstablishedError(
        f"it is {decimal_text(value, digits + 1)} with an error of up to "
        f"{decimal_text(value.rad(), 2)}; the renewal function is too sharp here for more digits"
    )


def has_series(life: Life) -> bool:
    return isinstance(life.law, Exponential | Gamma | Uniform)


def renewal_count(life: Life, x: Number) -> Number:
    return _renewal(life, x, density=False)


def renewal_density(life: Life, x: Number) -> Number:
    return _renewal(life_of(life.law), x, density=True)


def _renewal(life: Life, x: Number, density: bool) -> Number:
    law, bits = life.law, working_bits() - SPARE_BITS
    if isinstance(law, Exponential):
        return value_of(law.rate) * (1 if density else life.present_length(x))
    first_failure = life.density if density else life.failures
    if x <= 2 * life.low:  # there is no time for a second failure
        return first_failure(x)
    if isinstance(law, Gamma) and law.has_few_stages and x > life.centre:
        formula = _in_closed_form(law, life.values[DISCOUNT], density)
        return value_of(formula, {AGE: x})
    if isinstance(law, Gamma) and x < _GAMMA_LIVES * life.centre:
        return _of_gamma(value_of(law.shape), value_of(law.rate), life.discount, x, density)
    if isinstance(law, Uniform) and x < _UNIFORM_LIVES * life.centre:
        return _of_uniform(value_of(law.low), value_of(law.high), life.discount, x, density)
    first, early = first_failure(x), ball(1 - life.survival(x)).abs_upper()
    if early < arb(2) ** -bits:
        # Two failures by now are less likely than early^2. For the density that is only plausible.
        mark_estimated(*[ESTIMATE] * density)
        return first * arb(1, 4 * early)
    if isinstance(life, ShiftedLife) and life.unshifted.low == 0 and x < _MOST_SHIFTS * life.low:
        return _of_shifted(life, x, density, ball(first))
    return first + later_renewals(life, x, bits, density)


@lru_cache(maxsize=32)
def _in_closed_form(law: Gamma, discount: sp.Expr, density: bool) -> sp.Expr:
    formula = law.renewals(AGE, discount)
    return formula.diff(AGE) if density else formula


def _of_shifted(life: ShiftedLife, x: Number, density: bool, total: arb) -> arb:
    """The n-th failure has a kink at n times the location, so each is inverted from there."""
    unshifted, location, bits = life.unshifted, life.location, working_bits() - SPARE_BITS
    for n in range(2, _MOST_SHIFTS + 1):
        if not (since := x - n * location) > 0:
            break
        term = later_renewals(unshifted, since, bits, density, only=n)
        total += ball(life.present_value(n * location)) * term
        if n * unshifted.centre > since and not abs(term) > abs(total) / 2**bits:
            return widened(total, term)
    return total


def _of_gamma(shape: Number, rate: Number, discount: Number, x: Number, density: bool) -> arb:
    """The n-th failure comes at a gamma time of n times the shape."""
    y, total = ball((rate + discount) * x), arb(0)
    for n in range(1, limits.RENEWAL_TERMS):
        a = ball(n * shape)
        if density:
            term = (a * y.log() - y - a.lgamma()).exp() / ball(x)
        else:
            term = regularised_lower_gamma(a, y) * ball(rate / (rate + discount)) ** a
        total += term
        # From here on the terms fall at least geometrically.
        if a > y + 1 and term.abs_upper() <= total.abs_upper() / 2 ** working_bits():
            return widened(total, term / (1 - (y / (a - fmpq(1, 2))) ** ball(shape)))
    raise _too_long()


def _of_uniform(low: Number, high: Number, discount: Number, x: Number, density: bool) -> arb:
    total, bits = arb(0), working_bits()
    for n in range(1, limits.RENEWAL_TERMS):
        with precision(bits + 3 * n):  # for the cancellation in the alternating sum
            term = _irwin_hall(n, low, high - low, discount, x, density)
        total += term
        # Past twice the mean number of failures, each term is less than half the one before.
        if n * (low + high) > 4 * x and term.abs_upper() <= total.abs_upper() / 2**bits:
            return widened(total, term)
    raise _too_long()


def _irwin_hall(
    n: int, low: Number, width: Number, discount: Number, x: Number, density: bool
) -> arb:
    """What the n-th failure of a uniform life adds: an alternating sum of n-th powers."""
    if x >= n * (low + width):  # it has certainly come
        if density or discount == 0:
            return arb(0 if density else 1)
        each = ball(-discount * low).exp() - ball(-discount * (low + width)).exp()
        return ball(each / (discount * width)) ** n
    total = arb(0)
    for j in range(n + 1):
        corner = n * low + j * width
        if x <= corner:
            break
        y = ball((x - corner) / width).nonnegative_part()
        if density:
            part = y ** (n - 1) / math.factorial(n - 1) / ball(width)
        elif discount == 0:
            part = y**n / math.factorial(n)
        else:
            part = ball(y * width * discount).gamma_lower(n, regularized=1)
            part *= ball(-discount * corner).exp() / ball(discount * width) ** n
        total += (-1) ** j * math.comb(n, j) * part
    return total


def _too_long() -> LimitError:
    return LimitError(f"the renewal function passes the limit of {limits.RENEWAL_TERMS:,} terms")
