"""Functions of forms, their derivatives, and substitution.

Each function first proves that its argument lies where it is analytic, throughout the cell. That is
what lets later steps differentiate without looking for poles, kinks or branch cuts.
"""

import math
from collections.abc import Mapping
from fractions import Fraction
from functools import lru_cache

from flint import fmpq
from sympy import factorrat

from derivations.algebra.fractions import to_rational
from verify.inequalities.cells import Cell
from verify.inequalities.forms import (
    EULER,
    NOUGHT,
    ONE,
    PI,
    Atom,
    Exponent,
    Form,
    GiveUpError,
    Monomial,
    SingularError,
    as_atom,
    expanded,
    exponent_of,
    monomial_power,
    monomial_product,
    rational,
)
from verify.inequalities.polynomials import factors

_MOST_SHIFTS = 200  # by the recurrence of the gamma function
_HALF = Fraction(1, 2)


def _positive_parts(form: Form, cell: Cell) -> tuple[fmpq, Monomial]:
    """The form as a number times a product of positive atoms."""
    number, monomial, found = factors(form)
    for factor, order in found:
        sign = cell.sign(factor)
        number *= sign**order
        monomial = monomial_product(monomial, ((as_atom(factor * sign), order),))
    return number, monomial


def _primes(number: fmpq) -> Monomial:
    """The size of the number as a product, so that log(6) - log(2) - log(3) cancels."""
    found = factorrat(to_rational(number), limit=1_000)  # a factor left whole only hides a zero
    return tuple(sorted((as_atom(Form.of(int(p))), int(k)) for p, k in found.items() if p != 1))


def power(base: Form, exponent: Exponent, cell: Cell) -> Form:
    is_whole = exponent.denominator == 1
    if is_whole and exponent >= 0:
        return base ** int(exponent)
    number, monomial = _positive_parts(base, cell)
    if number == 0 and exponent > 0:
        return NOUGHT
    if number == 0 or (number < 0 and not is_whole):
        raise SingularError
    if is_whole:
        scale = Form.of(1 / number) ** -int(exponent)
        return scale * Form.product(monomial_power(monomial, exponent))
    return Form.product(monomial_power(monomial_product(monomial, _primes(number)), exponent))


def log(form: Form, cell: Cell) -> Form:
    number, monomial = _positive_parts(form, cell)
    if number <= 0:
        raise SingularError
    return log_of_product(monomial_product(monomial, _primes(number)))


def log_of_product(monomial: Monomial) -> Form:
    """The atoms must be positive."""
    parts = []
    for atom, exponent in monomial:
        inner = atom.args[0] if atom.kind in ("exp", "base") else Form.of(atom)
        logarithm = inner if atom.kind == "exp" else Form.of(Atom("log", inner))
        parts.append(logarithm * rational(exponent))
    return Form.sum(parts)


def exp(form: Form) -> Form:
    product: Monomial = ()
    for monomial, c in _lowest_terms(form).terms.items():
        if len(monomial) == 1 and monomial[0][0].kind == "log" and monomial[0][1] == 1:
            atom = as_atom(monomial[0][0].args[0])
        else:
            atom = Atom("exp", Form.product(monomial))
        product = monomial_product(product, ((atom, exponent_of(c)),))
    return Form.product(product)


def _lowest_terms(form: Form) -> Form:
    """With common factors cancelled, so that equal arguments give the same atom."""
    form = expanded(form)
    if not any(a.kind == "base" and k < 0 for monomial in form.terms for a, k in monomial):
        return form
    number, content, found = factors(form)
    result, bases = Form({content: number}), {a.args[0]: a for a, _ in content if a.kind == "base"}
    for factor, order in found:
        sign = next((sign for sign in (1, -1) if factor * sign in bases), 0)
        result *= (Form.of(bases[factor * sign]) * sign if sign else factor) ** order
    return expanded(result)


def call(kind: str, cell: Cell, argument: Form, *more: Form) -> Form:
    """One of the functions that `enclosures` can evaluate."""
    argument = _lowest_terms(argument)
    if kind in ("loggamma", "digamma", "hurwitz"):
        return _of_gamma_kind(kind, argument, more, cell)
    if kind == "uppergamma":
        if not argument:
            return exp(call("loggamma", cell, more[0]))
        return Form.of(Atom(kind, argument, more[0], log(argument, cell)))
    if not argument:
        return ONE if kind in ("erfc", "cos") else NOUGHT
    if kind == "lambertw" and cell.sign(argument) != 1:
        raise SingularError
    if kind == "erfc" and argument.terms[min(argument.terms)] < 0:
        return Form.of(2) - Atom(kind, -argument)
    return Form.of(Atom(kind, argument))


