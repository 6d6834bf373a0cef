"""Models that are only their definitions."""

from derivations.families.formulas.family import Formulas

__all__ = ["Formulas"]
