"""A law that is given as a model of its own: a table with `kind = "system"`."""

from derivations.laws import Law
from relisym.kinds import kind_named
from relisym.language import Scope
from relisym.reading.entries import Entry

_KINDS = ("system",)


def read_model_law(entry: Entry, scope: Scope) -> Law:
    if entry.get("kind") is None:
        raise entry.error('expected a law in quotes, or a table with kind = "system"')
    # Loaded on use, as the kinds are.
    from derivations.families.system import System, SystemLife

    kind = kind_named(entry.need("kind").keyword(_KINDS, "kind of life"))
    entry.table(("kind", "title", *kind.keys))
    system = kind.read(entry, scope)
    if not isinstance(system, System):
        raise entry.error("this kind of model is not a life")
    with entry.blamed():
        return SystemLife.of(system)
