"""What `derive` returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import sympy as sp

from relisym.results.functions import Domain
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
    _domain: Domain = field(default=Domain(), repr=False, compare=False)

    def function(self, library: str = "numpy") -> Callable[..., Any]:
        """The formula as a Python function, made by `sympy.lambdify`.

        It takes the parameters by keyword, with the model's values as defaults, and gives NaN
        outside their ranges and the formula's conditions.

        Args:
            library: "numpy" for arrays of doubles, or "mpmath" for its working precision.

        Example:
            >>> (mttf,) = relisym.derive("examples/pumps.toml", "mttf")
            >>> hours = mttf.function()(mu=[0.1, 0.5])
        """
        return self._domain.function(self.expression, library)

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
