"""A result as a textbook states it: in the life's functions, and an optimum as a root."""

from dataclasses import dataclass, replace

import sympy as sp

from derivations.algebra.nodes import Extremum, Held, Quantity, cases_of, nodes_in_order, substitute
from derivations.algebra.region import boundaries_of
from derivations.budget import attempt
from derivations.families.general_form import GeneralForm, HasLife, general_form
from derivations.laws import Law
from derivations.laws.law import fresh_time
from derivations.model.family import Context, Derivation, Role, Step, expressions_in
from derivations.model.model import Model
from derivations.random_variables.unspecified import Cdf, LawValue, Pdf, RenewalFunction, Sf
from relisym.printing.letters import Letters
from relisym.printing.parts import Definition
from relisym.printing.vocabulary import Vocabulary

_SHORT_FORMULA = 14  # operations; such a formula is plain enough as it is
_SECONDS = 5


@dataclass(frozen=True)
class Stationarity:
    """The equation of an optimum inside its range. `is_decisive`: a root is the optimum."""

    equation: sp.Eq
    variable: sp.Symbol
    low: sp.Expr
    high: sp.Expr
    is_decisive: bool


@dataclass(frozen=True)
class Statement:
    """`derivation` and `stationarity` use the functions that `definitions` define."""

    derivation: Derivation
    definitions: tuple[Definition, ...] = ()
    stationarity: Stationarity | None = None


def stated(model: Model, asked: sp.Expr, found: Derivation, words: Vocabulary) -> Statement:
    """How to show `found`, which is the derivation of `asked`."""
    in_functions = attempt(lambda: _in_functions(model, asked, found, words), _SECONDS)
    if in_functions is not None:
        return in_functions
    equations = [step.formula for step in found.remarks if _is_stationarity(step)]
    return _by_its_equation(Statement(found), equations[0] if len(equations) == 1 else None)


def _is_stationarity(step: Step) -> bool:
    return isinstance(step.formula, sp.Eq) and step.role is Role.STATIONARITY


def _searches(formula: sp.Basic) -> list[Extremum]:
    return [node for node in nodes_in_order(formula, Extremum) if isinstance(node, Extremum)]


def _by_its_equation(statement: Statement, equation: sp.Eq | None) -> Statement:
    """If the result is where a smooth objective is best, its equation comes out of the remarks."""
    found = statement.derivation
    search, *others = (value for value, _ in cases_of(found.formula))
    if equation is None or not (isinstance(search, Extremum) and search.gives_location):
        return statement
    x, low, high = search.args[1:]
    kinks = [kink for kink in boundaries_of(search.body) if kink.has(x)]
    kinks += boundaries_of(*(value for _, value in statement.definitions))
    if kinks or x.is_integer or not equation.has(x) or not set(others) <= {low, high}:
        return statement
    remarks = tuple(step for step in found.remarks if not _is_stationarity(step))
    is_decisive = any(step.role is Role.FINITENESS for step in remarks)
    return replace(
        statement,
        derivation=replace(found, remarks=remarks),
        stationarity=Stationarity(equation, x, low, high, is_decisive),
    )


def _in_functions(
    model: Model, asked: sp.Expr, found: Derivation, words: Vocabulary
) -> Statement | None:
    """The result in R, F, h and M, if the family has that form and it is the plainer one."""
    if not (isinstance(asked, Quantity) and isinstance(model.family, HasLife)):
        return None
    life = model.family.life
    # Where a life starts late or ends, its functions need cases, and say less than the formula.
    if not isinstance(life, Law) or (life.support.low, life.support.high) != (0, sp.oo):
        return None
    if model.goal_of(asked) or any(arg.has(Held) for arg in asked.args[1:]):
        return None
    is_short = sp.count_ops(found.formula) <= _SHORT_FORMULA and not found.formula.has(sp.Sum)
    if found.formula != asked and is_short:
        return None
    form = general_form(model.family, asked, Context(model.region, model.defaults))
    if form is not None and found.formula == asked:
        form, found = _with_renewal_equation(form, found, life)
    general = None if form is None else _general(form, asked, found, life)
    if form is None or general is None:
        return None
    of_life = {symbol.name for part in expressions_in(life) for symbol in part.free_symbols}
    if any(search.variable.name in of_life for search in _searches(general.formula)):
        return None
    equation = form.equation if _searches(general.formula) else None
    remarks = tuple(
        replace(step, formula=equation) if equation is not None and _is_stationarity(step) else step
        for step in general.remarks
    )
    shown = [general.formula, *(step.formula for step in remarks if step.formula is not None)]
    letters = Letters(form, words, [*shown, *([] if equation is None else [equation])])
    if not letters.suffice:
        return None
    remarks = tuple(
        step if step.formula is None else replace(step, formula=letters.put_in(step.formula))
        for step in remarks
    )
    general = replace(general, formula=letters.put_in(general.formula), remarks=remarks)
    equation = None if equation is None else letters.put_in(equation)
    return _by_its_equation(Statement(general, letters.definitions()), equation)


