"""A semi-Markov process, and the quantities that can be asked of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import sympy as sp

from derivations.algebra.nodes import Quantity
from derivations.errors import InputError
from derivations.families.chains import Chain
from derivations.families.semi_markov.rare import Perturbation, limit_rate
from derivations.laws import Law
from derivations.model.family import (
    Argument,
    Context,
    Derivation,
    Family,
    Label,
    Requirement,
    Signature,
    Step,
    map_expressions,
    symbols_in,
)

_FROM_MEANS = ("steady", "absorption", "absorption_time", "availability", "unavailability", "mttf")


@dataclass(frozen=True)
class SemiMarkov(Family):
    """`jumps` is the embedded chain. A state that is never left needs no sojourn law."""

    jumps: Chain
    sojourns: Mapping[str, Law]
    places: Mapping[str, str]
    rare: Perturbation | None = None

    def signatures(self) -> Mapping[str, Sequence[Signature]]:
        of_chain = self.jumps.signatures()  # the first of each has no time
        return {
            **{name: of_chain[name][:1] for name in _FROM_MEANS},
            "mean_sojourn": [(Label("state", tuple(self.sojourns)),)],
            "rare.rate": [()],
            "rare.reliability": [(Argument("time"),)],
        }

    def main_quantities(self) -> list[Quantity]:
        main = self.jumps.main_quantities()
        if self.jumps.up is None and self.sojourns.keys() != set(self.jumps.states):
            main.append(Quantity("mttf"))
        return main + [Quantity("rare.rate")] * (self.rare is not None)

    def requirements(self) -> list[Requirement]:
        found = self.jumps.requirements()
        for state, law in self.sojourns.items():
            rules = law.constraints()
            if not law.is_continuous:
                rules.append((sp.Gt(law.mean(), 0, evaluate=False), "the mean must be positive"))
            found += [Requirement(rule, self.places[state] + text) for rule, text in rules]
        return found

    def symbols(self, quantity: Quantity) -> set[sp.Symbol]:
        if quantity.name == "mean_sojourn":
            return symbols_in(self.sojourns[quantity.arguments[0]])
        return super().symbols(quantity)

    @cached_property
    def means(self) -> dict[str, sp.Expr]:
        return {state: law.mean() for state, law in self.sojourns.items()}

    def with_same_means(self, means: Mapping[str, sp.Expr]) -> Chain:
        """The Markov chain in continuous time that has the same jumps and mean sojourns."""
        rates = (
            replace(t, weight=t.weight / means.get(t.source, 1)) for t in self.jumps.transitions
        )
        return replace(self.jumps, discrete=False, transitions=tuple(rates))

    def perturbation(self, asked: str) -> Perturbation:
        if self.rare is None:
            raise InputError(
                f'{asked} needs the parameter that makes failure rare: add rare = "its name"'
            )
        return self.rare

    def derive(self, quantity: Quantity, context: Context) -> Derivation:
        name = quantity.name
        if name == "mean_sojourn":
            return Derivation(self.means[quantity.arguments[0]])
        if name.startswith("rare."):
            rate = limit_rate(self.jumps, self.means, self.perturbation(name), context.region)
            if name == "rare.rate":
                return rate
            return replace(rate, formula=sp.exp(-rate.formula * quantity.arguments[0]))
        # A mean is positive whatever its formula looks like, so a plain symbol stands in for it.
        marks = {
            state: mean if mean.is_rational_function() else sp.Dummy("m", positive=True)
            for state, mean in self.means.items()
        }
        actual = {marks[state]: mean for state, mean in self.means.items() if marks[state] != mean}
        region = context.region.assuming(*(r.condition for r in self.requirements()))
        found = self.with_same_means(marks).derive(quantity, replace(context, region=region))
        opening = Step(
            "Only the mean sojourns matter here, so take the Markov chain whose rates are the "
            "jump probabilities over those means."
        )
        found = replace(found, steps=(opening, *found.steps))
        return map_expressions(found, lambda expr: expr.xreplace(actual))
