"""The time to a system's first failure. With repairs or tests, it takes a process of all parts."""

from functools import cache

import mpmath as mp
import sympy as sp

from derivations.algebra.nodes import Quantity
from derivations.errors import NotEstablishedError
from derivations.families.system import SystemLife
from derivations.families.system.structure import negated_leaves
from numeric.lambdified import exact, mpmath_value
from verify.methods import Function
from verify.references import chains, chains_with_tests
from verify.references.laws import FormulaLife, Life, life_of, reference_for
from verify.references.system.course import Course, smooth_integral
from verify.references.system.factoring import parts_of
from verify.references.system.groups import Spares, tied_sets
from verify.references.system.processes import Parts, is_exponential


def first_failure(course: Course, quantity: Quantity) -> mp.mpf:
    plant, logic, times = course.plant, course.logic, quantity.arguments
    timed = {part.name for part in plant.components if part.life} | {s.name for s in plant.standbys}
    is_restored = any(part.is_restored for part in plant.components)
    if not is_restored and not timed & negated_leaves(course.system.failure):
        return course.chance(logic.works, times[0]) if times else _mean_life(course)

    if not all(is_exponential(part.life) for part in plant.components) and _is_renewed(course):
        return _by_intervals(course, times[0] if times else None)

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


def _is_renewed(course: Course) -> bool:
    """Whether all parts are made new together, at even intervals from the start."""
    parts = course.plant.components
    tests = {test.every for part in parts for test in part.tests}
    is_plain = all(len(p.tests) == 1 and not (p.repair or p.partial_tests) for p in parts)
    is_even = all(test.first in (0, test.every) for part in parts for test in part.tests)
    return is_plain and is_even and len(tests) == 1 and not negated_leaves(course.system.failure)


def _by_intervals(course: Course, time: sp.Expr | None) -> mp.mpf:
    interval = course.plant.components[0].tests[0].every
    lasts = course.chance_after(course.logic.works, sp.S.Zero)
    if time is None:
        uptime = course.area(lambda _: lasts, sp.S.Zero, interval)
        return uptime / course.chance_after(course.logic.top, sp.S.Zero)(mpmath_value(interval))
    if time == sp.oo:
        return mp.mpf(lasts(mpmath_value(interval)) == 1)
    laps, rest = divmod(time, interval)
    return lasts(mpmath_value(interval)) ** int(laps) * lasts(mpmath_value(rest))


def _mean_life(course: Course) -> mp.mpf:
    first, *others = course.groups
    if isinstance(first, Spares) and not others and (mean := first.mean_life()) is not None:
        return mean
    if course.chance(course.logic.works, sp.oo) > 0:
        return mp.inf
    survival, pace = course.chance_after(course.logic.works, sp.S.Zero), course.pace
    if not (at_first := survival(mp.mpf(0))):
        return at_first
    if mp.isnan(pace):
        return at_first * _life(lambda x: survival(x) / at_first, course.lives).mean()
    end = 1 / pace  # the tail is exponential, and is cut where it is taken to be negligible
    while survival(end) * end * pace > at_first * mp.eps:
        end *= 2
    return smooth_integral(survival, end, pace)


def _life(survival: Function, lives: list[Life]) -> Life:
    kinks = {x for life in lives for x in (*life.kinks, life.start, life.end) if 0 < x < mp.inf}
    return FormulaLife(survival, mp.mpf(0), mp.inf, list(kinks))


@reference_for.register
def system_life(law: SystemLife) -> Life:
    @cache
    def curve(bits: int) -> Function:
        """A course holds numbers of the precision that it was made in."""
        course = Course(law.system)
        return course.chance_after(course.logic.works, sp.S.Zero)

    return _life(lambda x: curve(mp.mp.prec)(x), Course(law.system).lives)
