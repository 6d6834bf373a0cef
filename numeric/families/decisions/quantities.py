"""Numbers for a decision process: its optima, its local iterations, and any given policy.

A model of rational numbers gets an exact or an enclosed answer. Irrational numbers are rounded, and
the model is solved at two precisions: the difference is taken as the error, which is an estimate.
"""

from flint import fmpq

from derivations import limits
from derivations.algebra.nodes import Quantity
from derivations.budget import time_limit
from derivations.errors import InputError, suggestion
from derivations.families.decisions import DecisionProcess
from derivations.families.decisions.questions import question_of
from numeric.balls.estimates import mark_estimated
from numeric.balls.numbers import Imprecise, Number, ball, precision, widened, working_bits
from numeric.families.decisions.criteria import measured
from numeric.families.decisions.solver import solver_for

_FINER_BITS = 40  # so that the error of the finer answer is negligible beside the difference
_FRONT_BITS = 128  # far more than a plot shows


def solve(process: DecisionProcess, quantity: Quantity) -> Number | str:
    question = question_of(process, quantity)
    process = process.narrowed(question)
    with time_limit(limits.POLICY_SEARCH_SECONDS, "the search for the policy"):
        solver = solver_for(process, lean=1)
        coarse = solver.answer(question)
        if not solver.problem.rounded:
            return coarse
        mark_estimated("the model's irrational numbers were rounded, and two precisions agree")
        bits = working_bits()
        with precision(bits + _FINER_BITS):
            try:
                fine = solver_for(process, lean=-1).answer(question)
            except InputError:
                fine = None
            if fine is None or (isinstance(fine, str) and fine != coarse):
                raise Imprecise("a policy is too close to a bound, or to another policy")
            if isinstance(fine, str) or isinstance(coarse, str) or fine == coarse == 0:
                return fine
            return widened(fine, ball(fine - coarse).abs_upper() + ball(fine).abs_upper() / 2**bits)


def pareto_front(process: DecisionProcess, reward: str) -> list[tuple[fmpq, fmpq, dict[str, str]]]:
    """The mean, variance and actions of each policy on the front, the steadiest first."""
    if reward not in process.rewards:
        raise InputError(f"unknown reward '{reward}'{suggestion(reward, process.rewards)}")
    with (
        precision(_FRONT_BITS),
        time_limit(limits.POLICY_SEARCH_SECONDS, "the search for the front"),
    ):
        solver = solver_for(process)
        return [
            (
                outcome.moment((reward, 1)),
                measured(reward, variance=True).value(outcome.moment),
                {state: solver.action(outcome, i) for i, state in enumerate(process.states)},
            )
            for outcome in solver.front(reward)
        ]
