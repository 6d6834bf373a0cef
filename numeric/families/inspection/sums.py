"""The cost of a period and its slope, from sums over the inspection times.

A sum stops where the survival is negligible. The rest of a falling term is then bounded by its
integral, or under a discount by a geometric series. A heavy tail would take too many terms. Once
the survival is smooth over a period, Gregory's formula gives the rest as an integral plus forward
differences. Unlike Euler and Maclaurin's, it needs no derivatives of the law. It is an asymptotic
series, so its error is estimated from its last two terms.

The shared `sums` needs the term as a formula with an expansion at infinity, for a bound or for a
slow tail. A life may have none, as when its survival is itself a series or an integral. It does
know its own integral, which is all that is needed here.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate
from operator import sub

import sympy as sp
from flint import arb, fmpq

from derivations import limits
from derivations.errors import LimitError
from derivations.laws import Law
from derivations.model.family import expressions_in
from numeric.balls.estimates import mark_estimated
from numeric.balls.numbers import Number, ball, precision, widened, working_bits
from numeric.families.inspection.profile import profile_of
from numeric.laws import Life, life_of, rational
from numeric.laws.atoms import atoms_of

Term = Callable[[Life, fmpq], Number]

_EARLY_MARGIN = 16  # 1 - S is never known to be below a few roundings
_LEAST_SKIP = 64  # fewer terms are simply added


@dataclass(frozen=True)
class Problem:
    """A law with exact prices. The weights discount the inspections and the downtime."""

    law: Law
    inspection: fmpq
    downtime: fmpq
    weights: tuple[fmpq, fmpq] = (fmpq(1), fmpq(1))

    @property
    def ratio(self) -> fmpq:
        return self.inspection / self.downtime


def cost(problem: Problem, h: fmpq) -> arb:
    """The period, times the number of inspections, is the time worked plus the downtime."""
    law, (first, weight) = problem.law, problem.weights
    count = inspections(law, h, weight)
    charged = count if first == weight else inspections(law, h, first)
    return problem.inspection * charged + problem.downtime * (h * count - _worked(law, h, weight))


def slope(problem: Problem, h: fmpq) -> arb:
    law, (first, weight) = problem.law, problem.weights
    falls = {
        w: _series(law, h, w, _density_moment, _later_life, arb(0)) / h for w in {first, weight}
    }
    down = inspections(law, h, weight) - h * falls[weight]
    if weight != 1:
        moment = _series(law, h, weight, lambda life, x: x * life.survival(x))
        down -= (1 - weight) / weight * moment / h
    return problem.downtime * down - problem.inspection * falls[first]


def inspections(law: Law, h: fmpq, weight: fmpq) -> arb:
    """The sum over k >= 0 of weight^k S(k h)."""
    if not law.is_continuous:
        return _over_atoms(law, lambda time: _powers(weight, int((time / h).ceil())))
    return _series(law, h, weight, lambda life, x: life.survival(x), _life_left, arb(1))


def is_in_doubt(law: Law, period: sp.Expr) -> bool:
    """Whether an inspection may fall exactly on a failure time that is not a fraction.

    The fractions that stand in for such times could not tell which of the two comes first.
    """
    if law.is_continuous or all(part.is_Rational for part in expressions_in((law, period))):
        return False
    h, bits = rational(period), working_bits()
    counts = (time / h for time, _ in atoms_of(law, bits))
    return any(abs(count - (count + fmpq(1, 2)).floor()) < count / 2**bits for count in counts)


def _life_left(life: Life, x: fmpq) -> Number:
    return life.mean - life.uptime(x)


def _density_moment(life: Life, x: fmpq) -> Number:
    return x * life.density(x)


def _later_life(life: Life, x: fmpq) -> Number:
    """The part of the mean that comes from lives longer than x."""
    return x * life.survival(x) + _life_left(life, x)


def _powers(weight: fmpq, count: int) -> arb:
    """The sum of the first `count` powers, from the zeroth."""
    return arb(count) if weight == 1 else (1 - arb(weight) ** count) / (1 - weight)


def _over_atoms(law: Law, f: Callable[[fmpq], Number]) -> arb:
    bits = working_bits()
    total = sum((chance * ball(f(time)) for time, chance in atoms_of(law, bits)), arb(0))
    return total * arb(1, arb(2) ** -bits)


def _worked(law: Law, h: fmpq, weight: fmpq) -> arb:
    """The mean life, with the time in each period weighted like that period's downtime."""
    if not law.is_continuous:

        def lived(time: fmpq) -> arb:
            whole = int((time / h).floor())
            return h * _powers(weight, whole) + arb(weight) ** whole * (time - whole * h)

        return _over_atoms(law, lived)
    life = life_of(law)
    if weight == 1:
        return ball(life.mean)
    rest = _series(law, h, weight, _life_left)
    return (ball(life.mean) - (1 - weight) * rest) / weight


