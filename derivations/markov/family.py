"""The quantities of a Markov chain, stated once for every way of storing one."""

from abc import abstractmethod
from collections import defaultdict
from collections.abc import Container, Iterable, Mapping, Sequence

import sympy as sp

from derivations.algebra.nodes import Quantity
from derivations.algebra.parameters import Parameter
from derivations.algebra.rational import factored
from derivations.errors import UndefinedError
from derivations.markov.graph import Graph, reachable, recurrent
from derivations.markov.questions import Question, States, Task, Weights
from derivations.model.family import Argument, Family, Label, Signature, time_variable


def chain_signatures(
    state: Label | Argument, reward: Label, time: Argument
) -> Mapping[str, Sequence[Signature]]:
    return {
        "steady": [(state,)],
        "P": [(state, time)],
        "absorption": [(state,)],
        "absorption_time": [()],
        "availability": [(), (time,)],
        "unavailability": [(), (time,)],
        "reliability": [(time,)],
        "mttf": [()],
        "mean": [(reward,), (reward, time)],
        "total": [(reward,), (reward, time)],
    }


class MarkovChain(Family):
    """A chain with numbered states. A subclass says what they are called, and how they connect."""

    discrete: bool

    @property
    @abstractmethod
    def names(self) -> Sequence[str]:
        """The name of each state."""

    @abstractmethod
    def labels(self) -> tuple[Label, Label]:
        """The names that a quantity accepts for a set of states, and for a reward."""

    @abstractmethod
    def members(self, label: str) -> States:
        """The states that go by one of the first kind of label."""

    @abstractmethod
    def working(self, asked: str) -> States:
        """The up states, or an error that says how to give them for the quantity `asked`."""

    @abstractmethod
    def successors(self, stopped: States = frozenset()) -> Graph:
        """Where each state leads, without loops, zero rates and the ways out of `stopped`."""

    @abstractmethod
    def start(self) -> Weights: ...

    @abstractmethod
    def rates_out_of(self, states: Container[int]) -> Mapping[int, Weights]: ...

    @abstractmethod
    def reward_rates(self, name: str, states: Container[int], with_moves: bool) -> Weights:
        """What a named reward earns per unit time in each of `states`."""

    def variables(self) -> list[Parameter]:
        return [time_variable(integer=self.discrete)]

    def signatures(self) -> Mapping[str, Sequence[Signature]]:
        state, reward = self.labels()
        time = Argument("step" if self.discrete else "time", integer=self.discrete)
        return chain_signatures(state, reward, time)

    def task(self, quantity: Quantity) -> Task:
        """The definition of each quantity, as a measure of a reward."""
        name, arguments = quantity.name, quantity.arguments
        is_timed = bool(arguments) and not isinstance(arguments[-1], str)
        time = arguments[-1] if is_timed else sp.oo
        if is_timed and name not in ("total", "reliability"):
            self.refuse_oscillation(name, time)
        if name in ("mean", "total"):
            return Task(arguments[0], name == "total", time)
        if name in ("steady", "P"):
            return Task(self.members(arguments[0]), time=time)
        if name == "absorption":
            return Task(self.members(arguments[0]), stopped=self.members(arguments[0]))
        everything = frozenset(range(len(self.names)))
        if name == "absorption_time":
            return Task(everything - recurrent(self.successors(), everything), summed=True)
        up = self.working(name)
        if name in ("reliability", "mttf"):
            return Task(up, name == "mttf", time, stopped=everything - up)
        return Task(up if name == "availability" else everything - up, time=time)

    def refuse_oscillation(self, subject: str, time: sp.Expr) -> None:
        if self.discrete and time == sp.oo:
            raise UndefinedError(
                f"{subject} may oscillate for ever in discrete time; ask for the long-run share"
            )

    def is_one_question(self, quantity: Quantity) -> bool:
        """Whether `question` can state the quantity. Some of PRISM's queries take more."""
        return True

    def question(self, quantity: Quantity) -> Question:
        return self.posed(self.task(quantity), self.start())

    def posed(self, task: Task, start: Weights) -> Question:
        """The task as a question about the states that `start` leads to. A delay is ignored."""
        graph = self.successors(task.stopped)
        alive = reachable(graph, start)
        moving = alive - task.stopped
        earning, paid = task.earning, moving if task.must_stop else alive
        if task.must_stop and (traps := moving & recurrent(graph, alive)):
            earning = frozenset(traps)  # earning there for ever makes the total infinite
        reward: Weights
        if isinstance(earning, str):
            reward = self.reward_rates(earning, paid, task.with_moves)
        else:
            reward = dict.fromkeys(sorted(earning & paid), sp.S.One)
        time = None if task.time == sp.oo else task.time
        return Question(task.measure, self.rates_out_of(moving), start, reward, time)


def added_up(entries: Iterable[tuple[int, sp.Expr]]) -> dict[int, sp.Expr]:
    """Each state's entries as one sum. Sums that are zero are left out."""
    terms = defaultdict(list)
    for state, term in entries:
        terms[state].append(term)
    sums = ((state, sp.Add(*parts)) for state, parts in terms.items())
    return {state: value for state, value in sums if not _is_zero(value)}


def rows_of(moves: Iterable[tuple[int, int, sp.Expr]]) -> dict[int, dict[int, sp.Expr]]:
    """Parallel transitions added up, without loops and zeros."""
    entries = defaultdict(list)
    for source, target, weight in moves:
        if source != target:
            entries[source].append((target, weight))
    return {source: row for source, parts in entries.items() if (row := added_up(parts))}


def _is_zero(expr: sp.Expr) -> bool:
    return bool(expr == 0 or (expr.has(sp.Add) and factored(expr) == 0))
