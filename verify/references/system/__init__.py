"""Systems from their definitions: each group's law at a time, factoring, and quadrature.

The first failure of a system with repairs or tests comes from one process of all its parts.
"""

import math
from collections.abc import Callable
from functools import cached_property
from itertools import pairwise

import mpmath as mp
import sympy as sp
from mpmath.calculus.quadrature import GaussLegendre

from derivations.algebra.nodes import Quantity
from derivations.errors import NotEstablishedError, UndefinedError
from derivations.families.system import System, SystemLife
from derivations.families.system.structure import negated_leaves
from numeric.lambdified import exact, mpmath_value
from verify.methods.calculus import Function, integrate
from verify.references import chains, chains_with_tests
from verify.references.laws import FormulaLife, Life, life_of, reference_for
from verify.references.system.factoring import Down, Event, factoring_of, parts_of
from verify.references.system.groups import Group, Spares, group_of, tied_sets
from verify.references.system.processes import Parts, is_exponential

_MOST_TESTS = 2_000
_HIGHEST_DEGREE = 5  # mpmath's rule of this degree has 48 nodes
_GAUSS = GaussLegendre(mp.mp)


def value(system: System, quantity: Quantity) -> mp.mpf:
    name, arguments = quantity.name, quantity.arguments
    part = arguments[0] if arguments and isinstance(arguments[0], str) else ""
    time = arguments[-1] if len(arguments) > bool(part) else sp.oo
    course = _Course(system, part, wants_flows=name == "pfh")
    logic = course.logic
    if name == "cut_sets":
        return mp.mpf(len(logic.cut_sets(_with_common_causes(course))))
    if name in ("reliability", "mttf"):
        return _first_failure(course, quantity)
    if name == "pfh":
        return course.long_run(course.frequency_after)
    if name == "pfd_avg" and time != sp.oo:
        return course.area(
            lambda s: course.chance_after(logic.top, s), sp.S.Zero, time
        ) / mpmath_value(time)
    if name == "availability":
        return course.chance(logic.events.odd([logic.top, True]), time)
    down = course.chance(logic.top, time)
    if not part:
        return down

    def held(failed: bool) -> mp.mpf:
        return course.chance(logic.events.given(logic.top, {part: failed}), time)

    if name == "birnbaum":
        return held(True) - held(False)
    if not down:
        raise UndefinedError("the system cannot be down, so this is 0/0")
    if name == "criticality":
        return (held(True) - held(False)) * course.chance(part, time) / down
    if name == "risk_achievement":
        return held(True) / down
    if name == "risk_reduction":
        return down / mended if (mended := held(False)) else mp.inf
    vote = logic.events.vote
    sets = [vote(len(s), sorted(s)) for s in logic.cut_sets(logic.top) if part in s]  # type: ignore[arg-type]
    return course.chance(vote(2, [vote(1, sets), logic.top]), time) / down


def _with_common_causes(course: "_Course") -> Event:
    """Failure of the system, if each common cause is an event that fails all its members."""
    plant, logic = course.plant, course.logic
    event = logic.top
    for cause in plant.causes:
        spent = (s.name for s in plant.standbys if set(s.members) <= set(cause.members))
        struck = logic.events.given(event, dict.fromkeys((*cause.members, *spent), True))
        cases = ([cause.name, struck], [logic.events.odd([cause.name, True]), event])
        event = logic.events.vote(1, [logic.events.vote(2, case) for case in cases])
    return event


