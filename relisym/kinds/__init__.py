"""The kinds of model that a file can name. This is the only list of them."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import Any

from derivations.model.family import Family
from derivations.model.methods import Methods
from relisym.language import Scope
from relisym.reading.entries import Entry


@dataclass(frozen=True)
class Kind:
    """`keys` are the kind's own top-level keys. One that lists "optimize" reads that itself."""

    keys: tuple[str, ...]
    read: Callable[[Entry, Scope], Family]
    families: tuple[Methods[Any], ...]  # one record for each class that `read` can return

    def methods_of(self, family: Family) -> Methods[Any]:
        return next(record for record in self.families if isinstance(family, record.family))


# Named as text, so that reading one kind does not load the mathematics of all.
KINDS = {
    "ctmc": "chains.CTMC",
    "dtmc": "chains.DTMC",
    "birth-death": "birth_death.BIRTH_DEATH",
    "discrimination": "discrimination.DISCRIMINATION",
    "semi-markov": "semi_markov.SEMI_MARKOV",
    "system": "system.SYSTEM",
    "inspection": "inspection.INSPECTION",
    "replacement": "replacement.REPLACEMENT",
    "protection": "protection.PROTECTION",
    "catastrophe": "catastrophe.CATASTROPHE",
    "mdp": "decisions.MDP",
    "formulas": "formulas.FORMULAS",
}


def kind_named(name: str) -> Kind:
    module, _, attribute = KINDS[name].partition(".")
    kind: Kind = getattr(import_module(f"{__name__}.{module}"), attribute)
    return kind
