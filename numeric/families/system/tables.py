"""The table of the most likely minimal cut sets."""

from collections.abc import Mapping
from contextlib import suppress

import sympy as sp

from derivations.algebra.parameters import Range
from derivations.algebra.region import Region
from derivations.errors import NotEstablishedError
from derivations.families.system import System, cut_sets
from derivations.families.system.formulas import formula_for
from derivations.families.system.layout import at_a_time
from derivations.families.system.parts import Plant
from derivations.families.system.structure import Node, all_of, leaves
from derivations.families.system.tasks import Task
from derivations.markov.questions import Measure
from derivations.model.family import Context, Point, Table, symbols_in
from numeric.balls.numbers import precision, to_sympy
from numeric.families.system import number_for
from numeric.families.system.units import NeedsFormulaError
from numeric.formula import value_of

_ROWS, _CANDIDATES = 10, 30
_BITS = 256  # eight digits are shown, and a chain's modes may cancel


def tables(system: System, defaults: Point, _: Mapping[sp.Symbol, Range]) -> list[Table]:
    """At the time t if that has a value, and otherwise in the long run."""
    plant, top = system.with_values(defaults).events
    time = defaults.get(system.variables()[0].symbol)
    time = None if time == sp.oo else time
    wears_out = any(part.life and not part.is_restored for part in plant.components)
    is_specified = all(part.life is None or part.life.is_specified for part in plant.components)
    if is_specified and not symbols_in(plant) and not (wears_out and time is None):
        with suppress(NotEstablishedError):
            return [_likeliest(plant, top, time)]
    # With one weight below 1 for all parts, the likeliest sets are the smallest.
    smallest = cut_sets.likeliest(top, dict.fromkeys(leaves(top), 0.5), _ROWS)
    rows = tuple((_named(plant, parts), sp.Integer(len(parts))) for _, parts in smallest)
    title = "The smallest minimal cut sets"
    if wears_out and time is None:
        title += " (--set t=TIME ranks them by their probabilities)"
    return [Table(title, ("cut set", "order"), rows)]


def _likeliest(plant: Plant, top: Node, time: sp.Expr | None) -> Table:
    measure = Measure.MEAN if time is None else Measure.RATE_AT

    def chance(event: Node) -> sp.Expr:
        task = Task(at_a_time(plant, event), measure, time)
        with precision(_BITS):
            try:
                value = number_for(task)
            except NeedsFormulaError:
                value = value_of(formula_for(task, Context(Region())).formula)
            return to_sympy(value)

    weights = {part: float(chance(part)) for part in leaves(top)}
    # Parts that are tested together are down together more often than their product says.
    candidates = [parts for _, parts in cut_sets.likeliest(top, weights, _CANDIDATES)]
    ranked = sorted(((chance(all_of(c)), c) for c in candidates), key=lambda pair: -pair[0])
    rows = tuple((_named(plant, parts), sp.Integer(len(parts)), p) for p, parts in ranked[:_ROWS])
    title = "The most likely minimal cut sets"
    if any(part.life for part in plant.components):
        title += " in the long run" if time is None else f" at t = {float(time):g}"
    return Table(title, ("cut set", "order", "probability"), rows)


def _named(plant: Plant, parts: tuple[str, ...]) -> str:
    return ", ".join(sorted(map(plant.label, parts))) or "(none needed)"