class _Course:
    def __init__(self, system: System, singled_out: str = "", wants_flows: bool = False) -> None:
        self.system, self.plant, self.logic = system, system.plant, factoring_of(system.failure)
        self._options = singled_out, wants_flows
        self._tests = {test for part in self.plant.components for test in part.schedules}

    @cached_property
    def groups(self) -> list[Group]:
        return [group_of(plant, *self._options) for plant in tied_sets(self.plant)]

    def chance_after(self, event: Event, start: sp.Expr, is_long_run: bool = False) -> Function:
        needed = [group for group in self.groups if group.names & parts_of(event)]
        laws = [(group.names, group.after(start, is_long_run)) for group in needed]
        return lambda u: self.logic.chance(event, _by_part([(n, law(u)) for n, law in laws]))

    def chance(self, event: Event, time: sp.Expr) -> mp.mpf:
        if time == sp.oo:
            return self.long_run(lambda start: self.chance_after(event, start, True))
        if self.plant.is_read_before_tests and time > 0:
            start = max(t for t in self._times(time - self._shortest, time) if t < time)
            return self.chance_after(event, max(start, sp.S.Zero))(
                mpmath_value(time - max(start, 0))
            )
        return self.chance_after(event, time)(mp.mpf(0))

    @property
    def _shortest(self) -> sp.Expr:
        return min((test.every for test in self._tests), default=sp.S.One)

    def frequency_after(self, start: sp.Expr) -> Function:
        logic, events = self.logic, self.logic.events
        laws = [(group.names, group.after(start, True)) for group in self.groups]
        flows = [(group.names, group.flows_after(start)) for group in self.groups]

        def failing(names: Down, before: Down, after: Down) -> Event:
            works = events.odd([logic.given(logic.top, names, before), True])
            return events.vote(2, [works, logic.given(logic.top, names, after)])

        def frequency(u: mp.mpf) -> mp.mpf:
            now = _by_part([(names, law(u)) for names, law in laws])
            moves = ((names, *flow) for names, of in flows for flow in of(u))
            return mp.fsum(rate * logic.chance(failing(*move), now) for *move, rate in moves)

        return frequency

    def long_run(self, after: Callable[[sp.Expr], Function]) -> mp.mpf:
        if not self._tests:
            return after(sp.S.Zero)(mp.mpf(0))
        ratios = [test.every / self._shortest for test in self._tests]
        if not all(ratio.is_Rational for ratio in ratios):
            raise NotEstablishedError("the tests never repeat their order")
        period = self._shortest * math.lcm(*(ratio.p for ratio in ratios))
        begin = max(test.first for test in self._tests)
        return self.area(after, begin, begin + period) / mpmath_value(period)

    def _times(self, begin: sp.Expr, end: sp.Expr) -> list[sp.Expr]:
        """The two ends, and between them every test and every end of a fixed repair."""
        times = {begin, end}
        for part in self.plant.components:
            delay = (part.repair and part.repair.fixed_value) or 0
            for test in part.schedules:
                low, high = (int(sp.floor((x - test.first) / test.every)) for x in (begin, end))
                if high - low > _MOST_TESTS:
                    raise NotEstablishedError(
                        f"the reference follows at most {_MOST_TESTS:,} tests"
                    )
                due = [test.first + k * test.every for k in range(max(low - 1, 0), high + 1)]
                times.update(due, (time + delay for time in due))
        return sorted(time for time in times if begin <= time <= end)

    @property
    def lives(self) -> list[Life]:
        laws = dict.fromkeys(part.life for part in self.plant.components)
        return [life_of(law) for law in laws if law]

    def area(self, after: Callable[[sp.Expr], Function], begin: sp.Expr, end: sp.Expr) -> mp.mpf:
        pace, total = mp.fsum(group.pace for group in self.groups), mp.mpf(0)
        for start, stop in pairwise(self._times(begin, end)):
            f, length = after(start), mpmath_value(stop - start)
            if not mp.isnan(pace):
                total += _smooth_integral(f, length, pace)
                continue
            births = {
                sp.S.Zero,
                *self._times(start - max((t.every for t in self._tests), default=0), start),
            }
            marks = {x for life in self.lives for x in (*life.breaks, life.start, life.end)}
            inner = {x - mpmath_value(start - born) for x in marks for born in births}
            total += integrate(f, [0, *sorted(x for x in inner if 0 < x < length), length])
        return total


def _by_part(
    laws: list[tuple[Down, dict[Down, mp.mpf]]],
) -> dict[str, tuple[Down, dict[Down, mp.mpf]]]:
    return {name: law for law in laws for name in law[0]}


