"""The family with no quantities of its own: a model that is only its definitions."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from derivations.algebra.nodes import Quantity
from derivations.errors import InputError
from derivations.model.family import Context, Derivation, Family, Signature


@dataclass(frozen=True)
class Formulas(Family):
    def signatures(self) -> Mapping[str, Sequence[Signature]]:
        return {}

    def main_quantities(self) -> list[Quantity]:
        return []

    def derive(self, quantity: Quantity, context: Context) -> Derivation:
        raise InputError(f"a formulas model has no quantity '{quantity.name}'")
