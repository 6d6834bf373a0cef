"""The best deterministic policy under constraints, by branch and bound on long-run shares.

A node allows some of each state's actions, and holds the mean of each reward that has a variance
within an interval, on which the variance has a linear bound. A node is dropped only on a bound that
is certain, so ties and tiny probabilities cannot mislead the search.

The bound is the secant of the concave term -mean^2, as usual in spatial branch and bound, and nodes
are taken best first. `numeric.joint` divides boxes of real variables, and has no discrete choices.
"""

import heapq
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import count

import numpy as np
from flint import fmpq

from derivations.markov.graph import reachable
from numeric.balls.numbers import from_float
from numeric.families.decisions.criteria import CONSTANT, Criterion, Ends, Linear, Moments, average
from numeric.families.decisions.exact import Choice, ExactModel, Options, Outcome
from numeric.families.decisions.mixtures import Mixture, best_mixture
from numeric.families.decisions.pairs import Array, nearest_float
from numeric.families.decisions.relaxation import NEGLIGIBLE, Estimate, Relaxation

_MAX_MULTICHAIN = 150  # candidates with several closed classes, before `initial` is asked for
_FEW_STATES = 20  # up to here, fractions are quicker than a call to HiGHS
# The rest steer the order of the search, and cannot change its answer.
_MAX_SPLITS = 60  # of the means' intervals on one path; after that, only actions are fixed
_SHARE_OF_GAP = fmpq(1, 2)  # split an interval if its error is this share of the open gap
_FIRST_TOLERANCE = fmpq(1, 1_000)  # the relative gap assumed before any is known
_DOUBTFUL_GAP = fmpq(1, 10**9)  # doubles cannot close a smaller relative gap
_GUESS_ERROR = fmpq(1, 10**12)  # a policy that doubles find better by less is likely a tie


@dataclass(frozen=True)
class _Node:
    options: Options
    ends: Ends
    splits: int = 0
    seeds: tuple[Choice, ...] = ()
    base: fmpq | None = None  # the bound when an action was first fixed


