"""Limits and leading terms, with a case for each value of a parameter that changes them."""

import sympy as sp

from derivations.algebra.cases import Work, by_cases, known_sign, on_one_branch, require_nonzero
from derivations.algebra.nodes import Held, ResidueSum, StepResidueSum
from derivations.algebra.rational import Field, Ratio, factored, tidy
from derivations.algebra.region import Region
from derivations.budget import attempt
from derivations.calculus.gruntz import at_zero
from derivations.calculus.laplace import expand_residue_sums, lasting_part, merge_residue_sums
from derivations.errors import NoClosedFormError, UndefinedError

_SMALL = sp.Symbol("<small>", positive=True)


def limit(expr: sp.Expr, x: sp.Symbol, target: sp.Expr, region: Region) -> sp.Expr:
    """The limit from inside the range of x; from both sides for a target in its interior."""
    return _towards(_limit, expr, x, target, region)


def leading_term(expr: sp.Expr, x: sp.Symbol, target: sp.Expr, region: Region) -> sp.Expr:
    """A simpler formula whose ratio to `expr` tends to 1."""
    return _towards(_leading, expr, x, target, region)


def _towards(work: Work, expr: sp.Expr, x: sp.Symbol, target: sp.Expr, region: Region) -> sp.Expr:
    try:
        first, *others = (
            by_cases(work, expr.subs(x, path), region).xreplace({_SMALL: distance})
            for path, distance in _approaches(x, target, region)
        )
    except ZeroDivisionError:
        raise UndefinedError("division by zero") from None
    if any(other != first and factored(other - first) != 0 for other in others):
        if first.has(sp.Piecewise) or others[0].has(sp.Piecewise):
            raise NoClosedFormError(f"the limit in {x.name} may differ between the two sides")
        raise UndefinedError(f"the limit in {x.name} differs between the two sides")
    return tidy(first)


def _approaches(x: sp.Symbol, target: sp.Expr, region: Region) -> list[tuple[sp.Expr, sp.Expr]]:
    """For each side: x in terms of a small positive number, and that number in terms of x."""
    if target.is_infinite:
        return [(sp.sign(target) / _SMALL, sp.sign(target) / x)]
    sides = region.range_of(x).sides_of(target)
    return [(target + side * _SMALL, side * (x - target)) for side in sides]


def _limit(expr: sp.Expr, region: Region) -> sp.Expr:
    if not expr.has(_SMALL):
        return expr
    if not expr.has(Held) and expr.is_rational_function(_SMALL):
        # A finite limit stays right where its numerator vanishes, and needs no case for that.
        term, _, divisor = _lowest_terms(expr)
        require_nonzero(divisor, region)
        if _weight_and_order(term)[1] >= 0:
            return term.xreplace({_SMALL: sp.S.Zero})
    if expr.has(ResidueSum) or _is_sum_of_powers(expr):
        weight, order = _weight_and_order(_leading(expr, region))
        if not weight.has(_SMALL):
            direction = known_sign(order, region)
            if direction < 0:
                return known_sign(weight, region) * sp.oo
            return sp.S.Zero if direction else weight
    near = _near_zero(expr, region)
    if near != expr and _is_sum_of_powers(near):
        return _limit(near, region)
    result = _by_sympy(near, region)
    if result is not None and not result.has(sp.AccumBounds):
        signs = sorted(result.atoms(sp.sign), key=sp.default_sort_key)
        result = result.xreplace({s: sp.Integer(known_sign(s.args[0], region)) for s in signs})
    if result is None or result.has(sp.Limit, sp.AccumBounds, sp.nan, sp.zoo, _SMALL):
        raise NoClosedFormError("the limit could not be found")
    return region.simplify(result)


def _by_sympy(expr: sp.Expr, region: Region) -> sp.Expr | None:
    """SymPy takes no coefficient to be zero, so those that it divides by are settled first."""
    for node in sorted(expr.atoms(sp.Pow, sp.log), key=sp.default_sort_key):
        base = node.args[0]
        is_product = node.is_Pow and node.exp.is_Integer and node.exp > 0
        if node.is_Pow and node.exp.has(_SMALL) and not base.has(_SMALL):
            require_nonzero(base, region)
        elif base.has(_SMALL) and base.free_symbols != {_SMALL} and not is_product:
            signs = {region.sign(term) for term in sp.Add.make_args(base)}
            if signs not in ({1}, {-1}):
                _leading(base, region)
    return at_zero(expr, _SMALL, region)


