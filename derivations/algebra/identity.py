"""Proofs that an expression is zero.

Exponentials, powers, logarithms, roots and gamma functions are brought to a normal form and then
treated as unknowns, which leaves a rational function that FLINT decides exactly. Each rewriting is
an identity between continuous functions, so it also holds at the points where only its steps, and
not the expression, divide by zero. False means "not shown", not "nonzero". SymPy's `simplify` is
not asked, because nothing would check its answer.
"""

import math
from collections import defaultdict

import sympy as sp

from derivations.algebra.gammas import reflected, with_plain_gammas
from derivations.algebra.nodes import powers_in
from derivations.algebra.rational import Field, Ratio, factored, is_finite_formula
from derivations.algebra.region import Region
from derivations.algebra.signs import PLUS
from derivations.calculus.laplace import merge_residue_sums
from derivations.errors import LimitError

_IMAGINARY = sp.Dummy("turn")  # the imaginary unit, inside an exponent


def is_zero(expr: sp.Expr, region: Region, thorough: bool = True) -> bool:
    """Whether `expr` is zero wherever it is defined. `thorough` adds trigonometry."""
    if expr == 0:
        return True
    expr = _without_accumulations(expr, region)
    if not is_finite_formula(expr):
        return False
    try:
        if _vanishes(expr):
            return True
        return _vanishes(_normal_form(merge_residue_sums(expr), region.throughout(expr), thorough))
    except (ZeroDivisionError, LimitError):
        return False


def _without_accumulations(expr: sp.Expr, region: Region) -> sp.Expr:
    """Sums and integrals as unknowns: the region does not know the ranges of their variables."""
    unknowns: dict[sp.Expr, sp.Symbol] = {}
    marks = {}
    for node in expr.atoms(sp.Integral, sp.Sum):
        mark = sp.Dummy(real=True, positive=region.sign(node) == 1 or None)
        marks[node] = unknowns.setdefault(node.as_dummy(), mark)
    return expr.xreplace(marks)


def _factors(product: sp.Expr) -> list[tuple[sp.Expr, sp.Expr]]:
    """Bases and exponents, with a number in primes, and 2a + 2b as 2 (a + b)."""
    number, rest = factored(product).as_content_primitive(clear=False)
    sign, rest = rest.as_coeff_Mul()
    if not (number * sign).is_Rational or number * sign == 0:
        return [(product, sp.S.One)]
    primes = sp.factorrat(number * sign, limit=1000).items()  # large factors may stay unsplit
    others = powers_in(rest) if rest != 1 else []
    return [*((sp.Integer(prime), sp.S(power)) for prime, power in primes), *others]


def _normal_form(expr: sp.Expr, region: Region, trigonometry: bool = False) -> sp.Expr:
    """`expr` with factored arguments, and powers and logarithms split over positive factors."""

    def positive_parts(product: sp.Expr) -> list[tuple[sp.Expr, sp.Expr]]:
        parts, rest = [], sp.S.One
        for base, exponent in _factors(product):
            sign = region.sign(base)
            if sign == 1 and region.is_real(exponent):
                parts.append((base, exponent))
            elif sign == -1 and exponent.is_Integer:
                parts.append((-base, exponent))
                rest *= (-1) ** exponent
            else:
                rest *= base**exponent
        return [*parts, (rest, sp.S.One)]

    def rewrite(node: sp.Expr) -> sp.Expr:
        if isinstance(node, sp.log):
            return sp.Add(*(k * sp.log(base) for base, k in positive_parts(node.args[0])))
        if node.is_Pow:
            exponent = factored(node.exp)
            return sp.Mul(*(power(b, k * exponent) for b, k in positive_parts(node.base)))
        return node.func(*(factored(arg) for arg in node.args))

    def power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
        if not exponent.is_Rational and region.signs(base) == PLUS:
            return sp.exp(exponent * sp.log(base))
        return base**exponent

    def needs_rewriting(node: sp.Basic) -> bool:
        if node.is_Pow:
            return not node.exp.is_Integer
        return bool(node.is_Function) and all(isinstance(arg, sp.Expr) for arg in node.args)

    expr = with_plain_gammas(expr, region)
    if expr.has(sp.sinh, sp.cosh, sp.tanh, sp.erfc):
        expr = expr.rewrite([sp.sinh, sp.cosh, sp.tanh], sp.exp).rewrite([sp.erfc], sp.erf)
    expr = (reflected(expr) if trigonometry else expr).replace(needs_rewriting, rewrite)
    return _split_exponentials(_without_trigonometry(expr) if trigonometry else expr, region)


def _without_trigonometry(expr: sp.Expr) -> sp.Expr:
    """Euler's formulas, in the outermost functions only: no sign is asked of the result."""
    replacements = {}
    for node in Field([expr]).generators if expr.has(sp.sin, sp.cos, sp.tan, sp.cot) else ():
        if isinstance(node, sp.sin | sp.cos | sp.tan | sp.cot):
            forth, back = sp.exp(_IMAGINARY * node.args[0]), sp.exp(-_IMAGINARY * node.args[0])
            sine, cosine = (forth - back) / (2 * sp.I), (forth + back) / 2
            values = {sp.sin: sine, sp.cos: cosine, sp.tan: sine / cosine, sp.cot: cosine / sine}
            replacements[node] = values[node.func]
    return _outermost_replaced(expr, replacements)


def _outermost_replaced(expr: sp.Expr, values: dict[sp.Expr, sp.Expr]) -> sp.Expr:
    """Replace some of the field's generators, but not inside the others."""
    if not values:
        return expr
    return expr.xreplace({node: values.get(node, node) for node in Field([expr]).generators})


