"""Numbers for a protection system, through the age replacement that it reduces to."""

import sympy as sp
from flint import fmpq

from derivations.algebra.nodes import Quantity
from derivations.families.catastrophe.system import Stay
from derivations.families.protection import Protection
from numeric.balls import arithmetic
from numeric.balls.numbers import Number
from numeric.families.replacement import check_guarantee, cost_at, optimum
from numeric.formula import truth_of, value_of


def solve(model: Protection, quantity: Quantity) -> Number | str:
    name, arguments = quantity.name, quantity.arguments
    if name == "danger":
        stay = model.stay(quantity)
        possible = {end: p for end, p in stay.ends.items() if truth_of(sp.Gt(p, 0), {})}
        return Stay(possible, stay.time).danger
    policy = model.as_replacement()
    if name in ("time_to_catastrophe", "bound") and arguments:
        check_guarantee(model, policy, *arguments)
    if name == "optimum.age":
        return optimum(policy)[0]
    if name == "optimum.value":
        cost = optimum(policy)[1]
    elif name == "time_to_catastrophe" and arguments:
        cost = cost_at(policy, *arguments)
    else:
        return NotImplemented
    return value_of(model.delay) + arithmetic.power(cost, fmpq(-1))
