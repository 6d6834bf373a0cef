"""A continuous chain with proof tests: moves that happen at fixed times, with given chances."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import sympy as sp

from derivations.algebra.nodes import At, Extremum, Leading, Lim, Quantity
from derivations.errors import InputError, UndefinedError
from derivations.families.chains.cycle_formulas import derive_with_tests
from derivations.families.chains.cycles import Jump, QuestionWithTests
from derivations.families.chains.family import Chain, Transition
from derivations.families.chains.schedule import Timing
from derivations.markov.family import added_up, rows_of
from derivations.markov.formulas import answer
from derivations.markov.graph import reachable
from derivations.markov.questions import States, Task
from derivations.model.family import (
    Context,
    Derivation,
    Family,
    Requirement,
    Signature,
    StateGraph,
    expressions_in,
    symbols_in,
)

INTEGRALS = {
    "P": "time_in",
    "availability": "uptime",
    "unavailability": "downtime",
    "reliability": "survival_time",
}
"""For each probability at a time, the name of its integral from time 0."""

INTEGRANDS = {integral: name for name, integral in INTEGRALS.items()}
_OSCILLATING = ("P", "availability", "unavailability", "mean")
_JUMPING = (*_OSCILLATING, "reliability")


@dataclass(frozen=True)
class ProofTest:
    """Made at `first`, and then after `every`. The weights of its moves are chances."""

    every: sp.Expr
    first: sp.Expr
    moves: tuple[Transition, ...]
    place: str = ""


@dataclass(frozen=True)
class ProofTestedChain(Family):
    """`chain` runs between the tests. Its rewards on transitions are earned by moves as well."""

    chain: Chain
    tests: tuple[ProofTest, ...]

    @cached_property
    def diagram(self) -> Chain:
        """With the moves as transitions. It shows which state leads where, but not how fast."""
        moves = (move for test in self.tests for move in test.moves)
        return replace(self.chain, transitions=(*self.chain.transitions, *moves))

    def signatures(self) -> Mapping[str, Sequence[Signature]]:
        plain = self.chain.signatures()
        return {**plain, **{name: plain[of][-1:] for name, of in INTEGRANDS.items()}}

    def main_quantities(self) -> list[Quantity]:
        return self.diagram.main_quantities()

    def graph(self) -> StateGraph:
        """A move is labelled with its chance times the name of its test."""
        plain = self.chain.graph()
        arrows = (
            (move.source, move.target, move.weight * sp.Symbol(f"test_{number}"))
            for number, test in enumerate(self.tests, start=1)
            for move in test.moves
        )
        return replace(plain, arrows=(*plain.arrows, *arrows))

    def requirements(self) -> list[Requirement]:
        found = self.chain.requirements()

        def require(value: sp.Expr, complaint: str) -> None:
            if not value.is_nonnegative:
                found.append(Requirement.non_negative(value, complaint))

        for test in self.tests:
            if not test.every.is_positive:
                complaint = f"{test.place}the time between tests must be positive"
                found.append(Requirement.positive(test.every, complaint))
            require(test.first, f"{test.place}the time of the first test is negative")
            staying: dict[str, sp.Expr] = {}
            for move in test.moves:
                subject = f"{move.place}the chance of {move.source} -> {move.target}"
                require(move.weight, f"{subject} is negative")
                staying[move.source] = staying.get(move.source, sp.S.One) - move.weight
            for state, rest in staying.items():
                require(rest, f"{test.place}the chances out of '{state}' add up to more than 1")
        return found

    def symbols(self, quantity: Quantity) -> set[sp.Symbol]:
        times = ((test.every, test.first) for test in self.tests)
        return self.diagram.symbols(quantity) | symbols_in(*times)

    def derive(self, quantity: Quantity, context: Context) -> Derivation:
        question = self.question(quantity)
        if not question.jumps:
            return answer(question.between, self.chain.states, False, context.region)
        return derive_with_tests(question, context)

    def task(self, quantity: Quantity) -> Task:
        name, arguments = quantity.name, quantity.arguments
        if name in INTEGRANDS:
            return replace(self.diagram.task(Quantity(INTEGRANDS[name], *arguments)), summed=True)
        if name in _OSCILLATING and arguments[-1:] == (sp.oo,):
            raise UndefinedError(_oscillates(name))
        return self.diagram.task(quantity)

    def question(self, quantity: Quantity) -> QuestionWithTests:
        """Tests that can make no difference to the quantity are left out."""
        task, start = self.task(quantity), self.chain.start()
        alive = frozenset(reachable(self.diagram.successors(task.stopped), start))
        # A wait may begin in any state that a test can lead to.
        between = replace(self.chain.posed(task, dict.fromkeys(alive, sp.S.One)), start=start)
        jumps = (self._jump(test, task, alive) for test in self.tests)
        return QuestionWithTests(between, tuple(sorted(alive)), tuple(filter(None, jumps)))

    def _jump(self, test: ProofTest, task: Task, alive: States) -> Jump | None:
        """What a test does in the task; None if it neither moves the chain nor earns anything."""
        index, moving = self.chain.index, alive - task.stopped
        moves = [move for move in test.moves if index[move.source] in moving]
        leaving = rows_of((index[m.source], index[m.target], m.weight) for m in moves)
        is_paid = isinstance(task.earning, str) and (task.summed or task.time == sp.oo)
        paid = self.chain.rewards[str(task.earning)].on_transition if is_paid else {}
        earned = added_up(
            (index[m.source], m.weight * paid.get((m.source, m.target), 0)) for m in moves
        )
        if not (leaving or earned):
            return None
        chances = {}
        for state in alive:
            row = leaving.get(state, {})
            chances[state] = {**row, **added_up([(state, 1 - sp.Add(*row.values()))])}
        return Jump(Timing(test.every, test.first), chances, earned)

    def restated(self, node: sp.Expr) -> sp.Expr:
        """Quadrature, extrapolation and search would all be misled by the jumps at the tests."""
        if isinstance(node, sp.Integral):
            x, low, high = node.limits[-1]
            if not _jumping(node.function, x, _JUMPING):
                return node
            is_parameter = any(expr.has(x) for expr in expressions_in(self))
            if is_parameter or len(node.limits) > 1 or low.is_infinite:
                raise _not_integrable()
            lower = 0 if low == 0 else self._integral(node.function, x, low)
            return self._integral(node.function, x, high) - lower
        if isinstance(node, Lim | Leading) and node.args[2].is_infinite:
            if name := _jumping(node.body, node.variable, _OSCILLATING):
                raise InputError(_oscillates(name))
        elif isinstance(node, Extremum) and (name := _jumping(node.body, node.variable, _JUMPING)):
            raise InputError(
                f"{name} jumps at the tests, so relisym does not search it over time; "
                "ask for its value just before a test"
            )
        return node

    def _integral(self, body: sp.Expr, x: sp.Symbol, end: sp.Expr) -> sp.Expr:
        """From 0 to `end`, for a sum of constant multiples of quantities at the time x."""
        if x not in body.free_symbols:
            return body * end
        constant, rest = body.as_independent(x, as_Add=False)
        if constant != 1:
            return constant * self._integral(rest, x, end)
        if body.is_Add and not end.is_infinite:
            return sp.Add(*(self._integral(term, x, end) for term in body.args))
        if isinstance(body, At):
            inner, y, value = body.args
            if not value.has(x) and not end.has(y):
                return At(self._integral(inner, x, end), y, value)
            is_time = not any(expr.has(y) for expr in expressions_in(self))
            if value == x and is_time and not inner.has(x):
                return self._integral(inner, y, end)
        if isinstance(body, Quantity) and body.arguments[-1] == x:
            labels = body.arguments[:-1]
            if body.name in INTEGRALS:
                return Quantity(INTEGRALS[body.name], *labels, end)
            if body.name == "mean" and not self._is_earned_at_tests(labels[0]):
                return Quantity("total", *labels, end)
        raise _not_integrable()

    def _is_earned_at_tests(self, reward: str) -> bool:
        paid = self.chain.rewards[reward].on_transition
        return any((m.source, m.target) in paid for test in self.tests for m in test.moves)


def _jumping(body: sp.Expr, x: sp.Symbol, names: Sequence[str]) -> str:
    """One of `names` whose time depends on x, if the body has any."""
    varying = {x} | {node.variable for node in body.atoms(At) if node.args[2].has(x)}
    found = (q.name for q in body.atoms(Quantity) if q.name in names and q.has(*varying))
    return min(found, default="")


def _oscillates(name: str) -> str:
    return f"{name} may rise and fall with the tests for ever; ask for its long-run average"


def _not_integrable() -> InputError:
    return InputError(
        "with [[tests]], an integral over time takes only constant multiples of P, availability, "
        "unavailability and reliability at that time; for a reward, use total(NAME, t)"
    )
