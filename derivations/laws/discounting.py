"""Continuous discounting: an amount at the time t counts exp(-discount t) times as much."""

import sympy as sp


def present_value(x: sp.Expr, discount: sp.Expr) -> sp.Expr:
    if discount == 0:
        return sp.S.One
    return sp.S.Zero if x == sp.oo else sp.exp(-discount * x)


def present_length(x: sp.Expr, discount: sp.Expr) -> sp.Expr:
    """The integral of the present value from 0 to x."""
    if discount == 0:
        return x
    return (1 - present_value(x, discount)) / discount
