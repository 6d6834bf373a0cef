"""The costs of a policy, and conditions on them, where they are formulas in constants.

Such a constant may take the shared quadrature, as the chance of an attack during a repair does. A
search needs it many times, so it is remembered. Its error is that of the shared quadrature.
"""

import sympy as sp

from numeric.balls.estimates import remembered
from numeric.balls.numbers import Number, ball, is_exact, precision, working_bits
from numeric.formula import Values, truth_of, value_of

_BITS_STEP = 192  # covers the spare bits that a search and its root finding add
_EXTRA_BITS = (0, 128, 1_024, 8_192)  # tried in turn against cancellation


@remembered(maxsize=128)
def _integral(node: sp.Integral, bits: int) -> Number:
    with precision(bits):
        return value_of(node)


def _known(expr: sp.Basic, values: Values) -> tuple[sp.Basic, Values]:
    """A search asks at several nearby precisions, and one quadrature serves them all."""
    bits = -(-working_bits() // _BITS_STEP) * _BITS_STEP
    marks = {node: sp.Dummy(real=True) for node in expr.atoms(sp.Integral) if node.is_number}
    known = {mark: _integral(node, bits) for node, mark in marks.items()}
    return expr.xreplace(marks), {**values, **known}


def constant(expr: sp.Expr) -> Number:
    """To the working precision, even if it cancels as the chance of a very rare attack does."""
    if expr.has(sp.Integral):
        return value_of(*_known(expr, {}))
    for extra in _EXTRA_BITS:
        with precision(working_bits() + extra):
            value = value_of(expr)
        # Ordinary rounding takes up to 16 bits.
        if is_exact(value) or ball(value).rel_accuracy_bits() >= working_bits() - 16:
            break
    return value


def holds(condition: sp.Basic, values: Values | None = None) -> bool:
    """`values` that are formulas stay exact where they can, so that a tie is recognised."""
    given = {
        symbol: constant(value) if isinstance(value, sp.Basic) and value.has(sp.Integral) else value
        for symbol, value in (values or {}).items()
    }
    return truth_of(*_known(condition, given))
