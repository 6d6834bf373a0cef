"""An inspection model, and the quantities that can be asked of it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import sympy as sp

from derivations.algebra.nodes import Quantity
from derivations.algebra.parameters import POSITIVE, Parameter, Range
from derivations.errors import InputError
from derivations.families.inspection import levels, periodic, renewal, sequential
from derivations.families.inspection.cost import UNDISCOUNTED, Costs, Weights
from derivations.laws import Law
from derivations.model.family import (
    Argument,
    Context,
    Derivation,
    Family,
    Label,
    Point,
    Requirement,
    Signature,
    Step,
    Table,
    symbols_in,
)

READINGS = ("downtime", "both")
"""Which of the two prices a discount applies to."""

_PARTS = ("period", "cost")
_LISTED_TIMES = 10
_LISTED_LEVELS = 12
# In both tables, the share of a period by which detection is taken to follow failure.
_BOUNDS = {
    "periodic.lower": (sp.S.Zero, "Detection is no sooner than failure."),
    "periodic.upper": (sp.S.One, "Detection is less than a period after failure."),
}
_APPROXIMATIONS = {"bound": sp.S.One, "asymptotic": sp.S.Half}
_WITHOUT_PRICES = ("mean_life", "survival", "level_share")


@dataclass(frozen=True)
class Inspection(Family):
    """`places` says where each of the model's keys was written."""

    costs: Costs
    intervals: Law | None = None
    discount: sp.Expr | None = None
    places: tuple[tuple[str, str], ...] = ()
    provisos: tuple[Requirement, ...] = ()  # of a process that the failure law was derived from

    @property
    def life(self) -> Law:
        return self.costs.law

    def with_life(self, law: Law) -> Self:
        return replace(self, costs=replace(self.costs, law=law))

    def variables(self) -> list[Parameter]:
        own = (Parameter(POSITIVE.symbol(name), free=True) for name in ("h", "rate"))
        return [*super().variables(), *own]

    def signatures(self) -> Mapping[str, Sequence[Signature]]:
        period, time = Argument("period", POSITIVE), Argument("time")
        number = Argument("number", Range(sp.S.One, low_closed=True), integer=True)
        level, reading = Argument("level", integer=True), Label("reading", READINGS)
        latest = Argument("latest time", POSITIVE)
        plain = ("mean_life", "random.rate", "renewal.cost", "renewal.inspections")
        plain_periodic = (f"periodic.{k}_{part}" for k in _APPROXIMATIONS for part in _PARTS)
        return {
            **{name: [()] for name in (*plain, "periodic.period", *plain_periodic)},
            **{name: [(period,)] for name in (*_BOUNDS, "periodic.inspections")},
            "survival": [(time,)],
            "random.cost": [(), (Argument("rate", POSITIVE),)],
            "periodic.cost": [(), (period,)],
            "sequential.cost": [()],
            "sequential.time": [(number,)],
            "sequential.interval": [(number,)],
            "sequential.next": [(time, latest)],
            "adaptive.cost": [(), (level,)],
            "adaptive.interval": [(level,)],
            "discounted.period": [(reading,)],
            "discounted.cost": [(reading,), (reading, period)],
            "discounted.next": [(reading, number, time, latest)],
            "level_share": [(level, period)],
        }

    def main_quantities(self) -> list[Quantity]:
        names = ["mean_life", "random.rate", "random.cost"]
        names += ["renewal.cost"] * (self.intervals is not None)
        main = [*map(Quantity, names), Quantity("periodic.period"), Quantity("sequential.cost")]
        main += [Quantity("adaptive.cost")] * self.costs.law.shows_stages
        if not self.costs.law.is_specified:
            main.insert(3, Quantity("periodic.cost", POSITIVE.symbol("h")))
        return main + [Quantity("discounted.period", r) for r in self._readings()]

    def _readings(self) -> tuple[str, ...]:
        return () if self.discount is None else READINGS

    def tables(self, defaults: Point) -> list[Table]:
        law, zero, one = self.costs.law, sp.S.Zero, sp.S.One
        if not law.is_specified:
            return []
        first = {"random": 1 / Quantity("random.rate")}
        intervals = self.intervals
        if intervals and intervals.is_specified and renewal.has_numbers(law, intervals):
            first["renewal"] = intervals.mean()
        first["periodic"] = Quantity("periodic.period")
        first["sequential"] = Quantity("sequential.time", one)
        stages = law.stages if law.shows_stages else None
        first |= {"adaptive": Quantity("adaptive.interval", zero)} if stages else {}
        rows = [(name, wait, Quantity(f"{name}.cost")) for name, wait in first.items()]
        rows += [
            (f"discounted ({r})", Quantity("discounted.period", r), Quantity("discounted.cost", r))
            for r in self._readings()
        ]
        schedule = tuple(
            (str(k), Quantity("sequential.time", k), Quantity("sequential.interval", k))
            for k in range(1, _LISTED_TIMES + 1 if law.fixed_value is None else 2)
        )
        title = "Start of the sequential schedule"
        if law.is_continuous and law.support.high != sp.oo:
            title += " (inf: it has ended)"
        tables = [
            Table("Strategies", ("strategy", "mean first interval", "expected cost"), tuple(rows)),
            Table(title, ("inspection", "time", "interval"), schedule),
        ]
        if stages and (size := stages.shape.xreplace(defaults)).is_Integer:
            listed = sorted({0, *range(max(0, size - _LISTED_LEVELS), size)})
            by_level = tuple(
                (str(i), Quantity("adaptive.interval", i), Quantity("adaptive.cost", i))
                for i in listed
            )
            header = ("level seen", "next interval", "cost from there")
            tables.append(Table("Adaptive strategy", header, by_level))
        return tables

    def requirements(self) -> list[Requirement]:
        rules = [("failure", *rule) for rule in _life_rules(self.costs.law)]
        if self.intervals:
            rules += [("intervals", *rule) for rule in _life_rules(self.intervals)]
        for key, price, otherwise in (
            ("inspection_cost", self.costs.inspection, "it pays to inspect without pause"),
            ("downtime_cost", self.costs.downtime, "it pays never to inspect"),
        ):
            positive = sp.Gt(price, 0, evaluate=False)
            rules.append((key, positive, f"the cost must be positive, or else {otherwise},"))
        if self.discount is not None:
            bounds = Range(sp.S.Zero, sp.S.One, high_closed=True).bounds_on(self.discount)
            rules += [("discount", bound, "the discount must be in (0, 1]") for bound in bounds]
        places = dict(self.places)
        own = (Requirement(rule, places.get(key, "") + text) for key, rule, text in rules)
        return [*self.provisos, *own]

    def symbols(self, quantity: Quantity) -> set[sp.Symbol]:
        strategy, _, part = quantity.name.partition(".")
        free = quantity.name in _WITHOUT_PRICES or part == "inspections"
        own = {"renewal": self.intervals, "discounted": self.discount}.get(strategy)
        return symbols_in(self.costs.law if free else self.costs, own)

    def weights(self, quantity: Quantity) -> Weights:
        if not quantity.name.startswith("discounted."):
            return UNDISCOUNTED
        if self.discount is None:
            raise InputError(f"{quantity.name} needs the model's key discount = ...")
        return (self.discount if quantity.arguments[0] == "both" else sp.S.One), self.discount

    def interval_law(self, asked: str) -> Law:
        if self.intervals is None:
            raise InputError(f'{asked} needs the model\'s key intervals = "some law"')
        return self.intervals

    def derive(self, quantity: Quantity, context: Context) -> Derivation:
        costs, name, weights = self.costs, quantity.name, self.weights(quantity)
        strategy, _, part = name.partition(".")
        given = [argument for argument in quantity.arguments if not isinstance(argument, str)]
        if name == "mean_life":
            return Derivation(costs.law.mean())
        if name == "survival":
            return Derivation(costs.law.survival_everywhere(given[0]))
        if name == "level_share":
            stages = levels.observed_stages(costs.law, name)
            level, h = given
            return levels.share(costs, stages, level, h, periodic.inspections(costs, h))
        if strategy == "renewal":
            method = renewal.cost if part == "cost" else renewal.inspections
            return method(costs, self.interval_law(name), context)
        if part == "next":
            number = given[0] if strategy == "discounted" else sp.S.One
            return sequential.next_time(costs, number, given[-2], given[-1], weights)
        if strategy in ("sequential", "adaptive"):
            return self._planned(strategy, part, given)
        if name in _BOUNDS:
            share, reason = _BOUNDS[name]
            bound = periodic.with_delay(share, costs, given[0], costs.law.mean())
            return Derivation(bound, steps=(Step(reason, bound),))
        if part == "inspections":
            return Derivation(periodic.inspections(costs, given[0]))
        if given:
            if strategy == "random":
                return renewal.random_cost(costs, given[0])
            return periodic.cost(costs, given[0], weights)
        if (kind := part.partition("_")[0]) in _APPROXIMATIONS:
            best = costs.least(partial(periodic.with_delay, _APPROXIMATIONS[kind]), "h")
        elif strategy == "random":
            best = costs.least(renewal.cost_at_rate, "rate")
        else:
            best = periodic.best_period(costs, weights)
        return best.value if part.endswith("cost") else best.location

    def _planned(self, strategy: str, part: str, given: list[sp.Expr]) -> Derivation:
        """The sequential and the adaptive strategy have formulas only for the simplest lives."""
        law, stages = self.costs.law, None
        if strategy == "adaptive":
            stages = levels.observed_stages(law, "the adaptive strategy")
        if law.fixed_value is not None:
            best = periodic.best_period(self.costs)
            if part == "cost":
                return best.value
            only = sp.Piecewise((law.fixed_value, sp.Eq(given[0], 1)), (sp.oo, True))
            return replace(best.location, formula=only)
        if law.constant_hazard is None or (stages and given and given[0] != 0):
            if stages:
                raise levels.dynamic_programme(self.costs, stages)
            raise sequential.no_closed_form(self.costs)
        best = periodic.best_period(self.costs)
        found = best.value if part == "cost" else best.location
        why = Step("With a constant hazard, each passed inspection leaves the same problem.")
        formula = found.formula * (given[0] if part == "time" else 1)
        return replace(found, formula=formula, steps=(why, *found.steps))


def _life_rules(law: Law) -> list[tuple[sp.Basic, str]]:
    if law.fixed_value is not None:
        return [(sp.Gt(law.fixed_value, 0, evaluate=False), "the value must be positive")]
    return law.constraints()
