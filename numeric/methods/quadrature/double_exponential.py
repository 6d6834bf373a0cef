"""The double exponential rule of Takahasi and Mori, for integrals inside integrals.

A change of variable makes the integrand fall off doubly exponentially, and the trapezoid rule then
nearly doubles its digits with each halving of its step, whatever the integrand does at the ends.
It needs far fewer evaluations than the scanning rule, which counts twice when integrals nest.
Its error is estimated from the last three steps, and is marked as an estimate.
"""

from collections.abc import Callable

from flint import arb, fmpq

from numeric.balls.effort import spend
from numeric.balls.estimates import mark_estimated
from numeric.balls.numbers import Function, Number, ball, finite, sign, widened, working_bits
from numeric.balls.tape import Unsupported
from numeric.methods.quadrature.scanning import ESTIMATED

_HALVINGS = 7  # down to a step of 1/128; what needs a finer one is not smooth enough
_SPARE_BITS = 24  # of the working precision, which the rule does not aim for
_FARTHEST = 8  # in the new variable; the weights are below 2^-3000 there
_SCANNED_OCTAVES = range(-30, 46, 3)  # to find the scale of a function on a half line
# A function decays quickly if it has fallen by the first factor at the second times its scale.
_QUICK_FALL, _QUICK_REACH = 2**200, 2**10


def double_exponential(f: Function, low: Number, high: Number) -> Number:
    """Raises Unsupported if the steps do not agree, as with a kink or a narrow peak."""
    if isinstance(low, float) and isinstance(high, float):
        return double_exponential(f, low, fmpq(0)) + double_exponential(f, fmpq(0), high)
    if isinstance(low, float):
        return -double_exponential(f, high, low)

    def at(x: Number) -> arb:
        spend(1)
        return ball(finite(f(x)))

    if isinstance(high, float):
        side = sign(high)
        return side * _half_line(lambda d: at(low + side * d.mid().fmpq()))
    width = high - low

    def tanh_sinh(t: arb) -> arb:
        share = 1 / (1 + (arb.pi() * abs(t).sinh()).exp())
        distance = width * share.mid().fmpq()
        weight = arb.pi() * t.cosh() * share * (1 - share)
        return weight * at(low + distance if t < 0 else high - distance)

    return width * _trapezoid(tanh_sinh)


def _half_line(f: Callable[[arb], arb]) -> arb:
    """Exponential decay needs no help from the change of variable; a power tail does."""
    sizes = {k: (f(arb(2) ** k) * arb(2) ** k).abs_lower() for k in _SCANNED_OCTAVES}
    peak = max(sizes, key=lambda k: sizes[k])
    scale = arb(2) ** peak
    is_quick = abs(f(scale * _QUICK_REACH) * scale) <= sizes[peak] / _QUICK_FALL

    def mapped(t: arb) -> arb:
        if is_quick:
            distance, stretch = scale * (t - (-t).exp()).exp(), 1 + (-t).exp()
        else:
            distance, stretch = scale * (2 * t.sinh()).exp(), 2 * t.cosh()
        return f(distance) * distance * stretch

    return _trapezoid(mapped)


def _trapezoid(g: Callable[[arb], arb]) -> arb:
    """Over the whole line. A first pass in steps of 1/2 finds where g has become negligible."""
    tolerance = arb(2) ** (_SPARE_BITS - working_bits())
    total, ends = g(arb(0)), []
    size = total.abs_upper()
    for side in (-1, 1):
        for k in range(1, 2 * _FARTHEST + 2):
            term = g(arb(side * k) / 2)
            total, size = total + term, size.max(term.abs_upper())
            if k > 4 and term.abs_lower() <= size * tolerance / 2**8:
                break
        else:
            raise Unsupported
        ends.append(side * k)
    found, change = total / 2, None
    for level in range(1, _HALVINGS):
        odd = range(ends[0] * 2**level + 1, ends[1] * 2**level, 2)
        total += sum(g(arb(k) / 2 ** (level + 1)) for k in odd)
        coarse, found = found, total / 2 ** (level + 1)
        if not found.is_finite():
            break
        before, change = change, (found - coarse).abs_lower()
        # Were the error to shrink only by the same factor again, this would be what is left.
        error = change * change / before if before is not None and before > change else change
        if level > 1 and error <= found.abs_upper() * tolerance:
            mark_estimated(ESTIMATED)
            return widened(found, error + found.abs_upper() * tolerance / 2**4)
    raise Unsupported
