"""Counting inspections that come after random intervals, and the levels that they find.

For a life in exponential stages, the counts follow level by level from the chances of so many jumps
in one interval; that recursion has only positive terms. For another life the intervals must be
gamma, and their renewal density is integrated against the survival by the shared quadrature.

The shared renewal function sums a series afresh for each time, to full precision. Here it is needed
at thousands of times, most of them unlikely. So the density is held as one polynomial, and far out
both are replaced by their asymptotes, which they near at the rate of the transform's next
singularity. Both cuts are estimates.
"""

import math
from collections.abc import Callable
from itertools import pairwise

import sympy as sp
from flint import arb, arb_poly, fmpq

from derivations import limits
from derivations.algebra.nodes import Quantity
from derivations.errors import LimitError
from derivations.families.inspection import Inspection
from derivations.families.inspection.levels import observed_stages
from derivations.laws import Law
from derivations.laws.law import GammaForm
from numeric.balls.estimates import mark_estimated
from numeric.balls.numbers import Number, ball, precision, widened, working_bits
from numeric.families.inspection import adaptive, sums
from numeric.formula import value_of
from numeric.laws import life_of, rational
from numeric.laws.atoms import atoms_of
from numeric.methods.quadrature import integral

_SPARE_BITS = 32


def _more_than(jumps: int, mean: Number) -> arb:
    return ball(mean).gamma_lower(arb(jumps + 1), regularized=1)


def level_share(law: Law, level: int, h: fmpq) -> Number:
    stages = observed_stages(law, "level_share")
    count, mean = int(stages.shape), rational(stages.rate) * h
    cycle = mean * sums.inspections(law, h, fmpq(1))
    if level < count:
        return 1 / cycle
    adaptive.check_size(count)
    starts = adaptive.starts_at_levels([_more_than(j, mean) for j in range(count)])
    return sum(u * _more_than(level - i, mean) for i, u in enumerate(starts)) / cycle


def solve(model: Inspection, quantity: Quantity) -> Number:
    law, intervals = model.costs.law, model.interval_law(quantity.name)
    stages, gamma = law.stages, intervals.gamma_form
    count: Number
    if intervals.fixed_value is not None:
        if sums.is_in_doubt(law, intervals.fixed_value):
            return NotImplemented
        count = sums.inspections(law, rational(intervals.fixed_value), fmpq(1))
    elif stages and intervals.constant_hazard is None:
        adaptive.check_size(int(stages.shape))
        rate = rational(stages.rate)
        exceeds = [_jumps_exceed(intervals, rate, j) for j in range(int(stages.shape))]
        count = sum(adaptive.starts_at_levels(exceeds), arb(0))
    elif gamma is None or gamma.shape == 1:
        return NotImplemented
    elif law.is_continuous:
        count = 1 + _while_alive(law, _renewal_density(gamma))
    else:
        atoms = atoms_of(law, working_bits())
        count = sum((chance * _renewals_by(gamma, x, chance) for x, chance in atoms), arb(1))
    if quantity.name == "renewal.inspections":
        return count
    slot = sp.Dummy()
    return value_of(model.costs.of_renewals(slot, intervals.mean(), law.mean()), {slot: count})


def _jumps_exceed(intervals: Law, rate: fmpq, jumps: int) -> arb:
    """The chance that one interval outlasts jump number `jumps` + 1."""
    if not intervals.is_continuous:
        atoms = atoms_of(intervals, working_bits())
        return sum((chance * _more_than(jumps, rate * time) for time, chance in atoms), arb(0))
    if gamma := intervals.gamma_form:
        share = ball(rate / (rate + value_of(gamma.rate)))
        return share.beta_lower(arb(jumps + 1), ball(value_of(gamma.shape)), regularized=1)

    def arrives(x: Number) -> arb:
        y = ball(rate * x)
        return rate * y**jumps * (-y).exp() / arb.fac_ui(jumps)

    return _while_alive(intervals, arrives)


def _while_alive(law: Law, rate: Callable[[Number], arb]) -> arb:
    """The mean number of events, at a rate that depends on time, before a life ends."""
    life = life_of(law)
    edges: list[Number] = [fmpq(0), *life.kinks, *([] if life.is_bounded else [math.inf])]
    parts = (integral(lambda x: rate(x) * life.survival(x), a, b) for a, b in pairwise(edges))
    return sum(map(ball, parts), arb(0))


def _settled(shape: fmpq, bits: float) -> float:
    """The time, at rate 1, from which gamma renewals come at a steady pace to so many bits.

    The transform has poles at exp(2 pi i k/shape) - 1, and a branch point at -1.
    """
    mark_estimated("the renewal function of the intervals is cut off where it seems settled")
    return bits * math.log(2) / (1 - math.cos(2 * math.pi / max(4, float(shape))))


def _renewals_by(intervals: GammaForm, x: fmpq, chance: arb) -> arb:
    """The mean number of intervals that end before x; the less likely x is, the rougher."""
    shape, y = rational(intervals.shape), arb(rational(intervals.rate) * x)
    bits = max(16, working_bits() + int(float(chance.log()) / math.log(2)))
    tiny = arb(2) ** -bits
    if y > _settled(shape, bits + _SPARE_BITS):
        return y / shape + (1 / shape - 1) / 2 + arb(0, tiny)
    total = arb(0)
    for n in range(1, limits.INTERVAL_RENEWALS):
        with precision(bits + _SPARE_BITS):
            term = 1 - y.gamma_upper(arb(n * shape), regularized=1)
        total += term
        if n * shape > y and not term > tiny:
            return widened(total, n * term)
    raise _too_long("function")


def _renewal_density(intervals: GammaForm) -> Callable[[Number], arb]:
    """The sum of the densities of one, two, three, ... intervals in a row."""
    shape, rate = map(rational, intervals)
    bits = working_bits() + _SPARE_BITS
    settled = _settled(shape, bits)
    # The terms are Poisson chances, which are negligible this far beyond their mean.
    size = int((settled + math.sqrt(2 * bits * settled) + bits) / float(shape)) + 2
    if size > limits.INTERVAL_RENEWALS:
        raise _too_long("density")
    series = arb_poly([0, *(arb(n * shape).rgamma() for n in range(1, size))])

    def density(x: Number) -> arb:
        y = ball(rate * x)
        return arb(rate / shape) if y > settled else series(y ** arb(shape)) * (-y).exp() / ball(x)

    return density


def _too_long(noun: str) -> LimitError:
    return LimitError(f"the renewal {noun} passes the limit of {limits.INTERVAL_RENEWALS:,} terms")
