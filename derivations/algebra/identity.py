"""Proofs that an expression is zero.

Exponentials, logarithms and square roots are brought to a normal form and then treated as unknowns,
which leaves a rational function that FLINT decides exactly. False means "not shown", not "nonzero".
"""

import math
from collections import defaultdict

import sympy as sp

from derivations.algebra.rational import Field, Ratio, factored, is_finite_formula
from derivations.algebra.region import Region
from derivations.algebra.signs import PLUS
from derivations.budget import attempt
from derivations.calculus.laplace import merge_residue_sums
from derivations.errors import LimitError


def is_zero(expr: sp.Expr, region: Region, thorough: bool = True) -> bool:
    """Whether `expr` is zero wherever it is defined. `thorough` adds SymPy's slow `simplify`."""
    if expr == 0:
        return True
    if not is_finite_formula(expr) and not expr.has(sp.Integral, sp.Sum):
        return False
    try:
        if _vanishes(expr) or _vanishes(normal_form(merge_residue_sums(expr), region)):
            return True
    except (ZeroDivisionError, LimitError):
        return False
    # Left to itself, `simplify` would integrate through poles, and take 0^x to be 0.
    is_safe = not any(power.base == 0 for power in expr.atoms(sp.Pow))
    return thorough and is_safe and attempt(lambda: sp.simplify(expr, doit=False)) == 0


def normal_form(expr: sp.Expr, region: Region) -> sp.Expr:
    """`expr` with factored arguments, and powers and logarithms split over positive factors."""

    def positive_parts(product: sp.Expr) -> list[tuple[sp.Expr, sp.Expr]]:
        parts, rest = [], sp.S.One
        for factor in sp.Mul.make_args(factored(product)):
            base, exponent = factor.as_base_exp()
            sign = region.sign(base)
            if base.is_Rational and base != 0:
                rest *= sp.sign(base) ** exponent
                primes = sp.factorrat(abs(base), limit=1000).items()
                parts += [(sp.Integer(prime), power * exponent) for prime, power in primes]
            elif sign == 1 and region.is_real(exponent):
                parts.append((base, exponent))
            elif sign == -1 and exponent.is_Integer:
                parts.append((-base, exponent))
                rest *= (-1) ** exponent
            else:
                rest *= factor
        return [*parts, (rest, sp.S.One)]

    def rewrite(node: sp.Expr) -> sp.Expr:
        if isinstance(node, sp.log):
            return sp.Add(*(k * sp.log(base) for base, k in positive_parts(node.args[0])))
        if node.is_Pow:
            exponent = factored(node.exp)
            return sp.Mul(*(power(b, k * exponent) for b, k in positive_parts(node.base)))
        if isinstance(node, sp.gamma | sp.uppergamma | sp.lowergamma):
            return sp.expand_func(node.func(*(sp.expand(factored(arg)) for arg in node.args)))
        return node.func(*(factored(arg) for arg in node.args))

    def power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
        if not exponent.is_Rational and region.signs(base) == PLUS:
            return sp.exp(exponent * sp.log(base))
        return base**exponent

    def needs_rewriting(node: sp.Basic) -> bool:
        if node.is_Pow:
            return not node.exp.is_Integer
        return bool(node.is_Function) and all(isinstance(arg, sp.Expr) for arg in node.args)

    expr = expr.rewrite([sp.sinh, sp.cosh, sp.tanh], sp.exp).rewrite([sp.erfc], sp.erf)
    expr = expr.replace(sp.lowergamma, lambda a, x: sp.gamma(a) - sp.uppergamma(a, x))
    return _split_exponentials(expr.replace(needs_rewriting, rewrite))


def _split_exponentials(expr: sp.Expr) -> sp.Expr:
    """Write each exp(a/2 + b) as a product of whole powers of unknowns for exp(a/2), exp(b)."""
    exponentials = [node for node in Field([expr]).generators if isinstance(node, sp.exp)]
    terms = {
        node: [term.as_coeff_Mul() for term in _terms_over_one_denominator(node.exp)]
        for node in exponentials
    }
    units: dict[sp.Expr, int] = defaultdict(lambda: 1)
    for coefficient, rest in (term for node in exponentials for term in terms[node]):
        units[rest] = math.lcm(units[rest], coefficient.q)
    unknowns = {rest: sp.Dummy(positive=True) for rest in units}

    def part(coefficient: sp.Rational, rest: sp.Expr) -> sp.Expr:
        if isinstance(rest, sp.log):
            return rest.args[0] ** coefficient
        if isinstance(rest, sp.LambertW) and coefficient.is_Integer:
            return (rest.args[0] / rest) ** coefficient
        return unknowns[rest] ** (coefficient * units[rest])

    products = {node: sp.Mul(*(part(*term) for term in terms[node])) for node in exponentials}
    return expr.xreplace(products)


def _terms_over_one_denominator(expr: sp.Expr) -> list[sp.Expr]:
    """The polynomial part's terms, and the remainder's terms each over the denominator."""
    field = Field([expr])
    ratio = field.ratio(expr)
    whole, rest = divmod(ratio.numerator, ratio.denominator)
    return [
        field.expression(Ratio(field.context.from_dict({powers: coefficient}), below))
        for part, below in ((whole, None), (rest, ratio.denominator))
        for powers, coefficient in part.terms()
    ]


def _vanishes(expr: sp.Expr) -> bool:
    """Whether the numerator is zero once each root r of D has been reduced by r^q = D."""
    roots: dict[sp.Expr, list[sp.Pow]] = defaultdict(list)
    for node in Field([expr]).generators:
        if node.is_Pow and node.exp.is_Rational and not node.exp.is_Integer:
            roots[node.base].append(node)
    orders = {base: math.lcm(*(node.exp.q for node in nodes)) for base, nodes in roots.items()}
    unknowns = {base: sp.Dummy() for base in roots}
    expr = expr.xreplace(
        {n: unknowns[base] ** (n.exp * orders[base]) for base in roots for n in roots[base]}
    )
    field = Field([expr, *roots, *unknowns.values()])
    ratio = field.ratio(expr)
    for base, unknown in unknowns.items():
        reduced = field.ratio(sp.S.Zero)
        for power, coefficient in enumerate(field.coefficients(ratio.numerator, unknown)):
            whole, rest = divmod(power, orders[base])
            reduced += (
                Ratio(coefficient) * field.ratio(base) ** whole * field.ratio(unknown) ** rest
            )
        ratio = reduced
    return not ratio
