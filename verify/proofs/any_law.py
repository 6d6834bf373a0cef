"""Proofs of claims about unspecified laws, for all such laws at once."""

import sympy as sp

from derivations.algebra.nodes import Operator
from derivations.algebra.region import TRUE_SIGNS, Region
from derivations.budget import Patience
from derivations.errors import NoClosedFormError
from derivations.model.family import expressions_in, map_expressions
from derivations.random_variables.nodes import NamedLaw
from derivations.random_variables.relaxation import in_plain_symbols
from derivations.random_variables.unspecified import LawValue, Unspecified
from verify.claims import Claim
from verify.inequalities.proving import is_proved
from verify.inequalities.reals import Statement

_INEQUALITY_SECONDS = 3.0


def holds_for_any_law(difference: sp.Expr, relation: str, region: Region) -> bool:
    """Whether `difference relation 0` is shown. False for a formula with no unspecified law."""
    if not difference.has(LawValue) or difference.has(sp.nan, sp.zoo):
        return False
    try:
        plain, wider, facts = in_plain_symbols(difference, region)
    except NoClosedFormError:
        return False
    if plain == 0 or relation == "=":
        return plain == 0 and "=" in relation
    if plain.has(LawValue, sp.oo, -sp.oo, sp.nan, sp.zoo):
        return False
    if wider.assuming(*facts).signs(plain) <= TRUE_SIGNS[relation]:
        return True
    excess, known = plain if ">" in relation else -plain, (*_facts_of(region), *facts)
    statement = Statement(excess, "=" not in relation, wider.ranges, known)
    return is_proved(statement, Patience(_INEQUALITY_SECONDS))


def _facts_of(region: Region) -> list[sp.Basic]:
    orders = {signs: name for name, signs in TRUE_SIGNS.items() if name != "="}
    plain = ((expr, signs) for expr, signs in region.facts if not expr.has(LawValue))
    return [sp.Rel(expr, 0, orders[signs]) for expr, signs in plain if signs in orders]


def for_any_law(claim: Claim) -> Claim | None:
    """The stronger claim that is about any lives in place of its known ones, if it has any.

    Its proof needs no closed form, where that of the claim itself may.
    """
    formulas = list(expressions_in(claim))
    moving = {node.variable for f in formulas for node in f.atoms(Operator)}
    moving |= {x for f in formulas for node in f.atoms(sp.Integral, sp.Sum) for x in node.variables}
    general = {
        named: Unspecified(named.name).named
        for formula in formulas
        for named in formula.atoms(NamedLaw)
        if named.law.is_specified and named.law.is_continuous and named.law.support.low != -sp.oo
    }
    # A law whose parameters move, as under diff or at, is not one law.
    is_steady = len(general) == len(set(general.values())) and not any(
        named.free_symbols & moving for named in general
    )
    if not (general and is_steady):
        return None
    stronger: Claim = map_expressions(claim, lambda formula: formula.xreplace(general))
    return stronger
