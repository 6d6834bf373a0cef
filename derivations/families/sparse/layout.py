"""The arrays behind a sparse chain. They hold no symbols, so giving values never copies them."""

from array import array
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

import sympy as sp
from flint import fmpq

from derivations import limits
from derivations.algebra.fractions import to_fmpq
from derivations.errors import LimitError
from derivations.markov.questions import States

DEADLOCK = "deadlock"
BUILT_IN_LABELS = ("init", DEADLOCK)
ONE = 0
"""The number of the term 1."""


def check_size(states: int, transitions: int) -> None:
    if states > limits.CHAIN_STATES:
        raise LimitError(f"the chain passes the limit of {limits.CHAIN_STATES:,} states")
    if transitions > limits.CHAIN_TRANSITIONS:
        raise LimitError(f"the chain passes the limit of {limits.CHAIN_TRANSITIONS:,} transitions")


class Entries:
    """A vector over the states, as numbered terms. A state's entries add up."""

    def __init__(self, pairs: Iterable[tuple[int, int]] = ()) -> None:
        self.states, self.terms = array("i"), array("i")
        for state, term in pairs:
            self.states.append(state)
            self.terms.append(term)

    def __iter__(self) -> Iterator[tuple[int, int]]:
        return zip(self.states, self.terms, strict=True)


class Layout:
    """Filled once by a reader. Term k is `coefficients[k]` times formula number `factors[k]`."""

    def __init__(self) -> None:
        self.names: Sequence[str] = ()
        self.sources, self.targets, self.weights = array("i"), array("i"), array("i")
        self.coefficients: list[fmpq] = []
        self.factors = array("i")
        self.initial = Entries()
        self.up: States | None = None
        self.labels: dict[str, States] | None = None  # None if states go by their own names
        self.state_rewards: dict[str, Entries] = {}
        self.move_rewards: dict[str, Entries] = {}  # each already multiplied by the move's rate

    def connect(self, source: int, target: int, term: int) -> None:
        self.sources.append(source)
        self.targets.append(target)
        self.weights.append(term)

    def moves(self) -> Iterator[tuple[int, int, int]]:
        return zip(self.sources, self.targets, self.weights, strict=True)

    @cached_property
    def everything(self) -> States:
        return frozenset(range(len(self.names)))

    @cached_property
    def leaving(self) -> States:
        """The states that have a way out."""
        return frozenset(source for source, target, _ in self.moves() if source != target)

    @cached_property
    def flow_factors(self) -> set[int]:
        return {self.factors[term] for term in {*self.weights, *self.initial.terms}}


class Terms:
    """Numbers the distinct terms of a layout while it is being filled."""

    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self._factors: dict[sp.Expr, int] = {sp.S.One: 0}
        self.formulas: list[sp.Expr] = [sp.S.One]
        self._terms: dict[tuple[int, int, int], int] = {}
        self._products: dict[tuple[int, int], int] = {}
        self.number(fmpq(1))

    def number(self, coefficient: fmpq, formula: sp.Expr = sp.S.One) -> int:
        factor = self._factors.setdefault(formula, len(self._factors))
        if factor == len(self.formulas):
            self.formulas.append(formula)
        key = (int(coefficient.p), int(coefficient.q), factor)  # hashing a fraction is slow
        term = self._terms.setdefault(key, len(self._terms))
        if term == len(self.layout.factors):
            self.layout.coefficients.append(coefficient)
            self.layout.factors.append(factor)
        return term

    def of(self, expr: sp.Expr) -> int:
        coefficient, formula = expr.as_coeff_Mul(rational=True)
        return self.number(to_fmpq(coefficient), formula)

    def _parts(self, term: int) -> tuple[fmpq, sp.Expr]:
        return self.layout.coefficients[term], self.formulas[self.layout.factors[term]]

    def product(self, left: int, right: int) -> int:
        if left == ONE or right == ONE:
            return left + right
        if (left, right) not in self._products:
            (a, f), (b, g) = self._parts(left), self._parts(right)
            self._products[left, right] = self.number(a * b, f * g)
        return self._products[left, right]
