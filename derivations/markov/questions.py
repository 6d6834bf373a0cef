"""What can be asked of a chain: one of four measures of a reward, with some states stopped.

A `Task` says that in terms of the chain's states and rewards, however the chain is stored. A
`Question` is a task together with the formulas of the rates that it needs.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property

import sympy as sp

from derivations.markov.elimination import Arithmetic, Value
from derivations.markov.graph import reachable
from derivations.markov.measures import Flow

States = frozenset[int]
Weights = Mapping[int, sp.Expr]


class Measure(Enum):
    MEAN = auto()  # per unit time, in the long run
    TOTAL = auto()  # over all time
    RATE_AT = auto()  # per unit time, at one time
    TOTAL_UNTIL = auto()  # from 0 to a time


@dataclass(frozen=True)
class Task:
    """A reward's expected rate at `time`, or its sum until then, with some states never left.

    With a `delay`, the chain first runs that long, and earns nothing if it meets a `barred` state.
    """

    earning: States | str  # the states that earn 1 per unit time, or the name of a reward
    summed: bool = False
    time: sp.Expr = sp.oo
    stopped: States = frozenset()
    must_stop: bool = False  # earning ends at a stopped state, and is infinite if none may come
    with_moves: bool = True  # whether a named reward includes what its transitions earn
    delay: sp.Expr = sp.S.Zero
    barred: States = frozenset()
    complemented: bool = False  # 1 minus the value is asked for

    @property
    def measure(self) -> Measure:
        if self.time == sp.oo:
            return Measure.TOTAL if self.summed else Measure.MEAN
        return Measure.TOTAL_UNTIL if self.summed else Measure.RATE_AT


@dataclass(frozen=True)
class Question:
    """States are numbered. Loops and zero rates, starting weights and rewards are left out."""

    measure: Measure
    rates: Mapping[int, Weights]
    start: Weights
    reward: Weights
    time: sp.Expr | None = None

    @cached_property
    def states(self) -> list[int]:
        """Those that can be reached."""
        return sorted(reachable(self.rates, self.start))

    def expressions(self) -> list[sp.Expr]:
        rates = [rate for row in self.rates.values() for rate in row.values()]
        return [*rates, *self.start.values(), *self.reward.values()]

    def flow(
        self, convert: Callable[[sp.Expr], Value], arithmetic: Arithmetic[Value]
    ) -> Flow[Value]:
        rates = {i: {j: convert(q) for j, q in row.items()} for i, row in self.rates.items()}
        start = {i: convert(weight) for i, weight in self.start.items()}
        return Flow(rates, start, arithmetic, convert(sp.S.One))
