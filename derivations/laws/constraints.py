"""The values of its parameters that a law, or a class of laws, allows."""

import sympy as sp

from derivations.model.family import Requirement

Constraints = list[tuple[sp.Basic, str]]
"""Conditions on the parameters, each with what to say when it fails."""


class Constrained:
    def constraints(self) -> Constraints:
        return []

    def requirements(self, place: str) -> list[Requirement]:
        """The constraints, with each complaint led by the place where the law was written."""
        return [Requirement(condition, place + text) for condition, text in self.constraints()]


def must_be_positive(**parameters: sp.Expr) -> Constraints:
    return [
        (sp.Gt(value, 0, evaluate=False), f"the {name} must be positive")
        for name, value in parameters.items()
    ]


def must_not_be_negative(value: sp.Expr, name: str) -> Constraints:
    return [(sp.Ge(value, 0, evaluate=False), f"the {name} must not be negative")]
