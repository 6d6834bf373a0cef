"""Limits and leading terms, with a case for each value of a parameter that changes them.

Every approach is turned into one in which a variable tends to infinity. A ratio of polynomials is
settled by its highest powers, and anything else by a series with a remainder (see series.py).
SymPy's own limits are not used: they order competing rates and exponents without asking.
"""

from collections.abc import Callable
from functools import partial

import sympy as sp

from derivations.algebra.cases import by_cases, known_sign, require_nonzero
from derivations.algebra.nodes import Held, ResidueSum, substitute
from derivations.algebra.rational import Field, Ratio, factored, tidy
from derivations.algebra.region import Region
from derivations.budget import ATTEMPT_SECONDS, time_limit
from derivations.calculus.expansion import read_off
from derivations.calculus.laplace import merge_residue_sums
from derivations.calculus.laurent import lowest_term
from derivations.calculus.series import Series
from derivations.calculus.vocabulary import is_readable, shortened
from derivations.errors import LimitError, NoClosedFormError, UndefinedError

_Work = Callable[[sp.Symbol, sp.Expr, Region], sp.Expr]


def limit(expr: sp.Expr, x: sp.Symbol, target: sp.Expr, region: Region) -> sp.Expr:
    """The limit from inside the range of x; from both sides for a target in its interior.

    It holds for all values in the region, and is piecewise where they matter: that of a^x at
    infinity is 0, 1 or infinity. Raises NoClosedFormError if no series shows it.
    """
    return _towards(_limit, expr, x, target, region)


def leading_term(expr: sp.Expr, x: sp.Symbol, target: sp.Expr, region: Region) -> sp.Expr:
    """A simpler formula whose ratio to `expr` tends to 1, such as x^2/2 for 1 - cos(x) at 0."""
    return _towards(_leading, expr, x, target, region)


def close_to(condition: sp.Basic, x: sp.Symbol, target: sp.Expr, region: Region) -> sp.Basic:
    """What the other symbols must satisfy for a condition to hold as x nears the target."""
    if not (condition := region.decide(condition)).has(x):
        return condition
    try:
        holds = limit(sp.Piecewise((1, condition), (0, True)), x, target, region)
    except UndefinedError:  # it holds on one side only
        holds = sp.S.Zero
    if holds == 0:
        raise NoClosedFormError(
            f"the formula that was derived does not hold near the limit in {x.name}"
        )
    return _where_one(holds)


def _where_one(value: sp.Expr) -> sp.Basic:
    """The condition under which a piecewise formula is 1."""
    if not isinstance(value, sp.Piecewise):
        return sp.S(value == 1)
    found = sp.false
    for branch, case in reversed(value.args):
        found = (case & _where_one(branch)) | (~case & found)
    return found


def one_sided_limit(
    expr: sp.Expr, x: sp.Symbol, target: sp.Expr, side: int, region: Region
) -> sp.Expr:
    """The limit in one case, from above if `side` is 1; use it inside `by_cases`."""
    large, path = _approach(x, target, side)
    return _limit(large, substitute(expr, {x: path}), region)


def _approach(x: sp.Symbol, target: sp.Expr, side: int) -> tuple[sp.Symbol, sp.Expr]:
    """A variable that tends to infinity, and x in terms of it."""
    is_whole = bool(x.is_integer and target.is_infinite)
    large = sp.Dummy("large", positive=True, integer=is_whole or None)
    return large, sp.sign(target) * large if target.is_infinite else target + side / large


def _towards(work: _Work, expr: sp.Expr, x: sp.Symbol, target: sp.Expr, region: Region) -> sp.Expr:
    def from_side(side: int) -> sp.Expr:
        large, path = _approach(x, target, side)
        found = by_cases(partial(work, large), substitute(expr, {x: path}), region)
        if not is_readable(found, expr):
            raise NoClosedFormError("the limit has no formula in the functions that relisym knows")
        if target.is_infinite:
            return substitute(found, {large: side * x})
        small = sp.Dummy(positive=True)  # so that (1/small)^-k becomes small^k
        return substitute(substitute(found, {large: 1 / small}), {small: side * (x - target)})

    sides = [sp.sign(target)] if target.is_infinite else region.range_of(x).sides_of(target)
    try:
        with time_limit(2 * ATTEMPT_SECONDS, "the series"):
            first, *others = map(from_side, sides)
    except ZeroDivisionError:
        raise UndefinedError("division by zero") from None
    except TypeError:  # SymPy refuses to compare what is not real
        raise NoClosedFormError("it has no real value close to the limit") from None
    except LimitError as problem:
        raise NoClosedFormError(f"the limit could not be found: {problem}") from None
    if any(other != first and factored(other - first) != 0 for other in others):
        if first.has(sp.Piecewise) or others[0].has(sp.Piecewise):
            raise NoClosedFormError(f"the limit in {x.name} may differ between the two sides")
        raise UndefinedError(f"the limit in {x.name} differs between the two sides")
    return shortened(tidy(first), region)