class Search:
    def __init__(
        self,
        model: ExactModel,
        goal: Criterion,
        limits: Sequence[Criterion],
        known: dict[Outcome, None],
    ) -> None:
        """`known` holds policies to try first, and gains those that the search comes across."""
        self.model, self.goal, self.limits, self.known = model, goal, limits, known
        self.relaxation = Relaxation(model) if model.entry > _FEW_STATES else None
        self.best: Outcome | None = None
        self.least = fmpq(0)  # the goal at `best`
        self._multichain = 0

    def run(self) -> Outcome | None:
        """None if no policy meets the constraints."""
        for outcome in list(self.known):
            self._offer(outcome)
        varying = {name for c in (self.goal, *self.limits) for name in c.variances}
        root = _Node(self.model.options, {name: self._span(name) for name in sorted(varying)})
        order = count()
        queue = [(fmpq(0), 0, root)]
        while queue:
            bound, _, node = heapq.heappop(queue)
            if self._is_beaten(bound):
                break
            bound, children = self._explore(node)
            for child in children:
                heapq.heappush(queue, (bound, -next(order), child))
        return self.best

    def _span(self, name: str) -> tuple[fmpq, fmpq]:
        """The means that policies have, less those that a constraint on it alone rules out."""
        mean, options = (name, 1), self.model.options
        low, high = (self.model.least({mean: fmpq(s)}, options).moment(mean) for s in (1, -1))
        for limit in self.limits:
            if not limit.variances and limit.means.keys() == {name}:
                end = min(max(-limit.constant / limit.means[name], low), high)
                low, high = (low, end) if limit.means[name] > 0 else (end, high)
        return low, high

    def _is_beaten(self, bound: fmpq) -> bool:
        return self.best is not None and bound >= self.least

    def _offer(self, outcome: Outcome) -> None:
        self.known[outcome] = None
        value = self.goal.value(outcome.moment)
        feasible = all(limit.is_met(outcome.moment) for limit in self.limits)
        if feasible and not self._is_beaten(value):
            self.best, self.least = outcome, value

    def _below(self, criterion: Criterion, node: _Node) -> Linear:
        """A cost whose mean is at most the criterion, for every policy of the node."""
        ends = dict(node.ends)
        for name, weight in criterion.variances.items():
            if weight < 0:  # then a tangent lies below, and is best near the best policy so far
                if (centre := self._incumbent_mean(name, node)) is None:
                    centre = (ends[name][0] + ends[name][1]) / 2
                ends[name] = centre, centre
        return criterion.linear(ends)

    def _incumbent_mean(self, name: str, node: _Node) -> fmpq | None:
        low, high = node.ends[name]
        mean = self.best.moment((name, 1)) if self.best else None
        return mean if mean is not None and low <= mean <= high else None

    def _explore(self, node: _Node) -> tuple[fmpq, list[_Node]]:
        """A lower bound for the node, and the parts of it that are still open."""
        goal, *limits = (self._below(c, node) for c in (self.goal, *self.limits))
        for name, (low, high) in node.ends.items():
            limits += [{CONSTANT: low, (name, 1): fmpq(-1)}, {CONSTANT: -high, (name, 1): fmpq(1)}]
        estimate = self.relaxation and self.relaxation.estimate(goal, limits, node.options)
        if estimate:
            if estimate.bound == math.inf:
                return fmpq(0), []
            bound = from_float(estimate.bound)
            node = replace(node, seeds=tuple(estimate.choices))
            if (children := self._by_estimate(node, estimate, bound)) is not None:
                return bound, children
        seeds = [
            self.model.outcome(seed)
            for seed in node.seeds
            if all(k in rows for k, rows in zip(seed, node.options, strict=True))
        ]
        mixture = best_mixture(self.model, goal, limits, node.options, seeds)
        if mixture is None:
            return fmpq(0), []
        for _, outcome in mixture.parts:
            self._offer(outcome)
        if self._is_beaten(mixture.value):
            return mixture.value, []
        self._check_start(mixture)
        node = replace(node, seeds=tuple(outcome.choice for _, outcome in mixture.parts))
        return mixture.value, self._by_mixture(node, mixture)

    def _check_start(self, mixture: Mixture) -> None:
        """Ask for an initial state, rather than go on trying ways to split between classes."""
        split = [o.chain.classes for _, o in mixture.parts if len(o.chain.classes) > 1]
        if split and self.model.process.initial is None:
            self._multichain += 1
            if self._multichain > _MAX_MULTICHAIN:
                raise self.model.process.needs_initial("a candidate policy", split[0])

    def _by_estimate(self, node: _Node, estimate: Estimate, bound: fmpq) -> list[_Node] | None:
        """None if the doubles leave the matter to exact arithmetic."""
        if self._is_beaten(bound):
            return []
        for choice in estimate.choices:
            if self._looks_better(choice):
                self._offer(self.model.outcome(choice))
        if self.best and self.least - bound <= (abs(self.least) + abs(bound)) * _DOUBTFUL_GAP:
            return [] if self._is_beaten(bound) else None
        if not self._is_one_class(estimate, node):
            return None
        prices = [from_float(price) for price in estimate.prices]
        halves = self._halves(node, self._guessed(estimate.shares), prices, bound, alone=False)
        if halves or estimate.divided is None:
            return halves or None
        return _either(node, estimate.divided, estimate.choices[0][estimate.divided], bound)

    def _is_one_class(self, estimate: Estimate, node: _Node) -> bool:
        """The doubles ignore how a class is reached, so several of them are a poor guide."""

        def graph(rows: Iterable[int]) -> dict[int, set[int]]:
            targets: dict[int, set[int]] = {}
            for k in rows:
                targets.setdefault(self.model.owner[k], set()).update(self.model.rows[k])
            return targets

        used = graph(np.flatnonzero(estimate.shares > NEGLIGIBLE).tolist())
        possible = reachable(graph(k for rows in node.options for k in rows), [self.model.entry])
        return used.keys() <= possible & reachable(used, [min(used)]) & reachable(used, [max(used)])

    def _guessed(self, shares: Array) -> Moments[fmpq]:
        rewards = self.model.pairs.rewards
        return lambda moment: from_float(shares @ rewards[moment[0]].floats ** moment[1])

    def _looks_better(self, choice: Choice) -> bool:
        shares = self.relaxation.shares(choice) if self.relaxation else None
        if shares is None:
            return False
        moments = self._guessed(shares)
        feasible = all(limit.value(moments) <= 0 for limit in self.limits)
        value = self.goal.value(moments)
        return feasible and not self._is_beaten(value + abs(value) * _GUESS_ERROR)

    def _by_mixture(self, node: _Node, mixture: Mixture) -> list[_Node]:
        outcomes = [outcome for _, outcome in mixture.parts]
        alone, main = len(outcomes) == 1, outcomes[0]
        if halves := self._halves(node, mixture.moment, mixture.prices, mixture.value, alone):
            return halves
        # If no state that the policy visits has another action, the node holds nothing else.
        free = [state for state in sorted(main.chain.visited) if len(node.options[state]) > 1]
        if not free:
            return []

        def merit(state: int) -> tuple[bool, fmpq]:
            disputed = any(outcome.choice[state] != main.choice[state] for outcome in outcomes)
            return disputed, sum((o.chain.shares.get(state, fmpq(0)) for o in outcomes), fmpq(0))

        state = max(free, key=merit)
        return _either(node, state, main.choice[state], mixture.value)

    def _halves(
        self, node: _Node, moments: Moments[fmpq], prices: Sequence[fmpq], bound: fmpq, alone: bool
    ) -> list[_Node]:
        """The node with a mean's interval split, if a variance's bound is what holds it back."""
        # With few choices left, fixing them settles the node sooner than more splits would.
        choices = sum(len(rows) - 1 for rows in node.options[:-1])
        if not node.ends or node.splits >= min(choices, _MAX_SPLITS):
            return []
        errors = dict.fromkeys(node.ends, fmpq(0))
        unpriced = dict(errors)  # of constraints that are broken without the relaxation noticing
        for price, criterion in zip([fmpq(1), *prices], (self.goal, *self.limits), strict=False):
            for name, weight in criterion.variances.items():
                term = Criterion(variances={name: weight})
                error = term.value(moments) - average(self._below(term, node), moments)
                errors[name] += error * price
                if not price and criterion.value(moments) > 0:
                    unpriced[name] += error
        # Splitting doubles the work on actions, so the error must be large beside what that gains.
        gained = fmpq(0) if node.base is None else bound - node.base
        slight = max(gained, abs(bound) * _FIRST_TOLERANCE)
        slight = min(slight, self.least - bound) if self.best else slight
        if max(unpriced.values()) > 0:
            errors = unpriced
        elif max(errors.values()) <= (0 if alone else slight * _SHARE_OF_GAP):
            return []
        name = max(errors, key=errors.__getitem__)
        # The bound is exact at an end, so a split at a policy's own mean settles that policy.
        (low, high), mean = node.ends[name], moments((name, 1))
        # A cut in the outer fifths would leave one part almost as wide as the whole.
        inner = min(max(mean, (4 * low + high) / 5), (low + 4 * high) / 5)
        cuts = (mean if alone else None, self._incumbent_mean(name, node), _short(inner))
        cut = next((c for c in cuts if c is not None and low < c < high), None)
        parts = () if cut is None else ((low, cut), (cut, high))
        return [replace(node, ends={**node.ends, name: p}, splits=node.splits + 1) for p in parts]


def _either(node: _Node, state: int, row: int, bound: fmpq) -> list[_Node]:
    """The policies without this action, and those with it."""
    before, own, after = node.options[:state], node.options[state], node.options[state + 1 :]
    rest = tuple(k for k in own if k != row)
    node = replace(node, base=bound) if node.base is None else node
    return [replace(node, options=(*before, rows, *after)) for rows in (rest, (row,))]


def _short(value: fmpq) -> fmpq:
    rounded = nearest_float(value)
    return from_float(rounded) if math.isfinite(rounded) else value
