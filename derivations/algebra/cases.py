"""Work that depends on the sign of a formula in the parameters, done once for each sign.

The work simply asks for a sign. If the region leaves it open, the question travels up to
`by_cases`, which starts the work again in each part of the region and joins the answers.
"""

from collections.abc import Callable
from contextlib import suppress

import sympy as sp

from derivations.algebra.nodes import Held, nodes_in_order, powers_in, substitute
from derivations.algebra.rational import factored, is_finite_formula
from derivations.algebra.region import Region, comparison, gap, linear_solutions
from derivations.errors import NoClosedFormError
from derivations.model.family import Point

Work = Callable[[sp.Expr, Region], sp.Expr]
Branches = list[tuple[sp.Expr, sp.Basic]]

_MAX_DEPTH = 5  # nested questions; each may triple the work
_LONGEST_POLE = 12  # operations in a divisor whose zeros a reader can take in
_UNSETTLED = "it depends on the sign of a formula that could not be split into cases"
BRANCHED = (sp.Piecewise, sp.Max, sp.Min, sp.Abs, sp.sign, sp.Heaviside)


class OpenQuestionError(Exception):
    """Work needs to know which of the `relations` holds between `formula` and zero."""

    def __init__(self, formula: sp.Expr, relations: tuple[type[sp.Rel], ...]) -> None:
        self.formula, self.relations = formula, relations


def known_sign(formula: sp.Expr, region: Region) -> int:
    """The sign of `formula`. If the region leaves it open, `by_cases` starts again for each."""
    sign = region.sign(formula)
    if sign is not None:
        return sign
    signs = 1
    for base, power in _factors(formula, region):
        if (sign := region.sign(base)) is None:
            raise OpenQuestionError(base, (sp.Gt, sp.Lt))
        is_plain = sign > 0 or power.is_odd or power.is_even or (not sign and power.is_positive)
        if not is_plain:
            raise NoClosedFormError(_UNSETTLED)
        signs *= abs(sign) if power.is_even else sign
    return signs


def require_nonzero(formula: sp.Expr, region: Region) -> None:
    """If `formula` can vanish, `by_cases` starts again where it does and where it does not."""
    for base, _ in _factors(formula, region):
        if (signs := region.signs(base)) == {0}:
            raise NoClosedFormError(_UNSETTLED)
        if 0 in signs:
            raise OpenQuestionError(base, (sp.Ne,))


def _factors(formula: sp.Expr, region: Region) -> list[tuple[sp.Expr, sp.Expr]]:
    """Bases and exponents. Each base is replaced by a simpler formula of the same sign."""
    if formula.has(Held):
        raise NoClosedFormError("it depends on the sign of something that has no closed form")
    powers = powers_in(factored(formula))
    return [(_without_logarithms(_without_root(b, region), region), k) for b, k in powers]


def _without_root(formula: sp.Expr, region: Region) -> sp.Expr:
    """A formula with the same sign: a^2 - D for a - sqrt(D), as in the rates of a small chain."""
    roots = [power for power in formula.atoms(sp.Pow) if power.exp == sp.S.Half]
    if len(roots) != 1 or not formula.is_Add or not formula.free_symbols:
        return formula
    rest, rooted = formula.as_independent(roots[0], as_Add=True)
    if (weight := factored(rooted / roots[0])).has(roots[0]) or region.sign(roots[0].base) != 1:
        return formula
    if (sign := region.sign(rest)) and region.sign(weight) == -sign:
        return factored(sign * (rest**2 - weight**2 * roots[0].base))
    return formula


def _without_logarithms(formula: sp.Expr, region: Region) -> sp.Expr:
    """A formula with the same sign: a - b for ln a - ln b, and x for exp(x) - 1."""
    terms = [term.as_coeff_Mul() for term in sp.Add.make_args(formula)]
    if all(k.is_Integer and isinstance(log, sp.log) for k, log in terms):
        if len(terms) == 1 or all(region.sign(log.args[0]) == 1 for _, log in terms):
            above, below = (
                sp.Mul(*(log.args[0] ** abs(k) for k, log in terms if k * side > 0))
                for side in (1, -1)
            )
            return above - below
    elif formula.has(sp.exp) and (ratio := region.log_ratio(formula)) is not None:
        return formula if ratio.has(sp.log) else region.essential(ratio)
    return formula


def by_cases(work: Work, expr: sp.Expr, region: Region, depth: int = _MAX_DEPTH) -> sp.Expr:
    """The result of `work`, piecewise. A tie that cannot be solved is left without a value."""
    try:
        return work(expr, region)
    except OpenQuestionError as question:
        formula, relations = question.formula, question.relations
    if not depth or not formula.free_symbols:
        raise NoClosedFormError(_UNSETTLED)
    conditions = (region.decide(comparison(formula, relation)) for relation in relations)
    branches = [
        (by_cases(work, expr, region.assuming(condition), depth - 1), condition)
        for condition in conditions
        if condition is not sp.false
    ]
    if not branches:
        raise NoClosedFormError(_UNSETTLED)
    branches = _fewest(branches, formula)
    if 0 in region.signs(formula):
        try:
            branches = _with_tie(branches, formula, work, expr, region, depth - 1)
        except (NoClosedFormError, TypeError):  # TypeError: a condition has no value there
            return sp.Piecewise(*branches)
    return sp.Piecewise(*branches[:-1], (branches[-1][0], True))


