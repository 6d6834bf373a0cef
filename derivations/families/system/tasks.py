"""Each quantity of a system, as arithmetic on a few measures of events.

The formulas and the numbers share this, and differ only in how they answer a `Task`.
"""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple, TypeVar

import sympy as sp

from derivations.algebra.nodes import Quantity
from derivations.families.chains.cycles import QuestionWithTests
from derivations.families.system import cut_sets, layout
from derivations.families.system.chain import PartsChain
from derivations.families.system.diagram import Pattern, V
from derivations.families.system.parts import Plant
from derivations.families.system.structure import Node, forced
from derivations.families.system.units import Layout, Unit
from derivations.markov.family import added_up
from derivations.markov.questions import Measure

T = TypeVar("T")

DEFINITIONS = {
    "birnbaum": "Birnbaum importance: the unavailability with the part held failed, less that with "
    "it held working.",
    "criticality": "Criticality importance: the Birnbaum importance times the part's "
    "unavailability, over the system's.",
    "fussell_vesely": "Fussell-Vesely importance: the chance that a minimal cut set with the part "
    "in it has failed, over the system's unavailability.",
    "risk_achievement": "Risk achievement worth: the unavailability with the part held failed, "
    "over the unavailability.",
    "risk_reduction": "Risk reduction worth: the unavailability, over that with the part held "
    "working.",
}


class Task(NamedTuple):
    """A measure of the chance that the layout is down, or up, or of the rate of its failures."""

    layout: Layout
    measure: Measure
    time: sp.Expr | None = None
    failed: bool = True
    counts_failures: bool = False

    def for_units(self, of_unit: Callable[[Unit, bool], T]) -> list[list[T]]:
        """A row for the units' chances and, if failures are counted, one for their inflows."""
        rows = (False, True) if self.counts_failures else (False,)
        return [[of_unit(unit, of_failures) for unit in self.layout.units] for of_failures in rows]

    def through_diagram(self, rows: Iterable[Iterable[Mapping[Pattern, V]]], zero: V, one: V) -> V:
        """The system's chance, or its rate of failures, from such rows of outcomes."""
        groups = [unit.variables for unit in self.layout.units]
        chances, *inflows = (dict(zip(groups, row, strict=True)) for row in rows)
        if inflows:
            return self.layout.frequency(chances, inflows[0], zero, one)
        return self.layout.diagram.probability(chances, zero, one, self.failed)

    def as_one_question(self) -> QuestionWithTests | None:
        """If the whole layout is one chain."""
        units = self.layout.units
        if len(units) != 1 or not isinstance(units[0], PartsChain):
            return None
        reward = added_up(
            pair
            for pattern, weights in self.layout.weights(units[0], self.counts_failures).items()
            if self.layout.diagram.is_failed(pattern) == self.failed
            for pair in weights.items()
        )
        return units[0].question(self.measure, reward, self.time)


def combined(
    plant: Plant,
    top: Node,
    quantity: Quantity,
    value: Callable[[Task], Any],
    quotient: Callable[[Any, Any], Any],
) -> Any:
    """The quantity in the arithmetic of `value`, which answers the tasks: formulas, or balls."""
    name, arguments = quantity.name, quantity.arguments
    has_time = bool(arguments) and not isinstance(arguments[-1], str) and arguments[-1] != sp.oo
    time = arguments[-1] if has_time else None
    measure = Measure.RATE_AT if has_time else Measure.MEAN

    def chance(event: Node) -> Any:
        return value(Task(layout.at_a_time(plant, event), measure, time))

    if name == "pfd_avg" and has_time:
        return quotient(value(Task(layout.at_a_time(plant, top), Measure.TOTAL_UNTIL, time)), time)
    if name in ("unavailability", "pfd_avg"):
        return chance(top)
    if name == "availability":
        return value(Task(layout.at_a_time(plant, top), measure, time, failed=False))
    if name in ("reliability", "mttf") and (renewed := layout.between_renewals(plant, top)):
        # Each interval is an independent trial, so the number that are survived is geometric.
        once, interval = renewed
        if name == "mttf":
            uptime = value(Task(once, Measure.TOTAL_UNTIL, interval, failed=False))
            return quotient(uptime, value(Task(once, Measure.RATE_AT, interval)))
        if time is not None:
            laps = sp.floor(time / interval)
            whole, rest = (
                value(Task(once, Measure.RATE_AT, length, failed=False))
                for length in (interval, time - laps * interval)
            )
            return whole ** (int(laps) if laps.is_Integer else laps) * rest
    if name == "reliability":
        return value(Task(layout.until_failure(plant, top), measure, time, failed=False))
    if name == "mttf":
        return value(Task(layout.until_failure(plant, top, True), Measure.TOTAL, failed=False))
    if name == "pfh":
        return value(Task(layout.for_frequency(plant, top), measure, counts_failures=True))

    part = arguments[0]
    if name == "fussell_vesely":
        return quotient(chance(cut_sets.through(top, part)), chance(top))
    if name == "risk_achievement":
        return quotient(chance(forced(top, part, True)), chance(top))
    if name == "risk_reduction":
        return quotient(chance(top), chance(forced(top, part, False)))
    birnbaum = chance(forced(top, part, True)) - chance(forced(top, part, False))
    return birnbaum if name == "birnbaum" else quotient(birnbaum * chance(part), chance(top))
