"""A birth-death chain as the user wrote it, and as an ordinary chain once its size is known."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import sympy as sp

from derivations import limits
from derivations.algebra.nodes import Quantity
from derivations.errors import InputError, LimitError, NoClosedFormError
from derivations.families.birth_death.formulas import Formulas, Threshold, threshold_of
from derivations.families.chains import Chain, Reward, Transition
from derivations.markov.family import chain_signatures
from derivations.model.family import (
    Argument,
    Context,
    Derivation,
    Family,
    Label,
    Requirement,
    Signature,
    StateGraph,
    symbols_in,
)

_UNTIL_FAILURE = ("mttf", "reliability")
_ABOUT_UP_STATES = (*_UNTIL_FAILURE, "availability", "unavailability")
_OF_A_STATE = ("steady", "P", "absorption")
# Past this size, one sum over the states reads better than a term for each.
_MOST_WRITTEN_STATES = 30


@dataclass(frozen=True)
class BirthDeath(Family):
    """States 0 to `last`. The rates, `up` and the rewards are functions of the state."""

    last: sp.Expr
    birth: sp.Lambda
    death: sp.Lambda
    initial: sp.Expr
    up: sp.Lambda | None = None
    rewards: Mapping[str, sp.Lambda] = field(default_factory=dict)

    def signatures(self) -> Mapping[str, Sequence[Signature]]:
        state, time = Argument("state", integer=True), Argument("time")
        reward = Label("reward", tuple(self.rewards))
        return chain_signatures(state, reward, time)

    def main_quantities(self) -> list[Quantity]:
        of_up = [Quantity("availability"), Quantity("mttf")] if self.up else []
        return [Quantity("steady", 0), *of_up, *(Quantity("mean", name) for name in self.rewards)]

    def requirements(self) -> list[Requirement]:
        rules = [
            (sp.Ge(self.initial, 0), "the initial state is negative"),
            (sp.Le(self.initial, self.last), "the initial state is past the last one"),
            (sp.Ge(self.last, 0), "the last state is negative"),
        ]
        for noun, state in (("last", self.last), ("initial", self.initial)):
            if not (state.is_integer or state == sp.oo):
                rules.append((sp.Eq(sp.floor(state), state), f"the {noun} state must be whole"))
        return [Requirement(*rule) for rule in rules if rule[0] is not sp.true]

    def symbols(self, quantity: Quantity) -> set[sp.Symbol]:
        parts = [self.last, self.birth, self.death, self.initial]
        if quantity.name in _ABOUT_UP_STATES:
            parts.append(self.up)
        if quantity.name in ("mean", "total"):
            parts.append(self.rewards[quantity.arguments[0]])
        return symbols_in(*parts)

    def graph(self) -> StateGraph | None:
        return self.written_out().graph() if self.last.is_Integer else None

    def derive(self, quantity: Quantity, context: Context) -> Derivation:
        chain = self.cut_for(quantity)
        is_small = chain.last.is_Integer and chain.last < _MOST_WRITTEN_STATES
        if chain.is_ordinary_for(quantity) and (is_small or not is_long_run(quantity)):
            ordinary, asked = chain.ordinary(quantity)
            return ordinary.derive(asked, context) if asked else Derivation(sp.S.Zero)
        if not is_long_run(quantity):
            raise NoClosedFormError(
                f"{quantity.name} has a formula only if the size of the chain, and the states in "
                f"question, are numbers; write at({quantity.name}..., NAME=NUMBER)"
            )
        formulas = Formulas(chain.last, chain.birth, chain.death, context.region)
        if quantity.name == "steady":
            return formulas.share(quantity.arguments[0])
        if quantity.name == "mean":
            return formulas.mean(self.rewards[quantity.arguments[0]])
        if quantity.name == "mttf":
            return formulas.passage_time(self.initial, self.threshold)
        return formulas.share_of(self.working(quantity), quantity.name == "availability")

    @property
    def threshold(self) -> Threshold | None:
        return threshold_of(self.up) if self.up else None

    def working(self, quantity: Quantity) -> sp.Lambda:
        if self.up is None:
            raise InputError(f'{quantity.name} needs the working states: add up = "CONDITION"')
        return self.up

    def cut_for(self, quantity: Quantity) -> "BirthDeath":
        """The part of the chain that matters. Until failure, it ends at the first down state."""
        edge = threshold_of(self.working(quantity)) if quantity.name in _ABOUT_UP_STATES else None
        if quantity.name not in _UNTIL_FAILURE or not (edge and edge.is_upper):
            return self
        first_down = sp.Max(edge.state + 1, self.initial)
        is_shorter = self.last == sp.oo or (first_down.is_Integer and self.last.is_Integer)
        return replace(self, last=sp.Min(first_down, self.last)) if is_shorter else self

    def is_ordinary_for(self, quantity: Quantity) -> bool:
        """Whether the states, and those that the quantity names, are all known."""
        if quantity.name in _ABOUT_UP_STATES and self.working(quantity).free_symbols:
            return False
        named = quantity.arguments[:1] if quantity.name in _OF_A_STATE else ()
        return all(state.is_Integer for state in (self.last, self.initial, *named))

    def ordinary(self, quantity: Quantity) -> tuple[Chain, Quantity | None]:
        """The chain written out, and the same question about it; None for a state that it lacks."""
        name, arguments = quantity.name, list(quantity.arguments)
        rewards = {arguments[0]: self.rewards[arguments[0]]} if name in ("mean", "total") else {}
        up = self.up if name in _ABOUT_UP_STATES else None
        chain = replace(self, up=up, rewards=rewards).written_out()
        if name in _OF_A_STATE:
            arguments[0] = str(arguments[0])
            if arguments[0] not in chain.index:
                return chain, None
        return chain, Quantity(name, *arguments)

    def written_out(self) -> Chain:
        if self.last >= limits.WRITTEN_BIRTH_DEATH_STATES:
            raise LimitError(
                "except for its long-run quantities and mttf, a birth-death chain has a limit of "
                f"{limits.WRITTEN_BIRTH_DEATH_STATES:,} states"
            )
        states = list(map(sp.Integer, range(int(self.last) + 1)))
        moves = [(j, j + 1, self.birth(j)) for j in states[:-1]]
        moves += [(j, j - 1, self.death(j)) for j in states[1:]]
        for source, target, rate in moves:
            if rate.is_negative or rate.has(sp.nan, sp.zoo, sp.oo):
                raise InputError(f"the rate of {source} -> {target} is negative, or has no value")
        up = self.up if self.up and not self.up.free_symbols else None
        return Chain(
            False,
            tuple(map(str, states)),
            tuple(Transition(str(a), str(b), rate) for a, b, rate in sorted(moves) if rate != 0),
            {str(self.initial): sp.S.One},
            frozenset(str(j) for j in states if up(j)) if up else None,
            {name: Reward({str(j): r(j) for j in states}) for name, r in self.rewards.items()},
        )


def is_long_run(quantity: Quantity) -> bool:
    """Whether it is a ratio of sums over the states, as `mttf` is too."""
    arities = {"steady": 1, "mean": 1, "availability": 0, "unavailability": 0, "mttf": 0}
    return arities.get(quantity.name) == len(quantity.arguments)
