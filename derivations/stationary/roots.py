"""The points at which a derivative changes sign, and the conditions for them to exist.

SymPy's `solve` may miss roots, so the count always comes from elsewhere: a monotone factor has at
most one root, and a quadratic has two.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import sympy as sp

from derivations.algebra.cases import BRANCHED
from derivations.algebra.nodes import powers_in, substitute
from derivations.algebra.parameters import Range
from derivations.algebra.rational import factored, is_finite_formula, tidy
from derivations.algebra.region import Region, comparison
from derivations.budget import attempt
from derivations.calculus.asymptotics import limit
from derivations.errors import NoClosedFormError

NOT_SMOOTH = (
    *BRANCHED,
    *(sp.floor, sp.ceiling, sp.tan, sp.cot, sp.Ei, sp.polygamma, sp.factorial, sp.binomial),
)


@dataclass(frozen=True)
class Crossing:
    """A function that passes through zero at most once inside a range."""

    direction: int  # 1 if it goes from negative to positive
    past_low: sp.Basic  # the crossing, if any, is above the low end
    before_high: sp.Basic
    form: sp.Expr  # a strictly monotone function of the same sign


def is_smooth(expr: sp.Expr, x: sp.Symbol, region: Region) -> bool:
    """Whether `expr` is known to have no pole, jump or kink in x."""
    if any(node.has(x) for node in expr.atoms(*NOT_SMOOTH)):
        return False
    for node in sp.preorder_traversal(expr):
        if node.is_Pow and node.base.has(x) and not (node.exp.is_Integer and node.exp > 0):
            if region.sign(node.base) not in ((1, -1) if node.exp.is_Integer else (1,)):
                return False
        elif isinstance(node, sp.log | sp.gamma) and node.has(x) and region.sign(node.args[0]) != 1:
            return False
    return True


def value_at(expr: sp.Expr, x: sp.Symbol, end: sp.Expr, region: Region) -> sp.Expr:
    """The value of a continuous `expr` at an end of the range, or its limit there."""
    if end.is_finite is not False:
        value = substitute(expr, {x: end}) if expr.has(sp.Sum, sp.Integral) else expr.subs(x, end)
        if is_finite_formula(value):
            return tidy(value)
    return limit(expr, x, end, region)


def positive(expr: sp.Expr, region: Region) -> sp.Basic:
    """The condition expr > 0, as simply as it can be put."""
    if expr.has(sp.Piecewise):
        return _positive_by_cases(sp.piecewise_fold(expr), region)
    if expr.is_infinite:
        return region.decide(sp.Gt(expr.xreplace({sp.oo: sp.S.One, -sp.oo: sp.S.NegativeOne}), 0))
    core = region.essential(expr)
    if not is_finite_formula(core):
        raise NoClosedFormError("the objective's behaviour at an end of the range is not known")
    return region.decide(comparison(core, sp.Gt))


def _positive_by_cases(cases: sp.Expr, region: Region) -> sp.Basic:
    if not cases.is_Piecewise or cases.args[-1].cond is not sp.true:
        raise NoClosedFormError("the objective's behaviour at an end of the range is not known")
    found, left = [], sp.true
    for value, condition in cases.args:
        here = sp.And(left, condition)
        found.append(sp.And(here, positive(value, region.assuming(here))))
        left = sp.And(left, sp.Not(condition))
    return region.decide(attempt(lambda: sp.Or(*found).simplify()) or sp.Or(*found))


def single_crossing(g: sp.Expr, x: sp.Symbol, allowed: Range, region: Region) -> Crossing | None:
    """For a smooth g that has the sign of a strictly monotone function; None if none is found."""
    for form in _same_sign_forms(g, x, region):
        if direction := region.sign(form.diff(x)):
            try:
                low, high = (value_at(form, x, end, region) for end in (allowed.low, allowed.high))
            except NoClosedFormError:
                continue
            past_low = positive(-direction * low, region)
            return Crossing(direction, past_low, positive(direction * high, region), form)
    return None


def _same_sign_forms(g: sp.Expr, x: sp.Symbol, region: Region) -> Iterator[sp.Expr]:
    """g; the logarithm of the ratio of its two terms; and g over each of its positive terms."""
    yield g
    terms = sp.Add.make_args(g)
    if not g.is_rational_function(x) and (ratio := region.log_ratio(g)) is not None:
        yield sp.expand(ratio, log=False) if ratio.atoms(sp.Pow) and ratio.has(sp.log(x)) else ratio
    for term in terms[:6] if len(terms) > 1 else ():  # each one costs a derivative and its sign
        part = term.as_independent(x, as_Add=False)[1]
        if part.has(x) and region.sign(part) == 1:
            yield sp.Add(*(sp.powsimp(other / part) for other in terms))


def root_of(crossing: Crossing, x: sp.Symbol, allowed: Range, region: Region) -> sp.Expr | None:
    """The one root in closed form, given that it exists."""
    region = region.assuming(crossing.past_low, crossing.before_high)
    isolated = _isolate(crossing.form, sp.S.Zero, x, region)
    if isolated is not None:
        return isolated
    unknown = sp.Dummy()
    equation = crossing.form.xreplace({x: unknown})
    if equation.is_polynomial(unknown) and sp.degree(equation, unknown) > 2:
        return None  # Cardano's formulas pass through complex numbers and help nobody.
    solutions = attempt(lambda: sp.solve(equation, unknown, check=False, simplify=False)) or []
    branches = [s.replace(sp.LambertW, lambda z, k=0: sp.LambertW(z, -1)) for s in solutions]
    possible = [
        solution
        for solution in dict.fromkeys([*solutions, *branches])
        if not _is_outside(solution, allowed, region)
    ]
    if len(possible) != 1 or not (equation.is_polynomial(unknown) or possible[0].has(sp.LambertW)):
        return None
    return tidy(possible[0])


def _isolate(left: sp.Expr, right: sp.Expr, x: sp.Symbol, region: Region) -> sp.Expr | None:
    """Solve left = right by undoing one invertible operation at a time."""
    if left == x:
        return right
    constant, varying = left.as_independent(x, as_Add=True)
    if constant != 0:
        return _isolate(varying, right - constant, x, region)
    constant, varying = left.as_independent(x, as_Add=False)
    if constant == 1 and left.is_Add:
        constant, varying = factored(left).as_independent(x, as_Add=False)
    if (constant != 1 and constant != -1) or (constant == -1 and not varying.is_Add):
        return _isolate(varying, factored(right / constant), x, region)
    if isinstance(left, sp.log):
        return _isolate(left.args[0], sp.exp(right), x, region)
    if left.is_Mul and len(joined := sp.Mul.make_args(sp.powsimp(left))) == 1:
        return _isolate(joined[0], right, x, region)
    base, exponent = left.as_base_exp()
    if exponent != 1 and region.sign(base) == 1:
        if not base.has(x):
            return _isolate(sp.expand(exponent), sp.log(right) / sp.log(base), x, region)
        if not exponent.has(x):
            return _isolate(base, _root(right, exponent), x, region)
    return None


def _root(radicand: sp.Expr, order: sp.Expr) -> sp.Expr:
    """As an author would put it: (a/(b - 1))^(1/b), and not (-(1 - b)/a)^(-1/b)."""
    if order.could_extract_minus_sign():
        radicand, order = 1 / radicand, -order
    factors = list(sp.Mul.make_args(-radicand))
    for index, factor in enumerate(factors if radicand.could_extract_minus_sign() else ()):
        base, power = factor.as_base_exp()
        if base.is_Add and power in (1, -1):
            radicand = sp.Mul(*factors[:index], (-base) ** power, *factors[index + 1 :])
            break
    return radicand ** (1 / order)


def _is_outside(solution: sp.Expr, allowed: Range, region: Region) -> bool:
    """Whether a solution is not real, or not inside the range."""
    if solution.has(sp.I):
        return True
    bounds = {}
    for w in solution.atoms(sp.LambertW):
        lower_branch, sign = len(w.args) == 2, region.sign(w.args[0])
        if lower_branch and sign == 1:
            return True
        # Where real, W(z) is positive for positive z, above -1, and the lower branch below -1.
        u = sp.Dummy(positive=True)
        bounds[w] = -1 - u if lower_branch else {1: u, -1: -1 / (1 + u)}.get(sign or 0, u - 1)
    for power in solution.atoms(sp.Pow):
        if power.exp == sp.S.Half and region.sign(power.base) is None:
            bounds[power] = sp.Dummy(nonnegative=True)
    bounded = solution.xreplace(bounds)
    return any(region.decide(b) is sp.false for b in allowed.interior().bounds_on(bounded))


def sign_changes(
    slope: sp.Expr, x: sp.Symbol, allowed: Range, region: Region
) -> list[tuple[sp.Expr, sp.Basic]] | None:
    """Every root of the factors of `slope`, each with its condition; None if some are unknown."""
    roots = []
    for g, power in powers_in(slope):
        if not (g.has(x) or power.has(x)) or (power.is_even and power > 0):
            continue
        if not (power.is_Integer and power > 0):
            return None
        crossing = single_crossing(g, x, allowed, region)
        root = root_of(crossing, x, allowed, region) if crossing else None
        if crossing and root is not None:
            roots.append((root, sp.And(crossing.past_low, crossing.before_high)))
        elif (pair := _quadratic_roots(g, x, allowed, region)) is not None:
            roots += pair
        else:
            return None
    return [(root, exists) for root, exists in roots if exists is not sp.false]


def _quadratic_roots(
    g: sp.Expr, x: sp.Symbol, allowed: Range, region: Region
) -> list[tuple[sp.Expr, sp.Basic]] | None:
    g = g if g.is_polynomial(x) else region.log_ratio(g)
    if g is None or not g.is_polynomial(x) or sp.degree(g, x) != 2:
        return None
    a, b, c = sp.Poly(g, x).all_coeffs()
    if not region.sign(a):
        return None
    discriminant = factored(b**2 - 4 * a * c)
    real = positive(discriminant, region)
    if real is sp.false:
        return []
    roots = [tidy((-b + side * sp.sqrt(discriminant)) / (2 * a)) for side in (-1, 1)]
    inner = region.assuming(real)
    return [
        (root, sp.And(real, *(inner.decide(b) for b in allowed.interior().bounds_on(root))))
        for root in roots
    ]
