"""Arranging a derived expectation, and its steps, for a reader."""

from collections.abc import Callable, Mapping

import sympy as sp

from derivations.algebra.nodes import Held
from derivations.algebra.rational import factored
from derivations.algebra.region import Region
from derivations.errors import LimitError
from derivations.model.family import Step
from derivations.random_variables.pieces import Inequality, Piece, binding
from derivations.random_variables.terms import each_term, multiplied_out
from derivations.random_variables.unspecified import Cdf, LawValue, Sf
from derivations.random_variables.variables import Period, Poisson, Renewals

_MOST_FOLDED_CONDITIONS = 2  # each doubles the cases

Parts = Mapping[frozenset[Inequality], sp.Expr]
"""Terms, each of which counts where some inequalities between the parameters hold."""


def as_piecewise(
    parts: Parts, region: Region, finish: Callable[[sp.Expr, Region], sp.Expr]
) -> sp.Expr:
    """The sum of the parts as one piecewise formula, with `finish` applied to each case."""
    cases = _cases(parts, region, finish, sp.true)
    return sp.Piecewise(*cases[:-1], (cases[-1][0], True))


def _cases(
    parts: Parts, region: Region, finish: Callable[[sp.Expr, Region], sp.Expr], path: sp.Basic
) -> list[tuple[sp.Expr, sp.Basic]]:
    questions = sorted(frozenset().union(*parts), key=lambda i: (sp.count_ops(i.excess), str(i)))
    if not questions:
        return [(finish(_settled(sp.Add(*parts.values()), region), region), path)]
    question, cases = questions[0], []
    truth = question.truth(region)
    for answer in (True, False) if truth is None else (truth,):
        known = question if answer else question.opposite
        left: dict[frozenset[Inequality], sp.Expr] = {}
        for provided, value in parts.items():
            if known.opposite not in provided:
                rest = provided - {known}
                left[rest] = left.get(rest, 0) + value
        # A later case is reached only when the earlier ones fail, so it need not say so.
        further = sp.And(path, known.condition) if answer and truth is None else path
        cases += _cases(left, region.assuming(known.condition), finish, further)
    return cases


def _settled(value: sp.Expr, region: Region) -> sp.Expr:
    """Without the rivals in a minimum or a maximum that the case rules out."""
    region = region.throughout(value)

    def winners(node: sp.Min | sp.Max) -> sp.Expr:
        return node.func(*binding(list(node.args), 1 if isinstance(node, sp.Max) else -1, region))

    return value.replace(lambda node: isinstance(node, sp.Min | sp.Max), winners)


def as_printed(formula: sp.Expr) -> sp.Expr:
    """The shortest of a few arrangements, with 1 - S written as F where that is shorter."""
    if formula.has(sp.zoo, sp.nan) or formula.is_infinite:
        return formula
    if formula.has(sp.Piecewise):
        return _with_cases_outermost(formula)
    marks = {node: sp.Dummy() for node in _outermost(formula)}
    best = _shortest(formula.xreplace(marks), list(marks.values()))
    for node, mark in list(marks.items()):
        if isinstance(node, Sf) and best.is_polynomial(mark) and not best.diff(mark).has(mark):
            marks[Cdf(*node.args)] = failed = sp.Dummy()
            mixed = best.subs(mark, 0) * failed + best.subs(mark, 1) * mark
            others = (
                _shortest(f, list(marks.values())) for f in (mixed, best.subs(mark, 1 - failed))
            )
            plain = (form for form in others if not form.has(1 - failed))
            best = min((mixed, best, *plain), key=sp.count_ops)
    return best.xreplace({mark: node for node, mark in marks.items()})


