"""Counting work, so that a search can skip the points that would cost too much.

A count gives the same result on every machine, which a limit on time would not. The unit is one
evaluation of an integrand from a tape.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

from derivations.budget import over_budget, scaled


@dataclass
class Allowance:
    left: float


_open: ContextVar[tuple[Allowance, ...]] = ContextVar("allowances", default=())


@contextmanager
def allowance(units: float) -> Iterator[Allowance]:
    """Inside the block, `spend` raises LimitError once the units are used up."""
    granted = Allowance(scaled(units))
    token = _open.set((*_open.get(), granted))
    try:
        yield granted
    finally:
        _open.reset(token)


def spend(units: float) -> None:
    """Call it before the work, so that work that is too long is not begun."""
    allowances = _open.get()
    if any(granted.left < units for granted in allowances):
        raise over_budget("a value passes the limit on work inside a search")
    for granted in allowances:
        granted.left -= units
