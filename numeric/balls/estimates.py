"""Keeping track of the values that rest on an estimate, and not on a bound.

A ball is a proof only if every radius that went into it was a bound. A method that takes its radius
from a stopping rule, such as two refinements that agree, calls `mark_estimated`. Whoever shows the
result collects the reasons with `estimates()`. A cache must hand back the reasons with the value,
which `remembered` and `Traced` do.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from functools import lru_cache, wraps
from typing import Generic, ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")

_reasons: ContextVar[set[str] | None] = ContextVar("estimates", default=None)


def mark_estimated(*reasons: str) -> None:
    """Each reason is a clause for the user, such as "a derivative comes from differences"."""
    if (collected := _reasons.get()) is not None:
        collected.update(reasons)


@contextmanager
def estimates() -> Iterator[set[str]]:
    """Collect the reasons given inside the block. They do not reach an enclosing block."""
    collected: set[str] = set()
    token = _reasons.set(collected)
    try:
        yield collected
    finally:
        _reasons.reset(token)


@dataclass(frozen=True)
class Traced(Generic[T]):
    """A result that can be stored, with the estimates that it rests on."""

    result: T
    reasons: frozenset[str]

    @classmethod
    def of(cls, compute: Callable[[], T]) -> "Traced[T]":
        with estimates() as reasons:
            return cls(compute(), frozenset(reasons))

    def use(self) -> T:
        mark_estimated(*self.reasons)
        return self.result


def remembered(maxsize: int | None = 64) -> Callable[[Callable[P, T]], Callable[P, T]]:
    """`lru_cache` for a function whose result may rest on an estimate."""

    def decorate(function: Callable[P, T]) -> Callable[P, T]:
        def traced(*args: P.args, **kwargs: P.kwargs) -> Traced[T]:
            return Traced.of(lambda: function(*args, **kwargs))

        cached: Callable[..., Traced[T]] = lru_cache(maxsize)(traced)
        return wraps(function)(lambda *args, **kwargs: cached(*args, **kwargs).use())

    return decorate
