"""Forms as FLINT polynomials in their atoms: factors, and positivity on a box.

The map x = (low + high u)/(1 + u) takes the positive numbers onto a range. If the numerator then
has no negative coefficient, it is positive. These are the Bernstein coefficients up to positive
factors, but they serve unbounded ranges too. Where some are negative the box is cut in two, as in
the continued-fraction method for real roots. All arithmetic is exact.
"""

import math
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache, reduce
from itertools import product

from flint import fmpq, fmpq_mpoly, fmpq_mpoly_ctx

from derivations.algebra.signs import ANY, PLUS, ZERO, Signs
from verify.inequalities.forms import Atom, Exponent, Form, Monomial, cleared

Bounds = tuple[fmpq | None, fmpq | None]  # None is an infinite end
Cuts = tuple[tuple[bool, bool], ...]  # for each variable, whether u = 0 and u = inf are included

# These keep a single call into FLINT, which cannot be interrupted, to some milliseconds.
_MOST_DEGREE = 200
_MOST_FACTORED_TERMS = 1_500
_MOST_COEFFICIENTS = 20_000


class Polynomial:
    """A form without denominators. Each generator is the power `unit` of an atom."""

    def __init__(self, form: Form) -> None:
        rows = [dict(monomial) for monomial in form.terms]
        self.units = {a: _unit(a, [row[a] for row in rows if a in row]) for a in form.atoms}
        self.context = fmpq_mpoly_ctx.get(("x", len(self.units)), "lex")
        powers = (tuple(row.get(a, 0) // unit for a, unit in self.units.items()) for row in rows)
        self.value = self.context.from_dict(dict(zip(powers, form.terms.values(), strict=True)))
        self.degrees = [int(degree) for degree in self.value.degrees()]

    def form(self, polynomial: fmpq_mpoly) -> Form:
        def monomial(powers: Sequence[int]) -> Monomial:
            pairs = zip(self.units.items(), powers, strict=True)
            return tuple((atom, int(k) * unit) for (atom, unit), k in pairs if k)

        return Form({monomial(powers): c for powers, c in polynomial.terms()})


def _unit(atom: Atom, powers: list[Exponent]) -> Exponent:
    """A power of the atom of which all these are whole multiples."""
    below = math.lcm(*(power.denominator for power in powers))
    is_coarse = atom.kind == "exp" or max(powers) * below > _MOST_DEGREE
    above = math.gcd(*(int(p * below) for p in powers)) if is_coarse and atom.is_positive else 1
    return above if below == 1 else Fraction(above, below)


@lru_cache(maxsize=2_000)
def factors(form: Form) -> tuple[fmpq, Monomial, list[tuple[Form, int]]]:
    """A number, a positive monomial, and factors in a standard scale with their powers."""
    content, rest = cleared(form)
    if rest.number is not None:
        return rest.number, content, []
    polynomial = Polynomial(rest)
    number, found = fmpq(1), [(rest, 1)]
    if len(rest) <= _MOST_FACTORED_TERMS and max(polynomial.degrees) <= _MOST_DEGREE:
        number, irreducible = polynomial.value.factor()
        found = [(polynomial.form(factor), int(power)) for factor, power in irreducible]
    scaled = []
    for factor, power in found:
        first = _scale(factor)
        number *= first**power
        scaled.append((factor * (1 / first), power))
    return number, content, sorted(scaled, key=lambda pair: (len(pair[0]), pair[0].text))


def _scale(factor: Form) -> fmpq:
    """The constant term, so that log(1 - x/10) stays whole; without one, the common factor."""
    first, coefficients = min(factor.terms), factor.terms.values()
    if not first:
        return factor.terms[first]
    common = abs(reduce(fmpq.gcd, coefficients))
    return common if factor.terms[first] > 0 else -common


def positivity(polynomial: Polynomial, bounds: Sequence[Bounds], most_boxes: int) -> Signs:
    """PLUS, or PLUS | ZERO, if that is shown between the open bounds of the generators."""
    degrees = polynomial.degrees
    size = math.prod(degree + 1 for degree in degrees)
    if size > _MOST_COEFFICIENTS or max(degrees) > _MOST_DEGREE or (None, None) in bounds:
        return ANY
    pending: list[tuple[fmpq_mpoly, Cuts, int]] = [
        (_on_orthant(polynomial.value, bounds, degrees), ((False, False),) * len(degrees), 0)
    ]
    result = PLUS
    for _ in range(max(1, min(most_boxes, 2 * _MOST_COEFFICIENTS // size))):
        value, cuts, turn = pending.pop()
        coefficients = value.coeffs()
        if coefficients[0] < 0 or coefficients[-1] < 0:  # these rule at two of the corners
            return ANY
        if min(coefficients) < 0:
            axis = turn % len(degrees)
            pending += [(*half, turn + 1) for half in _halves(value, cuts, axis, degrees)]
        elif not _is_strict(value, cuts, degrees):
            result = PLUS | ZERO
        if not pending:
            return result
    return ANY


def _on_orthant(value: fmpq_mpoly, bounds: Sequence[Bounds], degrees: list[int]) -> fmpq_mpoly:
    """The numerator in variables that each run from 0 to infinity. No range is the whole line."""
    generators, images, finite = value.context().gens(), [], set()
    for axis, (u, (low, high)) in enumerate(zip(generators, bounds, strict=True)):
        if high is None:
            images.append(u + (low or 0))
        elif low is None:
            images.append(high - u)
        else:
            images.append(high - (high - low) * u)
            finite.add(axis)
    turned = _reciprocal(value.compose(*images), finite, degrees)
    return turned.compose(*(u + int(axis in finite) for axis, u in enumerate(generators)))


def _reciprocal(value: fmpq_mpoly, axes: set[int], degrees: list[int]) -> fmpq_mpoly:
    """The numerator after u -> 1/u on the given axes."""
    terms = {}
    for powers, c in value.terms():
        terms[tuple(degrees[a] - k if a in axes else k for a, k in enumerate(powers))] = c
    return value.context().from_dict(terms)


def _halves(
    value: fmpq_mpoly, cuts: Cuts, axis: int, degrees: list[int]
) -> list[tuple[fmpq_mpoly, Cuts]]:
    """Cut where the lowest and highest powers balance, which is near the roots at any scale."""
    sizes: dict[int, int] = {}
    for powers, c in value.terms():
        size = c.p.bit_length() - c.q.bit_length()
        sizes[int(powers[axis])] = max(sizes.get(int(powers[axis]), size), size)
    low, high = min(sizes), max(sizes)
    cut = fmpq(2) ** round((sizes[low] - sizes[high]) / max(high - low, 1))
    halves = []
    for half, scale, far_end in (
        (value, cut, cuts[axis][1]),
        (_reciprocal(value, {axis}, degrees), 1 / cut, cuts[axis][0]),
    ):
        images = list(value.context().gens())
        images[axis] = scale * (1 + images[axis])
        halves.append((half.compose(*images), (*cuts[:axis], (True, far_end), *cuts[axis + 1 :])))
    return halves


def _is_strict(value: fmpq_mpoly, cuts: Cuts, degrees: list[int]) -> bool:
    """Whether some term is left wherever the included faces of a box meet."""
    faces = [
        [(axis, power) for power, is_cut in zip((0, degrees[axis]), ends, strict=True) if is_cut]
        for axis, ends in enumerate(cuts)
    ]
    monomials = value.monoms()
    return all(
        any(all(powers[axis] == power for axis, power in corner) for powers in monomials)
        for corner in product(*filter(None, faces))
    )
