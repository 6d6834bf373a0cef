"""Corrections to SymPy, for faults that it commits inside any substitution.

They last for the process, and change only answers that were wrong or never came. They rest on
SymPy's private methods, which is why setup.cfg holds it to one minor version.
"""

from functools import cache

from derivations.algebra.guards.constants import guard_constants
from derivations.algebra.guards.powers import guard_integer_powers


@cache
def guard_sympy() -> None:
    guard_integer_powers()
    guard_constants()
