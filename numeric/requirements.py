"""Whether values of the parameters lie in their ranges, and give the model a meaning."""

from collections.abc import Callable

import sympy as sp
from sympy.core.function import AppliedUndef

from derivations.errors import InputError, UndefinedError
from derivations.model.family import Point, Requirement
from derivations.model.model import Model
from numeric.balls.numbers import decimal_text, precision
from numeric.formula import value_of

Test = Callable[[sp.Basic, Point], bool]


def rules_of(model: Model) -> list[Requirement]:
    rules = []
    for symbol, allowed in model.ranges.items():
        outside = f"{symbol.name} is outside its range {allowed}"
        rules += [Requirement(bound, outside) for bound in allowed.bounds_on(symbol)]
        if symbol.is_integer:
            whole = sp.Eq(sp.floor(symbol, evaluate=False), symbol, evaluate=False)
            rules.append(Requirement(whole, f"{symbol.name} must be a whole number"))
    return rules + model.requirements


def first_broken(requirements: list[Requirement], point: Point, holds: Test) -> Requirement | None:
    """Those that need a missing value, or an unspecified function, pass."""
    for requirement in requirements:
        condition = requirement.condition
        if condition.free_symbols <= point.keys() and not condition.has(AppliedUndef):
            try:
                if not holds(condition, point):
                    return requirement
            except UndefinedError:
                return Requirement(condition, f"{requirement.complaint}, or has no real value,")
    return None


def require(requirements: list[Requirement], point: Point, holds: Test) -> None:
    if broken := first_broken(requirements, point, holds):
        symbols = sorted(broken.condition.free_symbols, key=str)
        with precision(64):
            shown = ", ".join(f"{s.name} = {decimal_text(value_of(point[s]), 8)}" for s in symbols)
        raise InputError(
            f"{broken.complaint} at {shown}" if shown else broken.complaint.rstrip(",")
        )
