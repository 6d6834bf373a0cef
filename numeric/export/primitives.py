"""Rewriting a formula in the few functions that exported code has.

Each rewriting is an identity. It need not be stable, since `stable` then looks for the form that
loses least.
"""

from collections.abc import Callable

import sympy as sp

from derivations.algebra.nodes import Extremum
from derivations.algebra.region import Region
from derivations.calculus.laplace import expand_residue_sums
from numeric.export.nodes import Branch, LowerGamma, PrincipalW, UpperGamma
from numeric.export.optima import as_equation

_MOST_FACTORS = 12  # of a binomial coefficient as a product; past that, gamma functions


def _lambert_w(z: sp.Expr, branch: int = 0) -> sp.Expr:
    """Near its branch point W depends on the distance from -1/e, so that is found symbolically."""
    distance = -1 - sp.expand_log(sp.log(-z))
    near = -sp.exp(Branch(distance, 1 if branch else -1))
    if branch or z.is_negative:
        return near
    if z.is_nonnegative:
        return PrincipalW(z)
    return sp.Piecewise((near, z < -sp.Rational(1, 4)), (PrincipalW(z), True))


def _binomial(n: sp.Expr, k: sp.Expr) -> sp.Expr:
    if k.is_Integer and k <= _MOST_FACTORS:
        return sp.Mul(*(n - j for j in range(k))) / sp.factorial(k)

    def by_gamma(top: sp.Expr) -> sp.Expr:
        return sp.gamma(top + 1) / (sp.gamma(k + 1) * sp.gamma(top - k + 1))

    if not (n.is_integer and k.is_integer):
        return by_gamma(n)
    # At negative whole numbers the gamma function has poles.
    below = [(0, k < 0), (sp.S.NegativeOne**k * by_gamma(k - n - 1), n < 0)]
    return sp.Piecewise(*below, (0, k > n), (by_gamma(n), True))


_REWRITES: dict[type, Callable[..., sp.Expr]] = {
    sp.sinh: lambda x: (sp.exp(x) - sp.exp(-x)) / 2,
    sp.cosh: lambda x: (sp.exp(x) + sp.exp(-x)) / 2,
    sp.tanh: lambda x: 1 - 2 / (sp.exp(2 * x) + 1),
    sp.tan: lambda x: sp.sin(x) / sp.cos(x),
    sp.cot: lambda x: sp.cos(x) / sp.sin(x),
    sp.asin: lambda x: 2 * sp.atan(x / (1 + sp.sqrt((1 - x) * (1 + x)))),
    sp.acos: lambda x: sp.Piecewise(
        (sp.pi, sp.Eq(x, -1)), (2 * sp.atan(sp.sqrt((1 - x) / (1 + x))), True)
    ),
    sp.sign: lambda x: sp.Piecewise((1, x > 0), (-1, x < 0), (0, True)),
    sp.Heaviside: lambda x, middle: sp.Piecewise((1, x > 0), (0, x < 0), (middle, True)),
    sp.DiracDelta: lambda *_: sp.S.Zero,
    sp.factorial: lambda x: sp.gamma(x + 1),
    sp.binomial: _binomial,
    sp.expint: lambda n, x: x ** (n - 1) * UpperGamma(1 - n, x),
    sp.lowergamma: LowerGamma,
    sp.uppergamma: UpperGamma,
    sp.LambertW: _lambert_w,
    sp.re: lambda x: x,
    sp.im: lambda x: sp.S.Zero,
}


def _repeats_a_base(node: sp.Basic) -> bool:
    """SymPy's closed forms hold products such as x^n x^(-n), which would overflow for nothing."""
    bases = [factor.base for factor in node.args if factor.is_Pow] if node.is_Mul else []
    return len(set(bases)) < len(bases)


def _has_a_count(node: sp.Basic) -> bool:
    return bool(node.is_Mul) and any(isinstance(factor, sp.binomial) for factor in node.args)


def _as_one_product(product: sp.Expr) -> sp.Expr:
    """The other factors go inside a binomial's cases, so that all can be taken as logarithms."""
    count = next(factor for factor in product.args if isinstance(factor, sp.binomial))
    rest, written = product / count, _binomial(*count.args)
    if not isinstance(written, sp.Piecewise):
        return rest * written
    return sp.Piecewise(*((value * rest, case) for value, case in written.args))


def primitive(expr: sp.Expr, region: Region) -> sp.Expr:
    expr = expand_residue_sums(expr, region)
    expr = expr.replace(_repeats_a_base, lambda n: sp.powsimp(n, combine="exp"))
    expr = expr.replace(lambda node: isinstance(node, Extremum), lambda n: as_equation(n, region))
    expr = expr.replace(_has_a_count, _as_one_product)
    return expr.replace(lambda node: node.func in _REWRITES, lambda n: _REWRITES[n.func](*n.args))


def derivative(expr: sp.Expr, p: sp.Symbol, region: Region) -> sp.Expr:
    """Of a formula in primitives, away from its steps."""
    steps = {node: sp.Dummy(real=True) for node in expr.atoms(sp.floor, sp.ceiling)}
    steps = {node: mark for node, mark in steps.items() if node.free_symbols <= expr.free_symbols}
    slope = expr.xreplace(steps).diff(p).xreplace({mark: node for node, mark in steps.items()})
    return primitive(slope, region)
