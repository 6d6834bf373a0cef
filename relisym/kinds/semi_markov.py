"""Reading a `semi-markov` model."""

import sympy as sp

from derivations.families.chains import Chain
from derivations.families.semi_markov import SemiMarkov
from derivations.families.semi_markov.rare import Perturbation
from derivations.model.family import symbols_in
from derivations.model.methods import Methods
from numeric.families.chains import solve_semi_markov
from relisym.kinds import Kind
from relisym.kinds.chains import known_state, read_chain
from relisym.language import Scope
from relisym.reading.entries import Entry
from relisym.reading.laws import LIFE_LAWS, read_law
from verify.references import semi_markov as reference

KEYS = ("transitions", "initial", "states", "up", "sojourn", "rare")


def read_process(entry: Entry, scope: Scope) -> SemiMarkov:
    jumps, table = read_chain(entry, scope, discrete=True), entry.need("sojourn")
    items = {known_state(key, item, jumps.states): item for key, item in table.table().items()}
    for t in jumps.transitions:
        if t.source != t.target and t.source not in items:
            raise table.error(f"the state '{t.source}' has no sojourn law")
    sojourns = {state: read_law(item, scope, LIFE_LAWS) for state, item in items.items()}
    elsewhere = symbols_in(sojourns, jumps.initial)
    if named := entry.get("rare"):
        small = named.formula(scope)
        if not small.is_Symbol or not any(t.weight.has(small) for t in jumps.transitions):
            raise named.error("expected the name of a parameter in the transitions")
        if small in elsewhere:
            raise named.error("the rare parameter can occur only in the transitions")
    else:
        small = _evident_parameter(jumps, elsewhere)
    rare = None if small is None else Perturbation.of(jumps, small)
    return SemiMarkov(jumps, sojourns, {state: item.place for state, item in items.items()}, rare)


def _evident_parameter(jumps: Chain, excluded: set[sp.Symbol]) -> sp.Symbol | None:
    """The only parameter at whose zero no working state can fail, if there is just one."""
    up = jumps.up or jumps.leaving
    exits = [t.weight for t in jumps.transitions if t.source in up and t.target not in up]
    used = symbols_in(*exits) - excluded
    found = [s for s in used if all(weight.xreplace({s: sp.S.Zero}) == 0 for weight in exits)]
    return found[0] if len(found) == 1 else None


_METHODS = Methods(SemiMarkov, reference.value, solve_semi_markov)
SEMI_MARKOV = Kind(KEYS, read_process, (_METHODS,))
