"""The linear programme on long-run shares, solved exactly.

Its solutions are mixtures of deterministic policies. The simplex method works on the weights, and
policy iteration supplies the policy that should enter the basis (Dantzig-Wolfe decomposition).
The basis has only one row more than there are constraints, so fractions are affordable. A first
phase drives out the violation of the constraints.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from flint import fmpq, fmpq_mat

from numeric.families.decisions.criteria import Linear, Moment, average, combined
from numeric.families.decisions.exact import ExactModel, Mixed, Options, Outcome

_SHORTFALL = 0  # the column that covers the violation until there is none


@dataclass(frozen=True)
class Mixture:
    parts: list[tuple[fmpq, Outcome]]  # the heaviest first
    value: fmpq
    prices: list[fmpq]  # what a unit of each constraint is worth

    def moment(self, moment: Moment) -> fmpq:
        return sum((weight * outcome.moment(moment) for weight, outcome in self.parts), fmpq(0))

    def policy(self) -> Mixed:
        """Each action in proportion to its long-run share, or failing that to its visits."""
        policy = []
        for state, fallback in enumerate(self.parts[0][1].policy):
            used = (
                self._uses(state, recurrent=True) or self._uses(state, recurrent=False) or fallback
            )
            policy.append({k: weight / sum(used.values()) for k, weight in used.items()})
        return policy

    def _uses(self, state: int, recurrent: bool) -> dict[int, fmpq]:
        used: dict[int, fmpq] = defaultdict(fmpq)
        for weight, outcome in self.parts:
            steps = outcome.chain.shares if recurrent else outcome.chain.visits
            if amount := steps.get(state):
                used[outcome.choice[state]] += weight * amount
        return used


def best_mixture(
    model: ExactModel,
    goal: Linear,
    limits: Sequence[Linear],
    options: Options,
    seeds: Sequence[Outcome] = (),
) -> Mixture | None:
    """The least mean of `goal` with no mean of a limit above zero; None if that cannot be."""
    count = len(limits)
    columns = [[fmpq(-1)] * count + [fmpq(0)]]
    columns += [[fmpq(int(i == k)) for i in range(count + 1)] for k in range(count)]
    costs = [fmpq(0)] * len(columns)
    outcomes: dict[int, Outcome] = {}

    def add(outcome: Outcome) -> int:
        outcomes[len(columns)] = outcome
        columns.append([*(average(limit, outcome.moment) for limit in limits), fmpq(1)])
        costs.append(average(goal, outcome.moment))
        return len(columns) - 1

    def helps(k: int) -> bool:
        """Whether the column's reduced cost is negative, at the present duals."""
        worth = sum(dual * entry for dual, entry in zip(duals, columns[k], strict=True))
        return (costs[k] if feasible else fmpq(0)) < worth

    first, *_ = [add(seed) for seed in seeds or [model.least(goal, options)]]
    basis = [*range(1, count + 1), first]
    if count and (worst := max(columns[first][:count])) > 0:
        basis[columns[first].index(worst)] = _SHORTFALL
    while True:
        feasible = _SHORTFALL not in basis
        inverse = fmpq_mat([columns[k] for k in basis]).transpose().inv()
        weights = [inverse[i, count] for i in range(count + 1)]
        own = [costs[k] if feasible else fmpq(int(k == _SHORTFALL)) for k in basis]
        duals = (fmpq_mat([own]) * inverse).entries()
        prices = [-dual for dual in duals[:count]]
        # Bland's rule, the first column that helps, rules out cycles.
        entering = next((k for k in range(1, len(columns)) if helps(k)), None)
        if entering is None:
            priced = combined([(fmpq(int(feasible)), goal), *zip(prices, limits, strict=True)])
            start = outcomes[max(k for k in basis if k in outcomes)].choice
            entering = add(model.least(priced, options, start))
            if not helps(entering):
                break
        direction = (inverse * fmpq_mat(count + 1, 1, columns[entering])).entries()
        steps = [(weights[i] / d, basis[i], i) for i, d in enumerate(direction) if d > 0]
        basis[min(steps)[2]] = entering
    if not feasible:
        return None
    parts = [(w, outcomes[k]) for w, k in zip(weights, basis, strict=True) if w and k in outcomes]
    return Mixture(sorted(parts, key=lambda part: -part[0]), duals[count], prices)
