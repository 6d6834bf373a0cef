"""What several kinds of model ask alike of their rates, probabilities and rewards."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import sympy as sp

from derivations.algebra.identity import is_zero
from derivations.algebra.region import Region
from derivations.errors import suggestion
from relisym.language import Scope
from relisym.printing.text import to_text
from relisym.reading.entries import Entry

SUM_TOLERANCE = 1e-12  # what floats from Python, such as 1/3 and 2/3, may be out by


def finite_formula(entry: Entry, scope: Scope) -> sp.Expr:
    value = entry.formula(scope)
    if value.is_infinite or value.has(sp.nan, sp.zoo, sp.I):
        raise entry.error("this must be a finite real number")
    return value


def checked_sum(
    weights: Collection[sp.Expr], entry: Entry, subject: str, advice: str = ""
) -> sp.Expr:
    """1, or the number close to it by which to divide the weights."""
    total = sp.Add(*weights)
    if total.is_Rational and abs(total - 1) <= SUM_TOLERANCE:
        return total
    if not is_zero(total - 1, Region()):
        shown = f"{float(total):.15g}" if total.is_Rational else to_text(total)
        raise entry.error(f"{subject} sum to {shown}, not 1{advice}")
    return sp.S.One


def read_chances(
    entry: Entry, scope: Scope, names: Collection[str], noun: str
) -> dict[str, sp.Expr]:
    """One name, or a table of names with their probabilities."""
    if not isinstance(entry.value, Mapping):
        return {entry.choice(names, noun): sp.S.One}
    chances: dict[str, sp.Expr] = {}
    for key, item in entry.table().items():
        if (name := replace(item, value=key).label()) not in names:
            hint = suggestion(name, names)
            if noun == "state" and "did you mean" not in hint:
                hint = "; every state needs an action, even one that only stays there"
            raise item.error(f"unknown {noun} '{name}'{hint}")
        chances[name] = chances.get(name, 0) + finite_formula(item, scope)
    total = checked_sum(chances.values(), entry, "the probabilities")
    return {name: chance / total for name, chance in chances.items()}
