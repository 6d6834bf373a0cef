"""Choosing between two options whose values may be exactly equal, which no ball can show."""

from numeric.balls import arithmetic
from numeric.balls.estimates import mark_estimated
from numeric.balls.numbers import Imprecise, Number, ball, sign, working_bits

TIE_BITS = 512
"""Values that still overlap at this precision, and share half as many bits, are taken as tied."""


def require_tie(difference: Number, size: Number, bits: int = TIE_BITS) -> None:
    """For a difference of unknown sign: raise Imprecise, unless it may be taken for zero."""
    is_tight = ball(difference).rad() < abs(ball(size)) / 2 ** (bits // 2)
    if working_bits() < bits or not is_tight:
        raise Imprecise("two options are too close in value to tell apart") from None


def is_gain(difference: Number, size: Number) -> bool:
    """Whether a difference between two values of about this size is above zero."""
    try:
        return sign(difference) > 0
    except Imprecise:
        require_tie(difference, size)
        mark_estimated("two options that agree to 77 digits were taken as equal")
        return False


def is_below(value: Number, other: Number) -> bool:
    if isinstance(value, float) or isinstance(other, float):
        return arithmetic.compare(value, other) < 0
    return is_gain(other - value, value)
