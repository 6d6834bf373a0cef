"""The one thread that interrupts work which has passed its deadline.

A thread is used because signals work only in the main thread, and not on Windows.
"""

import ctypes
import os
import sys
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

_POLL_SECONDS = 0.05
# An interruption can be lost, as in a destructor, so it is sent again after this much more work.
_REPEAT_SECONDS = 0.2


class Interruption(BaseException):
    """Not an Exception, so that it gets past SymPy's handlers."""


@dataclass(eq=False)
class Deadline:
    thread: int
    clock: Callable[[], float]
    due: float
    signal: type[Interruption]
    has_passed: bool = False


class Watcher:
    def __init__(self) -> None:
        self._reset()
        self._users_hook = sys.unraisablehook
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._reset)

    def _reset(self) -> None:
        self._lock, self._wanted = threading.Lock(), threading.Event()
        self._deadlines: list[Deadline] = []
        self._is_running = False

    def add(self, deadline: Deadline) -> None:
        with self._lock:
            self._deadlines.append(deadline)
            if not self._is_running:
                threading.Thread(target=self._watch, daemon=True).start()
                self._is_running = True
            if not self._wanted.is_set():
                self._wanted.set()

    def remove(self, deadline: Deadline) -> None:
        """Inner deadlines go too, in case this one interrupted their own removal."""
        with self._lock:
            if deadline in self._deadlines:
                start = self._deadlines.index(deadline)
                later = self._deadlines[start:]
                self._deadlines[start:] = [d for d in later if d.thread != deadline.thread]
            if deadline.has_passed:
                _raise_in(deadline.thread, None)
                is_last = not any(other.has_passed for other in self._deadlines)
                if is_last and sys.unraisablehook == self._pass_over_interruptions:
                    sys.unraisablehook = self._users_hook

    def _watch(self) -> None:
        while self._wanted.wait():
            time.sleep(_POLL_SECONDS)
            with self._lock:  # a thread with a deadline is alive, so its clock can be read
                if not self._deadlines:
                    self._wanted.clear()
                for deadline in reversed(self._deadlines):  # the outermost has the last word
                    if (now := deadline.clock()) >= deadline.due:
                        deadline.due, deadline.has_passed = now + _REPEAT_SECONDS, True
                        self._interrupt(deadline)

    def _interrupt(self, deadline: Deadline) -> None:
        if (hook := sys.unraisablehook) != self._pass_over_interruptions:
            self._users_hook, sys.unraisablehook = hook, self._pass_over_interruptions
        _raise_in(deadline.thread, deadline.signal)

    def _pass_over_interruptions(self, lost: "sys.UnraisableHookArgs") -> None:
        """Python would print a traceback for one that lands in a destructor."""
        if not issubclass(lost.exc_type, Interruption):
            self._users_hook(lost)


def _raise_in(thread: int, signal: type[BaseException] | None) -> None:
    """None withdraws an exception that the thread has not yet seen."""
    exception = ctypes.py_object(signal) if signal else None
    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), exception)


def deadline_after(seconds: float, signal: type[Interruption]) -> Deadline:
    """In this thread's processor time; on macOS and Windows, in that of the whole process."""
    thread = threading.get_ident()
    clock: Callable[[], float] = time.process_time
    if hasattr(time, "pthread_getcpuclockid"):
        clock = partial(time.clock_gettime, time.pthread_getcpuclockid(thread))
    return Deadline(thread, clock, clock() + seconds, signal)


WATCHER = Watcher()
