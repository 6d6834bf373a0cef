"""The reachable states of a program, and the transitions between them."""

from array import array
from collections.abc import Callable
from functools import partial, reduce
from operator import or_
from typing import Any, NamedTuple

from flint import fmpq

from derivations import limits
from derivations.errors import InputError
from derivations.families.sparse.layout import ONE, Layout, check_size
from relisym.prism.compiler import BOOL, DOUBLE, Code, Compiler, fixed, remembering
from relisym.prism.program import Program
from relisym.prism.rules import NO_ACTION, Rule
from relisym.prism.syntax import Command, Name, Node
from relisym.prism.values import Scaled, Value
from relisym.prism.variables import StateNames
from relisym.prism.weights import Weights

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


class Explorer:
    def __init__(
        self, program: Program, compiler: Compiler, names: StateNames, weights: Weights
    ) -> None:
        self._text, self._compiler = program.text, compiler
        self._names, self._weights = names, weights
        # For each action, the modules that must all take part. Number 0 is for plain commands.
        self.actions = {"": 0}
        self._partners: list[list[int]] = [[]]
        for number, module in enumerate(program.modules):
            for action in dict.fromkeys(c.action for c in module.commands if c.action):
                if action not in self.actions:
                    self.actions[action] = len(self._partners)
                    self._partners.append([])
                self._partners[self.actions[action]].append(number)
        self._rules = [[self._rule(command) for command in m.commands] for m in program.modules]
        self._modules = [self._module(rules) for rules in self._rules]
        self.taken = array("i")  # each transition's action
        self.deadlocks: list[int] = []

    def explore(self, layout: Layout, discrete: bool) -> None:
        """Breadth first. A wide frontier is taken in arrays, unless something goes wrong in it."""
        states, done, frontiers = self._names.states, 0, None
        numbers = {states[0]: 0}
        wide = _WIDE_FRONTIER + sum(len(rules) for rules in self._rules)
        while done < len(states):
            end = min(len(states), done + _MAX_FRONTIER)
            if end - done >= wide and frontiers is None:
                from relisym.prism.frontiers import Frontiers  # NumPy is slow to load

                frontiers = Frontiers(self._rules, self._compiler, self._names, self._weights.terms)
            found = (
                frontiers.moves(done, end, numbers, discrete)
                if frontiers and end - done >= wide
                else None
            )
            if found is None:
                self._one_by_one(layout, range(done, end), numbers, discrete)
            else:
                arrays = (layout.sources, layout.targets, layout.weights, self.taken)
                for known, more in zip(arrays, found.columns, strict=True):
                    known.frombytes(more)
                self.deadlocks += found.deadlocks
                check_size(len(states), len(layout.sources))
            done = end

    def _one_by_one(
        self, layout: Layout, frontier: range, numbers: dict[int, int], discrete: bool
    ) -> None:
        states, terms, taken = self._names.states, self._weights.terms, self.taken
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
                self.deadlocks.append(source)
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
                    if partners[0] != number:
                        continue
                    others = [offers[partner].get(action) for partner in partners[1:]]
                    if None in others:
                        continue
                    for other in others:
                        offer = self._together(offer, other)
                if offer.fault:
                    raise offer.fault
                choices += offer.commands
                enabled.append((action, offer.moves))
        return choices, enabled

    def _together(self, a: Offer, b: Any) -> Offer:
        if (count := len(a.moves) * len(b.moves)) > limits.CHAIN_STATES:
            check_size(count, count)
        product = self._weights.terms.product
        moves = [(product(x, y), dx + dy) for x, dx in a.moves for y, dy in b.moves]
        # A partner whose rate is zero blocks the action, and so hides a fault.
        blocked = any(not (offer.moves or offer.fault) for offer in (a, b))
        return Offer(a.commands * b.commands, moves, None if blocked else a.fault or b.fault)

    def _module(self, rules: list[Rule]) -> Callable[[int], dict[int, Offer]]:
        commands, reads = [], 0
        for rule in rules:
            guard = self._compiler.function(rule.command.guard, BOOL, self._names.describe)
            effect = self._effect(rule)
            holds, offer_in = (remembering(code.run, code.reads) for code in (guard, effect))
            commands.append((rule.action, holds, offer_in))
            reads |= guard.reads | effect.reads

        def offers(state: int) -> dict[int, Offer]:
            found: dict[int, Offer] = {}
            for action, holds, offer_in in commands:
                if holds(state):
                    offer, known = offer_in(state), found.get(action)
                    found[action] = offer if known is None else _either(known, offer)
            return found

        return remembering(offers, reads)

    def _rule(self, command: Command) -> Rule:
        describe, at = self._names.describe, command.guard.at
        codes = [
            self._compiler.function(weight, DOUBLE, describe) if weight else fixed(1, DOUBLE)
            for weight, _ in command.branches
        ]
        rates, reads = [code.run for code in codes], reduce(or_, (code.reads for code in codes))
        places = [weight.at if weight else at for weight, _ in command.branches]
        # Keyed by identity, since equal rates are mostly one object; kept so that no id is reused.
        known: dict[tuple[int, ...], tuple[list[Value], list[tuple[int, int]]]] = {}

        def terms(state: int) -> list[tuple[int, int]]:
            weights = [rate(state) for rate in rates]
            if (key := tuple(map(id, weights))) not in known:
                if len(known) > 2_000:
                    known.clear()
                numbered = self._weights.numbered(weights, places, at, partial(describe, state))
                known[key] = weights, numbered
            return known[key][1]

        branches = Code(remembering(terms, reads), "branches", reads)
        return Rule(command, self.actions[command.action], branches)

    def _effect(self, rule: Rule) -> Code:
        changes, reads, branches = [], rule.branches.reads, rule.branches.run
        for _, assignments in rule.command.branches:
            update = self._update([self._assignment(*assignment) for assignment in assignments])
            changes.append(remembering(update.run, update.reads))
            reads |= update.reads

        def offer(state: int) -> Offer:
            try:
                return Offer(1, [(term, changes[k](state)) for k, term in branches(state)], None)
            except InputError as fault:
                return Offer(1, [], fault)

        return Code(offer, "offer", reads)

    @staticmethod
    def _update(assignments: list[Code]) -> Code:
        reads = reduce(or_, (code.reads for code in assignments), 0)
        return Code(lambda state: sum(code.run(state) for code in assignments), "change", reads)

    def _assignment(self, name: Name, node: Node) -> Code:
        """Code for what the assignment adds to the state."""
        slot, describe = self._names.slots[name.text], self._names.describe
        new, old = self._compiler.function(node, slot.type, describe), slot.code()

        def change(state: int) -> int:
            value = new.run(state)
            if isinstance(value, Scaled) or not slot.low <= value <= slot.high:
                raise self._text.error(
                    node.at,
                    f"this takes '{slot.name}' out of its range [{slot.low}..{slot.high}] "
                    f"in the state {describe(state)}",
                )
            return int(value - old.run(state)) << slot.shift

        return Code(change, "change", new.reads | old.reads)


def _either(a: Offer, b: Offer) -> Offer:
    return Offer(a.commands + b.commands, a.moves + b.moves, a.fault or b.fault)
