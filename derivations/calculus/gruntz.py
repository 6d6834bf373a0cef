"""SymPy's limits, kept away from the formulas that they get wrong."""

from collections import defaultdict

import sympy as sp
from sympy.series.gruntz import gruntz

from derivations.algebra.cases import known_sign
from derivations.algebra.region import Region
from derivations.budget import attempt


def at_zero(expr: sp.Expr, x: sp.Symbol, region: Region) -> sp.Expr | None:
    """The limit as x falls to zero, of a formula without branches; None if it is not found."""
    if any(_mixes_powers(total, x) for total in expr.atoms(sp.Add)):
        return None
    # The shortcuts of sp.limit misjudge (a/x)^b and erfc(1 - 1/x), but it alone knows floors.
    if any(node.has(x) for node in expr.atoms(sp.floor, sp.ceiling)):
        is_plain = expr.free_symbols == {x} and not expr.has(sp.erfc)
        return attempt(lambda: sp.limit(expr, x, 0, "+")) if is_plain else None
    signed, rates = _with_signed_rates(sp.expand_power_base(expr), x, region)
    found = attempt(lambda: gruntz(signed, x, 0, "+").xreplace(rates))
    # An open sign beside a symbolic power means that it has expanded that power blindly.
    return None if found is None or (found.has(sp.sign) and _exponents(expr, x)) else found


def _exponents(expr: sp.Expr, x: sp.Symbol) -> frozenset[sp.Expr]:
    """The symbolic parts of the fixed exponents to which x is raised."""
    powers = (power.exp for power in expr.atoms(sp.Pow) if power.base.has(x))
    return frozenset(e.as_coeff_Add()[1] for e in powers if e.free_symbols and not e.has(x))


def _mixes_powers(total: sp.Add, x: sp.Symbol) -> bool:
    """Whether a sum sets x^a against x or x^b, of which SymPy would take either as the larger."""
    return len({_exponents(term, x) for term in total.args if term.has(x)}) > 1


def _with_signed_rates(
    expr: sp.Expr, x: sp.Symbol, region: Region
) -> tuple[sp.Expr, dict[sp.Expr, sp.Expr]]:
    """SymPy cannot see ranges, so a rate such as the ln p of p^n becomes a symbol with a sign."""
    marks: dict[sp.Expr, sp.Expr] = defaultdict(lambda: sp.Dummy(positive=True))

    def grows(node: sp.Basic) -> bool:
        return bool((node.is_Pow or isinstance(node, sp.exp)) and node.exp.has(x))

    def signed(node: sp.Expr) -> sp.Expr:
        base, power = node.as_base_exp()
        rate, rest = (power * sp.log(base)).as_independent(x, as_Add=False)
        if rate.is_positive or rate.is_negative or region.sign(base) != 1:
            return node
        sign = known_sign(rate, region)
        return sp.exp(sign * marks[sign * rate] * rest)

    return expr.replace(grows, signed), {mark: rate for rate, mark in marks.items()}
