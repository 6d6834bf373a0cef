"""From a rational Laplace transform or z-transform back to a real function of time.

This is Heaviside's expansion: each partial fraction c/(s - r)^(k + 1) gives c t^k exp(r t)/k!, or
in discrete time c binomial(t, k) r^(t - k). It divides by the differences of the roots, so there
are further cases for the parameters at which two roots coincide. Roots of cubic and higher factors
stay inside a residue sum, which is right for repeated roots too.
"""

from collections import defaultdict
from contextlib import suppress
from itertools import combinations

import sympy as sp

from derivations.algebra.nodes import ResidueSum, StepResidueSum
from derivations.algebra.rational import Polynomial, Ratio, factored
from derivations.algebra.region import Region, comparison, linear_solutions
from derivations.algebra.staging import Staged
from derivations.calculus.partial_fractions import PartialFractions
from derivations.errors import LimitError

# These only decide what reads best. Past any of the first three, a residue sum is kept.
_MAX_COINCIDENCES = 3  # each is a case of its own
_MAX_EXPANDED_TERMS = 1_500  # in the denominator
_MAX_FUNCTION_TERMS = 12  # in a factor of a z-transform that holds functions, times its degree
_MAX_WRITTEN_STEPS = 12  # the value after so few steps is a ratio of polynomials, with no roots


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


class _Inversion(PartialFractions):
    """The function of time that one residue sum stands for."""

    def __init__(self, node: ResidueSum, region: Region) -> None:
        super().__init__(node.body, node.variable)
        self.node, self.region, self.t = node, region, node.time
        self.discrete = isinstance(node, StepResidueSum)
        # The factor whose root neither grows nor decays.
        self.lasting = self.field.ratio(self.s - int(self.discrete)).numerator

    def may_vanish(self, polynomial: Polynomial) -> list[sp.Expr]:
        """The factors that can be zero in the region."""
        factors = (self.field.sum_of_terms(f) for f, _ in self.field.factors(polynomial)[1])
        return [factor for factor in factors if 0 in self.region.signs(factor)]

    def coincidences(self) -> list[sp.Expr]:
        """Formulas that are zero where the general expansion divides by zero.

        The resultant of two factors is zero just where they have a root in common.
        """
        critical = [f.resultant(g, self.index) for (f, _), (g, _) in combinations(self.factors, 2)]
        for factor, order in self.factors:
            if order > 1 and self.degree(factor) == 2:
                critical.append(self.root(factor).radicand.numerator)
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
        weights = self.principal_part(factor, order)
        return sp.Add(*(show(c.plain, self.mode(root, k)) for k, c in enumerate(weights)))

    def quadratic_part(self, factor: Polynomial, order: int) -> sp.Expr:
        """A case each for real, complex and repeated roots, by the sign of the discriminant."""
        root, show = self.root(factor), self.field.expression
        centre = show(root.plain)
        # The factor of 4 gives the discriminant the form in which a reader knows it.
        discriminant = show(root.radicand * 4)
        if discriminant.is_Mul and not any(part.is_Pow for part in discriminant.args):
            discriminant = sp.expand_mul(discriminant)
        split, frequency = sp.sqrt(discriminant), sp.sqrt(-discriminant)
        cases: dict[int, sp.Expr] = defaultdict(lambda: sp.S.Zero)
        for k, c in enumerate(self.principal_part(factor, order)):
            even, odd = c.plain, c.radical * root.radicand * 2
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
        row = self.coefficients(factor)[::-1]  # two rows of Routh's table, interleaved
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
        top, bottom = map(self.coefficients, (self.ratio.numerator, self.ratio.denominator))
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
        """The expansion for roots that do not coincide."""
        parts = {1: self.linear_part, 2: self.quadratic_part}
        return sp.Add(*(parts[self.degree(f)](f, order) for f, order in self.factors))

    def with_limit_split_off(self) -> sp.Expr:
        """The part that does not decay, plus a residue sum over the other roots."""
        lasting = self.lasting
        others = [factor for factor, _ in self.factors if factor != lasting]
        order = sum(order for factor, order in self.factors if factor == lasting)
        rest, explicit = self.ratio, sp.S.Zero
        if order and not any(self.may_vanish(f.resultant(lasting, self.index)) for f in others):
            explicit = self.linear_part(lasting, order)
            for k, c in enumerate(self.principal_part(lasting, order)):
                rest -= c.plain / Ratio(lasting) ** (k + 1)
        powers = (part.as_base_exp() for part in sp.Mul.make_args(self.field.expression(rest)))
        body = sp.Mul(*(sp.collect(base, self.s) ** power for base, power in powers))
        return explicit + self.node.func(body, self.s, self.t)


def lasting_part(node: ResidueSum, region: Region) -> sp.Expr | None:
    """The polynomial in time that is left if the rest is shown to die away, else None."""
    if node.body.has(Staged) or isinstance(node, StepResidueSum):
        return None
    inversion, polynomial = _Inversion(node, region), sp.S.Zero
    for factor, order in inversion.factors:
        if factor == inversion.lasting:
            polynomial = inversion.linear_part(factor, order)
        elif not inversion.decays(factor):
            return None
    return polynomial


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
        if len(inversion.ratio.denominator) > _MAX_EXPANDED_TERMS or inversion.is_unwieldy():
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
    """The inverse where a coincidence is zero, if that can be solved for one parameter."""
    for symbol, slope, root in linear_solutions(coincidence):
        if region.sign(slope):
            body = factored(node.body.xreplace({symbol: root}))
            return _invert(node.func(body, node.variable, node.time), region)
    return None
