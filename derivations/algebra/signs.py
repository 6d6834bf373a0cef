"""The possible signs of an expression whose symbols are all positive.

This is the rule of signs, applied from the leaves up. Every answer is a superset of the truth: when
nothing is known, all three signs are returned. Only a sum with terms of both signs needs more. It
is factored, compared in logarithms, or judged by its discriminant or its isolated real roots.
Of SymPy's own reasoning about signs only the declared sign of a symbol is used; constants are
judged in ball arithmetic.
"""

from collections.abc import Callable
from functools import lru_cache, partial, reduce
from itertools import product
from typing import Any

import sympy as sp
from flint import fmpz_poly
from sympy.core.function import AppliedUndef

from derivations.algebra.guards.constants import certain_sign
from derivations.algebra.nodes import Extremum, Held, body_and_ends, substitute
from derivations.algebra.rational import factored
from derivations.errors import LimitError

Signs = frozenset[int]
PLUS, MINUS, ZERO = frozenset({1}), frozenset({-1}), frozenset({0})
ANY = PLUS | MINUS | ZERO

# These only bound the time that a rule may take, since signs are asked for very often.
_LARGEST_JOINED_POWER = 64
_LONGEST_QUADRATIC, _MOST_QUADRATIC_SYMBOLS = 40, 4
_HIGHEST_DEGREE = 50

_REAL_ON_REALS = (
    *(sp.Add, sp.Mul, sp.Max, sp.Min, sp.floor, sp.ceiling, sp.sign, sp.Heaviside, sp.exp, sp.Ei),
    *(sp.sin, sp.cos, sp.tan, sp.cot, sp.atan, sp.sinh, sp.cosh, sp.tanh, sp.erf, sp.erfc),
    *(sp.gamma, sp.factorial, sp.binomial),
)
_REAL_FROM_ZERO = (
    *(sp.Pow, sp.log, sp.LambertW, sp.loggamma, sp.polygamma),
    *(sp.uppergamma, sp.lowergamma, sp.expint),
)
# Each function is positive where all of these are.
_POSITIVE_WHERE: dict[type, Callable[..., tuple[sp.Expr, ...]]] = {
    sp.gamma: lambda x: (x,),
    sp.factorial: lambda n: (n + 1,),
    sp.binomial: lambda n, k: (n + 1, k + 1, n - k + 1),
    sp.lowergamma: lambda shape, x: (shape, x),
    sp.uppergamma: lambda _, x: (x,),
    sp.expint: lambda _, x: (x,),
}


def times(left: Signs, right: Signs) -> Signs:
    return frozenset(a * b for a in left for b in right)


def _plus(left: Signs, right: Signs) -> Signs:
    if any(a * b < 0 for a in left for b in right):
        return ANY
    return frozenset(a or b for a in left for b in right)


@lru_cache(maxsize=20_000)
def signs_of(expr: sp.Expr, effort: int = 3) -> Signs:
    """`effort` bounds how many times a sum may be rewritten."""
    if expr.is_Atom:
        return _declared(expr)
    if expr.is_number and (sign := certain_sign(expr)):
        return frozenset({sign})
    if expr.is_Mul:
        return reduce(times, (signs_of(factor, effort) for factor in expr.args))
    if expr.is_Add:
        return _of_sum(expr, effort)
    if expr.is_Pow:
        return _of_power(expr, effort)
    if isinstance(expr, Extremum) and expr.gives_location:
        return _plus(signs_of(expr.args[2], effort), PLUS | ZERO)
    if isinstance(expr, Held | AppliedUndef):
        return _declared(expr)
    if isinstance(expr, sp.Piecewise):
        return frozenset().union(*(signs_of(value, effort) for value, _ in expr.args))
    if isinstance(expr, sp.Sum | sp.Integral):
        return _of_accumulation(expr, effort)
    return _of_function(expr, partial(signs_of, effort=effort))


def _declared(expr: sp.Expr) -> Signs:
    """What a number, a symbol or one of our own nodes says of itself."""
    if expr.is_zero:
        return ZERO
    if expr.is_extended_nonnegative:
        return PLUS if expr.is_extended_positive else PLUS | ZERO
    if expr.is_extended_nonpositive:
        return MINUS if expr.is_extended_negative else MINUS | ZERO
    return ANY


def _of_function(call: sp.Expr, signs: Callable[[sp.Expr], Signs]) -> Signs:
    if isinstance(call, sp.Abs):
        return frozenset(map(abs, signs(call.args[0])))
    if not is_real(call):
        return ANY
    x = call.args[0]
    if isinstance(call, sp.exp | sp.erfc | sp.cosh):
        return PLUS
    if isinstance(call, sp.erf | sp.sinh | sp.tanh | sp.atan | sp.sign | sp.LambertW):
        return signs(x)
    if isinstance(call, sp.log):
        return signs(x - 1)
    if isinstance(call, sp.Heaviside):
        return PLUS | ZERO | signs(call.args[1])
    if isinstance(call, sp.Max | sp.Min):
        best = max if isinstance(call, sp.Max) else min
        return frozenset(map(best, product(*map(signs, call.args))))
    if isinstance(call, sp.floor | sp.ceiling):
        side = 1 if isinstance(call, sp.floor) else -1  # where a fraction is rounded to 0
        return signs(x) | ZERO if side in signs(x) and -side in signs(x - side) else signs(x)
    needed = _POSITIVE_WHERE.get(call.func)
    return PLUS if needed and all(signs(part) == PLUS for part in needed(*call.args)) else ANY


