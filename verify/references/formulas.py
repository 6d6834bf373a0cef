"""A `formulas` model has no quantities, so the reference of its formulas is the general one."""

from typing import NoReturn

from derivations.algebra.nodes import Quantity
from derivations.errors import InputError
from derivations.families.formulas import Formulas


def value(model: Formulas, quantity: Quantity) -> NoReturn:
    raise InputError(f"a formulas model has no quantity '{quantity.name}'")
