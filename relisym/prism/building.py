"""The sparse chain that a program describes, with its labels and rewards."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import compress, count
from typing import NamedTuple

import sympy as sp

from derivations.errors import LimitError
from derivations.families.sparse import Entries, Layout, SparseChain
from derivations.families.sparse.layout import DEADLOCK, ONE, Terms
from relisym.prism.compiler import BOOL, DOUBLE, Code, Compiler, remembering
from relisym.prism.constants import Constants
from relisym.prism.exploration import Exploration
from relisym.prism.explorer import explore
from relisym.prism.program import Program
from relisym.prism.syntax import Node, Reward
from relisym.prism.values import Value, parts
from relisym.prism.variables import StateNames, lay_out
from relisym.prism.weights import Weights

_MAX_NAMED_STATES = 12  # so few become labels of their own, if the program declares none


class Built(NamedTuple):
    chain: SparseChain
    names: StateNames
    shape: dict[str, Value]  # the values of the constants that it was built for
    sums: dict[sp.Expr, int]  # of probabilities, to check at the parameters' values; with places


def build(program: Program, constants: Constants, discrete: bool) -> Built:
    layout = Layout()
    names = layout.names = StateNames(*lay_out(program, Compiler(program.text, constants.code)))

    def meaning(node: Node) -> Code:
        slot = names.slots.get(node.value)
        return slot.code() if slot else constants.code(node)

    compiler, terms = Compiler(program.text, meaning), Terms(layout)
    weights = Weights(program.text, terms, discrete, constants.note_weight)
    found = Exploration(program, compiler, names, weights)
    # A mistake in a label or a reward should show before a long exploration.
    for body in program.labels.values():
        compiler.code(body, BOOL)
    for item in (item for items in program.rewards.values() for item in items):
        compiler.code(item.guard, BOOL)
        compiler.code(item.amount, DOUBLE)
    try:
        explore(found)
    except LimitError as problem:
        open_ended = [variable.name.text for variable in program.variables if variable.is_unbounded]
        hint = "".join(f"; '{name}' has no range, and may grow for ever" for name in open_ended[:1])
        raise LimitError(f"{problem}{hint}") from None

    layout.initial = Entries([(0, ONE)])
    layout.labels = {
        label: frozenset(compress(count(), names.truths(body, compiler)))
        for label, body in program.labels.items()
    }
    if not program.labels and len(names) <= _MAX_NAMED_STATES:
        layout.labels = {name[1:-1]: frozenset([state]) for state, name in enumerate(names)}
    layout.labels |= {"init": frozenset([0]), DEADLOCK: frozenset(found.deadlocks)}
    for name, items in program.rewards.items():
        layout.state_rewards[name] = Entries(_state_rewards(items, found))
        layout.move_rewards[name] = Entries(_move_rewards(items, found))
    formulas = tuple(terms.formulas)
    chain = SparseChain(discrete, layout, formulas, weights.requirements(), weights.remarks())
    return Built(chain, names, constants.shape, weights.sums)


def _earning(item: Reward, found: Exploration) -> tuple[list[bool], Callable[[int], int]]:
    """Whether each state earns, and from a state's bits to its term, or to -1 for nothing."""
    amount = found.compiler.function(item.amount, DOUBLE, found.names.describe)

    def term(state: int) -> int:
        return found.terms.number(*parts(value)) if (value := amount.run(state)) else -1

    return found.names.truths(item.guard, found.compiler), remembering(term, amount.reads)


def _state_rewards(items: Iterable[Reward], found: Exploration) -> Iterator[tuple[int, int]]:
    states = found.names.states
    for holds, term_in in (_earning(item, found) for item in items if item.action is None):
        for number in compress(count(), holds):
            if (term := term_in(states[number])) >= 0:
                yield number, term


def _move_rewards(items: Iterable[Reward], found: Exploration) -> Iterator[tuple[int, int]]:
    """For each transition that earns, its source and its reward times its rate."""
    by_action, states = defaultdict(list), found.names.states
    for item in items:
        if item.action is not None:
            by_action[found.actions[item.action]].append(_earning(item, found))
    moves = zip(found.layout.sources, found.layout.weights, found.taken, strict=True)
    for source, weight, action in moves if by_action else ():
        for holds, term_in in by_action.get(action, ()):
            if holds[source] and (term := term_in(states[source])) >= 0:
                yield source, found.terms.product(weight, term)
