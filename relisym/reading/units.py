"""Units of time, as numbers of the model's own `time_unit`."""

from collections.abc import Container

import sympy as sp

_YEAR = sp.Integer(8_760)
_HOURS = {
    ("s", "sec", "second", "seconds"): sp.Rational(1, 3_600),
    ("min", "minute", "minutes"): sp.Rational(1, 60),
    ("h", "hr", "hrs", "hour", "hours"): sp.S.One,
    ("d", "day", "days"): sp.Integer(24),
    ("wk", "week", "weeks"): sp.Integer(168),
    ("month", "months"): _YEAR / 12,
    ("y", "yr", "year", "years"): _YEAR,
}
LENGTHS = {name: hours for names, hours in _HOURS.items() for name in names}
_RATES = {"FIT": sp.Rational(1, 10**9), "FPMH": sp.Rational(1, 10**6)}  # failures per hour

NAMES = (*LENGTHS, *_RATES)
# In a formula these would hide a function, or let a mistyped name pass for a unit.
_ONLY_IN_VALUES = ("s", "sec", "min", "d", "y")


def in_values(time_unit: str) -> dict[str, sp.Expr]:
    """Every unit, or none for a model without a `time_unit`."""
    if not time_unit:
        return {}
    unit = LENGTHS[time_unit]
    lengths = {name: hours / unit for name, hours in LENGTHS.items()}
    return lengths | {name: rate * unit for name, rate in _RATES.items()}


def in_formulas(time_unit: str, declared: Container[str]) -> dict[str, sp.Expr]:
    """The units that a formula may use. The model's own names come first."""
    units = in_values(time_unit).items()
    return {n: size for n, size in units if n not in _ONLY_IN_VALUES and n not in declared}
