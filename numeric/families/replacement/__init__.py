"""Numbers for replacement policies."""

import math

import sympy as sp
from flint import arb, fmpq

from derivations.algebra.nodes import Quantity
from derivations.errors import NotEstablishedError
from derivations.families.replacement.family import Replacement
from derivations.families.replacement.guarantee import NO_GUARANTEE, proviso
from derivations.families.replacement.policies import Block, MinimalRepair, Policy
from derivations.laws import Law
from derivations.laws.incomplete import LawClass
from numeric.balls import arithmetic
from numeric.balls.numbers import Number, ball, decimal_text, precision, working_bits
from numeric.families.replacement.atoms import AtomicCurve
from numeric.families.replacement.constants import holds
from numeric.families.replacement.curves import curve_of
from numeric.families.replacement.renewals import SPARE_BITS, has_series
from numeric.families.replacement.search import best_time
from numeric.formula import value_of


def solve(model: Replacement, quantity: Quantity) -> Number:
    name, arguments = quantity.name, quantity.arguments
    policy, part = model.policy(name), name.partition(".")[2]
    if part == "bound":
        check_guarantee(model.lifetime, policy, *arguments)
    if name == "worst_case" or part == "bound":
        return NotImplemented
    if name == "renewals":
        return _vouched(policy, _renewals(policy.life, *arguments))
    if arguments or name == "run_to_failure.cost":
        time = arguments[0] if arguments else sp.oo
        check_guarantee(model.lifetime, policy, time)
        return _vouched(policy, cost_at(policy, time))
    if part == "saving":
        return _vouched(policy, _saving(policy, cost_at(model.policy("age"), sp.oo)))
    return _vouched(policy, optimum(policy)[part == "cost"])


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


def _renewals(life: Law, time: sp.Expr) -> Number:
    if time in (0, sp.oo):
        return value_of(time)
    counting = Block(life, sp.S.One, sp.S.One)
    with precision(working_bits() + SPARE_BITS):
        curve = curve_of(counting) if life.is_continuous else AtomicCurve(counting)
        return curve.failures(value_of(time))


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


def _vouched(policy: Policy, value: Number) -> Number:
    """Where the inversion has reached its limit, more precision would only take longer."""
    if not (isinstance(policy, Block) and isinstance(value, arb) and policy.life.is_continuous):
        return value
    life = curve_of(policy).life
    if has_series(life) or value.rel_accuracy_bits() > working_bits() // 3 or value.contains(0):
        return value
    digits = max(1, value.rel_accuracy_bits() * 3 // 10)
    raise NotEstablishedError(
        f"it is {decimal_text(value, digits + 1)} with an error of up to "
        f"{decimal_text(value.rad(), 2)}; the renewal function is too sharp here for more digits"
    )
