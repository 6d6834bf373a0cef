"""Simpler forms whose positivity proves that of a given one.

Each function yields such forms with their cells. Some are the same form in fewer variables, some
have the same sign, and some are lower bounds.
"""

import math
from collections.abc import Iterator
from fractions import Fraction

from flint import fmpq, fmpq_mat

from verify.inequalities.cells import EVERYWHERE, UNIT, Cell, Span
from verify.inequalities.enclosures import OnBox
from verify.inequalities.forms import (
    NOUGHT,
    ONE,
    PI,
    Atom,
    Exponent,
    Form,
    cleared,
    exponent_of,
    variable,
)
from verify.inequalities.functions import derivative, exp, log, log_of_product, power, substituted
from verify.inequalities.polynomials import Bounds

Goal = tuple[Form, Cell]

_TAYLOR_DEGREES = (1, 3, 5, 7)
_TAYLOR_REACH = 3  # beyond such an exponent, polynomials of these degrees are no use
# Of a bound that goes into exact arithmetic. A constant keeps nearly all that a double has.
_SHORT_BITS, _CONSTANT_BITS = 24, 50


def bounds_of(atom: Atom, exponent: Exponent, cell: Cell) -> Bounds:
    """Fractions between which a power of an atom stays, without reaching them."""
    if atom.kind == "variable":
        start, stop = cell.spans[atom]
        if exponent.denominator == 1 or (start in (0, 1) and (stop is None or stop == 1)):
            whole = exponent.numerator
            return start**whole, None if stop is None else stop**whole
    bits = _SHORT_BITS if any(part.kind == "variable" for part in atom.inner) else _CONSTANT_BITS
    least, most = OnBox(cell.box).power(atom, exponent)
    low, high = _beyond(least, -1, bits), _beyond(most, 1, bits)
    if atom.is_positive:
        low = max(low or fmpq(0), fmpq(0))
    if atom.kind in ("exp", "erfc", "log"):
        # These pass through 1 or 0 at a known place, where the sides of a claim often touch.
        is_log = atom.kind == "log"
        landmark = fmpq(0 if is_log else 1)
        side = cell.signs(atom.args[0] * (-1 if atom.kind == "erfc" else 1) - int(is_log))
        if side == {1} and (low is None or low < landmark):
            low = landmark
        if side == {-1} and (high is None or high > landmark):
            high = landmark
    return low, high


def _beyond(end: float, direction: int, bits: int) -> fmpq | None:
    """A fraction of so many bits, strictly below (-1) or above (1) the end."""
    if not math.isfinite(end):
        return None
    mantissa, exponent = math.frexp(end)
    return fmpq(round(mantissa * 2**bits) + direction) * fmpq(2) ** (exponent - bits)


def by_scaling(form: Form, cell: Cell) -> Iterator[Goal]:
    """Dimensional analysis: a form in lambda*T needs one variable, not two.

    Euler's equation for homogeneous functions suggests the change of variables. The proof rests
    only on making the change, and seeing that a variable has gone.
    """
    for gone, weights in _scalings(form, cell):
        images, new = {}, cell
        for x, weight in weights.items():
            images[x] = Form.product([(x, 1), (gone, weight)])
            if cell.spans[x] != EVERYWHERE:
                if len(weights) > 1 or weight.denominator != 1:
                    break
                span = _product_span(cell.spans[x], cell.spans[gone], -int(weight))
                new = cell.with_span(x, span)
        else:
            reduced = cleared(substituted(form, images, new))[1]
            if gone not in reduced.inner:
                yield reduced, new


def _scalings(form: Form, cell: Cell) -> Iterator[tuple[Atom, dict[Atom, Exponent]]]:
    """Solutions w of sum(w_x x df/dx) = c f, where the degree c may be a variable exponent."""
    if len(form.variables) < 2:
        return
    powers = [a.args[0] for a in form.atoms if a.kind == "exp"]
    # The last ones go. Time, which stands in most exponents, is the best to differentiate by.
    variables = sorted(form.variables, key=lambda x: -sum(x in p.atoms for p in powers))
    variables.sort(key=lambda x: cell.spans[x] != EVERYWHERE)
    exponents = {x for p in powers if any(a.kind == "log" for a in p.atoms) for x in p.atoms}
    degrees = [form, *(form * x for x in variables if x in exponents)]
    columns = [*degrees, *(derivative(form, x) * x for x in variables)]
    # Markers keep the columns apart while they are brought over one denominator.
    markers = [variable(-1 - k) for k in range(len(columns))]
    marked = cleared(Form.sum(c * m for c, m in zip(columns, markers, strict=True)))[1]
    rows = marked.grouped(lambda atom, _: atom not in markers).values()
    matrix = fmpq_mat([[row.terms.get(((m, 1),), 0) for m in markers] for row in rows])
    echelon, rank = matrix.rref()
    pivots = {next(k for k, c in enumerate(row) if c): row for row in echelon.tolist()[:rank]}
    places = dict(enumerate(variables, len(degrees)))
    for free, gone in places.items():
        if free not in pivots:
            weights = {x: -pivots[k][free] for k, x in places.items() if k in pivots}
            yield gone, {x: exponent_of(weight) for x, weight in weights.items() if weight}


def _product_span(first: Span, second: Span, exponent: int) -> Span:
    """The span of x y^exponent."""
    low, high = second
    if exponent < 0:
        nearest = fmpq(0) if high is None else 1 / high
        low, high = nearest, 1 / low if low else None
    top = None if first[1] is None or high is None else first[1] * high ** abs(exponent)
    return first[0] * low ** abs(exponent), top