def _with_cases_outermost(formula: sp.Expr) -> sp.Expr:
    """If they are few. Cases under a sign must stay there, but SymPy would move them too."""
    marks = {node: sp.Dummy() for node in formula.atoms(sp.Integral, sp.Sum, Held)}
    marked = formula.xreplace(marks)
    if not 0 < len(marked.atoms(sp.Rel)) <= _MOST_FOLDED_CONDITIONS:
        return formula
    folded = sp.piecewise_fold(marked).xreplace({mark: node for node, mark in marks.items()})
    if not folded.is_Piecewise or any(case.expr.has(sp.Piecewise) for case in folded.args):
        return folded
    return sp.Piecewise(*((as_printed(value), case) for value, case in folded.args))


def _outermost(formula: sp.Basic) -> list[sp.Expr]:
    """The functions of laws, integrals and sums that only arithmetic stands above."""
    if isinstance(formula, LawValue | sp.Integral | sp.Sum):
        return [formula]
    if not (formula.is_Add or formula.is_Mul or formula.is_Pow):
        return []
    return list(dict.fromkeys(node for arg in formula.args for node in _outermost(arg)))


def _shortest(formula: sp.Expr, marks: list[sp.Dummy]) -> sp.Expr:
    try:
        forms = [_with_positive_powers(formula), formula, factored(formula)]
        groups: dict[sp.Expr, sp.Expr] = {}
        for term in sp.Add.make_args(_spread(formula, marks)):
            coefficient, marked = term.as_independent(*marks, as_Add=False) if marks else (term, 1)
            groups[marked] = groups.get(marked, 0) + coefficient
        grouped = sp.Add(*(min(c, factored(c), key=sp.count_ops) * m for m, c in groups.items()))
    except LimitError:
        return formula
    return min(grouped, *forms, key=sp.count_ops)


def _spread(formula: sp.Expr, marks: list[sp.Dummy]) -> sp.Expr:
    """With the products multiplied out that hold a mark."""
    for mark in marks:
        formula = sp.Add(*(kernel * weight for kernel, weight in each_term(formula, mark)))
    return formula


def _with_positive_powers(formula: sp.Expr) -> sp.Expr:
    """Powers of one base joined, and b^(-k) taken as 1/b^k."""
    if formula.has(sp.gamma):
        formula = formula.replace(sp.factorial, lambda n: sp.gamma(n + 1))
    joined = sp.powsimp(formula, combine="exp")
    powers = (p for p in joined.atoms(sp.Pow) if (-p.exp).is_Symbol)
    marks = {power: sp.Dummy() for power in powers}
    inverted = factored(joined.xreplace({power: 1 / mark for power, mark in marks.items()}))
    candidate = inverted.xreplace({mark: 1 / power for power, mark in marks.items()})
    return min(candidate, joined, key=sp.count_ops)


def description(pieces: list[Piece], names: Mapping[sp.Symbol, sp.Expr]) -> list[Step]:
    """What the new variables are, and what is averaged in each case."""
    steps = []
    for variable in (variable for piece in pieces for variable in piece.variables):
        name = variable.symbol.name
        if isinstance(variable, Period):
            text, formula = f"Let {name} be the whole part of", variable.argument
        elif isinstance(variable, Poisson):
            text, formula = f"The count {name} has the Poisson law with the mean", variable.mean
        elif isinstance(variable, Renewals):
            text = f"Let {name} count the renewals of {variable.named.name} up to"
            formula = variable.time
        else:
            continue
        steps.append(Step(text, formula.xreplace(names)))
    cases = [(piece.value, sp.And(*(i.condition for i in _choices(piece)))) for piece in pieces]
    if any(case is not sp.true for _, case in cases):
        text = "The quantity to be averaged is 0 outside the following cases:"
        steps.append(Step(text, sp.Piecewise(*cases, evaluate=False).xreplace(names)))
    return steps


def _choices(piece: Piece) -> list[Inequality]:
    """Its inequalities, less those that only say what the number of a period is."""
    periods = (variable for variable in piece.variables if isinstance(variable, Period))
    gaps = (gap for p in periods for gap in (p.argument - p.symbol, p.symbol + 1 - p.argument))
    defining = {multiplied_out(piece.region.essential(gap)) for gap in gaps}
    return [inequality for inequality in piece.inequalities if inequality.excess not in defining]
