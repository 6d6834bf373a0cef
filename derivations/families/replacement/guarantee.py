"""A family whose life may be known only to lie in a class of laws.

Its results are then those of the worst law of the class, and so are guaranteed for all the others.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import sympy as sp

from derivations.errors import NoClosedFormError
from derivations.families.replacement.policies import Policy
from derivations.laws import Law
from derivations.laws.incomplete import Envelope, LawClass
from derivations.model.family import Argument, Derivation, Family, Signature, Step, Table

NO_GUARANTEE = (
    "planned work is worse than a failure here, so it is best never to do any; "
    "the guarantee is known only for that plan"
)


@dataclass(frozen=True)
class LifetimeFamily(Family):
    lifetime: Law | LawClass

    @property
    def life(self) -> Law | LawClass:
        return self.lifetime

    def with_life(self, law: Law) -> Self:
        return replace(self, lifetime=law)

    @property
    def law_class(self) -> LawClass | None:
        return self.lifetime if isinstance(self.lifetime, LawClass) else None

    @property
    def law(self) -> Law:
        """The life's own law, or the worst one of its class."""
        return self.lifetime.worst() if isinstance(self.lifetime, LawClass) else self.lifetime

    @property
    def envelope(self) -> Envelope | None:
        return self.law_class.envelope() if self.law_class else None

    def proviso(self, policy: Policy, age: sp.Expr) -> sp.Basic:
        """When the class's worst law is known to be the worst for planned work at this age."""
        return policy.dearer_failure(sp.Ge) if self.law_class and age != sp.oo else sp.true

    def _class_signatures(self, bound: str) -> dict[str, Sequence[Signature]]:
        offered = {"worst_case": self.law_class, bound: self.envelope}
        return {name: [(Argument("age"),)] for name, source in offered.items() if source}

    def _worst_case(self, age: sp.Expr) -> Derivation:
        """P(X < age) under the worst law."""
        return self._guaranteed(Derivation(self.law.failed_before(age)))

    def _guaranteed(self, found: Derivation, *provisos: sp.Basic) -> Derivation:
        """A result for the worst law, with why and when it holds for the whole class."""
        if not self.law_class:
            return found
        if sp.false in provisos:
            raise NoClosedFormError(NO_GUARANTEE, [Step(f"{NO_GUARANTEE.capitalize()}.")])
        remarks = (self.law_class.why_worst(), *found.remarks)
        return replace(found, conditions=(*found.conditions, *provisos), remarks=remarks)

    def _worst_case_tables(self) -> list[Table]:
        if not self.law_class or self.law.is_continuous:
            return []
        return [Table("The worst law", ("life", "probability"), tuple(self.law.atoms()))]
