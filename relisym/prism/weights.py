"""The rates and probabilities of a command's branches: their checks, and their terms."""

import warnings
from collections.abc import Callable
from functools import reduce

import sympy as sp
from flint import fmpq

from derivations.algebra.rational import factored
from derivations.errors import ModelWarning
from derivations.families.sparse.layout import Terms
from derivations.model.family import Requirement, Step
from relisym.printing.text import to_text
from relisym.prism import values
from relisym.prism.syntax import Text
from relisym.prism.values import Scaled, Value

SUM_TOLERANCE = fmpq(1, 100_000)  # PRISM's own
Branches = list[tuple[int, int]]
"""The position and the term of each of a command's branches whose weight is not zero."""


class Weights:
    def __init__(
        self, text: Text, terms: Terms, discrete: bool, note: Callable[[sp.Expr], None]
    ) -> None:
        """`note` is told of each formula that is a weight."""
        self._note = note
        self._text, self.terms, self.discrete = text, terms, discrete
        self._noun = "probability" if discrete else "rate"
        self.sums: dict[sp.Expr, int] = {}  # of probabilities, 1 only at the constants' values
        self._rounded: set[int] = set()
        self._places: dict[tuple[bool, sp.Expr], int] = {}  # where each signed formula first stands

    def numbered(
        self, weights: list[Value], places: list[int], at: int, state: Callable[[], str]
    ) -> Branches:
        """`places` are those of the weights, and `at` is that of the command."""
        for weight, place in zip(weights, places, strict=True):
            if not isinstance(weight, Scaled) and weight < 0:
                raise self._text.error(
                    place, f"the {self._noun} is negative in the state {state()}"
                )
        weights = self._normalised(weights, at) if self.discrete else weights
        return [(k, self._term(weight, places[k])) for k, weight in enumerate(weights) if weight]

    def _term(self, weight: Value, at: int) -> int:
        coefficient, formula = values.parts(weight)
        if (key := (coefficient > 0, formula)) not in self._places:
            self._places[key] = at
            self._note(formula)
        return self.terms.number(coefficient, formula)

    def requirements(self) -> tuple[Requirement, ...]:
        found: dict[sp.Expr, Requirement] = {}
        for (is_positive, formula), at in self._places.items():
            if not (signed := formula if is_positive else -formula).is_nonnegative:
                complaint = f"{self._text.place(at)}the {self._noun} is negative"
                found.setdefault(signed, Requirement.non_negative(signed, complaint))
        return tuple(found.values())

    def _normalised(self, weights: list[Value], at: int) -> list[Value]:
        """Probabilities that sum to exactly 1, whatever the parameters."""
        total = reduce(values.add, weights)
        if isinstance(total, Scaled):
            total = values.from_expr(factored(values.to_expr(total)))
        if total == 1:
            return weights
        if isinstance(total, Scaled):
            self.sums.setdefault(values.to_expr(total), at)
        elif abs(fmpq(total) - 1) > SUM_TOLERANCE:
            raise self._text.error(at, f"the probabilities sum to {_shown(total)}, not 1")
        elif at not in self._rounded:
            self._rounded.add(at)
            message = f"the probabilities sum to {_shown(total)}, and were scaled to sum to 1"
            warnings.warn(self._text.place(at) + message, ModelWarning, stacklevel=2)
        return [values.divide(weight, total) for weight in weights]

    def remarks(self) -> tuple[Step, ...]:
        text = "This is for probabilities that sum to 1, and divides them by their sum,"
        return tuple(Step(text, total) for total in self.sums)


def check_sums(text: Text, sums: dict[sp.Expr, int], point: dict[sp.Symbol, sp.Expr]) -> None:
    for total, at in sums.items():
        value = total.xreplace(point)
        if value.is_number and not (value.is_real and abs(value - 1) <= float(SUM_TOLERANCE)):
            cause = f"the probabilities sum to {to_text(total)}, which is {value.evalf(8)}, not 1"
            raise text.error(at, cause)


def _shown(number: Value) -> str:
    return str(values.to_expr(number).evalf(12)).rstrip("0").rstrip(".") or "0"
