"""The calculus that the references of the families use: quadrature, sums and derivatives."""

import mpmath as mp

from derivations.errors import InputError, UndefinedError
from verify.methods import Function
from verify.methods.limits import leading_power
from verify.methods.quadrature import integrate
from verify.methods.series import add_up

__all__ = [
    "Function",
    "add_up",
    "differentiate",
    "integrate",
    "integrate_anywhere",
    "leading_power",
]


def integrate_anywhere(f: Function, low: mp.mpf, high: mp.mpf) -> mp.mpf:
    """For a smooth integrand whose scale is not known."""
    return integrate(f, [low, high])


def differentiate(f: Function, x: mp.mpf, may_kink: bool = False) -> mp.mpf:
    """A central difference, or a one-sided one where the model ends.

    The step is below the rounding of x, so that even a one-sided difference is right to the working
    precision. The values take twice the bits, of which the subtraction cancels half.
    """
    bits = mp.mp.prec
    h = mp.ldexp(1, (mp.mag(x) if x else 0) - bits - 8)
    with mp.workprec(2 * bits + 40):
        values = {}
        for offset in (1, -1):
            try:
                values[offset] = f(x + offset * h)
            except InputError:
                values[0] = f(x)
        if len(values) < 2:
            raise UndefinedError("the function has no values near this point")
        (a, at_a), (b, at_b) = values.items()
        if may_kink and 0 not in values:
            middle = f(x)
            bend = abs(at_a - 2 * middle + at_b)
            is_bent = bend > mp.ldexp(abs(at_a - at_b) + mp.ldexp(abs(middle), -bits), -bits // 2)
            # Over four times the step, a smooth curve bends 16 times as much, and a kink 4 times.
            if is_bent and abs(f(x + 4 * h) - 2 * middle + f(x - 4 * h)) < 5 * bend:
                raise UndefinedError("there is no derivative at a kink")
        return (at_a - at_b) / ((a - b) * h)
