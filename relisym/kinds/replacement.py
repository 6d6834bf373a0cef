"""Reading a `replacement` model."""

import sympy as sp

from derivations.families.replacement.family import Replacement
from derivations.model.methods import Methods
from numeric.families import replacement as numeric
from relisym.kinds import Kind
from relisym.kinds.weights import finite_formula
from relisym.language import Scope
from relisym.reading.entries import Entry
from relisym.reading.law_classes import read_lifetime
from verify.references import replacement as reference

_KEYS = ("lifetime", "preventive_cost", "failure_cost", "repair_cost", "discount_rate")


def _read(entry: Entry, scope: Scope) -> Replacement:
    failure, discount = entry.need("failure_cost"), entry.get("discount_rate")
    return Replacement(
        read_lifetime(entry.need("lifetime"), scope),
        finite_formula(entry.need("preventive_cost"), scope),
        finite_formula(failure, scope),
        finite_formula(entry.get("repair_cost") or failure, scope),
        finite_formula(discount, scope) if discount else sp.S.Zero,
        entry.origin,
    )


_METHODS = Methods(Replacement, reference.value, numeric.solve, finds_optima=True)
REPLACEMENT = Kind(_KEYS, _read, (_METHODS,))
