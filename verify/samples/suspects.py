"""Where the text of a claim suggests that it may fail, whatever its derivation says."""

from itertools import combinations

import sympy as sp

from derivations.algebra.nodes import Held, Leading, Lim

_MOST_PLACES = 4
_WELL_SAMPLED = 10**10


def competing_rates(*sides: sp.Expr) -> list[sp.Expr]:
    """Differences at whose zeros two exponentials, or two powers, tie in a limit."""
    found = set()
    for node in sp.Tuple(*sides).atoms(Lim, Leading):
        x, body = node.variable, node.body
        powers = [p.as_base_exp() for p in body.atoms(sp.exp, sp.Pow) if p.has(x)]
        exponents = (
            exponent.as_independent(x, as_Add=False) for b, exponent in powers if b == sp.E
        )
        kinds = (
            {rate for rate, growth in exponents if growth == x},
            {exponent for base, exponent in powers if base == x and not exponent.has(x)},
            {
                base
                for base, exponent in powers
                if exponent == x and base != sp.E and not base.has(x)
            },
        )
        for kind, neutral in zip(kinds, (sp.S.Zero, sp.S.Zero, sp.S.One), strict=True):
            rates = sorted(kind | {neutral}, key=sp.default_sort_key)
            found |= {a - b for a, b in combinations(rates, 2)}
    open_signs = (d for d in found if d.free_symbols and not (d.is_positive or d.is_negative))
    return sorted(open_signs, key=sp.default_sort_key)[:_MOST_PLACES]


def delicate_places(expr: sp.Expr) -> list[sp.Expr]:
    """Formulas at whose zeros it may have a narrow peak or a pole, or meet an extreme constant."""
    bases = {power.base for power in expr.atoms(sp.Pow) if power.base.is_Add}
    differences = (base for base in bases if any(t.could_extract_minus_sign() for t in base.args))
    simple = [base for base in differences if base.is_polynomial() and not base.has(Held)]
    extreme = {max(abs(c), 1 / abs(c)) for c in expr.atoms(sp.Rational) if c}
    scales = [scale for c in sorted(extreme)[-1:] if c > _WELL_SAMPLED for scale in (c, -c, 1 / c)]
    symbols = sorted(expr.free_symbols, key=str)[:_MOST_PLACES]
    meetings = [symbol - scale for symbol in symbols for scale in scales if not symbol.is_integer]
    return [*sorted(simple, key=sp.default_sort_key)[:_MOST_PLACES], *meetings]
