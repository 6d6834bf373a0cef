"""The tables that `derive` shows for a decision process."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial

import sympy as sp

from derivations import limits
from derivations.algebra.nodes import substitute
from derivations.algebra.parameters import Range
from derivations.budget import time_limit
from derivations.errors import LimitError, NoClosedFormError, RelisymError
from derivations.families.decisions import DecisionProcess
from derivations.families.decisions.cuts import Cut
from derivations.families.decisions.process import CONSTRAINED, HOWARD, JOINT, OPTIMUM, VARIANCE
from derivations.families.decisions.questions import VALUE, Question
from derivations.families.decisions.ranges import Sweep
from derivations.model.family import Point, Table, map_expressions, symbols_in
from numeric.balls.numbers import Imprecise, Number, decimal_text, precision
from numeric.families.decisions.criteria import measured
from numeric.families.decisions.exact import Outcome
from numeric.families.decisions.problem import SHOWN_DIGITS
from numeric.families.decisions.scan import scan
from numeric.families.decisions.solver import Solver, solver_for

_BITS = 192  # for irrational entries; far more than the digits that are shown
_TRACES = {
    HOWARD: "Howard's iteration for the {best} mean({reward})",
    VARIANCE: "iteration for the least variance({reward})",
    CONSTRAINED: "iteration for the goal under its constraints",
    JOINT: "joint improvement towards the {best} mean({reward}) and the least variance",
}


def tables(
    process: DecisionProcess, defaults: Point, ranges: Mapping[sp.Symbol, Range]
) -> list[Table]:
    if process.aim is None:
        return []
    symbols = sorted(symbols_in(process), key=str)
    missing = [symbol for symbol in symbols if symbol not in defaults]
    with precision(_BITS):
        found = [] if missing else list(_at_values(solver_for(process.with_values(defaults))))
        swept = missing or symbols
        if len(missing) > 1 or len(swept) > limits.RANGED_PARAMETERS or process.aim.randomized:
            return found
        for x in swept if len(process.states) <= limits.DECISION_TABLE_STATES else ():
            others = {symbol: value for symbol, value in defaults.items() if symbol != x}
            allowed = map_expressions(ranges[x], partial(substitute, values=others))
            held = ", with the other parameters at their values" if len(symbols) > 1 else ""
            title = f"Optimal policy by range of {x.name}{held}"
            found.append(_guarded(title, partial(_ranges, process.with_values(others), x, allowed)))
    return found


def _guarded(title: str, build: Callable[[str], Table]) -> Table:
    """A table that cannot be made says why, and does not cost the user the others."""
    try:
        with time_limit(limits.DECISION_TABLE_SECONDS, "the work on this table"):
            return build(title)
    except (RelisymError, Imprecise) as problem:
        return Table(title, ("not available",), ((str(problem),),))


def _shown(value: Number | str) -> str:
    return decimal_text(value, SHOWN_DIGITS)


def _at_values(solver: Solver) -> Iterator[Table]:
    process, aim = solver.process, solver.process.goal
    with time_limit(limits.POLICY_SEARCH_SECONDS, "the search for the policy"):
        title = f"Optimal policy: {aim.text} = {_shown(solver.answer(Question(VALUE)))}"
        if len(process.states) > limits.DECISION_TABLE_STATES:
            rows = [(s, _shown(solver.answer(Question("action", state=s)))) for s in process.states]
            yield Table(title, ("state", "action"), tuple(rows))
            return
    shares = [
        (s, *(_shown(solver.answer(Question(name, state=s))) for name in ("action", "steady")))
        for s in process.states
    ]
    yield Table(title, ("state", "action", "long-run share"), tuple(shares))
    optimum = solver.outcome(OPTIMUM)
    moments = tuple((reward, *_pair(optimum, reward)) for reward in process.rewards)
    yield Table("Rewards under the optimal policy", ("reward", "mean", "variance"), moments)
    if (reward := aim.reward) is None:
        return
    best = "least" if reward in process.costs else "greatest"
    for name, text in _TRACES.items():
        if name != CONSTRAINED or aim.constraints:
            free = ", ignoring the constraints" if aim.constraints and name != CONSTRAINED else ""
            title = f"Local result {name}: {text.format(best=best, reward=reward)}{free}"
            yield _guarded(title, partial(_policies, solver, "step", partial(solver.trace, name)))
    free = ", ignoring the constraints" if aim.constraints else ""
    title = f"Pareto front: {best} mean({reward}) against least variance{free}"
    yield _guarded(title, partial(_policies, solver, "point", partial(solver.front, reward)))


def _pair(outcome: Outcome, reward: str) -> list[str]:
    return [_shown(measured(reward, variance).value(outcome.moment)) for variance in (False, True)]


def _policies(solver: Solver, noun: str, find: Callable[[], list[Outcome]], title: str) -> Table:
    process, reward = solver.process, str(solver.process.goal.reward)
    states = [i for i in range(len(process.states)) if len(solver.problem.pairs.rows_of(i)) > 1]
    rows = [
        (str(k), *_pair(outcome, reward), *(solver.action(outcome, i) for i in states))
        for k, outcome in enumerate(find(), start=1 if noun == "point" else 0)
    ]
    header = (noun, "mean", "variance", *(process.states[i] for i in states))
    return Table(title, header, tuple(rows))


def _ranges(process: DecisionProcess, x: sp.Symbol, allowed: Range, title: str) -> Table:
    try:
        if not (allowed.low.is_Number and allowed.high.is_Number):
            raise NoClosedFormError("an end of the range is not rational")
        pieces = [
            (_end(piece.low, "-inf"), _end(piece.high, "inf"), piece.policy)
            for piece in Sweep(process).pieces(allowed)
        ]
    except (NoClosedFormError, LimitError):
        title += " (found by sampling, so a narrow range may be missing)"
        pieces = scan(process, x, allowed)
    states = [i for i, named in enumerate(process.choices.values()) if len(named) > 1]
    rows = [
        (low, high, *(policy[i] if policy else "(none)" for i in states))
        for low, high, policy in pieces
    ]
    header = (f"{x.name} above", "and below", *(process.states[i] for i in states))
    return Table(title, header, tuple(rows))


def _end(cut: Cut | None, otherwise: str) -> str:
    return otherwise if cut is None else _shown(cut.low)
