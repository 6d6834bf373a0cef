"""Cells: open boxes of positive variables, on which every atom of a form is analytic.

A cell also has seeded sample points. If a form takes both signs at them, no proof of one sign is
tried. That saves time, and is never part of a proof.
"""

import math
import random
from collections.abc import Callable, Mapping
from functools import cached_property, lru_cache

from flint import fmpq

from derivations.algebra.signs import Signs
from numeric.balls.intervals import (
    Interval,
    interval,
)
from numeric.balls.numbers import from_float
from verify.inequalities.enclosures import AtPoint
from verify.inequalities.forms import Atom, Form, GiveUpError, variable

Span = tuple[fmpq, fmpq | None]  # None is infinity
EVERYWHERE: Span = (fmpq(0), None)
UNIT: Span = (fmpq(0), fmpq(1))

_SPREADS = (0.3, 0.6, 1.0, 1.0, 2.0, 4.0)  # of the samples, in decades
_SAMPLES = 36


class OpenSignError(GiveUpError):
    """The work needs the sign of a form, which is not known to be the same throughout the cell."""

    def __init__(self, form: Form) -> None:
        self.form = form


class Cell:
    """`prove` gives a superset of the signs that a form takes on a cell."""

    def __init__(self, spans: Mapping[Atom, Span], prove: Callable[[Form, "Cell"], Signs]) -> None:
        self.spans, self._prove = spans, prove
        self._variants: dict[str, Cell] = {}
        self._sampled: dict[Form, frozenset[int]] = {}

    def with_span(self, x: Atom, span: Span) -> "Cell":
        key = f"{x}{span}"
        if key not in self._variants:
            self._variants[key] = Cell({**self.spans, x: span}, self._prove)
        return self._variants[key]

    def with_new(self, span: Span) -> tuple[Atom, "Cell"]:
        x = variable(len(self.spans))
        return x, self.with_span(x, span)

    def signs(self, form: Form) -> Signs:
        return self._prove(form, self)

    def sign(self, form: Form) -> int:
        signs = self.signs(form)
        if len(signs) > 1:
            raise OpenSignError(form)
        return min(signs)

    def sampled_signs(self, form: Form) -> frozenset[int]:
        """Signs that the form certainly takes. They steer a proof away from what is false."""
        if form not in self._sampled:
            seen = set()
            for point in self.samples:
                value = point.value(form)
                seen |= {sign for sign in (1, -1) if value * sign > 0}
                if len(seen) == 2:
                    break
            self._sampled[form] = frozenset(seen)
        return self._sampled[form]

    @cached_property
    def samples(self) -> list[AtPoint]:
        return [
            AtPoint({x: inside(span, _odds(x)[k]) for x, span in self.spans.items()})
            for k in range(_SAMPLES)
        ]

    @cached_property
    def box(self) -> dict[Atom, Interval]:
        return {x: enclosing(span) for x, span in self.spans.items()}


def enclosing(span: Span) -> Interval:
    low, high = span
    return interval(low)[0], math.inf if high is None else interval(high)[1]


def inside(span: Span, odds: fmpq) -> fmpq:
    """A point that moves from the low end to the high one as the odds go from 0 to infinity."""
    low, high = span
    return low + odds * (low or 1) if high is None else (low + high * odds) / (1 + odds)


@lru_cache(maxsize=64)
def _odds(x: Atom) -> list[fmpq]:
    rng = random.Random(str(x))
    sizes = (10 ** rng.gauss(0, _SPREADS[k % len(_SPREADS)]) for k in range(_SAMPLES))
    return [from_float(size) for size in sizes]
