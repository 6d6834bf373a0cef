"""From a rational transform back to a real function of time.

A root r of multiplicity m, where R(r + h) = (c_0 + c_1 h + ...)/h^m, contributes the sum over k of
c_(m-1-k) t^k exp(r t)/k!. The two roots of a quadratic factor are centre +- sqrt(spread); their
coefficients are computed once, in the field extended by that square root.
"""

from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from itertools import combinations

import sympy as sp

from derivations.algebra.nodes import ResidueSum, StepResidueSum
from derivations.algebra.rational import Field, Polynomial, Ratio, factored, factorise
from derivations.algebra.region import Region, comparison, linear_solutions
from derivations.algebra.staging import Staged
from derivations.errors import LimitError

# Coinciding roots get explicit branches up to this many cases, and one residue sum beyond.
_MAX_COINCIDENCES = 3
_MAX_EXPANDED_TERMS = 1_500
_MAX_FUNCTION_TERMS = 12
_MAX_WRITTEN_STEPS = 12


def expand_residue_sums(expr: sp.Basic, region: Region) -> sp.Basic:
    """Write out every residue sum whose denominator has only linear and quadratic factors."""
    return expr.replace(lambda node: isinstance(node, ResidueSum), lambda n: _invert(n, region))


def merge_residue_sums(expr: sp.Expr) -> sp.Expr:
    """Turn a linear combination of residue sums at one time into a single one."""
    sums = sorted(expr.atoms(ResidueSum), key=sp.default_sort_key)
    if not sums or len({(node.func, node.time) for node in sums}) > 1:
        return expr
    marks = [sp.Dummy() for _ in sums]
    marked = expr.xreplace(dict(zip(sums, marks, strict=True)))
    weights = [marked.diff(mark) for mark in marks]
    if any(weight.has(*marks) for weight in weights) or marked.has(sp.Piecewise, sp.Integral):
        return expr
    first = sums[0]
    s = first.variable
    constant = marked.xreplace(dict.fromkeys(marks, sp.S.Zero))
    if any(part.has(s) for part in (constant, *weights)):
        return expr
    body = constant / (s - 1 if isinstance(first, StepResidueSum) else s)
    for weight, node in zip(weights, sums, strict=True):
        body += weight * node.body.xreplace({node.variable: s})
    body = factored(body)
    return first.func(body, s, first.time) if body != 0 else sp.S.Zero


@dataclass(frozen=True)
class _Surd:
    """plain + radical*sqrt(spread)"""

    plain: Ratio
    radical: Ratio
    spread: Ratio

    def __add__(self, other: "_Surd") -> "_Surd":
        return _Surd(self.plain + other.plain, self.radical + other.radical, self.spread)

    def __neg__(self) -> "_Surd":
        return _Surd(-self.plain, -self.radical, self.spread)

    def __mul__(self, other: "_Surd") -> "_Surd":
        plain = self.plain * other.plain + self.radical * other.radical * self.spread
        return _Surd(plain, self.plain * other.radical + self.radical * other.plain, self.spread)

    def inverse(self) -> "_Surd":
        norm = self.plain * self.plain - self.radical * self.radical * self.spread
        return _Surd(self.plain / norm, -self.radical / norm, self.spread)

    def constant(self, value: Ratio) -> "_Surd":
        return _Surd(value, value * 0, self.spread)


def _taylor(coefficients: list[Polynomial], root: _Surd, count: int) -> list[_Surd]:
    """The first Taylor coefficients of a polynomial about `root`, by repeated Horner steps."""
    remaining = [root.constant(Ratio(c)) for c in coefficients]
    series = []
    for _ in range(count):
        for index in range(len(remaining) - 2, -1, -1):
            remaining[index] += remaining[index + 1] * root
        series.append(remaining.pop(0) if remaining else root.constant(root.plain * 0))
    return series


