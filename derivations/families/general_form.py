"""A family's result for a concrete life, in the functions R, F, f, h, H and M of that life.

The result is derived for an unspecified law in place of the life, so it is the textbook's formula
and not a pattern found in a long one. Each function that it uses is then defined once.
"""

from dataclasses import dataclass
from typing import Protocol, Self, runtime_checkable

import sympy as sp

from derivations.algebra.nodes import Quantity, nodes_in_order
from derivations.errors import InputError, NoClosedFormError
from derivations.laws import Law
from derivations.laws.incomplete import LawClass
from derivations.laws.law import fresh_time
from derivations.model.family import Context, Derivation, Family
from derivations.random_variables.unspecified import LawValue, Unspecified

_METHODS = {
    "sf": "survival_everywhere",
    "cdf": "failed_before",
    "pdf": "density_everywhere",
    "hazard": "hazard",
    "cumulative_hazard": "cumulative_hazard",
    "renewal_function": "renewals",
}


@runtime_checkable
class HasLife(Protocol):
    """A family whose results are about one life."""

    @property
    def life(self) -> Law | LawClass: ...

    def with_life(self, law: Law) -> Self: ...

    def derive(self, quantity: Quantity, context: Context) -> Derivation: ...


@dataclass(frozen=True)
class GeneralForm:
    """`definitions` pairs each function with its formula; M has None if it has no closed form.

    For an optimum, `equation` is the first-order condition, in the variable of the `argmin`.
    """

    derivation: Derivation
    definitions: tuple[tuple[LawValue, sp.Expr | None], ...]
    equation: sp.Eq | None


def general_form(family: Family, quantity: Quantity, context: Context) -> GeneralForm | None:
    """None unless the family has a specified life with a density, and a formula for any life."""
    if not isinstance(family, HasLife):
        return None
    life = family.life
    if not (isinstance(life, Law) and life.is_continuous and life.is_specified):
        return None
    direction = life.hazard_trend(context.region) if life.support.low == 0 else None
    rises = direction is not None and context.region.sign(direction) == 1
    unspecified = Unspecified("X", int(rises))
    try:
        found = family.with_life(unspecified).derive(quantity, context)
    except (NoClosedFormError, InputError):
        return None
    shown = [found.formula, *(step.formula for step in found.remarks if step.formula is not None)]
    t, defined = fresh_time("t", life), []
    for node in (node for formula in shown for node in nodes_in_order(formula)):
        if isinstance(node, LawValue) and node.named == unspecified.named:
            is_constant = not node.arguments or node.time == sp.oo
            defined.append(node if is_constant else node.func(node.named, t))
    return GeneralForm(
        found,
        tuple((node, _definition(node, life, context)) for node in dict.fromkeys(defined)),
        next((formula for formula in shown if isinstance(formula, sp.Eq)), None),
    )


def _definition(node: LawValue, life: Law, context: Context) -> sp.Expr | None:
    try:
        if not node.arguments:
            return life.mean()
        if node.time == sp.oo:
            return life.final_hazard(context.region)
        return getattr(life, _METHODS[node.function])(node.time)
    except NoClosedFormError:
        return None
