"""What both ways of exploring share: the commands, grouped by action, and what has been found."""

from array import array
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from relisym.prism.compiler import DOUBLE, MAX_REMEMBERED, Compiler, fixed, reads_of, remembering
from relisym.prism.program import Program
from relisym.prism.syntax import Command
from relisym.prism.values import Value
from relisym.prism.variables import StateNames
from relisym.prism.weights import Branches, Weights

NO_ACTION = -1
"""Marks the loop of a discrete chain's deadlock, which earns no action reward."""


class Rule(NamedTuple):
    command: Command
    action: int  # 0 for none
    branches: Callable[[int], Branches]  # in a state
    reads: int  # the bits of the state that those depend on


class Exploration:
    """States are numbered as they are found, and their transitions are added to `layout`."""

    def __init__(
        self, program: Program, compiler: Compiler, names: StateNames, weights: Weights
    ) -> None:
        self.compiler, self.names, self._weights = compiler, names, weights
        self.terms, self.discrete = weights.terms, weights.discrete
        self.layout = self.terms.layout
        self.numbers = {names.states[0]: 0}
        self.taken = array("i")  # each transition's action
        self.deadlocks: list[int] = []
        self.actions = {"": 0}
        self.modules = [[self._rule(command) for command in m.commands] for m in program.modules]
        # For each action, the rules of each module that must take part. Plain ones count as one.
        self.partners: dict[int, dict[int, list[Rule]]] = defaultdict(lambda: defaultdict(list))
        for number, rules in enumerate(self.modules):
            for rule in rules:
                self.partners[rule.action][number if rule.action else 0].append(rule)

    def _rule(self, command: Command) -> Rule:
        describe, at = self.names.describe, command.guard.at
        codes = [
            self.compiler.function(weight, DOUBLE, describe) if weight else fixed(1, DOUBLE)
            for weight, _ in command.branches
        ]
        rates, reads = [code.run for code in codes], reads_of(codes)
        places = [weight.at if weight else at for weight, _ in command.branches]
        # Keyed by identity, since equal rates are mostly one object; kept so that no id is reused.
        known: dict[tuple[int, ...], tuple[list[Value], Branches]] = {}

        def branches(state: int) -> Branches:
            weights = [rate(state) for rate in rates]
            if (key := tuple(map(id, weights))) not in known:
                if len(known) > MAX_REMEMBERED:
                    known.clear()
                numbered = self._weights.numbered(weights, places, at, partial(describe, state))
                known[key] = weights, numbered
            return known[key][1]

        action = self.actions.setdefault(command.action, len(self.actions))
        return Rule(command, action, remembering(branches, reads), reads)
