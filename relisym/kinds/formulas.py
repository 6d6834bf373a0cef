"""A `formulas` model has only the keys that every model has."""

from derivations.families.formulas import Formulas
from relisym.kinds import Kind

FORMULAS = Kind((), lambda entry, scope: Formulas())
