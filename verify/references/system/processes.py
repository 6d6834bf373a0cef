"""Parts that depend on each other, as a Markov process written straight from the model's rules."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import product

import mpmath as mp
import sympy as sp

from derivations import limits
from derivations.errors import NotEstablishedError
from derivations.families.chains import Chain, ProofTest, ProofTestedChain, Transition
from derivations.families.system.parts import Component, Plant
from derivations.laws import Law
from numeric.lambdified import exact
from verify.references.laws import life_of
from verify.references.system.factoring import Down

UP, COVERED, HIDDEN, IN_REPAIR, STUCK = "uhHrs"
"""A state has a letter for each component, and then one for each standby group.

A partial test finds a covered failure, and only a full test a hidden one.
"""


def is_exponential(law: Law | None) -> bool:
    return law is None or life_of(law).has_constant_hazard


def rate_of(law: Law | None) -> mp.mpf:
    if law is None:
        return mp.mpf(0)
    form = life_of(law).gamma_form
    if form is None or form[0] != 1:
        raise NotEstablishedError("the reference has no method for these non-exponential times")
    return form[1]


def ways_to_fail(plant: Plant) -> list[tuple[tuple[str, ...], sp.Expr]]:
    """Whom each strikes, and its share of their rate or probability."""
    common = [(cause.members, cause.beta) for cause in plant.causes]
    own = [
        ((name,), sp.S.One - sum(beta for members, beta in common if name in members))
        for name in plant.named
    ]
    return [*own, *common]


def _with(state: str, changes: dict[int, str]) -> str:
    return "".join(changes.get(place, letter) for place, letter in enumerate(state))


class Parts:
    """Copies of one component are not told apart, but for the first if it is `singled_out`."""

    def __init__(self, plant: Plant, singled_out: str = "") -> None:
        self.plant, self.parts = plant, plant.components
        self.place = {part.name: k for k, part in enumerate(self.parts)}
        self._causes = [
            ([self.place[name] for name in members], share)
            for members, share in ways_to_fail(plant)
        ]
        copies = defaultdict(list)
        for k, part in enumerate(self.parts):
            if part.copy_of and part.name != singled_out:
                copies[part.copy_of].append(k)
        self._copies = list(copies.values())
        self._groups = {
            len(self.parts) + k: ([self.place[name] for name in standby.members], standby)
            for k, standby in enumerate(plant.standbys)
        }

    def down(self, state: str) -> Down:
        failed = {name for name, k in self.place.items() if state[k] != UP}
        for place, (_, standby) in self._groups.items():
            if state[place] == STUCK or failed.issuperset(standby.members):
                failed.add(standby.name)
        return frozenset(failed)

    def _sorted(self, state: str) -> str:
        for places in self._copies:
            letters = sorted(state[k] for k in places)
            state = _with(state, dict(zip(places, letters, strict=True)))
        return state

    def _struck(self, state: str, members: Sequence[int], is_covered: bool) -> str:
        changes = {}
        for k in members:
            part = self.parts[k]
            if part.repair and not part.schedules:
                changes[k] = IN_REPAIR
            elif state[k] in (UP, COVERED):
                changes[k] = COVERED if is_covered and part.partial_tests else HIDDEN
        return _with(state, changes)

    def _on_duty(self, state: str, place: int) -> int | None:
        working = [k for k in self._groups[place][0] if state[k] == UP]
        return working[0] if working and state[place] != STUCK else None

    def _restored(self, state: str, changes: dict[int, str]) -> str:
        mended = {k for k, letter in changes.items() if letter == UP}
        freed = {place: UP for place, (members, _) in self._groups.items() if mended & {*members}}
        return _with(state, changes | freed)

    def _start(self) -> dict[str, sp.Expr]:
        found = {UP * (len(self.parts) + len(self._groups)): sp.S.One}
        for members, share in self._causes:
            chance = share * self.parts[members[0]].probability
            earlier, found = found, defaultdict(sp.Add)
            for state, weight in earlier.items():
                found[state] += weight * (1 - chance)
                if chance != 0:
                    found[self._struck(state, members, False)] += weight * chance
            self._check_size(len(found))
        return found

    def _check_size(self, states: int) -> None:
        if states > limits.CHECKED_SYSTEM_STATES:
            raise NotEstablishedError("the parts have too many states for the reference")

    def _moves(self, state: str) -> Iterator[tuple[str, sp.Expr]]:
        idle = {
            k
            for place, (members, _) in self._groups.items()
            for k in members
            if state[k] == UP and k != self._on_duty(state, place)
        }
        for members, share in self._causes:
            part = self.parts[members[0]]
            rate = share * exact(rate_of(part.life))
            if len(members) == 1 and members[0] in idle:
                rate = exact(rate_of(part.dormant))
            coverage = max(self.parts[k].coverage for k in members)
            for is_covered, fraction in ((True, coverage), (False, 1 - coverage)):
                after = self._struck(state, members, is_covered)
                yield from self._changed_over(state, after, rate * fraction)
        queue = [k for k in range(len(self.parts)) if state[k] == IN_REPAIR]
        for rank, k in enumerate(queue):
            if rank < self.plant.crews and self._fixed_repair(self.parts[k]) is None:
                yield self._restored(state, {k: UP}), exact(rate_of(self.parts[k].repair))

    def _changed_over(
        self, before: str, after: str, rate: sp.Expr
    ) -> Iterator[tuple[str, sp.Expr]]:
        options = [
            [({}, standby.switch), ({place: STUCK}, 1 - standby.switch)]
            for place, (_, standby) in self._groups.items()
            if self._on_duty(after, place) not in (None, self._on_duty(before, place))
        ]
        for choice in product(*options):
            stuck = {place: letter for changes, _ in choice for place, letter in changes.items()}
            yield _with(after, stuck), sp.Mul(rate, *(chance for _, chance in choice))

    def _fixed_repair(self, part: Component) -> sp.Expr | None:
        has_crew = self.plant.crews >= sum(1 for other in self.parts if other.repair)
        is_timed = part.tests and not part.partial_tests and has_crew
        return part.repair.fixed_value if part.repair and is_timed else None

    def _tests(self) -> dict[tuple[sp.Expr, sp.Expr], dict[tuple[int, str], str]]:
        """For each period and first time, what becomes of each component in each condition."""
        found: dict[tuple[sp.Expr, sp.Expr], dict[tuple[int, str], str]] = defaultdict(dict)
        for k, part in enumerate(self.parts):
            delay = self._fixed_repair(part)
            result = IN_REPAIR if part.repair and delay != 0 else UP
            for test in part.partial_tests:
                found[test.every, test.first][k, COVERED] = result
            for test in part.tests:
                found[test.every, test.first] |= {(k, COVERED): result, (k, HIDDEN): result}
                if delay:
                    found[test.every, test.first + delay][k, IN_REPAIR] = UP
        return found

    def chain(self, is_down: Callable[[Down], bool] | None = None) -> ProofTestedChain:
        """With `is_down`, it ends at the system's first failure, in the one state "down"."""

        def named(state: str) -> str:
            return "down" if is_down and is_down(self.down(state)) else self._sorted(state)

        start: dict[str, sp.Expr] = defaultdict(sp.Add)
        for state, chance in self._start().items():
            start[named(state)] += chance
        states, transitions, tests = list(start), [], self._tests()
        moves: dict[tuple[sp.Expr, sp.Expr], list[Transition]] = {times: [] for times in tests}
        for state in (state for state in states if state != "down"):
            found = [Transition(state, named(s), rate) for s, rate in self._moves(state) if rate]
            transitions += [move for move in found if move.target != state]
            for times, rule in tests.items():
                changes = {k: rule[k, old] for k, old in enumerate(state) if (k, old) in rule}
                if changes:
                    target = named(self._restored(state, changes))
                    found.append(Transition(state, target, sp.S.One))
                    moves[times].append(found[-1])
            states += dict.fromkeys(move.target for move in found if move.target not in states)
            self._check_size(len(states))
        up = frozenset(states) - {"down"}
        chain = Chain(False, tuple(states), tuple(transitions), dict(start), up)
        made = (ProofTest(*times, tuple(listed)) for times, listed in moves.items() if listed)
        return ProofTestedChain(chain, tuple(made))
