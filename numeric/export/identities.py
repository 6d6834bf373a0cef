"""Other ways to write a formula, each of which may lose less somewhere.

For a sum, each function in it is split into the first terms of its series and the rest. The terms
that cancel then do so exactly, in FLINT, and not in floating point.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from itertools import permutations

import sympy as sp
from flint import fmpz

from derivations.algebra.rational import Field, Ratio, factored
from derivations.algebra.region import Region
from numeric.export.nodes import (
    Asymptotic,
    Branch,
    Erfc,
    Expm1,
    Log1p,
    LogGamma,
    LowerGamma,
    LowerShare,
    UpperGamma,
    UpperShare,
    remainder,
    taylor_coefficient,
)

# These only bound the search. A form that is missed costs accuracy, which the self-test reports.
_HIGHEST_ORDER = 6  # of the Taylor terms that cancel
_MOST_PIVOTED = 4  # functions in a sum, if they are to be tried singly and in pairs
_MOST_TERMS = 60
_HIGH_POWER = 6  # from here on a power is treated as an exponential, and is not multiplied out


def other_forms(expr: sp.Expr, region: Region) -> Iterator[sp.Expr]:
    if expr.is_Add:
        yield factored(expr)
        if len(expr.atoms(sp.Piecewise)) == 1:
            yield sp.piecewise_fold(expr)
        for change in _splittings(expr, region):
            yield from _collected(expr, change)
    elif isinstance(expr, sp.log):
        yield Log1p(factored(expr.args[0] - 1))
        yield from _logarithms_of_largest(expr.args[0])
        exponent, rest = _far_out(expr.args[0])
        if rest.has(Asymptotic):
            yield exponent + sp.log(rest)
    elif expr.is_Pow and not expr.exp.is_Number and expr.base.has(sp.Add):
        if exponent := _exponent(expr, region):
            yield sp.exp(exponent)
    elif expr.is_Mul:
        yield from _scaled(expr, region)


def _exponent(node: sp.Expr, region: Region) -> sp.Expr | None:
    """u, if the node is exp(u) or a power that is worth writing so."""
    if isinstance(node, sp.exp):
        return node.exp
    if not node.is_Pow or (node.exp.is_Integer and abs(node.exp) < _HIGH_POWER):
        return None
    if node.exp.is_integer and (node.base.is_Atom or -1 in region.signs(node.base)):
        is_worth_it = node.base.is_positive and not node.exp.is_Number
        return node.exp * sp.log(node.base) if is_worth_it else None
    base = node.base
    return node.exp * (Log1p(factored(base - 1)) if base.has(sp.Add) else sp.log(base))


def _functions(expr: sp.Expr) -> list[sp.Expr]:
    """The outermost parts that are not arithmetic, high powers included."""
    found, walk = [], sp.preorder_traversal(expr)
    for node in walk:
        low_power = node.is_Pow and node.exp.is_Integer and abs(node.exp) < _HIGH_POWER
        if not (node.is_Atom or node.is_Add or node.is_Mul or low_power):
            found.append(node)
            walk.skip()
    return sorted((f for f in set(found) if f.free_symbols), key=sp.default_sort_key)


def _series(name: str, x: sp.Expr, order: int) -> sp.Expr:
    """A function as its terms below x^order, plus the rest."""
    logarithms = x.atoms(Log1p) if name == "exp" else ()  # (1 + u)^n then starts as 1 + n u
    opened = x.xreplace({part: _series("log1p", part.args[0], order) for part in logarithms})
    head = sp.Add(*(taylor_coefficient(name, k) * opened**k for k in range(order)))
    return head + remainder(name, order, x)


def _split(node: sp.Expr, order: int, region: Region) -> sp.Expr:
    """A function as a part that may cancel exactly, plus the rest. Each order gives one way."""
    x = node.args[-1]
    if isinstance(node, sp.exp) and isinstance(x, Branch):
        return 1 + Expm1(x) if order == 1 else 1 + x.args[0] + x
    if exponent := _exponent(node, region):
        return _series("exp", exponent, order)
    if isinstance(node, sp.log):
        return _series("log1p", factored(x - 1), order)
    if isinstance(node, sp.sin | sp.cos):
        return _series(node.func.__name__, x, order)
    if isinstance(node, sp.erf):
        return 1 - sp.erfc(x) if order == 1 else Erfc(-x) - 1
    if isinstance(node, sp.erfc):
        return 1 - sp.erf(x) if order == 1 else 2 - Erfc(-x)
    if isinstance(node, LowerGamma | UpperGamma):
        other = UpperGamma if isinstance(node, LowerGamma) else LowerGamma
        return sp.gamma(node.args[0]) - other(*node.args)
    return node


def _splittings(expr: sp.Expr, region: Region) -> Iterator[dict[sp.Expr, sp.Expr]]:
    """Substitutions to try in a sum, each of which leaves its value as it is."""
    functions = _functions(expr)
    for order in range(1, _HIGHEST_ORDER + 1) if len(functions) <= 2 * _MOST_PIVOTED else (1,):
        yield {node: _split(node, order, region) for node in functions}
    if len(functions) > _MOST_PIVOTED:
        return
    for node in functions if len(functions) > 1 else ():
        yield {node: _split(node, 1, region)}
        if isinstance(node, sp.erf | sp.erfc):
            yield {node: _split(node, 2, region)}
    # Two functions that nearly cancel: one is written as the other times, or plus, a correction.
    exponents = {node: u for node in functions if (u := _exponent(node, region))}
    for pivot, u in exponents.items() if len(exponents) > 1 else ():
        gaps = {node: _gap(node, pivot, v - u) for node, v in exponents.items() if node != pivot}
        for order in (1, 2):
            yield {node: pivot * _series("exp", gap, order) for node, gap in gaps.items()}
    for pivot, node in permutations((f for f in functions if isinstance(f, sp.log)), 2):
        yield {node: pivot + Log1p(factored(node.args[0] / pivot.args[0] - 1))}
    # a + b sqrt(c), by its conjugate.
    for root in (f for f in functions if f.is_Pow and f.exp == sp.S.Half):
        mark = sp.Dummy()
        plain, weight = expr.xreplace({root: 0}), expr.xreplace({root: mark}).diff(mark)
        if not (weight.has(mark) or plain.has(sp.zoo, sp.nan)):
            yield {expr: factored(plain**2 - weight**2 * root.base) / (plain - weight * root)}


def _gap(node: sp.Expr, pivot: sp.Expr, difference: sp.Expr) -> sp.Expr:
    """ln(node/pivot)"""
    if node.is_Pow and pivot.is_Pow and node.exp == pivot.exp:
        return node.exp * Log1p(factored(node.base / pivot.base - 1))
    return factored(difference)


def _collected(expr: sp.Expr, change: Mapping[sp.Expr, sp.Expr]) -> Iterator[sp.Expr]:
    """The changed sum, with one factored coefficient for each product of functions."""
    if expr in change:
        yield change[expr]
        return
    changed = expr.xreplace(change).replace(sp.gamma, lambda x: sp.expand_func(sp.gamma(x)))
    field = Field([changed])
    ratio = field.ratio(changed)
    if changed == expr or len(ratio.numerator) + len(ratio.denominator) > _MOST_TERMS:
        return
    is_function = [not g.is_Symbol for g in field.generators] or [False]
    groups: dict[tuple[int, ...], dict[tuple[int, ...], fmpz]] = defaultdict(dict)
    for powers, coefficient in ratio.numerator.terms():
        key = tuple(k for k, counts in zip(powers, is_function, strict=True) if counts)
        groups[key][powers] = coefficient
    parts = (Ratio(field.context.from_dict(terms), ratio.denominator) for terms in groups.values())
    yield sp.Add(*map(field.expression, parts))


def _logarithms_of_largest(x: sp.Expr) -> Iterator[sp.Expr]:
    """ln(exp(u) + b) as u + ln(1 + b exp(-u)), which cannot overflow where u is large."""
    for term in x.args if x.is_Add else ():
        if isinstance(term, sp.exp):
            yield term.exp + Log1p(sp.powsimp(sp.expand_mul((x - term) * sp.exp(-term.exp))))


def _far_out(product: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """The product as exp(u) times the rest, with the decay of erfc and uppergamma taken into u."""
    exponent, rest = sp.S.Zero, sp.S.One
    for factor in sp.Mul.make_args(product):
        base, power = factor.as_base_exp()
        if base == sp.E:
            exponent += power
        elif isinstance(base, UpperGamma) and power.is_Integer:
            a, x = base.args
            exponent, rest = exponent - power * x, rest * (x ** (a - 1) * Asymptotic(a, x)) ** power
        elif isinstance(base, sp.erfc) and power.is_Integer:
            x = base.args[0]
            series = Asymptotic(sp.S.Half, x * sp.Abs(x, evaluate=False))
            exponent, rest = exponent - power * x**2, rest * (series / x / sp.sqrt(sp.pi)) ** power
        else:
            rest *= factor
    return factored(exponent), rest


def _scaled(product: sp.Expr, region: Region) -> Iterator[sp.Expr]:
    """Forms in which huge factors cancel before they overflow."""
    growths = [f for f in _functions(product) if isinstance(f, sp.exp)]
    for growth in growths if product.has(sp.Add) and len(growths) <= _MOST_PIVOTED else ():
        mark = sp.Dummy(positive=True)
        multiples = {g: g.exp / growth.exp for g in growths}
        change = {g: mark**-k for g, k in multiples.items() if k.is_Integer}
        yield factored(product.xreplace(change)).xreplace({mark: sp.exp(-growth.exp)})
    if product.has(sp.erfc, UpperGamma) and growths:
        exponent, rest = _far_out(product)
        yield rest * sp.exp(exponent)
    yield from _by_logarithms(product, region)
    for factor in product.args if product.has(sp.gamma) else ():
        if isinstance(factor, LowerGamma | UpperGamma):
            share = LowerShare if isinstance(factor, LowerGamma) else UpperShare
            rest = product / factor * sp.gamma(factor.args[0])
            yield sp.expand_func(rest) * share(*factor.args)
            yield from _by_logarithms(rest * share(*factor.args), region)


def _by_logarithms(product: sp.Expr, region: Region) -> Iterator[sp.Expr]:
    """The powers and gamma functions of a product, as one exponential of a sum."""
    logarithms = {}
    for factor in sp.Mul.make_args(product):
        base, power = factor.as_base_exp()
        # At a whole number, a gamma function is positive or has a pole, as its logarithm has.
        if isinstance(base, sp.gamma) and (base.args[0].is_integer or region.sign(*base.args) == 1):
            logarithms[factor] = power * LogGamma(base.args[0])
        elif not power.is_Number and (base == sp.E or -1 not in region.signs(base)):
            logarithms[factor] = power * sp.log(base)
            if base != sp.E and region.sign(base) != 1:  # 0^0 is 1
                both_zero = sp.Eq(base, 0) & sp.Eq(power, 0)
                logarithms[factor] = sp.Piecewise((0, both_zero), (logarithms[factor], True))
    if len(logarithms) > 1:
        rest = sp.Mul(*(factor for factor in sp.Mul.make_args(product) if factor not in logarithms))
        yield rest * sp.exp(sp.Add(*logarithms.values()), evaluate=False)
