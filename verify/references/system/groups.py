"""For each group of parts that depend on each other, the law of which of them are down.

Parts without repair are taken by inclusion and exclusion, a lone repaired part by renewal theory,
a standby group with any laws by convolution, and all others as a Markov chain.
"""

from collections.abc import Callable, Iterator
from functools import cache
from itertools import combinations
from typing import NamedTuple, Protocol

import mpmath as mp
import sympy as sp

from derivations.errors import NotEstablishedError
from derivations.families.system.parts import Component, Plant
from numeric.lambdified import mpmath_value
from verify.methods.quadrature import integrate
from verify.references.laws import Life, life_of
from verify.references.system.factoring import Down
from verify.references.system.markov import Chances, Flow, MarkovGroup
from verify.references.system.processes import is_exponential, rate_of, ways_to_fail

_MOST_ENUMERATED = 5  # members of a common cause, past which a chain is quicker than all subsets


class Group(Protocol):
    names: Down
    pace: mp.mpf  # no chance changes faster than this rate; NaN if they may not be smooth

    def after(self, start: sp.Expr, is_long_run: bool) -> Callable[[mp.mpf], Chances]:
        """The law as a function of the time since `start`, until the next test."""

    def flows_after(self, start: sp.Expr) -> Callable[[mp.mpf], list[Flow]]:
        """In the long run, how often the parts pass from one condition to another."""


def tied_sets(plant: Plant) -> list[Plant]:
    """The system cut into sets of parts that are independent of each other."""
    sets = [{part.name} for part in plant.components]
    repaired = [part.name for part in plant.components if part.repair]
    ties = [*(s.members for s in plant.standbys), *(cause.members for cause in plant.causes)]
    for tie in [*ties, *([repaired] if plant.crews < len(repaired) else [])]:
        touched = [names for names in sets if names.intersection(tie)]
        sets = [names for names in sets if names not in touched] + [set().union(*touched)]
    return [plant.only(names) for names in sets]


def group_of(plant: Plant, singled_out: str, wants_flows: bool) -> Group:
    parts = plant.components
    is_markov = all(is_exponential(law) for p in parts for law in (p.life, p.dormant))
    if len(parts) == 1 and parts[0].repair and not parts[0].schedules:
        return _Renewed(parts[0])
    is_one_standby = len(plant.standbys) == 1 and not plant.causes
    if is_one_standby and not is_markov and not any(part.is_restored for part in parts):
        return Spares(plant)
    prefers_chain = is_markov and len(parts) > (1 if wants_flows else _MOST_ENUMERATED)
    if not prefers_chain and not plant.standbys and not any(part.repair for part in parts):
        return _Unrepaired(plant, is_markov)
    return MarkovGroup(plant, singled_out)


def _subsets(items: Down) -> Iterator[Down]:
    return (
        frozenset(some)
        for size in range(len(items) + 1)
        for some in combinations(sorted(items), size)
    )


class _Exposure(NamedTuple):
    """What stands between some parts and their all working."""

    now: mp.mpf  # the chance that no fixed probability or constant hazard has struck yet
    rate: mp.mpf  # the sum of the constant hazards
    others: list[tuple[Life, mp.mpf, mp.mpf]]  # each other hazard's life, share and age


