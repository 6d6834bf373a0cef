"""The three states by quadrature, and their linear system."""

import mpmath as mp

from derivations.algebra.nodes import Quantity
from derivations.families.protection import Protection
from derivations.families.protection.reduction import STATES
from derivations.laws.incomplete import LawClass
from derivations.laws.standard import Exponential
from numeric.lambdified import mpmath_value
from verify.references.catastrophe import Stay, about_stay, mean_time, race
from verify.references.laws import life_of
from verify.references.replacement import classes
from verify.references.replacement.policies import AgePolicy, Costs


def value(model: Protection, quantity: Quantity) -> mp.mpf:
    name, lifetime = quantity.name, model.lifetime
    ages = [mpmath_value(a) for a in quantity.arguments if not isinstance(a, str)]
    repairs: list[Stay] = []
    for law in (model.preventive_repair, model.emergency_repair):
        completed, cut, time = race(law, Exponential(model.attack_rate), mp.mp.prec)
        repairs.append(({0: completed}, cut, time))
    # The best age is the one with the fewest catastrophes for each unit of time worked.
    risks = Costs(repairs[0][1], repairs[1][1], mp.mpf(0))

    def stays(reached: mp.mpf, worked: mp.mpf) -> list[Stay]:
        return [({1: reached, 2: 1 - reached}, mp.mpf(0), worked), *repairs]

    if isinstance(lifetime, LawClass):
        if name == "worst_case":
            return classes.worst_case(lifetime, *ages)
        if name == "bound":
            return mean_time(stays(*classes.envelope(lifetime, ages[0], risks.discount)), 0)
        age = ages[0] if ages else classes.maximin(lifetime, risks)
        if name == "optimum.age":
            return age
        return mean_time(stays(*classes.worst_cycle(lifetime, age, risks)), 0)
    if ages or name.startswith("optimum."):
        policy = AgePolicy(life_of(lifetime), risks)
        age = ages[0] if ages else policy.best_time()
        return age if name == "optimum.age" else mean_time(stays(*policy.cycle(age)), 0)
    reached, _, worked = race(model.planned_age, lifetime, mp.mp.prec)
    if name == "time_to_catastrophe":
        return mean_time(stays(reached, worked), 0)
    return about_stay(stays(reached, worked)[STATES.index(quantity.arguments[0])], quantity, STATES)
