"""Comparing a value with a printed figure, to its printed digits."""

from decimal import Decimal

import sympy as sp
from flint import fmpq

from numeric.balls.numbers import Number, ball, decimal_text, midpoint
from verify.claims import Fault
from verify.verdicts.evidence import too_far


def _fraction(number: Decimal) -> fmpq:
    return fmpq(*number.as_integer_ratio())


def _times(power: int) -> str:
    return str(10**power) if power < 5 else f"10^{power}"


def printed_digits(figure: Decimal) -> int:
    return len(figure.as_tuple().digits)


def within_digits(value: Number, figure: Decimal, digits: int) -> bool:
    return bool(abs(ball(value - _fraction(figure))) <= abs(ball(value)) / 10**digits)


def misprints(value: Number, figure: Decimal, tolerance: sp.Expr) -> tuple[Fault, ...]:
    """The usual slips that would turn the value into the figure, or how little it is off."""
    if isinstance(value, float) or not figure or ball(value).contains(0):
        return ()
    shift = round(float(abs(ball(value) / _fraction(figure)).log_base(10)))
    # With one digit, nearly any value is a power of ten away from the figure.
    manners = ("exact", "rounded", "truncated") if printed_digits(figure) > 1 else ("exact",)
    if 0 < abs(shift) < 1_000 and how_printed(value / fmpq(10) ** shift, figure) in manners:
        size = "small" if shift > 0 else "large"
        text = f"the figure is off by a power of ten: {_times(abs(shift))} times too {size}"
        return (Fault("scale", text),)
    if how_printed(-value, figure) in manners:
        return (Fault("edit", "the digits are right, but the sign is wrong"),)
    if printed_digits(figure) > 2 and how_printed(1 - value, figure):
        return (Fault("complement", "the figure is 1 minus the value"),)
    error = ball(_fraction(figure) - value) / abs(ball(value))
    if abs(error) <= float(tolerance) and not error.contains(0):
        return (Fault("close", f"the figure is {too_far(decimal_text(error, 6))}"),)
    return ()


def how_printed(value: Number, figure: Decimal) -> str | None:
    """ "exact", "rounded" or "truncated" if the figure is the value so written, else None."""
    if isinstance(value, float):
        return None
    printed, unit = _fraction(figure), fmpq(10) ** int(figure.as_tuple().exponent)
    if not isinstance(value, fmpq):
        if abs(value) < unit / 4:
            value = fmpq(0) if printed != 0 else unit / 4
        elif abs(value) > abs(printed) + 2 * unit:
            return None
    elif value == printed:
        return "exact"
    # A value that cannot be told from a tie is given the benefit of the doubt.
    centre = midpoint(value)
    doubt = 0 if isinstance(value, fmpq) else midpoint(ball(value).rad())
    if abs(centre - printed) <= unit / 2 + doubt:
        return "rounded"
    if centre * printed >= 0 and 0 < abs(centre) - abs(printed) < unit + doubt:
        return "truncated"
    return None