class _Unrepaired:
    """Some parts all work if no cause has struck one of them since its own latest test."""

    def __init__(self, plant: Plant, is_smooth: bool) -> None:
        self._parts = plant.components
        if len(self._parts) > 2 * _MOST_ENUMERATED:
            raise NotEstablishedError("the common cause has too many members for the reference")
        self.names = frozenset(part.name for part in self._parts)
        self.pace = mp.fsum(rate_of(p.life) for p in self._parts) if is_smooth else mp.nan
        self._causes = ways_to_fail(plant)

    def _age(self, part: Component, is_covered: bool, start: sp.Expr, is_long_run: bool) -> mp.mpf:
        tests = part.schedules if is_covered else part.tests
        begun = (test for test in tests if is_long_run or start >= test.first)
        ages = ((start - test.first) % test.every for test in begun)
        return mpmath_value(min(ages, default=sp.oo if is_long_run else start))

    def _exposure(self, working: Down, start: sp.Expr, is_long_run: bool) -> _Exposure:
        now, rate, others = mp.mpf(1), mp.mpf(0), []
        for members, share in self._causes:
            if not (struck := [p for p in self._parts if p.name in members and p.name in working]):
                continue
            now *= mpmath_value(1 - share * struck[0].probability)
            coverage = max(part.coverage for part in self._parts if part.name in members)
            for fraction, is_covered in ((coverage, True), (1 - coverage, False)):
                if (life := struck[0].life) is None or share * fraction == 0:
                    continue
                age = max(self._age(part, is_covered, start, is_long_run) for part in struck)
                if is_exponential(life):
                    hazard = mpmath_value(share * fraction) * rate_of(life)
                    now, rate = now * mp.exp(-hazard * age), rate + hazard
                else:
                    others.append((life_of(life), mpmath_value(share * fraction), age))
        return _Exposure(now, rate, others)

    def after(self, start: sp.Expr, is_long_run: bool) -> Callable[[mp.mpf], Chances]:
        bits = mp.mp.prec

        @cache
        def exposures(extra: int) -> dict[Down, _Exposure]:
            return {some: self._exposure(some, start, is_long_run) for some in _subsets(self.names)}

        def law(elapsed: mp.mpf) -> Chances:
            # Inclusion and exclusion subtracts, and each member may cost the bits of its chance.
            small = self.pace * elapsed
            lost = max(0, -mp.mag(small)) if small > 0 else bits
            extra = 64 * (1 + len(self._parts) * (1 + lost // 64))
            with mp.workprec(bits + extra):
                fading, exactly = cache(lambda rate: mp.exp(-rate * elapsed)), {}
                for working, (now, rate, others) in exposures(extra).items():
                    lasting = mp.fprod(_lasts(*other, elapsed) for other in others)
                    exactly[working] = now * fading(rate) * lasting
                for name in self.names:
                    for working in exactly:
                        if name not in working:
                            exactly[working] -= exactly[working | {name}]
            return {self.names - working: chance for working, chance in exactly.items()}

        return law

    def flows_after(self, start: sp.Expr) -> Callable[[mp.mpf], list[Flow]]:
        if len(self._parts) > 1 and any(part.schedules for part in self._parts):
            raise NotEstablishedError("the reference has no frequency for this common cause")
        law = self.after(start, True)
        _, constant, others = self._exposure(self.names, start, True)

        def flows(elapsed: mp.mpf) -> list[Flow]:
            if not (works := law(elapsed)[frozenset()]):
                return []
            rate = mp.fsum(share * life.hazard(age + elapsed) for life, share, age in others)
            return [(frozenset(), self.names, works * (constant + rate))]

        return flows


def _lasts(life: Life, share: mp.mpf, age: mp.mpf, elapsed: mp.mpf) -> mp.mpf:
    if age == mp.inf:
        return mp.mpf(0)
    return life.survival(age + elapsed) ** share if age + elapsed or not life.is_continuous else 1


class _Renewed:
    """One part that is repaired at once."""

    def __init__(self, part: Component) -> None:
        self._part, self.names = part, frozenset([part.name])
        self._up, self._down = (life_of(law).mean() for law in (part.life, part.repair) if law)
        self.pace = 1 / self._up + (1 / self._down if self._down else 0)

    def after(self, start: sp.Expr, is_long_run: bool) -> Callable[[mp.mpf], Chances]:
        if is_long_run:
            cycle = self._up + self._down
            return lambda _: {frozenset(): self._up / cycle, self.names: self._down / cycle}
        return MarkovGroup(Plant((self._part,)), "").after(start, False)

    def flows_after(self, start: sp.Expr) -> Callable[[mp.mpf], list[Flow]]:
        rate = 1 / (self._up + self._down)
        return lambda _: [(frozenset(), self.names, rate), (self.names, frozenset(), rate)]


class Spares:
    """One standby group without repair, by quadrature over the times of its change-overs."""

    pace = mp.nan

    def __init__(self, plant: Plant) -> None:
        (standby,) = plant.standbys
        self.names, self._switch = frozenset([standby.name]), mpmath_value(standby.switch)
        members = [plant.named[name] for name in standby.members]
        self.lives = [life_of(part.life) for part in members if part.life]
        self._dormant = [part.dormant and life_of(part.dormant) for part in members]

    def _fails_by(self, member: int, now: mp.mpf, end: mp.mpf) -> mp.mpf:
        """The chance that the group is down at `end`, if this member takes over now."""
        life, left = self.lives[member], end - now
        if member + 1 == len(self.lives):
            return 1 - life.survival(left) if left > 0 else mp.mpf(0)

        def then(lasted: mp.mpf) -> mp.mpf:
            return self._needed(member + 1, now + lasted, end)

        if not life.is_continuous:
            return mp.fsum(chance * then(at) for at, chance in life.atoms(left) if at <= left)
        later = (k for other in self.lives[member + 1 :] for k in (*other.kinks, other.start))
        marks = {*life.breaks, *(left - kink for kink in later)}
        marks |= {kink - now for law in self._dormant if law for kink in law.kinks}
        points = [0, *sorted(x for x in marks if 0 < x < left), left]
        return integrate(lambda x: life.density(x) * then(x), points) if left > 0 else mp.mpf(0)

    def _needed(self, member: int, now: mp.mpf, end: mp.mpf) -> mp.mpf:
        if member == len(self.lives):
            return mp.mpf(1)
        down = 1 - self._switch + self._switch * self._fails_by(member, now, end)
        if not (dormant := self._dormant[member]):
            return down
        ready = dormant.survival(now)
        return ready * down + (1 - ready) * self._needed(member + 1, now, end)

    def mean_life(self) -> mp.mpf | None:
        """If the spares cannot fail while they wait, their mean lives add up."""
        if any(self._dormant[1:]):
            return None
        return mp.fsum(
            self._switch**k * life.integrated_mean() for k, life in enumerate(self.lives)
        )

    def after(self, start: sp.Expr, is_long_run: bool) -> Callable[[mp.mpf], Chances]:
        def law(elapsed: mp.mpf) -> Chances:
            end = mpmath_value(start) + elapsed
            down = mp.mpf(1) if is_long_run else self._fails_by(0, mp.mpf(0), end)
            return {frozenset(): 1 - down, self.names: down}

        return law

    def flows_after(self, start: sp.Expr) -> Callable[[mp.mpf], list[Flow]]:
        return lambda _: []
