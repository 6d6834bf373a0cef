"""Two variables that matter only through a sum or a ratio whose law is known."""

from dataclasses import replace
from itertools import combinations

import sympy as sp

from derivations.laws import Law
from derivations.laws.normal import Lognormal, Normal
from derivations.random_variables.nodes import NamedLaw
from derivations.random_variables.pieces import Inequality, Piece
from derivations.random_variables.terms import line, multiplied_out
from derivations.random_variables.variables import Continuous

UNNAMED = ""


def combined(piece: Piece) -> Piece:
    """A sum of normal variables is normal, and a ratio of lognormal ones is lognormal."""
    free = [variable for variable in piece.unneeded if isinstance(variable, Continuous)]
    for first, second in combinations(free, 2):
        if (found := _as_one(piece, first, second)) is None:
            continue
        law, neutral = found
        y, joint = second.symbol, Continuous(first.symbol, NamedLaw.of(UNNAMED, law))
        others = (variable for variable in piece.variables if variable not in (first, second))
        inequalities = (Inequality(e.subs(y, neutral), strict) for e, strict in piece.inequalities)
        value = piece.value.subs(y, neutral)
        return combined(
            replace(piece, value=value, variables=(joint, *others), inequalities=(*inequalities,))
        )
    return piece


def _as_one(piece: Piece, first: Continuous, second: Continuous) -> tuple[Law, int] | None:
    """The law that the first variable takes on, and the value that the second is then given."""
    x, y, one, other = first.symbol, second.symbol, first.named.law, second.named.law
    excesses = [excess for excess, _ in piece.inequalities if excess.has(x, y)]
    if not excesses or any(part.has(sp.floor, sp.ceiling) for part in (piece.value, *excesses)):
        return None
    if one.lognormal_form and other.lognormal_form:
        (mu, sigma), (other_mu, other_sigma) = one.lognormal_form, other.lognormal_form
        scales = (multiplied_out(x * e.diff(x) + y * e.diff(y) - e) == 0 for e in excesses)
        if all(scales) and not piece.value.has(x, y):
            return Lognormal(mu - other_mu, sp.sqrt(sigma**2 + other_sigma**2)), 1
    if not (one.normal_form and other.normal_form):
        return None
    (mu, sigma), (other_mu, other_sigma) = one.normal_form, other.normal_form
    along_x, along_y = line(excesses[0], x), line(excesses[0], y)
    if not (along_x and along_y and piece.region.sign(along_x[0])):
        return None
    weight = along_y[0] / along_x[0]
    slopes = (multiplied_out(e.diff(y) - weight * e.diff(x)) for e in (piece.value, *excesses))
    if weight.free_symbols & piece.symbols or any(slope != 0 for slope in slopes):
        return None
    spread = sp.sqrt(sigma**2 + (weight * other_sigma) ** 2)
    return Normal(mu + weight * other_mu, spread), 0
