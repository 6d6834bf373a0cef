"""The reachable states of a program, and the transitions between them, breadth first.

A module mostly reads few bits of the state, so what it offers is worked out once for each value of
those bits. A state's moves are then the products of the offers under each action.
"""

from array import array
from collections.abc import Callable
from typing import NamedTuple

from flint import fmpq

from derivations import limits
from derivations.errors import InputError
from derivations.families.sparse.layout import ONE, check_size
from relisym.prism.compiler import BOOL, remembering
from relisym.prism.exploration import NO_ACTION, Exploration, Rule
from relisym.prism.syntax import Branch
from relisym.prism.values import Scaled

Move = tuple[int, int]
"""A term, and what to add to the state."""

# Measured: arrays pay from this many states in a frontier, and one more for each command.
_WIDE_FRONTIER = 16
_MAX_FRONTIER = 20_000  # states at a time, so that the limits are met in good time


class Offer(NamedTuple):
    """What one module's enabled commands can do under one action."""

    commands: int
    moves: list[Move]
    fault: InputError | None  # raised only if the other modules let the action happen


def explore(found: Exploration) -> None:
    """A wide frontier is taken in arrays, unless something goes wrong in it."""
    states, done = found.names.states, 0
    explorer, frontiers = _Explorer(found), None
    wide = _WIDE_FRONTIER + sum(map(len, found.modules))
    while done < len(states):
        frontier = range(done, min(len(states), done + _MAX_FRONTIER))
        is_wide = len(frontier) >= wide
        if is_wide and frontiers is None:
            from relisym.prism.frontiers import Frontiers  # NumPy is slow to load

            frontiers = Frontiers(found)
        if not (is_wide and frontiers and frontiers.expand(frontier)):
            explorer.expand(frontier)
        done = frontier.stop


class _Explorer:
    def __init__(self, found: Exploration) -> None:
        self._found, self._compiler, self._names = found, found.compiler, found.names
        self._partners = {action: list(modules) for action, modules in found.partners.items()}
        self._modules = [self._module(rules) for rules in found.modules]

    def expand(self, frontier: range) -> None:
        found, layout, states = self._found, self._found.layout, self._names.states
        numbers, terms, taken, discrete = found.numbers, found.terms, found.taken, found.discrete
        sources, targets, weights = layout.sources, layout.targets, layout.weights
        for source in frontier:
            state = states[source]
            choices, enabled = self._enabled(state)
            first = len(sources)
            for action, moves in enabled:
                for term, change in moves:
                    target = numbers.get(state + change)
                    if target is None:
                        target = numbers[state + change] = len(states)
                        states.append(state + change)
                    sources.append(source)
                    targets.append(target)
                    weights.append(term)
                    taken.append(action)
            if len(sources) == first:
                found.deadlocks.append(source)
                if discrete:
                    layout.connect(source, source, ONE)
                    taken.append(NO_ACTION)
            elif discrete and choices > 1:  # each enabled choice is equally likely
                share = terms.number(fmpq(1, choices))
                weights[first:] = array("i", [terms.product(w, share) for w in weights[first:]])
            if len(states) > limits.CHAIN_STATES or len(sources) > limits.CHAIN_TRANSITIONS:
                check_size(len(states), len(sources))

    def _enabled(self, state: int) -> tuple[int, list[tuple[int, list[Move]]]]:
        """The number of choices, and the moves under each action."""
        offers = [module(state) for module in self._modules]
        choices, enabled = 0, []
        for number, offered in enumerate(offers):
            for action, offer in offered.items():
                partners = self._partners[action]
                if len(partners) > 1:
                    if partners[0] != number:  # the first partner speaks for them all
                        continue
                    others = [offers[k][action] for k in partners[1:] if action in offers[k]]
                    if len(others) < len(partners) - 1:
                        continue
                    for other in others:
                        offer = self._together(offer, other)
                if offer.fault:
                    raise offer.fault
                choices += offer.commands
                enabled.append((action, offer.moves))
        return choices, enabled

    def _together(self, a: Offer, b: Offer) -> Offer:
        if (count := len(a.moves) * len(b.moves)) > limits.CHAIN_STATES:
            check_size(count, count)
        product = self._found.terms.product
        moves = [(product(x, y), dx + dy) for x, dx in a.moves for y, dy in b.moves]
        # A partner whose rate is zero blocks the action, and so hides a fault.
        blocked = any(not (offer.moves or offer.fault) for offer in (a, b))
        return Offer(a.commands * b.commands, moves, None if blocked else a.fault or b.fault)

    def _module(self, rules: list[Rule]) -> Callable[[int], dict[int, Offer]]:
        commands, reads = [], 0
        for rule in rules:
            guard = self._compiler.function(rule.command.guard, BOOL, self._names.describe)
            offer_in, offer_reads = self._offer(rule)
            commands.append((rule.action, remembering(guard.run, guard.reads), offer_in))
            reads |= guard.reads | offer_reads

        def offers(state: int) -> dict[int, Offer]:
            found: dict[int, Offer] = {}
            for action, holds, offer_in in commands:
                if holds(state):
                    offer, known = offer_in(state), found.get(action)
                    found[action] = offer if known is None else _either(known, offer)
            return found

        return remembering(offers, reads)

    def _offer(self, rule: Rule) -> tuple[Callable[[int], Offer], int]:
        """What a command offers in a state that enables it, and the bits that this reads."""
        changes, reads, branches = [], rule.reads, rule.branches
        for change, change_reads in map(self._change, rule.command.branches):
            changes.append(change)
            reads |= change_reads

        def offer(state: int) -> Offer:
            try:
                return Offer(1, [(term, changes[k](state)) for k, term in branches(state)], None)
            except InputError as fault:
                return Offer(1, [], fault)

        return remembering(offer, reads), reads

    def _change(self, branch: Branch) -> tuple[Callable[[int], int], int]:
        """What a branch adds to a state, and the bits that this reads."""
        assignments, reads, describe = [], 0, self._names.describe
        for name, node in branch.assignments:
            slot = self._names.slots[name.text]
            new = self._compiler.function(node, slot.type, describe)
            assignments.append((slot, slot.mask, new.run, node.at))
            reads |= new.reads | slot.mask

        def change(state: int) -> int:
            total = 0
            for slot, mask, new_value, at in assignments:
                value = new_value(state)
                if isinstance(value, Scaled) or not slot.low <= value <= slot.high:
                    raise self._compiler.text.error(
                        at,
                        f"this takes '{slot.name}' out of its range [{slot.low}..{slot.high}] "
                        f"in the state {describe(state)}",
                    )
                total += (int(value) - slot.low << slot.shift) - (state & mask)
            return total

        return remembering(change, reads), reads


def _either(a: Offer, b: Offer) -> Offer:
    return Offer(a.commands + b.commands, a.moves + b.moves, a.fault or b.fault)
