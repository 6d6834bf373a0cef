"""The tolerance that a bare approximation is judged against."""

import re
from decimal import Decimal

import sympy as sp

from derivations.errors import InputError

_SHARE = re.compile(r"\s*((?:\d{1,20}\.?\d{0,20}|\.\d{1,20})(?:[eE][-+]?\d{1,2})?)\s*(%?)\s*")


def read_tolerance(given: object) -> sp.Rational:
    """A percentage such as "2%", or a share below 1 such as 0.02."""
    found = _SHARE.fullmatch(str(given))
    if not found or not (number := sp.Rational(*Decimal(found[1]).as_integer_ratio())):
        raise InputError(f"the tolerance must be positive, such as 2% or 0.02, not {given!r:.40}")
    if number >= 1 and not found[2]:
        raise InputError(
            f"the tolerance {found[1]} is ambiguous: write {found[1]}% for a percentage"
        )
    return number / 100 if found[2] else number