def _split_exponentials(expr: sp.Expr, region: Region) -> sp.Expr:
    """Write each exp(a/2 + b) as a product of whole powers of unknowns for exp(a/2), exp(b)."""
    terms: dict[sp.Expr, list[tuple[sp.Rational, sp.Expr]]] = {}
    signs, pending = {}, list(Field([expr]).generators)
    while pending:
        if (node := pending.pop()) in terms:
            continue
        if node == sp.E or isinstance(node, sp.exp):
            exponent = node.as_base_exp()[1]
        elif node.is_Pow and not node.exp.is_Rational and (parts := _power_parts(node, region)):
            exponent = node.exp * sp.Add(*(k * _Logarithm(b) for b, k in parts if b != -1))
            signs[node] = _alternation(node.exp * sum(k for b, k in parts if b == -1))
        else:
            continue
        terms[node] = [term.as_coeff_Mul() for term in _terms_over_one_denominator(exponent)]
        bases = [rest.args[0] for _, rest in terms[node] if isinstance(rest, sp.log | _Logarithm)]
        pending += Field(bases).generators if bases else ()
    units: dict[sp.Expr, int] = defaultdict(lambda: 1)
    for coefficient, rest in (term for parts in terms.values() for term in parts):
        units[rest] = math.lcm(units[rest], coefficient.q)
    unknowns = {rest: sp.Dummy(positive=True) for rest in units}

    def part(coefficient: sp.Rational, rest: sp.Expr) -> sp.Expr:
        if isinstance(rest, sp.log | _Logarithm):
            return split(rest.args[0]) ** coefficient
        if isinstance(rest, sp.LambertW) and coefficient.is_Integer:
            return (rest.args[0] / rest) ** coefficient
        return unknowns[rest] ** (coefficient * units[rest])

    def split(formula: sp.Expr) -> sp.Expr:
        nodes = (node for node in Field([formula]).generators if node in terms)
        products = {n: sp.Mul(signs.get(n, 1), *(part(*term) for term in terms[n])) for n in nodes}
        return _outermost_replaced(formula, products)

    return split(expr)


class _Logarithm(sp.Function):
    """Of a base that may be zero or negative. It stands only in exponents, for base^exponent."""


def _power_parts(power: sp.Pow, region: Region) -> list[tuple[sp.Expr, sp.Expr]]:
    """The factors of a base that is not positive, if the power may be split over them."""
    parts = _factors(power.base)
    if power.base == 0 or not all(k.is_Integer for _, k in parts):
        return []
    if not power.exp.is_integer:
        if any(-1 in region.signs(base) for base, _ in parts):
            return [] if -1 in region.signs(power.base) else [(power.base, sp.S.One)]
        return parts
    turned = [(b, k) for b, k in parts if b.is_Add and b.could_extract_minus_sign()]
    kept = [part for part in parts if part not in turned]
    return [*kept, *((-b, k) for b, k in turned), *((sp.S.NegativeOne, k) for _, k in turned)]


def _alternation(exponent: sp.Expr) -> sp.Expr:
    """(-1)^exponent, as a product of unknowns whose squares are 1."""
    terms = [term.as_coeff_Mul() for term in sp.Add.make_args(sp.expand(exponent))]
    if not all(k.is_Integer and rest.is_integer for k, rest in terms):
        return (-1) ** exponent
    return sp.Mul(*(-1 if rest == 1 else _Parity(rest) for k, rest in terms if k.is_odd))


class _Parity(sp.Function):
    """(-1)^n for a whole number n, which SymPy will not merge with its neighbours."""


def _terms_over_one_denominator(expr: sp.Expr) -> list[sp.Expr]:
    """The polynomial part's terms, and the remainder's terms each over the denominator."""
    field = Field([expr])
    ratio = field.ratio(expr)
    whole, rest = divmod(ratio.numerator, ratio.denominator)
    if ratio.denominator.is_constant():  # FLINT divides the coefficients too, with a remainder
        whole, rest = whole * 0, ratio.numerator
    return [
        field.expression(Ratio(field.context.from_dict({powers: coefficient}), below))
        for part, below in ((whole, None), (rest, ratio.denominator))
        for powers, coefficient in part.terms()
    ]


def _vanishes(expr: sp.Expr) -> bool:
    """Whether the numerator is zero once each root r of D has been reduced by r^q = D."""
    generators = Field([expr]).generators
    roots = {
        node: _factors(node.base) if node.base.is_Integer and node.base > 0 else [(node.base, 1)]
        for node in generators
        if node.is_Pow and node.exp.is_Rational and not node.exp.is_Integer
    }
    orders: dict[sp.Expr, int] = defaultdict(lambda: 1)
    for node, parts in roots.items():
        orders.update({base: math.lcm(orders[base], node.exp.q) for base, _ in parts})
    unknowns = {base: sp.Dummy() for base in orders}
    expr = expr.xreplace(
        {
            node: sp.Mul(*(unknowns[b] ** (k * node.exp * orders[b]) for b, k in parts))
            for node, parts in roots.items()
        }
    )
    relations = [(unknowns[base], order, base) for base, order in orders.items()]
    relations += [(node, 2, sp.S.One) for node in generators if isinstance(node, _Parity)]
    relations += [(sp.I, 2, sp.S.NegativeOne)] * (sp.I in generators)
    field = Field([expr, *(part for root, _, base in relations for part in (root, base))])
    ratio = field.ratio(expr)
    for root, order, base in relations:
        reduced = field.ratio(sp.S.Zero)
        for power, coefficient in enumerate(field.coefficients(ratio.numerator, root)):
            whole, rest = divmod(power, order)
            reduced += Ratio(coefficient) * field.ratio(base) ** whole * field.ratio(root) ** rest
        ratio = reduced
    return not ratio
