"""A question about a chain whose tests move it at fixed times, and the graph of its cycles.

Watched only at the start of each cycle of tests, the process is a discrete chain. Its long-run
values are those of that chain, with the reward that one cycle earns.
"""

from collections.abc import Container, Iterable, Mapping
from dataclasses import dataclass, replace

import sympy as sp

from derivations.families.chains.schedule import Phases, Timing
from derivations.markov.graph import reachable
from derivations.markov.questions import Question, Weights


@dataclass(frozen=True)
class Jump:
    """What a test does. Each state's chances include that of staying, and none of them is zero."""

    timing: Timing
    chances: Mapping[int, Weights]
    earned: Weights


@dataclass(frozen=True)
class QuestionWithTests:
    between: Question  # with the rates and the rewards per unit time of all the `states`
    states: tuple[int, ...]
    jumps: tuple[Jump, ...]

    @property
    def timings(self) -> list[Timing]:
        return [jump.timing for jump in self.jumps]

    def rewards(self) -> list[sp.Expr]:
        at_tests = (amount for jump in self.jumps for amount in jump.earned.values())
        return [*self.between.reward.values(), *at_tests]

    def without(self, zeros: Container[sp.Expr]) -> "QuestionWithTests":
        """With those rates and chances left out that are among `zeros`."""

        def kept(rows: Mapping[int, Weights]) -> dict[int, Weights]:
            return {i: {j: w for j, w in row.items() if w not in zeros} for i, row in rows.items()}

        jumps = tuple(replace(jump, chances=kept(jump.chances)) for jump in self.jumps)
        between = replace(self.between, rates=kept(self.between.rates))
        return replace(self, between=between, jumps=jumps)

    def reach(self, starts: Iterable[int], phases: Phases) -> tuple[set[int], bool]:
        """Where the chain can be after the phases, and whether it can earn anything in them."""
        states, earns = set(starts), False
        for length, test in phases:
            if length != 0:
                states = reachable(self.between.rates, states)
                earns = earns or not states.isdisjoint(self.between.reward)
            if test is not None:
                jump = self.jumps[test]
                earns = earns or not states.isdisjoint(jump.earned)
                states = {target for state in states for target in jump.chances[state]}
        return states, earns

    def cycle_graph(self, lead_in: Phases, cycle: Phases) -> dict[int, set[int]]:
        """For each state in which a cycle can begin, those in which it can end."""
        graph: dict[int, set[int]] = {}
        pending = sorted(self.reach(self.between.start, lead_in)[0])
        for state in pending:
            if state not in graph:
                graph[state] = self.reach([state], cycle)[0]
                pending += sorted(graph[state] - graph.keys())
        return graph
