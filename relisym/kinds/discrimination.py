"""Reading a `discrimination` model."""

from derivations.families.discrimination import Discrimination, Feature
from derivations.model.methods import Methods
from relisym.kinds import Kind
from relisym.language import Scope
from relisym.reading.entries import Entry
from relisym.reading.laws import FEATURE_LAWS, read_law
from verify.references import discrimination as reference


def _read(entry: Entry, scope: Scope) -> Discrimination:
    features = []
    for item in entry.need("features").items():
        item.table(("low", "high"))
        low, high = (read_law(item.need(level), scope, FEATURE_LAWS) for level in ("low", "high"))
        if low.support != high.support:
            raise item.error("the two laws of a feature must cover the same values")
        features.append(Feature(low, high, item.place))
    if not features:
        raise entry.need("features").error("give at least one feature")
    return Discrimination(tuple(features))


_METHODS = Methods(Discrimination, reference.value)
DISCRIMINATION = Kind(("features",), _read, (_METHODS,))
