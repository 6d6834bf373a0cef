"""A user's own process: its states, its actions and its control."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import product
from math import prod

import sympy as sp

from derivations.algebra.nodes import Quantity
from derivations.algebra.region import Region, comparison
from derivations.errors import InputError, NoClosedFormError
from derivations.families.catastrophe import system
from derivations.families.catastrophe.race import race
from derivations.families.catastrophe.system import Process, Stay, mixture
from derivations.laws import Law
from derivations.markov.elimination import EXIT
from derivations.model.family import (
    Context,
    Derivation,
    Family,
    Label,
    Point,
    Requirement,
    Signature,
    Step,
    Table,
)

STAY_QUANTITIES = ("unharmed", "sojourn", "danger")
_MAX_COMPARED_CONTROLS = 16  # with more, the maximum of their formulas is too long to be of use


@dataclass(frozen=True)
class Move:
    target: str
    probability: sp.Expr
    duration: Law
    catastrophe: Law | None  # the time to a catastrophe, from the start of the stay


@dataclass(frozen=True)
class Action:
    state: str
    name: str
    moves: tuple[Move, ...]
    share: sp.Expr | None  # how often the control picks it, if a control is given
    place: str = ""


@dataclass
class Stays:
    """Works out stays, and collects the conditions under which each of their ends can happen."""

    process: "Catastrophes"
    region: Region
    doubted: frozenset[sp.Basic] = frozenset()  # an end that needs one of these is left out
    conditions: list[sp.Basic] = field(default_factory=list)

    def _is_possible(self, condition: sp.Basic) -> bool:
        decided = self.region.decide(condition)
        if decided not in (sp.true, sp.false, *self.conditions):
            self.conditions.append(decided)
        return decided is not sp.false and decided not in self.doubted

    def _of_move(self, move: Move) -> Stay[sp.Expr]:
        found, target = race(move.duration, move.catastrophe), self.process.index(move.target)
        completes, is_cut = map(self._is_possible, (found.can_complete, found.can_be_cut))
        if not is_cut:
            return Stay({target: sp.S.One} if completes else {}, move.duration.mean())
        if not completes:
            return Stay({EXIT: sp.S.One}, found.time)
        return Stay({target: found.completed, EXIT: 1 - found.completed}, found.time)

    def under(self, action: Action) -> Stay[sp.Expr]:
        moves = (m for m in action.moves if self._is_possible(comparison(m.probability, sp.Gt)))
        return mixture((move.probability, self._of_move(move)) for move in moves)

    def controlled(self, state: str) -> Stay[sp.Expr]:
        shares = self.process.shares(state)
        return mixture(
            (share, self.under(action))
            for action, share in shares
            if self._is_possible(comparison(share, sp.Gt))
        )

    def all_under(self, control: Sequence[Action]) -> Process:
        return [self.under(action) for action in control]

    def all_controlled(self) -> Process:
        return [self.controlled(state) for state in self.process.states]

    def provisos(self, build: Callable[["Stays"], Process], start: int) -> list[sp.Basic]:
        """Enough of the conditions to keep the mean time from `start` finite, or infinite."""
        stays, doubted = build(self), self.doubted
        for condition in self.conditions:
            failing = self.region.assuming(sp.Not(condition))
            fewer = build(Stays(self.process, failing, doubted | {condition}))
            if system.has_same_fate(stays, fewer, start):
                doubted |= {condition}
        return [condition for condition in self.conditions if condition not in doubted]


def stay_signatures(states: Sequence[str]) -> dict[str, Sequence[Signature]]:
    state = Label("state", states)
    return {"unharmed": [(state,), (state, state)], "sojourn": [(state,)], "danger": [(state,)]}


def about_stay(stay: Stay[sp.Expr], quantity: Quantity, states: Sequence[str]) -> sp.Expr:
    """The formula for one of the `STAY_QUANTITIES`."""
    if quantity.name == "danger":
        remark = Step(
            f"The state is {stay.danger}: a stay is unharmed with probability", _sum(stay)
        )
        raise NoClosedFormError("this is a name, not a formula", [remark])
    if quantity.name == "sojourn":
        return stay.time
    if len(quantity.arguments) == 1:
        return _sum(stay)
    return stay.onward.get(states.index(quantity.arguments[1]), sp.S.Zero)


def _sum(stay: Stay[sp.Expr]) -> sp.Expr:
    return sp.S.One if stay.danger == system.SAFE else sp.Add(*stay.onward.values())


@dataclass(frozen=True)
class Catastrophes(Family):
    states: tuple[str, ...]
    actions: tuple[Action, ...]
    initial: str

    def index(self, state: str) -> int:
        return self.states.index(state)

    def actions_in(self, state: str) -> list[Action]:
        return [action for action in self.actions if action.state == state]

    def shares(self, state: str) -> list[tuple[Action, sp.Expr]]:
        actions = self.actions_in(state)
        if any(action.share is None for action in actions):
            raise InputError(
                f"state '{state}' has several actions: choose among them under [control], "
                "or ask for optimum.value"
            )
        return [(action, action.share) for action in actions]

    @property
    def has_control(self) -> bool:
        return all(action.share is not None for action in self.actions)

    @property
    def _has_choice(self) -> bool:
        return len(self.actions) > len(self.states)

    def start_of(self, quantity: Quantity) -> int:
        return self.index(quantity.arguments[0] if quantity.arguments else self.initial)

    def listed(self, classes: Sequence[set[int]]) -> str:
        names = (", ".join(self.states[i] for i in sorted(members)) for members in classes)
        return " and ".join(f"{{{text}}}" for text in names) or "none"

    def signatures(self) -> Mapping[str, Sequence[Signature]]:
        state = (Label("state", self.states),)
        return {
            "time_to_catastrophe": [(), state],
            "safe_class": [(), state],
            **stay_signatures(self.states),
            "optimum.value": [(), state],
            "optimum.action": [state],
        }

    def main_quantities(self) -> list[Quantity]:
        controlled = [Quantity("time_to_catastrophe")] if self.has_control else []
        return controlled + ([Quantity("optimum.value")] if self._has_choice else [])

    def tables(self, defaults: Point) -> list[Table]:
        columns: dict[str, str] = {}
        if self.has_control:
            columns |= {"danger": "danger", "time to catastrophe": "time_to_catastrophe"}
        if self._has_choice:
            columns |= {"best action": "optimum.action", "best time": "optimum.value"}
        rows = ((s, *(Quantity(name, s) for name in columns.values())) for s in self.states)
        return [Table("States", ("state", *columns), tuple(rows))]

    def requirements(self) -> list[Requirement]:
        found = []
        for action in self.actions:
            weights = [move.probability for move in action.moves]
            weights += [] if action.share is None else [action.share]
            complaint = f"{action.place}a probability must not be negative"
            found += [Requirement.non_negative(w, complaint) for w in weights]
            for move in action.moves:
                found += move.duration.requirements(f"{action.place}in the duration, ")
                lasts = f"{action.place}the duration must be positive"
                found.append(Requirement.positive(move.duration.support.high, lasts))
                if move.catastrophe:
                    place = f"{action.place}in the catastrophe's law, "
                    found += move.catastrophe.requirements(place)
        return list(dict.fromkeys(found))

    def derive(self, quantity: Quantity, context: Context) -> Derivation:
        work, start = Stays(self, context.region), self.start_of(quantity)
        if quantity.name.startswith("optimum."):
            return self._best(work, quantity)
        if quantity.name in STAY_QUANTITIES:
            formula = about_stay(work.controlled(self.states[start]), quantity, self.states)
            return Derivation(formula)
        stays = work.all_controlled()
        remark = Step("No closed class of safe states can be reached, so a catastrophe is certain.")
        if classes := system.safe_classes(stays, start):
            remark = Step(f"No catastrophe can happen in the closed class {self.listed(classes)}.")
        needed = work.provisos(Stays.all_controlled, start)
        if quantity.name == "safe_class":
            provisos = [Step("That holds when", c) for c in needed]
            raise NoClosedFormError("this is a name, not a formula", [remark, *provisos])
        steps = (*system.equations(stays, self.states, start), Step("Eliminate the other states."))
        return Derivation(system.mean_time(stays, start), tuple(needed), steps, (remark,))

    def _best(self, work: Stays, quantity: Quantity) -> Derivation:
        choices = [self.actions_in(state) for state in self.states]
        reason = Step(
            "The mean time is a ratio of functions that are linear in each state's action "
            "probabilities, so some control that does not randomise is best."
        )
        if quantity.name == "optimum.action" or prod(map(len, choices)) > _MAX_COMPARED_CONTROLS:
            rule = Step(
                "In each state i, the best action maximises b_i + sum of beta_ij M_j. "
                "Numbers come from policy iteration."
            )
            raise NoClosedFormError("the best control has no formula", [reason, rule])
        steps, times, needed, start = [reason], [], [], self.start_of(quantity)
        for control in product(*choices):
            build = partial(Stays.all_under, control=control)
            times.append(system.mean_time(build(work), start))
            needed += work.provisos(build, start)
            chosen = (
                f"{a.name} in {a.state}" for a in control if len(self.actions_in(a.state)) > 1
            )
            steps.append(Step(f"With {', '.join(chosen) or 'the only control'}:", times[-1]))
        distinct = list(dict.fromkeys(times))
        best = sp.oo if sp.oo in distinct else sp.Max(*distinct, evaluate=False)
        return Derivation(best, tuple(needed), tuple(steps))
