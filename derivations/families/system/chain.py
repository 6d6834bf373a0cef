"""The Markov chain of some parts that depend on each other.

Its states are found by a breadth-first search under the `rules`. The chain is only built here: it
is solved like any other chain with tests, in which a test is a jump at a fixed time.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass

import sympy as sp

from derivations import limits
from derivations.algebra.region import comparison
from derivations.budget import over_budget, scaled
from derivations.families.chains.cycles import Jump, QuestionWithTests
from derivations.families.chains.schedule import Timing
from derivations.families.system.diagram import Group, Pattern
from derivations.families.system.parts import Plant
from derivations.families.system.rules import Rules, State
from derivations.markov.questions import Measure, Question, Weights


@dataclass(frozen=True, eq=False)
class PartsChain:
    variables: Group
    patterns: tuple[Pattern, ...]  # for each state
    rates: Mapping[int, Mapping[int, sp.Expr]]
    start: Mapping[int, sp.Expr]
    jumps: Mapping[Timing, Sequence[int]]  # where each state goes
    plant: Plant
    stops: bool  # at the first failure of the system
    is_negated: bool = False  # whether that system may work with all its parts failed

    @property
    def schedules(self) -> tuple[Timing, ...]:
        return tuple(self.jumps)

    @property
    def is_regenerative(self) -> bool:
        """Whether the state after a round of tests is the same, whatever it was before."""
        renewed = all(c.tests and not c.repair for c in self.plant.components)
        return renewed and not (self.plant.standbys or self.stops)

    @property
    def can_split(self) -> bool:
        """Whether a rate that is zero can change where the chain ends."""
        parts = self.plant.components
        if any(part.life is None or part.probability != 0 for part in parts):
            return True
        if self.stops:
            return self.is_negated
        is_renewed = all(p.tests or (p.repair and not p.partial_tests) for p in parts)
        return not is_renewed and any(part.is_restored for part in parts)

    def needed(self, conditions: Iterable[sp.Basic]) -> tuple[sp.Basic, ...]:
        """The conditions of a formula, less those on the signs of rates if they cannot matter."""
        rates = {comparison(rate, sp.Gt) for row in self.rates.values() for rate in row.values()}
        return tuple(c for c in conditions if self.can_split or c not in rates)

    def question(
        self, measure: Measure, reward: Weights, time: sp.Expr | None = None
    ) -> QuestionWithTests:
        jumps = tuple(
            Jump(at, {i: {j: sp.S.One} for i, j in enumerate(targets)}, {})
            for at, targets in self.jumps.items()
        )
        earned = {state: amount for state, amount in reward.items() if amount != 0}
        between = Question(measure, self.rates, self.start, earned, time)
        return QuestionWithTests(between, tuple(range(len(self.patterns))), jumps)

    def weights(
        self, representatives: Mapping[Pattern, Pattern], of_failures: bool
    ) -> dict[Pattern, dict[int, sp.Expr]]:
        """What each state adds to each pattern's chance, or to its net inflow by failures."""
        found: dict[Pattern, dict[int, sp.Expr]] = defaultdict(lambda: defaultdict(sp.Add))
        for i, pattern in enumerate(self.patterns):
            source = representatives[pattern]
            if not of_failures:
                found[source][i] = sp.S.One
                continue
            for j, rate in self.rates.get(i, {}).items():
                if self.patterns[j] > pattern and representatives[self.patterns[j]] != source:
                    found[representatives[self.patterns[j]]][i] += rate
                    found[source][i] -= rate
        return {pattern: dict(row) for pattern, row in found.items()}


def chain_of(
    plant: Plant,
    roles: Mapping[str, Hashable],
    variables: Group,
    observe: Callable[[Pattern], Pattern],
    stops: bool = False,
) -> PartsChain:
    """`observe` turns the failed parts into a pattern. With `stops`, any but the empty one ends."""
    rules = Rules(plant, roles)
    states: list[State] = []
    patterns: list[Pattern] = []
    numbers: dict[State, int] = {}
    ended: dict[Pattern, int] = {}
    limit = int(scaled(limits.SYSTEM_STATES))

    def number(state: State) -> int:
        state = rules.lumped(state)
        if state not in numbers:
            pattern = observe(rules.failed(state))
            numbers[state] = ended.get(pattern, len(states))
            if numbers[state] == len(states):
                states.append(state)
                patterns.append(pattern)
            if stops and pattern:
                ended[pattern] = numbers[state]
            if len(states) > limit:
                names = list(dict.fromkeys(part.title for part in plant.components))
                listed = ", ".join(names if len(names) <= 6 else [*names[:6], "..."])
                raise over_budget(
                    f"the chain of {listed}, which depend on each other, passes "
                    f"the limit of {limit:,} states"
                )
        return numbers[state]

    def row(moves: Iterable[tuple[State, sp.Expr]]) -> dict[int, sp.Expr]:
        terms = defaultdict(list)
        for state, weight in moves:
            if weight != 0:
                terms[number(state)].append(weight)
        return {target: sp.Add(*weights) for target, weights in terms.items()}

    start, rates, events = row(rules.starts()), {}, rules.events()
    targets: list[list[int]] = [[] for _ in events]
    for i, state in enumerate(states):  # the list grows as states are found
        has_ended = stops and bool(patterns[i])
        moves = {} if has_ended else row(rules.moves(state))
        if moves := {j: rate for j, rate in moves.items() if j != i}:
            rates[i] = moves
        for found, changes in zip(targets, events.values(), strict=True):
            found.append(i if has_ended else number(rules.jumped(state, changes)))
    jumps = dict(zip(events, targets, strict=True))
    return PartsChain(variables, tuple(patterns), rates, start, jumps, plant, stops)