def by_naming(form: Form, cell: Cell) -> Iterator[Goal]:
    """A power such as x^k becomes a variable, if that takes the place of several."""
    for atom in sorted(a for a in form.inner if a.kind == "exp" and len(a.args[0].variables) > 1):
        low, high = bounds_of(atom, 1, cell)
        x, new = cell.with_new((low or fmpq(0), high))
        if len(_variables_outside(form, atom)) + 1 < len(form.variables):
            yield substituted(form, {atom: Form.of(x)}, new), new


def _variables_outside(form: Form, hidden: Atom) -> set[Atom]:
    atoms = [atom for atom in form.atoms if atom != hidden]
    inner = (_variables_outside(arg, hidden) for atom in atoms for arg in atom.args)
    return {atom for atom in atoms if atom.kind == "variable"}.union(*inner)


def _exponentials(form: Form) -> dict[Form, Form]:
    """For each exponent that varies, the coefficient of its exponential."""
    groups = form.grouped(lambda atom, _: atom.kind == "exp" and bool(atom.args[0].variables))
    return {log_of_product(key): coefficient for key, coefficient in groups.items()}


def by_logarithms(form: Form, cell: Cell) -> Iterator[Goal]:
    """P exp(a) - Q exp(b) has the sign of log(P) + a - log(Q) - b."""
    groups = _exponentials(form)
    if len(groups) == 2 and all(len(cell.sampled_signs(c)) == 1 for c in groups.values()):
        signs = {exponent: cell.sign(c) for exponent, c in groups.items()}
        if set(signs.values()) == {1, -1}:
            yield Form.sum((log(groups[a] * s, cell) + a) * s for a, s in signs.items()), cell


def by_exponentials(form: Form, cell: Cell) -> Iterator[Goal]:
    """A sum has the sign of its exponential less 1, which undoes logarithms of exponentials."""
    groups = form.grouped(lambda atom, _: atom.kind == "log" and len(atom.inner) > 1)
    weights = [weight.number for key, weight in groups.items() if key]
    holds_exp = any(a.kind == "exp" for key in groups for atom, _ in key for a in atom.inner)
    # Each weight becomes a power, which must stay low.
    are_short = all(w is not None and w.height_bits() <= 4 for w in weights)
    if holds_exp and len(weights) > 1 and are_short:
        yield exp(form) - 1, cell


def by_squaring(form: Form, cell: Cell) -> Iterator[Goal]:
    """P - Q sqrt(D) has the sign of P^2 - Q^2 D, for positive P and Q."""
    nested = {part for atom in form.atoms if atom.kind != "base" for part in atom.inner}
    for base in (a for a in form.atoms if a.kind == "base" and a not in nested and a.args[0].atoms):
        groups = form.by_powers_of(base)
        if groups.keys() == {(), ((base, Fraction(1, 2)),)}:
            plain, rooted = groups.values()
            if {*cell.sampled_signs(plain)} == {-s for s in cell.sampled_signs(rooted)} != {1, -1}:
                sign = cell.sign(plain)
                if sign and cell.sign(rooted) == -sign:
                    yield (plain * plain - rooted * rooted * base.args[0]) * sign, cell


def by_taylor_bounds(form: Form, cell: Cell) -> Iterator[Goal]:
    """Strict lower bounds.

    For z < 0, exp(z) lies above its Taylor polynomials of odd degree, and below the others.
    """
    groups = _exponentials(form)
    if len(groups) < 2 or not all(atom.is_positive for atom in form.inner):
        return
    largest = max(groups, key=lambda exponent: cell.samples[0].value(exponent).mid())
    if any(cell.sampled_signs(a - largest + _TAYLOR_REACH) != {1} for a in groups):
        return
    if any(cell.signs(a - largest) != {-1} for a in groups if a != largest):
        return
    for degree in _TAYLOR_DEGREES:
        parts = []
        for exponent, coefficient in groups.items():
            for sign, last in ((1, degree), (-1, degree + 1)):
                part = Form({m: c for m, c in coefficient.terms.items() if c * sign > 0})
                parts.append(part * _taylor(exponent - largest, last) if part else NOUGHT)
        yield Form.sum(parts), cell


def _taylor(z: Form, degree: int) -> Form:
    total = ONE
    for k in range(degree, 0, -1):
        total = total * z * fmpq(1, k) + 1
    return total


def by_stirling(form: Form, cell: Cell) -> Iterator[Goal]:
    """Stirling's series, whose remainder is a share in (0, 1) of the first term left out."""
    images = {}
    for atom in sorted(form.inner):
        is_trigamma = atom.kind == "hurwitz" and atom.args[1].number == 2
        if (atom.kind in ("loggamma", "digamma") or is_trigamma) and atom.args[0].variables:
            share, cell = cell.with_new(UNIT)
            images[atom] = _stirling(atom, Form.of(share), cell)
    if images:
        yield substituted(form, images, cell), cell


def _stirling(atom: Atom, share: Form, cell: Cell) -> Form:
    """With `shift`, the series is for z + 1, by the function's recurrence."""
    z, shift = atom.args[0], NOUGHT
    if cell.signs(z - 1) == {1}:  # claims about n! are written in n, not in n + 1
        z -= 1
        shift = ONE
    r = power(z, -1, cell)
    if atom.kind == "hurwitz":
        return r + r**2 * fmpq(1, 2) + r**3 * fmpq(1, 6) - share * r**5 * fmpq(1, 30) - shift * r**2
    if atom.kind == "digamma":
        series = -r * fmpq(1, 2) - r**2 * fmpq(1, 12) + share * r**4 * fmpq(1, 120)
        return log(z, cell) + series + shift * r
    series = log(Form.of(PI) * 2, cell) * fmpq(1, 2) + r * fmpq(1, 12) - share * r**3 * fmpq(1, 360)
    return (z + shift - fmpq(1, 2)) * log(z, cell) - z + series
