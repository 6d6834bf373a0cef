"""Reading an `mdp` model."""

import warnings
from collections import Counter
from collections.abc import Callable, Collection
from dataclasses import replace
from difflib import get_close_matches

import sympy as sp

from derivations.errors import ModelWarning, suggestion
from derivations.families.decisions import Action, DecisionProcess
from derivations.families.decisions.process import LOCAL_POLICIES, OPTIMUM, Policy
from derivations.model.methods import Methods
from numeric.families.decisions import quantities as numeric
from numeric.families.decisions.tables import tables
from relisym.kinds import Kind
from relisym.kinds.decision_goals import costs_implied, read_aim
from relisym.kinds.weights import finite_formula, read_chances
from relisym.language import Scope
from relisym.reading.entries import Entry
from verify.references import decisions as reference

_ARRAY_KEYS = ("transitions", "rewards", "states")
KEYS = ("actions", *_ARRAY_KEYS, "initial", "policies", "costs", "optimize")

Offered = Callable[[str], Collection[str]]
"""Gives the names of a state's actions."""


def _read(entry: Entry, scope: Scope) -> DecisionProcess:
    offered: Offered
    if entry.get("transitions") and not entry.get("actions"):
        from relisym.kinds.decision_arrays import read_arrays

        process, offered = read_arrays(entry)
    else:
        process = _listed(entry, scope)
        offered = process.choices.__getitem__
    initial, costs, optimize = (entry.get(key) for key in ("initial", "costs", "optimize"))
    policies = {
        name: _policy(name, item, scope, process.index, offered)
        for name, item in entry.subtable("policies").items()
    }
    if not policies and not optimize and all(len(offered(s)) == 1 for s in process.states):
        policies["only"] = {s: dict.fromkeys(offered(s), sp.S.One) for s in process.states}
    process = replace(
        process,
        initial=read_chances(initial, scope, process.index, "state") if initial else None,
        policies=policies,
    )
    aim = read_aim(optimize, entry.subtable("define"), scope, process) if optimize else None
    if costs:
        named = frozenset(item.choice(process.rewards, "reward") for item in costs.items())
    else:
        named = costs_implied(aim) if aim else frozenset()
    return replace(process, aim=aim, costs=named)


def _listed(entry: Entry, scope: Scope) -> DecisionProcess:
    items = entry.need("actions").items()
    for key in _ARRAY_KEYS:
        if extra := entry.get(key):
            raise extra.error(f"'{key}' is for a model given as arrays, and not beside 'actions'")
    if not items:
        raise entry.need("actions").error("give at least one action")
    for item in items:
        item.table(("state", "name", "next", "rewards"))
    states = dict.fromkeys(_name(item.need("state")) for item in items)
    actions: dict[tuple[str, str], Action] = {}
    for item in items:
        state, name = _name(item.need("state")), _name(item.need("name"))
        if (state, name) in actions:
            raise item.error(f"state '{state}' already has an action '{name}'")
        moves = read_chances(item.need("next"), scope, states, "state")
        rewards = {
            key: finite_formula(value, scope) for key, value in item.subtable("rewards").items()
        }
        actions[state, name] = Action(state, name, moves, rewards, item.place)
    uses = Counter(reward for action in actions.values() for reward in action.rewards)
    _warn_of_misspellings(uses, list(actions.values()))
    return DecisionProcess(tuple(states), tuple(uses), tuple(actions.values()))


def _name(entry: Entry) -> str:
    if not entry.label():
        raise entry.error("a name cannot be empty")
    return entry.label()


def _policy(
    name: str, entry: Entry, scope: Scope, states: Collection[str], offered: Offered
) -> Policy:
    if name in (OPTIMUM, *LOCAL_POLICIES):
        raise entry.error(f"'{name}' is the name of a policy that relisym finds; choose another")
    given = entry.table(states)
    policy = {}
    for state in states:
        names = offered(state)
        if state in given:
            policy[state] = read_chances(given[state], scope, names, "action")
        elif len(names) == 1:
            policy[state] = dict.fromkeys(names, sp.S.One)
        else:
            raise entry.error(f"state '{state}' needs an action{suggestion('', names)}")
    return policy


def _warn_of_misspellings(uses: Counter[str], actions: list[Action]) -> None:
    """A reward that an action leaves out is zero, so a misspelt name would pass unseen."""
    for action in actions:
        for name in (name for name in action.rewards if uses[name] == 1):
            stem = name.rstrip("0123456789")
            absent = [n for n in uses if n not in action.rewards and n.rstrip("0123456789") != stem]
            if similar := get_close_matches(name, [n for n in absent if uses[n] > 1], 1, 0.75):
                message = (
                    f"{action.place}the reward '{name}' is used only here, and looks like "
                    f"'{similar[0]}'. If that is intended, give '{similar[0]}' here too."
                )
                warnings.warn(message, ModelWarning, stacklevel=2)


_METHODS = Methods(
    DecisionProcess,
    reference.value,
    numeric.solve,
    tables=tables,
    pareto_front=numeric.pareto_front,
)
MDP = Kind(KEYS, _read, (_METHODS,))
