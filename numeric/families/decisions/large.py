"""Large models: policy iteration in doubles, with its answer enclosed in whole-number arithmetic.

For any relative values h, the long-run cost lies between the least and the greatest of
cost + P h - h (Odoni's bounds). So h is refined, from exact residuals, until those two agree.
This is iterative refinement: each correction is solved in doubles, by BiCGSTAB or, if that is slow
to converge, by a sparse LU factorisation. The tolerances below affect only the speed.

`numeric.families.sparse` solves one chain for one number, and never forms the relative values that
the next policy is chosen by.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache

import numpy as np
from flint import fmpq
from scipy.sparse import csc_array, diags_array, hstack
from scipy.sparse.csgraph import breadth_first_order, connected_components
from scipy.sparse.linalg import LinearOperator, SuperLU, bicgstab, splu

from derivations.errors import NotEstablishedError
from numeric.balls.numbers import Finite, from_float, working_bits
from numeric.families.decisions.criteria import Linear, Moment, Moments, float_costs
from numeric.families.decisions.pairs import SAFE_SIZE, Array, Doubles, Pairs
from numeric.families.decisions.residuals import RelativeValues

_ITERATIONS = 150  # of BiCGSTAB, before the factorisation takes over
_SEARCH_TOLERANCE = 1e-8  # enough to rank actions
_CLEAR_GAIN = 10 * _SEARCH_TOLERANCE  # smaller improvements are left to the exact tests
_REFINING_TOLERANCE = 4e-15  # near the rounding of doubles, so that a correction gains most
_SLACK = 1e3  # BiCGSTAB's tolerance is relative to a norm of all rows, and is tested on the worst
_CORRECTION_BITS = 60  # a residual is cut to a little more than a double holds
_SPARE_BITS = 28  # of the working precision, which the enclosure need not reach


class SeveralClassesError(Exception):
    def __init__(self, classes: list[set[int]]) -> None:
        self.classes = classes


class IllConditionedError(NotEstablishedError):
    def __init__(self) -> None:
        super().__init__("the model is too ill-conditioned for a method that starts in doubles")


class LargeModel:
    """A policy is an array with a row for each state."""

    def __init__(self, pairs: Pairs, allowed: Array) -> None:
        self.pairs, self.allowed = pairs, allowed
        self._direct = False  # set once iteration has proved too slow for this model
        if not (pairs.chances.floats > 0).all():
            raise IllConditionedError

    @property
    def accuracy(self) -> int:
        return working_bits() - _SPARE_BITS

    def moments(self, policy: Array) -> Moments[Finite]:
        """Each is exact if its reward is the same throughout the policy's closed class."""

        @cache
        def moment(which: Moment) -> Finite:
            rewards, rows = self.pairs.rewards[which[0]], policy[self._only_class(policy)]
            if not np.ptp(rewards.floats[rows]) and len(values := set(rewards.exact(rows))) == 1:
                return values.pop() ** which[1]
            return self._refined({which: fmpq(1)}, policy).enclosure()

        return moment

    def recurring(self) -> Array:
        """The allowed rows, less some that no policy can use for ever."""
        pairs, rows = self.pairs, np.flatnonzero(self.allowed)
        moves = pairs.matrix[rows].tocoo()
        sources = pairs.owner[rows[moves.row]]
        graph = csc_array((moves.data, (sources, moves.col)), shape=(pairs.size, pairs.size))
        _, labels = connected_components(graph, connection="strong")
        return np.delete(rows, moves.row[labels[sources] != labels[moves.col]])

    def share(self, state: int, policy: Array) -> Finite:
        if state not in self._only_class(policy):
            return fmpq(0)
        visits = Doubles((self.pairs.owner == state).astype(float))
        counting = LargeModel(replace(self.pairs, rewards={"visits": visits}), self.allowed)
        return counting.moments(policy)(("visits", 1))

    def _only_class(self, policy: Array) -> Array:
        if len(classes := self._classes(policy)) > 1:
            raise SeveralClassesError([set(members.tolist()) for members in classes])
        return classes[0]

    def least(self, linear: Linear, start: Array | None = None) -> tuple[Array, RelativeValues]:
        """The best policy, and bounds on the least cost, which is the same from every state."""
        costs, sizes = self._costs(linear)
        pairs, barred = self.pairs, np.where(self.allowed, 0, np.inf)
        policy = self._joined(self._cheapest(costs + barred) if start is None else start)
        seen = set()  # first in doubles, until a policy comes round again
        while (key := hash(policy.tobytes())) not in seen:
            seen.add(key)
            drift, spread = pairs.drift(self._solver(policy, _SEARCH_TOLERANCE)(costs[policy]))
            tests = costs + drift + barred
            best = self._cheapest(tests)
            better = tests[best] < tests[policy] - _CLEAR_GAIN * (sizes + spread)[policy]
            if better.any():
                policy = self._joined(np.where(better, best, policy), better)
        while True:  # then on exact tests, for the actions that doubles cannot rule out
            values = self._refined(linear, policy)
            drift, spread = pairs.drift(values.floats())
            margin = costs + drift + barred - pairs.rounding * (sizes + spread)
            close = margin <= np.nextafter(float(values.high), np.inf)
            close[policy] = False
            rivals = np.flatnonzero(close)
            lowest = values.tests(rivals)
            limit = 2 * values.low - values.high  # better by more than the enclosure's width
            winners = [k for k, test in zip(rivals, lowest, strict=True) if test < limit]
            if not winners:
                values.low = min([values.low, *lowest])
                return policy, values
            changed = policy.copy()
            changed[pairs.owner[winners]] = winners
            policy = self._joined(changed, changed != policy)

    def _costs(self, linear: Linear) -> tuple[Array, Array]:
        with np.errstate(all="ignore"):
            costs, sizes = float_costs(linear, self.pairs)
        if not sizes.max() < SAFE_SIZE or 0 < sizes.max() < 1 / SAFE_SIZE:
            raise IllConditionedError
        return costs, sizes

    def _cheapest(self, tests: Array) -> Array:
        first, owner = self.pairs.first[:-1], self.pairs.owner
        rows = np.flatnonzero(tests == np.minimum.reduceat(tests, first)[owner])
        return rows[np.searchsorted(rows, first)]

    def _classes(self, policy: Array) -> list[Array]:
        graph = self.pairs.matrix[policy]
        count, labels = connected_components(graph, connection="strong")
        sources = np.repeat(labels, np.diff(graph.indptr))
        closed = np.ones(count, dtype=bool)
        closed[sources[sources != labels[graph.indices]]] = False
        order = np.argsort(labels, kind="stable")
        starts = np.searchsorted(labels[order], np.arange(count + 1))
        return [order[starts[label] : starts[label + 1]] for label in np.flatnonzero(closed)]

    def _joined(self, policy: Array, improved: Array | None = None) -> Array:
        """The policy with one closed class: one that holds an improved state, if there is any."""
        classes = self._classes(policy)
        if len(classes) == 1:
            return policy
        pairs = self.pairs
        kept = next((c for c in classes if improved is not None and improved[c].any()), classes[0])
        reached = np.zeros(pairs.size, dtype=bool)
        backward = pairs.matrix[policy].T
        reached[breadth_first_order(backward, kept[0], return_predecessors=False)] = True
        policy = policy.copy()
        while not reached.all():
            leads_in = pairs.matrix @ reached.astype(float) > 0
            rows = np.flatnonzero(leads_in & self.allowed & ~reached[pairs.owner])
            if not len(rows):
                raise SeveralClassesError([set(c.tolist()) for c in self._classes(policy)])
            policy[pairs.owner[rows]] = rows
            reached[pairs.owner[rows]] = True
        return policy

    def _solver(self, policy: Array, tolerance: float) -> Callable[[Array], Array]:
        """Gives the relative values of a cost. The first is zero, so the gain takes its place."""
        moves, leaving, size = self.pairs.matrix[policy], self.pairs.leaving[policy], len(policy)

        def apply(unknowns: Array) -> Array:
            values = np.append(0, unknowns[1:])
            return leaving * values - moves @ values + unknowns[0]

        @cache
        def factors() -> SuperLU:
            matrix = (diags_array(leaving) - moves).tocsc()[:, 1:]
            try:
                return splu(hstack([csc_array(np.ones((size, 1))), matrix], format="csc"))
            except RuntimeError:
                raise IllConditionedError from None

        def solve(costs: Array) -> Array:
            scale = np.abs(costs).max() or 1
            with np.errstate(all="ignore"):
                right = costs / scale
                if not self._direct:
                    operator = LinearOperator((size, size), apply, dtype=float)
                    found, _ = bicgstab(operator, right, rtol=tolerance, maxiter=_ITERATIONS)
                    self._direct = not np.abs(apply(found) - right).max() < _SLACK * tolerance
                found = factors().solve(right) if self._direct else found
            if not np.abs(found).max() < SAFE_SIZE:
                raise IllConditionedError
            return np.append(0, found[1:]) * scale

        return solve

    def _refined(self, linear: Linear, policy: Array) -> RelativeValues:
        """The policy's relative values, with `low` and `high` close around its gain."""
        costs, sizes = self._costs(linear)
        solve = self._solver(policy, _REFINING_TOLERANCE)
        values = RelativeValues(self.pairs, linear, float(sizes.max()), self.accuracy)
        exact_tests = values.tester(policy)
        values.add(solve(costs[policy]), values.bits)
        goal, width = from_float(sizes.max()) / 2**self.accuracy, None
        while True:
            tests = exact_tests()
            low, high, error = tests.min(), tests.max(), values.error()
            values.low, values.high = values.fraction(low - error), values.fraction(high + error)
            if values.fraction(high - low) <= goal:
                return values
            if width is not None and 4 * (high - low) > width:  # it has stopped converging
                raise IllConditionedError
            width = high - low
            shift = max(width.bit_length() - _CORRECTION_BITS, 0)
            residuals = ((tests - tests[0]) >> shift).astype(float)
            values.add(solve(residuals), shift - values.bits)