def _terms(node: sp.Sum | sp.Integral) -> list[sp.Expr]:
    """The first term and all later ones, in positive symbols. Terms past the last are included."""
    body, x, low, _ = body_and_ends(node)
    if low.is_infinite:
        return [sp.nan]
    later = low + sp.Dummy(positive=True)
    places = (later, low) if isinstance(node, sp.Sum) else (later,)
    try:
        return [substitute(body, {x: place}) for place in places]
    except (TypeError, ValueError):  # SymPy refuses to compare what is undefined
        return [sp.nan]


def _length(node: sp.Sum | sp.Integral) -> Signs:
    _, low, high = node.limits[-1]
    return PLUS if high == sp.oo else signs_of(high - low)


def _of_accumulation(node: sp.Sum | sp.Integral, effort: int) -> Signs:
    terms = frozenset().union(*(signs_of(term, effort) for term in _terms(node)))
    if terms >= PLUS | MINUS or -1 in (length := _length(node)):
        return ANY
    return terms if isinstance(node, sp.Sum) else times(terms, length)


def is_real(expr: sp.Expr) -> bool:
    """Whether `expr` is real wherever it is defined."""
    if expr.is_Atom or isinstance(expr, Held | AppliedUndef):
        return bool(expr.is_extended_real)
    if isinstance(expr, sp.Abs) or (expr.is_number and certain_sign(expr) is not None):
        return True
    if isinstance(expr, sp.Piecewise):
        return all(is_real(value) for value, _ in expr.args)
    if isinstance(expr, sp.Sum | sp.Integral):
        return all(map(is_real, _terms(expr))) and -1 not in _length(expr)
    if not isinstance(expr, _REAL_ON_REALS + _REAL_FROM_ZERO) or not all(map(is_real, expr.args)):
        return False
    if isinstance(expr, sp.LambertW):
        is_principal = len(expr.args) == 1
        on_branch = is_principal or (expr.args[1] == -1 and signs_of(expr.args[0]) == MINUS)
        return on_branch and -1 not in signs_of(1 + sp.E * expr.args[0])
    if expr.is_Pow:
        return bool(expr.exp.is_integer) or -1 not in signs_of(expr.base)
    return isinstance(expr, _REAL_ON_REALS) or -1 not in signs_of(expr.args[-1])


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
    result = reduce(_plus, terms)
    if result != ANY or not effort:
        return result
    if set(terms) == {PLUS, MINUS} and len(terms) == 2 and total.has(sp.exp, sp.Pow):
        above, below = total.args if terms[0] == PLUS else reversed(total.args)
        if not total.is_rational_function():
            result = signs_of(logarithm(above) - logarithm(-below), effort - 1)
    rooted = {p.base for p in total.atoms(sp.Pow) if p.base.is_Symbol and abs(p.exp) == sp.S.Half}
    rooted &= total.free_symbols
    if result == ANY and rooted and all(symbol.is_positive for symbol in rooted):
        return signs_of(total.xreplace({symbol: symbol**2 for symbol in rooted}), effort - 1)
    try:
        if result == ANY and (in_factors := factored(total)) != total:
            result = signs_of(in_factors, effort - 1)
    except LimitError:
        return ANY
    if result == ANY and total.has(sp.log) and (joined := _one_logarithm(total)) is not None:
        result = signs_of(joined, effort - 1)
    if result == ANY and len(total.free_symbols) == 1:
        result = _of_polynomial(total)
    return _of_quadratic(total, effort - 1) if result == ANY else result


def logarithm(term: sp.Expr, signs: Callable[[sp.Expr], Signs] = signs_of) -> sp.Expr:
    """The logarithm of a positive product, split as far as its factors are positive."""
    total, rest = sp.S.Zero, sp.S.One
    for factor in sp.Mul.make_args(term):
        base, exponent = factor.as_base_exp()
        if signs(base) == PLUS and is_real(exponent):
            total += exponent * sp.log(base)
        else:
            rest *= factor
    return total + sp.log(rest)


def _one_logarithm(total: sp.Add) -> sp.Expr | None:
    """For a sum of logarithms, such as 2 ln a - ln b, a formula of the same sign: a^2/b - 1."""
    argument = sp.S.One
    for term in sp.Add.make_args(total.primitive()[1]):
        power, log = term.as_coeff_Mul()
        is_small = power.is_Integer and abs(power) <= _LARGEST_JOINED_POWER
        if not (is_small and isinstance(log, sp.log) and signs_of(log.args[0]) == PLUS):
            return None
        argument *= log.args[0] ** power
    return argument - 1


def _of_quadratic(total: sp.Add, effort: int) -> Signs:
    """A quadratic with no real root, such as (a - b)^2 + c, has the sign of its leading term."""
    if len(total.args) > _LONGEST_QUADRATIC or not (total.is_polynomial() and is_real(total)):
        return ANY
    for x in sorted(total.free_symbols, key=sp.default_sort_key)[:_MOST_QUADRATIC_SYMBOLS]:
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
    """With no positive root, a polynomial in one symbol has the sign of its leading term."""
    (x,) = total.free_symbols
    polynomial = total.as_poly(x)
    if polynomial is None or not (polynomial.domain.is_ZZ or polynomial.domain.is_QQ):
        return ANY
    if not 0 < polynomial.degree() <= _HIGHEST_DEGREE:
        return ANY
    coefficients = [int(c) for c in reversed(polynomial.clear_denoms()[1].all_coeffs())]
    # FLINT isolates every root, and gives a real one an imaginary part of exactly 0.
    roots: Any = fmpz_poly(coefficients).complex_roots()  # the stub leaves out the multiplicities
    if any(root.imag.contains(0) and not root.real <= 0 for root, _ in roots):
        return ANY
    return _declared(polynomial.LC())
