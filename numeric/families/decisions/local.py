"""The policy iterations of Bobyliak, Yeleiko, Lozynskyi and Kaminskyi. Their results are local.

Each finds the relative values v of its criteria under the present policy, and tests every action by
cost + P v - v. A variance's cost is the squared distance from the present mean. The paper leaves
the choice among improving actions open; here it is the best test of the mean, or of the goal.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from flint import fmpq

from derivations.errors import InputError, NotEstablishedError
from numeric.families.decisions.criteria import Criterion
from numeric.families.decisions.exact import Choice, ExactModel, Outcome


@dataclass(frozen=True)
class Rule:
    """An action must improve all of `improved` and stay within `limits`; `ranking` picks one."""

    improved: Sequence[Criterion]
    ranking: Criterion
    limits: Sequence[Criterion] = ()


def iterate(model: ExactModel, rule: Rule, start: Choice) -> list[Outcome]:
    """Every policy on the way. While a limit is broken, the steps work on that limit instead."""
    trace = [model.outcome(start)]
    while True:
        outcome = trace[-1]
        if len(outcome.chain.classes) > 1:
            subject = f"the policy at step {len(trace) - 1}"
            raise InputError(
                f"{model.process.several_classes(subject, outcome.chain.classes)}; "
                "the local iterations need one"
            )
        met = [limit for limit in rule.limits if limit.is_met(outcome.moment)]
        broken = [limit for limit in rule.limits if limit not in met]
        choice = _step(outcome, Rule(broken[:1], broken[0], met) if broken else rule)
        if choice == outcome.choice:
            if broken:
                raise NotEstablishedError(
                    "the local iteration stopped before it met the constraints; "
                    "name a policy that meets them as 'start'"
                )
            return trace
        if any(choice == earlier.choice for earlier in trace):
            raise NotEstablishedError("the local iteration goes round in a circle")
        trace.append(model.outcome(choice))


def _tests(outcome: Outcome, criterion: Criterion) -> Callable[[int], fmpq]:
    linear = criterion.centred(outcome.moment)
    costs, relative = outcome.model.costs(linear), outcome.values(linear)[1].entries()
    return lambda row: costs[row] + outcome.model.drift(row, relative)


def _step(outcome: Outcome, rule: Rule) -> Choice:
    improved = [(_tests(outcome, c), c.value(outcome.moment)) for c in rule.improved]
    kept = [(_tests(outcome, limit), limit) for limit in rule.limits]
    rank = _tests(outcome, rule.ranking)

    def improves(row: int) -> bool:
        better = all(test(row) < present for test, present in improved)
        return better and all(limit.admits(test(row)) for test, limit in kept)

    pairs = zip(outcome.choice[:-1], outcome.model.options, strict=False)
    rows = (min(filter(improves, options), key=rank, default=own) for own, options in pairs)
    return (*rows, outcome.choice[-1])