def _fewest(branches: Branches, formula: sp.Expr) -> Branches:
    """Two signs with one value make one branch, and a later split by sign is not nested."""
    (value, condition), *others = branches
    if others and value == others[0][0]:
        return [(value, comparison(formula, sp.Ne))]
    if isinstance(condition, sp.Ne) and isinstance(value, sp.Piecewise) and len(value.args) == 2:
        (first, inner), (second, otherwise) = value.args
        is_same_question = isinstance(inner, sp.Gt | sp.Lt) and sp.Ne(*inner.args) in (
            condition,
            condition.reversed,
        )
        if is_same_question and otherwise is sp.true:
            return [(first, inner), (second, inner.func(inner.rhs, inner.lhs))]
    return branches


def _with_tie(
    branches: Branches, formula: sp.Expr, work: Work, expr: sp.Expr, region: Region, depth: int
) -> Branches:
    """The branches with the case in which `formula` is zero, if there is such a case."""
    solutions = [(x, root) for x, slope, root in linear_solutions(formula) if region.sign(slope)]
    if not solutions:
        tied = region.assuming(sp.Eq(formula, 0, evaluate=False))
        return [*branches, (by_cases(work, expr, tied, depth), sp.true)]
    x, root = min(solutions, key=lambda pair: bool(pair[0].is_integer and not pair[1].is_integer))
    bounds = [region.decide(bound) for bound in region.range_of(x).bounds_on(root)]
    there = substitute(expr, {x: root})
    is_impossible = sp.false in bounds or (x.is_integer and root.is_integer is False)
    if not is_impossible and not there.has(sp.nan, sp.zoo):
        with suppress(ZeroDivisionError):  # the formula has no value there
            special = by_cases(work, there, region.assuming(*bounds), depth)
            return _with_case(branches, {x: root}, special)
    return branches


def _with_case(branches: Branches, root: Point, special: sp.Expr) -> Branches:
    """The value at a root joins a branch that already gives it, or else gets one of its own."""
    for index, (value, condition) in enumerate(branches):
        with suppress(TypeError):
            if _is_same(substitute(value, root), special) and _has_value(value, root):
                wider = sp.true if isinstance(condition, sp.Ne) else condition.weak
                return [*branches[:index], (value, wider), *branches[index + 1 :]]
    return [*branches, (special, sp.true)]


def _has_value(formula: sp.Expr, root: Point) -> bool:
    """SymPy takes 1/ln(0) and 0 times 0^-n to be 0, but no number can be computed that way."""
    parts = (substitute(p, root) for p in formula.atoms(sp.Pow, sp.log, sp.gamma, sp.factorial))
    return not any(
        part.has(sp.zoo) or (part.is_Pow and part.base == 0 and not part.exp.is_nonnegative)
        for part in parts
    )


def poles_of(formula: sp.Expr, region: Region) -> list[sp.Basic]:
    """Short equations that may hold in the region, at which the formula divides by zero."""
    powers = nodes_in_order(formula, Held, sp.Piecewise, sp.Sum, sp.Integral)
    divisors = dict.fromkeys(p.base for p in powers if p.is_Pow and p.exp.is_negative)
    poles = []
    for divisor in divisors:
        if divisor.has(Held, sp.Piecewise) or sp.count_ops(divisor) > _LONGEST_POLE:
            continue
        for base, power in _factors(divisor, region):
            if power.is_positive and linear_solutions(base) and 0 in region.signs(base):
                poles.append(comparison(base, sp.Eq))
    return [pole for pole in dict.fromkeys(poles) if isinstance(pole, sp.Eq)]


def switches_with(expr: sp.Expr, x: sp.Symbol) -> bool:
    """Whether x stands in a piecewise part, a maximum, an absolute value or the like."""
    return any(node.has(x) for node in expr.atoms(*BRANCHED))


def on_one_branch(expr: sp.Expr, sign: Callable[[sp.Expr], int]) -> sp.Expr:
    """`expr` without cases, maxima or absolute values, given the sign of each switch."""
    if not expr.has(*BRANCHED) or isinstance(expr, Held | sp.Integral | sp.Sum):
        return expr
    if isinstance(expr, sp.Piecewise):
        for value, condition in expr.args:
            switches = sorted(condition.atoms(sp.Rel), key=sp.default_sort_key)
            truths = {r: r.func(sign(on_one_branch(gap(r), sign)), 0) for r in switches}
            if condition.xreplace(truths):
                return on_one_branch(value, sign)
        return sp.nan
    best, *others = (on_one_branch(argument, sign) for argument in expr.args)
    if isinstance(expr, sp.Max | sp.Min):
        side = 1 if isinstance(expr, sp.Max) else -1
        for other in others:
            best = other if sign(other - best) == side else best
        return best
    if isinstance(expr, sp.Abs):
        return sign(best) * best
    return expr.func(sign(best) if isinstance(expr, BRANCHED) else best, *others)


def _is_same(left: sp.Expr, right: sp.Expr) -> bool:
    is_finite = is_finite_formula(left) and is_finite_formula(right)
    return bool(left == right or (is_finite and factored(left - right) == 0))
