"""Reading a `catastrophe` model."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import sympy as sp

from derivations.families.catastrophe import Action, Catastrophes, Move
from derivations.laws import Law
from derivations.model.methods import Methods
from numeric.families import catastrophe as numeric
from relisym.kinds import Kind
from relisym.kinds.weights import read_chances
from relisym.language import Scope
from relisym.reading.entries import Entry
from relisym.reading.laws import LIFE_LAWS, read_law
from verify.references import catastrophe as reference

_ACTION_KEYS = ("state", "name", "next", "duration", "catastrophe")


def _read(entry: Entry, scope: Scope) -> Catastrophes:
    items = entry.need("actions").items()
    states = tuple(dict.fromkeys(item.need("state").label() for item in items))
    if not states:
        raise entry.need("actions").error("give at least one action")
    by_state: dict[str, dict[str, Action]] = {state: {} for state in states}
    for item in items:
        action = _action(item, scope, states)
        if action.name in by_state[action.state]:
            raise item.error(
                f"state '{action.state}' already has an action called '{action.name}'; "
                "give each its own name"
            )
        by_state[action.state][action.name] = action
    control = entry.get("control")
    chosen = control.table(states) if control else {}
    actions = []
    for state, own in by_state.items():
        if state in chosen:
            shares = read_chances(chosen[state], scope, own, "action")
            actions += [replace(a, share=shares.get(name, sp.S.Zero)) for name, a in own.items()]
        else:
            actions += [replace(a, share=sp.S.One if len(own) == 1 else None) for a in own.values()]
    return Catastrophes(states, tuple(actions), entry.need("initial").choice(states, "state"))


def _action(item: Entry, scope: Scope, states: Collection[str]) -> Action:
    keys = item.table(_ACTION_KEYS)
    onward = read_chances(item.need("next"), scope, states, "state")
    durations = _laws(item.need("duration"), scope, onward)
    if missing := [state for state in onward if state not in durations]:
        raise keys["duration"].error(f"the duration of the stay before '{missing[0]}' is missing")
    threats = _laws(keys["catastrophe"], scope, onward) if "catastrophe" in keys else {}
    moves = (Move(j, chance, durations[j], threats.get(j)) for j, chance in onward.items())
    name = keys["name"].label() if "name" in keys else "default"
    return Action(keys["state"].label(), name, tuple(moves), None, item.place)


def _laws(entry: Entry, scope: Scope, targets: Collection[str]) -> dict[str, Law]:
    """One law for every next state, or a table with a law for each."""
    if isinstance(entry.value, Mapping):
        return {j: read_law(item, scope, LIFE_LAWS) for j, item in entry.table(targets).items()}
    return dict.fromkeys(targets, read_law(entry, scope, LIFE_LAWS))


_METHODS = Methods(Catastrophes, reference.value, numeric.solve)
CATASTROPHE = Kind(("actions", "initial", "control"), _read, (_METHODS,))
