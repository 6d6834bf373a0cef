"""What a class of laws adds to a model: the worst law, and when it is the worst."""

from collections.abc import Sequence
from dataclasses import replace

import sympy as sp

from derivations.errors import NoClosedFormError
from derivations.families.replacement.policies import Policy
from derivations.laws import Law
from derivations.laws.incomplete import Envelope, LawClass
from derivations.model.family import Argument, Derivation, Signature, Step, Table

NO_GUARANTEE = (
    "planned work is worse than a failure here, so it is best never to do any; "
    "the guarantee is known only for that plan"
)


def governing_law(lifetime: Law | LawClass) -> Law:
    return lifetime.worst() if isinstance(lifetime, LawClass) else lifetime


def envelope_of(lifetime: Law | LawClass) -> Envelope | None:
    return lifetime.envelope() if isinstance(lifetime, LawClass) else None


def class_signatures(lifetime: Law | LawClass, bound: str) -> dict[str, Sequence[Signature]]:
    names = ["worst_case"] * isinstance(lifetime, LawClass) + [bound] * bool(envelope_of(lifetime))
    return {name: [(Argument("age"),)] for name in names}


def worst_case(lifetime: Law | LawClass, age: sp.Expr) -> Derivation:
    """P(X < age) under the worst law."""
    reasons = (lifetime.why_worst(),) if isinstance(lifetime, LawClass) else ()
    return Derivation(governing_law(lifetime).failed_before(age), remarks=reasons)


def proviso(lifetime: Law | LawClass, policy: Policy, age: sp.Expr) -> sp.Basic:
    """When the class's worst law is known to be the worst for planned work at this age."""
    if isinstance(lifetime, Law) or age == sp.oo:
        return sp.true
    return policy.dearer_failure(sp.Ge)


def guaranteed(
    found: Derivation, lifetime: Law | LawClass, policy: Policy, age: sp.Expr
) -> Derivation:
    if isinstance(lifetime, Law):
        return found
    if (condition := proviso(lifetime, policy, age)) is sp.false:
        raise NoClosedFormError(NO_GUARANTEE, [Step(f"{NO_GUARANTEE.capitalize()}.")])
    return replace(
        found,
        conditions=(*found.conditions, condition),
        remarks=(lifetime.why_worst(), *found.remarks),
    )


def worst_case_tables(lifetime: Law | LawClass) -> list[Table]:
    law = governing_law(lifetime)
    if isinstance(lifetime, Law) or law.is_continuous:
        return []
    return [Table("The worst law", ("life", "probability"), tuple(law.atoms()))]
