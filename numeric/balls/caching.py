"""Remembering a value for each working precision, with the estimates that it rests on."""

from collections.abc import Callable
from typing import Generic, TypeVar

from numeric.balls.estimates import Traced
from numeric.balls.numbers import working_bits

Owner = TypeVar("Owner")
Value = TypeVar("Value")


class per_precision(Generic[Owner, Value]):  # noqa: N801 - a decorator, like cached_property
    """A property that is computed once for each working precision."""

    def __init__(self, compute: Callable[[Owner], Value]) -> None:
        self._compute = compute

    def __get__(self, owner: Owner, _: object = None) -> Value:
        known, key = vars(owner).setdefault("_per_precision", {}), (self, working_bits())
        if key not in known:
            known[key] = Traced.of(lambda: self._compute(owner))
        return known[key].use()
