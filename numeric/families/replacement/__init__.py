"""Numbers for replacement policies.

For a continuous life, `curves` gives the costs and `scan` guides the shared search. `atoms` serves
a life with no density. The notation is that of derivations.families.replacement.
"""

import math
from functools import lru_cache

import sympy as sp
from flint import fmpq

from derivations.algebra.nodes import Quantity
from derivations.errors import NotEstablishedError
from derivations.families.replacement.family import Replacement
from derivations.families.replacement.guarantee import NO_GUARANTEE, LifetimeFamily
from derivations.families.replacement.policies import Block, MinimalRepair, Policy
from numeric.balls import arithmetic
from numeric.balls.numbers import Number, ball, midpoint, precision, working_bits
from numeric.families.replacement.atoms import AtomicCurve
from numeric.families.replacement.constants import holds
from numeric.families.replacement.curves import Curve, curve_of
from numeric.families.replacement.scan import Scan
from numeric.formula import value_of
from numeric.laws.renewal import renewal_function, unless_stalled
from numeric.methods.roots import GUARD_BITS, hull
from numeric.methods.search.guided import GuidedSearch


def solve(model: Replacement, quantity: Quantity) -> Number:
    name, arguments = quantity.name, quantity.arguments
    policy, part = model.policy(name), name.partition(".")[2]
    if part == "bound":
        check_guarantee(model, policy, *arguments)
    if name == "worst_case" or part == "bound":
        return NotImplemented
    if name == "renewals":
        return renewal_function(policy.life, value_of(arguments[0]))
    if arguments or name == "run_to_failure.cost":
        time = arguments[0] if arguments else sp.oo
        check_guarantee(model, policy, time)
        return _unless_stalled(policy, cost_at(policy, time))
    if part == "saving":
        return _unless_stalled(policy, _saving(policy, cost_at(model.policy("age"), sp.oo)))
    return _unless_stalled(policy, optimum(policy)[part == "cost"])


def check_guarantee(model: LifetimeFamily, policy: Policy, time: sp.Expr) -> None:
    if not holds(model.proviso(policy, time)):
        raise NotEstablishedError(NO_GUARANTEE)


def cost_at(policy: Policy, time: sp.Expr) -> Number:
    if time == 0:
        return math.inf
    with precision(working_bits() + GUARD_BITS):
        curve = curve_of(policy) if policy.life.is_continuous else AtomicCurve(policy)
        return curve.limit() if time == sp.oo else curve.cost(value_of(time))


def optimum(policy: Policy) -> tuple[Number, Number]:
    """The best time, and its cost."""
    if holds(policy.can_pay):
        if not policy.life.is_continuous:
            return AtomicCurve(policy).best()
        curve = curve_of(policy)
        if (has_one := curve.has_one_minimum()) is not False:
            search = _search(curve, bool(has_one))
            return search.location(), search.value()
    return math.inf, cost_at(policy, sp.oo)


@lru_cache(maxsize=64)
def _search(curve: Curve, is_unimodal: bool) -> GuidedSearch:
    return GuidedSearch(Scan(curve, is_unimodal))


def _saving(policy: Policy, baseline: Number) -> Number:
    time, cost = optimum(policy)
    if isinstance(policy, MinimalRepair):
        return arithmetic.add([fmpq(1), -arithmetic.multiply([cost, 1 / baseline])])
    if time == math.inf:
        return fmpq(0)
    if not policy.life.is_continuous:
        return 1 - cost / baseline
    with precision(working_bits() + GUARD_BITS):
        advantage = curve_of(policy).advantage
        if isinstance(time, fmpq):
            return advantage(time) / baseline
        ends = ball(time).lower(), ball(time).upper()
        return hull(*(advantage(midpoint(end)) for end in ends)) / baseline


def _unless_stalled(policy: Policy, value: Number) -> Number:
    uses_renewals = isinstance(policy, Block) and policy.life.is_continuous
    return unless_stalled(curve_of(policy).life, value) if uses_renewals else value
