"""A decision process as the user wrote it."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Protocol

import sympy as sp

from derivations.errors import InputError

OPTIMUM = "optimum"
HOWARD, VARIANCE, CONSTRAINED, JOINT = LOCAL_POLICIES = (
    "local_howard",
    "local_variance",
    "local_constrained",
    "local_joint",
)
_LISTED = 6  # states of a class that a message names

Policy = Mapping[str, Mapping[str, sp.Expr]]
"""For each state, the probability of each action that it uses."""


@dataclass(frozen=True)
class Action:
    state: str
    name: str
    next: Mapping[str, sp.Expr]
    rewards: Mapping[str, sp.Expr]
    place: str = ""

    def reward(self, name: str) -> sp.Expr:
        return self.rewards.get(name, sp.S.Zero)


class Arrays(Protocol):
    """Actions that were given as arrays of numbers, and that stay so."""

    @property
    def action_names(self) -> Sequence[str]: ...

    def listed(self) -> tuple[Action, ...]:
        """The same actions as expressions; LimitError unless they are few."""


@dataclass(frozen=True)
class Form:
    """A constant, plus multiples of the means and variances of rewards."""

    constant: sp.Expr
    means: Mapping[str, sp.Expr]
    variances: Mapping[str, sp.Expr]

    @classmethod
    def of(cls, measure: str, reward: str) -> "Form":
        """Just one "mean" or "variance"."""
        weights = {reward: sp.S.One}
        return cls(sp.S.Zero, weights, {}) if measure == "mean" else cls(sp.S.Zero, {}, weights)


@dataclass(frozen=True)
class Constraint:
    """`form` is at most `bound` (`sense` 1) or at least `bound` (`sense` -1)."""

    form: Form
    sense: int
    bound: sp.Expr
    strict: bool
    subject: str  # the form, as text
    text: str


@dataclass(frozen=True)
class Floor:
    """Rules out the actions whose own reward is below `bound` (`sense` -1), or above it (1)."""

    reward: str
    state: str | None  # None for every state
    sense: int
    bound: sp.Expr
    strict: bool
    text: str


@dataclass(frozen=True)
class Aim:
    """Make `form` as small (`sense` 1) or as large (`sense` -1) as possible."""

    form: Form
    sense: int
    text: str
    randomized: bool = False
    constraints: tuple[Constraint, ...] = ()
    floors: tuple[Floor, ...] = ()
    start: str | None = None  # the policy from which the local iterations set out

    @property
    def reward(self) -> str | None:
        """The reward that the goal is about, if there is just one."""
        names = {*self.form.means, *self.form.variances}
        return names.pop() if len(names) == 1 else None


@dataclass(frozen=True)
class Process:
    """Either `actions` or `arrays` holds the actions."""

    states: Sequence[str]
    rewards: tuple[str, ...]
    actions: tuple[Action, ...] = ()
    arrays: Arrays | None = None
    initial: Mapping[str, sp.Expr] | None = None
    policies: Mapping[str, Policy] = field(default_factory=dict)
    aim: Aim | None = None
    costs: frozenset[str] = frozenset()  # the rewards of which less is better

    @cached_property
    def index(self) -> dict[str, int]:
        return {state: number for number, state in enumerate(self.states)}

    @cached_property
    def choices(self) -> dict[str, dict[str, Action]]:
        """Each state's actions, by name."""
        choices: dict[str, dict[str, Action]] = {state: {} for state in self.states}
        for action in self.arrays.listed() if self.arrays else self.actions:
            choices[action.state][action.name] = action
        return choices

    @property
    def all_actions(self) -> list[Action]:
        """State by state, whether they were listed or given as arrays."""
        return [action for named in self.choices.values() for action in named.values()]

    @property
    def goal(self) -> Aim:
        if self.aim is None:
            raise InputError("the model has no [optimize] table: add one, or name a policy")
        return self.aim

    def named(self, members: Collection[int]) -> str:
        shown = [self.states[i] for i in sorted(members)[:_LISTED]]
        return "{" + ", ".join(shown) + (", ...}" if len(members) > _LISTED else "}")

    def several_classes(self, subject: str, classes: Iterable[Collection[int]]) -> str:
        """The start of a refusal."""
        first, second, *others = map(self.named, sorted(classes, key=min))
        more = " among others" if others else ""
        return f"{subject} has several closed classes, {first} and {second}{more}"

    def needs_initial(self, subject: str, classes: Iterable[Collection[int]]) -> InputError:
        return InputError(
            f"{self.several_classes(subject, classes)}, so the answer can depend on where the "
            'process starts: add initial = "STATE"'
        )

    def needs_one_class(self, subject: str, classes: Iterable[Collection[int]]) -> InputError:
        return InputError(f"{self.several_classes(subject, classes)}; relative values need one")