class _Inversion:
    """One residue sum, with its denominator factored."""

    def __init__(self, node: ResidueSum, region: Region) -> None:
        self.node, self.region = node, region
        self.s, self.t = node.variable, node.time
        self.discrete = isinstance(node, StepResidueSum)
        self.field = Field([node.body, self.s])
        self.ratio = self.field.ratio(node.body)
        self.index = self.field.generators.index(self.s)
        self.factors = [
            (factor, int(order))
            for factor, order in factorise(self.ratio.denominator)[1]
            if self.degree(factor)
        ]

    def degree(self, polynomial: Polynomial) -> int:
        return int(polynomial.degrees()[self.index])

    def root(self, factor: Polynomial) -> _Surd:
        c, b, *leading = (Ratio(c) for c in self.field.coefficients(factor, self.s))
        if not leading:
            return _Surd(-c / b, c * 0, c * 0)
        centre = -b / (leading[0] * 2)
        return _Surd(centre, c**0, centre * centre - c / leading[0])

    def laurent(self, factor: Polynomial, order: int) -> list[_Surd]:
        """The coefficients of 1/h, 1/h^2, ... about a root of `factor`."""
        root = self.root(factor)
        top = _taylor(self.field.coefficients(self.ratio.numerator, self.s), root, order)
        whole = self.field.coefficients(self.ratio.denominator, self.s)
        bottom = _taylor(whole, root, 2 * order)[order:]
        scale = bottom[0].inverse()
        quotient: list[_Surd] = []
        for k in range(order):
            rest = top[k]
            for j in range(k):
                rest += -(quotient[j] * bottom[k - j])
            quotient.append(rest * scale)
        return quotient[::-1]

    def may_vanish(self, polynomial: Polynomial) -> list[sp.Expr]:
        factors = (self.field.sum_of_terms(f) for f, _ in self.field.factors(polynomial)[1])
        return [factor for factor in factors if 0 in self.region.signs(factor)]

    def coincidences(self) -> list[sp.Expr]:
        """Formulas that are zero where the general expansion divides by zero."""
        critical = [f.resultant(g, self.index) for (f, _), (g, _) in combinations(self.factors, 2)]
        for factor, order in self.factors:
            if order > 1 and self.degree(factor) == 2:
                critical.append(self.root(factor).spread.numerator)
            if order > 1 and self.discrete:
                critical.append(self.field.coefficients(factor, self.s)[0])
        return list(dict.fromkeys(c for p in critical for c in self.may_vanish(p)))

    def mode(self, root: sp.Expr, k: int) -> sp.Expr:
        """The inverse transform of 1/(s - root)^(k + 1)."""
        if not self.discrete:
            return self.t**k / sp.factorial(k) * sp.exp(self._times_time(root))
        if root == 0:
            return sp.Piecewise((1, sp.Eq(self.t, k)), (0, True))
        return sp.Mul(*(self.t - j for j in range(k))) / sp.factorial(k) * root ** (self.t - k)

    def _times_time(self, root: sp.Expr) -> sp.Expr:
        """root*t, written as -t*(a + b)/2 and not t*(-a/2 - b/2)."""
        constant, rest = root.as_content_primitive()
        if rest.could_extract_minus_sign():
            constant, rest = -constant, -rest
        return sp.Mul(constant, self.t, rest)

    def waves(
        self, centre: sp.Expr, frequency: sp.Expr, k: int
    ) -> tuple[sp.Expr, sp.Expr, sp.Expr]:
        """The size of the mode of centre + i*frequency, and the cosine and sine of its angle."""
        if self.discrete:
            modulus = sp.sqrt(factored(centre**2 + frequency**2))
            size, angle = self.mode(modulus, k), (self.t - k) * sp.acos(centre / modulus)
        else:
            size, angle = self.mode(centre, k), frequency * self.t
        return size, sp.cos(angle), sp.sin(angle)

    def linear_part(self, factor: Polynomial, order: int) -> sp.Expr:
        show = self.field.expression
        root = show(self.root(factor).plain)
        weights = self.laurent(factor, order)
        return sp.Add(*(show(c.plain, self.mode(root, k)) for k, c in enumerate(weights)))

    def quadratic_part(self, factor: Polynomial, order: int) -> sp.Expr:
        root, show = self.root(factor), self.field.expression
        centre = show(root.plain)
        # The discriminant is 4*spread; keeping it whole lets a reader recognise it.
        discriminant = show(root.spread * 4)
        if discriminant.is_Mul and not any(part.is_Pow for part in discriminant.args):
            discriminant = sp.expand_mul(discriminant)
        split, frequency = sp.sqrt(discriminant), sp.sqrt(-discriminant)
        cases: dict[int, sp.Expr] = defaultdict(lambda: sp.S.Zero)
        for k, c in enumerate(self.laurent(factor, order)):
            even, odd = c.plain, c.radical * root.spread * 2
            for side in (1, -1):
                weight = show(even) + show(odd * side, 1 / split)
                cases[1] += weight * self.mode(centre + side * split / 2, k)
            size, cosine, sine = self.waves(centre, frequency / 2, k)
            cases[-1] += size * (show(even * 2, cosine) + show(odd * 2, sine / frequency))
            cases[0] += show(even * 2, self.mode(centre, 0)) + show(odd, self.mode(centre, 1))
        possible = self.region.signs(discriminant)
        relations = {1: sp.Gt, -1: sp.Lt, 0: sp.Eq}
        signs = [sign for sign in relations if sign in possible and (sign or order == 1)]
        branches = [(cases[sign], relations[sign](discriminant, 0)) for sign in signs[:-1]]
        return sp.Piecewise(*branches, (cases[signs[-1]], True))

    def decays(self, factor: Polynomial) -> bool:
        """Whether Routh's test shows that every root of a factor has a negative real part."""
        row = [Ratio(c) for c in reversed(self.field.coefficients(factor, self.s))]
        while len(row) > 1:
            if not row[1] or self.region.sign(self.field.expression(row[0] / row[1])) != 1:
                return False
            step, padded = row[0] / row[1], [*row, row[0] * 0]
            row = [
                padded[k] if k % 2 else padded[k] - step * padded[k + 1] for k in range(1, len(row))
            ]
        return True

    def after_steps(self, steps: int) -> sp.Expr:
        """A few steps need no roots: the residues add up to a remainder's leading coefficient."""
        top, bottom = (
            [Ratio(c) for c in self.field.coefficients(part, self.s)]
            for part in (self.ratio.numerator, self.ratio.denominator)
        )
        rest, degree = [bottom[0] * 0] * steps + top, len(bottom) - 1
        while len(rest) > degree:
            quotient = rest.pop() / bottom[-1]
            for k in range(degree):
                rest[k - degree] -= quotient * bottom[k]
        is_full = degree and len(rest) == degree
        return self.field.expression(rest[-1] / bottom[-1]) if is_full else sp.S.Zero

    def is_unwieldy(self) -> bool:
        """Whether the roots are long formulas in functions, whose signs no one could tell."""
        has_functions = not all(generator.is_Symbol for generator in self.field.generators)
        longest = max((len(f) * self.degree(f) for f, _ in self.factors), default=0)
        return self.discrete and has_functions and longest > _MAX_FUNCTION_TERMS

    def general(self) -> sp.Expr:
        parts = {1: self.linear_part, 2: self.quadratic_part}
        return sp.Add(*(parts[self.degree(f)](f, order) for f, order in self.factors))

    def with_limit_split_off(self) -> sp.Expr:
        """The part that does not decay, plus a residue sum over the other roots."""
        s = self.field.ratio(self.s)
        lasting = (s - 1 if self.discrete else s).numerator
        others = [factor for factor, _ in self.factors if factor != lasting]
        order = sum(order for factor, order in self.factors if factor == lasting)
        rest, explicit = self.ratio, sp.S.Zero
        if order and not any(self.may_vanish(f.resultant(lasting, self.index)) for f in others):
            explicit = self.linear_part(lasting, order)
            for k, c in enumerate(self.laurent(lasting, order)):
                rest -= c.plain / Ratio(lasting) ** (k + 1)
        powers = (part.as_base_exp() for part in sp.Mul.make_args(self.field.expression(rest)))
        body = sp.Mul(*(sp.collect(base, self.s) ** power for base, power in powers))
        return explicit + self.node.func(body, self.s, self.t)


