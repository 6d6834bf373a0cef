"""A formula for the optimal value, or else the problem that defines it.

In one parameter it is piecewise, with a case for each optimal policy. In several, it is the least
or the greatest of all policies' formulas, if there are few enough to read.
"""

import math
from itertools import groupby, product

import sympy as sp

from derivations.algebra.parameters import Range
from derivations.algebra.region import Region
from derivations.errors import InputError, LimitError, NoClosedFormError
from derivations.families.decisions.cuts import Cut
from derivations.families.decisions.evaluation import field_of, positive
from derivations.families.decisions.process import Aim, Process
from derivations.families.decisions.ranges import Piece, Sweep, chain_of
from derivations.model.family import Derivation, Step

_MAX_LISTED_POLICIES = 8


def optimal_value(process: Process, region: Region) -> Derivation:
    try:
        try:
            found = _by_ranges(process, region)
        except NoClosedFormError:
            if not _has_few_policies(process):
                raise
            found = _best_of_all(process, region)
    except (NoClosedFormError, LimitError) as problem:
        steps = [Step(f"No formula: {problem}."), *defining_problem(process.goal)]
        raise NoClosedFormError(str(problem), steps) from None
    if found is None:
        limits = " and ".join(_limits(process.goal))
        raise NoClosedFormError(f"no policy meets {limits}; eval gives the best value attainable")
    return found


def _limits(aim: Aim) -> list[str]:
    texts = [limit.text for limit in aim.floors] + [limit.text for limit in aim.constraints]
    return list(dict.fromkeys(texts))


def defining_problem(aim: Aim) -> list[Step]:
    kind = "randomized" if aim.randomized else "deterministic"
    limits = _limits(aim)
    proviso = f" with {' and '.join(limits)}" if limits else ""
    best = "least" if aim.sense > 0 else "greatest"
    steps = [Step(f"The optimum is the {best} {aim.text} over {kind} policies{proviso}.")]
    if aim.constraints:
        steps.append(
            Step("A mean is linear in the long-run shares of steps that take each action.")
        )
    if aim.form.variances or any(limit.form.variances for limit in aim.constraints):
        steps.append(Step("A variance is the least, over y, of the mean of (reward - y)^2."))
    elif not aim.constraints:
        text = (
            "With v the relative values of the states and P an action's probabilities, mean + v "
            f"in each state is the {best} reward + P v of any action there."
        )
        steps.append(Step(text))
    return steps


def _moves(process: Process) -> list[sp.Expr]:
    return [p for a in process.all_actions for state, p in a.next.items() if state != a.state]


def _by_ranges(process: Process, region: Region) -> Derivation | None:
    """None if no policy is feasible anywhere."""
    sweep = Sweep(process)
    x = next(iter(sweep.field.generators), sp.Dummy(real=True))
    allowed = region.range_of(x)
    if not (allowed.low.is_Number and allowed.high.is_Number):
        allowed = Range.of(x)
    pieces = sweep.pieces(allowed)
    solved = [piece for piece in pieces if piece.policy]
    if not solved:
        return None
    runs = [list(run) for _, run in groupby(solved, key=lambda piece: piece.value)]
    cases = [(run[0].value, _below(run[-1].high, x)) for run in runs[:-1]]
    formula = sp.Piecewise(*cases, (runs[-1][0].value, True))
    conditions = list(positive(_moves(process), region))
    for piece in pieces:
        if not piece.policy:
            before = _below(piece.low, x) if piece is not pieces[0] else sp.false
            after = sp.Not(_below(piece.high, x)) if piece is not pieces[-1] else sp.false
            conditions.append(sp.Or(before, after))
    # Where a constraint is met with equality, the optimum may jump to either side, or to neither.
    ends = {end for piece in solved for end in (piece.low, piece.high)}
    for edge in sorted(sweep.edges):
        if edge in ends or any(_inside(edge, piece) for piece in solved):
            exact = edge.exact()
            conditions.append(sp.Ne(edge.polynomial_in(x), 0) if exact is None else sp.Ne(x, exact))
    steps = [
        Step(f"The policy {_policy_text(process, piece.policy)} gives", piece.value)
        for piece in solved
        if piece.policy
    ]
    return Derivation(formula, tuple(conditions), (*defining_problem(process.goal), *steps))


def _below(cut: Cut | None, x: sp.Symbol) -> sp.Basic:
    return sp.true if cut is None else cut.exceeds(x)


def _inside(cut: Cut, piece: Piece) -> bool:
    return (piece.low is None or piece.low < cut) and (piece.high is None or cut < piece.high)


def _policy_text(process: Process, choice: tuple[str, ...]) -> str:
    """The actions in the states that have a choice."""
    pairs = list(zip(process.states, choice, strict=True))
    free = [(state, name) for state, name in pairs if len(process.choices[state]) > 1]
    return ", ".join(f"{state}: {name}" for state, name in free or pairs)


def _has_few_policies(process: Process) -> bool:
    aim = process.goal
    if aim.constraints or aim.floors or process.arrays:
        return False
    return math.prod(map(len, process.choices.values())) <= _MAX_LISTED_POLICIES


def _best_of_all(process: Process, region: Region) -> Derivation:
    aim, field = process.goal, field_of(process)
    try:
        values = {
            choice: field.expression(chain_of(process, choice, field).value(aim.form))
            for choice in product(*process.choices.values())
        }
    except InputError as problem:
        raise NoClosedFormError(str(problem)) from None
    steps = [Step(f"The policy {_policy_text(process, c)} gives", v) for c, v in values.items()]
    distinct = dict.fromkeys(values.values())
    formula = (sp.Min if aim.sense > 0 else sp.Max)(*distinct, evaluate=False)
    return Derivation(formula, positive(_moves(process), region), tuple(steps))
