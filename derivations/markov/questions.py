"""Each quantity of a chain is one of four measures of a reward, with some states stopped."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any

import sympy as sp

from derivations.markov.elimination import Arithmetic
from derivations.markov.measures import Flow


class Measure(Enum):
    MEAN = auto()  # per unit time, in the long run
    TOTAL = auto()  # over all time
    RATE_AT = auto()  # per unit time, at one time
    TOTAL_UNTIL = auto()


@dataclass(frozen=True)
class Question:
    """States are numbered. Zero rates, starting weights and rewards are left out."""

    measure: Measure
    rates: Mapping[int, Mapping[int, sp.Expr]]
    start: Mapping[int, sp.Expr]
    reward: Mapping[int, sp.Expr]
    time: sp.Expr | None = None

    def expressions(self) -> list[sp.Expr]:
        rates = [rate for row in self.rates.values() for rate in row.values()]
        return [*rates, *self.start.values(), *self.reward.values()]

    def flow(self, convert: Callable[[sp.Expr], Any], arithmetic: Arithmetic) -> Flow:
        rates = {i: {j: convert(q) for j, q in row.items()} for i, row in self.rates.items()}
        start = {i: convert(weight) for i, weight in self.start.items()}
        return Flow(rates, start, arithmetic, convert(sp.S.One))
