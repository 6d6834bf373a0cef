"""The changes that any reader would make to a derived formula. None of them changes its value."""

from itertools import combinations

import sympy as sp

from derivations.algebra.nodes import Extremum, Held
from derivations.algebra.region import Region
from derivations.algebra.staging import Staged
from derivations.budget import attempt
from relisym.printing.arrangement import is_negated

# Finding a sign may factor a sum, so long ones are left as they are.
_LONGEST_FORMULA = 400
_LONGEST_FACTOR = 30
_SECONDS = 3


def readable(expr: sp.Basic, region: Region) -> sp.Basic:
    """`expr` with its factors positive in the region, and the usual simplifications made."""
    if expr.has(Staged) or sp.count_ops(expr) > _LONGEST_FORMULA:
        return expr
    found = attempt(lambda: _rewritten(_fewest_error_functions(expr), region), _SECONDS)
    return expr if found is None else found


def _rewritten(expr: sp.Basic, region: Region, keeps_minus: bool = False) -> sp.Basic:
    if expr.is_Atom or (isinstance(expr, Held) and not isinstance(expr, Extremum)):
        return expr
    if isinstance(expr, sp.Piecewise):
        return _in_cases(expr, region)
    if isinstance(expr, sp.Rel):
        sides = [_rewritten(side, region) for side in expr.args]
        return expr.func(*sides, evaluate=False)
    if isinstance(expr, sp.Integral | sp.Sum):
        body = _rewritten(expr.function, region)
        if is_negated(body):
            return -expr.func(-body, *expr.limits)
        return expr if body == expr.function else expr.func(body, *expr.limits)
    if not (expr.is_Add or expr.is_Mul or expr.is_Pow or isinstance(expr, sp.Function | Extremum)):
        return expr
    # A term is subtracted, and a decay reads best as exp(-...).
    inner_minus = expr.is_Add or expr.is_Mul or isinstance(expr, sp.exp)
    parts = tuple(_rewritten(arg, region, inner_minus) for arg in expr.args)
    expr = expr if parts == expr.args else expr.func(*parts)
    if not (expr.is_Mul or expr.is_Pow):
        return expr
    if (folded := _one_set_of_cases(expr)) is not None:
        return folded
    product = _joined_powers(_positive_factors(_whole_sums(expr), region), region)
    return product if keeps_minus else _without_minus(product, region)


def _in_cases(expr: sp.Piecewise, region: Region) -> sp.Expr:
    cases = []
    for value, case in expr.args:
        has_sums = value.has(sp.Add)
        cases.append((_rewritten(value, region.assuming(case)) if has_sums else value, case))
        region = region.assuming(~case) if isinstance(case, sp.Rel) else region
    is_same = all(new == tuple(old) for new, old in zip(cases, expr.args, strict=True))
    return expr if is_same else sp.Piecewise(*cases, evaluate=False)


def _one_set_of_cases(product: sp.Expr) -> sp.Expr | None:
    """A product of several piecewise formulas with the same cases, as one of them."""
    sets = [factor for factor in sp.Mul.make_args(product) if isinstance(factor, sp.Piecewise)]
    if len(sets) < 2 or len({tuple(case for _, case in each.args) for each in sets}) > 1:
        return None
    rest = sp.Mul(*(factor for factor in product.args if factor not in sets))
    rows = zip(*(each.args for each in sets), strict=True)
    return sp.Piecewise(*((rest * sp.Mul(*(v for v, _ in row)), row[0][1]) for row in rows))


def _whole_sums(product: sp.Expr) -> sp.Expr:
    """Fractions come out of a sum among other factors: (a/2 - b/2)/s is (a - b)/(2 s)."""
    if len(sp.Mul.make_args(product.as_coeff_Mul()[1])) < 2:
        return product
    factors = []
    for factor in product.args:
        base, exponent = factor.as_base_exp()
        is_plain = not any(power.exp.is_negative for power in base.atoms(sp.Pow))
        terms = base.args if base.is_Add and abs(exponent) == 1 and is_plain else ()
        if terms and not any(term.as_coeff_Mul()[0].is_Integer for term in terms):
            content, whole = base.primitive()
            factors += [content**exponent, whole**exponent]
        else:
            factors.append(factor)
    return sp.Mul(*factors)


