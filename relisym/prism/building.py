"""The sparse chain that a program describes, with its labels and rewards."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from itertools import compress, count

import sympy as sp

from derivations.errors import LimitError
from derivations.families.sparse import Entries, Layout, SparseChain
from derivations.families.sparse.layout import DEADLOCK, ONE, Terms
from derivations.markov.questions import States
from relisym.prism.compiler import BOOL, DOUBLE, Code, Compiler, remembering
from relisym.prism.constants import Constants
from relisym.prism.explorer import Explorer
from relisym.prism.program import Program
from relisym.prism.syntax import Node, Reward
from relisym.prism.values import parts
from relisym.prism.variables import StateNames, lay_out
from relisym.prism.weights import Weights

_MAX_NAMED_STATES = 12
_Earning = tuple[list[bool], Callable[[int], int]]
"""Whether each state earns, and from a state to the term that it earns, or -1 for nothing."""


def build(
    program: Program, constants: Constants, discrete: bool
) -> tuple[SparseChain, dict[sp.Expr, int]]:
    """The chain, and the sums of probabilities that must be checked at the parameters' values."""
    layout = Layout()
    names = layout.names = StateNames(*lay_out(program, Compiler(program.text, constants.code)))

    def meaning(node: Node) -> Code:
        slot = names.slots.get(node.value)
        return slot.code() if slot else constants.code(node)

    compiler, terms = Compiler(program.text, meaning), Terms(layout)
    weights = Weights(program.text, terms, discrete, constants.note_weight)
    explorer = Explorer(program, compiler, names, weights)
    # A mistake in a label or a reward should show before a long exploration.
    for body in program.labels.values():
        compiler.code(body, BOOL)
    for item in (item for items in program.rewards.values() for item in items):
        compiler.code(item.guard, BOOL)
        compiler.code(item.amount, DOUBLE)
    try:
        explorer.explore(layout, discrete)
    except LimitError as problem:
        open_ended = [variable.name.text for variable in program.variables if variable.is_unbounded]
        hint = "".join(f"; '{name}' has no range, and may grow for ever" for name in open_ended[:1])
        raise LimitError(f"{problem}{hint}") from None

    layout.initial = Entries([(0, ONE)])
    layout.labels = {
        n: _members(names.truths(body, compiler)) for n, body in program.labels.items()
    }
    if not program.labels and len(names) <= _MAX_NAMED_STATES:
        layout.labels = {name[1:-1]: frozenset([state]) for state, name in enumerate(names)}
    layout.labels |= {"init": frozenset([0]), DEADLOCK: frozenset(explorer.deadlocks)}
    for name, items in program.rewards.items():
        earnings = [(item.action, _earnings(item, compiler, names, terms)) for item in items]
        in_states = (earning for action, earning in earnings if action is None)
        layout.state_rewards[name] = Entries(
            (state, term)
            for holds, term_in in in_states
            for state in compress(count(), holds)
            if (term := term_in(names.states[state])) >= 0
        )
        on_moves = [(explorer.actions[a], earning) for a, earning in earnings if a is not None]
        layout.move_rewards[name] = Entries(_move_rewards(layout, explorer, names, terms, on_moves))
    rules = tuple(weights.rules.values())
    return SparseChain(discrete, layout, terms.formulas, rules, weights.remarks()), weights.sums


def _members(truths: list[bool]) -> States:
    return frozenset(compress(count(), truths))


def _earnings(item: Reward, compiler: Compiler, names: StateNames, terms: Terms) -> _Earning:
    amount = compiler.function(item.amount, DOUBLE, names.describe)

    def term(state: int) -> int:
        return terms.number(*parts(value)) if (value := amount.run(state)) else -1

    return names.truths(item.guard, compiler), remembering(term, amount.reads)


def _move_rewards(
    layout: Layout,
    explorer: Explorer,
    names: StateNames,
    terms: Terms,
    items: list[tuple[int, _Earning]],
) -> Iterator[tuple[int, int]]:
    by_action = defaultdict(list)
    for action, earning in items:
        by_action[action].append(earning)
    moves = zip(layout.sources, layout.weights, explorer.taken, strict=True)
    for source, weight, action in moves if items else ():
        for holds, term_in in by_action.get(action, ()):
            if holds[source] and (term := term_in(names.states[source])) >= 0:
                yield source, terms.product(weight, term)
