"""Where a function changes sign, by Dekker's method with Brent's safeguard.

Secant steps are taken while they stay in the bracket and halve in size every two steps. Any other
step is a bisection, so a jump is located as well as a root. The error is bounded by the last
bracket, if the signs of the values are right.
"""

import mpmath as mp

from verify.methods import Function

# A root at 0 has no relative accuracy to reach, so the steps are limited too.
_STEPS_PER_BIT = 4


def root(f: Function, a: mp.mpf, b: mp.mpf, bits: int | None = None) -> mp.mpf:
    """For a and b at which the signs differ. The last bracket is right to `bits`, by default all.

    The result is interpolated in that bracket, so a simple root has about twice as many bits.
    """
    at_a, at_b = f(a), f(b)
    last, at_last, earlier_steps = a, at_a, [mp.inf, mp.inf]
    for _ in range(_STEPS_PER_BIT * mp.mp.prec):
        if abs(at_a) < abs(at_b):  # b is to be the better end
            last, at_last = b, at_b
            a, at_a, b, at_b = b, at_b, a, at_a
        shortest, half = mp.ldexp(abs(b), 1 - (bits or mp.mp.prec)), (a - b) / 2
        if not at_b or abs(half) <= 2 * shortest:
            break
        step = at_b * (last - b) / (at_b - at_last) if at_b != at_last else half
        if abs(step) < shortest:
            step = mp.sign(half) * shortest
        if not (0 < step / half <= 1 and abs(step) < earlier_steps[0] / 2):
            step = half
        last, at_last, earlier_steps = b, at_b, [earlier_steps[1], abs(step)]
        b += step
        if (at_b := f(b)) * at_a > 0:
            a, at_a = last, at_last
    return b + at_b * (a - b) / (at_b - at_a) if at_b != at_a else b
