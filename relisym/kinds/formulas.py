"""A `formulas` model has only the keys that every model has."""

from derivations.families.formulas import Formulas
from derivations.model.methods import Methods
from relisym.kinds import Kind
from verify.references import formulas as reference

_METHODS = Methods(Formulas, reference.value)
FORMULAS = Kind((), lambda entry, scope: Formulas(), (_METHODS,))
