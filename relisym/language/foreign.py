"""Numbers and SymPy expressions given from Python, in place of text."""

import numbers
from decimal import Decimal
from typing import Any

import sympy as sp
from sympy.core.function import AppliedUndef

from derivations.errors import InputError
from relisym.language.builder import exact_decimal
from relisym.language.parser import parse_formula
from relisym.language.scope import Scope


def to_formula(value: Any, scope: Scope) -> sp.Expr:
    """A float counts as the decimal that it prints as, and a symbol as the name that it has."""
    if isinstance(value, str):
        return parse_formula(value, scope)
    if isinstance(value, sp.Expr):
        value = value.xreplace({f: exact_decimal(Decimal(str(f))) for f in value.atoms(sp.Float)})
        value = value.replace(
            lambda node: isinstance(node, AppliedUndef),
            lambda call: sp.Function(_unspecified(call.name, scope), real=True)(*call.args),
        )
        return value.xreplace({s: parse_formula(s.name, scope) for s in value.free_symbols})
    if isinstance(value, bool) or not isinstance(value, numbers.Real | Decimal):
        raise InputError(f"expected a number or a formula, not {value!r:.60}")
    if isinstance(value, numbers.Rational):
        return sp.Rational(int(value.numerator), int(value.denominator))
    return exact_decimal(Decimal(str(value)))


def is_finite_real(value: object) -> bool:
    """Whether it is a formula with nothing infinite, undefined or imaginary written in it."""
    return isinstance(value, sp.Expr) and not value.has(sp.oo, -sp.oo, sp.zoo, sp.nan, sp.I)


def _unspecified(name: str, scope: Scope) -> str:
    if name not in scope.unspecified:
        raise InputError(f"unknown function '{name}'; list it under functions")
    return name
