"""Systems from their definitions, with no decision diagram and no derived formula.

`groups` gives the joint chances of the parts that depend on each other, `factoring` combines them,
and `course` averages the result over time. `first_failure` has the reliability and its mean.
"""

from functools import partial

import mpmath as mp
import sympy as sp

from derivations.algebra.nodes import Quantity
from derivations.errors import UndefinedError
from derivations.families.system import System
from numeric.lambdified import mpmath_value
from verify.references.system.course import Course
from verify.references.system.factoring import Event
from verify.references.system.first_failure import first_failure


def value(system: System, quantity: Quantity) -> mp.mpf:
    name, arguments = quantity.name, quantity.arguments
    part = arguments[0] if arguments and isinstance(arguments[0], str) else ""
    time = arguments[-1] if len(arguments) > bool(part) else sp.oo
    course = Course(system, part, wants_flows=name == "pfh")
    logic = course.logic
    if name == "cut_sets":
        return mp.mpf(len(logic.cut_sets(_with_common_causes(course))))
    if name in ("reliability", "mttf"):
        return first_failure(course, quantity)
    if name == "pfh":
        return course.long_run(course.frequency_after)
    if name == "pfd_avg" and time != sp.oo:
        downtime = course.area(partial(course.chance_after, logic.top), sp.S.Zero, time)
        return downtime / mpmath_value(time)
    if name == "availability":
        return course.chance(logic.works, time)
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
    sets = [vote(len(s), sorted(s)) for s in logic.cut_sets(logic.top) if part in s]
    return course.chance(vote(2, [vote(1, sets), logic.top]), time) / down


def _with_common_causes(course: Course) -> Event:
    """Failure of the system, if each common cause is an event that fails all its members."""
    plant, logic = course.plant, course.logic
    event = logic.top
    for cause in plant.causes:
        spent = (s.name for s in plant.standbys if set(s.members) <= set(cause.members))
        struck = logic.events.given(event, dict.fromkeys((*cause.members, *spent), True))
        cases = ([cause.name, struck], [logic.events.negation(cause.name), event])
        event = logic.events.vote(1, [logic.events.vote(2, case) for case in cases])
    return event