def _is_ratio(expr: sp.Expr, x: sp.Symbol) -> bool:
    """Whether it is a ratio of polynomials in x, whose coefficients have no branches."""
    if expr.has(Held, sp.Piecewise, sp.oo, -sp.oo):
        return False
    return all(part == x or not part.has(x) for part in Field([expr]).generators)


def _limit(x: sp.Symbol, expr: sp.Expr, region: Region) -> sp.Expr:
    if not expr.has(x):
        return expr
    if _is_ratio(expr, x):
        # A finite limit stays right where its numerator vanishes, and needs no case for that.
        weight, order, _, divisor = _highest_terms(expr, x)
        require_nonzero(divisor, region)
        if order <= 0:
            return sp.S.Zero if order else weight
    if any(node.body.has(x) for node in expr.atoms(ResidueSum)):
        term = _leading(x, expr, region)
        weight, order = term.as_coeff_exponent(x)
        if order.is_Rational and not weight.has(x):
            if order > 0:
                return known_sign(weight, region) * sp.oo
            return sp.S.Zero if order else weight
        expr = term
    return read_off(Series.limit, expr, x, region)


def _leading(x: sp.Symbol, expr: sp.Expr, region: Region) -> sp.Expr:
    """The leading term as x grows, by the quickest method that applies."""
    if not expr.has(x):
        return expr
    if expr.is_Mul:
        return sp.Mul(*(_leading(x, factor, region) for factor in expr.args))
    if expr.is_Pow and expr.exp.is_Integer:
        return _leading(x, expr.base, region) ** expr.exp
    if _is_ratio(expr, x):
        weight, order = _of_ratio(expr, x, region)
        return weight * x**order
    merged = merge_residue_sums(expr)
    if isinstance(merged, ResidueSum) and _is_regular(merged, x, region):
        weight, order = _of_ratio(merged.body, x, region, merged.variable)
        return merged.func(weight, merged.variable, merged.time) * x**order
    small = sp.Dummy(positive=True)
    if term := lowest_term(expr.xreplace({x: 1 / small}), small):
        for part in (*term.divisors, term.weight):
            require_nonzero(part, region)
        return term.weight / x**term.order
    scale, weight = read_off(Series.leading, expr, x, region)
    return weight * scale.formula(x)


def _of_ratio(
    expr: sp.Expr, x: sp.Symbol, region: Region, *bound: sp.Symbol
) -> tuple[sp.Expr, int]:
    weight, order, *coefficients = _highest_terms(expr, x)
    for part in coefficients:
        require_nonzero(part.as_independent(*bound, as_Add=False)[0] if bound else part, region)
    return weight, order


def _highest_terms(expr: sp.Expr, x: sp.Symbol) -> tuple[sp.Expr, int, sp.Expr, sp.Expr]:
    """A ratio's leading weight and power, and the two coefficients that they take to be nonzero."""
    field = Field([expr])
    ratio = field.ratio(expr)
    if not ratio:
        return sp.S.Zero, 0, sp.S.One, sp.S.One
    top, bottom = (field.coefficients(part, x) for part in (ratio.numerator, ratio.denominator))
    weight, above, below = (
        field.expression(Ratio(*parts)) for parts in ((top[-1], bottom[-1]), top[-1:], bottom[-1:])
    )
    return weight, len(top) - len(bottom), above, below


def _is_regular(node: ResidueSum, x: sp.Symbol, region: Region) -> bool:
    """Whether the roots stay finite, so that the transform may be expanded before inverting."""
    if node.time.has(x) or not _is_ratio(node.body, x):
        return False
    top, bottom = (sp.Poly(part, node.variable) for part in sp.fraction(factored(node.body)))
    orders = [_of_ratio(c, x, region)[1] for c in bottom.coeffs()]
    return bool(top.degree() < bottom.degree() and orders[0] == max(orders))
