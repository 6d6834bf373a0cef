"""Work that depends on the sign of a formula in the parameters, done once for each sign."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

import sympy as sp

from derivations.algebra.nodes import Held, substitute
from derivations.algebra.rational import factored, is_finite_formula
from derivations.algebra.region import Region, comparison, gap, linear_solutions
from derivations.budget import attempt
from derivations.errors import NoClosedFormError
from derivations.model.family import Point

Work = Callable[[sp.Expr, Region], sp.Expr]
Branches = list[tuple[sp.Expr, sp.Basic]]

_MAX_DEPTH = 5
BRANCHED = (sp.Piecewise, sp.Max, sp.Min, sp.Abs, sp.sign, sp.Heaviside)


class _OpenQuestionError(Exception):
    def __init__(self, formula: sp.Expr, relations: tuple[type[sp.Rel], ...]) -> None:
        self.formula, self.relations = formula, relations


def known_sign(formula: sp.Expr, region: Region) -> int:
    """The sign of `formula`. If the region leaves it open, `by_cases` starts again for each."""
    sign = region.sign(formula)
    if sign is not None:
        return sign
    signs = 1
    for base, power in _factors(formula):
        if (sign := region.sign(base)) is None:
            raise _OpenQuestionError(base, (sp.Gt, sp.Lt))
        signs *= sign ** abs(int(power)) if power.is_Integer else sign
    return signs


def require_nonzero(formula: sp.Expr, region: Region) -> None:
    """If `formula` can vanish, `by_cases` starts again where it does and where it does not."""
    for base, _ in _factors(formula):
        if base.free_symbols and 0 in region.signs(base):
            raise _OpenQuestionError(base, (sp.Ne,))


def _factors(formula: sp.Expr) -> list[tuple[sp.Expr, sp.Expr]]:
    if formula.has(Held):
        raise NoClosedFormError("it depends on the sign of something that has no closed form")
    powers = (factor.as_base_exp() for factor in sp.Mul.make_args(factored(formula)))
    return [(base.args[0] - 1 if isinstance(base, sp.log) else base, k) for base, k in powers]


def by_cases(work: Work, expr: sp.Expr, region: Region, depth: int = _MAX_DEPTH) -> sp.Expr:
    """The result of `work`, piecewise. A case that cannot be solved is left without a value."""
    try:
        return work(expr, region)
    except _OpenQuestionError as question:
        formula, relations = question.formula, question.relations
    if not depth or not formula.free_symbols:
        raise NoClosedFormError("it depends on signs that could not be settled")
    conditions = (region.decide(comparison(formula, relation)) for relation in relations)
    branches = [
        (by_cases(work, expr, region.assuming(condition), depth - 1), condition)
        for condition in conditions
        if condition is not sp.false
    ]
    root = next(({x: r} for x, slope, r in linear_solutions(formula) if region.sign(slope)), None)
    is_complete = 0 not in region.signs(formula) or root is not None
    if root and 0 in region.signs(formula):
        there = attempt(lambda: substitute(expr, root))
        if there is not None and not there.has(sp.nan, sp.zoo):
            with suppress(ZeroDivisionError):  # the formula has no value there
                branches = _with_case(branches, root, by_cases(work, there, region, depth - 1))
    if not branches:
        raise NoClosedFormError("it depends on signs that could not be settled")
    return sp.Piecewise(*branches[:-1], (branches[-1][0], is_complete or branches[-1][1]))


def _with_case(branches: Branches, root: Point, special: sp.Expr) -> Branches:
    """The value at a root joins a branch that already gives it, or else gets one of its own."""
    for index, (value, condition) in enumerate(branches):
        if (there := attempt(partial(substitute, value, root))) is not None and _is_same(
            there, special
        ):
            wider = sp.true if isinstance(condition, sp.Ne) else condition.weak
            return [*branches[:index], (value, wider), *branches[index + 1 :]]
    return [*branches, (special, sp.true)]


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
        for other in others:
            best = other if sign(other - best) == (1 if isinstance(expr, sp.Max) else -1) else best
        return best
    if isinstance(expr, sp.Abs):
        return sign(best) * best
    return expr.func(sign(best) if isinstance(expr, BRANCHED) else best, *others)


def _is_same(left: sp.Expr, right: sp.Expr) -> bool:
    is_finite = is_finite_formula(left) and is_finite_formula(right)
    return bool(left == right or (is_finite and factored(left - right) == 0))
