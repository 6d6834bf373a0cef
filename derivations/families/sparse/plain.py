"""Between sparse chains and plain ones, which have the formulas and the exact methods."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from functools import cache

import sympy as sp
from flint import fmpq

from derivations import limits
from derivations.algebra.nodes import Quantity
from derivations.errors import LimitError
from derivations.families.chains import Chain, Reward, Transition
from derivations.families.sparse.family import SparseChain, Task
from derivations.families.sparse.layout import Entries, Layout, States, Terms, check_size
from derivations.markov.graph import closed_classes, reachable
from derivations.model.family import Context, Derivation, Requirement, Step

_MAX_DELAYED_STATES = 60
_REWARD, _LOST = "reward", "(lost)"

Asked = tuple[Chain, Quantity]


def derive(chain: SparseChain, task: Task, context: Context) -> Derivation:
    if chain.discrete and task.delay == 0 and task.time.is_Integer:
        task = replace(task, stopped=task.stopped | _horizon(chain, task))
    most = limits.FORMULA_STATES if task.delay == 0 else _MAX_DELAYED_STATES
    moving = reachable(chain.successors(_held(task)), chain.layout.initial.states) - _held(task)
    if len(moving) > most:
        raise LimitError(
            f"a formula over {len(moving):,} states passes the limit of {most:,}; "
            "numbers are still available from eval"
        )
    products = [
        [plain.derive(quantity, context) for plain, quantity in product]
        for product in sum_of_products(chain, task)
    ]
    if task.delay == 0:
        return replace(products[0][0], remarks=(*products[0][0].remarks, *chain.remarks))
    conditions = [c for product in products for part in product for c in part.conditions]
    if not chain.discrete and task.barred.intersection(chain.layout.initial.states):
        conditions.append(task.delay > 0)
    formula = sp.Add(*(wait.formula * then.formula for wait, then in products))
    step = Step("Weight the chance from each state by that of being there at the earliest time.")
    return Derivation(formula, tuple(dict.fromkeys(conditions)), (step,), chain.remarks)


def _horizon(chain: SparseChain, task: Task) -> States:
    """The states that are first met at the last step. Nothing beyond them matters."""
    graph, front = chain.successors(task.stopped), set(chain.layout.initial.states)
    seen = set(front)
    for _ in range(min(int(task.time), len(graph) + 1)):
        front = {target for state in front for target in graph.get(state, ())} - seen
        seen |= front
    return frozenset(front)


def _held(task: Task) -> States:
    return task.stopped if task.delay == 0 else task.barred


def sum_of_products(chain: SparseChain, task: Task) -> list[list[Asked]]:
    """The task in quantities of plain chains: just one, unless there is a delay."""
    start, names = chain.layout.initial, chain.layout.names
    if task.delay == 0:
        return [[_undelayed(chain, task, start)]]
    waiting = _part(chain, start, task.barred)
    met = sorted(reachable(chain.successors(task.barred), start.states))
    if chain.discrete:  # a barred state counts at the very step of arrival, and then no more
        losses = (Transition(names[i], _LOST, sp.S.One) for i in met if i in task.barred)
        states, transitions = (*waiting.states, _LOST), (*waiting.transitions, *losses)
        waiting = replace(waiting, states=states, transitions=transitions)
    return [
        [(waiting, Quantity("P", names[i], task.delay)), _undelayed(chain, task, Entries.ones([i]))]
        for i in met
        if chain.discrete or i not in task.barred
    ]


def _undelayed(chain: SparseChain, task: Task, start: Entries) -> Asked:
    plain = _part(chain, start, task.stopped)
    graph = chain.successors(task.stopped)
    alive, reward = reachable(graph, start.states), task.reward
    if task.must_stop:
        traps = set().union(*closed_classes(graph, alive)) - task.stopped
        reward = Entries.ones(traps) if traps else reward  # earning for ever makes it infinite
    earned = _by_name(chain, Entries(entry for entry in reward if entry[0] in alive))
    times = () if task.time == sp.oo else (task.time,)
    quantity = Quantity("total" if task.summed else "mean", _REWARD, *times)
    return replace(plain, rewards={_REWARD: Reward(earned)}), quantity


def _part(chain: SparseChain, start: Entries, stopped: States) -> Chain:
    """What can be reached from `start` if the stopped states are never left."""
    alive = reachable(chain.successors(stopped), start.states)
    names, term = {i: chain.layout.names[i] for i in sorted(alive)}, cache(chain.term)
    transitions = tuple(
        Transition(names[source], names[target], term(weight))
        for source, target, weight in chain.layout.moves()
        if source in alive and target in alive and source not in stopped
    )
    return Chain(chain.discrete, tuple(names.values()), transitions, _by_name(chain, start))


def _by_name(chain: SparseChain, entries: Entries) -> dict[str, sp.Expr]:
    terms = defaultdict(list)
    for state, term in entries:
        terms[state].append(chain.term(term))
    return {chain.layout.names[state]: sp.Add(*parts) for state, parts in terms.items()}


def packed(chain: Chain, more: Iterable[tuple[int, int, fmpq]] = ()) -> SparseChain:
    """The same chain in arrays, with `more` transitions: numbered states and a positive weight."""
    layout, index = Layout(), chain.index
    terms = Terms(layout)
    number = cache(terms.of)
    layout.names = chain.states
    first: dict[sp.Expr, Transition] = {}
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
    rules: list[Requirement] = replace(chain, transitions=tuple(first.values())).requirements()
    return SparseChain(chain.discrete, layout, terms.formulas, tuple(rules))
