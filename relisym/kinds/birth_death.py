"""Reading a `birth-death` model."""

import sympy as sp

from derivations.families.birth_death import BirthDeath
from derivations.families.birth_death.formulas import threshold_of
from derivations.model.family import Family
from derivations.model.methods import Methods
from numeric.families import birth_death as numeric
from relisym.kinds import Kind
from relisym.kinds.chains import CHAINS, MAX_PLAIN_STATES
from relisym.kinds.weights import finite_formula
from relisym.language import Scope, parse_condition
from relisym.reading.entries import Entry
from relisym.reading.parameters import check_name
from verify.references import birth_death as reference

_KEYS = ("index", "last", "birth", "death", "up", "initial", "rewards")


def _read(entry: Entry, scope: Scope) -> Family:
    index = entry.need("index")
    name = check_name(index.string(), index)
    if name in scope.declared_names():
        raise index.error(f"'{name}' is already declared; the index needs a name of its own")
    j = sp.Symbol(name, integer=True, nonnegative=True)
    inside = scope.binding(name, j)

    def of_state(item: Entry) -> sp.Lambda:
        return sp.Lambda(j, finite_formula(item, inside))

    last, up = _state(entry.need("last"), scope, may_be_infinite=True), None
    if working := entry.get("up"):
        with working.blamed():
            up = sp.Lambda(j, parse_condition(working.string(), inside))
    edge = threshold_of(up) if up else None
    initial = last if edge and not edge.is_upper and last != sp.oo else sp.S.Zero
    if start := entry.get("initial"):
        initial = _state(start, scope)
    rewards = {key: of_state(item) for key, item in entry.subtable("rewards").items()}
    birth, death = of_state(entry.need("birth")), of_state(entry.need("death"))
    chain = BirthDeath(last, birth, death, initial, up, rewards)
    is_fixed = last.is_Integer and initial.is_Integer and not (up and up.free_symbols)
    if is_fixed and initial <= last < MAX_PLAIN_STATES:
        with entry.blamed():
            return chain.written_out()
    return chain


def _state(entry: Entry, scope: Scope, may_be_infinite: bool = False) -> sp.Expr:
    state = entry.formula(scope)
    if not ((state.is_integer and not state.is_negative) or (may_be_infinite and state == sp.oo)):
        raise entry.error(
            "a state is a whole number from 0 up; a parameter in it needs integer = true"
        )
    return state


_METHODS = Methods(BirthDeath, reference.value, numeric.solve)
BIRTH_DEATH = Kind(_KEYS, _read, (_METHODS, CHAINS))
