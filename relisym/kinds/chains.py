"""Reading `ctmc` and `dtmc` models."""

import re
import warnings
from collections import defaultdict
from collections.abc import Collection, Container, Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches
from functools import partial

import sympy as sp
from flint import fmpq

from derivations.errors import ModelWarning, suggestion
from derivations.families.chains import Chain, ProofTest, ProofTestedChain, Reward, Transition
from derivations.families.sparse import SparseChain
from derivations.families.sparse.packing import packed
from derivations.markov.graph import reachable
from derivations.model.family import Family
from derivations.model.methods import Methods
from numeric.families import chains as dense_numeric
from numeric.families import chains_with_tests as tested_numeric
from numeric.families.sparse import quantities as sparse_numeric
from relisym.kinds import Kind
from relisym.kinds.weights import checked_sum, finite_formula
from relisym.language import Scope
from relisym.reading.entries import Entry
from relisym.reading.tables.edges import Edges, as_expr
from relisym.reading.tables.matrices import matrix_edges
from verify.references import chains as dense_reference
from verify.references import chains_with_tests as tested_reference
from verify.references import sparse as sparse_reference

_KEYS = ("transitions", "initial", "states", "up", "rewards", "matrix", "transposed", "tests")
_MAX_COMPARED_NAMES = 200  # each is compared with all the others
MAX_PLAIN_STATES = 200  # a larger chain is held in arrays


def read_any_chain(entry: Entry, scope: Scope, discrete: bool) -> Family:
    """From transitions or from a matrix. A large chain is held in arrays."""
    tests = entry.get("tests")
    if tests and discrete:
        raise tests.error("tests at fixed times need a ctmc; in a dtmc, count the steps in states")
    if matrix := entry.get("matrix"):
        if tests:
            raise tests.error("tests go with 'transitions', and not with 'matrix'")
        return _from_matrix(entry, matrix, scope, discrete)
    if transposed := entry.get("transposed"):
        raise transposed.error("this goes with the key 'matrix'")
    if hasattr(entry.need("transitions").value, "shape"):
        raise entry.need("transitions").error("expected a list; a matrix goes under 'matrix'")
    if tests and tests.items():
        return _with_tests(entry, scope)
    chain = read_chain(entry, scope, discrete)
    return chain if len(chain.states) <= MAX_PLAIN_STATES else packed(chain)


def _with_tests(entry: Entry, scope: Scope) -> ProofTestedChain:
    tests, declared = [], _declared(entry)
    for item in entry.need("tests").items():
        keys = item.table(("every", "first", "moves"))
        every = finite_formula(item.need("every"), scope)
        first = finite_formula(keys["first"], scope) if "first" in keys else every
        moves = (_with_chance(move) for move in item.need("moves").items())
        read = tuple(_transition(move, scope, declared, {}) for move in moves)
        if not read:
            raise item.need("moves").error('give at least one move, such as "hidden -> repair : c"')
        tests.append(ProofTest(every, first, read, item.place))
    every_move = [move for test in tests for move in test.moves]
    return ProofTestedChain(read_chain(entry, scope, False, every_move), tuple(tests))


def _with_chance(move: Entry) -> Entry:
    """A move that names no chance is certain."""
    is_bare = isinstance(move.value, str) and ":" not in move.value
    return replace(move, value=f"{move.value} : 1") if is_bare else move


def _declared(entry: Entry) -> dict[str, None] | None:
    listed = entry.get("states")
    return dict.fromkeys(item.label() for item in listed.items()) if listed else None


def read_chain(
    entry: Entry, scope: Scope, discrete: bool, moves: Sequence[Transition] = ()
) -> Chain:
    """`moves` are those of the tests, which can name further states and earn rewards."""
    declared = _declared(entry)
    items, weights = entry.need("transitions").items(), dict[str, sp.Expr]()
    transitions = [_transition(item, scope, declared, weights) for item in items]
    mentioned = (state for t in (*transitions, *moves) for state in (t.source, t.target))
    states = dict.fromkeys(declared or mentioned)
    if not states:
        raise entry.need("transitions").error("give at least one transition")
    if discrete:
        transitions = _with_whole_rows(transitions, items)
    links = {(t.source, t.target) for t in (*transitions, *moves)}
    initial = _initial(entry.need("initial"), scope, states)
    marks = _up_and_rewards(entry, scope, states, links)
    chain = Chain(discrete, tuple(states), tuple(transitions), initial, *marks)
    if declared is None:
        _warn_of_misspellings(replace(chain, transitions=(*transitions, *moves)), entry)
    return chain


def _up_and_rewards(
    entry: Entry, scope: Scope, states: Collection[str], links: Container[tuple[str, str]]
) -> tuple[frozenset[str] | None, dict[str, Reward]]:
    up, tables = entry.get("up"), entry.subtable("rewards")
    working = frozenset(item.choice(states, "state") for item in up.items()) if up else None
    return working, {name: _reward(table, scope, states, links) for name, table in tables.items()}


