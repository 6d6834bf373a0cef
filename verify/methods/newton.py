"""A stationary point under equality constraints, by Newton's method on Lagrange's conditions.

The derivatives are central differences, so only values are needed. From a start that is right to a
few digits, each step doubles the digits; the error is estimated as the square of the last step.
"""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import combinations

import mpmath as mp

from derivations.errors import NotEstablishedError

Fields = Callable[[Sequence[mp.mpf]], mp.matrix]
"""The objective and then the constraints, at a place."""

_NEWTON_STEPS = 12
# With 8 digits in a value, this step balances their noise against the error of the differences.
_NOISY_STEP = 3e-3
_PARALLEL = 1e-6  # the sine of the angle below which two constraints count as one


def stationary_point(fields: Fields, size: int, is_noisy: bool) -> list[mp.mpf]:
    """Near the origin, where the first field is stationary among the zeros of the others."""
    bits = mp.mp.prec
    # Central differences keep two thirds of the bits.
    with mp.workprec(bits if is_noisy else 3 * bits // 2 + 30):
        h = mp.mpf(_NOISY_STEP) if is_noisy else mp.ldexp(1, -mp.mp.prec // 3)
        us = mp.zeros(size, 1)
        for _ in range(_NEWTON_STEPS):
            try:
                step = _newton_step(partial(_shifted, fields, us), size, h)
            except ZeroDivisionError:
                break
            us += step
            if mp.norm(step) <= (h / 4 if is_noisy else mp.ldexp(1, -bits // 2 - 8)):
                return list(us)
            if mp.norm(us) > 1:
                break
    raise NotEstablishedError("the reference's search found no clear optimum")


def _shifted(fields: Fields, place: mp.matrix, shift: mp.matrix) -> mp.matrix:
    return fields(list(place + shift))


def _newton_step(fields: Callable[[mp.matrix], mp.matrix], size: int, h: mp.mpf) -> mp.matrix:
    """From the origin. The multipliers are fitted to the slopes by least squares."""
    shifts = [h * mp.matrix(mp.unitvector(size, k + 1)) for k in range(size)]
    middle = fields(mp.zeros(size, 1))
    sides = [(fields(shift), fields(-shift)) for shift in shifts]
    slopes = mp.matrix([list((above - below) / (2 * h)) for above, below in sides])
    hessian = {(k, k): (a + b - 2 * middle) / h**2 for k, (a, b) in enumerate(sides)}
    for j, k in combinations(range(size), 2):
        both = fields(shifts[j] + shifts[k]) + fields(-shifts[j] - shifts[k]) - 2 * middle
        hessian[j, k] = hessian[k, j] = (both / h**2 - hessian[j, j] - hessian[k, k]) / 2
    kept = _independent_columns(slopes)
    weights = {0: mp.mpf(1)}
    if kept:
        normals = mp.matrix([list(slopes.column(c)) for c in kept])
        multipliers = mp.lu_solve(normals * normals.T, -normals * slopes.column(0))
        weights |= dict(zip(kept, multipliers, strict=True))
    system, right = mp.zeros(size + len(kept)), mp.zeros(size + len(kept), 1)
    scale = max(abs(x) for x in (middle[0], *slopes.column(0), *(b[0] for b in hessian.values())))
    for (j, k), second in hessian.items():
        system[j, k] = mp.fsum(weight * second[c] for c, weight in weights.items()) / scale
        right[j] = -slopes[j, 0] / scale
    for row, c in enumerate(kept, size):
        right[row] = -middle[c]
        for j in range(size):
            system[row, j] = system[j, row] = slopes[j, c]
    return mp.lu_solve(system, right)[:size, 0]


def _independent_columns(slopes: mp.matrix) -> list[int]:
    """The constraints whose normals are independent, by the method of Gram and Schmidt."""
    basis: dict[int, mp.matrix] = {}
    for c in range(1, slopes.cols):
        normal = slopes.column(c)
        for unit in basis.values():
            normal -= mp.fdot(unit, normal) * unit
        if mp.norm(normal) > _PARALLEL * mp.norm(slopes.column(c)):
            basis[c] = normal / mp.norm(normal)
    return list(basis)
