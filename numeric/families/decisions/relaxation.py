"""The linear programme on long-run shares, in doubles, by HiGHS.

Its tolerances are never trusted. For any prices and any relative values, the least priced cost of
an action is a lower bound on the goal, so the bound is worked out afresh from the dual solution
(weak duality), less a bound on the rounding of that sum.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from flint import fmpq

from numeric.families.decisions.criteria import Linear, float_costs
from numeric.families.decisions.exact import Choice, ExactModel, Options
from numeric.families.decisions.pairs import SAFE_SIZE, Array

# The price of breaking a constraint. It keeps the programme feasible, so duals always exist.
_PENALTY = 1e5
_HIGHS_SECONDS = 60  # it cannot be interrupted; past this, the exact method takes over
NEGLIGIBLE = 1e-9  # a share below this is taken for HiGHS's noise, when choosing where to branch


@dataclass(frozen=True)
class Estimate:
    bound: float  # certain, and infinite if no policy meets the constraints
    shares: Array
    prices: Array
    choices: list[Choice]  # the policies that the solution seems to mix
    divided: int | None  # the state that is most split between actions


class Relaxation:
    def __init__(self, model: ExactModel) -> None:
        from scipy.sparse import csr_array, vstack

        self.model, self.pairs = model, model.pairs
        pairs, count = self.pairs, len(self.pairs.owner)
        outflow = csr_array((pairs.leaving, (np.arange(count), pairs.owner)), pairs.matrix.shape)
        self._generator = (outflow - pairs.matrix).tocsr()
        rewards = (r for name in pairs.rewards for r in model.powers((name, 1)))
        self._may_underflow = _has_tiny(rewards) or (pairs.chances.floats < 1 / SAFE_SIZE).any()
        self._balance = vstack([self._generator.T, csr_array(np.ones((1, count)))]).tocsc()

    def estimate(self, goal: Linear, limits: Sequence[Linear], options: Options) -> Estimate | None:
        """None if HiGHS fails, or if the numbers do not fit in doubles."""
        from scipy.optimize import linprog
        from scipy.sparse import csc_array, hstack

        weights = (weight for linear in (goal, *limits) for weight in linear.values())
        if self._may_underflow or _has_tiny(weights):
            return None
        rows = np.concatenate(options[:-1])
        with np.errstate(all="ignore"):
            parts = np.array([float_costs(linear, self.pairs) for linear in (goal, *limits)])
        costs, sizes = parts[:, 0, rows], parts[:, 1, rows]
        scales = np.abs(costs).max(axis=1)
        scales[scales == 0] = 1
        if not (sizes.max() < SAFE_SIZE and scales.min() > 1 / SAFE_SIZE):
            return None
        scaled, size = costs / scales[:, None], self.pairs.size
        found = linprog(
            np.append(scaled[0], _PENALTY),
            A_ub=np.hstack([scaled[1:], -np.ones((len(limits), 1))]),
            b_ub=np.zeros(len(limits)),
            A_eq=hstack([self._balance[:, rows], csc_array((size + 1, 1))]),
            b_eq=np.append(np.zeros(size), 1),
            options={"presolve": False, "time_limit": _HIGHS_SECONDS},
        )
        if found.status != 0:
            return None
        prices = np.maximum(-found.ineqlin.marginals, 0) * scales[0] / scales[1:]
        drift, spread = self.pairs.drift(found.eqlin.marginals[:size] * scales[0])
        doubt = self.pairs.rounding * (sizes[0] + prices @ sizes[1:] + spread[rows])
        tests = costs[0] + prices @ costs[1:] + drift[rows]
        bound = float((tests - doubt).min())
        if bound > (costs[0] + doubt).max():  # above the cost of every policy, so none is feasible
            bound = np.inf
        shares, order = np.zeros((2, len(self.pairs.owner)))
        shares[rows] = np.maximum(found.x[:-1], 0)
        order[rows] = tests
        return self._rounded(bound, shares, prices, order, options)

    def _rounded(
        self, bound: float, shares: Array, prices: Array, tests: Array, options: Options
    ) -> Estimate:
        """Each state takes its busiest action, or the one with the best test if it is unvisited."""
        keys = list(zip((-shares).tolist(), tests.tolist(), strict=True))
        ranked = [sorted(rows, key=keys.__getitem__) for rows in options[:-1]]
        busiest = self.pairs.owner[shares.argmax()]
        entry = next((k for k in options[-1] if busiest in self.model.rows[k]), options[-1][0])
        main = (*(rows[0] for rows in ranked), entry)
        seconds = [(shares[r[1]], i) for i, r in enumerate(ranked) if len(r) > 1]
        split = [state for share, state in sorted(seconds, reverse=True) if share > NEGLIGIBLE]
        others = [(*main[:i], ranked[i][1], *main[i + 1 :]) for i in split]
        return Estimate(bound, shares, prices, [main, *others], split[0] if split else None)

    def shares(self, choice: Choice) -> Array | None:
        """A guess at a policy's long-run shares; None if it seems to have several classes."""
        rows = list(choice[:-1])
        matrix = self._generator[rows].toarray()
        matrix[:, 0] = 1
        shares = np.zeros(len(self.pairs.owner))
        try:
            shares[rows] = np.linalg.solve(matrix.T, np.eye(1, len(rows))[0])
        except np.linalg.LinAlgError:
            return None
        return shares if np.abs(shares).max() < 2 else None  # a share is at most 1


def _has_tiny(numbers: Iterable[fmpq]) -> bool:
    """The bound on rounding is relative, so it fails for a product that underflows."""
    size = int(SAFE_SIZE)
    return any(0 < abs(number) * size < 1 for number in numbers)
