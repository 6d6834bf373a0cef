"""The base of the textbook laws."""

import sympy as sp

from derivations.laws.constraints import Constraints, must_be_positive
from derivations.laws.law import Law


class ParametricLaw(Law):
    """A law whose formulas, derived with symbols, hold for all values of its parameters."""

    @property
    def is_parametric(self) -> bool:
        return True

    def constraints(self) -> Constraints:
        """Unless a law says otherwise, each of its parameters must be positive."""
        parameters = {name: v for name, v in vars(self).items() if isinstance(v, sp.Expr)}
        return must_be_positive(**parameters)
