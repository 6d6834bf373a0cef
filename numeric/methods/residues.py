"""The value of a residue sum, with no root ever computed.

For R = N/D and the companion matrix C of D, the residues of R(s) f(s) add up to the last entry of
f(C) applied to N's coefficients. That holds whether or not roots coincide. f(C) is FLINT's
matrix exponential or a power by repeated squaring, on balls, so the radius bounds the error.
"""

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import TypeVar

import sympy as sp
from flint import arb_mat, fmpq, fmpq_mat

from derivations.algebra.nodes import ResidueSum, StepResidueSum, substitute
from derivations.algebra.rational import Field, written_out
from derivations.algebra.staging import Staged
from derivations.errors import InputError, UndefinedError
from numeric.balls.numbers import Finite, Number, ball, exact, finite, real, to_sympy

Matrix = TypeVar("Matrix", arb_mat, fmpq_mat)

_MAX_EXACT_STEPS = 2_000  # steps times states; the digits of exact powers grow with both


@lru_cache(maxsize=256)
def coefficients(body: sp.Expr, s: sp.Symbol) -> tuple[list[sp.Expr], list[sp.Expr]]:
    """The coefficients of the numerator and of the denominator, lowest power first."""
    field = Field([body])
    if any(generator != s and generator.has(s) for generator in field.generators):
        raise InputError(f"a residue sum needs a ratio of polynomials in {s.name}")
    ratio = field.ratio(body)
    top, bottom = (
        [field.sum_of_terms(c) for c in field.coefficients(part, s)]
        for part in (ratio.numerator, ratio.denominator)
    )
    return top, bottom


_written_out = lru_cache(maxsize=16)(written_out)


def residue_sum(node: ResidueSum, value: Callable[[sp.Expr], Number]) -> Number:
    body = node.body
    if body.has(Staged):
        values = {x: value(x) for x in body.free_symbols - {node.variable}}
        known = {x: to_sympy(number) for x, number in values.items() if isinstance(number, fmpq)}
        body = _written_out(substitute(body, known))
    top, bottom = ([real(value(c)) for c in part] for part in coefficients(body, node.variable))
    time = real(value(node.time))
    while bottom and bottom[-1] == 0:
        bottom.pop()
    if not bottom or any(isinstance(part, float) for part in (time, *top, *bottom)):
        raise UndefinedError("the residue sum has no value here")
    size = len(bottom) - 1
    monic = [finite(c / bottom[-1]) for c in bottom[:-1]]
    state = [c / bottom[-1] for c in top] + [fmpq(0)] * size
    for degree in range(len(top) - 1, size - 1, -1):  # the polynomial part has no residues
        for k, c in enumerate(monic):
            state[degree - size + k] -= state[degree] * c
    if not size or all(c == 0 for c in state[:size]):
        return fmpq(0)
    companion = [
        [-monic[i] if j == size - 1 else fmpq(int(i == j + 1)) for j in range(size)]
        for i in range(size)
    ]
    evolved = evolve(companion, time, isinstance(node, StepResidueSum))
    return sum((evolved[size - 1, j] * state[j] for j in range(size)), fmpq(0))


def evolve(matrix: Sequence[Sequence[Finite]], time: Number, discrete: bool) -> arb_mat | fmpq_mat:
    """matrix^time in discrete time, and exp(matrix*time) otherwise."""
    size = len(matrix)
    if time == 0:
        return fmpq_mat([[int(i == j) for j in range(size)] for i in range(size)])
    if not discrete:
        return (arb_mat(matrix) * ball(time)).exp()
    if not (isinstance(time, fmpq) and time.q == 1 and time > 0):
        raise InputError("the number of steps must be a whole number")
    steps = int(time.p)
    if steps * size <= _MAX_EXACT_STEPS and all(isinstance(x, fmpq) for row in matrix for x in row):
        return power(fmpq_mat([list(map(exact, row)) for row in matrix]), steps)
    return power(arb_mat(matrix), steps)


def power(base: Matrix, exponent: int) -> Matrix:
    """By repeated squaring, for an exponent from 1. FLINT's own takes none past 64 bits."""
    result = base
    for digit in bin(exponent)[3:]:
        result = result * result * base if digit == "1" else result * result
    return result