def lasting_part(node: ResidueSum, region: Region) -> sp.Expr | None:
    """The polynomial in time that is left if the rest is shown to die away, else None."""
    if node.body.has(Staged):
        return None
    inversion = _Inversion(node, region)
    s, polynomial = inversion.field.ratio(inversion.s).numerator, sp.S.Zero
    for factor, order in inversion.factors:
        if factor == s:
            polynomial = inversion.linear_part(factor, order)
        elif not inversion.decays(factor):
            return None
    return None if inversion.discrete else polynomial


def exponential_sum(expr: sp.Expr, region: Region) -> tuple[sp.Expr, list[sp.Expr]]:
    """A residue sum without cases, and the formulas that must not be zero for that to hold.

    It is written out if all its roots are rational in the parameters, and is otherwise kept.
    """
    if isinstance(expr, ResidueSum) and not expr.body.has(Staged):
        with suppress(LimitError):
            inversion = _Inversion(expr, region)
            if all(inversion.degree(factor) == 1 for factor, _ in inversion.factors):
                return inversion.general(), inversion.coincidences()
    return expr, []


def _invert(node: ResidueSum, region: Region) -> sp.Expr:
    if node.body.has(Staged):
        return node
    try:
        inversion = _Inversion(node, region)
        if inversion.discrete and node.time.is_Integer and 0 <= node.time <= _MAX_WRITTEN_STEPS:
            return inversion.after_steps(int(node.time))
        if len(inversion.ratio.denominator) > _MAX_EXPANDED_TERMS:
            return node
        if inversion.is_unwieldy():
            return node
        if any(inversion.degree(factor) > 2 for factor, _ in inversion.factors):
            return inversion.with_limit_split_off()
        general, coincidences = inversion.general(), inversion.coincidences()
    except LimitError:
        return node
    if not coincidences:
        return general
    branches = [(general, sp.And(*(comparison(c, sp.Ne) for c in coincidences)))]
    special = [_where_zero(c, node, region) for c in coincidences[:_MAX_COINCIDENCES]]
    if len(coincidences) > _MAX_COINCIDENCES or None in special:
        return sp.Piecewise(*branches, (node, True))
    branches += [
        (v, comparison(c, sp.Eq)) for v, c in zip(special[:-1], coincidences, strict=False)
    ]
    return sp.Piecewise(*branches, (special[-1], True))


def _where_zero(coincidence: sp.Expr, node: ResidueSum, region: Region) -> sp.Expr | None:
    for symbol, slope, root in linear_solutions(coincidence):
        if region.sign(slope):
            body = factored(node.body.xreplace({symbol: root}))
            return _invert(node.func(body, node.variable, node.time), region)
    return None