def _with_renewal_equation(
    form: GeneralForm, found: Derivation, life: Law
) -> tuple[GeneralForm, Derivation]:
    """Where M has no closed form, its equation is given in F and f, which are then defined."""
    unknown = [node for node, value in form.definitions if value is None]
    if len(unknown) != 1 or not isinstance(count := unknown[0], RenewalFunction):
        return form, found
    named, t, v = count.named, count.time, fresh_time("v", life)
    later = sp.Integral(RenewalFunction(named, t - v) * Pdf(named, v), (v, 0, t))
    equation = sp.Eq(count, Cdf(named, t) + later, evaluate=False)
    remarks = tuple(
        replace(step, formula=equation) if step.role is Role.RENEWAL_EQUATION else step
        for step in found.remarks
    )
    more = ((Cdf(named, t), life.failed_before(t)), (Pdf(named, t), life.density(t)))
    return replace(form, definitions=(*form.definitions, *more)), replace(found, remarks=remarks)


def _general(form: GeneralForm, asked: Quantity, found: Derivation, life: Law) -> Derivation | None:
    """The derivation with the general formula in it, and with what is known for this very law."""
    general = form.derivation
    if found.formula == asked:
        if isinstance(general.formula, LawValue):
            return None
        own = [step for step in found.remarks if step.role is not Role.STAND_IN]
        condition = [step for step in general.remarks if _is_stationarity(step)]
        return replace(general, remarks=(*condition, *own))
    if not set(general.conditions) <= set(found.conditions):
        return None
    ours, theirs = _searches(found.formula), _searches(general.formula)
    if ours or theirs:
        if len(ours) != 1 or len(theirs) != 1 or ours[0].func != theirs[0].func:
            return None
        return replace(found, formula=found.formula.xreplace({ours[0]: theirs[0]}))
    if isinstance(general.formula, LawValue) or general.formula.has(sp.Piecewise):
        return None
    if found.formula.has(sp.Integral, sp.Sum):
        return replace(found, formula=general.formula)
    # A closed form is not given up for a sum or an integral, unless it can stand beside it.
    open_parts = list(general.formula.atoms(sp.Integral, sp.Sum))
    if len(open_parts) > 1 or not all(map(_is_uptime, open_parts)):
        return None
    closed = [Step("The integral equals", life.uptime(part.limits[0][2])) for part in open_parts]
    return replace(found, formula=general.formula, remarks=(*closed, *found.remarks))


def _is_uptime(part: sp.Integral | sp.Sum) -> bool:
    (x, low, _), *outer = part.limits
    is_survival = isinstance(part.function, Sf) and part.function.time == x
    return isinstance(part, sp.Integral) and is_survival and low == 0 and not outer


def at_the_optimum(stationarity: Stationarity, optimum: sp.Expr) -> tuple[sp.Eq, list[sp.Basic]]:
    """The equation with the optimum's own symbol in it, and the range as conditions on that."""
    x = stationarity.variable
    optimum = x if stationarity.equation.has(sp.Derivative, Held) else optimum
    sides = (substitute(side, {x: optimum}) for side in stationarity.equation.args)
    above = sp.Lt(stationarity.low, optimum, evaluate=False)
    below = sp.Lt(optimum, stationarity.high, evaluate=False)
    return sp.Eq(*sides, evaluate=False), [above, below]
