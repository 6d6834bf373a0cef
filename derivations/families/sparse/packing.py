"""Putting a large chain that was written out by name into arrays."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cache

import sympy as sp
from flint import fmpq

from derivations.families.chains import Chain, Transition
from derivations.families.sparse.family import SparseChain
from derivations.families.sparse.layout import Entries, Layout, Terms, check_size


def packed(chain: Chain, more: Iterable[tuple[int, int, fmpq]] = ()) -> SparseChain:
    """The same chain in arrays, with `more` transitions: numbered states and a positive weight."""
    layout, index = Layout(), chain.index
    terms = Terms(layout)
    number = cache(terms.of)
    layout.names = chain.states
    first: dict[sp.Expr, Transition] = {}  # with each weight, which is enough for the requirements
    for t in chain.transitions:
        first.setdefault(t.weight, t)
        if t.weight != 0:
            layout.connect(index[t.source], index[t.target], number(t.weight))
    for source, target, weight in more:
        layout.connect(source, target, terms.number(weight))
    check_size(len(chain.states), len(layout.sources))
    layout.initial = Entries((index[s], number(p)) for s, p in chain.initial.items() if p != 0)
    layout.up = None if chain.up is None else frozenset(index[state] for state in chain.up)
    for name, reward in chain.rewards.items():
        in_state = ((index[s], number(r)) for s, r in reward.in_state.items())
        layout.state_rewards[name] = Entries(in_state)
        paid = {(index[a], index[b]): number(r) for (a, b), r in reward.on_transition.items()}
        layout.move_rewards[name] = Entries(
            (source, terms.product(weight, paid[source, target]))
            for source, target, weight in layout.moves()
            if (source, target) in paid
        )
    rules = replace(chain, transitions=tuple(first.values())).requirements()
    return SparseChain(chain.discrete, layout, tuple(terms.formulas), tuple(rules))