def _from_matrix(entry: Entry, matrix: Entry, scope: Scope, discrete: bool) -> Chain | SparseChain:
    if entry.get("transitions"):
        raise matrix.error("give 'matrix' or 'transitions', not both")
    table = matrix.value  # a table file's edges come already checked
    if not isinstance(table, Edges):
        listed, flag = entry.get("states"), entry.get("transposed")
        names = [item.label() for item in listed.items()] if listed else None
        if listed and names and len(set(names)) < len(names):
            raise listed.error("a state is named twice")
        table, transposed = matrix_edges(matrix, names, scope), bool(flag and flag.flag())
        table = (table.transposed() if transposed else table).checked(discrete, transposed)
    names, is_large = list(table.states), len(table.states) > MAX_PLAIN_STATES
    states = dict.fromkeys(names)
    transitions = tuple(
        Transition(names[source], names[target], as_expr(weight), table.place(line))
        for source, target, weight, line in table.edges
        if not (is_large and isinstance(weight, fmpq))
    )
    paying = table.edges if entry.get("rewards") else ()
    links = {(names[edge.source], names[edge.target]) for edge in paying}
    start = entry.get("initial")
    initial = _initial(start, scope, states) if start else {names[0]: sp.S.One}
    marks = _up_and_rewards(entry, scope, states, links)
    chain = Chain(discrete, tuple(names), transitions, initial, *marks)
    if is_large:
        return packed(chain, (edge[:3] for edge in table.edges if isinstance(edge.weight, fmpq)))
    if not table.is_matrix:
        _warn_of_misspellings(
            chain, entry, "Check the spelling, and the initial state (--initial)."
        )
    return chain


def _transition(
    item: Entry, scope: Scope, declared: Collection[str] | None, weights: dict[str, sp.Expr]
) -> Transition:
    """`weights` remembers formulas by their text, since a large chain repeats a few."""
    if isinstance(item.value, str):
        match = re.fullmatch(r"([^:]*?)(?:->|→)([^:]*):(.*)", item.value, re.DOTALL)
        parts = [replace(item, value=part.strip()) for part in match.groups()] if match else []
    else:
        parts = item.items()
    if len(parts) != 3 or not all(part.label() and "->" not in part.label() for part in parts[:2]):
        raise item.error('expected a transition such as "up -> down : lambda"')
    source, target = (p.choice(declared, "state") if declared else p.label() for p in parts[:2])
    text = parts[2].value
    if not isinstance(text, str):
        return Transition(source, target, finite_formula(parts[2], scope), item.place)
    if text not in weights:
        weights[text] = finite_formula(parts[2], scope)
    return Transition(source, target, weights[text], item.place)


def _with_whole_rows(transitions: list[Transition], items: list[Entry]) -> list[Transition]:
    rows: dict[str, list[sp.Expr]] = defaultdict(list)
    last = {}
    for transition, item in zip(transitions, items, strict=True):
        rows[transition.source].append(transition.weight)
        last[transition.source] = item
    totals = {}
    for state, weights in rows.items():
        advice = f"; staying is written '{state} -> {state}'"
        subject = f"the probabilities out of state '{state}'"
        totals[state] = checked_sum(weights, last[state], subject, advice)
    return [replace(t, weight=t.weight / totals[t.source]) for t in transitions]


def _initial(entry: Entry, scope: Scope, states: Collection[str]) -> dict[str, sp.Expr]:
    if not isinstance(entry.value, Mapping):
        return {entry.choice(states, "state"): sp.S.One}
    initial = {
        known_state(state, item, states): finite_formula(item, scope)
        for state, item in entry.table().items()
    }
    total = checked_sum(initial.values(), entry, "the initial probabilities")
    return {state: chance / total for state, chance in initial.items()}


def known_state(key: str, entry: Entry, states: Collection[str]) -> str:
    """The state that is the key of an entry in a table."""
    if (state := key.strip()) not in states:
        raise entry.error(f"unknown state '{state}'{suggestion(state, states)}")
    return state


def _reward(
    entry: Entry, scope: Scope, states: Collection[str], links: Container[tuple[str, str]]
) -> Reward:
    in_state, on_transition = {}, {}
    for key, item in entry.table().items():
        source, arrow, target = key.partition("->")
        if not arrow:
            in_state[known_state(key, item, states)] = finite_formula(item, scope)
            continue
        link = (known_state(source, item, states), known_state(target, item, states))
        if link not in links:
            raise item.error(f"the chain has no transition {link[0]} -> {link[1]}")
        on_transition[link] = finite_formula(item, scope)
    return Reward(in_state, on_transition)


def _warn_of_misspellings(
    chain: Chain, entry: Entry, advice: str = "If that is intended, list the states under 'states'."
) -> None:
    """Without a list of states, a misspelt name makes a new state with no way in or out."""
    graph = defaultdict(list)
    for t in chain.transitions:
        graph[t.source].append(t.target)
    alive = reachable(graph, chain.initial)
    doubts = [f"'{state}' is never reached" for state in chain.states if state not in alive]
    for state in chain.states if len(chain.states) <= _MAX_COMPARED_NAMES else ():
        if state not in graph:
            stem = state.rstrip("0123456789")
            others = [s for s in chain.states if s.rstrip("0123456789") != stem]
            if similar := get_close_matches(state, others, n=1, cutoff=0.85):  # 6 letters in 7
                doubts.append(f"'{state}' is never left, and looks like '{similar[0]}'")
    if doubts:
        warnings.warn(f"{entry.place}state {doubts[0]}. {advice}", ModelWarning, stacklevel=2)


CHAINS = Methods(
    Chain,
    dense_reference.value,
    dense_numeric.solve,
    takes_any_precision=True,
    reference_integral=dense_reference.integral,
)
SPARSE_CHAINS = Methods(
    SparseChain, sparse_reference.value, sparse_numeric.solve, takes_any_precision=True
)
TESTED_CHAINS = Methods(ProofTestedChain, tested_reference.value, tested_numeric.solve)
_FAMILIES = (CHAINS, SPARSE_CHAINS, TESTED_CHAINS)
CTMC = Kind(_KEYS, partial(read_any_chain, discrete=False), _FAMILIES)
DTMC = Kind(_KEYS, partial(read_any_chain, discrete=True), _FAMILIES)