def _of_gamma_kind(kind: str, argument: Form, more: tuple[Form, ...], cell: Cell) -> Form:
    """The recurrence brings the constant term into [1, 2), so that Gamma(n + 1)/Gamma(n) is n."""
    if cell.sign(argument) != 1:
        raise SingularError
    order = int(more[0].terms[()]) if more else 1

    def step(at: Form) -> Form:
        """f(at + 1) - f(at)"""
        if kind == "loggamma":
            return log(at, cell)
        return power(at, -order, cell) * (1 if kind == "digamma" else -1)

    shift = int(argument.terms.get((), fmpq(0)).floor()) - 1
    if abs(shift) > _MOST_SHIFTS or (shift > 0 and cell.signs(argument - shift) != {1}):
        shift = 0
    rest = Form.sum(step(argument - k) for k in range(1, shift + 1))
    rest -= Form.sum(step(argument + k) for k in range(-shift))
    argument -= shift
    at_one = {
        "loggamma": NOUGHT,
        "digamma": -Form.of(EULER),
        "hurwitz": Form.of(PI) ** 2 * fmpq(1, 6),
    }
    if argument == ONE and order <= 2:
        return rest + at_one[kind]
    if kind == "loggamma" and argument.number == fmpq(3, 2):
        return rest + log(Form.product([(PI, _HALF)]) * fmpq(1, 2), cell)
    return rest + Atom(kind, argument, *more)


def derivative(form: Form, x: Atom) -> Form:
    parts = []
    for monomial, c in form.terms.items():
        for atom, exponent in monomial:
            if x in atom.inner:
                rest = Form({monomial_product(monomial, ((atom, -1),)): c * rational(exponent)})
                parts.append(rest * _slope(atom, x))
    return Form.sum(parts)


@lru_cache(maxsize=2_000)
def _slope(atom: Atom, x: Atom) -> Form:
    if atom == x:
        return ONE
    u, *more = atom.args
    if more and x in more[0].inner:
        raise GiveUpError
    return derivative(u, x) * _outer_slope(atom, u, more)


def _outer_slope(atom: Atom, u: Form, more: list[Form]) -> Form:
    match atom.kind:
        case "base":
            return ONE
        case "exp":
            return Form.of(atom)
        case "log":
            return _reciprocal(u)
        case "erfc":
            return exp(-u * u) * Form.product([(PI, -_HALF)]) * -2
        case "loggamma":
            return Form.of(Atom("digamma", u))
        case "digamma":
            return Form.of(Atom("hurwitz", u, Form.of(2)))
        case "hurwitz":
            return -more[0] * Atom("hurwitz", u, more[0] + 1)
        case "uppergamma":
            shape, log_u = more
            return -exp((shape - 1) * log_u - u)
        case "lambertw":
            return exp(-Form.of(atom)) * _reciprocal(ONE + atom)
        case "atan":
            return _reciprocal(u * u + 1)
        case "sin":
            return Form.of(Atom("cos", u))
        case "cos":
            return -Form.of(Atom("sin", u))
    raise GiveUpError


def _reciprocal(positive: Form) -> Form:
    return Form.product([(as_atom(positive), -1)])


def substituted(form: Form, images: Mapping[Atom, Form], cell: Cell) -> Form:
    """The form with some atoms replaced at once. `cell` is where the result must be valid."""
    known: dict[tuple[Atom, Exponent], Form] = {}

    def of_form(form: Form) -> Form:
        groups = form.grouped(lambda atom, _: not atom.inner.isdisjoint(images))
        return Form.sum(math.prod(map(of_power, key), start=rest) for key, rest in groups.items())

    def of_power(item: tuple[Atom, Exponent]) -> Form:
        if item not in known:
            atom, exponent = item
            if atom.kind == "exp" and atom not in images:
                known[item] = exp(of_form(atom.args[0]) * rational(exponent))
            elif exponent == 1:
                known[item] = of_atom(atom)
            else:
                known[item] = power(of_power((atom, 1)), exponent, cell)
        return known[item]

    def of_atom(atom: Atom) -> Form:
        if atom in images:
            return images[atom]
        args = [of_form(arg) for arg in atom.args[:2]]
        if atom.kind == "base":
            return args[0]
        return log(args[0], cell) if atom.kind == "log" else call(atom.kind, cell, *args)

    return of_form(form)
