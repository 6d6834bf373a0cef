"""Exact fractions, from SymPy's type to FLINT's and back."""

import sympy as sp
from flint import fmpq


def to_fmpq(number: sp.Rational) -> fmpq:
    return fmpq(number.p, number.q)


def to_rational(number: fmpq) -> sp.Rational:
    return sp.Rational(int(number.p), int(number.q))
