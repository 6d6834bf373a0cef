"""Reading the `[optimize]` table of a model."""

from collections.abc import Mapping

import sympy as sp

from derivations.algebra.nodes import Quantity
from derivations.algebra.parameters import NON_NEGATIVE, POSITIVE, Parameter
from derivations.model.goal import Goal
from derivations.model.model import Model
from relisym.language import Scope
from relisym.reading.entries import Entry
from relisym.reading.parameters import (
    check_name,
    read_range,
    whole_range,
)

_SENSES = {"minimize": 1, "maximize": -1}


def free_variable(
    optimize: Entry, parameters: Mapping[str, Parameter], functions: tuple[str, ...]
) -> dict[str, Parameter]:
    """The variable of `[optimize]`, if `[parameters]` does not declare it."""
    keys = optimize.table((*_SENSES, "over", "range"))
    over = optimize.need("over")
    name = check_name(over.string(), over)
    if name in ("value", *functions):
        raise over.error(f"the variable cannot be called '{name}'")
    if name in parameters:
        return {}
    allowed = NON_NEGATIVE if name == "t" else POSITIVE
    if "range" in keys:
        allowed = read_range(keys["range"], Scope({n: p.symbol for n, p in parameters.items()}))
    return {name: Parameter(allowed.symbol(name), allowed, free=True)}


def goal_outline(optimize: Entry, built: Model) -> Goal:
    """The goal without its objective, which can only be read once its names are known."""
    keys = optimize.table((*_SENSES, "over", "range"))
    senses = [key for key in _SENSES if key in keys]
    if len(senses) != 1:
        raise optimize.error("give one of the keys 'minimize' and 'maximize'")
    variable = built.parameters[keys["over"].string()]
    allowed = variable.range
    if "range" in keys:
        others = {n: p.symbol for n, p in built.parameters.items() if p is not variable}
        allowed = read_range(keys["range"], Scope(others))
        if variable.symbol.is_nonnegative and allowed.low.is_extended_negative:
            raise keys["range"].error(
                f"this goes below the parameter's own range, {variable.range}"
            )
    if variable.symbol.is_integer:
        allowed = whole_range(allowed)
    return Goal(sp.S.Zero, variable.symbol, allowed, _SENSES[senses[0]])


def read_objective(optimize: Entry, goal: Goal, scope: Scope) -> sp.Expr:
    entry = optimize.need("minimize" if goal.sense > 0 else "maximize")
    objective = entry.formula(scope)
    if objective.atoms(Quantity) & {goal.location, goal.value}:
        raise entry.error("the objective cannot use its own optimum")
    return objective
