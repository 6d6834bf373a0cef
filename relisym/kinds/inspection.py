"""Reading an `inspection` model."""

from collections.abc import Mapping

from derivations.algebra.nodes import Quantity
from derivations.algebra.region import Region
from derivations.families.inspection import Costs, Inspection
from derivations.families.semi_markov.failure_law import RareFailure
from derivations.laws import Law
from derivations.model.family import Context, Requirement
from derivations.model.methods import Methods
from numeric.families import inspection as numeric
from relisym.kinds import Kind, semi_markov
from relisym.kinds.weights import finite_formula
from relisym.language import Scope
from relisym.reading.entries import Entry
from relisym.reading.laws import LIFE_LAWS, read_law
from verify.references import inspection as reference

_KEYS = ("failure", "inspection_cost", "downtime_cost", "intervals", "discount")


def _read(entry: Entry, scope: Scope) -> Inspection:
    law, provisos = _failure(entry.need("failure"), scope)
    prices = (
        finite_formula(entry.need(key), scope) for key in ("inspection_cost", "downtime_cost")
    )
    intervals, discount = entry.get("intervals"), entry.get("discount")
    return Inspection(
        Costs(law, *prices),
        read_law(intervals, scope, LIFE_LAWS) if intervals else None,
        finite_formula(discount, scope) if discount else None,
        tuple((key, item.place) for key, item in entry.table().items() if key in _KEYS),
        provisos,
    )


def _failure(entry: Entry, scope: Scope) -> tuple[Law, tuple[Requirement, ...]]:
    """A law, or a table that describes a system, or a semi-Markov process that rarely fails."""
    if not isinstance(entry.value, Mapping) or entry.get("kind"):
        return read_law(entry, scope, LIFE_LAWS), ()
    entry.table(semi_markov.KEYS)
    process = semi_markov.read_process(entry, scope)
    with entry.blamed():
        rate = process.derive(Quantity("rare.rate"), Context(Region()))
    complaint = f"{entry.place}a transition that the limit relies on has probability zero"
    needs = (Requirement(condition, complaint) for condition in rate.conditions)
    return RareFailure(rate.formula, process), (*process.requirements(), *needs)


_METHODS = Methods(Inspection, reference.value, numeric.solve, finds_optima=True)
INSPECTION = Kind(_KEYS, _read, (_METHODS,))
