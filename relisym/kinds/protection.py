"""Reading a `protection` model."""

from derivations.families.protection import Protection
from derivations.laws.incomplete import LawClass
from derivations.model.methods import Methods
from numeric.families import protection as numeric
from relisym.kinds import Kind
from relisym.kinds.weights import finite_formula
from relisym.language import Scope
from relisym.reading.entries import Entry
from relisym.reading.law_classes import read_lifetime
from relisym.reading.laws import LIFE_LAWS, read_law
from verify.references import protection as reference

_KEYS = ("lifetime", "attack_rate", "preventive_repair", "emergency_repair", "planned_age")


def _read(entry: Entry, scope: Scope) -> Protection:
    lifetime, plan = read_lifetime(entry.need("lifetime"), scope), entry.get("planned_age")
    if plan and isinstance(lifetime, LawClass):
        raise plan.error("a random planned age needs the whole law of the life, not a class")
    return Protection(
        lifetime,
        finite_formula(entry.need("attack_rate"), scope),
        read_law(entry.need("preventive_repair"), scope, LIFE_LAWS),
        read_law(entry.need("emergency_repair"), scope, LIFE_LAWS),
        read_law(plan, scope, LIFE_LAWS) if plan else None,
        entry.origin,
    )


_METHODS = Methods(Protection, reference.value, numeric.solve, finds_optima=True)
PROTECTION = Kind(_KEYS, _read, (_METHODS,))
