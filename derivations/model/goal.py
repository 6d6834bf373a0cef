"""What a model's `[optimize]` table asks for."""

from dataclasses import dataclass

import sympy as sp

from derivations.algebra.nodes import Quantity
from derivations.algebra.parameters import Range


@dataclass(frozen=True)
class Goal:
    """A formula to make as small (`sense` 1) or as large (`sense` -1) as possible."""

    objective: sp.Expr
    variable: sp.Symbol
    range: Range
    sense: int

    @property
    def location(self) -> Quantity:
        return Quantity(f"optimum.{self.variable.name}")

    @property
    def value(self) -> Quantity:
        return Quantity("optimum.value")