def _difference(factor: sp.Expr) -> sp.Add | None:
    """The sum in a factor that is a whole power of one, if some of its terms are subtracted."""
    base, exponent = factor.as_base_exp()
    return base if base.is_Add and exponent.is_Integer and any(map(is_negated, base.args)) else None


def _signs(total: sp.Expr, region: Region) -> frozenset[int]:
    is_cheap = sp.count_ops(total) <= _LONGEST_FACTOR and not total.has(sp.Integral, sp.Sum, Held)
    return region.signs(total) if is_cheap else frozenset({-1, 0, 1})


def _turned(product: sp.Expr, chosen: list[sp.Expr]) -> sp.Expr:
    """The same product, with the sum in each of the chosen factors negated."""
    factors = [factor for factor in sp.Mul.make_args(product) if factor not in chosen]
    for base, exponent in (factor.as_base_exp() for factor in chosen):
        factors += [sp.S.NegativeOne**exponent, (-base) ** exponent]
    return sp.Mul(*factors)


def _positive_factors(product: sp.Expr, region: Region) -> sp.Expr:
    negative = [
        factor
        for factor in sp.Mul.make_args(product)
        if (total := _difference(factor)) is not None and 1 not in _signs(total, region)
    ]
    return _turned(product, negative) if negative else product


def _without_minus(product: sp.Expr, region: Region) -> sp.Expr:
    """A leading minus goes into a difference whose sign is open: -(a - b)/c is (b - a)/c."""
    if not (product.is_Mul and is_negated(product)):
        return product
    shares = {
        factor: sum(map(is_negated, total.args)) / len(total.args)
        for factor in product.args
        if (total := _difference(factor)) is not None and factor.as_base_exp()[1].is_odd
        if -1 in _signs(total, region)
    }
    return _turned(product, [max(shares, key=shares.__getitem__)]) if shares else product


def _joined_powers(product: sp.Expr, region: Region) -> sp.Expr:
    """a^n b^(-n) is (a/b)^n, where a is not negative and b is positive."""
    factors = sp.Mul.make_args(product)
    powers = [factor for factor in factors if factor.is_Pow and not factor.exp.is_number]
    for pair in combinations(powers, 2):
        above, below = sorted(pair, key=lambda power: power.exp.could_extract_minus_sign())
        if above.exp + below.exp != 0 or _signs(below.base, region) != {1}:
            continue
        if -1 not in _signs(above.base, region):
            joined = sp.Pow(above.base / below.base, above.exp)
            others = sp.Mul(*(factor for factor in factors if factor not in pair))
            return joined * _joined_powers(others, region)
    return product


def _fewest_error_functions(expr: sp.Basic) -> sp.Basic:
    """Use erfc(-x) = 2 - erfc(x) and erfc(x) = 1 - erf(x) wherever that shortens a sum."""
    if not expr.has(sp.erf, sp.erfc):
        return expr
    return expr.replace(lambda node: node.is_Add and node.has(sp.erf, sp.erfc), _shortest_sum)


def _shortest_sum(total: sp.Expr) -> sp.Expr:
    calls = sorted(total.atoms(sp.erf, sp.erfc), key=sp.default_sort_key)
    changes = []
    for call in calls:
        is_complement = isinstance(call, sp.erfc)
        changes.append({call: 1 - (sp.erf if is_complement else sp.erfc)(call.args[0])})
        if differences := list(filter(_difference, sp.Mul.make_args(call.args[0]))):
            opposite = call.func(-_turned(call.args[0], differences[:1]))
            changes.append({call: 2 * is_complement - opposite})
        for other in calls:
            if other.func == call.func and sp.expand(call.args[0] + other.args[0]) == 0:
                changes.append({call: 2 * is_complement - other})
    shortest = min([total, *(total.xreplace(change) for change in changes)], key=sp.count_ops)
    return total if shortest == total else _shortest_sum(shortest)