def _series(
    law: Law,
    h: fmpq,
    weight: fmpq,
    term: Term,
    beyond: Term | None = None,
    early: arb | None = None,
) -> arb:
    """The sum over k >= 0 of weight^k term(k h), for a term that dies out with the survival.

    `beyond` is the term's integral from a time on, and `early` its value while nothing has failed.
    """
    life, bits = life_of(law), working_bits()
    tiny = arb(2) ** -bits
    first, total = 0, arb(0)
    if early is not None:
        first = _first_at_risk(life, h, tiny)
        total = widened(early, _EARLY_MARGIN * tiny) * _powers(weight, first)
    switch = math.inf
    if beyond and weight == 1:
        profile = profile_of(law, bits)
        step = profile.scaled(h)
        # Where S is smooth over four periods, each order of differences gains about two bits.
        switch = max(float(profile.smooth_from(4 * step)) / step + 1, bits)
    power = arb(weight) ** first
    for k in range(first, first + limits.INSPECTION_TERMS):
        if beyond and k >= switch:
            return (
                total + ball(beyond(life, k * h)) / h + _gregory(law, term, k * h, h, tiny * total)
            )
        total += (last := power * ball(term(life, k * h)))
        # The test costs as much as a term, so it is made only now and then.
        if k % 4 == 3 and (rest := power * life.survival(k * h) * (k + 1) ** 2) < tiny:
            bound = beyond(life, k * h) / h if beyond and weight == 1 else last / (1 - weight)
            # The terms of the slope may not be falling yet, and the first part allows for that.
            return widened(widened(total, rest * (1 + abs(total))), bound)
        power *= weight
    most = limits.INSPECTION_TERMS
    raise LimitError(f"the sum over the inspections passes the limit of {most:,} terms")


def _first_at_risk(life: Life, h: fmpq, tiny: arb) -> int:
    """A count of inspection times, from time 0, at which failure is out of the question."""
    safe, step = 0, _LEAST_SKIP
    while step >= _LEAST_SKIP:
        x = (safe + step) * h
        if 1 - life.survival(x) < _EARLY_MARGIN * tiny and x * life.density(x) < tiny:
            safe, step = safe + step, 2 * step
        else:
            step //= 2
    return safe


def _gregory(law: Law, term: Term, x: fmpq, h: fmpq, negligible: arb) -> arb:
    """What the sum over x, x + h, ... exceeds its integral by, from forward differences."""
    mark_estimated("the far part of the sum over the inspections comes from Gregory's formula")
    count = working_bits() // 2
    # Each order of differences doubles the rounding errors.
    with precision(3 * count):
        life, total, last = life_of(law), arb(0), arb(0)
        differences: list[arb] = []
        for n, coefficient in enumerate(_gregory_coefficients(count)):
            differences = list(accumulate(differences, sub, initial=ball(term(life, x + n * h))))
            last, earlier = coefficient * differences[-1], last
            total += last
            if n and abs(last) + abs(earlier) < negligible:
                break
    return widened(total, abs(last) + abs(earlier))


@lru_cache(maxsize=8)
def _gregory_coefficients(count: int) -> list[fmpq]:
    """The Taylor coefficients of z/ln(1 + z), from that of z."""
    found = [fmpq(1)]
    for n in range(1, count + 1):
        terms = (found[n - j] * fmpq((-1) ** (j + 1), j + 1) for j in range(1, n + 1))
        found.append(sum(terms, fmpq(0)))
    return found[1:]
