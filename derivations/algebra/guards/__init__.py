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

    @contextmanager
    def held(self) -> Iterator[None]:
        """Correct SymPy for the length of a block or, as a decorator, of a call."""
        with self._lock:
            if not self._calls:
                # What SymPy worked out since our last call may rest on its guesses.
                if _results_cached() != self._cached_by_us:
                    cache.clear_cache()
                for guard in (guard_integer_powers, guard_constants, guard_folding):
                    guard(self._undo)
            self._calls += 1
        try:
            yield
        finally:
            with self._lock:
                self._calls -= 1
                if not self._calls:
                    self._undo.close()
                    self._cached_by_us = _results_cached()


def _results_cached() -> int:
    return sum(f.cache_info().misses for f in cache.CACHE if hasattr(f, "cache_info"))


guarded_sympy = _Guards().held
