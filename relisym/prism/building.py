"""The sparse chain that a program describes, with its labels and rewards."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import compress, count

import sympy as sp

from derivations.errors import LimitError
from derivations.families.sparse import Entries, Layout, SparseChain
from derivations.families.sparse.layout import Terms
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
    for body in program.labels.values():
        compiler.code(body, BOOL)  # so that a mistake shows before a long exploration
    rewards = {
        name: [(item.action, _earning(item, compiler, names, terms)) for item in items]
        for name, items in program.rewards.items()
    }
    try:
        explorer.explore(layout, discrete)
    except LimitError as problem:
        open_ended = [variable.name.text for variable in program.variables if variable.is_unbounded]
        hint = "".join(f"; '{name}' has no range, and may grow for ever" for name in open_ended[:1])
        raise LimitError(f"{problem}{hint}") from None

    layout.initial = Entries.ones([0])
    layout.labels = {
        n: _members(names.truths(body, compiler)) for n, body in program.labels.items()
    }
    if not program.labels and len(names) <= _MAX_NAMED_STATES:
        layout.labels = {name[1:-1]: frozenset([state]) for state, name in enumerate(names)}
    layout.labels |= {"init": frozenset([0]), "deadlock": frozenset(explorer.deadlocks)}
    for name, items in rewards.items():
        layout.state_rewards[name] = Entries(
            (state, term)
            for action, code in items
            if action is None
            for state, term in enumerate(names.values(code))
            if term >= 0
        )
        on_moves = [
            (explorer.actions[action], code) for action, code in items if action is not None
        ]
        layout.move_rewards[name] = Entries(_move_rewards(layout, explorer, names, terms, on_moves))
    rules = tuple(weights.rules.values())
    return SparseChain(discrete, layout, terms.formulas, rules, weights.remarks()), weights.sums


def _members(truths: list[bool]) -> States:
    return frozenset(compress(count(), truths))


def _earning(item: Reward, compiler: Compiler, names: StateNames, terms: Terms) -> Code:
    """Code for the term that is earned, or -1 for nothing."""
    guard = compiler.function(item.guard, BOOL, names.describe)
    amount = compiler.function(item.amount, DOUBLE, names.describe)

    def term(state: int) -> int:
        value = amount.run(state) if guard.run(state) else 0
        return terms.number(*parts(value)) if value else -1

    return Code(term, "term", guard.reads | amount.reads)


def _move_rewards(
    layout: Layout,
    explorer: Explorer,
    names: StateNames,
    terms: Terms,
    items: list[tuple[int, Code]],
) -> Iterator[tuple[int, int]]:
    by_action = defaultdict(list)
    for action, code in items:
        by_action[action].append(remembering(code.run, code.reads))
    moves = zip(layout.sources, layout.weights, explorer.taken, strict=True)
    for source, weight, action in moves if items else ():
        for earning in by_action.get(action, ()):
            if (term := earning(names.states[source])) >= 0:
                yield source, terms.product(weight, term)
