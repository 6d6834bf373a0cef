"""One way of writing the gamma function and its relatives, so that their identities cancel.

Factorials, binomials and lower incomplete gamma functions are rewritten, whole numbers are taken
out of every shape by the recurrences, and Gamma(2z) is halved by Legendre's duplication formula.
"""

import sympy as sp

from derivations.algebra.rational import factored
from derivations.algebra.region import Region

_RELATIVES = (
    *(sp.gamma, sp.factorial, sp.binomial, sp.polygamma),
    *(sp.lowergamma, sp.uppergamma, sp.expint),
)
_LONGEST_SHIFT = 40  # steps of a recurrence, each of which adds a factor or a term
_LARGEST_MULTIPLIED_OUT = 1_400  # 1,400! has 3,800 digits, and Python prints no more than 4,300


def gamma_of(shape: sp.Expr) -> sp.Expr:
    """SymPy would multiply out Gamma(10^6), and cannot be interrupted while it does."""
    is_huge = shape.is_Rational and abs(shape) > _LARGEST_MULTIPLIED_OUT
    return sp.gamma(shape, evaluate=not is_huge)


def rising(z: sp.Expr, steps: int) -> sp.Expr:
    """Gamma(z + steps)/Gamma(z) as a product, for steps of either sign."""
    return sp.Mul(*(z + j for j in range(steps))) / sp.Mul(*(z + j for j in range(steps, 0)))


def with_plain_gammas(expr: sp.Expr, region: Region) -> sp.Expr:
    """The same function in gamma, uppergamma, polygamma and Ei, each of a reduced shape."""

    def rewrite(node: sp.Expr) -> sp.Expr:
        first, *others = node.args
        if isinstance(node, sp.gamma | sp.factorial):
            return _gamma(first + 1 if isinstance(node, sp.factorial) else first)
        if isinstance(node, sp.binomial):
            if others[0].is_Integer and others[0] <= _LONGEST_SHIFT:
                return sp.expand_func(node)
            if region.sign(first + 1) != 1:  # it is not continuous at a negative whole number
                return node
            return _gamma(first + 1) / (_gamma(others[0] + 1) * _gamma(first - others[0] + 1))
        if isinstance(node, sp.polygamma):
            return _polygamma(first, others[0]) if first.is_Integer and first >= 0 else node
        if isinstance(node, sp.expint):
            return _expint(first, others[0])
        upper = _uppergamma(first, others[0])
        return upper if isinstance(node, sp.uppergamma) else _gamma(first) - upper

    return expr.replace(lambda node: isinstance(node, _RELATIVES), rewrite)


def _whole_part(shape: sp.Expr) -> tuple[int, sp.Expr]:
    """A whole number and the rest, whose own constant term lies in [0, 1)."""
    shape = sp.expand(factored(shape))
    constant = shape.as_coeff_Add()[0]
    whole = int(sp.floor(constant)) if abs(constant) <= _LONGEST_SHIFT else 0
    return (0, shape) if shape.is_Integer else (whole, shape - whole)


def _gamma(shape: sp.Expr) -> sp.Expr:
    whole, z = _whole_part(shape)
    if z.is_Integer:
        return gamma_of(z)
    content = z.as_coeff_Add()[1].as_content_primitive()[0]
    if content.is_Integer and content.is_even and not z.is_number:
        plain = 2 ** (z - 1) * _gamma(z / 2) * _gamma(z / 2 + sp.S.Half) / sp.sqrt(sp.pi)
    else:
        plain = gamma_of(z)
    return plain * rising(z, whole)


def _polygamma(order: sp.Integer, shape: sp.Expr) -> sp.Expr:
    whole, z = _whole_part(shape)
    steps = sp.Add(*((z + j) ** (-order - 1) for j in range(min(whole, 0), max(whole, 0))))
    return sp.polygamma(order, z) + sp.sign(whole) * (-1) ** order * sp.factorial(order) * steps


def _uppergamma(shape: sp.Expr, x: sp.Expr) -> sp.Expr:
    whole, z = _whole_part(shape)
    value = sp.uppergamma(z, x)
    for j in range(whole):
        value = (z + j) * value + x ** (z + j) * sp.exp(-x)
    for j in range(-1, whole - 1, -1):
        value = (value - x ** (z + j) * sp.exp(-x)) / (z + j)
    return value


def _expint(order: sp.Expr, x: sp.Expr) -> sp.Expr:
    if not (order.is_Integer and 0 < order <= _LONGEST_SHIFT):
        return x ** (order - 1) * _uppergamma(1 - order, x)
    return -sp.Ei(-x) if order == 1 else (sp.exp(-x) - x * _expint(order - 1, x)) / (order - 1)


def reflected(expr: sp.Expr) -> sp.Expr:
    """Euler's reflection formula, wherever Gamma(z) meets Gamma(1 - z) or Gamma(-z)."""
    shapes = sorted((node.args[0] for node in expr.atoms(sp.gamma)), key=sp.default_sort_key)
    partners: dict[sp.Expr, sp.Expr] = {}
    for place, z in enumerate(shapes):
        if sp.sin(sp.pi * z) != 0:
            mirror = sp.pi / (sp.sin(sp.pi * z) * sp.gamma(z))
            pairs = {1 - z: mirror, -z: -mirror / z}
            partners |= {sp.gamma(s): value for s, value in pairs.items() if s in shapes[:place]}
    return expr.xreplace(partners)