def _weight_and_order(term: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    weight, order = sp.S.One, sp.S.Zero
    for factor in sp.Mul.make_args(term):
        base, power = factor.as_base_exp()
        if base == _SMALL and not power.has(_SMALL):
            order += power
        else:
            weight *= factor
    return weight, order


def _is_sum_of_powers(expr: sp.Expr) -> bool:
    """Whether the small number enters only through arithmetic and fixed exponents."""
    if expr.is_Pow and not expr.exp.has(_SMALL):
        return _is_sum_of_powers(expr.base)
    if expr.is_Add or expr.is_Mul:
        return all(map(_is_sum_of_powers, expr.args))
    return bool(expr == _SMALL or not expr.has(_SMALL))


def _leading_of_powers(expr: sp.Expr, region: Region) -> sp.Expr | None:
    """None if the largest terms cancel."""
    if expr.is_Pow:
        weight, order = _weight_and_order(_leading(expr.base, region))
        is_real = not weight.has(_SMALL) and known_sign(weight, region) == 1
        return weight**expr.exp * _SMALL ** (order * expr.exp) if is_real else None
    (total, least), *others = (_weight_and_order(_leading(term, region)) for term in expr.args)
    for weight, order in others:
        direction = known_sign(order - least, region)
        if direction <= 0:
            total, least = weight + (0 if direction else total), order
    if total.has(_SMALL) or factored(total) == 0:
        return None
    require_nonzero(total, region)
    return total * _SMALL**least


def _leading(expr: sp.Expr, region: Region) -> sp.Expr:
    if not expr.has(_SMALL):
        return expr
    if expr.is_Mul:
        return sp.Mul(*(_leading(factor, region) for factor in expr.args))
    if expr.is_Pow and expr.exp.is_Integer:
        return _leading(expr.base, region) ** expr.exp
    if not expr.has(Held) and expr.is_rational_function(_SMALL):
        return _leading_of_ratio(expr, region)
    if _is_sum_of_powers(expr) and (term := _leading_of_powers(expr, region)) is not None:
        return term
    merged = merge_residue_sums(expr)
    if isinstance(merged, ResidueSum) and _is_regular(merged, region):
        body = _leading_of_ratio(merged.body, region, merged.variable)
        weight, order = body.as_coeff_exponent(_SMALL)
        return merged.func(weight, merged.variable, merged.time) * _SMALL**order
    if isinstance(merged, ResidueSum) and (term := _leading_in_time(merged, region)) is not None:
        return term
    near = _near_zero(expr, region)
    if near != expr and _is_sum_of_powers(near):
        return _leading(near, region)
    result = attempt(lambda: near.as_leading_term(_SMALL, cdir=1))
    if not result:
        raise NoClosedFormError("the leading term could not be found")
    require_nonzero(result.as_independent(_SMALL, as_Add=False)[0], region)
    if result != near and _by_sympy(near / result, region) != 1:
        raise NoClosedFormError("the leading term could not be found")
    return result


def _leading_in_time(node: ResidueSum, region: Region) -> sp.Expr | None:
    """For short times from the transform at infinity, and for long ones from its pole at zero."""
    if node.body.has(_SMALL) or isinstance(node, StepResidueSum):
        return None
    time = _leading(node.time, region)
    if time.as_coeff_exponent(_SMALL)[1].is_positive:
        at_infinity = _leading_of_ratio(node.body.xreplace({node.variable: 1 / _SMALL}), region)
        weight, order = at_infinity.as_coeff_exponent(_SMALL)
        return weight * time ** (order - 1) / sp.factorial(order - 1) if order > 0 else None
    lasting = lasting_part(node, region) if time.as_coeff_exponent(_SMALL)[1].is_negative else None
    return _leading(lasting, region) if lasting else None


def _leading_of_ratio(expr: sp.Expr, region: Region, *bound: sp.Symbol) -> sp.Expr:
    term, *coefficients = _lowest_terms(expr)
    for part in coefficients:
        require_nonzero(part.as_independent(*bound, as_Add=False)[0] if bound else part, region)
    return term


def _lowest_terms(expr: sp.Expr) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
    """A ratio's leading term in general, and the two coefficients that it takes to be nonzero."""
    field = Field([expr])
    ratio = field.ratio(expr)
    if not ratio:
        return sp.S.Zero, sp.S.One, sp.S.One
    (top_order, top), (bottom_order, bottom) = (
        next((k, c) for k, c in enumerate(field.coefficients(part, _SMALL)) if not c.is_zero())
        for part in (ratio.numerator, ratio.denominator)
    )
    term = field.expression(Ratio(top, bottom)) * _SMALL ** (top_order - bottom_order)
    return term, field.expression(Ratio(top)), field.expression(Ratio(bottom))


def _is_regular(node: ResidueSum, region: Region) -> bool:
    """Whether the roots stay finite, so that the transform may be expanded before inverting."""
    if node.time.has(_SMALL) or not node.body.is_rational_function(_SMALL):
        return False
    top, bottom = (sp.Poly(part, node.variable) for part in sp.fraction(factored(node.body)))
    orders = [_weight_and_order(_leading_of_ratio(c, region))[1] for c in bottom.coeffs()]
    return bool(top.degree() < bottom.degree() and orders[0] == min(orders))


def _near_zero(expr: sp.Expr, region: Region) -> sp.Expr:
    """`expr` in elementary functions, on the branches that hold close to the limit."""

    def sign(formula: sp.Expr) -> int:
        weight, rest = _leading(formula, region).as_independent(_SMALL, as_Add=False)
        if (lasting := region.sign(rest)) is None:
            raise NoClosedFormError("the limit depends on which branch of the formula holds")
        return lasting * known_sign(weight, region)

    expr = on_one_branch(expand_residue_sums(expr, region), sign)
    if any(node.has(_SMALL) for node in expr.atoms(Held)):
        raise NoClosedFormError("the limit of a formula with no closed form could not be found")
    return expr
