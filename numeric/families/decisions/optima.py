"""The global optima and the Pareto front, in exact arithmetic, each by the simplest method.

A mean needs only policy iteration, and one variance a search over its centre. With constraints, a
randomized policy is a vertex of a linear programme, and a deterministic one takes branch and bound.
The front is traced by the epsilon-constraint method.
"""

from collections.abc import Sequence
from dataclasses import replace

from flint import fmpq

from derivations.errors import InputError, NotEstablishedError
from numeric.families.decisions.branching import Search
from numeric.families.decisions.centres import Found, least_over_centres
from numeric.families.decisions.criteria import Criterion, Linear, average, measured
from numeric.families.decisions.exact import ExactModel, Outcome
from numeric.families.decisions.mixtures import Mixture, best_mixture
from numeric.families.decisions.problem import Problem, shown_against
from numeric.families.decisions.relaxation import Relaxation


def has_one_centre(goal: Criterion) -> bool:
    """Whether it lowers just one variance, which `least_over_centres` can do."""
    return len(goal.variances) == 1 and min(goal.variances.values()) > 0


def best_policy(
    model: ExactModel,
    goal: Criterion,
    limits: Sequence[Criterion],
    known: dict[Outcome, None] | None = None,
) -> Outcome | None:
    """The best deterministic policy, or None if none meets the limits."""
    if limits or (goal.variances and not has_one_centre(goal)):
        return Search(model, goal, limits, {} if known is None else known).run()
    if not goal.variances:
        return model.least(goal.linear(), model.options)

    def least(linear: Linear, near: Outcome | None) -> Found[Outcome]:
        outcome = model.least(linear, model.options, near.choice if near else None)
        return Found(outcome, outcome.moment, average(linear, outcome.moment))

    return least_over_centres(goal, model.span(*goal.variances), least, fmpq(0)).policy


def _best_mixture(
    model: ExactModel, goal: Criterion, limits: Sequence[Criterion]
) -> Mixture | None:
    """HiGHS finds the vertex, and the exact simplex method confirms or corrects it."""
    cost, rows = goal.linear(), [limit.linear() for limit in limits]
    estimate = Relaxation(model).estimate(cost, rows, model.options) if limits else None
    seeds = [model.outcome(choice) for choice in estimate.choices] if estimate else []
    return best_mixture(model, cost, rows, model.options, seeds)


def optimum(problem: Problem) -> Outcome:
    model, goal, limits = problem.model, problem.goal, problem.limits
    if problem.process.goal.randomized and limits:
        mixture = _best_mixture(model, goal, limits)
        outcome = _stationary(problem, mixture) if mixture else None
    else:
        outcome = best_policy(model, goal, limits)
    if not outcome:
        raise _infeasible(problem)
    return from_any_start(problem, outcome, "the optimal policy")


def _stationary(problem: Problem, mixture: Mixture) -> Outcome:
    """The one policy, randomizing afresh at each step, that does what the mixture does."""
    model, policy = problem.model, mixture.policy()
    support = {state for _, part in mixture.parts for state in part.chain.shares}
    for candidate in (policy, model.towards(support, policy, model.options)):
        outcome = Outcome(model, candidate)
        feasible = all(limit.is_met(outcome.moment) for limit in problem.limits)
        if feasible and problem.goal.value(outcome.moment) == mixture.value:
            return outcome
    classes = Outcome(model, policy).chain.classes
    raise NotEstablishedError(
        f"{problem.process.several_classes('the solution of the linear programme', classes)}, "
        "and no randomized policy was found that shares the time between them as it does"
    )


def from_any_start(problem: Problem, outcome: Outcome, subject: str) -> Outcome:
    """With no initial state, a best policy counts only if every state can be led to its class."""
    if problem.initial or len(outcome.chain.classes) == 1:
        return outcome
    model, endings = problem.model, outcome.chain.endings
    if len(endings) == 1:
        outcome = Outcome(model, model.towards(endings[0], outcome.policy, model.options))
    if len(outcome.chain.classes) > 1:
        raise problem.process.needs_initial(subject, outcome.chain.classes)
    return outcome


def _infeasible(problem: Problem) -> InputError:
    """Blame a constraint that fails alone, or else the first that fails with those before it."""
    aim, limits = problem.process.goal, problem.limits
    solve = _best_mixture if aim.randomized else best_policy
    alone = [(k, 0) for k in range(len(limits))]
    for k, earlier in alone + [(k, k) for k in range(1, len(limits))]:
        best = solve(problem.model, limits[k], limits[:earlier])
        if best and not limits[k].admits(excess := limits[k].value(best.moment)):
            blamed = aim.constraints[k]
            value = problem.number(blamed.bound) + blamed.sense * excess
            others = [c.text for c in aim.constraints[:earlier] if c.text != blamed.text]
            together = f" together with {' and '.join(others)}" if others else ""
            side = "" if len(others) == earlier else " on the other side of the bound"
            return InputError(
                f"no policy meets {blamed.text}{together}: the best attainable {blamed.subject}"
                f"{side} is {shown_against(value, problem.number(blamed.bound))}"
            )
    return InputError("no policy meets the constraints")


def front(problem: Problem, reward: str) -> list[Outcome]:
    """The deterministic policies that no other beats in both mean and variance, steadiest first.

    Each is the steadiest of those with a better mean than the last, so none in a hollow is missed.
    """
    spread, worse = measured(reward, variance=True), problem.worse(reward)
    found: list[Outcome] = []
    limits: list[Criterion] = []
    known: dict[Outcome, None] = {}
    while outcome := best_policy(problem.model, spread, limits, known):
        if found and spread.value(found[-1].moment) == spread.value(outcome.moment):
            found.pop()
        found.append(outcome)
        limits = [replace(worse, constant=-worse.value(outcome.moment), strict=True)]
    return [from_any_start(problem, outcome, "a policy on the front") for outcome in found]
