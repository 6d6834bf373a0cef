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
class Root:
    """The equation that an optimum satisfies when it lies inside its `range`.

    With `is_optimum`, a root is known to be the optimum. Otherwise there may be several roots,
    and an end of the range may be better than all of them.
    """

    variable: str
    equation: str
    range: str
    is_optimum: bool

    def _role(self) -> str:
        return "the root" if self.is_optimum else "an end of its range, or else the best root"


@dataclass(frozen=True, kw_only=True)
class Formula(Typeset):
    """A derived formula. `print(row)` shows it, and `row.function()` makes it callable.

    Attributes:
        quantity: what was asked for.
        expression: the whole formula in SymPy.
        formula, latex: the same value written to be read, with long parts named under "where".
        equation_latex: the quantity, its formula and its conditions as one equation.
        conditions: what must hold, beyond the parameters' ranges, for the formula to be right.
        remarks: what a reader needs beside the formula; each has `text`, `formula` and `latex`.
        steps: the working, in the same form.
        unverified: None if the formula passed its independent check, and otherwise why that
            check could not be made.
        root: for an optimum with no closed form, the equation that it satisfies; else None.
            `equation_latex` and the first remark then state that equation.

    >>> import relisym
    >>> (row,) = relisym.derive("examples/pumps.toml", "mttf")
    >>> row.formula, row.unverified
    ('(3*lambda + mu)/(2*lambda^2)', None)
    """

    quantity: str
    expression: sp.Expr
    formula: str
    latex: str
    equation_latex: str
    conditions: tuple[str, ...]
    remarks: tuple[Line, ...]
    steps: tuple[Line, ...]
    unverified: str | None
    root: Root | None = None
    _domain: Domain = field(default=Domain(), repr=False, compare=False)

    def function(self, library: str = "numpy") -> Callable[..., Any]:
        """The formula as a Python function, made by `sympy.lambdify`.

        It takes the parameters by keyword, with the model's values as defaults, and gives NaN
        outside their ranges and the formula's conditions.

        Args:
            library: "numpy" for arrays of doubles, or "mpmath" for its working precision.

        >>> import relisym
        >>> (mttf,) = relisym.derive("examples/pumps.toml", "mttf")
        >>> mttf.function()(mu=[0.1, 0.5]).round().tolist()
        [51500.0, 251500.0]
        """
        return self._domain.function(self.expression, library)

    def __str__(self) -> str:
        when = f" when {' and '.join(self.conditions)}" if self.conditions else ""
        head = "\n    ".join(self._statement()) + when
        unverified = [f"NOT VERIFIED: {self.unverified}"] * bool(self.unverified)
        return "\n    ".join([head, *map(str, self._further_remarks()), *unverified])

    def _statement(self) -> tuple[str, ...]:
        """The result in plain text: one line, or for a root a sentence and then its equation."""
        if root := self.root:
            opening = f"{self.quantity} is {root._role()} {root.variable}, with {root.range}, of"
            return opening, root.equation
        has_formula = self.formula != self.quantity or not self.remarks
        return (f"{self.quantity} = {self.formula}" if has_formula else self.quantity,)

    def _further_remarks(self) -> tuple[Line, ...]:
        return self.remarks[1:] if self.root else self.remarks

    def _lines(self, steps: bool) -> tuple[Line, ...]:
        """The working if it is wanted, the equation, and the remarks."""
        working = self.steps if steps else ()
        opening = "So" if working else ""
        if self.root:
            opening = f"{'So the' if working else 'The'} optimum is {self.root._role()} of"
        return (*working, Line(opening, latex=self.equation_latex), *self._further_remarks())

    def _repr_latex_(self) -> str:
        return f"$$ {self.equation_latex} $$"
