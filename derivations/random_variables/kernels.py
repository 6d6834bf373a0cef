"""What the normal form asks of one term under an integral or a sum, and how it names the result."""

import sympy as sp
from sympy.core.function import AppliedUndef

from derivations.algebra.nodes import body_and_ends, outermost, powers_in
from derivations.algebra.region import Region
from derivations.random_variables.pieces import CHOICES
from derivations.random_variables.terms import growth, line, multiplied_out
from derivations.random_variables.unspecified import AtLeastRenewals, LawValue, Pdf, Sf

# The highest power of x that each function can be multiplied by, and still have a finite total.
_FINITE_MOMENTS = {Sf: 0, Pdf: 1, AtLeastRenewals: sp.oo}


def bound_variable(height: int, is_whole: bool = False) -> sp.Symbol:
    """One name for each depth of nesting, so that equal integrals look alike."""
    return sp.Symbol(f"<bound {height}>", **{"integer" if is_whole else "real": True})


def renamed(body: sp.Expr, x: sp.Symbol) -> tuple[sp.Expr, sp.Symbol]:
    """The body in the first standard variable that it does not bind itself, and that variable."""
    inner = {v.name for node in body.atoms(sp.Integral, sp.Sum) for v in node.variables}
    height = next(h for h in range(len(inner) + 1) if bound_variable(h).name not in inner)
    v = bound_variable(height, bool(x.is_integer))
    return body.subs(x, v), v


def antiderivative(kernel: sp.Expr, x: sp.Symbol, end: sp.Expr) -> sp.Expr:
    """The integral from 0. Only differences of it are used, so it may diverge at 0."""
    body, v = renamed(kernel, x)
    return sp.S.Zero if end == 0 else sp.Integral(body, (v, 0, multiplied_out(end)))


def leading_function(kernel: sp.Expr, x: sp.Symbol) -> LawValue | None:
    """The function of a law whose argument becomes the variable."""
    found = [f for f in _outside_signs(kernel) if f.arguments and line(f.arguments[0], x)]
    return min(found, key=lambda f: (f.name, not isinstance(f, Pdf), f.sort_key()), default=None)


def _outside_signs(expr: sp.Basic) -> list[LawValue]:
    return [n for n in outermost(expr, LawValue, sp.Integral, sp.Sum) if isinstance(n, LawValue)]


def has_finite_total(kernel: sp.Expr, x: sp.Symbol, region: Region) -> bool:
    """Whether the finite mean alone makes its integral or its sum converge at infinity."""
    for base, power in powers_in(kernel):
        slope = line(base.arguments[0], x) if base.func in _FINITE_MOMENTS else None
        if slope and region.sign(slope[0]) == 1 and power.is_Integer and power > 0:
            order = growth(kernel / base, x, region)
            if order is not None and order <= _FINITE_MOMENTS[base.func]:
                return True
    return False


def primitive_in_survival(own: sp.Expr, s: sp.Symbol) -> sp.Expr | None:
    """The antiderivative of s^m ln(s)^j, for a whole j >= 0 and a rational m."""
    powers = own.as_powers_dict()
    m, j = sp.S(powers.pop(s, 0)), sp.S(powers.pop(sp.log(s), 0))
    if set(powers) - {1} or not (m.is_Rational and j.is_Integer and j >= 0):
        return None
    if m == -1:
        return sp.log(s) ** (j + 1) / (j + 1)
    terms = (
        (-1) ** i * sp.ff(j, i) * sp.log(s) ** (j - i) / (m + 1) ** (i + 1) for i in range(j + 1)
    )
    return s ** (m + 1) * sp.Add(*terms)


def is_plain_weight(weight: sp.Expr, x: sp.Symbol, name: str) -> bool:
    """Whether the weight is continuous, and its slope brings in only earlier laws' densities."""
    if any(node.has(x) for node in weight.atoms(sp.Sum, sp.Derivative, sp.Subs, *CHOICES)):
        return False
    if any(node.function.has(x) or node.function.has(Pdf) for node in weight.atoms(sp.Integral)):
        return False
    if any(not isinstance(node, Sf) and node.has(x) for node in weight.atoms(AppliedUndef)):
        return False
    return all(node.name < name for node in _outside_signs(weight) if node.has(x))


def vanishes_at_infinity(primitive: sp.Expr, s: sp.Symbol, weight: sp.Expr) -> bool:
    """If the integral converges, the part outside it tends to 0 along some sequence of cut-offs.

    That needs a weight of one sign, and a primitive with a positive power of S as a factor.
    """
    power = sp.S(primitive.as_powers_dict().get(s, 0))
    simple = (sp.Symbol, sp.Number, sp.NumberSymbol, Sf, sp.Integral)
    return bool(power > 0) and all(isinstance(base, simple) for base, _ in powers_in(weight))


def moving_argument(kernel: sp.Expr, k: sp.Symbol) -> sp.Expr | None:
    """What says which period or count the term is about."""
    if (leading := leading_function(kernel, k)) is not None:
        return leading.arguments[0]
    ends = [node.limits[-1][2] for node in kernel.atoms(sp.Integral) if not node.function.has(k)]
    ends += [node.args[0] for node in kernel.atoms(sp.factorial)]
    return min((end for end in ends if line(end, k)), key=sp.default_sort_key, default=None)


def tends_to_zero(kernel: sp.Expr, k: sp.Symbol, region: Region) -> bool:
    inside = region.under(k, sp.S.Zero, sp.oo, is_sum=True)
    return not kernel.has(Pdf) and any(has_finite_total(kernel / k**j, k, inside) for j in (0, 1))


def final_value(kernel: sp.Expr, k: sp.Symbol, region: Region) -> sp.Expr | None:
    """The limit of the integral of S up to period k is the mean."""
    if not isinstance(kernel, sp.Integral):
        return None
    body, v, _, end = body_and_ends(kernel)
    slope = line(end, k)
    if isinstance(body, Sf) and body.time == v and slope and region.sign(slope[0]) == 1:
        return antiderivative(body, v, sp.oo)
    return None


def has_poles(kernel: sp.Expr, k: sp.Symbol) -> bool:
    """Whether a term outside the range, which a shift brings in, may have no value."""
    divisors = (power.base for power in kernel.atoms(sp.Pow) if not power.exp.is_nonnegative)
    return any(base.has(k) and not isinstance(base, sp.factorial) for base in divisors)
