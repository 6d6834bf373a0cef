"""What a model's `[optimize]` table asks for."""

from dataclasses import dataclass
from typing import Literal

import sympy as sp

from derivations.algebra.nodes import Quantity
from derivations.algebra.parameters import Range


@dataclass(frozen=True)
class Decision:
    """A variable to choose. The ends of its range mention no other such variable."""

    variable: sp.Symbol
    range: Range

    @property
    def location(self) -> Quantity:
        return Quantity(f"optimum.{self.variable.name}")


@dataclass(frozen=True)
class Constraint:
    """`excess` must stand in `relation` to zero. `text` is the constraint as the user wrote it."""

    excess: sp.Expr
    relation: Literal["<=", "<", "=="]
    text: str

    @property
    def condition(self) -> sp.Basic:
        return sp.Rel(self.excess, 0, self.relation)


@dataclass(frozen=True)
class Goal:
    """A formula to make as small (`sense` 1) or as large (`sense` -1) as possible.

    `variable` and `range` are those of the first decision, which is all that a plain goal has.
    Of several equally good points, the one with the smallest first variable is best, and so on.
    """

    objective: sp.Expr
    variable: sp.Symbol
    range: Range
    sense: int
    others: tuple[Decision, ...] = ()
    constraints: tuple[Constraint, ...] = ()

    @property
    def is_plain(self) -> bool:
        return not (self.others or self.constraints)

    @property
    def decisions(self) -> tuple[Decision, ...]:
        return (Decision(self.variable, self.range), *self.others)

    @property
    def variables(self) -> tuple[sp.Symbol, ...]:
        return tuple(decision.variable for decision in self.decisions)

    @property
    def formulas(self) -> tuple[sp.Expr, ...]:
        """Everything that the optimum depends on."""
        ends = (end for d in self.decisions for end in (d.range.low, d.range.high))
        return (self.objective, *(constraint.excess for constraint in self.constraints), *ends)

    @property
    def location(self) -> Quantity:
        return self.decisions[0].location

    @property
    def value(self) -> Quantity:
        return Quantity("optimum.value")

    @property
    def quantities(self) -> tuple[Quantity, ...]:
        """The best value of each variable, in order, and then that of the objective."""
        return (*(decision.location for decision in self.decisions), self.value)
