"""Cost rates from the renewal-reward theorem, with each law written afresh."""

import mpmath as mp

from derivations.algebra.nodes import Quantity
from derivations.families.replacement.family import Replacement
from derivations.laws.incomplete import LawClass
from numeric.lambdified import mpmath_value
from verify.references.laws import life_of
from verify.references.laws.renewals import renewal_count
from verify.references.replacement import classes
from verify.references.replacement.policies import (
    AgePolicy,
    BlockPolicy,
    Costs,
    Policy,
    RepairPolicy,
)


def value(model: Replacement, quantity: Quantity) -> mp.mpf:
    policy_name, _, part = quantity.name.partition(".")
    times, lifetime = [mpmath_value(time) for time in quantity.arguments], model.lifetime
    if isinstance(lifetime, LawClass) and policy_name == "worst_case":
        return classes.worst_case(lifetime, *times)
    if not isinstance(lifetime, LawClass) and policy_name == "renewals":
        return renewal_count(life_of(lifetime), times[0], mp.mpf(0))
    failure, discount = mpmath_value(model.failure_cost), mpmath_value(model.discount_rate)
    if policy_name == "run_to_failure":
        costs, times = Costs(failure, failure, discount), [mp.inf]
    else:
        costs = Costs(mpmath_value(model.preventive_cost), failure, discount)
    if isinstance(lifetime, LawClass):
        if part == "bound":
            return costs.of_cycle(*classes.envelope(lifetime, times[0], discount))
        time = times[0] if times else classes.maximin(lifetime, costs)
        cost, baseline = (classes.guarantee(lifetime, x, costs) for x in (time, mp.inf))
        return {"time": time, "cost": cost, "saving": 1 - cost / baseline}[part]
    life = life_of(lifetime)
    policy: Policy = (BlockPolicy if policy_name == "block" else AgePolicy)(life, costs)
    if policy_name == "minimal_repair":
        policy = RepairPolicy(life, costs._replace(unplanned=mpmath_value(model.repair_cost)))
    time = times[0] if times else policy.best_time()
    if part == "time":
        return time
    cost = policy.cost(time)
    return cost if part == "cost" else 1 - cost / AgePolicy(life, costs).cost(mp.inf)
