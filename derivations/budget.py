"""Limits on work that could otherwise run without end, and the one factor that raises them all."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from typing import TypeVar

from derivations.errors import InputError, LimitError
from derivations.watcher import WATCHER, Interruption, deadline_after

T = TypeVar("T")

ATTEMPT_SECONDS = 5.0

# What SymPy raises when a problem is beyond it; it has no common base class for that.
_SYMPY_GIVES_UP = (
    RuntimeError,
    ArithmeticError,
    ValueError,
    TypeError,
    AttributeError,
    LookupError,
)


_factor = ContextVar("budget", default=1.0)


@contextmanager
def raised_budget(factor: float) -> Iterator[None]:
    """Multiply the limits on time and on size by `factor`, inside the block."""
    if not (isinstance(factor, int | float) and 0 < factor < math.inf):
        raise InputError(f"the budget must be a positive number, not {factor!r:.40}")
    token = _factor.set(min(_factor.get() * factor, 1e6))
    try:
        yield
    finally:
        _factor.reset(token)


def scaled(limit: float) -> float:
    """A limit under the present budget."""
    return limit * _factor.get()


def over_budget(what: str) -> LimitError:
    return LimitError(f"{what}; --budget {2 * _factor.get():g} doubles it")


Backstop = Callable[[float, LimitError], AbstractContextManager[None]]
"""Ends the whole process with the error, if a block goes on for long past so many seconds."""

backstop: ContextVar[Backstop | None] = ContextVar("backstop", default=None)


@contextmanager
def time_limit(seconds: float, work: str) -> Iterator[None]:
    """Raise LimitError once the block has used `seconds` of its thread's processor time.

    Processor time keeps results the same on a busy machine. One long call into compiled code cannot
    be interrupted; that takes a `backstop`, which the command line provides.
    """

    # One class for each limit lets limits nest.
    class Expired(Interruption):
        pass

    seconds = scaled(seconds)
    error = over_budget(f"{work} passed the limit of {seconds:g} s")
    deadline, last_resort = deadline_after(seconds, Expired), backstop.get()
    try:
        try:
            WATCHER.add(deadline)
            with last_resort(seconds, error) if last_resort else nullcontext():
                yield
        finally:
            WATCHER.remove(deadline)
    except Expired:
        WATCHER.remove(deadline)  # it may have interrupted the removal above
        raise error from None


class Patience:
    """A soft limit on the thread's processor time, for loops that can stop early and be right."""

    def __init__(self, seconds: float) -> None:
        self._deadline = time.thread_time() + scaled(seconds)

    def is_over(self) -> bool:
        return time.thread_time() > self._deadline

    def enforced(self, work: str) -> AbstractContextManager[None]:
        """The time that is left as a `time_limit`, for work that has no one place to stop."""
        return time_limit((self._deadline - time.thread_time()) / scaled(1), work)


def attempt(work: Callable[[], T], seconds: float = ATTEMPT_SECONDS) -> T | None:
    """Run a SymPy routine that may fail or hang; None if it does either."""
    from sympy import PoleError
    from sympy.polys.polyerrors import BasePolynomialError

    try:
        with time_limit(seconds, "a symbolic step"):
            return work()
    except (LimitError, PoleError, BasePolynomialError, *_SYMPY_GIVES_UP):
        return None
