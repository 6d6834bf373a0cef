"""What `derive` returns."""

from dataclasses import dataclass

import sympy as sp

from relisym.results.rows import Typeset


@dataclass(frozen=True)
class Line:
    """A sentence of a derivation, and the formula that it leads to, if any."""

    text: str
    formula: str | None = None
    latex: str | None = None

    def __str__(self) -> str:
        return f"{self.text} {self.formula}" if self.formula else self.text


@dataclass(frozen=True, kw_only=True)
class Formula(Typeset):
    """A derived formula. `unverified` says why, if its independent check could not be made."""

    quantity: str
    expression: sp.Expr
    formula: str
    latex: str
    equation_latex: str
    conditions: tuple[str, ...]
    remarks: tuple[Line, ...]
    steps: tuple[Line, ...]
    unverified: str | None

    def __str__(self) -> str:
        when = f" when {' and '.join(self.conditions)}" if self.conditions else ""
        has_formula = self.formula != self.quantity or not self.remarks
        head = f"{self.quantity} = {self.formula}{when}" if has_formula else self.quantity
        unverified = [f"NOT VERIFIED: {self.unverified}"] * bool(self.unverified)
        return "\n    ".join([head, *map(str, self.remarks), *unverified])

    def _lines(self, steps: bool) -> tuple[Line, ...]:
        """The working if it is wanted, the equation, and the remarks."""
        working = self.steps if steps else ()
        return (*working, Line("So" if working else "", latex=self.equation_latex), *self.remarks)

    def _repr_latex_(self) -> str:
        return f"$$ {self.equation_latex} $$"
