"""Corrections to SymPy, for faults that it commits inside any substitution.

They hold only while one of relisym's functions runs, and change only answers that were wrong or
never came. They rest on SymPy's private methods, which is why setup.cfg holds it to one minor
version.
"""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from sympy.core import cache

from derivations.algebra.guards.constants import guard_constants
from derivations.algebra.guards.folding import guard_folding
from derivations.algebra.guards.powers import guard_integer_powers


class _Guards:
    """SymPy is shared by all threads: the first call to start corrects it, the last restores it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._calls = 0
        self._undo = ExitStack()
        self._cached_by_us = -1

    def enter(self) -> None:
        with self._lock:
            if not self._calls:
                # What SymPy worked out since our last call may rest on its guesses.
                if _results_cached() != self._cached_by_us:
                    cache.clear_cache()
                guard_integer_powers(self._undo)
                guard_constants(self._undo)
                guard_folding(self._undo)
            self._calls += 1

    def leave(self) -> None:
        with self._lock:
            self._calls -= 1
            if not self._calls:
                self._undo.close()
                self._cached_by_us = _results_cached()


def _results_cached() -> int:
    return sum(f.cache_info().misses for f in cache.CACHE if hasattr(f, "cache_info"))


_GUARDS = _Guards()


@contextmanager
def guarded_sympy() -> Iterator[None]:
    """Correct SymPy for the length of a block or, as a decorator, of a call."""
    _GUARDS.enter()
    try:
        yield
    finally:
        _GUARDS.leave()
