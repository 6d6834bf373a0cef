"""Derivatives by finite differences, with a step below the rounding of the argument.

The error of a difference is at most in proportion to the step, so even a one-sided one is right to
the working precision. The values take twice the bits, of which the subtraction cancels half.
"""

import mpmath as mp

from derivations.errors import InputError, UndefinedError
from verify.methods import Function

_GUARD_BITS = 40


def derivative(f: Function, x: mp.mpf, most_extra_bits: int = 0) -> mp.mpf:
    """A central difference, or a one-sided one where the model ends. A kink has no derivative.

    Extra bits are for a function that may be as flat as 1 - x^100 is near 0.
    """
    bits, extra = mp.mp.prec, 0
    h = mp.ldexp(1, (mp.mag(x) if x else 0) - bits - 8)
    while True:
        with mp.workprec(2 * bits + _GUARD_BITS + extra):
            values = _beside(f, x, h)
            (a, at_a), (b, at_b) = values.items()
            rise, noise = abs(at_a - at_b), abs(at_a) * mp.eps * 2**8
            bend = 0 if 0 in values else abs(at_a - 2 * (middle := f(x)) + at_b)
            # Over four times the step, a smooth curve bends 16 times as much, and a kink 4 times.
            is_bent = bend > max(noise * 2**8, mp.ldexp(rise, -bits // 2))
            if is_bent and abs(f(x + 4 * h) - 2 * middle + f(x - 4 * h)) < 5 * bend:
                raise UndefinedError("there is no derivative at a kink")
            # A curve that visibly bends is not flat: it is at a stationary point.
            if is_bent or rise > mp.ldexp(noise, bits) or extra >= most_extra_bits:
                return (at_a - at_b) / ((a - b) * h)
        extra = min(2 * extra + bits, most_extra_bits)


def _beside(f: Function, x: mp.mpf, h: mp.mpf) -> dict[int, mp.mpf]:
    """Two values by their number of steps from x."""
    values = {}
    for steps in (1, -1):
        try:
            values[steps] = f(x + steps * h)
        except InputError:
            values[0] = f(x)
    if len(values) < 2:
        raise UndefinedError("the function has no values near this point")
    return values
