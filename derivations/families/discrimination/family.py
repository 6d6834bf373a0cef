"""Thresholds, the confusion matrix and accuracy."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import sympy as sp

from derivations.algebra.nodes import Quantity
from derivations.algebra.parameters import NON_NEGATIVE, REAL, Parameter, Range, unused_name
from derivations.algebra.region import Region
from derivations.errors import InputError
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
    symbols_in,
)
from derivations.model.goal import Goal
from derivations.stationary import optimise

LEVELS = ("low", "high")


@dataclass(frozen=True)
class Feature:
    low: Law
    high: Law
    place: str = ""

    def law(self, level: str) -> Law:
        return self.low if level == "low" else self.high

    def threshold(self, region: Region) -> Derivation:
        support = self.low.support
        x = support.symbol(unused_name("x", {symbol.name for symbol in symbols_in(self)}))
        error = (self.low.survival(x) + 1 - self.high.survival(x)) / 2
        found = optimise(Goal(error, x, support, 1), region).location
        step = Step(f"With the threshold at {x.name}, the chance of a wrong reading is", error)
        return replace(found, steps=(step, *found.steps))


@dataclass(frozen=True)
class Discrimination(Family):
    features: tuple[Feature, ...]

    def variables(self) -> list[Parameter]:
        values = self._values()
        return [*super().variables(), Parameter(values.symbol("x"), values, free=True)]

    def _values(self) -> Range:
        return REAL if all(f.low.support == REAL for f in self.features) else NON_NEGATIVE

    def _feature(self, quantity: Quantity) -> Feature:
        return self.features[int(quantity.arguments[0]) - 1]

    def _thresholds(self) -> list[Quantity]:
        return [Quantity("threshold", str(k + 1)) for k in range(len(self.features))]

    def signatures(self) -> Mapping[str, Sequence[Signature]]:
        feature = Label("feature", [str(k + 1) for k in range(len(self.features))])
        last = sp.Integer(2 ** len(self.features))
        variant = Argument("variant", Range(sp.S.One, last, True, True), integer=True)
        reading = (feature, Label("level", LEVELS), Argument("value", self._values()))
        return {
            "threshold": [(feature,)],
            "confusion": [(variant, variant)],
            "accuracy": [()],
            "compromise": [()],
            "density": [reading],
            "survival": [reading],
        }

    def main_quantities(self) -> list[Quantity]:
        return [*self._thresholds(), Quantity("accuracy"), Quantity("compromise")]

    def requirements(self) -> list[Requirement]:
        found = []
        for feature in self.features:
            for level in LEVELS:
                found += feature.law(level).requirements(f"{feature.place}in the {level} law, ")
            ordered = sp.Lt(feature.low.mean(), feature.high.mean(), evaluate=False)
            complaint = "the mean of the low law must be below that of the high law"
            found.append(Requirement(ordered, feature.place + complaint))
        return found

    def symbols(self, quantity: Quantity) -> set[sp.Symbol]:
        if quantity.name in ("threshold", "density", "survival"):
            return symbols_in(self._feature(quantity))
        return super().symbols(quantity)

    def in_thresholds(self, quantity: Quantity) -> sp.Expr:
        """A quantity's definition, in terms of the thresholds."""
        name, arguments = quantity.name, quantity.arguments
        if name in ("density", "survival"):
            law = self._feature(quantity).law(arguments[1])
            return law.density(arguments[2]) if name == "density" else law.survival(arguments[2])
        cuts = self._thresholds()
        if name == "compromise":
            return sp.Add(*cuts) / len(cuts)
        pairs = list(zip(self.features, cuts, strict=True))
        if name == "accuracy":
            # The mean of the matrix's diagonal factors, because the features are independent.
            right = (1 - f.low.survival(cut) + f.high.survival(cut) for f, cut in pairs)
            return sp.Mul(*right, sp.Rational(1, 2 ** len(cuts)))
        chances = []
        truth, verdict = (self.levels(variant) for variant in arguments)
        for (feature, cut), true_level, read_level in zip(pairs, truth, verdict, strict=True):
            above = feature.law(true_level).survival(cut)
            chances.append(above if read_level == "high" else 1 - above)
        return sp.Mul(*chances)

    def levels(self, variant: sp.Expr) -> list[str]:
        if not variant.is_Integer:
            raise InputError("a variant must be given as a whole number")
        return [LEVELS[int(digit)] for digit in format(int(variant) - 1, f"0{len(self.features)}b")]

    def derive(self, quantity: Quantity, context: Context) -> Derivation:
        region = context.region.assuming(*(r.condition for r in self.requirements()))
        if quantity.name == "threshold":
            return self._feature(quantity).threshold(region)
        definition = self.in_thresholds(quantity)
        cuts = sorted(definition.atoms(Quantity), key=sp.default_sort_key)
        found = [self.derive(cut, context) for cut in cuts]
        formula = definition.xreplace({c: d.formula for c, d in zip(cuts, found, strict=True)})
        steps = [Step("By definition, it is", definition)]
        steps += [step for part in found for step in part.steps]
        remarks = tuple(remark for part in found for remark in part.remarks)
        return Derivation(formula, (), tuple(steps), remarks)