def _smooth_integral(f: Function, length: mp.mpf, pace: mp.mpf) -> mp.mpf:
    """Gauss-Legendre rules, on panels that shrink towards the start, where fast modes live."""
    edges = [length]
    while edges[-1] * pace > 16:
        edges.append(edges[-1] / 3)
    panels, total = [(low, high) for high, low in pairwise([*edges, mp.mpf(0)])][::-1], mp.mpf(0)
    for _ in range(200):
        if not panels:
            return total
        low, high = panels.pop()
        centre, half, rough = (low + high) / 2, (high - low) / 2, mp.nan
        for degree in range(1, _HIGHEST_DEGREE + 1):
            nodes = _GAUSS.get_nodes(-1, 1, degree, mp.mp.prec)
            fine = half * mp.fsum(weight * f(centre + half * x) for x, weight in nodes)
            # Twice the nodes give about twice the digits.
            if abs(fine - rough) <= (abs(fine) + abs(total)) * mp.eps**0.6:
                total += fine
                break
            rough = fine
        else:
            panels += [(low, centre), (centre, high)]
    raise NotEstablishedError("the reference quadrature did not converge")


def _first_failure(course: _Course, quantity: Quantity) -> mp.mpf:
    plant, logic, times = course.plant, course.logic, quantity.arguments
    timed = {part.name for part in plant.components if part.life} | {s.name for s in plant.standbys}
    is_restored = any(part.is_restored for part in plant.components)
    if not is_restored and not timed & negated_leaves(course.system.failure):
        works = logic.events.odd([logic.top, True])
        return course.chance(works, times[0]) if times else _mean_life(course, works)

    # A part that fails the system by itself, and is never renewed before that, is a factor.
    alone = [p.components[0] for p in tied_sets(plant) if len(p.components) == 1]
    ageing = [part for part in alone if not is_exponential(part.life) and not part.schedules]
    ageing = [part for part in ageing if logic.events.given(logic.top, {part.name: True}) is True]
    rest = plant.only(plant.named.keys() - {part.name for part in ageing})
    everything = parts_of(logic.top)
    tested = Parts(rest).chain(lambda down: logic.given(logic.top, everything, down) is True)

    def of_chain(asked: Quantity) -> mp.mpf:
        if tested.tests:
            return chains_with_tests.value(tested, asked)
        return chains.value(tested.chain, asked)

    lives = [life_of(part.life) for part in ageing if part.life]
    if not lives:
        return of_chain(quantity)

    def reliability(time: mp.mpf) -> mp.mpf:
        others = of_chain(Quantity("reliability", exact(time)))
        return others * mp.fprod(life.survival(time) for life in lives)

    if times:
        return reliability(mpmath_value(times[0]))
    if tested.tests:
        raise NotEstablishedError("the reference has no method for these non-exponential times")
    return lives[0].integral(reliability)


def _mean_life(course: _Course, works: Event) -> mp.mpf:
    first, *others = course.groups
    is_alone = isinstance(first, Spares) and not others
    if isinstance(first, Spares) and is_alone and (mean := first.mean_life()) is not None:
        return mean
    if course.chance(works, sp.oo) > 0:
        return mp.inf
    survival, pace = course.chance_after(works, sp.S.Zero), mp.fsum(g.pace for g in course.groups)
    if not (at_first := survival(mp.mpf(0))):
        return at_first
    if mp.isnan(pace):
        return at_first * _life(lambda x: survival(x) / at_first, course.lives).mean()
    end = 1 / pace
    while survival(end) * end * pace > at_first * mp.eps:
        end *= 2
    return _smooth_integral(survival, end, pace)


def _life(survival: Function, lives: list[Life]) -> Life:
    kinks = {x for life in lives for x in (*life.kinks, life.start, life.end) if 0 < x < mp.inf}
    return FormulaLife(survival, mp.mpf(0), mp.inf, list(kinks))


@reference_for.register
def _system_life(law: SystemLife) -> Life:
    course = _Course(law.system)
    works = course.logic.events.odd([course.logic.top, True])
    curves: dict[int, Function] = {}

    def survival(x: mp.mpf) -> mp.mpf:
        if mp.mp.prec not in curves:
            curves[mp.mp.prec] = _Course(law.system).chance_after(works, sp.S.Zero)
        return curves[mp.mp.prec](x)

    return _life(survival, course.lives)
