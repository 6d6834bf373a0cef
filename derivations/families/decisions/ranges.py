"""The ranges of one parameter on which each policy is optimal.

At a sample value, a policy comes with rational functions whose signs show that it is optimal. It
stays so up to their nearest roots, and what lies beyond those is covered in the same way.

This is parametric analysis in exact arithmetic, so no range is missed. For a plain mean the signs
are those of Howard's optimality test. A variance or a constraint has no such test, and then every
policy is compared with the best.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

import sympy as sp
from flint import fmpq

from derivations import limits
from derivations.algebra.fractions import to_fmpq
from derivations.algebra.parameters import Range
from derivations.algebra.rational import Field, Ratio
from derivations.errors import InputError, NoClosedFormError
from derivations.families.decisions.cuts import Cut, between, cuts_of, value_at
from derivations.families.decisions.evaluation import PolicyChain, field_of
from derivations.families.decisions.process import Action, Process
from derivations.markov.elimination import total

Choice = tuple[str, ...]  # an action for each state
_Proof = tuple[Choice | None, Ratio | None, list[Ratio]]  # a policy, its value, signs that matter


@dataclass(frozen=True)
class Piece:
    """An open interval. It has no policy if the model is not valid there, or is infeasible."""

    low: Cut | None
    high: Cut | None
    policy: Choice | None
    value: sp.Expr | None


class Sweep:
    """`edges` collects the cuts at which a policy that matters just meets a constraint."""

    def __init__(self, process: Process) -> None:
        self.process, self.aim = process, process.goal
        if self.aim.randomized:
            raise NoClosedFormError("the best randomized policy comes from a linear programme")
        if len(process.states) > (most := limits.OPTIMUM_FORMULA_STATES):
            raise NoClosedFormError(f"formulas for the optimum stop at {most} states")
        self.field = field_of(process)
        if len(self.field.generators) > 1 or not all(g.is_Symbol for g in self.field.generators):
            raise NoClosedFormError("the model is not a rational function of one parameter")
        chances = [p for a in process.all_actions for p in a.next.values()]
        self._chances = [self.field.ratio(p) for p in (*chances, *(process.initial or {}).values())]
        self.edges: set[Cut] = set()
        self._touching: set[Cut] = set()  # of the latest proof
        self._compared: dict[Choice, list[Ratio]] = {}
        self._tested: dict[Choice, tuple[Ratio, list[dict[str, Ratio]]]] = {}

    def pieces(self, allowed: Range) -> list[Piece]:
        low, high = (
            Cut.at(to_fmpq(end)) if end.is_Rational else None for end in (allowed.low, allowed.high)
        )
        merged: list[Piece] = []
        for piece in self._cover(low, high):
            if merged and merged[-1].policy == piece.policy:
                piece = replace(piece, low=merged.pop().low)
            merged.append(piece)
        return merged

    def _cover(self, low: Cut | None, high: Cut | None) -> Iterator[Piece]:
        if low is not None and low == high:
            return
        here = Cut.at(between(low, high))
        while True:
            try:
                policy, value, watched = self._prove(here.low)
                cuts = {cut for function in watched for cut in cuts_of(function)}
                if here not in cuts:
                    break
            except ZeroDivisionError:
                pass  # a pole
            here = Cut.at(between(here, high))
        left = max((c for c in (*cuts, low) if c and c < here), default=None)
        right = min((c for c in (*cuts, high) if c and here < c), default=None)
        self.edges |= self._touching & {left, right}
        if left:
            yield from self._cover(low, left)
        yield Piece(left, right, policy, None if value is None else self.field.expression(value))
        if right:
            yield from self._cover(right, high)

    def _prove(self, x: fmpq) -> _Proof:
        self._touching = set()
        watched = list(self._chances)
        if any(value_at(p, x) < 0 for p in watched):
            return None, None, watched
        options = [
            [a.name for a in named.values() if self._permits(a, x, watched)]
            for named in self.process.choices.values()
        ]
        if not all(options):
            return None, None, watched
        plain = not (self.aim.constraints or self.aim.form.variances)
        proof = self._by_improvement(options, x) if plain else None
        policy, value, signs = proof or self._by_comparison(options, x)
        return policy, value, watched + signs

    def _permits(self, action: Action, x: fmpq, watched: list[Ratio]) -> bool:
        ratio = self.field.ratio
        gaps = [
            ((ratio(action.reward(f.reward)) - ratio(f.bound)) * f.sense, f.strict)
            for f in self.aim.floors
            if f.state in (None, action.state)
        ]
        watched += [self._edge(gap) for gap, _ in gaps]
        return all(_meets(gap, strict, x) for gap, strict in gaps)

    def _edge(self, gap: Ratio) -> Ratio:
        self._touching.update(cuts_of(gap))
        return gap

    def _by_improvement(self, options: list[list[str]], x: fmpq) -> _Proof | None:
        """Howard's iteration; no action may improve on the last policy's relative values."""
        policy = tuple(names[0] for names in options)
        while True:
            if policy not in self._tested:
                chain = chain_of(self.process, policy, self.field)
                if len(chain.classes) > 1:
                    return None
                self._tested[policy] = self._losses(chain)
            value, losses = self._tested[policy]
            improved, signs = [], []
            for own, names, loss in zip(policy, options, losses, strict=True):
                here = {name: value_at(loss[name], x) for name in (own, *names)}
                improved.append(min(here, key=here.__getitem__))  # a tie keeps the present action
                signs += [loss[name] for name in names]
            if tuple(improved) == policy:
                return policy, value, signs
            policy = tuple(improved)

    def _losses(self, chain: PolicyChain) -> tuple[Ratio, list[dict[str, Ratio]]]:
        """The policy's value, and what is lost by taking each action once."""
        ratio, form, index = self.field.ratio, self.aim.form, self.process.index

        def earned(action: Action) -> Ratio:
            terms = (ratio(w) * ratio(action.reward(name)) for name, w in form.means.items())
            return total([ratio(form.constant), *terms])

        own = {i: earned(used[0][1]) for i, used in enumerate(chain.used)}
        gain, relative = chain.average(own), chain.excess(own, list(own))

        def loss(action: Action) -> Ratio:
            ahead = total(ratio(p) * relative[index[s]] for s, p in action.next.items())
            return (earned(action) + ahead - relative[index[action.state]] - gain) * self.aim.sense

        choices = self.process.choices.values()
        return gain, [{name: loss(action) for name, action in named.items()} for named in choices]

    def _by_comparison(self, options: list[list[str]], x: fmpq) -> _Proof:
        """Better policies must stay infeasible, the best feasible, and the others behind it."""
        if math.prod(map(len, options)) > (most := limits.COMPARED_POLICIES):
            raise NoClosedFormError(f"formulas for this optimum stop at {most:,} policies")
        constraints, sense = self.aim.constraints, self.aim.sense
        watched: list[Ratio] = []
        rivals = sorted(product(*options), key=lambda p: sense * value_at(self._scores(p)[0], x))
        for rank, policy in enumerate(rivals):
            value, *gaps = self._scores(policy)
            pairs = zip(gaps, constraints, strict=True)
            broken = [gap for gap, constraint in pairs if not _meets(gap, constraint.strict, x)]
            watched += map(self._edge, broken[:1] or gaps)
            if not broken:
                return policy, value, watched + [self._scores(p)[0] - value for p in rivals[rank:]]
        return None, None, watched

    def _scores(self, policy: Choice) -> list[Ratio]:
        """The goal, then each constraint's excess over its bound."""
        if policy not in self._compared:
            chain, ratio = chain_of(self.process, policy, self.field), self.field.ratio
            try:
                gaps = [
                    (chain.value(c.form) - ratio(c.bound)) * c.sense for c in self.aim.constraints
                ]
                self._compared[policy] = [chain.value(self.aim.form), *gaps]
            except InputError as problem:
                raise NoClosedFormError(str(problem)) from None
        return self._compared[policy]


def chain_of(process: Process, choice: Choice, field: Field) -> PolicyChain:
    policy = {s: {name: sp.S.One} for s, name in zip(process.states, choice, strict=True)}
    return PolicyChain(process, policy, field, "one policy")


def _meets(gap: Ratio, strict: bool, x: fmpq) -> bool:
    value = value_at(gap, x)
    return bool(value < 0 or (value == 0 and not strict))
