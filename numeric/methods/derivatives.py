"""Derivatives: of a formula by SymPy's rules, and of anything else from its values.

The latter is a difference quotient over a relative step of 2^-bits, taken at twice the precision so
that the cancellation leaves `bits` bits. Its error is about the change between steps h and 2h and
between the two sides, which makes a kink show as a wide ball. That is marked as an estimate.
"""

from functools import lru_cache

import sympy as sp
from flint import arb, fmpq

from derivations.algebra.nodes import Held, ResidueSum
from derivations.errors import InputError
from numeric.balls.estimates import mark_estimated
from numeric.balls.numbers import (
    Function,
    Number,
    ball,
    finite,
    midpoint,
    precision,
    widened,
    working_bits,
)


@lru_cache(maxsize=512)
def derivative_of(formula: sp.Expr, x: sp.Symbol) -> sp.Expr | None:
    """For a formula that has no switch in x outside its sums and integrals; None if unsafe."""
    if any(not isinstance(node, ResidueSum) for node in formula.atoms(Held)):
        return None
    for node in formula.atoms(sp.Sum, sp.Integral):
        # Leibniz's rule misses a jump that moves with x, and the ends of a sum cannot move.
        moving = node.function.atoms(sp.Rel, sp.floor, sp.ceiling, sp.sign, sp.Heaviside)
        if any(part.has(x) for part in (*moving, *(node.limits if node.func is sp.Sum else ()))):
            return None
    slope = formula.diff(x)
    return None if slope.has(sp.Derivative, sp.Subs, sp.DiracDelta, sp.nan, sp.zoo) else slope


@lru_cache(maxsize=512)
def undefined_at_kinks(slope: sp.Expr, x: sp.Symbol) -> sp.Expr:
    """With no value where a term of a sum has a kink. SymPy gives the mean of the two slopes."""
    jumps = {j for node in slope.atoms(sp.Sum) for j in node.atoms(sp.sign, sp.Heaviside)}
    guarded = {j: sp.Piecewise((j, sp.Ne(j.args[0], 0))) for j in jumps if j.has(x)}
    return slope.xreplace(guarded)


def mixed_derivative(formula: sp.Expr, *variables: sp.Symbol) -> sp.Expr | None:
    """`derivative_of` by each of the variables in turn."""
    for x in variables:
        if (formula := derivative_of(formula, x)) is None:
            break
    return formula


def derivative(f: Function, x: Number) -> Number:
    """From each side where `f` is defined."""
    bits = working_bits()
    size = abs(midpoint(x)) or fmpq(1)
    step = fmpq(2) ** (int(size.p.bit_length() - size.q.bit_length()) - bits)
    mark_estimated("a derivative was taken from nearby values")
    with precision(2 * bits + 64):
        centre = midpoint(x)
        here, slopes, refusal = finite(f(centre)), [], None
        for h in (step, -step):
            try:
                slopes += [(finite(f(centre + k * h)) - here) / (k * h) for k in (1, 2)]
            except InputError as problem:
                refusal = problem
        if refusal and not slopes:
            raise refusal
        if all(isinstance(slope, fmpq) and slope == slopes[0] for slope in slopes):
            return slopes[0]
        spread = sum((abs(ball(slope - slopes[0])) for slope in slopes), arb(0))
        return widened(slopes[0], spread * (2 + ball(x).rad() / step))
