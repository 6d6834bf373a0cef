"""SymPy's integrals and sums, kept away from the formulas that they get wrong."""

import sympy as sp
from sympy.core.function import Application, AppliedUndef

from derivations.algebra.cases import BRANCHED
from derivations.algebra.identity import is_zero
from derivations.algebra.parameters import Range
from derivations.algebra.region import Region, linear_solutions

_KNOWN_FUNCTIONS = (
    *(sp.exp, sp.log, sp.sin, sp.cos, sp.tan, sp.cot, sp.asin, sp.acos, sp.atan),
    *(sp.sinh, sp.cosh, sp.tanh, sp.erf, sp.erfc, sp.Ei, sp.expint, sp.LambertW),
    *(sp.gamma, sp.lowergamma, sp.uppergamma, sp.polygamma, sp.factorial, sp.binomial),
    *(sp.Abs, sp.sign, sp.Heaviside, sp.floor, sp.ceiling, sp.Max, sp.Min, sp.Piecewise),
    *(sp.And, sp.Or, sp.Not, AppliedUndef),
)
_SHORT_SUM = 4
_UNFINISHED = (sp.Integral, sp.Sum, sp.Limit, sp.RootSum, sp.AccumBounds, sp.nan, sp.zoo, sp.I)


def closed_form(held: sp.Integral | sp.Sum, region: Region) -> sp.Expr | None:
    """A formula that relisym can print and evaluate, right for all allowed values; or None."""
    is_integral = isinstance(held, sp.Integral)
    if _may_pass_a_pole(held, region) or (is_integral and _is_delicate(held, region)):
        return None
    # SymPy takes exp(-697 k/10^9) for a power of degree 697, and then 10^9.
    rates = (c for node in held.atoms(sp.exp) for c in node.atoms(sp.Rational))
    hidden = {c: sp.sign(c) * sp.Dummy(positive=True) for c in rates if max(abs(c.p), c.q) > 100}
    shown = {sp.Abs(symbol): abs(c) for c, symbol in hidden.items()}
    body = held.function.replace(sp.exp, lambda power: sp.exp(power.xreplace(hidden)))
    found = held.func(body, *held.limits).doit().xreplace(shown)
    for power in (power for power in found.atoms(sp.Pow) if power.base == 0):
        if region.sign(power.exp) != 1:  # it diverges for some values
            return None
        found = found.xreplace({power: sp.S.Zero})
    if not is_integral and not found.has(sp.Sum):
        found = _with_short_cases(found, held, region)
    # The ranges may settle SymPy's conditions for convergence.
    found = region.simplify(found).rewrite([sp.harmonic], sp.polygamma)
    found = found.rewrite([sp.asinh, sp.acosh, sp.atanh], sp.log)
    is_known = all(isinstance(call, _KNOWN_FUNCTIONS) for call in found.atoms(Application))
    shapes = [node.args[0] for node in found.atoms(sp.lowergamma)]
    shapes += [node.args[0] for node in found.atoms(sp.uppergamma) if node.args[1] == 0]
    is_defined = all(region.sign(shape) == 1 for shape in shapes)
    return found if is_known and is_defined and not found.has(*_UNFINISHED) else None


def _is_delicate(held: sp.Integral, region: Region) -> bool:
    """Whether it may diverge at an end, have 0^x in it, or run backwards over a kink."""
    for x, low, high in held.limits:
        if held.function.has(*BRANCHED) and -1 in region.signs(high - low):
            return True
        for power in held.function.atoms(sp.Pow):
            if power.exp.has(x) and region.sign(power.base) != 1:
                return True
            if power.base.has(x) and power.exp.free_symbols and region.sign(power.exp + 1) != 1:
                ends = (power.base.subs(x, end) for end in (low, high) if end.is_finite)
                if any(0 in region.signs(end) for end in ends):
                    return True
    return False


def _may_pass_a_pole(held: sp.Integral | sp.Sum, region: Region) -> bool:
    is_sum = isinstance(held, sp.Sum)
    for x, low, high in held.limits:
        region = region.with_range(x, Range(low, high, is_sum, is_sum and high != sp.oo))
    powers = (p for p in held.function.atoms(sp.Pow) if -1 in region.signs(p.exp))
    divisors = [p.base for p in powers if not isinstance(p.base, sp.factorial | sp.gamma)]
    divisors += [sp.cos(node.args[0]) for node in held.function.atoms(sp.tan)]
    divisors += [sp.sin(node.args[0]) for node in held.function.atoms(sp.cot)]
    return any(d.has(*held.variables) and 0 in region.signs(d) for d in divisors)


def _with_short_cases(found: sp.Expr, held: sp.Sum, region: Region) -> sp.Expr:
    """An empty sum is 0 here, and SymPy's formula may fail for the first few counts."""
    *inner, (k, low, high) = held.limits
    if inner:
        return held
    count = high - low + 1
    if count.is_infinite or count.is_number:
        return sp.S.Zero if count.is_extended_negative else found
    cases = [(sp.S.Zero, count < 0)]
    general = found.replace(sp.Piecewise, lambda *branches: branches[-1].expr)
    for symbol, _, empty in linear_solutions(count):
        for terms in range(_SHORT_SUM):
            here = {symbol: empty + terms / count.diff(symbol)}
            if region.decide(sp.Eq(count, terms)) is not sp.false:
                written = sp.Add(*(held.function.subs(k, low + j) for j in range(terms))).subs(here)
                if not is_zero(general.subs(here) - written, region, thorough=False):
                    cases.append((written, sp.Eq(count, terms)))
        return sp.Piecewise(*cases, (found, True))
    return held
