"""The record that ties a family to its reference computation and its numeric methods.

Those live in the layers above this one, so each record is declared in `relisym.kinds` and travels
with the model.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import sympy as sp

from derivations.algebra.nodes import Quantity
from derivations.algebra.parameters import Range
from derivations.model.family import Family, Point, Table

F = TypeVar("F", bound=Family)

Method = Callable[[F, Quantity], Any]
"""The value of a quantity, for a family that holds exact numbers and no symbols.

It is a number of the layer that computes it, which this one does not know.
"""


@dataclass(frozen=True)
class Methods(Generic[F]):
    """Everything that goes with one family class."""

    family: type[F]
    # From the model's definition, in mpmath, with no derived formula.
    reference: Method[F]
    # In ball arithmetic. Where it returns NotImplemented, the derived formula is evaluated.
    solve: Method[F] | None = None
    # Whether `solve` finds every optimum that the family derives as an `argmin`.
    finds_optima: bool = False
    # Whether `solve` is sound at any precision, so that `eval` may try with no digits to spare.
    takes_any_precision: bool = False
    # In place of `Family.tables`, where the rows come from a numeric search.
    tables: Callable[[F, Point, Mapping[sp.Symbol, Range]], list[Table]] | None = None
    # The mean, variance and actions of each policy on the front of the named reward.
    pareto_front: Callable[[F, str], list[tuple[Any, Any, dict[str, str]]]] | None = None
    # The reference's integral of a quantity from time 0 to its argument, or NotImplemented.
    reference_integral: Method[F] | None = None
    # In place of a state diagram: a drawing of the family, as a `relisym.figures.sketch.Sketch`.
    sketch: Callable[[F], Any] | None = None
