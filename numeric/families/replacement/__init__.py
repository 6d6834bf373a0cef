"""Numbers for replacement policies.

`curves` and `search` serve a continuous life, and `atoms` one with no density. The notation is that
of derivations.families.replacement.
"""

import math

import sympy as sp
from flint import fmpq

from derivations.algebra.nodes import Quantity
from derivations.errors import NotEstablishedError
from derivations.families.replacement.family import Replacement
from derivations.families.replacement.guarantee import NO_GUARANTEE, proviso
from derivations.families.replacement.policies import Block, MinimalRepair, Policy
from derivations.laws import Law
from derivations.laws.incomplete import LawClass
from numeric.balls import arithmetic
from numeric.balls.numbers import Number, ball, precision, working_bits
from numeric.families.replacement.atoms import AtomicCurve
from numeric.families.replacement.constants import holds
from numeric.families.replacement.curves import curve_of
from numeric.families.replacement.search import best_time
from numeric.formula import value_of
from numeric.laws.renewal import SPARE_BITS, renewal_function, unless_stalled


def solve(model: Replacement, quantity: Quantity) -> Number:
    name, arguments = quantity.name, quantity.arguments
    policy, part = model.policy(name), name.partition(".")[2]
    if part == "bound":
        check_guarantee(model.lifetime, policy, *arguments)
    if name == "worst_case" or part == "bound":
        return NotImplemented
    if name == "renewals":
        return renewal_function(policy.life, value_of(arguments[0]))
    if arguments or name == "run_to_failure.cost":
        time = arguments[0] if arguments else sp.oo
        check_guarantee(model.lifetime, policy, time)
        return _unless_stalled(policy, cost_at(policy, time))
    if part == "saving":
        return _unless_stalled(policy, _saving(policy, cost_at(model.policy("age"), sp.oo)))
    return _unless_stalled(policy, optimum(policy)[part == "cost"])


def check_guarantee(lifetime: Law | LawClass, policy: Policy, time: sp.Expr) -> None:
    if not holds(proviso(lifetime, policy, time)):
        raise NotEstablishedError(NO_GUARANTEE)


def cost_at(policy: Policy, time: sp.Expr) -> Number:
    if time == 0:
        return math.inf
    with precision(working_bits() + SPARE_BITS):
        curve = curve_of(policy) if policy.life.is_continuous else AtomicCurve(policy)
        return curve.limit() if time == sp.oo else curve.cost(value_of(time))


def optimum(policy: Policy) -> tuple[Number, Number]:
    """The best time, and its cost."""
    if not holds(policy.can_pay):
        return math.inf, cost_at(policy, sp.oo)
    if not policy.life.is_continuous:
        return AtomicCurve(policy).best()
    curve = curve_of(policy)
    bracket = best_time(curve)
    if bracket is None:
        return math.inf, cost_at(policy, sp.oo)
    with precision(working_bits() + SPARE_BITS):
        return _hull(*bracket), _hull(*map(curve.cost, bracket))


def _hull(a: Number, b: Number) -> Number:
    return a if a == b else ball(a).union(ball(b))


def _saving(policy: Policy, baseline: Number) -> Number:
    time, cost = optimum(policy)
    if isinstance(policy, MinimalRepair):
        return arithmetic.add([fmpq(1), -arithmetic.multiply([cost, 1 / baseline])])
    if time == math.inf:
        return fmpq(0)
    bracket = best_time(curve_of(policy)) if policy.life.is_continuous else None
    if bracket is None:
        return 1 - cost / baseline
    with precision(working_bits() + SPARE_BITS):
        return _hull(*map(curve_of(policy).advantage, bracket)) / baseline


def _unless_stalled(policy: Policy, value: Number) -> Number:
    uses_renewals = isinstance(policy, Block) and policy.life.is_continuous
    return unless_stalled(curve_of(policy).life, value) if uses_renewals else value
