"""Limits on work that could otherwise run without end, and the one factor that raises them all."""

import ctypes
import math
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from functools import partial
from typing import TypeVar

from derivations.errors import InputError, LimitError

T = TypeVar("T")

ATTEMPT_SECONDS = 5.0
_POLL_SECONDS = 0.2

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


def _own_clock() -> Callable[[], float]:
    """This thread's processor time, readable from another; on macOS and Windows, the process's."""
    if hasattr(time, "pthread_getcpuclockid"):
        return partial(time.clock_gettime, time.pthread_getcpuclockid(threading.get_ident()))
    return time.process_time


Backstop = Callable[[float, LimitError], AbstractContextManager[None]]
"""Ends the whole process with the error, if a block goes on for long past so many seconds."""

backstop: ContextVar[Backstop | None] = ContextVar("backstop", default=None)


@contextmanager
def time_limit(seconds: float, work: str) -> Iterator[None]:
    """Raise LimitError once the block has used `seconds` of its thread's processor time.

    Processor time keeps results the same on a busy machine. A watcher thread is used because
    signals work only in the main thread, and not on Windows. It cannot interrupt one long call
    into compiled code; that takes a `backstop`, which the command line provides.
    """

    # One class for each limit lets limits nest; BaseException gets past SymPy's handlers.
    class Expired(BaseException):
        pass

    seconds = scaled(seconds)
    error = over_budget(f"{work} passed the limit of {seconds:g} s")
    worker, clock = ctypes.c_ulong(threading.get_ident()), _own_clock()
    deadline = clock() + seconds
    finished, lock = threading.Event(), threading.Lock()

    def watch() -> None:
        left = seconds
        while not finished.wait(max(left, _POLL_SECONDS)):
            with lock:  # until `finished` is set, the worker is alive and its clock can be read
                if not finished.is_set() and (left := deadline - clock()) <= 0:
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(worker, ctypes.py_object(Expired))

    last_resort = backstop.get()
    try:
        try:
            threading.Thread(target=watch, daemon=True).start()
            with last_resort(seconds, error) if last_resort else nullcontext():
                yield
        finally:
            with lock:
                finished.set()
    except Expired:
        finished.set()
        raise error from None


class Patience:
    """A soft limit on the thread's processor time, for loops that can stop early and be right."""

    def __init__(self, seconds: float) -> None:
        self._deadline = time.thread_time() + scaled(seconds)

    def is_over(self) -> bool:
        return time.thread_time() > self._deadline


def attempt(work: Callable[[], T], seconds: float = ATTEMPT_SECONDS) -> T | None:
    """Run a SymPy routine that may fail or hang; None if it does either."""
    from sympy import PoleError
    from sympy.polys.polyerrors import BasePolynomialError

    try:
        with time_limit(seconds, "a symbolic step"):
            return work()
    except (LimitError, PoleError, BasePolynomialError, *_SYMPY_GIVES_UP):
        return None
