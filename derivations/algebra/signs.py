"""The possible signs of an expression whose symbols are all positive.

Every answer is a superset of the truth: when nothing is known, all three signs are returned.
"""

from collections.abc import Callable
from functools import lru_cache

import sympy as sp

from derivations.algebra.nodes import Extremum
from derivations.algebra.rational import factored
from derivations.errors import LimitError

Signs = frozenset[int]
PLUS, MINUS, ZERO = frozenset({1}), frozenset({-1}), frozenset({0})
ANY = PLUS | MINUS | ZERO


def times(left: Signs, right: Signs) -> Signs:
    return frozenset(a * b for a in left for b in right)


def _plus(left: Signs, right: Signs) -> Signs:
    if any(a * b < 0 for a in left for b in right):
        return ANY
    return frozenset(a or b for a in left for b in right)


@lru_cache(maxsize=20_000)
def signs_of(expr: sp.Expr, effort: int = 3) -> Signs:
    """`effort` bounds how many times a sum may be rewritten."""
    if expr in (sp.nan, sp.zoo):
        return ANY
    if expr.is_Atom or (expr.is_Add and expr.is_number and len(_assumed(expr)) == 1):
        return _assumed(expr)
    if expr.is_Mul:
        result = PLUS
        for factor in expr.args:
            result = times(result, signs_of(factor, effort))
        return result
    if expr.is_Add:
        return _of_sum(expr, effort)
    if expr.is_Pow:
        return _of_power(expr, effort)
    if isinstance(expr, sp.exp):
        return PLUS if is_real(expr.exp) else ANY
    if isinstance(expr, sp.log):
        argument = expr.args[0]
        return signs_of(argument - 1, effort) if signs_of(argument, effort) == PLUS else ANY
    if isinstance(expr, sp.erf | sp.sinh | sp.tanh | sp.atan | sp.sign):
        return signs_of(expr.args[0], effort)
    if isinstance(expr, sp.erfc | sp.cosh):
        return PLUS if is_real(expr.args[0]) else ANY
    if isinstance(expr, sp.gamma | sp.uppergamma | sp.lowergamma):
        return PLUS if all(signs_of(arg, effort) == PLUS for arg in expr.args) else ANY
    if isinstance(expr, Extremum) and expr.gives_location:
        return _plus(signs_of(expr.args[2], effort), PLUS | ZERO)
    if isinstance(expr, sp.Piecewise):
        return frozenset().union(*(signs_of(value, effort) for value, _ in expr.args))
    return _assumed(expr)


def _assumed(expr: sp.Expr) -> Signs:
    if expr.is_zero:
        return ZERO
    if expr.is_extended_nonnegative:
        return PLUS if expr.is_extended_positive else PLUS | ZERO
    if expr.is_extended_nonpositive:
        return MINUS if expr.is_extended_negative else MINUS | ZERO
    return ANY


def is_real(expr: sp.Expr) -> bool:
    """Whether `expr` is real wherever it is defined."""
    if expr.is_Add or expr.is_Mul or isinstance(expr, sp.exp | sp.erf | sp.erfc | sp.sin | sp.cos):
        return all(is_real(arg) for arg in expr.args)
    if expr.is_Pow and expr.exp.is_integer:
        return is_real(expr.base)
    if expr.is_Pow or isinstance(expr, sp.log):
        return -1 not in signs_of(expr.args[0]) and all(is_real(arg) for arg in expr.args[1:])
    return bool(expr.is_extended_real)


def _of_power(power: sp.Pow, effort: int) -> Signs:
    base = signs_of(power.base, effort)
    if power.exp.is_Integer and is_real(power.base):
        result = frozenset(abs(sign) for sign in base) if power.exp.is_even else base
        return ANY if power.exp < 0 and 0 in base else result
    if base == PLUS and is_real(power.exp):
        return PLUS
    return base if -1 not in base and signs_of(power.exp, effort) == PLUS else ANY


def _of_sum(total: sp.Add, effort: int) -> Signs:
    terms = [signs_of(term, effort) for term in total.args]
    result = ZERO
    for term in terms:
        result = _plus(result, term)
    if result != ANY or not effort:
        return result
    if set(terms) == {PLUS, MINUS} and len(terms) == 2 and total.has(sp.exp, sp.Pow):
        above, below = total.args if terms[0] == PLUS else reversed(total.args)
        if not total.is_rational_function():
            result = signs_of(logarithm(above) - logarithm(-below), effort - 1)
    rooted = {p.base for p in total.atoms(sp.Pow) if p.base.is_Symbol and abs(p.exp) == sp.S.Half}
    if result == ANY and rooted and all(symbol.is_positive for symbol in rooted):
        return signs_of(total.xreplace({symbol: symbol**2 for symbol in rooted}), effort - 1)
    try:
        if result == ANY and (product := factored(total)) != total:
            result = signs_of(product, effort - 1)
    except LimitError:
        return ANY
    if result == ANY and total.has(sp.log) and (joined := _one_logarithm(total)) is not None:
        result = signs_of(joined, effort - 1)
    if result == ANY and len(total.free_symbols) == 1:
        result = _of_polynomial(total)
    return _of_quadratic(total, effort - 1) if result == ANY else result


def logarithm(product: sp.Expr, signs: Callable[[sp.Expr], Signs] = signs_of) -> sp.Expr:
    """The logarithm of a positive product, split as far as its factors are positive."""
    total, rest = sp.S.Zero, sp.S.One
    for factor in sp.Mul.make_args(product):
        base, exponent = factor.as_base_exp()
        if signs(base) == PLUS and is_real(exponent):
            total += exponent * sp.log(base)
        else:
            rest *= factor
    return total + sp.log(rest)


def _one_logarithm(total: sp.Add) -> sp.Expr | None:
    argument = sp.S.One
    for term in sp.Add.make_args(total.primitive()[1]):
        power, log = term.as_coeff_Mul()
        is_small = power.is_Integer and abs(power) <= 64
        if not (is_small and isinstance(log, sp.log) and signs_of(log.args[0]) == PLUS):
            return None
        argument *= log.args[0] ** power
    return argument - 1


def _of_quadratic(total: sp.Add, effort: int) -> Signs:
    """A quadratic with no real root, such as (a - b)^2 + c, has the sign of its leading term."""
    if len(total.args) > 40 or not total.is_polynomial():
        return ANY
    for x in sorted(total.free_symbols, key=sp.default_sort_key)[:4]:
        polynomial = total.as_poly(x)
        if polynomial is not None and polynomial.degree() == 2:
            a, b, c = polynomial.all_coeffs()
            leading = signs_of(a, effort)
            if leading in (PLUS, MINUS):
                discriminant = signs_of(factored(b**2 - 4 * a * c), effort)
                if 1 not in discriminant:
                    return leading | (discriminant & ZERO)
    return ANY


def _of_polynomial(total: sp.Add) -> Signs:
    (x,) = total.free_symbols
    polynomial = total.as_poly(x)
    if polynomial is None or not (polynomial.domain.is_ZZ or polynomial.domain.is_QQ):
        return ANY
    if polynomial.degree() > 50 or polynomial.count_roots(0) > 0:
        return ANY
    return _assumed(polynomial.LC())
