"""How parts that depend on each other move from state to state.

A state gives each component a status, and says which standby groups are stuck after a failed
change-over. Twins, which are identical components with the same role, are lumped by keeping their
statuses sorted. Tests, and the ends of repairs of fixed length, are jumps at fixed times.
"""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from enum import IntEnum
from typing import NamedTuple

import sympy as sp

from derivations import limits
from derivations.budget import scaled
from derivations.errors import NoClosedFormError, NotEstablishedError
from derivations.families.chains.schedule import Timing
from derivations.families.system.parts import Component, Plant
from derivations.laws import Law


class Status(IntEnum):
    WORKING = 0
    COVERED = 1  # failed, in a way that a partial test reveals
    HIDDEN = 2  # failed, until a full test or for good
    IN_REPAIR = 3  # or waiting for a crew


class State(NamedTuple):
    statuses: tuple[Status, ...]
    stuck: frozenset[str] = frozenset()


def shares_crews(plant: Plant) -> bool:
    if plant.crews.free_symbols:
        raise NoClosedFormError("the number of crews must have a value")
    return bool(plant.crews < sum(component.repair is not None for component in plant.components))


_Changes = dict[tuple[int, Status], Status]
"""The new status of a component, by its place and its old status."""


class Rules:
    """A component is known by its place in the list, usually called k."""

    def __init__(self, plant: Plant, roles: Mapping[str, Hashable]) -> None:
        self.plant, self.parts, self.shares_crews = plant, plant.components, shares_crews(plant)
        index = {part.name: k for k, part in enumerate(self.parts)}
        self.standbys = {s: [index[name] for name in s.members] for s in plant.standbys}
        self.causes = {cause: [index[name] for name in cause.members] for cause in plant.causes}
        self.hazards = [self._rate(part, part.life, "life") for part in self.parts]
        self.dormant = [self._rate(part, part.dormant, "dormant life") for part in self.parts]
        self.delays = [self._fixed_repair(part) for part in self.parts]
        self.repairs = [
            self._rate(part, part.repair if delay is None else None, "repair")
            for part, delay in zip(self.parts, self.delays, strict=True)
        ]
        self.twins = self._twins(roles)

    def _rate(self, part: Component, law: Law | None, noun: str) -> sp.Expr:
        if law is None:
            return sp.S.Zero
        if law.constant_hazard is not None:
            return law.constant_hazard
        if self.shares_crews and part.repair:
            setting = "with shared crews"
        elif any(part.name in cause.members for cause in self.causes):
            setting = "with a common cause, unless its members are renewed only all together"
        elif any(part.name in standby.members for standby in self.standbys):
            setting = "in a standby group that has repairs, tests or a common cause"
        elif len(self.parts) == 1 and part.repair and part.schedules:
            setting = "for a part with both tests and a repair"
        else:
            setting = "for the first failure of a system with repairs, tests or negated parts"
        raise NotEstablishedError(
            f"the {noun} of {part.title} is not exponential, and then relisym has no exact "
            f"answer {setting}"
        )

    def _fixed_repair(self, part: Component) -> sp.Expr | None:
        """A repair of fixed length that a test starts ends at a fixed time too."""
        is_timed = len(part.tests) == 1 and not part.partial_tests and not self.shares_crews
        return part.repair.fixed_value if part.repair and is_timed else None

    def _twins(self, roles: Mapping[str, Hashable]) -> list[list[int]]:
        """Where the order matters, for crews or spares, only neighbours can be swapped."""
        queues = list(self.standbys.values())
        if self.shares_crews:
            queues.append([k for k, part in enumerate(self.parts) if part.repair])
        classes: dict[Hashable, list[list[int]]] = defaultdict(list)
        for k, part in enumerate(self.parts):
            ties = tuple(k in members for members in (*self.causes.values(), *queues))
            runs = classes[part.behaviour, roles.get(part.name), ties]
            if runs and all(q.index(k) == q.index(runs[-1][-1]) + 1 for q in queues if k in q):
                runs[-1].append(k)
            else:
                runs.append([k])
        return [run for runs in classes.values() for run in runs if len(run) > 1]

    def lumped(self, state: State) -> State:
        statuses = list(state.statuses)
        for run in self.twins:
            for k, status in zip(run, sorted(statuses[k] for k in run), strict=True):
                statuses[k] = status
        return State(tuple(statuses), state.stuck)

    def failed(self, state: State) -> frozenset[str]:
        down = [
            part.name for part, status in zip(self.parts, state.statuses, strict=True) if status
        ]
        spent = (s.name for s, ks in self.standbys.items() if all(state.statuses[k] for k in ks))
        return frozenset((*down, *spent, *state.stuck))

    def starts(self) -> list[tuple[State, sp.Expr]]:
        """The states at time 0, which differ where parts have fixed probabilities."""
        found = {State((Status.WORKING,) * len(self.parts)): sp.S.One}
        # Twins keep their failures last, so from the back each part is still seen to work.
        ways = [([k], part.share) for k, part in enumerate(self.parts)][::-1]
        ways += [(members, cause.beta) for cause, members in self.causes.items()]
        for struck, share in ways:
            if (chance := share * self.parts[struck[0]].probability) != 0:
                earlier, found = found, defaultdict(lambda: sp.S.Zero)
                for state, weight in earlier.items():
                    found[state] += weight * (1 - chance)
                    found[self.lumped(self._hit(state, struck, False))] += weight * chance
                if len(found) > scaled(limits.SYSTEM_STATES):
                    break  # the caller reports the limit
        return list(found.items())

    def moves(self, state: State) -> Iterator[tuple[State, sp.Expr]]:
        waiting = self._waiting(state)
        for k, part in enumerate(self.parts):
            rate = self.dormant[k] if k in waiting else part.share * self.hazards[k]
            yield from self._failures(state, [k], rate)
        for cause, members in self.causes.items():
            yield from self._failures(state, members, cause.beta * self.hazards[members[0]])
        queue = [k for k, status in enumerate(state.statuses) if status is Status.IN_REPAIR]
        for k in queue[: int(self.plant.crews)] if self.shares_crews else queue:
            yield self.jumped(state, {(k, Status.IN_REPAIR): Status.WORKING}), self.repairs[k]

    def _active(self, state: State, members: Sequence[int]) -> int | None:
        return next((k for k in members if not state.statuses[k]), None)

    def _waiting(self, state: State) -> set[int]:
        found = set()
        for standby, members in self.standbys.items():
            active = None if standby.name in state.stuck else self._active(state, members)
            found |= {k for k in members if k != active and not state.statuses[k]}
        return found

    def _failures(
        self, state: State, struck: Sequence[int], rate: sp.Expr
    ) -> Iterator[tuple[State, sp.Expr]]:
        """By whether a partial test would reveal them, and whether each change-over succeeds."""
        coverage = next((self.parts[k].coverage for k in struck if self.parts[k].partial_tests), 0)
        for is_covered, share in ((True, coverage), (False, 1 - coverage)):
            if share == 0 or (after := self._hit(state, struck, is_covered)) == state:
                continue
            cases = [(after, rate * share)]
            for standby, members in self.standbys.items():
                spare = self._active(after, members)
                if spare in (None, self._active(state, members)) or standby.name in state.stuck:
                    continue
                stuck = [(State(s.statuses, s.stuck | {standby.name}), r) for s, r in cases]
                cases = [(s, r * standby.switch) for s, r in cases]
                cases += [(s, r * (1 - standby.switch)) for s, r in stuck]
            yield from cases

    def _hit(self, state: State, struck: Iterable[int], is_covered: bool) -> State:
        statuses = list(state.statuses)
        for k in struck:
            part, status = self.parts[k], Status.HIDDEN
            if part.repair and not part.schedules:
                status = Status.IN_REPAIR
            elif is_covered and part.partial_tests:
                status = Status.COVERED
            statuses[k] = max(statuses[k], status)
        return State(tuple(statuses), state.stuck)

    def events(self) -> dict[Timing, _Changes]:
        """What happens at each series of fixed times."""
        found: dict[Timing, _Changes] = defaultdict(dict)
        for k, (part, delay) in enumerate(zip(self.parts, self.delays, strict=True)):
            after = Status.IN_REPAIR if part.repair and delay != 0 else Status.WORKING
            for schedule in part.schedules:
                found[schedule][k, Status.COVERED] = after
            for schedule in part.tests:
                found[schedule][k, Status.HIDDEN] = after
                if delay is not None and delay != 0:
                    ends = Timing(schedule.every, schedule.first + delay)
                    found[ends][k, Status.IN_REPAIR] = Status.WORKING
        return found

    def jumped(self, state: State, changes: _Changes) -> State:
        """A stuck group starts again when one of its members is restored."""
        statuses = tuple(changes.get(pair, pair[1]) for pair in enumerate(state.statuses))
        restored = {k for k, _ in changes if state.statuses[k] and not statuses[k]}
        freed = {s.name for s, members in self.standbys.items() if restored.intersection(members)}
        return State(statuses, state.stuck - freed)
